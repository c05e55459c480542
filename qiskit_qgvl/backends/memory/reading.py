"""From a memory experiment's counts to its result, and the caveats on a gain of the code.

A code that is ahead of its own bare qubits is qualified if its readout alone explains that, if a
qubit elsewhere on the chip is better, or if post-selecting a bare qubit does as well.
"""

from collections.abc import Iterator, Sequence
from itertools import repeat

from qiskit_qgvl.backends import estimates
from qiskit_qgvl.backends.estimates import Counts
from qiskit_qgvl.backends.memory.result import (
    MemoryPoint,
    MemoryResult,
    MemorySettings,
)
from qiskit_qgvl.circuits.comparison import Comparison, Estimate, with_readout, without_readout
from qiskit_qgvl.support.printing import kept_text, uneven_text
from qiskit_qgvl.support.warning import warn


class _BareCounts:
    """What the bare qubits gave after one number of rounds.

    Attributes:
        singles: Each qubit's own fidelity, as it was measured.
        qubits: The best ``k``.
        measured: Their fidelity.
        clean: The best fidelity of any ``k`` without their readout errors.
    """

    def __init__(
        self, settings: MemorySettings, groups: Sequence[tuple[int, ...]], rest: Iterator[Counts]
    ) -> None:
        k, stated = settings.k, settings.readout_errors or repeat((0.0, 0.0))
        self.singles: dict[int, Estimate] = {}
        for group in groups:
            found = [next(rest) for _ in range(settings.bare_states)]
            for qubit, single in zip(group, estimates.each_qubit(found, len(group)), strict=True):
                self.singles[qubit] = max(single, self.singles.get(qubit, single))
        # Where several qubits lost less than their stated readout errors, those are out of date.
        self._errors = errors = {
            q: (min(zero, 1 - self.singles[q].fidelity) if k > 1 else zero, one)
            for q, (zero, one) in zip(settings.qubits, stated, strict=False)
            if q in self.singles
        }
        self.qubits, self.measured = estimates.best_together(self.singles, errors, k)
        each = (without_readout(own, [errors[q]]) for q, own in self.singles.items())
        self.clean = estimates.independent_qubits(sorted(each)[-k:])
        if settings.correlated and k > 1:
            misreads = [errors[qubit] for qubit in groups[-1]]
            self.clean = estimates.joint_qubits(found, misreads)
            self.measured = with_readout(self.clean, misreads)

    def of(self, qubits: tuple[int, ...]) -> Estimate | None:
        """Return the fidelity of these qubits, if they were run."""
        if qubits == self.qubits:
            return self.measured
        if self.singles.keys() >= set(qubits):
            return estimates.together(qubits, self.singles, self._errors)
        return None


def _caveats(
    settings: MemorySettings, index: int, coded: Estimate, bare: _BareCounts
) -> Iterator[str]:
    """Yield what a sceptic would say of a code that is ahead of its own bare qubits."""
    k = settings.k
    if not settings.readout_errors:  # Only a record of version 1 has none.
        yield "but in this older record the bare qubit had no free rotation and no decoupling"
    if any(map(any, settings.readout_errors)):
        wires = settings.output_wires[index] if settings.output_wires else range(k)
        readout = [settings.readout_errors[wire] for wire in wires]
        comparison = Comparison(coded, readout, bare.measured, bare.clean)
        if comparison.only_through_readout:
            yield "but it leads only through a better readout"
    qubit, fidelity = (settings.best_on_chip and settings.best_on_chip[index]) or (None, 0.0)
    if fidelity > coded.fidelity and k > 1:
        yield f"but the chip's best {k} bare qubits are forecast at {fidelity:.4f}"
    elif fidelity > coded.fidelity and qubit not in bare.singles:
        yield f"but elsewhere on the chip, bare qubit {qubit} is forecast at {fidelity:.4f}"
    if filtered := settings.filtered:
        yield (
            f"but without a code, the best filter does as well: {filtered[0]:.6f}"
            f"{kept_text(filtered[1])} after one idle window"
        )


def _series(rounds: Sequence[_BareCounts]) -> Iterator[tuple[Estimate, ...]]:
    """Yield the fidelities of each set of qubits that is best once and was run every time."""
    for qubits in dict.fromkeys(bare.qubits for bare in rounds):
        if len(found := tuple(filter(None, (bare.of(qubits) for bare in rounds)))) == len(rounds):
            yield found


def read_counts(settings: MemorySettings, counts: Sequence[Counts], job_id: str) -> MemoryResult:
    """Return the result that a job's counts give.

    A number of rounds at which post-selection keeps no shot is left out with a warning. If that is
    all of them, a ``ValueError`` says so.
    """
    rest, points, bares, discarded = iter(counts), [], [], []
    for index, rounds in enumerate(settings.rounds):
        own = [next(rest) for _ in range(settings.logical_states)]
        kept = estimates.kept_shots(own, settings.k, settings.flags * rounds)
        bare = _BareCounts(settings, settings.bare_groups[index], rest)
        if kept is None:
            discarded.append(str(rounds))
            continue
        coded, caveats = kept.survival, uneven_text(*kept.extremes)
        if coded.fidelity > bare.measured.fidelity:
            caveats += _caveats(settings, index, coded, bare)
        figures = (*coded, *bare.measured, bare.qubits)
        points.append(MemoryPoint(rounds, *figures, tuple(caveats), *kept.acceptance))
        bares.append(bare)
    if discarded:
        cause = "every run was discarded" if settings.shots else "under 1e-300 of the runs pass"
        problem = f"with rounds={', '.join(discarded)} {cause}, so no shot is kept"
        if not points:
            raise ValueError(f"{problem}. Use fewer rounds, more shots or a higher acceptance.")
        warn(f"{problem}. The result holds only the other numbers of rounds.")
    return MemoryResult(tuple(points), settings, job_id, tuple(_series(bares)))
