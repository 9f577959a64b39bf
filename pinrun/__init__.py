"""Partial In-Network Training of rate networks: `load_spec`, `train`, `load_run`, `analyze`."""

from importlib import import_module
from typing import Any

from pinrun.errors import InputError, PinrunError, RunError
from pinrun.version import __version__

# Imported on first use, so that `pinrun --help` loads neither NumPy nor Numba.
_HOMES = {
    "load_spec": "pinrun.spec",
    "train": "pinrun.training",
    "analyze": "pinrun.training",
    "load_run": "pinrun.store",
}

__all__ = ["InputError", "PinrunError", "RunError", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'pinrun' has no attribute {name!r}")
