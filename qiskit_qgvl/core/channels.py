"""Fixed channels, kept as small factors so that nothing has ``4**n`` Kraus operators.

A ``Channel`` is a tuple of factors, which act in turn. A factor is ``Kraus`` or ``Diagonal``
operators on a few wires, or a ``Mixture`` of channels. Applying one never builds a matrix on more
wires than a factor has: one-wire factors are fused in pairs, and narrow branches are summed.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger, qubit_count
from qiskit_qgvl.core.wires import (
    SUPEROPERATOR_WIRES,
    Wires,
    apply_superoperator,
    apply_superoperators,
    conjugate,
    split_indices,
    superoperator,
)

_SUMMED_WIRES = 3  # Summed branches have 16**wires entries, so only narrow ones are summed.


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
    """Diagonal Kraus operators, as rows of shape ``(count, 2**len(wires))``.

    They multiply a density matrix entry by entry, so they may act on many wires at little cost,
    as collective dephasing does.
    """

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
    """With probability ``weights[i]``, the channel ``branches[i]``.

    This is how a correlated noise is written, such as a flip of exactly one qubit.
    """

    weights: tuple[float, ...]
    branches: tuple[Channel, ...]

    @functools.cached_property
    def _terms(self) -> tuple[list[tuple[Array, Wires]], list[tuple[float, Channel]]]:
        """The narrow branches, summed into a few superoperators, and the other branches."""
        groups: list[tuple[set[int], list[tuple[float, Channel]]]] = []
        wide = []
        for weight, branch in zip(self.weights, self.branches, strict=True):
            wires = {wire for leaf in leaves(branch) for wire in leaf.wires}
            if not weight:
                continue
            if len(wires) > _SUMMED_WIRES:
                wide.append((weight, branch))
            elif fits := [group for group in groups if len(group[0] | wires) <= _SUMMED_WIRES]:
                fits[0][0].update(wires)
                fits[0][1].append((weight, branch))
            else:
                groups.append((wires, [(weight, branch)]))
        narrow = []
        for members, terms in groups:
            order = tuple(sorted(members))
            matrices = (weight * _matrix_of(branch, order) for weight, branch in terms)
            narrow.append((functools.reduce(np.add, matrices), order))
        return narrow, wide

    def apply(self, states: Array, adjoint: bool) -> Array:
        """Apply the map, or its adjoint, to a stack of operators."""
        narrow, wide = self._terms
        terms = itertools.chain(
            (
                apply_superoperator(dagger(m) if adjoint else m, states, wires)
                for m, wires in narrow
            ),
            (weight * apply_channel(branch, states, adjoint=adjoint) for weight, branch in wide),
        )
        return functools.reduce(np.add, terms)


Factor = Kraus | Diagonal | Mixture
Channel = tuple[Factor, ...]
"""Factors in the order in which they act. The empty tuple is the identity."""


def _matrix_of(channel: Channel, wires: Wires) -> Array:
    """Return the superoperator of a channel that acts only on ``wires``."""
    side = 2 ** len(wires)
    images = np.eye(side * side).reshape(-1, side, side)
    for factor in relabel(channel, {wire: i for i, wire in enumerate(wires)}):
        images = factor.apply(images, False)
    matrix = images.reshape(side * side, -1).T
    return np.ascontiguousarray(matrix if matrix.imag.any() else matrix.real)


@functools.lru_cache(maxsize=256)
def _fused(run: tuple[Kraus, ...], adjoint: bool) -> list[tuple[Array, Wires]]:
    """Return one-wire factors, in the order in which they act, as superoperators on pairs."""
    singles: dict[int, Array] = {}
    for factor in run:
        matrix = dagger(factor.superoperator) if adjoint else factor.superoperator
        (wire,) = factor.wires
        singles[wire] = matrix @ singles[wire] if wire in singles else matrix
    order, maps = sorted(singles), []
    for wires in (tuple(order[i : i + 2]) for i in range(0, len(order), 2)):
        matrix = singles[wires[-1]]
        if len(wires) == 2:
            low = singles[wires[0]].reshape(1, 2, 1, 2, 1, 2, 1, 2)
            matrix = (matrix.reshape(2, 1, 2, 1, 2, 1, 2, 1) * low).reshape(16, 16)
        maps.append((matrix, wires))
    return maps


def _on_one_wire(factor: Factor) -> bool:
    return isinstance(factor, Kraus) and len(factor.wires) == 1


def apply_channel(channel: Channel, states: Array, *, adjoint: bool = False) -> Array:
    """Apply a channel, or its adjoint, to a stack of shape ``(batch, 2**n, 2**n)``.

    The operators need not be states, and may have more wires than the channel acts on. The result
    is real if they and the channel's superoperators are.
    """
    for fusable, group in itertools.groupby(channel[::-1] if adjoint else channel, _on_one_wire):
        run = tuple(group)
        if fusable and len(run) > 1:
            states = apply_superoperators(_fused(run, adjoint), states)
        else:
            for factor in run:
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
