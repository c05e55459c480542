"""Growing a circuit for blocks, one two-qubit gate at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array, complete, dagger
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.synthesis.block.ansatz import BlockAnsatz, Repertoire, letters, moved
from qiskit_qgvl.synthesis.block.newton import Climbed, RotationRow, climb
from qiskit_qgvl.synthesis.block.objectives import (
    BlockFidelity,
    BlockObjective,
    Nearness,
    importance,
)
from qiskit_qgvl.synthesis.block.states import BlockStates
from qiskit_qgvl.synthesis.structured.moves import Move

BATCH = 12  # The angles are fitted again when the circuit has grown by one part in so many.
_STEPS = 6  # The most Newton steps of such a fit.
_POLISH_STEPS = 15  # And of the last fit, to the fidelity itself.
_NEGLIGIBLE = 0.003  # A fit ends when a step promises less than this share of what is missing.
_NUDGE = 0.01  # New angles start this far from 0, which may be a saddle.
_DAMPING = 1e-3  # That of a first step, beside the weight of the blocks.
_NOVELTY = 0.2
"""A rotation that the others cannot imitate is worth this share of the mean gain, whatever its
slope. Without that, a symmetric circuit would repeat its gates for ever."""
_IMITATED = 0.1  # Beside the mean curvature, that of a rotation which counts half as new.
_CHANCE = 0.05  # Gains vary by this share at random, so that a second try goes another way.
_SPARE = 2  # A circuit stops growing at so many times the angles that any unitaries need.


class Finished(NamedTuple):
    """An ansatz with its ending, its angles, and their entanglement fidelity."""

    ansatz: BlockAnsatz
    angles: Array
    fidelity: float


def freedom(blocks: BlockStates, *, real: bool) -> int:
    """Return the number of angles that any decoder of the blocks needs."""
    unused = blocks.size - (1 << len(blocks.wires))
    each = blocks.size**2 - (blocks.size // blocks.d) ** 2 - unused**2
    return len(blocks.choi) * each // (1 + real)


def work_of(blocks: BlockStates, angles: int, width: float) -> float:
    """Return the work of an expansion in numbers of ``width`` bytes: about its seconds."""
    numbers = len(blocks.choi) * blocks.size**2 * width
    return 4e-4 + angles * (1.5e-5 + numbers * (2.5e-9 + 1e-10 * blocks.size + 3e-12 * angles))


class Growth:
    """A circuit that is grown towards the ``best`` isometries of some blocks.

    It keeps to real unitaries, which need half the angles, if that costs less than ``spare``.

    Attributes:
        fidelity: The entanglement fidelity so far, which ``finished`` raises.
        ceiling: That of the unitaries that it aims at.
        work: What has been spent.
    """

    def __init__(
        self, blocks: BlockStates, best: Array, graph: Graph, spare: float, rng: np.random.Generator
    ) -> None:
        self.blocks, self._rng, self.work = blocks, rng, 0.0
        aim = np.array(list(map(complete, best)))
        weights, states = importance(blocks.padded(), aim)
        real = np.isrealobj(aim) and blocks.size > 2
        repertoire = Repertoire(blocks, graph, rng, real=real)
        self._true = BlockFidelity(blocks, repertoire.readout.dtype)
        self.ceiling = self._true.value(aim)
        if real:
            # Rotations keep the determinant. To change its sign, the rarest state is reflected.
            wrong = np.linalg.det(aim @ repertoire.readout) < 0
            rarest = states[:, :, :1] * wrong[:, None, None]
            reflected = aim - 2 * aim @ rarest @ dagger(rarest)
            if (lower := self._true.value(reflected)) >= self.ceiling - spare:
                aim, self.ceiling = reflected, lower
            else:
                repertoire = Repertoire(blocks, graph, rng, real=False)
                self._true = BlockFidelity(blocks, repertoire.readout.dtype)
        self._near = Nearness(aim.astype(self._true.dtype), weights, states, blocks.d)
        self._heaviest = float(weights.max())
        self.ansatz, self._angles = BlockAnsatz.first(repertoire), np.zeros(0)
        self._fit(_DAMPING, 0.0)

    @property
    def is_full(self) -> bool:
        """Whether more gates cannot help."""
        repertoire = self.ansatz.repertoire
        most = _SPARE * freedom(self.blocks, real=repertoire.real)
        return not repertoire.paths or max(len(self._angles), self.ansatz.gates) > most

    def _climbed(
        self,
        objective: BlockObjective,
        ansatz: BlockAnsatz,
        damping: float,
        steps: int,
        missing: float,
    ) -> Climbed:
        count = len(ansatz.generators)
        angles = np.append(self._angles, _NUDGE * self._rng.normal(size=count))[:count]
        rotations = RotationRow(ansatz.generators, angles, ansatz.repertoire.readout)
        found = climb(objective, rotations, damping, steps, _NEGLIGIBLE * missing)
        self.work += found.expansions * work_of(self.blocks, count, objective.dtype.itemsize)
        return found

    def _fit(self, damping: float, missing: float) -> None:
        found = self._climbed(self._near, self.ansatz, damping, _STEPS, missing)
        self._angles, self._expansion = found.angles, found.expansion
        self.fidelity = self._true.value(found.unitaries)
        self._distance = -self._near.value(found.unitaries)

    def _is_dead_end(self, origins: dict[Pauli, Pauli]) -> bool:
        """If every one-wire rotation is real, none on two wires of the block is."""
        wires = self.blocks.quantum
        if not self.ansatz.repertoire.real or len(wires) < 3:
            return False
        return all(origins[letter].phase % 2 for wire in wires for letter in letters(wire))

    def _next(self) -> Sequence[Move]:
        """Return the moves whose rotations promise the most for each gate."""
        repertoire = self.ansatz.repertoire
        places: dict[Pauli, int] = {}
        options = []
        for path in repertoire.paths:
            origins = self.ansatz.origins
            for move in path:
                origins = origins | (changed := moved(origins, move))
            new = list(filter(repertoire.generator, changed.values()))
            if new and not self._is_dead_end(origins):
                options.append((path, [places.setdefault(pauli, len(places)) for pauli in new]))
        if not options:
            return repertoire.paths[self._rng.integers(len(repertoire.paths))]
        generators = [found for found in map(repertoire.generator, places) if found]
        slopes, curvature = self._expansion.consider(generators)
        self.work += work_of(self.blocks, len(places), self._near.dtype.itemsize) + 1e-3
        typical = abs(curvature.diagonal()).mean() + self._expansion.damping
        index = np.array([own + [-1] * (4 - len(own)) for _, own in options])
        values, vectors = np.linalg.eigh(
            np.pad(curvature, (0, 1))[index[..., None], index[:, None]]
        )
        values, along = values.clip(0), (np.append(slopes, 0)[index][:, None] @ vectors)[:, 0]
        gains = along**2 / (2 * (values + self._expansion.damping + _IMITATED * typical))
        novelty = values / (values + _IMITATED * typical)
        gains = (gains + _NOVELTY * self._distance / len(self._angles) * novelty).sum(axis=1)
        gains *= 1 + _CHANCE * self._rng.random(len(gains))
        path, chosen = options[int(np.argmax(gains / [len(path) for path, _ in options]))]
        self._expansion.accept(chosen)
        return path

    def grow(self, gates: float) -> None:
        """Add a few moves, so that with an ending there are about ``gates``, and fit again."""
        for _ in range(1 + int(self.ansatz.gates // BATCH)):
            for move in self._next():
                self.ansatz = self.ansatz.after(move)
            if self.ansatz.likely_gates >= gates:
                break
        self._fit(self._expansion.damping, self._distance)

    def finished(self, most: float) -> Finished:
        """Return the circuit with an ending, and fitted to the fidelity itself.

        The last moves are left out where it would have more than ``most`` gates.
        """
        kept = self.ansatz
        while (ansatz := kept.ended(self._rng)).gates > most and kept.earlier is not None:
            kept = kept.earlier
        grown, self._angles = self._angles, self._angles[: len(kept.generators)]
        missing = max(self.ceiling - self.fidelity, 0)
        damping = min(_DAMPING * self._heaviest, missing)
        found = self._climbed(self._true, ansatz, damping, _POLISH_STEPS, missing)
        self._angles = grown
        return Finished(ansatz, found.angles, self._true.value(found.unitaries))
