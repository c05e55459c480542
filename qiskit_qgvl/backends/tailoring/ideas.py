"""Codes to start from: learned for a patch's own noise, and known ones whose circuits are short."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qiskit_qgvl import codes
from qiskit_qgvl.backends.tailoring.patch import Patch
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.training.discover import discover
from qiskit_qgvl.training.optimizers.ascent import INTERRUPTED
from qiskit_qgvl.training.options import ConvergenceWarning
from qiskit_qgvl.training.recovery import optimal_recovery

FIVE_QUBIT = "five-qubit"
_LEARNED_GATES = {2: 4, 3: 11, 4: 18, 5: 45}


class Idea(NamedTuple):
    """A code on some of a patch's qubits.

    Attributes:
        kind: Its family.
        gates: About how many CZ its circuits take on a line.
        patch: All the qubits.
        used: The qubits that hold the code.
        codewords: The code.
        infidelity: With perfect gates and the best recovery.
    """

    kind: str
    gates: int
    patch: Patch
    used: Patch
    codewords: Array
    infidelity: float

    def reordered(self, qubits: tuple[int, ...]) -> Array:
        """Return the codewords with the same qubits in another order."""
        n = len(qubits)
        axes = [n - 1 - self.used.qubits.index(qubit) for qubit in reversed(qubits)]
        return self.codewords.reshape((2,) * (n + 1)).transpose(*axes, n).reshape(-1, 2)


def _phase_flip(n: int) -> Array:
    return np.array([(1, (-1) ** row.bit_count()) for row in range(2**n)]) / np.sqrt(2**n)


def _learned(patch: Patch, rng: np.random.Generator) -> Array:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        seed = int(rng.integers(2**31))
        model = discover(len(patch.qubits), patch.noise, restarts=4, max_steps=120, seed=seed)
    if model.stop_reason == INTERRUPTED:
        raise KeyboardInterrupt
    return model.code.codewords


def _known(used: Patch) -> Iterator[tuple[str, int, Patch, Array]]:
    n = len(used.qubits)
    if n % 2:
        yield f"phase-flip on {n}", n * n - 1, used, _phase_flip(n)
    if n == 4:
        a, b, c, d = used.qubits
        for order in ((a, b, c, d), (a, c, b, d), (a, d, b, c)):
            if order[1] in used.device.graph[a]:
                yield "Leung", 13, Patch(used.device, order), codes.leung().codewords
    if n == 5:
        yield FIVE_QUBIT, 35, used, codes.five_qubit().codewords


def ideas(patch: Patch, rng: np.random.Generator | None) -> Iterator[Idea]:
    """Yield known codes, and with ``rng`` a learned one, that beat each qubit of the patch."""
    n = len(patch.qubits)
    found = [code for size in range(3, n + 1) for code in _known(patch.best_part(size))]
    if rng is not None:
        # Past five qubits, no search within reach finds circuits for a code without structure.
        used = patch.best_part(min(n, 5))
        found.append(("learned", _LEARNED_GATES[len(used.qubits)], used, _learned(used, rng)))
    for kind, gates, used, codewords in found:
        infidelity = optimal_recovery(codewords, used.noise.factors(len(used.qubits))).infidelity
        if patch.is_beaten_by(infidelity):
            yield Idea(kind, gates, patch, used, codewords, infidelity)
