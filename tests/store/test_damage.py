"""Files that were damaged after they were written, and writes that fail."""

import shutil
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest

import pinrun
from pinrun.store import datasets, load_inputs, save_run
from pinrun.store.datasets import CHECKSUMS, Contents
from pinrun.store.ensemble_file import Seeds, load_ensemble, save_ensemble
from pinrun.store.results import save_result
from pinrun.store.state import load_state, save_state
from tests.limits import file_size_limit

RELEASED = Path(__file__).with_name("released")


@pytest.fixture(scope="module")
def run(toy_spec, memory_task, tmp_path_factory):
    return pinrun.train(toy_spec(task=memory_task), tmp_path_factory.mktemp("whole") / "run.h5")


@pytest.fixture
def copy(run, tmp_path):
    return Path(shutil.copy(run.path, tmp_path))


def overwrite(path, start, content):
    with path.open("rb+") as file:
        file.seek(start)
        file.write(content)


def put(file, name, value):
    del file[name]
    if value is not None:
        file[name] = value


@pytest.mark.parametrize("name", ["network/J", "inputs/h"])
@pytest.mark.parametrize("whole_chunk", [False, True])
def test_zeroed_bytes_are_caught_even_where_fletcher_32_passes_them(copy, name, whole_chunk):
    with h5py.File(copy) as file:
        chunk = file[name].id.get_chunk_info(0)
    overwrite(copy, chunk.byte_offset, bytes(chunk.size if whole_chunk else 40))
    with h5py.File(copy) as file:
        if whole_chunk:
            assert not file[name][0].any()
        else:
            with pytest.raises(OSError, match="read"):
                file[name][()]
    with pytest.raises(pinrun.InputError, match=f"not a whole run file: /{name}"):
        pinrun.load_run(copy)


def test_a_spec_that_is_still_valid_and_a_metric_that_is_still_a_number_are_caught(run, copy):
    whole = copy.read_bytes()
    for name, old, new in [
        ("spec", b"steps: 3", b"steps: 4"),
        ("metrics/pvar_sd", np.float64(run.metrics["pvar_sd"]).tobytes(), bytes(8)),
        ("its attributes", b"compiled", b"compiler"),
    ]:
        copy.write_bytes(whole.replace(old, new))
        with pytest.raises(pinrun.InputError, match=f"{name} differ"):
            pinrun.load_run(copy)


@pytest.mark.parametrize("old", [False, True])
def test_zeroed_text_is_caught_where_hdf5_would_loop_for_ever(copy, old):
    if old:
        shutil.copy(RELEASED / "format_1.h5", copy)
    overwrite(copy, copy.read_bytes().index(b"test_steps:"), bytes(512))
    with pytest.raises(pinrun.InputError, match="spec or other text is damaged"):
        pinrun.load_run(copy)


@pytest.mark.parametrize("checksums", [True, False])
@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("spec", "network: [", "spec"),
        ("spec", 3.0, "spec"),
        ("metrics/kept_iteration", None, "/metrics/kept_iteration is missing"),
        ("metrics/selectivity_min", None, "/metrics/selectivity_min is missing"),
        ("metrics/pvar", "high", "/metrics/pvar"),
        ("metrics/pvar", [1.0, 2.0], "/metrics/pvar is 2, but must be one value"),
        ("targets", None, "/targets is missing"),
        ("network/J0", np.zeros((75, 3)), "/network/J0 is 75 × 3, but must be 75 × 75"),
        ("test/rates", np.zeros(5), "/test/rates is 5, but"),
        ("inputs/h", np.zeros((2, 75, 9)), "/inputs/h is 2 × 75 × 9, but must be 2 × 75 × 600"),
        ("network/plastic", np.arange(21) + 60, "/network/plastic"),
    ],
)
def test_what_is_wrong_is_named_in_one_line(copy, checksums, name, value, said):
    with h5py.File(copy, "r+") as file:
        put(file, name, value)
        if not checksums:
            del file.attrs[CHECKSUMS]
    with pytest.raises(pinrun.InputError, match=said) as caught:
        pinrun.load_run(copy)
    assert str(copy) in str(caught.value) and "\n" not in str(caught.value)


@pytest.mark.parametrize("name", ["analyze", "plot", "report", "simulate"])
def test_no_command_takes_a_damaged_run(copy, command, name):
    with h5py.File(copy, "r+") as file:
        file["network/J"][:5] = 0
    with pytest.raises(pinrun.InputError, match="/network/J differs"):
        command(name, copy)
    assert list(copy.parent.iterdir()) == [copy]


