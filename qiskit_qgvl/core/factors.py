"""What the factors of a channel couple, and their Kraus operators, qubit by qubit or on states.

Most noise is a product of one-qubit channels, or a mixture of a few such products, and much that
takes ``4**n`` numbers in general is then a sum over qubits. The functions here find that form. For
any other noise, ``noisy_codewords`` applies the Kraus operators to a few states without ever
writing them out on all the qubits.
"""

import math
from collections.abc import Iterator

import numpy as np

from qiskit_qgvl.core.channels import Channel, Diagonal, Factor, Kraus, Mixture, leaves
from qiskit_qgvl.core.kraus import compressed
from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.core.wires import Wires, multiply, split_indices
from qiskit_qgvl.support.resources import require_memory

_MAX_OPERATORS = 64
"""Composing multiplies the number of Kraus operators, so past this many they are compressed."""

_MAX_PRODUCTS = 4096
"""Each mixture multiplies their number, and a learned Pauli noise has dozens of mixtures."""


def wires_of(factor: Factor) -> Wires:
    """Return the wires that a factor acts on, in the order of its operators if it has any."""
    return tuple(dict.fromkeys(wire for leaf in leaves((factor,)) for wire in leaf.wires))


def couples_wires(channel: Channel) -> bool:
    """Return whether some factor of a channel acts on several wires."""
    return any(len(wires_of(factor)) > 1 for factor in channel)


def is_local(factor: Factor) -> bool:
    """Return whether a factor is a mixture of products of one-qubit channels."""
    return all(len(leaf.wires) == 1 for leaf in leaves((factor,)))


def has_random_branch(factor: Mixture) -> bool:
    """Return whether a branch is a noise itself, so that its errors may be too many to list."""
    return any(
        not isinstance(part, Kraus) or len(part.operators) > 1
        for branch in factor.branches
        for part in branch
    )


def operators_of(factor: Factor) -> Array:
    """Return the Kraus operators of a factor on one wire."""
    if isinstance(factor, Kraus):
        return factor.operators
    if isinstance(factor, Diagonal):
        return factor.diagonals[:, :, None] * np.eye(2)
    pairs = zip(factor.weights, factor.branches, strict=True)
    return np.concatenate([np.sqrt(weight) * compose(branch) for weight, branch in pairs])


def compose(channel: Channel) -> Array:
    """Return the Kraus operators of factors that all act on the same one wire."""
    operators = np.eye(2)[None]
    for factor in channel:
        operators = (operators_of(factor)[:, None] @ operators).reshape(-1, 2, 2)
        if len(operators) > _MAX_OPERATORS:
            operators = compressed(operators)
    return operators


def by_wire(channel: Channel, n: int) -> list[Array]:
    """Return for each wire the Kraus operators of the factors that act on it alone."""
    return [compose(tuple(f for f in channel if wires_of(f) == (wire,))) for wire in range(n)]


def _product_count(channel: Channel) -> int:
    """Return how many terms ``products`` yields, at most."""
    coupled = (f for f in channel if isinstance(f, Mixture) and len(wires_of(f)) > 1)
    return math.prod(sum(map(_product_count, factor.branches)) for factor in coupled)


def has_few_products(channel: Channel) -> bool:
    """Return whether a channel has only local factors, and ``products`` few enough to list."""
    return all(map(is_local, channel)) and _product_count(channel) <= _MAX_PRODUCTS


def products(channel: Channel) -> Iterator[tuple[float, Channel]]:
    """Write a channel of local factors as a mixture of channels whose factors have one wire.

    Yields:
        The probability of each, and the channel.
    """
    for index, factor in enumerate(channel):
        if isinstance(factor, Mixture) and len(wires_of(factor)) > 1:
            for weight, branch in zip(factor.weights, factor.branches, strict=True):
                if not weight:
                    continue
                for rest, tail in products(branch + channel[index + 1 :]):
                    yield weight * rest, channel[:index] + tail
            return
    yield 1.0, channel


def _images(factor: Factor, states: Array, n: int) -> Iterator[Array]:
    """Yield a stack of states after each Kraus operator of a factor."""
    if isinstance(factor, Mixture):
        for weight, branch in zip(factor.weights, factor.branches, strict=True):
            if weight:
                yield np.sqrt(weight) * _spread(branch, states, n)
    elif isinstance(factor, Diagonal):
        for diagonal in factor.diagonals:
            whole = np.empty(2**n, diagonal.dtype)
            whole[split_indices(n, factor.wires)] = diagonal[:, None]
            yield states * whole
    else:
        for operator in factor.operators:
            yield multiply(operator, states, factor.wires)


def _spread(channel: Channel, states: Array, n: int) -> Array:
    """Return a stack of states after every product of Kraus operators, compressed on the way."""
    size = states[0].size
    for factor in channel:
        kept, count = [], 0
        for image in _images(factor, states, n):
            kept.append(image[image.any(axis=(1, 2))])
            count += len(kept[-1])
            require_memory(
                4 * image.itemsize * size * len(image) + 2 * image.itemsize * size * count,
                f"following this correlated noise on {n} qubits",
            )
            if count > 2 * size:
                kept, count = [compressed(np.concatenate(kept))], size
        states = np.concatenate(kept)
    return states


def noisy_codewords(channel: Channel, codewords: Array) -> Array:
    """Return ``(K @ codewords).T`` for each Kraus operator ``K`` of some form of the channel."""
    n = qubit_count(len(codewords))
    return _spread(channel, np.ascontiguousarray(codewords.T)[None], n)
