import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, transpile
from qiskit import quantum_info as qi
from qiskit.circuit import Clbit, Parameter
from qiskit.circuit.classical import expr
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties

from qiskit_qgvl import Circuits, codes, load_circuits, noise, to_circuits, train
from qiskit_qgvl.backends import (
    gate_threshold,
    process_tomography,
    run_corrector,
    run_memory,
    simple_device,
)
from qiskit_qgvl.cli import main

FLIPS = noise.bit_flip(0.1)
VOTE, BARE = 1 - 0.028 * 2 / 3, 1 - 0.1 * 2 / 3


def by_hand(wire=0, toffoli=True):
    others = [other for other in range(3) if other != wire]
    encoder = QuantumCircuit(3)
    encoder.cx(wire, others)
    decoder = encoder.inverse()
    if toffoli:
        decoder.ccx(*others, wire)
    corrector = decoder.copy()
    corrector.reset(others)
    return encoder, decoder, corrector.compose(encoder)


def measured_vote(name="c"):
    """A decoder and a corrector that read the syndrome on two ancillas, and branch on it."""
    corrector = QuantumCircuit(QuantumRegister(3), QuantumRegister(2), ClassicalRegister(2, name))
    corrector.cx([0, 1, 1, 2], [3, 3, 4, 4])
    corrector.measure([3, 4], [0, 1])
    for wire, syndrome in enumerate((1, 3, 2)):
        with corrector.if_test((corrector.cregs[0], syndrome)):
            corrector.x(wire)
    return corrector.compose(by_hand()[0].inverse(), range(3)), corrector


@pytest.mark.parametrize("parts", [2, 3])
@pytest.mark.parametrize("wire", [0, 2])
@pytest.mark.parametrize(("toffoli", "expected"), [(True, VOTE), (False, BARE)])
def test_majority_vote_by_hand(tmp_path, wire, toffoli, expected, parts):
    given = by_hand(wire, toffoli)[:parts]
    copies = [circuit.copy() for circuit in given]
    Circuits.from_qiskit(*given, noise=FLIPS, inputs=[wire]).save(tmp_path / "own.npz")
    circuits = load_circuits(tmp_path / "own.npz")
    assert list(given) == copies
    assert circuits.bare_fidelity == pytest.approx(BARE)
    figures = [
        circuits.fidelity,
        circuits.corrector_fidelity,
        run_memory(circuits, "aer", shots=None).fidelity,
        run_corrector(circuits, "aer", shots=None).fidelity,
    ]
    assert figures == pytest.approx([expected] * 4)
    assert (gate_threshold(circuits) > 0) == toffoli


def test_tomography_and_devices_take_them():
    circuits = Circuits.from_qiskit(*by_hand(2), noise=FLIPS, inputs=[2])
    result = process_tomography(circuits, "aer", part="logical", noise=FLIPS, shots=2000, seed=1)
    assert result.fidelity == pytest.approx(VOTE, abs=0.01)
    for device in (simple_device(3), simple_device(8, reset_time=None)):
        result = run_memory(circuits, device, noise=FLIPS, rounds=2, shots=None)
        assert result.fidelity == pytest.approx(1 - 2 * 0.028 * 0.972 * 2 / 3)


def test_a_toffoli_is_charged_as_its_cx():
    circuits = Circuits.from_qiskit(*by_hand(), noise=FLIPS)
    assert circuits.costs["corrector"].two_qubit_gates == 2 + 6 + 2
    assert gate_threshold(circuits) < gate_threshold(to_circuits(train(circuits.code, FLIPS)))


@pytest.mark.parametrize("inputs", [[2], [1, 0], [3, 0], [1, 2], [3, 1, 0]])
def test_the_noise_stays_on_the_wires_that_were_written(inputs):
    encoder = QuantumCircuit(4)
    encoder.append(qi.random_clifford(4, seed=1), range(4))
    encoder.unitary(qi.random_unitary(4, seed=1), [3, 1])
    decoder = QuantumCircuit(4)
    decoder.unitary(qi.Operator(encoder).adjoint(), range(4))
    flip = qi.Kraus([0.8 * np.eye(2), 0.6 * qi.Pauli("X").to_matrix()])
    circuits = Circuits.from_qiskit(encoder, decoder, noise=noise.on([1], flip), inputs=inputs)
    reference = codes.from_circuit(encoder, inputs=inputs)
    np.testing.assert_allclose(circuits.code.codewords, reference.codewords, atol=1e-8)

    # Qiskit's entanglement fidelity, with a reference qubit for each input.
    k = len(inputs)
    pairs = QuantumCircuit(4 + k)
    pairs.h(inputs)
    pairs.cx(inputs, range(4, 4 + k))
    state = qi.DensityMatrix(pairs.compose(encoder, range(4))).evolve(flip, [1])
    state = state.evolve(decoder, range(4)).evolve(pairs.inverse())
    survival = state.probabilities([*inputs, *range(4, 4 + k)])[0]
    assert circuits.fidelity == pytest.approx((2**k * survival + 1) / (2**k + 1))


