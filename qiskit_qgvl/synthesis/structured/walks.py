"""Gates that apply a logical Pauli where a function of some wires' bits says so."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.paulis import LETTERS, Pauli

_ORDERED = 1024  # The most terms that are put in order one by one, which takes their square.


def _tour(spectrum: Array) -> Array:
    """Return 0 and a spectrum's terms in an order in which few bits change, also back to 0."""
    gray = np.arange(len(spectrum)) ^ np.arange(len(spectrum)) >> 1
    best = gray[(spectrum[gray] != 0) | (gray == 0)]
    if len(best) > _ORDERED or len(best) == len(gray):
        return best
    # Reversing a stretch changes only the steps at its two ends.
    improved = True
    while improved:
        improved = False
        for first in range(1, len(best) - 1):
            ends, after = best[first:], np.append(best[first + 1 :], 0)
            before, start = best[first - 1], best[first]
            old = np.bitwise_count(before ^ start) + np.bitwise_count(ends ^ after).astype(int)
            gains = old - np.bitwise_count(before ^ ends) - np.bitwise_count(start ^ after)
            if gains[last := int(gains.argmax())] > 0:
                ends[: last + 1], improved = ends[last::-1].copy(), True
    return best


def walk_length(spectrum: Array) -> int:
    """Return the CX that ``append_walk`` takes for a Pauli on one wire."""
    order = _tour(spectrum)
    return int(np.bitwise_count(order ^ np.roll(order, 1)).sum())


def append_walk(
    circuit: QuantumCircuit, pauli: Pauli, wires: Sequence[int], spectrum: Array
) -> None:
    """Append a Pauli where the function with this Walsh spectrum is odd, up to a phase for each.

    The Pauli is brought to Z on one wire, which then collects one parity after another.
    """
    if not spectrum.any():
        return
    target, *others = support = [q for q in range(circuit.num_qubits) if pauli.digit(q)]
    turn = QuantumCircuit(circuit.num_qubits)
    for wire in support:
        if LETTERS[pauli.digit(wire)] == "X":
            turn.h(wire)
        elif LETTERS[pauli.digit(wire)] == "Y":
            turn.sx(wire)
    for wire in others:
        turn.cx(wire, target)
    circuit.compose(turn, inplace=True)
    order = _tour(spectrum).tolist()
    for term, following in zip(order, [*order[1:], 0], strict=True):
        circuit.rz(np.pi * float(spectrum[term]), target)
        for bit, wire in enumerate(wires):
            if (term ^ following) >> bit & 1:
                circuit.cx(wire, target)
    circuit.compose(turn.inverse(), inplace=True)
