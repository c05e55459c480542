import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import quantum_info as qi

from qiskit_qgvl import TooLargeError, codes
from qiskit_qgvl.codes.code import fingerprint, from_record, learned_code, to_record

SEEDS = st.integers(0, 10**6)
SIZES = st.sampled_from([(2, 1), (3, 1), (3, 2), (4, 2), (5, 1), (5, 3), (6, 2)])


def ket(*terms):
    vector = sum(qi.Statevector.from_label(t.lstrip("-")).data * (-1) ** ("-" in t) for t in terms)
    return vector / np.linalg.norm(vector)


def assert_logical_basis(code):
    for letter, labels in (("X", code.logical_x), ("Z", code.logical_z)):
        assert len(labels) == code.k
        for qubit, label in enumerate(labels):
            logical = qi.Pauli("I" * (code.k - 1 - qubit) + letter + "I" * qubit).to_matrix()
            moved = qi.Pauli(label).to_matrix() @ code.codewords
            np.testing.assert_allclose(moved, code.codewords @ logical, atol=1e-12)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (codes.repetition(1), [ket("0"), ket("1")]),
        (codes.repetition(4), [ket("0000"), ket("1111")]),
        (codes.from_stabilizers(["IZZ", "ZZI"]), [ket("000"), ket("111")]),
        (codes.from_stabilizers(["-IZZ", "ZZI"]), [ket("110"), ket("001")]),
        (codes.from_stabilizers("-ZI"), [ket("10"), ket("11")]),
        (codes.leung(), [ket("0000", "1111"), ket("0011", "1100")]),
    ],
)
def test_codewords_are_the_expected_ones(code, words):
    np.testing.assert_allclose(code.codewords, np.transpose(words), atol=1e-15)


def test_shor_codewords_are_the_textbook_ones():
    blocks = ket("000", "111"), ket("000", "-111")
    words = [np.kron(np.kron(block, block), block) for block in blocks]
    np.testing.assert_allclose(codes.shor().codewords, np.transpose(words), atol=1e-15)


@pytest.mark.parametrize("make", [codes.five_qubit, codes.steane, codes.shor, codes.leung])
def test_named_codes_are_real_and_fit_their_operators(make, assert_code_space):
    code = make()
    assert code.codewords.dtype == float
    assert_code_space(code, code.stabilizers)
    assert_logical_basis(code)


@given(SIZES, SEEDS)
def test_random_signed_generators(random_generators, assert_code_space, size, seed):
    labels = random_generators(*size, seed)
    code = codes.from_stabilizers(labels)
    assert (code.n, code.k, code.stabilizers) == (*size, tuple(labels))
    assert_code_space(code, labels)
    assert_logical_basis(code)
    if all(label.count("Y") % 2 == 0 for label in labels):
        assert code.codewords.dtype == float


@given(SEEDS)
def test_the_basis_does_not_depend_on_the_generators(random_generators, seed):
    a, b, c = map(qi.Pauli, random_generators(5, 2, seed))
    other = codes.from_stabilizers([c.dot(a), b, a.dot(b), a, "IIIII"])
    assert other == codes.from_stabilizers(qi.PauliList([a, b, c]))
    assert len(other.stabilizers) == 3


@given(SIZES, SEEDS, st.sampled_from(["x", "z", "xz"]))
def test_given_logical_operators_are_kept(size, seed, which):
    n, k = size
    clifford = qi.random_clifford(n, seed=seed)
    zs, xs = ([s.removeprefix("+") for s in clifford.to_labels(mode=mode)] for mode in "SD")
    chosen = {f"logical_{letter}": {"x": xs, "z": zs}[letter][:k] for letter in which}
    code = codes.from_stabilizers(zs[k:], **chosen)
    assert {name: list(getattr(code, name)) for name in chosen} == chosen
    assert_logical_basis(code)


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (["IZZ", "IXI"], {}, r"IZZ \(stabilizers\[0\]\) and IXI .* do not commute"),
        (["IZZ", "ZZ"], {}, r"stabilizers\[1\] has 2 qubits and stabilizers\[0\] has 3"),
        (["ZZ", "XX"], {}, "nothing to encode"),
        (["IXX", "IZZ", "IYY"], {}, "is -I"),
        (["-II"], {}, "is -I"),
        ([], {}, "no generators"),
        (["iZZ"], {}, "imaginary"),
        ([qi.Pauli("-iZZ")], {}, "imaginary"),
        (["ZQ"], {}, "letters I, X, Y and Z"),
        (["Z_Z"], {}, "Stim"),
        (["ZZ"], {"logical_x": "XI"}, "must commute with ZZ"),
        (["ZZ"], {"logical_z": "ZZ"}, "product of stabilizers"),
        (["ZZ"], {"logical_z": ["ZI", "XX"]}, "one operator for each logical qubit"),
        (["ZZ"], {"logical_x": "ZI", "logical_z": "IZ"}, "must anticommute"),
    ],
)
def test_bad_generators(labels, options, message):
    with pytest.raises(ValueError, match=message):
        codes.from_stabilizers(labels, **options)


