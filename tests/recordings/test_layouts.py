"""One known synthetic recording, written in many layouts: it comes back, or there is a question."""

import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import io, signal

from pinrun.recordings.formats.questions import Unsettled
from pinrun.spec.spec import parse_override

RATE = 20
SEEDS = range(12)


@dataclass
class Known:
    """Trials as (trial, neuron, frame), of two conditions in turn."""

    trials: np.ndarray
    random: np.random.Generator

    @classmethod
    def drawn(cls, seed, kind):
        random = np.random.default_rng(seed)
        trials, neurons, frames = (
            int(random.choice(s)) for s in ([10, 22, 36], [5, 13, 34, 70], [24, 61, 150])
        )
        centres = random.random((neurons, 1))
        if random.random() < 0.3:
            centres = np.sort(centres, axis=0)
        gains = random.uniform(0.3, 1, (2, neurons, 1))[np.arange(trials) % 2]
        rates = 0.1 + random.choice([1, 4]) * gains * np.exp(
            -((np.linspace(0, 1, frames) - centres) ** 2) / 0.02
        )
        values = random.poisson(rates).astype(float)
        if kind == "calcium":
            values = signal.lfilter([1], [1, -0.8], values) + random.normal(0, 0.1, values.shape)
        return cls(values.round(4), random)

    @property
    def session(self):
        return np.hstack(self.trials)

    @property
    def sides(self):
        return ["L", "R"] * (len(self.trials) // 2)

    @property
    def by_side(self):
        return np.array([self.trials[0::2].mean(axis=0), self.trials[1::2].mean(axis=0)])

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def saved(self, **arrays):
        """In any of three formats, with any of three clocks."""
        frames = arrays.pop("frames")
        arrays |= self.pick({"fs": RATE}, {"bin_size": 1 / RATE}, {"time": np.arange(frames) / RATE})
        path = self.pick("data.npz", "data.mat", "data.h5")
        if path == "data.npz":
            np.savez(path, **arrays)
        elif path == "data.mat":
            io.savemat(path, arrays)
        else:
            with h5py.File(path, "w") as file:
                file.update(arrays)
        return path


def table(*rows):
    Path("data.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return "data.csv"


def matrix(known):
    session = known.session
    return known.saved(x=known.pick(session, session.T), frames=session.shape[1]), session


def matrix_with_clock(known):
    session = known.session
    whole = np.vstack([np.arange(session.shape[1]) / RATE, session])
    io.savemat("data.mat", {"x": known.pick(whole, whole.T)})
    return "data.mat", session


def trials_in_any_order(known):
    stored = known.trials.transpose(known.random.permutation(3))
    return known.saved(x=stored, frames=known.trials.shape[2]), known.trials.mean(axis=0)


def labelled_trials_in_any_order(known):
    stored = known.trials.transpose(known.random.permutation(3))
    return known.saved(x=stored, condition=known.sides, frames=known.trials.shape[2]), known.by_side


def averages_in_any_order(known):
    stored = known.by_side.transpose(known.random.permutation(3))
    return known.saved(psth=stored, frames=known.trials.shape[2]), known.by_side


def conditions_by_trials(known):
    stored = np.array([known.trials[0::2], known.trials[1::2]]).transpose(known.random.permutation(4))
    return known.saved(x=stored, frames=known.trials.shape[2]), known.by_side


def struct_for_each_trial(known):
    turn = known.pick(np.asarray, np.transpose)
    records = np.empty((1, len(known.trials)), [("x", object), ("condition", object)])
    records[0] = [(turn(trial), side) for trial, side in zip(known.trials, known.sides, strict=True)]
    io.savemat("data.mat", {"trials": records, "fs": RATE})
    return "data.mat", known.by_side


def cell_of_neurons_and_trials(known):
    cells = np.empty(known.trials.shape[:2], object)
    for place in np.ndindex(cells.shape):
        cells[place] = known.trials[place]
    io.savemat("data.mat", {"x": known.pick(cells, cells.T), "fs": RATE})
    return "data.mat", known.trials.mean(axis=0)


def table_without_telling_names(known):
    session = known.session[:, :400]
    rows = known.pick(session, session.T)
    heading = known.pick("{}", "V{}", "Var{}", "X{}")
    header = ["", *(heading.format(column) for column in range(rows.shape[1]))]
    numbered = [header, *((index, *row) for index, row in enumerate(rows))]
    return table(*known.pick(rows, numbered)), session


def long_table(known):
    trials = known.trials[:4, :13]
    names = known.pick(
        ("trial", "neuron", "time", "dff"), ("rep", "site", "t", "y"), ("Trial #", "ROI", "frame", "F")
    )
    rows = [
        (t, 3 * n, f if "frame" in names else f / RATE, trials[t, n, f])
        for t, n, f in np.ndindex(trials.shape)
    ]
    rows = known.pick(rows, sorted(rows, key=lambda row: row[2]))
    order = known.random.permutation(4)
    return table(*([row[column] for column in order] for row in [names, *rows])), trials.mean(axis=0)


LAYOUTS = [
    matrix,
    matrix_with_clock,
    trials_in_any_order,
    labelled_trials_in_any_order,
    averages_in_any_order,
    conditions_by_trials,
    struct_for_each_trial,
    cell_of_neurons_and_trials,
    table_without_telling_names,
    long_table,
]


def outcome(read, path, wanted):
    """right, asked or misread; `advised` if an answer that was offered gives the recording back."""
    keys = {"outliers": "keep", "baseline": "keep"} | ({"frame_rate": RATE} if path.endswith("csv") else {})

    def is_right(**answer):
        traces = read(path, **keys | answer)
        whole = wanted.reshape(-1, *wanted.shape[-2:])
        varying = whole[:, np.ptp(whole, axis=(0, 2)) > 0]
        return (
            traces.frame_rate == RATE
            and traces.values.shape == varying.shape
            and np.allclose(traces.values, varying)
        )

    try:
        return "right" if is_right() else "misread"
    except Unsettled as question:
        offers = re.findall(r"`(\w+): ([^`]+)`", str(question))
        answers = [dict([parse_override(f"{key}={value}")]) for key, value in offers]
        return "advised" if any(is_right(**answer) for answer in answers) else "asked"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_recording_comes_back_or_there_is_a_question(read, layout):
    outcomes = {
        (seed, kind): outcome(read, *layout(Known.drawn(seed, kind)))
        for seed, kind in product(SEEDS, ("counts", "calcium"))
    }
    assert not [case for case, found in outcomes.items() if found == "misread"]
    # Questions alone would pass the above, so they must lead to the recording.
    assert sum(found != "asked" for found in outcomes.values()) >= 0.9 * len(outcomes), outcomes
