"""Nested values, as of a checkpoint or an analysis: an .npz of their arrays, with the rest as JSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from pinrun.errors import InputError
from pinrun.files import atomic_write


def save_state(path: Path, state: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        arrays[name := f"array{len(arrays)}"] = value
        return {"__array__": name}

    outline = json.dumps(state, default=set_aside)
    with atomic_write(path) as temporary, temporary.open("wb") as file:
        np.savez(file, outline=np.frombuffer(outline.encode(), np.uint8), **arrays)


def load_state(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as source, np.load(source, allow_pickle=False) as file:
            if file.zip.testzip():  # np.load checks a CRC only if it reads to the end
                raise ValueError
            return json.loads(
                file["outline"].tobytes(),
                object_hook=lambda entry: file[entry["__array__"]] if "__array__" in entry else entry,
            )
    except MemoryError:
        raise
    except Exception:  # zipfile and NumPy raise a dozen kinds, by where the damage is
        raise InputError(f"{path} is damaged.") from None
