"""The search for a device's best encoder and decoder, with or without post-selection.

Under noisy gates a bare qubit is a strong local optimum, so the search starts from designs that
are codes already. Codes that keep every run start from short circuits that were found with perfect
gates, and post-selected ones from error-detecting Clifford codes. All then take the same steps:

1. The most promising designs are annealed under the device's gate noise.
2. The best one is tried on other sets of qubits, unless its start was chosen among all of them.
3. The finalists are fitted to the ZZ that dynamical decoupling leaves, and lose needless pulses.
4. Each gets an exact forecast. One that keeps too few runs is fitted again for a higher acceptance.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.devices.device import misread
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.fitting import moves
from qiskit_qgvl.synthesis.fitting.search import GateSearch
from qiskit_qgvl.synthesis.tailoring import correcting, designs, detecting
from qiskit_qgvl.synthesis.tailoring.designs import Design, Score
from qiskit_qgvl.synthesis.tailoring.forecast import Forecast, forecast_design
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem
from qiskit_qgvl.synthesis.tailoring.shortlist import shortlist

# So many designs are annealed, and so many get the final fit.
_FINALISTS = 3
# The fractions of the work: for circuits with perfect gates, for annealing each of those, and for
# annealing the best once more. Clifford starts cost nothing, and share the last figure.
_FIRST_CIRCUITS, _EACH_START, _BEST_AGAIN, _CLIFFORD_STARTS = 0.6, 0.08, 0.15, 0.5
# The fraction of the runs that may be lost which is held back for unknown detuning and ZZ drift.
_MARGIN = 1e-3
# How many Clifford codes that keep enough runs get an exact forecast, and how many that nearly do.
_FORECASTS = 6
# The search charges a pulse for every rotation, so it may understate an acceptance by this.
_UNDERESTIMATE = 0.0015
# How often a design is fitted before it is dropped for keeping too few runs.
_ATTEMPTS = 3
# Clifford gates sit on a saddle point, and a random rotation of this size takes them off it.
_SHAKE = 0.02

_NONE_GAINS = "None was found that gains even with perfect gates."
_GATES_COST_MORE = "Codes gain a little with perfect gates, and gates cost more."
_TEXTBOOK = "So this is a textbook code with its best Pauli corrections."
_KEEPS_LESS = (
    "The error-detecting codes that gain keep at most {:.4f} of the runs, at fidelity {:.4f}."
)


def with_margin(acceptance: float) -> float:
    """Return the acceptance that a forecast must reach for a request.

    A real device has a detuning and a drift of ZZ that its calibration does not state, and either
    discards a few more runs.
    """
    return acceptance + _MARGIN * (1 - acceptance)


def _distinct(found: Iterable[Design]) -> list[Design]:
    """Return the first few designs that differ in their qubits or in their number of gates."""
    kept: dict[tuple[tuple[int, ...], int], Design] = {}
    for design in found:
        kept.setdefault((design.problem.qubits, design.ansatz.count), design)
    return list(kept.values())[:_FINALISTS]


class Found(NamedTuple):
    """The codes that a search found, and a sentence on why, if it has none to recommend."""

    codes: list[Forecast]
    reason: str = ""


class DeviceSearch:
    """One search for codes on ``n`` of a pool's qubits.

    Args:
        pool: The qubits to choose from, the idle window, and the acceptance to reach.
        n: The number of qubits of a code.
        score: Ranks designs on different qubits.
        effort: The work that may be done.
        rng: The source of random moves.
    """

    def __init__(
        self, pool: MemoryProblem, n: int, score: Score, effort: Effort, rng: np.random.Generator
    ) -> None:
        self._pool = replace(pool, acceptance=with_margin(pool.acceptance))
        self._acceptance, self._n = pool.acceptance, n
        self._score, self._effort, self._rng = score, effort, rng
        self._fits = GateSearch(effort, rng, 0.0).aside()
        self._best: list[Design] = []

    def from_correcting_codes(self, *, gain: bool, fallback: bool, effort: float) -> Found:
        """Return codes that keep every run. The arguments are those of ``tailor``.

        Where no code gains and there is no ``fallback``, the result holds textbook codes.
        """
        work, score, rng = self._effort, self._score, self._rng
        surveyed = correcting.survey(shortlist(self._pool, self._n, gain), score, work, rng)
        codes = [code for code in surveyed if code.problem.is_beaten_by(code.infidelity)]
        if fallback and not gain:
            codes = [code for code in codes if code.infidelity < self._pool.best_bare]
        sets = list({frozenset(code.problem.qubits): code.problem for code in codes}.values())
        plan = correcting.plan(codes)
        for code, root in plan:
            work.announce("finding short circuits")
            if work.stopped:
                break
            fresh = correcting.circuits_of(code, root, work.part(_FIRST_CIRCUITS / len(plan)), rng)
            for design in designs.ranked(fresh, score)[:2]:
                self._add([design, *designs.moved(design, sets, score, self._fits)])
        for design in _distinct(self._best):
            self._add(self._annealed(design, min(_EACH_START * work.total, work.left / 2)))
        if self._best:
            self._add(designs.moved(self._best[0], sets, score, self._fits))
            self._add(self._annealed(self._best[0], min(_BEST_AGAIN * work.total, work.left)))
        finished = self._finished(math.ceil(_FINALISTS * effort))
        if finished or self._n == 1:
            return Found(finished)
        reason = _GATES_COST_MORE if codes else _NONE_GAINS
        if fallback or not (known := correcting.textbook(surveyed, rng)):
            return Found([], reason)
        return Found(list(map(self._forecast, known)), f"{reason} {_TEXTBOOK}")

    def from_detecting_codes(self) -> Found:
        """Return post-selected codes that keep the pool's acceptance on the device.

        The Clifford codes are among them as they are, since a fit does not always gain. If none
        keeps enough runs, the reason says how many can be kept.
        """
        self._effort.announce("trying error-detecting codes on every place")
        ranked = detecting.promising_designs(self._pool, self._n, self._score)
        surplus = [(design, design.acceptance() - self._acceptance) for design in ranked]
        enough = [design for design, more in surplus if more >= 0]
        close = [design for design, more in surplus if -_UNDERESTIMATE < more < 0]
        unfitted = self._accepted(map(self._forecast, enough[:_FORECASTS] + close[:_FORECASTS]))
        if not unfitted:
            if (design := detecting.most_accepting(self._pool, self._n)) is None:
                return Found([])
            code = self._forecast(design)
            if code.acceptance >= self._acceptance:
                return Found([code])
            return Found([], _KEEPS_LESS.format(code.acceptance, code.fidelity))
        starts = _distinct([*enough[:1], *close[:1], *ranked])
        for design in starts:
            if self._effort.stopped:
                break
            shaken = design._replace(ansatz=moves.shake(design.ansatz, _SHAKE, self._rng))
            work = _CLIFFORD_STARTS * self._effort.total / len(starts)
            self._add(self._annealed(shaken, work)[:1])
        return Found(unfitted + self._finished(_FINALISTS))

    def _add(self, new: Iterable[Design]) -> None:
        """Rank further designs among the best, and report the first one's fidelity."""
        self._best = designs.ranked([*self._best, *new], self._score)
        if self._best:
            problem, _, infidelity = self._best[0]
            self._effort.fidelity = 1 - misread(infidelity, problem.device.readout(0))

    def _annealed(self, design: Design, work: float) -> list[Design]:
        self._effort.announce("fitting to the gate errors")
        return designs.annealed(design, self._fits, work)

    def _finished(self, count: int) -> list[Forecast]:
        """Return the circuits of the best ``count`` designs that keep enough runs."""
        fitted = [designs.with_zz(design, self._fits) for design in _distinct(self._best)]
        finalists = designs.ranked(fitted, self._score)[:count]
        return self._accepted(code for design in finalists for code in self._attempts(design))

    def _attempts(self, design: Design) -> Iterator[Forecast]:
        """Yield circuits of a design, fitted for a higher acceptance until they keep enough."""
        for attempt in range(1, _ATTEMPTS + 1):
            self._effort.announce("saving pulses")
            yield self._forecast(design)
            if self._effort.stopped:
                return
            code = self._forecast(designs.with_fewer_pulses(design, self._effort))
            yield code
            shortfall = self._pool.acceptance - code.acceptance
            if shortfall <= 0 or attempt == _ATTEMPTS:
                return
            wanted = min(design.problem.acceptance + 2 * shortfall + _MARGIN, 1 - _MARGIN)
            raised = design._replace(problem=replace(design.problem, acceptance=wanted))
            design = designs.with_zz(raised, self._fits)

    def _accepted(self, codes: Iterable[Forecast]) -> list[Forecast]:
        return [code for code in codes if code.acceptance >= self._acceptance]

    def _forecast(self, design: Design) -> Forecast:
        """Return a design's circuits on ``n`` qubits, of which those that it lacks stay idle."""
        problem, pool = design.problem, self._pool
        nearest = pool.device.chip.graph.among(pool.qubits).distances(problem.qubits)
        return forecast_design(problem, design.ansatz, tuple(nearest)[: self._n])
