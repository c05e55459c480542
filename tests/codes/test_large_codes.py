"""Codes that hold no codewords, and the named families."""

import dataclasses
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl import codes
from qiskit_qgvl.codes.code import Code, fingerprint, from_record, to_record
from qiskit_qgvl.codes.spec import resolve_code
from qiskit_qgvl.stabilizer import trellis
from qiskit_qgvl.support.resources import TooLargeError

PARAMETERS = {
    "[[4,2,2]]": (4, 2, 2),
    "iceberg:20": (20, 18, 2),
    "[[8, 3, 3]]": (8, 3, 3),
    "[[15,1,3]]": (15, 1, 3),
    "[[17,1,5]]": (17, 1, 5),
    "golay": (23, 1, 7),
    "colour:7": (31, 1, 7),
    "color:9": (49, 1, 9),
    "surface:2": (4, 1, 2),
    "surface:4": (16, 1, 4),
    "surface(7)": (49, 1, 7),
    "surface:9": (81, 1, 9),
}


@pytest.mark.parametrize("name", PARAMETERS)
def test_named_codes_have_their_parameters_in_any_disguise(name, disguised):
    code = resolve_code(name).code
    for each in (code, disguised(code), *[disguised(code, local=True)] * (code.n < 50)):
        assert (each.n, each.k, codes.distance(each)) == PARAMETERS[name]
        assert "codewords" not in vars(each)


def test_the_reed_muller_code_has_a_transversal_t_gate():
    code = codes.reed_muller()
    phases = np.exp(-0.25j * np.pi * np.bitwise_count(np.arange(2**15)))
    logical = code.codewords.T @ (phases[:, None] * code.codewords)
    np.testing.assert_allclose(logical, np.diag([1, np.exp(0.25j * np.pi)]), atol=1e-12)
    assert (codes.distance(code, paulis="X"), codes.distance(code, paulis="Z")) == (7, 3)


@pytest.mark.parametrize(
    ("make", "size", "message"),
    [
        (codes.color, 4, "must be odd"),
        (codes.color, 1, "at least 3"),
        (codes.iceberg, 5, "must be even"),
        (codes.surface, 1, "at least 2"),
        (codes.surface, 10**9, "limit is 300"),
        (codes.color, 10**9 + 1, "limit is 300"),
    ],
)
def test_sizes_that_do_not_exist(make, size, message):
    with pytest.raises(ValueError, match=message):
        make(size)


@given(st.integers(2, 6), st.integers(0, 999), st.sampled_from(["XYZ", "X", "Y", "XZ", "YZ"]))
def test_distance_agrees_with_the_codewords(random_code, n, seed, paulis):
    code = random_code(n, 1 + seed % min(2, n - 1), seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trellis, "FEW_BITS", 0)
        found = codes.distance(code, paulis=paulis)
    assert found == codes.distance(Code(code.codewords, "dense"), paulis=paulis)


def test_what_does_not_fit_is_refused(random_code):
    with pytest.raises(TooLargeError, match="codewords of 1 qubit in 49 needs about"):
        _ = codes.surface(7).codewords
    with pytest.raises(TooLargeError, match=r"partial syndromes, and the limit is 2\*\*26"):
        codes.distance(random_code(40, 1, 0))


def test_a_large_code_is_copied_and_stored_without_codewords():
    code = codes.surface(7)
    renamed = dataclasses.replace(code, name="mine")
    for copy in (renamed, pickle.loads(pickle.dumps(code)), from_record(to_record(code))):
        assert (copy, hash(copy), fingerprint(copy)) == (code, hash(code), fingerprint(code))
    assert renamed.name == "mine"
    dense = codes.from_codewords(-codes.leung().codewords)
    assert dataclasses.replace(dense, name="mine") == dense != codes.leung()


@pytest.mark.parametrize("code", [codes.five_qubit(), codes.golay()], ids=["small", "large"])
def test_equality_ignores_the_generators_and_sees_signs_and_bases(code):
    first, second, *rest = map(qi.Pauli, code.stabilizers)
    x, z = qi.Pauli(code.logical_x[0]), qi.Pauli(code.logical_z[0])

    def make(generators, x, z):
        return codes.from_stabilizers([*rest, *generators], logical_x=x, logical_z=z)

    same = make([first.dot(second), second], x.dot(first), z.dot(rest[-1]))
    assert (same, fingerprint(same)) == (code, fingerprint(code))
    kept = [first, second]
    for other in (make([-first, second], x, z), make(kept, -x, z), make(kept, z, x)):
        assert other != code
        assert fingerprint(other) != fingerprint(code)


def test_fingerprints_are_those_that_stored_sweeps_hold():
    found = map(fingerprint, [codes.from_stabilizers(["-IYZ", "ZXX"]), codes.repetition(16)])
    assert list(found) == ["5377ad119e8224d8", "010034b53f7e7b6b"]


def test_chosen_logicals_of_a_large_code_depend_on_the_code_alone():
    paulis = list(map(qi.Pauli, codes.surface(7).stabilizers))
    mixed = [pauli.dot(paulis[0]) for pauli in paulis[:0:-1]] + paulis[:1]
    assert codes.from_stabilizers(mixed) == codes.from_stabilizers(paulis)


def test_a_wide_clifford_encoder_gives_its_code():
    encoder = QuantumCircuit(17)
    encoder.compose(qi.random_clifford(5, seed=3).to_circuit(), [3, 16, 0, 7, 9], inplace=True)
    encoder.cx(3, [1, 2, 12])
    state = qi.Statevector.from_int(2**3, 2**17).evolve(encoder).data
    zero = qi.Statevector.from_int(0, 2**17).evolve(encoder).data
    overlaps = codes.from_circuit(encoder, inputs=[3]).codewords.conj().T @ np.c_[zero, state]
    np.testing.assert_allclose(overlaps / overlaps[0, 0], np.eye(2), atol=1e-12)
    assert abs(overlaps[0, 0]) == pytest.approx(1)
    encoder.t(4)
    with pytest.raises(TooLargeError, match=r"one on qubits \[4\] is not"):
        codes.from_circuit(encoder)
