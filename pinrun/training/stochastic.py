"""The stochastic method: a noisy network of low rank, fitted to raw single trials."""

from collections.abc import Mapping
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from pinrun.advice.findings import HELD_OUT_ROWS, Findings, MetricRow
from pinrun.analysis.significance import mean_of_known
from pinrun.analysis.variability import WINDOW, agreement_of
from pinrun.description import Answer, Caveat
from pinrun.engine.latent.learning import USUAL_ITERATIONS, LatentSettings, learning
from pinrun.errors import InputError
from pinrun.model import Model, Plan, Stream, generator
from pinrun.model.parameters import Parameters
from pinrun.model.plan import plan_for, recording_of
from pinrun.model.raw import raw_trials
from pinrun.recordings.formats.memory import Arrays
from pinrun.recordings.raw_trials import RawTrials
from pinrun.spec import Spec
from pinrun.spec.spec import given, with_chosen
from pinrun.store import Run
from pinrun.training.journal import Steps, ticking
from pinrun.training.method import Fitting, Learned, Method
from pinrun.training.noisy_network import FEWEST_TRIALS, NoisyNetwork, arrays_of, channels_of, in_pieces
from pinrun.training.progress import Phase
from pinrun.training.stored import values_of
from pinrun.wording import counted, shape_text

_TAU = 5  # frames
_ROWS = (
    MetricRow("Fano factor", "fano", f"of samples, in {WINDOW} frames; the data have {{fano_data}}"),
    MetricRow("noise correlations", "noise_agreement", "r between the samples' and the data's"),
    MetricRow("pVar", "pvar", "of the fitted averages, by the mean free run", False),
    *HELD_OUT_ROWS,
    MetricRow("iterations", "iterations", "until the trials set aside said stop", False),
)


