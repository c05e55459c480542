"""The cases of a worst-case objective: the blocks of their weighted means, and their losses.

Every mean has the same block states, so that a recovery of one is a start for the next.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger, hermitian
from qiskit_qgvl.core.minimax import CaseSearch
from qiskit_qgvl.core.transfer import to_operators
from qiskit_qgvl.core.worst import pure_vectors, transfer_of, worst_states
from qiskit_qgvl.recovery.problem import Blocks, total_loss

_NEAR_STEPS = 10  # A search from the last worst states has little way to go.
_AXES = np.vstack([np.eye(2), np.array([[1, 1], [1, -1], [1, 1j], [1, -1j]]) / 2**0.5])
_DISTINCT = 0.98  # States whose overlap is above this were climbed to the same peak.


class Cases(Protocol):
    """What a ``Game`` is played on.

    Attributes:
        rows: Cases to begin with.
        even: A mean in which every case has some weight.
        search: Finds more cases, or is None if there are none.
    """

    rows: Array
    even: Array
    search: CaseSearch | None

    def blocks(self, point: Array) -> list[Blocks]:
        """Return the blocks of a weighted mean, whose loss is that mean of the cases' losses."""

    def losses(self, parts: Sequence[Array]) -> Array:
        """Return the losses of a recovery."""

    def worst(self, losses: Array) -> Array:
        """Return the case that loses most, by the most thorough search."""


class NoiseCases:
    """Several noises, each given by its blocks. A loss is an entanglement infidelity."""

    search: CaseSearch | None = None

    def __init__(self, each: Sequence[Sequence[Blocks]]) -> None:
        self._each, self.rows = each, np.eye(len(each))
        self.even = self.rows.mean(axis=0)

    def blocks(self, point: Array) -> list[Blocks]:
        """Return the blocks of the mixture with these weights."""
        result = []
        for alike in zip(*self._each, strict=True):
            weights = point[:, None] * [blocks.weights for blocks in alike]
            terms = (w[:, None, None] * b.choi for w, b in zip(weights, alike, strict=True))
            result.append(
                Blocks.scaled(alike[0].states, weights.sum(axis=0), np.asarray(sum(terms)))
            )
        return result

    def losses(self, parts: Sequence[Array]) -> Array:
        """Return the loss under each noise."""
        return np.array([total_loss(groups, parts) for groups in self._each])

    def worst(self, losses: Array) -> Array:
        """Return the noise that loses most."""
        return self.rows[losses.argmax()]


def _by_logical(matrices: Array, d: int) -> Array:
    """Return block matrices with a column for each pair of logical indices."""
    count, size = len(matrices), matrices.shape[1] // d
    return matrices.reshape(count, size, d, size, d).swapaxes(2, 3).reshape(count, -1, d * d)


def logical_images(groups: Sequence[Blocks], parts: Sequence[Array]) -> Array:
    """Return what noise and recovery make of the matrix units, in the blocks' logical basis."""
    d = groups[0].d
    images = np.zeros((d * d, d * d), complex)
    for blocks, part in zip(groups, parts, strict=True):
        recovery = _by_logical(blocks.weights[:, None, None] * part.conj() @ part.swapaxes(1, 2), d)
        images += _by_logical(blocks.choi, d).reshape(-1, d * d).T @ recovery.reshape(-1, d * d)
    return d * d * images.reshape(-1, d, d)


def _rows(vectors: Array) -> Array:
    return (vectors[:, :, None] * vectors[:, None, :]).reshape(len(vectors), -1)


class StateCases:
    """All pure logical states. A case is ``v v^T`` for a Pauli vector, and a loss an infidelity."""

    def __init__(self, groups: Sequence[Blocks]) -> None:
        self._groups, d = groups, groups[0].d
        self._paulis = to_operators(np.eye(d * d)).reshape(d * d, -1)
        # A real problem has a real best recovery, which treats a state and its conjugate alike.
        self._real = all(np.isrealobj(blocks.choi) for blocks in groups)
        # Random states here would break a symmetry that the search gains much from.
        self.rows = _rows(pure_vectors(_AXES if d == 2 else np.eye(d)))
        self.even = np.diag([d + 1.0, *[1.0] * (d * d - 1)]).ravel() / (d * (d + 1))
        self.search: CaseSearch | None = self._search

    def blocks(self, point: Array) -> list[Blocks]:
        """Return the blocks of the mean over states with these second moments."""
        d, result = self._groups[0].d, []
        moments = d * d * self._paulis.T @ point.reshape(d * d, -1) @ self._paulis.conj()
        for blocks in self._groups:
            count, size = blocks.states.shape
            choi = _by_logical(blocks.choi, d) @ (moments.real if self._real else moments)
            choi = choi.reshape(count, size, size, d, d).swapaxes(2, 3).reshape(blocks.choi.shape)
            choi *= blocks.weights[:, None, None]
            result.append(Blocks.scaled(blocks.states, np.trace(choi, 0, 1, 2).real, choi))
        return result

    def losses(self, parts: Sequence[Array]) -> Array:
        """Return the form that gives each state's infidelity."""
        transfer = transfer_of(logical_images(self._groups, parts))
        return (np.eye(len(transfer)) - hermitian(transfer)).ravel()

    def _search(self, losses: Array, cases: Array) -> Array:
        side = len(self._paulis)
        near = cases[:, :side] / np.sqrt(cases[:, :1])
        found = worst_states(losses.reshape(side, side), near, _NEAR_STEPS)
        return _rows(found[~np.tril(found @ dagger(found) > _DISTINCT, -1).any(axis=1)])

    def worst(self, losses: Array) -> Array:
        """Return the worst state that a full search finds."""
        return _rows(worst_states(losses.reshape(len(self._paulis), -1))[:1])[0]
