"""The logical error rate at a finite p, from bit-packed Pauli frames, and the pseudo-threshold."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from scipy import sparse, special

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.fault_tolerance.classes import ErrorClasses
from qiskit_qgvl.fault_tolerance.effects import (
    LATER_ROUNDS,
    RoundMap,
    SingleFaults,
    bit_matrix,
    packed,
)
from qiskit_qgvl.fault_tolerance.lowering import lower
from qiskit_qgvl.fault_tolerance.noise import (
    KINDS,
    GateNoise,
    as_gate_noise,
    checked_error_rate,
    fault_rates,
    largest_error_rate,
    noise_summary,
)
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.printing import Rows, Tabulated
from qiskit_qgvl.support.progress import Callback, Progress, reporter
from qiskit_qgvl.support.stopping import Watch

_CONFIDENCE = 0.95

_BATCH_SHOTS, _BATCH_FAULTS = 2**17, 2**19
"""The most shots in a batch, and the most faults in a round of it: both bound the memory."""

_FAILURES = (1000, 3000, 12_000)
"""The failures sampled at each step toward a pseudo-threshold. The last sets its error, 1 %."""

_MOST_ROW_ROUNDS = 1e11
"""A step toward a pseudo-threshold samples at most this many rounds times rows: a few seconds."""


@dataclass(frozen=True, repr=False)
class SampledRate(Tabulated):
    """What ``sample`` finds.

    Attributes:
        p: The physical error rate.
        failures: How many rounds failed.
        rounds: The rounds that were counted in each shot.
        shots: The number of shots.
        noise: The rates, as multiples of p.
        seed: The seed that repeats it.
    """

    p: float
    failures: int
    rounds: int
    shots: int
    noise: GateNoise
    seed: int

    @property
    def logical_error_rate(self) -> float:
        """The fraction of rounds that failed."""
        return self.failures / (self.rounds * self.shots)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95 % Clopper-Pearson confidence interval of the logical error rate."""
        failed, tail = self.failures, (1 - _CONFIDENCE) / 2
        passed = self.rounds * self.shots - failed
        low = special.betaincinv(failed, passed + 1, tail) if failed else 0
        high = special.betaincinv(failed + 1, passed, 1 - tail) if passed else 1
        return float(low), float(high)

    def summary(self) -> dict[str, Any]:
        """Return the findings as plain data."""
        found = {"logical_error_rate": self.logical_error_rate, "interval": list(self.interval)}
        return found | asdict(self) | {"noise": noise_summary(self.noise)}

    def _table(self) -> tuple[str, Rows]:
        return f"Sampled at p = {self.p:g}", [
            ("logical error per round", f"{self.logical_error_rate:.3e}"),
            ("95 % interval", "{:.3e} to {:.3e}".format(*self.interval)),
            ("failed rounds", f"{self.failures:,} of {self.rounds * self.shots:,}"),
        ]


class FrameSampler:
    """Runs many shots of a noisy memory at once. Its cost grows with the faults, which are rare.

    Attributes:
        round_map: The round.
        total_rate: The mean number of faults in a round, over p.
    """

    def __init__(self, circuit: QuantumCircuit, code: Code, noise: GateNoise) -> None:
        classes = ErrorClasses(code)
        frames, defect = lower(circuit, classes, bool(noise.idle))
        if defect:
            raise ValueError(f"the circuit is not a round of correction for {code.name}: {defect}")
        self.round_map: RoundMap = classes.round_map(frames)
        self.total_rate = 0.0
        self._kinds: list[tuple[Array, int, Any]] = []
        for kind in KINDS:
            rates = np.array(fault_rates(noise, kind))
            places = [
                signatures
                for location, signatures in self.round_map.locations
                if location.kind == kind and any(signatures)
                for _ in range(location.repeats)
            ]
            if places and rates.any():
                flat = [signature for signatures in places for signature in signatures]
                table = sparse.csr_array(bit_matrix(flat, self.round_map.rows).T)
                self._kinds.append((rates, len(places), table))
                self.total_rate += rates.sum() * len(places)

    def _add_faults(self, rows: Array, p: float, shots: int, rng: np.random.Generator) -> None:
        """Add the signatures of one round's random faults to the rows."""
        for rates, places, table in self._kinds:
            count = rng.binomial(places * shots, min(1.0, p * rates.sum()))
            place, shot = np.divmod(rng.choice(places * shots, count, False, shuffle=False), shots)
            paulis = rng.choice(len(rates), count, p=rates / rates.sum())
            bits = table.shape[0] // places
            fault, bit = np.nonzero(paulis[:, None] >> np.arange(bits) & 1)
            reached = table[place[fault] * bits + bit]
            shot = np.repeat(shot[fault], np.diff(reached.indptr))
            words = reached.indices * np.int64(rows.shape[1]) + (shot >> 6)
            np.bitwise_xor.at(
                rows.reshape(-1), words, np.uint64(1) << (shot & 63).astype(np.uint64)
            )

    def failures(
        self, p: float, rounds: int, shots: int, rng: np.random.Generator, report: Callback
    ) -> tuple[int, int]:
        """Return how many rounds fail, in how many shots: fewer if ``report`` is a stopped watch.

        A shot whose round fails goes on from a perfect state.
        """
        size, failures = self.round_map.size, 0
        batch = int(min(_BATCH_SHOTS, 64 + _BATCH_FAULTS / (1 + p * self.total_rate)))
        for start in range(0, shots, batch):
            count = min(batch, shots - start)
            real = packed(np.ones((1, count), np.uint8))[0]
            state = np.zeros((size, len(real)), np.uint64)
            for index in range(-LATER_ROUNDS, rounds):
                rows = np.zeros((self.round_map.rows, len(real)), np.uint64)
                rows[size : 2 * size] = state
                self._add_faults(rows, p, count, rng)
                state = self.round_map.run(rows)
                failed = self.round_map.fails(state) & real
                state &= ~failed
                if index >= 0:
                    failures += int(np.bitwise_count(failed).sum())
            report(Progress("sampling", start + count, shots))
            if isinstance(report, Watch) and report.stopped:
                return failures, start + count
        return failures, shots


