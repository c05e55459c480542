"""Which wires of an encoder are its inputs, in each format of a circuit."""

import warnings

import pytest
import stim
from qiskit import QuantumCircuit, qasm2, qasm3, qpy, transpile
from qiskit import quantum_info as qi

from qiskit_qgvl import codes, noise, to_circuits, train
from qiskit_qgvl.codes.spec import resolve_code

HAMMING = {0: (3, 4, 5), 1: (3, 4, 6), 2: (3, 5, 6)}
"""The wires on which each X check of Steane's code starts, and the others that it covers."""


def steane(wires=range(7), *, with_input=True):
    """An encoder whose input is ``wires[4]``, or the preparation of its logical zero."""
    circuit = QuantumCircuit(7)
    if with_input:
        circuit.cx(wires[4], [wires[5], wires[6]])
    for pivot, others in HAMMING.items():
        circuit.h(wires[pivot])
        circuit.cx(wires[pivot], [wires[other] for other in others])
    return circuit


def iceberg(pivot, parity, inputs):
    """An encoder of the code with the checks X...X and Z...Z."""
    circuit = QuantumCircuit(len(inputs) + 2)
    circuit.h(pivot)
    circuit.cx(inputs, parity)
    circuit.cx(pivot, [*inputs, parity])
    return circuit


def as_stim(circuit):
    wires = ([circuit.find_bit(q).index for q in item.qubits] for item in circuit.data)
    names = (item.name.upper() for item in circuit.data)
    return "\n".join(f"{n} {' '.join(map(str, w))}" for n, w in zip(names, wires, strict=True))


def fixed_space(circuit, inputs):
    """The stabilizers by Qiskit's tableau, and not by the reader's."""
    labels = qi.Clifford(circuit).to_labels(mode="S")
    return [label.removeprefix("+") for wire, label in enumerate(labels) if wire not in inputs]


WRITERS = [as_stim, qasm2.dumps, qasm3.dumps]


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("shift", [0, 2, 4])
def test_the_wire_with_the_highest_distance_is_taken_and_named(assert_code_space, write, shift):
    wires = [(wire + shift) % 7 for wire in range(7)]
    with pytest.warns(UserWarning, match=f"taken to be qubit {wires[4]}, .* distance, 3"):
        code = codes.parse(write(steane(wires)))
    assert_code_space(code, fixed_space(steane(wires), [wires[4]]))


@pytest.mark.parametrize("write", WRITERS)
def test_qubit_0_needs_no_warning_where_it_is_best(assert_code_space, write):
    circuit = steane([4, 1, 2, 3, 0, 5, 6])
    assert_code_space(codes.parse(write(circuit)), fixed_space(circuit, [0]))


def test_a_transpiled_qpy_file_is_searched_on_its_own_qubits(tmp_path, assert_code_space):
    line = [[wire, wire + 1] for wire in range(6)]
    routed = transpile(
        steane(), basis_gates=["rz", "sx", "cz"], coupling_map=line, seed_transpiler=1
    )
    with (tmp_path / "c.qpy").open("wb") as file:
        qpy.dump(routed, file)
    with pytest.warns(UserWarning, match="taken to be qubit 4"):
        assert_code_space(codes.read(tmp_path / "c.qpy"), fixed_space(steane(), [4]))


def test_an_encoder_that_is_no_clifford_is_searched_too():
    circuit = steane()
    circuit.rx(0.3, range(7))
    with pytest.warns(UserWarning, match="taken to be qubit 4"):
        code = codes.parse(qasm2.dumps(circuit))
    assert (code.stabilizers, codes.distance(code)) == (None, 3)


