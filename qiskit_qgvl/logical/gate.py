"""``LogicalGate``, which a search returns, and ``PlacedGate``, which it is asked for."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import two_qubit_gates
from qiskit_qgvl.core.gates import apply_gates
from qiskit_qgvl.core.linalg import Array, polar
from qiskit_qgvl.core.wires import Wires, trace_out
from qiskit_qgvl.logical.layers import clifford_images
from qiskit_qgvl.stabilizer.gf2 import combined
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.support.printing import Rows, Tabulated, counted
from qiskit_qgvl.support.resources import require_memory

TRANSVERSAL, PERMUTATION, SYNTHESIZED = "transversal", "permutation", "synthesized"

_COMMUTING = 1e-13  # A smaller commutator is rounding.

SPREADING = {
    PERMUTATION: "one fault in a swap can leave errors on two qubits of a block",
    SYNTHESIZED: "it acts on decoded qubits, where one fault is a logical error",
}
"""Why a gate of each kind is not fault tolerant."""


def commuting_letters(matrix: Array, wire: int) -> set[int]:
    """Return the index in ``LETTERS`` of each Pauli on one wire that commutes with a gate."""
    found = set()
    for letter in (1, 2, 3):
        pauli = Pauli.hermitian((letter & 1) << wire, (letter >> 1) << wire)
        if abs(pauli.apply(matrix) - matrix @ pauli.apply(np.eye(len(matrix)))).max() < _COMMUTING:
            found.add(letter)
    return found


class PlacedGate(NamedTuple):
    """A gate on some of the logical qubits of some blocks.

    Attributes:
        name: What to call it.
        matrix: Its unitary on ``wires``.
        wires: Logical qubit ``i`` of block ``b`` is ``b * k + i``.
        k: The number of logical qubits of a block.
        blocks: The number of blocks.
    """

    name: str
    matrix: Array
    wires: Wires
    k: int
    blocks: int

    def whole(self) -> Array:
        """Return its unitary on all the logical qubits of the blocks."""
        count = self.k * self.blocks
        require_memory(64 * 4.0**count, f"the matrix of a gate on {count} logical qubits")
        return apply_gates([(self.matrix, self.wires)], np.eye(2**count, dtype=complex))

    def trimmed(self) -> PlacedGate:
        """Return the same gate without the wires that it leaves alone, but on one at the least."""
        places = range(len(self.wires))
        idle = tuple(w for w in places if len(commuting_letters(self.matrix, w)) == 3)
        idle = idle[1:] if len(idle) == len(places) else idle
        if not idle:
            return self
        wires = tuple(self.wires[place] for place in places if place not in idle)
        return self._replace(matrix=polar(trace_out(self.matrix[None], idle)[0]), wires=wires)

    def images(self) -> list[Pauli] | None:
        """Return what it makes of each logical X and then each Z, or None unless it is Clifford."""
        if (own := clifford_images(self.matrix)) is None:
            return None
        count, units = self.k * self.blocks, [1 << wire for wire in self.wires]
        images = [Pauli.from_vector(1 << bit, count) for bit in range(2 * count)]
        for bit, (x, z, phase) in zip(
            (*self.wires, *(count + w for w in self.wires)), own, strict=True
        ):
            images[bit] = Pauli(combined(units, x), combined(units, z), phase)
        return images


@dataclass(frozen=True, eq=False, repr=False)
class LogicalGate(Tabulated):
    """A physical circuit for a logical gate, from ``find_gate`` or ``transversal_gates``.

    Attributes:
        name: The name of the logical gate.
        circuit: The gates on the code's ``n`` qubits. Between two blocks it has ``2 n`` qubits, and
            the first ``n`` are the block of the gate's first ``k`` qubits.
        kind: ``"transversal"``, ``"permutation"`` (one-qubit gates, and then swaps) or
            ``"synthesized"``.
        error: The operator norm of ``V C - C U``, for the circuit ``V``, the codewords ``C`` and
            the gate ``U``. No encoded state ends further than this from where it should. It comes
            from simulating the circuit, whose global phase is included. Where the blocks have over
            18 physical and logical qubits in all, it comes from the stabilizers and from the
            errors of the parts, and holds up to a global phase.
        code_name: The name of the code.
        proven: Whether it is settled that the code has, or lacks, a transversal form of the gate.
            If False, one may exist that the search did not find.
    """

    name: str
    circuit: QuantumCircuit
    kind: str
    error: float
    code_name: str
    proven: bool
    _placed: PlacedGate

    @functools.cached_property
    def matrix(self) -> Array:
        """The logical unitary, in Qiskit's order, on all the logical qubits of the blocks."""
        return self._placed.whole()

    @property
    def blocks(self) -> int:
        """The number of code blocks that it acts on."""
        return self._placed.blocks

    @property
    def transversal(self) -> bool:
        """Whether it is one-qubit gates alone, or between two blocks gates on like qubits alone.

        One fault then leaves at most one error in each block. The other kinds are not fault
        tolerant.
        """
        return self.kind == TRANSVERSAL

    def summary(self) -> dict[str, Any]:
        """Return the gate's attributes and its number of two-qubit gates as JSON data."""
        names = ("name", "kind", "transversal", "error", "proven", "blocks")
        counts = {"two_qubit_gates": two_qubit_gates(self.circuit)}
        return {name: getattr(self, name) for name in names} | counts

    def _table(self) -> tuple[str, Rows]:
        counts = ", ".join(f"{count} {name}" for name, count in self.circuit.count_ops().items())
        absence = "none exists" if self.proven else "none was found, but one may exist"
        blocks = counted(self.blocks, "block")
        return f"Logical {self.name} on {blocks} of {self.code_name}: {self.kind}", [
            ("gates", counts or "none"),
            ("error on the code space", f"{self.error:.1e}"),
            ("transversal form", None if self.transversal else absence),
            ("not fault tolerant", SPREADING.get(self.kind)),
        ]

    def __repr__(self) -> str:
        return f"<LogicalGate {self.name} on {self.code_name}: {self.kind}, error {self.error:.1e}>"
