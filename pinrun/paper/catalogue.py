"""The YAML files under configs/paper, read with the spec's own parser and messages."""

from pathlib import Path
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from pinrun.files import bundled_configs
from pinrun.spec.document import Document, read_document
from pinrun.spec.messages import explain

Shape = TypeVar("Shape")


def paper_folder() -> Path:
    return bundled_configs() / "paper"


def read_catalogue(path: Path, shape: type[Shape]) -> Shape:
    return validated(read_document(path), shape, path.parent)


def validated(document: Document, shape: type[Shape], folder: Path) -> Shape:
    """The content as `shape`, with paths counted from `folder`. A fault is an InputError with its line."""
    try:
        return TypeAdapter(shape).validate_python(document.data, context={"folder": folder})
    except ValidationError as error:
        raise explain(error, document, ()) from None
