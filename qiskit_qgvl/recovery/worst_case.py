"""The objectives "worst state" and "worst noise", by a search over the weights of the cases.

By the minimax theorem, the best worst case is the least, over weights on the cases, of the best
weighted mean. The weights are the Lagrange multipliers, and ``core.minimax`` chooses them. Each
round solves one weighted mean, whose bound also bounds the worst case. The result is a mixture of
the rounds' recoveries, since a single one may leave a tie undecided.

Every mean has the same block states, so that the recovery of one is a start for the next.
"""

import abc
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.linalg import Array, dagger, hermitian
from qiskit_qgvl.core.minimax import Game, Mix
from qiskit_qgvl.core.transfer import to_operators
from qiskit_qgvl.core.worst import pure_vectors, transfer_of, worst_states
from qiskit_qgvl.recovery.ascent import BlockAscent
from qiskit_qgvl.recovery.evaluation import by_logical, logical_images
from qiskit_qgvl.recovery.problem import Blocks, Problem, total_loss
from qiskit_qgvl.recovery.search import Outcome, RecoverySearch, Solution, WorstCase, allowed_gap
from qiskit_qgvl.recovery.starts import fewest_columns, nearest_channel, petz_start

_MAX_ROUNDS = 600  # A search takes tens of them for one logical qubit, and some hundreds for two.
_PATIENCE = 40  # The gap halves within about ten rounds, so after so many the search has stalled.
_ROUND_STEPS = 300  # The most for one round, which the next takes up where it stopped.
_NEGLIGIBLE = 1e-11  # A smaller gap counts as closed, since the losses are differences from 1.
_ROUND_GAP = 0.1  # Each round is solved to this fraction of the gap that the search has left.
_EVEN = 0.02  # Every case keeps some weight, at the cost of this fraction of the gap.
_SPARE = 0.5  # The search closes to this fraction of the allowed gap, to leave room for truncation.
_SEARCHED = 10.0  # States of several qubits get this much more gap, which halves the time.
_NEAR_STEPS = 10  # A search from the last worst states has little way to go.
_AXES = np.vstack([np.eye(2), np.array([[1, 1], [1, -1], [1, 1j], [1, -1j]]) / 2**0.5])
_DISTINCT = 0.98  # States whose overlap is above this were climbed to the same peak.


class WorstCaseSearch(RecoverySearch):
    """The best worst case. A subclass says what the cases are.

    A case is a row, and a recovery is known by its vector of ``_losses``: it loses
    ``case @ losses``. A point is a weighted mean of the rows.
    """

    _copies = 20  # The search keeps the recoveries of many rounds.
    _best = "worst case"
    _slack = 1.0  # A factor on the allowed gap.
    _game: Game
    _even: Array  # A point at which every case has some weight.
    _mean: Array  # The point whose blocks are ``_groups``, and whose fidelity is the mean.

    @abc.abstractmethod
    def _blocks_at(self, point: Array) -> list[Blocks]:
        """Return the blocks whose loss is this weighted mean of the cases' losses."""

    @abc.abstractmethod
    def _losses(self, parts: Sequence[Array]) -> Array:
        """Return the losses of a recovery."""

    @abc.abstractmethod
    def _worst(self, losses: Array) -> Array:
        """Return the case that loses most, by the most thorough search."""

    def _weights(self) -> tuple[float, ...]:
        return ()

    def _begin(self) -> None:
        self._found: dict[int, list[Array]] = {}
        self._last: list[Array] = []
        self._rounding = 0.0
        if self._start is not None:
            self._add(self._problem.columns(self._groups, self._start))
        self._add([petz_start(blocks) for blocks in self._groups])

    def _standing(self, round_loss: float) -> tuple[float, float]:
        return self._game.best.loss, 1.0

    @property
    def _allowed(self) -> float:
        return self._slack * allowed_gap(self._game.best.loss) + _NEGLIGIBLE

    def _add(self, parts: list[Array]) -> None:
        game = self._game
        self._found[max(game.solutions, default=0) + 1] = parts
        game.add(self._losses(parts), _NEGLIGIBLE / 10)
        self._found = {number: self._found[number] for number in game.solutions}

    def _rounds(self) -> None:
        point: Array | None = self._mean
        gaps: list[float] = []
        while point is not None and len(gaps) < _MAX_ROUNDS:
            self._round(point)
            point = self._next_point()
            gaps.append(self._game.gap)
            stalled = len(gaps) > _PATIENCE and 2 * gaps[-1] > max(gaps[-_PATIENCE:])
            if stalled or self._out_of_steps:
                break

    def _round(self, point: Array) -> None:
        """Solve one mean, as closely as the gap that is left calls for."""
        game, first = self._game, not self._last
        if not first:
            point = point + _EVEN * game.gap / game.best.loss * (self._even - point)
        ascents = []
        for group, blocks in enumerate(self._blocks_at(point)):
            # A block of the logical size jumps between corrections, and steps follow slowly.
            afresh = first or blocks.size <= blocks.d
            ascents.append(BlockAscent(blocks, petz_start(blocks) if afresh else self._last[group]))

        def allowed(loss: float) -> float:
            return _SPARE * allowed_gap(loss) if first else _ROUND_GAP * game.gap

        try:
            self._climb(ascents, allowed, _ROUND_STEPS, polish=first)
        finally:
            self._last = [ascent.columns for ascent in ascents]
            self._add(self._last)
            self._rounding = max(self._rounding, sum(ascent.rounding for ascent in ascents))
            game.prove(point, sum(ascent.loss - ascent.gap for ascent in ascents))

    def _next_point(self) -> Array | None:
        """Return the next weights, or None if the best mixture is close enough to the bound."""
        game = self._game
        while (point := game.next_point(_SPARE * self._allowed)) is None:
            # The quick searches may have missed a case.
            losses = game.losses(game.best)
            case = self._worst(losses)
            game.include(case[None])
            game.best = Mix(game.best.weights, max(game.best.loss, float(case @ losses)))
            if game.gap <= self._allowed:
                break
        return point

    def _outcome(self) -> Outcome:
        """Return the best mixture as one recovery, with as few operators as the gap allows."""
        game, problem = self._game, self._problem
        terms = [[w**0.5 * part for part in self._found[i]] for i, w in game.best.weights.items()]
        mixture = [np.concatenate(alike, axis=2) for alike in zip(*terms, strict=True)]
        most = max(game.floor + self._allowed, game.best.loss + _NEGLIGIBLE / 2)
        for cutoff in 10.0 ** np.arange(-2, -15, -1):
            pairs = zip(mixture, self._groups, strict=True)
            parts = [nearest_channel(fewest_columns(x, cutoff=cutoff), b.size) for x, b in pairs]
            losses = self._losses(parts)
            loss = max(0.0, float(self._worst(losses) @ losses))
            if loss <= most:
                break
        self._mean_infidelity = total_loss(self._groups, parts) * problem.d / (problem.d + 1)
        gap, rounding = max(0.0, loss - game.floor), problem.d * (self._rounding + 2 * problem.leak)
        recovery = problem.recovery(self._groups, parts)
        return Outcome(recovery, loss, gap, rounding, self._allowed + _NEGLIGIBLE)

    def solve(self) -> Solution:
        """Run the search, and return a solution with the figures of its ``worst_case``."""
        found = super().solve()
        worst_case = WorstCase(found.fidelity, found.bound, self._weights())
        return replace(found, infidelity=self._mean_infidelity, bound=1.0, worst_case=worst_case)


