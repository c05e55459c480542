"""The checks that every compiled circuit passes: its codewords and its fidelities.

The figures of ``Circuits`` come from here, by simulating the finished gates, and never from the
search that found them. Small codes are simulated with density matrices, by ``logical_channel``.
Large stabilizer codes are checked by Pauli propagation, which needs no operator on all qubits.
"""

from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.channel import LogicalChannel, logical_channel
from qiskit_qgvl.circuits.gates import after_rotations
from qiskit_qgvl.circuits.propagation import PropagationError, prepared_group, propagated_fidelities
from qiskit_qgvl.codes.code import Code, group_of
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.unitaries import matches
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.stabilizer.syndromes import MarginalTables
from qiskit_qgvl.support.resources import available_memory, require_memory
from qiskit_qgvl.training.objectives import simulated_objective
from qiskit_qgvl.training.unencoded import unrotated

ENCODER_ACCURACY = 1e-5
"""The most by which an amplitude that an encoder prepares may differ from the code's."""

DENSE_QUBITS = 11
"""Past this, a stabilizer code's circuits are checked by Pauli propagation."""

SLOW_DENSE_BITS = 12
"""From this ``n + k`` on a dense check takes half a minute, so propagation is tried first."""

_DENSE_BITS = 14  # The largest n + k for a dense check, which then takes 12 GiB.
_PHASED_BITS = 20  # The largest n + k at which an encoder's global phase is set, in about a second.

# Acceptances that differ by less are equal but for rounding.
_SAME_ACCEPTANCE = 1e-9


class Figures(NamedTuple):
    """What simulating circuits gives. These are the fields of ``Circuits`` of the same names."""

    fidelity: float
    corrector_fidelity: float
    acceptance: float = 1.0
    acceptance_range: tuple[float, float] = (1.0, 1.0)


def simulation_memory(n: int, k: int, width: int) -> float:
    """Return the bytes that simulating a decoder or a corrector on ``width`` wires takes."""
    return 16 * (3 * 4.0 ** (n + k) + 4 * 2.0 ** (n + width))


def needs_propagation(code: Code) -> bool:
    """Return whether a code's circuits are made and checked without dense operators."""
    large = code.n > DENSE_QUBITS or code.n + code.k > _DENSE_BITS
    return large and code.stabilizers is not None


def check_encoder(encoder: QuantumCircuit, code: Code, *, by_propagation: bool) -> None:
    """Refuse an encoder of other codewords. Give it their phase, unless they are too many."""
    right = encoder.num_qubits == code.n
    if right and by_propagation and (group := group_of(code)):
        prepared_group(encoder, group)
        if code.n + code.k > _PHASED_BITS:
            return
    if not (right and matches(encoder, code.codewords, ENCODER_ACCURACY)):
        raise ValueError("the encoder does not prepare the code's codewords")


def simulate_fidelities(
    encoder: QuantumCircuit,
    corrector: QuantumCircuit,
    decoder: QuantumCircuit,
    code: Code,
    noise: Noise,
) -> Figures:
    """Return the circuits' figures, and give the encoder the code's phase.

    Gates are perfect here. A ``ValueError`` refuses an encoder of other codewords, a decoder and a
    corrector that keep different runs, and circuits that keep none.
    """
    n, k = code.n, code.k
    if (needs_propagation(code) or n + k >= SLOW_DENSE_BITS) and (group := group_of(code)):
        try:
            check_encoder(encoder, code, by_propagation=True)
            # A rotation that the circuits undo moves from them into the noise, where it cancels.
            undo, rest = unrotated(noise.factors(n), n)
            redo, patterns = list(map(dagger, undo)), MarginalTables(group, rest)
            first, second = (after_rotations(redo, part) for part in (corrector, decoder))
            return Figures(*propagated_fidelities(encoder, first, second, group, patterns))
        except PropagationError:
            # Other routes than the structured one still serve a code that fits in memory.
            if simulation_memory(n, k, n) > available_memory():
                raise
    width = max(corrector.num_qubits, decoder.num_qubits)
    require_memory(simulation_memory(n, k, n), f"simulating a corrector on {width} qubits")
    check_encoder(encoder, code, by_propagation=False)
    noisy = logical_channel(encoder, inputs=range(k), outputs=range(n)).under(noise.factors(n))
    decoded = noisy.through(decoder, k)
    corrected = noisy.through(corrector, n).in_code_space(code.codewords)
    if not np.allclose(decoded.acceptances, corrected.acceptances, rtol=0, atol=_SAME_ACCEPTANCE):
        raise ValueError("the decoder and the corrector do not keep the same runs")
    if decoded.acceptance < _SAME_ACCEPTANCE:
        raise ValueError("the circuits keep no run")
    first, second = np.clip([decoded.fidelity, corrected.fidelity], 0, 1).tolist()
    return Figures(first, second, decoded.acceptance, decoded.acceptance_range)


def simulate_memory(
    encoder: QuantumCircuit, decoder: QuantumCircuit, code: Code, noise: Noise, gates: CircuitNoise
) -> LogicalChannel:
    """Return the channel of encoder, noise and decoder, with the errors ``gates``."""
    encoded = logical_channel(encoder, gates, inputs=range(code.k), outputs=range(code.n))
    return encoded.under(noise.factors(code.n)).through(decoder, code.k, gates)


def simulate_corrector(
    corrector: QuantumCircuit, code: Code, noise: Noise, gates: CircuitNoise | None = None
) -> float:
    """Return the fidelity of the noise and a corrector, for perfectly encoded states."""
    noisy = LogicalChannel.encoding(code.codewords).under(noise.factors(code.n))
    corrected = noisy.through(corrector, code.n, gates).in_code_space(code.codewords)
    return float(np.clip(corrected.fidelity, 0, 1))


def noisy_figures(
    parts: tuple[QuantumCircuit, ...], code: Code, noise: Noise, gates: CircuitNoise
) -> dict[str, float]:
    """Return the fields of ``Circuits`` that hold with gate errors, for its three circuits."""
    encoder, corrector, decoder = parts
    memory = simulate_memory(encoder, decoder, code, noise, gates)
    return {
        "noisy_fidelity": float(np.clip(memory.fidelity, 0, 1)),
        "noisy_corrector_fidelity": simulate_corrector(corrector, code, noise, gates),
        "noisy_acceptance": memory.acceptance,
    }


def simulate_worst_case(
    encoder: QuantumCircuit,
    corrector: QuantumCircuit,
    decoder: QuantumCircuit,
    code: Code,
    noise: Noise,
    objective: str,
) -> float:
    """Return the lower of the decoder's and the corrector's fidelity in a worst case."""
    n, k, codewords = code.n, code.k, code.codewords
    require_memory(simulation_memory(n, k, n), f"simulating the worst case on {n} qubits")
    encoded = logical_channel(encoder, inputs=range(k), outputs=range(n))

    def decoded(part: Noise) -> Array:
        return encoded.under(part.factors(n)).through(decoder, k).images

    def corrected(part: Noise) -> Array:
        return encoded.under(part.factors(n)).through(corrector, n).in_code_space(codewords).images

    return min(simulated_objective(objective, noise, images) for images in (decoded, corrected))
