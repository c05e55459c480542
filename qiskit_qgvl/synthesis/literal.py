"""The paper's circuit: each trained unitary as one gate, and resets for each trace-out.

This is ``method="unitary"``. It searches for nothing, so it has no candidates to choose from.
"""

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate

from qiskit_qgvl.circuits.gates import plain
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.circuits.simulate import simulation_memory
from qiskit_qgvl.core.linalg import Array, isometry_error, polar
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.unitaries import flatten
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.resources import require_memory
from qiskit_qgvl.synthesis.assemble import simulated
from qiskit_qgvl.synthesis.candidates import UnsuitedError, decline_feed_forward
from qiskit_qgvl.synthesis.encoders import any_encoder
from qiskit_qgvl.synthesis.request import Request, hidden_to_logical
from qiskit_qgvl.synthesis.swaps import swapped
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.network import Network

_SAME_DECODER = 1e-8  # A second layer this near to a unitary only changes the logical basis.
_SLACK = 1e-7  # The circuit is the network itself, so it may fall short by rounding errors alone.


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


def _require_memory(model: Model) -> None:
    """Refuse a network whose full unitaries do not fit."""
    n, hidden, _ = model.network.widths
    side = n + (1 if model.network.ansatz == "qae" else hidden)
    gates = n + hidden if model.network.ansatz == "qae" else 2
    require_memory(
        16 * (2 * gates + 3) * 4.0**side + simulation_memory(n, model.code.k, n + hidden),
        f"the literal circuit, with its unitaries on {side} qubits,",
        'Use method="auto"',
    )


def _parts(model: Model, encoder: QuantumCircuit) -> tuple[QuantumCircuit, ...]:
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


def _on_device(
    parts: tuple[QuantumCircuit, ...], request: Request, device: Device
) -> tuple[QuantumCircuit, ...]:
    """Return the literal circuits with each unitary synthesized in full and routed."""
    if not device.has_reset:
        raise UnsuitedError(f"discards qubits by resets, and {device.name} has no reset")
    device.require(parts[1].num_qubits)
    n, k = request.model.code.n, request.model.code.k
    routed = []
    for step, (part, outputs) in enumerate(zip(parts, (n, n, k), strict=True)):
        request.report(Progress("synthesizing the trained unitaries", step, len(parts)))
        routed.append(swapped(request.graph, flatten(part, request.rng()), outputs, request.seed))
    return tuple(routed)


def literal_circuits(request: Request) -> Circuits:
    """Return the paper's circuits, after checking by simulation that they are the network."""
    model = request.model
    if request.post_selects:
        raise UnsuitedError(
            "is the network itself, and a model with an acceptance below 1 has none"
        )
    if request.max_gates is not None:
        raise UnsuitedError(
            "keeps the trained unitaries whole, so it cannot meet max_two_qubit_gates"
        )
    decline_feed_forward(request)
    _require_memory(model)
    parts = _parts(model, any_encoder(request))
    if request.device is not None:
        parts = _on_device(parts, request, request.device)
    request.report(Progress("simulating the circuits", 0, 1))
    circuits = simulated(parts, model.code, model.noise, "unitary", **request.result_fields())
    if min(circuits.fidelity, circuits.corrector_fidelity) < request.target - _SLACK:
        raise ValueError(
            f"the network's own circuit has fidelity {circuits.corrector_fidelity:.8f}, but "
            f"the model states {request.trained_fidelity:.8f}"
        )
    return circuits
