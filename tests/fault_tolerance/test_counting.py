import itertools
import math

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import CCXGate
from qiskit.transpiler import CouplingMap

from qiskit_qgvl import codes, noise, to_circuits, train
from qiskit_qgvl import fault_tolerance as ft

BACON_SHOR = codes.bacon_shor(3)


def wires(circuit, position):
    return tuple(circuit.find_bit(qubit).index for qubit in circuit.data[position].qubits)


def every_fault(circuit):
    for position, item in enumerate(circuit.data):
        labels = ["".join(each) for each in itertools.product("IXYZ", repeat=len(item.qubits))][1:]
        if item.name in ("reset", "measure"):
            labels = ["X"]
        if item.name != "if_else":
            yield from ((position, label, wires(circuit, position)) for label in labels)


def fatal_set(faults):
    return {(fault.position, fault.pauli, fault.qubits) for fault in faults.fatal}


def with_a_hook(circuit):
    """Exchange two CX gates of the first check, so that a fault spreads along a column."""
    broken = circuit.copy()
    first, second = [i for i in range(len(circuit.data)) if wires(circuit, i) in ((3, 9), (1, 9))]
    broken.data[first], broken.data[second] = circuit.data[second], circuit.data[first]
    return broken


def test_the_published_cycle_has_the_published_count(published, slow_count):
    faults = ft.count_faults(published, BACON_SHOR)
    first, alone, long = slow_count(published, BACON_SHOR).coefficients()
    assert (faults.fault_tolerant, faults.first_order, first) == (True, 0, 0)
    assert faults.second_order == pytest.approx(long, rel=1e-12)
    assert round(long, 1) == 561.2
    assert alone < 0.6 * long


def test_both_coefficients_beside_fatal_faults_under_uneven_noise(published, slow_count):
    rates = ft.GateNoise(reset=3, one_qubit=0.5, three_qubit=2, idle=0.1, bias=4)
    first_half = published.copy_empty_like()
    for item in with_a_hook(published).data[:24]:
        first_half.append(item)
    faults = ft.count_faults(first_half, BACON_SHOR, noise=rates)
    first, _, second = slow_count(first_half, BACON_SHOR, rates).coefficients()
    assert first > 0
    assert (faults.first_order, faults.second_order) == pytest.approx((first, second), rel=1e-10)
    assert sum(fault.rate for fault in faults.fatal) == pytest.approx(first)
    assert len(faults.uncorrected) == 18


def test_the_count_with_feed_forward_equals_the_slow_one(found, slow_count):
    circuit, rates = found("bacon_shor", True).circuit, ft.GateNoise(measure=3, two_qubit=0)
    due = slow_count(circuit, BACON_SHOR, rates).coefficients()[2]
    assert ft.count_faults(circuit, BACON_SHOR, noise=rates).second_order == pytest.approx(due)


def test_a_planted_fault_is_found_as_a_state_vector_finds_it(published, survives):
    broken = with_a_hook(published)
    faults = ft.count_faults(broken, BACON_SHOR)
    assert not faults.fault_tolerant
    assert not faults.uncorrected
    assert {fault.gate for fault in faults.fatal} == {"cx"}
    fatal, others = sorted(fatal_set(faults)), list(every_fault(broken))[::37]
    for fault in [*fatal[::2], *others]:
        assert survives(broken, BACON_SHOR, [fault]) == (fault not in fatal)


def test_the_slow_count_judges_pairs_as_a_state_vector_does(found, slow_count, survives):
    cycle = found("five_qubit")
    twin, rng = slow_count(cycle.circuit, cycle.code), np.random.default_rng(0)
    first, second = rng.integers(len(twin.faults), size=(2, 400))
    failed = twin.fails([first], [second])
    for column in [*np.flatnonzero(failed)[:3], *np.flatnonzero(~failed)[:3]]:
        pair = [twin.faults[each[column]] for each in (first, second)]
        rounds = [[(at, label, wires(cycle.circuit, at))] for at, label, _ in pair]
        assert survives(cycle.circuit, cycle.code, *rounds) != failed[column]


