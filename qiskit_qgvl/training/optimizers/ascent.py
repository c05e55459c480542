"""Running an optimizer: its history, its best point, and why it stopped.

The default optimizer begins with polar sweeps. The fidelity is a positive quadratic form in each
isometry, so replacing that by the polar factor of its gradient never lowers it (Reimpell and
Werner). Sweeps gain most far from the optimum and are slow along flat directions,
so L-BFGS follows them.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qgvl.core.linalg import Array, polar, retract
from qiskit_qgvl.support.resources import blas_threads
from qiskit_qgvl.support.stopping import BY_USER, Watch
from qiskit_qgvl.training.optimizers.gradient import gradient_steps
from qiskit_qgvl.training.optimizers.objective import Objective, Path
from qiskit_qgvl.training.optimizers.quasi_newton import quasi_newton

_ANCHOR = 1e-14  # This much of the parameter keeps it in place where the gradient is zero.

OPTIMIZERS = ("auto", "radam", "sgd")
LEARNING_RATES = {"radam": 0.1, "sgd": 1.0}

SETTLED = "the fidelity stopped changing"

_SWEEPS = 30  # Sweeps are slow along flat directions, so L-BFGS takes over after so many.
_ROUNDING = 1e-14  # A smaller change of the fidelity is rounding.


def _polar_step(parameter: Array, gradient: Array) -> Array:
    return polar(gradient + (_ANCHOR * np.linalg.norm(gradient) + 1e-100) * parameter)


def polar_sweeps(objective: Objective, parameters: list[Array]) -> Path:
    """Yield the points of Reimpell and Werner's polar iteration, one parameter after another.

    Its momentum restarts whenever the fidelity would fall.
    """
    fidelity, previous, run = -np.inf, parameters, 0
    while True:
        momentum = max(0, run - 1) / (run + 2)
        start = parameters
        if momentum:
            pairs = zip(parameters, previous, strict=True)
            start = [retract(now + momentum * (now - before)) for now, before in pairs]
        reached, moved = objective.sweep(start, _polar_step)
        if momentum and reached < fidelity:
            run = 0
        else:
            fidelity, previous, parameters, run = reached, parameters, moved, run + 1
        yield fidelity, parameters


@dataclass(frozen=True)
class Ascent:
    """The best point of a run, the fidelity after each of its steps, and how it ended."""

    parameters: list[Array]
    fidelity: float
    history: tuple[float, ...]
    converged: bool
    stop_reason: str

    @property
    def cancelled(self) -> bool:
        """Whether the user ended the run, so that no other should follow."""
        return self.stop_reason in BY_USER


def _automatic(objective: Objective, parameters: list[Array], sweeps: int) -> Path:
    """Take polar sweeps, which gain most far from the optimum, and then L-BFGS steps."""
    if objective.quadratic:
        for point in itertools.islice(polar_sweeps(objective, parameters), sweeps):
            parameters = point[1]
            yield point
    yield from quasi_newton(objective, parameters)


def maximize(
    objective: Objective,
    parameters: Sequence[Array],
    *,
    max_steps: int,
    tolerance: float,
    optimizer: str = "auto",
    learning_rate: float | None = None,
    sweeps: int = _SWEEPS,
    on_step: Callable[[int, float], object] | None = None,
) -> Ascent:
    """Raise the fidelity from the isometries ``parameters``.

    The run has converged once the fidelities of the last few steps lie within ``tolerance`` times
    the infidelity of each other. ``auto`` takes ``sweeps`` polar sweeps and then turns to L-BFGS.
    ``on_step`` gets each step's number and fidelity. If it raises ``StopIteration``, and likewise
    on Ctrl-C, the best point so far is returned.
    """
    start = list(parameters)
    if optimizer == "auto":
        path, window = _automatic(objective, start, sweeps), 5
    else:
        rate = LEARNING_RATES[optimizer] if learning_rate is None else learning_rate
        path, window = gradient_steps(objective, start, rate, adaptive=optimizer == "radam"), 30
    history: list[float] = []
    with blas_threads(max(min(matrix.shape) for matrix in start)):
        best = objective.fidelity(start), start
        reason = SETTLED
        with Watch() as watch:
            for point in itertools.islice(path, max_steps):
                history.append(point[0])
                if point[0] > best[0]:
                    best = point
                if on_step is not None:
                    on_step(len(history), point[0])
                recent, infidelity = history[-window:], 1 - best[0]
                flat = max(recent) - min(recent) <= tolerance * infidelity + _ROUNDING
                if infidelity < _ROUNDING or (flat and len(recent) == window):
                    break
            else:
                if len(history) == max_steps:
                    reason = f"reached max_steps = {max_steps}"
    reason = watch.reason or reason
    return Ascent(best[1], best[0], tuple(history), reason == SETTLED, reason)
