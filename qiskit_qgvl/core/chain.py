"""A chain of steps between given states and targets: its fidelity and exact gradients.

The fidelity ``Tr(target† step_m(... step_1(state)))`` is the same wherever the chain is cut, if the
states go forward to the cut and the targets go backward through the adjoint steps. Cutting at a
trainable step gives its gradient, so one pass in each direction gives all of them.
"""

from collections.abc import Callable, Sequence

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.steps import Parameters, Step, Trainable


def forward(steps: Sequence[Step], parameters: Parameters, states: Array) -> Array:
    """Send a stack of operators through the steps."""
    for step in steps:
        states = step.forward(parameters, states)
    return states


def backward(steps: Sequence[Step], parameters: Parameters, targets: Array) -> Array:
    """Send a stack of operators through the adjoint of the steps."""
    for step in reversed(steps):
        targets = step.backward(parameters, targets)
    return targets


class Chain:
    """The fidelity ``sum(Tr(target† steps(state)))`` as a function of the trainable matrices.

    The pairs of state and target must be Hermitian, or come with their adjoint pair, as those
    of ``core.ensembles`` do. Fixed steps at either end are applied once, here.

    Attributes:
        quadratic: Whether no two steps share a parameter. The fidelity is then a positive
            semidefinite quadratic form in each.
    """

    def __init__(self, steps: Sequence[Step], states: Array, targets: Array) -> None:
        trained = {i: step.index for i, step in enumerate(steps) if isinstance(step, Trainable)}
        first, end = (min(trained), max(trained) + 1) if trained else (0, 0)
        self._steps = tuple(steps[first:end])
        self._states = forward(steps[:first], (), states)
        self._targets = backward(steps[end:], (), targets)
        self.quadratic = len(set(trained.values())) == len(trained)

    def fidelity(self, parameters: Parameters) -> float:
        """Return the fidelity."""
        return self._overlap(forward(self._steps, parameters, self._states))

    def gradient(self, parameters: Parameters) -> tuple[float, list[Array]]:
        """Return the fidelity and, for each parameter, ``G`` with ``dF = 2 Re Tr(G† dU)``.

        This holds for changes that keep the parameters isometries.
        """
        gradients = [np.zeros_like(parameter) for parameter in parameters]

        def collect(index: int, gradient: Array) -> None:
            gradients[index] = gradients[index] + gradient

        return self._meet(parameters, collect), gradients

    def sweep(
        self, parameters: Parameters, update: Callable[[Array, Array], Array]
    ) -> tuple[float, list[Array]]:
        """Replace each parameter in turn by ``update(parameter, gradient)``.

        Each gradient already sees the updates before it, at the cost of one ``gradient`` call.

        Returns:
            The fidelity after all updates, and the new parameters.
        """
        if not self.quadratic:
            raise ValueError("a sweep needs each parameter to be used by one step only")
        current = list(parameters)

        def replace(index: int, gradient: Array) -> None:
            current[index] = update(current[index], gradient)

        return self._meet(current, replace), current

    def _meet(self, parameters: Parameters, visit: Callable[[int, Array], None]) -> float:
        """Send targets backward, then states forward, and visit each gradient where they meet."""
        waiting, targets = [], self._targets
        for position, step in reversed(list(enumerate(self._steps))):
            if isinstance(step, Trainable):
                waiting.append(targets)
            if position:
                targets = step.backward(parameters, targets)
        states = self._states
        for step in self._steps:
            if isinstance(step, Trainable):
                visit(step.index, step.gradient(parameters, states, waiting.pop()))
            states = step.forward(parameters, states)
        return self._overlap(states)

    def _overlap(self, states: Array) -> float:
        return float(np.vdot(self._targets, states).real)
