"""The YAML files under configs/paper, and the two that choose how the studies are run.

A profile says how much of the paper's protocol is run. A reading says what the paper is taken to mean where
its text and its authors' script part.
"""

from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import TypeAdapter, ValidationError

from pinrun.errors import InputError, did_you_mean
from pinrun.files import bundled_configs
from pinrun.spec import Spec
from pinrun.spec.base import Count, Number, Section, key
from pinrun.spec.document import Document, read_document
from pinrun.spec.messages import explain
from pinrun.spec.sections import TrainingKeys

Shape = TypeVar("Shape")
DEFAULT_PROFILE, DEFAULT_READING = "quick", "text"
PAPER_STEPS = TrainingKeys().steps  # the defaults are the paper's protocol


def read_catalogue(name: str, shape: type[Shape]) -> Shape:
    """Read the file `configs/paper/NAME.yaml` with the spec's own parser and messages."""
    path = bundled_configs() / "paper" / f"{name}.yaml"
    return validated(read_document(path), shape, path.parent)


def named(kind: Literal["profile", "reading"], name: str, entries: dict[str, Shape]) -> Shape:
    """Return the profile or the reading of this name."""
    if name not in entries:
        raise InputError(f"There is no {kind} '{name}'. {did_you_mean(name, entries)}")
    return entries[name]


def validated(document: Document, shape: type[Shape], folder: Path) -> Shape:
    """Return the content as `shape`, with paths from `folder`. A fault is an InputError with its line."""
    try:
        return TypeAdapter(shape).validate_python(document.data, context={"folder": folder})
    except ValidationError as error:
        raise explain(error, document, ()) from None


class Profile(Section):
    about: str
    seeds: Count = key(..., "Each point runs with so many seeds, from the reading's first.", ge=1)
    verdicts: bool = key(True, "Whether its networks are fit to judge the paper by.")
    set: dict[str, Any] = key({}, "Spec keys for every study.")
    abridged: dict[str, Any] = key({}, "Spec keys for the studies that have a section for this profile.")


class ReadingKeys(Section):
    """These are the keys of a reading. Their defaults leave the studies as they are declared."""

    about: str = key(..., "What follows `The … reading` on the scorecard.")
    first_seed: Count = 0
    bvar: Literal["bvar", "bvar_script"] = key("bvar", "The metric that stands for the paper's bVar.")
    update_interval: Number | None = key(None, "From one weight update to the next.", unit="s", gt=0)
    set: dict[str, Any] = key({}, "Spec keys for every study.")
    set_by_base: dict[str, dict[str, Any]] = key({}, "Spec keys for the studies of one bundled spec.")
    sweep_steps: Count | None = key(None, "Learning steps of every trained study that is not `full_length`.")
    abridged: dict[str, dict[str, Count]] = key({}, "Fewer steps than those, by profile and study.")

    @property
    def unabridged_steps(self) -> int:
        """This is the number of learning steps below which a network counts as abridged."""
        return self.sweep_steps or PAPER_STEPS

    def paced(self, spec: Spec) -> Spec:
        """Return `spec` with the reading's update interval, in its own time steps."""
        if self.update_interval is None:
            return spec
        time_steps = max(1, round(self.update_interval / spec.network.dt))
        return spec.with_values({"training.update_every": time_steps})


def load_readings() -> dict[str, ReadingKeys]:
    return read_catalogue("readings", dict[str, ReadingKeys])


def load_profiles() -> dict[str, Profile]:
    return read_catalogue("profiles", dict[str, Profile])