def test_feed_forward_and_ancillas_run_for_several_rounds(tmp_path):
    Circuits.from_qiskit(by_hand()[0], *measured_vote(), noise=FLIPS).save(tmp_path / "own.npz")
    circuits = load_circuits(tmp_path / "own.npz")
    twice = 1 - 2 * 0.028 * 0.972 * 2 / 3
    assert run_memory(circuits, "aer", rounds=2, shots=None).fidelity == pytest.approx(twice)
    sampled = run_memory(circuits, "aer", rounds=2, shots=500, seed=1)
    assert abs(sampled.fidelity - twice) < 4 * sampled.stderr


def test_a_register_of_flags_post_selects():
    encoder, decoder, _ = by_hand(2, toffoli=False)
    decoder.add_register(ClassicalRegister(2, "flags"))
    decoder.measure([0, 1], [0, 1])
    circuits = Circuits.from_qiskit(encoder, decoder, noise=FLIPS, inputs=[2])
    assert (circuits.fidelity, circuits.acceptance) == pytest.approx((1 - 0.002 / 3 / 0.73, 0.73))
    assert run_memory(circuits, "aer", shots=None).acceptance == pytest.approx(0.73)


@pytest.mark.parametrize("method", ["exact", "unitary"])
def test_our_own_circuits_come_back_with_their_figures(method):
    ours = to_circuits(train(codes.leung(), noise.amplitude_damping(0.1)), method=method, seed=1)
    again = Circuits.from_qiskit(ours.encoder, ours.decoder, ours.corrector, noise=ours.noise)
    assert again.fidelity == pytest.approx(ours.fidelity, abs=1e-8)
    assert again.corrector_fidelity == pytest.approx(ours.corrector_fidelity, abs=1e-8)


def test_what_the_figures_hide_is_in_the_note():
    encoder, _, corrector = by_hand()
    circuits = Circuits.from_qiskit(encoder, encoder.inverse(), corrector, noise=FLIPS)
    assert (circuits.fidelity, circuits.corrector_fidelity) == pytest.approx((BARE, VOTE))
    assert "The corrector corrects more than the decoder" in str(circuits)
    assert "No noise was given" in str(Circuits.from_qiskit(*by_hand()))


def then(circuit, gate, *arguments):
    getattr(circuit, gate)(*arguments)
    return circuit


def with_loose_bit(circuit):
    circuit.add_bits([Clbit()])
    return then(circuit, "measure", 1, 0)


def with_loop(circuit):
    with circuit.for_loop(range(2)):
        circuit.x(0)
    return circuit


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        (1, lambda c: then(c, "rx", 0.05, 0), "the decoder does not undo the encoder"),
        (1, lambda c: then(c, "z", 0), "the decoder does not undo the encoder"),
        (2, lambda c: then(c, "x", 1), "the corrector does not keep the encoded state"),
        (1, lambda c: then(c, "reset", 2), "resets all but wires 0, 1"),
    ],
)
def test_circuits_that_do_not_suit_each_other_are_warned_of(part, change, message):
    given = list(by_hand())
    given[part] = change(given[part])
    with pytest.warns(UserWarning, match=message):
        Circuits.from_qiskit(*given, noise=FLIPS)


def test_an_input_on_another_wire_that_is_not_named_is_warned_of():
    with pytest.warns(UserWarning, match="does not spread it"):
        Circuits.from_qiskit(*by_hand(2)[:2], noise=FLIPS)


def test_ancillas_in_the_encoder_are_warned_of():
    with pytest.warns(UserWarning, match="does not touch wires 3, 4"):
        Circuits.from_qiskit(QuantumCircuit(5).compose(by_hand()[0], range(3)), *measured_vote())


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        (0, lambda c: then(c, "rz", Parameter("phi"), 0), "encoder has unbound parameters: phi"),
        (2, lambda c: then(c, "rz", Parameter("phi"), 0), "corrector has unbound parameters"),
        (0, lambda c: then(c, "measure_all"), "encoder must be unitary"),
        (1, lambda c: QuantumCircuit(2), "widths do not fit: the decoder has 2 qubits"),
        (2, lambda c: QuantumCircuit(1), "widths do not fit: the corrector has 1 qubit,"),
        (1, lambda c: transpile(c, simple_device(5), initial_layout=[2, 3, 4]), "has a layout"),
        (1, with_loose_bit, "bit of the decoder must be in exactly one register"),
        (1, with_loop, "the decoder holds 'for_loop'"),
        (
            1,
            lambda c: c.compose(
                qi.Kraus(qi.random_quantum_channel(2, seed=1)).to_instruction(), [0]
            ),
            "holds 'kraus'",
        ),
        (1, lambda c: measured_vote("out")[0], "rename the decoder's register"),
        (1, lambda c: None, "decoder must be a QuantumCircuit"),
    ],
)
def test_circuits_that_do_not_fit_are_refused_by_name(part, change, message):
    given = list(by_hand())
    given[part] = change(given[part])
    with pytest.raises((ValueError, TypeError), match=message):
        Circuits.from_qiskit(*given, noise=FLIPS)


