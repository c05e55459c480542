import io
import json
from dataclasses import replace

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, generate_preset_pass_manager, qpy, transpile
from qiskit import quantum_info as qi
from qiskit.circuit import Clbit, Parameter
from qiskit.circuit.random import random_circuit
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import PassManager, passes
from qiskit_ibm_runtime import Sampler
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
from qiskit_qgvl.circuits.lowering import Lowered
from qiskit_qgvl.devices.instructions import on_wires, put
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.read import read_device

LINE = {"t1": 200e-6, "t2": 150e-6, "two_qubit_error": 2e-3, "readout_error": 5e-3}


@pytest.fixture(scope="module")
def boston():
    return get_backend("fake_boston")


def bell(basis="Z", microseconds=30):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.delay(microseconds, unit="us")
    if basis == "X":
        circuit.h([0, 1])
    circuit.measure_all()
    return circuit


def narrowed(circuit):
    """Return a circuit on the qubits that have gates, and those."""
    items = list(on_wires(circuit))
    used = sorted({w for i, wires in items if i.name not in ("barrier", "delay") for w in wires})
    result = QuantumCircuit(len(used))
    result.add_register(*circuit.cregs)
    for item, wires in items:
        if item.name == "barrier":
            result.barrier([used.index(wire) for wire in wires if wire in used])
        elif set(wires) <= set(used):
            put(result, item, [used.index(wire) for wire in wires])
    return result, used


def odd_and_kept(circuit, chip):
    small, used = narrowed(circuit)
    noisy = CircuitNoise.from_device(chip.on(used)).written_in(small)
    found = np.diagonal(Lowered(noisy, (), [len(used), len(used) + 1])(np.ones((1, 1, 1)))[0]).real
    return (found[1] + found[2]) / found.sum(), found.sum()


@pytest.mark.parametrize("basis", "ZX")
def test_a_bell_pair_on_boston_has_under_half_its_error(boston, basis):
    chip, circuit = read_device(boston), transpile(bell(basis), boston, initial_layout=[22, 23])
    protected = protect(circuit, boston, acceptance=0.5)
    validate_isa_circuits([protected], boston.target)
    assert (protected.layout, protected.cregs[:-1]) == (circuit.layout, circuit.cregs)
    error, kept = odd_and_kept(protected, replace(chip, detuning=dict.fromkeys(chip.qubits, 3e3)))
    # The unprotected pair is spared its ZZ and detuning, as if it had a perfect echo.
    assert error < 0.5 * odd_and_kept(circuit, replace(chip, zz={}))[0]
    assert 0.5 < kept == pytest.approx(protection_of(protected).acceptance, abs=0.005)
    longer = protected.estimate_duration(boston.target) - circuit.estimate_duration(boston.target)
    assert abs(longer) < 1e-12


def test_a_sampler_runs_it_and_the_discarded_shots_are_dropped():
    device = simple_device(5, **LINE)
    circuit = transpile(bell(), device, initial_layout=[1, 2])
    protected = protect(circuit, device, size=2, acceptance=0.6)
    options = {"simulator": {"seed_simulator": 1}}
    before, after = drop_flagged(
        Sampler(device, options).run([circuit, protected], shots=2000).result()
    )
    report = protection_of(protected)
    assert before.metadata["acceptance"] == 1
    assert after.metadata["acceptance"] == pytest.approx(report.acceptance, abs=0.04)
    assert list(after.data) == ["meas"]
    assert after.data.meas.num_shots == round(2000 * after.metadata["acceptance"])
    odd = [np.mean(each.data.meas.bitcount() == 1) for each in (before, after)]
    assert odd[1] < odd[0] / 2
    assert "a code on qubits 1, 0" in str(report)
    assert "at acceptance" in str(report)
    qpy.dump(protected, stream := io.BytesIO())
    assert protection_of(qpy.load(io.BytesIO(stream.getvalue()))[0]) == report
    assert json.loads(json.dumps(protected.metadata)) == protected.metadata


def kept_distribution(circuit):
    """Return by Qiskit's state vector the outcomes of a circuit, if its flags never rise."""
    small, _ = narrowed(circuit)
    state, read = qi.Statevector.from_int(0, 2**small.num_qubits), {}
    for item, wires in on_wires(small):
        if item.name != "measure":
            state = state.evolve(item.operation, wires)
        elif small.find_bit(item.clbits[0]).registers[0][0].name == "flags":
            assert state.probabilities(wires)[1] < 1e-12
        else:
            read[small.find_bit(item.clbits[0]).index] = wires[0]
    return state.probabilities([read[bit] for bit in sorted(read)])


