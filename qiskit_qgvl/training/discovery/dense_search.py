"""The search over all codewords of one size: its starts, and which of them are finished.

Every start is climbed roughly, with the most probable errors alone. The best few are then finished
with more errors, and offered as candidates. Under Pauli noise stabilizer codes are hard to beat, so
there the search is short unless it does beat them.
"""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from qiskit_qgvl.codes.code import Code, learned_code
from qiskit_qgvl.core.factors import couples_wires
from qiskit_qgvl.core.linalg import Array, perturb, retract
from qiskit_qgvl.recovery.search import Solution
from qiskit_qgvl.support.resources import available_memory, blas_threads
from qiskit_qgvl.training.discovery.candidates import CodeCandidates, JudgedCode
from qiskit_qgvl.training.discovery.dense_objective import CodeObjective, ProbableErrors, climb
from qiskit_qgvl.training.discovery.report import agree
from qiskit_qgvl.training.discovery.seesaw_search import SeeSawSearch, plain_basis, search_bytes
from qiskit_qgvl.training.discovery.stabilizer_codes import recognized, unused_qubits
from qiskit_qgvl.training.optimizers.ascent import Ascent
from qiskit_qgvl.training.options import step_limit
from qiskit_qgvl.training.recovery import from_layer, optimal_recovery

_SOURCE = "dense search"

# The random starts by n. Larger ones cost more, and five qubits have many local optima.
_STARTS = {2: 8, 3: 16, 4: 24, 5: 40, 6: 10, 7: 8, 8: 6, 9: 22}
_SEESAW_STARTS = {2: 16, 3: 24, 4: 24, 5: 24, 6: 6, 7: 4, 8: 2}
_FEW = 4  # The most starts around a user's code, and beside a code that is already perfect.

_TRIALS = {4: 3, 5: 4, 6: 2}  # Under Pauli noise, so many short starts come first, or else one.
_PAULI_BITS, _PAULI_SEESAW_BITS = 10, 7  # The largest n + k at which that is done unasked.

_SMALL = 6  # Up to so many qubits, some starts are complex, and the recovery has spare operators.
_LARGE = 8  # From so many on, a start keeps its symmetry, and a poor known code is not climbed.
_ERRORS, _FINISHING_ERRORS = 360, 1440  # The most Kraus operators: two Pauli errors on nine qubits.
_OMITTED, _OMITTED_PAST_LARGE = 0.01, 0.5
"""The probability of the errors that a start may leave out, beside the least infidelity so far.
Past ``_LARGE`` qubits, many rough starts find better codes than a few careful ones."""

_ROUGH, _FINE = 1e-4, 1e-7  # The tolerances of a start, and of finishing a code that is not large.
_STEPS, _SHORT_STEPS, _BRIEF_STEPS = 250, 100, 25  # The most steps of a start, by what it is for.
_PROMISING = 1.25  # A large start is worth its cost within this factor of the least infidelity.
_FINALISTS, _REACH = 2, 1.02  # So many optima within this factor of the best are finished.
_FRESH, _HOP = 0.7, 0.8
"""Past ``_LARGE`` qubits only this fraction of the starts is new. Each of the others is added with
this weight to the best code so far, since better optima lie near good ones."""

_NUDGE = 0.1  # How far a known code is moved, since a symmetric code is often a saddle point.


