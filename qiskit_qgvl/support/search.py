"""Two pieces that the searches for circuits share: the Pareto front, and beam search."""

from __future__ import annotations

import abc
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Option = TypeVar("Option")
Stack = TypeVar("Stack", bound=tuple[Any, ...])
"""A named tuple of arrays, each of which has one entry for each state along its first axis."""


def pareto_front(
    points: Iterable[Option],
    *,
    cost: Callable[[Option], float],
    loss: Callable[[Option], float],
    margin: float | Callable[[float], float] = 0.0,
    enough: Callable[[Option], bool] | None = None,
) -> list[Option]:
    """Return the points that no other point matches in loss at the same or a lower cost.

    Args:
        points: The points to choose from. Of two with equal cost and loss the earlier is kept.
        cost: What a point takes, such as its number of gates.
        loss: What it leaves to be desired, such as its infidelity.
        margin: By how much a point must lower the loss of the one before it. It may be a function
            of that loss.
        enough: Whether a point is good enough. The front ends with the cheapest such point,
            however little it gains, and dearer ones are not looked at.

    Returns:
        Points whose cost rises and whose loss falls.

    Example:
        >>> circuits = [(9, 0.01), (4, 0.1), (6, 0.2), (12, 0.001)]
        >>> pareto_front(circuits, cost=lambda c: c[0], loss=lambda c: c[1])
        [(4, 0.1), (9, 0.01), (12, 0.001)]
    """
    front: list[Option] = []
    bar = np.inf
    for point in sorted(points, key=lambda point: (cost(point), loss(point))):
        if enough is not None and enough(point):
            return [*front, point]
        if not front or loss(point) < bar:
            front.append(point)
            bar = loss(point) - (margin(loss(point)) if callable(margin) else margin)
    return front


def take(states: Stack, chosen: NDArray[Any] | list[int]) -> Stack:
    """Return a copy of the states at the positions ``chosen``."""
    return type(states)(*(array[chosen] for array in states))


@dataclass
class Children(Generic[Stack]):
    """States that are one move beyond those of a beam.

    Attributes:
        states: The new states.
        parents: For each, the position in the beam of the state that it comes from.
        moves: For each, the move that led to it.
    """

    states: Stack
    parents: NDArray[Any]
    moves: NDArray[Any]

    def at(self, chosen: list[int]) -> Children[Stack]:
        """Return the children at the positions ``chosen``."""
        return Children(take(self.states, chosen), self.parents[chosen], self.moves[chosen])


Ranked = tuple[Children[Stack], Iterable[int], Iterable[Hashable]]
"""Children, the positions of those that may be kept from the best to the worst, and in that order
a key for each, which is equal for states that count as the same."""


class BeamSearch(abc.ABC, Generic[Stack]):
    """A breadth-first search that keeps only the best few states at each depth.

    A subclass says what a move does and how good its result is, in ``expand``. Its caller calls
    ``step`` until one of the ``states`` is a solution, and reads the moves from ``paths``. All
    states are moved at once, as arrays. A state is never kept twice, at any depth.

    Attributes:
        states: The states of the beam, the best first.
        paths: For each of them, the moves that lead to it from the start.
        width: The most states that are kept for their rank.
    """

    def __init__(self, start: Stack, width: int) -> None:
        self.states, self.width = start, width
        self.paths: list[tuple[Any, ...]] = [()] * len(start[0])
        self._seen: set[Hashable] = set()

    @abc.abstractmethod
    def expand(self) -> Ranked[Stack]:
        """Make moves from the states of the beam, and rank the results."""

    def survivors(self, children: Children[Stack], kept: list[int]) -> Children[Stack]:
        """Return the next beam, given the positions of the best children that are new.

        A search whose ranking can lead into a dead end adds a state here that is sure to go on.
        """
        return children.at(kept)

    def step(self) -> None:
        """Replace the beam by its best children."""
        children, ranking, keys = self.expand()
        kept: list[int] = []
        for position, key in zip(ranking, keys, strict=True):
            if key not in self._seen:
                self._seen.add(key)
                kept.append(position)
                if len(kept) == self.width:
                    break
        self.advance(self.survivors(children, kept))

    def advance(self, children: Children[Stack]) -> None:
        """Replace the beam by the given children, without ranking them."""
        steps = zip(children.parents.tolist(), children.moves.tolist(), strict=True)
        self.paths = [(*self.paths[parent], move) for parent, move in steps]
        self.states = children.states
