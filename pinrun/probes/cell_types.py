"""This module gives J by cell type, region and preferred condition, beside the same for shuffled types.

Signs alone give J a structure. Neurons that prefer one condition come to excite each other and to inhibit the
rest, whichever of them are called inhibitory. So each shuffle of the types is fitted anew, as the real types
are. If the types mean nothing, the real fit is then one more shuffle, and its rank is an exact p-value.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from pinrun.analysis.significance import shuffled_within
from pinrun.arrays import Bools, Floats, Ints
from pinrun.description import Answer, Caveat
from pinrun.errors import InputError, did_you_mean
from pinrun.model import Stream, generator
from pinrun.model.targets import NON_SPECIFIC
from pinrun.probes.arguments import number
from pinrun.spec.spec import method_of
from pinrun.store import Run
from pinrun.training.runner import refitted_parameters
from pinrun.wording import listed

LEVEL = 0.05  # the chance that anything at all beats the shuffles, if the types mean nothing
FEWEST_SHUFFLES, MOST_SHUFFLES = 39, 9999  # with fewer, no p-value could reach the level
REFITTED_SHUFFLES, RELABELLED_SHUFFLES = 39, 999  # the defaults, with and without signs
MOST_TYPES, MOST_GROUPS = 20, 60
MOTIF, MEAN, SELECTIVITY = "opponent inhibition", "mean weight", "selectivity"
BY_TYPE, BY_REGION, BY_PREFERENCE = "cell_type", "region", "preference"
TITLES = {BY_TYPE: "cell type", BY_REGION: "region", BY_PREFERENCE: "preferred condition"}
DEFINITIONS = (
    "Selectivity is the mean weight between neurons that prefer the same condition, less that between "
    "neurons that do not. Opponent inhibition is the selectivity from inhibitory to excitatory cells: it is "
    "positive if they inhibit other preferences more than their own. Weights are between scaled rates."
)
_NO_NEW_FIT = "Without signs they need no new fit"
MOST_MEASURES = 19  # that are drawn
_SHUFFLED_TYPES = 21  # the part of the random stream


class BlockMeans(NamedTuple):
    """This is the mean weight between groups of neurons. It is NaN where there is no pair."""

    groups: tuple[str, ...]
    neurons: Ints  # (group,) how many each has
    weights: Floats  # (post group, pre group)
    shuffled: Floats  # (shuffle, post group, pre group)


class TypeMeasure(NamedTuple):
    """This is one number that describes J by cell type, beside its value in each shuffle."""

    name: str  # MOTIF, MEAN or SELECTIVITY
    source: str  # the presynaptic type; empty for the motif
    target: str
    value: float
    shuffled: Floats  # (shuffle,)
    p: float | None  # corrected for all the measures; None without shuffles

    @property
    def label(self) -> str:
        return f"{self.source} to {self.target}: {self.name}" if self.source else self.name

    @property
    def beats_shuffles(self) -> bool | None:
        if self.p is None:
            return None
        return self.p <= LEVEL and (self.name != MOTIF or self.value > 0)


@dataclass(frozen=True, repr=False, eq=False)
class TypeComparison:
    """This is a run's J in blocks, and the test of its cell types."""

    run: Run
    blocks: dict[str, BlockMeans]
    measures: tuple[TypeMeasure, ...]
    shuffles: int
    refitted: bool
    untested: str | None  # why there are no shuffles

    @property
    def motif(self) -> TypeMeasure | None:
        """This is the measure of opponent inhibition, or None without inhibitory cells and two conditions."""
        return next((measure for measure in self.measures if measure.name == MOTIF), None)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.run.spec.name!r}, with {self.shuffles} shuffles>"


