"""Starting designs that keep every run: error-correcting codes, and short circuits for them.

The codes are known ones whose circuits are short, and one that is learned for the noise of the
idle window. Their circuits are found with perfect gates, where a code cannot collapse into a bare
qubit, and only then fitted to the device's gates.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from qiskit.transpiler import CouplingMap, Target

from qiskit_qgvl import codes
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.noise import Noise, depolarizing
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
from qiskit_qgvl.synthesis.fitting.problem import CircuitProblem, shorten
from qiskit_qgvl.synthesis.fitting.search import GateSearch
from qiskit_qgvl.synthesis.tailoring.designs import Design, Score, polished
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem
from qiskit_qgvl.training.discovery.seesaw_search import seesaw_code
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.recovery import optimal_recovery
from qiskit_qgvl.training.train import train

# A code on fewer qubits than there are is tried on this many of the best subsets.
_PARTS = 2
# These bound the work: how many sets of qubits get a learned code, and how many searches for
# circuits there are. Those go to the best families of codes, and more to the better ones.
_LEARNED_SETS, _SEARCHES = 8, 6
_RANKS_AND_ROOTS = ((0, 0), (1, 0), (0, 1), (2, 0), (0, 0), (1, 1), (0, 2), (0, 0))
# Circuits are kept only if they have this fraction of their code's gain under its best recovery.
_WORTHWHILE = 0.2

_FIVE_QUBIT = "five-qubit"
_LEARNED = "learned"
_LEARNED_GATES = {2: 4, 3: 11, 4: 18, 5: 45}
"""About how many CZ a learned code takes on a line, by its number of qubits."""


class StartingCode(NamedTuple):
    """A code on some of the qubits.

    Attributes:
        kind: Its family.
        gates: About how many CZ its circuits take on a line.
        problem: All the qubits.
        used: The qubits that hold the code.
        codewords: The code.
        infidelity: With perfect gates and the best recovery.
    """

    kind: str
    gates: int
    problem: MemoryProblem
    used: MemoryProblem
    codewords: Array
    infidelity: float

    def reordered(self, qubits: tuple[int, ...]) -> Array:
        """Return the codewords with the same qubits in another order."""
        n = len(qubits)
        axes = [n - 1 - self.used.qubits.index(qubit) for qubit in reversed(qubits)]
        return self.codewords.reshape((2,) * (n + 1)).transpose(*axes, n).reshape(-1, 2)


def _phase_flip(n: int) -> Array:
    return np.array([(1, (-1) ** row.bit_count()) for row in range(2**n)]) / np.sqrt(2**n)


def _learned_for(n: int, noise: Noise, rng: np.random.Generator) -> Array:
    """Return the codewords from a brief search."""
    seed = int(rng.integers(2**31))
    return seesaw_code(noise.factors(n), n, 1, restarts=4, steps=120, seed=seed).codewords


def known_codes(n: int) -> Iterator[tuple[str, int, Array]]:
    """Yield the kind, about the number of CZ on a line, and the codewords of known codes."""
    if n % 2:
        yield f"phase-flip on {n}", n * n - 1, _phase_flip(n)
    if n == 4:
        yield "Leung", 13, codes.leung().codewords
    if n == 5:
        yield _FIVE_QUBIT, 35, codes.five_qubit().codewords


def _orders(used: MemoryProblem) -> list[MemoryProblem]:
    """Return each way to pair four qubits for the Leung code. The other codes are symmetric."""
    if len(used.qubits) != 4:
        return [used]
    a, b, c, d = used.qubits
    orders = ((a, b, c, d), (a, c, b, d), (a, d, b, c))
    return [used.on(order) for order in orders if order[1] in used.device.chip.graph.neighbours(a)]


def _starting_codes(
    problem: MemoryProblem, rng: np.random.Generator | None
) -> Iterator[StartingCode]:
    """Yield known codes, and with ``rng`` a learned one.

    Each is placed on the best few connected subsets of the problem's qubits, and gets its
    infidelity under the optimal recovery.
    """
    n = len(problem.qubits)
    found = [
        (kind, gates, used, codewords)
        for size in range(3, n + 1)
        for kind, gates, codewords in known_codes(size)
        for part in problem.parts(size)[:_PARTS]
        for used in _orders(part)
    ]
    if rng is not None:
        # Past five qubits, no search within reach finds circuits for a code without structure.
        size = min(n, 5)
        used = problem.parts(size)[0]
        found.append((_LEARNED, _LEARNED_GATES[size], used, _learned_for(size, used.noise, rng)))
    for kind, gates, used, codewords in found:
        infidelity = optimal_recovery(codewords, used.noise.factors(len(used.qubits))).infidelity
        yield StartingCode(kind, gates, problem, used, codewords, infidelity)


def survey(
    problems: Sequence[MemoryProblem], score: Score, effort: Effort, rng: np.random.Generator
) -> list[StartingCode]:
    """Return codes for sets of qubits, ranked by their error with that of typical gates."""
    found: list[StartingCode] = []
    for done, problem in enumerate(problems):
        effort.announce(f"learning codes for set {done + 1} of {len(problems)}")
        if effort.stopped:
            break
        found += _starting_codes(problem, rng if done < _LEARNED_SETS else None)

    def expected(code: StartingCode) -> float:
        return score(code.problem, code.infidelity + code.gates * code.used.gate_error)

    return sorted(found, key=expected)


def _best_of_each_family(found: Iterable[StartingCode]) -> list[StartingCode]:
    """Return the first code of each of the first three families."""
    families: dict[str, StartingCode] = {}
    for code in found:
        families.setdefault(code.kind, code)
    return list(families.values())[:3]


def plan(found: Sequence[StartingCode]) -> list[tuple[StartingCode, int]]:
    """Return the ranked codes to find circuits for, each with a ``root`` for ``circuits_of``."""
    best = _best_of_each_family(found)
    pairs = [(best[rank], root) for rank, root in _RANKS_AND_ROOTS if rank < len(best)]
    return [(code, root) for code, root in pairs if root < len(code.used.qubits)][:_SEARCHES]


def _clifford_circuits(model: Model, problem: MemoryProblem, seed: int) -> tuple[Ansatz, Ansatz]:
    """Return the encoder and the best decoder of the structured route, on the problem's wires.

    The route is given a target with only the problem's couplers and no errors, so that it keeps to
    those wires.
    """
    both_ways = CouplingMap(problem.device.couplers)
    both_ways.make_symmetric()
    wires = Target.from_configuration(["u", "cx", "reset"], coupling_map=both_ways)
    n = model.code.n
    found = gate_frontier(model, method="structured", backend=wires, qubits=range(n), seed=seed)[-1]
    return from_circuit(found.encoder, n), from_circuit(found.decoder, 1)


def _on_all_qubits(
    code: StartingCode, used: MemoryProblem, ansatz: Ansatz
) -> tuple[MemoryProblem, Ansatz]:
    """Return the problem and the gates with the other qubits of a code's set as idle wires."""
    problem = used.on(tuple(dict.fromkeys(used.qubits + code.problem.qubits)))
    size = len(used.qubits)
    encoder = from_circuit(to_circuit(ansatz, ENCODER, size, size), len(problem.qubits))
    return problem, from_circuit(to_circuit(ansatz, DECODER, size, 1), 1).after(encoder)


