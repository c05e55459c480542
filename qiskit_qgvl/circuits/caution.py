"""What long circuits that were compiled for perfect gates would give on real ones."""

import math

from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import two_qubit_gates
from qiskit_qgvl.circuits.simulate import needs_propagation, simulate_memory
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.noise.base import Noise

LONG = 200
"""Past so many two-qubit gates, one run in five has a fault at a usual gate error."""

HARM = 0.5
"""About the fraction of a gate's infidelity that reaches the logical qubits. It was 0.3 to 0.7 for
the named codes under damping."""

_USUAL_ERROR = 1e-3  # That of the better two-qubit gates on today's devices.
_QUICK = 1e8  # Instructions times the entries of the states, which take about a second.


def estimated_fidelity(fidelity: float, k: int, loss: float) -> float:
    """Return a fidelity after many faults, whose costs would add up to ``loss`` if it were small.

    Each is taken to depolarize the ``k`` logical qubits, so the result never falls below 2**-k.
    """
    mixed = 2.0**-k
    return mixed + (fidelity - mixed) * math.exp(-loss / (1 - mixed))


def caution_on_length(
    encoder: QuantumCircuit,
    decoder: QuantumCircuit,
    code: Code,
    noise: Noise,
    fidelity: float,
    bare: float | None,
) -> str:
    """Say what a usual gate error leaves of ``fidelity``: estimated if simulating is slow."""
    gates = two_qubit_gates(encoder) + two_qubit_gates(decoder)
    # Every branch is simulated, and not only that of one shot.
    work = gates * (1 + len(decoder.get_instructions("if_else")))
    if work * 4 ** (decoder.num_qubits + code.k) <= _QUICK:
        errors = CircuitNoise.from_gate_error(_USUAL_ERROR)
        figure = f"{simulate_memory(encoder, decoder, code, noise, errors).fidelity:.4f}"
    else:
        rough = estimated_fidelity(fidelity, code.k, HARM * _USUAL_ERROR * gates)
        figure = f"roughly {rough:.2f} (estimated from their number)"
    beside = "" if bare is None else f", where no code gives {bare:.4f}"
    remedy = "gate_error=, or --gate-error, compiles for the gates that you have"
    if needs_propagation(code):
        remedy = "gate_error= does not take a code this large, but max_two_qubit_gates= does"
    return (
        f"With an error of {_USUAL_ERROR:g} in each of these {gates:,} two-qubit gates, the "
        f"fidelity would be {figure}{beside}. The option {remedy}."
    )
