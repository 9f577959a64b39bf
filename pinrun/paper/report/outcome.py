"""What leads the scorecard, in sentences: how the paper's main conclusions fared, and the tally."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pinrun.paper import Results
from pinrun.paper.claims import Conclusion, load_conclusions
from pinrun.paper.report.wording import spread
from pinrun.paper.scorecard import Row, Scoreboard, Scorecard
from pinrun.wording import counted


@dataclass(frozen=True)
class Fared:
    """A main conclusion, and what the runs say of it."""

    conclusion: Conclusion
    sentences: tuple[str, ...]


def introduction(board: Scoreboard) -> list[str]:
    """Which runs these are."""
    results = board.cards[0].results
    said = [
        "The paper can be read in two ways, by its text or by its authors' script. Each reading is judged by "
        "itself, and is described under the tally. "
        f"The runs are those of the {results.profile} profile, with {counted(results.seeds, 'seed')}: "
        f"{results.settings.about}."
    ]
    if results.ppc:
        said.append(
            f"{results.ppc.about} Verdicts that rest on it need not carry over to the paper's own data."
        )
    return said


def conclusions(board: Scoreboard) -> list[Fared]:
    fared = []
    for conclusion in load_conclusions():
        if not (behind := rows_behind(conclusion, board.cards[0])):
            continue
        if board.cards[0].withheld:
            sentences = [f"It rests on {_claims(behind)}."]
        else:
            sentences = [
                f"{_name(card.results)}: {_split(rows_behind(conclusion, card))}" for card in board.cards
            ]
        fared.append(Fared(conclusion, (*sentences, *_key_measure(conclusion, board))))
    return fared


def rows_behind(conclusion: Conclusion, card: Scorecard) -> list[Row]:
    return [row for row in card.rows if row.claim.id in conclusion.claims]


def tally(board: Scoreboard) -> list[tuple[str, str]]:
    """Each reading's count, and what qualifies it."""
    if withheld := board.cards[0].withheld:
        lines = [(f"No verdicts: {withheld}.", "")]
    else:
        lines = [_count(card) for card in board.cards]
    return lines + [
        (f"{_name(results)}: not run.", f"`{results.command('reproduce')}` runs it.")
        for results in board.never_run
    ]


def readings(board: Scoreboard) -> list[str]:
    """What each reading is."""
    return [
        f"The {results.reading} reading {results.reading_keys.about} Its seeds start at {results.first_seed}."
        for results in (*(card.results for card in board.cards), *board.never_run)
    ]


def _count(card: Scorecard) -> tuple[str, str]:
    held, counts = sum(bool(row.holds) for row in card.rows), card.counts
    kinds = {
        "on surrogate": counts["reproduced on surrogate"] + counts["differs on surrogate"],
        "abridged": sum(row.abridged for row in card.rows if row.verdict),
    }
    said = []
    if marked := [
        f"{count} {'is' if count == 1 else 'are'} {kind}" for kind, count in kinds.items() if count
    ]:
        said.append(f"Of the verdicts, {_joined(marked)}.")
    if unjudged := [row for row in card.rows if row.holds is None]:
        said.append(f"Runs are missing for {counted(len(unjudged), 'claim')}.")
    return f"{_name(card.results)}: {held} of {len(card.rows)} hold.", " ".join(said + _stricter(card.rows))


def _split(rows: Sequence[Row]) -> str:
    verbs = {True: ("holds", "hold"), False: ("differs", "differ"), None: ("lacks runs", "lack runs")}
    groups = {holds: [row for row in rows if row.holds is holds] for holds in verbs}
    parts = [f"{_claims(group)} {verbs[holds][len(group) > 1]}" for holds, group in groups.items() if group]
    return " ".join(["; ".join(parts) + ".", *_stricter(rows)])


def _stricter(rows: Iterable[Row]) -> list[str]:
    lenient = [row for row in rows if row.holds_only_at_paper_time]
    return [f"At the delay's end, {_claims(lenient)} would differ."] if lenient else []


def _key_measure(conclusion: Conclusion, board: Scoreboard) -> list[str]:
    measure = conclusion.measure
    found = {
        card.reading: finding
        for card in board.cards
        for row in card.rows
        for finding in row.findings
        if (row.claim.id, finding.check.label) == (measure.claim, measure.label) and finding.ours
    }
    if not found:
        return []
    first = next(iter(found.values()))
    values = [f"{spread(finding.ours)} ({reading})" for reading, finding in found.items()]
    paper = "" if first.check.paper is None else f"; the paper has {first.check.paper:g}"
    return [f"{measure.name}{' †' * first.on_surrogate} is {_joined(values)}{paper}."]


def _name(results: Results) -> str:
    return f"{results.reading.capitalize()} reading"


def _claims(rows: Sequence[Row]) -> str:
    marked = [f"{row.claim.id}{'†' * ('surrogate' in (row.verdict or ''))}" for row in rows]
    return f"claim{'s' * (len(rows) > 1)} {_joined(marked)}"


def _joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))