@pytest.mark.parametrize("seed", range(5))
def test_without_errors_a_random_circuit_keeps_its_distribution_and_its_length(seed):
    rng, device = np.random.default_rng(seed), simple_device(8, zz=4e3 * (seed % 2), **LINE)
    circuit = QuantumCircuit(3)
    for _ in range(3):
        circuit.compose(random_circuit(3, 2, max_operands=2, seed=rng), inplace=True)
        for _ in range(2):
            circuit.delay(int(rng.integers(2, 15)), int(rng.integers(3)), unit="us")
            if rng.random() < 0.5:
                circuit.barrier()
    circuit.measure_all()
    timing = [None, "alap", "asap"][seed % 3]
    circuit = transpile(
        circuit, device, initial_layout=[2, 3, 4], scheduling_method=timing, seed_transpiler=0
    )
    with pytest.warns(UserWarning, match=r"no spare qubit is next to qubits \[3\]"):
        protected = protect(circuit, device, acceptance=0.4)
    assert protected.cregs[-1].name == "flags"
    assert protection_of(protected).acceptance >= 0.4
    np.testing.assert_allclose(kept_distribution(protected), kept_distribution(circuit), atol=1e-12)
    lengths = [each.estimate_duration(device.target) for each in (protected, circuit)]
    assert lengths[0] == pytest.approx(lengths[1], abs=1e-12)


def test_the_pass_goes_into_a_pass_manager_after_scheduling():
    device = simple_device(4, **LINE)
    manager = generate_preset_pass_manager(
        1, device, initial_layout=[1, 2], scheduling_method="alap"
    )
    plain = manager.run(bell("X"))
    manager.post_scheduling = PassManager([ProtectIdleQubits(device, acceptance=0.5)])
    protected = manager.run(bell("X"))
    assert protected == protect(plain, device, acceptance=0.5)
    assert protected.layout.final_index_layout() == [1, 2]
    assert len(protection_of(protected).stretches) == 2


def test_decoupling_alone_cancels_zz():
    device = simple_device(2, t1=1e-3, zz=4e3)
    circuit, chip = transpile(bell("X"), device), read_device(device)
    echoed = protect(circuit, device, size=1)
    assert echoed.cregs == circuit.cregs
    assert odd_and_kept(circuit, chip)[0] > 0.1 > 0.02 > odd_and_kept(echoed, chip)[0]


@pytest.mark.parametrize(
    ("microseconds", "changes", "options", "said"),
    [
        (0.1, {}, {}, "No qubit is idle for long enough"),
        (
            30,
            {"two_qubit_error": 0.035, "t1": 1e-3, "t2": 100e-6, "readout_error": 0.3},
            {},
            "no code would gain",
        ),
        (30, {}, {"acceptance": 0.99}, "would lose too many runs"),
    ],
)
def test_what_would_not_gain_is_left_alone(microseconds, changes, options, said):
    device = simple_device(6, **LINE | changes)
    circuit = transpile(bell("X", microseconds), device, initial_layout=[2, 3])
    protected = protect(circuit, device, **options)
    assert protected == circuit
    assert said in str(protection_of(protected))
    assert not circuit.metadata


def test_only_a_state_that_is_needed_is_protected():
    device, circuit = simple_device(3, **LINE), QuantumCircuit(3, 1)
    for step in (lambda wire: circuit.rz(1, wire), circuit.sx, circuit.reset, circuit.sx):
        step(1)
        circuit.delay(20, 1, "us")
    circuit.measure(1, 0)
    circuit.delay(20, 1, "us")
    (stretch,) = protection_of(protect(circuit, device)).stretches
    assert (stretch.start, stretch.duration) == pytest.approx((60e-6, 20e-6), rel=0.01)


def test_what_cannot_be_protected_is_refused():
    device = simple_device(4, **LINE)
    native = transpile(bell(), device, initial_layout=[1, 2])
    vague = QuantumCircuit(4)
    vague.delay(Parameter("t"), 0)
    for circuit, message in [
        (bell(), "not transpiled: it has 2 qubits"),
        (QuantumCircuit(4).compose(bell()), r"h on qubits \[0\] is not native"),
        (vague, "unknown length"),
        (protect(native, device), "only once"),
    ]:
        with pytest.raises(ValueError, match=message):
            protect(circuit, device)
    with pytest.raises(ValueError, match=r"write 0\.7"):
        protect(native, device, acceptance=70)
    with pytest.raises(ValueError, match="calibration of T1"):
        protect(native, "aer")
    with pytest.raises(ValueError, match="no circuit from protect"):
        protection_of(native)


