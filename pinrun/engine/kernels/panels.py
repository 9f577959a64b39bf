"""Matrix products on panels.

A matrix `A[post, pre]` is held as `panels[panel, pre, lane]`, with `post = panel * lanes + lane` and zeros
past the last row. A product then reads memory in order, and keeps its sums in registers.

`threads` is None for one thread. Numba then leaves the threaded code out, and never starts its pool.
"""

import numpy as np
from numba import prange

from pinrun.arrays import Floats, Ints
from pinrun.compiled import kernel
from pinrun.engine.kernels.simd import (
    LANES,
    VECTOR_BYTES,
    Vector,
    fma,
    inline,
    item,
    load,
    routine,
    store,
    zeros_for,
)

BATCH = 5  # vectors that share one pass over a panel
_WORTH_THREADS = 200_000  # multiply-adds

Span = tuple[int, int]  # as in `range`


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float32) -> Floats:
    """Zeros that start on a cache line, so that no vector load straddles two.

    Larger arrays start on a huge page, which NumPy asks Linux for in allocations of 4 MB and more. They are
    then physically contiguous, and fill the cache evenly instead of evicting themselves.
    """
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    alignment = 2**21 if size > 2**16 else 64
    buffer = np.zeros(max(size, alignment) + alignment, np.uint8)
    start = -buffer.ctypes.data % alignment
    return buffer[start : start + size].view(dtype).reshape(shape)


