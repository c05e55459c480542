import dataclasses
import json
import subprocess
import sys
from pathlib import Path

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, qasm3, qpy

from qiskit_qgvl import codes, load_circuits, noise, to_circuits, train
from qiskit_qgvl.backends import get_backend, simple_device
from qiskit_qgvl.cli import main

DATA = Path(__file__).parents[1] / "data"
STRANGER = """
import json, sys
sys.modules["qiskit_qgvl"] = None
from qiskit import qasm3, qpy
from qiskit_ibm_runtime.fake_provider import FakeBoston
from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

target, found = FakeBoston().target, {}
for name in sys.argv[1:]:
    circuit = qpy.load(open(name, "rb"))[0] if name.endswith("qpy") else qasm3.load(name)
    validate_isa_circuits([circuit], target)
    used = {circuit.find_bit(qubit).index for item in circuit.data for qubit in item.qubits}
    layout = circuit.layout.final_index_layout() if name.endswith("qpy") else None
    found[name] = sorted(used), circuit.num_qubits, layout
print(json.dumps(found))
"""


def test_a_stranger_can_submit_the_export_of_saved_circuits(tmp_path, flip_model):
    boston, qubits, names = get_backend("fake_boston"), [22, 21, 23], []
    for feed_forward in (False, True):
        circuits = to_circuits(flip_model, backend=boston, qubits=qubits, feed_forward=feed_forward)
        circuits.save(tmp_path / "kept.npz")
        kept = load_circuits(tmp_path / "kept.npz")
        for part in ("encoder", "corrector", "decoder"):
            for ending in ("qpy", "qasm"):
                names.append(f"{part}_{feed_forward}.{ending}")
                kept.export(tmp_path / names[-1], part, physical=True)
    done = subprocess.run(
        [sys.executable, "-c", STRANGER, *names], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    for name, (used, width, layout) in json.loads(done.stdout).items():
        assert used == [21, 22, 23], name
        if name.endswith("qpy"):
            assert (width, layout) == (156, qubits)


@pytest.fixture(scope="module")
def placed(lopsided_model):
    return to_circuits(lopsided_model, backend=simple_device(6), qubits=[4, 3, 2], seed=1)


def test_placed_parts_compose_and_run_as_they_are(placed):
    circuit = placed.on_device("encoder")
    circuit.x(4)
    circuit.compose(placed.on_device(), inplace=True)
    circuit.compose(placed.on_device("decoder"), inplace=True)
    circuit.add_register(ClassicalRegister(6))
    circuit.measure(range(6), range(6))
    counts = simple_device(6).run(circuit, shots=50, seed_simulator=1).result().get_counts()
    assert set(counts) <= {"000000", "010000"}
    assert placed.on_device() == QuantumCircuit(6).compose(placed.corrector, placed.qubits)


def test_the_narrow_export_says_that_it_is_not_placed(placed, tmp_path):
    for name in ("c.qasm", "c.qasm2", "c.qpy"):
        placed.export(tmp_path / name)
        assert b"not placed" in (tmp_path / name).read_bytes()
    assert qasm3.load(tmp_path / "c.qasm").num_qubits == 3
    placed.export(tmp_path / "c.qasm", physical=True)
    assert "not placed" not in (tmp_path / "c.qasm").read_text()


def test_what_cannot_be_placed_is_refused(placed, lopsided, tmp_path):
    with pytest.raises(ValueError, match="not compiled for a backend"):
        lopsided.export(tmp_path / "c.qpy", physical=True)
    with pytest.raises(ValueError, match="OpenQASM 2 has no physical qubits"):
        placed.export(tmp_path / "c.qasm2", physical=True)
    assert not list(tmp_path.iterdir())


def test_an_earlier_file_is_placed_if_its_backend_is_known():
    earlier = load_circuits(DATA / "circuits_v2.npz")
    with pytest.raises(ValueError, match="does not say how many qubits simple_device has"):
        earlier.on_device()
    assert dataclasses.replace(earlier, backend="fake_manila").on_device("wait").num_qubits == 5
    assert dataclasses.replace(earlier, backend_width=2).on_device().num_qubits == 2


def test_the_third_version_has_the_width_and_the_noisy_figure():
    circuits = load_circuits(DATA / "circuits_v3.npz")
    assert circuits.on_device().num_qubits == 5
    assert circuits.noisy_trained_fidelity == pytest.approx(0.963514, abs=1e-6)


def test_network_noise_is_named_with_both_figures(tmp_path):
    model = train(codes.repetition(3), noise.bit_flip(0.1), network_noise=noise.single_flip(0.02))
    circuits = to_circuits(model, method="unitary", seed=1)
    circuits.export(tmp_path / "c.qasm")
    for text in (str(circuits), str(circuits.summary()), (tmp_path / "c.qasm").read_text()):
        assert "single_flip(0.02)" in text
        assert "0.963513" in text
        assert "0.981333" in text


def test_the_command_line_places_it(flip_model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flip_model.save("model.npz")
    assert main(["export", "model.npz", "--physical"]) == 2
    assert "give a backend" in capsys.readouterr().err
    assert (
        main(
            [
                "export",
                "model.npz",
                "--backend",
                "fake_manila",
                "--layout",
                "2,3,4",
                "--save",
                "c.npz",
                "--out",
                "c.qasm",
            ]
        )
        == 0
    )
    assert "not placed" in capsys.readouterr().err
    assert main(["export", "c.npz", "--physical", "--out", "c.qpy"]) == 0
    with Path("c.qpy").open("rb") as file:
        assert qpy.load(file)[0].layout.final_index_layout() == [2, 3, 4]
