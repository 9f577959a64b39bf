"""Studies: configs/paper/studies.yaml under a profile and a reading, as the specs to run."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pinrun.files import bundled_configs
from pinrun.paper.catalogue import PAPER_STEPS, Profile, ReadingKeys, read_catalogue
from pinrun.paper.ppc import PpcRecordings, with_recordings
from pinrun.spec import Spec, load_spec
from pinrun.spec.base import Count, Section, key
from pinrun.spec.recording import RecordingTargets
from pinrun.spec.spec import Grid
from pinrun.spec.targets import SurrogateTargets


class Changes(Section):
    set: dict[str, Any] = key({}, "Dotted spec keys and their values.")
    grid: Grid = key({}, "Dotted spec keys, each with a list of values.")
    skip: tuple[dict[str, Any], ...] = key((), "Places in the grid to leave out.")
    ladder: tuple[Count, ...] = key((), "Numbers of conditions to train at each place, to find its capacity.")


class StudyKeys(Changes):
    about: str
    base: str = key(..., "A bundled spec.")
    figures: tuple[str, ...] = ()
    variants: dict[str, dict[str, Any]] = key({}, "A further axis, whose values are named sets of keys.")
    analyses: tuple[str, ...] = key((), "Named analyses of every run.")
    slim: bool = key(False, "No figure draws its networks, so that `--slim` need not keep them.")
    full_length: bool = key(False, "It keeps its learning steps under every reading.")
    boundary: Literal["fits", "remembers"] | None = key(
        None,
        "What a network must do. The grid of p is refined around the least value at which most seeds do.",
    )
    reading: str | None = key(None, "The one reading under which it is run.")
    on_request: bool = key(False, "Another reading runs it too, if it or the figure `refinement` is named.")
    quick: Changes | None = None
    paper: Changes | None = None
    smoke: Changes | None = None


@dataclass(frozen=True)
class StudyDesign:
    """A design is a study under one profile and one reading."""

    name: str
    keys: StudyKeys
    settings: dict[str, Any]
    grid: dict[str, list[Any]]
    skip: tuple[dict[str, Any], ...]
    ladder: tuple[int, ...]
    seeds: range
    reading: ReadingKeys
    recordings: PpcRecordings | None
    ppc_file: Path | None

    def cases(self) -> Iterator[tuple[dict[str, Any], Spec]]:
        """Yield each spec with its grid values, in the grid's order and with the seeds varying fastest.

        The values name each axis by its key's last part, such as `p`.
        """
        place = f"study {self.name}"
        base = load_spec(bundled_configs() / self.keys.base).with_values(self.settings, place)
        for variant, changes in (self.keys.variants or {"": {}}).items():
            for combination in itertools.product(*self.grid.values()):
                chosen = dict(zip(self.grid, combination, strict=True))
                spec = base.with_values(changes | chosen, place)
                spec = with_recordings(spec, self.recordings, str(self.ppc_file))
                if "training.update_every" not in changes:  # a variant overrides the reading
                    spec = self.reading.paced(spec)
                values = {dotted.rpartition(".")[2]: value for dotted, value in chosen.items()}
                values |= {"variant": variant} if variant else {}
                if any(skipped.items() <= values.items() for skipped in self.skip):
                    continue
                for seed in self.seeds:
                    yield values, spec.with_values({"name": self.name, "seed": seed}, place)


def load_designs(
    name: str,
    profile: Profile,
    reading: ReadingKeys,
    seeds: int,
    recordings: PpcRecordings | None,
    ppc: Path | None,
) -> dict[str, StudyDesign]:
    """Return every study under the named profile, in the file's order. `recordings` came from `ppc`."""
    designs = {}
    for study, keys in read_catalogue("studies", dict[str, StudyKeys]).items():
        section: Changes | None = getattr(keys, name, None)
        own, abridged = (section, profile.abridged) if section else (Changes(), {})
        settings = keys.set | abridged | own.set | reading.set | reading.set_by_base.get(keys.base, {})
        if reading.sweep_steps and not keys.full_length and settings.get("training.steps") != 0:
            settings["training.steps"] = reading.abridged.get(name, {}).get(study, reading.sweep_steps)
        designs[study] = StudyDesign(
            name=study,
            keys=keys,
            settings=settings | profile.set,
            grid=keys.grid | own.grid,
            skip=keys.skip + own.skip,
            ladder=own.ladder or keys.ladder,
            seeds=range(reading.first_seed, reading.first_seed + seeds),
            reading=reading,
            recordings=recordings,
            ppc_file=ppc,
        )
    return designs


def describe(specs: Sequence[Spec]) -> str:
    """Give a protocol in one line, such as `N = 500, p = 2–100%, 30 learning steps, …, 3 seeds`."""
    training, seeds = specs[0].training, len({spec.seed for spec in specs})
    sizes = [spec.network.n // (2 if spec.targets.half else 1) for spec in specs if spec.network.n]
    parts = [f"N = {_span(sizes)}"] if sizes else []
    if training.steps:
        parts.append(f"p = {_span(100 * spec.network.p for spec in specs)}%")
        shortened = training.steps < PAPER_STEPS and not training.refine
        parts.append(f"{training.steps} learning steps" + (f" (paper: {PAPER_STEPS})" if shortened else ""))
    else:
        parts.append("untrained")
    if training.refine:
        parts.append(f"{training.refine} refinements")
    parts += [f"{training.test_steps} test steps", f"{seeds} seed{'s' * (seeds > 1)}"]
    if isinstance(specs[0].targets, SurrogateTargets):
        parts.append("synthetic PPC data")
    elif isinstance(specs[0].targets, RecordingTargets):
        parts.append("recorded data")
    return ", ".join(parts)


def _span(values: Iterable[float]) -> str:
    ordered = sorted(values)
    return f"{ordered[0]:g}" if ordered[0] == ordered[-1] else f"{ordered[0]:g}–{ordered[-1]:g}"
