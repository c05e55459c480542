"""Two-qubit Clifford gates as moves on Pauli operators, for searches and for their circuits.

Up to one-qubit gates there are nine such gates of one CX on a pair of wires: ``(1 + P + Q - P Q) /
2`` for a Pauli ``P`` on one wire and ``Q`` on the other. CX itself is ``P = Z`` and ``Q = X``. The
gate multiplies an operator by ``Q`` if that anticommutes with ``P``, and by ``P`` if it
anticommutes with ``Q``.

A search holds each operator without its sign, as the integer ``Pauli.vector``, and calls it a row.
A move is then two parities and two exclusive ors, for any number of rows at once.
"""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.synthesis.swaps import gathering_costs

Move = tuple[Pauli, Pauli]
"""Two one-qubit Paulis on different wires: the second acts where the first has the value -1."""

LETTERS = ((1, 0), (0, 1), (1, 1))
"""The X and Z bits of the letters X, Z and Y."""


def _is_cx(control: Pauli, target: Pauli) -> bool:
    return not control.x and not target.z


class Moves:
    """Every move on the coupled pairs of ``n`` wires, where ``n`` is at most 16.

    Attributes:
        all: The moves. Searches refer to them by their positions here.
        is_cx: For each move, whether it is a plain CX, which needs no one-qubit gates.
    """

    def __init__(self, n: int, graph: Graph) -> None:
        self.n = n
        self.all: list[Move] = [
            (Pauli.hermitian(px << a, pz << a), Pauli.hermitian(qx << b, qz << b))
            for a, b in graph.pairs(n)
            for (px, pz), (qx, qz) in itertools.product(LETTERS, repeat=2)
        ]
        masks = [[p.dual(n), q.vector(n), q.dual(n), p.vector(n)] for p, q in self.all]
        self._masks = np.array(masks, np.uint32).reshape(-1, 4).T[:, :, None]
        self.is_cx = np.array([_is_cx(*move) or _is_cx(*move[::-1]) for move in self.all], bool)
        self._costs = gathering_costs(graph, n).astype(np.uint8)

    def _moved(self, rows: Array, masks: Array) -> Array:
        first = np.bitwise_count(rows & masks[0]) & 1
        second = np.bitwise_count(rows & masks[2]) & 1
        return rows ^ first * masks[1] ^ second * masks[3]

    def apply(self, rows: Array, chosen: Array) -> Array:
        """Apply move ``chosen[i]`` to ``rows[i]``."""
        return self._moved(rows, self._masks[:, chosen])

    def apply_each(self, rows: Array) -> Array:
        """Return every set of rows after every move, of shape ``(sets, moves, rows)``."""
        return self._moved(rows[:, None], self._masks)

    def supports(self, rows: Array) -> Array:
        """Return the wires that each operator acts on, as bit masks."""
        return (rows | rows >> self.n) & (2**self.n - 1)

    def fingerprints(self, rows: Array, salt: Array) -> list[int]:
        """Return a hash of each set of rows that one-qubit gates leave as it is.

        On each wire, three sums of ``salt`` (one random integer for each row) tell which rows
        anticommute with X, with Y and with Z. A one-qubit gate only permutes the three.
        """
        wires = np.arange(self.n, dtype=np.uint32)[:, None]
        x, z = rows[:, None] >> wires & 1, rows[:, None] >> wires + self.n & 1
        letters = sum((bits @ salt) ** 3 >> 16 for bits in (x, z, x ^ z))
        return ((letters + wires.T) ** 3).sum(axis=1).tolist()

    def costs(self, rows: Array, roots: Array | None = None) -> Array:
        """Return the number of moves that bring each operator to one wire.

        With ``roots``, which are bit masks, that wire is the operator's root. On a sparse graph the
        count includes the moves that cross wires on which the operator does not act.
        """
        supports = self.supports(rows)
        if roots is None:
            return self._costs.take(supports)
        return self._costs.take(supports | roots) + (roots & ~supports != 0)


def vectors(paulis: Iterable[Pauli], n: int) -> Array:
    """Return operators as the rows of a search."""
    return np.array([pauli.vector(n) for pauli in paulis], np.uint32)


def logical_rows(xs: Sequence[Pauli], zs: Sequence[Pauli], n: int) -> tuple[Array, Array]:
    """Return the X, the Z and the Y of each logical qubit as rows, and the root of each row.

    The root of an operator is the wire on which it has to end, as a bit mask.
    """
    triples = [pauli for x, z in zip(xs, zs, strict=True) for pauli in (x, z, x.times(z))]
    return vectors(triples, n), np.repeat(1 << np.arange(len(xs), dtype=np.uint32), 3)


def wire_of(pauli: Pauli) -> int:
    """Return the wire of an operator of weight one."""
    return (pauli.x | pauli.z).bit_length() - 1


def _local_matrix(pauli: Pauli) -> Array:
    """Return the 2 x 2 matrix of an operator of weight one."""
    wire = wire_of(pauli)
    return Pauli(pauli.x >> wire, pauli.z >> wire, pauli.phase).apply(np.eye(2))


def append_move(circuit: QuantumCircuit, move: Move) -> None:
    """Append a move as one CX, between one-qubit gates that take its Paulis to Z and X."""
    control, target = move if move[1].x else move[::-1]

    def change_basis(sign: int) -> None:
        if control.x and control.z:
            circuit.rx(sign * np.pi / 2, wire_of(control))
        elif control.x:
            circuit.h(wire_of(control))
        if target.x and target.z:
            circuit.rz(-sign * np.pi / 2, wire_of(target))
        elif target.z:
            circuit.h(wire_of(target))

    change_basis(1)
    circuit.cx(wire_of(control), wire_of(target))
    change_basis(-1)


def append_rotation(circuit: QuantumCircuit, pauli: Pauli, angle: float) -> None:
    """Append ``exp(-i angle/2 pauli)`` for an operator of weight one."""
    rotate = circuit.ry if pauli.x and pauli.z else circuit.rx if pauli.x else circuit.rz
    rotate(-angle if pauli.negative else angle, wire_of(pauli))


def append_alignment(circuit: QuantumCircuit, x: Pauli, z: Pauli) -> None:
    """Append the gate that takes two anticommuting operators on one wire to X and Z."""
    zero = np.linalg.eigh(_local_matrix(z))[1][:, 1]
    circuit.unitary(dagger(np.column_stack([zero, _local_matrix(x) @ zero])), [wire_of(z)])
