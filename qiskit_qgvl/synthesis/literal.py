"""The paper's circuit: each trained unitary as one gate, and resets for each trace-out."""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate

from qiskit_qgvl.circuits.gates import plain
from qiskit_qgvl.circuits.simulate import simulation_memory
from qiskit_qgvl.circuits.unitaries import flatten
from qiskit_qgvl.core.linalg import Array, isometry_error, polar
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.resources import require_memory
from qiskit_qgvl.synthesis.job import Job, hidden_to_logical
from qiskit_qgvl.synthesis.swaps import swapped
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.network import Network

_SAME_DECODER = 1e-8  # A second layer this near to a unitary only changes the logical basis.


def _gate(matrix: Array, label: str) -> UnitaryGate:
    # A copy, since Aer runs a strided or a read-only array as another matrix.
    return UnitaryGate(np.array(matrix, complex, order="C"), label=label, check_input=False)


def _append_layer(
    circuit: QuantumCircuit, network: Network, layer: int, old: range, new: range
) -> None:
    wire_of = [*old, *new]
    for position, (matrix, wires) in enumerate(network.gates(layer)):
        label = f"layer{layer}" + (f"_neuron{position}" if network.ansatz == "qae" else "")
        circuit.append(_gate(matrix, label), [wire_of[wire] for wire in wires])
    circuit.reset(old)


def require_literal_memory(model: Model) -> None:
    """Refuse a network whose full unitaries do not fit."""
    n, hidden, _ = model.network.widths
    side = n + (1 if model.network.ansatz == "qae" else hidden)
    gates = n + hidden if model.network.ansatz == "qae" else 2
    require_memory(
        16 * (2 * gates + 3) * 4.0**side + simulation_memory(n, model.code.k, n + hidden),
        f"the literal circuit, with its unitaries on {side} qubits,",
        'Use method="auto"',
    )


def literal_circuits(model: Model, encoder: QuantumCircuit) -> tuple[QuantumCircuit, ...]:
    """Return the encoder, the corrector and the decoder. The hidden layer lies above the code."""
    network, k = model.network, model.code.k
    n, width = network.widths[0], sum(network.widths[:2])
    code, hidden = range(n), range(n, width)
    decoder = QuantumCircuit(width)
    _append_layer(decoder, network, 0, code, hidden)
    corrector = plain(decoder)
    _append_layer(corrector, network, 1, hidden, code)
    change = hidden_to_logical(model)[0]
    if change.shape[0] != change.shape[1] or isometry_error(change) > _SAME_DECODER:
        decoder = corrector.compose(encoder.inverse(), code)
        decoder.reset(range(k, n))
    else:
        decoder.append(_gate(polar(change), "basis"), hidden)
        for low, high in zip(range(k), hidden, strict=True):
            decoder.cx(high, low)
            decoder.cx(low, high)
        decoder.reset(hidden)
    return encoder, corrector, decoder


def on_device(
    parts: tuple[QuantumCircuit, ...], job: Job, device: Device
) -> tuple[QuantumCircuit, ...]:
    """Return the literal circuits with each unitary synthesized in full and routed."""
    if not device.has_reset:
        raise ValueError(
            f'method="unitary" discards qubits by resets, and {device.name} has no reset. '
            'Use method="auto", which takes fresh ancillas.'
        )
    device.require(parts[1].num_qubits)
    n, k = job.model.code.n, job.model.code.k
    routed = []
    for step, (part, outputs) in enumerate(zip(parts, (n, n, k), strict=True)):
        job.report(Progress("synthesizing the trained unitaries", step, len(parts)))
        routed.append(swapped(job.graph, flatten(part, job.rng()), outputs, job.seed))
    return tuple(routed)
