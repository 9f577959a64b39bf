"""Every link of the manual leads somewhere, and so does every mention of it in the source."""

import re
from pathlib import Path
from urllib.parse import unquote

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(link, start):
    path, _, anchor = unquote(link).partition("#")
    target = start.parent / path if path else start
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_relative_link_leads_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page))
    assert [link for link in links if not leads_somewhere(link, page)] == []


def test_every_page_that_the_source_names_exists():
    folders = "pinrun", "configs", "benchmarks"
    files = [
        file for folder in folders for end in ("py", "yaml") for file in (ROOT / folder).rglob(f"*.{end}")
    ]
    text = "\n".join(file.read_text(encoding="utf-8") for file in [*files, ROOT / "Makefile"])
    named = re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", text)
    assert named and [link for link in named if not leads_somewhere(link, PAGES[0])] == []


def test_the_check_of_links_can_fail():
    assert leads_somewhere("docs/model.md#where-pinrun-departs-from-the-papers-text", PAGES[0])
    assert not any(
        leads_somewhere(link, PAGES[0]) for link in ("docs/none.md", "docs/model.md#none", "#none")
    )


def test_the_readme_repeats_the_scorecards_conclusions_and_tally():
    readme, scorecard = (prose(ROOT / name) for name in ("README.md", "docs/reproduction.md"))
    assert next(block for block in scorecard.split("\n\n") if block.startswith("| conclusion |")) in readme
    script, text = re.findall(r"reading: (\d+) of 33 hold", scorecard)
    assert f"{script} hold under the script reading and {text} under the text" in " ".join(readme.split())