class Stochastic(Method):
    """This method learns a noisy network whose free runs vary as the single trials do."""

    name = "stochastic"
    keys = frozenset(
        {"control", "targets.hold_out", "targets.hold_out_seed", "targets.hold_out_conditions"}
        | {f"training.{name}" for name in ("rank", "likelihood", "linear", "iterations")}
    )
    fixed = MappingProxyType(
        {"training.steps": 0, "noise.initial": 0.0}
        | {f"network.{name}": value for name, value in (("p", 1.0), ("g", 0.0), ("theta", 0.0))}
        | {"network.activation": "logistic"}
    )
    chooses = ("network.tau", "network.dt")
    resumes = True
    learns_bias = True
    data = "raw"
    abilities = frozenset({"past", "trial", "sample", "trajectory"})
    caution = (
        "This network's weights are poorly identified. Believe an effect only if it replicates between "
        "halves of the trials, in a fit with several seeds."
    )

    def resolve(self, spec: Spec, arrays: Arrays | None) -> Plan:
        if spec.targets.kind == "recording":
            spec = spec.with_values({"targets.length": given(spec, "targets.length") or "longest"})
        recording = recording_of(spec, arrays)
        if recording is None or recording.raw is None:
            raise InputError("`stochastic` fits a recording's single trials. Use `rls`.", "training.method")
        trials, frame = recording.raw.only(~recording.raw.held_out), 1 / recording.frame_rate
        unrepeated = len(trials.values) == len(recording.conditions) > 1 and trials.signals is None
        if unrepeated or len(in_pieces(trials.values, trials.values[:, :0])[0]) < FEWEST_TRIALS:
            raise InputError(
                f"`stochastic` needs {FEWEST_TRIALS} single trials, or 200 frames of a session. This is "
                f"{shape_text(trials.values.shape)}, with {counted(len(recording.conditions), 'condition')}. "
                "Check `axes` and `labels`, or for averages use `rls`.",
                "training.method",
            )
        _spikes_per_unit(spec, trials)
        if recording.unseen and recording.signals is None:
            problem = "without signals, `stochastic` knows no input for a condition that it never saw."
            raise InputError(f"{problem} Give `inputs.kind: signals`.", "targets.hold_out_conditions")
        if (tau := given(spec, "network.tau")) and tau < 2 * frame:
            raise InputError(f"`stochastic` needs two frames or more: {2 * frame:g} s.", "network.tau")
        spec = spec.with_values({"training.test_steps": given(spec, "training.test_steps") or 1})
        timing = {"network.dt": frame} | ({} if tau else {"network.tau": float(f"{_TAU * frame:.6g}")})
        return plan_for(with_chosen(spec, timing), recording)

    def cost(self, planned: Plan) -> list[Phase]:
        trials = planned.recording and planned.recording.trials
        seconds = USUAL_ITERATIONS * (trials.rates.size if trials else 0) * (5e-8 + 1e-5 / planned.neurons)
        return [Phase("em", "learning", 1 + seconds)]

    def fit(self, fitting: Fitting) -> Steps[Learned]:
        model, spec, every = fitting.model, fitting.model.spec, raw_trials(fitting.model.targets)
        keys, trials = spec.training, every.only(~every.held_out)
        settings = LatentSettings(
            keys.rank, model.leak, _spikes_per_unit(spec, trials), keys.linear, keys.iterations
        )
        pieces = in_pieces(trials.values, channels_of(model, trials.inputs))
        random = partial(generator, spec.seed, Stream.LEARNING)
        work = learning(*pieces, settings, random, fitting.journal.part("learning"))
        latent, gains, iterations, diverged = yield from ticking("em", work)
        fitting.history.curves["check_forecast_gain"] = gains

        B, start = latent.M @ latent.W.T / latent.leak, model.channels[:, 0].mean(axis=0) @ latent.W0
        parameters = Parameters(
            latent.M @ latent.N.T / latent.leak, B[:, :-1], B[:, -1] + latent.b, start=latent.current(start)
        )
        network = self.network(model.with_parameters(parameters), values_of(arrays := arrays_of(latent)))
        data, samples = network.variabilities(every)
        metrics = {
            "rank": len(latent.Q),
            "iterations": iterations,
            "diverged": int(diverged),
            "noise_agreement": agreement_of(data.correlations, samples.correlations),
        }
        if latent.counts:
            both = np.array([data.spread, samples.spread + 0 * data.spread])
            metrics |= dict(zip(("fano_data", "fano"), mean_of_known(both).tolist(), strict=True))
        return Learned(parameters, {key: own for key, own in metrics.items() if np.isfinite(own)}, arrays)

    def network(self, model: Model, arrays: Mapping[str, Any]) -> NoisyNetwork:
        return NoisyNetwork(model, arrays)

    def report(self, run: Run) -> Findings:
        noise = "Poisson" if run.arrays["stochastic/counts"][0] else "Gaussian"
        kind = f"{'linear ' * run.spec.training.linear}network of rank {run.metrics['rank']}"
        said = [f"It is a {kind}, with {noise} noise."]
        if "held_out_score" not in run.metrics:
            said = [Answer(f"{said[0]} No trials were held out, so it has no score.")]
        if run.metrics["diverged"]:
            said.append(Caveat("Learning diverged, and an earlier network was kept. Look for artefacts."))
        return Findings(_ROWS, said, protocol=["stochastic", f"rank {run.metrics['rank']}"])

    def headline(self, run: Run) -> tuple[str, str]:
        return ("held-out score", "held_out_score") if "held_out_score" in run.metrics else ("pVar", "pvar")


def _spikes_per_unit(spec: Spec, trials: RawTrials) -> float | None:
    """Return what turns the values into counts, or None if their noise is to be Gaussian."""
    likelihood = spec.training.likelihood
    if likelihood == "poisson" and np.nanmin(trials.values) < -1e-3:
        raise InputError("the data have negative values. Use `gaussian`.", "training.likelihood")
    return None if likelihood == "gaussian" else trials.spikes_per_unit or {"poisson": 1.0}.get(likelihood)
