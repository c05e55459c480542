"""Circuits rewritten in the instructions that Aer runs, and runs quickly.

The package writes noise into a circuit as ``NoiseInstruction``, which ``with_aer_errors`` turns
into Aer's errors. Two more rewritings change no probability that is read, and only save time:

- After a measurement in the middle of a circuit, Aer runs each shot alone.
  ``with_deferred_postselection`` gathers all post-selection bits on one more qubit, which is
  measured last, so that one density matrix gives every shot.
- A device without ``reset`` spends fresh qubits in each round. ``on_fewest_wires`` forgets each
  qubit after its last use, and gives its wire to the next.
"""

import functools
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, Gate, Instruction
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator

from qiskit_qgvl.circuits.gates import light_cone, postselection_bits
from qiskit_qgvl.circuits.lowering import reads_zero
from qiskit_qgvl.core.channels import Channel, Diagonal, Factor, Kraus, Mixture, relabel
from qiskit_qgvl.core.ensembles import matrix_units
from qiskit_qgvl.core.factors import noisy_codewords, wires_of
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices.branches import in_each_branch
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.instructions import NOISE, NoiseInstruction, on_wires, put
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.support.resources import require_memory

# Wider factors go in as plain Kraus instructions.
_SMALL_ERROR_WIRES = 2
# On a density matrix Aer builds an error's superoperator, which takes seconds on more wires.
_QUICK_SUPEROPERATOR_WIRES = 4


def _operators(factor: Kraus | Diagonal) -> Array:
    """Return a copy of the Kraus operators: Aer misreads a strided or a read-only matrix."""
    if isinstance(factor, Kraus):
        return np.array(factor.operators, complex, order="C")
    count, side = factor.diagonals.shape
    require_memory(64.0 * count * side**2, f"this noise on {len(factor.wires)} qubits in Aer")
    return np.array(factor.diagonals[:, :, None] * np.eye(side), complex, order="C")


def _kraus_instruction(factor: Kraus | Diagonal) -> Instruction:
    return Instruction("kraus", len(factor.wires), 0, list(_operators(factor)))


def _as_one(factor: Factor, width: int) -> QuantumCircuit:
    """Write a narrow factor as one Kraus instruction."""
    wires, circuit = wires_of(factor), QuantumCircuit(width)
    local = relabel((factor,), {wire: i for i, wire in enumerate(wires)})
    operators = noisy_codewords(local, np.eye(2 ** len(wires))).swapaxes(1, 2)
    circuit.append(_kraus_instruction(Kraus(operators, wires)), wires)
    return circuit


def _branches(factor: Factor, width: int) -> list[tuple[QuantumCircuit, float]]:
    """Write a factor as the terms of a ``QuantumError``: circuits, each with its probability.

    Kraus operators that are all multiples of unitaries become one term each, which Aer draws
    without looking at the state.
    """

    def alone(instruction: Instruction) -> QuantumCircuit:
        circuit = QuantumCircuit(width)
        circuit.append(instruction, wires_of(factor))
        return circuit

    if isinstance(factor, Mixture):
        found = []
        for weight, branch in zip(factor.weights, factor.branches, strict=True):
            idle = QuantumCircuit(width)
            idle.id(range(width))
            terms = [(idle, weight)]
            for part in branch:
                options = _branches(part, width)
                if len(options) > 1 and len(wires_of(part)) <= _SMALL_ERROR_WIRES + 1:
                    # Drawn here, the options of many parts would multiply.
                    options = [(_as_one(part, width), 1.0)]
                terms = [(a.compose(b), p * q) for a, p in terms for b, q in options]
            found += terms
        return found
    operators = _operators(factor)
    grams = dagger(operators) @ operators
    weights = grams[:, 0, 0].real
    if np.allclose(grams, weights[:, None, None] * np.eye(grams.shape[-1]), rtol=1e-13, atol=0):
        return [
            (alone(UnitaryGate(operator / np.sqrt(weight))), weight)
            for operator, weight in zip(operators, weights, strict=True)
            if weight
        ]
    return [(alone(_kraus_instruction(factor)), 1.0)]


def noise_circuit(channel: Channel, width: int) -> QuantumCircuit:
    """Return a channel as Aer errors, which Aer moves into its noise model when they run."""
    from qiskit_aer.noise import QuantumError

    circuit = QuantumCircuit(width)
    for factor in channel:
        wires = wires_of(factor)
        if not isinstance(factor, Mixture) and len(wires) > _SMALL_ERROR_WIRES:
            # A QuantumError would build this factor's superoperator, even for trajectories.
            circuit.append(_kraus_instruction(factor), wires)
        elif wires:
            (local,) = relabel((factor,), {wire: i for i, wire in enumerate(wires)})
            circuit.append(QuantumError(_branches(local, len(wires))).to_instruction(), wires)
    return circuit


@functools.lru_cache(maxsize=256)
def _errors(channel: Channel, width: int) -> list[tuple[CircuitInstruction, Wires]]:
    return list(on_wires(noise_circuit(channel, width)))


