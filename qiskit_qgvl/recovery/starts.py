"""Recoveries to start from, and small operations on a recovery's columns.

The columns of a group of blocks have the shape ``(count, size * d, rank)``: one column for the
adjoint of each Kraus operator. The Petz recovery ``R_i = V† K_i† rho^(-1/2)`` is near the optimum
whenever that is good. Its Choi matrix is the noisy code's with ``rho^(-1/2)`` on both sides.
"""

import numpy as np

from qiskit_qgvl.core.kraus import fewest_operators
from qiskit_qgvl.core.linalg import EPSILON, Array, dagger, polar
from qiskit_qgvl.recovery import dual
from qiskit_qgvl.recovery.problem import Blocks, overlaps

SMALL = 128
"""Up to this side, a block's eigenvectors cost next to nothing."""

_UNUSED = 1e-16  # A Kraus operator with a smaller squared norm changes nothing beyond rounding.


def nearest_channel(columns: Array, size: int) -> Array:
    """Return the nearest columns that preserve trace.

    With one row for each physical state of a block, preserving trace means orthonormal rows.
    """
    return polar(columns.reshape(len(columns), size, -1)).reshape(columns.shape)


def on_physical(matrix: Array, columns: Array) -> Array:
    """Return ``(matrix (x) I) @ columns``."""
    return (matrix @ columns.reshape(len(columns), matrix.shape[1], -1)).reshape(columns.shape)


def widen(columns: Array, rank: int) -> Array:
    """Append Kraus operators that are zero, up to ``rank``."""
    result = np.zeros((*columns.shape[:2], rank), columns.dtype)
    result[:, :, : columns.shape[2]] = columns
    return result


def fewest_columns(columns: Array, rank: int | None = None, cutoff: float = _UNUSED) -> Array:
    """Return ``fewest_operators`` of each block's recovery, with one column at the least."""
    rows = fewest_operators(dagger(columns)[:, :, None], rank=rank, cutoff=cutoff)[:, :, 0]
    return dagger(rows) if rows.size else np.zeros_like(columns[:, :, :1])


def starting_rank(blocks: Blocks) -> int:
    """Return the Kraus rank to begin with: the optimum's is seldom far above the least."""
    return min(blocks.size, blocks.size * 9 // (8 * blocks.d) + 8)


def petz_start(blocks: Blocks) -> Array:
    """Return the leading Kraus operators of the Petz recovery, with more weight on the first.

    Weighting each by its squared eigenvalue moves the start towards maximum likelihood, and under
    Pauli noise the leading operators alone are the optimum.
    """
    choi, d, size, rank = blocks.choi, blocks.d, blocks.size, starting_rank(blocks)
    weights, basis = np.linalg.eigh(sum(choi[:, i::d, i::d] for i in range(d)))
    whiten = (basis / np.sqrt(weights.clip(0) + 64 * EPSILON)[:, None, :]) @ dagger(basis)
    if size * d > SMALL:
        return nearest_channel(_leading(choi, whiten, rank), size)
    values, vectors = np.linalg.eigh(on_physical(whiten, dagger(on_physical(whiten, choi))))
    ranked = (vectors * values[:, None, :] ** 2)[:, :, ::-1]
    soft = nearest_channel(ranked[:, :, :rank], size)
    # Where a syndrome has one best correction, the fewest operators are already optimal, and
    # the iteration would take long to tell it from a close second.
    sharp = nearest_channel(ranked[:, :, : -(-size // d)], size)
    image = choi @ sharp
    slope = abs(image - on_physical(dual.variable(blocks, sharp, image), sharp)).max(axis=(1, 2))
    better = (slope < 1e-9) & (overlaps(sharp, image) >= overlaps(soft, choi @ soft) - 1e-14)
    return sharp if better.all() else np.where(better[:, None, None], widen(sharp, rank), soft)


def _leading(choi: Array, whiten: Array, rank: int) -> Array:
    """Approximate the Petz recovery's leading operators by subspace iteration."""

    def petz(columns: Array) -> Array:
        return on_physical(whiten, choi @ on_physical(whiten, columns))

    columns = np.random.default_rng(0).normal(size=(*choi.shape[:2], rank))
    return petz(np.linalg.qr(petz(petz(columns)))[0])


def graded_start(blocks: Blocks, grades: Array, steps: int) -> Array | None:
    """Return one block's recovery whose operators each take states of grade ``g`` to ``g ^ shift``.

    Where the noise respects the logical Z, a block is a sum of one part for each shift, and the
    best recovery has this form. A polar step on it is ``d * d`` times cheaper, and ``steps`` are
    taken from the leading eigenvectors. For any other block the result is None.
    """
    (choi,), size, d = blocks.choi, blocks.size, blocks.d
    order = np.argsort(grades, kind="stable")
    index = order * d + (grades[order] ^ np.arange(d)[:, None])
    parts = choi[index[:, :, None], index[:, None, :]]
    if size * d <= SMALL or np.count_nonzero(parts) < np.count_nonzero(choi):
        return None
    rank = size // d + size // 64
    values, vectors = np.linalg.eigh(parts)
    shifts, places = np.divmod(np.sort(np.argsort(-values, axis=None)[:rank]), size)
    found = (vectors[shifts, :, places] * values[shifts, places, None] ** 2).T
    for step in range(steps + 1):
        if step:
            images = [part @ found[:, shifts == shift] for shift, part in enumerate(parts)]
            found = np.hstack(images) + EPSILON * found
        found = polar(found.reshape(d, -1, rank)).reshape(size, rank)
    columns = np.zeros((1, size * d, rank), found.dtype)
    columns[0, index[shifts].T, np.arange(rank)] = found
    return columns


def warm_start(blocks: Blocks, columns: Array) -> Array:
    """Return a start from any recovery, with at most ``size`` operators in each block.

    An optimum never needs more. Operators that are zero are dropped, since they only cost time.
    """
    norms = np.linalg.norm(columns, axis=1)
    rank = int((norms > 1e-12).sum(axis=1).max())
    if rank <= blocks.size:
        heaviest = np.argsort(-norms, axis=1, kind="stable")[:, None, :rank]
        return nearest_channel(np.take_along_axis(columns, heaviest, axis=2), blocks.size)
    return nearest_channel(fewest_columns(columns, blocks.size, cutoff=0), blocks.size)
