"""Fixed channels, kept as small factors so that nothing has ``4**n`` Kraus operators."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger, qubit_count
from qiskit_qgvl.core.wires import (
    SUPEROPERATOR_WIRES,
    Wires,
    apply_superoperator,
    conjugate,
    split_indices,
    superoperator,
)


@dataclass(frozen=True, eq=False)
class Kraus:
    """Kraus operators of shape ``(count, 2**len(wires), 2**len(wires))``."""

    operators: Array
    wires: Wires

    @functools.cached_property
    def superoperator(self) -> Array:
        """The map as one matrix, which is real for Pauli noise although Y is not."""
        matrix = superoperator(self.operators)
        return matrix if matrix.imag.any() else np.ascontiguousarray(matrix.real)

    def apply(self, states: Array, adjoint: bool) -> Array:
        """Apply the map, or its adjoint, to a stack of operators."""
        width = len(self.wires)
        if width <= SUPEROPERATOR_WIRES or (width <= 5 and len(self.operators) > 2**width):
            matrix = dagger(self.superoperator) if adjoint else self.superoperator
            return apply_superoperator(matrix, states, self.wires)
        operators = dagger(self.operators) if adjoint else self.operators
        return functools.reduce(np.add, (conjugate(k, states, self.wires) for k in operators))


@dataclass(frozen=True, eq=False)
class Diagonal:
    """Diagonal Kraus operators, as rows of shape ``(count, 2**len(wires))``."""

    diagonals: Array
    wires: Wires

    def apply(self, states: Array, adjoint: bool) -> Array:
        """Apply the map, or its adjoint, to a stack of operators."""
        side = states.shape[-1]
        rows = np.empty((len(self.diagonals), side), self.diagonals.dtype)
        rows[:, split_indices(qubit_count(side), self.wires)] = self.diagonals[:, :, None]
        factors = rows.T @ rows.conj()
        return states * (factors.conj() if adjoint else factors)


@dataclass(frozen=True, eq=False)
class Mixture:
    """With probability ``weights[i]``, the channel ``branches[i]``."""

    weights: tuple[float, ...]
    branches: tuple[Channel, ...]

    def apply(self, states: Array, adjoint: bool) -> Array:
        """Apply the map, or its adjoint, to a stack of operators."""
        terms = (
            weight * apply_channel(branch, states, adjoint=adjoint)
            for weight, branch in zip(self.weights, self.branches, strict=True)
            if weight
        )
        return functools.reduce(np.add, terms)


Factor = Kraus | Diagonal | Mixture
Channel = tuple[Factor, ...]
"""Factors in the order in which they act. The empty tuple is the identity."""


def apply_channel(channel: Channel, states: Array, *, adjoint: bool = False) -> Array:
    """Apply a channel, or its adjoint, to a stack of shape ``(batch, 2**n, 2**n)``."""
    for factor in reversed(channel) if adjoint else channel:
        states = factor.apply(states, adjoint)
    return states


def leaves(channel: Channel) -> Iterator[Kraus | Diagonal]:
    """Yield every factor that is not a mixture, including those inside mixtures."""
    for factor in channel:
        if isinstance(factor, Mixture):
            for branch in factor.branches:
                yield from leaves(branch)
        else:
            yield factor


def is_real(channel: Channel) -> bool:
    """Return whether the channel is written in real numbers."""
    return all(
        np.isrealobj(leaf.operators if isinstance(leaf, Kraus) else leaf.diagonals)
        for leaf in leaves(channel)
    )


def relabel(channel: Channel, wire_of: Mapping[int, int] | Sequence[int]) -> Channel:
    """Return the channel with each wire ``w`` moved to ``wire_of[w]``."""
    return tuple(
        replace(factor, branches=tuple(relabel(branch, wire_of) for branch in factor.branches))
        if isinstance(factor, Mixture)
        else replace(factor, wires=tuple(wire_of[wire] for wire in factor.wires))
        for factor in channel
    )


def restrict(channel: Channel, kept: Wires) -> Channel | None:
    """Return what the channel does to ``kept``, renumbered from 0, when the rest is discarded.

    Returns None if a factor couples kept and discarded wires, since the effect on the kept
    wires may then depend on the state of the others.
    """
    result: list[Factor] = []
    for factor in channel:
        if isinstance(factor, Mixture):
            found = [restrict(branch, kept) for branch in factor.branches]
            branches = tuple(branch for branch in found if branch is not None)
            if len(branches) < len(found):
                return None
            result.append(replace(factor, branches=branches))
        elif set(factor.wires) <= set(kept):
            result.append(replace(factor, wires=tuple(map(kept.index, factor.wires))))
        elif not set(factor.wires).isdisjoint(kept):
            return None
    return tuple(result)
