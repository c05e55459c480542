"""A channel as one matrix: which kinds of matrix it could be.

A matrix of side ``4**n`` can be a superoperator, a Choi matrix or a Pauli transfer matrix on ``n``
qubits, or one Kraus operator on ``2 n``. Under a weak noise the first and the third are nearly the
identity, and so pass for a rounded unitary, which any recovery undoes. Each reading is therefore
judged by its defect: how far it is from being completely positive and preserving trace.
"""

import math

import numpy as np
from qiskit import quantum_info as qi

from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.support.resources import TooLargeError

MATRIX_KINDS = {"superop": qi.SuperOp, "choi": qi.Choi, "ptm": qi.PTM}
"""The class that gives each kind of matrix its convention, which is Qiskit's."""

_MAX_QUBITS = 5  # The Kraus operators of six qubits take minutes to find.


def has_channel_shape(matrix: Array) -> bool:
    """Return whether an array is a square matrix of side ``4**n``."""
    side = len(matrix) if matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1] else 0
    return side >= 4 and side.bit_count() == 1 and side.bit_length() % 2 == 1


def require_few_qubits(matrix: Array) -> None:
    """Refuse the matrix of a channel on more than ``_MAX_QUBITS``."""
    if len(matrix) > 4**_MAX_QUBITS:
        raise TooLargeError(
            f"the matrix of the channel has a side of {len(matrix)}, and the limit is "
            f"{4**_MAX_QUBITS}, for {_MAX_QUBITS} qubits. Give its Kraus operators."
        )


def _trace_defect(matrix: Array, kind: str) -> float:
    side = math.isqrt(len(matrix))
    if kind == "ptm":
        return abs(matrix[0] - np.eye(1, len(matrix))).max()
    if kind == "superop":
        traces = matrix[:: side + 1].sum(axis=0).reshape(side, side)
    else:
        traces = np.trace(matrix.reshape(side, side, side, side), axis1=1, axis2=3)
    return abs(traces - np.eye(side)).max()


def negativity(choi: Array) -> float:
    """Return by how much a Choi matrix misses being Hermitian and positive semidefinite."""
    return max(abs(choi - dagger(choi)).max(), -np.linalg.eigvalsh(choi)[0])


def channel_readings(matrix: Array, tolerance: float) -> dict[str, Array]:
    """Return the Choi matrix of each kind as which a matrix is a channel within ``tolerance``."""
    if not has_channel_shape(matrix) or abs(matrix).max() > len(matrix):
        return {}
    found = {}
    for kind, channel in MATRIX_KINDS.items():
        if _trace_defect(matrix, kind) <= tolerance:
            require_few_qubits(matrix)
            choi = qi.Choi(channel(matrix)).data
            if negativity(choi) <= tolerance:
                found[kind] = choi
    return found


def how_to_state(kinds: list[str]) -> str:
    """Return the remedy for a matrix that could be any of these kinds."""
    calls = " or ".join(f"{MATRIX_KINDS[k].__name__}(matrix)" for k in kinds if k in MATRIX_KINDS)
    return (
        f"State its kind: {' or '.join(f'{kind}:FILE' for kind in kinds)} on the command line, "
        f"noise.read(path, kind=...) for a file, or {calls} of qiskit.quantum_info for an array."
    )
