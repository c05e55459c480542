"""Simulated annealing on ratings, with work counted in steps, so that a seed repeats anywhere."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

from qiskit_qgvl.fault_tolerance.stages import Rating, StageBuilder

_State = TypeVar("_State")

Standing = tuple[bool, float, float]
"""Orders results, the best first: those without flaws, those within the limit, then by score."""

_PER_MOVE = 40
"""The steps of a move, whatever is rated after it."""

_PER_FLAW, _PER_EXCESS = 0.08, 0.15
"""How much higher the logarithm of a cost counts for each flaw and each ancilla over the limit."""

_PER_ANCILLA = 0.004
"""An ancilla must lower the cost by this fraction, so that cycles stay small enough for Aer."""


class Annealer:
    """Walks among readouts, sequences, stages or cycles.

    Args:
        builder: Has the random numbers and the count of steps.
        limit: The most ancillas, which may be infinite.
        tick: Is told the ``activity`` before each move.
    """

    def __init__(self, builder: StageBuilder, limit: float, tick: Callable[[str], object]) -> None:
        self.builder, self.limit, self._tick = builder, limit, tick
        self.activity = ""

    def score(self, rating: Rating) -> float:
        """Return what a walk lowers: the logarithm of the cost, with penalties."""
        excess = max(0, rating.ancillas - self.limit)
        penalties = _PER_FLAW * rating.flaws + _PER_EXCESS * excess + _PER_ANCILLA * rating.ancillas
        return math.log(rating.cost + 1e-12) + penalties

    def standing(self, rating: Rating) -> Standing:
        """Return the key by which results are compared."""
        return bool(rating.flaws), max(0, rating.ancillas - self.limit), self.score(rating)

    def during(self, steps: float) -> Iterator[float]:
        """Yield before each move the fraction of these steps that is spent, until all are."""
        start = self.builder.steps
        while (spent := self.builder.steps - start) < steps:
            self.builder.steps += _PER_MOVE
            self._tick(self.activity)
            yield spent / steps

    def walk(
        self,
        start: _State,
        vary: Callable[[_State], _State | None],
        rate: Callable[[_State], Rating],
        steps: float,
        temperatures: tuple[float, float],
        note: Callable[[_State, Rating], object] = lambda *_: None,
    ) -> tuple[_State, Rating]:
        """Return the best state on a walk that cools, and ``note`` each state that it accepts."""
        state, rating = best = start, rate(start)
        note(state, rating)
        hot, cold = temperatures
        for spent in self.during(steps):
            if (new := vary(state)) is None or new == state:
                continue
            rated = rate(new)
            allowed = -hot * (cold / hot) ** spent * math.log(1 - self.builder.rng.random())
            if self.score(rated) <= self.score(rating) + allowed:
                state, rating = new, rated
                note(state, rating)
                if self.standing(rating) < self.standing(best[1]):
                    best = state, rating
        return best
