"""An iteration of refinement and of the minimal method, against JAX's compiled gradient, on one core.

    python benchmarks/gradient.py

JAX is no dependency of pinrun: `pip install jax` for this comparison. Its side is the gradient alone, in
float32, of the squared error of the same network by `lax.scan`. Refinement's side is a whole call of
`pinrun.train`, with its start, validations, one test step and metrics, divided by its 200 iterations. Minimal
stops when it has converged, so its side is the optimiser's step. The cases run in turn, several rounds over,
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

import pinrun
from pinrun.engine.penalised import PenalisedDescent
from pinrun.model import Model, build_model, plan
from pinrun.spec import load_spec
from pinrun.training.minimal import problem_of

SIZES = {(80, 34, 160): 1, (400, 2, 250): 3}  # neurons, conditions and time steps: the ratio to be reached
DT = 0.0125  # s
ROUNDS, REPEATS = 3, 50  # so many iterations hold the work that is done only every 25th
REFINEMENTS = 200


def spec_of_size(neurons: int, conditions: int, steps: int, /, **training: Any) -> dict[str, Any]:
    return {
        "network": {"n": neurons, "dt": DT, "tau": 4 * DT, "p": 1.0},
        "task": {"conditions": conditions, "duration": steps * DT},
        "inputs": {"kind": "steps"},
        "targets": {"kind": "sequence"},
        "training": {"threads": 1, "test_steps": 1, **training},
    }


def minimal_iteration(model: Model) -> Callable[[], object]:
    problem, rng = problem_of(model), np.random.default_rng(0)
    descent = PenalisedDescent(problem, problem.whole, problem.usual_penalty, 1200, {})
    return lambda: descent.step(rng)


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


def best_milliseconds(cases: dict[Callable[[], object], int]) -> list[float]:
    """Return the processor time of one call of each case, which is called so many times in a round."""
    best = [np.inf] * len(cases)
    for case in cases:
        case()
    for _ in range(ROUNDS):
        for index, (case, repeats) in enumerate(cases.items()):
            start = time.process_time()
            for _ in range(repeats):
                case()
            best[index] = min(best[index], 1e3 * (time.process_time() - start) / repeats)
    return best


def main() -> None:
    if hasattr(os, "sched_setaffinity"):  # before JAX starts its threads
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    print(f"{get_host_cpu_name()}\n")
    print("| neurons × conditions × time steps | JAX's gradient, ms | minimal | refinement | target |")
    print("| --- | --- | --- | --- | --- |")
    for size, target in SIZES.items():
        specs = spec_of_size(*size, method="minimal"), spec_of_size(*size, steps=0, refine=REFINEMENTS)
        minimal, refined = (build_model(plan(load_spec(spec))) for spec in specs)
        training = partial(pinrun.train, specs[1], progress=False)
        cases = {jax_gradient(refined): REPEATS, minimal_iteration(minimal): REPEATS, training: 1}
        with threadpool_limits(1):
            theirs, step, whole = best_milliseconds(cases)
        cells = " | ".join(f"{theirs / one:.2f}×" for one in (step, whole / REFINEMENTS))
        print(f"| {' × '.join(map(str, size))} | {theirs:.1f} | {cells} | ≥ {target}× |")


if __name__ == "__main__":
    main()