def compare_types(
    run: Run,
    shuffles: int | None = None,
    inhibitory: Sequence[str] | str | None = None,
    seed: int = 0,
    observe: Callable[[float], None] | None = None,
) -> TypeComparison:
    """Do `Fit.connectivity`, which describes the arguments."""
    _check_shuffles(shuffles)
    seed = number("seed", seed, 0, whole=True)
    grouping, types = _Grouping.of(run, inhibitory), _codes(run.target.cell_types, len(run.target.names))[1]
    untested = "No shuffles were asked for." if shuffles == 0 else _why_untested(run, grouping, types)
    refitted = bool(run.spec.network.signs) and not untested
    count = 0 if untested else shuffles or (REFITTED_SHUFFLES if refitted else RELABELLED_SHUFFLES)
    rng, found = generator(seed, Stream.SHUFFLES, _SHUFFLED_TYPES), []
    for done in range(count + 1):
        own, J = types[shuffled_within(grouping.strata, rng)] if done else types, run.J
        if refitted:  # the real types too, as a stored run may lack the trials that its own fit had
            neurons = run.target.neurons.relabelled("cell_types", [grouping.types[at] for at in own])
            J = refitted_parameters(run, replace(run.target, neurons=neurons)).J
        found.append(grouping.describe(J[: len(own), : len(own)], own))
        if observe:
            observe((done + 1) / (count + 1))

    blocks = {}
    for by, (groups, members) in grouping.groups(types).items():
        means = np.array([tables[by] for tables, _ in found])
        blocks[by] = BlockMeans(groups, np.bincount(members), means[0], means[1:])
    keys = [key for key, value in found[0][1].items() if np.isfinite(value)]
    values = np.array([[measures[key] for key in keys] for _, measures in found])
    p = corrected_p(values, np.array([key[0] == MOTIF for key in keys])).tolist() if count and keys else None
    measures = tuple(
        TypeMeasure(*key, float(values[0, at]), values[1:, at], p[at] if p else None)
        for at, key in enumerate(keys)
    )
    return TypeComparison(run, blocks, measures, count, refitted, untested)


def type_remarks(found: TypeComparison) -> list[str]:
    """Return the verdicts, and then what they rest on."""
    said, motif = list[str](), found.motif
    if motif and motif.value <= 0:
        said.append(Answer("The fitted weights show no opponent inhibition."))
    elif motif and motif.beats_shuffles:
        said.append(Answer(f"Opponent inhibition beats shuffled types (p = {motif.p:.2g})."))
    elif motif and found.shuffles:
        said += [
            Answer(f"Opponent inhibition does not beat shuffled types (p = {motif.p:.2g})."),
            f"It appears in the fit, and in {np.mean(motif.shuffled > 0):.0%} of the shuffles too.",
            Caveat("That is no evidence against it: in simulations this test rarely finds a real motif."),
        ]
    elif motif:
        said.append(Answer("Opponent inhibition appears, but without shuffles that is no evidence for it."))
    elif found.run.target.cell_types:
        needs = "inhibitory types (network.signs, or `inhibitory`), and neurons with different preferences"
        said.append(Caveat(f"Opponent inhibition was not measured. It needs {needs}."))
    if found.run.target.regions and BY_REGION not in found.blocks and len(found.run.target.region_names) > 1:
        said.append(f"The table by region is left out, as it would have more than {MOST_GROUPS} groups.")
    if found.untested:
        return [*said, Caveat(found.untested)]
    beating = [one.label for one in found.measures if one.beats_shuffles and one is not motif]
    differ = f"These differ from shuffled types: {listed(beating, 3)}."
    said.append(Answer(differ if beating else "No pathway between cell types differs from shuffled types."))
    how = "Each was fitted anew, as the real types were" if found.refitted else _NO_NEW_FIT
    said.append(
        f"The types were shuffled {found.shuffles} times among neurons of one region and preference. {how}. "
        f"The p-values allow for all {len(found.measures)} measures: if the types mean nothing, the chance "
        f"that any beats the shuffles is at most {LEVEL:.0%}."
    )
    if any(measure.beats_shuffles for measure in found.measures):
        said.append(Caveat("That does not prove wiring: types that differ in tuning or noise do the same."))
        if found.run.target.mask is not None:
            said.append(Caveat("The mask was not shuffled, so it can beat the shuffles by itself."))
    return said


