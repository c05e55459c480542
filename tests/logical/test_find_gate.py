import functools
import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit.circuit import Measure, Parameter
from qiskit.circuit.library import CPhaseGate, HGate, RZGate, RZZGate, SGate, TGate

from qiskit_qgvl import TooLargeError, codes
from qiskit_qgvl.core.products import apply_layer, fit_layer, random_layer
from qiskit_qgvl.logical import find_gate, transversal_gates

ORDER_THREE = qi.Operator(SGate()).dot(HGate()).data
KINDS = {
    "steane": {"h": "transversal", "s": "transversal", "cx": "transversal", "t": "synthesized"},
    "five_qubit": {"y": "transversal", "h": "permutation", "t": "synthesized", "cx": "synthesized"},
    "reed_muller": {"t": "transversal", "x": "transversal", "h": "synthesized"},
}


@functools.cache
def cliffords():
    words = itertools.product((HGate(), SGate()), repeat=6)
    found = [
        functools.reduce(qi.Clifford.compose, word[:size], qi.Clifford(HGate()))
        for word in words
        for size in (4, 5, 6)
    ]
    return [each.to_matrix() for each in {repr(each): each for each in found}.values()]


def is_among(matrix, gates):
    return any(abs(np.vdot(matrix, gate.matrix)) > len(matrix) - 1e-8 for gate in gates)


def random_code(n, k, seed):
    circuit = qi.random_clifford(n, seed=seed).to_circuit()
    return codes.from_circuit(circuit, inputs=range(k))


def triorthogonal(bits):
    """The Reed-Muller code of 2**bits - 1 qubits, with a phase gate of order 2**(bits-1)."""
    n = 2**bits - 1

    def label(letter, mask):
        return "".join(letter if qubit & mask == mask else "I" for qubit in range(1, n + 1))

    masks = [mask for mask in range(1, n) if mask.bit_count() <= bits - 2]
    checks = [label("X", 1 << bit) for bit in range(bits)] + [label("Z", mask) for mask in masks]
    return codes.from_stabilizers(checks, logical_x="X" * n, logical_z="Z" * n)


@pytest.mark.parametrize("disguise", [None, "shuffled", "rotated"])
@pytest.mark.parametrize("name", KINDS)
def test_the_known_gates_of_known_codes(name, disguise, disguised, qiskit_error):
    code = getattr(codes, name)()
    if disguise:
        code = disguised(code, 3, rotate=disguise == "rotated")
    for gate_name, kind in KINDS[name].items():
        gate = find_gate(code, gate_name)
        assert (gate.kind, gate.transversal) == (kind, kind == "transversal")
        assert max(gate.error, qiskit_error(gate, code)) < 1e-9
        assert gate.proven or gate.blocks == 2
        wires = [[gate.circuit.find_bit(q).index for q in item.qubits] for item in gate.circuit]
        assert all(len({wire % code.n for wire in each}) == 1 for each in wires) == gate.transversal

    gates = transversal_gates(code)
    order = {"steane": 24, "five_qubit": 12, "reed_muller": 16}[name]
    assert (len(gates), gates.order, gates.proven, gates.continuous) == (order, order, True, ())
    assert is_among(TGate().to_matrix(), gates) == (name == "reed_muller")
    assert ("t" in gates, gates[-1] in gates) == (name == "reed_muller", True)
    assert is_among(ORDER_THREE, gates) == (name != "reed_muller")
    assert find_gate(code, ORDER_THREE).transversal == (name != "reed_muller")
    for gate in gates[::5]:
        assert gate.circuit.num_nonlocal_gates() == 0
        assert qiskit_error(gate, code) < 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_the_group_holds_what_enumeration_of_all_cliffords_finds(seed):
    code, found = random_code(3, 1, seed), []
    gates = transversal_gates(code)
    assert len(cliffords()) == 24
    pairs = np.einsum("aij,bkl->abikjl", cliffords(), cliffords()).reshape(-1, 4, 4)
    for first in cliffords():
        actions = code.codewords.conj().T @ np.kron(first[None], pairs) @ code.codewords
        found += list(actions[np.linalg.norm(actions, axis=(1, 2)) ** 2 > 2 - 1e-9])
    for matrix in cliffords():
        exists = abs(np.tensordot(found, matrix.conj(), 2)).max() > 2 - 1e-9
        assert find_gate(code, matrix).transversal == exists
        assert gates.continuous or is_among(matrix, gates) == exists


