"""Small files of the kinds that people bring, each with its right code or its refusal."""

import io
import json

import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

from qiskit_qgvl import TooLargeError, codes

FIVE = codes.five_qubit().stabilizers
STEANE = [row.replace("X", p) for p in "XZ" for row in ("IIIXXXX", "IXXIIXX", "XIXIXIX")]
CYCLIC = [row.replace("X", p) for p in "XZ" for row in ("XXXIXII", "IXXXIXI", "IIXXXIX")]
HAMMING = "1 1 1 1 0 0 0\n1 1 0 0 1 1 0\n1 0 1 0 1 0 1"
OTHER_BASIS = "0011110\n1100110\n1010101\n1111000"


def pauli(label):
    return f'stim.PauliString("{label}")'


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("MPP X0*X1*X2\nMPP Z0*Z1 Z3", ["IXXX", "IIZZ", "ZIII"]),
        ("MPP Z0*Z1 Z2", ["IZZ", "ZII"]),
        ("MPP Z0 X2", ["IIZ", "XII"]),
        ("MPP !Z0*Z1 Z1*!Z2 !Z2*!Z3", ["-IIZZ", "-IZZI", "ZZII"]),
        (
            "MPP(0.001) Z0 * Z1  # noisy\nTICK\nmpp[tag] z1*z2\nDETECTOR(1, 0) rec[-1]",
            ["IZZ", "ZZI"],
        ),
        ("QUBIT_COORDS(0, 0) 0\nREPEAT 2 {\n  MPP Z0*Z1 Z1*Z2\n}", ["IZZ", "ZZI"]),
        ("stim.Circuit('''\n    MPP Z0*Z1 Z1*Z2\n''')", ["IZZ", "ZZI"]),
        (f"{pauli('ZZ_')} + {pauli('_ZZ')}", ["ZZIIZZ"]),
        (f"[{pauli('-X')}+{pauli('-ZZ')}+{pauli('I')}, {pauli('_XXY')}]", ["IZZX", "YXXI"]),
        (f"g = ({pauli('XZ')}\n  + {pauli('Y')})", ["YZX"]),
        (f"{pauli('XX_')} * {pauli('ZZZ')}", ["-ZYY"]),
        (f"-{pauli('X')} * {pauli('X')} + {pauli('Z_')}", ["-IZI"]),
        ("XZZXI  # with its cyclic shifts", FIVE),
        ("XZZXI # cyclic shifts", FIVE),
        ("XZZXI # and its 4 cyclic shifts", FIVE),
        ("XZZXI // + cyclic permutations", FIVE),
        ("# The five-qubit code, including all cyclic shifts\nXZZXI", FIVE),
        ("XZZXI (and cyclic rotations thereof)", FIVE),
        ("ZIZI # with its cyclic shifts\nXXXX", ["ZIZI", "IZIZ", "XXXX"]),
        ("XXXIXII\nZZZIZII\n# and their cyclic shifts", CYCLIC),
        ("stabilizers:\n  - XZZXI  # with its cyclic shifts", FIVE),
        ("Z0 Z1 # and its cyclic shifts\n# n = 3", ["IZZ", "ZZI"]),
        ("110|000 # and its cyclic shifts", ["IXX", "XXI"]),
        (f"{HAMMING}\n\n{HAMMING}", STEANE),
        (f"{HAMMING}\n\n\n{OTHER_BASIS}", STEANE),
        (f"{HAMMING}\n-----\n{HAMMING}".replace(" ", ","), STEANE),
        ("1 1 1 1\n\n1 1 1 1", ["XXXX", "ZZZZ"]),
        ("[[[1, 1, 1, 1]], [[1, 1, 1, 1]]]", ["XXXX", "ZZZZ"]),
        ('{"a": [[1, 1, 1, 1]], "b": [[1, 1, 1, 1]]}', ["XXXX", "ZZZZ"]),
        ('{"code_x": [[1, 1, 1, 1]], "code_z": [[1, 1, 0, 0]]}', ["XXXX", "IIZZ"]),
        ("H_X =\n111\nH_Z =\n110", ["XXX", "IZZ"]),
        (f"H_X = H_Z =\n{HAMMING}", STEANE),
        ("XXII\nIIXX\nZ^{\\otimes 4}", ["XXII", "IIXX", "ZZZZ"]),
        ("0,1,0,0,0,0,0,0\n0,0,0,0,0,0,1,0", ["-IZZ", "ZZI"]),
        ('{"isotropic_generators": ["Z0Z1"], "logical_ops": ["X0X1", "Z0"], "n": 2}', ["ZZ"]),
        ("%%MatrixMarket matrix coordinate complex general\n1 3 2\n1 1 1 0\n1 3 1 1", ["YIX"]),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_forms_that_are_read(assert_code_space, text, labels):
    assert_code_space(codes.parse(text), labels)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("MPP Z0*Z1\nMPP Z1*", "line 2 .* not valid in Stim"),
        ("MPP Z0*Z1 X0*X1*X2\nOBSERVABLE_INCLUDE(0) rec[-1]", "line 2"),
        ("MPP Z0*Z1\n\nM 2", "must be unitary"),
        ("Pauli('ZZI') & Pauli('XXX')", "line 1"),
        ("XZZXI # rotate to get the rest", "not read"),
        ("H 0\nMPP Z0*Z1", "must be unitary"),
        ("Pauli('ZZI') + Pauli('IZZ')", "line 1 .* adds operators"),
        ("H = -ZZI - IZZ", "line 1 .* adds operators"),
        ("Pauli('XXI') * Pauli('ZZZ')", "line 1"),
        ("Pauli('XX') ^ Pauli('ZZ')", "line 1"),
        (f"{pauli('ZZ')} * 2", "line 1"),
        (f"{pauli('X_')} * {pauli('Z_')}", "factor i"),
        (f"p = {pauli('ZZ_')}\np += {pauli('_ZZ')}", "line 2"),
        ("XZZXI # cyclic", "line 1 .* cyclic shifts .* state k = 4"),
        ("XZZXI # it commutes with its cyclic shifts", "cyclic shifts"),
        ("XZZXI # and all its shifts by one", "not read"),
        ("ZZII\nXXXX\n# and cyclic shifts", "line 3 .* 'and their cyclic shifts'"),
        ("111100\n001111\n\n110000\n101010\n000011", "two blocks.*--form .*css"),
        ("name,pauli,sign\ng1,caf\u00e9 noir,1\ng2,IZZI,1", "line 2"),
        ("name,pauli\nfirst,not yet known\nsecond,IZZI", "line 2"),
        ("g1,unknown\ng2,IZZI", "line 1"),
        ("ix2x\nizzi", "line 1"),
        ("IZZ\nZZ", "line 2 has 2 qubits and line 1 has 3"),
        ('{"n": 5, "k": 1, "stabilizers": ["ZXXZI", "IZXXZ", "ZIZXX"]}', "row may be missing"),
    ],
    ids=lambda value: value[:30],
)
def test_forms_that_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        codes.parse(text)


