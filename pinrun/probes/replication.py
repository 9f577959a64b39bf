"""This module says what replicates in an ensemble: its metrics, weights, currents and effects."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from pinrun.advice.summary import findings_of, remembers_cue, score_remarks, unit_of, what_drove
from pinrun.analysis.agreement import agreement, differs_from_zero
from pinrun.analysis.currents import varying
from pinrun.arrays import Floats, Ints
from pinrun.description import Answer, Caveat
from pinrun.model.controls import in_second_half, why_not_split
from pinrun.notes import of_kind
from pinrun.probes.effect import effect_of, others_of
from pinrun.probes.intervals import Intervals
from pinrun.probes.readouts import CueReadout
from pinrun.probes.regions import currents_of
from pinrun.probes.simulation import FreeTrials, simulate
from pinrun.probes.split_half import (
    SHARE_SD,
    SIGNAL_LEVEL,
    ByFit,
    SplitHalfTest,
    Verdict,
    spread,
    verdict_words,
)
from pinrun.spec.spec import method_of
from pinrun.store import Run
from pinrun.store.ensemble_file import Seeds
from pinrun.wording import counted, listed

MOST_SILENCED_REGIONS = 8
ABOVE_CONTROL = 1.25  # times the control's current; a smaller excess can come of the seam that a shift leaves
NOT_WIRING = Caveat(
    "What replicates need not be the brain's wiring: unconnected neurons that follow the trial do so too."
)
_JUDGED_METRICS = ("pvar", "pvar_held_out", "selectivity")


def regions_of(run: Run) -> list[str]:
    """Return the names of the recorded regions, or none if there is only one."""
    names = run.target.region_names
    return names if len(names) > 1 else []


def replication(seeds: Seeds) -> dict[str, Any]:
    """Summarise an ensemble in plain values, with `remarks` in words."""
    test, first = SplitHalfTest(seeds), seeds.runs[0]
    targeted = first.targets.shape[1]
    weights = test.fits.map(lambda run: run.J[:targeted, :targeted])
    sizes = {"rms_of_mean": _rms(np.mean(weights.seeds, 0)), "sd": _rms(np.std(weights.seeds, 0, ddof=1))}
    controls = [run.metrics["pvar"] or 0 for run in seeds.controls]
    found = {
        "name": first.spec.name,
        "seeds": [run.spec.seed for run in seeds.runs],
        "synthetic": first.target.synthetic,
        "neurons": len(first.J),
        "plastic_neurons": len(first.plastic),
        "split_half": split_half(test),
        "metrics": _metrics(test),
        "weights": test.pattern(weights) | sizes,
        "control_pvar": spread(controls) if controls else None,
        "currents": _currents(test, seeds.controls),
        "perturbations": _silencings(test),
    }
    return found | {"remarks": _remarks(seeds, found), "notes": list(first.target.notes)}


def split_half(test: SplitHalfTest) -> dict[str, Any]:
    """Describe the test of replication, or say why there is none."""
    first, why_not = test.fits.seeds[0], None
    if not test.fits.halves or test.trials is None:
        why_not = why_not_split(first.spec, test.trials) or "no networks were fitted to halves of the trials"
    elif not test.tested:
        why_not = "two seeds leave no room for a fit to the null, and three do"
    split = test.trials if test.fits.halves else None
    return {
        "tested": test.tested,
        "why_not": why_not,
        "trials": np.bincount(in_second_half(split)).tolist() if split else None,
        "signal_p": test.signal_p() if split else None,
        "has_signal": test.signal_p() <= SIGNAL_LEVEL if split else None,
    }


def effects_across(test: SplitHalfTest, simulations: ByFit[FreeTrials]) -> list[dict[str, Any]]:
    """Judge one perturbation of every fit, by the change in each region's other neurons from its start on."""
    first = simulations.seeds[0]
    run, others = first.run, others_of(first)
    changes = simulations.map(change_since_start)
    everyone = ["the other neurons"] * len(run.target.names)
    regions = np.array(run.target.regions if regions_of(run) else everyone)
    perturbed = np.setdiff1d(np.arange(len(regions)), others)
    about: dict[str, Any] = {
        "perturbation": " and ".join(first.changes),
        "perturbed": listed(dict.fromkeys(regions[perturbed])) if regions_of(run) else "",
    }
    if survived := _cue_survived(test, simulations):
        about["cue_survived"] = survived
    effects = []
    for name in dict.fromkeys(regions[others].tolist()):
        members = others[regions[others] == name]
        own, groups = changes.map(itemgetter(members)), (perturbed, members) if len(perturbed) else (members,)
        sizes = {"change": spread([_rms(part) for part in own.seeds]), "mean_change": test.mean(own, *groups)}
        scale = unit_of(run).scale[members]
        sizes["rate_change"] = spread([np.mean(scale * part.mean(axis=(1, 2))) for part in own.seeds])
        effects.append(about | {"region": name} | sizes | test.pattern(own, *groups))
    return effects


