"""Each part of a file is read, checked, or shown not to bear on the code."""

import json
import warnings

import numpy as np
import pytest
import stim
from qiskit import quantum_info as qi

from qiskit_qgvl import codes, diagnose, noise

pytestmark = pytest.mark.filterwarnings("ignore:.*a distance of 1")

FIVE = codes.five_qubit().stabilizers
FOUR = ["XXXX", "IIZZ", "-ZZII"]
CSS = ["XXXX", "IIZZ", "IZIZ"]
STEANE = [row.replace("X", p) for p in "XZ" for row in ("IIIXXXX", "IXXIIXX", "XIXIXIX")]
HAMMING = "1 1 1 1 0 0 0\n1 1 0 0 1 1 0\n1 0 1 0 1 0 1"
ENCODER = "OPENQASM 2.0;\nqreg q[4];\nh q[0];\ncx q[2],q[1];\ncx q[3],q[1];\n" + "".join(
    f"cx q[0],q[{q}];\n" for q in (1, 2, 3)
)
TABLE = r"""\begin{tabular}{c|cccc}
\toprule
$M_1$ & $\sigma_x$ & $\sigma_x$ & $\sigma_x$ & $\sigma_x$ \\
$M_2$ & $\mathbb{I}$ & $I$ & $\sigma^z$ & $\sigma_{z}$ \\ \hline
$M_3$ & $-\sigma_z$ & $\sigma_z$ & $I$ & $I$ \\
$\overline{X}$ & $\sigma_x$ & $\sigma_x$ & $I$ & $I$
\end{tabular}
\caption{The generators of my code}"""
CLIFFORD = (
    "\U0001d49f\u212f\U0001d4c8\U0001d4c9\U0001d4b6\U0001d4b7\n+ Z__\n+ _X_\n"
    "\U0001d4b3\u2097\u2501\u2501\n+ X__\n\U0001d4ae\U0001d4c9\U0001d4b6\U0001d4b7\u2501"
    "\n+ XXX\n- _ZZ\n"
    "\U0001d4b5\u2097\u2501\u2501\n+ ZZ_"
)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("XZZXI\nand cyclic permutations", FIVE),
        ("XZZXI  # and its cyclic shifts", FIVE),
        ("The cyclic shifts of one generator:\n" + "\n".join(FIVE), FIVE),
        (f"Hx =\n{HAMMING}\nHz = Hx", STEANE),
        (f"Hz = Hx\nHx =\n{HAMMING}", STEANE),
        (f"# H_X = H_Z\n{HAMMING}", STEANE),
        ("Hx = [1 1 1 1];\nHz = [1 1 0 0; 1 0 1 0];", CSS),
        ("X:\n1111\nZ:\n1100\n1010", CSS),
        ("# X checks\n11110000\n# Z checks\n00001100\n00001010", CSS),
        ("{'gx': [[1, 1, 1, 1]], 'gz': [[1, 1, 0, 0], [1, 0, 1, 0]]}", CSS),
        ('{"checks": {"X": [[0, 1, 2, 3]], "Z": [[0, 1], [0, 2]]}}', CSS),
        ('{"pcmX": ["1111"], "pcmZ": ["1100", "1010"], "lz": [1, 0, 0, 1]}', CSS),
        ('{"hx": [[1, 1, 1, 1]], "hz": [[1, 1, 0, 0]], "gens": ["XXXX", "ZZII"]}', CSS[:2]),
        ('{"stabilizers": [{"X": [0, 1], "Z": [1, 2]}]}', ["ZYX"]),
        ('{"stabilizers": [{"type": "Z", "qubits": [0, 1]}], "n": 3}', ["IZZ"]),
        (
            '{"x_stabilizers": {"indices": [0, 1], "indptr": [0, 2], "shape": [1, 3]}, "k": 2}',
            ["IXX"],
        ),
        ("# Bacon-Shor\nXXXX\nIIZZ\n-ZZII", FOUR),
        ("Stabilizers:\n  - X X X X\nlogical_x: [XXII, XIXI, XIII]", ["XXXX"]),
        ("hz:\n  - 110\n  - 011\nhx: []", ["IZZ", "ZZI"]),
        ('{"stabilizers": ["XZZXI"], "rule": "and its cyclic shifts"}', FIVE),
        ('{"checks": {"X_type": ["XXXX"], "weight_2_checks": ["IIZZ", "IZIZ"]}}', CSS),
        ('{"hx": [], "hz": [[1, 1, 0]]}', ["IZZ"]),
        ("hx: &same\n- [1, 1, 1, 1]\nhz: *same", ["XXXX", "ZZZZ"]),
        ("code:\n  stabilizers:\n  - XXXX\n  - IIZZ\n  - -ZZII\n  logicals: {x: [XXII]}", FOUR),
        ("XXXX # weight\nIIZZ\n-ZZII\nLogical operators:\nZIZI\nXXII", FOUR),
        ("# graph code\nCode space:\nXXXX\nIIZZ\n-ZZII", FOUR),
        ("# qubit 0 is the leftmost letter\nXXXX\nZZII\n-IIZZ", FOUR),
        ("[[4,1]]\nX1 X2 X3 X4\nZ1 Z2\n-Z3 Z4", FOUR),
        ("[X(0) @ X(1) @ X(2) @ X(3), PauliZ(wires=[0]) @ qml.Z(1), -1 * (Z(2) @ Z(3))]", FOUR),
        (r"S = \langle X^{\otimes 4}, I^{\otimes 2} \otimes Z \otimes Z, -ZZII \rangle", FOUR),
        (TABLE, FOUR),
        (CLIFFORD, ["XXX", "-ZZI"]),
        ('julia> S"XXX\n  IZZ"', ["XXX", "ZZI"]),
        (f"# Messaging qubits: 2,3\n{ENCODER}", ["XXXX", "ZZZZ"]),
        (f"{ENCODER}/* inputs = [q[2], q[3]] */", ["XXXX", "ZZZZ"]),
        ("R 0 2\nTICK\nCX 1 0\nX 2", ["IZZ", "-ZII"]),
        ("|1\u27e9 \u2192 |110\u27e9\n|0\u27e9 \u2192 |001\u27e9", ["-IZZ", "ZZI"]),
        ("|0_L> = |+++>, |1_L> = |--->", ["IXX", "XXI"]),
        ("0: (|00> + i|11>)/\u221a2\n1: (|01>\n - i|10>)/sqrt(2)", ["XY"]),
        ("Codewords: |000>, |111>\nIZZ\nZZI", ["IZZ", "ZZI"]),
        ("0,1,0,0\n0,0,1,0", ["-ZZ"]),
        ("0.7071,0\n0,0.7071\n0,0.7071\n0.7071,0", ["XX"]),
        ("k = 2\nII", ["II"]),
        ("Hx := {{1,1,1,1}};\nHz := {{1,1,0,0},{1,0,1,0}};", CSS),
        ("Hx = matrix(GF(2), [[1,1,1,1]])\nHz = matrix(GF(2), [[1,1,0,0],[1,0,1,0]])", CSS),
        ("1111|0000\n0000|1100\n0000|1010\n0000|1001 # logical Z", CSS),
        ("checks:\n  X:\n    - [0, 1, 2, 3]\n  Z:\n    - [0, 1]\n    - [0, 2]", CSS),
        ("gens:\n  - pauli: XXXX\n    sign: -1", ["-XXXX"]),
        ("gens:\n  - XXXX\n  - IIZZ\n  - -ZZII\nlogicals:\n  - {X: XXII, Z: ZIZI}", FOUR),
        ('Stabilizer([P"XXX", P"IZZ"])', ["XXX", "ZZI"]),
        ("import stim\nc = stim.Circuit('''\nR 1 2\nH 1\nCX 1 0 1 2\n''')", ["XXX", "ZZI"]),
        (f"// logical qubits: q[2], q[3] (the others start in 0)\n{ENCODER}", ["XXXX", "ZZZZ"]),
        ("0: {1\\over\\sqrt2}(|00> + |11>)\n1: 2^{-1/2}(|01> + |10>)", ["XX"]),
        ("A ((4,4,2)) code, so K = 4\nXXXX\nZZZZ", ["XXXX", "ZZZZ"]),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_parts_that_are_understood(assert_code_space, text, labels):
    assert_code_space(codes.parse(text), labels)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("XXXX\nand the same with Z", "line 2 .* not understood"),
        ("All cyclic shifts of:\nXZZXI", "line 1 .* cyclic shifts"),
        ("ZZZZ\nX^{\\otimes n}", "line 2"),
        (f"Hx =\n{HAMMING}\nHz = Hx^T", "line 5 .* not understood"),
        ("S_1 & \\tau_z & \\tau_z & I", "line 1"),
        ("III", "no stabilizers"),
        ("XXXX\nZZZZ\nZZII fixes |0000>", "line 3"),
        ("Hz:\n1111\nHz:\n1100", "line 3 .* repeats a heading.*--form z-checks"),
        ("note: mine\n  - XXXX\ngens:\n  - ZZZZ", "line 1: a list follows a value"),
        ("see my notebook\n" + "\n".join(FIVE[1:]), "line 1 .* one seems to be missing.*k = 2"),
        ("XXXX\n\nThe Z checks are identical", "line 3 .* not read"),
        ("stabilizers:\n  - XXXX\nnotes:\n  - ZZZZ", "key notes .* missing"),
        ("IIZZ\nIZZI\nSyndromes:\nXIII", "line 4 .* other than a stabilizer"),
        ("# N=5, K=1\n" + "\n".join(FIVE[:3]), "K = 1, but the code has k = 2"),
        ("# [[3,1]]\n0,1,0,0\n0,0,1,0", "n = 3, but the code has n = 2"),
        ("0: |00> + |11>\n1: |01>", "norms 1.41, 1"),
        ('{"H": [[1, 1, 0, 0, 0, 1]], "self_dual": true}', "one bit for each qubit.*--form"),
        ('{"stabilizers": ["XXXX", "ZZZZ"], "is_subsystem": true}', "subsystem code"),
        ("OPENQASM 2.0; qreg q[1]; h q;", "no stabilizers"),
        ("[[5,1,3]]\n" + "\n".join(FIVE[:3]), "line 1 .* k = 1, but the code has k = 2"),
        ("# 4 qubits, distance 3\nXXXX\nZZZZ", "d = 3, but the code has d = 2"),
        ('{"meta": {"num_qubits": 5}, "stabilizers": ["XXXX"]}', "n = 5"),
        ('{"parameters": [4, 1, 2], "stabilizers": ["XXXX"]}', "k = 1"),
        (f"// a [[4,2,2]] encoder, input: q[2]\n{ENCODER}", "k = 2.*FILE@0,1"),
        ("XXXX\nZZZZ\nGauge operators:\nXXII\nZIII", "line 1.* gauge operator ZIII .line 5"),
        ("# [[4,2,2]]\nXXXX\nZZZZ\n# [[4,1,2]]\nXXXX\nZZII\nIIZZ", "line 1 .* k = 2"),
        ("Hx\n1,NaN,1,1\nHz\n1,1,0,0", "line 2 .* not a row of the bits"),
        ("n,k,stabilizers\n", "line 1"),
        ('{"x_check_ancillas": [9, 10], "z_checks": [[0, 1, 2]]}', "x_check_ancillas"),
        ("A subsystem code\nXXXX\nZZZZ", "subsystem code.*state k = 2"),
        ('{"hx": {"row": [0, 1], "col": [2, 3]}}', "keys row, col"),
        ("# [[4,1,1,2]]\nXXXX\nZZZZ", "subsystem code"),
        ("# Bacon-Shor\nXXII\nZIZI", "do not commute.*subsystem code"),
        ("111100\n001111\n\n110000\n001100", "two blocks.*--form"),
        ("1 1 1 1 1 1", "products of Y"),
        ("n = 6\n110110\n011010", "said to have 6 qubits"),
        ('{"a": [[1, 1, 1, 1]], "b": [[1, 1, 0, 0]]}', "2 entries.*--form css"),
        ('{"hx": [[1, 0, 0]], "hz": [[1, 1, 0]]}', "do not commute.*--form xz"),
        ('{"hx": [[1, 1, 1, 1]], "hz": [[1, 1, 0, 0]], "gens": ["XXXX"]}', "different codes"),
        ('{"stabilizers": ["XXXX", "ZZZl"]}', "has 'l'[^#]*$"),
        ('{"stabilizers": ["XXXX"]\n"k": 3}', "not valid JSON: line 2"),
        ("stabilizers:\n  - XXXX\n ZZZZ: [", "not valid YAML: line 3"),
        ("|001>\n|110>\nIZZ\nZZI", "not fixed by its stabilizers"),
        ("0: (|00> + |11>)/sqrt(2)\n1: |01>/sqrt(2)", "norms 1, 0.707"),
        ("|00>", "1 state"),
        ("H 0\nCX 0 1\nM 1", "unitary, but this one has M 1"),
        ("R 0 1\nH 0\nCX 0 1", "prepares one state"),
        ("REPEAT 999999999 {\nCX 0 1\n}", "limit"),
        ("%%MatrixMarket matrix coordinate complex general\n% Field: GF(3)\n1 2 0", r"GF\(3\)"),
    ],
    ids=lambda value: value[:30],
)
def test_parts_that_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        codes.parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("IZZ\nZZI\nsee my notebook", "line 3 .* stands where a generator could"),
        ("[[3,1,3]]\nIZZ\nZZI", "d = 1: that holds against X errors alone"),
        ("# unlike the [[5,1,3]] code\nIZZ\nZZI", "states n = 5"),
        ('{"stabilizers": ["IZZ", "ZZI"], "endianness": "big"}', "speaks of the order"),
        ("|000>\n|111>\nX_L = XXX", "codewords, not its logical operators"),
        ("# in my notes the state starts on qubit 2\nCX 0 1 0 2", "may name another input"),
        ("Hz:\n110\n011", "Z checks only.*--form z-checks"),
        ("// the input is as usual\nOPENQASM 2.0; qreg q[3]; cx q[0],q[1]; cx q[0],q[2];", "@"),
    ],
)
def test_what_is_assumed_gets_a_warning(text, message):
    with pytest.warns(UserWarning, match=message):
        assert codes.parse(text) == codes.repetition(3)


