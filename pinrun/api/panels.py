"""The panels of a run and of a simulation, for a user's own figure. Matplotlib is imported only to draw."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from pinrun.api.dynamics import Dynamics, dynamics_of
from pinrun.arrays import Ints
from pinrun.errors import InputError, did_you_mean
from pinrun.probes.effect import effect_of, others_of
from pinrun.probes.simulation import FreeTrials
from pinrun.recordings.neurons import Who
from pinrun.store import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

    from pinrun.figures.examples import Examples

Conditions = str | int | Iterable[str | int]  # names or positions
Seconds = tuple[float | None, float | None]  # start and stop; None is the trial's start or end

_MOST_EXAMPLES = 40


class _Drawing:
    """This holds what the panels of a run and of a simulation share: checking arguments, and finishing."""

    def __init__(self, run: Run) -> None:
        self._run, self._time = run, run.time

    def __repr__(self) -> str:
        names = ", ".join(name for name in vars(type(self)) if not name.startswith("_"))
        return f"<{type(self).__name__} of {self._run.spec.name[:40]!r}: {names}>"

    @contextmanager
    def _panel(self, ax: "Axes | None", cmap: "str | Colormap | None" = None) -> Iterator["Axes"]:
        """Give the Axes to draw into, and then finish what was drawn for standing alone."""
        from matplotlib import colormaps
        from matplotlib.axes import Axes

        from pinrun.figures.labels import mark_synthetic
        from pinrun.figures.style import choose_fonts

        if isinstance(cmap, str):
            _position(cmap, list(colormaps), "cmap")
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.gca()
        if not isinstance(ax, Axes):
            raise InputError(f"ax must be one Matplotlib Axes, and is of the type {type(ax).__name__}.")
        yield ax
        if self._run.target.synthetic:
            mark_synthetic(ax)
        choose_fonts(ax)

    def _conditions(self, given: Conditions | None) -> list[int] | None:
        if given is None:
            return None
        items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        if not items:
            raise InputError("conditions names no condition. Name some, or leave it out.")
        return [_position(item, self._run.target.conditions, "conditions") for item in items]

    def _frames(self, during: Seconds | None) -> slice:
        if during is None:
            return slice(None)
        time, half_step = self._time, self._run.spec.network.dt / 2
        try:
            start, stop = (None if end is None else int((time < end - half_step).sum()) for end in during)
        except (TypeError, ValueError):
            raise InputError(f"during is {during!r:.40}, but must be (start, stop) in seconds.") from None
        if len(time[start:stop]) < 2:
            raise InputError(
                f"during is {during!r:.40}, which holds fewer than two frames. "
                f"They run from {time[0]:.4g} to {time[-1]:.4g} s."
            )
        return slice(start, stop)

    def _examples(
        self,
        ax: "Axes | None",
        examples: "Examples",
        neurons: Ints,
        conditions: Conditions | None,
        during: Seconds | None,
        legend: bool,
    ) -> "Axes":
        from pinrun.figures.labels import legend_on_top

        chosen, frames = self._conditions(conditions), self._frames(during)
        if len(neurons) > _MOST_EXAMPLES:
            raise InputError(
                f"neurons names {len(neurons)}, and the panel holds {_MOST_EXAMPLES}. Name fewer."
            )
        with self._panel(ax) as axes:
            handles = examples.draw(axes, neurons.tolist(), chosen, frames)
            if legend:
                legend_on_top(axes, handles)
        return axes


class Panels(_Drawing):
    """These are the panels of a run's pictures, for Matplotlib `Axes` of your own. Use `run.panels`.

    A panel takes its fonts, sizes, line widths, colour cycle and colour map from your style, and changes none
    of them. It has no title, and every label can be changed through the `Axes` afterwards. A colour bar
    stands just outside the `Axes`, so use `layout="constrained"` or leave room. Synthetic data is marked.
    A recording's rates are drawn in its unit and at its own times. `during` counts from the first frame.

    Args:
        run: The fitted network to draw.

    Example:
        >>> from matplotlib.figure import Figure
        >>> figure = Figure(figsize=(7, 2.5), layout="constrained")
        >>> left, right = figure.subplots(1, 2)
        >>> _ = run.panels.activity(left), run.panels.weights(right)
        >>> figure.savefig("figure.pdf")
    """

    def activity(
        self,
        ax: "Axes | None" = None,
        of: str = "network",
        *,
        conditions: Conditions | None = None,
        during: Seconds | None = None,
        cmap: "str | Colormap | None" = None,
        colorbar: bool = True,
    ) -> "Axes":
        """Draw the rates of all neurons as a heat map, with the conditions side by side.

        Neurons are sorted by region, by preferred condition and by their target's centre of mass in time, so
        the maps of the network and of its targets share their order and their colour scale.

        Args:
            ax: Where to draw. By default, pyplot's current Axes.
            of: "network" for the last test step, "targets", or "held_out" for the held-out data.
            conditions: Names or positions of the conditions to show. By default all, up to 36.
            during: (start, stop) in seconds, for start ≤ t < stop. By default the whole trial.
            cmap: The colour map. By default your `image.cmap`, or red and blue for signed rates.
            colorbar: False leaves out the colour bar.

        Returns:
            The Axes.

        Example:
            >>> from matplotlib.figure import Figure
            >>> run.panels.activity(Figure().subplots(), "targets", conditions="left").get_xlabel()
            'time (s)'
        """
        from pinrun.figures.run_maps import draw_activity

        run, chosen, frames = self._run, self._conditions(conditions), self._frames(during)
        sources = {"network": run.rates, "targets": run.targets, "held_out": run.target.held_out}
        rates = list(sources.values())[_position(of, list(sources), "of")]
        if rates is None:
            raise InputError("of: the run has no held-out data. Draw 'network' or 'targets'.")
        with self._panel(ax, cmap) as axes:
            draw_activity(axes, run, rates, conditions=chosen, frames=frames, cmap=cmap, bar=colorbar)
        return axes

    def examples(
        self,
        ax: "Axes | None" = None,
        neurons: Who | None = None,
        *,
        conditions: Conditions | None = None,
        during: Seconds | None = None,
        legend: bool = True,
    ) -> "Axes":
        """Draw a few neurons' rates over their targets, one neuron above another and all on one scale.

        Args:
            ax: Where to draw. By default, pyplot's current Axes.
            neurons: Positions or names, as in `simulate`. By default those at the 83rd, 50th and 17th
                percentile of variance explained, so that the panel is typical of the fit.
            conditions: Names or positions of the conditions to show, each in a colour. By default all are
                shown; of more than four, only that of each neuron's peak then has a colour.
            during: (start, stop) in seconds, for start ≤ t < stop. By default the whole trial.
            legend: False leaves out the legend.

        Returns:
            The Axes.

        Example:
            >>> from matplotlib.figure import Figure
            >>> ax = run.panels.examples(Figure().subplots(), [3, 4])
            >>> [label.get_text() for label in ax.get_yticklabels()]
            ['3', '4']
        """
        from pinrun.figures.examples import Examples, example_neurons

        run = self._run
        shown = example_neurons(run, 3) if neurons is None else run.labels.meant(neurons, "neurons", [])
        return self._examples(ax, Examples.of_fit(run), shown, conditions, during, legend)

    def weights(
        self, ax: "Axes | None" = None, *, cmap: "str | Colormap | None" = None, colorbar: bool = True
    ) -> "Axes":
        """Draw the weights J (post, pre) as a heat map, with the neurons in the order of `activity`.

        The colour scale ends at the 98th percentile of the weights' sizes.

        Args:
            ax: Where to draw. By default, pyplot's current Axes.
            cmap: The colour map. By default red for positive weights and blue for negative ones.
            colorbar: False leaves out the colour bar.

        Returns:
            The Axes.

        Example:
            >>> from matplotlib.figure import Figure
            >>> run.panels.weights(Figure().subplots()).get_ylabel()
            'postsynaptic neuron i'
        """
        from pinrun.figures.run_maps import draw_weights

        with self._panel(ax, cmap) as axes:
            draw_weights(axes, self._run, cmap=cmap, label="weight" if colorbar else None)
        return axes

    def currents(
        self,
        ax: "Axes | None" = None,
        *,
        into: str | None = None,
        source: str | None = None,
        conditions: Conditions | None = None,
        during: Seconds | None = None,
        cmap: "str | Colormap | None" = None,
        legend: bool = True,
    ) -> "Axes":
        """Draw the currents between regions, less each neuron's mean over time and conditions.

        Without a `source`, each of the seven largest regions has a line: the root mean square, over neurons
        and conditions, of the current that it sends. With one, its current into each neuron is a heat map.

        Args:
            ax: Where to draw. By default, pyplot's current Axes.
            into: The receiving region. By default all neurons.
            source: The sending region, for a heat map.
            conditions: Names or positions of the conditions to use. By default all; a map shows up to 36.
            during: (start, stop) in seconds, for start ≤ t < stop. By default the whole trial.
            cmap: The heat map's colours. By default red for positive currents and blue for negative ones.
            legend: False leaves out the legend, or the heat map's colour bar.

        Returns:
            The Axes.

        Example:
            >>> from matplotlib.figure import Figure
            >>> ax = run.panels.currents(Figure().subplots(), into="B")
            >>> [text.get_text() for text in ax.get_legend().get_texts()]
            ['from A', 'from B']
        """
        from pinrun.figures.heat_maps import colour_bar
        from pinrun.figures.labels import legend_on_top
        from pinrun.figures.regions import currents_to_draw, draw_current_map, draw_current_sizes
        from pinrun.figures.style import plain

        run, currents = self._run, currents_to_draw(self._run)
        shown: dict[str, Any] = {"conditions": self._conditions(conditions), "frames": self._frames(during)}
        receiver = None if into is None else _position(into, currents.names, "into")
        sender = None if source is None else _position(source, currents.names, "source")
        with self._panel(ax, cmap) as axes:
            if sender is None:
                lines = draw_current_sizes(axes, run, currents, receiver, **shown)
                if legend:
                    legend_on_top(axes, lines)
            else:
                image = draw_current_map(axes, run, currents, sender, receiver, cmap=cmap, **shown)
                if legend:
                    colour_bar(image, f"current from {plain(currents.names[sender], 14)}", clipped=True)
        return axes

    def state_space(self, ax: "Axes | None" = None, dynamics: Dynamics | None = None) -> "Axes":
        """Draw the targets, the network and its fixed points in the targets' two leading components.

        Args:
            ax: Where to draw. By default, pyplot's current Axes.
            dynamics: What this run's `dynamics()` returned. Give it to choose the conditions and times, or to
                draw again without another search for the fixed points.

        Returns:
            The Axes.

        Example:
            >>> from matplotlib.figure import Figure
            >>> run.panels.state_space(Figure().subplots()).get_xlabel()[:11]
            'component 1'
        """
        from pinrun.figures.dynamics import draw_state_space

        if dynamics is not None and not (
            isinstance(dynamics, Dynamics) and np.array_equal(dynamics.run.J, self._run.J)
        ):
            raise InputError("dynamics must be what this run's dynamics() returned, or be left out.")
        with self._panel(ax) as axes:
            draw_state_space(axes, dynamics or dynamics_of(self._run))
        return axes


class SimulationPanels(_Drawing):
    """These are the panels of a simulation's picture, for a figure of your own. Use `simulation.panels`.

    They follow your style as `Panels` do, and show means over trials in the recording's unit.

    Args:
        simulation: The trials to draw.

    Example:
        >>> from matplotlib.figure import Figure
        >>> silenced = run.simulate(silence="A", during=(0.5, 1))
        >>> left, right = Figure(figsize=(7, 2.5), layout="constrained").subplots(1, 2)
        >>> _ = silenced.panels.activity(left, "difference"), silenced.panels.change(right)
    """

    def __init__(self, simulation: FreeTrials) -> None:
        self._run, self._time, self._simulated = simulation.run, simulation.time, simulation

    def activity(
        self,
        ax: "Axes | None" = None,
        of: str = "perturbed",
        *,
        conditions: Conditions | None = None,
        during: Seconds | None = None,
        cmap: "str | Colormap | None" = None,
        colorbar: bool = True,
    ) -> "Axes":
        """Draw the rates of all neurons as a heat map, with the perturbed neurons and the period in pink.

        Args:
            ax: Where to draw. By default, pyplot's current Axes.
            of: "perturbed", "unperturbed", or "difference" for the first less the second.
            conditions, during, cmap, colorbar: As for `Panels.activity`.

        Returns:
            The Axes.

        Example:
            >>> from matplotlib.figure import Figure
            >>> len(run.simulate(silence="A").panels.activity(Figure().subplots(), "difference").images)
            2
        """
        from pinrun.figures.run_maps import draw_activity
        from pinrun.figures.simulation import examples_of, mark_perturbation

        means = examples_of(self._simulated)
        sources = {**means.curves, "difference": means.emphasis}
        rates = list(sources.values())[_position(of, list(sources), "of")]
        shown: dict[str, Any] = {"conditions": self._conditions(conditions), "frames": self._frames(during)}
        shown |= {"time": self._time, "change": rates is means.emphasis}
        with self._panel(ax, cmap) as axes:
            draw_activity(axes, self._run, rates, cmap=cmap, bar=colorbar, **shown)
            if of != "unperturbed":
                mark_perturbation(axes, self._simulated)
        return axes

    def change(self, ax: "Axes | None" = None) -> "Axes":
        """Draw how far each region's mean rate rises or falls over time, without the perturbed neurons.

        Without regions, neurons are grouped by preferred condition. More than six groups make a heat map.

        Args:
            ax: Where to draw. By default, pyplot's current Axes.

        Returns:
            The Axes.

        Example:
            >>> from matplotlib.figure import Figure
            >>> run.simulate(silence="A").panels.change(Figure().subplots()).get_xlabel()
            'time (s)'
        """
        from pinrun.figures.simulation import draw_change

        if not self._simulated.control or not len(others_of(self._simulated)):
            raise InputError("There is no change to draw. Perturb some of the neurons, or change the input.")
        with self._panel(ax) as axes:
            draw_change(axes, self._simulated)
        return axes

    def examples(
        self,
        ax: "Axes | None" = None,
        neurons: Who | None = None,
        *,
        conditions: Conditions | None = None,
        during: Seconds | None = None,
        legend: bool = True,
    ) -> "Axes":
        """Draw a few neurons' perturbed rates over their unperturbed ones, all on one scale.

        Args:
            ax: Where to draw. By default, pyplot's current Axes.
            neurons: Positions or names, as in `simulate`. By default the three others that change most.
            conditions, during, legend: As for `Panels.examples`. Of more than four conditions, that of each
                neuron's greatest change has the colour.

        Returns:
            The Axes.

        Example:
            >>> from matplotlib.figure import Figure
            >>> run.simulate(silence="A").panels.examples(Figure().subplots()).get_ylabel()
            'neuron'
        """
        from pinrun.figures.simulation import examples_of, most_changed, shade_period

        simulated = self._simulated
        shown = most_changed(simulated) if neurons is None else self._run.labels.meant(neurons, "neurons", [])
        if not len(shown):
            raise InputError("No other neuron changes. Name the neurons to draw.")
        axes = self._examples(ax, examples_of(simulated), shown, conditions, during, legend)
        shade_period(axes, simulated)
        return axes

    def memory(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each trial's selectivity for the cue over time, and the level above which the cue survives.

        Args:
            ax: Where to draw. By default, pyplot's current Axes.

        Returns:
            The Axes.

        Example:
            >>> from matplotlib.figure import Figure
            >>> run.simulate(silence=[0, 1]).panels.memory(Figure().subplots()).get_ylabel()
            'selectivity of each trial'
        """
        from pinrun.figures.simulation import draw_memory

        if "cue_at" not in effect_of(self._simulated):
            raise InputError("No memory of a cue is read in this simulation. It needs a delay, or cue_at.")
        with self._panel(ax) as axes:
            draw_memory(axes, self._simulated)
        return axes

    def choices(self, ax: "Axes | None" = None, of: str = "perturbed") -> "Axes":
        """Draw the share of each condition's trials that are read out as each choice.

        Args:
            ax: Where to draw. By default, pyplot's current Axes.
            of: "perturbed", "unperturbed", or "random" for as many other neurons, drawn at random.

        Returns:
            The Axes.

        Example:
            >>> from matplotlib.figure import Figure
            >>> run.simulate(silence=[0, 1]).panels.choices(Figure().subplots()).get_xlabel()
            'read out as'
        """
        from pinrun.figures.simulation import CHOICES, draw_choices

        key = list(CHOICES.values())[_position(of, list(CHOICES), "of")]
        if not (choices := effect_of(self._simulated).get(key)):
            raise InputError(f"This simulation's summary has no {key}. Its explain() says why.")
        with self._panel(ax) as axes:
            draw_choices(axes, choices)
        return axes


def _position(given: Any, names: Sequence[str], argument: str) -> int:
    """Find a name, or a position counted from 0, among `names`."""
    if isinstance(given, str) and given in names:
        return names.index(given)
    if isinstance(given, int | np.integer) and not isinstance(given, bool) and 0 <= given < len(names):
        return int(given)
    shown = str(given)[:40]
    raise InputError(f"{argument}: there is no '{shown}'. {did_you_mean(shown, names)}")
