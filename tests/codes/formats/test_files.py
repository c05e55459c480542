import io
import json
import os
import pickle
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit import quantum_info as qi
from qiskit.circuit.random import random_circuit

from qiskit_qgvl import TooLargeError, codes

WORDS = qi.random_unitary(8, seed=1).data[:, :2]
QASM2 = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


def saved(write, *values):
    file = io.BytesIO()
    write(file, *values)
    return file.getvalue()


def as_qpy(*circuits):
    return saved(lambda file: qpy.dump(list(circuits), file))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "mine.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return codes.read(path, **options)

    return read


def assert_same_basis(code, expected):
    assert abs(np.vdot(code.codewords, expected)) == pytest.approx(expected.shape[1], abs=1e-9)


@pytest.mark.parametrize(
    "content",
    [
        saved(np.save, WORDS),
        saved(np.save, WORDS.T),
        saved(np.save, np.asfortranarray(WORDS).astype(">c16")),
        saved(np.savez_compressed, WORDS),
        json.dumps({"codewords": WORDS.astype(str).tolist()}),
    ],
    ids=["npy", "rows", "big-endian", "npz", "json"],
)
def test_codewords(read, content):
    code = read(content)
    np.testing.assert_allclose(code.codewords, WORDS, atol=1e-15)
    assert code.name == "mine"


def test_codewords_in_the_other_order(read):
    unitary = qi.random_unitary(8, seed=2)
    mirrored = unitary.reverse_qargs().data[:, ::2]
    code = read(saved(np.save, mirrored), order="left-to-right")
    np.testing.assert_allclose(code.codewords, unitary.data[:, :4], atol=1e-15)


@pytest.mark.parametrize("dumps", [qasm2.dumps, qasm3.dumps])
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6))
def test_a_random_encoder_reads_back(dumps, seed):
    circuit = random_circuit(3, 3, max_operands=2, seed=seed)
    code = codes.parse(dumps(circuit).replace("\n", "\r\n"), inputs=[2])
    assert_same_basis(code, qi.Operator(circuit).data[:, [0, 4]])


@pytest.mark.parametrize(
    "text",
    [
        "qreg a[1]; qreg b[2];\ncx a[0], b[1];\nx b[0];\n",
        "/* mine */ OPENQASM 3;\nqubit a;\nqubit[2] qubits;\nctrl @ x a, qubits[1];\nx qubits[0];",
        QASM2 + "gate swap a, b { cx a, b; }\nqreg q[3];\ncreg c[3];\nswap q[0], q[2];\nx q[1];",
        QASM3 + "reset $1;\nx $1;\nbarrier $0;\ncx $0, $2;",
        "OPENQASM 2.0;\ngate x a { U(pi, 0, pi) a; }\nqreg q[3];\nCX q[0], q[2];\nx q[1];",
    ],
)
@pytest.mark.filterwarnings("ignore:.*a distance of 1")
def test_encoders_as_people_write_them(read, text):
    assert_same_basis(read(text.encode("utf-16")), np.eye(8)[:, [0b010, 0b111]])


def test_qpy(read):
    circuit = random_circuit(3, 3, seed=4)
    code = read(as_qpy(circuit), inputs=[1, 0])
    np.testing.assert_allclose(
        code.codewords, qi.Operator(circuit).data[:, [0, 2, 1, 3]], atol=1e-9
    )


def test_a_qpy_header_that_claims_billions_of_qubits_does_not_end_this_process(read):
    data = as_qpy(QuantumCircuit(3, 5))
    claim = data.replace(struct.pack("!II", 3, 5), struct.pack("!II", 2**32 - 1, 5), 1)
    assert claim != data
    with pytest.raises(ValueError, match=r"mine\.dat: .*(cannot load|limit)"):
        read(claim)


