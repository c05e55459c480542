"""Growing a circuit for blocks, one two-qubit gate at a time.

Each move that could be appended brings up to four new rotations. Newton's expansion says what they
would gain if all the earlier angles adapted: ``s (H + damping)^-1 s / 2``, for their slopes ``s``
and curvature ``H``. The move that gains most for each gate is appended, and after a few moves all
angles are fitted again.

While it grows, the circuit is fitted to ``Nearness``, which has no false maxima. Only a finished
circuit is fitted to the fidelity itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array, complete, dagger
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.synthesis.block.ansatz import BlockAnsatz, GateSet, letters, moved
from qiskit_qgvl.synthesis.block.newton import NewtonResult, RotationRow, ascend
from qiskit_qgvl.synthesis.block.objectives import (
    BlockFidelity,
    BlockObjective,
    Nearness,
    importance,
)
from qiskit_qgvl.synthesis.block.postselection import fit_at_acceptance
from qiskit_qgvl.synthesis.block.states import BlockStates
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.structured.moves import Move

BATCH = 12  # The angles are fitted again when the circuit has grown by one part in so many.
_STEPS = 6  # The most Newton steps of such a fit.
_POLISH_STEPS = 15  # And of the last fit, to the fidelity itself.
_NEGLIGIBLE = 0.003  # A fit ends when a step promises less than this part of what is missing.
_NUDGE = 0.01  # New angles start this far from 0, which may be a saddle.
_DAMPING = 1e-3  # That of a first step, beside the weight of the blocks.
_NOVELTY = 0.2
"""A rotation that the others cannot imitate is worth this fraction of the mean gain, whatever its
slope. Without that, a symmetric circuit would repeat its gates for ever."""
_IMITATED = 0.1  # Beside the mean curvature, that of a rotation which counts half as new.
_JITTER = 0.05  # Gains vary by this fraction at random, so that a second try goes another way.
_SPARE = 2  # A circuit stops growing at so many times the angles that any unitaries need.


class Finished(NamedTuple):
    """An ansatz with its ending, its angles, and their entanglement fidelity."""

    ansatz: BlockAnsatz
    angles: Array
    fidelity: float


def freedom(blocks: BlockStates, *, real: bool) -> int:
    """Return the number of angles that any decoder of the blocks needs.

    It is the dimension of the unitary group, less that of the unitaries on the discarded wires and
    on the inputs that never occur. A real circuit needs about half as many. With post-selection
    only the rows that are kept count.
    """
    unused = blocks.size - (1 << len(blocks.wires))
    each = blocks.size**2 - (blocks.size // blocks.d) ** 2 - unused**2
    if blocks.flags:
        kept_rows, inputs = blocks.size >> blocks.flags, 1 << len(blocks.wires)
        each = min(each, 2 * kept_rows * inputs - (blocks.size // blocks.d) ** 2)
    return len(blocks.choi) * each // (1 + real)


def work_of(blocks: BlockStates, angles: int, width: float) -> float:
    """Return the work of an expansion in numbers of ``width`` bytes: about its seconds.

    With post-selection, the dearest products have only the rows that are kept.
    """
    numbers = len(blocks.choi) * blocks.size**2 * width / (2 if blocks.flags else 1)
    return 4e-4 + angles * (1.5e-5 + numbers * (2.5e-9 + 1e-10 * blocks.size + 3e-12 * angles))


class Growth:
    """A circuit that is grown towards the ``best`` isometries of some blocks.

    It keeps to real unitaries, which need half the angles, if that costs less than ``spare``.

    Attributes:
        fidelity: The entanglement fidelity so far, which ``finished`` raises.
        ceiling: That of the unitaries that it aims at.
    """

    def __init__(
        self,
        blocks: BlockStates,
        best: Array,
        graph: Graph,
        spare: float,
        rng: np.random.Generator,
        effort: Effort,
    ) -> None:
        self.blocks, self._rng, self._effort = blocks, rng, effort
        aim = np.array(list(map(complete, best)))
        weights, states = importance(blocks.padded(), aim)
        real = np.isrealobj(aim) and blocks.size > 2
        if blocks.flags and not graph.is_complete(1 + max(blocks.quantum)):
            real = False  # On sparse couplers, real rotations often cannot reach a flag at all.
        gate_set = GateSet(blocks, graph, rng, real=real)
        self._fidelity = BlockFidelity(blocks, gate_set.readout.dtype)
        self.ceiling = self._fidelity.value(aim)
        if real:
            # Rotations keep the determinant. To change its sign, the rarest state is reflected.
            wrong = np.linalg.det(aim @ gate_set.readout) < 0
            rarest = states[:, :, :1] * wrong[:, None, None]
            reflected = aim - 2 * aim @ rarest @ dagger(rarest)
            if (lower := self._fidelity.value(reflected)) >= self.ceiling - spare:
                aim, self.ceiling = reflected, lower
            else:
                gate_set = GateSet(blocks, graph, rng, real=False)
                self._fidelity = BlockFidelity(blocks, gate_set.readout.dtype)
        self._nearness = Nearness(aim.astype(self._fidelity.dtype), weights, states, blocks)
        self._greatest_weight = float(weights.max())
        self.ansatz, self._angles = BlockAnsatz.first(gate_set), np.zeros(0)
        self._fit(_DAMPING, 0.0)

    @property
    def is_full(self) -> bool:
        """Whether more gates cannot help."""
        gate_set = self.ansatz.gate_set
        most = _SPARE * freedom(self.blocks, real=gate_set.real)
        return not gate_set.paths or max(len(self._angles), self.ansatz.gates) > most

    def _fitted(
        self,
        objective: BlockObjective,
        ansatz: BlockAnsatz,
        damping: float,
        steps: int,
        missing: float,
    ) -> NewtonResult:
        """Fit an ansatz from the angles so far, until gains are small beside ``missing``."""
        count = len(ansatz.generators)
        angles = np.append(self._angles, _NUDGE * self._rng.normal(size=count))[:count]
        rotations = RotationRow(ansatz.generators, angles, ansatz.gate_set.readout)
        found = ascend(objective, rotations, damping, steps, _NEGLIGIBLE * missing)
        self._effort.spend(found.expansions * work_of(self.blocks, count, objective.dtype.itemsize))
        return found

    def _fit(self, damping: float, missing: float) -> None:
        found = self._fitted(self._nearness, self.ansatz, damping, _STEPS, missing)
        self._angles, self._expansion = found.angles, found.expansion
        self.fidelity = self._fidelity.value(found.unitaries)
        self._distance = -self._nearness.value(found.unitaries)

    def _is_dead_end(self, origins: dict[Pauli, Pauli]) -> bool:
        """Return whether an ansatz with these ``origins`` could not go on with real rotations.

        If every one-wire rotation is real, none on two wires of the block is.
        """
        wires = self.blocks.quantum
        if not self.ansatz.gate_set.real or len(wires) < 3:
            return False
        return all(origins[letter].phase % 2 for wire in wires for letter in letters(wire))

    def _next(self) -> Sequence[Move]:
        """Return the moves whose rotations promise the most for each gate."""
        gate_set = self.ansatz.gate_set
        places: dict[Pauli, int] = {}
        options = []
        for path in gate_set.paths:
            origins = self.ansatz.origins
            for move in path:
                origins = origins | (changed := moved(origins, move))
            new = list(filter(gate_set.generator, changed.values()))
            if new and not self._is_dead_end(origins):
                options.append((path, [places.setdefault(pauli, len(places)) for pauli in new]))
        if not options:
            return gate_set.paths[self._rng.integers(len(gate_set.paths))]
        generators = [found for found in map(gate_set.generator, places) if found]
        slopes, curvature = self._expansion.consider(generators)
        self._effort.spend(work_of(self.blocks, len(places), self._nearness.dtype.itemsize) + 1e-3)
        typical = abs(curvature.diagonal()).mean() + self._expansion.damping
        # An option has up to four rotations. The index -1 fills up with one that does nothing.
        index = np.array([columns + [-1] * (4 - len(columns)) for _, columns in options])
        values, vectors = np.linalg.eigh(
            np.pad(curvature, (0, 1))[index[..., None], index[:, None]]
        )
        values, along = values.clip(0), (np.append(slopes, 0)[index][:, None] @ vectors)[:, 0]
        gains = along**2 / (2 * (values + self._expansion.damping + _IMITATED * typical))
        novelty = values / (values + _IMITATED * typical)
        gains = (gains + _NOVELTY * self._distance / len(self._angles) * novelty).sum(axis=1)
        gains *= 1 + _JITTER * self._rng.random(len(gains))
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
        damping = min(_DAMPING * self._greatest_weight, missing)

        def fit(objective: BlockObjective) -> NewtonResult:
            found = self._fitted(objective, ansatz, damping, _POLISH_STEPS, missing)
            self._angles = found.angles
            return found

        if self.blocks.flags:
            angles, fidelity = fit_at_acceptance(self.blocks, self._fidelity.dtype, missing, fit)
        else:
            found = fit(self._fidelity)
            angles, fidelity = found.angles, self._fidelity.value(found.unitaries)
        self._angles = grown
        return Finished(ansatz, angles, fidelity)
