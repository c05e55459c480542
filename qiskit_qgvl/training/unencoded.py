"""The bare baseline: the qubits that keep a state best without a code, and the rotation for each.

A *loss* here is one minus an entanglement fidelity.

A qubit with a channel of its own has a closed form. Its fidelity is linear in the trace of its
Bloch matrix, which a singular value decomposition maximizes over rotations. Where the noise couples
qubits, the channel is first cut down to the qubits that can disturb the chosen ones, with all
others starting in |0>. Several rotations are then improved one at a time, from several starts. Over
many rounds the best rotation for one round need not be the best, so that is searched for too.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

from qiskit_qgvl.core.channels import (
    Channel,
    Diagonal,
    Factor,
    Kraus,
    Mixture,
    apply_channel,
    leaves,
    restrict,
)
from qiskit_qgvl.core.ensembles import encode, matrix_units
from qiskit_qgvl.core.factors import (
    by_wire,
    compose,
    couples_wires,
    is_local,
    noisy_codewords,
    wires_of,
)
from qiskit_qgvl.core.gates import apply_gates
from qiskit_qgvl.core.kraus import compressed
from qiskit_qgvl.core.linalg import Array, dagger, qubit_count, random_isometry
from qiskit_qgvl.core.transfer import BASIS, best_rotation, bloch_matrix
from qiskit_qgvl.core.wires import Wires, multiply, split_indices, trace_out
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.noise.heralded import by_lost_set, lost_sets_of
from qiskit_qgvl.noise.idling import pulsed_only
from qiskit_qgvl.stabilizer.pauli_noise import is_pauli
from qiskit_qgvl.stabilizer.paulis import expanded, pauli_coefficients, pauli_matrices
from qiskit_qgvl.support.resources import require_memory

Rotations = tuple[Array, ...]
"""A 2 x 2 unitary for each of some qubits."""

GAIN = 1e-14
"""A rotation that gains less fidelity than this may gain only rounding."""

_SHORTLIST = 6  # So many sets of qubits get the whole search, which is all of them up to n = 4.
_RANDOM_STARTS = 6  # Enough to match a brute-force search on random channels of 3 qubits.
_SWEEPS = 200  # Alternating converges in tens of sweeps, except along a flat ridge.
_POWER_WIRES = 5  # Up to here a round fits in a matrix, whose powers give many rounds at once.
_WORK = 2e9  # Multiplications for improving one set's rotations over many rounds: about a second.
_CALL = 3e4  # The multiplications that take as long as Python does to apply one factor.


class Choice(NamedTuple):
    """Some qubits, the rotation that each gets after every round, and their loss."""

    loss: float
    qubits: Wires
    rotations: Rotations


def bare_codewords(n: int, wires: Wires) -> Array:
    """Return the codewords that leave the state on ``wires``, with the other qubits in |0>."""
    return 1.0 * (np.arange(2**n)[:, None] == split_indices(n, wires)[:, 0])


def as_channel(rotations: Sequence[Array], wires: Sequence[int]) -> Channel:
    """Return the channel that applies the rotations, without those that do nothing."""
    pairs = zip(rotations, wires, strict=True)
    return tuple(Kraus(u[None], (wire,)) for u, wire in pairs if (u != np.eye(2)).any())


def side_by_side(rotations: Sequence[Array]) -> Array:
    """Return the unitary that applies the first rotation to qubit 0, and so on."""
    return functools.reduce(np.kron, reversed(rotations))


def _one_qubit(kraus: Array, wire: int, rounds: int) -> Choice:
    """Return the best rotation for a qubit that has a channel of its own.

    With it the Bloch matrix is symmetric, so that its powers keep the singular values' powers,
    which no other rotations exceed (Horn's inequality). Nothing is found as a difference from 1.
    """
    rotation = best_rotation(bloch_matrix(kraus))
    errors = pauli_coefficients(rotation @ kraus)[:, 1:]
    rates = np.linalg.eigvalsh((dagger(errors) @ errors).real)
    shrinks = (2 * (rates.sum() - rates)).tolist()
    lost = (
        -math.expm1(rounds * math.log1p(-s)) if s < 1 else 1 - (1 - s) ** rounds for s in shrinks
    )
    return Choice(sum(lost) / 4, (wire,), (rotation,))


def _narrow(factor: Factor, kept: Wires) -> Factor:
    """Cut a diagonal factor down to ``kept``, if what it does there ignores the other wires."""
    if not isinstance(factor, Diagonal) or not set(kept) <= set(factor.wires):
        return factor
    table = split_indices(len(factor.wires), tuple(map(factor.wires.index, kept)))
    rows = factor.diagonals[:, table].transpose(2, 0, 1)
    grams = dagger(rows) @ rows
    return Diagonal(rows[0], kept) if abs(grams - grams[0]).max() < 1e-13 else factor


def pinned(channel: Channel, kept: Wires) -> Channel | None:
    """Return the channel on ``kept`` alone, if it never takes the other wires out of |0>."""
    result: list[Factor] = []
    for factor in channel:
        if isinstance(factor, Mixture):
            found = [pinned(branch, kept) for branch in factor.branches]
            branches = tuple(branch for branch in found if branch is not None)
            if len(branches) < len(found):
                return None
            result.append(Mixture(factor.weights, branches))
            continue
        wires = tuple(wire for wire in factor.wires if wire in kept)
        table = split_indices(len(factor.wires), tuple(map(factor.wires.index, wires)))
        zeros = table[:, 0]
        if isinstance(factor, Kraus) and factor.operators[:, table[:, 1:, None], zeros].any():
            return None
        if wires and isinstance(factor, Kraus):
            result.append(Kraus(factor.operators[:, zeros[:, None], zeros], wires))
        elif wires and isinstance(factor, Diagonal):
            result.append(Diagonal(factor.diagonals[:, zeros], wires))
    return tuple(result)


def _reached(channel: Channel, kept: Wires) -> tuple[Channel, int]:
    """Return the channel on ``kept`` and then the wires coupled to them, and how many those are."""
    channel = tuple(_narrow(factor, kept) for factor in channel)
    wires = kept
    while (restricted := restrict(channel, wires)) is None:
        near = {w for leaf in leaves(channel) if set(leaf.wires) & set(wires) for w in leaf.wires}
        wires = (*wires, *sorted(near - set(wires)))
    narrow = pinned(restricted, tuple(range(len(kept)))) if wires != kept else None
    return (restricted, len(wires)) if narrow is None else (narrow, len(kept))


def _operators(channel: Channel, width: int, k: int) -> Array:
    """Return the Kraus operators on the first ``k`` wires, with the others starting in |0>."""
    split = max((i + 1 for i, factor in enumerate(channel) if not is_local(factor)), default=0)
    late = (f for f in channel[split:] if min(wires_of(f), default=k) < k)
    require_memory(32 * 2.0 ** (width + k), f"the fidelity of {k} bare qubits")
    images = noisy_codewords((*channel[:split], *late), np.eye(2**width, 2**k))
    by_others = images.reshape(len(images), 2**k, -1, 2**k).transpose(0, 2, 3, 1)
    kraus = by_others.reshape(-1, 2**k, 2**k)
    return compressed(kraus) if len(kraus) > 2 * 4**k else kraus


def bare_operators(channel: Channel, kept: Wires) -> Array:
    """Return the Kraus operators on some qubits, with the others starting in |0>."""
    return _operators(*_reached(channel, kept), len(kept))


def _fidelity(kraus: Array) -> float:
    """Return the entanglement fidelity of a channel."""
    return float((abs(np.trace(kraus, axis1=1, axis2=2)) ** 2).sum()) / kraus.shape[-1] ** 2


def _alternate(kraus: Array, start: Rotations) -> tuple[float, Rotations]:
    """Give each qubit in turn its best rotation, until that gains nothing. Return the loss too."""
    k, rotations = len(start), list(start)
    if as_channel(start, range(k)):
        kraus = side_by_side(start) @ kraus
    for _ in range(_SWEEPS):
        before = _fidelity(kraus)
        for wire in range(k):
            alone = trace_out(kraus, tuple(w for w in range(k) if w != wire)) / 2 ** (k - 1)
            step = best_rotation(bloch_matrix(alone))
            if (step != np.eye(2)).any():
                kraus, rotations[wire] = multiply(step, kraus, (k + wire,)), step @ rotations[wire]
        if _fidelity(kraus) <= before + GAIN:
            break
    return 1 - _fidelity(kraus), tuple(rotations)


def rotations_after(kraus: Array, *, thorough: bool = True) -> tuple[float, Rotations]:
    """Return the least loss found with a rotation on each qubit after a channel, and those.

    The search starts from no rotation. If ``thorough``, it also starts from the most probable
    Pauli error, which is the best under Pauli noise, and from random rotations.
    """
    k = qubit_count(kraus.shape[-1])
    best = _alternate(kraus, (np.eye(2),) * k)
    if thorough and k > 1:
        rng = np.random.default_rng(0)
        x, z = divmod(int((abs(expanded(kraus)) ** 2).sum(axis=0).argmax()), 2**k)
        starts = [tuple(pauli_matrices()[(x >> q & 1) + 2 * (z >> q & 1)] for q in range(k))]
        starts += [
            tuple(random_isometry(2, 2, rng) for _ in range(k)) for _ in range(_RANDOM_STARTS)
        ]
        for start in starts:
            found = _alternate(kraus, start)
            best = found if found[0] < best[0] - GAIN else best
    return best


def _repeated(
    channel: Channel, width: int, k: int, rounds: int
) -> tuple[Callable[[Rotations], float], float]:
    """Return the loss after many rounds as a function of the rotations, and its cost.

    The rounds are applied one by one, or as a power of one round's matrix, whichever takes fewer
    multiplications. That number is the cost. A unitary noise needs only states, and no operators.
    """
    d, side = 2**k, 2**width
    size = sum(
        leaf.operators.size / 2 ** len(leaf.wires) if isinstance(leaf, Kraus) else 1
        for leaf in leaves(channel)
    )
    pure = all(isinstance(f, Kraus) and len(f.operators) == 1 for f in channel)
    stepping = rounds * (_CALL * (len(channel) + k) + d * side * (1 if pure else d * side) * size)
    squaring = (_CALL + side ** (3 if pure else 6)) * 2 * rounds.bit_length()
    powers = squaring < stepping and (pure or width <= _POWER_WIRES)
    if pure:
        gates = [(f.operators[0], f.wires) for f in channel if isinstance(f, Kraus)]

        def of_states(rotations: Rotations) -> float:
            step = [*gates, *((u, (wire,)) for wire, u in enumerate(rotations))]
            if powers:
                images = np.linalg.matrix_power(apply_gates(step, np.eye(side)), rounds)[:, :d]
            else:
                images = apply_gates(step * rounds, np.eye(side, d))
            return 1 - _fidelity(images.reshape(-1, d, d))

        return of_states, min(squaring, stepping)
    require_memory(64 * (d * side) ** 2, f"{rounds} rounds of noise that couples {width} qubits")
    start = encode(np.eye(side, d), matrix_units(d))
    once = apply_channel(channel, matrix_units(side)) if powers else None

    def of_operators(rotations: Rotations) -> float:
        states, gates_after = start, as_channel(rotations, range(k))
        if once is None:
            for _ in range(rounds):
                states = apply_channel(channel + gates_after, states)
        else:
            matrix = np.linalg.matrix_power(
                apply_channel(gates_after, once).reshape(side**2, -1), rounds
            )
            states = (start.reshape(d * d, -1) @ matrix).reshape(start.shape)
        kept = trace_out(states, tuple(range(k, width)))
        return 1 - float(np.trace(kept.reshape(d * d, -1)).real) / d**2

    return of_operators, squaring if powers else stepping


def _rotated(rotations: Rotations, angles: Array) -> Rotations:
    """Return the rotations, each followed by one about the vector of three of the angles."""
    steps = scipy.linalg.expm(-0.5j * np.tensordot(angles.reshape(-1, 3), BASIS[1:], 1))
    return tuple(step @ rotation for step, rotation in zip(steps, rotations, strict=True))


def _over_rounds(
    channel: Channel, width: int, once: Rotations, rounds: int, work: float
) -> tuple[float, Rotations]:
    """Return the least loss found over many rounds, and its rotations.

    It tries the best rotations for one round, and none. As far as ``work`` allows, it then tries
    dynamical decoupling, which rotates by about pi each round and so averages a coupling away, and
    improves the best of these by gradient descent.
    """
    k = len(once)
    loss, cost = _repeated(channel, width, k, rounds)
    starts = [(np.eye(2),) * k, once] if as_channel(once, range(k)) else [once]
    left = int(work / cost)
    pulses = np.eye(3) * 2 * np.pi * (rounds // 2) / rounds
    axes = itertools.islice(itertools.product([np.zeros(3), *pulses], repeat=k), 1, 4**3)
    starts += [_rotated(once, np.array(angles)) for angles in itertools.islice(axes, left // 2)]
    found = [(loss(start), start) for start in starts]
    left -= len(starts)
    for _, start in sorted(found, key=lambda pair: pair[0])[:_SHORTLIST]:
        if left > 2 * (3 * k + 1):
            # An angle acts in every round, so it is measured in units of 1 / rounds.
            result = scipy.optimize.minimize(
                lambda angles, start=start: loss(_rotated(start, angles / rounds)),
                np.zeros(3 * k),
                method="L-BFGS-B",
                options={"maxfun": left, "ftol": GAIN, "gtol": 1e-7, "eps": 1e-7},
            )
            found.append((float(result.fun), _rotated(start, result.x / rounds)))
            left -= result.nfev
    least = min(value for value, _ in found)
    return next(pair for pair in found if pair[0] <= least + GAIN * rounds)


def _coupled(channel: Channel, kept: Wires, rounds: int, *, thorough: bool) -> Choice:
    """Return the best rotations found for some qubits, under a noise that couples qubits."""
    k = len(kept)
    part, width = _reached(channel, kept)
    kraus = _operators(part, width, k)
    if k == 1 and 1 in (width, rounds):
        return _one_qubit(kraus, kept[0], rounds)
    loss, rotations = rotations_after(kraus, thorough=thorough)
    if rounds > 1:
        loss, rotations = _over_rounds(part, width, rotations, rounds, _WORK if thorough else 0)
    return Choice(loss, kept, rotations)


def each_alone(channel: Channel, n: int, rounds: int = 1) -> list[Choice]:
    """Return the best rotation of each qubit by itself, with the others starting in |0>."""
    if not couples_wires(channel):
        return [_one_qubit(kraus, wire, rounds) for wire, kraus in enumerate(by_wire(channel, n))]
    return [_coupled(channel, (wire,), rounds, thorough=True) for wire in range(n)]


def undoing_rotations(channel: Channel, n: int) -> Rotations:
    """Return for each qubit the rotation that best undoes what the noise does to it alone."""
    return tuple(choice.rotations[0] for choice in each_alone(channel, n))


def unrotated(channel: Channel, n: int) -> tuple[Rotations, Channel]:
    """Return what undoes each qubit's own rotation, and the noise with that done.

    There are no rotations for a noise that has none, couples qubits or is written as Pauli errors.
    """
    if couples_wires(channel) or all(map(is_pauli, channel)):
        return (), channel
    undo = undoing_rotations(channel, n)
    if not (gates := as_channel(undo, range(n))):
        return (), channel
    return undo, tuple(Kraus(each, (w,)) for w, each in enumerate(by_wire(channel + gates, n)))


def heralded_unencoded(noise: Noise, n: int, k: int) -> tuple[float, Wires]:
    """Return the loss of the best ``k`` qubits that were found under a heralded noise, and them.

    The qubits are chosen before the noise, and their rotations once the lost set is known.
    """
    marked = noise.marked_factors(n)
    if not couples_wires(marked):
        losses = []
        for wire in range(n):
            cases = lost_sets_of(tuple(f for f in marked if wires_of(f) == (wire,))).values()
            losses.append(sum(p * _one_qubit(compose(part), wire, 1).loss for p, part in cases))
        best = sorted(range(n), key=losses.__getitem__)[:k]
        loss = functools.reduce(lambda a, b: a + b - a * b, (losses[wire] for wire in best))
        return loss, tuple(sorted(best))

    @functools.cache
    def loss_of(kept: Wires) -> float:
        cases = by_lost_set(pulsed_only(noise, kept), n).values()
        return sum(p * _coupled(channel, kept, 1, thorough=True).loss for p, channel in cases)

    sets = itertools.combinations(range(n), k)
    ranked = sorted(sets, key=lambda kept: sum(loss_of((wire,)) for wire in kept))
    return min((loss_of(kept), kept) for kept in ranked[:_SHORTLIST])


def best_unencoded(noise: Noise, n: int, k: int, rounds: int) -> Choice:
    """Return the best ``k`` of ``n`` qubits that were found. Among equals, the first."""
    channel = noise.factors(n)

    def choice(kept: Wires, *, thorough: bool) -> Choice:
        pulsed = pulsed_only(noise, kept)
        factors = channel if pulsed is noise else pulsed.factors(n)
        return _coupled(factors, kept, rounds, thorough=thorough)

    if not couples_wires(channel):
        best = sorted(each_alone(channel, n, rounds), key=lambda each: each.loss)[:k]
        best.sort(key=lambda each: each.qubits)
        loss = functools.reduce(lambda a, b: a + b - a * b, (each.loss for each in best))
        return Choice(loss, tuple(c.qubits[0] for c in best), tuple(c.rotations[0] for c in best))
    sets = list(itertools.combinations(range(n), k))
    if k > 1 and len(sets) > _SHORTLIST:
        sets.sort(key=lambda kept: choice(kept, thorough=False).loss)
        del sets[_SHORTLIST:]
    found = (choice(kept, thorough=True) for kept in sets)
    return min(found, key=lambda each: (each.loss, each.qubits))