@given(st.integers(0, 10**6), st.integers(3, 5), st.integers(1, 2), st.integers(1, 2))
def test_any_gate_on_any_stabilizer_code_is_right(qiskit_error, seed, n, k, blocks):
    code = random_code(n, k, seed)
    is_clifford = seed % 2 or k * blocks > 2
    gate = (
        qi.random_clifford(k * blocks, seed)
        if is_clifford
        else qi.random_unitary(2 ** (k * blocks), seed)
    )
    found = find_gate(code, gate)
    np.testing.assert_allclose(found.matrix, qi.Operator(gate).data, atol=1e-12)
    assert max(found.error, qiskit_error(found, code)) < 1e-8


@given(st.integers(0, 10**6), st.integers(3, 5), st.integers(1, 2))
def test_a_numerical_search_finds_nothing_beyond_a_proven_group(qiskit_error, seed, n, k):
    code, rng = random_code(n, k, seed), np.random.default_rng(seed)
    gates, codewords = transversal_gates(code), code.codewords + 0j
    assert qiskit_error(gates[-1], code) < 1e-9
    for _ in range(4):
        layer = fit_layer(codewords, codewords, [random_layer(n, 2, rng)], 1e-9, any_basis=True)
        if layer is not None:
            matrix = codewords.conj().T @ apply_layer(layer, codewords)
            assert is_among(matrix, gates) or gates.continuous or not gates.proven
            assert k > 1 or find_gate(code, matrix).transversal


def test_a_continuous_group(disguised, qiskit_error):
    generic = codes.from_codewords([[0.6, 0], [0, 0.8], [0, 0.6], [0, 0], [0.8, 0]] + [[0, 0]] * 3)
    for code in (codes.repetition(3), disguised(codes.repetition(4), 1), generic):
        gates = transversal_gates(code)
        assert (gates.order, gates.proven) == (np.inf, True)
        np.testing.assert_allclose(abs(np.array(gates.continuous)), [np.eye(2)], atol=1e-9)
        gate = find_gate(code, RZGate(0.123))
        assert gate.transversal
        assert qiskit_error(gate, code) < 1e-9
    assert [gate.name for gate in transversal_gates(codes.repetition(50))] == ["id", "x"]
    assert len(transversal_gates(codes.repetition(1)).continuous) == 3
    assert find_gate(codes.repetition(3), CPhaseGate(0.4)).transversal


def test_a_code_without_symmetry_has_only_the_identity_and_swaps_of_blocks(qiskit_error):
    code = codes.from_codewords(qi.random_unitary(8, seed=2).data[:, :2])
    gates = transversal_gates(code)
    assert ([gate.name for gate in gates], gates.proven) == (["id"], True)
    for name, kind in (("x", "synthesized"), ("cz", "synthesized"), ("swap", "transversal")):
        gate = find_gate(code, name)
        assert gate.kind == kind
        assert gate.error == pytest.approx(qiskit_error(gate, code), abs=1e-12)


def test_a_permutation_of_a_code_that_is_no_stabilizer_code(disguised, qiskit_error):
    zero = qi.random_statevector(16, seed=1).data.reshape(2, 2, 2, 2)
    mirrored = zero.transpose(1, 0, 3, 2)
    basis = [(zero + sign * mirrored).ravel() for sign in (1, -1)]
    code = disguised(codes.from_codewords(np.transpose([v / np.linalg.norm(v) for v in basis])), 2)
    gate = find_gate(code, "z")
    assert (gate.kind, gate.circuit.count_ops()["swap"]) == ("permutation", 2)
    assert qiskit_error(gate, code) < 1e-9


def test_a_search_says_that_it_proves_nothing(qiskit_error):
    # The qubits of the one code have only Cliffords, and those of the other only an axis.
    first, second = codes.five_qubit(), codes.leung()
    code = codes.from_codewords(np.kron(first.codewords, second.codewords))
    gates = transversal_gates(code)
    assert (len(gates), gates.proven) == (12 * 4, False)
    assert "a search found" in str(gates)
    assert max(qiskit_error(gate, code) for gate in gates[::7]) < 1e-9


def test_the_error_is_that_of_an_inexact_code(qiskit_error):
    noise = 1e-8 * np.random.default_rng(0).normal(size=(32, 2))
    code = codes.from_codewords(codes.five_qubit().codewords + noise)
    gate = find_gate(code, "x")
    assert gate.transversal
    assert 1e-9 < gate.error == pytest.approx(qiskit_error(gate, code), rel=1e-3)


def test_gates_within_and_between_blocks_of_two_qubits(qiskit_error):
    code, both = codes.iceberg(4), QuantumCircuit(4)
    both.cx([0, 1], [2, 3])
    cases = [("cz", "transversal", 0), ("cx", "permutation", 1), (both, "transversal", 4)]
    for gate, kind, count in [*cases, (RZZGate(0.3), "synthesized", 2)]:
        found = find_gate(code, gate)
        assert (found.kind, found.summary()["two_qubit_gates"]) == (kind, count)
        assert qiskit_error(found, code) < 1e-12
    assert len(transversal_gates(code)) == 16 * 6


