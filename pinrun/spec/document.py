"""YAML text to plain values and the line of each key, without YAML 1.1's surprises and with no tags."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import yaml

from pinrun.errors import InputError

MAX_BYTES = 256_000
MAX_RESOLVED_BYTES = 64_000_000  # of a spec that pinrun wrote, which lists every perturbed neuron
MAX_VALUES = 100_000  # or one for each character: only aliases can multiply a text beyond that
MAX_DEPTH = 20
BACKSLASH_ADVICE = "A backslash is special within double quotes. Write the path with / or in single quotes."

_RESOLVED = rb"name: .*\nseed: \d+\r?\ncontrol: "
_FLOAT = re.compile(r"[-+]?(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][-+]?\d+)?")
_INTEGER = re.compile(r"[-+]?(0|[1-9]\d{0,29})")  # `010` stays text, which a numeric key reads as ten
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


@dataclass
class Document:
    """Parsed YAML. `places` maps each dotted key to where it was written, for messages."""

    name: str
    data: Any = None
    places: dict[str, str] = field(default_factory=dict)

    def place(self, key: str) -> str:
        """Where `key`, or else its nearest enclosing key, stands."""
        while key and key not in self.places:
            key = key.rpartition(".")[0]
        return self.places.get(key, self.name)

    def require_keys(self, advice: str) -> None:
        if not isinstance(self.data, dict):
            problem = "is empty" if self.data is None else "has no `key: value` lines"
            raise InputError(f"{self.name} {problem}. {advice}")


def read_document(path: Path) -> Document:
    """Read a YAML file in any usual encoding."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
            most = MAX_RESOLVED_BYTES if re.match(_RESOLVED, content) else MAX_BYTES
            content += file.read(most - MAX_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. `pinrun init` writes a spec.") from None
    if len(content) > most:
        raise InputError(
            f"{path} is over {most // 1000:,} kB, too large for a spec. "
            "If it holds data, `pinrun init --data FILE` writes a spec for it."
        )
    return parse_document(_decode(content, path), str(path))


def parse_document(text: str, name: str) -> Document:
    """Parse YAML text; `name` stands for it in messages."""
    # Text pasted from a web page is often indented with no-break spaces.
    text = re.sub(r"(?m)(^|(?<=[:,-]))[ \xa0]+", lambda spaces: " " * len(spaces[0]), text)
    text = re.sub(r"(?m)^```\w*(?=\s*$)", "", text)  # or comes with its Markdown fence
    # PyYAML refuses a tab after a colon or before a comment, though YAML allows both.
    text = re.sub(r"(?m)(?<=:)\t+|[ \t]*\t(?= *#|\s*$)", " ", text)
    try:
        roots = [root for root in yaml.compose_all(text, _Loader) if root.value != ""]
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        raise InputError(
            f"{name}, line {mark.line + 1 if mark else 1}: not valid YAML ({error.problem}). {_advice(error)}"
        ) from None
    except (yaml.YAMLError, RecursionError, ValueError):
        raise InputError(
            f"{name} is not YAML text. If it holds data, `pinrun init --data FILE` writes a spec for it."
        ) from None
    if len(roots) > 1:
        raise InputError(f"{name}, line {roots[1].start_mark.line + 1}: a second document. Keep one a file.")
    document = Document(name)
    if roots:
        document.data = _Builder(document, max(MAX_VALUES, len(text))).build(roots[0], ())
    return document


def plain_values(value: Any, depth: int = 0) -> Any:
    """Copy Python values as YAML would give them: paths as text, and arrays and tuples as lists."""
    if depth > MAX_DEPTH:
        raise InputError("The spec's values are nested too deeply. Does one contain itself?")
    if isinstance(value, Mapping):
        return {name: plain_values(item, depth + 1) for name, item in value.items()}
    if isinstance(value, PathLike):
        return fspath(value)
    if hasattr(value, "simplified"):  # a quantity of neo's, in seconds or in Hz as every key is
        value = value.simplified.magnitude
    elif isinstance(value, timedelta):
        return value.total_seconds()
    if str(getattr(value, "dtype", "")) in ("float16", "float32"):  # through text, so that 0.1 stays 0.1
        value = value.astype(str).astype(float) if getattr(value, "ndim", 0) else float(str(value))
    if hasattr(value, "tolist"):  # NumPy and pandas, which this layer does not import
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [plain_values(item, depth + 1) for item in value]
    return value


def dump_yaml(data: Any, *, escaped: bool = False) -> str:
    """Text that `parse_document` and any other YAML reader read back as `data`; if `escaped`, in ASCII."""
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=not escaped, width=100)


def _advice(error: yaml.MarkedYAMLError) -> str:
    if "escape" in str(error.problem):  # as in "C:\Users"
        return BACKSLASH_ADVICE
    return "Use spaces, not tabs." if "\\t" in str(error.problem) else "Check indents, colons and brackets."


def _decode(content: bytes, path: Path) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
        # Western text has lone accented letters. Runs of them, outside comments, are another code page.
        for number, line in enumerate(text.splitlines(), 1):
            if "\0" not in text and re.search(r"[^\x00-\x7f\xa0]{2}", line.partition("#")[0]):
                raise InputError(
                    f"{path}, line {number}: unknown encoding. Save the file as UTF-8."
                ) from None
    return text.lstrip("\ufeff")


class _Loader(yaml.BaseLoader):
    """Composes nodes only: it has no constructors, so nothing in a file can run."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.Node:
        quoted = _scalar(text) != text or not text.isprintable()
        style = ('"' if not text.isprintable() else "'") if quoted else None
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=style)

    def represent_items(self, items: list[Any]) -> yaml.Node:
        flat = not any(isinstance(item, dict) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=flat)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(list, _Dumper.represent_items)


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


class _Builder:
    def __init__(self, document: Document, most_values: int) -> None:
        self.document = document
        self.allowance = most_values

    def place(self, node: yaml.Node) -> str:
        return f"{self.document.name}, line {node.start_mark.line + 1}"

    def build(self, node: yaml.Node, path: tuple[str, ...]) -> Any:
        self.allowance -= 1
        if self.allowance < 0 or len(path) > MAX_DEPTH:
            raise InputError(f"{self.place(node)}: too many or too deeply nested values. Remove the aliases.")
        if node.tag.rpartition(":")[2] not in ("str", "seq", "map"):
            raise InputError(f"{self.place(node)}: the tag {node.tag} is not allowed. Write a plain value.")
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _scalar(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self.child(item, item, (*path, str(index))) for index, item in enumerate(node.value)]
        return self.mapping(node, path)

    def child(self, anchor: yaml.Node, node: yaml.Node, path: tuple[str, ...]) -> Any:
        self.document.places[".".join(path)] = self.place(anchor)
        return self.build(node, path)

    def mapping(self, node: yaml.Node, path: tuple[str, ...]) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key_node, value_node in node.value:
            name = key_node.value
            if not isinstance(name, str):
                raise InputError(f"{self.place(key_node)}: a key must be a word, not a list or mapping.")
            if name in lines:
                raise InputError(
                    f"{self.place(key_node)}: duplicate key {'.'.join((*path, name))}, "
                    f"first given on line {lines[name]}. Keep one."
                )
            lines[name] = key_node.start_mark.line + 1
            value = self.child(key_node, value_node, (*path, name))
            if name == "<<" and isinstance(value, dict):
                merged = value
            else:
                own[name] = value
        return merged | own
