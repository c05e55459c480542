"""A short circuit for Pauli rotations that ends with the logical qubits on the first wires.

A beam search picks two-qubit Clifford gates, and a rotation is carried out once they have brought
its operator to one wire. Nothing is asked of the other wires at the end, since they are discarded.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.synthesis.structured import moves as gates
from qiskit_qgvl.synthesis.structured.moves import Move, Moves

WINDOW = 32
"""The most rotations that guide one step: the nearest ones."""


class Style(NamedTuple):
    """The weights in the score by which a search ranks its states.

    Attributes:
        nearness: How much it counts to have many rotations near. Below zero it is better to have
            few, as in Warnsdorff's rule, which avoids dead ends where every parity is visited.
        ending: The weight, from the start on, of the gates that isolate the logical qubits.
        anchoring: The weight of keeping one operator of each logical qubit on its own wire.
    """

    nearness: float
    ending: float
    anchoring: float


STYLES = (Style(-0.05, 0, 0.7), Style(0.3, 0, 0.5), Style(-0.02, 0, 0.3), Style(0.35, 0.2, 0.6))


class Rotation(NamedTuple):
    """``exp(-i angle/2 pauli)``."""

    pauli: Pauli
    angle: float


class RotationSequence(NamedTuple):
    """Blocks of commuting rotations, in order, and the operators to read out after them."""

    blocks: list[list[Rotation]]
    logical_x: list[Pauli]
    logical_z: list[Pauli]

    @property
    def size(self) -> int:
        """The number of rotations."""
        return sum(map(len, self.blocks))

    def waits_for(self) -> list[list[int]]:
        """Return, for each block, the earlier blocks with which it does not commute."""
        firsts = [block[0].pauli for block in self.blocks]
        return [
            [i for i in range(j) if not firsts[i].commutes(firsts[j])] for j in range(len(firsts))
        ]


class _Beam:
    """States of the search: the operators after the gates so far, and the rotations still to do."""

    def __init__(
        self, sequence: RotationSequence, moves: Moves, style: Style, rng: np.random.Generator
    ) -> None:
        self.moves, self.style, self.rng, self.count = moves, style, rng, sequence.size
        logicals = gates.logical_triples(sequence.logical_x, sequence.logical_z)
        rotations = [rotation.pauli for block in sequence.blocks for rotation in block]
        self.rows = gates.vectors([*rotations, *logicals], moves.n)[None]
        self.roots = np.repeat(1 << np.arange(len(sequence.logical_x), dtype=np.uint32), 3)
        ends = np.cumsum([0, *map(len, sequence.blocks)])
        self.spans = [slice(*ends[i : i + 2]) for i in range(len(sequence.blocks))]
        self.waits = sequence.waits_for()
        self.salt = rng.integers(2**63, size=int(self.rows.shape[1]), dtype=np.uint64)
        self.paths: list[tuple[int, ...]] = [()]
        # A last rotation about an operator that is read out comes free with the ending.
        left = ~np.isin(self.rows[:, : self.count], self.rows[0, self.count :])
        for block in set().union(*self.waits):
            left[:, self.spans[block]] = True
        self.left, self.ready = self._settled(self.rows, left)
        near, later = self.style.nearness, rng.uniform(0.2, 0.7)
        distance = np.arange(4 * moves.n + 1)
        ready = (1 - near**distance) / (1 - near)
        waiting = 1 + later * (ready[np.maximum(distance, 1)] - 1) + (1 - later) * (ready[2] - 1)
        self.worth = np.array([0 * ready, waiting, ready], np.float32)

    def _settled(self, rows: Array, left: Array) -> tuple[Array, Array]:
        """Carry out the rotations that can be, and say which of the rest wait for no other."""
        far = self.moves.costs(rows[:, : self.count]) > 0
        left, ready = left.copy(), np.zeros_like(left)
        for span, waits in zip(self.spans, self.waits, strict=True):
            blocked = np.zeros((len(rows), 1), bool)
            for earlier in waits:
                blocked |= left[:, self.spans[earlier]].any(axis=1, keepdims=True)
            left[:, span] &= far[:, span] | blocked
            ready[:, span] = left[:, span] & ~blocked
        return left, ready

    def _progress(self, rows: Array, left: Array, ready: Array) -> Array:
        """Return the order of states by a measure that some move always improves."""
        costs = self.moves.costs(rows[:, : self.count])
        nearest = np.where(ready, costs, 255).min(axis=1, initial=255)
        endings = self._endings(rows).reshape(len(rows), -1, 3).sum(axis=2)
        return np.lexsort([*endings.T[::-1], nearest, left.sum(axis=1)])

    def _endings(self, rows: Array) -> Array:
        # Half the sum over a logical qubit's X, Y and Z is the number of gates that isolate it.
        return self.moves.costs(rows[..., self.count :], self.roots)

    def _scores(self) -> Array:
        """Estimate the gates that remain after each move from each state."""
        rows, state = self.rows[:, : self.count], self.left.astype(np.intp) + self.ready
        unseen = np.zeros(len(rows))
        if self.count > WINDOW:
            distance = self.moves.costs(rows) + np.array([200, 100, 0])[state]
            nearest = np.argpartition(distance, WINDOW, axis=1)[:, :WINDOW]
            rows, state = (np.take_along_axis(a, nearest, axis=1) for a in (rows, state))
            unseen = (self.left.sum(axis=1) - (state > 0).sum(axis=1)) * self.worth[2, -1]
        wanted = state.any(axis=0)
        costs = self.moves.costs(self.moves.apply_each(rows[:, wanted]))
        hidden = np.where(state[:, None, wanted] == 2, 0, 64).astype(np.uint8)
        nearest = ((costs - np.uint8(1)) | hidden).min(axis=2, initial=64) % 64
        offsets = (state[:, None, wanted] * self.worth.shape[1]).astype(np.uint8)
        scores = self.worth.take(costs + offsets).sum(axis=2) + unseen[:, None] + 0.5 * nearest
        ending = self.moves.costs(self.moves.apply_each(self.rows[:, self.count :]), self.roots)
        # Early on only the nearest of X, Y and Z counts, since the rotations must move the others.
        anchor = ending.reshape(*scores.shape, -1, 3).min(axis=3).sum(axis=2)
        late = self.style.ending + (1 - self.style.ending) * 0.6 ** self.left.sum(
            axis=1, keepdims=True
        )
        scores += late * ending.sum(axis=2) / 2 + (1 - late) * self.style.anchoring * anchor
        return scores + 2e-2 * self.rng.random(scores.shape)

    def _children(self, parents: Array, chosen: Array) -> tuple[Array, Array, Array]:
        rows = self.moves.apply(self.rows[parents], chosen)
        return rows, *self._settled(rows, self.left[parents])

    def follow(self, move: Move) -> None:
        """Make one given move from the only state."""
        chosen = self.moves.all.index(move)
        self.rows, self.left, self.ready = self._children(np.array([0]), np.array([chosen]))
        self.paths = [(*self.paths[0], chosen)]

    def step(self, width: int, seen: set[int]) -> None:
        """Keep the ``width`` best states after one more gate, and one that is sure to finish."""
        everything = np.arange(len(self.moves.all))
        best = np.argsort(self._scores(), axis=None)[: 6 * width]
        parents, chosen = np.divmod(best, len(everything))
        rows, left, ready = self._children(parents, chosen)
        live = np.hstack([left, np.ones((len(left), len(self.roots)), bool)])
        kept = gates.distinct(self.moves.fingerprints(rows * live, self.salt), seen, width)
        leader = self._progress(self.rows, self.left, self.ready)[0]
        parents, chosen = parents[kept], chosen[kept]
        rows, left, ready = rows[kept], left[kept], ready[kept]
        if left.sum(axis=1).min(initial=self.count) >= self.left[leader].sum():
            sure = self._children(np.full(len(everything), leader), everything)
            move = self._progress(*sure)[0]
            parents, chosen = np.append(parents, leader), np.append(chosen, move)
            rows, left, ready = self._children(parents, chosen)
        self.rows, self.left, self.ready = rows, left, ready
        self.paths = [(*self.paths[p], c) for p, c in zip(parents, chosen.tolist(), strict=True)]

    def finished(self) -> list[Move] | None:
        """Return the moves of a state that has nothing left to do, if there is one."""
        done = np.flatnonzero(~self.left.any(axis=1) & ~self._endings(self.rows).any(axis=1))
        return [self.moves.all[i] for i in self.paths[done[0]]] if len(done) else None


def search_decoder(
    sequence: RotationSequence,
    moves: Moves,
    rng: np.random.Generator,
    *,
    width: int,
    limit: int,
    style: Style = STYLES[0],
    start: Sequence[Move] = (),
) -> list[Move] | None:
    """Return at most ``limit`` moves that carry out a sequence, if a beam of ``width`` finds them.

    With all-to-all coupling it does, given ``2 * n`` moves for each rotation and logical qubit.
    """
    beam, seen = _Beam(sequence, moves, style, rng), set[int]()
    for move in start:
        beam.follow(move)
    for _ in range(limit - len(start)):
        if (found := beam.finished()) is not None:
            return found
        beam.step(width, seen)
    return beam.finished()


def decoder_circuit(sequence: RotationSequence, path: Sequence[Move], n: int) -> QuantumCircuit:
    """Return the circuit of the moves that ``search_decoder`` found."""
    circuit = QuantumCircuit(n)
    blocks, waits = [list(block) for block in sequence.blocks], sequence.waits_for()
    logicals = list(zip(sequence.logical_x, sequence.logical_z, strict=True))
    for move in [None, *path]:
        if move is not None:
            gates.append_move(circuit, move)
            blocks = [[Rotation(gates.conjugated(p, move), a) for p, a in b] for b in blocks]
            logicals = [(gates.conjugated(x, move), gates.conjugated(z, move)) for x, z in logicals]
        for index, block in enumerate(blocks):
            if not any(blocks[earlier] for earlier in waits[index]):
                blocks[index] = [rotation for rotation in block if rotation.pauli.weight > 1]
                for rotation in block:
                    if rotation.pauli.weight == 1:
                        gates.append_rotation(circuit, *rotation)
    for x, z in logicals:
        gates.append_alignment(circuit, x, z)
    return circuit
