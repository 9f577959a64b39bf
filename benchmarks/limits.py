"""What one core can do, measured: how fast it reads from its caches, and multiplies and adds."""

import re
import timeit
from functools import cache

import numba

from pinrun.arrays import Floats
from pinrun.engine.kernels.dynamics import NeuronModel, activate
from pinrun.engine.kernels.panels import aligned_zeros, multiply, zero_panels
from pinrun.engine.kernels.simd import LANES, fma, load, total, zeros_for
from pinrun.engine.layout import vectors


@numba.njit
def _read(halves: Floats, repeats: int) -> float:
    """Two streams, alternately forwards and backwards, as the kernels read."""
    a = b = c = d = zeros_for(halves)
    blocks = halves.shape[1] // 4096
    for repeat in range(repeats):
        for index in range(blocks):
            first = 4096 * (blocks - 1 - index if repeat & 1 else index)
            for i in range(first, first + 4096, 2 * LANES):
                a, b = a + load(halves, (0, i)), b + load(halves, (0, i + LANES))
                c, d = c + load(halves, (1, i)), d + load(halves, (1, i + LANES))
    return total(a + b + c + d)


@numba.njit
def _multiply_add(values: Floats, repeats: int) -> float:
    a, b, c = load(values, (0, 0)), load(values, (1, 0)), load(values, (2, 0))
    d, e = load(values, (3, 0)), load(values, (4, 0))
    for _ in range(repeats):
        a, b, c, d, e = (
            fma(a, 0.5, 1.0),
            fma(b, 0.5, 1.0),
            fma(c, 0.5, 1.0),
            fma(d, 0.5, 1.0),
            fma(e, 0.5, 1.0),
        )
    return total(a + b + c + d + e)


@cache
def bandwidth(size: int) -> float:
    """Bytes a second from an array of about `size` bytes that is read again and again."""
    halves = aligned_zeros((2, max(1, round(size / 8 / 4096)) * 4096))
    halves.fill(1)
    repeats = 2 + 10**8 // halves.nbytes
    return repeats * halves.nbytes / min(timeit.repeat(lambda: _read(halves, repeats), number=1, repeat=20))


@cache
def multiply_adds() -> float:
    """In float32, a second."""
    values = vectors(5, LANES)
    return 5e6 * LANES / min(timeit.repeat(lambda: _multiply_add(values, 10**6), number=1, repeat=20))


def least_learning_time(n: int, m: int, refreshes: float, updates: float) -> float:
    """Return the seconds of a time step's multiply-adds alone, without those of an extrapolated current.

    The updates, and the leaders' refreshes, are per time step. In exact learning the refreshes are 1.
    """
    forward = n * n if refreshes == 1 else m * m + (n - m) * m * max(updates, refreshes)
    return (forward + updates * (n * m + 3 * m * m)) / multiply_adds()  # P's 1.5 m² are in float64


def fused_multiply_adds() -> tuple[int, int]:
    """Counts of vector and of scalar FMA instructions in the machine code of a product and an activation."""

    @numba.njit
    def step(neurons: NeuronModel, weights: Floats, x: Floats, r: Floats) -> None:
        activate(neurons, (0, len(weights)), x, 0, r, 0)
        multiply(weights, (0, len(weights)), r, (0, len(r)), x, 0, None)

    step(NeuronModel(0.1, 1.0, 0.0, 0.0, vectors(1, 1)[0]), zero_panels(8, 8), vectors(1, 8), vectors(1, 8))
    code = step.inspect_asm(step.signatures[0])
    return len(re.findall(r"vfmadd\d+ps|fmla", code)), len(re.findall(r"vfmadd\d+ss|\bfmadd\b", code))
