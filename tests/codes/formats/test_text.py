"""Each text here is one asymmetric code, or a damaged form of it."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import quantum_info as qi

from qiskit_qgvl import TooLargeError, codes
from qiskit_qgvl.codes.formats.options import Options
from qiskit_qgvl.codes.formats.read import read_text

PLAIN = ["IIXX", "IXXI", "YZZZ"]
SIGNED = ["IIXX", "-IXXI", "YZZZ"]
ROWS = "1 1 0 0|0 0 0 0\n0 1 1 0|0 0 0 0\n0 0 0 1|1 1 1 1"
BITS = ROWS.replace("|", " ").replace(" ", ",")
NUMBERED = "\n".join(f"{i},{row}" for i, row in enumerate(BITS.split()))
MATRIX = np.array([row.split(",") for row in BITS.split()], int)
TABLES = """Bounds on [[4,1]]2
lower bound: 1
upper bound: 2
Construction of a [[4,1,1]] quantum code:
[1]:  [[4, 1, 1]] quantum code over GF(2^2)
     cyclic code of length 4 with generating polynomial w*x^3 + x^2 + 1
[2]:  Shortening of [1] at { 1 }

    stabilizer matrix:

      [1 1 0 0|0 0 0 0]
      [0 1 1 0|0 0 0 0]
      [0 0 0 1|1 1 1 1]

