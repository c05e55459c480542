"""Pauli transfer matrices, between any numbers of qubits.

The transfer matrix of a channel ``E`` holds ``Tr(P E(Q)) / 2**inputs``, with a row for each output
Pauli ``P`` and a column for each input Pauli ``Q``. Both run through I, X, Y, Z with qubit 0
changing fastest. Qiskit's ``PTM`` is the same, but needs as many outputs as inputs. Channels in a
row have the product of their transfer matrices.
"""

import itertools
import math
from typing import Any

import numpy as np
from qiskit import quantum_info as qi

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.core.transfer import on_each_wire, to_operators, to_vectors
from qiskit_qgvl.noise.base import NoiseLike
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import require_memory
from qiskit_qgvl.training.baselines import stabilizer_decoder

LETTERS = "IXYZ"
BLOCH = {
    "0": (1, 0, 0, 1),
    "1": (1, 0, 0, -1),
    "+": (1, 1, 0, 0),
    "-": (1, -1, 0, 0),
    "r": (1, 0, 1, 0),
    "l": (1, 0, -1, 0),
}
"""The mean of I, X, Y and Z in the eigenstates of Z, X and Y, in Qiskit's order of them."""


def labels(letters: str, width: int) -> list[str]:
    """Return all words of these letters, with qubit 0, the rightmost, changing fastest."""
    return ["".join(word) for word in itertools.product(letters, repeat=width)]


def widths(transfer: Array) -> tuple[int, int]:
    """Return the numbers of input and of output qubits of a transfer matrix."""
    rows, columns = transfer.shape
    return qubit_count(columns) // 2, qubit_count(rows) // 2


def transfer_matrix(channel: Any) -> Array:
    """Return the Pauli transfer matrix of a Qiskit channel between any numbers of qubits."""
    choi = qi.Choi(channel)
    inputs, outputs = choi.dim
    values = to_vectors(_input_transposed(choi.data, inputs)[None]).reshape(inputs**2, outputs**2)
    return values.T * np.sqrt(outputs / inputs)


def choi_matrix(transfer: Array) -> Array:
    """Return the Choi matrix, on input (x) output, of a transfer matrix."""
    outputs, inputs = map(math.isqrt, transfer.shape)
    choi = to_operators(transfer.T.reshape(1, -1) * np.sqrt(inputs / outputs))[0]
    return _input_transposed(choi, inputs)


def _input_transposed(choi: Array, inputs: int) -> Array:
    """Return the partial transpose on the input, whose Pauli coefficients are the entries."""
    return choi.reshape((inputs, len(choi) // inputs) * 2).swapaxes(0, 2).reshape(choi.shape)


def expectation_values(transfer: Array, states: str, observables: str) -> Array:
    """Return ``Tr(P E(state))`` by input state (row) and Pauli (column), as ``labels`` orders them.

    Args:
        transfer: The channel's transfer matrix.
        states: The states of each input qubit, from ``0``, ``1``, ``+``, ``-``, ``r`` and ``l``.
        observables: The Paulis of each output qubit, from ``I``, ``X``, ``Y`` and ``Z``.

    Raises:
        TypeError: If either is no string, or is empty.
        ValueError: If either has another letter.
    """
    for name, text in (("states", states), ("observables", observables)):
        if not isinstance(text, str) or not text:
            raise TypeError(f"{name} must be a string of one or more letters, got {text!r}")
    inputs, outputs = widths(transfer)
    bloch = np.array([BLOCH[checks.choice("each of states", s, BLOCH)] for s in states])
    chosen = [LETTERS.index(checks.choice("each of observables", p, LETTERS)) for p in observables]
    values = on_each_wire([np.eye(4)[chosen]] * outputs + [bloch] * inputs, transfer.T.ravel())
    return values.reshape(len(states) ** inputs, -1)


def stabilizer_channel(code: Code, noise: NoiseLike) -> qi.Kraus:
    """Return the decoder of ``Model.stabilizer_fidelity`` as a channel, with its rotations.

    It measures the syndrome perfectly, applies the minimum-weight correction, and leaves the state
    encoded. Plots of tomography show it beside a learned corrector.

    Args:
        code: A stabilizer code.
        noise: The noise by which ties between corrections are broken, and rotations are chosen.

    Returns:
        A channel from ``n`` qubits to ``n``.

    Raises:
        ValueError: If the code has no stabilizers.
        TooLargeError: If its Kraus operators would not fit in memory.

    Example:
        >>> from qiskit_qgvl import codes, noise
        >>> stabilizer_channel(codes.repetition(3), noise.bit_flip(0.1)).dim
        (8, 8)
    """
    decoder = stabilizer_decoder(code, noise)
    if decoder is None:
        raise ValueError(f"the code {code.name} has no stabilizers, and so no stabilizer decoder")
    require_memory(
        32 * len(decoder.corrections) * 4.0**code.n, "the stabilizer decoder as a channel"
    )
    return qi.Kraus(list(code.codewords @ decoder.operators(code.codewords)))
