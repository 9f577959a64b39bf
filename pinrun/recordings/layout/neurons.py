"""This module finds the neurons' names, regions and cell types, and which ones are accepted or asked for."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pinrun.arrays import Bools
from pinrun.errors import InputError, did_you_mean
from pinrun.notes import Note
from pinrun.recordings.formats.source import Source, folder, leaf
from pinrun.recordings.formats.variable import Hints, kind_of
from pinrun.recordings.formats.vocabulary import NAME_NAMES, TASK_WORDS, as_label, is_called, mentions, words
from pinrun.recordings.neurons import UNLABELLED, Neurons
from pinrun.spec.recording import NEURON_LABELS, RecordingTargets
from pinrun.wording import counted, listed, loosely, printable

# The labels that mean each grade. Of a unit's several labels, the first grade here decides.
GRADES = {
    "noise": r"nois[ey]|bad|art[ie]facts?|reject(ed)?|junk|garbage|poor|fail(ed)?|excluded?|non_?soma\w*",
    "mua": r"mua?|multi(_?units?)?",
    "good": r"(very_)?good|great|excellent|accept(ed)?|sua?|single(_?units?)?|(well_)?isolated|pass(ed)?",
    "unsorted": r"|unsorted|uncurated|unlabell?ed|undecided|none|nan",
}
GOOD_FLAG = (
    r"(is_?)?(good|accepted|valid|sua|single|isolated|included?|keep)(_?(unit|cluster)s?)?|\w*qc(_pass\w*)?"
)
BAD_FLAG = r"(is_?)?(noise|bad|rejected|excluded?|mua)(_?(unit|cluster)s?)?"
FLAGS = {"1": True, "true": True, "0": False, "false": False}
PHY_CODES = {"0": "noise", "1": "mua", "2": "good", "3": "unsorted"}
SORTERS = r"ks_?\d?(_?label)?|kilosort|bc|bombcell|auto\w*|decoder|predict\w*"
MAY_GRADE = (
    r"quality|qual|curat\w*|annotations?|\w*labels?|ratings?|grades?|sorting|isolation|status|tags?|good|"
    r"is_?cell"
)
THIRDS = ({"0.33"}, {"0.66"}, {"0.33", "0.66"})  # the IBL gives the share of three tests that a unit passed
MOST_GRADES = 8


def describe_neurons(
    source: Source, hints: Hints, count: int, targets: RecordingTargets, notes: list[str], *, spikes: bool
) -> tuple[Neurons, Source]:
    """Return the record of the chosen variable's neurons, and the columns that say something of each."""
    name = source.near
    columns = _columns(source, name, hints, count)

    def holder(given: str, key: str) -> tuple[Source, str]:
        """Find a variable among the neurons' own columns, or else anywhere but in another table."""
        own = [given] if given in source.variables else columns.called(given)
        if own := [column for column in own if column in hints.columns]:
            return columns, own[0]
        found = source.find(given, key)
        if hints.columns and (source.format == "ALF" or f"{folder(found)}/id" in source.variables):
            raise InputError(
                f"'{found}' in {source.path.name} is in a table to which the neurons do not refer, so its "
                f"rows cannot be matched with theirs. Give `{key}` as a list.",
                key=f"targets.{key}",
            )
        return source, found

    def labels_in(given: str, key: str) -> tuple[str, ...]:
        alike = [column for column in source.variables if loosely(leaf(column)) == loosely(given)]
        if key in NEURON_LABELS and len(alike) == 1 and not source.called(given):  # such as CELL_TYPE
            given = alike[0]
        own, found = holder(given, key)
        return one_per_neuron(own.texts(found, key), count, key)

    if targets.names:
        names = labels_in(targets.names, "names")
    elif hints.names and len(hints.names) == count:
        names = hints.names
    elif offers := [v for v in source.vectors_named(NAME_NAMES, name) if v in columns.variables]:
        names = labels_in(offers[0], "names")
    else:
        names = tuple(map(str, range(count)))

    everyone, wanted = Neurons.named(map(printable, names)), np.ones(count, bool)
    if targets.neurons is None:
        wanted = _accepted(source, hints, count, notes)
        if targets.quality or spikes or (hints.accepted is None and count > 1):
            wanted = wanted & _curated(columns, count, targets, notes, flags=spikes)
    elif targets.quality:
        raise InputError(
            "`quality` cannot apply, since `neurons` chooses the units. Remove it.", "targets.quality"
        )
    elif isinstance(given := targets.neurons, str) and given != "all":
        if given in names and given not in source.variables:
            wanted = chosen(everyone, (given,), notes).is_kept
        else:
            wanted = _chosen_by_variable(*holder(given, "neurons"), everyone, notes).is_kept
    keys = {key: getattr(targets, key) for key in NEURON_LABELS}
    labels = {key: labels_in(given, key) for key, given in keys.items() if isinstance(given, str)}
    return replace(everyone, labels=labels).only(wanted), columns


