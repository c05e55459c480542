"""Judging the codes of one size. Whatever proposed a code, its exact fidelity decides."""

import contextlib
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.codes.code import Code, group_of
from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.factors import couples_wires
from qiskit_qgvl.recovery.paulis import maximum_likelihood_table
from qiskit_qgvl.recovery.search import Solution
from qiskit_qgvl.stabilizer.pauli_noise import MixtureComponent, pauli_components
from qiskit_qgvl.stabilizer.syndromes import TIE
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.resources import TooLargeError
from qiskit_qgvl.support.stopping import BY_USER, Watch
from qiskit_qgvl.training.discovery.stabilizer_codes import code_cost
from qiskit_qgvl.training.recovery import optimal_recovery

_ROUNDING = 1e-12  # An optimal recovery that comes from a search is known to about this.
_WORTH_STABILIZERS = 1e-6  # A code without any must have fewer errors by more than this fraction.
_SAME_ACCEPTANCE = 5  # The decimals to which two acceptances are compared.


@dataclass(frozen=True)
class SearchOptions:
    """The checked options of ``discover`` that hold at every size."""

    family: str | None
    acceptance: float
    restarts: int | None
    max_steps: int | None
    seed: int


class SearchRecord:
    """What has happened in a search, over all its sizes.

    Attributes:
        stopped: How the user has stopped it, or None while it may go on.
        history: The best fidelity so far, after each step.
        ends: The number of qubits and the final infidelity of each start.
        restarts: The number of random starts that was last taken.
        unfinished: Why the best start of the last size did not converge, or None if it did.
    """

    def __init__(self, callback: Callback) -> None:
        self.callback = callback
        self.stopped: str | None = None
        self.history: list[float] = []
        self.ends: list[tuple[int, float]] = []
        self.restarts = 0
        self.unfinished: str | None = None

    def stop(self, reason: str | None) -> None:
        """End the search if ``reason``, for which a part of it ended, is that the user said so."""
        if reason in BY_USER:
            self.stopped = self.stopped or reason

    @contextlib.contextmanager
    def stoppable(self) -> Iterator[None]:
        """Run a block that the user may end at any step, which then ends the search."""
        with Watch() as watch:
            yield
        self.stop(watch.reason)


class JudgedCode(NamedTuple):
    """A code with its exact figures, and its optimal recovery if that was needed for them."""

    code: Code
    source: str
    infidelity: float
    acceptance: float
    solution: Solution | None

    def beats(self, other: "JudgedCode") -> bool:
        """Return whether it has fewer errors, or else keeps more runs, or else is simpler."""
        mixed = (self.code.stabilizers is None) != (other.code.stabilizers is None)
        margin = (_WORTH_STABILIZERS if mixed else TIE) * other.infidelity
        margin += _ROUNDING if self.solution or other.solution else 0
        if abs(self.infidelity - other.infidelity) > margin:
            return self.infidelity < other.infidelity
        mine, theirs = (
            (-round(each.acceptance, _SAME_ACCEPTANCE), code_cost(each.code))
            for each in (self, other)
        )
        return mine < theirs


def components_of(channel: Channel, n: int) -> list[MixtureComponent] | None:
    """Return a noise as Pauli errors, or None if it is no Pauli noise or too large a mixture."""
    with contextlib.suppress(TooLargeError):
        return pauli_components(channel, n)
    return None


class CodeCandidates:
    """The best of the codes of one size that have been offered, of which ``first`` is the first.

    If ``first`` is the code ``smaller`` with more qubits in |0>, and the noise is on each qubit
    alone, then it has the figures of ``smaller``.

    Attributes:
        components: The noise as Pauli errors, or None if it is not a Pauli noise.
        best: The best candidate so far.
    """

    def __init__(
        self,
        channel: Channel,
        first: Code,
        source: str,
        options: SearchOptions,
        record: SearchRecord,
        smaller: JudgedCode | None,
    ) -> None:
        self.channel, self.n, self.k = channel, first.n, first.k
        self.options, self.record = options, record
        self.components = components_of(channel, self.n)
        self._figures: dict[tuple[str, ...] | None, tuple[float, float]] = {}
        if smaller is not None and first.stabilizers and not couples_wires(channel):
            self._figures[first.stabilizers] = smaller.infidelity, smaller.acceptance
        self.best = self.judged(first, source)
        self._most = self.best.infidelity * (1 + TIE) + _ROUNDING
        if not record.history:
            record.history.append(1 - self.best.infidelity)

    def rng(self, purpose: str) -> np.random.Generator:
        """Return random numbers that depend only on the seed, the size and their purpose."""
        return np.random.default_rng([self.options.seed, self.n, zlib.crc32(purpose.encode())])

    def judged(self, code: Code, source: str, solution: Solution | None = None) -> JudgedCode:
        """Return a code with the figures of its optimal recovery, which may be given."""
        acceptance, group = self.options.acceptance, group_of(code)
        if group is not None and self.components is not None:
            tally = maximum_likelihood_table(group, self.components, acceptance, None)[1]
            return JudgedCode(code, source, tally.error / (1 + 2.0**-self.k), tally.kept, None)
        if code.stabilizers in self._figures:
            return JudgedCode(code, source, *self._figures[code.stabilizers], None)
        solution = solution or optimal_recovery(code, self.channel, acceptance)
        self.record.stop(solution.stop_reason)
        if code.stabilizers is not None:
            self._figures[code.stabilizers] = solution.infidelity, solution.acceptance
        return JudgedCode(code, source, solution.infidelity, solution.acceptance, solution)

    def is_behind(self, code: Code, rival: JudgedCode) -> bool:
        """Return whether a quick bound proves that a code has more errors than ``rival``.

        It is tried only with post-selection under other than Pauli noise. There an optimal recovery
        takes hundreds of steps, and the bound before the first of them is already near.
        """
        if self.options.acceptance == 1 or self.components is not None:
            return False
        first = optimal_recovery(code, self.channel, self.options.acceptance, max_steps=0)
        self.record.stop(first.stop_reason)
        return 1 - first.bound > rival.infidelity * (1 + _WORTH_STABILIZERS) + _ROUNDING

    def offer(self, code: Code, source: str, solution: Solution | None = None) -> JudgedCode:
        """Keep a code if it is the best so far, and return it with its figures."""
        candidate = self.judged(code, source, solution)
        # Not even a simpler code may fall behind the best code of the size before.
        if candidate.infidelity <= self._most and candidate.beats(self.best):
            self.best = candidate
        return candidate

    def count(self, infidelities: Iterable[float]) -> None:
        """Note where some starts have ended."""
        self.record.ends += [(self.n, infidelity) for infidelity in infidelities]

    def report(self, stage: str, step: int, fidelity: float = 0.0) -> None:
        """Tell the user of a step, after which some code is known to reach ``fidelity``."""
        kept = self.best.acceptance if self.options.acceptance < 1 else 1.0
        fidelity = max(fidelity, 1 - self.best.infidelity)
        self.pass_on(Progress(f"searching, {stage}", step, None, fidelity, kept))

    def pass_on(self, progress: Progress) -> None:
        """Pass a report on to the user, with the size and the best fidelity so far.

        Raises:
            StopIteration: If the user has stopped the search.
        """
        if self.record.stopped:
            raise StopIteration
        fidelity, history = progress.fidelity or 0.0, self.record.history
        if self.options.acceptance == 1:
            fidelity = max(fidelity, 1 - self.best.infidelity, *history[-1:])
            history.append(fidelity)
        stage = progress.stage.replace("searching", f"searching at n = {self.n}")
        self.record.callback(replace(progress, stage=stage, fidelity=fidelity))
