"""These functions say what a stored run found, as plain values and plain sentences."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pinrun.advice.findings import Findings, MetricRow
from pinrun.analysis.metrics import pvar
from pinrun.analysis.scores import LEVEL
from pinrun.analysis.significance import SIGNIFICANT
from pinrun.arrays import Floats
from pinrun.description import Answer, Caveat
from pinrun.model.inputs import delay_tests_memory
from pinrun.model.task import periods, unperturbed_conditions
from pinrun.notes import of_kind
from pinrun.spec.spec import method_of
from pinrun.store import Run, load_run
from pinrun.wording import command_line, counted, listed

REMEMBERED = 0.5  # share of the targets' own delay-end selectivity below which the cue counts as forgotten
_TOO_ALIKE = 0.02  # targets with less selectivity than this hold no cue to forget
_CHOICE_ROW = MetricRow(
    "choices read rightly",
    "choice_accuracy",
    "shuffled {choice_shuffled}; from the inputs {choice_from_inputs}",
)
_BASELINES = {
    "pvar_ceiling": "the fitted data themselves",
    "pvar_baseline": "the average that ignores the condition",
    "pvar_flat": "each neuron's mean rate",
}
_EFFECT_BASELINES = {
    "_ridge": "ridge regression",
    "_mean_fitted": "the mean fitted effect",
    "": "'no effect'",
}
_CLEAR = 0.05  # a lead over a baseline counts if its p-value is at most this


def title_of(run: Run, text: str = "{}") -> str:
    """Return a result's title: `text` around the run's name, which is marked if its targets are synthetic."""
    return text.replace("{}", run.spec.name + " (synthetic targets)" * run.target.synthetic, 1)


def command_on(path: Path | None, verb: str, *options: str) -> str:
    """Write the command that does something to a run's file, as a user would type it."""
    return command_line(["pinrun", verb, path or "RUN", *options])


def findings_of(run: Run) -> Findings:
    """Return the account that the run's own method gives of it."""
    own = method_of(run.spec).report(run)
    return replace(own, rows=(_CHOICE_ROW, *own.rows), remarks=(*choice_remarks(run), *own.remarks))


def choice_remarks(run: Run) -> list[str]:
    """Warn if the read-out of the choices is no better than its null."""
    p = run.metrics.get("choice_p", 0)
    warning = f"The choices are read no better than shuffled ones (p = {p:.2g}), so do not rely on them."
    return [] if p <= LEVEL else [Caveat(warning)]


def analyze(run: Run | str | Path) -> dict[str, Any]:
    """Return the run's metrics as fractions (None where undefined), what it is, and `remarks` in words."""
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
    return {**summary, **findings_of(run).values, "remarks": remarks(run), "notes": list(run.target.notes)}


def targets_hold_cue(run: Run) -> bool | None:
    """Say whether the targets differ between conditions at the delay's end, by more than chance would give.

    It is None without a delay or with one condition.
    """
    if (wanted := run.metrics.get("selectivity_targets")) is None:
        return None
    return bool(wanted >= _TOO_ALIKE and run.metrics.get("selectivity_p", 0) <= SIGNIFICANT)


def remembers_cue(run: Run) -> bool | None:
    """Say whether the network keeps its targets' selectivity. It is None unless the targets hold a cue."""
    if (reached := run.metrics.get("selectivity")) is None or not targets_hold_cue(run):
        return None
    return bool(reached >= REMEMBERED * run.metrics["selectivity_targets"])


def shows_no_signal(run: Run) -> bool:
    """Say whether there are held-out trials, which follow the fitted ones no better than noise would."""
    return bool(run.metrics.get("held_out_p", 0) > SIGNIFICANT)


def remarks(run: Run) -> list[str]:
    """Return what a reader of the run's numbers should not miss."""
    findings, said = findings_of(run), ["The targets are synthetic."] if run.target.synthetic else []
    if run.custom:
        parts = (f"{part} ({name})" for part, name in run.custom.items())
        said.append(Caveat(f"Trained with a custom {', '.join(parts)}."))
    said += map(Caveat, of_kind(run.target.notes, "guess", "control"))
    scores = [*effect_remarks(run.metrics), *score_remarks(run)]
    if len(scores) > 1 and run.metrics.get("effect_explained") is not None:
        scores[1:] = map(str, scores[1:])  # the perturbed neurons alone can carry the score of whole trials
    return [*scores, *said, what_drove(run), *findings.remarks, *map(Answer, findings.remedies)]


