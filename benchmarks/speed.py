"""The kernels against a NumPy + BLAS loop: one thread each, N = 500.

Both sides run whole trials. All cases run in turn, several rounds over, and each keeps its best time, so a
slow spell favours none.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from baseline import Baseline
from limits import bandwidth, fused_multiply_adds, least_learning_time, multiply_adds
from llvmlite.binding import get_host_cpu_name
from threadpoolctl import threadpool_info, threadpool_limits

from pinrun.engine import Differentiator, Learner, finish, free_run
from pinrun.engine.descent import Descent
from pinrun.files import bundled_configs
from pinrun.model import Model, Stream, build_model, plan
from pinrun.spec import load_spec

ROUNDS = 7

Case = tuple[Callable[[], object], int]  # something to time, and the time steps in it


def model_with(values: dict[str, Any]) -> Model:
    return build_model(plan(load_spec(bundled_configs() / "fig3.yaml", values | {"training.threads": 1})))


def learning(learner: Learner) -> Case:
    model = learner.model
    trial = model.trials(Stream.LEARNING, 0, model.spec.noise.learning)[0]
    return lambda: finish(learner.learn(trial)), model.inputs.shape[1]


def refining(model: Model, weights: np.ndarray) -> Case:
    differentiator, trials = Differentiator(model), model.trials(Stream.REFINEMENT, 0, 0)
    descent = Descent(weights, [np.arange(model.neurons)], 200, {})

    def iterate() -> None:
        errors, gradient, rates = finish(differentiator.guided_run(descent.weights, trials, 0.1, {}))
        descent.step(float(errors.sum()), gradient, model.sources_at_frames(rates))

    return iterate, model.inputs.shape[1]


def testing(model: Model, weights: np.ndarray) -> Case:
    trials = [model.trials(Stream.TEST, step, 0)[0] for step in range(50)]
    return lambda: free_run(model, model.J(weights), trials), 50 * int(model.frame_steps[-1])


def numpy_loop(model: Model, learn: bool) -> Case:
    baseline = Baseline(model)
    return lambda: baseline.run(learn), model.inputs.shape[1]


def best_times(cases: dict[str, Case]) -> dict[str, float]:
    """Microseconds per time step."""
    best = dict.fromkeys(cases, np.inf)
    for _ in range(ROUNDS):
        for name, (run, steps) in cases.items():
            start = time.perf_counter()
            run()
            best[name] = min(best[name], (time.perf_counter() - start) / steps * 1e6)
    return best


def main() -> None:
    variants: dict[str, dict[str, Any]] = {f"{p:.0%}": {"network.p": p} for p in (0.08, 0.25, 1)}
    variants |= {f"{name} seldom": keys | {"training.update_every": 64} for name, keys in variants.items()}
    compared = list(variants)
    variants |= {
        "exact": {"training.refresh_every": 1},
        "noise": {"noise.learning": 0.5},
    }
    learners = {name: Learner(model_with(values), {}) for name, values in variants.items()}
    cases = {name: learning(learner) for name, learner in learners.items()}
    cases["8%"][0]()
    model, weights = learners["8%"].model, learners["8%"].weights
    learners["8%"].refreshes = learners["8%"].leader_refreshes = 0
    cases |= {"test": testing(model, weights), "refine": refining(model, weights)}
    cases |= {f"numpy {name}": numpy_loop(learners[name].model, True) for name in compared}
    cases["numpy test"] = numpy_loop(model, False)
    with threadpool_limits(1):
        times = best_times(cases)

    def least(name: str) -> float:
        if name == "test":
            return 1e6 * model.neurons**2 / multiply_adds()
        learner, steps = learners[name], ROUNDS * cases[name][1]
        refreshes = learner.leader_refreshes / steps
        updates = 1 / learner.model.spec.training.update_every
        return 1e6 * least_learning_time(model.neurons, len(learner.model.plastic), refreshes, updates)

    blas = {f"{info['internal_api']} {info.get('architecture')}" for info in threadpool_info()}
    print(f"{get_host_cpu_name()}; {', '.join(sorted(blas))}; µs per time step\n")
    print("| case | NumPy + BLAS | pinrun | ratio | target | bound | share of bound |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    met = []
    for label, name, against, target in (
        ("learning, p = 8%", "8%", "8%", 15),
        ("learning, p = 25%", "25%", "25%", 8),
        ("learning, p = 100%", "100%", "100%", 3),
        *((f"update_every: 64, p = {p}", f"{p} seldom", f"{p} seldom", 0) for p in ("8%", "25%", "100%")),
        ("learning, p = 8%, exact", "exact", "8%", 3.5),
        ("50 exact test steps", "test", "test", 6),
    ):
        ours, theirs = times[name], times[f"numpy {against}"]
        met += [theirs / ours >= target] if target else []
        wanted = f"≥ {target}×" if target else ""
        print(
            f"| {label} | {theirs:.1f} | {ours:.2f} | **{theirs / ours:.1f}×** | {wanted} "
            f"| {least(name):.2f} | {least(name) / ours:.0%} |"
        )
    print("\n| case | pinrun | of a learning step at p = 8% | target |\n| --- | --- | --- | --- |")
    for label, name, target in (
        ("learning with noise", "noise", 1.4),
        ("a refinement iteration", "refine", 2.5),
    ):
        met.append(times[name] / times["8%"] <= target)
        print(f"| {label} | {times[name]:.2f} | **{times[name] / times['8%']:.2f}×** | ≤ {target}× |")
    rates = ", ".join(f"{bandwidth(kb * 1024) / 1e9:.0f} GB/s at {kb} kB" for kb in (32, 256, 1024, 8192))
    print(f"\nReading: {rates}. Multiply-adds: {multiply_adds() / 1e9:.0f} G/s.")
    print("FMA instructions in the machine code: {} vector, {} scalar.".format(*fused_multiply_adds()))
    print(f"{sum(met)} of {len(met)} targets met.", file=sys.stderr)


if __name__ == "__main__":
    main()
