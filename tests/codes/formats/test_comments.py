"""A header binds. Prose changes nothing, refuses nothing, and is doubted where it disagrees."""

import itertools
import json

import pytest
import stim

from qiskit_qgvl import codes

pytestmark = pytest.mark.filterwarnings("ignore:.*a distance of 1")

LABELS = "IIZZ\nIZZI\nXXXX"
INDEXED = "Z0 Z1\nZ1 Z2\nX0 X1 X2 X3"
MATRIX = "0000|1100\n0000|0110\n1111|0000"
TWO = "XXXX\nZZZZ"
FIRST = "qreg q[3];\ncx q[0],q[1];\ncx q[0],q[2];\n"
LAST = "qreg a[2];\nqreg q[1];\ncx q[0],a[0];\ncx q[0],a[1];\n"
PAIR = "CX 0 2 1 2\nH 3\nCX 3 0 3 1 3 2"


@pytest.mark.parametrize(
    ("comment", "body"),
    [
        ("qubit 0 is at the left edge", LABELS),
        ("in my notes qubit 0 is leftmost\n# order: right-to-left", LABELS),
        ("Syndrome measurements\n# syndromes", LABELS),
        ("n = 9 cycles", INDEXED),
        ("S_k with k = 1, ..., 2", TWO),
        ("bits are not interleaved", MATRIX),
        ("by D. Bacon, for a gauge theory", TWO),
        ("no rows are omitted", TWO),
        ("Hx = Hz", TWO),
        ("q[0] is the data, q[1] and q[2] are ancillas", FIRST),
        ("makes 111 if the input is 1", FIRST),
    ],
)
def test_prose_that_agrees_is_skipped(comment, body):
    assert codes.parse(f"# {comment}\n{body}") == codes.parse(body)


@pytest.mark.parametrize(
    ("comment", "body", "message"),
    [
        ("Paper: qubit 0 is leftmost. Reversed here.", LABELS, "the order.*--order"),
        ("reversed from stim.PauliString", LABELS, "the order"),
        ("k = 3 for the parent code", LABELS, "k = 3"),
        ("turned from [Z|X] into [X|Z]", MATRIX, "the form.*--form"),
        ("X and Z rows interleaved", MATRIX, "the form.*--form"),
        ("on the chip n = 6", INDEXED, "n = 6"),
        ("cheaper than the [[9,1,3]] code", LABELS, "n = 9"),
        ("classical code: n = 4, k = 3", LABELS, "k = 3"),
        ("it beats the Bacon-Shor code", TWO, "subsystem"),
        ("inputs: 1", FIRST, "another input.*@"),
        ("ancillas: 0 1", FIRST, "another input"),
        ("all signs are -1", LABELS, "may give a sign"),
    ],
)
def test_prose_that_disagrees_is_doubted(comment, body, message):
    with pytest.warns(UserWarning, match=message):
        assert codes.parse(f"# {comment}\n{body}") == codes.parse(body)


@pytest.mark.parametrize(
    ("comment", "body", "options"),
    [
        ("my code (qubit 0 is leftmost)", LABELS, {"order": "stim"}),
        ("check matrix in [Z|X] form", MATRIX, {"form": "zx"}),
        ("format: interleaved", "110001", {"form": "interleaved"}),
        ("n = 5", INDEXED, {"num_qubits": 5}),
        ("input: q[0]", LAST, {"inputs": [2]}),
        ("data qubit = 2", LAST, {"inputs": [2]}),
        ("the last qubit holds the state", LAST, {"inputs": [2]}),
        ("2 logical qubits in 4 physical qubits", PAIR, {"inputs": [0, 1]}),
        ("logical qubit: 2", LAST, {"inputs": [2]}),
        ("logical qubits: 0 and 1", PAIR, {"inputs": [0, 1]}),
    ],
)
def test_a_header_sets_an_option(comment, body, options):
    assert codes.parse(f"# {comment}\n{body}") == codes.parse(body, **options)


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        (f"# order: stim\n# order: qiskit\n{LABELS}", "disagree.*--order", {"order": "stim"}),
        (f"# [X|Z]\n# [Z|X]\n{MATRIX}", "both.*--form", {"form": "xz"}),
        (f"# 2 logical qubits\n{FIRST}", "k = 2.*@", {"inputs": [0, 1]}),
        (f"# Input qubits: 2\n{LAST}", "k = 2.*@", {"inputs": [2]}),
        ("H = (Hx|Hz)\nHx = 1111\nHz = 1100", "halves of one.*--form", {"form": "xz"}),
        ("XXXX\n# the Z checks are the same", "not read.*state k = 3", "\n# k = 3"),
        (f"{TWO}\n# other rows omitted", "not read.*state k = 2", "\n# k = 2"),
        (f"|0000> + |1111>\n|0011> + |1100>\n{TWO}", "2 codewords.*state k = 2", "\n# k = 2"),
        (f"# Generators of the [[4,1,2]] code by Leung\n{TWO}", "row may be missing", "\nZZII"),
    ],
)
def test_a_refusal_has_a_remedy_that_works(text, message, remedy):
    with pytest.raises(ValueError, match=message):
        codes.parse(text)
    assert codes.parse(text + remedy) if isinstance(remedy, str) else codes.parse(text, **remedy)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("|0_L> = |000>\n|1_L> = X0 X1 X2 |0_L>", "line 2 .* operator to a ket"),
        ("|000>\n|111>\nXX", "not fixed by its stabilizers"),
        ("hx = [[0, 1, 2]]\nhz = [[0, 1]]", "line 1 .* may list qubits"),
    ],
)
def test_no_part_is_dropped(text, message):
    with pytest.raises(ValueError, match=message):
        codes.parse(text)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("XZZXI  # plus cyclic", codes.five_qubit().stabilizers),
        ("H = [Hx|Hz]\nHx:\n1100\n0000\nHz:\n0011\n1100", ["ZZXX", "IIZZ"]),
    ],
)
def test_a_remark_that_completes_the_rows(assert_code_space, text, labels):
    assert_code_space(codes.parse(text), labels)


def test_the_order_of_keys_does_not_decide_what_lists_are(assert_code_space):
    parts = {"lx": [[0, 1]], "hz": [[0, 1], [2, 3]], "hx": [[0, 1, 2, 3]]}
    for items in itertools.permutations(parts.items()):
        assert_code_space(codes.parse(json.dumps(dict(items))), ["XXXX", "IIZZ", "ZZII"])


def test_indices_that_stim_skips_are_no_inputs():
    with pytest.warns(UserWarning, match=r"qubits \[0, 2\].*state n = 4"):
        code = codes.parse("R 3\nCX 1 3")
    assert code == codes.parse("# n = 4\nR 3\nCX 1 3")
    assert code == codes.from_circuit(stim.Circuit("CX 1 3"), inputs=[1])


def test_stim_puts_the_input_of_its_encoder_last(assert_code_space):
    labels = codes.five_qubit().stabilizers
    paulis = [stim.PauliString(label[::-1]) for label in labels]
    circuit = stim.Tableau.from_stabilizers(paulis, allow_underconstrained=True).to_circuit()
    assert_code_space(codes.parse(str(circuit), inputs=[4]), labels)


def test_a_whole_code_is_not_paired_by_its_name(tmp_path):
    (tmp_path / "code_x.txt").write_text("XXI\nIXX")
    (tmp_path / "code_z.txt").write_text("ZZI\nIZZ")
    assert codes.read(tmp_path / "code_z.txt").stabilizers == ("ZZI", "IZZ")
