"""Good starts for the networks that have no fast path, built from a recovery of the code."""

from collections.abc import Iterator

import numpy as np

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.chain import Chain, backward, forward
from qiskit_qgvl.core.channels import Channel, restrict
from qiskit_qgvl.core.ensembles import encode, matrix_units, noisy_units, uniform_targets
from qiskit_qgvl.core.linalg import Array, complete, dagger, perturb, polar, random_isometry
from qiskit_qgvl.core.steps import Fixed, Isometry, Step
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.support.stopping import uninterrupted
from qiskit_qgvl.training.architecture import Architecture
from qiskit_qgvl.training.optimizers.ascent import maximize
from qiskit_qgvl.training.optimizers.restarts import best_of
from qiskit_qgvl.training.task import then_encode

_KICK = 1e-2  # How far an exact layer is moved, so that no Kraus operator is zero.
_LAYER_STEPS = 60  # A QAE's layer is fitted only loosely, since training goes on from it.


def _on_new_layer(network_noise: Noise | None, a: int, b: int) -> Channel:
    """Return the noise on a new layer. A start does without one that also involves the old."""
    if network_noise is None:
        return ()
    return restrict(network_noise.factors(a + b), tuple(range(a, a + b))) or ()


def _hidden_code(
    code: Code,
    recovered: Array,
    hidden: int,
    network_noise: Noise | None,
    rng: np.random.Generator,
) -> list[Array]:
    """Return how the hidden layer best holds the logical state, and how to read it back.

    This is a small discovery: against the network's noise on the hidden qubits, between the
    ``recovered`` logical states and the logical targets. It also picks the hidden basis.
    """
    d, side = 2**code.k, 2**hidden
    plain = [np.eye(side, d), np.eye(side).reshape(-1, d, side).swapaxes(0, 1).reshape(side, side)]
    channel = _on_new_layer(network_noise, code.n, hidden)
    if not channel:
        return plain
    output_noise: list[Step] = [Fixed(_on_new_layer(network_noise, hidden, code.n))]
    targets = backward(output_noise, (), encode(code.codewords, uniform_targets(d)))
    steps: list[Step] = [Isometry(0, hidden), Fixed(channel), Isometry(1, code.k)]
    chain = Chain(steps, recovered, encode(dagger(code.codewords), targets))
    drawn = (
        [random_isometry(side, d, rng), random_isometry(d * side, side, rng)]
        for _ in range(1 if hidden == code.k else 8)
    )
    return uninterrupted(best_of(chain, [plain, *drawn], max_steps=300)).parameters


def _invertible(layer: Array, codewords: Array, holder: Array) -> Array:
    """Return a unitary for a layer that leaves |0...0> behind on a clean codeword.

    Its inverse, which finds those wires in |0...0>, then encodes.
    """
    operators = layer.reshape(len(holder), -1, len(codewords))
    clean = np.einsum("hi,hri->r", holder.conj(), operators @ codewords)
    basis = complete(polar(clean[:, None]))
    return complete((dagger(basis) @ operators).reshape(layer.shape))


def layered_starts(
    code: Code,
    noise: Noise,
    architecture: Architecture,
    network_noise: Noise | None,
    recovery: Array,
    rng: np.random.Generator,
) -> Iterator[list[Array]]:
    """Yield networks that recover, hold the state in the hidden layer, and encode it again.

    A global network can do exactly that. Each layer of a QAE is fitted to its part of it, from
    a new random start each time.
    """
    n, hidden, _ = architecture.widths
    d, states = 2**code.k, noisy_units(code.codewords, noise.factors(code.n))
    recovered = forward([Isometry(0, code.k)], [recovery], states)
    holder, reader = _hidden_code(code, recovered, hidden, network_noise, rng)
    exact = [then_encode(holder, recovery, 2**n), then_encode(code.codewords, reader, 2**hidden)]
    if architecture.inverse_decoder:
        exact[0] = _invertible(exact[0], code.codewords, holder)
    tasks = [
        (states, encode(holder, uniform_targets(d))),
        (encode(holder, matrix_units(d)), encode(code.codewords, uniform_targets(d))),
    ]
    while True:
        start = []
        for layer, (inputs, targets) in enumerate(tasks[: architecture.free_layers]):
            if len(architecture.layers[layer]) == 1:
                # A Kraus operator that is exactly zero has no gradient, and could never grow.
                start.append(perturb(exact[layer] + 0j, _KICK, rng))
                continue
            part = Architecture(architecture.widths[layer : layer + 2], "qae", False)
            chain = Chain(part.steps(), inputs, targets)
            fitted = maximize(
                chain, part.random_parameters(rng), max_steps=_LAYER_STEPS, tolerance=1e-4
            )
            start += uninterrupted(fitted).parameters
        yield start
