"""From counts to fidelities and acceptances, with their standard errors.

``tally`` sorts each circuit's shots by outcome, and by whether post-selection keeps them. Every
figure is then a ratio of two sums over the kept shots. With ``f[c, o]`` the fraction of all the
shots of circuit ``c`` that were kept and gave the outcome ``o``::

    R = sum(score[c, o] * f[c, o]) / sum(weight[c, o] * f[c, o])

For a fidelity the score is 1 where the state came back and every weight is 1, so the denominator is
the acceptance. Without post-selection that is a constant, and ``R`` is a plain mean.

The standard error is the first-order one (the delta method). The circuits are independent, and a
shot adds ``score - R * weight`` to the residual of its circuit, or 0 if it is discarded. So::

    Var(R) = sum over c of Var(residual of c) / (shots of c - 1) / denominator**2
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qiskit_qgvl.circuits.comparison import Estimate, readout_line, with_readout, without_readout
from qiskit_qgvl.core.ensembles import mean_fidelity
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.devices.device import Readout

Counts = Mapping[int, float]
"""How often each outcome of a circuit came up, as ints, or its exact probability, as floats.

Bit ``i`` of an outcome is classical bit ``i``.
"""

SURE_ERRORS = 3
"""The standard errors by which one state's acceptance must stand out to be believed."""
# Together, qubits rank nearly as they do alone, so only so many more than k are combined.
_RUNNERS_UP = 4


def exact_counts(probabilities: Array, post_selects: bool = False) -> Counts:
    """Return the probabilities of all ``2**width`` outcomes as ``Counts``.

    Args:
        probabilities: By outcome.
        post_selects: Whether they are those of the kept runs alone. What they lack to 1 then goes
            to the outcome in which the first post-selection bit is 1.
    """
    counts = {outcome: p for outcome, p in enumerate(probabilities.real.tolist()) if p > 0}
    if post_selects and (discarded := 1.0 - sum(counts.values())) > 0:
        counts[len(probabilities)] = discarded
    return counts


def tally(counts: Sequence[Counts], bits: Sequence[int], postselection_bits: int = 0) -> Array:
    """Sort the shots of some circuits by outcome, and by whether post-selection keeps them.

    Args:
        counts: Those of each circuit.
        bits: The classical bits that make up the outcome, the least significant first.
        postselection_bits: How many bits after the first ``len(bits)`` discard a shot if any of
            them is 1. Later bits, such as a syndrome, are ignored.

    Returns:
        An array by circuit, by outcome, and by kept (0) or discarded (1). It holds floats if the
        counts are exact probabilities, and otherwise integers.

    Example:
        >>> tally([{0b000: 5, 0b101: 3, 0b011: 2}], [0], postselection_bits=1).tolist()
        [[[5, 0], [3, 2]]]
    """
    discards = (2**postselection_bits - 1) << len(bits)
    exact = isinstance(next(iter(counts[0].values())), float)
    table = np.zeros((len(counts), 2 ** len(bits), 2), float if exact else int)
    for row, found in zip(table, counts, strict=True):
        for value, count in found.items():
            outcome = sum((value >> bit & 1) << place for place, bit in enumerate(bits))
            row[outcome, int(value & discards != 0)] += count
    return table


def kept_frequencies(table: Array) -> tuple[Array, Array | None]:
    """Return the kept shots of a ``tally`` as fractions of all shots, and each circuit's shots.

    The shots are None if the table holds exact probabilities.
    """
    shots = table.sum(axis=(1, 2))
    return table[..., 0] / shots[:, None], None if table.dtype.kind == "f" else shots


def estimate_ratio(
    frequencies: Array, shots: Array | int | None, scores: ArrayLike, weights: ArrayLike = 1.0
) -> Estimate:
    """Return the ratio that this module's docstring defines, with its standard error.

    The variance counts one more shot of the best outcome and one more of the worst, spread over the
    circuits. So a run that saw no failure reports about one over its shots, and not zero.

    Args:
        frequencies: By circuit and by outcome. What a circuit lacks to 1 was discarded.
        shots: The shots of each circuit, or None for exact probabilities.
        scores: What a shot adds to the numerator, by outcome or by circuit and outcome.
        weights: What it adds to the denominator.
    """
    denominator = float(np.multiply(weights, frequencies).sum())
    ratio = float(np.multiply(scores, frequencies).sum()) / denominator
    if shots is None:
        return Estimate(ratio, 0.0)
    residuals = np.broadcast_to(np.subtract(scores, np.multiply(ratio, weights)), frequencies.shape)
    circuits, extra = np.arange(len(frequencies)), 1 / len(frequencies) / shots
    smoothed = frequencies.copy()
    smoothed[circuits, residuals.argmax(axis=1)] += extra
    smoothed[circuits, residuals.argmin(axis=1)] += extra
    smoothed /= np.reshape(1 + 2 * extra, (-1, 1))
    variances = (smoothed * residuals**2).sum(axis=1) - (smoothed * residuals).sum(axis=1) ** 2
    variance = (variances.clip(0) / np.maximum(shots - 1, 1)).sum()
    return Estimate(ratio, math.sqrt(variance) / denominator)


