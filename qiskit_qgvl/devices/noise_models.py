"""Reading a user's Aer ``NoiseModel``. Aer has no public way to do so without loss.

So everything that touches its private attributes is in this file.
"""

import copy
from collections.abc import Collection
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.quantum_info import SuperOp

from qiskit_qgvl.core.channels import Channel, Kraus
from qiskit_qgvl.core.ensembles import matrix_units
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices.branches import each_gate
from qiskit_qgvl.devices.device import NOT_GATES, Readout
from qiskit_qgvl.devices.instructions import NoiseInstruction, on_wires, put
from qiskit_qgvl.noise.custom import as_noise, from_kraus
from qiskit_qgvl.support.warning import warn


def has_local_errors(model: Any) -> bool:
    """Return whether a noise model tells its qubits apart."""
    return bool(model.noise_qubits or model._custom_noise_passes)


def has_idle_noise(model: Any) -> bool:
    """Return whether a noise model does anything during a ``delay``."""
    return bool("delay" in model.noise_instructions or model._custom_noise_passes)


def narrowed(model: Any, qubits: Collection[int], *, readout: bool = True) -> Any:
    """Return a noise model without its errors on other qubits, which cost seconds a job.

    Other qubits are also measured without error, and without ``readout`` all are.
    """
    used = set(qubits)
    cut = copy.copy(model)
    cut._local_quantum_errors = {
        name: {place: error for place, error in errors.items() if used.issuperset(place)}
        for name, errors in model._local_quantum_errors.items()
    }
    cut._default_quantum_errors = dict(model._default_quantum_errors)

    def measured(local: dict[Wires, Any], default: Any) -> dict[Wires, Any]:
        errors = {} if default is None else {(qubit,): default for qubit in used}
        return {at: e for at, e in (errors | local).items() if readout and used.issuperset(at)}

    local, default = cut._local_quantum_errors, cut._default_quantum_errors
    local["measure"] = measured(local.get("measure", {}), default.pop("measure", None))
    cut._local_readout_errors = measured(model._local_readout_errors, model._default_readout_error)
    cut._default_readout_error = None
    return cut


def _error_of(model: Any, name: str, qubits: Wires) -> Any:
    """Return the error that a noise model gives an instruction on these qubits, or None."""
    local = model._local_quantum_errors.get(name, {})
    return local.get(qubits, model._default_quantum_errors.get(name))


def _readout_of(model: Any, qubits: Wires) -> Any:
    """Return the readout error that a noise model gives these qubits, or None."""
    return model._local_readout_errors.get(qubits, model._default_readout_error)


def readout_errors(model: Any, qubit: int) -> Readout:
    """Return the probabilities that a noise model gives a qubit's measurement the wrong bit.

    They are for a qubit in 0 and in 1, and include both the model's quantum error on ``measure``
    and its classical readout error.
    """
    readout, error = _readout_of(model, (qubit,)), _error_of(model, "measure", (qubit,))
    probabilities = np.eye(2) if readout is None else readout.probabilities
    if error is not None:
        probabilities = SuperOp(error.to_quantumchannel()).data[::3, ::3].real.T @ probabilities
    return float(probabilities[0, 1].clip(0, 1)), float(probabilities[1, 0].clip(0, 1))


def noisy_gates(model: Any) -> set[str]:
    """Return the names and labels of the gates that have an error."""
    return set(model.noise_instructions).difference(NOT_GATES)


def warn_of_misses(model: Any, circuit: QuantumCircuit) -> None:
    """Warn where a noise model's gate errors pass a circuit by, which Aer allows silently.

    A gate without its error is perfect, which would flatter the code. That happens on a pair of
    qubits that the model does not list, and with gates of other names than the model's.
    """
    noisy = noisy_gates(model)
    steps = list(each_gate(circuit))
    used = {(step.label or step.name, wires) for step, wires in steps}
    pairs = {(name, wires) for name, wires in used if len(wires) == 2 and name in noisy}
    entangles = any(len(i.qubits) > 1 and isinstance(i.operation, Gate) for i, _ in steps)
    local = model._local_quantum_errors
    missed = [
        f"{name} on qubits {wires}"
        for name, wires in sorted(pairs)
        if name not in model._default_quantum_errors and wires not in local[name]
    ]
    if missed:
        warn(
            f"the noise model has no error for {', '.join(missed)}, which therefore run perfectly. "
            "If it describes a device, pass that device as the backend, so that circuits follow "
            "its couplers."
        )
    elif noisy and entangles and noisy.isdisjoint(name for name, _ in used):
        warn(
            f"the noise model has errors on {', '.join(sorted(noisy))}, and the circuits use none "
            "of these. Name the gates in NoiseModel(basis_gates=...)."
        )


class ModelErrors:
    """A noise model's errors as channels, in the form that ``CircuitNoise`` takes."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._channels: dict[str, Channel] = {}

    def _channel(self, error: Any) -> Channel:
        if error.id not in self._channels:
            self._channels[error.id] = as_noise(error).factors(error.num_qubits)
        return self._channels[error.id]

    def gate(self, name: str, qubits: Wires) -> Channel:
        """Return the error of an instruction. A narrower one hits its first qubits, as in Aer."""
        error = _error_of(self._model, name, qubits)
        return () if error is None else self._channel(error)

    def readout(self, qubit: int) -> Channel:
        """Return a qubit's readout error, as a channel on a classical bit."""
        error = _readout_of(self._model, (qubit,))
        if error is None:
            return ()
        # One operator for each bit that was there and each that is read.
        return (Kraus(np.sqrt(error.probabilities.T).reshape(4, 1, 1) * matrix_units(2), (0,)),)

    def after_passes(self, circuit: QuantumCircuit) -> QuantumCircuit:
        """Return a circuit with the errors that the model adds by passes, such as on delays."""
        passes, result = self._model._pass_manager(), circuit.copy_empty_like()
        for item, wires in on_wires(circuit if passes is None else passes.run(circuit)):
            if item.name == "quantum_channel":
                item = NoiseInstruction(self._channel(item.operation._quantum_error), len(wires))
            elif item.name == "kraus":
                item = NoiseInstruction(from_kraus(item.params).factors(len(wires)), len(wires))
            put(result, item, wires)
        return result
