"""Profiles: how much of the paper's protocol is run."""

from typing import Any

from pinrun.errors import InputError, did_you_mean
from pinrun.paper.catalogue import paper_folder, read_catalogue
from pinrun.spec.base import Count, Section, key

DEFAULT_PROFILE = "quick"


class Profile(Section):
    about: str
    seeds: Count = key(..., "Each point runs with so many seeds, from the reading's first.", ge=1)
    verdicts: bool = key(True, "Whether its networks are fit to judge the paper by.")
    set: dict[str, Any] = key({}, "Spec keys for every study.")
    abridged: dict[str, Any] = key({}, "Spec keys for the studies that have a section for this profile.")


def load_profile(name: str) -> Profile:
    profiles = read_catalogue(paper_folder() / "profiles.yaml", dict[str, Profile])
    if name not in profiles:
        raise InputError(f"There is no profile '{name}'. {did_you_mean(name, profiles)}")
    return profiles[name]