def circuits_of(
    code: StartingCode, root: int, effort: Effort, rng: np.random.Generator
) -> list[Design]:
    """Return short circuits for a code, one for each number of gates that is worth its errors.

    The state enters on the code's ``root``-th most central qubit. The search aims at three quarters
    of the code's gain over the bare qubit, with gates whose errors add up to 1.5 times that gain.
    """
    used, size = code.used.rooted()[root], len(code.used.qubits)
    channel, edges = used.noise.factors(size), tuple(used.device.couplers)
    gain = code.problem.best_bare - code.infidelity
    search = GateSearch(effort, rng, code.infidelity + 0.25 * gain, max(0, code.infidelity - gain))
    if used.gate_error:
        search.budget = max(code.gates, round(1.5 * gain / used.gate_error))
    if code.kind == _FIVE_QUBIT:
        seed = int(rng.integers(2**31))
        model = train(codes.five_qubit(), depolarizing(0.01), seed=seed)
        encoder, decoder = _clifford_circuits(model, used, seed)
        codewords, starts = model.code.codewords, [decoder]
    else:
        codewords = code.reordered(used.qubits)
        found = encoders(codewords, edges, search, effort.left / 6, 0.03 * gain)
        if not found:
            return []
        encoder = found[0]
        inverse = from_circuit(to_circuit(encoder, DECODER, size, size).inverse(), 1)
        starts = [inverse, Ansatz.empty(0, 1)]
    recovery = optimal_recovery(codewords, channel).isometry
    shorten(CircuitProblem(codewords, channel, recovery, edges, size), search, starts, encoder)
    return [
        polished(*_on_all_qubits(code, used, ansatz), search)
        for infidelity, ansatz in search.frontier()
        if infidelity < code.problem.best_bare - _WORTHWHILE * gain
        and ansatz.count <= 2 * search.budget
    ]


def textbook(found: Sequence[StartingCode], rng: np.random.Generator) -> list[Design]:
    """Return the best known codes with their best Pauli corrections.

    They get no fit, which would turn a code that loses into a bare qubit.
    """
    known = []
    for code in _best_of_each_family(code for code in found if code.kind != _LEARNED):
        used, seed = code.used.rooted()[0], int(rng.integers(2**31))
        model = train(Code(code.reordered(used.qubits), code.kind), used.noise, seed=seed)
        encoder, decoder = _clifford_circuits(model, used, seed)
        known.append(Design.unfitted(*_on_all_qubits(code, used, decoder.after(encoder))))
    return known
