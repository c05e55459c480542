"""A circuit as rotations about Pauli operators of its inputs, followed by one Clifford gate."""

import cmath
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Clbit, Gate

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices.branches import bits_of, condition_of
from qiskit_qgvl.devices.instructions import on_wires
from qiskit_qgvl.stabilizer.paulis import IDENTITY, Pauli

_ROUNDING = 1e-9  # An angle this near to a quarter turn is one. The least in use is 2e-4.
_WIDEST = 3  # A wider gate's definition takes long to find, and is no short list of rotations.
_Y, _Z = Pauli(1, 1, 1), Pauli(0, 1, 0)


class NotFollowedError(ValueError):
    """Why circuits cannot be checked by following Pauli operators through them."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"the circuits cannot be checked by following Paulis: {reason}")


class Turn(NamedTuple):
    """``exp(-i angle/2 axis)``, where measuring the operators ``tested`` gave ``value``."""

    axis: Pauli
    angle: float
    tested: tuple[Pauli, ...] = ()
    value: int = 0


def _euler(matrix: Array, wire: int) -> Iterator[tuple[Pauli, float]]:
    """Yield a gate's rotations about Z, Y and Z, with no angle that it leaves free."""
    (a, b), (c, d) = matrix.tolist()
    phase = cmath.sqrt(a * d - b * c)
    mean, half = cmath.phase(d / phase), cmath.phase(c / phase)
    if abs(c) < _ROUNDING:
        half = mean
    elif abs(d) < _ROUNDING:
        mean = half
    angles = (mean - half, 2 * math.atan2(abs(c), abs(d)), mean + half)
    for letter, angle in zip((_Z, _Y, _Z), angles, strict=True):
        if abs(angle) > _ROUNDING:
            yield Pauli(letter.x << wire, letter.z << wire, letter.phase), angle


def _simple(circuit: QuantumCircuit, places: Wires) -> Iterator[tuple[CircuitInstruction, Wires]]:
    """Yield a circuit's instructions, with each wider gate than one qubit written in CX."""
    for item, own in on_wires(circuit):
        wires = tuple(places[wire] for wire in own)
        if item.name in ("cx", "measure", "reset", "if_else"):
            yield item, wires
        elif item.name in ("barrier", "delay"):
            continue
        elif len(wires) == 1 and item.matrix is not None:
            yield item, wires
        elif len(wires) <= _WIDEST and isinstance(gate := item.operation, Gate) and gate.definition:
            yield from _simple(gate.definition, wires)
        else:
            raise NotFollowedError(f"they hold {item.name!r} on {len(wires)} qubits")


def _steps(
    circuit: QuantumCircuit, places: Wires
) -> Iterator[tuple[Pauli | CircuitInstruction, Any]]:
    """Yield the same, but for a run of one-qubit gates the axis and angle of each rotation."""
    waiting: dict[int, Array] = {}
    for item, wires in _simple(circuit, places):
        if len(wires) == 1 and item.name not in ("measure", "reset", "if_else"):
            (wire,) = wires
            waiting[wire] = item.matrix @ waiting[wire] if wire in waiting else item.matrix
            continue
        for wire in waiting.keys() & set(wires):
            yield from _euler(waiting.pop(wire), wire)
        yield item, wires
    for wire, matrix in waiting.items():
        yield from _euler(matrix, wire)


class Follower:
    """What the gates so far have done, in terms of the qubits that went in.

    Each wire is an input of its own number when it is first used, and a new one after a reset.

    Attributes:
        turns: The rotations that are not Clifford gates, and all those under ``if_else``.
        measured: Each operator that was measured.
    """

    def __init__(self, width: int) -> None:
        self._x = [Pauli(1 << wire, 0, 0) for wire in range(width)]
        self._z = [Pauli(0, 1 << wire, 0) for wire in range(width)]
        self._inputs = width
        self.turns: list[Turn] = []
        self.measured: list[Pauli] = []

    def back(self, pauli: Pauli) -> Pauli:
        """Return what an operator on the wires was before the Clifford gates, with its sign."""
        result = IDENTITY._replace(phase=pauli.phase)
        for mask, images in ((pauli.x, self._x), (pauli.z, self._z)):
            while mask:
                result = result.times(images[(mask & -mask).bit_length() - 1])
                mask &= mask - 1
        return result

    def _rotate(self, letter: Pauli, angle: float) -> None:
        axis, quarters = self.back(letter), round(angle / (np.pi / 2))
        if abs(angle - quarters * np.pi / 2) > _ROUNDING:
            self.turns.append(Turn(axis, angle))
            return
        wire = (letter.x | letter.z).bit_length() - 1
        for images, moves in ((self._x, letter.z), (self._z, letter.x)):
            if moves:
                image = axis.times(images[wire]) if quarters % 2 else images[wire]
                images[wire] = image._replace(phase=(image.phase + quarters) % 4)

    def _branch(self, item: CircuitInstruction, wires: Wires, bits: dict[Clbit, Pauli]) -> None:
        if len(item.operation.blocks) > 1:
            raise NotFollowedError("they hold an else")
        register, value = condition_of(item)
        tested = tuple(bits.get(bit, IDENTITY) for bit in bits_of(register))
        for step, detail in _steps(item.operation.blocks[0], wires):
            if isinstance(step, Pauli):
                rotations = [(step, detail)]
            elif step.name == "cx":
                z, x = Pauli(0, 1 << detail[0], 0), Pauli(1 << detail[1], 0, 0)
                rotations = [(z, np.pi / 2), (x, np.pi / 2), (z.times(x), -np.pi / 2)]
            else:
                raise NotFollowedError(f"they hold {step.name!r} under if_else")
            self.turns += [Turn(self.back(p), angle, tested, value) for p, angle in rotations]

    def follow(self, circuit: QuantumCircuit) -> None:
        """Append a circuit on the first wires."""
        bits: dict[Clbit, Pauli] = {}
        for step, detail in _steps(circuit, tuple(range(circuit.num_qubits))):
            if isinstance(step, Pauli):
                self._rotate(step, detail)
            elif step.name == "cx":
                control, target = detail
                self._x[control] = self._x[control].times(self._x[target])
                self._z[target] = self._z[target].times(self._z[control])
            elif step.name == "reset":
                fresh, self._inputs = 1 << self._inputs, self._inputs + 1
                self._x[detail[0]], self._z[detail[0]] = Pauli(fresh, 0, 0), Pauli(0, fresh, 0)
            elif step.name == "measure":
                self.measured.append(self._z[detail[0]])
                bits[step.clbits[0]] = self.measured[-1]
            else:
                self._branch(step, detail, bits)
