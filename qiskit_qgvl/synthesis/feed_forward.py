"""Decoders that measure a syndrome and then branch on it, in the form that IBM's devices run.

Each value of the register has at most one ``if_else``, which holds only gates and has no ``else``.
Nothing here builds a matrix of the whole code.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister
from qiskit.quantum_info import Clifford

from qiskit_qgvl.circuits.gates import SYNDROME, plain
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.devices.branches import Switch
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import LETTERS, Pauli
from qiskit_qgvl.stabilizer.syndromes import TIE, SyndromeTable


def branched(
    reader: QuantumCircuit, measured: Sequence[int], branches: Mapping[int, QuantumCircuit]
) -> QuantumCircuit:
    """Return ``reader``, a measurement of some of its wires, and the branch for their value.

    Bit ``i`` of a value is the wire ``measured[i]``. A branch is written on the reader's wires, or
    on more, and a value without one does nothing.
    """
    if not measured:
        only = branches.get(0, QuantumCircuit(1))
        return plain(reader, only.num_qubits).compose(only)
    switch = Switch(register := ClassicalRegister(len(measured), SYNDROME), branches)
    circuit = plain(reader, 1 + max(switch.wires, default=0))
    if switch.wires:
        circuit.add_register(register)
        circuit.measure(measured, register)
        switch.append_to(circuit)
    return circuit


def group_prepared_by(encoder: QuantumCircuit, k: int) -> Group:
    """Return a Clifford encoder's code, by the operators that its inverse brings to one wire."""
    tableau = Clifford(encoder)
    zs, xs = ([Pauli.from_label(p.lstrip("+")) for p in tableau.to_labels(mode=m)] for m in "SD")
    return Group(encoder.num_qubits, zs[k:], xs[:k], zs[:k])


def pauli_gates(pauli: Pauli, width: int) -> QuantumCircuit:
    """Return a Pauli operator as one-qubit gates."""
    circuit = QuantumCircuit(width)
    for wire in range(width):
        if digit := pauli.digit(wire):
            getattr(circuit, LETTERS[digit].lower())(wire)
    return circuit


def corrected_syndromes(table: Array, spare: float) -> tuple[dict[int, int], float]:
    """Return the maximum-likelihood correction of each syndrome that is worth a branch.

    Args:
        table: The probability of each syndrome (row) with each logical error (column).
        spare: How much more often it may fail than if every syndrome had its branch.

    Returns:
        The corrections by syndrome, and how often they fail.
    """
    gains = table.max(axis=1) - table[:, 0]
    order = np.argsort(gains, kind="stable")
    skipped = np.cumsum(gains[order]) <= spare
    syndromes = order[~skipped]
    corrections = zip(syndromes.tolist(), table[syndromes].argmax(axis=1).tolist(), strict=True)
    return dict(corrections), SyndromeTable(table).failure + float(gains[order[skipped]].sum())


def _halves(values: Array, bit: int) -> tuple[Array, Array]:
    """Return the rows of the syndromes in which a bit is 0, and of those in which it is 1."""
    ones = np.arange(len(values)) >> bit & 1 == 1
    return values[~ones], values[ones]


class LookupDecoder(NamedTuple):
    """A decoder with branches, its entanglement infidelity, and its post-selection wires."""

    circuit: QuantumCircuit
    failure: float
    flags: list[int]


def lookup_decoder(
    reader: QuantumCircuit, table: Array, fractions: Array, allowed: float
) -> LookupDecoder:
    """Return the usual decoder of a stabilizer code: measure the syndrome, and look it up.

    Each syndrome gets its maximum-likelihood correction, or is discarded. Bits that hardly matter
    are not measured, and rare syndromes get no branch, as far as ``allowed`` permits.

    A bit that is 0 in every kept run is a post-selection bit as it stands. For any other condition
    one measured wire is used again: its value is known in a branch, which rotates it so that it
    reads 0 as often as the syndrome is to be kept. So discarding takes no two-qubit gate.

    Args:
        reader: The inverse of an encoder, which leaves the syndrome above the logical wires.
        table: The probability of each syndrome (row) with each logical error (column). A column's
            low bits are X on each logical qubit, and its high bits are Z.
        fractions: For each syndrome, the fraction of its runs to keep.
        allowed: The most infidelity among the kept runs. Ties are used even if it cannot be met.
    """
    k = qubit_count(table.shape[1]) // 2
    table = table * fractions[:, None] / (table.sum(axis=1) @ fractions)
    limit = max(allowed, SyndromeTable(table).failure * (1 + TIE))
    measured, flags = list(range(k, reader.num_qubits)), []
    for bit in reversed(range(len(measured))):
        (zero, one), (kept_if_zero, kept_if_one) = _halves(table, bit), _halves(fractions, bit)
        if not measured[1:] and 0 < kept_if_zero[0] < 1:
            break  # The last bit is needed to discard a part of the runs.
        if not kept_if_one.any():
            flags.append(measured.pop(bit))
            table, fractions = zero, kept_if_zero
        elif (kept_if_zero == kept_if_one).all() and SyndromeTable(zero + one).failure <= limit:
            del measured[bit]
            table, fractions = zero + one, kept_if_zero
    corrections, failure = corrected_syndromes(
        table, max(0.0, limit - SyndromeTable(table).failure)
    )
    branches = {
        syndrome: pauli_gates(Pauli.from_vector(error, k), reader.num_qubits)
        for syndrome, error in corrections.items()
    }
    if (fractions < 1).any():
        # Row i has the angles for reusing bit i. The one with the fewest new branches is taken.
        values = np.arange(len(fractions)) >> np.arange(len(measured))[:, None] & 1
        angles = 2 * np.arccos(np.sqrt(fractions)) - np.pi * values
        bit = min(range(len(angles)), key=lambda b: len({*np.flatnonzero(angles[b]), *branches}))
        flags.append(measured[bit])
        for syndrome in np.flatnonzero(angles[bit]).tolist():
            branch = branches.setdefault(syndrome, QuantumCircuit(reader.num_qubits))
            branch.u(angles[bit, syndrome], 0, 0, measured[bit])
    return LookupDecoder(branched(reader, measured, branches), failure, sorted(flags))
