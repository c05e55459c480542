"""The order of the search for a device, and how its work is shared out."""

from collections.abc import Iterable, Sequence

import numpy as np

from qiskit_qgvl.devices.device import misread
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.fitting.search import GateSearch
from qiskit_qgvl.synthesis.tailoring import designs
from qiskit_qgvl.synthesis.tailoring.designs import Design, Score
from qiskit_qgvl.synthesis.tailoring.ideas import LEARNED, Idea, ideas
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem

# These three bound the work: how many sets of qubits get a learned code, how many codes get a
# search for circuits, and how many designs are refined.
_LEARNED = 8
_SEARCHES = 6
_FINALISTS = 3


def survey(
    problems: Sequence[MemoryProblem], score: Score, effort: Effort, rng: np.random.Generator
) -> list[Idea]:
    """Return codes for the problems, the most promising first."""
    found: list[Idea] = []
    for done, problem in enumerate(problems):
        effort.announce(f"learning codes for set {done + 1} of {len(problems)}")
        if effort.stopped:
            break
        found += ideas(problem, rng if done < _LEARNED else None)

    def expected(idea: Idea) -> float:
        return score(idea.problem, idea.infidelity + idea.gates * idea.used.gate_error)

    return sorted(found, key=expected)


def _leaders(found: Iterable[Idea]) -> list[Idea]:
    """Return the first idea of each of the first three families."""
    families: dict[str, Idea] = {}
    for idea in found:
        families.setdefault(idea.kind, idea)
    return list(families.values())[:3]


def textbook(found: Sequence[Idea], rng: np.random.Generator) -> list[Design]:
    """Return the best known codes without a fit, which would turn a loser into a bare qubit."""
    known = _leaders(idea for idea in found if idea.kind != LEARNED)
    return [designs.textbook(idea, int(rng.integers(2**31))) for idea in known]


def _plan(promising: Sequence[Idea]) -> list[tuple[Idea, int]]:
    """Return ideas and roots: the best of three families, and more roots for the better ones."""
    leaders = _leaders(promising)
    turns = [(0, 0), (1, 0), (0, 1), (2, 0), (0, 0), (1, 1), (0, 2), (0, 0)]
    plan = [(leaders[rank], root) for rank, root in turns if rank < len(leaders)]
    return [(idea, root) for idea, root in plan if root < len(idea.used.qubits)][:_SEARCHES]


def finalists(
    promising: Sequence[Idea], score: Score, effort: Effort, rng: np.random.Generator
) -> list[Design]:
    """Return the best few designs under the device's noise, best first."""
    search = GateSearch(effort, rng, 0.0).aside()
    plan = _plan(promising)
    problems = list({frozenset(idea.problem.qubits): idea.problem for idea in promising}.values())
    found: list[Design] = []

    def add(new: Sequence[Design]) -> None:
        found[:] = designs.ranked([*found, *new], score)
        if found:
            problem, _, infidelity = found[0]
            effort.fidelity = 1 - misread(infidelity, problem.device.readout(0))

    effort.announce("finding short circuits")
    for idea, root in plan:
        if effort.stopped:
            break
        fresh = designs.layouts(idea, root, effort.part(0.6 / len(plan)), rng)
        for design in designs.ranked(fresh, score)[:2]:
            add([design, *designs.moved(design, problems, score, search)])
    effort.announce("fitting to the gate errors")
    for design in distinct(found):
        add(designs.refined(design, search, min(0.08 * effort.total, effort.left / 2)))
    for design in found[:1]:
        add(designs.moved(design, problems, score, search))
        add(designs.refined(found[0], search, min(0.15 * effort.total, effort.left)))
    return designs.ranked([designs.with_zz(design, search) for design in distinct(found)], score)


def distinct(found: Sequence[Design]) -> list[Design]:
    """Return the first few designs that differ in their qubits or in their number of gates."""
    kept: dict[tuple[tuple[int, ...], int], Design] = {}
    for design in found:
        kept.setdefault((design.problem.qubits, design.ansatz.count), design)
    return list(kept.values())[:_FINALISTS]
