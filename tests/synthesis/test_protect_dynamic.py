"""Circuits with feed-forward, stretches, boxes and IBM's faster measurement, protected and run."""

import io
import math

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, qasm3, qpy, transpile
from qiskit.circuit import Duration, Parameter
from qiskit.circuit.classical import expr
from qiskit.transpiler import PassManager
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

from qiskit_qgvl.backends import (
    ProtectIdleQubits,
    drop_flagged,
    get_backend,
    protect,
    protection_of,
    run_circuit,
    simple_device,
)
from qiskit_qgvl.devices.dynamic import scheduled
from qiskit_qgvl.devices.read import read_device

TIMES = {"readout_time": 2e-6, "reset_time": 2e-6}
NOISY = {"t1": 100e-6, "t2": 60e-6, "two_qubit_error": 1e-3, "readout_error": 2e-3, **TIMES}


@pytest.fixture(scope="module")
def boston():
    return get_backend("fake_boston")


def wrong(circuit, device, register="c", shots=4000):
    """Return the fraction of the kept shots in which a register is not 0, and its error."""
    bits = drop_flagged(run_circuit(circuit, device, shots=shots, seed=1)).data[register]
    fraction = np.mean(bits.bitcount() > 0)
    return fraction, math.sqrt(max(fraction, 1 / shots) / bits.num_shots)


def rounds_beside(count, condition=lambda bits: (bits[0], 1)):
    """Qubit 3 waits in |+> while qubit 0 is measured, and is flipped back by feed-forward."""
    circuit = QuantumCircuit(5, 1)
    circuit.add_register(bits := ClassicalRegister(2, "middle"))
    circuit.sx(3)
    circuit.barrier(0, 3)
    for _ in range(count):
        circuit.x(0)
        circuit.measure(0, bits[0])
        with circuit.if_test(condition(bits)):
            circuit.x(0)
    circuit.barrier(0, 3)
    circuit.sx(3)
    circuit.x(3)
    circuit.measure(3, 0)
    return circuit


@pytest.mark.parametrize(
    "condition",
    [lambda bits: (bits[0], 1), lambda bits: (bits, 1), lambda bits: expr.bit_xor(*bits)],
)
def test_a_qubit_is_protected_through_the_feed_forward_of_another(condition):
    device, circuit = simple_device(5, zz=3e3, **NOISY), rounds_beside(3, condition)
    protected = protect(circuit, device, size=2, acceptance=0.6)
    validate_isa_circuits([protected], device.target)
    report = protection_of(protected)
    (window,) = [own for own in report.stretches if len(own.qubits) > 1]
    assert window.duration == pytest.approx(3 * (2e-6 + 600e-9 + 2 * 32e-9))
    assert protected.get_instructions("if_else") == circuit.get_instructions("if_else")
    error, stderr = wrong(protected, device, shots=1500)
    assert error + 3 * stderr < (1 - math.exp(-window.duration / 60e-6)) / 2
    passed = PassManager([ProtectIdleQubits(device, size=2, acceptance=0.6)]).run(circuit)
    assert passed == protected


