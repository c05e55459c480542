"""The correction task as a chain: noisy code states in, clean code states wanted out.

A chain (``core.chain``) is a sequence of steps between given states and their targets, which gives
the fidelity and its gradient by each trainable unitary.

This file also converts between a recovery and the network that it stands for, whose first layer is
the recovery and whose second layer is the code.
"""

import numpy as np

from qiskit_qgvl.codes.code import Code, logical_width
from qiskit_qgvl.core.chain import Chain
from qiskit_qgvl.core.ensembles import encode, noisy_units, uniform_targets
from qiskit_qgvl.core.kraus import stacked, unstacked
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.support.resources import require_memory, require_qubits
from qiskit_qgvl.training.architecture import Architecture
from qiskit_qgvl.training.network import Network, architecture_of, assemble
from qiskit_qgvl.training.optimizers.quasi_newton import MEMORY


def require_chain_memory(
    architecture: Architecture, network_noise: Noise | None, pairs: int, *, training: bool
) -> None:
    """Refuse a chain on ``pairs`` pairs of state and target that would not fit in memory."""
    require_qubits(max(architecture.widths), "the widest layer")
    sizes = architecture.state_sizes(network_noise)
    entries = pairs * (5 * max(sizes) + (sum(sizes) if training else 0))
    entries += architecture.size * (14 + 2 * MEMORY if training else 3)
    require_memory(16 * entries, f"{'training' if training else 'evaluating'} a {architecture}")


def correction_chain(
    code: Code,
    noise: Noise,
    architecture: Architecture,
    network_noise: Noise | None,
    targets: Array | None = None,
) -> Chain:
    """Return the chain of a corrector's fidelity.

    Its states are the noisy logical matrix units, and its steps are the network's. The mean is
    over all logical states, unless the logical ``targets`` of some samples are given.
    """
    logical = uniform_targets(2**code.k) if targets is None else targets
    steps = architecture.steps(network_noise)
    return Chain(
        steps, noisy_units(code.codewords, noise.factors(code.n)), encode(code.codewords, logical)
    )


def then_encode(codewords: Array, isometry: Array, kraus_count: int) -> Array:
    """Return the layer that applies a layer's ``isometry`` and encodes what that keeps.

    The result has ``kraus_count`` Kraus operators, those that ``isometry`` lacks being zero.
    """
    return stacked(codewords @ unstacked(isometry, codewords.shape[1]), kraus_count)


def _encoding_layer(code: Code) -> Array:
    return then_encode(code.codewords, np.eye(2**code.k), 2**code.k)


def recovery_architecture(code: Code) -> Architecture:
    """Return the shape of a ``recovery_network``."""
    return Architecture((code.n, logical_width(code), code.n), "global", inverse_decoder=False)


def recovery_network(code: Code, isometry: Array) -> Network:
    """Return the n-k-n network whose first layer is a recovery and whose second is the code."""
    return assemble(recovery_architecture(code), [isometry, _encoding_layer(code)])


def is_recovery_network(code: Code, network: Network) -> bool:
    """Whether ``network`` is what ``recovery_network`` makes for this code."""
    return architecture_of(network) == recovery_architecture(code) and np.array_equal(
        network.isometry(1), _encoding_layer(code)
    )