@pytest.mark.parametrize(
    "call",
    [
        lambda: codes.from_stabilizers(3),
        lambda: codes.from_stabilizers([[0, 1]]),
        lambda: codes.from_stabilizers(["ZZ"], name=3),
        lambda: codes.repetition(3.0),
        lambda: codes.from_codewords("steane"),
    ],
)
def test_wrong_types(call):
    with pytest.raises(TypeError, match="must be"):
        call()


@pytest.mark.parametrize("n", [301, 10**12])
def test_too_many_qubits(n):
    with pytest.raises(TooLargeError, match=f"{n} qubits, and the limit is 300"):
        codes.repetition(n)


@given(SIZES, SEEDS)
def test_stabilizer_codewords_get_their_operators(assert_code_space, size, seed):
    n, k = size
    matrix = np.exp(0.3j) * qi.random_clifford(n, seed=seed).to_matrix()[:, : 2**k]
    code = codes.from_codewords(matrix)
    np.testing.assert_allclose(code.codewords, matrix, atol=1e-14)
    assert len(code.stabilizers) == n - k
    assert_code_space(code, code.stabilizers)
    assert_logical_basis(code)


@given(SEEDS)
def test_other_codewords_get_none(seed):
    words = codes.steane().codewords
    rng = np.random.default_rng(seed)
    damaged = words.copy()
    damaged[rng.choice(np.flatnonzero(words[:, 1])), 1] *= -1
    nudged = words + 1e-8 * rng.normal(size=words.shape)
    for matrix in (damaged, nudged, words * [1, np.exp(0.25j * np.pi)]):
        code = codes.from_codewords(matrix)
        assert (code.stabilizers, code.logical_x, code.logical_z) == (None, None, None)


def test_single_precision_codewords_become_an_isometry():
    words = codes.from_codewords(qi.random_unitary(8, seed=1).data[:, :2].astype("c8")).codewords
    np.testing.assert_allclose(words.conj().T @ words, np.eye(2), atol=1e-14)


def test_statevectors_are_codewords():
    states = [qi.Statevector.from_label(label) for label in ("001", "110")]
    assert codes.from_codewords(states).codewords[[1, 6], [0, 1]].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones((4, 2)) / 2, "orthonormal"),
        (2 * np.eye(4, 2), "orthonormal"),
        (1e200 * np.eye(4, 2), "orthonormal"),
        (np.eye(2, 4), "transpose"),
        (np.eye(6, 2), "shape"),
        (np.eye(4, 1), "at least 2 columns"),
        (np.ones(4), "shape"),
        (np.full((4, 2), np.nan), "finite"),
    ],
)
def test_bad_codewords(matrix, message):
    with pytest.raises(ValueError, match=message):
        codes.from_codewords(matrix)


def test_a_code_cannot_be_changed():
    matrix = np.eye(4, 2)
    code = codes.from_codewords(matrix)
    matrix[0, 0] = 5
    assert code.codewords[0, 0] == 1
    for copy in (code, pickle.loads(pickle.dumps(code))):
        with pytest.raises(ValueError, match="read-only"):
            copy.codewords[0, 0] = 5


@pytest.mark.parametrize(
    "code",
    [
        codes.repetition(1),
        codes.from_stabilizers(["-XYZI", "ZZIX"], name="=mine"),
        learned_code(qi.random_unitary(8, seed=2).data[:, :2]),
    ],
)
def test_records_and_pickles_keep_everything(code):
    for copy in (from_record(to_record(code)), pickle.loads(pickle.dumps(code))):
        assert (copy, repr(copy), copy.logical_x) == (code, repr(code), code.logical_x)
        assert hash(copy) == hash(code)
    assert fingerprint(code) != fingerprint(codes.repetition(3))


def test_a_record_with_other_stabilizers_is_refused():
    record = to_record(codes.from_codewords(np.eye(8)[:, ::7])) | {"stabilizers": ["-IZZ", "ZZI"]}
    with pytest.raises(ValueError, match="do not fit"):
        from_record(record)
