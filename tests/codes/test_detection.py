import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import quantum_info as qi

from qiskit_qgvl import codes
from qiskit_qgvl.codes.code import learned_code
from qiskit_qgvl.codes.detection import violations


@pytest.mark.parametrize(
    ("k", "errors", "paulis", "n"),
    [
        (1, 1, "X", 3),
        (1, 1, "XYZ", 5),
        (1, 2, "X", 5),
        (1, 2, "XYZ", 10),
        (3, 1, "XYZ", 8),
        (2, 0, "Z", 2),
    ],
)
def test_hamming_bound(k, errors, paulis, n):
    assert codes.hamming_bound(k, errors=errors, paulis=paulis) == n


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        (codes.repetition(5), [1, 5, 1]),
        (codes.leung(), [2, 2, 2]),
        (codes.five_qubit(), [3, 5, 5]),
        (codes.steane(), [3, 3, 3]),
        (codes.shor(), [3, 3, 3]),
        (codes.from_stabilizers(["XXXX", "ZZZZ"]), [2, 2, 2]),
    ],
)
def test_known_distances_with_and_without_stabilizers(code, expected):
    for form in (code, learned_code(code.codewords)):
        assert [codes.distance(form, paulis=paulis) for paulis in ("XYZ", "X", "Z")] == expected


@given(st.integers(0, 10**6), st.sampled_from(["X", "Y", "XZ", "XYZ"]))
def test_both_routes_agree(random_generators, seed, paulis):
    code = codes.from_stabilizers(random_generators(6, 1 + seed % 2, seed))
    plain = learned_code(code.codewords)
    assert codes.distance(code, paulis=paulis) == codes.distance(plain, paulis=paulis)


@pytest.mark.parametrize("paulis", ["XYZ", "Y", "XZ"])
def test_violations_against_every_error(paulis):
    code = learned_code(qi.random_unitary(8, seed=4).data[:, :4])
    worst = [0.0] * 4
    for letters in itertools.product("I" + paulis, repeat=3):
        block = code.codewords.conj().T @ qi.Pauli("".join(letters)).to_matrix() @ code.codewords
        weight = 3 - letters.count("I")
        worst[weight] = max(worst[weight], np.linalg.eigvalsh(block).std())
    assert list(violations(code, paulis)) == pytest.approx(worst[1:])


def test_local_rotations_keep_the_distance_and_the_tolerance_decides():
    rotation = qi.random_unitary(2, seed=0)
    for seed in range(1, 5):
        rotation = rotation.tensor(qi.random_unitary(2, seed=seed))
    nudge = 1e-5 * np.random.default_rng(0).normal(size=(32, 2))
    code = learned_code(np.linalg.qr(rotation.data @ codes.five_qubit().codewords + nudge)[0])
    assert (codes.distance(code), codes.distance(code, tolerance=1e-8)) == (3, 1)


def test_bad_arguments():
    with pytest.raises(ValueError, match="paulis must be"):
        codes.distance(codes.leung(), paulis="XI")
    with pytest.raises(ValueError, match="tolerance"):
        codes.distance(codes.leung(), tolerance=1)
    with pytest.raises(TypeError, match="must come from"):
        codes.distance("leung")
    with pytest.raises(ValueError, match="k must be"):
        codes.hamming_bound(0)
