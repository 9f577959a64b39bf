"""The training methods by name. A method's code is imported only when a run needs it."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pinrun.training.method import Method

# Defining a subclass of `Method` enters it here, in place of its import path if it has one.
METHODS: dict[str, "type[Method] | str"] = {
    "rls": "pinrun.training.rls:Pinning",
    "regression": "pinrun.training.regression:Regression",
    "minimal": "pinrun.training.minimal:Minimal",
    "stochastic": "pinrun.training.stochastic:Stochastic",
}


def method_named(name: str) -> "Method":
    """Return the training method that `training.method` calls by this name."""
    found = METHODS[name]
    return (resolve_name(found) if isinstance(found, str) else found)()
