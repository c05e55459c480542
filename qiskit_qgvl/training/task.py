"""The correction task as a chain: noisy code states in, clean code states wanted out."""

import numpy as np

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.chain import Chain
from qiskit_qgvl.core.ensembles import encode, noisy_units, uniform_targets
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.network.architecture import Architecture
from qiskit_qgvl.network.network import Network, architecture_of, assemble, parameters
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.support.resources import require_memory
from qiskit_qgvl.training.optimizers.quasi_newton import MEMORY
from qiskit_qgvl.training.recovery import recovery_fidelity


def require_chain_memory(
    architecture: Architecture, network_noise: Noise | None, pairs: int, *, training: bool
) -> None:
    """Refuse a chain on ``pairs`` pairs of state and target that would not fit in memory."""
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
    """Return the chain of a corrector's fidelity: the exact mean unless ``targets`` are given."""
    logical = uniform_targets(2**code.k) if targets is None else targets
    steps = architecture.steps(network_noise)
    return Chain(
        steps, noisy_units(code.codewords, noise.factors(code.n)), encode(code.codewords, logical)
    )


def then_encode(codewords: Array, isometry: Array, kraus_count: int) -> Array:
    """Return the layer that applies a layer's ``isometry`` and encodes what that keeps.

    The result has ``kraus_count`` Kraus operators, those that ``isometry`` lacks being zero.
    """
    side, d = codewords.shape
    encoded = (codewords @ isometry.reshape(d, -1)).reshape(side, -1, isometry.shape[1])
    padded = np.pad(encoded, ((0, 0), (0, kraus_count - encoded.shape[1]), (0, 0)))
    return padded.reshape(side * kraus_count, -1)


def _encoding_layer(code: Code) -> Array:
    return then_encode(code.codewords, np.eye(2**code.k), 2**code.k)


def recovery_network(code: Code, isometry: Array) -> Network:
    """Return the n-k-n network whose first layer is a recovery and whose second is the code."""
    architecture = Architecture((code.n, code.k, code.n), "global", inverse_decoder=False)
    return assemble(architecture, [isometry, _encoding_layer(code)])


def is_recovery_network(code: Code, network: Network) -> bool:
    """Whether ``network`` is what ``recovery_network`` makes for this code."""
    wanted = Architecture((code.n, code.k, code.n), "global", inverse_decoder=False)
    return architecture_of(network) == wanted and np.array_equal(
        network.isometry(1), _encoding_layer(code)
    )


def mean_fidelity_of(
    network: Network, code: Code, noise: Noise, network_noise: Noise | None
) -> float:
    """Return a corrector's fidelity, as the exact mean over logical states."""
    if network_noise is None and is_recovery_network(code, network):
        fidelity = recovery_fidelity(code.codewords, noise.factors(code.n), network.isometry(0))
    else:
        architecture = architecture_of(network)
        require_chain_memory(architecture, network_noise, 4**code.k, training=False)
        chain = correction_chain(code, noise, architecture, network_noise)
        fidelity = chain.fidelity(parameters(network))
    return min(1.0, fidelity)
