"""What leads the scorecard, in sentences: how the paper's main conclusions fared, and the tally."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from pinrun.paper import NotRun, Results
from pinrun.paper.claims import Conclusion
from pinrun.paper.conclusions import Evidence, Judgement, judge_conclusions
from pinrun.paper.open_choices import UNCHANGED, Sensitivity, sensitivities
from pinrun.paper.scorecard import Row, Scoreboard, Scorecard
from pinrun.wording import counted

Cells = tuple[str, ...]
AFTERWARDS = (
    "A claim asks whether the paper's number is met. A conclusion asks whether its point holds, and from "
    "where. The tests of the conclusions were set after the claims had been run, and they change no claim. "
    "They use RLS alone. “Most seeds” is more than half, and 25% is the paper's own bound on a small "
    "fraction. A conclusion holds in part if only some parts of its test do; ✗ marks one that does not."
)
OPEN_CHOICES = (
    "Each choice that the paper leaves open is changed in turn, starting from the script reading: the update "
    "interval, the error, the floor, the width, and the script's noise while learning. The networks are the "
    "idealised sequence and memory at the paper's p, and learn for as long as that reading's sweeps do. This "
    "decides no verdict. A value is in range if its mean over seeds meets the rule of the claim that is "
    "named."
)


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


def judgements(board: Scoreboard) -> list[tuple[Judgement, ...]]:
    """Return each conclusion's judgement under every reading."""
    return list(zip(*map(judge_conclusions, board.cards), strict=True))


def overview_columns(board: Scoreboard) -> Cells:
    return "conclusion", *(f"{card.reading} reading" for card in board.cards), "the paper"


def overview(judged: Sequence[Judgement]) -> tuple[list[tuple[str, list[str]]], list[str]]:
    """Return one conclusion's verdict and deciding values under each reading, and then the paper's values."""
    ours = [
        (
            one.verdict or "no verdict",
            [f"{_marked(part.part.name, part)} {part.brief}" for part in one.deciding],
        )
        for one in judged
    ]
    papers = ([part.paper for part in one.deciding if part.paper] for one in judged)
    return ours, max(papers, key=len)


def evidence_table(judged: Sequence[Judgement], board: Scoreboard) -> list[Cells]:
    """Return a header, and a row for each part of one conclusion's test."""
    rows = [("measure", *overview_columns(board)[1:])]
    for parts in zip(*(one.evidence for one in judged), strict=True):
        first = next((part for part in parts if part.values), parts[0])
        about = _marked(first.part.about, first) + (", for context" if first.part.context else "")
        rows.append((about, *map(_cell, parts), first.paper))
    return rows


def open_choices(board: Scoreboard) -> list[str]:
    """Say of each measure whether an open choice explains its difference from the paper."""
    with suppress(NotRun):
        judged = [card for card in board.cards if not card.withheld]
        return [_sensitivity(found) for card in judged for found in sensitivities(card.results)]
    return []


def _sensitivity(found: Sensitivity) -> str:
    def value(choice: str) -> str:
        return found.by_choice[choice].rounded[0] or "undefined"

    def changed(choices: Iterable[str]) -> str:
        return _joined([f"the {choice} ({value(choice)})" for choice in choices], "or")

    name = found.name if found.name.startswith("pVar") else f"the {found.name}"
    said = (
        f"Unchanged, {name} is {value(UNCHANGED)}, and the paper has {found.paper:g} (claim {found.claim})."
    )
    others = [choice for choice in found.by_choice if choice != UNCHANGED]
    if UNCHANGED in found.in_range:
        lost = [choice for choice in others if choice not in found.in_range]
        ending = f"but not after a change of {changed(lost)}" if lost else "and stays so after every change"
        return f"{said} That is in range, {ending}."
    if found.in_range:
        return f"{said} A change of {changed(found.in_range)} brings it into range."
    nearest = min(others, key=lambda choice: abs(found.by_choice[choice].value - found.paper))
    seeds = ", ".join(f"{one:z.2f}" for one in sorted(found.by_choice[nearest].by_seed))
    return (
        f"{said} The difference survives every change. That of {changed([nearest])} comes nearest, "
        f"with seeds at {seeds}."
    )


def _cell(evidence: Evidence) -> str:
    failed = (" (✗)" if evidence.part.context else " ✗") if evidence.holds is False else ""
    found = evidence.detail + (" (abridged)" if evidence.abridged else "") + failed
    return f"{found}. {evidence.support}" if evidence.support else found


def _marked(text: str, evidence: Evidence) -> str:
    return f"{text}†" if evidence.on_surrogate else text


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


def footnote(judged: Iterable[Sequence[Judgement]]) -> str:
    """Explain the marks of the overview."""
    evidence = [part for readings in judged for one in readings for part in one.deciding]
    said = "p is the fraction of synapses that learn."
    if any(part.on_surrogate for part in evidence):
        said += " † rests on synthetic data, in place of the paper's recordings."
    if any(part.abridged for part in evidence):
        said += " Some values are from abridged training, as each conclusion's own table says."
    return said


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


def _stricter(rows: Iterable[Row]) -> list[str]:
    lenient = [row for row in rows if row.holds_only_at_paper_time]
    return [f"At the delay's end, {_claims(lenient)} would differ."] if lenient else []


def _name(results: Results) -> str:
    return f"{results.reading.capitalize()} reading"


def _claims(rows: Sequence[Row]) -> str:
    marked = [f"{row.claim.id}{'†' * ('surrogate' in (row.verdict or ''))}" for row in rows]
    return f"claim{'s' * (len(rows) > 1)} {_joined(marked)}"


def _joined(items: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, (", ".join(items[:-1]), items[-1])))
