"""`init --data` and `train`, unchanged, on every public recording: the figures in docs/your-data.md.

    python benchmarks/first_fit.py DATA_FOLDER

The first table has the recordings that `init` gives to refinement, and the second those that it gives to
regression. The time is that of `train` as a process, so run this on an idle machine.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

ALM = ["alm/ALM_units.mat", "alm/coupling_units_from_PPC.mat", "alm/coupling_units_from_vS1.mat"]
ALM_RATE = ["--frame-rate", "9.35"]  # which these files do not give
STACKED = ["--set=stack=regions", "--set=regions=[ALM, PPC, vS1]"]
# A name, the files in the data folder, and the options of `init`.
RECORDINGS: list[tuple[str, list[str], list[str]]] = [
    ("Songbird HVC, cut into trials", ["hvc/trials.npz"], []),
    ("Songbird HVC, uncut", ["hvc/MackeviciusData.mat"], []),
    ("Tetrode spikes on a linear track", ["linear_track/trials.npz"], []),
    ("Spikes in a maze task, from NWB", ["spikes/nwb_mc_maze/*.nwb"], []),
    ("Mouse PPC in a T-maze", ["ppc/means.npz"], []),
    *((f"Mouse {name}", [file], ALM_RATE) for name, file in zip(("ALM", "PPC", "vS1"), ALM, strict=True)),
    ("Those three regions together", ALM, ALM_RATE + STACKED),
    ("Spikes from Phy", ["spikes/phy_bombcell"], []),
    ("Imaging, from Suite2p", ["containers/suite2p_nape"], []),
    ("Imaging, from NWB", ["containers/nwb_optinist/*.nwb"], []),
    ("Imaging, from EXTRACT", ["containers/mat73_extract/*.mat"], []),
    ("Imaging, from Inscopix", ["containers/inscopix_csv/*traces.csv"], []),
    ("Imaging, from Fiji (CSV)", ["containers/fiji_harden/Results.csv"], []),
    ("Imaging, from Fiji (XLS)", ["containers/fiji_harden/Results.xls"], []),
    *(
        (f"One cell with {indicator}", [f"ground_truth/*_{word}_*.mat"], [])
        for indicator, word in (
            ("GCaMP6f", "GC6f"),
            ("GCaMP6s", "GC6s"),
            ("jGCaMP8s", "jGCaMP8s"),
            ("OGB", "OGB"),
        )
    ),
]

Summary = dict[str, Any]


def first_fit(files: list[Path], options: list[str]) -> tuple[Summary, float]:
    """The run's summary, and the seconds that `train` takes."""
    with tempfile.TemporaryDirectory() as folder:

        def pinrun(*words: str) -> str:
            command = [sys.executable, "-m", "pinrun", *words]
            return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout

        pinrun("init", *(f"--data={file}" for file in files), "--out", "fit.yaml", *options)
        start = time.perf_counter()
        pinrun("train", "fit.yaml")
        seconds = time.perf_counter() - start
        return json.loads(pinrun("analyze", "--json")), seconds


def refined(summary: Summary) -> list[str]:
    held_out, ceiling = summary.get("pvar_held_out"), summary.get("pvar_ceiling")
    return [
        "constant" if summary.get("inputs") == "steps" else "frozen noise",
        f"{summary['pvar']:.2f}",
        "" if held_out is None else f"{held_out:.2f} (data against data: {ceiling:.2f})",
    ]


def regressed(summary: Summary) -> list[str]:
    return [f"{summary[key]:z.2f}" for key in ("prediction", "prediction_own_past")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data.resolve()
    recordings = [
        (name, [next(data.glob(pattern), data / pattern) for pattern in patterns], options)
        for name, patterns, options in RECORDINGS
    ]
    if missing := [file for _, files, _ in recordings for file in files if not file.exists()]:
        parser.error(f"{missing[0]} is missing")
    for _, files, options in recordings[0], recordings[-1]:  # so that each method's kernels are compiled
        first_fit(files, options)
    tables = {
        refined: [["recording", "model neurons", "input", "pVar", "pVar on held-out trials", "time"]],
        regressed: [["recording", "neurons", "prediction", "from each neuron's own past", "time"]],
    }
    for name, files, options in recordings:
        summary, seconds = first_fit(files, options)
        cells = regressed if "prediction" in summary else refined
        tables[cells].append([name, f"{summary['neurons']:,}", *cells(summary), f"{seconds:.0f} s"])
    for head, *rows in tables.values():
        for row in (head, ["---"] * len(head), *rows):
            print("|" + "".join(f" {cell} |" if cell else " |" for cell in row))
        print()


if __name__ == "__main__":
    main()
