"""This module reads which units a sorter or a curator has accepted, from the columns that describe them."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from pinrun.arrays import Bools
from pinrun.errors import InputError, did_you_mean
from pinrun.notes import Note
from pinrun.recordings.formats.source import Source, folder, leaf
from pinrun.recordings.formats.vocabulary import TASK_WORDS, is_called, mentions, words
from pinrun.spec.recording import RecordingTargets
from pinrun.wording import counted, listed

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


def curated(
    columns: Source, count: int, targets: RecordingTargets, notes: list[str], *, flags: bool
) -> Bools:
    """Keep the units that `quality` names, or else the good ones, or else all but the noise.

    `columns` have one entry for each unit. `flags` is whether one such as `is_good` is followed unasked.
    """
    found = [curation for name in columns.variables if (curation := _read(columns, name, flags))]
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


def _read(columns: Source, name: str, flags: bool) -> Curation | None:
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
