"""Channels in the Pauli basis: from counts, from a Choi matrix, and as expectation values.

A transfer matrix holds ``Tr(P E(Q)) / 2**inputs``, with a row for each output Pauli ``P`` and a
column for each input Pauli ``Q``. Both run through I, X, Y, Z with qubit 0 changing fastest.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import quantum_info as qi

from qiskit_qgvl.backends.estimates import Estimate
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.ensembles import mean_fidelity
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.noise.base import NoiseLike
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import require_memory
from qiskit_qgvl.training.baselines import stabilizer_corrections

LETTERS = "IXYZ"
_PAULIS = qi.pauli_basis(1).to_matrix(array=True)
_BLOCH = {
    "0": (1, 0, 0, 1),
    "1": (1, 0, 0, -1),
    "+": (1, 1, 0, 0),
    "-": (1, -1, 0, 0),
    "r": (1, 0, 1, 0),
    "l": (1, 0, -1, 0),
}
# Tomography prepares 0, 1, + and r, and measures Z, X and Y. These give each Pauli from them.
_FROM_STATES = np.linalg.inv(np.array([_BLOCH[state] for state in "01+r"], float))
_FROM_OUTCOMES = np.array(
    [[1 / 3] * 6, [0, 0, 1, -1, 0, 0], [0, 0, 0, 0, 1, -1], [1, -1, 0, 0, 0, 0]]
)


def labels(letters: str, width: int) -> list[str]:
    """Return all words of these letters, with qubit 0, the rightmost, changing fastest."""
    return ["".join(word) for word in itertools.product(letters, repeat=width)]


def _on_each_qubit(matrices: Sequence[Array], array: Array) -> Array:
    """Apply the Kronecker product of ``matrices`` to the flattened array."""
    for matrix in matrices:
        array = (matrix @ array.reshape(matrix.shape[1], -1)).T
    return array.reshape(-1)


def _pair_axes(array: Array, first: int, second: int, width: int) -> Array:
    """Reorder an array of shape ``(..., first**width, second**width)`` qubit by qubit."""
    order = [0, *(1 + axis + side * width for axis in range(width) for side in (0, 1))]
    return array.reshape(-1, *[first] * width, *[second] * width).transpose(order)


def _entries(inputs: int, outputs: int) -> list[Array]:
    """Return for each qubit of a Choi matrix its entries by Pauli, transposed on the input."""
    plain = _PAULIS.reshape(4, 4).T
    return [plain.conj()] * inputs + [plain] * outputs


def transfer_matrix(channel: Any) -> Array:
    """Return the Pauli transfer matrix of a Qiskit channel between any numbers of qubits."""
    choi = qi.Choi(channel)
    inputs, outputs = map(qubit_count, choi.dim)
    paired = _pair_axes(choi.data, 2, 2, inputs + outputs)
    values = _on_each_qubit([entry.conj().T for entry in _entries(inputs, outputs)], paired)
    return values.real.reshape(4**inputs, 4**outputs).T / 2**inputs


def choi_matrix(transfer: Array) -> Array:
    """Return the Choi matrix, on input (x) output, of a transfer matrix."""
    outputs, inputs = (qubit_count(side) // 2 for side in transfer.shape)
    width = inputs + outputs
    paired = _on_each_qubit(_entries(inputs, outputs), transfer.T).reshape((2, 2) * width)
    order = [*range(0, 2 * width, 2), *range(1, 2 * width, 2)]
    return paired.transpose(order).reshape(2**width, 2**width) / 2**outputs


def invert(frequencies: Array, shots: int) -> tuple[Array, Array]:
    """Return the transfer matrix by linear inversion, which is unbiased, and its standard errors.

    Args:
        frequencies: By prepared state, measured basis and outcome.
        shots: The shots of each circuit.
    """
    inputs, outputs = qubit_count(len(frequencies)) // 2, qubit_count(frequencies.shape[-1])
    paired = _pair_axes(frequencies, 3, 2, outputs)
    means = _on_each_qubit([np.eye(4**inputs), *[_FROM_OUTCOMES] * outputs], paired)
    means = means.reshape(4**inputs, 4**outputs)
    samples = shots * functools.reduce(np.kron, [np.array([3, 1, 1, 1])] * outputs)
    variances = (1 - (means * samples / (samples + 2)) ** 2) / samples
    variances[:, 0] = 0
    weights = functools.reduce(np.kron, [_FROM_STATES] * inputs)
    return (weights @ means).T, np.sqrt(weights**2 @ variances).T


def identity_fidelity(frequencies: Array, shots: int) -> Estimate:
    """Return the mean fidelity with the identity that ``invert`` implies, cut to [0, 1]."""
    d = frequencies.shape[-1]
    one = (_FROM_STATES.T @ _FROM_OUTCOMES).reshape(4, 3, 2) / 4
    scores = functools.reduce(np.kron, [one] * qubit_count(d))
    smoothed = (frequencies * shots + 1 / frequencies[..., 0].size) / shots
    smoothed /= smoothed.sum(axis=-1, keepdims=True)
    spread = (scores**2 * smoothed).sum() - ((scores * smoothed).sum(axis=-1) ** 2).sum()
    fidelity = mean_fidelity(float((scores * frequencies).sum()), d)
    return Estimate(
        min(max(fidelity, 0.0), 1.0), float(np.sqrt(max(spread, 0) / shots)) * d / (d + 1)
    )


def expectation_values(transfer: Array, states: str, observables: str) -> Array:
    """Return ``Tr(P E(state))`` by input state (row) and Pauli (column), as ``labels`` orders them.

    Args:
        transfer: The channel's transfer matrix.
        states: The states of each input qubit, from ``0``, ``1``, ``+``, ``-``, ``r`` and ``l``.
        observables: The Paulis of each output qubit, from ``I``, ``X``, ``Y`` and ``Z``.
    """
    for name, text in (("states", states), ("observables", observables)):
        if not isinstance(text, str) or not text:
            raise TypeError(f"{name} must be a string of one or more letters, got {text!r}")
    outputs, inputs = (qubit_count(side) // 2 for side in transfer.shape)
    bloch = np.array([_BLOCH[checks.choice("each of states", s, _BLOCH)] for s in states])
    chosen = [LETTERS.index(checks.choice("each of observables", p, LETTERS)) for p in observables]
    values = _on_each_qubit([bloch] * inputs + [np.eye(4)[chosen]] * outputs, transfer.T)
    return values.reshape(len(states) ** inputs, -1)


def stabilizer_channel(code: Code, noise: NoiseLike) -> qi.Kraus:
    """Return the stabilizer decoder as a channel: a perfect syndrome, then its correction."""
    corrections = stabilizer_corrections(code, noise)
    if corrections is None:
        raise ValueError(f"the code {code.name} has no stabilizers, and so no stabilizer decoder")
    require_memory(32 * len(corrections) * 4.0**code.n, "the stabilizer decoder as a channel")
    projector = code.codewords @ code.codewords.conj().T
    return qi.Kraus([projector @ qi.Pauli(label).to_matrix() for label in corrections])
