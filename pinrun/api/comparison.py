"""`compare` fits several methods to the same trials, and its result describes and draws itself."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import numpy as np

from pinrun.advice.summary import effect_remarks
from pinrun.analysis.scores import TrialScores
from pinrun.api.fitted import Fit
from pinrun.api.functions import spec_of_arrays, train
from pinrun.api.output import AnyPath, drawn, enriched
from pinrun.api.progress import showing
from pinrun.description import Described, Description, Table
from pinrun.errors import InputError
from pinrun.notes import of_kind
from pinrun.spec import Spec, load_spec
from pinrun.sweep.comparison import FOLDS, WHOLE, Compared, ComparedSpec, compare_methods
from pinrun.sweep.store import RunStore
from pinrun.wording import counted, listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OF_EFFECTS = ("explained", "correlation", "own_correlation")


class Comparison(Compared, Described):
    """A comparison has each method's score on held-out trials. Print it for the verdict.

    Example:
        >>> comparison.best_method
        'regression'
    """

    @property
    def best_method(self) -> str:
        """This is the method that best predicts held-out trials from their inputs."""
        return next(model for model in self.standings.ranked("inputs") if model in self.standings.methods)

    def summary(self) -> dict[str, Any]:
        """Return what `pinrun compare --json` prints.

        Returns:
            `scores` has a row for each model and what it was `given`. `best` names the best model for each
            `given`, and `beats_baselines` says of each method whether it beat them all under any. If
            perturbed conditions were held out, `effects` scores what they did to the unperturbed neurons.

        Example:
            >>> sorted(comparison.summary()["best"])
            ['inputs', 'past']
        """
        standings, rows = self.standings, []
        for given in standings.givens:
            for model in standings.ranked(given):
                own, method = standings.scores[model, given], model in standings.methods
                numbers = {"score": own.score, "standard_error": own.standard_error}
                rows.append(
                    {"model": model, "given": given, **numbers, "baseline": not method}
                    | {"verdict": standings.verdict(model, given) if method else None}
                    | {"p": standings.p(model, given) if method else None}
                )
        winners = {row["model"] for row in rows if row["verdict"] == "beats"}
        return {
            "name": self.entry.spec.name,
            "measure": standings.measure,
            "trials": len(own.gains),
            "neurons": self.neurons,
            "folds": self.folds,
            "held_out_conditions": list(self.unseen),
            "scores": rows,
            "best": {given: standings.ranked(given)[0] for given in standings.givens},
            "best_method": self.best_method,
            "beats_baselines": {method: method in winners for method in standings.methods},
            "skipped": dict(self.skipped),
            "effects": self._effect_rows(),
            "remarks": self._effect_verdict() or [self._verdict(given) for given in standings.givens],
            "notes": list(self.notes),
        }

    def fit(self, method: str | None = None, *, progress: bool | None = None) -> Fit:
        """Fit a method to all the trials, as it was fitted to each fold.

        Args:
            method: Its name. By default the `best_method`.
            progress: Whether to show it. By default only a notebook does.

        Returns:
            The `Fit`.

        Example:
            >>> comparison.fit().spec.training.method
            'regression'
        """
        return train(self.entry.plan(method or self.best_method, WHOLE), progress=progress)

    def plot(self, path: AnyPath | None = None, *, prose: bool = False) -> "Figure":
        """Draw each model's score, and each method's lead over the best baseline.

        Args:
            path: A PNG, PDF or SVG file to write as well.
            prose: Whether to add the verdicts in words.

        Returns:
            The Matplotlib figure.

        Example:
            >>> figure = comparison.plot()
        """
        from pinrun.figures.comparison import comparison_figure

        lead = self.summary()["remarks"] if prose else []
        return drawn(comparison_figure(self.describe().title, self.standings, lead), path)

    def describe(self) -> Description:
        standings, said = self.standings, self.summary()
        cells = {key: _cell(own) for key, own in standings.scores.items()}
        best = [_cell(next(iter(standings.rivals(given).values()))) for given in standings.givens]
        methods = [model for model in standings.ranked("inputs") if model in standings.methods]
        rows = [(name, *(cells.get((name, given), "") for given in standings.givens)) for name in methods]
        warnings = [f"Left out, as they cannot fit these data: {listed(self.skipped)}."] * bool(self.skipped)
        if who := listed(self.averaged):
            warnings.append(f"Signals differ within a condition, and {who} fitted their mean. Add labels.")
        size = f"{counted(self.neurons, 'neuron')} in {said['trials']:,} held-out trials"
        scores = Table([("given", *standings.givens), ("best baseline", *best), *rows])
        effects = Table.of(said["effects"], "model explained correlation own_correlation", 1)
        every = Table.of(said["scores"], "model given score standard_error verdict p", 2, "Every model")
        return Description(
            title=f"{said['name']}: {'effects on' if self.effects else said['measure'] + ' of'} {size}"
            + f" of {listed(self.unseen, 3)}" * bool(self.unseen),
            headline="\n".join(said["remarks"]),
            table=effects if self.effects else scores,
            warnings=[*warnings, *of_kind(self.notes, "guess")],
            details=[every],
            call=".plot(), .fit()",
        ).with_remarks([*(f"{name}: {why}" for name, why in self.skipped.items()), *self.notes])

    def _effect_rows(self) -> list[dict[str, Any]]:
        """Score each method's prediction of the unseen effects, and then the baselines, which all share."""
        models = [(name, own, "") for name, own in self.effects.items()]
        if models and "effect_explained_ridge" in (shared := models[0][1]):
            models += [("ridge regression", shared, "_ridge"), ("mean fitted effect", shared, "_mean_fitted")]
        return [
            {"model": name, "baseline": bool(suffix)}
            | {key: own[f"effect_{key}{suffix}"] for key in _OF_EFFECTS}
            for name, own, suffix in models
        ]

    def _effect_verdict(self) -> list[str]:
        best = max(self.effects, key=lambda name: self.effects[name]["effect_explained"], default=None)
        return effect_remarks(self.effects[best], f"`{best}`") if best else []

    def _verdict(self, given: str) -> str:
        standings = self.standings
        method = next(model for model in standings.ranked(given) if model in standings.methods)
        verdict, baseline = standings.verdict(method, given), next(iter(standings.rivals(given)))
        who = f"the best method, {method}," if len(standings.methods) > 1 and verdict != "beats" else method
        return f"Given the {given}, {who} {verdict} the {baseline}."

    def __repr__(self) -> str:
        return f"<Comparison of {listed(self.standings.methods)}: {self._verdict('inputs')}>"


