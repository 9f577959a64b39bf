"""The read-out of each trial's choice is fitted to the raw trials, and so is alike under every method."""

import numpy as np

from pinrun.analysis.readout import FOLDS, Readout, validated, windows_of
from pinrun.errors import InputError
from pinrun.recordings.raw_trials import RawTrials
from pinrun.store import Run
from pinrun.store.datasets import Datasets
from pinrun.store.run import under
from pinrun.wording import listed

MOST_CHOICES = 12


def check_choices(trials: RawTrials | None) -> None:
    """Raise InputError unless the fitted trials have choices that a read-out can learn and be tested on."""
    if trials is None or trials.choices is None:
        raise InputError("choices need single trials. Check `axes` or `onsets`.", "targets.choices")
    names, counts = np.unique(trials.choices[~trials.held_out & (trials.choices != "")], return_counts=True)
    if not 2 <= len(names) <= MOST_CHOICES or counts.min() < FOLDS:
        found = listed(f"{count} of {name}" for name, count in zip(names, counts, strict=True)) or "none"
        raise InputError(
            f"a read-out needs 2 to {MOST_CHOICES} choices, each in {FOLDS} fitted trials, but there are "
            f"{found}. To leave a trial out of the read-out, make its choice empty or NaN.",
            "targets.choices",
        )


def fit_choices(trials: RawTrials | None) -> tuple[dict[str, float], Datasets]:
    """Return the metrics and the arrays of the read-out, or none if the trials have no choices."""
    if trials is None or trials.choices is None:
        return {}, {}
    fitted = trials.only(~trials.held_out & (trials.choices != ""))
    names, labels = np.unique(np.asarray(fitted.choices), return_inverse=True)
    windows, made = windows_of(fitted.values.shape[2]), trials.choices[:, None] == names
    readout, test = Readout.fit(fitted.values, labels), validated(fitted.values, labels, windows)
    # Neurons that only follow the stimulus would do as well as the conditions and signals themselves.
    steps = np.eye(trials.conditions.max() + 1)[fitted.conditions, :, None].repeat(fitted.values.shape[2], 2)
    inputs = steps if fitted.signals is None else np.hstack([steps, fitted.signals])
    signals = trials.signals, "trial, signal, frame", "1"
    metrics = {
        "choice_accuracy": test.accuracy,
        "choice_shuffled": test.shuffled,
        "choice_p": test.p,
        "choice_from_inputs": validated(inputs, labels, windows).accuracy,
    }
    return metrics, {
        "choices/names": (tuple(names.tolist()), "choice", "text"),
        "choices/made": (np.where(made.any(axis=1), made.argmax(axis=1), -1), "trial", "choice index, or -1"),
        **({} if trials.signals is None else {"choices/signals": signals}),
        "readout/frames": (readout.frames, "frame of the window", "index"),
        "readout/activity": (readout.activity, "fitted trial, neuron", "the recording's unit"),
        "readout/labels": (readout.labels, "fitted trial", "choice index"),
        "readout/sessions": (readout.sessions, "fitted trial", "index"),
    }


def readout_of(run: Run) -> Readout:
    """Return a run's read-out, whose labels are indices into its array `choices/names`."""
    if "choices/names" not in run.arrays:
        raise InputError("This run has no choices. Fit it with choices=, or with the key targets.choices.")
    return Readout(0, **{name: array[0] for name, array in under("readout/", run.arrays).items()})
