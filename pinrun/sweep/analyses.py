"""These are the analyses that a sweep can run after a training, and cache beside the run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, is_dataclass
from pkgutil import resolve_name
from typing import Any, get_args, get_origin, get_type_hints

from pinrun.errors import InputError, did_you_mean
from pinrun.store import Run


@dataclass(frozen=True)
class Analysis:
    """An analysis names its function, so that a later layer can have one without this layer importing it."""

    function: str  # `module:name`; annotated to return a dataclass that has a `summary()`
    free_steps: int  # about how many it simulates, which prices it
    version: int = 1  # raise it when the same run would give a different result

    @property
    def compute(self) -> Callable[[Run], Any]:
        return resolve_name(self.function)

    def rebuild(self, fields: dict[str, Any]) -> Any:
        """Rebuild the result from what `dataclasses.asdict` made of it."""
        return _rebuild(get_type_hints(self.compute)["return"], fields)


ANALYSES: dict[str, Analysis] = {
    "circuit": Analysis("pinrun.probes:circuit", free_steps=10),
    "held_bump": Analysis("pinrun.paper.held_bump:held_bump", free_steps=40),
    "hybrid": Analysis("pinrun.paper.hybrid:hybrid", free_steps=3, version=2),
    "noise": Analysis("pinrun.probes:noise_tolerance", free_steps=50, version=2),
    "structural_noise": Analysis("pinrun.probes:structural_tolerance", free_steps=80, version=2),
}


def check_names(names: Iterable[str]) -> None:
    for name in names:
        if name not in ANALYSES:
            raise InputError(f"There is no analysis '{name}'. {did_you_mean(name, ANALYSES)}")


def _rebuild(kind: Any, value: Any) -> Any:
    if isinstance(value, dict):
        kind = next((form for form in (kind, *get_args(kind)) if is_dataclass(form)), None)
        if kind is not None:
            hints = get_type_hints(kind)
            return kind(**{name: _rebuild(hints[name], field) for name, field in value.items()})
    return tuple(value) if get_origin(kind) is tuple else value
