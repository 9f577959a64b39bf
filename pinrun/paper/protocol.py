"""A study's protocol in one line, for figures and the scorecard to print."""

from collections.abc import Iterable, Sequence

from pinrun.spec import Spec
from pinrun.spec.recording import RecordingTargets
from pinrun.spec.sections import TrainingKeys
from pinrun.spec.targets import SurrogateTargets

PAPER_STEPS = TrainingKeys().steps  # the defaults are the paper's protocol


def describe(specs: Sequence[Spec]) -> str:
    """For example `N = 500, p = 2–100%, 30 learning steps (paper: 500), 5 test steps, 3 seeds`."""
    training, seeds = specs[0].training, len({spec.seed for spec in specs})
    sizes = [spec.network.n // (2 if spec.targets.half else 1) for spec in specs if spec.network.n]
    parts = [f"N = {_span(sizes)}"] if sizes else []
    if training.steps:
        parts.append(f"p = {_span(100 * spec.network.p for spec in specs)}%")
        shortened = training.steps < PAPER_STEPS and not training.refine
        parts.append(f"{training.steps} learning steps" + (f" (paper: {PAPER_STEPS})" if shortened else ""))
    else:
        parts.append("untrained")
    if training.refine:
        parts.append(f"{training.refine} refinements")
    parts += [f"{training.test_steps} test steps", f"{seeds} seed{'s' * (seeds > 1)}"]
    if isinstance(specs[0].targets, SurrogateTargets):
        parts.append("synthetic PPC data")
    elif isinstance(specs[0].targets, RecordingTargets):
        parts.append("recorded data")
    return ", ".join(parts)


def _span(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return f"{ordered[0]:g}" if ordered[0] == ordered[-1] else f"{ordered[0]:g}–{ordered[-1]:g}"