def replication_of_simulations(
    test: SplitHalfTest, simulations: ByFit[FreeTrials], intervals: Intervals
) -> dict[str, Any]:
    """Summarise the same simulation of every fit in plain values, with `remarks` in words."""
    first = simulations.seeds[0]
    each = ByFit(simulations.seeds, simulations.halves).map(effect_of)

    def have(key: str) -> bool:
        return all(summary.get(key) is not None for summary in each.seeds)

    found: dict[str, Any] = {
        "split_half": split_half(test),
        "effects": effects_across(test, simulations) if first.control else [],
        "neurons": _changes_by_neuron(simulations, intervals) if first.control else [],
        "intervals": intervals.summary(),
    }
    for key in ("change", "change_random", "cue_survived_unperturbed", "cue_survived_random"):
        if have(key):
            found[key] = spread([summary[key] for summary in each.seeds])
    if survived := _cue_survived(test, simulations):
        found["cue_survived"] = survived
    for key in ("choices", "choices_unperturbed", "choices_random"):
        if key in each.seeds[0]:
            found[key] = _choices(test, each, key) if have(key) else None
    if have("special"):
        found["special"] = test.outcome(each.map(lambda summary: summary.get("special")))
    remarks = _simulation_remarks(first, each.seeds, found, intervals)
    return found | {"remarks": remarks, "by_seed": list(each.seeds)}


def with_uncertainty(
    simulations: ByFit[FreeTrials], measure: Callable[[FreeTrials], Floats]
) -> tuple[Floats, Floats]:
    """Return the mean of a measure over the seeds, and its standard deviation over seeds and trials.

    A fit to half of the trials strays from a fit to all of them as far as that would from its expectation.
    So the halves' mean squared distance from the mean is added, unless the seeds resample the trials.
    """
    found = simulations.map(measure)
    mean, variance = np.mean(found.seeds, axis=0), np.var(found.seeds, axis=0, ddof=1)
    if found.halves and not simulations.seeds[0].run.spec.training.resample:
        variance += np.square(found.halves - mean).mean(axis=0)
    return mean, np.sqrt(variance)


def mean_change(simulated: FreeTrials) -> Floats:
    """Return the trials' mean of perturbed less unperturbed rates, as (condition, targeted neuron, frame)."""
    change = simulated.rates.mean(axis=0) - simulated.unperturbed.mean(axis=0)
    return change[:, : simulated.run.targets.shape[1]]


def _cue_survived(test: SplitHalfTest, simulations: ByFit[FreeTrials]) -> Verdict | None:
    first = simulations.seeds[0]
    if not (readout := CueReadout.of(first.run, first.setup, first.cue_at)):
        return None
    survived = simulations.map(lambda one: readout.survival(one.run, one.setup, one.rates))
    return test.score(survived, SHARE_SD, of_cue=True)


def _changes_by_neuron(simulations: ByFit[FreeTrials], intervals: Intervals) -> list[dict[str, Any]]:
    first = simulations.seeds[0]
    means, sds = with_uncertainty(simulations, lambda one: change_since_start(one).mean(axis=(1, 2)))
    names, mean, sd = first.run.target.names, means.tolist(), sds.tolist()
    bounds = intervals.averaged(slice(None), _since_start(first)).bounds.T.tolist()
    return [
        {"neuron": at, "name": names[at], "mean": mean[at], "sd": sd[at], "interval": bounds[at]}
        for at in others_of(first).tolist()
    ]