def test_the_search_agrees_with_the_distance_of_each_wire():
    for seed in range(8):
        circuit = qi.random_clifford(6, seed=seed).to_circuit()
        found = [codes.from_circuit(circuit, inputs=[wire]) for wire in range(6)]
        distances = [codes.distance(code) for code in found]
        best = [wire for wire in range(6) if distances[wire] == max(distances)]
        if 0 not in best and len(best) > 1:
            with pytest.raises(ValueError, match=", ".join(f"FILE@{wire}" for wire in best)):
                codes.parse(qasm2.dumps(circuit))
        else:
            with warnings.catch_warnings(action="ignore"):
                assert codes.parse(qasm2.dumps(circuit)).stabilizers == found[best[0]].stabilizers


@pytest.mark.parametrize("write", WRITERS)
def test_wires_that_tie_are_refused_with_the_choices(write):
    with pytest.raises(ValueError, match=r"FILE@2, FILE@3\. .* together.*FILE@2,3"):
        codes.parse(write(iceberg(0, 1, [2, 3])))


def test_a_stated_k_is_searched_for(assert_code_space):
    with pytest.warns(UserWarning, match="taken to be qubits 2, 3"):
        code = codes.parse(f"# [[4,2,2]]\n{as_stim(iceberg(0, 1, [2, 3]))}")
    assert_code_space(code, ["XXXX", "ZZZZ"])


def test_further_inputs_beside_qubit_0_are_pointed_out():
    with pytest.warns(UserWarning, match="qubits 0, 1 together .*FILE@0,1"):
        assert codes.parse(as_stim(iceberg(2, 3, [0, 1]))).k == 1


def test_a_distance_of_1_gets_a_warning_that_names_the_likely_wire():
    with pytest.warns(UserWarning, match="qubit 0 is assumed .* distance of 1.*FILE@2"):
        assert codes.parse("CX 2 0 2 1") == codes.parse("CX 2 0 2 1", inputs=[0])


@pytest.mark.parametrize("write", WRITERS)
def test_a_logical_zero_is_refused_with_a_remedy_that_works(tmp_path, write):
    (path := tmp_path / "zero.txt").write_text(write(steane(with_input=False)))
    with pytest.raises(ValueError, match=r"logical zero.*FILE@0"):
        codes.read(path)
    assert resolve_code(f"{path}@0").code.k == 1


def test_a_graph_state_is_refused():
    with pytest.raises(ValueError, match="logical zero"):
        codes.parse("H 0 1 2 3 4\nCZ 0 1 1 2 2 3 3 4 4 0")


@pytest.mark.parametrize(
    "comment",
    [
        "encoding qubits = 2, 3",
        "Input qubits: 2 3",
        "input qubits 2 and 3",
        "inputs: [2, 3]",
        "INPUTS 2 3",
        "input qubit(s) (1-indexed): 3, 4",
        "The logical qubits are stored in qubits 2 and 3",
        "n=4 k=2 inputs=2,3",
        "inputs = (q[2], q[3])",
        "logical_qubits = [2,3]",
        "Logical inputs: q2, q3",
        "message qubits are 2 and 3",
        "information qubits: 2-3",
        "data qubits: q[2], q[3]; ancillas: q[0], q[1]",
        "The inputs are on wires 2, 3.",
        "q[2] and q[3] are the inputs",
        "qubits 2 and 3 hold the logical state",
        "the last two qubits are the logical qubits",
        "qubits to encode: 2, 3",
        "input_qubit_indices: {2, 3}",
        "made by hand; input wires: 2..3",
        "[[4,2,2]] encoder with inputs on qubits 2, 3",
    ],
)
def test_a_comment_names_the_inputs(assert_code_space, comment):
    circuit = iceberg(0, 1, [2, 3])
    for text in (f"// {comment}\n{qasm2.dumps(circuit)}", f"# {comment}\n{as_stim(circuit)}"):
        assert_code_space(codes.parse(text), ["XXXX", "ZZZZ"])


