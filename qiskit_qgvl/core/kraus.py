"""Kraus operators of shape ``(count, outputs, inputs)``: finding, ordering and truncating them.

A channel does not change when its operators are mixed by a unitary. Mixing them by the left
singular vectors of their flattened stack makes them orthogonal, and leaving out the last ones is
then the best approximation of lower Kraus rank. ``fewest_operators`` is the one place that does it.
"""

import numpy as np

from qiskit_qgvl.core.linalg import EPSILON, Array, dagger, psd_root, svd

NEGLIGIBLE = 1e-14
"""A weight this small, beside weights near 1, is rounding."""


def kraus_from_choi(choi: Array, outputs: int) -> Array:
    """Return the fewest Kraus operators, heaviest first, for a Choi matrix on input (x) output.

    They are its eigenvectors times the roots of their eigenvalues. Only eigenvalues at the level
    of rounding are left out.
    """
    columns = psd_root(choi, len(choi) * EPSILON, relative=True)
    return columns.T.reshape(-1, len(choi) // outputs, outputs).swapaxes(1, 2)


def fewest_operators(
    kraus: Array,
    state: Array | None = None,
    *,
    rank: int | None = None,
    cutoff: float | None = None,
) -> Array:
    """Return the same map with orthogonal operators by falling weight, less the smallest.

    The weight of an operator is its squared norm. Leaving out more than rounding loses trace,
    which ``polar`` of the ``stacked`` operators restores.

    Args:
        kraus: The operators of one map, or of a stack of maps. In a stack, a map that needs
            fewer operators than another is padded with zeros.
        state: For one map, a density matrix. The operators then fall in probability on it.
        rank: The most operators to keep.
        cutoff: The weight up to which an operator is left out. By default it is rounding, beside
            the heaviest.

    Example:
        >>> twice = np.array([np.eye(2), np.eye(2)]) / 2**0.5
        >>> fewest_operators(twice).shape
        (1, 2, 2)
    """
    _, norms, rows = svd(kraus.reshape(*kraus.shape[:-2], -1))
    used = norms**2 > (NEGLIGIBLE * norms[..., :1] ** 2 if cutoff is None else cutoff)
    rows = (np.where(used, norms, 0)[..., None] * rows)[..., : used.sum(axis=-1).max(), :]
    if state is not None:
        gram = (rows.reshape(-1, len(state)) @ state).reshape(rows.shape) @ dagger(rows)
        rows = dagger(np.linalg.eigh(gram)[1][:, ::-1]) @ rows
    rows = rows[..., :rank, :]
    return rows.reshape(*rows.shape[:-1], *kraus.shape[-2:])


def compressed(kraus: Array) -> Array:
    """Return the same channel with no more operators than one has entries.

    Nothing is dropped, so that tiny error rates keep their digits.
    """
    triangle = np.linalg.qr(kraus.reshape(len(kraus), -1), "r")
    return np.asarray(triangle).reshape(-1, *kraus.shape[1:])


def stacked(kraus: Array, count: int | None = None) -> Array:
    """Return Kraus operators as one tall matrix, the parameter of an ``Isometry`` step.

    Its rows run over the output and then the operator. With a ``count``, the operators are cut or
    padded with zeros to that many, and after a cut ``polar`` makes the result an isometry again.
    """
    _, outputs, inputs = kraus.shape
    layer = np.zeros((outputs, count or len(kraus), inputs), kraus.dtype)
    layer[:, : len(kraus)] = kraus[:count].swapaxes(0, 1)
    return layer.reshape(-1, inputs)


def unstacked(isometry: Array, outputs: int) -> Array:
    """Undo ``stacked``, for operators of ``outputs`` rows."""
    return isometry.reshape(outputs, -1, isometry.shape[1]).swapaxes(0, 1)
