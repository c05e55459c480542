"""Random codes, written by the field's tools, read back the same and survive no damage unseen."""

import io
import itertools
import json
import random
import warnings

import numpy as np
import pytest
import stim
import yaml
from qiskit import QuantumCircuit, qasm2, qpy
from qiskit import quantum_info as qi
from scipy import io as scipy_io
from scipy import sparse

from qiskit_qgvl import codes
from qiskit_qgvl.codes.spec import resolve_code

N = 6
CASES = 40
"""How many replacements are tried on each file. Raise it to try them all."""


def random_css(seed):
    """The X and Z checks and logicals that random CX gates make of a bare qubit."""
    rng, x, z = random.Random(seed), np.eye(N, dtype=int), np.eye(N, dtype=int)
    for _ in range(40):
        control, target = rng.sample(range(N), 2)
        x[:, target] ^= x[:, control]
        z[:, control] ^= z[:, target]
    return {"hx": x[1:3], "hz": z[3:], "lx": x[:1], "lz": z[:1]}


def css_labels(parts):
    rows = [(p, row) for p in "XZ" for row in parts[f"h{p.lower()}"]]
    return tuple("".join(p if bit else "I" for bit in row[::-1]) for p, row in rows)


def alist(matrix):
    lists = [[list(np.flatnonzero(line) + 1) for line in side] for side in (matrix.T, matrix)]
    most = [max(map(len, side)) for side in lists]
    rows = [matrix.shape[::-1], most, *([len(own) for own in side] for side in lists)]
    rows += [
        own + [0] * (m - len(own)) for side, m in zip(lists, most, strict=True) for own in side
    ]
    return "\n".join(" ".join(map(str, row)) for row in rows)


def market(matrix):
    scipy_io.mmwrite(file := io.BytesIO(), sparse.coo_array(matrix))
    return file.getvalue().decode()


HALVES = {
    "c_h{}.txt": np.savetxt,
    "H{}.csv": lambda path, m: np.savetxt(path, m, "%d", ","),
    "c.{}_checks.npy": np.save,
    "c-pcm{}.npz": lambda path, m: sparse.save_npz(path, sparse.csr_array(m)),
    "c_{}.json": lambda path, m: path.write_text(json.dumps(m.tolist())),
    "Q{}6.mtx": lambda path, m: path.write_text(market(m)),
    "c_H{}.alist": lambda path, m: path.write_text(alist(m)),
    "transposed_h{}.alist": lambda path, m: path.write_text(alist(m.T)),
}


@pytest.mark.parametrize("pattern", HALVES)
def test_either_half_finds_the_other(tmp_path, pattern):
    for seed in range(5):
        parts, paths = random_css(seed), [tmp_path / pattern.format(side) for side in "xz"]
        HALVES[pattern](paths[0], parts["hx"])
        with pytest.raises(
            ValueError, match=f"half of a CSS code, and there is no {paths[1].name}"
        ):
            codes.read(paths[0])
        HALVES[pattern](paths[1], parts["hz"])
        found = [codes.read(path) for path in (*paths, paths[::-1])]
        assert {(code.stabilizers, code.name) for code in found} == {
            (css_labels(parts), found[0].name)
        }
        paths[1].unlink()


def test_two_files_of_any_names(tmp_path):
    parts, paths = random_css(0), [tmp_path / "one[[6,1]].txt", tmp_path / "two.npy"]
    np.savetxt(paths[0], parts["hx"])
    np.save(paths[1], parts["hz"])
    assert codes.read(paths).stabilizers == css_labels(parts)
    assert resolve_code(f"{paths[0]},{paths[1]}").code.stabilizers == css_labels(parts)
    with pytest.raises(FileNotFoundError):
        resolve_code(f"{paths[0]},absent.txt")


def test_a_name_pairs_only_what_is_half_of_a_code(tmp_path):
    for name, text in {"a_x": "XXI\nIXX", "a_z": "ZZI\nIZZ", "b_hx": "XXX", "b_hz": "ZZI"}.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "c_hz").write_text("000|110")
    (tmp_path / "c_lx").write_text("1 1 1 1")
    assert codes.read(tmp_path / "a_z").stabilizers == ("ZZI", "IZZ")
    assert codes.read(tmp_path / "b_hz").stabilizers == ("XXX", "ZZI")
    assert codes.read(tmp_path / "c_hz").stabilizers == ("IZZ",)
    with pytest.raises(ValueError, match="logical operators"):
        codes.read(tmp_path / "c_lx")


