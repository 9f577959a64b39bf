"""A `Connectivity` describes and draws a run's weights by cell type."""

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from pinrun.advice.summary import command_on, title_of
from pinrun.api.output import AnyPath, drawn
from pinrun.arrays import Floats
from pinrun.description import Described, Description, Table
from pinrun.probes.cell_types import BY_TYPE, DEFINITIONS, TITLES, TypeComparison, TypeMeasure, type_remarks

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Connectivity(TypeComparison, Described):
    """This is J by cell type, region and preferred condition, beside shuffled types. Print it for words.

    `Fit.connectivity` returns it. Hidden units and each neuron's weight onto itself are left out.

    Attributes:
        blocks: The mean weights by "cell_type", and within the types by "region" and by "preference". Each
            has the names of its `groups`, their numbers of `neurons`, `weights` (post group, pre group) and
            `shuffled` (shuffle, post group, pre group).
        measures: Opponent inhibition, and the selectivity and mean weight from each type to each. Each has a
            `label`, a `value`, its `shuffled` values (shuffle,), a `p` that allows for all the measures, and
            `beats_shuffles`.
        shuffles: How many there were.
        refitted: Whether each shuffle was fitted anew, as it must be under signs.

    Example:
        >>> run.connectivity().blocks["region"].groups
        ('E, A', 'E, B', 'I, A', 'I, B')
    """

    def summary(self) -> dict[str, Any]:
        """Return what `pinrun analyze --connectivity --json` prints under `connectivity`.

        Returns:
            Plain values. `opponent_inhibition` has that measure's `value`, `p` and `beats_shuffles`, or is
            None if it cannot be measured. `measures` and `blocks` have the rest, and `remarks` has words.

        Example:
            >>> run.connectivity().summary()["blocks"]["preference"]["groups"]
            ['E, left', 'E, right', 'I, left', 'I, right']
        """
        return {
            "shuffles": self.shuffles,
            "refitted": self.refitted,
            "opponent_inhibition": self.motif and _measure_values(self.motif),
            "measures": [_measure_values(measure) for measure in self.measures],
            "blocks": {
                by: {
                    "groups": list(table.groups),
                    "neurons": table.neurons.tolist(),
                    "weights": _listed(table.weights),
                    "shuffled": _listed(table.shuffled.mean(axis=0)) if self.shuffles else None,
                }
                for by, table in self.blocks.items()
            },
            "remarks": type_remarks(self),
        }

    def plot(self, path: AnyPath | None = None, *, prose: bool = False) -> "Figure":
        """Draw J by cell type, each measure beside its shuffles, and the mean weights between groups.

        Args:
            path: A PNG, PDF or SVG file to write too.
            prose: Whether to add the results in words, and the small print.

        Returns:
            The Matplotlib figure.

        Example:
            >>> figure = run.connectivity().plot()
        """
        from pinrun.figures.cell_types import connectivity_figure

        return drawn(connectivity_figure(self, prose=prose), path)

    def describe(self) -> Description:
        ranked = sorted(self.measures, key=lambda one: (one is not self.motif, one.p or 1))
        measures = [_measure_values(one) | {"measure": one.label} for one in ranked]
        blocks = (_block_table(*item) for item in self.summary()["blocks"].items() if item[0] != BY_TYPE)
        return Description(
            title_of(self.run, "Connectivity of {}"),
            table=Table.of(measures, "measure value shuffled_mean shuffled_sd p"),
            details=[DEFINITIONS, *blocks],
            command=command_on(self.run.path, "plot", "--connectivity"),
            call=".plot()",
        ).with_remarks(type_remarks(self))


def _block_table(by: str, table: dict[str, Any]) -> Table:
    """List the mean weight from each group onto each, beside its mean over any shuffles."""
    pairs = [
        {"from": source, "onto": target, "weight": table["weights"][post][pre]}
        | {"shuffled": table["shuffled"] and table["shuffled"][post][pre]}
        for (pre, source), (post, target) in product(enumerate(table["groups"]), repeat=2)
    ]
    return Table.of(pairs, "from onto weight shuffled", 2, f"Mean weight by {TITLES[by]}")


def _measure_values(measure: TypeMeasure) -> dict[str, Any]:
    tested = measure.p is not None
    return {
        "name": measure.name,
        "source": measure.source or None,
        "target": measure.target or None,
        "value": measure.value,
        "shuffled_mean": float(measure.shuffled.mean()) if tested else None,
        "shuffled_sd": float(measure.shuffled.std()) if tested else None,
        "p": measure.p,
        "beats_shuffles": measure.beats_shuffles,
    }


def _listed(matrix: Floats) -> list[list[float | None]]:
    return [[None if np.isnan(value) else value for value in row] for row in matrix.tolist()]