def _columns(source: Source, name: str, hints: Hints, count: int) -> Source:
    """Gather the columns of the neurons' table. Without one, any vector of their length may be a column."""
    if hints.columns and (source.format in ("NWB", "ALF") or source.deliberate):
        return replace(source, variables=hints.columns)
    nearby = [
        *source.beside(name),
        *source.vectors_named(".*", name),
        *source.vectors_named(NAME_NAMES, name),
    ]
    vectors = {
        other: source.variables[other]
        for other in nearby
        if source.variables[other].rank <= 1 and source.variables[other].size == count
        if other not in hints.columns
        and not (source.deliberate and leaf(other) in (*NEURON_LABELS, "labels"))
    }
    return replace(source, variables=hints.columns | vectors)


def _accepted(source: Source, hints: Hints, count: int, notes: list[str]) -> Bools:
    accepted = hints.accepted
    if accepted is None or len(accepted) != count:
        return np.ones(count, bool)
    if not accepted.any():
        raise InputError(
            f"{source.path.name} accepts none of its {counted(count, 'ROI')} as a cell. "
            "Write `neurons: all` to use them anyway.",
            key="targets.neurons",
        )
    if not accepted.all():
        note = f"Kept the {accepted.sum()} of {count} ROIs that count as cells (`neurons: all` for all)."
        notes.append(Note(note, "change"))
    return accepted


def one_per_neuron(labels: tuple[str, ...], count: int, setting: str) -> tuple[str, ...]:
    if len(labels) != count:
        raise InputError(
            f"`{setting}` gives {counted(len(labels), 'label')} for {counted(count, 'neuron')}. Give one "
            "for each neuron in the file; if the count of neurons is wrong, check `axes`.",
            key=f"targets.{setting}",
        )
    return tuple(printable(label) or UNLABELLED for label in labels)


def chosen(neurons: Neurons, items: Sequence[bool | int | str], notes: list[str]) -> Neurons:
    """Keep just the neurons that `targets.neurons` lists, by a mask, their positions or their labels."""
    everyone = replace(neurons, kept=np.arange(len(neurons.given)), reasons=("",) * len(neurons.given))
    who = [as_label(item) if isinstance(item, str) else item for item in items]
    try:
        return everyone.only(everyone.meant(who, "`neurons`", notes, "data"))
    except InputError as error:
        advice = " If the count of neurons is wrong, check `axes`." * isinstance(items[0], bool)
        raise InputError(f"{error}{advice}", "targets.neurons") from None


def _chosen_by_variable(source: Source, name: str, everyone: Neurons, notes: list[str]) -> Neurons:
    values, count, first = source.vector(name, "neurons"), len(everyone.given), source.first_index
    if kind_of(values.dtype) == "text":
        return chosen(everyone, source.texts(name, "neurons"), notes)
    if values.dtype == bool or (len(values) >= min(count, 3) and np.isin(values, (0, 1)).all()):
        return chosen(everyone, values.astype(bool).tolist(), notes)
    if not (np.isfinite(values).all() and np.all(values == np.round(values))):
        raise InputError(
            f"'{name}' in {source.path.name} is neither a mask nor a list of positions. "
            "To name one neuron, put it in a list.",
            key="targets.neurons",
        )
    for wrong in values[(values < first) | (values >= first + count)]:
        problem = f"There is no neuron {wrong:g}: positions run from {first} to {first + count - 1}."
        raise InputError(problem, "targets.neurons")
    notes.append(f"Read '{name}' as positions counted from {first}.")
    return everyone.only(np.unique(values.astype(int)) - first)


@dataclass(frozen=True)
class Curation:
    column: str
    labels: tuple[str, ...]  # (unit,) as the file has them, or in words if it has codes
    grades: tuple[str, ...]  # (unit,) keys of GRADES, or empty for any other label
    named: bool  # whether the column's name suits a curation too

    @property
    def share_graded(self) -> float:
        """Return the share of the labelled units whose label is understood."""
        labelled = [grade for grade in self.grades if grade != "unsorted"]
        return sum(map(bool, labelled)) / max(len(labelled), 1)

    @property
    def is_sure(self) -> bool:
        """Return whether the column grades all units, and does not just have a word such as `noise` in it."""
        return self.share_graded >= 0.5 or (self.named and self.share_graded > 0)

    @property
    def census(self) -> str:
        counts = Counter(label or "unsorted" for label in self.labels)
        return f"'{self.column}' labels {listed(f'{count} as {label}' for label, count in counts.items())}"

    def having(self, wanted: set[str]) -> Bools:
        """Mark the units that have one of these labels or grades."""
        each = zip(self.labels, self.grades, strict=True)
        return np.array([bool(wanted & {grade, *map(words, label.split("+"))}) for label, grade in each])


