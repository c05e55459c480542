"""Any transpiled circuit under the device model, with the ZZ and idle noise that Aer's lacks."""

import itertools
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, Gate
from qiskit.primitives import SamplerPubResult

from qiskit_qgvl.backends.execution import aer
from qiskit_qgvl.backends.execution.experiment import check_shots, runnable
from qiskit_qgvl.backends.execution.simulation import AerSimulation
from qiskit_qgvl.devices.device import NOT_GATES
from qiskit_qgvl.devices.instructions import PASSIVE, on_wires, put
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import reporter
from qiskit_qgvl.support.warning import warn
from qiskit_qgvl.synthesis.protection.windows import check_transpiled


def _on_used_wires(circuit: QuantumCircuit) -> tuple[QuantumCircuit, list[int]]:
    """Return a circuit without the qubits that only wait in |0>, and the qubits that are left."""
    items = list(on_wires(circuit))
    used = sorted({wire for item, wires in items if item.name not in PASSIVE for wire in wires})
    # A delay on any other qubit still holds up the barrier after it, so those keep a wire.
    delayed = sorted({wire for item, wires in items if item.name == "delay" for wire in wires})
    place = {qubit: wire for wire, qubit in enumerate(dict.fromkeys(used + delayed))}
    result = QuantumCircuit(len(place))
    result.add_bits(circuit.clbits)
    result.add_register(*circuit.cregs)
    for item, wires in items:
        if remaining := [place[wire] for wire in wires if wire in place]:
            put(result, Barrier(len(remaining)) if item.name == "barrier" else item, remaining)
    return result, list(place)


def run_circuit(
    circuit: QuantumCircuit, backend: Any, *, shots: int = 4096, seed: int | None = None
) -> SamplerPubResult:
    """Simulate a transpiled circuit on a snapshot, with its static ZZ and all of its idle time.

    A Sampler on a fake backend leaves out ZZ, and charges idle time only where there is a delay.
    This runs the circuit under the model of ``run_memory``, with each gate as late as it can be.

    Args:
        circuit: A measured circuit that was transpiled for ``backend``, without control flow.
        backend: A fake backend, its name, or ``simple_device(...)``.
        shots: The number of shots.
        seed: The simulator's seed.

    Returns:
        What a Sampler gives for one circuit: ``.data`` holds the bits of each register.

    Raises:
        TypeError: If an argument has the wrong type, or the backend is of another provider.
        ValueError: If the backend has no calibration, or the circuit is not transpiled for it,
            measures nothing, has parameters, or holds an instruction that Aer lacks.
        TooLargeError: If a simulation would not fit in memory, or would take over an hour.

    Example:
        >>> from qiskit import QuantumCircuit, transpile
        >>> from qiskit_qgvl.backends import simple_device
        >>> circuit, device = QuantumCircuit(2, 1), simple_device(2, zz=5e3)
        >>> _ = circuit.x(1), circuit.h(0), circuit.delay(100, unit="us"), circuit.h(0)
        >>> _ = circuit.measure(0, 0)
        >>> run_circuit(transpile(circuit, device), device, shots=100, seed=1).data.c.get_counts()
        {'1': 100}
    """
    chip, shots, seed = runnable(backend), check_shots(shots), checks.seed(seed)
    if not chip.calibrated:
        raise ValueError(
            f"run_circuit simulates a calibration, such as fake_boston's. Run on {chip.name} with "
            "a Sampler."
        )
    check_transpiled(circuit, chip)
    others = {item.name for item in circuit.data if not isinstance(item.operation, Gate)}
    if unknown := sorted(others - {"barrier", *NOT_GATES}):
        raise ValueError(f"Aer cannot simulate {', '.join(unknown)}. Use measure and reset.")
    if "measure" not in others or not circuit.cregs:
        raise ValueError("the circuit must measure something into a classical register")
    if circuit.parameters:
        raise ValueError("the circuit has parameters. Give them values with assign_parameters.")
    narrow, qubits = _on_used_wires(circuit)
    device = chip.on(qubits)
    noisy = CircuitNoise.from_device(device).written_in(narrow)
    active = chip.on({qubits[wire] for _, wires in on_wires(noisy) for wire in wires})
    active.warn_of_missing_coherence()
    if active.lacks_zz:
        warn(f"ZZ is {active.zz_text()}")
    ready = aer.with_aer_errors(noisy)
    # After a measurement in the middle Aer runs each shot alone, even as a density matrix.
    ending = itertools.dropwhile(lambda item: item.name != "measure", ready.data)
    options = {"method": "statevector"} if any(item.name != "measure" for item in ending) else {}
    simulation = AerSimulation([ready], aer.readout_model(device), options, shots, seed)
    return next(simulation.sampler_results(reporter(None)))