def test_without_toffolis_the_fatal_faults_are_those_of_stim(stim_survives):
    code = codes.five_qubit()
    circuit = QuantumCircuit(QuantumRegister(6), register := ClassicalRegister(4))
    for bit, label in enumerate(code.stabilizers):
        circuit.reset(5)
        circuit.h(5)
        for qubit, letter in enumerate(label[::-1]):
            if letter != "I":
                getattr(circuit, f"c{letter.lower()}")(5, qubit)
        circuit.h(5)
        circuit.measure(5, bit)
    for qubit, letter in itertools.product(range(5), "XYZ"):
        seen = [label[::-1][qubit] not in ("I", letter) for label in code.stabilizers]
        with circuit.if_test((register, sum(bit << place for place, bit in enumerate(seen)))):
            getattr(circuit, letter.lower())(qubit)
    faults = ft.count_faults(circuit, code)
    due = {fault for fault in every_fault(circuit) if not stim_survives(circuit, code, [fault])}
    assert not faults.uncorrected
    assert fatal_set(faults) == due != set()


@pytest.mark.parametrize("code", [codes.five_qubit(), codes.steane()], ids=lambda code: code.name)
def test_a_corrector_that_decodes_has_fatal_faults(code, survives):
    model = train(code, noise.depolarizing(0.01))
    circuit = to_circuits(model, feed_forward=True, effort=0.05, seed=0).corrector
    faults = ft.count_faults(circuit, code)
    assert not faults.uncorrected
    assert faults.first_order > 1
    fatal = fatal_set(faults)
    for fault in list(every_fault(circuit))[::23]:
        assert survives(circuit, code, [fault]) == (fault not in fatal)


def test_a_corrector_without_feed_forward_is_refused_by_its_gate():
    model = train(codes.repetition(3), noise.bit_flip(0.1))
    with pytest.raises(ValueError, match=r"'u' at position \d+.* not a Clifford gate with the ang"):
        ft.count_faults(to_circuits(model, effort=0.05, seed=0).corrector, model.code)


def test_routing_breaks_a_cycle_and_transpiling_alone_does_not(found):
    cycle = found("steane", True)
    options = {"basis_gates": ["rz", "sx", "x", "cz", "if_else"], "seed_transpiler": 1}
    plain = transpile(cycle.circuit, optimization_level=1, **options)
    assert ft.count_faults(plain, cycle.code).fault_tolerant
    line = CouplingMap.from_line(cycle.circuit.num_qubits + 2)
    routed = transpile(cycle.circuit, coupling_map=line, optimization_level=1, **options)
    faults = ft.count_faults(routed, cycle.code)
    assert faults.defect is None
    assert not faults.uncorrected
    assert faults.first_order > 0
    assert not faults.fault_tolerant
    place = routed.layout.routing_permutation()
    for wire in range(routed.num_qubits):
        if (other := place[wire]) != wire:
            routed.swap(wire, other)
            place[place.index(wire)], place[wire] = other, wire
    assert set(faults.fatal) < set(ft.count_faults(routed, cycle.code).fatal)


def test_other_spellings_of_the_gates_count_alike(published):
    other = published.copy_empty_like()
    for item in published.data:
        if item.name == "h":
            other.u(math.pi / 2, 0, math.pi, item.qubits[0])
        elif item.name == "ccz":
            other.ccz(*item.qubits[::-1])
        else:
            other.append(item)
    wrapped = QuantumCircuit(14)
    wrapped.append(other.to_instruction(), range(12))
    wrapped.barrier()
    assert ft.count_faults(wrapped, BACON_SHOR).second_order == pytest.approx(561.2, abs=0.05)


def test_open_controls_and_controls_that_are_one(published):
    other = published.copy_empty_like()
    for item in published.data:
        if item.name == "ccx":
            other.x(item.qubits[0])
            other.append(CCXGate(ctrl_state="10"), item.qubits)
            other.x(item.qubits[0])
        else:
            other.append(item)
    rates = ft.GateNoise(one_qubit=0)
    counts = [ft.count_faults(c, BACON_SHOR, noise=rates).second_order for c in (published, other)]
    assert counts[0] == pytest.approx(counts[1])


