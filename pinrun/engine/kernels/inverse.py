"""RLS's inverse correlation matrix P, in float64, with updates `P -= u uᵀ` that wait in a block.

P is symmetric, so it is held as tiles of four rows by one vector, row after row, each row of tiles ending
with the one that holds the diagonal.
"""

import math
from typing import NamedTuple

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine.kernels.panels import add_to, aligned_zeros, combine, combine_batch, zero_panels
from pinrun.engine.kernels.simd import LANES, ZERO, fma, inline, item, load, routine, store, total, zeros_for

_DOUBLES = LANES // 2  # lanes of float64


class Inverse(NamedTuple):
    size: int
    tiles: Floats  # (tile, row, lane)
    u: Floats  # panels of (plastic neuron, waiting update)
    minus_u: Floats  # (waiting update, plastic neuron)
    r: Floats  # (1, plastic neuron)
    k: Floats  # (2, plastic neuron): the shares of P r from the mirror images and from the rows
    overlaps: Floats  # (1, waiting update): u · r


def new_inverse(size: int, alpha: float, most_waiting: int) -> Inverse:
    """`P = alpha I`."""
    ends = np.cumsum(np.arange(0, size, 4) // _DOUBLES + 1)
    tiles, diagonal = aligned_zeros((ends[-1], 4, _DOUBLES), np.float64), np.arange(size)
    tiles[ends[diagonal // 4] - 1, diagonal % 4, diagonal % _DOUBLES] = alpha
    u = zero_panels(size, most_waiting, np.float64)
    shapes = (
        (most_waiting, len(u) * _DOUBLES),
        (1, len(u) * _DOUBLES),
        (2, len(u) * _DOUBLES),
        (1, most_waiting),
    )
    return Inverse(size, tiles, u, *(aligned_zeros(shape, np.float64) for shape in shapes))


@inline
def present(inverse: Inverse, rates: Floats, row: int, waiting: int) -> None:
    """Take the plastic neurons' rates, and compute their overlaps with the waiting updates."""
    for j in range(inverse.size):
        inverse.r[0, j] = item(rates, (row, j))
    for update in range(waiting):
        sums = zeros_for(inverse.u)
        for panel in range(len(inverse.u)):
            sums = fma(load(inverse.u, (panel, update, 0)), load(inverse.r, (0, panel * _DOUBLES)), sums)
        inverse.overlaps[0, update] = total(sums)


@routine
def queue_update(inverse: Inverse, waiting: int, u32: Floats) -> float:
    """With `k = P r` and `c = 1 / (1 + r·k)`, let `u = √c k` wait, here and in `u32`. Returns √c."""
    r, k, panels = inverse.r, inverse.k, len(inverse.u)
    for panel in range(panels):
        store(k, (0, panel * _DOUBLES), 0.0 - combine(inverse.u, panel, waiting, inverse.overlaps, 0))
    backwards, fours = waiting & 1, (inverse.size + 3) // 4  # to start with what the last pass left cached
    tile = len(inverse.tiles) if backwards else ZERO
    for index in range(fours):
        j = 4 * (fours - 1 - index if backwards else index)
        count = j // _DOUBLES + 1
        _multiply_four_rows(inverse.tiles, tile - count if backwards else tile, j, r, k)
        tile += -count if backwards else count
    products = zeros_for(k)
    for i in range(0, panels * _DOUBLES, _DOUBLES):
        add_to(k, (0, i), load(k, (1, i)))
        products = fma(load(k, (0, i)), load(r, (0, i)), products)
    root_c = 1 / math.sqrt(1 + total(products))
    for panel in range(panels):
        u = load(k, (0, panel * _DOUBLES)) * root_c
        store(inverse.u, (panel, waiting, 0), u)
        store(inverse.minus_u, (waiting, panel * _DOUBLES), 0.0 - u)
    for j in range(inverse.size):
        u32[waiting, j] = k[0, j] * root_c
    return root_c


@routine
def apply_updates(inverse: Inverse, waiting: int) -> None:
    tile, factors = 0, inverse.minus_u.T
    for j in range(0, inverse.size, 4):
        for panel in range(j // _DOUBLES + 1):
            a, b, c, d, _ = combine_batch(
                inverse.u, panel, waiting, factors, j
            )  # the fifth is never computed
            add_to(inverse.tiles, (tile, 0, 0), a)
            add_to(inverse.tiles, (tile, 1, 0), b)
            add_to(inverse.tiles, (tile, 2, 0), c)
            add_to(inverse.tiles, (tile, 3, 0), d)
            tile += 1


@inline
def _multiply_four_rows(tiles: Floats, first_tile: int, j: int, r: Floats, k: Floats) -> None:
    """Add to `k = P r` the share of rows j to j + 3 and of their mirror images."""
    r0, r1, r2, r3 = item(r, (0, j)), item(r, (0, j + 1)), item(r, (0, j + 2)), item(r, (0, j + 3))
    k0 = k1 = k2 = k3 = zeros_for(k)
    diagonal = j // _DOUBLES
    for panel in range(diagonal):
        tile, i = first_tile + panel, panel * _DOUBLES
        part, mirrored, row = load(r, (0, i)), load(k, (0, i)), load(tiles, (tile, 0, 0))
        k0, mirrored, row = fma(row, part, k0), fma(row, r0, mirrored), load(tiles, (tile, 1, 0))
        k1, mirrored, row = fma(row, part, k1), fma(row, r1, mirrored), load(tiles, (tile, 2, 0))
        k2, mirrored, row = fma(row, part, k2), fma(row, r2, mirrored), load(tiles, (tile, 3, 0))
        k3 = fma(row, part, k3)
        store(k, (0, i), fma(row, r3, mirrored))
    if diagonal:
        k[1, j], k[1, j + 1], k[1, j + 2], k[1, j + 3] = total(k0), total(k1), total(k2), total(k3)
    tile = first_tile + diagonal
    sums = fma(load(tiles, (tile, 0, 0)), r0, load(tiles, (tile, 1, 0)) * r1)
    add_to(
        k,
        (0, diagonal * _DOUBLES),
        fma(load(tiles, (tile, 2, 0)), r2, fma(load(tiles, (tile, 3, 0)), r3, sums)),
    )