def _choices(test: SplitHalfTest, each: ByFit[dict[str, Any]], key: str) -> dict[str, dict[str, Verdict]]:
    """Judge each share of choices, and give those of the baselines with their spread alone."""

    def share(condition: str, choice: str) -> Verdict:
        # A half whose read-out does not beat shuffled labels has no choices, and so agrees with nothing.
        shares = each.map(lambda summary: summary[key][condition][choice] if summary.get(key) else None)
        return test.score(shares, SHARE_SD) if key == "choices" else spread(shares.seeds)

    table = each.seeds[0][key]
    return {name: {choice: share(name, choice) for choice in row} for name, row in table.items()}


def _simulation_remarks(
    first: FreeTrials, seeds: Sequence[dict[str, Any]], found: dict[str, Any], intervals: Intervals
) -> list[str]:
    said = split_half_remarks(found["split_half"])
    if special := found.get("special"):
        tally = f"Beside random neurons, it is special in {sum(special['by_seed'])} of {len(seeds)} seeds."
        said.append(Answer(f"{tally} That answer {verdict_words(special)}."))
    if "choices" in found and found["choices"] is None:
        said.append("No choices are given, as a read-out of the recording cannot tell the conditions apart.")
    if found["neurons"]:
        said += intervals.remarks()
    if any(effect["replicates"] for effect in found["effects"]):
        said.append(NOT_WIRING)
    replicated = found["effects"] and all(effect["replicates"] for effect in found["effects"])
    said += [note for note in first.notes if not (replicated and note == method_of(first.run.spec).caution)]
    if first.run.target.synthetic:
        said.append("The targets are synthetic.")
    return said


def change_since_start(simulated: FreeTrials) -> Floats:
    """Return the mean change of rate over trials, as (neuron, condition, frame), from the perturbation on."""
    return mean_change(simulated)[..., _since_start(simulated)].transpose(1, 0, 2)


def _since_start(simulated: FreeTrials) -> Ints:
    start = min(simulated.during[0] if simulated.during else 0, simulated.time[-1])
    return np.flatnonzero(simulated.time >= start - 1e-9)


def _metrics(test: SplitHalfTest) -> dict[str, Verdict]:
    runs = test.fits.seeds
    names = [name for name in runs[0].metrics if all(run.metrics.get(name) is not None for run in runs)]

    def judged(name: str) -> Verdict:
        values = test.fits.map(lambda run: run.metrics.get(name))
        if name not in _JUDGED_METRICS:
            return spread(values.seeds)
        return test.score(values, of_cue=name == "selectivity")

    return {name: judged(name) for name in sorted(names)}


def _currents(test: SplitHalfTest, controls: Sequence[Run]) -> list[dict[str, Any]]:
    if not (names := regions_of(test.fits.seeds[0])):
        return []
    regions = np.array(test.fits.seeds[0].target.regions)
    real, shifted = test.fits.map(currents_of), [currents_of(run) for run in controls]

    def judged(source: str, target: str) -> dict[str, Any]:
        groups = np.flatnonzero(regions == source), np.flatnonzero(regions == target)
        whole = real.map(lambda currents: currents.between(source, target))
        courses = whole.map(lambda current: varying(current).transpose(1, 0, 2))
        sizes = [_rms(course) for course in courses.seeds]
        entry = {
            "source": source,
            "target": target,
            "mean": test.mean(whole.map(lambda current: current.transpose(1, 0, 2)), *groups),
            "rms": spread(sizes),
            **test.pattern(courses, *groups),
        }
        if shifted and source != target:
            control = [varying(currents.between(source, target)) for currents in shifted]
            usual = [_rms(course) for course in control]
            larger = np.mean(sizes) > ABOVE_CONTROL * np.mean(usual)
            larger = bool(larger and differs_from_zero(np.subtract(sizes, usual)))
            entry["control"] = {"rms": spread(usual), "agreement": agreement(control), "exceeded": larger}
            entry["above_control"] = larger and test.aligned(*groups)
        return entry

    return [judged(source, target) for target in names for source in names]


