"""The order of the search for a device, and how its work is shared out."""

from collections.abc import Sequence

import numpy as np

from qiskit_qgvl.backends.tailoring import designs
from qiskit_qgvl.backends.tailoring.designs import Design, Idea, Score
from qiskit_qgvl.backends.tailoring.patch import Patch, misread
from qiskit_qgvl.circuits.fitting.effort import Effort
from qiskit_qgvl.circuits.fitting.search import Search

_SEARCHES = 6
_FINALISTS = 3


def survey(
    patches: Sequence[Patch], score: Score, effort: Effort, rng: np.random.Generator
) -> list[Idea]:
    """Return codes that beat their patch's own qubits with perfect gates, best first."""
    found: list[Idea] = []
    for done, patch in enumerate(patches):
        effort.announce(f"learning codes for set {done + 1} of {len(patches)}")
        if effort.stopped:
            break
        found += designs.ideas(patch, rng)

    def promise(idea: Idea) -> float:
        error = np.mean([coupler.error for coupler in idea.patch.couplers.values()])
        gates = (4 if idea.learned else 2) * len(idea.patch.qubits)
        return score(idea.patch, idea.infidelity + gates * error)

    return sorted(found, key=promise)


def finalists(
    ideas: Sequence[Idea], score: Score, effort: Effort, rng: np.random.Generator
) -> list[Design]:
    """Return the best few designs under the device's noise, best first."""
    search = Search(effort, rng, 0.0).aside()
    kinds = [[idea for idea in ideas if idea.learned == learned] for learned in (False, True)]
    # The best two of each kind from their middle qubit, then the best from other qubits.
    plan = [(kind[rank], 0) for rank in range(2) for kind in kinds if rank < len(kind)]
    plan += [(ideas[0], root) for root in range(1, len(ideas[0].patch.qubits))]
    plan = plan[:_SEARCHES]
    patches = list({frozenset(idea.patch.qubits): idea.patch for idea in ideas}.values())
    found: list[Design] = []

    def add(new: Sequence[Design]) -> None:
        found[:] = designs.ranked([*found, *new], score)
        if found:
            patch, _, infidelity = found[0]
            effort.fidelity = 1 - misread(infidelity, patch.device.readout(patch.qubits[0]))

    effort.announce("finding short circuits")
    for idea, root in plan:
        if effort.stopped:
            break
        fresh = designs.layouts(idea, root, effort.part(0.6 / len(plan)), rng)
        for design in designs.ranked(fresh, score)[:2]:
            add([design, *designs.moved(design, patches, score, search)])
    effort.announce("fitting to the gate errors")
    for design in _distinct(found):
        add(designs.refined(design, search, min(0.08 * effort.total, effort.left / 2)))
    for design in found[:1]:
        add(designs.moved(design, patches, score, search))
        add(designs.refined(found[0], search, min(0.15 * effort.total, effort.left)))
    return _distinct(found)


def _distinct(found: Sequence[Design]) -> list[Design]:
    """Return the first few designs that differ in their qubits or in their number of gates."""
    kept: dict[tuple[tuple[int, ...], int], Design] = {}
    for design in found:
        kept.setdefault((design.patch.qubits, design.template.count), design)
    return list(kept.values())[:_FINALISTS]
