"""The design of a stimulation experiment describes, draws and saves itself."""

import csv
import io
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pinrun.advice.summary import title_of, unit_of
from pinrun.api.output import AnyPath, drawn, written
from pinrun.description import Answer, Caveat, Code, Described, Description, Table
from pinrun.files import write_text
from pinrun.probes.design import ChosenPattern
from pinrun.probes.intervals import Intervals
from pinrun.probes.simulation import OWN_STRENGTH, FreeTrials, stated_strength
from pinrun.wording import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED = 8


@dataclass(frozen=True, eq=False, repr=False)
class StimulationDesign(Described):
    """A design is a pattern of cells to stimulate, with its predicted effect. Print it for the answer.

    `Ensemble.design` and `Fit.design` return one. Its *gain* is the mean change of the goal cells' rates
    during the light and just after it, in the recording's unit. In a cell to inhibit, a fall is a gain.

    Example:
        >>> ensemble.design(excite="B", cells=3, during=(0.5, 1)).summary()["works"]  # no light was fitted
        False
    """

    chosen: ChosenPattern
    simulated: FreeTrials  # the first fit under the pattern
    predicted: Intervals

    @property
    def neurons(self) -> list[int]:
        """These are the cells to stimulate, as the sorted positions that `simulate` takes."""
        return sorted(self.chosen.order.tolist())

    @property
    def row(self) -> dict[str, Any]:
        """This is the pattern as a row of the table of perturbations, whose positions count the data's cells.

        Example:
            >>> list(run.design(excite="B", cells=3, during=(0.5, 1)).row)
            ['condition', 'like', 'stimulate', 'start', 'stop']
        """
        request, run = self.chosen.request, self.simulated.run
        taken = {*run.target.conditions, *(entry.condition for entry in run.spec.task.listed_perturbations)}
        prefix = "position:" * (run.labels.has_names and run.labels.ids is not None)  # ids are numbers too
        start, stop = (round(step * run.spec.network.dt, 9) for step in request.steps)
        strength = request.strength or stated_strength(run)
        number = next(at for at in range(1, len(taken) + 2) if f"design{at}" not in taken)
        cells = [f"{prefix}{at}" for at in run.labels.kept[self.neurons]]
        return {
            "condition": f"design{number}",
            "like": run.target.conditions[request.condition],
            "stimulate": ("," if prefix else " ").join(cells),
            "start": start,
            "stop": stop,
        } | ({} if strength is None else {"strength": strength})

    def summary(self) -> dict[str, Any]:
        """Give the design in plain values, as `pinrun design --json` does.

        Returns:
            The `neurons`, their `names` and the `row`. `gain` is in `unit`, and has an `interval`, of which
            `intervals` says whether it is calibrated. `random` has the `mean` and the `best` gain of 100
            random patterns. `flattery` is the share of a gain that comes of the choice, and `influence` is
            each cell's gain alone. The design `works` if a calibrated interval lies above 0.

        Example:
            >>> found = run.design(excite="B", cells=3, during=(0.5, 1)).summary()
            >>> found["gain"] > found["random"]["mean"]
            True
        """
        chosen, run, predicted = self.chosen, self.simulated.run, self.predicted
        request = chosen.request
        low, high = predicted.averaged([request.condition], request.frames).of_sum(request.weights).tolist()
        found = {
            "name": run.spec.name,
            "synthetic": run.target.synthetic,
            "neurons": self.neurons,
            "names": [run.labels.names[at] for at in self.neurons],
            "row": self.row,
            "unit": unit_of(run).name,
            "gain": (low + high) / 2,
            "interval": [low, high] if low < high else None,
            "intervals": predicted.summary(),
            "works": bool(predicted.calibration and predicted.calibration.others.predicts and low > 0),
            "random": {"mean": float(chosen.random.mean()), "best": float(chosen.random.max())},
            "flattery": chosen.flattery,
            "influence": [None if np.isnan(gain) else gain for gain in chosen.influence.tolist()],
        }
        return found | {"remarks": self._remarks(found)}

    def save(self, path: AnyPath, *, force: bool = False) -> Path:
        """Write `row` under its heading as a CSV file, which `task.perturbations` reads.

        Args:
            path: The file to write.
            force: Whether to replace a file that exists.

        Returns:
            The file's path.

        Example:
            >>> run.design(excite="B", cells=3).save("next.csv", force=True).name
            'next.csv'
        """
        return written(path, force, lambda to: write_text(to, self._table()))

    def plot(self, path: AnyPath | None = None, *, prose: bool = False) -> "Figure":
        """Draw each cell's influence, the predicted effect over time, and the gain beside random patterns.

        Args:
            path: A PNG, PDF or SVG file to write as well.
            prose: Whether to add the results in words.

        Returns:
            A matplotlib figure.

        Example:
            >>> figure = run.design(excite="B", cells=3, during=(0.5, 1)).plot()
        """
        from pinrun.figures.design import design_figure

        return drawn(design_figure(self.chosen, self.simulated, self.predicted, self.summary(), prose), path)

    def describe(self) -> Description:
        found, chosen, run = self.summary(), self.chosen, self.simulated.run
        when = run.timeline.period_text(chosen.request.steps, run.spec.network.dt)
        cells = [run.labels.names[at] for at in chosen.order]
        steps = zip(cells, chosen.influence[chosen.order].tolist(), chosen.gains.tolist(), strict=True)
        flattery = [] if chosen.flattery is None else [f"{chosen.flattery:.0%}"]
        return Description(
            title_of(run, "Design for {}") + f": light {when}, in '{found['row']['like']}'",
            rows=[("flattered by the choice", share, "of the gain") for share in flattery],
            details=[Table([("cell", "gain alone", "with those above"), *steps]), Code(self._table())],
            call='.save("next.csv") or .plot()',
        ).with_remarks(found["remarks"])

    def __repr__(self) -> str:
        return f"<StimulationDesign: stimulate {self.simulated.run.labels.called(self.neurons, _MOST_NAMED)}>"

    def _table(self) -> str:
        from pinrun.sweep.table import spreadsheet_cell  # the sweeps are slow to import

        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([self.row, map(spreadsheet_cell, self.row.values())])
        return text.getvalue()

    def _remarks(self, found: dict[str, Any]) -> list[str]:
        request, gains, random = self.chosen.request, self.chosen.gains, self.chosen.random
        verb = "rise" if request.signs.min() >= 0 else "fall" if request.signs.max() <= 0 else "move"
        cells, kind = listed(found["names"], _MOST_NAMED), found["intervals"]["kind"]
        answer = "Stimulate" if found["works"] else "No pattern is shown to work. The best is"
        gain = f"{found['gain']:z.3g} {found['unit']}"
        if found["interval"]:
            gain += " ({} interval {:z.3g} to {:z.3g})".format(kind, *found["interval"])
        beside = f"{random.mean():z.2g} for random patterns ({random.max():z.2g} at best)"
        prediction = f"The goal cells are predicted to {verb} by {gain}, against {beside}."
        said: list[str] = [Answer(f"{answer} {cells}."), Answer(prediction)]
        if gains.max() <= 0:
            said.append(Caveat("No reachable cell is predicted to have that effect."))
        said += self.predicted.remarks()
        if 0 < gains.max() > gains[-1]:
            said.append(Caveat(f"The last cells do harm: ask for {gains.argmax() + 1}."))
        notes = [one for one in self.simulated.notes if one != OWN_STRENGTH]
        return [*said, *map(Caveat, request.notes), *notes]