def test_the_idle_time_of_feed_forward_is_simulated_and_forecast():
    device = simple_device(5, t1=1.0, t2=30e-6, **TIMES)
    expected = (1 - math.exp(-2 * (2e-6 + 600e-9 + 64e-9) / 30e-6)) / 2
    error, stderr = wrong(rounds_beside(2), device)
    assert error == pytest.approx(expected, abs=4 * stderr)
    forecast = protection_of(protect(rounds_beside(2), device, size=1)).forecast
    assert forecast.plain_error == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_random_dynamic_circuit_keeps_its_outcome_and_its_times(seed):
    """Each qubit holds a known bit in the X basis, which conditions on earlier readings flip."""
    rng, device = np.random.default_rng(seed), simple_device(7, zz=2e3 * (seed % 2), **NOISY)
    circuit, qubits = QuantumCircuit(7, 3), [1, 4, 5]
    circuit.h(qubits)
    for _ in range(4):
        read, other = rng.permutation(3)[:2]
        circuit.delay(int(rng.integers(3, 12)), qubits[rng.integers(3)], "us")
        circuit.h(qubits[read])
        circuit.measure(qubits[read], read)
        if rng.random() < 0.5:
            circuit.reset(qubits[read])
        circuit.h(qubits[read])
        tests = [(circuit.clbits[read], 0), expr.less(circuit.cregs[0], 3)]
        with circuit.if_test(tests[rng.integers(2)]) as otherwise:
            circuit.z(qubits[other])
        with otherwise:
            circuit.z(qubits[read])
        if rng.random() < 0.5:
            circuit.barrier(qubits)
    circuit.h(qubits)
    circuit.measure(qubits, range(3))
    circuit = transpile(circuit, device, initial_layout=range(7), optimization_level=1)
    protected = protect(circuit, device, size=2, acceptance=0.3)
    assert protection_of(protected).acceptance < 1
    (outcome,) = AerSimulator().run(circuit, shots=20).result().get_counts()
    (found,) = AerSimulator().run(protected, shots=20).result().get_counts()
    assert found == f"{'0' * protected.cregs[-1].size} {outcome}"
    starts = [
        sorted((e.wires, e.start) for e in scheduled(each, read_device(device)).blocks)
        for each in (circuit, protected)
    ]
    assert starts[0] == starts[1]


def stretched(device, qubits):
    circuit = QuantumCircuit(device.num_qubits, 1)
    gap = circuit.add_stretch("gap")
    circuit.sx(qubits)
    circuit.barrier([0, *qubits])
    circuit.delay(20, 0, "us")
    for qubit in qubits:
        circuit.delay(gap, qubit)
        circuit.x(qubit)
        circuit.delay(expr.add(expr.mul(gap, 2), Duration.ns(400)), qubit)
        circuit.x(qubit)
        circuit.delay(gap, qubit)
    circuit.barrier([0, *qubits])
    circuit.sx(qubits[0])
    circuit.x(qubits[0])
    circuit.measure(qubits[0], 0)
    return circuit


def test_a_stretch_fills_the_time_between_its_barriers():
    device = simple_device(6, **NOISY)
    circuit, chip = stretched(device, [2, 5]), read_device(device)
    delays = [
        e.ticks
        for e in scheduled(circuit, chip).timed
        if e.item.name == "delay" and e.wires == (2,)
    ]
    gap = (20e-6 - 64e-9 - 400e-9) / 4
    seconds = np.multiply(delays, device.target.dt)
    np.testing.assert_allclose(seconds, [gap, 2 * gap + 400e-9, gap], atol=2 * device.target.dt)
    protected = protect(circuit, device, size=2)
    (window,) = protection_of(protected).stretches
    assert (window.qubit, len(window.qubits)) == (2, 2)
    # The stretches of qubit 5, whose state nothing reads, pass through.
    assert sum(item.operation.unit == "expr" for item in protected.get_instructions("delay")) == 3
    forecast = protection_of(protected).forecast
    for each, expected in ((circuit, forecast.plain_error), (protected, forecast.error)):
        error, stderr = wrong(each, device)
        assert error == pytest.approx(expected, abs=4 * stderr)


def test_a_box_passes_through_and_the_wait_beside_it_is_protected():
    device, circuit = simple_device(6, **NOISY), QuantumCircuit(6, 2)
    circuit.sx([1, 4])
    circuit.barrier(1, 4)
    with circuit.box(duration=20, unit="us"):
        circuit.x(4)
        circuit.delay(10, 4, "us")
        circuit.x(4)
    circuit.barrier(1, 4)
    with circuit.box():
        circuit.sx([1, 4])
        circuit.x([1, 4])
        circuit.measure([1, 4], [0, 1])
    protected = protect(circuit, device, size=2)
    assert protected.get_instructions("box") == circuit.get_instructions("box")
    outside, inside = sorted(protection_of(protected).stretches, key=lambda own: own.qubit)
    assert (len(outside.qubits), outside.duration) == (2, pytest.approx(20e-6))
    assert "inside a box" in inside.action
    error, stderr = wrong(protected, device)
    assert protection_of(protected).forecast.error == pytest.approx(error, abs=4 * stderr)


