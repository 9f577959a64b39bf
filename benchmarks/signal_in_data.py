"""How often pinrun finds a cue to remember, or any signal in held-out trials, with and without one there.

    python benchmarks/signal_in_data.py DATA_FOLDER [--seeds 200:230]

Both verdicts test the data and not the network, so the fits here are cut to one iteration. A network is said
to remember only if the data hold a cue, so the first table's false share bounds that of `remembers_cue`.
All data are synthetic, but for the real trials of the linear track, which come from DATA_FOLDER.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import pinrun
from pinrun.advice.summary import shows_no_signal, targets_hold_cue

NEURONS, FRAMES, FRAME_RATE = 30, 30, 20
EPOCHS = [{"name": "cue", "duration": 0.5}, {"name": "delay", "input": "common"}]


def trials(rng, *, count=40, conditions=2, bumps=2.0, selective=0.0, until=FRAMES, noise="poisson"):
    """Spike counts with bumps of the given height, which differ by condition up to the frame `until`."""
    labels = np.arange(count) % conditions
    time = np.arange(FRAMES) / FRAMES
    shapes = np.exp(-((time - rng.uniform(0, 1, (NEURONS, 1))) ** 2) / 0.04)
    prefers = np.where(labels[:, None] == np.arange(NEURONS) % conditions, 1, -1)[..., None]
    means = 0.5 + bumps * shapes * (1 + selective * prefers * (np.arange(FRAMES) < until))
    slow = partial(lfilter, [0.3], [1, -0.95])
    if noise == "shared":  # a gain that all neurons share, and that lasts through much of a trial
        means = means * np.exp(0.5 * slow(rng.normal(size=(count, 1, 3 * FRAMES)))[..., -FRAMES:])
    elif noise == "drift":  # each neuron's gain wanders over the session
        means = means * np.exp(0.5 * slow(rng.normal(size=(NEURONS, count))).T[..., None])
    elif noise == "unequal":
        labels = (rng.permutation(count) < count // 5).astype(int)
    elif noise in ("variable", "variable together"):  # the rarer condition has a gain whose mean is 1
        gains = rng.gamma(3, 1 / 3, (count, NEURONS if noise == "variable" else 1, 1))
        rare = (labels == 0) & (np.arange(count) < count // 3)
        kept = rare | (labels == 1)
        means, labels = (means * np.where(rare[:, None, None], gains, 1))[kept], labels[kept]
    counts, keys = rng.poisson(means), {}
    if noise == "sessions":  # each has its own gains, some neurons of its own, and mostly one label
        first = np.arange(count) < count // 2
        labels = ((rng.permutation(count) % 5 == 0) ^ first).astype(int)
        counts = counts * np.where(first[:, None, None], rng.uniform(0.5, 2, (NEURONS, 1)), 1)
        counts[first, :10] = counts[~first, -10:] = np.nan
    if noise == "calcium":
        earlier = rng.poisson(0.5, counts.shape)
        counts = lfilter([1], [1, -0.88], np.concatenate([earlier, counts], axis=2))[..., FRAMES:]
        counts, keys = counts + 0.3 * rng.normal(size=counts.shape), {"signal": "calcium", "baseline": "keep"}
    return {"rates": counts, "labels": labels, "axes": "trial, neuron, frame", "targets": keys}


def averaged(rng, **design):
    data = trials(rng, **design)
    return {"rates": {str(side): data["rates"][data["labels"] == side].mean(axis=0) for side in (0, 1)}}


def real(rng, folder, *, shuffled=False, turned=False):
    """The linear track's trials, with their labels shuffled, and each `turned` round by a random time."""
    with np.load(folder / "linear_track/trials.npz") as file:
        counts, labels = file["activity"], file["condition"]
    if turned:
        counts = np.array([np.roll(trial, rng.integers(trial.shape[1]), axis=1) for trial in counts])
    labels = rng.permutation(labels) if shuffled else labels
    keys = {"hold_out_seed": int(rng.integers(1000))}
    return {"rates": counts, "labels": labels, "axes": "trial, neuron, frame", "targets": keys}


def fitted(design, seed):
    """The first fit's choices of smoothing and held-out trials, with next to no training."""
    keys = {"task": {"epochs": EPOCHS}, "training": {"refine": 1, "test_steps": 1}, "progress": False}
    return pinrun.fit(**design(np.random.default_rng(seed)), frame_rate=FRAME_RATE, **keys)


NOISES = {
    "two conditions": {},
    "four conditions": {"conditions": 4},
    "16 trials": {"count": 16},
    "8 trials against 32": {"noise": "unequal"},
    "a slow gain shared by all neurons": {"noise": "shared"},
    "drift over the session": {"noise": "drift"},
    "calcium": {"noise": "calcium"},
}
NO_CUE = {name: partial(trials, **keys) for name, keys in NOISES.items()} | {
    "a cue that is gone by the delay's end": partial(trials, selective=0.8, until=15),
    "averages only": averaged,
    "10 variable trials against 30": partial(trials, count=60, noise="variable"),
    "the same, with one gain for all neurons": partial(trials, count=60, noise="variable together"),
    "two sessions, with labels at 80:20 and 20:80": partial(trials, count=60, noise="sessions"),
}
CUE = {
    "rates differ by ±80%": partial(trials, selective=0.8),
    "by ±30%": partial(trials, selective=0.3),
    "by ±80%, 10 variable trials against 30": partial(trials, selective=0.8, count=60, noise="variable"),
    "by ±80%, averages only": partial(averaged, selective=0.8),
}
NO_SIGNAL = {name: partial(trials, bumps=0, **keys) for name, keys in NOISES.items()}
SIGNAL = {"bumps of 4 times the baseline": trials, "of half the baseline": partial(trials, bumps=0.25)}


def finds_signal(run):
    return not shows_no_signal(run)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", default="200:230", help="The tests use seeds below 100.")
    arguments = parser.parse_args()
    seeds, track = range(*map(int, arguments.seeds.split(":"))), partial(real, folder=arguments.data)
    for title, verdict, designs in [
        ("A cue, where there is none", targets_hold_cue, NO_CUE | {"real": partial(track, shuffled=True)}),
        ("A cue that is there", targets_hold_cue, CUE),
        (
            "A signal, where there is none",
            finds_signal,
            NO_SIGNAL | {"real": partial(track, shuffled=True, turned=True)},
        ),
        ("A signal that is there", finds_signal, SIGNAL | {"real": track}),
    ]:
        print(f"\n| {title} | found, of {len(seeds)} |\n| --- | --- |")
        for index, (name, design) in enumerate(designs.items()):
            print(f"| {name} | {sum(verdict(fitted(design, (seed, index))) for seed in seeds)} |", flush=True)


if __name__ == "__main__":
    main()