@pytest.mark.parametrize("text", ["from my notes\nXXXX\nZZZZ", "Lorem ipsum\nXXXX\nZZZZ"])
def test_odd_words_get_a_warning_if_no_generator_seems_lost(text):
    with pytest.warns(UserWarning, match=r"line 1 .* stands where a generator could"):
        assert codes.parse(text).k == 2


def test_strings_of_bits_are_no_codewords():
    with pytest.raises(ValueError, match=r"line 1 .* as kets"):
        codes.parse("001100\n110000", form="codewords")


def test_a_distance_that_is_too_costly_to_check_is_said_to_be_unchecked():
    with pytest.warns(UserWarning, match="too costly to check on 60 qubits"):
        assert codes.parse("[[60,58,2]]\nX^{\\otimes 60}\nZ^{\\otimes 60}").k == 58


def test_logical_operators_that_are_a_basis_without_pairs_are_replaced():
    rows = [[1, 1, 0, 0], [1, 0, 1, 0]]
    with pytest.warns(UserWarning, match="do not come in pairs"):
        code = codes.parse(json.dumps({"hx": ["1111"], "hz": ["1111"], "lx": rows, "lz": rows}))
    assert code == codes.from_stabilizers(["XXXX", "ZZZZ"])


@pytest.mark.parametrize(
    ("text", "form", "labels"),
    [
        ("110001", "xz", ["ZXX"]),
        ("110001", "zx", ["XZZ"]),
        ("110001", "interleaved", ["ZIY"]),
        ("1111", "css", ["XXXX", "ZZZZ"]),
        ("1111\n\n1100\n1010", "css", CSS),
        ("110", "x-checks", ["IXX"]),
        ('{"x": [[1, 1, 0]], "z": [[0, 0, 1]]}', "xz", ["ZXX"]),
        ('{"x": [[1, 1, 0]], "z": [[0, 0, 1]]}', "css", ["IXX", "ZII"]),
        ("1 0 0 1\n0 1 1 0", "codewords", ["XX"]),
    ],
)
def test_the_form_settles_what_bits_are(assert_code_space, text, form, labels):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "its states are scaled")
        assert_code_space(codes.parse(text, form=form), labels)