def test_the_faster_measurement_and_reset_have_their_own_time_and_error(boston):
    target = boston.target
    measure, reset = (target.operation_from_name(name) for name in ("measure_2", "reset_2"))
    usual, fast = (
        [target[name][q,].error for q in range(156)] for name in ("measure", "measure_2")
    )
    qubit = int(np.argmax(np.where(np.less(fast, 0.2), np.subtract(fast, usual), 0)))
    circuit = QuantumCircuit(156, 1)
    circuit.add_register(last := ClassicalRegister(1, "last"))
    circuit.append(measure, [qubit], [0])
    circuit.measure(qubit, last[0])
    for register, stated in (("c", fast), ("last", usual)):
        error, stderr = wrong(circuit, boston, register, shots=10_000)
        assert error == pytest.approx(stated[qubit], abs=4 * stderr)
    circuit = QuantumCircuit(156, 2)
    circuit.sx(22)
    circuit.barrier(22, 50)
    for _ in range(5):
        circuit.append(measure, [50], [1])
        circuit.append(reset, [50])
    circuit.barrier(22, 50)
    circuit.sx(22)
    circuit.x(22)
    circuit.measure(22, 0)
    protected = protect(circuit, boston, size=2)
    validate_isa_circuits([protected], target)
    (window,) = protection_of(protected).stretches
    assert window.duration == pytest.approx(5 * (1.624e-6 + 1.656e-6))
    error, stderr = wrong(protected, boston, shots=1500)
    assert protection_of(protected).forecast.error == pytest.approx(error, abs=4 * stderr)


def test_a_file_on_physical_qubits_stays_on_them(boston):
    circuit = qasm3.loads(
        'OPENQASM 3.0; include "stdgates.inc"; bit[1] c; '
        "sx $22; delay[30us] $22; sx $22; x $22; c[0] = measure $22;"
    )
    protected = protect(circuit, boston)
    validate_isa_circuits([protected], boston.target)
    assert (circuit.num_qubits, protected.qubits[:23]) == (23, circuit.qubits)
    assert protected.layout.final_index_layout() == circuit.layout.initial_index_layout()
    assert "c[0] = measure $22;" in (text := qasm3.dumps(protected))
    assert "measure $23;" in text
    qpy.dump(protected, io.BytesIO())
    assert wrong(qasm3.loads(text), boston)[0] < wrong(circuit, boston)[0] / 3


def test_parameters_pass_through_and_take_arrays_of_values():
    device, circuit, angle = simple_device(3, **NOISY), QuantumCircuit(1, 1), Parameter("a")
    circuit.ry(angle, 0)
    circuit.delay(15, unit="us")
    circuit.measure(0, 0)
    protected = protect(transpile(circuit, device, initial_layout=[1]), device)
    assert list(protected.parameters) == [angle]
    assert "random values" in protection_of(protected).note
    result = run_circuit(protected, device, shots=500, seed=1, parameter_values=[[0], [np.pi]])
    ones = [drop_flagged(result, index=at).data.c.bitcount().mean() for at in (0, 1)]
    assert ones == pytest.approx([0, 1], abs=0.1)


def test_what_cannot_be_timed_is_refused_by_name():
    device = simple_device(2, **NOISY)
    names = ("while_loop", "for_loop", "switch_case", "store", "holds measure", "holds if_else")
    circuits = loop, count, switch, stored, reading, nested = [QuantumCircuit(2, 1) for _ in names]
    with loop.while_loop((0, 0)):
        loop.measure(0, 0)
    with count.for_loop(range(2)):
        count.x(0)
    with switch.switch(0) as case, case(0):
        switch.x(0)
    stored.add_var("bit", False)
    with reading.if_test((0, 1)):
        reading.measure(0, 0)
    with nested.if_test((0, 1)), nested.if_test((0, 1)):
        nested.x(0)
    for circuit, name in zip(circuits, names, strict=True):
        for function in (protect, run_circuit):
            with pytest.raises(ValueError, match=name):
                function(circuit, device)
