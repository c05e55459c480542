"""Reading a user's Aer ``NoiseModel``. Aer has no public way to do so without loss.

So everything that touches its private attributes is in this file.
"""

import copy
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.quantum_info import Operator, SuperOp

from qiskit_qgvl.core.channels import Channel, Kraus
from qiskit_qgvl.core.ensembles import matrix_units
from qiskit_qgvl.core.kraus import fewest_operators
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices.branches import each_gate
from qiskit_qgvl.devices.device import NOT_GATES, Readout
from qiskit_qgvl.devices.instructions import PERFECT, NoiseInstruction, on_wires, put
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.noise.custom import as_noise, from_kraus
from qiskit_qgvl.support.printing import counted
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


def without_hiding_labels(
    model: Any, circuit: QuantumCircuit, places: Sequence[int]
) -> QuantumCircuit:
    """Return a circuit in which a model's errors on ``unitary`` reach the labelled unitaries.

    Aer looks up the error of a labelled gate by the label alone, and the trained layers have labels
    that the user did not choose. So a label goes, unless it has an error of its own or the error on
    ``unitary`` is wider than the gate.

    Args:
        model: An Aer ``NoiseModel``.
        circuit: A native circuit.
        places: The model's qubit for each wire.
    """
    noisy = noisy_gates(model)
    if "unitary" not in noisy:
        return circuit
    result = circuit.copy_empty_like()
    for item, wires in on_wires(circuit):
        if item.name == "unitary" and item.label and item.label not in noisy:
            error = _error_of(model, "unitary", tuple(places[wire] for wire in wires))
            if error is not None and error.num_qubits <= len(wires):
                unlabelled = item.operation.copy()
                unlabelled.label = None
                item = item.replace(operation=unlabelled)
        result._append(item)
    return result


def _gates_used(
    circuits: Iterable[QuantumCircuit], places: Sequence[int]
) -> set[tuple[str, Wires]]:
    """Return each gate as Aer looks up its error: by label or else by name, and by qubits."""
    found = {
        (item.label or item.name, wires)
        for circuit in circuits
        for item, wires in each_gate(circuit)
        if item.is_standard_gate() or isinstance(item.operation, Gate)
    }
    return {(name, tuple(places[wire] for wire in wires)) for name, wires in found}


def warn_of_misses(model: Any, circuits: Iterable[QuantumCircuit], places: Sequence[int]) -> None:
    """Warn where a noise model's gate errors pass an experiment by, which Aer allows silently.

    A gate without its error is perfect, which would flatter the code. That happens on a pair of
    qubits that the model does not list, with gates of other names than the model's, and on the
    further qubits of a gate that is wider than its error.

    Args:
        model: An Aer ``NoiseModel``.
        circuits: All the native circuits of the experiment, since an error may act in only some.
        places: The model's qubit for each wire.
    """
    noisy = noisy_gates(model)
    if "barrier" in noisy:
        noisy.remove("barrier")
        warn(
            "the noise model's errors on barrier have no effect, since Aer ignores them. For the "
            "noise of an idle window, pass noise=, or put the error on delay and pass delay=."
        )
    if not noisy:
        return
    used = sorted(_gates_used(circuits, places))
    errors = {gate: _error_of(model, *gate) for gate in used if gate[0] in noisy}
    missed = [
        f"{name} on qubits {qubits}"
        for (name, qubits), error in errors.items()
        if error is None and len(qubits) == 2
    ]
    narrow = {
        f"{name} on {len(qubits)} qubits"
        for (name, qubits), error in errors.items()
        if error is not None and error.num_qubits < len(qubits)
    }
    if missed:
        warn(
            f"the noise model has no error for {', '.join(missed)}, which therefore run perfectly. "
            "If it describes a device, pass that device as the backend, so that circuits follow "
            "its couplers."
        )
    elif not errors and any(len(qubits) > 1 and name != PERFECT for name, qubits in used):
        present = sorted({f"{name} ({counted(len(qubits), 'qubit')})" for name, qubits in used})
        warn(
            f"the noise model has errors on {', '.join(sorted(noisy))}, and the circuits use none "
            f"of these. They use {', '.join(present)}. Put errors on those, or choose the gates by "
            'NoiseModel(basis_gates=...). Labelled layers stay whole only if "unitary" is one.'
        )
    if narrow:
        warn(
            f"the noise model's error is narrower than {', '.join(sorted(narrow))}, so Aer applies "
            "it to the first qubits alone. Give it the gate's width, as by error.tensor(error)."
        )


def _as_noise(error: Any) -> Noise:
    """Return one of Aer's errors as a noise.

    Aer adds up a superoperator for each term, which takes many seconds for the 256 Paulis of a
    layer on four qubits. Terms that are gates give their Kraus operators at once.
    """
    terms = getattr(error, "circuits", ())
    if terms and all(isinstance(item.operation, Gate) for term in terms for item in term.data):
        matrices = np.array([Operator(term).data for term in terms])
        return from_kraus(fewest_operators(np.sqrt(error.probabilities)[:, None, None] * matrices))
    return as_noise(error)


class ModelErrors:
    """A noise model's errors as channels, in the form that ``CircuitNoise`` takes."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._channels: dict[str, Channel] = {}

    def _channel(self, error: Any) -> Channel:
        if error.id not in self._channels:
            self._channels[error.id] = _as_noise(error).factors(error.num_qubits)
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
