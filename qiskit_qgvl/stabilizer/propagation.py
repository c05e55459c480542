"""Pauli propagation: what Clifford gates make of Pauli operators.

A Clifford gate maps each Pauli operator to another, so a circuit of them is known by ``2 n`` bit
strings where its matrix has ``4**n`` entries. Two rules cover every gate. For the Pauli rotation
``R = exp(-i angle/2 A)``, an operator that commutes with the axis ``A`` stays, and any other has ::

    R† P R = cos(angle) P + i sin(angle) A P

which is a Pauli again when the angle is a multiple of pi/2. For a controlled gate about two
commuting Paulis, such as CX (Z on the control, X on the target), an operator is multiplied by each
of the two if it anticommutes with the other.

A rotation by any other angle can be moved in front of the Clifford gates before it, by propagating
its axis. So every circuit is some Pauli rotations of its inputs, and then one Clifford gate.
"""

import math
from typing import NamedTuple

from qiskit_qgvl.stabilizer.paulis import Pauli, product

ANGLE_ROUNDING = 1e-9
"""An angle this near to a multiple of pi/2 is that multiple. The least angle in use is 2e-4."""


def before_rotation(pauli: Pauli, axis: Pauli, quarter_turns: int) -> Pauli:
    """Return ``R† pauli R``, for the rotation ``R`` about ``axis`` by a multiple of pi/2.

    That is what an operator which follows the rotation is if it comes before it.

    >>> before_rotation(Pauli.from_label("X"), Pauli.from_label("Z"), 1).label(1)
    '-Y'
    """
    if pauli.commutes(axis):
        return pauli
    image = axis.times(pauli) if quarter_turns % 2 else pauli
    return image._replace(phase=(image.phase + quarter_turns) % 4)


def after_controlled(pauli: Pauli, control: Pauli, target: Pauli) -> Pauli:
    """Return an operator after the gate that applies ``target`` where ``control`` reads -1.

    The gate is its own inverse, and stays the same if the two commuting operators change places.

    >>> after_controlled(*map(Pauli.from_label, ("IX", "IZ", "XI"))).label(2)  # CX
    'XX'
    """
    image = pauli if pauli.commutes(control) else target.times(pauli)
    return image if pauli.commutes(target) else image.times(control)


class PauliRotation(NamedTuple):
    """``exp(-i angle/2 axis)``, applied if measuring the operators ``tested`` gave ``value``.

    Bit ``i`` of the value is set where ``tested[i]`` read -1. With none tested it always applies.
    """

    axis: Pauli
    angle: float
    tested: tuple[Pauli, ...] = ()
    value: int = 0


class Propagation:
    """What the gates so far have done, in terms of the qubits that went in.

    Each wire starts as the input of its own number, and is a new input after a reset.

    Attributes:
        rotations: The rotations that are not Clifford gates, each about an operator of the inputs.
        measured: Each operator of the inputs that was measured.
    """

    def __init__(self, width: int) -> None:
        self._x = [Pauli(1 << wire, 0, 0) for wire in range(width)]
        self._z = [Pauli(0, 1 << wire, 0) for wire in range(width)]
        self._inputs = width
        self.rotations: list[PauliRotation] = []
        self.measured: list[Pauli] = []

    def back(self, pauli: Pauli) -> Pauli:
        """Return what an operator on the wires was before the Clifford gates, with its sign."""
        image = product(self._x, pauli.x).times(product(self._z, pauli.z))
        return image._replace(phase=(image.phase + pauli.phase) % 4)

    def rotate(self, letter: Pauli, angle: float) -> None:
        """Append a rotation about an operator on one wire."""
        axis, quarter_turns = self.back(letter), round(angle / (math.pi / 2))
        if abs(angle - quarter_turns * math.pi / 2) > ANGLE_ROUNDING:
            self.rotations.append(PauliRotation(axis, angle))
            return
        wire = (letter.x | letter.z).bit_length() - 1
        for images in (self._x, self._z):
            images[wire] = before_rotation(images[wire], axis, quarter_turns)

    def cx(self, control: int, target: int) -> None:
        """Append a CX. This is ``after_controlled`` for the only two operators that it changes."""
        self._x[control] = self._x[control].times(self._x[target])
        self._z[target] = self._z[target].times(self._z[control])

    def reset(self, wire: int) -> None:
        """Put a new input, in |0>, on a wire."""
        self._x[wire], self._z[wire] = (
            Pauli(1 << self._inputs, 0, 0),
            Pauli(0, 1 << self._inputs, 0),
        )
        self._inputs += 1

    def measure(self, wire: int) -> Pauli:
        """Append a measurement, and return the operator of the inputs that it reads."""
        self.measured.append(self._z[wire])
        return self._z[wire]
