"""PINning as a careful NumPy user would write it: float64, BLAS for every product, nothing in a Python loop
but time. The plastic columns are contiguous and the target currents are computed beforehand."""

import numpy as np
from scipy.linalg.blas import dgemv, dger

from pinrun.arrays import Floats
from pinrun.engine.reference import target_rates
from pinrun.model import Model


class Baseline:
    def __init__(self, model: Model) -> None:
        order = np.concatenate([model.plastic, np.setdiff1d(np.arange(model.neurons), model.plastic)])
        self.leak, self.start = model.leak, model.mean_start[order]
        self.update_every = model.spec.training.update_every
        self.J = np.asfortranarray(model.J0[np.ix_(order, order)], np.float64)
        self.P = np.asfortranarray(np.eye(len(model.plastic)))
        self.h = np.ascontiguousarray(model.inputs[0][:, order], np.float64)
        self.f = np.ascontiguousarray(model.activation.current(target_rates(model, 0))[:, order])

    def run(self, learn: bool) -> Floats:
        J, P, x, plastic = self.J, self.P, self.start.copy(), len(self.P)
        plastic_columns = J[:, :plastic]
        for step, (h, f) in enumerate(zip(self.h, self.f, strict=True)):
            r = 1 / (1 + np.exp(-x))
            z = dgemv(1.0, J, r)
            x += self.leak * (z + h - x)
            if learn and step % self.update_every == 0:
                k = dgemv(1.0, P, r[:plastic])
                c = 1 / (1 + k @ r[:plastic])
                dger(-c, k, k, a=P, overwrite_a=True)
                dger(-c, z - f, k, a=plastic_columns, overwrite_a=True)
        return x
