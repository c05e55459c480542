"""Simulating flags without a measurement in the middle, after which Aer would go shot by shot.

One more qubit becomes |1> wherever a flag would have been read as 1, and is measured last, into
the first bit of ``flags``. That changes neither which runs are kept nor what happens in them.
"""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister

from qiskit_qgvl.circuits.gates import postselection_bits
from qiskit_qgvl.circuits.lowering import reads_zero
from qiskit_qgvl.core.channels import Kraus
from qiskit_qgvl.core.ensembles import matrix_units
from qiskit_qgvl.devices.instructions import NoiseInstruction, on_wires, put
from qiskit_qgvl.devices.noise import CircuitNoise


def _raising(chances: tuple[float, ...]) -> NoiseInstruction:
    """Return the channel on a flag's qubit and the further one, from the chances to read 0."""
    units = matrix_units(2)
    operators = [
        np.kron(np.sqrt(chance) * step, value)
        for zero, value in zip(chances, units[::3], strict=True)
        for chance, step in ((zero, np.eye(2)), (1 - zero, units[2]), (1 - zero, units[3]))
        if chance > 0
    ]
    return NoiseInstruction((Kraus(np.array(operators), (0, 1)),), 2)


def deferred(circuit: QuantumCircuit, noise_model: Any = None) -> QuantumCircuit:
    """Return a circuit whose flags are gathered on a further qubit.

    Their readout errors are those that are written in, and those of an Aer ``noise_model``.
    """
    if not (bits := postselection_bits(circuit)):
        return circuit
    if noise_model is not None:
        circuit = CircuitNoise.from_noise_model(noise_model).on_measurements(circuit, set(bits))
    chances = {bit: tuple(own) for bit, own in reads_zero(circuit.data, bits).items()}
    channels = {own: _raising(own) for own in set(chances.values())}
    result, lost = circuit.copy_empty_like(), circuit.num_qubits
    result.add_register(QuantumRegister(1, "lost"))
    for item, wires in on_wires(circuit):
        if not item.clbits or item.clbits[0] not in chances:
            result._append(item)
        elif item.name == "measure":
            put(result, channels[chances[item.clbits[0]]], [*wires, lost])
    result.measure(lost, bits[0])
    return result
