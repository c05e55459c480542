"""The search for a device's best encoder and decoder.

Layouts of gates are found with perfect gates, where a code cannot collapse into a bare qubit.
They are then tried on each promising set of qubits, and refined, with the device's gates.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.backends.tailoring.patch import Patch
from qiskit_qgvl.circuits.fitting.convert import from_circuit, to_circuit
from qiskit_qgvl.circuits.fitting.effort import Effort
from qiskit_qgvl.circuits.fitting.encoder import encoders
from qiskit_qgvl.circuits.fitting.kernel import infidelity_of
from qiskit_qgvl.circuits.fitting.problem import Problem, shorten
from qiskit_qgvl.circuits.fitting.pulses import fewer_pulses
from qiskit_qgvl.circuits.fitting.search import Search
from qiskit_qgvl.circuits.fitting.template import DECODER, Template
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.training.discover import discover
from qiskit_qgvl.training.optimizers.ascent import INTERRUPTED
from qiskit_qgvl.training.options import ConvergenceWarning
from qiskit_qgvl.training.recovery import optimal_recovery

Score = Callable[[Patch, float], float]
"""Ranks an infidelity on a patch, lower being better."""

_REAL_ROOM = 1e-6
_WORTHWHILE = 0.2


class Idea(NamedTuple):
    """A code for a patch, and its infidelity with perfect gates and the best recovery."""

    patch: Patch
    codewords: Array
    infidelity: float
    learned: bool


class Design(NamedTuple):
    """Gates on a patch, and their infidelity with the device's noise."""

    patch: Patch
    template: Template
    infidelity: float


def _best_bare(patch: Patch) -> float:
    return min(map(patch.device.bare, patch.qubits))


def _phase_flip(size: int, n: int) -> Array:
    """Return the phase-flip code on the first ``size`` of ``n`` wires."""
    codewords = np.zeros((2**n, 2))
    codewords[: 2**size] = [(1, (-1) ** row.bit_count()) for row in range(2**size)]
    return codewords / np.sqrt(2**size)


def ideas(patch: Patch, rng: np.random.Generator) -> Iterator[Idea]:
    """Yield a learned code and phase-flip codes, where they beat each qubit of the patch."""
    patch, n = patch.rooted()[0], len(patch.qubits)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = discover(n, patch.noise, restarts=4, max_steps=120, seed=int(rng.integers(2**31)))
    if model.stop_reason == INTERRUPTED:
        raise KeyboardInterrupt
    learned = model.code.codewords
    for codewords in (learned, *(_phase_flip(size, n) for size in range(3, n + 1, 2))):
        infidelity = optimal_recovery(codewords, patch.noise.factors(n)).infidelity
        if infidelity < _best_bare(patch) - _REAL_ROOM:
            yield Idea(patch, codewords, infidelity, codewords is learned)


def layouts(idea: Idea, root: int, effort: Effort, rng: np.random.Generator) -> list[Design]:
    """Return short circuits for a code, whose input is the patch's ``root``-th most central."""
    patch, n = idea.patch.rooted()[root], len(idea.patch.qubits)
    axes = [n - 1 - idea.patch.qubits.index(qubit) for qubit in reversed(patch.qubits)]
    codewords = idea.codewords.reshape((2,) * (n + 1)).transpose(*axes, n).reshape(-1, 2)
    channel, edges = patch.noise.factors(n), tuple(patch.couplers)
    problem = Problem(codewords, channel, optimal_recovery(codewords, channel).isometry, edges, n)
    room = _best_bare(patch) - idea.infidelity
    search = Search(effort, rng, idea.infidelity + 0.25 * room, max(0, idea.infidelity - room))
    found = encoders(codewords, edges, search, effort.left / 6, 0.03 * room)
    if not found:
        return []
    inverse = from_circuit(to_circuit(found[0], DECODER, n, n).inverse(), 1)
    shorten(problem, search, [inverse, Template.empty(0, 1)], found[0])
    useful = _best_bare(patch) - _WORTHWHILE * room
    templates = [template for infidelity, template in search.frontier() if infidelity < useful]
    return [_polished(patch, template, search) for template in templates]


def _polished(patch: Patch, template: Template, search: Search) -> Design:
    infidelity, template = search.aside().descend(patch.noisy, template, patience=2)
    return Design(patch, template, infidelity)


def _is_code(design: Design) -> bool:
    perfect = infidelity_of(design.patch.perfect, design.template)
    return perfect < _best_bare(design.patch) - _REAL_ROOM


def ranked(designs: Sequence[Design], score: Score) -> list[Design]:
    """Return the designs that have not collapsed into a bare qubit, best first."""
    return sorted(filter(_is_code, designs), key=lambda d: score(d.patch, d.infidelity))


def moved(design: Design, patches: Sequence[Patch], score: Score, search: Search) -> list[Design]:
    """Return the same layout refitted on the few orders of qubits that suit it best."""
    hosts = [host for patch in patches for host in _few(patch.hosts(design.template))]
    tried = [Design(h, design.template, infidelity_of(h.noisy, design.template)) for h in hosts]
    tried.sort(key=lambda d: score(d.patch, d.infidelity))
    return [_polished(d.patch, d.template, search) for d in tried[:4]]


def _few(hosts: Iterator[Patch]) -> list[Patch]:
    return [host for host, _ in zip(hosts, range(6), strict=False)]


def refined(design: Design, search: Search, work: float) -> list[Design]:
    """Anneal a layout under the device's noise, which now sets the price of a gate."""
    patch = design.patch
    perfect = infidelity_of(patch.perfect, design.template)
    floor = max(0.0, perfect - 0.5 * (_best_bare(patch) - perfect))
    own = replace(search.aside(floor + 0.1 * (perfect - floor), floor), prices=(0.0, 0.0))
    own.walk(patch.noisy, design.template, work, size=design.template.count, idle=400)
    best = sorted(own.best.values(), key=lambda point: point.infidelity)
    designs = [Design(patch, template, infidelity) for infidelity, template in best]
    return [_polished(patch, d.template, search) for d in [*filter(_is_code, designs)][:3]]


def simplified(design: Design, effort: Effort) -> Template:
    """Return the design's gates with fewer pulses."""
    return fewer_pulses(design.patch.noisy, design.template, design.patch.pulse_errors, effort)
