"""Moving on the set of isometries."""

import numpy as np
import scipy.linalg

from qiskit_qgvl.core.linalg import Array, dagger


def retract(matrix: Array) -> Array:
    """Return the isometry of the QR decomposition of a well-conditioned matrix."""
    lower = np.linalg.cholesky(dagger(matrix) @ matrix)
    solved = scipy.linalg.solve_triangular(lower, dagger(matrix), lower=True, check_finite=False)
    return np.ascontiguousarray(dagger(solved))


def hermitian(matrix: Array) -> Array:
    """Return the Hermitian part."""
    return (matrix + dagger(matrix)) / 2


def perturb(isometry: Array, size: float, rng: np.random.Generator) -> Array:
    """Move each column about ``size`` in a random direction, complex only if the isometry is."""
    kick = rng.normal(size=isometry.shape)
    if np.iscomplexobj(isometry):
        kick = (kick + 1j * rng.normal(size=isometry.shape)) / np.sqrt(2)
    return retract(isometry + size * kick / np.sqrt(len(isometry)))
