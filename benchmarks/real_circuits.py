"""The minimal method with signs on two public recordings, each beside the simplest baseline.

    python benchmarks/real_circuits.py FOLDER [frames] [motif] [inhibition]

FOLDER holds ppc/means.npz (Kuan et al. 2024) and inhibition/ (Sanzeni et al. 2020): see docs/predict.md.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

import pinrun
from pinrun.analysis.metrics import pvar
from pinrun.engine import free_run
from pinrun.model import Stream
from pinrun.training.stored import model_of

PPC_SIGNS = {"network": {"signs": {"pyramidal": 1, "non pyramidal": -1}}}
CUE_FRAMES, DELAY_END, FORECAST_FRAMES = 25, 51, 6
BIN, LIGHT_ON, FITTED_LEVEL, STEADY_BINS = 0.01, 0.32, 2.2, 20  # s; s; on the authors' scale; the last 0.2 s


def ppc_fit(folder: Path, frames: slice, **options: Any) -> pinrun.Fit:
    """Fit these frames of the cue and the delay, in which both conditions have the same input."""
    data = np.load(folder / "ppc" / "means.npz")
    dt = float(data["dt"])
    epochs = [
        {"name": "cue", "duration": CUE_FRAMES * dt, "input": "specific"},
        {"name": "delay", "input": "common"},
    ]
    rates = dict(zip(data["conditions"].tolist(), data["activity"][..., frames], strict=True))
    rate = 1 / dt / (frames.step or 1)
    return pinrun.fit(
        rates,
        rate,
        name="ppc",
        cell_types=data["cell_type"],
        task={"epochs": epochs},
        progress=False,
        **options,
    )


def held_out_frames(folder: Path) -> None:
    """The file has no single trials, so frames are held out. Their noise is not independent of the rest."""
    data = np.load(folder / "ppc" / "means.npz")
    activity, cut = data["activity"], DELAY_END - FORECAST_FRAMES
    peak = activity[..., :DELAY_END].max(axis=(0, 2))[:, None]  # one scale for scoring all; no fit sees it
    odd, last = np.arange(1, DELAY_END, 2), np.arange(cut, DELAY_END)
    splits = {"odd frames": (slice(0, DELAY_END, 2), odd), "the delay's last frames": (slice(0, cut), last)}
    print(f"| PPC | {' | '.join(splits)} |\n| --- | --- | --- |")

    def report(name: str, guesses: list[np.ndarray]) -> None:
        pairs = zip(guesses, splits.values(), strict=True)
        scores = (pvar(activity[..., held] / peak, guess / peak) for guess, (_, held) in pairs)
        print(f"| {name} | {' | '.join(f'{score:.2f}' for score in scores)} |", flush=True)

    def network(fitted: slice, held: np.ndarray, options: dict[str, Any]) -> np.ndarray:
        run = ppc_fit(folder, fitted, **options)
        rates = np.zeros((2, len(peak), len(held)))
        if held[-1] >= fitted.stop:
            free = run.simulate(trials=5, duration=DELAY_END * float(data["dt"])).rates.mean(axis=0)[
                ..., held
            ]
        else:  # between the run's own frames
            model, steps = model_of(run), np.rint(held * data["dt"] / run.spec.network.dt).astype(np.int64)
            runs = [
                free_run(model, run.J, model.trials(Stream.TEST, k, 0), frame_steps=steps) for k in range(5)
            ]
            free = np.mean(runs, axis=0)
        rates[:, run.target.source_index] = run.in_data_units(free)
        return rates

    fits = {
        "minimal, with signs": PPC_SIGNS,
        "minimal, no signs": {"training": {"method": "minimal"}},
        "first fit": {},
    }
    for name, options in fits.items():
        report(name, [network(*split, options) for split in splits.values()])
    nearest = [(activity[..., odd - 1] + activity[..., odd + 1]) / 2, activity[..., [cut - 1] * len(last)]]
    report("the nearest fitted frames", nearest)
    means = [
        activity[..., fitted].mean(axis=2, keepdims=True).repeat(len(held), 2)
        for fitted, held in splits.values()
    ]
    report("each neuron's mean in the condition", means)


def motif(folder: Path) -> None:
    run = ppc_fit(folder, slice(0, DELAY_END), **PPC_SIGNS)
    print(f"pVar {run.pvar:.2f}, penalty {run.metrics['penalty']:.3g}\n{run.connectivity(progress=False)}")


def inhibition(folder: Path) -> None:
    """Fit V1 while light drives its inhibitory cells at one level, and predict the steady rates at others."""
    curves = np.load(folder / "inhibition" / "V1_data.npz")
    inhibitory, levels = curves["isInhibitory"] > 0, curves["powers"]
    rates = np.empty((len(inhibitory), 799))
    for kind, members in (("E", ~inhibitory), ("I", inhibitory)):
        rates[members] = np.load(folder / "inhibition" / f"dynamics_{kind}.npz")["rate"]
    onset = int(np.argmax(rates.mean(axis=0)))  # an electrical artefact
    rates[:, onset] = rates[:, [onset - 1, onset + 1]].mean(axis=1)
    lit = np.pad(rates, ((0, 0), (1, 0)), "edge").reshape(len(rates), -1, round(1000 * BIN)).mean(axis=2)
    before = lit[:, : round(LIGHT_ON / BIN) - 1]
    dark = np.pad(before, ((0, 0), (0, lit.shape[1] - before.shape[1])), "wrap")  # no dark trials were kept
    run = pinrun.fit(
        {"dark": dark, "lit": lit},
        1 / BIN,
        cell_types=np.where(inhibitory, "I", "E"),
        network={"signs": {"E": 1, "I": -1}},
        task={
            "epochs": [{"name": "rest", "input": "none"}],
            "perturbations": [
                {"condition": "lit", "stimulate": "I", "during": [LIGHT_ON, lit.shape[1] * BIN]}
            ],
        },
        progress=False,
    )
    kept, (unlit, light) = run.target.source_index, run.inputs
    network = np.transpose(
        [
            run.in_data_units(run.simulate(inputs=unlit + share * (light - unlit), trials=3).rates[:, 0])
            for share in levels / FITTED_LEVEL
        ]
    )[-STEADY_BINS:].mean(axis=(0, 2))
    rest, steady = (
        before[kept].mean(axis=1, keepdims=True),
        lit[kept, -STEADY_BINS:].mean(axis=1, keepdims=True),
    )
    line = rest + (steady - rest) * levels / FITTED_LEVEL
    measured = curves["rates"][kept]
    guesses = {
        "measured": measured,
        "minimal, with signs": network,
        "a straight line": line,
        "a straight line, cut at 0": line.clip(0),
        "the fitted level's rates": steady.repeat(len(levels), 1),
    }
    print(f"{len(kept)} neurons; pVar {run.pvar:.2f}, tau {run.metrics['tau']:.3g} s")
    print(f"| V1, in Hz | inhibitory cells at 0, 1, 2.2, 4.9 | error below | error above |\n{'| --- ' * 4}|")
    shown = [int(np.abs(levels - level).argmin()) for level in (0, 1, FITTED_LEVEL, levels[-1])]
    for name, guess in guesses.items():
        means = ", ".join(f"{mean:.1f}" for mean in guess[inhibitory[kept]].mean(axis=0)[shown])
        parts = np.split(np.square(guess - measured), [1, shown[2], shown[2] + 1], axis=1)[1::2]
        print(f"| {name} | {means} | {' | '.join(f'{np.sqrt(part.mean()):.1f}' for part in parts)} |")


PARTS = {"frames": held_out_frames, "motif": motif, "inhibition": inhibition}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"any of {', '.join(PARTS)}")
    given = parser.parse_args()
    for part in given.parts:
        PARTS[part](given.folder)
