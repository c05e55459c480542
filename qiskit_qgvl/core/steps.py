"""The steps of a chain.

Each maps a stack of states forward and a stack of targets backward, so that the sum of
``Tr(target† state)`` is the same on both of its sides. A trainable step names its matrix by
an ``index`` into the parameters, and gives the gradient ``G`` with ``dF = 2 Re Tr(G† dU)``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qgvl.core.channels import Channel, apply_channel
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.wires import Wires, conjugate, gather, insert_identity, row_bits, trace_out

Parameters = Sequence[Array]


@dataclass(frozen=True)
class AddWires:
    """Add ``count`` wires in |0> above the others."""

    count: int

    def forward(self, _: Parameters, states: Array) -> Array:
        """Map states forward."""
        batch, side = states.shape[:2]
        result = np.zeros((batch, side << self.count, side << self.count), states.dtype)
        result[:, :side, :side] = states
        return result

    def backward(self, _: Parameters, targets: Array) -> Array:
        """Map targets backward."""
        side = targets.shape[-1] >> self.count
        return targets[:, :side, :side]


@dataclass(frozen=True)
class Discard:
    """Trace out ``wires``. The others keep their order and are renumbered from 0."""

    wires: Wires

    def forward(self, _: Parameters, states: Array) -> Array:
        """Map states forward."""
        return trace_out(states, self.wires)

    def backward(self, _: Parameters, targets: Array) -> Array:
        """Map targets backward."""
        return insert_identity(targets, self.wires)


@dataclass(frozen=True)
class Fixed:
    """Apply a fixed channel: noise, or a gate that is not trained."""

    channel: Channel

    def forward(self, _: Parameters, states: Array) -> Array:
        """Map states forward."""
        return apply_channel(self.channel, states)

    def backward(self, _: Parameters, targets: Array) -> Array:
        """Map targets backward."""
        return apply_channel(self.channel, targets, adjoint=True)


@dataclass(frozen=True)
class Unitary:
    """Apply a trainable unitary, or its inverse, to ``wires``."""

    index: int
    wires: Wires
    inverse: bool = False

    def matrix(self, parameters: Parameters) -> Array:
        """Return the matrix that is applied."""
        return dagger(parameters[self.index]) if self.inverse else parameters[self.index]

    def forward(self, parameters: Parameters, states: Array) -> Array:
        """Map states forward."""
        return conjugate(self.matrix(parameters), states, self.wires)

    def backward(self, parameters: Parameters, targets: Array) -> Array:
        """Map targets backward."""
        return conjugate(dagger(self.matrix(parameters)), targets, self.wires)

    def gradient(self, parameters: Parameters, states: Array, targets: Array) -> Array:
        """Return the gradient, from the states before this step and the targets after it."""
        bits = row_bits(states, self.wires)
        after = self.forward(parameters, states)
        result = gather(targets, bits) @ dagger(gather(after, bits)) @ self.matrix(parameters)
        return dagger(result) if self.inverse else result


@dataclass(frozen=True)
class Isometry:
    """``AddWires``, a ``Unitary`` on everything and ``Discard`` of the low wires, as one step.

    Only the columns of the unitary that act on |0> matter, so the parameter is that isometry.
    Its top ``outputs`` wires are kept. Its other rows, any number of them, count the Kraus
    operators: ``parameter.reshape(2**outputs, -1, 2**inputs)[:, i]`` is the ``i``-th.
    """

    index: int
    outputs: int

    def forward(self, parameters: Parameters, states: Array) -> Array:
        """Map states forward."""
        isometry = parameters[self.index]
        side = 2**self.outputs
        right = dagger(isometry.reshape(side, -1))
        return np.stack([(isometry @ state).reshape(side, -1) @ right for state in states])

    def backward(self, parameters: Parameters, targets: Array) -> Array:
        """Map targets backward."""
        isometry = parameters[self.index]
        left = dagger(isometry)
        return np.stack([left @ self._on_outputs(target, isometry) for target in targets])

    def gradient(self, parameters: Parameters, states: Array, targets: Array) -> Array:
        """Return the gradient, from the states before this step and the targets after it."""
        isometry = parameters[self.index]
        result = np.zeros(isometry.shape, np.result_type(isometry, states, targets))
        for state, target in zip(states, targets, strict=True):
            result += self._on_outputs(target, isometry) @ dagger(state)
        return result

    def _on_outputs(self, operator: Array, isometry: Array) -> Array:
        return (operator @ isometry.reshape(2**self.outputs, -1)).reshape(isometry.shape)


Trainable = Unitary | Isometry
Step = AddWires | Discard | Fixed | Trainable
