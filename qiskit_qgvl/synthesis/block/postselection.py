"""The last fit of a circuit for blocks that post-select, which holds their acceptance.

Near the best circuit the fidelity changes to second order, but the acceptance to first. So it is
held by the method of multipliers: a fit maximises ``F - f * a - stiffness * max(0, aim - a)**2``,
where ``f`` is the trained fidelity, and the aim then moves by what the fit missed.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.synthesis.block.newton import NewtonResult
from qiskit_qgvl.synthesis.block.objectives import BlockObjective, Local, rows
from qiskit_qgvl.synthesis.block.states import BlockStates
from qiskit_qgvl.synthesis.instrument import SHORTFALL_COST, applied, fidelities

_STIFFNESS = 20.0  # Over the blocks' probability. More would shorten Newton's steps.
_ROUNDS = 5  # Each round leaves a small fraction of the last one's miss.
_OVERSHOOT = 0.05  # The aim errs upwards by this fraction, since a shortfall costs more.
_SETTLED = 0.02  # A miss is left if it costs less than this fraction of what was missing.


class _PenalizedFidelity:
    """The objective above, with its exact curvature. Only the rows that are kept enter it.

    Attributes:
        aim: The acceptance below which the penalty begins.
    """

    def __init__(self, blocks: BlockStates, dtype: np.dtype, acceptance: float) -> None:
        self.dtype, self._blocks = dtype, blocks
        kept = blocks.instrument
        self._choi = replace(blocks, choi=kept.choi, table=kept.table).padded()
        ancilla_states = (0, blocks.size - kept.states.shape[1])
        self._states = np.pad(kept.states, ((0, 0), ancilla_states, ancilla_states))
        self._trained = blocks.multiplier + blocks.slope
        self._stiffness = _STIFFNESS / max(blocks.probability, np.finfo(float).eps)
        self.aim = acceptance + blocks.slope / (2 * self._stiffness)

    def _kept(self, matrices: Array) -> Array:
        return self._blocks.instrument.kept(matrices, self._blocks.flags)

    def acceptance(self, unitaries: Array) -> float:
        return float(fidelities(self._states, self._kept(unitaries)).sum())

    def value(self, unitaries: Array) -> float:
        kept = self.acceptance(unitaries)
        penalty = self._stiffness * max(0.0, self.aim - kept) ** 2
        fidelity = float(fidelities(self._choi, self._kept(unitaries)).sum())
        return fidelity - self._trained * kept - penalty

    def _gradient(self, form: Array, unitaries: Array) -> Array:
        """Return half the slope of a quadratic form in the kept rows, as a generator."""
        image = np.zeros_like(unitaries)
        self._kept(image)[:] = applied(form, self._kept(unitaries))
        return image @ dagger(unitaries)

    def around(self, unitaries: Array) -> Local:
        # To second order this is the form below, and the penalty's curvature along the acceptance.
        shortfall = max(0.0, self.aim - self.acceptance(unitaries))
        multiplier = self._trained - 2 * self._stiffness * shortfall
        logical = np.eye(self._blocks.instrument.d)
        form = self._choi - multiplier * np.kron(logical, self._states)
        gradient = self._gradient(form, unitaries)
        along_acceptance = 2 * rows(self._gradient(self._states, unitaries)[None])[0]
        curvature = 2 * self._stiffness if shortfall else 0.0
        wide = np.kron(logical, unitaries)
        moved = wide @ form @ dagger(wide)

        def sides(generators: Array) -> tuple[Array, Array]:
            images, kept = generators @ dagger(gradient), self._kept(generators)
            flat = kept.reshape(*kept.shape[:3], -1)
            self._kept(images)[:] -= (flat @ moved).reshape(kept.shape)
            left = rows(generators)
            along = (left @ along_acceptance)[:, None]
            return np.hstack([left, along]), np.hstack([2 * rows(images), curvature * along])

        return Local(2 * rows(gradient[None])[0], sides)


def fit_at_acceptance(
    blocks: BlockStates,
    dtype: np.dtype,
    missing: float,
    fit: Callable[[BlockObjective], NewtonResult],
) -> tuple[Array, float]:
    """Return the best angles found, and their ``BlockStates.score``.

    Args:
        blocks: Blocks with post-selection wires.
        dtype: The type of the numbers in their unitaries.
        missing: How far the value is below that of the best unitaries, before this fit.
        fit: Raises an objective, from the angles at which its last call ended.
    """
    assert blocks.acceptance is not None
    objective = _PenalizedFidelity(blocks, dtype, blocks.acceptance)
    tried = []
    for _ in range(_ROUNDS):
        found = fit(objective)
        score = blocks.score(found.unitaries[:, :, : 1 << len(blocks.wires)])
        tried.append((found.angles, score))
        miss = blocks.acceptance - objective.acceptance(found.unitaries)
        if max(SHORTFALL_COST * miss, -blocks.slope * miss) <= _SETTLED * missing:
            break
        objective.aim += miss + _OVERSHOOT * abs(miss)
    return max(tried, key=lambda each: each[1])
