"""A network as a dynamical system: its motion under a given input, and the states at which it stops.

    tau dx/dt = F(x) = -x + J r(x) + h

`F` is the *residual*: a current, which is 0 at a fixed point. The Jacobian `(J diag(r'(x)) - I) / tau` is in
1/s. Unlike J alone, it holds the activation's slope, which is small where neurons are silent or saturated.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pinrun.arrays import Bools, Floats, Ints
from pinrun.model.activation import Activation

Complexes = NDArray[np.complex128]

RESIDUAL = 1e-9  # at a fixed point, no neuron's |F| is larger
MOST_ITERATIONS = 60  # of one descent
_STALLED = 1e-3  # a descent is at a minimum once an iteration takes less than this share off |F|²
_DENSE_UP_TO = 100  # neurons; beyond, Arnoldi's method finds the leading eigenvalue faster


@dataclass(frozen=True)
class SearchEnd:
    """Where a search for a fixed point ended."""

    x: Floats  # (neuron,)
    residual: float  # the largest |F|
    at_minimum: bool  # of |F|², which may be above 0; False if the iterations ran out first
    iterations: int

    @property
    def fixed(self) -> bool:
        return self.residual <= RESIDUAL


@dataclass(frozen=True, eq=False)
class Flow:
    """The equations of a network without noise. States and inputs are (…, neuron).

    Where the mask `silenced` (…, neuron) is true, a neuron has a rate of 0, whatever its current.
    """

    J: Floats  # (post, pre), float64
    tau: Floats  # (neuron,) s
    activation: Activation
    dt: float  # s, the time step
    silenced: Bools | None = None

    def silencing(self, mask: Bools) -> "Flow":
        return replace(self, silenced=mask) if mask.any() else self

    def rates(self, x: Floats) -> Floats:
        return self._unless_silenced(self.activation.rate(x))

    def slopes(self, x: Floats) -> Floats:
        return self._unless_silenced(self.activation.slope(x))

    def residual(self, x: Floats, h: Floats) -> Floats:
        return -x + self.rates(x) @ self.J.T + h

    def speed(self, x: Floats, h: Floats) -> float:
        """Return `‖dx/dt‖` at one state, in 1/s."""
        return float(np.linalg.norm(self.residual(x, h) / self.tau))

    def jacobian(self, x: Floats) -> Floats:
        return self._residual_jacobian(x) / self.tau[:, None]

    def eigenvalues(self, x: Floats) -> Complexes:
        """Return the Jacobian's eigenvalues in 1/s, by falling real part."""
        return np.sort(np.linalg.eigvals(self.jacobian(x)).astype(np.complex128))[::-1]

    def growth_rate(self, x: Floats) -> float:
        """Return the largest real part of the Jacobian's eigenvalues, in 1/s."""
        if len(x) > _DENSE_UP_TO:
            from scipy.sparse.linalg import ArpackError, eigs

            start, jacobian = np.random.default_rng(0).standard_normal(len(x)), self.jacobian(x)
            try:  # asked for fewer eigenvalues, ARPACK may converge on others before it meets the leading one
                found = eigs(
                    jacobian, 6, which="LR", v0=start, ncv=40, maxiter=60, tol=1e-3, return_eigenvectors=False
                )
                return float(found.real.max())
            except ArpackError:
                pass
        return float(self.eigenvalues(x)[0].real)

    def run(self, x: Floats, input_at: Callable[[int], Floats], steps: Ints) -> Floats:
        """Return the currents (state, sample, neuron) at the rising time `steps`, from `x` at step 0.

        These are the Euler steps of the engine, whose product J r is in single precision too.
        """
        x, leak, done = np.array(x, np.float64), self.dt / self.tau, 0
        samples = np.empty((len(x), len(steps), x.shape[1]))
        for sample, stop in enumerate(steps.tolist()):
            for step in range(done, stop):
                r = self.rates(x).astype(np.float32)
                # BLAS multiplies a few vectors faster one by one than as a matrix.
                z = (self._single @ r[..., None])[..., 0] if len(r) <= 4 else r @ self._single.T
                x += leak * (z + input_at(step) - x)
            samples[:, sample], done = x, stop
        return samples

    def descend(self, x: Floats, h: Floats, most: int = MOST_ITERATIONS) -> SearchEnd:
        """Minimise |F|² from one state by Levenberg and Marquardt's method, in at most `most` iterations.

        Near a fixed point this is Newton's method, which finds unstable points as it does stable ones. The
        damping takes it to the nearest point of a line attractor, where the Jacobian is singular.
        """
        from scipy.linalg import LinAlgError, cho_factor, cho_solve

        residual, damping, diagonal = self.residual(x, h), 1e-3, np.diag_indices(len(x))
        iterations, stalled = 0, False
        while np.abs(residual).max() > RESIDUAL and iterations < most and not stalled:
            slope, cost = self._residual_jacobian(x), residual @ residual
            curvature, gradient = slope.T @ slope, slope.T @ residual
            for _ in range(12):
                iterations += 1
                damped = curvature.copy()
                damped[diagonal] += damping * np.sqrt(cost) + 1e-14
                try:
                    step = cho_solve(cho_factor(damped.T, overwrite_a=True, check_finite=False), gradient)
                except (LinAlgError, ValueError):
                    step = np.zeros_like(x)
                tried = self.residual(x - step, h)
                if (gain := 1 - tried @ tried / cost) > 0:
                    x, residual, damping = x - step, tried, damping / 4
                    break
                damping *= 8
            stalled = not gain >= _STALLED
        largest = float(np.abs(residual).max())
        return SearchEnd(x, largest, stalled or largest <= RESIDUAL, iterations)

    @cached_property
    def _single(self) -> Floats:
        return self.J.astype(np.float32)

    def _residual_jacobian(self, x: Floats) -> Floats:
        jacobian = self.J * self.slopes(x)
        jacobian[np.diag_indices(len(x))] -= 1
        return jacobian

    def _unless_silenced(self, values: Floats) -> Floats:
        return values if self.silenced is None else np.where(self.silenced, 0.0, values)
