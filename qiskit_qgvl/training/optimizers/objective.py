"""What an optimizer is given, and what it gives back."""

from collections.abc import Callable, Iterator
from typing import Protocol

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.steps import Parameters

Point = tuple[float, list[Array]]
"""A fidelity, and the parameters that have it."""

Path = Iterator[Point]
"""The point after each step. It ends only where no step can gain anything."""


class Objective(Protocol):
    """A fidelity as a function of isometries. ``core.chain.Chain`` describes the methods."""

    @property
    def quadratic(self) -> bool:
        """Whether it is a positive quadratic form in each parameter, so that ``sweep`` ascends."""

    def fidelity(self, parameters: Parameters) -> float:
        """Return the fidelity."""

    def gradient(self, parameters: Parameters) -> tuple[float, list[Array]]:
        """Return the fidelity and its gradients."""

    def sweep(self, parameters: Parameters, update: Callable[[Array, Array], Array]) -> Point:
        """Replace each parameter in turn by ``update(parameter, gradient)``."""
