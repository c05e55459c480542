"""Channels in the Pauli basis: from counts, from a Choi matrix, and as expectation values.

A transfer matrix holds ``Tr(P E(Q)) / 2**inputs``, with a row for each output Pauli ``P`` and a
column for each input Pauli ``Q``. Both run through I, X, Y, Z with qubit 0 changing fastest.

Linear inversion needs no fit. The frequencies of a circuit give the mean of each Pauli that its
basis measures, and each Pauli on the input is a linear combination of the four prepared states, as
in ``X = 2 |+><+| - |0><0| - |1><1|``. So every entry is linear in the frequencies, and unbiased.
"""

import functools
import itertools
import math
from typing import Any

import numpy as np
from qiskit import quantum_info as qi

from qiskit_qgvl.backends.estimates import estimate_ratio
from qiskit_qgvl.circuits.comparison import Estimate
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.ensembles import mean_fidelity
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

# Tomography prepares 0, 1, + and r, and measures Z, X and Y. These give each Pauli from them.
_FROM_STATES = np.linalg.inv(np.array([BLOCH[state] for state in "01+r"], float))
_FROM_OUTCOMES = np.array(
    [[1 / 3] * 6, [0, 0, 1, -1, 0, 0], [0, 0, 0, 0, 1, -1], [1, -1, 0, 0, 0, 0]]
)


def labels(letters: str, width: int) -> list[str]:
    """Return all words of these letters, with qubit 0, the rightmost, changing fastest."""
    return ["".join(word) for word in itertools.product(letters, repeat=width)]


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
    return choi.reshape((inputs, len(choi) // inputs) * 2).swapaxes(0, 2).reshape(choi.shape)


def invert(frequencies: Array, shots: int, *, post_selects: bool = False) -> tuple[Array, Array]:
    """Return the transfer matrix by linear inversion, which is unbiased, and its standard errors.

    Args:
        frequencies: By prepared state, measured basis and outcome.
        shots: The shots of each circuit.
        post_selects: Whether shots can be discarded, so that frequencies sum to less than 1.
    """
    inputs, outputs = qubit_count(len(frequencies)) // 2, qubit_count(frequencies.shape[-1])
    by_qubit = [1 + axis + side * outputs for axis in range(outputs) for side in (0, 1)]
    paired = frequencies.reshape(-1, *[3] * outputs, *[2] * outputs).transpose(0, *by_qubit)
    means = on_each_wire([_FROM_OUTCOMES] * outputs, paired.reshape(4**inputs, -1))
    # Each of a qubit's three bases measures its identity, and only one its X, Y or Z.
    samples = shots * functools.reduce(np.kron, [np.array([3, 1, 1, 1])] * outputs)
    # A shot gives +1 or -1, or 0 if it is discarded. One more of each sign is counted.
    kept = (means[:, :1] * samples + 2) / (samples + 2)
    variances = (kept - (means * samples / (samples + 2)) ** 2) / samples
    kept = (means[:, 0] * samples[0] + 1) / (samples[0] + 2)
    variances[:, 0] = kept * (1 - kept) / samples[0] if post_selects else 0.0
    weights = functools.reduce(np.kron, [_FROM_STATES] * inputs)
    return (weights @ means).T, np.sqrt(weights**2 @ variances).T


def identity_fidelity(frequencies: Array, shots: int) -> Estimate:
    """Return the mean fidelity with the identity that ``invert`` implies, cut to [0, 1].

    It is that of the kept shots, pooled over states: a ratio of two sums over the frequencies.
    """
    d = frequencies.shape[-1]

    def on_all_qubits(one_qubit: Array) -> Array:
        stack = [one_qubit.reshape(4, 3, 2)] * qubit_count(d)
        return functools.reduce(np.kron, stack).reshape(-1, d)

    # What a shot adds to the mean diagonal entry of the transfer matrix, and to its first entry.
    scores = on_all_qubits(_FROM_STATES.T @ _FROM_OUTCOMES / 4)
    weights = on_all_qubits(np.outer(_FROM_STATES[0], _FROM_OUTCOMES[0]))
    overlap, error = estimate_ratio(frequencies.reshape(-1, d), shots, scores, weights)
    return Estimate(min(max(mean_fidelity(overlap, d), 0.0), 1.0), error * d / (d + 1))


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
