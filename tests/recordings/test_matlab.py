import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, sparse


def cell(*items):
    array = np.empty((1, len(items)), object)
    for index, item in enumerate(items):
        array[0, index] = item
    return array


def save_73(path, content):
    """Lays variables out as MATLAB 7.3 does."""

    def references(group, name, items):
        stored = [
            write(file["#refs#"], f"{group.name}{name}{i}".replace("/", "_"), x)
            for i, x in enumerate(items.ravel())
        ]
        grid = np.reshape([item.ref for item in stored], items.shape)
        return group.create_dataset(name, data=grid.T, dtype=h5py.ref_dtype)

    def write(group, name, value):
        if isinstance(value, dict):
            item, matlab_class = group.create_group(name), "struct"
            for field, child in value.items():
                write(item, field, child)
        elif sparse.issparse(value):
            item, matlab_class = group.create_group(name), "double"
            item.update(data=value.data, ir=value.indices.astype("u8"), jc=value.indptr.astype("u8"))
            item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            item, matlab_class = group.create_dataset(name, data=codes), "char"
        elif np.asarray(value).dtype.names:
            item, matlab_class = group.create_group(name), "struct"
            for field in value.dtype.names:
                references(item, field, value[field])
        elif np.asarray(value).dtype.hasobject:
            item, matlab_class = references(group, name, value), "cell"
        else:
            item, matlab_class = (
                group.create_dataset(name, data=np.atleast_2d(value).astype(float).T),
                "double",
            )
        item.attrs["MATLAB_class"] = np.bytes_(matlab_class)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, value in content.items():
            write(file, name, value)
    with Path(path).open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


@pytest.fixture(params=[io.savemat, save_73], ids=["v5", "v7.3"])
def mat(request):
    def save(**content):
        request.param("data.mat", {"fs": 10.0} | content)
        return "data.mat"

    return save


def test_a_struct_gives_its_traces_rate_and_names(read, mat, rates):
    path = mat(session={"dff": rates, "frameRate": 15.0, "roi_names": cell(*"abcdeé")})
    for variable in (None, "session", "session.dff", "dff"):
        traces = read(path, variable=variable)
        assert_array_equal(traces.values[0], rates)
        assert (traces.frame_rate, traces.neuron_names) == (15, tuple("abcdeé"))


def test_a_sparse_matrix_is_read(read, mat, rates):
    assert_array_equal(read(mat(S=sparse.csc_matrix(rates))).values[0], rates)


def test_cells_are_read_whole_or_one_by_one(read, mat, rates):
    path = mat(psth=cell(rates, 2 * rates))
    assert_array_equal(read(path).values, [rates, 2 * rates])
    assert_array_equal(read(path, variable="psth{2}").values, [2 * rates])
    assert_array_equal(read(mat(traces=cell(*rates))).values, [rates])


def test_a_struct_array_is_labelled_trials_of_any_length(read, mat, rates):
    trials = np.empty((1, 3), [("dff", object), ("condition", object)])
    trials[0] = [(rates, "right"), (2 * rates, "left"), (rates[:, :50], "right")]
    traces = read(mat(trials=trials))
    assert traces.conditions == ("left", "right")
    assert_allclose(traces.values, [2 * rates, rates])


def test_trials_along_the_last_axis_are_told_by_their_labels_even_in_noise(read, mat):
    noise = np.random.default_rng(0).random((6, 20, 8))
    path = mat(data=noise, labels=[1, 2] * 4)
    traces = read(path)
    assert traces.conditions == ("1", "2")
    assert_allclose(traces.values[1], noise[:, :, 1::2].mean(axis=2))


def test_positions_in_a_matlab_file_count_from_one(read, mat, rates):
    path = mat(rates=rates, good=[1, 3], onset_frames=[1])
    traces = read(path, neurons="good", onsets="onset_frames", window=[0, 3])
    assert_array_equal(traces.values[0], rates[[0, 2], :30])


def test_an_object_beside_the_traces_is_skipped(read, rates):
    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def flags(matlab_class):
        return element(6, struct.pack("<II", matlab_class, 0))

    handle = flags(13) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"") + element(6, bytes(4))
    names = b"".join(element(1, name) for name in (b"info", b"MCOS", b"table"))
    io.savemat("data.mat", {"rates": rates, "fs": 10})
    with Path("data.mat").open("ab") as file:
        file.write(element(14, flags(17) + names + element(14, handle)))
    traces = read("data.mat")
    assert_array_equal(traces.values[0], rates)
    assert any("table2array" in note for note in traces.notes)


def test_a_vast_cell_does_not_hide_the_traces(read, mat, rates, monkeypatch):
    monkeypatch.setattr("pinrun.recordings.formats.tree.MAX_VARIABLES", 10)
    traces = read(mat(rates=rates, stat=cell(*range(20))))
    assert_array_equal(traces.values[0], rates)
    assert any("Skipped 'stat'" in note for note in traces.notes)


def records(shape, **fields):
    array = np.empty(shape, [(field, object) for field in fields])
    for field, values in fields.items():
        array[field] = cell(*values).reshape(shape)
    return array


def test_a_grid_of_cells_keeps_both_axes(follow, mat, rates):
    grid = cell(*(gain * trace for trace in rates for gain in (1, 2, 6))).reshape(6, 3)
    assert_allclose(follow(mat(dff=grid), "axes").values, [3 * rates])


def test_a_grid_of_structs_is_trials_by_conditions_unless_labelled(read, follow, mat, rates):
    traces = [gain * rates for gain in (1, 10, 2, 20, 6, 60)]
    assert_allclose(follow(mat(trial=records((3, 2), dff=traces)), "axes").values, [3 * rates, 30 * rates])
    labelled = read(mat(trial=records((3, 2), dff=traces, condition=list("aabbbb"))))
    assert_allclose(labelled.values, [5.5 * rates, 22 * rates])


def test_ragged_trials_tell_the_axes_and_empty_ones_are_left_out(read, mat, rates):
    traces = [rates[:, :50].T, np.zeros((0, 0)), rates[:, :40].T, rates.T, 2 * rates[:, :55].T]
    path = mat(data=records((1, 5), counts=traces, cue=[1, 1, 1, 1, "catch"], binSize=[0.05] * 5))
    found = read(path, labels="cue")
    assert (found.conditions, found.frame_rate) == (("1", "catch"), 20)
    assert_allclose(found.values, [rates[:, :50], 2 * rates[:, :50]])
    assert any("1 empty trial" in note for note in found.notes)
