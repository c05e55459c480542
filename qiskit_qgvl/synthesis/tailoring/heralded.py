"""The search for a code that may give up: detecting codes on every place, and then a fit."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.fitting import moves
from qiskit_qgvl.synthesis.fitting.kernel import evaluated
from qiskit_qgvl.synthesis.fitting.search import GateSearch
from qiskit_qgvl.synthesis.tailoring import designs, search, verdict
from qiskit_qgvl.synthesis.tailoring.designs import Design, Score
from qiskit_qgvl.synthesis.tailoring.detectors import Detector, cost, detectors
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem
from qiskit_qgvl.synthesis.tailoring.verdict import Entry

# The share of the runs that may be lost which is held back for an untold detuning and ZZ drift.
_MARGIN = 1e-3
# How many codes of each size get the search's noise, and how many in all get an exact forecast.
_SCORED, _FORECAST = 12, 6
# An estimate leaves out the idle time between gates, so it keeps too much by about one of these.
_OVERESTIMATES = (0.002, 0.005, 0.012)
# The search charges a pulse for every rotation, so it may keep too little by this.
_UNDERESTIMATE = 0.0015
# How often a fit that keeps too few runs is asked for more.
_RETRIES = 3
# Clifford gates sit on a saddle point, and a random turn of this size takes them off it.
_SHAKE = 0.02


def with_margin(acceptance: float) -> float:
    """Return the acceptance that a forecast must reach for a request."""
    return acceptance + _MARGIN * (1 - acceptance)


def _best_of_each_size(
    pool: MemoryProblem, n: int, wanted: float, score: Score
) -> Iterator[Detector]:
    """Yield the best estimates for an acceptance, at most two on one place."""
    found = detectors(pool, n, wanted)
    errors, kept = np.reshape([(code.infidelity, code.acceptance) for code in found], (-1, 2)).T
    costs = cost(errors, kept, wanted)
    places: dict[tuple[int, ...], list[int]] = {}
    for index in np.argsort(costs, kind="stable").tolist():
        places.setdefault(found[index].qubits, []).append(index)
    scored = [
        (len(place), score(problem, costs[index]), index)
        for place, own in places.items()
        for problem, index in itertools.product([pool.on(place)], own[:2])
    ]
    for _, same in itertools.groupby(sorted(scored), lambda entry: entry[0]):
        yield from (found[index] for *_, index in itertools.islice(same, _SCORED))


def _promising(pool: MemoryProblem, n: int, score: Score) -> list[Design]:
    """Return the best detecting codes under the search's noise, best first."""
    aims = (pool.acceptance + more for more in _OVERESTIMATES)
    found = dict.fromkeys(code for aim in aims for code in _best_of_each_size(pool, n, aim, score))
    return designs.ranked([designs.as_it_is(pool.on(c.qubits), c.ansatz()) for c in found], score)


def _kept(design: Design) -> float:
    return evaluated(design.problem.noisy, design.ansatz).acceptance


def _entry(design: Design, pool: MemoryProblem, n: int) -> Entry:
    """Return a design's circuits on ``n`` wires, of which those that it does not use are idle."""
    problem = design.problem
    near = tuple(pool.device.chip.graph.among(pool.qubits).distances(problem.qubits))[:n]
    pulses = (*(problem.wait.pulses or ()), *[()] * (len(near) - len(problem.qubits)))
    return verdict.coded(replace(problem.on(near), pulses=pulses), design.ansatz)


def _fitted(design: Design, pool: MemoryProblem, n: int, fits: GateSearch) -> Iterator[Entry]:
    """Yield circuits of a design, fitted for a higher acceptance until they keep enough."""
    for _ in range(_RETRIES):
        design = designs.with_zz(design, fits)
        simple = design._replace(ansatz=designs.simplified(design, fits.effort))
        yield (entry := _entry(simple, pool, n))
        if (shortfall := pool.acceptance - entry.acceptance) <= 0 or fits.effort.stopped:
            return
        wanted = design.problem.acceptance + 2 * shortfall + _MARGIN
        design = design._replace(
            problem=replace(design.problem, acceptance=min(wanted, 1 - _MARGIN))
        )


def heralded_codes(
    pool: MemoryProblem, n: int, score: Score, effort: Effort, rng: np.random.Generator
) -> list[Entry]:
    """Return codes on ``n`` qubits that keep ``pool.acceptance`` of the runs on the device.

    If none does, the result is the code that keeps the most and still gains, if there is any.
    """
    asked, pool = pool.acceptance, replace(pool, acceptance=with_margin(pool.acceptance))
    effort.announce("trying detecting codes on every place")
    ranked = _promising(pool, n, score)
    spare = [(design, _kept(design) - asked) for design in ranked]
    enough = [design for design, more in spare if more >= 0]
    close = [design for design, more in spare if -_UNDERESTIMATE < more < 0]
    entries = [_entry(design, pool, n) for design in enough[:_FORECAST] + close[:_FORECAST]]
    if not (entries := [entry for entry in entries if entry.acceptance >= asked]):
        useful = [code for code in detectors(pool, n, 0.0) if pool.is_beaten_by(code.infidelity)]
        most = sorted(useful, key=lambda code: code.acceptance)[-1:]
        return [_entry(designs.as_it_is(pool.on(c.qubits), c.ansatz()), pool, n) for c in most]
    fits, starts = (
        GateSearch(effort, rng, 0.0).aside(),
        search.distinct([*enough[:1], *close[:1], *ranked]),
    )
    for design in starts:
        effort.announce("fitting to the gate errors")
        if effort.stopped:
            break
        shaken = design._replace(ansatz=moves.shake(design.ansatz, _SHAKE, rng))
        for better in designs.refined(shaken, fits, 0.5 * effort.total / len(starts))[:1]:
            entries += _fitted(better, pool, n, fits)
    return [entry for entry in entries if entry.acceptance >= asked]