def _random_codewords(n: int, k: int, kind: str, rng: np.random.Generator) -> Array:
    """Return random codewords of one of four kinds.

    They are ``"complex"`` or ``"real"``, or real and confined to basis states: those of even
    ``"parity"`` on four qubits, or those whose ``"weight"`` is a multiple of three. The best codes
    that are known for damping have one of these two symmetries. On nine qubits the last kind
    also stays the same under a shift by three qubits, with which more starts end well.
    """
    states, amplitudes = np.arange(2**n), rng.normal(size=(2**n, 2**k))
    support = states >= 0
    if kind == "complex":
        amplitudes = amplitudes + 1j * rng.normal(size=amplitudes.shape)
    elif kind == "parity":
        support = np.bitwise_count(states & (1 << rng.permutation(n)[:4]).sum()) % 2 == 0
    elif kind == "weight":
        support = np.bitwise_count(states) % 3 == 0
        if n % 3 == 0 and n > _LARGE:
            shifts = range(0, n, n // 3)
            shifted = [amplitudes[(states << s | states >> n - s) % 2**n] for s in shifts]
            amplitudes = np.sum(shifted, axis=0)
    if support.sum() > 2**k:
        amplitudes[~support] = 0
    return retract(amplitudes)


def _offer(candidates: CodeCandidates, code: Code, solution: Solution | None = None) -> float:
    """Offer a learned code, and the stabilizer code that it may be. Return its infidelity."""
    infidelity = candidates.offer(code, _SOURCE, solution).infidelity
    if candidates.best.code is code and (found := recognized(code, candidates.channel)):
        candidates.offer(found, _SOURCE)
    return infidelity


class _Climbs:
    """The starts of one size under a noise on each qubit alone, and where they have ended."""

    def __init__(self, candidates: CodeCandidates, count: int) -> None:
        self._candidates, self._count = candidates, count
        self._n, self._rng = candidates.n, candidates.rng(_SOURCE)
        self._limit = step_limit(candidates.options.max_steps)
        rough = self._n > _LARGE
        omit = (_OMITTED_PAST_LARGE if rough else _OMITTED) * candidates.best.infidelity
        self._errors = ProbableErrors(
            candidates.channel, self._n, max(_ERRORS, 2**self._n // 2), omit
        )
        self._steps = _SHORT_STEPS if rough else _STEPS
        self._ends: list[Ascent] = []

    def _climb(
        self, errors: ProbableErrors, start: Array, steps: int, tolerance: float, stage: str
    ) -> Ascent:
        objective = CodeObjective(errors, start, 2 if self._n <= _SMALL else 1.25)
        report = functools.partial(self._candidates.report, stage)
        ascent = climb(objective, min(steps, self._limit), tolerance, report)
        self._candidates.record.stop(ascent.stop_reason)
        return ascent

    def _start(self, codewords: Array, steps: int, stage: str) -> float:
        """Climb roughly from some codewords, and return the infidelity that is reached."""
        self._ends.append(end := self._climb(self._errors, codewords, steps, _ROUGH, stage))
        if end.cancelled:
            raise StopIteration
        return 1 - end.fidelity

    def _random(self, kind: str) -> Array:
        return _random_codewords(self._n, self._candidates.k, kind, self._rng)

    def _kinds(self) -> list[str]:
        """Return the kind of each random start. For a large code, a brief trial chooses one."""
        if self._n <= _SMALL:
            kinds = itertools.cycle(("complex", "real", "complex", "parity"))
            return list(itertools.islice(kinds, self._count))
        errors = {
            kind: self._start(self._random(kind), _BRIEF_STEPS, f"trying {kind} starts")
            for kind in ("parity", "weight", "real")
        }
        errors["real"] *= _PROMISING
        kind = min(errors, key=errors.__getitem__)
        # A start without a symmetry has no blocks, and costs about four times as much.
        fewer = kind == "real" and self._candidates.options.restarts is None
        return [kind] * (math.ceil(self._count / 4) if fewer else self._count)

    def _finish(self, *, polish: bool) -> None:
        """Offer the best ends, with ``polish`` after another climb with more errors."""
        candidates, record = self._candidates, self._candidates.record
        ends, self._ends = sorted(self._ends, key=lambda end: -end.fidelity), []
        if ends and len(ends[0].history) >= self._limit:
            record.unfinished = ends[0].stop_reason
        for _ in range(_FINALISTS if polish and self._n <= _LARGE else 1):
            # The omitted errors were counted as failures, and some of them are none.
            reach = _REACH * candidates.best.infidelity + self._errors.omitted
            if not ends or (error := 1 - ends[0].fidelity) > reach:
                break
            codewords = ends[0].parameters[0]
            if polish and not record.stopped:
                errors = ProbableErrors(
                    candidates.channel, self._n, max(_FINISHING_ERRORS, 2**self._n)
                )
                start, tolerance = codewords, _ROUGH
                if self._n < _LARGE:
                    start, tolerance = perturb(start, _NUDGE * error**0.5, self._rng), _FINE
                last = self._climb(errors, start, self._limit, tolerance, "finishing the best")
                codewords = last.parameters[0] if last.fidelity > 1 - error else codewords
                record.unfinished = None if last.converged else last.stop_reason
            infidelity = _offer(candidates, learned_code(codewords @ plain_basis(codewords)))
            candidates.count(infidelity for end in ends if agree(1 - end.fidelity, error))
            ends = [end for end in ends if not agree(1 - end.fidelity, error)]
        candidates.count(1 - end.fidelity for end in ends)

    def trial(self) -> bool:
        """Take a few brief starts, and return whether a code without stabilizers then leads."""
        kind = "real" if self._n <= _SMALL + 1 else "parity"
        count = _TRIALS.get(self._n, 1)
        with self._candidates.record.stoppable():
            for number in range(1, 1 + count):
                self._start(self._random(kind), _SHORT_STEPS, f"start {number} of {count}")
        self._finish(polish=False)
        return self._candidates.best.code.stabilizers is None

    def run(self, origin: Code | None, seeds: Sequence[JudgedCode]) -> None:
        """Climb from the ``seeds``, and from random starts or from those around ``origin``."""
        least, rng = self._candidates.best.infidelity, self._rng
        with self._candidates.record.stoppable():
            for seed in seeds:
                promising = seed.infidelity < _PROMISING * least and not unused_qubits(seed.code)
                if promising or self._n < _LARGE:
                    start = perturb(seed.code.codewords, _NUDGE, rng)
                    self._start(start, _SHORT_STEPS, "from a known code")
            if origin is None:
                starts = [self._random(kind) for kind in self._kinds()]
            else:
                distances = [_NUDGE, *rng.uniform(_NUDGE, 6 * _NUDGE, self._count - 1)]
                starts = [perturb(origin.codewords, each, rng) for each in distances]
            for number, start in enumerate(starts, 1):
                if self._n > _LARGE and number > _FRESH * len(starts) and origin is None:
                    best = max(self._ends, key=lambda end: end.fidelity).parameters[0]
                    start = retract(best + _HOP * start)
                if agree(self._start(start, self._steps, f"start {number} of {len(starts)}"), 0):
                    break
        self._finish(polish=True)


def _by_seesaw(
    candidates: CodeCandidates, origin: Code | None, seeds: Sequence[JudgedCode], count: int
) -> None:
    options, channel, record = candidates.options, candidates.channel, candidates.record
    rng, limit = np.random.default_rng(options.seed), step_limit(options.max_steps)
    search = SeeSawSearch(channel, candidates.n, candidates.k, limit, rng, candidates.pass_on)
    around = None if origin is None else origin.codewords
    known = [seed.code.codewords for seed in seeds]
    best, kept = search.best(around, count, options.acceptance, known)
    record.stop(best.stop_reason)
    record.unfinished = None if best.converged else best.stop_reason
    code, decoder = learned_code(best.parameters[0]), best.parameters[1]
    start = from_layer(code, channel, decoder) if best.cancelled or kept < 1 else None
    solution = optimal_recovery(
        code, channel, kept, start=start, max_steps=0 if best.cancelled else None
    )
    record.stop(solution.stop_reason)
    candidates.count([_offer(candidates, code, solution)] * search.agreeing)
    candidates.count([1.0] * (count + len(seeds) - search.agreeing))


def search_codewords(
    candidates: CodeCandidates, origin: Code | None, seeds: Sequence[JudgedCode]
) -> None:
    """Offer the best of all codes: from ``seeds``, and from random starts or around ``origin``."""
    n, k, options = candidates.n, candidates.k, candidates.options
    general = options.acceptance < 1 or couples_wires(candidates.channel)
    asked = origin is not None or options.restarts is not None
    optional = candidates.components and n + k > (_PAULI_SEESAW_BITS if general else _PAULI_BITS)
    if optional and not (asked and search_bytes(n, k) <= available_memory()):
        return
    count = (_SEESAW_STARTS if general else _STARTS).get(n, 1)
    if agree(candidates.best.infidelity, 0):
        # All that is left to gain is acceptance.
        count, seeds = min(count, _FEW), []
    count = options.restarts or (count if origin is None else min(count, _FEW))
    candidates.record.restarts = count
    with blas_threads(2**n):
        if general:
            # Under Pauli noise the known codes are judged exactly already, so these slow
            # climbs are kept for other starts.
            _by_seesaw(candidates, origin, [] if candidates.components else seeds, count)
            return
        climbs = _Climbs(candidates, count)
        if asked or not candidates.components:
            climbs.run(origin, seeds)
        elif climbs.trial() and not candidates.record.stopped:
            climbs.run(None, [candidates.best])