def effect_remarks(metrics: Mapping[str, Any], who: str = "The network") -> list[str]:
    """Say how much of the unseen perturbations' effect is predicted, and whether that beats the baselines."""
    if (explained := metrics.get("effect_explained")) is None:
        return []
    rivals = {key: metrics.get(f"effect_explained{key}") if key else 0.0 for key in _EFFECT_BASELINES}
    scores = {key: score for key, score in rivals.items() if score is not None}
    # A run of an early release has no p-values, so any lead counts.
    unbeaten = [key for key in scores if metrics.get(f"effect_p{key}", explained <= scores[key]) > _CLEAR]
    rival = "" if "" in unbeaten else max(unbeaten or scores, key=scores.__getitem__)
    verdict = "as far as these trials show is no better than" if unbeaten else "beats"
    return [
        Answer(
            f"{who} explains {explained:z.0%} of the effect of the unseen perturbations, which {verdict} "
            f"{_EFFECT_BASELINES[rival]} ({scores[rival]:z.0%})."
        )
    ]


def score_remarks(run: Run) -> list[str]:
    """Give the score on raw held-out trials beside the best baseline's, and a remedy if it is far lower."""
    if "score/words" not in run.arrays:
        return []
    (measure, given, verdict, baseline), method = run.arrays["score/words"][0], method_of(run.spec)
    score, error, rival = (run.metrics[f"held_out_{key}"] for key in ("score", "score_error", "baseline"))
    from_what = " given the past" * (given == "past")
    numbers = f"{score:z.3f} ± {error:.3f} {measure}{from_what}, against {rival:z.3f}"
    said = [f"The network {verdict} the {baseline} on held-out trials: {numbers}."]
    if score + 2 * error < rival and method.outdone_by and not (run.custom or shows_no_signal(run)):
        said.append(f"Try training.method: {method.outdone_by}, which predicts noisy trials better.")
    elif verdict == "loses to" and method.outdone_by:
        said.append(f"`pinrun compare` shows whether `{method.outdone_by}` does better.")
    return list(map(Answer, said))


def free_run_remarks(run: Run) -> list[str]:
    """Return what to know of any network that was fitted to trial averages."""
    metrics, said = run.metrics, _held_out_remarks(run) + _memory_remarks(run)
    if metrics["pvar"] is None:
        undefined = f"pVar is undefined, as all neurons have the same target. χ² is {metrics['chi2']:.2g}."
        return [Answer(undefined), *map(Caveat, said)]
    if metrics["pvar"] - metrics["pvar_min"] > 0.1:
        said.append(f"The network is unreliable: its worst test step has pVar {metrics['pvar_min']:.2f}.")
    has_better_score = "score/words" in run.arrays or metrics.get("effect_explained")
    score = _score(run) if has_better_score else Answer(_score(run))
    return [score, *map(Caveat, said), *currents_warning(run)]


def _score(run: Run) -> str:
    """Say how much a free run explains, beside the best simple prediction of the same data."""
    metrics = run.metrics
    if (held_out := metrics.get("pvar_held_out")) is not None:
        best = max((key for key in _BASELINES if metrics.get(key) is not None), key=metrics.__getitem__)
        against = f"{metrics[best]:z.2f} for {_BASELINES[best]}"
        return f"On held-out data the pVar is {held_out:z.2f}, against {against}."
    flat = pvar(run.targets, np.broadcast_to(run.targets.mean(axis=(0, 2), keepdims=True), run.targets.shape))
    said = f"The pVar is {metrics['pvar']:z.2f}, against {flat:z.2f} for {_BASELINES['pvar_flat']}."
    untested = not run.target.synthetic and run.target.unseen is None
    return said + " Nothing was held out, so that may be fitted noise." * untested


def size_of(run: Run) -> str:
    """Count a run's neurons, and apart from them any hidden units."""
    targeted, hidden = run.targets.shape[1], len(run.J) - run.targets.shape[1]
    return counted(targeted, "neuron") + f" and {counted(hidden, 'hidden unit')}" * bool(hidden)


