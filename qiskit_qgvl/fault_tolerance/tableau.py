"""The state of a run without faults, as stabilizers whose signs may depend on random outcomes.

A *value* is an affine function of the random outcomes so far, held as a mask: bit 0 is the
constant, and each further bit is an outcome. So 0 and 1 are the definite values.
"""

import copy
import itertools
from collections.abc import Sequence
from typing import Self

from qiskit_qgvl.codes.subsystem import split_gauges
from qiskit_qgvl.fault_tolerance.classes import ErrorClasses
from qiskit_qgvl.stabilizer.gf2 import Span, combined
from qiskit_qgvl.stabilizer.paulis import Pauli, product

CliffordTable = Sequence[tuple[int, bool]]
"""What a gate makes of each Pauli on its qubits, indexed as frame bits, and if with a minus."""


def on_qubit(qubit: int, letter: int) -> Pauli:
    """Return one of ``LETTERS`` on a qubit."""
    return Pauli.hermitian((letter & 1) << qubit, (letter >> 1) << qubit)


class CleanState:
    """A code's state on the first wires, with the other wires in |0>.

    Each logical and gauge qubit is entangled with a reference qubit beyond the wires. So a value
    is definite only if it is so for every encoded state.
    """

    def __init__(self, classes: ErrorClasses, wires: int) -> None:
        group = classes.group
        logical = list(zip(group.logical_z, group.logical_x, strict=True))
        entangled = [
            pauli.times(on_qubit(wires + index, letter))
            for index, pair in enumerate([*logical, *split_gauges(classes.gauges)[1]])
            for pauli, letter in zip(pair, (2, 1), strict=True)
        ]
        self._kept = [*group.stabilizers, *entangled[: 2 * len(logical)]]
        self._width = wires + len(entangled) // 2
        ancillas = [on_qubit(wire, 2) for wire in range(group.n, wires)]
        self._rows = [*group.stabilizers, *entangled, *ancillas]
        self._signs = [0] * len(self._rows)
        self._outcomes = itertools.count(1)
        self._span: Span | None = None

    def copy(self) -> Self:
        """Return a state that goes on by itself, and names its random outcomes apart."""
        twin = copy.copy(self)
        twin._rows, twin._signs = list(self._rows), list(self._signs)
        return twin

    def random_value(self) -> int:
        """Return a value that nothing so far determines."""
        return 1 << next(self._outcomes)

    def apply(self, table: CliffordTable, qubits: Sequence[int]) -> None:
        """Apply a Clifford gate."""
        mask = sum(1 << qubit for qubit in qubits)
        for index, row in enumerate(self._rows):
            if (row.x | row.z) & mask:
                image, minus = table[sum(row.digit(q) << 2 * i for i, q in enumerate(qubits))]
                x, z = row.x & ~mask, row.z & ~mask
                for place, qubit in enumerate(qubits):
                    x |= (image >> 2 * place & 1) << qubit
                    z |= (image >> 2 * place + 1 & 1) << qubit
                self._rows[index] = Pauli.hermitian(x, z, negative=row.negative != minus)
        self._span = None

    def flip(self, pauli: Pauli, value: int = 1) -> None:
        """Apply a Pauli operator in the runs in which ``value`` is 1."""
        for index, row in enumerate(self._rows):
            if not row.commutes(pauli):
                self._signs[index] ^= value

    def value(self, pauli: Pauli) -> int | None:
        """Return the bit that measuring an operator would give, or None if it would disturb."""
        if self._span is None:
            self._span = Span(row.vector(self._width) for row in self._rows)
        rest, chosen = self._span.reduce(pauli.vector(self._width))
        if rest:
            return None
        return combined(self._signs, chosen) ^ (product(self._rows, chosen) != pauli)

    def measure(self, qubit: int) -> int:
        """Measure a qubit, and return the outcome."""
        observable = on_qubit(qubit, 2)
        disturbed = [index for index, row in enumerate(self._rows) if row.x >> qubit & 1]
        if not disturbed:
            return self.value(observable) or 0
        first = disturbed[0]
        for index in disturbed[1:]:
            self._rows[index] = self._rows[index].times(self._rows[first])
            self._signs[index] ^= self._signs[first]
        self._rows[first], self._signs[first] = observable, self.random_value()
        self._span = None
        return self._signs[first]

    def reset(self, qubit: int) -> None:
        """Put a qubit in |0>."""
        self.flip(on_qubit(qubit, 1), self.measure(qubit))

    def difference(self, other: Self, qubits: Sequence[int]) -> list[int] | None:
        """Return the frame bits of a Pauli on ``qubits`` that gives ``other``, if there is one."""
        flipped = 0
        for index, (row, sign) in enumerate(zip(self._rows, self._signs, strict=True)):
            value = other.value(row)
            if value is None or value ^ sign > 1:
                return None
            flipped |= (value ^ sign) << index
        span, bits = Span(), []
        for qubit, side in itertools.product(qubits, (0, 1)):
            pauli = on_qubit(qubit, 1 << side)
            if span.add(sum((not row.commutes(pauli)) << i for i, row in enumerate(self._rows))):
                bits.append(2 * qubit + side)
        rest, chosen = span.reduce(flipped)
        return None if rest else [bit for index, bit in enumerate(bits) if chosen >> index & 1]

    def first_change(self) -> int | None:
        """Return the index of a stabilizer or, after those, a logical operator that has changed."""
        return next((i for i, pauli in enumerate(self._kept) if self.value(pauli) != 0), None)
