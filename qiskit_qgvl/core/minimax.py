"""The best worst case, from a solver of weighted means: a level method over the weights.

A case is a row, and a solution is known by its vector of ``losses``: it loses ``case @ losses``.
Weights on the cases give a point in their convex hull. The least loss at any such point is a
``floor`` for the worst case, and a mixture of the solutions so far attains the worst case ``loss``.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.optimize

from qiskit_qgvl.core.linalg import Array

_LEVEL = 0.7  # The next point promises this fraction of the way from the floor to the loss.
_STIFFNESS = 10.0  # Missing the level by the whole gap costs as much as moving this far.
_NEAREST = 0.8  # Cases are added until none shortens the way to this fraction of its square.
_ADDITIONS = 4  # The most rounds of that. More cost time and save no points.
_SEEDS = 24  # A search starts from so many of the worst cases that are known.
_PIVOTS = 30  # For each unknown. Nearly equal cases make SciPy's own limit of 3 too tight.
_LEVELS = 8  # The most levels that are tried for one point.
_IDLE = 12  # A solution or an added case that was of no use for so many points is dropped.

CaseSearch = Callable[[Array, Array], Array]
"""From losses and some cases, to further cases that lose much, the worst first."""


class Mix(NamedTuple):
    """The weight of each of some solutions, by its number, and the worst loss of their mixture."""

    weights: dict[int, float]
    loss: float


class Game:
    """The solutions so far, their best mixture, and the point to solve next.

    Args:
        cases: Some cases, or all of them if there is no ``search``.
        search: Finds more.

    Attributes:
        centre: The point that proved the ``floor``.
    """

    def __init__(self, cases: Array, search: CaseSearch | None = None) -> None:
        self._cases, self._search, self._fixed = cases, search, len(cases)
        self._case_used = np.zeros(len(cases), int)
        self.centre = cases.mean(axis=0)
        self.solutions: dict[int, Array] = {}
        self._used: dict[int, int] = {}
        self._count = 0
        self.best, self.floor = Mix({}, np.inf), 0.0

    @property
    def gap(self) -> float:
        """How much of the best mixture's loss another solution might avoid."""
        return self.best.loss - self.floor

    def _found(self, losses: Array) -> Array:
        if self._search is None:
            return self._cases[:0]
        return self._search(losses, self._cases[np.argsort(self._cases @ losses)[-_SEEDS:]])

    def include(self, cases: Array) -> None:
        """Take more cases."""
        self._cases = np.vstack([self._cases, cases])
        self._case_used = np.append(self._case_used, np.full(len(cases), self._count))

    def losses(self, mix: Mix) -> Array:
        """Return the losses of a mixture."""
        return np.array(list(mix.weights.values())) @ [self.solutions[i] for i in mix.weights]

    def offer(self, weights: dict[int, float], margin: float = 0.0) -> None:
        """Keep a mixture if it beats the best by ``margin``."""
        losses = self.losses(Mix(weights, 0.0))
        if (loss := float((self._cases @ losses).max())) < self.best.loss - margin:
            self.include(found := self._found(losses)[:1])
            loss = float((found @ losses).max(initial=loss))
        if loss < self.best.loss - margin:
            self.best = Mix(weights, loss)

    def add(self, losses: Array, margin: float) -> int:
        """Take the losses of a solution, and return its number.

        It becomes the best only if it beats that by ``margin``, so that rounding replaces nothing.
        """
        self._count += 1
        self.solutions[self._count], self._used[self._count] = losses, self._count
        self.offer({self._count: 1.0}, margin)
        return self._count

    def prove(self, point: Array, floor: float) -> None:
        """Take a loss that no solution avoids at this point."""
        if floor > self.floor:
            self.centre, self.floor = point, floor

    def _projected(self, level: float) -> tuple[Array, Array]:
        """Return the point nearest the centre at which every solution loses ``level`` or more.

        The second value is each solution's shortfall. If there is no such point, the solutions
        mixed in those proportions lose less than ``level`` in every case.
        """
        # Wolfe's least norm in a convex hull, as non-negative least squares with a row of ones.
        table, scale = np.array(list(self.solutions.values())), _STIFFNESS / self.gap
        size, count = len(self.centre), len(table)
        slack = np.vstack([np.zeros((size, count)), -np.eye(count), np.zeros(count)])
        target = np.append(np.zeros(size + count), 1.0)

        def lifted(cases: Array) -> Array:
            return np.hstack([cases - self.centre, scale * (cases @ table.T - level)])

        for _ in range(_ADDITIONS):
            rows = lifted(self._cases)
            matrix = np.hstack([np.vstack([rows.T, np.ones(len(rows))]), slack])
            # The triangle of a QR decomposition has the same solution in fewer rows.
            matrix = np.asarray(np.linalg.qr(np.column_stack([matrix, target]), "r"))
            weights, _ = scipy.optimize.nnls(
                matrix[:, :-1], matrix[:, -1], maxiter=_PIVOTS * matrix.shape[1]
            )
            weights = weights[: len(rows)] / weights[: len(rows)].sum()
            self._case_used[weights > 0] = self._count
            point, way = weights @ self._cases, weights @ rows
            way[size:] = way[size:].clip(max=0)
            found = self._found(-way[:size] - scale * way[size:] @ table)
            if not len(found := found[lifted(found) @ way < _NEAREST * way @ way]):
                break
            self.include(found)
        return point, -way[size:]

    def next_point(self, goal: float) -> Array | None:
        """Return the point to solve next, or None if a mixture is within ``goal`` of the floor."""
        unused = self._case_used <= self._count - _IDLE
        unused[: self._fixed] = False
        self._cases, self._case_used = self._cases[~unused], self._case_used[~unused]
        self._used |= dict.fromkeys(self.best.weights, self._count)
        self.solutions = {
            i: losses for i, losses in self.solutions.items() if self._used[i] > self._count - _IDLE
        }
        point = None
        for _ in range(_LEVELS):
            if self.gap <= goal:
                break
            level, before = self.floor + _LEVEL * self.gap, self.best.loss
            point, short = self._projected(level)
            pairs = zip(self.solutions, (short / (short.sum() or 1)).tolist(), strict=True)
            if weights := {i: weight for i, weight in pairs if weight}:
                self._used |= dict.fromkeys(weights, self._count)
                self.offer(weights)
            if self.best.loss > (level + before) / 2:
                break
        return None if self.gap <= goal else point