def _silencings(test: SplitHalfTest) -> list[dict[str, Any]]:
    """For the trial's middle third, silence each region, or else the quarter that is most active then."""
    first = test.fits.seeds[0]
    duration = first.spec.task.duration or 0
    during = duration / 3, 2 * duration / 3
    regions = np.array(first.target.regions)
    groups: list[Any] = [regions == name for name in regions_of(first)[:MOST_SILENCED_REGIONS]]
    if not groups and (middle := (first.time >= during[0]) & (first.time < during[1])).any():
        activity = np.abs(first.targets[..., middle]).mean(axis=(0, 2))
        groups = [np.argsort(-activity, kind="stable")[: max(1, len(activity) // 4)]]

    def silenced(who: Any) -> ByFit[FreeTrials]:
        return test.fits.map(lambda run: simulate(run, silence=who, during=during))

    return [effect for who in groups for effect in effects_across(test, silenced(who))]


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values), dtype=np.float64)))


def _remarks(seeds: Seeds, found: dict[str, Any]) -> list[str]:
    first, count, test = seeds.runs[0], len(seeds.runs), found["split_half"]
    said = ["The targets are synthetic."] if first.target.synthetic else []
    said += [*map(Caveat, of_kind(first.target.notes, "guess")), what_drove(first)]
    if forgot := sum(remembers_cue(run) is False for run in seeds.runs):
        said.append(Caveat(f"{forgot} of {count} seeds forget the cue."))
    if first.spec.training.resample:
        said.append("Each seed is one plausible network, so seeds differ wherever the data leave it open.")
    said += split_half_remarks(test)
    weights = found["weights"]
    numbers = f"{weights['agreement']:z.2f} between two seeds"
    if weights["halves_agreement"] is not None:
        numbers += f", and {weights['halves_agreement']:z.2f} between fits to disjoint trials"
    if test["tested"]:
        verb = "replicate" if weights["replicates"] else f"do not replicate ({weights['why_not']})"
        null = f"null: {weights['null_agreement']:z.2f}"
        said.append(Answer(f"The weights {verb}: they correlate {numbers} ({null})."))
    else:
        verb = "agree" if weights["seeds_agree"] else "disagree"
        said.append(Answer(f"The seeds {verb} on the weights, which correlate {numbers}."))

    def tally(entries: list[dict[str, Any]], whole: str, part: str) -> str:
        words = f"{part} replicates" if test["tested"] else f"the seeds agree on {part}"
        count = sum(entry["replicates" if test["tested"] else "seeds_agree"] for entry in entries)
        return Answer(f"Of {whole}, {words} in {count}.")

    if between := [entry for entry in found["currents"] if entry["source"] != entry["target"]]:
        said.append(tally(between, f"{counted(len(between), 'current')} between regions", "the time course"))
        if (alike := [entry for entry in between if entry["replicates"]]) and seeds.controls:
            above = [f"{entry['source']} to {entry['target']}" for entry in alike if entry["above_control"]]
            none = "None of those is above the control, so none is shown to need the regions' true timing."
            said.append(f"Of those, these are also above the control: {listed(above)}." if above else none)
    if effects := found["perturbations"]:
        said.append(tally(effects, f"{counted(len(effects), 'effect')} of silencing", "the pattern"))
    if any(entry["replicates"] for entry in (weights, *found["currents"], *effects)):
        said.append(NOT_WIRING)
    median = sorted(seeds.runs, key=lambda run: run.metrics["pvar"] or 0)[count // 2]
    return [*score_remarks(median), *said, *map(Caveat, findings_of(median).remedies)]


def split_half_remarks(test: dict[str, Any]) -> list[str]:
    """Say why nothing can replicate, if so, from what `split_half` returns."""
    if test["has_signal"] is False:
        trials = f"{sum(test['trials'])} trials (p = {test['signal_p']:.2g})"
        return [Caveat(f"Nothing replicates, as no signal was detected in the {trials}.")]
    if not test["tested"]:
        return [Caveat(f"Replication was not tested, as {test['why_not']}. Seeds also agree on pure noise.")]
    return []