def sample(
    circuit: QuantumCircuit,
    code: Code,
    p: float,
    *,
    noise: GateNoise | None = None,
    rounds: int = 10,
    shots: int = 100_000,
    seed: int | None = None,
    callback: Callback | None = None,
) -> SampledRate:
    """Estimate the probability that a round of a long memory fails, at the physical error rate p.

    Each shot runs two noisy rounds that are not counted, so that errors are left over as in a long
    memory, and then ``rounds`` that are. After each round, three clean rounds on a copy show
    whether it has failed. If it has, the shot goes on from a perfect state.

    A sample never shows that a circuit is fault tolerant: ``count_faults`` does.

    Args:
        circuit: One round, as for ``count_faults``.
        code: A stabilizer or subsystem code.
        p: The physical error rate, which multiplies the rates of the noise.
        noise: The rates: by default uniform, with no idle errors.
        rounds: The rounds that are counted in each shot.
        shots: The number of shots.
        seed: The same seed gives the same result.
        callback: Is given a ``Progress`` after each batch of shots. If it raises
            ``StopIteration``, the shots so far are the sample.

    Returns:
        The ``logical_error_rate`` per round, and its 95 % confidence ``interval``.

    Raises:
        ValueError: If the circuit cannot be tracked, if it fails even without faults, or if a rate
            times p is above 1.

    Example:
        >>> from qiskit_qgvl import codes
        >>> circuit = QuantumCircuit(5)
        >>> _ = circuit.id(0)
        >>> round(sample(circuit, codes.five_qubit(), 0.1, seed=1).logical_error_rate, 2)
        0.1
    """
    rates, watch, used = as_gate_noise(noise), Watch(callback), checks.seed(seed)
    p = checked_error_rate(p, rates)
    rounds = checks.integer("rounds", rounds, minimum=1)
    shots = checks.integer("shots", shots, minimum=1)
    sampler = FrameSampler(circuit, code, rates)
    failures, shots = sampler.failures(p, rounds, shots, np.random.default_rng(used), watch)
    return SampledRate(p, failures, rounds, shots, rates, used)


def pseudo_threshold(
    circuit: QuantumCircuit,
    code: Code,
    *,
    noise: GateNoise | None = None,
    seed: int | None = 0,
    callback: Callback | None = None,
) -> float:
    """Return the physical error rate p at which the logical error per round is p.

    Below it a round of the cycle fails less often than one operation of rate 1. The search starts
    at ``(1 - first_order) / second_order``, from the exact count, and samples the terms of higher
    order there. The result has a standard error of about 1 %. A large cycle gets fewer samples, and
    where their error would exceed the terms of higher order the start is returned.

    Args:
        circuit: One round, as for ``count_faults``.
        code: A stabilizer or subsystem code.
        noise: The rates: by default uniform, with no idle errors.
        seed: The seed of the samples. It is fixed by default, so that the result repeats.
        callback: Is given a ``Progress`` now and then.

    Returns:
        The pseudo-threshold. It is 0 if ``first_order`` is 1 or more, so that the circuit loses
        however small p is, and infinite if it wins at every p that the rates allow.

    Raises:
        ValueError: If the circuit cannot be tracked, or fails even without faults.

    Example:
        >>> from qiskit_qgvl import codes
        >>> circuit = QuantumCircuit(5)
        >>> _ = circuit.id(range(5))
        >>> pseudo_threshold(circuit, codes.five_qubit())
        0.0
    """
    rates, report = as_gate_noise(noise), reporter(callback)
    sampler, rng = FrameSampler(circuit, code, rates), np.random.default_rng(checks.seed(seed))
    singles = SingleFaults(sampler.round_map, rates)
    if (margin := 1 - singles.first_order) < 1e-12:
        return 0.0
    second = singles.second_order(lambda *done: report(Progress("counting pairs of faults", *done)))
    largest = largest_error_rate(rates)
    p = min(margin / second, largest) if second > 0 else largest
    rounds = 20
    most_shots = _MOST_ROW_ROUNDS / (sampler.round_map.rows * rounds)
    # The terms of higher order are, relative to the first, about the number of faults in a round.
    if most_shots * rounds * p * (p * sampler.total_rate) ** 2 < 1 and p < largest:
        return p
    steps = list(_FAILURES)
    if p * sampler.total_rate > 1:
        steps = [_FAILURES[0]] * 12 + steps  # The start is then far off.
    for wanted in steps:
        shots = math.ceil(min(wanted / (p * rounds), most_shots))
        rate = sampler.failures(p, rounds, shots, rng, report)[0] / (shots * rounds)
        if p == largest and rate <= p:
            return math.inf
        # The part of rate / p beyond first order is nearly proportional to p.
        beyond = rate / p - singles.first_order
        p = min(largest, p * margin / max(beyond, margin / 2))
    return p
