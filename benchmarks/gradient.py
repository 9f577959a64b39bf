"""A whole iteration of the minimal method and of refinement, against JAX's compiled gradient, on one core.

    python benchmarks/gradient.py

JAX is no dependency of pinrun: `pip install jax` for this comparison. Its side is the gradient alone, in
float32, of the squared error of the same network by `lax.scan`. The cases run in turn, several rounds over,
and each keeps its best time. The targets are synthetic.
"""

import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite.binding import get_host_cpu_name
from threadpoolctl import threadpool_limits

from pinrun.engine import Differentiator, finish
from pinrun.engine.descent import Descent
from pinrun.engine.penalised import PenalisedDescent
from pinrun.model import Model, Stream, build_model, plan
from pinrun.spec import load_spec
from pinrun.training.minimal import problem_of

SIZES = {(80, 34, 160): 1, (400, 2, 250): 2}  # neurons, conditions and time steps: the ratio to be reached
DT = 0.0125  # s
ROUNDS, REPEATS = 5, 50  # so many iterations hold the work that is done only every 10th or 25th


def model_of_size(neurons: int, conditions: int, steps: int, method: str) -> Model:
    spec = {
        "network": {"n": neurons, "dt": DT, "tau": 4 * DT, "p": 1.0},
        "task": {"conditions": conditions, "duration": steps * DT},
        "inputs": {"kind": "steps"},
        "targets": {"kind": "sequence"},
        "training": {"method": method, "threads": 1},
    }
    return build_model(plan(load_spec(spec)))


def minimal_iteration(model: Model) -> Callable[[], object]:
    problem, rng = problem_of(model), np.random.default_rng(0)
    descent = PenalisedDescent(problem, problem.whole, problem.usual_penalty, 1200, {})
    return lambda: descent.step(rng)


def refinement_iteration(model: Model) -> Callable[[], object]:
    differentiator, trials = Differentiator(model), model.trials(Stream.REFINEMENT, 0, 0)
    descent = Descent(model.initial_weights, [np.arange(model.neurons)], 1000, {})

    def iterate() -> None:
        errors, gradient, rates = finish(differentiator.guided_run(descent.weights, trials, 0.1, {}))
        descent.step(float(errors.sum()), gradient, partial(model.sources_at_frames, rates))

    return iterate


def jax_gradient(model: Model) -> Callable[[], object]:
    import jax
    import jax.numpy as jnp

    conditions, steps, neurons = model.inputs.shape
    u = jnp.asarray(model.channels.transpose(1, 0, 2))
    wanted = np.stack([model.target_rates(c, np.arange(steps)) for c in range(conditions)], axis=1)

    def loss(learned: dict[str, Any], R: Any) -> Any:
        def advance(x: Any, h: Any) -> tuple[Any, Any]:
            r = jax.nn.sigmoid(x)
            return x + model.leak * (r @ learned["J"].T + h - x), r

        start = jnp.broadcast_to(learned["start"], (conditions, neurons))
        return jnp.sum((jax.lax.scan(advance, start, u @ learned["B"].T)[1] - R) ** 2) / 2

    values = {"J": model.J0, "B": model.input_weights, "start": model.mean_start}
    learned = {name: jnp.asarray(value, jnp.float32) for name, value in values.items()}
    gradient, R = jax.jit(jax.grad(loss)), jnp.asarray(wanted, jnp.float32)
    return lambda: jax.block_until_ready(gradient(learned, R))


def best_milliseconds(cases: list[Callable[[], object]]) -> list[float]:
    """Return each case's processor time, which on one core is its wall time unless others use that core."""
    best = [np.inf] * len(cases)
    for case in cases:
        case()
    for _ in range(ROUNDS):
        for index, case in enumerate(cases):
            start = time.process_time()
            for _ in range(REPEATS):
                case()
            best[index] = min(best[index], 1e3 * (time.process_time() - start) / REPEATS)
    return best


def main() -> None:
    if hasattr(os, "sched_setaffinity"):  # before JAX starts its threads
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(f"{get_host_cpu_name()}\n")
    print("| neurons × conditions × time steps | JAX's gradient, ms | minimal | refinement | target |")
    print("| --- | --- | --- | --- | --- |")
    for size, target in SIZES.items():
        minimal, refined = (model_of_size(*size, method) for method in ("minimal", "rls"))
        cases = [jax_gradient(refined), minimal_iteration(minimal), refinement_iteration(refined)]
        with threadpool_limits(1):
            theirs, *ours = best_milliseconds(cases)
        cells = " | ".join(f"{theirs / one:.2f}×" for one in ours)
        print(f"| {' × '.join(map(str, size))} | {theirs:.1f} | {cells} | ≥ {target}× |")


if __name__ == "__main__":
    main()
