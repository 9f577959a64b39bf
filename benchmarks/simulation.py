"""The cost of 50 simulated trials against that of 50 test steps, on configs/fig3.yaml. Best of 5 rounds."""

import time
from collections.abc import Callable

import pinrun
from pinrun.files import bundled_configs
from pinrun.training import evaluate, model_of

ROUNDS, TRIALS = 5, 50


def main() -> None:
    run = pinrun.train(pinrun.load_spec(bundled_configs() / "fig3.yaml", ["training.steps=10"]))
    model, silenced = model_of(run), {"silence": range(200, 250), "during": (4, 5), "trials": TRIALS}
    cases: dict[str, Callable[[], object]] = {
        "50 test steps": lambda: evaluate(model, run.J, TRIALS),
        "50 trials": lambda: run.simulate(trials=TRIALS),
        "50 trials with 50 neurons silenced": lambda: run.simulate(**silenced),
        "the same, with the 50 unperturbed trials and the summary": lambda: run.simulate(
            **silenced
        ).summary(),
    }
    best = dict.fromkeys(cases, float("inf"))
    for _ in range(ROUNDS):
        for name, case in cases.items():
            start = time.perf_counter()
            case()
            best[name] = min(best[name], time.perf_counter() - start)
    print("| case | time | of 50 test steps |\n| --- | --- | --- |")
    for name, seconds in best.items():
        print(f"| {name} | {seconds:.2f} s | {seconds / best['50 test steps']:.2f}× |")


if __name__ == "__main__":
    main()
