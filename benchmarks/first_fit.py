"""`init --data` and `train`, unchanged, on every public recording: a table of docs/your-data.md.

    python benchmarks/first_fit.py DATA_FOLDER [--before CHECKOUT]

`--before` also times the ALM fits with the first spec of another checkout of pinrun. Run it on an idle
machine.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

ALM = ["alm/ALM_units.mat", "alm/coupling_units_from_PPC.mat", "alm/coupling_units_from_vS1.mat"]
ALM_RATE = ["--frame-rate", "9.35"]  # which these files do not give
THREE_REGIONS = {"stack": "regions", "regions": ["ALM", "PPC", "vS1"]}
PATTERNS = (
    "hvc/*.npz hvc/*.mat linear_track/*.npz ppc/*.npz spikes/nwb_mc_maze/*.nwb spikes/phy_bombcell "
    "containers/suite2p_nape containers/*/*.nwb containers/*/*.mat containers/*/*traces.csv "
    "containers/fiji_harden/Results.* ground_truth/*.mat"
)


def first_fit(files: list[Path], options: list[str], checkout: Path | None = None) -> tuple[dict, float]:
    """The run's summary, and the seconds that `train` takes as a process."""
    environment = os.environ | ({"PYTHONPATH": str(checkout.resolve())} if checkout else {})
    with tempfile.TemporaryDirectory() as folder:

        def pinrun(*words: object) -> str:
            command = [sys.executable, "-m", "pinrun", *map(str, words)]
            return subprocess.run(
                command, cwd=folder, env=environment, check=True, capture_output=True, text=True
            ).stdout

        spec = Path(folder) / "fit.yaml"
        if (
            len(files) > 1 and checkout
        ):  # its `init` took one file: the first's spec, with 200 plastic neurons
            pinrun("init", "--data", files[0], "--out", spec, *options)
            keys = yaml.safe_load(spec.read_text(encoding="utf-8"))
            keys["targets"] |= {"path": list(map(str, files)), **THREE_REGIONS}
            keys["network"]["p"] = "14%"
            spec.write_text(yaml.safe_dump(keys), encoding="utf-8")
        else:
            stacked = [f"--set={key}={json.dumps(value)}" for key, value in THREE_REGIONS.items()] * (
                len(files) > 1
            )
            pinrun("init", *(f"--data={file}" for file in files), "--out", spec, *options, *stacked)
        start = time.perf_counter()
        pinrun("train", spec)
        seconds = time.perf_counter() - start
        return json.loads(pinrun("analyze", "--json")), seconds


def row(name: str, summary: dict, seconds: float) -> str:
    def shown(key: str) -> str:
        return "" if summary.get(key) is None else f"{summary[key]:.2f}"

    if "prediction" in summary:
        cells = (
            "regression",
            "",
            f"prediction {shown('prediction')}",
            f"own past {shown('prediction_own_past')}",
        )
    else:
        cells = (
            summary.get("inputs", "frozen_noise"),
            shown("pvar"),
            shown("pvar_held_out"),
            shown("pvar_ceiling"),
        )
    return f"| {name} | {summary['neurons']:,} | {' | '.join(cells)} | {seconds:.1f} s |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--before", type=Path)
    arguments = parser.parse_args()
    data = arguments.data.resolve()
    print("| recording | network | driven by | pVar | held out | data against data | time |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for checkout in {None, arguments.before}:  # so that no time below includes compiling
        first_fit([data / "hvc/trials.npz"], [], checkout)
    for file in (file for pattern in PATTERNS.split() for file in sorted(data.glob(pattern))):
        print(row(f"`{file.relative_to(data)}`", *first_fit([file], [])), flush=True)
    for files in [*([data / name] for name in ALM[::-1]), [data / name for name in ALM]]:
        name = f"`{files[0].relative_to(data)}`" if len(files) == 1 else "the three together"
        print(row(name, *first_fit(files, ALM_RATE)), flush=True)
        if arguments.before and files[0] == data / ALM[0]:
            print(row("the same, before", *first_fit(files, ALM_RATE, arguments.before)), flush=True)


if __name__ == "__main__":
    main()