def test_a_run_edited_on_purpose_opens_once_its_checksums_are_removed(run, copy):
    with h5py.File(copy, "r+") as file:
        file["network/J"][:5] = 0
        del file.attrs[CHECKSUMS]
    edited = pinrun.load_run(copy)
    assert not edited.J[:5].any() and edited.metrics == run.metrics


@pytest.mark.parametrize(
    "keys",
    [{"targets.half": "odd"}, {"network.untargeted": 0.5}, {"inputs.kind": "steps"}, {"training.refine": 2}],
    ids=str,
)
def test_a_whole_run_without_checksums_is_not_taken_for_damaged(run, tmp_path, keys):
    whole = pinrun.train(run.spec.with_values(keys), tmp_path / "run.h5", engine="plain")
    with h5py.File(whole.path, "r+") as file:
        del file.attrs[CHECKSUMS]
    assert pinrun.load_run(whole.path).metrics == whole.metrics


def test_a_run_from_before_a_metric_gets_it_from_its_rates(run, copy):
    with h5py.File(copy, "r+") as file:
        del file.attrs[CHECKSUMS], file["metrics/bvar_script"], file["metrics/bvar_script_targets"]
    assert pinrun.load_run(copy).metrics == run.metrics
    assert 0 < pinrun.analyze(RELEASED / "format_1.h5")["bvar_script_targets"] <= 1


def test_an_ensemble_that_lost_a_seed_is_damaged(run, tmp_path):
    other = pinrun.train(run.spec.with_values({"seed": 1}))
    save_ensemble(path := tmp_path / "both.h5", Seeds((run, other), ()), replace=False)
    assert len(load_ensemble(path).runs) == 2
    with h5py.File(path, "r+") as file:
        del file["seeds/1"]
    with pytest.raises(pinrun.InputError, match="seeds are missing"):
        load_ensemble(path)


def test_arrays_of_many_chunks_read_back_in_any_order_of_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(datasets, "_CHUNK_BYTES", 100)
    values = np.random.default_rng(0).random((3, 31, 7))
    arrays = {"a": values, "b": values.T, "c": values.ravel() > 0.5, "d": values[:, :0], "e": np.float32(0.1)}
    save_result(tmp_path / "x.h5", "x", {name: (a, "", "") for name, a in arrays.items()}, {}, replace=False)
    with h5py.File(tmp_path / "x.h5") as file:
        assert [name for name in file if file[name].fletcher32] == ["a", "b", "c"]
        for name, array in arrays.items():
            assert np.array_equal(file[name], array) and np.array_equal(Contents(file).read(name), array)


def test_a_damaged_state_is_never_loaded(tmp_path):
    save_state(path := tmp_path / "state", {"weights": np.ones(5000)})
    path.write_bytes(path.read_bytes().replace(b"(5000,)", b"(1000,)"))
    with pytest.raises(pinrun.InputError, match="damaged"):
        load_state(path)


@pytest.mark.parametrize("share", [0.001, 0.3, 0.999])
def test_a_limit_on_file_size_is_one_error_wherever_it_strikes(run, copy, share):
    whole, inputs, open_files = copy.read_bytes(), load_inputs(copy), h5py.h5f.get_obj_count()
    with file_size_limit(int(share * len(whole))), pytest.raises(pinrun.RunError, match="ulimit -f"):
        save_run(copy, run, inputs, replace=True)
    assert copy.read_bytes() == whole and list(copy.parent.iterdir()) == [copy]
    assert h5py.h5f.get_obj_count() <= open_files  # one left open is what crashes at exit


def test_a_signal_waits_until_the_file_is_written(run, tmp_path, monkeypatch):
    real, previous = datasets._put_text, signal.signal(signal.SIGTERM, signal.default_int_handler)
    monkeypatch.setattr(
        datasets, "_put_text", lambda *args: signal.raise_signal(signal.SIGTERM) or real(*args)
    )
    try:
        with pytest.raises(KeyboardInterrupt):
            run.save(tmp_path / "run.h5")
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert (tmp_path / "run.h5").read_bytes() == run.path.read_bytes()


def test_the_bytes_do_not_depend_on_when_python_frees_a_dataset(run, tmp_path, monkeypatch):
    """A profiler, such as every Dask worker runs, keeps them alive at random."""
    kept, real = [], datasets._put_numbers
    monkeypatch.setattr(datasets, "_put_numbers", lambda *args: kept.append(real(*args)) or kept[-1])
    run.save(tmp_path / "run.h5")
    assert kept and (tmp_path / "run.h5").read_bytes() == run.path.read_bytes()
