"""Whatever was released keeps working. released.json may gain entries, and must lose none."""

import ast
import json
from collections import Counter
from pathlib import Path
from pkgutil import resolve_name

import pinrun
from tests import surface
from tests.surface import takes_the_old_calls

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())


def test_every_command_and_flag_is_still_there():
    assert not set(RELEASED["flags"]) - set(surface.flags())


def test_every_key_is_still_there():
    assert not set(RELEASED["keys"]) - set(surface.keys())


def test_every_public_name_imports_and_takes_its_arguments():
    now = {name: surface.arguments(resolve_name(name)) for name in RELEASED["names"]}
    assert not {
        name: now[name] for name, old in RELEASED["names"].items() if not takes_the_old_calls(old, now[name])
    }


def test_the_check_of_arguments_can_fail():
    assert takes_the_old_calls("a b= *c=", "a= b= d= *c= *e=")
    assert not any(
        takes_the_old_calls("a b= *c=", new) for new in ("b= a *c=", "a b *c=", "a b=", "a b= *c= *d")
    )


def test_what_is_public_today_is_on_the_list():
    assert set(surface.flags()) <= set(RELEASED["flags"]) and set(surface.keys()) <= set(RELEASED["keys"])
    assert set(surface.names()) <= set(RELEASED["names"])


def test_no_two_classes_share_a_name():
    trees = (
        ast.parse(path.read_text(encoding="utf-8")) for path in Path(pinrun.__file__).parent.rglob("*.py")
    )
    counts = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []
