"""From whatever a user gives as a backend to a ``Device``."""

import os
import sys
from collections.abc import Mapping
from typing import Any

from qiskit.circuit import IfElseOp
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.providers import BackendV2
from qiskit.transpiler import InstructionProperties, Target

from qiskit_qgvl.devices.calibration import CalibratedBackend, stated_zz
from qiskit_qgvl.devices.device import NOT_GATES, Device, Readout
from qiskit_qgvl.devices.graph import Edge
from qiskit_qgvl.devices.names import get_backend
from qiskit_qgvl.devices.noise_models import noisy_gates

_SET_FOR_EACH_RUN = ("noise_model", "shots", "memory")


def _is(value: Any, module: str, name: str) -> bool:
    """Test for a class of a slow package without importing that package."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_noise_model(value: Any) -> bool:
    """Return whether a value is an Aer ``NoiseModel``."""
    return _is(value, "qiskit_aer.noise", "NoiseModel")


def read_device(backend: Any, noise_model: Any = None) -> Device:
    """Read a backend into a ``Device``. Nothing is run.

    Args:
        backend: A Qiskit backend, what ``get_backend`` takes, a ``Target``, or a ``Device``.
        noise_model: An Aer ``NoiseModel`` that replaces the backend's noise, or None.

    Raises:
        TypeError: If either argument is something else.
        ValueError: If real hardware is given a noise model, or a target has no number of qubits.
    """
    if noise_model is not None and not is_noise_model(noise_model):
        raise TypeError(
            f"noise_model must be an Aer NoiseModel, got {type(noise_model).__name__}. "
            "The noise of an idle window goes in noise."
        )
    if is_noise_model(backend):
        raise TypeError("backend must be a backend: use AerSimulator(noise_model=...)")
    if isinstance(backend, Device):
        return backend
    if isinstance(backend, str | os.PathLike):
        backend = get_backend(backend)
    if _is(backend, "qiskit_aer", "AerSimulator"):
        return _simulator(
            backend, backend.options.noise_model if noise_model is None else noise_model
        )
    target = backend.target if isinstance(backend, BackendV2) else backend
    if not isinstance(target, Target):
        raise TypeError(
            "backend must be a Qiskit backend, such as AerSimulator() or FakeBoston(), its name, "
            f"or a Target; got {backend!r}"
        )
    name = getattr(backend, "name", None) or target.description or "target"
    if not target.num_qubits:
        raise ValueError(
            f"{name} must state its number of qubits. To simulate, use AerSimulator()."
        )
    qubits, zz = tuple(range(target.num_qubits)), _stated_zz(backend, target)
    pause = _rep_delay(backend)
    if _is(backend, "qiskit_ibm_runtime", "IBMBackend"):
        if noise_model is not None:
            raise ValueError(f"{name} is real hardware, which takes no noise_model")
        misreads = _stated_misreads(backend)
        return Device(
            name, "hardware", target, qubits, backend, zz=zz, rep_delay=pause, misreads=misreads
        )
    if getattr(backend, "provider", None) is not None:
        return Device(name, "foreign", target, qubits, zz=zz)
    return Device(name, "snapshot", target, qubits, noise_model=noise_model, zz=zz, rep_delay=pause)


def _rep_delay(backend: Any) -> float:
    configuration = getattr(backend, "configuration", None)
    stated = (
        getattr(configuration(), "default_rep_delay", None) if callable(configuration) else None
    )
    return stated if isinstance(stated, float) else Device.rep_delay


def _stated_misreads(backend: Any) -> Mapping[int, Readout]:
    """Return both readout errors of each qubit, of which a ``Target`` has only the mean."""
    qubits = getattr(backend.properties(), "qubits", None)
    stated = [{e.name: e.value for e in own} for own in qubits] if isinstance(qubits, list) else []
    zero, one = "prob_meas1_prep0", "prob_meas0_prep1"
    return {q: (own[zero], own[one]) for q, own in enumerate(stated) if zero in own and one in own}


def _stated_zz(backend: Any, target: Target) -> Mapping[Edge, float]:
    """Return a backend's ZZ in Hz."""
    if isinstance(backend, CalibratedBackend):
        return backend.zz
    properties = backend.properties() if callable(getattr(backend, "properties", None)) else None
    general = getattr(properties, "general", None)
    entries = general if isinstance(general, list) else []
    return stated_zz({entry.name: (entry.value, entry.unit) for entry in entries}, target)


def _simulator(backend: Any, model: Any) -> Device:
    """Return the device of an ``AerSimulator``, with the options that the user changed."""
    defaults = type(backend)().options
    options = {
        name: value
        for name, value in backend.options.items()
        if name not in _SET_FOR_EACH_RUN and value != defaults.get(name)
    }
    coupled = _coupled_target(backend)
    target = _open_target(backend, model) if coupled is None else coupled
    qubits = tuple(range(target.num_qubits))
    return Device(
        backend.name, "simulator", target, qubits, None, coupled is not None, model, options
    )


def _open_target(simulator: Any, model: Any) -> Target:
    """Return the gates of a simulator with no coupling map.

    With a noise model these are its basis gates, so that the circuits meet its errors.
    """
    known = get_standard_gate_name_mapping()
    names = set(type(simulator)(method="density_matrix").configuration().basis_gates)
    if model is None:
        names &= set(simulator.configuration().basis_gates)
    elif noisy := noisy_gates(model):
        names &= set(model.basis_gates)
        # A noiseless two-qubit gate beside a noisy one would let a circuit dodge the noise.
        pairs = {name for name in names if name in known and known[name].num_qubits == 2}
        names -= pairs - noisy if pairs & noisy else set()
    target = Target(num_qubits=simulator.num_qubits)
    for name in sorted({*names, *NOT_GATES} & set(known)):
        target.add_instruction(known[name], name=name)
    if "unitary" in names:
        target.add_instruction(UnitaryGate, name="unitary")
    target.add_instruction(IfElseOp, name="if_else")
    return target


def _coupled_target(simulator: Any) -> Target | None:
    """Return the target of an ``AerSimulator`` that was given a device or a coupling map.

    It is None for a simulator on which any gate acts anywhere.
    """
    target, coupling = simulator.target, simulator.coupling_map
    if coupling is None and not target.qubit_properties:
        return None
    if coupling is None or any(place is not None for place in target.qargs or ()):
        gates = [name for name in target.operation_names if name not in NOT_GATES]
        if any(target.qargs_for_operation_name(name) for name in gates):
            return target
    if coupling is None:
        return None
    known = get_standard_gate_name_mapping()
    names = simulator.configuration().basis_gates if simulator.options.noise_model else ("u", "cx")
    places = {1: [(qubit,) for qubit in coupling.physical_qubits], 2: coupling.get_edges()}
    coupled = Target(num_qubits=coupling.size())
    for name in sorted({*names, *NOT_GATES} & set(known)):
        if known[name].num_qubits in places:
            allowed = places[known[name].num_qubits]
            coupled.add_instruction(known[name], {p: InstructionProperties() for p in allowed})
    coupled.add_instruction(IfElseOp, name="if_else")
    return coupled