def test_dropping_with_parameters_and_with_nothing_kept():
    circuit = QuantumCircuit(1, 1)
    circuit.add_register(ClassicalRegister(9, "flags"))
    circuit.ry(Parameter("a"), 0)
    circuit.measure(0, 9)
    result = StatevectorSampler(seed=0).run([(circuit, [[0], [np.pi]])], shots=10).result()
    assert drop_flagged(result[0], index=0).data.c.get_counts() == {"0": 10}
    with pytest.raises(ValueError, match="one at a time"):
        drop_flagged(result)
    with pytest.raises(ValueError, match="no shot is kept"):
        drop_flagged(result, index=1)
    with pytest.raises(TypeError, match="Sampler"):
        drop_flagged({"00": 3})


def test_a_scheduled_circuit_is_sampled_under_the_device_model():
    device = simple_device(30, zz=4e3, **LINE)
    circuit = transpile(bell("X"), device, initial_layout=[20, 21], scheduling_method="alap")
    for each in (circuit, protect(circuit, device, size=2, acceptance=0.4)):
        found = drop_flagged(run_circuit(each, device, shots=20_000, seed=1))
        odd, kept = odd_and_kept(each, read_device(device))
        assert np.mean(found.data.meas.bitcount() == 1) == pytest.approx(odd, abs=0.015)
        assert found.metadata["acceptance"] == pytest.approx(kept, abs=0.015)
    with pytest.raises(ValueError, match="with a Sampler"):
        run_circuit(circuit, "aer")
    with pytest.raises(ValueError, match="must measure"):
        run_circuit(QuantumCircuit(30), device)


def waiting_plus(count, microseconds):
    circuit = QuantumCircuit(count)
    circuit.h(range(count))
    circuit.barrier()
    circuit.delay(microseconds, unit="us")
    circuit.barrier()
    circuit.h(range(count))
    circuit.measure_all()
    return circuit


def error_and_kept(circuit, chip):
    found = drop_flagged(run_circuit(circuit, chip, shots=20_000, seed=1))
    return np.mean(found.data.meas.bitcount() > 0), found.metadata["acceptance"]


def test_a_circuit_with_dynamical_decoupling_gains_and_its_forecast_holds(boston):
    decoupling = PassManager(
        [
            passes.ALAPScheduleAnalysis(target=boston.target),
            passes.ContextAwareDynamicalDecoupling(boston.target),
        ]
    )
    chip = read_device(boston)
    circuit = decoupling.run(transpile(waiting_plus(3, 60), boston, initial_layout=[4, 5, 6]))
    with pytest.warns(UserWarning, match=r"no spare qubit is next to qubits \[5\]"):
        protected = protect(circuit, chip, size=2, acceptance=0.6)
    report = protection_of(protected)
    assert [round(own.duration * 1e6) for own in report.stretches] == [60] * 3
    assert all("own pulses are replaced" in own.action for own in report.stretches)
    error, kept = error_and_kept(protected, chip)
    assert error < error_and_kept(circuit, chip)[0]
    assert kept == pytest.approx(report.acceptance, abs=0.01)


def test_replaced_pulses_leave_the_state():
    device, circuit = simple_device(3, **LINE), QuantumCircuit(3)
    circuit.sx(1)
    for angle in (0, np.pi, 0, np.pi, 0.3):  # XY4, and then a pulse that nothing undoes
        circuit.delay(8, 1, "us")
        circuit.rz(angle, 1)
        circuit.x(1)
    with pytest.warns(UserWarning, match="PostSelectedEstimator"):
        protected = protect(circuit, device)
    (stretch,) = protection_of(protected).stretches
    assert stretch.duration == pytest.approx(40e-6, rel=0.01)
    protected.data = [item for item in protected.data if item.name != "measure"]
    assert qi.Statevector(protected).equiv(qi.Statevector(circuit))


def test_a_hahn_echo_is_not_left_with_one_half():
    device, circuit = simple_device(2, **LINE), QuantumCircuit(1)
    circuit.h(0)
    circuit.delay(20, unit="us")
    circuit.x(0)
    circuit.delay(20, unit="us")
    circuit.h(0)
    circuit.measure_all()
    circuit, chip = transpile(circuit, device), replace(read_device(device), detuning={0: 5e3})
    protected = protect(circuit, device, acceptance=0.8)
    assert sorted(len(own.qubits) for own in protection_of(protected).stretches) == [1, 2]
    assert error_and_kept(protected, chip)[0] < error_and_kept(circuit, chip)[0]


