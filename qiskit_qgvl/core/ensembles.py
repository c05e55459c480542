"""Means over logical states, folded into ``d*d`` pairs of operators.

A channel ``E`` on ``d`` dimensions has the mean fidelity ``sum(Tr(target† E(unit)))`` over the
``matrix_units`` and the targets made here, however many states the mean is over.
"""

import numpy as np

from qiskit_qgvl.core.channels import Channel, apply_channel
from qiskit_qgvl.core.linalg import Array, dagger

_CHUNK = 4096  # States drawn at a time, so that memory does not grow with their number.


def matrix_units(d: int) -> Array:
    """Return the stack of all ``|i><j|``, at position ``i*d + j``."""
    return np.eye(d * d).reshape(d * d, d, d)


def uniform_targets(d: int) -> Array:
    """Return the targets for the exact mean over uniformly random states.

    The mean of two copies of a random state is ``(I + SWAP) / (d * (d + 1))``, so the target of
    ``|i><j|`` is ``(|i><j| + delta_ij I) / (d * (d + 1))``.
    """
    return (matrix_units(d) + np.eye(d).reshape(-1, 1, 1) * np.eye(d)) / (d * (d + 1))


def random_states(d: int, count: int, rng: np.random.Generator) -> Array:
    """Draw uniformly random state vectors, one a row."""
    states = rng.normal(size=(count, 2 * d)).view(complex)
    return states / np.linalg.norm(states, axis=1, keepdims=True)


def sampled_targets(d: int, count: int, rng: np.random.Generator) -> Array:
    """Return the targets for the mean over the states that ``random_states`` would draw."""
    total = np.zeros((d * d, d * d), complex)
    for done in range(0, count, _CHUNK):
        states = random_states(d, min(_CHUNK, count - done), rng)
        projectors = (states[:, :, None] * states[:, None, :].conj()).reshape(-1, d * d)
        total += dagger(projectors) @ projectors
    return total.reshape(d * d, d, d) / count


def encode(codewords: Array, operators: Array) -> Array:
    """Carry a stack of logical operators into the code space."""
    return codewords @ operators @ dagger(codewords)


def noisy_units(codewords: Array, channel: Channel) -> Array:
    """Return the logical ``matrix_units``, encoded and then sent through the channel.

    Every noisy code state is a combination of these ``d*d`` operators, which are the blocks of the
    noisy code's Choi matrix.
    """
    return apply_channel(channel, encode(codewords, matrix_units(codewords.shape[1])))


def mean_fidelity(entanglement_fidelity: float, d: int) -> float:
    """Convert the entanglement fidelity of a channel on ``d`` dimensions to its mean fidelity."""
    return (d * entanglement_fidelity + 1) / (d + 1)
