"""RLS's inverse correlation matrix P, in float64, with updates `P -= u uᵀ` that wait in a block.

P is symmetric, so it is held as tiles of four rows by one vector, row after row, each row of tiles ending
with the one that holds the diagonal.

An update first acts in the next time step, whose rates are known by then. So it is finished only then, and if
that time step has an update too, one pass over P serves both. Odd and even updates have a row each in `r`,
`k` and `overlaps`.
"""

import math
from typing import NamedTuple

import numpy as np

from pinrun.arrays import Floats
from pinrun.engine.kernels.panels import add_to, aligned_zeros, combine, combine_batch, zero_panels
from pinrun.engine.kernels.simd import (
    LANES,
    ZERO,
    Vector,
    fma,
    inline,
    item,
    load,
    routine,
    store,
    total,
    zeros_for,
)

_DOUBLES = LANES // 2  # lanes of float64

Four = tuple[Vector, Vector, Vector, Vector]


class Inverse(NamedTuple):
    size: int
    tiles: Floats  # (tile, row, lane)
    u: Floats  # panels of (plastic neuron, waiting update)
    minus_u: Floats  # (waiting update, plastic neuron)
    r: Floats  # (2, plastic neuron)
    k: Floats  # (4, plastic neuron): the shares of P r from the mirror images, and then those from the rows
    overlaps: Floats  # (2, waiting update): u · r
    root_c: Floats  # (waiting update,)


def new_inverse(size: int, alpha: float, most_waiting: int) -> Inverse:
    """`P = alpha I`."""
    ends = np.cumsum(np.arange(0, size, 4) // _DOUBLES + 1)
    tiles, diagonal = aligned_zeros((ends[-1], 4, _DOUBLES), np.float64), np.arange(size)
    tiles[ends[diagonal // 4] - 1, diagonal % 4, diagonal % _DOUBLES] = alpha
    u = zero_panels(size, most_waiting, np.float64)
    width = len(u) * _DOUBLES
    # Rows that lie a power of two apart would evict each other from the cache.
    shapes = (most_waiting, width + 8), (2, width), (4, width), (2, most_waiting), (most_waiting,)
    return Inverse(size, tiles, u, *(aligned_zeros(shape, np.float64) for shape in shapes))


@inline
def present(inverse: Inverse, rates: Floats, row: int, waiting: int) -> None:
    """Take the sources' rates, which are those of the next update if this time step has one."""
    for j in range(inverse.size):
        inverse.r[waiting & 1, j] = item(rates, (row, j))


@inline
def overlap(inverse: Inverse, waiting: int, out: Floats, row: int) -> None:
    """Compute the presented rates' overlaps with the waiting updates, and put `c k·r` into a row of `out`."""
    for update in range(waiting):
        sums = zeros_for(inverse.u)
        for panel in range(len(inverse.u)):
            rates = load(inverse.r, (waiting & 1, panel * _DOUBLES))
            sums = fma(load(inverse.u, (panel, update, 0)), rates, sums)
        inverse.overlaps[waiting & 1, update] = product = total(sums)
        out[row, update] = product * inverse.root_c[update]


@routine
def finish_update(inverse: Inverse, update: int, every: int, gains: Floats) -> None:
    """With `k = P r` and `c = 1 / (1 + r·k)`, let `u = √c k` wait, and put `c k` into a row of `gains`.

    Updates come `every` so many time steps.
    """
    r, k, panels, own = inverse.r, inverse.k, len(inverse.u), update & 1
    if every > 1 or not own:
        _multiply(inverse, update & 2)
    products = zeros_for(k)
    for panel in range(panels):
        i = panel * _DOUBLES
        pending = combine(inverse.u, panel, update, inverse.overlaps, own)
        whole = load(k, (own, i)) + load(k, (own + 2, i)) - pending
        store(k, (own, i), whole)
        products = fma(whole, load(r, (own, i)), products)
    c = 1 / (1 + total(products))
    inverse.root_c[update] = root_c = math.sqrt(c)
    for panel in range(panels):
        u = load(k, (own, panel * _DOUBLES)) * root_c
        store(inverse.u, (panel, update, 0), u)
        store(inverse.minus_u, (update, panel * _DOUBLES), 0.0 - u)
    for j in range(inverse.size):
        gains[update, j] = item(k, (own, j)) * c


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
def _multiply(inverse: Inverse, backwards: int) -> None:
    """Set `k` to P times both rows of `r`. Passes take turns to start with what the last one left cached."""
    k, fours = inverse.k, (inverse.size + 3) // 4
    for i in range(0, k.shape[1], _DOUBLES):
        store(k, (0, i), zeros_for(k))
        store(k, (1, i), zeros_for(k))
    tile = len(inverse.tiles) if backwards else ZERO
    for index in range(fours):
        j = 4 * (fours - 1 - index if backwards else index)
        count = j // _DOUBLES + 1
        _multiply_four_rows(inverse.tiles, tile - count if backwards else tile, j, inverse.r, k)
        tile += -count if backwards else count


@inline
def _multiply_four_rows(tiles: Floats, first_tile: int, j: int, r: Floats, k: Floats) -> None:
    """Add to `k` the share of rows j to j + 3 and of their mirror images."""
    zero, diagonal = zeros_for(k), j // _DOUBLES
    even = odd = zero, zero, zero, zero
    for panel in range(diagonal + 1):
        tile, i = first_tile + panel, panel * _DOUBLES
        upper = load(tiles, (tile, 0, 0)), load(tiles, (tile, 1, 0))
        rows = upper[0], upper[1], load(tiles, (tile, 2, 0)), load(tiles, (tile, 3, 0))
        _add_mirrored(rows, r, j, k, ZERO, i)
        _add_mirrored(rows, r, j, k, ZERO + 1, i)
        if panel < diagonal:  # the tile on the diagonal is its own mirror image
            even, odd = _add_along(rows, load(r, (0, i)), even), _add_along(rows, load(r, (1, i)), odd)
    if diagonal:
        for row in range(4):
            k[2, j + row], k[3, j + row] = total(even[row]), total(odd[row])


@inline
def _add_mirrored(rows: Four, r: Floats, j: int, k: Floats, own: int, i: int) -> None:
    sums = fma(rows[0], item(r, (own, j)), fma(rows[1], item(r, (own, j + 1)), load(k, (own, i))))
    store(k, (own, i), fma(rows[2], item(r, (own, j + 2)), fma(rows[3], item(r, (own, j + 3)), sums)))


@inline
def _add_along(rows: Four, r: Vector, sums: Four) -> Four:
    a, b, c, d = sums
    return fma(rows[0], r, a), fma(rows[1], r, b), fma(rows[2], r, c), fma(rows[3], r, d)