def test_a_neighbour_that_a_code_would_rotate_gets_decoupling():
    device = simple_device(4, zz=4e3, **LINE)
    circuit = transpile(waiting_plus(3, 30), device, initial_layout=[1, 2, 3])
    with pytest.warns(UserWarning, match="no spare qubit"):
        protected = protect(circuit, device)
    report = protection_of(protected)
    assert [own.qubits for own in report.stretches] == [(1, 0), (2,), (3,)]
    assert not report.note
    without_zz = error_and_kept(
        protected, replace(read_device(device), zz=dict.fromkeys(device.zz, 0))
    )
    assert error_and_kept(protected, device) == pytest.approx(without_zz, abs=0.01)


def test_zz_that_the_forecast_leaves_out_is_named():
    device, circuit = simple_device(3, zz=4e3, **LINE), QuantumCircuit(3, 2)
    circuit.sx([1, 2])
    circuit.delay(30, 1, "us")
    for _ in range(3):
        circuit.delay(10, 2, "us")
        circuit.sx(2)
    circuit.measure([1, 2], [0, 1])
    with pytest.warns(UserWarning, match="no spare qubit"):
        assert "leaves out the ZZ of qubits [1]" in protection_of(protect(circuit, device)).note


def test_the_times_are_the_same_however_the_backend_schedules():
    device, circuit = simple_device(4, **LINE), QuantumCircuit(2)
    circuit.h(0)
    circuit.delay(20, 0, "us")
    circuit.h(1)
    circuit.cz(0, 1)
    circuit.measure_all()
    protected = protect(transpile(circuit, device, initial_layout=[1, 2]), device)
    early, late = (
        PassManager([analysis(target=device.target)]).run(protected).op_start_times
        for analysis in (passes.ASAPScheduleAnalysis, passes.ALAPScheduleAnalysis)
    )
    assert early == late


def test_an_index_is_for_the_circuits_with_parameters():
    circuit = QuantumCircuit(1)
    circuit.add_register(ClassicalRegister(1, "flags"), ClassicalRegister(1, "c"))
    circuit.ry(Parameter("a"), 0)
    circuit.measure(0, 1)
    pubs = [(circuit, [[0], [np.pi]]), (circuit, [0])]
    result = StatevectorSampler(seed=0).run(pubs, shots=5).result()
    counts = [own.data.c.get_counts() for own in drop_flagged(result, index=1)]
    assert counts == [{"1": 5}, {"0": 5}]
    with pytest.raises(ValueError, match=r"shape \(2,\), got 2"):
        drop_flagged(result, index=2)


def test_run_circuit_measures_in_the_middle_and_needs_values_for_parameters():
    device, circuit = simple_device(1), QuantumCircuit(1, 2)
    circuit.add_bits([Clbit()])
    for bit in (0, 2, 1):
        circuit.x(0)
        circuit.measure(0, bit)
    assert run_circuit(circuit, device, shots=5).data.c.get_counts() == {"11": 5}
    circuit.rz(Parameter("a"), 0)
    with pytest.raises(ValueError, match="assign_parameters"):
        run_circuit(circuit, device)


def test_a_neighbour_in_a_basis_state_needs_no_decoupling():
    device, circuit = simple_device(3, zz=4e3, **LINE), QuantumCircuit(3, 2)
    circuit.sx([1, 2])
    circuit.measure(2, 1)
    circuit.barrier()
    circuit.delay(30, unit="us")
    circuit.measure([1, 2], [0, 1])
    with pytest.warns(UserWarning, match="no spare qubit"):
        report = protection_of(protect(circuit, device))
    assert {own.qubit: own.qubits for own in report.stretches} == {1: (1, 0), 2: ()}


@pytest.mark.parametrize(("angle", "count"), [(0, 0), (1, 1), (Parameter("a"), 1)])
def test_an_uncomputed_ancilla_is_left_alone(angle, count):
    device, circuit = simple_device(3, **LINE), QuantumCircuit(3, 1)
    circuit.sx(1)
    circuit.rz(angle, 1)
    circuit.sx(1)
    circuit.x(1)
    circuit.delay(30, 1, "us")
    circuit.measure(1, 0)
    assert len(protection_of(protect(circuit, device)).stretches) == count