def test_kets_with_products_and_fractions():
    plus, minus = r"(\ket{000} + \ket{111})", r"\left(|000\rangle - |111\rangle\right)"
    text = (
        rf"\ket{{0_L}} &= \frac{{1}}{{2\sqrt2}} {plus * 3} \\"
        + f"\n|1_L> = 1/2\u221a2 {minus}^{{\\otimes 3}}"
    )
    np.testing.assert_allclose(codes.parse(text).codewords, codes.shor().codewords, atol=1e-15)


def test_our_own_prints_read_back():
    code = codes.from_stabilizers(["IIXX", "-IXXI", "YZZZ"])
    printed = str(diagnose(code, noise.bit_flip(0.1)))
    assert codes.parse(printed) == codes.parse(repr(code)) == code
    words = qi.random_unitary(4, seed=1).data[:, :2]
    with pytest.warns(UserWarning, match="rounded amplitudes|only as exact"):
        found = codes.parse(str(diagnose(codes.from_codewords(words))))
    np.testing.assert_allclose(found.codewords, words, atol=2e-3)
    large = codes.from_codewords(qi.random_unitary(64, seed=1).data[:, :2])
    with pytest.raises(ValueError, match="leaves terms out"):
        codes.parse(str(diagnose(large)))


def test_stim_objects_keep_their_qubits():
    assert codes.from_stabilizers([stim.PauliString("-XZ_")]).stabilizers == ("-IZX",)
    assert codes.from_stabilizers(stim.PauliString("XZ_")).stabilizers == ("IZX",)
    with pytest.raises(ValueError, match="imaginary"):
        codes.from_stabilizers([stim.PauliString("iXZ_")])
    circuit = stim.Circuit("RY 0\nSQRT_X 1\nISWAP 1 2\nCY 0 2\nS_DAG 2")
    unitary = stim.Circuit("H 0\nS 0") + circuit[1:]
    expected = unitary.to_tableau().to_unitary_matrix(endian="little")[:, [0, 4]]
    overlap = np.vdot(codes.from_circuit(circuit, inputs=[2]).codewords, expected)
    assert abs(overlap) == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "XXXX\nZZZZ\nConserved:\nZZII",
        "Symmetry:\nZZII\nStabilizers:\nXXXX\nZZZZ",
        "Stabilizers:\nXXXX\nZZZZ\nobs: ZZII",
        "S1 = XXXX\nS2 = ZZZZ\nO = ZZII",
        "1111|0000\n0000|1111\nobs = 0000|0011",
    ],
)
def test_a_row_under_an_unknown_title_is_doubted_unless_k_is_stated(assert_code_space, text):
    with pytest.warns(UserWarning, match="may mean something else. State k"):
        assert_code_space(codes.parse(text), ["XXXX", "ZZZZ", "ZZII"])
    assert codes.parse(f"# k = 1\n{text}").k == 1
    with pytest.raises(ValueError, match="k = 2, but the code has k = 1"):
        codes.parse(f"# k = 2\n{text}")


