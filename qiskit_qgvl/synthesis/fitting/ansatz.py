"""The ansatz of the fitted route, its edits, and its conversion to and from Qiskit circuits.

An ansatz is a row of CZ gates with a free one-qubit gate before each on both of its wires, and at
the end on each wire that matters. Any circuit of one-qubit gates and CX has that form. It holds a
decoder alone, or an encoder, an idle window and a decoder. An encoder that is fitted alone is held
as a decoder, and ``Ansatz.after`` puts it before another.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator
from qiskit.synthesis import OneQubitEulerDecomposer

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.synthesis.fitting.quaternions import gate_of, normalized, product, quaternion_of

Pair = tuple[int, int]

ENCODER, WAIT, DECODER, OUTPUT = range(4)
"""The stages, in order. The blocks of the even stages have a CZ. Those of ``WAIT`` and ``OUTPUT``
only hold the last rotations of the encoder and of the decoder. The noise of the idle window acts
after those of ``WAIT``."""

IDENTITY = np.array([1.0, 0, 0, 0])
_INVERT = np.array([1.0, -1, -1, -1])
_HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
_EULER = OneQubitEulerDecomposer("U")


@dataclass(frozen=True, eq=False)
class Ansatz:
    """A sequence of blocks: a rotation on each of two wires and, in an encoder or decoder, then CZ.

    Attributes:
        pairs: The two wires of each block, the lower first.
        stages: The stage of each block.
        rotations: Unit quaternions, of shape ``(blocks, 2, 4)``.
    """

    pairs: tuple[Pair, ...]
    stages: Array
    rotations: Array

    @classmethod
    def empty(cls, waiting: int, outputs: int) -> Ansatz:
        """Return an ansatz without CZ gates that does nothing.

        Args:
            waiting: How many of the first wires pass the idle window, or 0 for a decoder alone.
            outputs: How many of the first wires get a last rotation.
        """
        waits, ends = _cover(waiting), _cover(outputs)
        stages = np.array([WAIT] * len(waits) + [OUTPUT] * len(ends))
        return cls((*waits, *ends), stages, np.tile(IDENTITY, (len(stages), 2, 1)))

    @property
    def gates(self) -> Array:
        """The positions of the blocks that have a CZ."""
        return np.flatnonzero(self.stages % 2 == 0)

    @property
    def count(self) -> int:
        """The number of CZ."""
        return len(self.gates)

    @property
    def width(self) -> int:
        """The number of wires up to the highest in use."""
        return 1 + max(high for _, high in self.pairs)

    def span(self, stage: int) -> tuple[int, int]:
        """Return the first and the last position at which a block of ``stage`` can go in."""
        first, last = self.stages.searchsorted((stage, stage + 1))
        return int(first), int(last)

    def after(self, encoder: Ansatz) -> Ansatz:
        """Return this decoder behind an encoder that was fitted alone."""
        return Ansatz(
            encoder.pairs + self.pairs,
            np.concatenate([encoder.stages - DECODER, self.stages]),
            np.concatenate([encoder.rotations, self.rotations]),
        )

    def insert(self, position: int, stage: int, bases: dict[int, Array]) -> Ansatz:
        """Return the ansatz with one more CZ, before the block at ``position``.

        Args:
            position: Where the new block goes, within ``span(stage)``.
            stage: ``ENCODER`` or ``DECODER``.
            bases: For each of the two wires, a quaternion that acts before the CZ and is undone
                after it. The gate thus acts about the axis that this quaternion rotates onto Z.
        """
        low, high = sorted(bases)
        rotations = self.rotations.copy()
        for wire, basis in bases.items():
            self._pass_on(rotations, position, wire, basis * _INVERT)
        block = [[bases[low], bases[high]]]
        return Ansatz(
            (*self.pairs[:position], (low, high), *self.pairs[position:]),
            np.concatenate([self.stages[:position], [stage], self.stages[position:]]),
            np.concatenate([rotations[:position], block, rotations[position:]]),
        )

    def remove(self, position: int, instead: Array | None = None) -> Ansatz:
        """Drop the CZ at ``position``, or put two quaternions in its place."""
        rotations = self.rotations.copy()
        for side, wire in enumerate(self.pairs[position]):
            old = rotations[position, side]
            merged = old if instead is None else product(instead[side], old)
            self._pass_on(rotations, position + 1, wire, merged)
        kept = np.arange(len(self.pairs)) != position
        pairs = self.pairs[:position] + self.pairs[position + 1 :]
        return Ansatz(pairs, self.stages[kept], rotations[kept])

    def rotated(self, position: int, wire: int, rotation: Array) -> Ansatz:
        """Return the circuit with one more rotation, before the block at ``position``."""
        rotations = self.rotations.copy()
        self._pass_on(rotations, position, wire, rotation)
        return replace(self, rotations=rotations)

    def with_rotations(self, quaternions: Array) -> Ansatz:
        """Return the same blocks with other rotations, given in any shape and of any length."""
        return replace(self, rotations=normalized(quaternions.reshape(-1, 2, 4)))

    def _pass_on(self, rotations: Array, start: int, wire: int, rotation: Array) -> None:
        """Merge a rotation into the next one on its wire. On a discarded wire there is none."""
        for position in range(start, len(self.pairs)):
            if wire in self.pairs[position]:
                side = self.pairs[position].index(wire)
                rotations[position, side] = product(rotations[position, side], rotation)
                return


def _cover(wires: int) -> list[Pair]:
    """Return pairs that touch each of the first ``wires`` wires, an odd one out first."""
    pairs = [(wire, wire + 1) for wire in range(0, wires - 1, 2)]
    return [(0, max(1, wires - 1)), *pairs] if wires % 2 else pairs


def to_circuit(ansatz: Ansatz, stage: int, width: int, outputs: int) -> QuantumCircuit:
    """Return one part of an ansatz as a circuit of U and CX gates.

    Args:
        ansatz: The fitted ansatz.
        stage: ``ENCODER`` or ``DECODER``.
        width: The number of wires of the circuit.
        outputs: How many of the first wires matter at the end. The others get no last rotation.
    """
    circuit = QuantumCircuit(width)
    pending = [np.eye(2, dtype=complex) for _ in range(width)]

    def flush(wire: int) -> None:
        gate, pending[wire] = pending[wire], np.eye(2, dtype=complex)
        if abs(gate - gate[0, 0] * np.eye(2)).max() > 1e-12:
            circuit.u(*_EULER.angles(gate), wire)

    for at in np.flatnonzero(ansatz.stages // 2 == stage // 2):
        low, high = ansatz.pairs[at]
        for wire, rotation in zip((low, high), ansatz.rotations[at], strict=True):
            if wire < width:
                pending[wire] = gate_of(rotation) @ pending[wire]
        if ansatz.stages[at] == stage:
            pending[high] = _HADAMARD @ pending[high]
            flush(low)
            flush(high)
            circuit.cx(low, high)
            pending[high] = _HADAMARD + 0j
    for wire in range(outputs):
        flush(wire)
    return circuit


def from_circuit(circuit: QuantumCircuit, outputs: int) -> Ansatz:
    """Return a circuit as the ansatz of a decoder, of which the first ``outputs`` wires matter.

    Barriers are left out, and so are resets of the other wires after their last gate.

    Raises:
        ValueError: If the circuit has anything else than one-qubit gates, CX and CZ.
    """
    ansatz, hadamard = Ansatz.empty(0, outputs), quaternion_of(_HADAMARD)
    for instruction in reversed(circuit.data):
        wires = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        unused = wires[0] >= outputs and not any(wires[0] in ansatz.pairs[i] for i in ansatz.gates)
        if instruction.name == "barrier" or (instruction.name == "reset" and unused):
            continue
        if len(wires) == 1 and instruction.name != "reset":
            gate = quaternion_of(Operator(instruction.operation).data)
            ansatz = ansatz.rotated(0, wires[0], gate)
        elif instruction.name in ("cx", "cz"):
            bases = (IDENTITY, hadamard if instruction.name == "cx" else IDENTITY)
            ansatz = ansatz.insert(0, DECODER, dict(zip(wires, bases, strict=True)))
        else:
            raise ValueError(
                f"a circuit to fit from takes one-qubit gates, cx and cz, got {instruction.name}"
            )
    return ansatz
