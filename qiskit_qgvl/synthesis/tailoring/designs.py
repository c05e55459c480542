"""The search for a device's best encoder and decoder.

Layouts of gates are found with perfect gates, where a code cannot collapse into a bare qubit.
They are then tried on each promising set of qubits, and refined, with the device's gates.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from qiskit.transpiler import CouplingMap, Target

from qiskit_qgvl import codes
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.noise import depolarizing
from qiskit_qgvl.synthesis.compiler import gate_frontier
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.fitting.ansatz import (
    DECODER,
    ENCODER,
    Ansatz,
    from_circuit,
    to_circuit,
)
from qiskit_qgvl.synthesis.fitting.encoder import encoders
from qiskit_qgvl.synthesis.fitting.kernel import infidelity_of
from qiskit_qgvl.synthesis.fitting.problem import CircuitProblem, shorten
from qiskit_qgvl.synthesis.fitting.pulses import fewer_pulses
from qiskit_qgvl.synthesis.fitting.search import GateSearch
from qiskit_qgvl.synthesis.tailoring.ideas import FIVE_QUBIT, Idea
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.recovery import optimal_recovery
from qiskit_qgvl.training.train import train

Score = Callable[[MemoryProblem, float], float]
"""Ranks an infidelity for a problem, lower being better."""

# A layout is kept only if it has this share of the gain that its code has with the best recovery.
_WORTHWHILE = 0.2


class Design(NamedTuple):
    """Gates for a problem, and their infidelity with the device's noise."""

    problem: MemoryProblem
    ansatz: Ansatz
    infidelity: float


def _clifford_circuits(model: Model, problem: MemoryProblem, seed: int) -> tuple[Ansatz, Ansatz]:
    """Return the encoder and the best decoder of the structured route, on the problem's wires."""
    both_ways = CouplingMap(problem.device.couplers)
    both_ways.make_symmetric()
    wires = Target.from_configuration(["u", "cx", "reset"], coupling_map=both_ways)
    n = model.code.n
    found = gate_frontier(model, method="structured", backend=wires, qubits=range(n), seed=seed)[-1]
    return from_circuit(found.encoder, n), from_circuit(found.decoder, 1)


def _among_all(idea: Idea, used: MemoryProblem) -> MemoryProblem:
    """Return the problem on the qubits that hold a code, and then the others of its set."""
    return used.on(tuple(dict.fromkeys(used.qubits + idea.problem.qubits)))


def _widened(ansatz: Ansatz, size: int, n: int) -> Ansatz:
    """Return the same gates with further wires that only wait."""
    encoder = from_circuit(to_circuit(ansatz, ENCODER, size, size), n)
    return from_circuit(to_circuit(ansatz, DECODER, size, 1), 1).after(encoder)


def layouts(idea: Idea, root: int, effort: Effort, rng: np.random.Generator) -> list[Design]:
    """Return short circuits for a code, whose input is its ``root``-th most central qubit."""
    used, size = idea.used.rooted()[root], len(idea.used.qubits)
    channel, edges = used.noise.factors(size), tuple(used.device.couplers)
    room = idea.problem.best_bare - idea.infidelity
    search = GateSearch(effort, rng, idea.infidelity + 0.25 * room, max(0, idea.infidelity - room))
    if used.gate_error:
        search.budget = max(idea.gates, round(1.5 * room / used.gate_error))
    if idea.kind == FIVE_QUBIT:
        seed = int(rng.integers(2**31))
        model = train(codes.five_qubit(), depolarizing(0.01), seed=seed)
        encoder, decoder = _clifford_circuits(model, used, seed)
        codewords, starts = model.code.codewords, [decoder]
    else:
        codewords = idea.reordered(used.qubits)
        found = encoders(codewords, edges, search, effort.left / 6, 0.03 * room)
        if not found:
            return []
        encoder = found[0]
        inverse = from_circuit(to_circuit(encoder, DECODER, size, size).inverse(), 1)
        starts = [inverse, Ansatz.empty(0, 1)]
    recovery = optimal_recovery(codewords, channel).isometry
    shorten(CircuitProblem(codewords, channel, recovery, edges, size), search, starts, encoder)
    problem = _among_all(idea, used)
    return [
        _polished(problem, _widened(ansatz, size, len(problem.qubits)), search)
        for infidelity, ansatz in search.frontier()
        if infidelity < problem.best_bare - _WORTHWHILE * room and ansatz.count <= 2 * search.budget
    ]