@pytest.mark.parametrize(
    "comment",
    [
        "input: q[2]",
        "input qubit 2",
        "Input qubit index: 2",
        "data qubit = 2",
        "logical qubit is q[2]",
        "|psi> is on qubit 2",
        "the input state starts in q[2]",
        "q[2]: logical input",
        "encodes qubit 2 into three",
    ],
)
def test_a_comment_wins_where_the_distance_says_nothing(assert_code_space, comment):
    text = f"// {comment}\nOPENQASM 2.0; qreg q[3]; cx q[2],q[0]; cx q[2],q[1];"
    assert_code_space(codes.parse(text), ["IZZ", "ZZI"])


def test_a_comment_on_a_declaration_names_its_register(assert_code_space):
    text = "OPENQASM 3;\nqubit[2] a; // ancillas\nqubit b; // input\ncx b, a[0];\ncx b, a[1];"
    assert_code_space(codes.parse(text), ["IZZ", "ZZI"])


@pytest.mark.parametrize("comment", ["data qubits: 0-6", "ancillas: 6", "copy to qubit 2"])
def test_other_comments_leave_the_search_alone(assert_code_space, comment):
    with pytest.warns(UserWarning, match="taken to be qubit 4"):
        code = codes.parse(f"# {comment}\n{as_stim(steane())}")
    assert_code_space(code, fixed_space(steane(), [4]))


def test_one_number_after_a_plural_is_a_wire_or_a_count_by_the_distance(assert_code_space):
    code = codes.parse(f"# encoding qubits = 4\n{as_stim(steane())}")
    assert_code_space(code, fixed_space(steane(), [4]))
    with pytest.warns(UserWarning, match="taken to be qubits 2, 3"):
        assert codes.parse(f"# logical qubits: 2\n{as_stim(iceberg(0, 1, [2, 3]))}").k == 2


@pytest.mark.parametrize("suffix", ["qasm", "qpy"])
def test_our_own_exports_have_their_inputs_first(tmp_path, assert_code_space, suffix):
    code = codes.from_stabilizers(["IZZ"], name="x; input: q[2]")
    circuits = to_circuits(train(code, noise.bit_flip(0.1)))
    circuits.export(tmp_path / f"c.{suffix}", "encoder")
    assert_code_space(codes.read(tmp_path / f"c.{suffix}"), ["IZZ"])


def test_the_caller_goes_before_a_comment_and_a_comment_before_the_distance(assert_code_space):
    text = f"# input qubit: 5\n{as_stim(steane())}"
    assert_code_space(codes.parse(text), fixed_space(steane(), [5]))
    with pytest.warns(UserWarning, match="another input than qubit 6"):
        assert_code_space(codes.parse(text, inputs=[6]), fixed_space(steane(), [6]))


def test_from_circuit_keeps_qubit_0_and_warns(assert_code_space):
    for circuit in (steane(), stim.Circuit(as_stim(steane()))):
        with pytest.warns(UserWarning, match=r"qubit 4 gives the higher distance 3.*inputs=\[4\]"):
            assert_code_space(codes.from_circuit(circuit), fixed_space(steane(), [0]))
    with pytest.warns(UserWarning, match="logical zero"):
        codes.from_circuit(steane(with_input=False))
    assert codes.from_circuit(steane(with_input=False), inputs=[0]).k == 1


WIDE_GATES = sorted(
    alias
    for gate in stim.gate_data().values()
    if gate.is_unitary and gate.is_two_qubit_gate and gate.name != "II"
    for alias in gate.aliases
)


@pytest.mark.parametrize(
    "text", [*(f"{name} 0 1" for name in WIDE_GATES), "SPP X0*Y1", "SPP_DAG !Y0*X1", "cx 0 1"]
)
def test_any_wide_gate_shows_a_text_to_be_stim(assert_code_space, text):
    image = stim.Circuit(text).to_tableau().z_output(1)
    label = str(image)[0] + str(image)[:0:-1].replace("_", "I")
    assert_code_space(codes.parse(text, inputs=[0]), [label])
