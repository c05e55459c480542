"""The best recovery of a code under a noise, with a proof of how near the best it is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qiskit_qgvl.core.channels import Channel, apply_channel
from qiskit_qgvl.core.ensembles import encode, matrix_units, mean_fidelity
from qiskit_qgvl.core.linalg import Array, dagger, polar, random_isometry
from qiskit_qgvl.support.resources import blas_threads, require_memory


@dataclass(frozen=True)
class Recovery:
    """A recovery, its mean fidelity, and a mean fidelity that no recovery exceeds."""

    isometry: Array
    fidelity: float
    infidelity: float
    bound: float
    history: tuple[float, ...]
    converged: bool
    stop_reason: str


def _objective(codewords: Array, channel: Channel) -> Array:
    side, d = codewords.shape
    require_memory(160.0 * (side * d) ** 2, "training this recovery")
    noisy = apply_channel(channel, encode(codewords, matrix_units(d)))
    return noisy.reshape(d, d, side, side).swapaxes(1, 2).reshape(d * side, -1).conj() / d**2


def _swap(matrix: Array, d: int) -> Array:
    return matrix.reshape(d, -1, matrix.shape[1]).swapaxes(1, 2).reshape(-1, len(matrix) // d)


def recovery_fidelity(codewords: Array, channel: Channel, isometry: Array) -> float:
    """Return the mean fidelity of the recovery with this isometry."""
    d = codewords.shape[1]
    columns = _swap(isometry, d)
    return mean_fidelity(float(np.vdot(columns, _objective(codewords, channel) @ columns).real), d)


def optimal_recovery(
    codewords: Array,
    channel: Channel,
    *,
    start: str | Array = "petz",
    max_steps: int | None = None,
    rng: np.random.Generator | None = None,
    on_step: Callable[[int, float], object] | None = None,
) -> Recovery:
    """Return the recovery of the highest mean fidelity."""
    side, d = codewords.shape
    with blas_threads(side):
        objective = _objective(codewords, channel)
        if not isinstance(start, str):
            isometry = start
        elif start == "random":
            isometry = random_isometry(d * side, side, rng or np.random.default_rng())
        else:
            values, vectors = np.linalg.eigh(objective)
            isometry = polar(_swap((vectors * np.sqrt(values.clip(0)))[:, -side:], d))
        history: list[float] = []
        reason = "reached max_steps"
        gradient = objective @ _swap(isometry, d)
        value = float(np.vdot(_swap(isometry, d), gradient).real)
        try:
            for step in range(1, 1 + (5000 if max_steps is None else max_steps)):
                isometry = polar(_swap(gradient, d))
                gradient = objective @ _swap(isometry, d)
                last, value = value, float(np.vdot(_swap(isometry, d), gradient).real)
                history.append(min(1.0, mean_fidelity(value, d)))
                if on_step:
                    on_step(step, history[-1])
                if value - last <= 1e-10 * (1 - value) + 1e-16:
                    reason = "converged"
                    break
        except StopIteration:
            reason = "stopped by the callback"
        except KeyboardInterrupt:
            reason = "interrupted"
        dual = (dagger(isometry) @ _swap(gradient, d)).T
        excess = np.linalg.eigvalsh(objective - np.kron(np.eye(d), dual + dagger(dual)) / 2).clip(0)
    fidelity = min(1.0, mean_fidelity(value, d))
    bound = mean_fidelity(value + min(d * excess.sum(), side * excess[-1]), d) + 1e-14
    return Recovery(
        isometry,
        fidelity,
        1 - fidelity,
        min(1.0, float(bound)),
        tuple(history),
        reason == "converged",
        reason,
    )
