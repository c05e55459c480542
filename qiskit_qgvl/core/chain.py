"""A chain of steps between given states and targets: its fidelity and exact gradients.

The fidelity ``Tr(target† step_m(... step_1(state)))`` is the same wherever the chain is cut, if the
states go forward to the cut and the targets go backward through the adjoint steps. Cutting at a
trainable step gives its gradient, so one pass in each direction gives all of them.
"""

from collections.abc import Callable, Sequence

import numpy as np

from qiskit_qgvl.core.linalg import EPSILON, Array, dagger, svd
from qiskit_qgvl.core.steps import Parameters, Step, Trainable

# About the rounding error of a circuit of a thousand gates. After 10,000 rounds it is 1e-9.
_CLOSED = 1e-13


def forward(steps: Sequence[Step], parameters: Parameters, states: Array) -> Array:
    """Send a stack of operators through the steps."""
    for step in steps:
        states = step.forward(parameters, states)
    return states


def backward(steps: Sequence[Step], parameters: Parameters, targets: Array) -> Array:
    """Send a stack of operators through the adjoint of the steps, from the last to the first.

    This is the Heisenberg picture: ``Tr(target† forward(state)) = Tr(backward(target)† state)``.
    """
    for step in reversed(steps):
        targets = step.backward(parameters, targets)
    return targets


def repeated(apply: Callable[[Array], Array], operators: Array, count: int) -> Array:
    """Return a stack of operators after ``count`` applications of a channel.

    As soon as the channel keeps the span of the operators, it is a small matrix there, whose power
    is taken. A corrector that resets its garbage gets there in one round. Until then, and for a
    channel that never does, it is applied round by round.
    """
    shape, rows = operators.shape, operators.reshape(len(operators), -1)
    for left in range(count, 0, -1):
        mixing, sizes, basis = svd(rows)
        used = sizes > 4 * EPSILON * sizes[0]
        weights, basis = (mixing * sizes)[:, used], basis[used]
        image = apply(basis.reshape(-1, *shape[1:])).reshape(len(basis), -1)
        small, rows = image @ dagger(basis), weights @ image
        if np.linalg.norm(rows - weights @ small @ basis) < _CLOSED * sizes[0]:
            return (weights @ np.linalg.matrix_power(small, left) @ basis).reshape(shape)
    return rows.reshape(shape)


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
