import hashlib
import io
import pickle
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pinrun.recordings import data_hash
from pinrun.recordings.formats.numpy_files import read_pickle
from pinrun.recordings.formats.questions import Unsettled
from pinrun.recordings.formats.tree import flatten
from pinrun.spec.recording import RecordingTargets


def test_each_neuron_is_scaled_by_its_peak_over_conditions(load, npz, rates):
    recording = load(npz(rates=[rates, rates / 4], fs=None), variable="rates", frame_rate=20)
    expected = rates / rates.max(axis=1, keepdims=True)
    assert_allclose(recording.rates, [expected, expected / 4])
    assert recording.frame_rate == 20
    assert recording.source_index.tolist() == list(range(6))
    assert recording.data_hash == hashlib.sha256(Path("data.npz").read_bytes()).hexdigest()


def test_the_hash_covers_every_file(npz, rates):
    targets = RecordingTargets(kind="recording", path=[npz("a.npz", x=rates), npz("b.npz", x=rates)])
    before = data_hash(targets)
    npz("b.npz", x=2 * rates)
    assert data_hash(targets) != before


@pytest.mark.parametrize("dtype", [">f8", "f2", "u1", "?"])
def test_any_type_of_number_is_read_whatever_the_file_is_called(read, rates, dtype):
    values = np.asfortranarray(np.ceil(rates * 10).astype(dtype))
    with Path("data.csv").open("wb") as file:
        np.save(file, values)
    assert_array_equal(read("data.csv", frame_rate=10).values[0], values)


def test_a_saved_dictionary_is_read(read, rates):
    np.save("data.npy", {"dff": rates, "fs": np.float32(15), "names": np.array(list("abcdef"), object)})
    traces = read("data.npy")
    assert_array_equal(traces.values[0], rates)
    assert (traces.frame_rate, traces.neuron_names) == (15, tuple("abcdef"))


@pytest.mark.parametrize("protocol", range(6))
def test_pickled_arrays_are_rebuilt_under_every_protocol(rates, protocol):
    content = {"a": np.asfortranarray(rates.astype(">f4")), "b": OrderedDict(c=[1, 2]), "d": Path("x")}
    variables = flatten(read_pickle(io.BytesIO(pickle.dumps(content, protocol))))
    assert_array_equal(variables["a"].load(), content["a"])
    assert variables["b/c"].load().tolist() == [1, 2]


def test_a_pickle_runs_no_code(read, rates):
    class MakesAFile:
        def __reduce__(self):
            return open, ("made", "w")

    np.save("data.npy", {"rates": rates, "fs": 10, "hook": MakesAFile()})
    assert_array_equal(read("data.npy").values[0], rates)
    assert not Path("made").exists()


def test_an_array_beyond_the_limit_is_refused_unread(refusal):
    with Path("huge.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**5, 10**6)}
        np.lib.format.write_array_header_1_0(file, header)
    assert "beyond the limit of 250,000,000" in refusal("huge.npy", frame_rate=10)


def test_the_variable_is_chosen_only_if_it_is_clear(read, refusal, npz, rates):
    assert_array_equal(read(npz(activity=rates, song=np.ones((9, 99)))).values[0], rates)
    assert "`variable: [L, R]` if they are conditions" in refusal(npz(L=rates, R=rates))
    assert "Did you mean 'rates'?" in refusal(npz(rates=rates), variable="rate")
    assert "is text, not traces" in refusal(npz(rates=rates, names=list("abcdef")), variable="names")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\x93NUMPY\x01\x00", "damaged"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\x89HDF\r\n\x1a\n cut short", "damaged"),
        (b"II*\0....", "an image"),
        (b"\xd0\xcf\x11\xe0....", "Save it as .xlsx"),
        (pickle.dumps([1.0]), "a pickle"),
        (bytes(range(256)), "not in a format"),
        (b"only words\n", "no table"),
    ],
)
def test_an_unreadable_file_is_named_for_what_it_is(refusal, content, message):
    Path("data.npz").write_bytes(content)
    assert message in refusal("data.npz", frame_rate=10)


def test_a_misspelt_file_gets_a_suggestion(refusal, npz, rates):
    npz(rates=rates)
    assert "Did you mean 'data.npz'?" in refusal("dat.npz")


def test_an_open_question_can_leave_a_worker_process():
    error = pickle.loads(pickle.dumps(Unsettled("Which?", "axes", ["frame"])))
    assert (str(error), error.key, error.guess) == ("Which?", "targets.axes", ["frame"])
