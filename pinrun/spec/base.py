"""These are the building blocks with which each key's default, range, unit and help are declared once."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

PERCENTAGE = r"^\s*[0-9]*\.?[0-9]+\s*%\s*$"
IN_MEMORY = "<array>"  # the path of data that came from Python


class Section(BaseModel):
    """A section is a frozen group of keys, which refuses unknown ones."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for name in given if isinstance(given, dict) else ():
            if name not in cls.model_fields:
                raise UnknownKey(str(name), list(cls.model_fields))
        return given


class KeyProblem(ValueError):
    """A section's validator raises this to blame one key, which it names relative to that section."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class UnknownKey(KeyProblem):
    """This blames a key that its section does not declare."""

    def __init__(self, key: str, known: list[str]) -> None:
        super().__init__(key, "is not a known key")
        self.known = known


def key(default: Any, help: str, *, unit: str = "", **bounds: Any) -> Any:
    """Declare a key. `...` as the default makes it required; `bounds` are pydantic's (ge, gt, le, …)."""
    extra: dict[str, Any] = {"json_schema_extra": {"unit": unit}} if unit else {}
    return Field(default, description=help, **extra, **bounds)


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    if isinstance(value, str) and re.fullmatch(r"\s*-?\d+,\d+\s*%?", value):
        raise ValueError("must be a number with a decimal point, not a comma")
    return value


def _ratio(value: Any) -> Any:
    if isinstance(value, str) and re.match(PERCENTAGE, value):
        return float(value.strip().rstrip("% ") + "e-2")  # through text, so that 7% is exactly 0.07
    return _number(value)


def _fraction(value: Any) -> Any:
    if isinstance(_number(value), int | float) and 1 < value <= 100:
        raise ValueError(
            f"must be a fraction from 0 to 1. For {value:g} percent write {value:g}% or {value / 100:g}"
        )
    return _ratio(value)


def _relative_to_spec(path: str, info: ValidationInfo) -> str:
    if not path.strip() or "\0" in path:
        raise ValueError("must be a path")
    if path == IN_MEMORY:
        return path
    folder = (info.context or {}).get("folder", Path())
    try:
        return str((folder / Path(path).expanduser()).resolve())
    except (OSError, RuntimeError) as error:
        raise ValueError(f"is not a usable path ({error})") from None


Number = Annotated[float, BeforeValidator(_number)]
Count = Annotated[int, BeforeValidator(_number)]
Fraction = Annotated[float, BeforeValidator(_fraction), Field(json_schema_extra={"percent": True})]
Ratio = Annotated[float, BeforeValidator(_ratio), Field(json_schema_extra={"percent": True})]
DataPath = Annotated[str, AfterValidator(_relative_to_spec)]


class TargetKeys(Section):
    """Keys that all kinds of target share."""

    floor: Number = key(
        0.005, "Keeps the target current finite: `f = ln((R + floor) / (1 - R + floor))`.", ge=1e-6, le=0.2
    )
    half: Literal["odd", "even"] | None = key(
        None, "Fits only every second neuron of the sequence, and holds out its neighbour to cross-validate."
    )