last modified: 2011-10-01
Further notes
"""


@pytest.mark.parametrize(
    "text",
    [
        "IIXX IXXI YZZZ",
        "IIXX; IXXI and YZZZ.",
        "Iixx\nIxxi\nYzzz",
        "I I X X\nI X X I\nY Z Z Z",
        "II XX\nIXXI\nYZZZ",
        "I*I*X*X\nI*X*X*I\nY*Z*Z*Z",
        "S = \u27e8IIXX, IXXI, YZZZ\u27e9",
        "g\u2081 = IIXX, g\u2082 = IXXI, g\u2083 = YZZZ",
        "Generator #1: IIXX\nGenerator #2: IXXI\nGenerator #3: YZZZ",
        "1. IIXX\n2. IXXI\n3. YZZZ",
        "1) IIXX\n2) IXXI\n3) YZZZ",
        "* IIXX\n* IXXI\n* YZZZ",
        "M1\tIIXX\nM2\tIXXI\nM3\tYZZZ",
        "My code, as in the notes\nn = 4\n-------\nIIXX\nIXXI\nYZZZ\n\nchecked by hand",
        "X checks:\nIIXX\nIXXI\nThe last check:\nYZZZ",
        "% from the draft\nIIXX // first\nIXXI # second\nYZZZ",
        "```text\n\x1b[32mIIXX\x1b[0m\nIXXI\nYZZZ\n```",
        "generators = [\n    'IIXX',\n    'IXXI',  # middle\n    'YZZZ',\n]",
        "[Pauli('IIXX'), Pauli('IXXI'), Pauli('YZZZ')]",
        "['IIXX' 'IXXI' 'YZZZ']",
        "[\u201cIIXX\u201d, \u201cIXXI\u201d, \u201cYZZZ\u201d]",
        "I x I x X x X\nI x X x X x I\nY x Z x Z x Z",
        "X[0] X[1]\nX(1)*X(2)\nZ[0] Z[1] Z[2] Y[3]",
        "[[4,1,1]]\n2024-10-04\nIIXX\nIXXI\nYZZZ",
        "Stabilizers\nof my code\n\nIIXX\nIXXI\nYZZZ",
        "name,type,pauli\nX01,X,IIXX\nX12,X,IXXI\nall,Y,YZZZ",
        "z,x\n0000,1100\n0000,0110\n1111,0001",
        json.dumps({"stabilizers": PLAIN, "tags": ["mine"], "metadata": {"year": 2024}}),
        "stabilizers\nIIXX\nIXXI\nYZZZ",
        ",0\n0,IIXX\n1,IXXI\n2,YZZZ",
        "sep=;\nname;pauli;weight\nleft;IIXX;2\nmid;IXXI;2\nall;YZZZ;4\n;;",
        "| name | operator |\n|---|---|\n| a | IIXX |\n| b | IXXI |\n| c | YZZZ |",
        "I,I,X,X\nI,X,X,I\nY,Z,Z,Z",
        "q0,q1,q2,q3\nX,X,I,I\nI,X,X,I\nZ,Z,Z,Y",
        "name,q3,q2,q1,q0\ng1,I,I,X,X\ng2,I,X,X,I\ng3,Y,Z,Z,Z",
        "$g_{1}$ & I & I & X & X \\\\\n$g_{2}$ & I & X & X & I \\\\ \\hline\n$g_3$ & Y & Z & Z & Z",
        "# order: left-to-right\nXXII\nIXXI\nZZZY",
        "X0 X1, X1 X2, Z0 Z1 Z2 Y3",
        "x1x0\nx2x1\ny3z0z1z2",
        "X_0 X_1\nX_{1} \\otimes X_{2}\nZ\u2080Z\u2081Z\u2082Y\u2083",
        "MPP X0*X1 X1*X2 Z0*Z1*Z2*Y3",
        "Parity checks of my code\nX0 X1\nX1 X2\nZ0 Z1 Z2 Y3",
        ROWS,
        ROWS.replace(" ", ""),
        f"H = [{ROWS}]".replace("\n", ";\n"),
        "[Z|X]\n" + "\n".join("|".join(row.split("|")[::-1]) for row in ROWS.split("\n")),
        f"row,x0,x1,x2,x3,z0,z1,z2,z3\n{NUMBERED}",
        "z0,x0,z1,x1,z2,x2,z3,x3,note\n0,1,0,1,0,0,0,0,a\n0,0,0,1,0,1,0,0,b\n1,0,1,0,1,0,1,1,c",
        TABLES,
        json.dumps({"check_matrix": MATRIX.tolist(), "distance": 1}),
        json.dumps({"x_stabilizers": PLAIN[:2], "other stabilizers": PLAIN[2:]}),
        json.dumps({"name": "XXI code", "g1": "IIXX", "g2": "IXXI", "g3": "YZZZ"}),
        json.dumps({"code": {"stabilizers": PLAIN}, "version": 2}),
        json.dumps([list(label) for label in PLAIN]),
        json.dumps({"generators": ["XXII", "IXXI", "ZZZY"], "order": "left-to-right"}),
        '// mine\n{"stabilizers": ["X1 X2", "X2 X3", "Z1 Z2 Z3 Y4",], "first_index": 1}',
    ],
)
def test_forms(text):
    assert codes.parse(text).stabilizers == tuple(PLAIN)


def test_an_unknown_heading_between_rows_is_read_with_a_warning():
    with pytest.warns(UserWarning, match="'The last one' may mean something else"):
        code = codes.parse("X checks:\nIIXX\nIXXI\nThe last one:\nYZZZ")
    assert code.stabilizers == tuple(PLAIN)


@pytest.mark.parametrize(
    "text",
    [
        BITS,
        BITS.replace("1", "1.0e+00"),
        f",0,1,2,3,4,5,6,7\n{NUMBERED}",
        str(MATRIX),
        repr(MATRIX.astype(bool)),
        json.dumps(MATRIX.tolist()),
        json.dumps({"parity_check_matrix": MATRIX.tolist()}),
    ],
)
def test_bits_alone_are_read_with_a_warning_that_the_form_settles(text):
    with pytest.warns(UserWarning, match=r"read as \[X\|Z\].*--form xz"):
        assert codes.parse(text).stabilizers == tuple(PLAIN)
    assert codes.parse(text, form="xz").stabilizers == tuple(PLAIN)


@pytest.mark.parametrize(
    "text",
    [
        "+IIXX\n\u2212IXXI\n+ YZZZ",
        "+ I I X X\n- I X X I\n+ Y Z Z Z",
        "+1 IIXX\n-1 IXXI\n+1 YZZZ",
        "1 * IIXX\n-1 * IXXI\n1 * YZZZ",
        "IIXX -IXXI +YZZZ",
        "'+IIXX\n'-IXXI\n'+YZZZ",
        "+XX__\n-_XX_\n+ZZZY",
        '[stim.PauliString("+XXII"), stim.PauliString("-IXXI"), stim.PauliString("+ZZZY")]',
        "X0*X1\n-X1*X2\n+Z0*Z1*Z2*Y3",
        "+,IIXX\n-,IXXI\n+,YZZZ",
        "pauli,coefficient\nIIXX,1.0\nIXXI,-1E+00\nYZZZ,1",
        "1 1 0 0|0 0 0 0|0\n0 1 1 0|0 0 0 0|1\n0 0 0 1|1 1 1 1|0",
        "+[1100|0000]\n-[0110|0000]\n+[0001|1111]",
        "x0 x1 x2 x3 z0 z1 z2 z3 phase\n1 1 0 0 0 0 0 0 0\n0 1 1 0 0 0 0 0 1\n0 0 0 1 1 1 1 1 0",
        json.dumps([["IIXX", 1], ["IXXI", -1], ["YZZZ", 1]]),
        '[{"pauli": "IIXX", "sign": 1}, {"sign": -1, "pauli": "IXXI"}, {"pauli": "YZZZ"}]',
        '{"IIXX": 1, "IXXI": -1, "YZZZ": 1}',
        repr(qi.PauliList(SIGNED)),
    ],
)
def test_signed_forms(text):
    assert codes.parse(text).stabilizers == tuple(SIGNED)


@pytest.mark.parametrize(
    "text",
    [
        "XXXX\nZZZZ\nlogical_x = IXIX, IIXX\nlogical_z = IIZZ, IZIZ",
        "XXXX\nZZZZ\nLogical X:\nIXIX\nIIXX\n# logical Z operators\nIIZZ\nIZIZ",
        "logical_z,stabilizer,logical_x\nIIZZ,XXXX,IXIX\nIZIZ,ZZZZ,IIXX",
        "XL1: IXIX\nXL2: IIXX\nZ_L1: IIZZ\nZ_L2: IZIZ\nS1: XXXX\nS2: ZZZZ",
        "XXXX\nZZZZ\nIXIX # logical X\nIIXX # logical X\nIIZZ # logical Z\nIZIZ # logical Z",
        "logical_z = ['IIZZ',\n'IZIZ']\nlogical_x = ['IXIX',\n'IIXX']\nS = ['XXXX',\n'ZZZZ']",
        "Hx:\n1111\nHz:\n1111\nlogical X\n1010|0000\n1100|0000\nlogical Z\n0000|1100\n0000|1010",
        '{"logical_z": ["IIZZ", "IZIZ"], "logical_x": ["IXIX", "IIXX"], "gens": ["XXXX", "ZZZZ"]}',
    ],
)
def test_logical_operators_are_not_taken_for_generators(text):
    code = codes.parse(text)
    assert code.stabilizers == ("XXXX", "ZZZZ")
    assert (code.logical_x, code.logical_z) == (("IXIX", "IIXX"), ("IIZZ", "IZIZ"))


@pytest.mark.parametrize(
    "text", ["Hx =\n1 1 1\nHz =\n1 1 0", '{"hx": [[1, 1, 1]], "hz": [[1, 1, 0]]}']
)
def test_css_matrices(text):
    assert codes.parse(text).stabilizers == ("XXX", "IZZ")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no generators"),
        ("# IIXX\nnothing here", "no generators"),
        ("IIXX\nIXI", "line 2 has 3 qubits and line 1 has 4"),
        ("IIXX\n\nIIZI", r"\(line 1\) and IIZI \(line 3\) do not commute"),
        ("IIXX\nIXXI\n-IXIX", r"\(line 1, line 2, line 3\) is -I"),
        ("XI\nIZ", "nothing to encode"),
        ("IIXX\nIXX1", "line 2 .* has '1'"),
        ("llXX\nIXXI", "line 1 .* has 'l'"),
        ("IIXX\nixxl", "line 2 .* has 'l'"),
        ("IIXX\nI X X l", "line 2 .* has 'l'"),
        ("IIXX\n\u0425\u0425\u0425\u0425", "line 2"),
        ("IIXX, IXXl, YZZZ", "line 1 .* has 'l'"),
        ("g1 = IIXX\ng2 = ABCD", "line 2"),
        ("IIXX\nsee the notes\nYZZZ", "line 2 .* start the line with #"),
        ("IIXX\nand also IXXI", "line 2"),
        ("IIXX\nIXXI = -1", "line 2"),
        ("IIXX\n-iIXXI", "line 2 .* factor i"),
        ("IIXX\n0123", "line 2"),
        ("IIXX\n#NAME?\nYZZZ", "line 2 .* spreadsheet"),
        ("stabilizer\nnot known yet\nIXXI", "line 2"),
        ("name,pauli\ng1,IIXX\ng2,not known yet", "line 3"),
        ("name,pauli\nfirst #,IIXX\ng2,IXXI", "line 2"),
        ("sign,pauli\n1,IIXX\n(1),IXXI", "line 3 .* sign"),
        ("sign,pauli\n1,IIXX\nminus,IXXI", "line 3 .* sign"),
        ("IIXX,1\nIXXI,0.5", "line 2"),
        ("phase,pauli\n0,IIXX\n1,IXXI", "line 3 .* neither a sign"),
        ("- IIXX\n- IXXI", "bullet or a minus sign"),
        ("XX XX\nZZ ZZ", "in blocks or several"),
        ("X,X,,\n,X,X,", "Write I for the identity"),
        ("0,1,2,3\nX,X,I,I\nI,X,X,I", "State the order"),
        ("XX__\nIXXI", "line 2 .* Stim.*State the order"),
        ('["IIXX", "IXXI",', "never closed"),
        ("X1 X2\nX2 X3", "first_index=1.*--order from-1"),
        ("X0,X1\nX1,X2", "one operator or several"),
        ("X0 X1 X1 X2", "a qubit twice"),
        ("X0 X1\nQ1 X2", "line 2"),
        ("X0 X1\nXXXX", "mix labels with indexed"),
        ("XXXX\nZZZZ\nLogical operators:\nIIZZ", "line 4 .* other than a stabilizer"),
        (repr(qi.SparsePauliOp(["IIXX", "IXXI"], [1, -1])), "line"),
        (ROWS.replace("1 1 1 1", "1 1 l 1"), "line 3 .* not a row of the bits"),
        (ROWS.replace("1 1 0 0|", "1 2 0 0|"), "line 1 .* not a row of the bits"),
        (ROWS.replace("0 1 1 0|", "0 1 1|"), "line 2 .* one length"),
        (f"#DIV/0!{BITS[1:]}", "line 1 .* spreadsheet"),
        (f"{ROWS}\nanother matrix\n{ROWS}", "line 4 .* Keep one matrix"),
        (f"{ROWS}\nZZZZ", "line 4 .* Pauli operator"),
        ("0001111\n0110011\n1010101", "7 bits"),
        ('{"stabilizers": ["XXX"], "stabilizers": ["IZZ"]}', "appears twice"),
        ('{"stabilizers": ["XXX", "IZZ"], "signs": [1, -1]}', "'signs' is not known"),
        ('{"stabilizers": ["XXX", null]}', "null"),
        ('{"stabilizers": ["XXX"], "n": 4}', "key n states n = 4"),
        ('{"stabilizers": ["XXX"], "order": "big"}', "order must be"),
        ('{"x": [[1, 1, 0, 0]], "z": [[0, 0, 1, 1]]}', "halves of one matrix"),
        ("[" * 50_000 + "]" * 50_000, "nested too deeply"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        codes.parse(text)


@pytest.mark.parametrize(
    "text", ["Z" * 301, "Z0 Z999999999", "1" * 602, "Z\n" * 200_000, "Z" * 10**6]
)
def test_limits(text):
    with pytest.raises(TooLargeError, match="limit"):
        codes.parse(text)


@pytest.mark.parametrize(
    ("text", "options", "label", "said"),
    [
        ("IXZ", {}, "IXZ", "rightmost letter"),
        ("IXZ", {"order": "left-to-right"}, "ZXI", "leftmost letter"),
        ("_XZ", {}, "ZXI", "leftmost letter"),
        ("_XZ", {"order": "qiskit"}, "IXZ", "rightmost letter"),
        ("010|001", {"order": "qiskit"}, "ZXI", "first column"),
        ("010|001", {"order": "right-to-left"}, "IXZ", "last column"),
        ("X1 Z2", {"first_index": 0}, "ZXI", "index 0 as qubit 0"),
        ("X1 Z2", {"first_index": 1, "num_qubits": 3}, "IZX", "index 1 as qubit 0"),
    ],
)
def test_the_order_can_be_stated_and_is_reported(text, options, label, said):
    found = read_text(text, Options(**options))
    assert found.code.stabilizers == (label,)
    assert said in found.how


def _write(form, label, index):
    sign, letters = "-" * label.startswith("-"), label.lstrip("-")
    x, z = (" ".join(str(int(c in kinds)) for c in letters[::-1]) for kinds in ("XY", "ZY"))
    return {
        "plain": label,
        "spaced": f"{sign or '+'} {' '.join(letters)}",
        "named": f"g{index + 1} = {label}",
        "tensor": sign + " \u2297 ".join(letters),
        "stim": (sign or "+") + letters[::-1].replace("I", "_"),
        "indexed": sign + "*".join(f"{c}{q}" for q, c in enumerate(letters[::-1]) if c != "I"),
        "matrix": f"  [{x}|{z}|{len(sign)}]",
        "table": f'{index},"{letters}",{sign}1',
        "letters": ";".join([sign or "+", *letters]),
    }[form]


FORMS = ["plain", "spaced", "named", "tensor", "stim", "indexed", "matrix", "table", "letters"]


@pytest.mark.filterwarnings("ignore:.*read as a minus sign")
@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=30)
@given(
    n=st.integers(3, 7),
    seed=st.integers(0, 10**6),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"]),
    end=st.sampled_from(["\n", "\r\n", "\r", " \n\n", "\t\r\r\n"]),
    title=st.sampled_from(["", "# a comment", "A code of mine", "Stabilizers:", "Größe des Codes"]),
    lower=st.booleans(),
)
def test_a_random_code_reads_back(
    random_generators, tmp_path_factory, form, n, seed, encoding, end, title, lower
):
    labels = random_generators(n, 1 + seed % 2, seed)
    text = end.join([title, *(_write(form, label, i) for i, label in enumerate(labels))])
    path = tmp_path_factory.getbasetemp() / f"{form}.txt"
    path.write_bytes((text.lower() if lower else text).encode(encoding))
    order = "stim" if form == "stim" and "_" not in text else None
    code = codes.read(path, order=order, first_index=0, num_qubits=n)
    assert code.stabilizers == tuple(labels)


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), typo=st.sampled_from("lOQCSWabe27?!.\u00e9\u0425\ufffd"))
def test_a_mistyped_letter_never_loses_a_generator(random_generators, form, seed, typo):
    rows = [_write(form, label, i) for i, label in enumerate(random_generators(5, 1, seed))]
    rng = np.random.default_rng(seed)
    row = rng.integers(len(rows))
    targets = "01" if form == "matrix" else "IXYZ_"
    place = rng.choice([i for i, letter in enumerate(rows[row]) if letter in targets])
    rows[row] = rows[row][:place] + typo + rows[row][place + 1 :]
    with pytest.raises(ValueError, match=r"line \d|limit"):
        codes.parse("\n".join(rows), first_index=0)
