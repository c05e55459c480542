"""Drift: the calibration is hours old, so the choice is made over many possible ones.

Each T1, T2 and two-qubit gate error is multiplied by a factor ``exp(spread * g)`` of its own, where
``g`` is a standard normal number. A code is worth its mean gain over such draws, and is used only
if it beats the bare qubit in nine draws of ten. All codes are judged on the same draws.
"""

from collections.abc import Sequence

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.synthesis.tailoring.detecting import DetectingCode, infidelities_under
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem

LEAST_WINS = 0.9
"""The fraction of the draws in which a code must beat the bare qubit."""
# With so many, that fraction is known to 0.02.
_DRAWS = 200


class Drift:
    """Draws of a chip's calibration.

    Args:
        pool: The whole chip.
        spread: The standard deviation of the logarithm of each factor.
        rng: The source of the draws.
    """

    def __init__(self, pool: MemoryProblem, spread: float, rng: np.random.Generator) -> None:
        self.spread, self._pool = spread, pool
        chip = pool.device

        def factors(count: int) -> Array:
            # Each draw comes with its opposite, which steadies the means.
            half = rng.standard_normal((count, _DRAWS // 2))
            return np.exp(spread * np.hstack([half, -half]))

        t1, t2 = np.array([chip.coherence(qubit) for qubit in chip.qubits]).T
        self._t1 = t1[:, None] * factors(chip.width)
        self._t2 = np.minimum(t2[:, None] * factors(chip.width), 2 * self._t1)
        self._gates = dict(zip(chip.couplers, factors(len(chip.couplers)), strict=True))

    def bare(self, qubit: int, time: float) -> Array:
        """Return for each draw the infidelity of a qubit that is idle for ``time`` seconds."""
        return -(np.expm1(-time / self._t1[qubit]) + 2 * np.expm1(-time / self._t2[qubit])) / 6

    def coded(self, codes: Sequence[DetectingCode], time: float) -> Array:
        """Return the estimated infidelity by code and by draw, for codes on the same qubits."""
        qubits = list(codes[0].qubits)
        device = self._pool.device.on(qubits)
        pairs = [(qubits[a], qubits[b]) for a, b in device.couplers]
        errors = [self._pool.matrices.gate_error(p) * self._gates[min(p), max(p)] for p in pairs]
        rates = time / self._t1[qubits], time / self._t2[qubits]
        return infidelities_under(codes, device, *rates, np.array(errors))
