"""The dual bound: how far a recovery of some blocks can be from the best one.

For any Hermitian ``Y`` and ``E = C - Y (x) I``, every recovery has ``Tr(X† C X) = Tr Y +
Tr(X† E X)``. Since ``X X†`` has the trace ``size`` and no eigenvalue above ``d``, the last term is
at most ``d`` times the sum of the positive eigenvalues of ``E``, and ``size`` times the top one.
"""

import numpy as np

from qiskit_qgvl.core.linalg import EPSILON, Array, dagger, hermitian
from qiskit_qgvl.recovery.problem import Blocks


def variable(blocks: Blocks, columns: Array, image: Array) -> Array:
    """Return the dual variable ``Y`` made from a recovery, whose trace is its fidelity.

    It is the Hermitian part of ``C X X†`` with the logical index traced out, given ``image = C X``.
    At the optimum it solves the dual program.
    """
    shape = (len(columns), blocks.size, -1)
    return hermitian(image.reshape(shape) @ dagger(columns.reshape(shape)))


def excess(choi: Array, dual: Array) -> Array:
    """Return ``C - Y (x) I``, which has no positive eigenvalue at the optimum."""
    d = choi.shape[1] // dual.shape[1]
    result = choi.astype(np.result_type(choi, dual))
    for i in range(d):
        result[:, i::d, i::d] -= dual
    return result


def gaps(blocks: Blocks, eigenvalues: Array) -> Array:
    """Return how far above ``Tr Y`` a recovery can be, from the eigenvalues of ``excess``."""
    positive = eigenvalues.clip(0)
    return np.minimum(blocks.d * positive.sum(axis=1), blocks.size * positive[:, -1])


def rounding(blocks: Blocks) -> float:
    """Return what rounding in the Choi matrix and in its eigenvalues may hide in a gap.

    It is for a block of weight 1: it runs from 3e-14 for the smallest to 1e-12 at a side of 1,000.
    """
    return EPSILON * (128 + 4 * blocks.size * blocks.d)
