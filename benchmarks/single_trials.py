"""How well the stochastic network, and its linear version, explain single trials and choices.

    python benchmarks/single_trials.py sessions DATA_FOLDER [--seeds 0:3] [--gpfa]
    python benchmarks/single_trials.py choices [--seeds 0:6]
    python benchmarks/single_trials.py calcium [--seeds 0:3]
    python benchmarks/single_trials.py nulls [--seeds 0:200]
    python benchmarks/single_trials.py time

`sessions` holds out a random quarter of the trials of three Neuropixels sessions, in bins of 20 ms and with
the units above 2 Hz. `--gpfa` needs Elephant and scikit-learn, on which pinrun does not depend. The other
parts use synthetic data. `nulls` counts the read-out's verdicts, and `time` fits each size in a new process.
The method was tuned on seeds from 100 on.
"""

import argparse
import contextlib
import io
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import two_choice
from comparison import calcium_like

import pinrun
from pinrun.analysis.baselines import as_samples, as_trials, baseline_predictions
from pinrun.analysis.glm import Design, expected, fit_glm
from pinrun.analysis.scores import LEVEL, trial_scores
from pinrun.analysis.variability import agreement_of, variability
from pinrun.recordings.raw_trials import RawTrials
from pinrun.training.choice_readout import fit_choices

VERSIONS = {"network": False, "linear": True}
SIZES = {"base": (250, 20), "10 x trials": (2500, 20), "10 x frames": (250, 200)}


def fit(trials, frame_rate, linear=False, **data):
    training = {"method": "stochastic", "linear": linear}
    return pinrun.fit(trials, frame_rate, training=training, targets={"hold_out": 0}, progress=False, **data)


def summarise(rows):
    """Print the median and the range of each measure."""
    for name in rows[0]:
        values = [row[name] for row in rows]
        print(f"{name:42} {np.median(values):7.3f}  ({min(values):.3f} to {max(values):.3f})")


def gpfa_score(counts, fitted, hidden):
    """Return GPFA's co-smoothing, under the rank and the read-out's ridge that score best when held out."""
    from elephant.gpfa import gpfa_core

    def sequences(trials):
        return np.array([(y.shape[1], np.sqrt(y)) for y in trials[:, ~hidden]], [("T", int), ("y", object)])

    scores, targets = [], as_samples(counts[fitted][:, hidden]).astype(np.float32)
    for rank in (8, 16, 24):
        with contextlib.redirect_stdout(io.StringIO()):
            found, _ = gpfa_core.fit(sequences(counts[fitted]), rank, bin_width=20.0, em_max_iters=100)
            inferred, _ = gpfa_core.exact_inference_with_ll(sequences(counts), found, get_ll=False)
        paths = np.stack(inferred["latent_variable"]).astype(np.float32)
        offset, ones = np.log(targets.mean(axis=0) + 1e-4), np.ones((1, 1, 1), np.float32)
        known, new = (Design(as_samples(paths[part]), ones, offset) for part in (fitted, ~fitted))
        for ridge in (1, 3, 10, 30, 100, 300):
            weights = fit_glm(known, targets, np.ones_like(targets), np.r_[[ridge] * rank, 1e-3], True)
            predicted = as_trials(expected(offset + new.times(weights), True), (~fitted).sum())
            scores.append(trial_scores(counts[~fitted][:, hidden], predicted, 1).score)
    return max(scores)


def held_out_scores(trials, conditions, signals, seed, frame_rate, spikes, gpfa=False):
    """Fit three quarters of the trials, and return the scores of the rest, by version and baseline."""
    rng, (count, neurons, frames) = np.random.default_rng(seed), trials.shape
    fitted, hidden = rng.permutation(count) >= count // 4, np.arange(neurons) % 4 == seed % 4
    held, masked = trials[~fitted], np.where(hidden[:, None], np.nan, trials[~fitted])

    def score(given, predicted):
        scored = hidden if given == "trial" else slice(None)
        return trial_scores(held[:, scored], predicted[:, scored], spikes).score

    def inputs(which):
        named = {name: own[which, None].repeat(frames, 1) for name, own in signals.items()}
        return {"signals": named or None, "labels": conditions[which]}

    channels = np.array(list(signals.values())).T[..., None] if signals else None
    found = baseline_predictions(trials, conditions, channels, fitted, spikes, past=True, trial=True)
    row = {f"baseline, {given}": score(given, predicted) for _, given, predicted in found}  # the regressions
    if gpfa:
        row["smoothed spikes"], row["GPFA"] = row["baseline, trial"], gpfa_score(trials, fitted, hidden)
        row["baseline, trial"] = max(row["smoothed spikes"], row["GPFA"])
    noise = variability(held, conditions[~fitted], spikes)
    own = variability(trials[fitted], conditions[fitted], spikes)
    row["fitted trials, noise correlations"] = agreement_of(noise.correlations, own.correlations)
    again = np.resize(np.flatnonzero(~fitted), 20 * len(held))
    for version, linear in VERSIONS.items():
        run = fit(trials[fitted], frame_rate, linear, **inputs(fitted))
        for given, known in (("inputs", held), ("past", held), ("trial", masked)):
            row[f"{version}, {given}"] = score(given, run.predict(known, given=given, **inputs(~fitted)))
            row[f"{version}, {given}, ratio"] = row[f"{version}, {given}"] / row[f"baseline, {given}"]
        samples = run.sample(**inputs(again))
        sampled = variability(samples, conditions[again], spikes)
        row[f"{version}, mean rate, ratio"] = samples.mean() / held.mean()
        row[f"{version}, noise correlations"] = agreement_of(noise.correlations, sampled.correlations)
        row[f"{version}, Fano or variance, ratio"] = np.nanmean(sampled.spread) / np.nanmean(noise.spread)
    return row