class WorstNoiseSearch(WorstCaseSearch):
    """The cases are noises that all respect the problem's basis, with the mean at ``weights``."""

    def __init__(
        self, problem: Problem, channels: Sequence[Channel], weights: Array, *options: Any
    ) -> None:
        super().__init__(problem, *options)
        self._each = problem.shared_blocks(channels, self._copies)
        self._cases = np.eye(len(channels))
        self._game, self._even, self._mean = Game(self._cases), self._cases.mean(axis=0), weights

    def _blocks(self) -> list[Blocks]:
        return self._blocks_at(self._mean)

    def _blocks_at(self, point: Array) -> list[Blocks]:
        result = []
        for alike in zip(*self._each, strict=True):
            weights = point[:, None] * [blocks.weights for blocks in alike]
            choi = sum(w[:, None, None] * b.choi for w, b in zip(weights, alike, strict=True))
            result.append(Blocks.scaled(alike[0].states, weights.sum(axis=0), np.asarray(choi)))
        return result

    def _losses(self, parts: Sequence[Array]) -> Array:
        return np.array([total_loss(groups, parts) for groups in self._each])

    def _worst(self, losses: Array) -> Array:
        return self._cases[losses.argmax()]

    def _weights(self) -> tuple[float, ...]:
        return tuple(self._game.centre.tolist())


def _as_cases(vectors: Array) -> Array:
    return (vectors[:, :, None] * vectors[:, None, :]).reshape(len(vectors), -1)


class WorstStateSearch(WorstCaseSearch):
    """The cases are all pure logical states, each as ``v v^T`` for its Pauli vector ``v``.

    A point holds the second moments of a distribution of states, and a loss is an infidelity.
    """

    def __init__(self, problem: Problem, *options: Any) -> None:
        super().__init__(problem, *options)
        d = problem.d
        self._scale, self._slack = 1.0, _SEARCHED if d > 2 else 1.0
        self._paulis = to_operators(np.eye(d * d)).reshape(d * d, -1)
        self._even = self._mean = np.diag([d + 1.0, *[1.0] * (d * d - 1)]).ravel() / (d * (d + 1))
        # Random states here would break a symmetry that the search gains much from.
        self._game = Game(_as_cases(pure_vectors(_AXES if d == 2 else np.eye(d))), self._more_cases)

    def _blocks_at(self, point: Array) -> list[Blocks]:
        d, result = self._problem.d, []
        moments = d * d * self._paulis.T @ point.reshape(d * d, -1) @ self._paulis.conj()
        if all(np.isrealobj(blocks.choi) for blocks in self._groups):
            # A real problem has a real best recovery, which treats a state and its conjugate alike.
            moments = moments.real
        for blocks in self._groups:
            count, size = blocks.states.shape
            choi = by_logical(blocks.choi, d) @ moments
            choi = choi.reshape(count, size, size, d, d).swapaxes(2, 3).reshape(blocks.choi.shape)
            choi *= blocks.weights[:, None, None]
            result.append(Blocks.scaled(blocks.states, np.trace(choi, 0, 1, 2).real, choi))
        return result

    def _losses(self, parts: Sequence[Array]) -> Array:
        transfer = transfer_of(logical_images(self._groups, parts))
        return (np.eye(len(transfer)) - hermitian(transfer)).ravel()

    def _more_cases(self, losses: Array, cases: Array) -> Array:
        side = len(self._paulis)
        near = cases[:, :side] / np.sqrt(cases[:, :1])
        found = worst_states(losses.reshape(side, side), near, _NEAR_STEPS)
        return _as_cases(found[~np.tril(found @ dagger(found) > _DISTINCT, -1).any(axis=1)])

    def _worst(self, losses: Array) -> Array:
        return _as_cases(worst_states(losses.reshape(len(self._paulis), -1))[:1])[0]
