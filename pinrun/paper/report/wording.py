"""The scorecard's sentences, which are the same in every format."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from pinrun.paper import NotRun, Results
from pinrun.paper.conclusions import Scoreboard
from pinrun.paper.measurement import UNCHANGED, Sensitivity, sensitivities
from pinrun.paper.scorecard import Row, Scorecard
from pinrun.wording import counted

TITLE = "Reproduction of Rajan, Harvey & Tank"
PAPER = "“Recurrent network models of sequence generation and memory” (Neuron 90:128-142, 2016)"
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
_VALUES = (
    "Values are the mean ± standard deviation over seeds, from free-running test steps. A claim holds, or is "
    "reproduced, if all its rules are met; ✗ marks one that is not. A measure without a rule is context. "
    "Verdicts use recursive least squares (RLS) alone, with random plastic neurons. The column “refined” "
    "gives the measure after gradient descent, which the paper does not do, under the text reading alone."
)
_SELECTIVITY = (
    "Selectivity is judged at the time when the paper reads it. The same measure at the delay's end is our "
    "own, stricter test of memory. Its rule stands in parentheses and decides no verdict."
)
_ABRIDGED = (
    "A verdict marked “abridged” rests on networks with fewer learning steps than its reading asks for "
    "({steps}). The paper profile abridges none."
)
_SURROGATE = (
    "† rests on synthetic data that stand in for the paper's PPC recordings, which are not public. "
    "Such a verdict, “on surrogate”, is about the method and not about the cortex."
)


def introduction(board: Scoreboard) -> list[str]:
    """Say which runs the scorecard rests on."""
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


def footnote(board: Scoreboard) -> str:
    """Explain the marks of the overview."""
    evidence = [part for judged in board.judgements.values() for one in judged for part in one.deciding]
    said = "p is the fraction of synapses that learn."
    if any(part.on_surrogate for part in evidence):
        said += " † rests on synthetic data, in place of the paper's recordings."
    if any(part.abridged for part in evidence):
        said += " Some values are from abridged training, as each conclusion's own table says."
    return said


def tally(board: Scoreboard) -> list[tuple[str, str]]:
    """Return each reading's count of the claims that hold, with what qualifies it."""
    if withheld := board.cards[0].withheld:
        lines = [(f"No verdicts: {withheld}.", "")]
    else:
        lines = [_count(card) for card in board.cards]
    return lines + [
        (f"{_name(results)}: not run.", f"`{results.command('reproduce')}` runs it.")
        for results in board.never_run
    ]


def readings(board: Scoreboard) -> list[str]:
    """Say what each reading is."""
    return [
        f"The {results.reading} reading {results.reading_keys.about} Its seeds start at {results.first_seed}."
        for results in (*(card.results for card in board.cards), *board.never_run)
    ]


def open_choices(board: Scoreboard) -> list[str]:
    """Say of each measure whether an open choice explains its difference from the paper."""
    with suppress(NotRun):
        judged = [card for card in board.cards if not card.withheld]
        return [_sensitivity(found) for card in judged for found in sensitivities(card.results)]
    return []


def legend(board: Scoreboard) -> list[str]:
    """Explain the table of claims, but only the marks that it shows."""
    rows = [row for card in board.cards for row in card.rows]
    findings = [finding for row in rows for finding in row.findings]
    steps = ", ".join(f"{card.reading}: {card.results.reading_keys.unabridged_steps}" for card in board.cards)
    paragraphs = {
        _VALUES: True,
        _SELECTIVITY: any(finding.stricter for finding in findings),
        _ABRIDGED.format(steps=steps): any(row.verdict and row.abridged for row in rows),
        _SURROGATE: any(finding.on_surrogate for finding in findings),
    }
    return [paragraph for paragraph, applies in paragraphs.items() if applies]


def note_of(rows: Sequence[Row]) -> str:
    """Return a claim's note, with the reason for a difference if it differs under any reading."""
    claim, differs = rows[0].claim, any(row.holds is False for row in rows)
    return f"{claim.note} {claim.if_differs * differs}".strip()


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
    lenient = [row for row in card.rows if row.holds and row.holds_at_delay_end is False]
    if ids := [f"{row.claim.id}{'†' * ('surrogate' in (row.verdict or ''))}" for row in lenient]:
        said.append(f"At the delay's end, claim{'s' * (len(ids) > 1)} {_joined(ids)} would differ.")
    return f"{_name(card.results)}: {held} of {len(card.rows)} hold.", " ".join(said)


def _name(results: Results) -> str:
    return f"{results.reading.capitalize()} reading"


def _joined(items: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, (", ".join(items[:-1]), items[-1])))
