"""Damaged input gets a code or a one-line refusal. Raise ``ROUNDS`` for a longer search."""

import random
from functools import partial

import pytest

from qiskit_qgvl import codes
from qiskit_qgvl.codes.spec import resolve_code
from qiskit_qgvl.noise.parse import parse_noise

ROUNDS = 150
PIECES = [
    *"IXYZ_01+-*,;:=|&[](){}\"'#\n\t .@$\\/%~ie9\u2297\u0663\u00b2\u0130",
    *["99999999999", "1e999", "nan", "null", "logical_x", "Hx", "x0", "sign", "pow(99) @ ", "1/0"],
]
SAMPLES = [
    (codes.parse, "title\ng1 = -I X X\ng2 = +Y Z Z # note\nlogical_z: YII"),
    (codes.parse, "name,sign,q0,q1,q2\na,-1,X,X,I\nb,1,Z,Z,Y"),
    (codes.parse, "Z0*Z1\n-Z1 Z2"),
    (codes.parse, "[[3,1,1]]\n[1 1 0|0 0 0]\n[0 0 1|1 1 1]"),
    (codes.parse, "x0,x1,z0,z1,phase\n1,1,0,0,1"),
    (codes.parse, '{"n": 3, "stabilizers": [{"pauli": "IXX", "sign": -1}], "order": "stim"}'),
    (codes.parse, '{"codewords": [[1, 0], [0, 0], [0, 0], [0, "1j"]]}'),
    (codes.parse, "OPENQASM 2.0;\ngate g a, b { cx a, b; }\nqreg q[2];\ng q[0], q[1];\nrx(0.1) q;"),
    (codes.parse, "OPENQASM 3;\nqubit[2] q;\nctrl @ inv @ rx(0.1) q[0], q[1];"),
    (
        codes.parse,
        "0: \\frac{1}{\\sqrt{2}}(|00> + i|11>)\n|1_L> = (|01>\n - 1j|10>)^{\\otimes 1}/\u221a2",
    ),
    (codes.parse, "[[4,1,2]]\nHx = [1 1 1 1]\nZ checks:\n1100\n0011\nLx: 1100"),
    (
        codes.parse,
        "k: 1\nchecks:\n  x: [[0, 1, 2]]\n  z:\n    - [0, 1]\nlogicals:\n  - X2\n  - Z1 Z2",
    ),
    (
        codes.parse,
        '[{"n": 3, "stabilizers": [{"X": [0, 1], "Z": [1]}, {"Z": [2]}]}]',
    ),
    (codes.parse, "%%MatrixMarket matrix coordinate complex general\n% a\n1 3 2\n1 1 1 0\n1 3 1 1"),
    (partial(codes.parse, form="z-checks"), "3 2\n2 2\n1 2 1\n2 2\n1 0\n1 2\n2 0\n1 2\n2 3"),
    (codes.parse, "# inputs: 1\nR 0 2\nREPEAT 3 {\nH 0\n}\nCX 0 1 1 2"),
    (codes.parse, "0.7071,0\n0,0.7071\n0,0.7071j\n0.7071,0"),
    (codes.parse, "S_1 & \\sigma_x & X^{\\otimes 1} & I \\\\\nand cyclic shifts"),
    (parse_noise, "(pauli:0.1,0,pz=1%;relaxation:1ms,1ms,[3us])+correlated({'IX': 0.1})"),
    (resolve_code, "repetition:3"),
]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("parse", "sample"), SAMPLES, ids=range(len(SAMPLES)))
def test_mutations(parse, sample):
    parse(sample)
    rng, messages = random.Random(0), []
    for _ in range(ROUNDS):
        text = sample
        for _ in range(rng.choice([1, 1, 3])):
            place = rng.randrange(len(text) + 1)
            text = text[:place] + rng.choice(PIECES) + text[place + rng.choice([0, 1, 4]) :]
        try:
            parse(text)
        except (ValueError, FileNotFoundError) as error:
            messages.append(str(error))
    assert len(messages) > ROUNDS / 4
    assert [message for message in messages if "\n" in message or len(message) > 500] == []


WIDE_GATE = f"gate g {','.join('abcdefijklmnop')} {{ x a; }}"


@pytest.mark.parametrize(
    ("parse", "text", "message"),
    [
        (codes.parse, "X1 " * 3000 + "q", "line 1"),
        (codes.parse, "1" * 9000, "limit is 300"),
        (codes.parse, "-l0*Z1\nX0*X1*X2", "line 1"),
        (codes.parse, "+Z_l__\n+XXXXX", "line 1"),
        (codes.parse, "OPENQASM 2.0; qreg q[1]; rx(1e999) q;", "rx has no matrix"),
        (codes.parse, "OPENQASM 2.0; qreg q[1]; u0(1e9) q;", "u0"),
        (codes.parse, f"OPENQASM 3; {WIDE_GATE} qubit[14] q; pow(0.5) @ x q;", "whole matrix"),
        (codes.parse, "OPENQASM 3; qubit q; for int i in [0:999999999] { x q; }", "control flow"),
        (codes.parse, f"OPENQASM 2.0;\n// input: {'1' * 99}!", "number of qubits"),
        (resolve_code, "~nobody-of-that-name/code.txt", "No such file"),
        (parse_noise, "correlated:I\nX=a", "probability of I X"),
    ],
    ids=range(11),
)
def test_inputs_that_are_slow_or_misread_without_care(parse, text, message):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        parse(text)
