"""The steps of a chain.

Each maps a stack of states forward and a stack of targets backward, so that the sum of
``Tr(target† state)`` is the same on both of its sides. A trainable step names its matrix by
an ``index`` into the parameters, and gives the gradient ``G`` with ``dF = 2 Re Tr(G† dU)``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qgvl.core.channels import Channel, apply_channel, leaves, relabel
from qiskit_qgvl.core.linalg import Array, dagger, qubit_count
from qiskit_qgvl.core.wires import (
    Wires,
    conjugate,
    gather,
    insert_identity,
    row_bits,
    split_indices,
    trace_out,
)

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


@dataclass(frozen=True, eq=False)
class Branching:
    """Measure ``controls``, and apply the channel for the value that is read, if it has one.

    Control ``i`` reads 0 with the probability ``zeros[i][0]`` if it is 0, and ``zeros[i][1]`` if it
    is 1. The value takes no wires: each branch works on its diagonal blocks of the states.
    """

    controls: Wires
    zeros: Array
    channels: Mapping[int, Channel]

    def _apply(self, operators: Array, *, adjoint: bool) -> Array:
        count = qubit_count(operators.shape[-1])
        used = {w for each in self.channels.values() for leaf in leaves(each) for w in leaf.wires}
        apart = tuple(wire for wire in self.controls if wire not in used)
        place = {wire: i for i, wire in enumerate(w for w in range(count) if w not in apart)}
        table = split_indices(count, apart)
        bits = table >> np.reshape(self.controls, (-1, 1, 1)) & 1
        zero = np.take_along_axis(self.zeros[:, None], bits, axis=2)
        same = (bits[..., None] == bits[:, :, None]).all(axis=0)
        where = slice(None), table[:, :, None], table[:, None]
        blocks = operators[where]
        found, left = np.zeros(blocks.shape, complex), np.ones(table.shape)
        for value, channel in self.channels.items():
            ones = value >> np.arange(len(self.controls)) & 1
            probabilities = abs(ones[:, None, None] - zero).prod(axis=0)
            left -= probabilities
            if (rows := probabilities.any(axis=1)).any():
                weights = probabilities[rows, :, None] * same[rows]
                part = blocks[:, rows] * (1 if adjoint else weights)
                flat = part.reshape(-1, *part.shape[2:])
                image = apply_channel(relabel(channel, place), flat, adjoint=adjoint)
                found[:, rows] += image.reshape(part.shape) * (weights if adjoint else 1)
        result = np.zeros(operators.shape, complex)
        result[where] = found + blocks * left[:, :, None] * same
        return result

    def forward(self, _: Parameters, states: Array) -> Array:
        """Map states forward."""
        return self._apply(states, adjoint=False)

    def backward(self, _: Parameters, targets: Array) -> Array:
        """Map targets backward."""
        return self._apply(targets, adjoint=True)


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
Step = AddWires | Discard | Fixed | Branching | Trainable
