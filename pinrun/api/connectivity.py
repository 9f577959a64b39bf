"""A run's weights by cell type, with the means to describe and draw them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pinrun.api.output import AnyPath, as_html, drawn, enriched
from pinrun.api.progress import showing_fraction
from pinrun.probes.cell_types import TypeComparison, compare_types
from pinrun.report.cell_types import comparison_summary, comparison_text, measure_rows, type_remarks
from pinrun.store import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Connectivity(TypeComparison):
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
        return comparison_summary(self)

    def plot(self, path: AnyPath | None = None, *, prose: bool = True) -> "Figure":
        """Draw J by cell type, each measure beside its shuffles, and the mean weights between groups.

        Args:
            path: A PNG, PDF or SVG file to write too.
            prose: False leaves out the title, the remarks and the small print.

        Returns:
            The Matplotlib figure.

        Example:
            >>> figure = run.connectivity().plot()
        """
        from pinrun.figures.cell_types import connectivity_figure

        return drawn(connectivity_figure(self, prose=prose), path)

    def __str__(self) -> str:
        return comparison_text(self)

    def _repr_html_(self) -> str:
        return as_html(f"Connectivity of {self.run.spec.name}", measure_rows(self), type_remarks(self))


def connectivity_of(
    run: Run,
    *,
    shuffles: int | None = None,
    inhibitory: Sequence[str] | str | None = None,
    seed: int = 0,
    progress: bool | None = None,
) -> Connectivity:
    """Do `Fit.connectivity`, which describes the arguments."""
    slow = run.spec.network.signs and shuffles != 0
    with showing_fraction(
        "shuffling the cell types", True if progress is None and slow else progress
    ) as observe:
        return enriched(Connectivity, compare_types(run, shuffles, inhibitory, seed, observe))
