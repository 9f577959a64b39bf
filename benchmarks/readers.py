"""How the readers fare on a set of awkward synthetic files, and on ten million synthetic spikes.

    python benchmarks/readers.py cases FOLDER     # the scripts in FOLDER write the files
    python benchmarks/readers.py spikes

A case is right if it is read as `reader_cases.py` expects, without a question but for a frame rate that the
file lacks. It is asked if there is another question; the first answer offered must then give that result.
"""

import json
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import Counter
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from subprocess import PIPE

import h5py
import numpy as np

from pinrun.errors import InputError
from pinrun.recordings import read_traces
from pinrun.recordings.survey import Surveyor
from pinrun.spec.recording import RecordingTargets

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.reader_cases import CASES

SPIKES, UNITS, SECONDS, TRIALS, SAMPLE_RATE = 10_000_000, 300, 3600, 400, 30_000


def write_cases(generators: Path, folder: Path) -> None:
    for script in ("layouts.py", "formats.py", "more_layouts.py"):
        subprocess.run([sys.executable, generators / script, folder], check=True)


@contextmanager
def open_elsewhere(path: str | None) -> Iterator[None]:
    """Let another process hold an HDF5 file open for writing."""
    if path is None:
        yield
        return
    script = (
        "import h5py, sys; file = h5py.File(sys.argv[1], 'a', libver='latest'); print(flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", script, path], stdin=PIPE, stdout=PIPE) as writer:
        writer.stdout.readline()
        try:
            yield
        finally:
            writer.communicate(b"\n")


def judge(name: str) -> tuple[str, str]:
    """The verdict on a case in the current folder, and a remark."""
    case = CASES[name]
    keys = json.loads(Path("cases.json").read_text()).get(name, {}).get("targets", {"path": case.path})
    try:
        with open_elsewhere(case.path if name == "hdf5_held_open" else None):
            survey = Surveyor(Path(keys.pop("path"))).first_look(keys | case.keys | {"baseline": "keep"})
    except InputError as error:
        if case.refused and case.note in str(error):
            return "right", f"refuses, and says '{case.note}'"
        return "refused", str(error)
    if fault := case.fault(survey):
        return "misread", fault
    asked = [key for key in survey.questions if key != "frame_rate" or case.frame_rate]
    conditions, neurons, frames = survey.traces.values.shape
    rate = f"{survey.traces.frame_rate:g} Hz" if case.frame_rate else "asks for the rate that it lacks"
    return "asked" if asked else "right", "; ".join([*asked, f"{conditions} × {neurons} × {frames}", rate])


def cases(generators: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_cases(generators.resolve(), Path(folder))
        with chdir(folder):
            verdicts = {name: judge(name) for name in CASES}
    print("| case | verdict | question; conditions × neurons × frames; rate |\n| --- | --- | --- |")
    for name, (verdict, remark) in verdicts.items():
        print(f"| {name} | {verdict} | {remark} |")
    counts = Counter(verdict for verdict, _ in verdicts.values())
    print(
        "\n"
        + ", ".join(f"{counts[verdict]} {verdict}" for verdict in ("right", "asked", "refused", "misread"))
    )


def write_spikes(folder: Path) -> dict[str, Path]:
    random = np.random.default_rng(0)
    samples = np.sort(random.integers(0, SECONDS * SAMPLE_RATE, SPIKES))
    units = random.integers(0, UNITS, SPIKES).astype(np.int32)
    np.save(folder / "spike_times.npy", samples.astype(np.uint64))
    np.save(folder / "spike_clusters.npy", units)
    (folder / "params.py").write_text(f"sample_rate = {SAMPLE_RATE}\n")
    seconds = samples / SAMPLE_RATE
    np.savez(folder / "arrays.npz", spike_times=seconds, unit=units)
    with h5py.File(folder / "units.nwb", "w") as file:
        file.attrs["nwb_version"] = "2.7.0"
        file["units/spike_times"] = seconds[np.argsort(units, kind="stable")]
        file["units/spike_times_index"] = np.cumsum(np.bincount(units))
    with (folder / "table.csv").open("w") as table:
        table.write("time,unit\n")
        table.writelines(
            f"{t:.5f},{unit}\n" for t, unit in zip(seconds.tolist(), units.tolist(), strict=True)
        )
    return {
        "Phy folder": folder,
        "NWB": folder / "units.nwb",
        ".npz": folder / "arrays.npz",
        "CSV": folder / "table.csv",
    }


def spikes() -> None:
    onsets = np.linspace(5, SECONDS - 5, TRIALS).tolist()
    print(f"{SPIKES:,} spikes of {UNITS} units, in {TRIALS} trials of 2 s\n")
    print("| format | seconds | peak memory (MB) | binned trials (MB) |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for name, path in write_spikes(Path(folder)).items():
            targets = RecordingTargets(kind="recording", path=str(path), onsets=onsets, window=(-0.5, 1.5))
            start = time.perf_counter()
            traces = read_traces(targets)
            seconds = time.perf_counter() - start
            tracemalloc.start()  # in a second pass, as it slows the first
            read_traces(targets)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(
                f"| {name} | {seconds:.1f} | {peak / 1e6:.0f} | {TRIALS * traces.values.nbytes / 1e6:.0f} |"
            )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["cases", generators]:
            cases(Path(generators))
        case ["spikes"]:
            spikes()
        case _:
            sys.exit(__doc__)