def saved(write, *values):
    file = io.BytesIO()
    write(file, *values)
    return file.getvalue()


MANY = 10_001
GENERATORS = "limit of 10,000 generators"
PAST_A_LIMIT = {
    "json": (lambda: json.dumps(["IZZ"] * MANY), GENERATORS),
    "json key": (lambda: json.dumps({"mine": ["IZZ"] * MANY}), GENERATORS),
    "json keys": (lambda: json.dumps({f"g{i}": "IZZ" for i in range(MANY)}), GENERATORS),
    "json bits": (lambda: json.dumps({"hz": [[1, 1, 0]] * 2**14}), GENERATORS),
    "json halves": (lambda: json.dumps({"hx": ["111"] * 5001, "hz": ["110"] * 5000}), GENERATORS),
    "yaml": (lambda: "gens:\n" + "  - IZZ\n" * MANY, GENERATORS),
    "long lines": (lambda: ("IZZ," * 2000 + "\n") * 6, GENERATORS),
    "shifts": (lambda: ("Z" * 300 + "\n") * 40 + "and their cyclic shifts", GENERATORS),
    "lines": (lambda: "IZZ\n" * MANY, "limit of 10,000 lines"),
    "npy labels": (lambda: saved(np.save, np.array(["IZZ"] * MANY)), GENERATORS),
    "npy bits": (lambda: saved(np.save, np.ones((200_000, 6), bool)), GENERATORS),
    "npy width": (lambda: saved(np.save, np.ones((3, 10**6), bool)), "limit is 300"),
    "sparse": (lambda: saved(sparse.save_npz, sparse.csr_array((10**6, 6))), GENERATORS),
    "mtx": (lambda: "%%MatrixMarket matrix coordinate real general\n20000 6 0", GENERATORS),
    "mat": (lambda: saved(scipy_io.savemat, {"hx": np.ones((MANY, 6))}), GENERATORS),
    "alist": (lambda: f"6 {MANY}\n1 1\n{'1 ' * 6}\n{'1 ' * MANY}", GENERATORS),
    "qasm 2": (lambda: "OPENQASM 2.0; qreg q[2];" + "h q;" * 600_000, "500,000 operations"),
    "qasm 3": (lambda: "OPENQASM 3; qubit q;\n" + "h q;\n" * MANY, "limit of 10,000 lines"),
    "stim": (lambda: "CX" + " 0 1" * 500_001, "500,000 operations"),
}


@pytest.mark.parametrize("kind", PAST_A_LIMIT)
def test_a_file_is_refused_by_the_limit_that_it_broke(tmp_path, kind):
    make, message = PAST_A_LIMIT[kind]
    content = make()
    (tmp_path / "big").write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(TooLargeError, match=message):
        codes.read(tmp_path / "big")


def test_as_many_generators_as_the_limit_are_read():
    assert codes.parse(json.dumps(["IZZ", "ZZI"] * 5000)) == codes.repetition(3)


def test_control_characters_reach_no_name_and_no_message(tmp_path):
    escape = "\x1b]0;title\x07\n"
    assert codes.parse(json.dumps({"name": escape, "gens": ["ZZ"]})).name.isprintable()
    (path := tmp_path / "a\x1b[2Jb.txt").write_text("ZZ")
    assert codes.read(path).name == "a [2Jb"
    for data in ({f"{escape}stabilizers": ["ZQ"]}, {escape: ["ZZ"], "b": ["XX"]}):
        with pytest.raises(ValueError, match=r"stabilizers|entries") as refusal:
            codes.parse(json.dumps(data))
        assert str(refusal.value).isprintable()
