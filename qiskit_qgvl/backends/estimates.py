"""From counts to fidelities with standard errors."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from qiskit_qgvl.backends.execution.aer import Counts
from qiskit_qgvl.circuits.comparison import Estimate, readout_line, with_readout, without_readout
from qiskit_qgvl.core.ensembles import mean_fidelity
from qiskit_qgvl.devices.device import Readout

# The standard errors by which one state's acceptance must stand out to be believed.
_SURE = 3
# Together, qubits rank nearly as they do alone, so only so many more than k are combined.
_RUNNERS_UP = 4


def mean_score(counts: Sequence[Counts], score: Callable[[int], float]) -> Estimate:
    """Return the mean over circuits of an outcome's score, which is 1 where nothing went wrong.

    The variance counts one more success and one more failure, spread over the circuits, so a
    run that saw no failure reports about one over its shots and not zero. Probabilities, which
    are floats where counts are whole numbers, have no variance.
    """
    extra = 1 / len(counts)
    total = variance = 0.0
    for found in counts:
        scores = [(score(outcome), float(count)) for outcome, count in found.items()]
        shots = sum(count for _, count in scores)
        total += sum(value * count for value, count in scores) / shots
        if isinstance(next(iter(found.values())), float):
            continue
        scores += [(0.0, extra), (1.0, extra)]
        centre = sum(value * count for value, count in scores) / (shots + 2 * extra)
        spread = sum((value - centre) ** 2 * count for value, count in scores) / (shots + 2 * extra)
        variance += spread / max(shots - 1, 1)
    return Estimate(total * extra, math.sqrt(variance) * extra)


class KeptShots(NamedTuple):
    """What circuits that measure flags gave.

    Attributes:
        survival: How often a state came back in the kept shots, pooled over the circuits.
        acceptance: The share of shots that were kept.
        extremes: The least and the most that any state is sure to have kept, to three errors.
    """

    survival: Estimate
    acceptance: Estimate
    extremes: tuple[float, float]


def _share(hits: float, shots: float, exact: bool) -> Estimate:
    """Return a share, with the error of one more success and one more failure."""
    centre = (hits + 1) / (shots + 2)
    return Estimate(
        hits / shots, math.sqrt(centre * (1 - centre) / max(shots - 1, 1)) * (not exact)
    )


def kept_shots(counts: Sequence[Counts], width: int, flags: int) -> KeptShots | None:
    """Return the figures of outcomes of ``width`` bits and then ``flags`` bits, if any is kept."""

    def zeros(found: Counts, mask: int) -> float:
        return sum(count for outcome, count in found.items() if not outcome & mask)

    if not flags:
        back = mean_score(counts, lambda outcome: not outcome % 2**width)
        return KeptShots(back, Estimate(1.0, 0.0), (1.0, 1.0))
    exact, whole = isinstance(next(iter(counts[0].values())), float), (1 << width + flags) - 1
    shots, kept, right = (
        [zeros(c, mask) for c in counts] for mask in (0, whole >> width << width, whole)
    )
    if not any(kept):
        return None
    mean = _share(sum(kept), sum(shots), exact)
    each = [_share(*pair, exact) for pair in zip(kept, shots, strict=True)]
    least = min(mean[0], *(share + _SURE * error for share, error in each))
    most = max(mean[0], *(share - _SURE * error for share, error in each))
    return KeptShots(_share(sum(right), sum(kept), exact), mean, (least, most))


def each_qubit(counts: Sequence[Counts], width: int) -> list[Estimate]:
    """Return the mean fidelity of each measured qubit, from its six Pauli eigenstates."""
    return [
        mean_score(counts, lambda outcome, bit=bit: not outcome >> bit & 1)  # type: ignore[misc]
        for bit in range(width)
    ]


def independent_qubits(singles: Sequence[Estimate]) -> Estimate:
    """Return the mean fidelity of qubits with independent noise, entangled states included."""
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
    factors = [[1.5 * (zero - low) / (high - low) - 0.5 for zero in (1, 0)] for low, high in lines]

    def score(outcome: int) -> float:
        product = math.prod(own[outcome >> bit & 1] for bit, own in enumerate(factors))
        return mean_fidelity(product, 2 ** len(errors))

    return mean_score(counts, score)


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