def textbook(idea: Idea, seed: int) -> Design:
    """Return a stabilizer code with its best Pauli corrections."""
    used = idea.used.rooted()[0]
    model = train(Code(idea.reordered(used.qubits), idea.kind), used.noise, seed=seed)
    encoder, decoder = _clifford_circuits(model, used, seed)
    problem = _among_all(idea, used)
    ansatz = _widened(decoder.after(encoder), len(used.qubits), len(problem.qubits))
    return as_it_is(problem, ansatz)


def _polished(problem: MemoryProblem, ansatz: Ansatz, search: GateSearch) -> Design:
    """Fit the rotations under the device's noise, unless that undoes the code."""
    infidelity, fitted = search.aside().descend(problem.noisy, ansatz, patience=2)
    design = Design(problem, fitted, infidelity)
    return design if _is_code(design) else as_it_is(problem, ansatz)


def as_it_is(problem: MemoryProblem, ansatz: Ansatz) -> Design:
    """Return gates with their infidelity under the device's noise, without a fit."""
    return Design(problem, ansatz, infidelity_of(problem.noisy, ansatz))


def _is_code(design: Design) -> bool:
    return design.problem.is_beaten_by(infidelity_of(design.problem.perfect, design.ansatz))


def ranked(designs: Sequence[Design], score: Score) -> list[Design]:
    """Return the designs that have not collapsed into a bare qubit, best first."""
    return sorted(filter(_is_code, designs), key=lambda d: score(d.problem, d.infidelity))


def moved(
    design: Design, problems: Sequence[MemoryProblem], score: Score, search: GateSearch
) -> list[Design]:
    """Return the same layout refitted on the few orders of qubits that suit it best."""
    hosts = [host for problem in problems for host in islice(problem.hosts(design.ansatz), 6)]
    tried = [as_it_is(host, design.ansatz) for host in hosts]
    tried.sort(key=lambda d: score(d.problem, d.infidelity))
    return [_polished(d.problem, d.ansatz, search) for d in tried[:4]]


def refined(design: Design, search: GateSearch, work: float) -> list[Design]:
    """Anneal a layout under the device's noise, which now sets the price of a gate."""
    problem = design.problem
    perfect = infidelity_of(problem.perfect, design.ansatz)
    floor = max(0.0, perfect - 0.5 * (problem.best_bare - perfect))
    own = replace(search.aside(floor + 0.1 * (perfect - floor), floor), prices=(0.0, 0.0))
    own.walk(problem.noisy, design.ansatz, work, size=design.ansatz.count, idle=400)
    best = sorted(own.best.values(), key=lambda point: point.infidelity)
    designs = [Design(problem, ansatz, infidelity) for infidelity, ansatz in best]
    return [_polished(problem, d.ansatz, search) for d in [*filter(_is_code, designs)][:3]]


def with_zz(design: Design, search: GateSearch) -> Design:
    """Fit the rotations to what the echo leaves of ZZ, unless that undoes the code."""
    problem = design.problem
    infidelity, fitted = search.aside().descend(problem.faithful, design.ansatz)
    if _is_code(found := Design(problem, fitted, infidelity)):
        return found
    return Design(problem, design.ansatz, infidelity_of(problem.faithful, design.ansatz))


def simplified(design: Design, effort: Effort) -> Ansatz:
    """Return the design's gates with fewer pulses."""
    errors = list(map(design.problem.gates.pulse_error, design.problem.qubits))
    return fewer_pulses(design.problem.noisy, design.ansatz, errors, effort)