def has_wide_error(circuit: QuantumCircuit) -> bool:
    """Return whether a noise in a circuit acts on too many qubits at once for a quick exact run."""
    factors = (f for item in circuit.data if item.name == NOISE for f in item.operation.channel)
    return any(len(wires_of(factor)) > _QUICK_SUPEROPERATOR_WIRES for factor in factors)


def readout_model(device: Device) -> Any:
    """Return a device's readout errors, which Aer takes only from a noise model."""
    from qiskit_aer.noise import NoiseModel

    model = NoiseModel()
    for wire in range(device.width):
        if p := device.readout(wire):
            model.add_readout_error([[1 - p, p], [p, 1 - p]], [wire])
    return model


def with_aer_errors(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit with each ``NoiseInstruction`` on qubits in the form that Aer runs.

    Those on classical bits are readout errors. They are left out: see ``readout_model``.
    """
    result = circuit.copy_empty_like()
    for item, wires in on_wires(circuit):
        if item.name == "if_else":
            result._append(in_each_branch(item, wires, with_aer_errors))
        elif item.name != NOISE:
            result._append(item)
        elif not item.clbits:
            for error, local in _errors(item.operation.channel, len(wires)):
                put(result, error, [wires[wire] for wire in local])
    return result


@functools.cache
def _known_gates() -> frozenset[str]:
    from qiskit_aer import AerSimulator

    return frozenset(AerSimulator(method="density_matrix").configuration().basis_gates)


def in_known_gates(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a circuit with each gate that Aer lacks, such as iSWAP, as a labelled matrix."""
    unknown = circuit.count_ops().keys() - _known_gates() - {"barrier", "measure"}
    if not unknown:
        return circuit
    result = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name in unknown and isinstance(gate := item.operation, Gate):
            matrix = np.array(Operator(gate).data, order="C")
            item = item.replace(operation=UnitaryGate(matrix, label=gate.label or gate.name))
        result._append(item)
    return result


def _discarding(reads_as_zero: tuple[float, ...]) -> NoiseInstruction:
    """Return the channel that stands for the measurement of a post-selection bit.

    It dephases wire 0, the measured qubit. Where the bit would be 1 it sets wire 1 to |1>.

    Args:
        reads_as_zero: The probabilities that the bit is 0 if the qubit is in |0>, and in |1>.
    """
    project_0, _, flip_up, project_1 = matrix_units(2)
    operators = []
    for zero, projector in zip(reads_as_zero, (project_0, project_1), strict=True):
        for probability, step in ((zero, np.eye(2)), (1 - zero, flip_up), (1 - zero, project_1)):
            if probability > 0:
                operators.append(np.kron(np.sqrt(probability) * step, projector))
    return NoiseInstruction((Kraus(np.array(operators), (0, 1)),), 2)


def with_deferred_postselection(circuit: QuantumCircuit, noise_model: Any) -> QuantumCircuit:
    """Return a circuit whose post-selection bits are gathered on one more qubit.

    That qubit becomes |1> wherever one of the bits would have been read as 1, and is measured last
    into the first of them. This changes neither which runs are kept nor what happens in them.
    Other measurements, such as those of a syndrome, stay where they are.

    Args:
        circuit: A circuit whose readout errors, if any, are written in.
        noise_model: An Aer noise model, whose errors on these measurements are included, or None.
    """
    if not (bits := postselection_bits(circuit)):
        return circuit
    if noise_model is not None:
        circuit = CircuitNoise.from_noise_model(noise_model).on_measurements(circuit, set(bits))
    readouts = reads_zero(circuit.data, bits)
    discarding = functools.cache(_discarding)
    result, discarded = circuit.copy_empty_like(), circuit.num_qubits
    result.add_register(QuantumRegister(1, "discarded"))
    for item, wires in on_wires(circuit):
        if item.name not in ("measure", NOISE) or not readouts.keys() & set(item.clbits):
            result._append(item)
        elif item.name == "measure":
            put(result, discarding(tuple(readouts[item.clbits[0]])), [*wires, discarded])
    result.measure(discarded, bits[0])
    return result


def on_fewest_wires(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a measured circuit, whose noise is written in, on the fewest wires."""
    items = light_cone(circuit, circuit.clbits)
    for index, item in enumerate(items):
        if item.name == NOISE and item.clbits:
            # A noise model's readout error goes by the wire, so flip the qubit before it is read.
            flip, read = NoiseInstruction(item.operation.channel, 1), items[index - 1]
            items[index - 1 : index + 1] = CircuitInstruction(flip, read.qubits), read
    last = {qubit: index for index, item in enumerate(items) for qubit in item.qubits}
    narrow, home = circuit.copy_empty_like(), {}
    free = list(reversed(range(circuit.num_qubits)))
    for index, item in enumerate(items):
        home.update({qubit: free.pop() for qubit in item.qubits if qubit not in home})
        put(narrow, item, [home[qubit] for qubit in item.qubits])
        for qubit in item.qubits:
            if last[qubit] == index and item.name != "measure":
                narrow.reset(home[qubit])
                free.append(home[qubit])
    return narrow