def currents_warning(run: Run) -> list[str]:
    """Warn that the currents between regions depend on the seed, if they do."""
    if len(run.target.region_names) < 2 or not method_of(run.spec).depends_on_seed:
        return []
    hidden = " They leave out what passes through hidden units." * (len(run.J) > run.targets.shape[1])
    return [f"Another seed can give other currents between regions: test them with --seeds 5.{hidden}"]


def what_drove(run: Run) -> str:
    """Describe the run's input in a sentence or two."""
    keys, epochs, several = run.spec.inputs, periods(run.spec), len(unperturbed_conditions(run.spec)) > 1
    shared, absent = ([e.name for e in epochs if e.input == kind] for kind in ("common", "none"))
    if len(absent) == len(epochs) or (keys.kind == "frozen_noise" and keys.h0 == 0):
        return "Driven by no input: the network runs on its own."
    each_condition = " and condition" if several and len(shared) + len(absent) < len(epochs) else ""
    if keys.kind == "frozen_noise":
        said = (
            f"Driven by frozen noise: a random time course for each neuron{each_condition}, the same on "
            "every trial. The network can use it as a clock, which inputs.kind: steps does not give it."
        )
    elif keys.kind == "steps":
        each = "for each condition" if each_condition else "throughout"
        each = f"for each epoch{each_condition}" if len(epochs) > 1 else each
        said = f"Driven by a constant input {each}, through learned weights."
    else:
        said = f"Driven by the signals {listed(run.target.signal_names or ())}, through learned weights."
    if perturbed := len(run.target.conditions) - len(unperturbed_conditions(run.spec)):
        said += f" Perturbed trials were fitted too, in {counted(perturbed, 'condition')}."
    if shared and several:
        said += f" All conditions have the same input during {listed(shared)}."
    return f"{said} There is no input during {listed(absent)}." if absent else said


def _held_out_remarks(run: Run) -> list[str]:
    ours, baseline = run.metrics.get("pvar_held_out"), run.metrics.get("pvar_baseline")
    if shows_no_signal(run):
        return [
            f"The held-out trials show no signal (p = {run.metrics['held_out_p']:.2g}), so what was fitted "
            "may be all noise. Check the labels and the onsets."
        ]
    if ours is not None and baseline is not None and ours <= baseline:
        return ["On held-out data the network is no better than the average that ignores the condition."]
    return []


def _memory_remarks(run: Run) -> list[str]:
    metrics, remembers = run.metrics, remembers_cue(run)
    if remembers is None and metrics.get("selectivity_p", 0) > SIGNIFICANT:
        return [
            "Memory is not judged: at the end of the delay the data are no more selective than shuffled "
            f"labels make them (p = {metrics['selectivity_p']:.2g})."
        ]
    if remembers is None:
        return []
    if not delay_tests_memory(run.spec, run.target):
        return ["The input names the condition during the delay, so selectivity is no test of memory."]
    if not remembers:
        return [
            f"The network has forgotten the cue: selectivity is {metrics['selectivity']:.2f} at the end "
            f"of the delay, where the targets have {metrics['selectivity_targets']:.2f}."
        ]
    worst = metrics["selectivity_worst"]
    if worst < REMEMBERED * min(metrics["selectivity_targets"], metrics["selectivity"]):
        return [f"The network may have forgotten one cue: its least selective group has {worst:.2f}."]
    if metrics["selectivity_min"] < REMEMBERED * metrics["selectivity_targets"]:
        return ["The network has forgotten the cue in some test steps."]
    return []


class Unit(NamedTuple):
    """A network's rate `r` is shown as `r * scale + offset`, in the unit with this name."""

    name: str  # as it follows a number: "Hz", "data units" or "of the peak rate"
    scale: Floats  # (neuron with a target,)
    offset: Floats


def unit_of(run: Run) -> Unit:
    """Return Hz for spikes, the recording's own unit for other data, and the network's for synthetic data."""
    target, neurons = run.target, run.targets.shape[1]
    if target.scale is None or target.offset is None:
        return Unit("of the peak rate", np.ones(neurons), np.zeros(neurons))
    factor = run.timeline.frame_rate if target.unit == "counts" else 1.0
    return Unit("Hz" if target.unit else "data units", target.scale * factor, target.offset * factor)
