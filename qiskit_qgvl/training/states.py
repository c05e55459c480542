"""States as users give them."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.support import checks

StateLike = Any
"""A ``Statevector``, a ``DensityMatrix``, an array, a label such as ``"0+1"``, or a circuit."""

_TOLERANCE = 1e-7  # A state further than this from a valid one is refused.


def as_state(state: StateLike, num_qubits: int, name: str) -> Array:
    """Return a state vector or a density matrix on ``num_qubits`` qubits, checked."""
    if isinstance(state, str | QuantumCircuit):
        state = _prepared(state, num_qubits, name)
    if isinstance(state, qi.Statevector | qi.DensityMatrix):
        state = state.data
    array = checks.finite_array(name, state)
    side = 2**num_qubits
    if array.shape == (side, 1):
        array = array[:, 0]
    if array.shape not in ((side,), (side, side)):
        raise ValueError(
            f"{name} must be a state of {num_qubits} qubits, with shape ({side},) or "
            f"({side}, {side}), got shape {array.shape}"
        )
    weight = float((np.vdot(array, array) if array.ndim == 1 else np.trace(array)).real)
    if abs(weight - 1) > _TOLERANCE:
        measure = "squared norm" if array.ndim == 1 else "trace"
        raise ValueError(f"{name} must be normalised, but its {measure} is {weight:.9g}")
    if array.ndim == 1:
        return array / np.sqrt(weight)
    if abs(array - dagger(array)).max() > _TOLERANCE:
        raise ValueError(f"{name} must be a density matrix, but it is not Hermitian")
    try:
        np.linalg.cholesky(array + _TOLERANCE * np.eye(side))
    except np.linalg.LinAlgError:
        raise ValueError(
            f"{name} must be a density matrix, but it has a negative eigenvalue"
        ) from None
    return array / weight


def _prepared(state: str | QuantumCircuit, num_qubits: int, name: str) -> StateLike:
    found = len(state) if isinstance(state, str) else state.num_qubits
    if found != num_qubits:
        raise ValueError(f"{name} must be a state of {num_qubits} qubits, got {found}")
    if isinstance(state, str):
        if set(state) - set("01+-rl"):
            raise ValueError(f"{name} must be a label of 0, 1, +, -, r and l, got {state!r}")
        return qi.Statevector.from_label(state)
    if "measure" in state.count_ops():
        raise ValueError(f"{name} must be a circuit without measurements")
    # A Statevector would sample one outcome of a reset.
    return qi.DensityMatrix(state)


def density(state: Array) -> Array:
    """Return the density matrix of what ``as_state`` returned."""
    return np.outer(state, state.conj()) if state.ndim == 1 else state
