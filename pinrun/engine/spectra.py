"""Linear algebra that evens out a spectrum, in time that grows with a matrix's shorter side."""

import numpy as np
from scipy.linalg import eigh, qr

from pinrun.arrays import Floats

_NEGLIGIBLE = 1e-5  # of the mean eigenvalue
_FLOOR = 1e-3  # of the mean squared singular value; what lies below is not raised further
_LEADING = 64  # singular values that are evened out in a large matrix


def too_large(rates: Floats) -> bool:
    """Say whether sums of products of these rates could overflow in float32, as unbounded ones can."""
    return not np.abs(rates).max(initial=0) < 1e12


def second_moment(samples: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues and the eigenvectors (source, component) of `C = XᵀX / samples`, X being `samples`
    (sample, source). Negligible components are left out."""
    X, count = samples.astype(np.float64) if too_large(samples) else samples, len(samples)
    few = count < X.shape[1]
    values, vectors = _spectrum(X @ X.T if few else X.T @ X)
    kept = values > _NEGLIGIBLE * values.sum() / X.shape[1]
    values, vectors = values[kept], vectors[:, kept]
    vectors = X.T @ vectors / np.sqrt(values) if few else vectors
    return values / count, np.ascontiguousarray(vectors, np.float32)


def times_power(matrix: Floats, values: Floats, vectors: Floats, power: float, ridge: float) -> Floats:
    """`matrix (C + ridge mean(eig C) I)^power`, given C's `second_moment`."""
    added = max(ridge * float(values.sum()) / len(vectors), 1e-12)
    gains = ((values + added) ** power - added**power).astype(np.float32)
    result = (matrix @ vectors) @ (vectors * gains).T
    result += added**power * matrix
    return result


def evened(matrix: Floats) -> Floats:
    """`U Vᵀ` for `matrix = U S Vᵀ`, up to a factor. In a large matrix only the leading singular values are
    lowered, to the least of them."""
    if len(matrix) < min(matrix.shape[1], 2 * _LEADING + 1):
        return evened(matrix.T).T
    size = matrix.shape[1]
    if size <= 2 * _LEADING:
        squares, vectors = _squared_singular_values(matrix, size)
        return matrix @ ((vectors * np.sqrt(squares[0] / squares, dtype=np.float32)) @ vectors.T)
    some_rows = matrix[np.linspace(0, len(matrix) - 1, _LEADING).astype(int)]
    spanning = matrix.T @ (matrix @ some_rows.T)  # a power iteration finds the leading ones
    basis = qr(spanning, mode="economic", check_finite=False)[0]
    leading = matrix @ basis
    squares, vectors = _squared_singular_values(leading, size)
    lowering = (vectors * (np.sqrt(squares[0] / squares, dtype=np.float32) - 1)) @ vectors.T
    result = leading @ (lowering @ basis.T)
    result += matrix
    return result


def _squared_singular_values(matrix: Floats, rank: int) -> tuple[Floats, Floats]:
    """Ascending and with a floor added, and the right singular vectors."""
    squares, vectors = _spectrum(matrix.T @ matrix)
    return squares + max(_FLOOR * squares.sum() / rank, 1e-60), vectors


def _spectrum(gram: Floats) -> tuple[Floats, Floats]:
    """Return a Gram matrix's ascending eigenvalues, in float64, and its eigenvectors.

    SciPy works in the matrix's own precision. Even float32's errors lie far below the floors and ridges.
    """
    values, vectors = eigh(gram, driver="evd", check_finite=False)
    return np.maximum(values, 0, dtype=np.float64), vectors
