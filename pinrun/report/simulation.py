"""The description of a simulation."""

from typing import Any

from pinrun.advice.summary import title_of
from pinrun.description import Description, Table
from pinrun.probes.effect import effect_of
from pinrun.probes.simulation import FreeTrials
from pinrun.wording import counted


def describe_simulation(simulated: FreeTrials) -> Description:
    """Describe what a simulation changed: by region, or else by neuron, and in the choices."""
    effect, what = effect_of(simulated), " and ".join(simulated.changes) or "nothing changed"
    tables = [
        _rate_table(by, effect.get(f"rate_by_{by}") or {}, effect["unit"]) for by in ("region", "neuron")
    ]
    main, *others = [table for table in tables if len(table.rows) > 2] or [Table([])]
    shares = [
        (condition, choice, f"{share:.0%}", f"{usual:.0%}")
        for condition, row in (effect.get("choices") or {}).items()
        for choice, share in row.items()
        if max(share, usual := effect["choices_unperturbed"][condition][choice])
    ]
    choices = Table(
        [("condition", "read out as", "trials", "unperturbed"), *shares] if shares else [], 2, "Choices"
    )
    return Description(
        f"{title_of(simulated.run)}: {what}, in {counted(effect['trials'], 'trial')} of each condition",
        table=main if simulated.control else choices,
        details=[*others, choices] if simulated.control else [],
        call=".plot()",
    ).with_remarks(effect["remarks"])


def _rate_table(by: str, rates: dict[str, dict[str, Any]], unit: str) -> Table:
    """List mean rates and their signed changes, with the largest change first."""
    periods = [key for key in ("during", "after") if any(one[key] is not None for one in rates.values())]
    rows = [
        (name, f"{one['unperturbed']:.3g}", *(f"{one[key]:+z.2g}" for key in periods))
        for name, one in sorted(rates.items(), key=lambda item: -abs(item[1]["during"]))
    ]
    return Table(
        [(by, f"rate ({unit})", *(f"change {key}".removesuffix(" during") for key in periods)), *rows]
    )