def leading_measures(found: TypeComparison) -> list[TypeMeasure]:
    """Return the measures in their order. Of too many, the motif and those with the least p are kept."""
    ranked = sorted(found.measures, key=lambda one: (one is not found.motif, one.p or 1))[:MOST_MEASURES]
    return [one for one in found.measures if any(one is kept for kept in ranked)]


def corrected_p(values: Floats, is_motif: Bools) -> Floats:
    """Return each measure's p-value, from `values` (the real fit and then the shuffles, measure).

    The motif has half of the level to itself, and counts only if it is high. The other measures share the
    rest: each is ranked among the fits' most extreme z-scores, as Westfall and Young do. The real fit counts
    toward the mean and spread as any shuffle does, which keeps the test exact.
    """
    spread = values.std(axis=0)
    varies = spread > 1e-6 * np.abs(values).max(axis=0)  # by more than rounding
    z = (values - values.mean(axis=0)) / np.where(varies, spread, np.inf)
    z = np.where(is_motif, z, np.abs(z))
    rivals = np.where(is_motif, z, z[:, ~is_motif].max(axis=1, keepdims=True, initial=0))
    return np.minimum(np.mean(rivals >= z[0] - 1e-9, axis=0) * (1 + is_motif.any()), 1)


@dataclass(frozen=True)
class _Grouping:
    """This is all about the neurons that a shuffle of their types leaves alone."""

    types: tuple[str, ...]
    signs: Ints  # (type,) the part that each plays in the motif
    regions: tuple[str, ...]
    region: Ints  # (neuron,)
    conditions: tuple[str, ...]
    preference: Ints  # (neuron,)

    @classmethod
    def of(cls, run: Run, inhibitory: Sequence[str] | str | None) -> "_Grouping":
        target, signs = run.target, dict[str, int](run.spec.network.signs or {})
        types = _codes(target.cell_types, len(target.names))[0]
        if len(types) > MOST_TYPES:
            raise InputError(f"There are {len(types)} cell types. Merge them into at most {MOST_TYPES}.")
        if inhibitory is not None:
            named = [inhibitory] if isinstance(inhibitory, str) else list(inhibitory)
            for name in named:
                if name not in (target.cell_types or ()):
                    advice = did_you_mean(str(name), types) if target.cell_types else "This run has none."
                    raise InputError(f"inhibitory: no neuron has the cell type '{name}'. {advice}")
            signs = {name: 1 for name, sign in signs.items() if sign > 0} | dict.fromkeys(named, -1)
        unnamed = 0 if 1 in signs.values() else 1
        parts = np.array([signs.get(name, unnamed) for name in types])
        regions, region = _codes(target.regions, len(target.names))
        return cls(types, parts, regions, region, target.conditions, target.preference)

    @property
    def strata(self) -> Ints:
        """Types are shuffled among neurons of one region and preference, so each group keeps its size."""
        return self.region * (len(self.conditions) + 1) + self.preference - NON_SPECIFIC

    def groups(self, types: Ints) -> dict[str, tuple[tuple[str, ...], Ints]]:
        """Return, for each table, the names of its groups and the group of each neuron."""
        found = {BY_TYPE: (self.types, types)}
        preference = np.where(self.preference == NON_SPECIFIC, len(self.conditions), self.preference)
        for by, names, codes in (
            (BY_REGION, self.regions, self.region),
            (BY_PREFERENCE, (*self.conditions, "no preference"), preference),
        ):
            present, members = np.unique(types * len(names) + codes, return_inverse=True)
            if np.ptp(codes) and len(present) <= MOST_GROUPS:
                pairs = [(self.types[at // len(names)], names[at % len(names)]) for at in present]
                found[by] = tuple(", ".join(pair[len(self.types) == 1 :]) for pair in pairs), members
        return found

    def describe(self, J: Floats, types: Ints) -> tuple[dict[str, Floats], dict[tuple[str, str, str], float]]:
        """Return the mean weights of each table, and each measure by its name, source and target."""
        tables = {by: _means(J, members, len(names)) for by, (names, members) in self.groups(types).items()}
        measures = {}
        if self.signs.min() < 0 < self.signs.max():
            measures[MOTIF, "", ""] = float(self._selectivity(J, self.signs[types] + 1, 3)[2, 0])
        count = len(self.types)
        for name, matrix in ((SELECTIVITY, self._selectivity(J, types, count)), (MEAN, tables[BY_TYPE])):
            for pre, post in product(range(count), repeat=2):
                measures[name, self.types[pre], self.types[post]] = float(matrix[post, pre])
        if np.sum(self.signs < 0) == np.sum(self.signs > 0) == 1:  # that pathway is the motif itself
            del measures[SELECTIVITY, self.types[self.signs.argmin()], self.types[self.signs.argmax()]]
        return tables, measures

    def _selectivity(self, J: Floats, classes: Ints, count: int) -> Floats:
        """Return, as (post class, pre class), the mean weight within a preference less that between two.

        Each pair of preferences counts once, so that a large group with strong weights is not selective.
        """
        preferred, own = np.unique(self.preference, return_inverse=True)
        size, specific = len(preferred), preferred != NON_SPECIFIC
        means = _means(J, classes * size + own, count * size).reshape(count, size, count, size)
        means = means.transpose(0, 2, 1, 3)[:, :, specific][..., specific]
        same = np.eye(specific.sum(), dtype=bool)
        with np.errstate(invalid="ignore"):
            parts = means[:, :, same], means[:, :, ~same]
            within, between = (np.nansum(part, axis=2) / np.isfinite(part).sum(axis=2) for part in parts)
        return within - between


def _means(J: Floats, members: Ints, groups: int) -> Floats:
    """Return the mean weight as (post group, pre group). A neuron's weight onto itself is left out."""
    member = np.eye(groups, dtype=np.float32)[members]
    sizes = np.bincount(members, minlength=groups)
    sums = member.T @ (J @ member - J.diagonal()[:, None] * member)
    pairs = np.outer(sizes, sizes) - np.diag(sizes)
    return np.where(pairs, sums / np.maximum(pairs, 1), np.nan)


def _codes(labels: tuple[str, ...] | None, neurons: int) -> tuple[tuple[str, ...], Ints]:
    """Return the labels in alphabetical order, and each neuron's place among them."""
    names, codes = np.unique(labels or ("all",) * neurons, return_inverse=True)
    return tuple(names.tolist()), codes


def _why_untested(run: Run, grouping: _Grouping, types: Ints) -> str | None:
    if len(grouping.types) == 1:
        return "There are no cell types to shuffle. Give two or more as targets.cell_types."
    if len(np.unique([grouping.strata, types], axis=1).T) == len(np.unique(grouping.strata)):
        return (
            "The types cannot be shuffled, as the neurons of each region and preference are all of one type."
        )
    if "constraint" in run.custom:
        return "The types were not shuffled, as the custom constraint may depend on them. Use network.signs."
    if run.spec.network.signs and not method_of(run.spec).can("refit"):
        return (
            "The types were not shuffled. With signs that needs new fits, for which this run keeps too "
            "little of its recording. Fit without network.signs to test the types."
        )
    return None


def _check_shuffles(shuffles: Any) -> None:
    whole = isinstance(shuffles, int | np.integer)
    allowed = whole and (shuffles == 0 or FEWEST_SHUFFLES <= shuffles <= MOST_SHUFFLES)
    if shuffles is not None and not allowed:
        raise InputError(
            f"shuffles is {shuffles!r:.40}, but must be 0, or a whole number from {FEWEST_SHUFFLES} to "
            f"{MOST_SHUFFLES:,}. Fewer than {FEWEST_SHUFFLES} could never give p ≤ {LEVEL}."
        )
