"""The fidelity that one round of ``run_memory`` will measure, computed on the dense core."""

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.channel import logical_channel
from qiskit_qgvl.circuits.design import two_design
from qiskit_qgvl.circuits.gates import in_a_row, postselection_bits, trimmed
from qiskit_qgvl.circuits.lowering import outcome_wires
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.waits import Wait


def forecast(
    device: Device, encoder: QuantumCircuit, decoder: QuantumCircuit, wait: Wait
) -> tuple[float, float]:
    """Return the mean infidelity of native circuits around a wait as measured, and the acceptance.

    That includes the gates that prepare each state and that turn it back, and the readout.
    """
    body = [encoder, wait.between_barriers(device, range(device.width)), trimmed(decoder, 1)]
    noise, states, outcomes = CircuitNoise.from_device(device), two_design(1), np.zeros(2)
    for state in states:
        pieces = [device.native(state), *body, device.native(state.inverse())]
        circuit = in_a_row(device.width, pieces, 1)
        circuit.measure(0, 0)
        (read,) = logical_channel(circuit, noise, inputs=(), outputs=outcome_wires(circuit)).images
        outcomes += np.diagonal(read).real / len(states)
    kept = float(outcomes.sum()) if postselection_bits(decoder) else 1.0
    return float(outcomes[1]) / kept, kept