def test_a_product_of_gates_on_two_blocks(qiskit_error):
    assert find_gate(codes.reed_muller(), np.kron(TGate().to_matrix(), np.eye(2))).transversal
    gate = find_gate(codes.five_qubit(), np.kron(HGate().to_matrix(), ORDER_THREE))
    assert gate.kind == "permutation"
    assert qiskit_error(gate, codes.five_qubit()) < 1e-12


@pytest.mark.parametrize(
    ("code", "name", "kind"),
    [
        (codes.golay(), "s", "transversal"),
        (codes.color(7), "h", "transversal"),
        (codes.surface(7), "h", "permutation"),
        (codes.surface(7), "s", "synthesized"),
        (codes.bacon_shor(3), "h", "permutation"),
    ],
)
def test_large_and_subsystem_codes_by_qiskits_tableau(code, name, kind):
    gate = find_gate(code, name)
    assert (gate.kind, gate.proven, gate.error < 1e-12) == (kind, True, True)
    assert "codewords" not in vars(code)
    x, z = qi.Pauli(code.logical_x[0]), qi.Pauli(code.logical_z[0])
    images = {"h": (z, x), "s": (1j * x.dot(z), z)}[name]
    fixed = code.stabilizers
    if code.gauges:
        fixed = [*code.stabilizers[:2], *(g for g in code.gauges if "Z" in g)]
    for before, after in zip((x, z), images, strict=True):
        state = qi.StabilizerState.from_stabilizer_list([*fixed, before.to_label()]).evolve(
            gate.circuit
        )
        assert [state.expectation_value(qi.Pauli(p)) for p in (*code.stabilizers, after)] == [1] * (
            len(code.stabilizers) + 1
        )


def test_the_phase_gates_of_a_large_code():
    code = triorthogonal(5)
    gates, gate = transversal_gates(code), find_gate(code, np.pi / 8)
    assert (len(gates), gates.proven, gate.transversal) == (32, True, True)
    assert not find_gate(code, np.pi / 16).transversal
    angles = np.zeros(31)
    for item in gate.circuit:
        angles[gate.circuit.find_bit(item.qubits[0]).index] += np.angle(
            item.matrix[1, 1] / item.matrix[0, 0]
        )
    checks = qi.PauliList(code.stabilizers).x
    zeros = np.array(list(itertools.product((0, 1), repeat=5))) @ checks[checks.any(axis=1)] % 2
    np.testing.assert_allclose(np.exp(1j * zeros @ angles), 1, atol=1e-9)
    np.testing.assert_allclose(np.exp(1j * (1 - zeros) @ angles), np.exp(1j * np.pi / 8), atol=1e-9)


@pytest.mark.parametrize(
    ("gate", "error", "message"),
    [
        ("ccx", ValueError, "ccx is on 3 qubits, but steane has 1 logical qubit"),
        (np.eye(8), ValueError, "the matrix is on 3 qubits"),
        (np.eye(3), ValueError, r"got shape \(3, 3\)"),
        ([[1, 1], [0, 1]], ValueError, "not unitary"),
        (qi.Operator(np.ones((2, 2))), ValueError, "not unitary"),
        ([[1, 0], [0, np.nan]], ValueError, "must be finite"),
        ("sdag", ValueError, "Did you mean 'sdg'"),
        ("rz", ValueError, "rz needs its angles"),
        (RZGate(Parameter("a")), ValueError, "rz has parameters without values"),
        (Measure(), ValueError, "measure is not a unitary gate"),
        (QuantumCircuit(11), TooLargeError, "the limit is 10"),
        (None, TypeError, "a gate must be a name"),
    ],
)
def test_a_wrong_gate_is_named(gate, error, message):
    with pytest.raises(error, match=message):
        find_gate(codes.steane(), gate)


def test_results_can_be_pickled():
    gates = pickle.loads(pickle.dumps(transversal_gates(codes.five_qubit())))
    assert pickle.loads(pickle.dumps(gates[1])).circuit == gates[1].circuit


def test_other_refusals():
    with pytest.raises(ValueError, match="h is on 1 qubit, but iceberg:4 has 2 logical qubits"):
        find_gate(codes.iceberg(4), "h")
    with pytest.raises(TypeError, match="the function steane itself"):
        transversal_gates(codes.steane)
    with pytest.raises(TooLargeError, match="at most 8"):
        transversal_gates(codes.iceberg(12))
