"""Nested containers (structs, cells, dictionaries, lists) as one flat table of variables."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

from pinrun.errors import InputError
from pinrun.recordings.formats.limits import MAX_NESTING, MAX_VARIABLES
from pinrun.recordings.formats.source import Source, leaf
from pinrun.recordings.formats.stacking import stack
from pinrun.recordings.formats.variable import Variable
from pinrun.recordings.formats.vocabulary import SPIKE_TIME_NAMES, is_called

# How MATLAB turns an object of each class into something that can be read outside it.
CONVERSIONS = {"Sources2D": "{}.obj2struct()", "table": "table2array({})", "timetable": "table2array({})"}
CONVERSIONS |= {"string": "cellstr({})", "categorical": "cellstr({})", "duration": "seconds({})"}

Node: TypeAlias = "Variable | dict[str, Node] | list[Node] | None"


class Elements(list[Node]):
    """A cell or an array of objects, whose elements are listed down the columns of `shape`."""

    def __init__(self, elements: Iterable[Node], shape: tuple[int, ...] = ()) -> None:
        super().__init__(elements)
        self.shape = shape


class Records(Elements):
    """A struct array. Its elements are alike, so a vector in each makes a matrix; a cell's need not be."""


class Budget:
    """Bounds the walk through a file whose containers are countless or contain themselves."""

    def __init__(self) -> None:
        self.visited = 0

    def allows(self, depth: int) -> bool:
        self.visited += 1
        self.foresee(0)
        return depth <= MAX_NESTING

    def foresee(self, count: int) -> None:
        if self.visited + count > MAX_VARIABLES:
            raise InputError(
                f"The file has more than {MAX_VARIABLES:,} variables, counting those in cells and groups. "
                "Save the traces in a file of their own.",
                key="targets.path",
            )


def within_budget(name: str, read: Callable[[Budget], Node], notes: list[str]) -> Node:
    """A variable's tree, or nothing if it is too large: suite2p's `stat` must not hide its traces."""
    try:
        return read(Budget())
    except InputError:
        notes.append(f"Skipped '{name}', which has more than {MAX_VARIABLES:,} cells and fields.")
        return None


def matlab_source(path: Path, format: str, root: Node, objects: dict[str, str], notes: list[str]) -> Source:
    """Offer a MATLAB file's variables, and say what to do about its `objects`, which have a class each."""
    source = Source(path, format, flatten(root, 1), first_index=1, notes=notes)
    for matlab_class, name in {matlab_class: name for name, matlab_class in objects.items()}.items():
        conversion = CONVERSIONS.get(matlab_class, "struct({})").format(name)
        problem = (
            f"holds '{name}' as an object of class {matlab_class}, which only MATLAB can read. "
            f"To use it, save `{conversion}` instead."
        )
        source.notes.append(f"The file {problem}")
        if matlab_class == "Sources2D":  # CNMF-E's results: what lies beside them is no activity
            source.complaint = problem
    return source


def flatten(root: Node, first_index: int = 0) -> dict[str, Variable]:
    """Fields become `struct/field` and elements `cell/1`. Elements that are alike are also stacked."""
    return {name or "array": variable for name, variable in _walk(root, "", first_index) if variable.size}


def _walk(node: Node, name: str, first_index: int) -> Iterator[tuple[str, Variable]]:
    prefix = f"{name}/" if name else ""
    if isinstance(node, Variable):
        yield name, node
    elif isinstance(node, dict):
        for field, child in node.items():
            yield from _walk(child, prefix + field, first_index)
    elif node:
        if whole := _stacked(node, node, name):
            yield name, whole
            if whole.rank <= 1:
                return
        records = [element for element in node if isinstance(element, dict)]
        all_records = records and all(isinstance(element, dict) or _is_empty(element) for element in node)
        for field in records[0] if all_records else ():
            fields = [element.get(field) if isinstance(element, dict) else None for element in node]
            column = _stacked(fields, node, name)
            alike = isinstance(node, Records) or is_called(field, SPIKE_TIME_NAMES)
            if column and (alike or len(column.shape) != 2):
                yield prefix + field, column
        for index, child in enumerate(node, first_index):
            yield from _walk(child, f"{prefix}{index}", first_index)


def _stacked(elements: list[Node], holder: list[Node], name: str) -> Variable | None:
    parts: list[Variable | None] = []
    for element in elements:
        part = _stacked(element, element, "") if isinstance(element, list) and element else element
        if not isinstance(part, Variable) and not _is_empty(element):
            return None
        parts.append(part if isinstance(part, Variable) else None)
    grid = tuple(size for size in getattr(holder, "shape", ()) if size > 1)
    return stack(parts, grid or (len(parts),), leaf(name))


def _is_empty(node: Node) -> bool:
    return not node.size if isinstance(node, Variable) else not node