@pytest.mark.parametrize(
    "text",
    [
        "Stars:\nXXXX\nPlaquettes:\nZZZZ\nZZII",
        "Bulk:\nXXXX\nZZZZ\nBoundary:\nZZII",
        "A_1 = XXXX\nB_1 = ZZZZ\nB_2 = ZZII",
        "Mine:\nW1 = XXXX\nW2 = ZZZZ\nW3 = ZZII",
    ],
)
def test_usual_titles_and_a_title_that_all_rows_share_need_no_warning(assert_code_space, text):
    assert_code_space(codes.parse(text), ["XXXX", "ZZZZ", "ZZII"])


def test_encoded_operators_are_logical_operators():
    code = codes.parse("IZZ\nZZI\nEncoded X:\nXXX\nEncoded Z:\nIIZ")
    assert code == codes.repetition(3)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "stabilizers:\n- XXXX\n-ZZZZ"),
        ("a.txt", "stabilizers:\n- XXXX\nZZZZ"),
        ("a.txt", "stabilizers:\n-\tXXXX\n-\tZZZZ"),
        ("a.txt", "Stabilizers\n- XXXX\n- ZZZZ\nlogical z\nZZII\nZIZI"),
        ("a.txt", "Matrix\n- 1111|0000\n- 0000|1111"),
        ("a.txt", "stabilizers:\n-[1,1,1,1,0,0,0,0]\n-[0,0,0,0,1,1,1,1]"),
        ("a.yaml", "stabilizers:\n  -XXXX\n  -ZZZZ"),
        ("a.yaml", "stabilizers:\n-XXXX\n-ZZZZ"),
        ("a.yaml", "stabilizers:\n- - XXXX\n- ZZZZ"),
    ],
)
def test_a_dash_that_may_be_a_bullet_or_a_sign_is_doubted(tmp_path, name, text):
    (path := tmp_path / name).write_text(text)
    with pytest.warns(UserWarning, match="minus sign"):
        codes.read(path)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "-XXXX\n-ZZZZ"),
        ("a.yaml", "stabilizers:\n- -XXXX\n- -ZZZZ"),
        ("a.yaml", "stabilizers: [-XXXX, -ZZZZ]"),
    ],
)
def test_plain_minus_signs_need_no_warning(tmp_path, assert_code_space, name, text):
    (path := tmp_path / name).write_text(text)
    assert_code_space(codes.read(path), ["-XXXX", "-ZZZZ"])


def test_equal_x_and_z_matrices_are_one_matrix_if_the_form_says_so():
    text = '{"x": [[1, 1, 0], [0, 1, 1]], "z": [[1, 1, 0], [0, 1, 1]]}'
    assert codes.parse(text, form="xz").stabilizers == ("IYY", "YYI")