def sessions(options):
    rows = []
    for session in (1, 3, 12):
        file = np.load(Path(options.data) / "decision" / f"session{session}.npz")
        counts = file["counts"].reshape(*file["counts"].shape[:2], -1, 2).sum(axis=3, dtype=float)
        counts = counts[:, counts.mean(axis=(0, 2)) > 2 / 50]
        signals = {side: file[f"contrast_{side}"] for side in ("left", "right")}
        signals |= {f"{side} shown": 1.0 * (contrast > 0) for side, contrast in signals.items()}
        conditions = np.unique(file["condition"], return_inverse=True)[1]
        own = [held_out_scores(counts, conditions, signals, s, 50, 1, options.gpfa) for s in options.seeds]
        print(f"\nSession {session}")
        summarise(own)
        rows += own
    print("\nAll sessions")
    summarise(rows)


def calcium(options):
    sets = ((*calcium_like(np.random.default_rng(seed)), {}, seed) for seed in options.seeds)
    summarise([held_out_scores(*one, 10, None) for one in sets])


def undecided(fitted, trials):
    """Return the share of trials that end nearer the boundary than the mean trial of either choice does."""
    ends, new = (one[..., -one.shape[2] // 5 :].mean(axis=2) for one in (fitted.counts, trials))
    right, centre = fitted.choice == "right", ends.mean(axis=0)
    axis = np.linalg.lstsq(ends - centre, right - right.mean(), rcond=None)[0]
    low, high = (((ends[side] - centre) @ axis).mean() for side in (~right, right))
    return np.mean(np.abs(((new - centre) @ axis - low) / (high - low) - 0.5) < 0.25)


def choices(options, task=two_choice):
    truth, rows, strengths = task.true_curve(), [], task.STRENGTHS.repeat(400)
    for seed in options.seeds:
        data, row = task.experiment(seed), {}
        known = {"signals": {"stimulus": task.stimulus(data.strength)}, "choices": data.choice}
        shares = [
            np.mean(data.choice[data.strength == one] == "right") for one in task.STRENGTHS[task.FITTED]
        ]
        joined = np.interp(task.STRENGTHS, task.STRENGTHS[task.FITTED], shares)
        row["recorded shares joined by lines, error"] = np.abs(joined - truth).mean()
        row["recorded trials, undecided"] = undecided(data, data.counts)
        for version, linear in VERSIONS.items():
            run = fit(data.counts, task.FRAME_RATE, linear, **known)
            samples = run.sample(signals={"stimulus": task.stimulus(strengths)})
            errors = np.abs((run.choose(samples) == "right").reshape(len(truth), -1).mean(axis=1) - truth)
            row[f"{version}, error"], row[f"{version}, error where unfitted"] = (
                errors.mean(),
                errors[~task.FITTED].mean(),
            )
            row[f"{version}, undecided where unfitted"] = undecided(data, samples[~task.FITTED.repeat(400)])
        rows.append(row)
    summarise(rows)


def nulls(options):
    found = {"shuffled choices": 0, "true choices": 0}
    for seed in options.seeds:
        data = two_choice.experiment(seed, neurons=8, trials=40)
        shuffled = np.random.default_rng([seed, 1]).permutation(data.choice)
        for name, made in zip(found, (shuffled, data.choice), strict=True):
            trials = RawTrials(1.0 * data.counts, 40, np.zeros(40, int), np.zeros(40, bool), choices=made)
            found[name] += fit_choices(trials)[0]["choice_p"] <= LEVEL
    for name, count in found.items():
        print(f"{name}: read better than chance in {count} of {len(options.seeds)}")


def timing(options):
    if not options.data:
        for size in SIZES:
            subprocess.run([sys.executable, __file__, "time", size], check=True)
        return
    import resource

    (trials, frames), rng = SIZES[options.data], np.random.default_rng(0)
    tuning, counts = rng.normal(0, 0.2, (300, 8)), np.empty((trials, 300, frames), np.uint8)
    for index, own in enumerate(counts):
        waves = np.sin(np.arange(frames) * rng.uniform(0.1, 0.5, (8, 1)) + rng.uniform(0, 6.3, (8, 1)))
        own[:] = rng.poisson(0.2 * np.exp(tuning @ waves + tuning[:, :1] * (index % 4)))
    start = time.process_time()
    run = fit(counts, 50, labels=np.arange(trials) % 4)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"{options.data}: {seconds:.1f} s of CPU, {peak:.0f} MB, {run.metrics['iterations']} iterations")


PARTS = {"sessions": sessions, "choices": choices, "calcium": calcium, "nulls": nulls, "time": timing}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("data", nargs="?")
    parser.add_argument("--seeds", type=lambda text: range(*map(int, text.split(":"))))
    parser.add_argument("--gpfa", action="store_true")
    given = parser.parse_args()
    given.seeds = given.seeds or range({"choices": 6, "nulls": 200}.get(given.part, 3))
    PARTS[given.part](given)
