"""What a stored run says, as plain values and plain sentences."""

from pathlib import Path
from typing import Any

from pinrun.model.inputs import delay_tests_memory
from pinrun.model.task import periods
from pinrun.store import Run, load_run
from pinrun.training.advice import currents_warning, links_of, regression_remarks, remedy
from pinrun.wording import counted, listed

REMEMBERED = 0.5  # share of the targets' own delay-end selectivity below which the cue counts as forgotten
_TOO_ALIKE = 0.02  # targets with less selectivity than this hold no cue to forget


def analyze(run: Run | str | Path) -> dict[str, Any]:
    """The run's metrics as fractions (None where undefined), what it is, and `remarks` in words."""
    run = run if isinstance(run, Run) else load_run(run)
    summary = {
        "name": run.spec.name,
        "seed": run.spec.seed,
        "targets": run.spec.targets.kind,
        "method": run.spec.training.method,
        "inputs": run.spec.inputs.kind,
        "synthetic": run.target.synthetic,
        "neurons": len(run.J),
        "plastic_neurons": len(run.plastic),
        "conditions": list(run.target.conditions),
        **({"custom": dict(run.custom)} if run.custom else {}),
        "test_steps": run.spec.training.test_steps,
        "refined": run.metrics["kept_iteration"] > 0,
        **dict(sorted(run.metrics.items())),
    }
    if (remembers := remembers_cue(run)) is not None:
        summary["remembers_cue"] = remembers
    if links := links_of(run):
        summary["links"] = links
    return summary | {"remarks": remarks(run), "notes": list(run.target.notes)}


def remembers_cue(run: Run) -> bool | None:
    """None unless there is a delay, at whose end the targets still differ between conditions."""
    reached, wanted = run.metrics.get("selectivity"), run.metrics.get("selectivity_targets")
    if reached is None or wanted is None or wanted < _TOO_ALIKE:
        return None
    return bool(reached >= REMEMBERED * wanted)


def remarks(run: Run) -> list[str]:
    """What a reader of the numbers should not miss."""
    metrics, said = run.metrics, []
    if run.target.synthetic:
        said.append("The targets are synthetic.")
    if run.custom:
        said.append(
            f"Trained with a custom {', '.join(f'{part} ({name})' for part, name in run.custom.items())}."
        )
    said += [
        note for note in run.target.notes if note.startswith(("Unconfirmed guess:", "This is a control:"))
    ]
    said.append(what_drove(run))
    if run.regression:
        return said + regression_remarks(run)
    start = _start_of_refinement(run)
    if metrics["kept_iteration"]:
        iterations = counted(metrics["kept_iteration"], "iteration")
        said.append(f"Refined by {iterations} from {start}, which the paper does not do.")
    elif metrics["refine_iterations"]:
        said.append(f"Refinement did not beat {start}, which was kept.")
    if metrics["kept_step"] < metrics["learning_steps"]:
        said.append(
            f"RLS kept its best check, at step {metrics['kept_step']} of {metrics['learning_steps']}."
        )
    said += _memory_remarks(run)
    if metrics["pvar"] is None:
        said.append("pVar is undefined, as all neurons have the same target; see χ².")
    elif metrics["pvar"] - metrics["pvar_min"] > 0.1:
        said.append(f"The network is unreliable: its worst test step has pVar {metrics['pvar_min']:.2f}.")
    return said + currents_warning(run) + remedy(run)


def what_drove(run: Run) -> str:
    """The run's input, in a sentence or two."""
    keys, epochs, several = run.spec.inputs, periods(run.spec), len(run.target.conditions) > 1
    shared, absent = ([e.name for e in epochs if e.input == kind] for kind in ("common", "none"))
    if len(absent) == len(epochs) or (keys.kind == "frozen_noise" and keys.h0 == 0):
        return "Driven by no input: the network runs on its own."
    each_condition = " and condition" * (several and len(shared) + len(absent) < len(epochs))
    if keys.kind == "frozen_noise":
        said = (
            f"Driven by frozen noise: a random time course for each neuron{each_condition}, the same on "
            "every trial. The network can use it as a clock, which inputs.kind: steps does not give it."
        )
    elif keys.kind == "steps":
        each = (
            f"for each epoch{each_condition}"
            if len(epochs) > 1
            else "for each condition" * bool(each_condition)
        )
        said = f"Driven by a constant input {each or 'throughout'}, through learned weights."
    else:
        said = f"Driven by the signals {listed(run.target.signal_names or ())}, through learned weights."
    if shared and several:
        said += f" All conditions have the same input during {listed(shared)}."
    return said + f" There is no input during {listed(absent)}." * bool(absent)


def _start_of_refinement(run: Run) -> str:
    if run.metrics["learning_steps"]:
        return "the RLS network"
    return "ridge regression" if "refine_guidance" in run.history else "the untrained network"


def _memory_remarks(run: Run) -> list[str]:
    metrics, remembers = run.metrics, remembers_cue(run)
    if remembers is None:
        return []
    if not delay_tests_memory(run.spec, run.target):
        return ["The input names the condition during the delay, so selectivity is no test of memory."]
    if not remembers:
        return [
            f"The network has forgotten the cue: selectivity is {metrics['selectivity']:.2f} at the end "
            f"of the delay, where the targets have {metrics['selectivity_targets']:.2f}. "
            f"Try {'more ' * bool(metrics['refine_iterations'])}training.refine, or a larger network.p."
        ]
    if metrics["selectivity_worst"] < REMEMBERED * min(
        metrics["selectivity_targets"], metrics["selectivity"]
    ):
        worst = metrics["selectivity_worst"]
        return [f"The network may have forgotten one cue: its least selective group has {worst:.2f}."]
    if metrics["selectivity_min"] < REMEMBERED * metrics["selectivity_targets"]:
        return ["The network has forgotten the cue in some test steps."]
    return []
