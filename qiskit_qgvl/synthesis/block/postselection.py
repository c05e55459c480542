"""The last fit of a circuit for blocks that post-select, which holds their acceptance.

Near the best circuit the fidelity changes to second order, but the acceptance to first. So it is
held by the method of multipliers: a fit maximises ``F - f * a - stiffness * max(0, aim - a)**2``,
where ``f`` is the trained fidelity, and the aim then moves by what the fit missed.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.synthesis.block.newton import NewtonResult
from qiskit_qgvl.synthesis.block.objectives import BlockFidelity, BlockObjective, Local
from qiskit_qgvl.synthesis.block.states import BlockStates

_STIFFNESS = 20.0  # Over the blocks' probability. More would shorten Newton's steps.
_ROUNDS = 5  # Each round leaves a small fraction of the last one's miss.
_OVERSHOOT = 0.05  # The aim errs upwards by this fraction, since a shortfall costs more.
_SETTLED = 0.02  # A surplus is left if it costs less than this fraction of the loss.


class _PenalizedFidelity:
    """The objective above, with its exact curvature."""

    def __init__(self, blocks: BlockStates, dtype: np.dtype, acceptance: float) -> None:
        self.dtype, self._slope = dtype, blocks.slope
        self._value = BlockFidelity(blocks, dtype)
        self.kept = BlockFidelity(replace(blocks, choi=blocks.acceptance_form()), dtype)
        probability = float(np.einsum("bpp", blocks.instrument.states).real.sum())
        self._stiffness = _STIFFNESS / max(probability, np.finfo(float).eps)
        self.aim = acceptance + blocks.slope / (2 * self._stiffness)

    def value(self, unitaries: Array) -> float:
        kept = self.kept.value(unitaries)
        penalty = self._stiffness * max(0.0, self.aim - kept) ** 2
        return self._value.value(unitaries) - self._slope * kept - penalty

    def around(self, unitaries: Array) -> Local:
        value, kept = self._value.around(unitaries), self.kept.around(unitaries)
        shortfall = max(0.0, self.aim - self.kept.value(unitaries))
        weight = 2 * self._stiffness * shortfall - self._slope
        curvature = 2 * self._stiffness if shortfall else 0.0

        def sides(generators: Array) -> tuple[Array, Array]:
            left, right = value.sides(generators)
            right = right + weight * kept.sides(generators)[1]
            along = (left @ kept.slope)[:, None]
            return np.hstack([left, along]), np.hstack([right, curvature * along])

        return Local(value.slope + weight * kept.slope, sides)


def fit_at_acceptance(
    blocks: BlockStates,
    dtype: np.dtype,
    ceiling: float,
    fit: Callable[[BlockObjective], NewtonResult],
) -> tuple[Array, float]:
    """Return the best angles found, and their ``BlockStates.score``.

    Args:
        blocks: Blocks with post-selection wires.
        dtype: The type of the numbers in their unitaries.
        ceiling: The value of the best unitaries.
        fit: Raises an objective, from the angles at which its last call ended.
    """
    assert blocks.acceptance is not None
    objective = _PenalizedFidelity(blocks, dtype, blocks.acceptance)
    tried = []
    for _ in range(_ROUNDS):
        found = fit(objective)
        score = blocks.score(found.unitaries[:, :, : 1 << len(blocks.wires)])
        tried.append((found.angles, score))
        miss = blocks.acceptance - objective.kept.value(found.unitaries)
        if miss <= 0 and -miss * blocks.slope <= _SETTLED * (ceiling - score):
            break
        objective.aim += miss + _OVERSHOOT * abs(miss)
    return max(tried, key=lambda each: each[1])
