"""Readings: what the paper is taken to say where its text and its authors' script part."""

from typing import Any, Literal

from pinrun.errors import InputError, did_you_mean
from pinrun.paper.catalogue import paper_folder, read_catalogue
from pinrun.paper.protocol import PAPER_STEPS
from pinrun.spec import Spec
from pinrun.spec.base import Count, Number, Section, key

DEFAULT_READING = "text"


class ReadingKeys(Section):
    """Its defaults leave the studies as they are declared."""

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
        """A network with fewer learning steps is abridged."""
        return self.sweep_steps or PAPER_STEPS

    def paced(self, spec: Spec) -> Spec:
        """`spec` with the reading's update interval, in its own time steps."""
        if self.update_interval is None:
            return spec
        time_steps = max(1, round(self.update_interval / spec.network.dt))
        return spec.with_values({"training.update_every": time_steps})


def load_readings() -> dict[str, ReadingKeys]:
    return read_catalogue(paper_folder() / "readings.yaml", dict[str, ReadingKeys])


def load_reading(name: str) -> ReadingKeys:
    readings = load_readings()
    if name not in readings:
        raise InputError(f"There is no reading '{name}'. {did_you_mean(name, readings)}")
    return readings[name]
