"""The errors of the gates for which circuits are compiled, as simulations and fits need them."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.caution import HARM
from qiskit_qgvl.circuits.channel import LogicalChannel, logical_channel
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.core.transfer import to_operators, to_vectors
from qiskit_qgvl.devices import noise_models
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.graph import Edge
from qiskit_qgvl.devices.noise import CircuitNoise

_GENERIC = (1.0, 2.0, 0.5)  # The angles of a one-qubit gate that no device has a shortcut for.
_ROUNDING = 1e-14  # A smaller infidelity of a gate is none.


def _transfer_matrix(circuit: QuantumCircuit, wires: Edge) -> Array:
    """Return the Pauli transfer matrix of a circuit on two wires, the first as the lower digit."""
    images = logical_channel(circuit, inputs=wires).images
    paulis = to_operators(np.eye(16)).reshape(16, 16)
    return to_vectors(np.tensordot(paulis, images, 1)).T


class GateErrors:
    """A ``CircuitNoise`` for circuits of ``u`` and ``cx``, which a device first makes native.

    Args:
        noise: The errors, by wire.
        device: The qubits whose native gates have these errors, or None.
        pairs: The couplers among the code's wires.
        model: The Aer ``NoiseModel`` that ``noise`` was read from, or None.

    Attributes:
        cost: About the mean fidelity that one two-qubit gate costs, with its one-qubit gates.
            It only guides the searches: simulations decide.
    """

    def __init__(
        self, noise: CircuitNoise, device: Device | None, pairs: list[Edge], model: Any = None
    ) -> None:
        self.noise, self._device, self._model = noise, device, model
        self.after_cz = functools.cache(self._after_cz)
        errors = [(16 - np.trace(self.after_cz(pair))) / 20 for pair in pairs]
        mean = float(np.mean(errors or [0.0]))
        self.cost = HARM * mean if mean > _ROUNDING else 0.0

    @classmethod
    def of(
        cls, gate_error: float | None, noise_model: Any, device: Device | None, pairs: list[Edge]
    ) -> GateErrors:
        """Return the errors that one of the two options states."""
        if gate_error is not None:
            return cls(CircuitNoise.from_gate_error(gate_error), device, pairs)
        assert device is not None
        noise = CircuitNoise.from_noise_model(noise_model).on(device.qubits)
        return cls(noise, device, pairs, noise_model)

    def warn_of_misses(self, circuits: Iterable[QuantumCircuit]) -> None:
        """Warn if a noise model leaves gates of the finished circuits perfect."""
        if self._model is not None and self._device is not None:
            noise_models.warn_of_misses(self._model, circuits, self._device.qubits)

    def written_in(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit as it will run, with each error as an instruction."""
        native = circuit if self._device is None else self._device.native(circuit)
        return self.noise.written_in(native)

    def encoded(self, encoder: QuantumCircuit, k: int) -> LogicalChannel:
        """Return the channel of an encoder of ``k`` qubits with its errors."""
        wires = range(encoder.num_qubits)
        return logical_channel(self.written_in(encoder), inputs=range(k), outputs=wires)

    def _after_cz(self, pair: Edge) -> Array:
        """Return the error of a CZ and of a rotation before it on each wire, as if after the CZ.

        It is a Pauli transfer matrix with the lower wire as the higher digit, as a fit's kernel
        takes it. A fit writes a CZ as a CX between Hadamard gates, which merge into the rotations.
        """
        low, high = sorted(pair)
        gates = QuantumCircuit(high + 1)
        gates.u(*_GENERIC, [low, high])
        gates.cx(low, high)
        noisy = self.written_in(gates)
        for circuit in (gates, noisy):
            circuit.h(high)
        return _transfer_matrix(noisy, (high, low)) @ _transfer_matrix(gates, (high, low)).T