def _curated(
    columns: Source, count: int, targets: RecordingTargets, notes: list[str], *, flags: bool
) -> Bools:
    """Keep the units that `quality` names, or else the good ones, or else all but the noise.

    `columns` have one entry for each unit. `flags` is whether one such as `is_good` is followed unasked.
    """
    found = [curation for name in columns.variables if (curation := _curation_in(columns, name, flags))]
    # A person's word goes before a program's.
    found.sort(key=lambda own: (not own.is_sure, mentions(leaf(own.column), SORTERS)))
    graded = [curation for curation in found if curation.share_graded]
    keep = np.ones(count, bool)
    if targets.quality:
        chosen, keep = _asked_for(graded + found, targets, columns)
    elif graded:
        chosen = graded[0]
        grades = np.array(chosen.grades)
        keep = grades == "good" if chosen.is_sure and "good" in chosen.grades else grades != "noise"
    if keep.all() and not targets.quality:
        for curation in [own for own in found if len(set(own.labels)) > 1][:3]:
            notes.append(f"Kept every unit, though {curation.census} (keys: quality, neurons).")
        return keep
    if not keep.any():
        raise InputError(
            f"No unit is left: {chosen.census}. List those to keep under `quality`.", "targets.quality"
        )
    kept = listed(dict.fromkeys(label or "unsorted" for label in np.array(chosen.labels)[keep].tolist()))
    share = f"{keep.sum()} of {counted(count, 'unit')}"
    note = f"Kept {share}, those labelled {kept}: {chosen.census} (key: quality)."
    for other in graded[1:2] if "good" not in chosen.grades and not targets.quality else ():
        note += f" None is good there, but {other.census}."
    notes.append(Note(note, "reading" if keep.all() else "change"))
    return keep


def _asked_for(found: list[Curation], targets: RecordingTargets, columns: Source) -> tuple[Curation, Bools]:
    if not found:
        problem = f"`quality` cannot apply, since {columns.path.name} does not label the units. Remove it."
        raise InputError(problem, "targets.quality")
    given = (targets.quality,) if isinstance(targets.quality, str) else targets.quality or ()
    for label in given:
        if words(label) not in GRADES and not any(own.having({words(label)}).any() for own in found):
            advice = did_you_mean(label, dict.fromkeys(found[0].labels))
            raise InputError(f"No unit is labelled '{label}'. {advice}", "targets.quality")
    wanted = set(map(words, given))
    refused = np.zeros(len(found[0].labels), bool)  # by a column that goes first
    for curation in found:
        if curation.having(wanted).any():
            return curation, curation.having(wanted) & ~refused
        refused |= curation.having({"noise"})
    return found[0], found[0].having(wanted)


def _curation_in(columns: Source, name: str, flags: bool) -> Curation | None:
    """Read a column as a curation. Numbers may be shanks or channels, so they need a telling name too."""
    short = leaf(name)
    named = mentions(short, MAY_GRADE) or is_called(short, f"{GOOD_FLAG}|{BAD_FLAG}|cgs")
    of_trials = mentions(short, f"trials?|{TASK_WORDS}") or leaf(folder(name)) == "trials"
    if of_trials or not (named or columns.variables[name].kind == "text"):
        return None
    labels = meanings = columns.texts(name, "quality")
    values = {label.lower() for label in labels} - {""}
    if flags and values <= FLAGS.keys() and is_called(short, f"{GOOD_FLAG}|{BAD_FLAG}"):
        good = is_called(short, GOOD_FLAG)
        labels = meanings = tuple(
            "good" if FLAGS.get(flag.lower(), False) == good else "bad" for flag in labels
        )
    elif is_called(short, r"(\w*_)?phy_annotations?|cgs") and all(map(str.isdecimal, values)):
        # ALF's 3 and above are units that were included without a label, or with a score.
        codes = PHY_CODES if short == "cgs" else PHY_CODES | {"3": "good"}
        labels = meanings = tuple(label and codes.get(label, "good") for label in labels)
    elif name == "clusters/metrics/label" or (
        values and {value[:4] for value in values} - {"0", "1"} in THIRDS
    ):
        meanings = tuple("good" if label == "1" else "mua" for label in labels)
    curation = Curation(name, labels, tuple(map(_grade, meanings)), named)
    may_grade = named and len(values) <= MOST_GRADES and len(values) < len(labels)
    return curation if curation.share_graded or may_grade else None


def _grade(label: str) -> str:
    parts = label.replace(",", "+").split("+")
    return next((grade for grade, means in GRADES.items() if any(is_called(p, means) for p in parts)), "")
