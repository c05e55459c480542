import numpy as np
import pytest

from qiskit_qgvl import codes
from qiskit_qgvl.codes.spec import resolve_code


def parse_code(text, **options):
    return resolve_code(text, **options).code


@pytest.mark.parametrize(
    ("texts", "code"),
    [
        (
            ["repetition:5", " Repetition: 5", "repetition(5)", "rep5", "repetition=5"],
            codes.repetition(5),
        ),
        (
            ["five_qubit", "Five-Qubit", "5-qubit", "five qubit code", "five_qubit()"],
            codes.five_qubit(),
        ),
        (["IZZ,ZZI", "izz zzi", "+ZZ_,+_ZZ", "Z0*Z1,Z1*Z2"], codes.repetition(3)),
    ],
)
def test_spellings(texts, code):
    assert [parse_code(text) for text in texts] == [code] * len(texts)


def test_orders():
    assert parse_code("IXZ", order="Left_To_Right").stabilizers == ("ZXI",)
    assert parse_code("X1Z2", order="from-1").stabilizers == ("ZX",)
    assert parse_code("X1Z2", order="from-0").stabilizers == ("ZXI",)


@pytest.mark.filterwarnings("ignore:.*a distance of 1")
def test_an_encoder_takes_its_inputs_after_the_file_name(tmp_path):
    path = tmp_path / "a@b.qasm"
    path.write_text("OPENQASM 2.0; qreg q[3]; cx q[2], q[0];")
    np.testing.assert_array_equal(parse_code(str(path)).codewords, np.eye(8)[:, :2])
    np.testing.assert_array_equal(parse_code(f"{path}@2,1").codewords, np.eye(8)[:, [0, 5, 2, 7]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stean", "Did you mean 'steane'"),
        ("", "must be one of"),
        ("repetition", "repetition:3"),
        ("repetition:3.5", "whole number"),
        ("repetition:-3", "whole number"),
        ("repetition-3x", "must be one of"),
        ("repetition:0", "at least 1"),
        ("repetition:401", "limit is 300"),
        ("steane:7", "takes no size"),
        ("IZZ,ZZl", "has 'l'"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(ValueError, match=message):
        parse_code(text)


def test_a_missing_file_is_called_so():
    with pytest.raises(FileNotFoundError):
        parse_code("absent.txt")
