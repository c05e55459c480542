"""Any transpiled circuit under the device model, with the ZZ and idle noise that Aer's lacks."""

import itertools
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.primitives import BitArray, DataBin, SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub

from qiskit_qgvl.backends.execution import aer
from qiskit_qgvl.backends.execution.experiment import check_shots, runnable
from qiskit_qgvl.backends.execution.simulation import AerSimulation
from qiskit_qgvl.devices.branches import SWITCH
from qiskit_qgvl.devices.device import NOT_GATES, Device
from qiskit_qgvl.devices.dynamic import check_transpiled, scheduled
from qiskit_qgvl.devices.instructions import NOISE, NoiseInstruction, kind_of, on_wires, put
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import reporter
from qiskit_qgvl.support.warning import warn


def _with_noise(circuit: QuantumCircuit, chip: Device, noise: CircuitNoise) -> QuantumCircuit:
    """Return a circuit with its noise written in, or refuse what Aer could not run."""
    flat = scheduled(circuit, chip).flat
    others = {kind_of(item.name) for item in flat.data if not isinstance(item.operation, Gate)}
    if unknown := sorted(others - {"barrier", SWITCH, *NOT_GATES}):
        raise ValueError(f"Aer cannot simulate {', '.join(unknown)}. Use measure and reset.")
    if "measure" not in others or not circuit.cregs:
        raise ValueError("the circuit must measure something into a classical register")
    return noise.written_in(flat)


def _for_aer(noisy: QuantumCircuit, qubits: list[int], noise: CircuitNoise) -> QuantumCircuit:
    """Return a noisy circuit on one wire for each of ``qubits``, in Aer's instructions.

    Aer has one readout error for each wire. So a ``measure_2``, which has its own, reads a copy
    of its qubit on one more wire, where that error is a flip.
    """
    place, copy = {qubit: wire for wire, qubit in enumerate(qubits)}, len(qubits)
    result = QuantumCircuit(copy + 1)
    result.add_bits(noisy.clbits)
    result.add_register(*noisy.cregs)
    for item, wires in on_wires(noisy):
        if item.name == "measure" and item.label and kind_of(item.label) != item.label:
            result.cx(place[wires[0]], copy)
            put(result, NoiseInstruction(noise.readout(wires[0], item.label), 1), [copy])
            result.measure(copy, item.clbits[0])
            result.reset(copy)
        elif wires or item.name != NOISE:
            put(result, item, [place[wire] for wire in wires])
    return aer.with_aer_errors(result)


def run_circuit(
    circuit: QuantumCircuit,
    backend: Any,
    *,
    shots: int = 4096,
    seed: int | None = None,
    parameter_values: Any = None,
) -> SamplerPubResult:
    """Simulate a transpiled circuit on a snapshot, with its static ZZ and all of its idle time.

    A Sampler on a fake backend leaves out ZZ, and charges idle time only where there is a delay.
    This runs the circuit under the model of ``run_memory``, with each gate as late as it can be.

    The circuit may hold ``if_else``, ``box``, ``stretch``, ``measure_2`` and ``reset_2``. An
    ``if_else`` stops its own qubits for 600 ns, until newly measured bits have arrived. After a
    measurement in the middle, Aer simulates each shot alone, which is slower.

    Args:
        circuit: A measured circuit that was transpiled for ``backend``, or written in its native
            gates on physical qubits.
        backend: A fake backend, its name, or ``simple_device(...)``.
        shots: The number of shots.
        seed: The simulator's seed.
        parameter_values: The values of the circuit's parameters, or an array of such sets, as in
            a Sampler's PUB.

    Returns:
        What a Sampler gives for one circuit: ``.data`` holds the bits of each register.

    Raises:
        TypeError: If an argument has the wrong type, or the backend is of another provider.
        ValueError: If the backend has no calibration, or the circuit is not transpiled for it,
            measures nothing, has parameters without values, or holds an instruction that cannot be
            timed or simulated, such as a loop.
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
    if not isinstance(circuit, QuantumCircuit):
        raise TypeError(f"circuit must be one QuantumCircuit, got {type(circuit).__name__}")
    if circuit.parameters and parameter_values is None:
        raise ValueError(
            "the circuit has parameters. Give parameter_values, or use assign_parameters."
        )
    values = SamplerPub.coerce((circuit, parameter_values), shots).parameter_values
    if not values.size:
        raise ValueError("parameter_values holds no set of values")
    noise, noisy = CircuitNoise.from_device(chip), []
    for bound in values.bind_all(circuit).flat:
        check_transpiled(bound, chip)
        noisy.append(_with_noise(bound, chip, noise))
    qubits = sorted({wire for each in noisy for _, wires in on_wires(each) for wire in wires})
    device = chip.on(qubits)
    device.warn_of_missing_coherence()
    if device.lacks_zz:
        warn(f"ZZ is {device.zz_text()}")
    ready = [_for_aer(each, qubits, noise) for each in noisy]
    # After a measurement in the middle Aer runs each shot alone, even as a density matrix.
    ending = itertools.dropwhile(lambda item: item.name != "measure", ready[0].data)
    options = {"method": "statevector"} if any(item.name != "measure" for item in ending) else {}
    simulation = AerSimulation(ready, aer.readout_model(device), options, shots, seed)
    results = list(simulation.sampler_results(reporter(None)))
    registers = {}
    for name, first in results[0].data.items():
        stacked = np.stack([result.data[name].array for result in results])
        registers[name] = BitArray(stacked.reshape(*values.shape, shots, -1), first.num_bits)
    metadata = {**results[0].metadata, "circuit_metadata": circuit.metadata}
    return SamplerPubResult(DataBin(**registers, shape=values.shape), metadata)
