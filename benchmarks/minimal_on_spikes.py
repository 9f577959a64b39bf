"""How does `minimal` predict held-out trials of real spikes, as a multiple of the Poisson regression's score?

    python benchmarks/minimal_on_spikes.py FOLDER [--splits 3]

FOLDER holds session1.npz, session3.npz and session12.npz of Steinmetz and others (2019). The units above 2 Hz
are counted in bins of 20 ms, and each split holds a random quarter of the trials out. The inputs are each
side's contrast, and whether it is above 0. The method was tuned on other splits of these same sessions.
"""

import argparse
from pathlib import Path

import numpy as np

import pinrun
from pinrun.analysis.baselines import baseline_predictions
from pinrun.analysis.scores import trial_scores

FRAME_RATE, LEAST_RATE = 50, 2  # Hz


def ratios(path: Path, split: int) -> list[float]:
    """Return the ratio of the bits per spike without hidden units, and with them."""
    data = np.load(path)
    counts = data["counts"].reshape(*data["counts"].shape[:2], -1, 2).sum(axis=3).astype(float)
    counts, labels = counts[:, counts.mean(axis=(0, 2)) * FRAME_RATE > LEAST_RATE], data["condition"]
    signals = {side: data[f"contrast_{side}"] for side in ("left", "right")}
    signals |= {f"any {side}": (contrast > 0) * 1.0 for side, contrast in signals.items()}
    fitted = np.random.default_rng(split).permutation(len(counts)) >= len(counts) // 4

    channels, conditions = (
        np.transpose([*signals.values()])[..., None],
        np.unique(labels, return_inverse=True)[1],
    )
    baselines = {
        name: guess for name, _, guess in baseline_predictions(counts, conditions, channels, fitted, 1)
    }
    scores = []
    for untargeted in (0, "auto"):
        run = pinrun.fit(
            counts[fitted],
            FRAME_RATE,
            labels=labels[fitted],
            signals={name: values[fitted] for name, values in signals.items()},
            targets={"hold_out": 0},
            network={"untargeted": untargeted},
            training={"method": "minimal"},
            progress=False,
        )
        predicted = run.predict(signals={name: values[~fitted] for name, values in signals.items()})
        scores.append(trial_scores(counts[~fitted], predicted, 1).score)
    return [
        score / trial_scores(counts[~fitted], baselines["Poisson regression"], 1).score for score in scores
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--splits", type=int, default=3)
    given, every = parser.parse_args(), []
    print("| session | without hidden units | with them |\n| --- | --- | --- |")
    for session in (1, 3, 12):
        found = [ratios(given.folder / f"session{session}.npz", 100 + split) for split in range(given.splits)]
        every += found
        cells = (", ".join(f"{ratio:.2f}" for ratio in column) for column in np.transpose(found))
        print(f"| {session} | {' | '.join(cells)} |", flush=True)
    print(f"| median | {' | '.join(f'{ratio:.2f}' for ratio in np.median(every, axis=0))} |")


if __name__ == "__main__":
    main()