@pytest.mark.parametrize("name", ["bbhx.txt", "code_C1.txt", "css.txt", "codewords.txt"])
def test_bits_are_no_whole_operators_where_the_name_suggests_otherwise(tmp_path, name):
    (tmp_path / name).write_text("110001")
    with pytest.raises(ValueError, match=r"may not be a matrix .*--form xz"):
        codes.read(tmp_path / name)
    assert codes.read(tmp_path / name, form="xz").stabilizers == ("ZXX",)


@pytest.mark.parametrize("name", ["c[[4,1,2]].txt", "n4k1.txt", "c_n_5_k_2.txt", "4_1_2_code.txt"])
def test_what_a_name_states_is_checked(tmp_path, name):
    (tmp_path / name).write_text("XXXX\nZZZZ")
    with pytest.raises(ValueError, match=r"the name .* states [nk] = "):
        codes.read(tmp_path / name)


@pytest.mark.parametrize(
    "write",
    [
        lambda path, parts: np.savez(path, **parts, n=N, k=1, notes=np.array("mine")),
        lambda path, parts: scipy_io.savemat(
            path,
            {"code": {"Hz": 0} | {k.title(): sparse.csc_array(v * 1.0) for k, v in parts.items()}},
        ),
        lambda path, parts: path.write_text(yaml.dump({k: v.tolist() for k, v in parts.items()})),
    ],
    ids=["npz", "mat", "yaml"],
)
def test_named_matrices_with_logicals_of_n_bits(tmp_path, write):
    write(path := tmp_path / "mine.npz", parts := random_css(1))
    code = codes.read(path)
    assert set(code.stabilizers) == set(css_labels(parts))
    logicals = css_labels({"hx": parts["lx"], "hz": parts["lz"]})
    assert code.logical_x + code.logical_z == logicals


def test_matlab_codewords_and_damage(tmp_path):
    words = qi.random_unitary(8, seed=1).data[:, :2]
    scipy_io.savemat(path := tmp_path / "mine.mat", {"zero": words[:, :1], "one": words[:, 1:]})
    np.testing.assert_allclose(codes.read(path).codewords, words, atol=1e-15)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="SciPy cannot load"):
        codes.read(path)


@pytest.mark.filterwarnings("ignore:.*a distance of 1")
def test_a_large_qpy_encoder_with_a_delay(tmp_path):
    circuit = QuantumCircuit(20)
    circuit.cx(0, range(1, 20))
    circuit.delay(3, 0, unit="us")
    with (tmp_path / "c.qpy").open("wb") as file:
        qpy.dump(circuit, file)
    assert codes.read(tmp_path / "c.qpy") == codes.repetition(20)


ENTRIES = [
    {
        "name": "flips",
        "n": 3,
        "k": 1,
        "stabilizers": ["IZZ", "ZZI"],
        "weight_enumerator": [1, 0, 3],
    },
    {
        "name": "all",
        "n": 4,
        "k": 2,
        "stabilizers": ["XXXX", "ZZZZ"],
        "aut_group_generators": ["H0"],
    },
]


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        (json.dumps(ENTRIES), 1),
        (json.dumps({"version": 1, "codes": ENTRIES}), "all"),
        (json.dumps(dict(zip("37", ENTRIES, strict=True))), 7),
        (json.dumps({each["name"]: each["stabilizers"] for each in ENTRIES}), "all"),
        (json.dumps({"n3": {"a": ENTRIES[0]}, "n4": {"a": ENTRIES[0], "b": ENTRIES[1]}}), "n4/b"),
        ("\n".join(map(json.dumps, ENTRIES)), "all"),
        (yaml.dump_all(ENTRIES), "all"),
        ('name,n,k,stabilizers\nflips,3,1,"IZZ,ZZI"\nall,4,2,"XXXX,ZZZZ"', "all"),
    ],
    ids=range(8),
)
def test_a_database_needs_an_entry(tmp_path, text, entry):
    (path := tmp_path / "codes.db").write_text(text)
    assert codes.read(path, entry=entry).stabilizers == ("XXXX", "ZZZZ")
    assert resolve_code(f"{path}@{entry}").code.stabilizers == ("XXXX", "ZZZZ")
    for wrong in (None, "absent"):
        with pytest.raises(ValueError, match=r"2 entries .*FILE@"):
            codes.read(path, entry=wrong)


