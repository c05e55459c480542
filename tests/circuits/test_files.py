import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit import quantum_info as qi
from qiskit_aer import AerSimulator

from qiskit_qgvl import TooLargeError, codes, to_circuits
from qiskit_qgvl.backends import simple_device


def reload(path, kind):
    if kind == "qpy":
        with path.open("rb") as file:
            return qpy.load(file)[0]
    return (qasm2 if kind == "qasm2" else qasm3).load(path)


@pytest.fixture(scope="module", params=["short", "literal", "native"])
def circuits(request, lopsided_model):
    options = {"method": "unitary"} if request.param == "literal" else {}
    if request.param == "native":
        options = {"backend": simple_device(3)}
    return to_circuits(lopsided_model, seed=1, **options)


@pytest.mark.parametrize("kind", ["qasm3", "qasm2", "qpy"])
@pytest.mark.parametrize(
    ("name", "inputs", "outputs"), [("encoder", 1, 3), ("corrector", 3, 3), ("decoder", 3, 1)]
)
def test_a_file_runs_on_aer_as_the_same_channel(
    tmp_path, through, circuits, kind, name, inputs, outputs
):
    circuits.export(tmp_path / "file", name, format=kind)
    loaded = reload(tmp_path / "file", kind)
    state = qi.random_density_matrix(2**inputs, seed=1)
    zeros = np.diag(np.eye(2 ** (loaded.num_qubits - inputs))[0])
    program = QuantumCircuit(loaded.num_qubits)
    program.set_density_matrix(np.kron(zeros, state.data))
    program.compose(loaded, inplace=True)
    program.save_density_matrix(range(outputs))
    found = AerSimulator(method="density_matrix").run(program).result().data()["density_matrix"]
    expected = through(circuits.part(name), state.data, outputs)
    np.testing.assert_allclose(found.data, expected, atol=1e-8)


def test_files_load_without_this_package(tmp_path, lopsided):
    for name in ("c.qasm", "c.qasm2", "c.qpy"):
        lopsided.export(tmp_path / name)
    script = (
        "import sys; sys.modules['qiskit_qgvl'] = None\n"
        "from qiskit import qasm2, qasm3, qpy\n"
        "found = qasm3.load('c.qasm'), qasm2.load('c.qasm2'), qpy.load(open('c.qpy', 'rb'))[0]\n"
        "print(*(circuit.count_ops()['cx'] for circuit in found))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.split() == [b"%d" % lopsided.two_qubit_gates] * 3


@pytest.mark.parametrize(
    ("name", "mark"), [("c.png", b"PNG"), ("c.svg", b"<svg"), ("c.pdf", b"PDF"), ("c.txt", b"q_2")]
)
def test_drawings(tmp_path, lopsided, name, mark):
    lopsided.export(tmp_path / name, "encoder")
    assert mark in (tmp_path / name).read_bytes()


def test_a_name_cannot_add_gates_to_a_file(tmp_path, lopsided):
    code = codes.from_codewords(lopsided.code.codewords, name="é\nx q[0];")
    dataclasses.replace(lopsided, code=code).export(tmp_path / "c.qasm2")
    assert len(qasm2.load(tmp_path / "c.qasm2").data) == len(lopsided.corrector.data)


def test_a_refusal_leaves_the_old_file(tmp_path, lopsided):
    path = tmp_path / "c.png"
    path.write_text("old")
    long = dataclasses.replace(lopsided, corrector=lopsided.corrector.repeat(100).decompose())
    with pytest.raises(TooLargeError, match="drawing holds at most"):
        long.export(path)
    with pytest.raises(ValueError, match="circuit must be one of"):
        lopsided.export(path, "recovery")
    with pytest.raises(ValueError, match="names no format"):
        lopsided.export(tmp_path / "c.dat")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