def zero_panels(posts: int, pres: int, dtype: type = np.float32) -> Floats:
    lanes = VECTOR_BYTES // np.dtype(dtype).itemsize
    return aligned_zeros((-(-posts // lanes), pres, lanes), dtype)


def to_panels(matrix: Floats, rows: Ints, columns: Ints | None = None) -> Floats:
    """The float32 panels of `matrix[rows][:, columns]`."""
    panels = zero_panels(len(rows), matrix.shape[1] if columns is None else len(columns))
    for index, panel in enumerate(panels):
        part = matrix[rows[index * LANES : (index + 1) * LANES]]
        panel[:, : len(part)] = (part if columns is None else part[:, columns]).T
    return panels


def packed(panels: Floats) -> tuple[Floats, float]:
    """The panels as int16, and the weight that 1 stands for. A product then reads half the bytes."""
    unit = max(float(np.abs(panel).max(initial=0)) for panel in panels) / np.iinfo(np.int16).max or 1.0
    whole = aligned_zeros(panels.shape, np.int16)
    for target, panel in zip(whole, panels, strict=True):
        target[:] = np.rint(panel / np.float64(unit))
    return whole, unit


def from_panels(panels: Floats) -> Floats:
    """(post, pre), padding included."""
    count, pres, lanes = panels.shape
    return panels.transpose(0, 2, 1).reshape(count * lanes, pres)


@inline
def combine(panels: Floats, panel: int, pres: int, vectors: Floats, row: int) -> Vector:
    """`Σ panels[panel, pre] vectors[row, pre]` over the first `pres`, in two sums to hide FMA latency."""
    even = odd = zeros_for(panels)
    for pair in range(pres >> 1):
        pre = 2 * pair
        even = fma(load(panels, (panel, pre, 0)), item(vectors, (row, pre)), even)
        odd = fma(load(panels, (panel, pre + 1, 0)), item(vectors, (row, pre + 1)), odd)
    if pres & 1:
        even = fma(load(panels, (panel, pres - 1, 0)), item(vectors, (row, pres - 1)), even)
    return even + odd


@inline
def _combine_pair(panels: Floats, panel: int, vectors: Floats, row: int) -> tuple[Vector, Vector]:
    """`combine` for two neighbouring panels, as two streams draw more from the cache than one."""
    pres = panels.shape[1]
    even = odd = next_even = next_odd = zeros_for(panels)
    for pre in range(0, pres - 1, 2):
        first, second = item(vectors, (row, pre)), item(vectors, (row, pre + 1))
        even = fma(load(panels, (panel, pre, 0)), first, even)
        next_even = fma(load(panels, (panel + 1, pre, 0)), first, next_even)
        odd = fma(load(panels, (panel, pre + 1, 0)), second, odd)
        next_odd = fma(load(panels, (panel + 1, pre + 1, 0)), second, next_odd)
    if pres & 1:
        even = fma(load(panels, (panel, pres - 1, 0)), item(vectors, (row, pres - 1)), even)
        next_even = fma(load(panels, (panel + 1, pres - 1, 0)), item(vectors, (row, pres - 1)), next_even)
    return even + odd, next_even + next_odd


@inline
def _combine_two_rows(panels: Floats, panel: int, vectors: Floats, row: int) -> tuple[Vector, Vector]:
    """`combine` for two neighbouring rows, in one pass over the panel."""
    pres = panels.shape[1]
    even = odd = next_even = next_odd = zeros_for(panels)
    for pre in range(0, pres - 1, 2):
        column = load(panels, (panel, pre, 0))
        even = fma(column, item(vectors, (row, pre)), even)
        next_even = fma(column, item(vectors, (row + 1, pre)), next_even)
        column = load(panels, (panel, pre + 1, 0))
        odd = fma(column, item(vectors, (row, pre + 1)), odd)
        next_odd = fma(column, item(vectors, (row + 1, pre + 1)), next_odd)
    if pres & 1:
        column = load(panels, (panel, pres - 1, 0))
        even = fma(column, item(vectors, (row, pres - 1)), even)
        next_even = fma(column, item(vectors, (row + 1, pres - 1)), next_even)
    return even + odd, next_even + next_odd


@inline
def combine_batch(panels: Floats, panel: int, pres: int, vectors: Floats, row: int) -> tuple[Vector, ...]:
    """`combine` for the BATCH rows from `row` on."""
    a = b = c = d = e = zeros_for(panels)
    for pre in range(pres):
        column = load(panels, (panel, pre, 0))
        a = fma(column, item(vectors, (row, pre)), a)
        b = fma(column, item(vectors, (row + 1, pre)), b)
        c = fma(column, item(vectors, (row + 2, pre)), c)
        d = fma(column, item(vectors, (row + 3, pre)), d)
        e = fma(column, item(vectors, (row + 4, pre)), e)
    return a, b, c, d, e


@inline
def add_to(array: Floats, index: tuple[int, ...], vector: Vector) -> None:
    store(array, index, load(array, index) + vector)


@routine
def multiply(
    panels: Floats, part: Span, vectors: Floats, rows: Span, out: Floats, turn: int, threads: int | None
) -> None:
    """`out[row] = A @ vectors[row]` for the given rows, in the neurons of the given part of the panels.

    Odd turns go through the panels backwards, to start with those that the last turn left in the cache.
    """
    first, last = part
    if threads is not None:  # noqa: SIM102 (Numba drops a branch only on a bare test for None)
        if (last - first) * panels.shape[1] * panels.shape[2] * (rows[1] - rows[0]) > _WORTH_THREADS:
            _multiply_threaded(panels, part, vectors, rows, out, turn)
            return
    pairs = (last - first + 1) // 2
    for index in range(pairs):
        _multiply_pair(
            panels, first + 2 * (pairs - 1 - index if turn & 1 else index), last, vectors, rows, out
        )


@routine
def add_products(
    panels: Floats, part: Span, left: Floats, right: Floats, count: int, threads: int | None
) -> None:
    """`A += L[:, :count] @ right[:count]` in the given part of the panels; `left` holds L as panels.

    If `right` has fewer columns than A, the rest of A is left as it is.
    """
    if threads is None:
        for panel in range(part[0], part[1]):
            _add_products_to_panel(panels, panel, left, right.T, count)
    else:
        _add_products_threaded(panels, part, left, right, count)


@inline
def _multiply_pair(panels: Floats, first: int, last: int, vectors: Floats, rows: Span, out: Floats) -> None:
    """`multiply` for the panel `first` and, if it comes before `last`, the next."""
    _, pres, lanes = panels.shape
    batched = rows[1] - (rows[1] - rows[0]) % BATCH
    paired = rows[1] - (rows[1] - batched) % 2
    for panel in range(first, min(first + 2, last)):
        for row in range(rows[0], batched, BATCH):
            a, b, c, d, e = combine_batch(panels, panel, pres, vectors, row)
            store(out, (row, panel * lanes), a)
            store(out, (row + 1, panel * lanes), b)
            store(out, (row + 2, panel * lanes), c)
            store(out, (row + 3, panel * lanes), d)
            store(out, (row + 4, panel * lanes), e)
        for row in range(batched, paired, 2):
            a, b = _combine_two_rows(panels, panel, vectors, row)
            store(out, (row, panel * lanes), a)
            store(out, (row + 1, panel * lanes), b)
    for row in range(paired, rows[1]):
        if first + 1 < last:
            a, b = _combine_pair(panels, first, vectors, row)
            store(out, (row, (first + 1) * lanes), b)
        else:
            a = combine(panels, first, pres, vectors, row)
        store(out, (row, first * lanes), a)


@inline
def _add_products_to_panel(panels: Floats, panel: int, left: Floats, factors: Floats, count: int) -> None:
    pres = min(panels.shape[1], len(factors))
    batched = pres // BATCH * BATCH
    for pre in range(0, batched, BATCH):
        a, b, c, d, e = combine_batch(left, panel, count, factors, pre)
        add_to(panels, (panel, pre, 0), a)
        add_to(panels, (panel, pre + 1, 0), b)
        add_to(panels, (panel, pre + 2, 0), c)
        add_to(panels, (panel, pre + 3, 0), d)
        add_to(panels, (panel, pre + 4, 0), e)
    for pre in range(batched, pres):
        add_to(panels, (panel, pre, 0), combine(left, panel, count, factors, pre))


@kernel(parallel=True)
def _multiply_threaded(
    panels: Floats, part: Span, vectors: Floats, rows: Span, out: Floats, turn: int
) -> None:
    (first, last), (top, bottom) = part, rows
    pairs = (last - first + 1) // 2
    for index in prange(pairs):
        pair = pairs - 1 - np.int64(index) if turn & 1 else np.int64(index)
        _multiply_pair(panels, first + 2 * pair, last, vectors, (top, bottom), out)


@kernel(parallel=True)
def _add_products_threaded(panels: Floats, part: Span, left: Floats, right: Floats, count: int) -> None:
    factors = right.T
    for panel in prange(part[0], part[1]):
        _add_products_to_panel(panels, np.int64(panel), left, factors, count)
