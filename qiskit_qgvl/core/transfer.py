"""The Pauli basis: operators as real vectors, and channels as their transfer matrices.

Wire 0 is the least significant base-4 digit of a vector's index, in the order I, X, Y, Z.
"""

from collections.abc import Sequence

import numpy as np

from qiskit_qgvl.core.channels import Channel, apply_channel
from qiskit_qgvl.core.linalg import Array, qubit_count

BASIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
"""The matrices of one wire's four digits."""

_TO_PAULI = BASIS.conj().reshape(4, 4) / np.sqrt(2)

_ROUNDING = 1e-14  # What a few dozen products leave in the entries of a transfer matrix.


def on_each_wire(matrices: Sequence[Array], vectors: Array) -> Array:
    """Apply ``matrices[w]`` to digit ``w`` of the last index. They need not be square."""
    batch = vectors.shape[:-1]
    for matrix in matrices:
        # Each product moves its digit to the top, so that the next one is the lowest.
        vectors = vectors.reshape(-1, matrix.shape[1]) @ matrix.T
        vectors = vectors.reshape(*batch, -1, len(matrix)).swapaxes(-1, -2)
    return vectors.reshape(*batch, -1)


def to_vectors(operators: Array) -> Array:
    """Return ``Tr(P A) / sqrt(2**n)`` for each Hermitian ``A`` of a stack, and each Pauli ``P``."""
    n = qubit_count(operators.shape[-1])
    paired = [1 + axis for wire in range(n) for axis in (wire, n + wire)]
    flat = operators.reshape(-1, *[2] * 2 * n).transpose(0, *paired).reshape(-1, 4**n)
    return np.ascontiguousarray(on_each_wire([_TO_PAULI] * n, flat).real)


def to_operators(vectors: Array) -> Array:
    """Undo ``to_vectors``."""
    n = qubit_count(vectors.shape[-1]) // 2
    paired = on_each_wire([_TO_PAULI.conj().T] * n, vectors).reshape(-1, *[2] * 2 * n)
    rows_first = paired.transpose(0, *range(1, 2 * n, 2), *range(2, 2 * n + 1, 2))
    return rows_first.reshape(-1, 2**n, 2**n)


def transfer_matrix(channel: Channel, n: int) -> Array:
    """Return the Pauli transfer matrix of a channel on ``n`` wires.

    Its entry ``[P, Q]`` is ``Tr(P channel(Q)) / 2**n``. It acts on the result of ``to_vectors``.
    """
    return to_vectors(apply_channel(channel, to_operators(np.eye(4**n)))).T


def bloch_matrix(kraus: Array) -> Array:
    """Return the 3 x 3 matrix by which one-qubit Kraus operators act on the Bloch vector."""
    return np.einsum("iab,kbc,jcd,kad->ij", BASIS[1:], kraus, BASIS[1:], kraus.conj()).real / 2


def best_rotation(bloch: Array) -> Array:
    """Return the unitary that gives the highest mean fidelity after a one-qubit channel.

    It undoes the proper polar factor of the channel's 3 x 3 Bloch matrix. The fidelity is a
    quadratic form in the unitary's quaternion, so the best one is an eigenvector. Where nothing
    is gained beyond rounding, the result is exactly the identity.

    >>> best_rotation(np.diag([0.8, 0.8, 1.0]))
    array([[1., 0.],
           [0., 1.]])
    >>> abs(best_rotation(np.diag([1.0, -0.8, -0.8])))  # X, after a bit flip with p = 0.9
    array([[0., 1.],
           [1., 0.]])
    """
    trace, twist = np.trace(bloch), (bloch - bloch.T)[[1, 2, 0], [2, 0, 1]]
    form = np.empty((4, 4))
    form[0, 0], form[0, 1:], form[1:, 0] = trace, twist, twist
    form[1:, 1:] = bloch + bloch.T - trace * np.eye(3)
    values, vectors = np.linalg.eigh(form)
    # The twist is tested too: an angle that one round hides in rounding adds up over many.
    if max(values[-1] - trace, abs(twist).max()) <= _ROUNDING:
        return np.eye(2)
    best = vectors[:, -1] * np.copysign(1, vectors[0, -1])
    return best[0] * BASIS[0] - 1j * np.tensordot(best[1:], BASIS[1:], 1)
