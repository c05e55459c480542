"""Isometries: making, completing, moving and measuring them."""

from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

Array = NDArray[Any]
"""A float64 or complex128 array. Real input stays real wherever it can."""

EPSILON = float(np.finfo(float).eps)

_INVERTED = 32  # Triangles under twice this side are inverted, and larger ones are halved.


def dagger(matrix: Array) -> Array:
    """Return the conjugate transpose of a matrix, or of each in a stack."""
    return matrix.conj().swapaxes(-1, -2)


def qubit_count(dimension: int) -> int:
    """Return ``n`` for a dimension of ``2**n``."""
    return dimension.bit_length() - 1


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return the thin singular value decomposition of a matrix, or of each in a stack."""
    try:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        # Divide and conquer can fail on clustered singular values; QR iteration does not.
        if matrix.ndim > 2:
            left, values, right = map(np.stack, zip(*map(svd, matrix), strict=True))
        else:
            left, values, right = scipy.linalg.svd(matrix, False, lapack_driver="gesvd")
    return left, values, right


def polar(matrix: Array) -> Array:
    """Return the nearest isometry, which is an isometry even where ``matrix`` lacks rank.

    For ``matrix = U S V†`` it is ``U V†``. Among isometries ``W``, it has the greatest
    ``Re Tr(W† matrix)``, which is why training steps to the polar factor of a gradient.
    """
    if matrix.shape[-2] < matrix.shape[-1]:
        # LAPACK is faster on tall matrices.
        return polar(matrix.swapaxes(-1, -2)).swapaxes(-1, -2)
    left, _, right = svd(matrix)
    return left @ right


def random_isometry(rows: int, columns: int, rng: np.random.Generator) -> Array:
    """Draw a complex isometry from the Haar measure."""
    q, r = np.linalg.qr(rng.normal(size=(rows, columns)) + 1j * rng.normal(size=(rows, columns)))
    phases = np.diagonal(r)
    return q * (phases / abs(phases))


def complete(isometry: Array) -> Array:
    """Return a unitary whose first columns are ``isometry``."""
    unitary = np.linalg.qr(isometry, mode="complete")[0]
    unitary[:, : isometry.shape[1]] = isometry
    return unitary


def isometry_error(matrix: Array) -> float:
    """Return the largest entry of ``matrix† matrix - 1``."""
    gram = dagger(matrix) @ matrix
    gram[np.diag_indices_from(gram)] -= 1
    return float(abs(gram).max())


def psd_root(matrix: Array, cutoff: float, *, relative: bool = False) -> Array:
    """Return the narrowest ``A`` with ``A A† = matrix``, its heaviest column first.

    Eigenvalues up to ``cutoff``, or that fraction of the largest if ``relative``, count as zero.
    """
    weights, vectors = np.linalg.eigh(matrix)
    keep = np.flatnonzero(weights > cutoff * (weights[-1] if relative else 1))[::-1]
    return vectors[:, keep] * np.sqrt(weights[keep])


def retract(matrix: Array) -> Array:
    """Return the isometry of the QR decomposition of a well-conditioned matrix.

    It takes a small step off the isometries back onto them, by a Cholesky factor, which is cheaper
    than ``polar``.
    """
    lower = np.linalg.cholesky(dagger(matrix) @ matrix)
    solved = scipy.linalg.solve_triangular(lower, dagger(matrix), lower=True, check_finite=False)
    return np.ascontiguousarray(dagger(solved))


def gram(matrix: Array) -> Array:
    """Return ``matrix @ matrix†``, in half the work of a general product."""
    if np.isrealobj(matrix):
        return matrix @ matrix.swapaxes(-1, -2)
    # NumPy sees the symmetry of a real product only.
    parts = np.ascontiguousarray(matrix).view(matrix.real.dtype)
    result = gram(parts).astype(matrix.dtype)
    mixed = matrix.imag.copy() @ matrix.real.copy().swapaxes(-1, -2)
    result.imag = mixed - mixed.swapaxes(-1, -2)
    return result


def _substitute(lower: Array, rows: Array) -> None:
    """Replace ``rows`` by ``lower^-1 @ rows``."""
    half = lower.shape[-1] // 2
    if half < _INVERTED:
        rows[...] = np.linalg.inv(lower) @ rows
        return
    _substitute(lower[..., :half, :half], rows[..., :half, :])
    rows[..., half:, :] -= lower[..., half:, :half] @ rows[..., :half, :]
    _substitute(lower[..., half:, half:], rows[..., half:, :])


def orthonormal_rows(matrix: Array) -> Array:
    """Return well-conditioned rows after Gram-Schmidt, for a large matrix or each in a stack.

    Unlike ``retract`` it stays within NumPy, since SciPy's BLAS has threads of its own, and the
    two sets slow each other when they take turns.
    """
    rows = np.array(matrix, order="C")
    _substitute(np.linalg.cholesky(gram(rows)), rows)
    return rows


def hermitian(matrix: Array) -> Array:
    """Return the Hermitian part."""
    return (matrix + dagger(matrix)) / 2


def perturb(isometry: Array, size: float, rng: np.random.Generator) -> Array:
    """Move each column about ``size`` in a random direction, complex only if the isometry is.

    A symmetric point is often a saddle point, which a gradient method cannot leave without this.
    """
    kick = rng.normal(size=isometry.shape)
    if np.iscomplexobj(isometry):
        kick = (kick + 1j * rng.normal(size=isometry.shape)) / np.sqrt(2)
    return retract(isometry + size * kick / np.sqrt(len(isometry)))