def repetition_round(correct):
    circuit = QuantumCircuit(QuantumRegister(5), register := ClassicalRegister(2))
    circuit.reset([3, 4])
    circuit.cx([0, 1, 1, 2], [3, 3, 4, 4])
    circuit.measure([3, 4], register)
    correct(circuit, register)
    return circuit


def by_values(circuit, register):
    for qubit, value in enumerate((1, 3, 2)):
        with circuit.if_test((register, value)):
            circuit.x(qubit)


def by_nesting(circuit, register):
    with circuit.if_test((register[0], 0)) as otherwise, circuit.if_test((register[1], True)):
        circuit.x(2)
    with otherwise:
        with circuit.if_test((register[1], 1)) as inner:
            circuit.x(1)
        with inner:
            circuit.x(0)


def by_expressions(circuit, register):
    first, second = register
    conditions = [
        expr.logic_and(expr.bit_xor(first, second), expr.not_equal(register, 2)),
        expr.logic_not(expr.logic_or(expr.logic_not(first), expr.bit_not(expr.index(register, 1)))),
        expr.equal(expr.bit_and(expr.bit_xor(register, 1), 3), 3),
    ]
    for qubit, condition in enumerate(conditions):
        with circuit.if_test(condition):
            circuit.x(qubit)


@pytest.mark.parametrize("correct", [by_nesting, by_expressions])
def test_other_spellings_of_the_conditions_count_alike(correct, slow_count):
    code = codes.repetition(3)
    first, _, second = slow_count(repetition_round(by_values), code).coefficients()
    faults = ft.count_faults(repetition_round(correct), code)
    assert (faults.first_order, faults.second_order) == pytest.approx((first, second))


def test_a_branch_may_read_the_checks_again():
    def read_again(circuit, register):
        with circuit.if_test(expr.not_equal(register, 0)):
            circuit.reset([3, 4])
            circuit.cx([0, 1, 1, 2], [3, 3, 4, 4])
            circuit.measure([3, 4], register)
        by_values(circuit, register)

    # Against bit flips this round is fault tolerant, and with one reading it is not.
    code = codes.repetition(3)
    for correct, tolerant in ((read_again, True), (by_values, False)):
        fatal = ft.count_faults(repetition_round(correct), code).fatal
        assert all(set(fault.pauli) & set("YZ") for fault in fatal) == tolerant


def test_the_gates_of_a_branch_are_noisy_only_when_it_runs():
    circuit = QuantumCircuit(6, 1)
    circuit.reset(5)
    circuit.measure(5, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.cx([0, 0], [1, 1])
    rates = ft.GateNoise(reset=2, measure=3, two_qubit=7)
    faults = ft.count_faults(circuit, codes.five_qubit(), noise=rates)
    assert (faults.first_order, faults.second_order) == pytest.approx((0, (2 + 3) * 2 * 7))


def test_a_pauli_gate_may_depend_on_a_random_outcome(published):
    circuit = QuantumCircuit(13, 1)
    circuit.compose(published, range(12), inplace=True)
    # Teleport qubit 0 to a spare wire, and swap it back.
    circuit.reset(12)
    circuit.cx(0, 12)
    circuit.h(0)
    circuit.measure(0, 0)
    unfinished = circuit.copy()
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.z(12)
    for each in (circuit, unfinished):
        each.swap(0, 12)
    assert ft.count_faults(circuit, BACON_SHOR).fault_tolerant
    assert "does not keep the stabilizer" in ft.count_faults(unfinished, BACON_SHOR).defect


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda circuit: circuit.x([0, 1, 2]), "changes the logical state"),
        (lambda circuit: circuit.x(4), "does not keep the stabilizer IZZIZZIZZ"),
        (lambda circuit: circuit.cx([0, 3, 6], [9, 9, 9]), "changes the logical state"),
        (lambda circuit: circuit.reset(0), "does not keep the stabilizer"),
    ],
)
def test_a_round_that_is_wrong_without_faults_is_not_fault_tolerant(published, spoil, cause):
    spoil(published)
    faults = ft.count_faults(published, BACON_SHOR)
    assert not faults.fault_tolerant
    assert cause in faults.defect
    assert cause in str(faults)
    assert faults.first_order == math.inf
    with pytest.raises(ValueError, match=cause):
        ft.sample(published, BACON_SHOR, 1e-3)


