"""This module declares the whole spec, and the ways to make one."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

from pydantic import Field, PrivateAttr, ValidationError, model_validator

from pinrun.errors import InputError
from pinrun.spec.base import Count, Fraction, KeyProblem, Section, key
from pinrun.spec.document import Document, dump_yaml, parse_document, plain_values, read_document
from pinrun.spec.inputs import InputKeys
from pinrun.spec.messages import explain
from pinrun.spec.methods import method_named
from pinrun.spec.recording import RecordingTargets
from pinrun.spec.sections import Network, Noise, Output, TaskKeys, TrainingKeys
from pinrun.spec.targets import FixedPointTargets, SequenceTargets, SurrogateTargets

if TYPE_CHECKING:
    from pinrun.training.method import Method

AnyTargets = SequenceTargets | FixedPointTargets | SurrogateTargets | RecordingTargets
Grid = dict[str, Annotated[list[Any], Field(min_length=1)]]
Control = Literal[
    "shifted_regions", "first_half", "second_half", "first_half_shuffled", "second_half_shuffled"
]
CONTROL_HELP = (
    "Fits what an ensemble is compared with: each region's targets shifted differently in time, half of the "
    "trials, or that half with each neuron shuffled over time and conditions."
)


class Capacity(Section):
    """Makes `pinrun sweep` search, at each point of its grid, for the most conditions a network remembers."""

    max_conditions: Count = key(16, "The upper end of the search.", ge=2, le=1000)
    selectivity: Fraction = key(0.8, "The delay-end selectivity that counts as remembering.", gt=0, le=1)


class Spec(Section):
    """A spec describes one experiment, and cannot be changed. Every key but `targets` has a default.

    Example:
        >>> run.spec.network.n
        24
    """

    name: str = key("run", "Names the run and its file. By default the spec file's name.", max_length=200)
    seed: Count = key(0, "Seeds the weights, the inputs and all noise.", ge=0, lt=2**63)
    control: Control | None = key(None, CONTROL_HELP)
    network: Network = Network()
    task: TaskKeys = TaskKeys()
    inputs: InputKeys = InputKeys()
    noise: Noise = Noise()
    targets: Annotated[AnyTargets, Field(discriminator="kind")]
    training: TrainingKeys = TrainingKeys()
    output: Output = Output()
    sweep: Grid = key({}, "Dotted keys, each with a list of values, for `pinrun sweep`. `train` ignores it.")
    capacity: Capacity | None = None

    _source: "_Source" = PrivateAttr(default_factory=lambda: _Source(Document("spec"), Path()))

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        tau, dt = self.network.tau, self.network.dt
        if dt > tau / 2 and (given(self, "network.tau") or "network.tau" not in method_of(self).chooses):
            advice = f"Use at most {tau / 2:g}; {tau / 10:g} is usual"
            raise KeyProblem("network.dt", f"of {dt:g} s is too large for tau = {tau:g} s. {advice}")
        if self.task.perturbations and not isinstance(self.targets, RecordingTargets):
            raise KeyProblem("task.perturbations", "describes the trials of a recording. Remove it")
        if self.inputs.kind == "signals" and not isinstance(self.targets, RecordingTargets):
            raise KeyProblem("inputs.kind", "is `signals`, which are aligned with a recording. Use `steps`")
        if self.inputs.kind != "frozen_noise" and self.training.error == "recurrent":
            clash = f"which leaves the input out, but `inputs.kind: {self.inputs.kind}` learns it"
            raise KeyProblem("training.error", f"is `recurrent`, {clash}. Use `total`")
        return self

    def with_values(self, values: Mapping[str, Any], place: str | None = None) -> "Spec":
        """Return a validated copy with some keys replaced.

        Args:
            values: The new values by dotted key. Times are in seconds.
            place: What messages should call the origin of these values.

        Returns:
            The new `Spec`.

        Example:
            >>> run.spec.with_values({"network.g": 1.2}).network.g
            1.2
        """
        origin, stated = self._source.document, self.model_dump(mode="json", exclude_unset=True)
        document = Document(origin.name, stated, dict(origin.places))
        for dotted, value in values.items():
            _assign(document, dotted, value, place or document.place(dotted))
        return _validate(document, self._source.folder)

    def to_yaml(self) -> str:
        """Return the spec as YAML text, with every key and its defaults.

        Example:
            >>> run.spec.to_yaml().splitlines()[0]
            'name: fit'
        """
        return dump_yaml(self.model_dump(mode="json"))

    def place(self, dotted: str) -> str:
        """Say in which file and on which line a key was given.

        Args:
            dotted: The key, such as "network.p".

        Example:
            >>> pinrun.load_spec({"targets": {"kind": "sequence"}}, ["seed=3"]).place("seed")
            'spec with --set seed'
        """
        return self._source.document.place(dotted)

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Add this spec's file and line to any InputError within the block that names one of its keys.

        Example:
            >>> with run.spec.locating_errors():
            ...     raise pinrun.InputError("it is too small.", "network.p")
            Traceback (most recent call last):
            pinrun.errors.InputError: spec: network.p: it is too small.
        """
        try:
            yield
        except InputError as error:
            if error.key is None:
                raise
            named = "" if error.key in str(error) else f"{error.key}: "
            raise InputError(f"{self.place(error.key)}: {named}{error}") from None

    blamed = locating_errors  # its released name


def method_of(spec: Spec) -> "Method":
    """Return the training method that the spec names."""
    return method_named(spec.training.method)


def value_of(spec: Spec, dotted: str) -> Any:
    """Return the value of a dotted key, or None if this kind of section has no such key."""
    value: Any = spec
    for name in dotted.split("."):
        value = getattr(value, name, None)
    return value