def _cell(scores: TrialScores) -> str:
    return f"{scores.score:z.3f}±{scores.standard_error:.3f}"


def compare(
    rates: Any,
    frame_rate: float | None = None,
    *,
    methods: Sequence[str] | str | None = None,
    folds: int = FOLDS,
    store: AnyPath | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Comparison:
    """Fit methods on the same folds of single trials, and score the held-out trials beside simple baselines.

    Args:
        rates: The trials (trial, neuron, frame), or anything else that `fit` takes and cuts into trials. It
            may also be a `Spec` or a spec's file, without a frame rate or any options.
        frame_rate: In Hz, as for `fit`.
        methods: Their names. By default all that can fit these data.
        folds: Each trial is held out in one of so many. `targets={"hold_out_conditions": [...]}` holds out
            those conditions instead.
        store: A folder in which each fit is kept, so that a later call reuses it.
        progress: Whether to show it. By default only a notebook does.
        options: `labels`, `signals`, and the other data and sections that `fit` takes. The sections hold for
            every method, unless `training` names the one that they are for.

    Returns:
        The `Comparison`, with `summary()`, `plot()` and `fit()`. Print it for the verdict.

    Example:
        >>> counts = np.random.default_rng(0).poisson(4 * rates[[0, 1] * 10, :6])
        >>> found = pinrun.compare(counts, 20, labels=[0, 1] * 10, methods=["regression"], folds=2)
        >>> found.summary()["measure"]
        'bits per spike'
    """
    if isinstance(rates, Spec | str | Path):
        if options or frame_rate:
            raise InputError("A spec describes its own data. Give it without a frame rate or other options.")
        return comparison_of(ComparedSpec(load_spec(rates)), methods, folds, store, progress)
    if isinstance(rates, np.ndarray) and rates.ndim == 3 and "axes" not in (options.get("targets") or {}):
        options = {"axes": "trial, neuron, frame"} | options
    notes: list[str] = []
    options.setdefault("name", "comparison")
    keys, arrays = spec_of_arrays(rates, notes, frame_rate=frame_rate, **options)
    stated = [f"{name}.{key}" for name, own in keys.items() if isinstance(own, dict) for key in own]
    shared = () if "training.method" in stated else tuple(stated)
    entry = ComparedSpec(load_spec(keys), arrays, shared, tuple(notes))
    return comparison_of(entry, methods, folds, store, progress)


def comparison_of(
    entry: ComparedSpec,
    methods: Sequence[str] | str | None,
    folds: int,
    store: AnyPath | None,
    progress: bool | None,
) -> Comparison:
    """Run the comparison that `compare` and the command have set up."""
    names = [name.strip() for name in methods.split(",")] if isinstance(methods, str) else methods
    with showing("", progress) as show, TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        folder = RunStore(Path(store or scratch).expanduser())
        return enriched(Comparison, compare_methods(entry, names, folds, folder, show))