def written(form, seed):
    """Return the lines of a random code in one form, and its generators."""
    circuit = qi.random_clifford(4, seed=seed).to_circuit()
    labels = [label.removeprefix("+") for label in qi.Clifford(circuit).to_labels(mode="S")[1:]]
    signed = [("-" * label.startswith("-"), label.lstrip("-")) for label in labels]
    parts, code = random_css(seed), codes.from_stabilizers(labels)
    if form in ("css", "css yaml"):
        data = {key: parts[key].tolist() for key in ("hx", "hz")}
        rows = [row for key in data for row in (f"{key}:", *(f"  - {bits}" for bits in data[key]))]
        return rows if "yaml" in form else [row.strip(" -") for row in rows], css_labels(parts)
    if form == "market":
        paulis = qi.PauliList([text for _, text in signed])
        return market(paulis.x + 1j * paulis.z).splitlines(), [text for _, text in signed]
    names = {"cx": "CX", "sdg": "S_DAG", "id": "I"}
    gates = [
        " ".join(
            [names.get(g.name, g.name.upper()), *(str(circuit.find_bit(q).index) for q in g.qubits)]
        )
        for g in circuit.data
    ]
    return {
        "labels": labels,
        "json": json.dumps({"stabilizers": labels}, indent=1).splitlines(),
        "yaml": yaml.dump({"stabilizers": labels, "name": "mine"}).splitlines(),
        "latex": [
            sign + " & ".join(c if c == "I" else rf"\sigma_{c.lower()}" for c in text) + r" \\"
            for sign, text in signed
        ],
        "pennylane": [
            "-1 * " * len(sign) + " @ ".join(f"{c}({q})" for q, c in enumerate(text[::-1]))
            for sign, text in signed
        ],
        "pauli strings": [repr(stim.PauliString(sign + text[::-1])) for sign, text in signed],
        "matrix": [
            "|".join(
                [
                    *("".join(str(int(c in p)) for c in text[::-1]) for p in ("XY", "ZY")),
                    str(len(sign)),
                ]
            )
            for sign, text in signed
        ],
        "kets": [
            f"|{i}_L> = "
            + " + ".join(f"{a + 0j:.6f}".join("()") + f"|{b:04b}>" for b, a in enumerate(word) if a)
            for i, word in enumerate(code.codewords.T)
        ],
        "stim": ["CX 0 3 0 3", *gates],
        "qasm": qasm2.dumps(circuit).splitlines(),
    }[form], labels


FORMS = [
    *["labels", "json", "yaml", "latex", "pennylane", "pauli strings", "matrix", "css", "css yaml"],
    *["market", "kets", "stim", "qasm"],
]
OTHER_TEXT = [
    *["lorem ipsum dolor", "TBD", "see above", "and cyclic permutations", "Hz = Hx", "...", "42"],
    *["X^{\\otimes n}", "the same with Z", "n/a", "- item", "1 2 3", "0.5", "???", "\u00e9t\u00e9"],
    *["Logical operators:", "foo: bar", "  - foo", "Lorem ipsum"],
]
HEADINGS = ["Stabilizers:", "hx:", "hz:", "More:", "notes:", "My code", "name: other"]


def covers_each_qubit(code):
    """Whether each error on one qubit anticommutes with a generator."""
    errors = ("I" * q + p + "I" * (code.n - q - 1) for q in range(code.n) for p in "XYZ")
    return all(qi.PauliList(list(code.stabilizers)).anticommutes(qi.Pauli(e)).any() for e in errors)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("stated", [False, True])
def test_with_a_line_replaced_a_code_is_refused_or_unchanged(
    tmp_path, assert_code_space, form, stated
):
    """Where k is stated this holds without exception.

    Otherwise there are two. A line is skipped with a warning if the generators that are left detect
    each error on one qubit. And a heading in place of the first line, or a known key in place of an
    item of a YAML list, makes a sound file of another code.
    """
    for seed in range(3):
        rows, labels = written(form, seed)
        path = tmp_path / (f"[[{len(labels[0].lstrip('-'))},1]].txt" if stated else "mine.txt")
        path.write_text("\n".join(rows))
        inputs = [0] if form in ("stim", "qasm") else None
        assert_code_space(code := codes.read(path, inputs=inputs), labels)
        cases = list(itertools.product(range(len(rows)), OTHER_TEXT + HEADINGS))
        for place, text in random.Random(seed).sample(cases, min(len(cases), CASES)):
            path.write_text("\n".join([*rows[:place], text, *rows[place + 1 :]]))
            with warnings.catch_warnings(record=True) as warned:
                warnings.simplefilter("always")
                try:
                    found = codes.read(path, inputs=inputs)
                except ValueError:
                    continue
            last = "-" not in "".join(rows[place + 1 : place + 2])
            key = "yaml" in form and (
                last if text.startswith("n") else text[:2] in ("hx", "hz", "St")
            )
            sound = text in HEADINGS and (place == 0 or key)
            excused = not stated and (sound or (warned and covers_each_qubit(found)))
            assert found == code or excused, path.read_text()
