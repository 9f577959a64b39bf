"""Synthetic tables as pandas, R, Fiji and people lay them out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

IDS = (2, 5, 11, 12, 30, 41)
NAMES = tuple(map(str, IDS))
TIMES = np.arange(60) / 20


@pytest.mark.parametrize(
    ("corner", "heading"),
    [
        ([""], "{}"),
        (["", "Unnamed: 0"], "{}"),
        (['""'], '"V{}"'),
        (["", "X"], "X{}"),
        (["id"], "dff_{}"),
        (["index"], "f{}"),
    ],
    ids=str,
)
def test_indexes_are_no_frames_of_a_row_per_neuron(read, table, rates, corner, heading):
    header = [*corner, *map(heading.format, range(60))]
    traces = read(
        table(header, *([n] * len(corner) + [*row] for n, row in zip(IDS, rates, strict=True))), frame_rate=5
    )
    assert_array_equal(traces.values[0], rates)
    assert traces.neuron_names == NAMES


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("counts", [False, True])
def test_ids_may_head_the_columns(read, table, rates, index, counts):
    values = np.ceil(rates) if counts else rates
    ids = [100 + n for n in IDS]
    rows = [[frame] * index + [f"{value:g}" for value in row] for frame, row in enumerate(values.T)]
    traces = read(table([""] * index + ids, *rows), frame_rate=5)
    assert_allclose(traces.values[0], values)
    assert traces.neuron_names == tuple(map(str, ids))


@pytest.mark.parametrize(
    "headings",
    [
        [f"{50 * f - 500}ms" for f in range(60)],
        [f"t={time - 1:.2f}" for time in TIMES],
        [f"X{time - 1:.2f}".replace("-", ".") for time in TIMES],
        [f"time.{50 * f - 100}_{50 * f - 50}" for f in range(60)],
        [f"{50 * f}-{50 * f + 50} ms" for f in range(60)],
    ],
    ids=lambda headings: headings[0],
)
def test_headings_may_be_times(read, table, rates, headings):
    traces = read(
        table(["site", *headings, "depth"], *((f"s{n}", *row, 9 * n) for n, row in enumerate(rates)))
    )
    assert_array_equal(traces.values[0], rates)
    assert traces.frame_rate == 20


def test_rows_may_be_each_neurons_trials(read, table, rates):
    rows = [(n, side, *(gain * rates[n])) for n in range(6) for side, gain in (("L", 1), ("R", 5), ("L", 3))]
    traces = read(table(["unit", "side", *TIMES], *rows))
    assert traces.conditions == ("L", "R")
    assert_allclose(traces.values, [2 * rates, 5 * rates])


def long_rows(rates, *gains):
    return [
        (k, n, time, gain * rates[i, f])
        for k, gain in enumerate(gains)
        for i, n in enumerate(IDS)
        for f, time in enumerate(TIMES)
    ]


@pytest.mark.parametrize(
    "header",
    [("stimulus", "cell", "time", "y"), ("stim", "site", "sec", "y"), ("odour", "who", "when", "what")],
    ids=str,
)
def test_a_long_table_may_have_any_keys(read, table, rates, header):
    traces = read(table(("", *header), *((i, *row) for i, row in enumerate(long_rows(rates, 1, 2)))))
    assert_allclose(traces.values, [rates, 2 * rates])
    assert (traces.neuron_names, traces.frame_rate) == (NAMES, 20)
    assert_allclose(read("data.csv", labels=header[0], conditions=[1]).values, [2 * rates])


def test_keys_that_could_be_anything_are_queried(follow, table, rates):
    assert_allclose(
        follow(table(("a", "b", "time", "y"), *long_rows(rates, 1, 2)), "names", labels="none").values,
        [1.5 * rates],
    )
    assert len(follow(table(("a", "roi", "time", "y"), *long_rows(rates, 1, 2)), "labels").conditions) == 2


def test_the_measure_of_a_long_table_is_found_or_asked_for(read, follow, table, rates):
    rows = [(n, time, value, np.sin(time), 7 * n, 2 * value) for _, n, time, value in long_rows(rates, 1)]
    assert_allclose(
        read(table(("roi", "time", "y", "v", "size"), *(row[:5] for row in rows))).values[0], rates
    )
    path = table(("roi", "time", "C", "v", "size", "S"), *rows)
    assert_allclose(follow(path, "variable").values[0], rates)
    assert_allclose(read(path, variable="S").values[0], 2 * rates)


def test_a_long_table_gives_regions_and_takes_counts_for_no_key(read, table, rates):
    counts = np.ceil(rates)
    rows = [(value, "AB"[n > 11], time, n) for _, n, time, value in long_rows(counts, 1)]
    traces = read(table(("k", "area", "time", "site"), *rows), regions="area")
    assert_array_equal(traces.values[0], counts)
    assert traces.regions == tuple("AAABBB")


def test_a_repeated_row_of_a_long_table_is_refused(refusal, table, rates):
    rows = [row[1:] for row in long_rows(rates, 1)]
    assert "line 362 repeats" in refusal(table(("roi", "time", "dff"), *rows, rows[5]))


@pytest.mark.parametrize(
    "columns",
    [("Area", "Mean", "Min", "Slice"), ("Label", "Mean", "Max"), ("Area", "Mean"), ("Mean", "Frame", "Max")],
    ids=str,
)
def test_fiji_may_write_a_row_for_each_roi(read, table, rates, columns):
    cells = [
        {
            "Area": 40 + n,
            "Mean": rates[n, f],
            "Min": 0,
            "Max": 9,
            "Slice": f + 1,
            "Frame": f + 1,
            "Label": f"a.tif:00{n}-01:{f + 1}",
        }
        for f in range(60)
        for n in range(6)
    ]
    path = table((" ", *columns), *((i, *map(row.get, columns)) for i, row in enumerate(cells, 1)))
    assert_array_equal(read(path, frame_rate=5).values[0], rates)


@pytest.mark.parametrize("form", ["0 days 00:00:{:09.6f}", "0:00:{:05.2f}", "1 day, 0:00:{:05.2f}"])
def test_times_may_be_timedeltas(read, table, rates, form):
    assert (
        read(
            table(("", *"abcdef"), *((form.format(t), *row) for t, row in zip(TIMES, rates.T, strict=True)))
        ).frame_rate
        == 20
    )


def test_a_column_of_behaviour_is_no_neuron(read, table, rates):
    path = table(("time", *"abcde", "running_speed"), *np.column_stack([TIMES, rates.T]))
    assert_array_equal(read(path).values[0], rates[:5])
    assert_array_equal(read(path, neurons="all").values[0], rates)


def test_frames_are_put_in_order_and_a_total_is_no_neuron(read, table, rates):
    order = sorted(range(60), key=str)
    rows = [
        (name, *trace[order])
        for name, trace in zip([*"abcdef", "Total"], [*rates, rates.sum(0)], strict=True)
    ]
    assert_array_equal(read(table(("", *(f"V{f}" for f in order)), *rows), frame_rate=5).values[0], rates)


def test_a_melted_table_needs_no_column_of_times(read, table, rates):
    path = table(("variable", "value"), *((f"n{n}", value) for n in range(6) for value in rates[n]))
    assert_array_equal(read(path, frame_rate=5).values[0], rates)


def test_a_stray_word_far_down_is_found_all_the_same(read, refusal, table, rates):
    rows = np.tile(rates, 6).T.tolist()
    assert_array_equal(read(table("abcdef", *rows), frame_rate=5).values[0], np.tile(rates, 6))
    rows[300][1] = "oops"
    assert "line 302, column 2" in refusal(table("abcdef", *rows), frame_rate=5)