def test_the_command_line_takes_them_as_qasm(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    encoder, decoder, _ = by_hand(2)
    (tmp_path / "e.qasm").write_text(qasm2.dumps(encoder))
    (tmp_path / "d.qasm").write_text(qasm3.dumps(decoder))
    line = "export --encoder e.qasm --decoder d.qasm --inputs 2 --noise bit_flip:0.1"
    assert main([*line.split(), "--save", "own.npz", "--out", "c.qasm"]) == 0
    assert qasm3.load("c.qasm").count_ops()["reset"] == 2
    capsys.readouterr()
    assert main(["run", "own.npz", "--exact"]) == 0
    assert "0.981333" in capsys.readouterr().out
    for wrong, message in [
        (f"{line} --out d.qasm", "different files"),
        (f"{line} --backend fake_manila", "--backend cannot apply"),
        ("export --encoder e.qasm", "--encoder and --decoder"),
        ("export own.npz --noise bit_flip:0.2", "--noise cannot be used with FILE"),
    ]:
        assert main(wrong.split()) == 2
        assert message in capsys.readouterr().err


def read_syndrome(*registers):
    """Return the majority vote's decoder up to its correction."""
    decoder = QuantumCircuit(QuantumRegister(3), *registers)
    decoder.cx(0, [1, 2])
    decoder.measure([1, 2], [0, decoder.num_clbits - 1])
    return decoder


@pytest.mark.parametrize("negated", [False, True])
def test_a_condition_may_be_an_expression(tmp_path, negated):
    bits = ClassicalRegister(3, "s")
    decoder, both = read_syndrome(bits), expr.logic_and(bits[0], bits[2])
    with decoder.if_test(expr.logic_not(both) if negated else both) as otherwise:
        decoder.rx(0 if negated else np.pi, 0)
    with otherwise:
        decoder.rx(np.pi if negated else 0, 0)
    Circuits.from_qiskit(by_hand()[0], decoder, noise=FLIPS).save(tmp_path / "own.npz")
    own = load_circuits(tmp_path / "own.npz")
    own.export(tmp_path / "own.qasm")
    exact = run_memory(own, "aer", rounds=[1, 2], shots=None).fidelity
    assert exact == pytest.approx(1 - 2 * 0.028 * 0.972 * 2 / 3)
    assert run_memory(own, "aer", rounds=[2], shots=200, seed=1).fidelity == pytest.approx(
        exact, abs=0.02
    )
    assert gate_threshold(own) > 0


def test_bits_that_experiments_would_misread_are_refused():
    encoder, vote, _ = by_hand()
    decoder = read_syndrome(ClassicalRegister(1, "a"), ClassicalRegister(1, "b"))
    with decoder.if_test(expr.logic_and(*decoder.clbits)):
        decoder.x(0)
    with pytest.raises(ValueError, match="must read only one register"):
        Circuits.from_qiskit(encoder, decoder)

    with pytest.raises(ValueError, match=r"measures twice into flags\[0\]"):
        Circuits.from_qiskit(encoder, read_syndrome(ClassicalRegister(1, "flags")))

    reading = read_syndrome(ClassicalRegister(2, "s"))
    late = reading.copy_empty_like()
    with late.if_test((late.cregs[0], 3)):
        late.x(range(3))
    with pytest.raises(ValueError, match=r"corrector tests s\[0\] before it measures it"):
        Circuits.from_qiskit(encoder, vote, late.compose(reading).compose(encoder))
    with pytest.raises(ValueError, match=r"decoder tests s\[0\] before it measures it"):
        Circuits.from_qiskit(encoder, late.compose(vote), reading.compose(encoder))


def test_openqasm_on_physical_qubits():
    def fan_out(first):
        gates = f"cx ${first}, ${first + 1}; cx ${first}, ${first + 2};"
        return qasm3.loads(f'OPENQASM 3.0; include "stdgates.inc"; {gates}')

    own = Circuits.from_qiskit(fan_out(0), by_hand()[1], noise=FLIPS)
    assert own.fidelity == pytest.approx(VOTE)
    with pytest.raises(ValueError, match="the encoder has a layout"):
        Circuits.from_qiskit(fan_out(21), fan_out(21))


def test_circuits_that_fit_the_first_qubits_are_still_placed_on_good_ones():
    encoder = by_hand(wire=1)[0]
    own = Circuits.from_qiskit(encoder, encoder.inverse(), inputs=[1])
    device = GenericBackendV2(6, coupling_map=CouplingMap.from_line(6), seed=1)
    for pair in ((0, 1), (1, 0), (1, 2), (2, 1)):
        device.target.update_instruction_properties("cx", pair, InstructionProperties(1e-7, 0.1))
    result = run_memory(own, device, rounds=[1], delay=1e-6, shots=None)
    assert min(result.settings.qubits) >= 2
    assert result.fidelity > 0.9