@cache
def default_of(dotted: str) -> Any:
    """Return the default of a dotted key."""
    fields = {prefix + name: f for prefix, part in sections_of() for name, f in part.model_fields.items()}
    return fields[dotted].default


def has_key(spec: Spec, dotted: str) -> bool:
    """Say whether the spec has this key, which depends on the kind of its targets."""
    section, _, name = dotted.rpartition(".")
    return hasattr(value_of(spec, section) if section else spec, name)


def chosen_keys(spec: Spec) -> list[str]:
    """Return the keys that still have the value which the method chose for them."""
    return [key for key, value in (spec.training.chosen or {}).items() if value_of(spec, key) == value]


def given(spec: Spec, dotted: str) -> Any:
    """Return the value that the user gave a key, or None if it is a default or the method's choice."""
    section, _, name = dotted.rpartition(".")
    stated = name in (value_of(spec, section) if section else spec).model_fields_set
    return value_of(spec, dotted) if stated and dotted not in chosen_keys(spec) else None


def with_chosen(spec: Spec, values: Mapping[str, Any]) -> Spec:
    """Return the spec with these dotted keys replaced, and marked as the method's choice."""
    chosen = {dotted: value_of(spec, dotted) for dotted in chosen_keys(spec)} | dict(values)
    return spec.with_values({**values, "training.chosen": chosen or None})


class _Source:
    """This says where a spec came from, which plays no part in comparing specs."""

    def __init__(self, document: Document, folder: Path) -> None:
        self.document = document
        self.folder = folder

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Source)


SpecLike = Spec | Mapping[str, Any] | str | PathLike[str]  # a spec, its keys, or its file


def load_spec(path: SpecLike, overrides: Sequence[str] | Mapping[str, Any] = ()) -> Spec:
    """Read and validate a spec.

    Args:
        path: A YAML file, a `Spec`, or a dict of the same keys. A dict's paths count from the working folder,
            and it may hold `Path` objects and NumPy values.
        overrides: Strings such as "network.p=0.2", or a mapping from dotted keys to values.

    Returns:
        The `Spec`, with every default filled in.

    Example:
        >>> pinrun.load_spec({"targets": {"kind": "sequence"}}, ["network.p=20%"]).network.p
        0.2
    """
    overrides = [overrides] if isinstance(overrides, str) else overrides
    values = dict(overrides if isinstance(overrides, Mapping) else map(parse_override, overrides))
    if isinstance(path, Spec):
        return path.with_values(values) if values else path
    if isinstance(path, Mapping):
        document, folder = Document("spec", plain_values(path)), Path()
    elif isinstance(path, str | PathLike):
        document, folder = read_document(Path(path).expanduser()), Path(path).expanduser().parent
        _require_mapping(document)
        document.data.setdefault("name", Path(path).stem[:200])
    else:
        raise InputError(
            f"A spec is a file's path or a dict, not a {type(path).__name__}. For an array, use pinrun.fit."
        )
    for dotted, value in values.items():
        _assign(document, dotted, value, f"{document.name} with --set {dotted}")
    return _validate(document, folder)


def spec_from_yaml(text: str, name: str = "spec") -> Spec:
    """Validate a spec given as text. Paths in it are relative to the working folder."""
    document = parse_document(text, name)
    _require_mapping(document)
    return _validate(document, Path())


def parse_override(override: str) -> tuple[str, Any]:
    """Split `key.path=value` into the key and its YAML value."""
    dotted, equals, text = override.partition("=")
    if not equals or not all(dotted.strip().split(".")):
        raise InputError(f"--set {override}: write key.path=value, as in --set network.p=0.1.")
    return dotted.strip(), parse_document(text, f"--set {dotted}").data


def sections_of(section: type[Section] = Spec, prefix: str = "") -> Iterator[tuple[str, type[Section]]]:
    """Yield every section with its dotted prefix, outermost first."""
    yield prefix, section
    for name, field in section.model_fields.items():
        for inner in dict.fromkeys(sections_in(field.annotation)):
            yield from sections_of(inner, f"{prefix}{name}.")


def sections_in(annotation: Any) -> Iterator[type[Section]]:
    """Yield the sections that a key of this type can hold."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)


def _require_mapping(document: Document) -> None:
    document.require_keys("The least spec is `targets: {kind: sequence}`.")


def _assign(document: Document, dotted: str, value: Any, place: str) -> None:
    *parents, last = dotted.split(".", 1) if dotted.startswith("sweep.") else dotted.split(".")
    holder = document.data
    try:
        for depth, part in enumerate(parents):
            if isinstance(holder, dict) and holder.get(part) is None:
                holder[part] = {}
                document.places[".".join(parents[: depth + 1])] = place
            holder = holder[int(part) if isinstance(holder, list) else part]
        holder[int(last) if isinstance(holder, list) else last] = plain_values(value)
    except (TypeError, ValueError, IndexError):
        raise InputError(f"{place}: {'.'.join(parents)} has no part '{last}'. Set it as a whole.") from None
    document.places = {at: was for at, was in document.places.items() if not at.startswith(f"{dotted}.")}
    document.places[dotted] = place
    with suppress(LookupError, TypeError):  # a value that is set is given, even if it is the chosen one
        del document.data["training"]["chosen"][dotted]


def _validate(document: Document, folder: Path) -> Spec:
    # A section with nothing under it, its keys commented out perhaps, has its defaults.
    empty = {name for name, value in document.data.items() if value is None and name in Spec.model_fields}
    document.data = {name: value for name, value in document.data.items() if name not in empty}
    try:
        spec = Spec.model_validate(document.data, context={"folder": folder})
    except ValidationError as error:
        all_keys = [prefix + name for prefix, section in sections_of() for name in section.model_fields]
        raise explain(error, document, all_keys) from None
    spec._source = _Source(document, folder.resolve())
    return spec