def test_a_change_of_the_gauge_qubits_is_no_error(published):
    published.x([0, 3])
    assert ft.count_faults(published, BACON_SHOR).fault_tolerant


def test_ancillas_that_are_not_reset_carry_their_errors_on(published, slow_count):
    del published.data[:3]
    faults = ft.count_faults(published, BACON_SHOR)
    assert not faults.fault_tolerant
    twin = slow_count(published, BACON_SHOR)
    fatal = twin.fails([np.arange(len(twin.faults))])
    due = {fault[:2] for fault, bad in zip(twin.faults, fatal, strict=True) if bad}
    assert {(fault.position, fault.pauli) for fault in faults.fatal} == due
    published.x([9, 10])
    assert "round 2" in ft.count_faults(published, BACON_SHOR).defect


def test_idle_layers_follow_barriers_and_delays():
    circuit, code = QuantumCircuit(5), codes.five_qubit()
    circuit.id(0)
    circuit.barrier(0, 1)
    circuit.delay(100, 1)
    circuit.id(1)
    faults = ft.count_faults(circuit, code, noise=ft.GateNoise(one_qubit=0, idle=1))
    assert faults.first_order == pytest.approx(3 * 5 - 2)
    assert {fault.gate for fault in faults.fatal} == {"idle"}


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda c: c.t(1), "'t' at position 0, on the qubits .1., is not a Clifford gate"),
        (lambda c: c.rz(1e-4, 1), "'rz' .* not a Clifford gate with the angles 0.0001"),
        (lambda c: c.ccx(0, 1, 5), "'ccx' .* control without a definite value"),
        (lambda c: c.cswap(5, 0, 1), "'cswap' .* cannot be tracked"),
        (lambda c: c.mcx([5, 6, 7], 0), "'mcx' .* cannot be tracked"),
        (lambda c: c.rz(Parameter("a"), 0), "parameters without values: a"),
        (lambda c: c.if_test((0, 1), c.compose(_h()), c.qubits, c.clbits), "more than a Pauli"),
        (lambda c: c.while_loop((0, 1), c.copy(), c.qubits, c.clbits), "'while_loop'"),
    ],
)
def test_what_cannot_be_tracked_is_refused_by_name(add, message):
    add(circuit := QuantumCircuit(8, 1))
    with pytest.raises(ValueError, match=message):
        ft.count_faults(circuit, codes.five_qubit())


def _h():
    circuit = QuantumCircuit(1)
    circuit.h(0)
    return circuit


def test_bad_arguments_are_named(published, found):
    with pytest.raises(ValueError, match="has 12 qubits, and the code needs its first 15"):
        ft.count_faults(published, codes.reed_muller())
    with pytest.raises(TypeError, match=r"got Cycle. Pass its \.circuit"):
        ft.count_faults(found("bacon_shor"), BACON_SHOR)
    with pytest.raises(TypeError, match=r"noise must be a fault_tolerance\.GateNoise"):
        ft.count_faults(published, BACON_SHOR, noise=noise.depolarizing(0.1))
    for options in ({"idle": -1}, {"bias": math.nan}, {"reset": math.inf}):
        with pytest.raises(ValueError, match=next(iter(options))):
            ft.GateNoise(**options)


def test_a_round_for_another_code_is_named_as_a_cause():
    for feed_forward in (False, True):
        cycle = ft.find_cycle(codes.five_qubit(), feed_forward=feed_forward, effort=0)
        with pytest.raises(ValueError, match="if the round is for another code"):
            ft.count_faults(cycle.circuit, codes.steane())


def test_an_infinite_bias_is_told_from_none_in_a_summary():
    circuit, dephasing = QuantumCircuit(9), ft.GateNoise(bias=math.inf)
    counted = ft.count_faults(circuit, BACON_SHOR, noise=dephasing)
    sampled = ft.sample(circuit, BACON_SHOR, 0.1, noise=dephasing, shots=1)
    assert counted.summary()["noise"]["bias"] == sampled.summary()["noise"]["bias"] == "inf"
    assert ft.count_faults(circuit, BACON_SHOR).summary()["noise"]["bias"] is None