def _all_zeros(table: Array) -> Estimate:
    """Return the fraction of the kept shots in a ``tally`` whose outcome is 0."""
    return estimate_ratio(*kept_frequencies(table), np.arange(table.shape[1]) == 0)


def _acceptance(table: Array) -> Estimate:
    """Return the fraction of the shots in a ``tally`` that were kept."""
    # Here kept and discarded are the two outcomes, and every shot counts.
    return _all_zeros(table.sum(axis=1)[..., None])


class KeptShots(NamedTuple):
    """What circuits gave that prepare a state, try to keep it, and undo the preparation.

    Attributes:
        survival: How often the state came back in the kept shots, pooled over the circuits.
        acceptance: The fraction of shots that were kept.
        extremes: The least and the most that any state is sure to have kept, to three errors.
    """

    survival: Estimate
    acceptance: Estimate
    extremes: tuple[float, float]


def kept_shots(counts: Sequence[Counts], width: int, postselection_bits: int) -> KeptShots | None:
    """Return the fidelity and the acceptance of some circuits, or None if no shot is kept.

    Args:
        counts: Those of one circuit for each state.
        width: The bits of the outcome, which are all 0 if the state came back.
        postselection_bits: The number of post-selection bits that follow them.
    """
    table = tally(counts, range(width), postselection_bits)
    if not table[..., 0].any():
        return None
    if not postselection_bits:
        # No shot could have been discarded, so the acceptance has no error.
        return KeptShots(_all_zeros(table), Estimate(1.0, 0.0), (1.0, 1.0))
    acceptance, each = _acceptance(table), [_acceptance(row[None]) for row in table]
    least = min(acceptance[0], *(kept + SURE_ERRORS * error for kept, error in each))
    most = max(acceptance[0], *(kept - SURE_ERRORS * error for kept, error in each))
    return KeptShots(_all_zeros(table), acceptance, (least, most))


def each_qubit(counts: Sequence[Counts], width: int) -> list[Estimate]:
    """Return the mean fidelity of each measured qubit, from its six Pauli eigenstates."""
    return [_all_zeros(tally(counts, [bit])) for bit in range(width)]


def independent_qubits(singles: Sequence[Estimate]) -> Estimate:
    """Return the mean fidelity of qubits with independent noise, entangled states included.

    A qubit of mean fidelity ``F`` has the entanglement fidelity ``(3 F - 1) / 2``. Those multiply.
    """
    d = 2 ** len(singles)
    parts = [(3 * single.fidelity - 1) / 2 for single in singles]
    slopes = [math.prod(parts[:i] + parts[i + 1 :]) for i in range(len(parts))]
    error = math.hypot(*(1.5 * a * one.stderr for a, one in zip(slopes, singles, strict=True)))
    return Estimate(mean_fidelity(math.prod(parts), d), error * d / (d + 1))


def joint_qubits(counts: Sequence[Counts], errors: Sequence[Readout]) -> Estimate:
    """Return the mean fidelity of qubits from all products of Pauli eigenstates, before readout.

    Those are no 2-design, but the mean of ``(-1/2)**flips`` is the entanglement fidelity. Each
    qubit's two factors are moved apart, so that its readout errors leave their mean as it is.
    """
    lines = [readout_line([error]) for error in errors]
    factors = [(1.5 * (np.array([1, 0]) - low) / (high - low) - 0.5) for low, high in lines]
    products = functools.reduce(np.kron, reversed(factors))
    scores = [mean_fidelity(product, len(products)) for product in products]
    return estimate_ratio(*kept_frequencies(tally(counts, range(len(errors)))), scores)


def together(
    qubits: Sequence[int], singles: Mapping[int, Estimate], errors: Mapping[int, Readout]
) -> Estimate:
    """Return the fidelity of some independent qubits, from what each of them measured.

    Taken for noise, a readout error would cost them up to half as much again as it costs a code.
    So it is taken out, and then charged as it is to a code.
    """
    if len(qubits) == 1:
        return singles[qubits[0]]
    clean = [without_readout(singles[q], [errors[q]]) for q in qubits]
    return with_readout(independent_qubits(clean), [errors[q] for q in qubits])


def best_together(
    singles: Mapping[int, Estimate], errors: Mapping[int, Readout], k: int
) -> tuple[tuple[int, ...], Estimate]:
    """Return the ``k`` qubits whose fidelity ``together`` is the highest, and that fidelity."""
    ranked = sorted(singles, key=singles.__getitem__)[::-1]
    sets = itertools.combinations(ranked[: k + _RUNNERS_UP], k)
    best = max(sets, key=lambda qubits: together(qubits, singles, errors))
    return tuple(sorted(best)), together(best, singles, errors)
