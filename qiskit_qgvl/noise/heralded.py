"""Heralded erasure: a noise that also tells the recovery which qubits it lost.

Such a noise is no channel on the qubits alone, so ``Noise.factors`` refuses it. It is one channel
for each *lost set*, with that set's probability, and ``by_lost_set`` lists those. A lost qubit is
replaced by a maximally mixed one, which is a random Pauli error, so that erasure together with a
Pauli noise is a Pauli noise for each lost set.
"""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

from qiskit_qgvl.core.channels import Channel, Factor, Kraus, Mixture
from qiskit_qgvl.core.factors import wires_of
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.noise.base import Noise, from_factors, noise_kind
from qiskit_qgvl.stabilizer.paulis import pauli_matrices
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import TooLargeError

MAX_LOST_SETS = 2**12
"""Each lost set has a recovery of its own, which takes a millisecond or more to find."""

LostSets = dict[Wires, tuple[float, Channel]]
"""For each set of qubits that can be lost, its probability and the channel given that it was."""


@dataclass(frozen=True, eq=False)
class _HeraldedLoss(Kraus):
    """The operators act on the wire with this ``probability``, and the recovery is told of it."""

    probability: float


@noise_kind
def heralded_erasure(p: float) -> Noise:
    """Each qubit is lost with probability ``p``, and the recovery is told which ones were.

    A lost qubit is replaced by a maximally mixed one, on which any later noise acts. It combines
    with other noises through ``sequence``, ``per_qubit``, ``on`` and ``mixture``, and the recovery
    then learns which qubits were lost, but not when or in which component.

    ``train``, ``diagnose``, ``knill_laflamme``, ``Model.evaluate`` and sweeps take it, for up to 12
    qubits that can be lost. Circuits, networks and Qiskit's channels have no place for the herald,
    and refuse it.

    Args:
        p: The probability that a qubit is lost.

    Returns:
        A noise for any number of qubits.

    Raises:
        ValueError: If ``p`` is not in [0, 1].

    Example:
        The five-qubit code survives the loss of any two qubits.

        >>> from qiskit_qgvl import codes, train
        >>> round(train(codes.five_qubit(), heralded_erasure(0.1)).fidelity, 6)
        0.99572
    """
    p = checks.probability("p of heralded_erasure", p)
    return from_factors(
        "heralded_erasure", {"p": p}, (_HeraldedLoss(pauli_matrices() / 2, (0,), p),), 1
    )


@functools.cache
def _replaced(wires: Wires) -> Channel:
    """Return the channel of a lost qubit, as one object so that equal channels are recognized."""
    return (Kraus(pauli_matrices() / 2, wires),)


def _gathered(cases: Iterable[tuple[Wires, float, Channel]]) -> LostSets:
    """Mix the channels of the cases that have the same lost set, which the recovery cannot tell."""
    found: dict[Wires, dict[Channel, float]] = {}
    for lost, probability, channel in cases:
        if probability:
            ways = found.setdefault(lost, {})
            ways[channel] = ways.get(channel, 0.0) + probability
        if len(found) > MAX_LOST_SETS:
            raise TooLargeError(
                f"heralded_erasure can lose more than {MAX_LOST_SETS} sets of qubits here, and "
                "each needs its own recovery. Put it on at most 12 qubits, with noise.on."
            )
    result: LostSets = {}
    for lost, ways in found.items():
        total, channels = sum(ways.values()), tuple(ways)
        mixed = Mixture(tuple(weight / total for weight in ways.values()), channels)
        result[lost] = total, channels[0] if len(channels) == 1 else (mixed,)
    return result


def _in_turn(steps: Iterable[LostSets]) -> LostSets:
    """Return the lost sets of independent steps that act one after another."""
    result: LostSets = {(): (1.0, ())}
    for step in steps:
        pairs = itertools.product(result.items(), step.items())
        result = _gathered(
            (tuple(sorted({*a, *b})), p * q, first + second)
            for (a, (p, first)), (b, (q, second)) in pairs
        )
    return result


def _of_factor(factor: Factor) -> LostSets:
    if isinstance(factor, _HeraldedLoss):
        p = factor.probability
        return _gathered([((), 1 - p, ()), (factor.wires, p, _replaced(factor.wires))])
    if not isinstance(factor, Mixture):
        return {(): (1.0, (factor,))}
    return _gathered(
        (lost, weight * probability, channel)
        for weight, branch in zip(factor.weights, factor.branches, strict=True)
        for lost, (probability, channel) in lost_sets_of(branch).items()
    )


def lost_sets_of(marked: Channel) -> LostSets:
    """Return the lost sets of a channel from ``Noise.marked_factors``."""
    steps: list[LostSets] = []
    for alone, run in itertools.groupby(marked, lambda factor: len(wires_of(factor)) == 1):
        if not alone:
            steps += map(_of_factor, run)
            continue
        # Wire by wire, so that a qubit with two chances to be lost gets a mixture of one wire.
        for _, factors in itertools.groupby(sorted(run, key=wires_of), wires_of):
            steps.append(_in_turn(map(_of_factor, factors)))
    return _in_turn(steps)


def by_lost_set(noise: Noise, n: int) -> LostSets:
    """Return the lost sets of a noise on ``n`` qubits. Without a herald there is the empty one.

    Raises:
        ValueError: If the noise does not suit that number of qubits.
        TooLargeError: If there are more than ``MAX_LOST_SETS``.
    """
    marked = noise.marked_factors(n)
    return lost_sets_of(marked) if noise.heralded else {(): (1.0, marked)}