def test_a_qpy_file_of_two_circuits(read):
    with pytest.raises(ValueError, match="holds 2 circuits"):
        read(as_qpy(QuantumCircuit(2), QuantumCircuit(2)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (QASM2 + "qreg q[2];\ncreg c[1];\nmeasure q[1] -> c[0];", "must be unitary"),
        (QASM3 + "qubit[2] q;\nreset q[0];", "must be unitary"),
        (QASM3 + "input float a;\nqubit q;\nrx(a) q;", "without values"),
        (QASM2 + "qreg q[2];\ncx q[0], q[5];", "OpenQASM 2: line 4"),
        (QASM3 + "qubit[2] q;\ncx q[0] q[1];", "OpenQASM 3: line 4"),
        (QASM3 + "qubit[2] q;\nfoo q[0];", "OpenQASM 3: line 4.*foo"),
        (QASM3 + "qubit[2 ** 40] q;", "plain number"),
        (QASM2, "number of qubits"),
        (saved(np.save, WORDS)[:-9], "claims the shape"),
        (saved(np.save, 2 * WORDS), "orthonormal"),
        (saved(np.save, np.array([0], "M8[s]")), "only numbers"),
        (saved(np.savez, WORDS, WORDS), "2 entries"),
        (saved(np.savez, WORDS)[:-30], "truncated or damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "not text"),
        ("I \u00d7 Z \u00d7 Z".encode("cp1252"), "line 1 .* not UTF-8"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_refusals_name_the_file_and_print_nothing(read, capfd, content, message):
    with pytest.raises(ValueError, match=f"mine.dat: .*{message}"):
        read(content)
    assert capfd.readouterr() == ("", "")


DOUBLING = "gate g0 a { x a; }\n" + "".join(
    f"gate g{i + 1} a {{ g{i} a; g{i} a; }}\n" for i in range(60)
)


@pytest.mark.parametrize(
    "text",
    [
        QASM2 + "qreg q[4000000000];",
        QASM2 + "qreg a[200];\nqreg b[200];",
        QASM2 + "qreg q[2];\ncreg c[4000000000];",
        QASM3 + "qubit /* many */ [4000000000] q;",
        QASM3 + "x $4000000000;",
        QASM3 + "qubit q;\nctrl(4000000000) @ x q;",
        QASM2 + DOUBLING + "qreg q[2];\ng60 q[0];",
    ],
    ids=range(7),
)
def test_huge_circuits_are_refused_before_they_are_built(read, text):
    with pytest.raises(TooLargeError, match="limit"):
        read(text)


def test_a_huge_file_is_refused_unread(tmp_path):
    path = tmp_path / "huge.txt"
    path.write_text("IZZ\n")
    os.truncate(path, 2**25)
    with pytest.raises(TooLargeError, match="32 MiB, and the limit is 16 MiB"):
        codes.read(path)


def test_a_huge_array_of_checks_is_not_taken_for_codewords(read):
    with pytest.raises(TooLargeError, match="limit"):
        read(saved(np.save, np.eye(1000, 2000, dtype=bool)))


def test_a_comment_in_a_legacy_code_page_does_no_harm(read):
    assert read("# Prüfung\nIZZ\nZZI".encode("cp1252")) == codes.repetition(3)


def test_no_code_is_run_and_no_other_file_is_included(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.inc").write_text("gate mine a { U(0, 0, 0) a; }")

    class Trap:
        def __reduce__(self):
            return os.mkdir, ("ran",)

    for content in (
        saved(np.save, np.array([Trap()])),
        pickle.dumps(Trap()),
        "['IZZ', __import__('os').mkdir('ran') or 'ZZI']",
        'OPENQASM 2.0;\ninclude "other.inc";\nqreg q[2];\nmine q[0];',
    ):
        with pytest.raises(ValueError, match=r"mine\.dat"):
            read(content)
    assert not (tmp_path / "ran").exists()


def test_missing_files_folders_and_misplaced_options(read, tmp_path):
    with pytest.raises(FileNotFoundError):
        codes.read(tmp_path / "absent.txt")
    with pytest.raises(IsADirectoryError, match="folder"):
        codes.read(tmp_path)
    with pytest.raises(ValueError, match="this is not one"):
        read("IZZ", inputs=[1])
    with pytest.raises(ValueError, match="order must be one of"):
        read("IZZ", order="big")
