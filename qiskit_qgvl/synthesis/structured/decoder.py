"""A short circuit for Pauli rotations that ends with the logical qubits on the first wires.

A Clifford gate ``C`` changes the rotation ``exp(-i t/2 P)`` into one about ``C P C†``. So a circuit
can consist of two-qubit Clifford gates that bring one ``P`` after another to a single wire, where
its rotation is a one-qubit gate. The gates need not be undone: it is enough that at the end the X
and Z of logical qubit ``j`` act on wire ``j`` alone, since the other wires are discarded.

A beam search chooses the gates. It scores a state by the gates that the remaining rotations and the
ending are expected to take, from the distance of each operator to a single wire. A rotation may
overtake those with which it commutes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.stabilizer.propagation import PauliRotation, after_controlled
from qiskit_qgvl.support.search import BeamSearch, Children, Ranked
from qiskit_qgvl.synthesis.structured import moves as gates
from qiskit_qgvl.synthesis.structured.moves import Move, Moves

WINDOW = 32
"""The most rotations that guide one step: the nearest ones."""

_SCORED = 6  # Children made for each place in the beam, since many are equal.
_DONE, _BLOCKED, _READY = range(3)  # A blocked rotation must wait for one that anticommutes.
_LATE = 0.6  # Each rotation that is left multiplies the extra weight of the ending by this.
_JITTER = 2e-2  # Scores vary by so much at random, so that another search goes another way.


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


class RotationSequence(NamedTuple):
    """What a decoder has to do.

    Attributes:
        blocks: Sets of commuting rotations, in the order in which they act. The operators of a
            block differ only by stabilizers, so two blocks commute if their first operators do.
        logical_x: For each logical qubit, the operator that is to end as X on its wire.
        logical_z: Likewise for Z.
    """

    blocks: list[list[PauliRotation]]
    logical_x: list[Pauli]
    logical_z: list[Pauli]

    @property
    def size(self) -> int:
        """The number of rotations."""
        return sum(map(len, self.blocks))

    def waits_for(self) -> list[list[int]]:
        """Return, for each block, the earlier blocks with which it does not commute."""
        firsts = [block[0].axis for block in self.blocks]
        return [
            [i for i in range(j) if not firsts[i].commutes(firsts[j])] for j in range(len(firsts))
        ]


class _DecoderStates(NamedTuple):
    """The states of the search, one along the first axis of each array.

    Attributes:
        rows: The operators after the gates so far: first those of the rotations, and then the
            X, Z and Y of each logical qubit.
        left: For each rotation, whether it is still to be done.
        ready: Whether it is still to be done and waits for no other.
    """

    rows: Array
    left: Array
    ready: Array


class _DecoderSearch(BeamSearch[_DecoderStates]):
    """The beam search. Its moves are positions in ``moves.all``."""

    def __init__(
        self,
        sequence: RotationSequence,
        moves: Moves,
        width: int,
        style: Style,
        rng: np.random.Generator,
    ) -> None:
        self.moves, self.style, self.rng, self.count = moves, style, rng, sequence.size
        logicals, self.roots = gates.logical_rows(sequence.logical_x, sequence.logical_z, moves.n)
        rotations = [rotation.axis for block in sequence.blocks for rotation in block]
        rows = np.concatenate([gates.vectors(rotations, moves.n), logicals])[None]
        ends = np.cumsum([0, *map(len, sequence.blocks)])
        self.spans = [slice(*ends[i : i + 2]) for i in range(len(sequence.blocks))]
        self.waits = sequence.waits_for()
        self.salt = rng.integers(2**63, size=int(rows.shape[1]), dtype=np.uint64)
        # A last rotation about an operator that is read out comes free with the ending.
        left = ~np.isin(rows[:, : self.count], logicals)
        for block in set().union(*self.waits):
            left[:, self.spans[block]] = True
        super().__init__(self._settled(rows, left), width)
        # The gates that a rotation is expected to take, by its status and by its distance.
        near, later = style.nearness, rng.uniform(0.2, 0.7)
        distance = np.arange(4 * moves.n + 1)
        ready = (1 - near**distance) / (1 - near)
        blocked = 1 + later * (ready[np.maximum(distance, 1)] - 1) + (1 - later) * (ready[2] - 1)
        self.expected = np.array([0 * ready, blocked, ready], np.float32)

    def _settled(self, rows: Array, left: Array) -> _DecoderStates:
        """Return the states after every rotation that is ready and on one wire has been done."""
        far = self.moves.costs(rows[:, : self.count]) > 0
        left, ready = left.copy(), np.zeros_like(left)
        for span, waits in zip(self.spans, self.waits, strict=True):
            blocked = np.zeros((len(rows), 1), bool)
            for earlier in waits:
                blocked |= left[:, self.spans[earlier]].any(axis=1, keepdims=True)
            left[:, span] &= far[:, span] | blocked
            ready[:, span] = left[:, span] & ~blocked
        return _DecoderStates(rows, left, ready)

    def _endings(self, rows: Array) -> Array:
        """Return the gates that bring each logical X, Z and Y to the wire of its qubit.

        Half the sum over the three is the number of gates that isolate the qubit.
        """
        return self.moves.costs(rows[..., self.count :], self.roots)

    def _furthest(self, states: _DecoderStates) -> int:
        """Return the position of the best state by a measure that some move always improves.

        It counts the rotations that are left, then the distance of the nearest that is ready, and
        then the gates that isolate each logical qubit in order.
        """
        rows, left, ready = states
        costs = self.moves.costs(rows[:, : self.count])
        nearest = np.where(ready, costs, 255).min(axis=1, initial=255)
        endings = self._endings(rows).reshape(len(rows), -1, 3).sum(axis=2)
        return int(np.lexsort([*endings.T[::-1], nearest, left.sum(axis=1)])[0])

    def _scores(self) -> Array:
        """Estimate the gates that remain after each move (column) from each state (row)."""
        rows, left, ready = self.states
        rows, logicals = rows[:, : self.count], rows[:, self.count :]
        status, unseen = left.astype(np.intp) + ready, np.zeros(len(rows))
        if self.count > WINDOW:
            distance = self.moves.costs(rows) + np.array([200, 100, 0])[status]
            nearest = np.argpartition(distance, WINDOW, axis=1)[:, :WINDOW]
            rows, status = (np.take_along_axis(a, nearest, axis=1) for a in (rows, status))
            unseen = (left.sum(axis=1) - (status != _DONE).sum(axis=1)) * self.expected[_READY, -1]
        wanted = status.any(axis=0)
        costs = self.moves.costs(self.moves.apply_each(rows[:, wanted]))
        # The distance of the nearest rotation that is ready, in bytes for the sake of speed.
        # Bit 6 hides the others, and a rotation that the move completes wraps round to 255.
        hidden = np.where(status[:, None, wanted] == _READY, 0, 64).astype(np.uint8)
        nearest = ((costs - np.uint8(1)) | hidden).min(axis=2, initial=64) % 64
        offsets = (status[:, None, wanted] * self.expected.shape[1]).astype(np.uint8)
        scores = self.expected.take(costs + offsets).sum(axis=2) + unseen[:, None] + 0.5 * nearest
        ending = self.moves.costs(self.moves.apply_each(logicals), self.roots)
        # Early on only the nearest of X, Y and Z counts, since the rotations must move the others.
        anchor = ending.reshape(*scores.shape, -1, 3).min(axis=3).sum(axis=2)
        lateness = _LATE ** left.sum(axis=1, keepdims=True)
        weight = self.style.ending + (1 - self.style.ending) * lateness
        scores += weight * ending.sum(axis=2) / 2 + (1 - weight) * self.style.anchoring * anchor
        return scores + _JITTER * self.rng.random(scores.shape)

    def after(self, parents: Array, chosen: Array) -> Children[_DecoderStates]:
        """Return the result of move ``chosen[i]`` from state ``parents[i]``, for each ``i``."""
        rows = self.moves.apply(self.states.rows[parents], chosen)
        return Children(self._settled(rows, self.states.left[parents]), parents, chosen)

    def expand(self) -> Ranked[_DecoderStates]:
        """Rank the children by ``_scores``. Rotations that are done are no part of their keys."""
        best = np.argsort(self._scores(), axis=None)[: _SCORED * self.width]
        children = self.after(*np.divmod(best, len(self.moves.all)))
        rows, left, _ = children.states
        live = np.hstack([left, np.ones((len(left), len(self.roots)), bool)])
        return children, range(len(best)), self.moves.fingerprints(rows * live, self.salt)

    def survivors(
        self, children: Children[_DecoderStates], kept: list[int]
    ) -> Children[_DecoderStates]:
        """Unless a child has done one more rotation, add the best child of the furthest state."""
        best, furthest = children.at(kept), self._furthest(self.states)
        if best.states.left.sum(axis=1).min(initial=self.count) < self.states.left[furthest].sum():
            return best
        everything = np.arange(len(self.moves.all))
        move = self._furthest(self.after(np.full(len(everything), furthest), everything).states)
        return self.after(np.append(best.parents, furthest), np.append(best.moves, move))

    def solution(self) -> list[Move] | None:
        """Return the moves of a state that has nothing left to do, if there is one."""
        rows, left, _ = self.states
        done = np.flatnonzero(~left.any(axis=1) & ~self._endings(rows).any(axis=1))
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
    """Search for the two-qubit gates of a circuit that carries out a sequence.

    Args:
        sequence: The rotations, and the logical operators to bring to their wires.
        moves: The gates to choose from.
        rng: Breaks ties and draws weights, so that another call may find a shorter path.
        width: The width of the beam.
        limit: The most moves. With all-to-all coupling, ``2 * n`` for each rotation and for each
            logical qubit are always enough.
        style: The weights in the score.
        start: Moves to make first, such as the beginning of an earlier result.

    Returns:
        The moves, for ``decoder_circuit``, or None if no path within the limit was found.
    """
    search = _DecoderSearch(sequence, moves, width, style, rng)
    for move in start:
        search.advance(search.after(np.array([0]), np.array([moves.all.index(move)])))
    while (found := search.solution()) is None and len(search.paths[0]) < limit:
        search.step()
    return found


def decoder_circuit(sequence: RotationSequence, path: Sequence[Move], n: int) -> QuantumCircuit:
    """Return the circuit on ``n`` wires of the moves that ``search_decoder`` found.

    Each rotation is put in as soon as it is on one wire and waits for no other. At the end a
    one-qubit gate on each logical wire makes its two operators X and Z.
    """
    circuit = QuantumCircuit(n)
    blocks, waits = [list(block) for block in sequence.blocks], sequence.waits_for()
    logicals = list(zip(sequence.logical_x, sequence.logical_z, strict=True))
    for move in [None, *path]:
        if move is not None:
            gates.append_move(circuit, move)
            for block in blocks:
                block[:] = [PauliRotation(after_controlled(r.axis, *move), r.angle) for r in block]
            logicals = [
                (after_controlled(x, *move), after_controlled(z, *move)) for x, z in logicals
            ]
        for index, block in enumerate(blocks):
            if not any(blocks[earlier] for earlier in waits[index]):
                blocks[index] = [rotation for rotation in block if rotation.axis.weight > 1]
                for rotation in block:
                    if rotation.axis.weight == 1:
                        gates.append_rotation(circuit, rotation.axis, rotation.angle)
    for x, z in logicals:
        gates.append_alignment(circuit, x, z)
    return circuit
