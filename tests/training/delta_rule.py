"""A training method from outside the package, which docs/development.md shows."""

import numpy as np

from pinrun.model.parameters import Parameters
from pinrun.training.method import Learned, Method


class DeltaRule(Method):
    """Descend on the error of the currents, with every rate held on its target."""

    name = "delta"
    keys = Method.keys - {"network.p", "network.plastic", "network.untargeted"} | {"training.steps"}
    resumes = True
    learns_bias = True

    def fit(self, fitting):
        model, steps = fitting.model, range(fitting.model.spec.training.steps)
        rates = np.concatenate(model.targets.rates.transpose(0, 2, 1))  # (sample, neuron)
        sources = np.hstack([rates, np.concatenate(model.channels[:, model.frame_steps])])
        saved = fitting.journal.part("saved")  # a checkpoint holds this
        saved.setdefault("weights", np.hstack([model.J0, model.input_weights]))
        for step, _ in fitting.journal.rounds(steps):
            yield "fit", (step + 1) / len(steps)  # the run may stop here, and go on from here
            errors = sources @ saved["weights"].T - model.activation.current(rates)
            saved["weights"] = saved["weights"] - errors.T @ sources / np.square(sources).sum()
            fitting.history.add(delta_error=float(np.square(errors).mean()))
        J, B, bias = np.split(saved["weights"], [model.neurons, -1], axis=1)
        arrays = {"delta/largest_weight": (np.abs(J).max(axis=1), "neuron", "current per rate")}
        return Learned(Parameters(J, B, bias[:, 0]), {"delta_steps": len(steps)}, arrays)
