"""Each claim beside what the runs gave, with its verdict."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from pinrun.errors import InputError
from pinrun.paper.claims import Check, Claim, load_claims
from pinrun.paper.measurement import Measurement, learning_steps, measure, measure_check
from pinrun.paper.results import NotRun, Results

FEWEST_SEEDS = 3  # for a verdict
VERDICTS = ("reproduced", "reproduced on surrogate", "differs", "differs on surrogate")


@dataclass(frozen=True)
class Finding:
    """A finding is one check, measured. `ours` and `refined` are None where there are no runs."""

    check: Check
    ours: Measurement | None
    refined: Measurement | None
    holds: bool | None  # None without a rule, without runs, or where no verdicts are given
    on_surrogate: bool
    stricter: bool = False  # it repeats the finding before it at the delay's end, and decides no verdict

    @property
    def complete(self) -> bool:
        return self.ours is not None and (self.refined is not None or not self.check.refined)


@dataclass(frozen=True)
class Row:
    claim: Claim
    findings: tuple[Finding, ...]
    protocols: dict[str, str]  # by the name of each study that it draws on
    abridged: bool  # whether its rules rest on fewer learning steps than the reading asks for

    @property
    def verdict(self) -> str | None:
        return verdict_of([finding for finding in self.findings if not finding.stricter])

    @property
    def stricter_verdict(self) -> str | None:
        """This is the verdict that the claim would have if selectivity were read at the delay's end."""
        return verdict_of([finding for finding in self.findings if not finding.check.at_delay_end])

    @property
    def holds(self) -> bool | None:
        return _holds(self.verdict)

    @property
    def holds_at_delay_end(self) -> bool | None:
        return _holds(self.stricter_verdict)


@dataclass(frozen=True)
class Scorecard:
    """A scorecard holds the claims under one reading."""

    results: Results
    withheld: str | None  # why there are no verdicts
    rows: tuple[Row, ...]

    @property
    def reading(self) -> str:
        return self.results.reading

    @property
    def incomplete(self) -> list[int]:
        """These are the numbers of the claims that lack runs."""
        return [row.claim.id for row in self.rows if not all(found.complete for found in row.findings)]

    @property
    def counts(self) -> dict[str, int]:
        counted = Counter(row.verdict for row in self.rows)
        return {verdict: counted[verdict] for verdict in VERDICTS}


def score(results: Results, claims: Sequence[Claim] | None = None) -> Scorecard:
    """Measure the claims, by default all. Missing runs leave gaps, unless no run is there at all."""
    withheld = None
    if not results.settings.verdicts:
        withheld = f"the {results.profile} profile's networks say nothing about the paper"
    elif results.seeds < FEWEST_SEEDS:
        withheld = f"they need at least {FEWEST_SEEDS} seeds"
    rows = tuple(_row(claim, results, judged=not withheld) for claim in claims or load_claims())
    findings = [finding for row in rows for finding in row.findings]
    if not any(found.ours for found in findings if found.check.value.metric != "deconvolution_agreement"):
        raise NotRun(
            f"{results.store.folder} holds no runs of the {results.profile} profile under the "
            f"{results.reading} reading. Run `{results.command('reproduce')}`."
        )
    return Scorecard(results, withheld, rows)


def verdict_of(findings: Sequence[Finding]) -> str | None:
    """A claim is reproduced if every rule holds. It differs "on surrogate" if only such rules fail."""
    ruled = [finding for finding in findings if finding.check.holds]
    if any(finding.holds is None for finding in ruled):
        return None
    if failed := [finding for finding in ruled if not finding.holds]:
        return "differs on surrogate" if all(finding.on_surrogate for finding in failed) else "differs"
    return "reproduced on surrogate" if any(finding.on_surrogate for finding in ruled) else "reproduced"


def _holds(verdict: str | None) -> bool | None:
    return None if verdict is None else verdict.startswith("reproduced")


def _row(claim: Claim, results: Results, judged: bool) -> Row:
    ruled = [check for check in claim.checks if check.holds]
    for compared in (ruled, *([check] for check in claim.checks)):
        if len(steps := learning_steps(compared, results)) > 1:
            raise InputError(
                f"Claim {claim.id} compares networks of {min(steps)} and {max(steps)} learning steps. "
                "Train them equally long in studies.yaml, or take them from one study in claims.yaml."
            )
    abridged = any(steps < results.reading_keys.unabridged_steps for steps in learning_steps(ruled, results))
    studies = [quantity.study for check in claim.checks for quantity in check.quantities]
    studies += [check.refined for check in claim.checks if check.refined in results.designs]
    findings = []
    for check in claim.checks:
        findings.append(_finding(check, claim, results, judged))
        if stricter := check.stricter:
            findings.append(replace(_finding(stricter, claim, results, judged), stricter=True))
    return Row(claim, tuple(findings), {study: results[study].protocol for study in studies}, abridged)


def _finding(check: Check, claim: Claim, results: Results, judged: bool) -> Finding:
    ours = refined = holds = None
    with suppress(NotRun):
        ours = measure_check(check, results)
    if check.refined and check.refined not in results.designs:  # it is run under another reading
        check = check.model_copy(update={"refined": None})
    if check.refined:
        with suppress(NotRun):
            refined = measure(check.value.model_copy(update={"study": check.refined}), results)
    if judged and ours and check.holds:
        holds = check.holds.holds(ours.value, ours.by_seed, check.paper)
    on_surrogate = (claim.surrogate or check.surrogate) and results[check.value.study].synthetic
    return Finding(check, ours, refined, holds, on_surrogate)
