"""Fewer pulses in the one-qubit gates.

Between free rotations about Z, a gate takes two pulses in general, one if it tilts Z by a
quarter or a half turn, and none if it does not tilt Z. Fitted gates have freedom to spare, and
at four pulses for each CZ they would add half to its error.
"""

from collections.abc import Sequence

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.fitting.ansatz import Ansatz
from qiskit_qgvl.synthesis.fitting.descent import minimize
from qiskit_qgvl.synthesis.fitting.kernel import Kernel
from qiskit_qgvl.synthesis.fitting.search import evaluation_work
from qiskit_qgvl.synthesis.fitting.task import FitTask

_STIFFNESS = 1.0
"""The weight of the penalty on a wrong tilt, beside an infidelity of at most 1."""

_CALLS = 120
"""The most evaluations in one trial. There is a trial for each rotation and each tilt."""

# The fraction of a unit quaternion that tilts Z, and the pulses that each fraction saves.
_TILTS = ((0.0, 2), (0.5, 1), (1.0, 1))
_TILTING = np.array([0.0, 1, 1, 0])


def _tilts(quaternions: Array) -> Array:
    """Return ``sin(theta / 2)**2`` for each gate, which tilts Z by the angle ``theta``."""
    return (quaternions**2 @ _TILTING) / (quaternions**2).sum(axis=1)


def _snapped(quaternions: Array, wanted: Array) -> Array:
    """Return the nearest quaternions that have the ``wanted`` tilts, where those are not NaN."""
    result = quaternions.copy()
    for index in np.flatnonzero(~np.isnan(wanted)):
        for parts, fraction in (([1, 2], wanted[index]), ([0, 3], 1 - wanted[index])):
            length = np.linalg.norm(result[index, parts])
            direction = result[index, parts] / length if length else np.array([1.0, 0.0])
            result[index, parts] = np.sqrt(fraction) * direction
    return result


def _held(
    kernel: Kernel, quaternions: Array, wanted: Array, bar: float
) -> tuple[Array, float, int]:
    """Fit with a penalty for leaving the ``wanted`` tilts, and then set those exactly.

    The fit ends early if it is too slow to get below ``bar``.
    """
    held, middle = ~np.isnan(wanted), wanted == 0.5
    aim = np.where(held, wanted, 0.0)

    def objective(x: Array) -> tuple[float, Array]:
        value, gradient = kernel(x)
        rows = x.reshape(-1, 4)
        tilts = _tilts(rows)
        off = held * (tilts - aim)
        # At 0 and 1 the tilt is already the square of a distance.
        pull = np.where(middle, 2 * off, held * (1 - 2 * aim)) * _STIFFNESS
        slopes = 2 * rows * (_TILTING - tilts[:, None]) / (rows**2).sum(axis=1, keepdims=True)
        penalty = _STIFFNESS * np.where(middle, off**2, abs(off)).sum()
        return value + penalty, gradient + (pull[:, None] * slopes).ravel()

    def done(values: list[float]) -> bool:
        if len(values) < 12:
            return False
        gain = values[-9] - values[-1]
        return gain < 1e-6 or values[-1] - 6 * gain > bar

    x, _, made = minimize(objective, quaternions.ravel(), _CALLS, done)
    result = _snapped(x.reshape(-1, 4), wanted)
    return result, kernel(result)[0], made


def fewer_pulses(
    task: FitTask, ansatz: Ansatz, pulse_errors: Sequence[float], effort: Effort
) -> Ansatz:
    """Simplify each rotation where that loses less than the error of the pulses that it saves.

    One rotation after another is held at a cheap tilt while all are fitted again, and is released
    if the infidelity rises by too much.

    Args:
        task: What the ansatz has been fitted to.
        ansatz: The fitted ansatz.
        pulse_errors: For each wire, the error of one pulse.
        effort: Is charged for the work, which is done even if none is left.
    """
    kernel, quaternions = Kernel(task, ansatz), ansatz.rotations.reshape(-1, 4)
    errors = [pulse_errors[wire] for pair in ansatz.pairs for wire in pair]
    wanted, value = np.full(len(quaternions), np.nan), kernel(quaternions)[0]
    for tilt, saved in _TILTS:
        untried = {index for index in np.flatnonzero(np.isnan(wanted)) if errors[index]}
        while untried:
            distances = abs(_tilts(quaternions) - tilt)
            index = min(untried, key=lambda index: (distances[index], index))
            untried.remove(index)
            wanted[index] = tilt
            bar = value + 0.5 * saved * errors[index]
            trial, loss, made = _held(kernel, quaternions, wanted, bar)
            effort.spend(made * evaluation_work(task, ansatz))
            if loss < bar:
                quaternions, value = trial, loss
            else:
                wanted[index] = np.nan
    return ansatz.with_rotations(quaternions)
