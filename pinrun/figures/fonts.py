"""Installed fonts for the characters, in users' names, that the usual font lacks."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.font_manager import FontEntry, FontProperties

_FAMILY_WITH: dict[str, str | None] = {}  # for each character that was looked for


def font_for(text: str, font: FontProperties, *, math: bool = False) -> tuple[FontProperties, str]:
    """Return `font` with the families added that `text` needs, and the characters that none has."""
    if text.isascii() or not (lacking := _lacking(text, font)):
        return font, ""
    _look_for(set(lacking) - _FAMILY_WITH.keys())
    added = list(dict.fromkeys(filter(None, map(_FAMILY_WITH.get, lacking))))
    if math:  # Matplotlib then draws with one family alone
        best = min([font, *(_in(font, [name]) for name in added)], key=lambda one: len(_lacking(text, one)))
        return best, _lacking(_lacking(text, best), FontProperties())
    wider = _in(font, list(dict.fromkeys([*font.get_family(), *added])))
    return wider, "".join(character for character in lacking if not _FAMILY_WITH[character])


def _in(font: FontProperties, families: list[str]) -> FontProperties:
    changed = font.copy()
    changed.set_family(families)
    return changed


def _lacking(text: str, font: FontProperties) -> str:
    face = font_manager.get_font(font_manager.findfont(font))
    return "".join(c for c in dict.fromkeys(text) if c.isprintable() and not face.get_char_index(ord(c)))


def _look_for(characters: set[str]) -> None:
    for entry in _regular_faces() if characters else ():
        with suppress(OSError, RuntimeError):  # removed or damaged since Matplotlib listed it
            face = font_manager.get_font(entry.fname)
            found = {character for character in characters if face.get_char_index(ord(character))}
            _FAMILY_WITH.update(dict.fromkeys(found, entry.name))
            characters = characters - found
        if not characters:
            break
    _FAMILY_WITH.update(dict.fromkeys(characters))


@cache
def _regular_faces() -> list[FontEntry]:
    """Return one face of each installed family, those without serifs first."""
    manager = font_manager.fontManager
    # Matplotlib keeps its list on disk, so it misses a font that was installed on the advice of our note.
    for path in set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}:
        with suppress(Exception):  # any file that it cannot use
            manager.addfont(path)
    faces: dict[str, FontEntry] = {}
    for entry in sorted(manager.ttflist, key=lambda e: (e.style != "normal", e.weight != 400, e.fname)):
        if "lastresort" not in entry.name.lower().replace(" ", ""):  # it has a box for every character
            faces.setdefault(entry.name, entry)
    return sorted(faces.values(), key=lambda entry: ("Sans" not in entry.name, entry.name))
