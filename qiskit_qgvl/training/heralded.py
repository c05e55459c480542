"""The optimal recovery under heralded erasure, which is one recovery for each lost set.

The herald is classical, so the semidefinite program splits into one for each set of lost qubits.
The fidelity and its bound are the means of theirs, weighted with the probabilities of the sets.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.ensembles import matrix_units
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.noise.heralded import by_lost_set
from qiskit_qgvl.recovery import record as recovery_record
from qiskit_qgvl.recovery.evaluation import logical_images
from qiskit_qgvl.recovery.search import certified
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.stopping import INTERRUPTED, Watch
from qiskit_qgvl.training.recovery import (
    infidelity_of,
    optimal_recovery,
    pauli_solution,
    problem_of,
)


@dataclass(frozen=True, eq=False)
class HeraldedRecovery:
    """A recovery for each set of qubits that the noise of training can lose."""

    recoveries: Mapping[Wires, Recovery]

    def infidelity(self, code: Code, noise: Noise, report: Callback) -> float:
        """Return one minus the mean fidelity under a noise, with or without a herald.

        Raises:
            ValueError: If the noise can lose a set of qubits for which there is no recovery.
        """
        cases, terms = by_lost_set(noise, code.n), []
        if missing := sorted(cases.keys() - self.recoveries.keys()):
            raise ValueError(
                f"under {noise!r} the set of lost qubits can be {list(missing[0])}, which never "
                "happens under the model's heralded_erasure, so it has no recovery for that"
            )
        for lost, (probability, channel) in cases.items():
            terms.append(probability * infidelity_of(code, channel, self.recoveries[lost]))
            report(Progress("passing over lost sets", len(terms), len(cases)))
        return math.fsum(terms)

    def images(self, code: Code, noise: Noise) -> Array:
        """Return what the noise of training and the recovery make of the logical matrix units."""
        d = code.dimension
        total = np.zeros((d * d, d, d), complex)
        for lost, (probability, channel) in by_lost_set(noise, code.n).items():
            recovery = self.recoveries[lost]
            problem = problem_of(code, channel, recovery.basis)
            images = np.sum([logical_images(*pair) for pair in problem.under(recovery)], axis=0)
            # Each lost set has a logical basis of its own, which is left on both sides.
            change = problem.for_codewords(matrix_units(d)).reshape(d * d, d * d)
            total += probability * np.tensordot(dagger(change), problem.for_codewords(images), 1)
        return total

    def to_record(self) -> list[dict[str, Any]]:
        """Return each lost set with its recovery, as JSON data and arrays."""
        pairs = self.recoveries.items()
        return [{"lost": list(lost), **recovery_record.to_record(each)} for lost, each in pairs]


class HeraldedSolution(NamedTuple):
    """What ``heralded_recovery`` found. The fields mean what those of a ``Solution`` do."""

    recovery: HeraldedRecovery
    infidelity: float
    bound: float
    history: tuple[float, ...]
    converged: bool
    stop_reason: str
    acceptance: float = 1.0
    worst_case: None = None

    @property
    def fidelity(self) -> float:
        """The mean fidelity."""
        return 1 - self.infidelity


def heralded_recovery(
    code: Code,
    noise: Noise,
    start: HeraldedRecovery | None = None,
    max_steps: int | None = None,
    report: Callback | None = None,
) -> HeraldedSolution:
    """Return the recovery with the highest mean fidelity, given which qubits were lost.

    ``max_steps`` holds for each lost set, and the likeliest come first. After a stop, each
    remaining set gets the recovery that it would have started from.
    """
    cases = sorted(by_lost_set(noise, code.n).items(), key=lambda case: -case[1][0])
    starts = {} if start is None else start.recoveries
    recoveries: dict[Wires, Recovery] = {}
    watch, failure, infidelity, gap = Watch(report), None, 0.0, 0.0

    def solve_the_rest() -> None:
        nonlocal failure, infidelity, gap
        for lost, (probability, channel) in cases[len(recoveries) :]:
            steps = 0 if watch.stopped else max_steps
            found = pauli_solution(code, channel, 1.0) or optimal_recovery(
                code, channel, start=starts.get(lost), max_steps=steps
            )
            recoveries[lost] = found.recovery
            infidelity += probability * found.infidelity
            gap += probability * max(0.0, found.bound - found.fidelity)
            if not found.converged:
                failure = failure or watch.reason or f"{found.stop_reason} with {list(lost)} lost"
            if found.stop_reason == INTERRUPTED:
                failure = INTERRUPTED
                raise KeyboardInterrupt
            watch(Progress("solving lost sets", len(recoveries), len(cases)))

    with watch:
        solve_the_rest()
    # After Ctrl-C, some sets have no recovery yet.
    solve_the_rest()
    bound, reason = min(1.0, 1 - infidelity + gap), failure or certified(gap)
    return HeraldedSolution(
        HeraldedRecovery(recoveries), infidelity, bound, (1 - infidelity,), failure is None, reason
    )
