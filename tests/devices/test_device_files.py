"""Devices from IBM's calibration table and from a properties JSON."""

import json

import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import average_gate_fidelity
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_qgvl import TooLargeError, backends, codes, noise, to_circuits, train
from qiskit_qgvl.cli import main
from qiskit_qgvl.devices import names
from qiskit_qgvl.devices.read import read_device

TABLE = """\
Qubit,T1 (us),T2 (us),Readout assignment error ,Readout length (ns),√x (sx) error ,CZ error ,\
Gate length (ns),Operational
0,210.5,120,0.011,1560,0.00025,1:0.0027,1:68,Yes
1,165,95.5,0.008,1560,0.00025,0:0.0027;2:0.0031,0:68;2:68,Yes
2,240.25,180,0.015,1560,0.00025,1:0.0031,1:68,Yes
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(names, "open_account", lambda: pytest.fail("an account was opened"))
    return tmp_path


def written(folder, text, name="ibm_test.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding, errors="replace"))
    return name


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8"),
        (TABLE.replace(",", "\t"), "utf-16"),
        (TABLE.replace(",", "\t").replace(".", ","), "utf-8-sig"),
        ("Calibration\n\n" + TABLE.replace("(us)", "(µs)"), "cp1252"),
        (TABLE.replace("\n0,", "\n,").replace("0.0027,1:68", "0.0027,0_1:68"), "utf-8"),
    ],
    ids=["plain", "tabs", "decimal commas", "title", "older"],
)
def test_a_table_gives_its_figures(folder, text, encoding):
    path = written(folder, text, encoding=encoding)
    for qubit, expected in enumerate([0.9337209, 0.9179914, 0.9516338]):
        channel = backends.idle_noise(folder / path, [qubit], 20e-6).to_channel()
        assert average_gate_fidelity(channel) == pytest.approx(expected, abs=1e-7)
    device = read_device(path)
    assert device.stated("cz", (2, 1)) == pytest.approx((0.0031, 68e-9), rel=1e-12, abs=0)
    assert (list(device.couplers), device.readout(2)) == ([(0, 1), (1, 2)], 0.015)


def test_a_table_compiles_and_runs(folder, capsys):
    path = written(folder, TABLE)
    model = train(codes.repetition(2), noise.bit_flip(0.1))
    circuits = to_circuits(model, backend=path, effort=0.1, seed=0)
    assert circuits.on_device("encoder").num_qubits == 3
    model.save("model.npz")
    assert main(["run", "model.npz", "--backend", path, "--delay", "20us", "--shots", "100"]) == 0
    assert path in capsys.readouterr().out
    backend, circuit = backends.get_backend(path), QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    job = backend.run(
        transpile(circuit, backend, initial_layout=[2]), shots=20_000, seed_simulator=1
    )
    assert job.result().get_counts()["1"] == pytest.approx(300, abs=70)


def test_properties_give_the_snapshots_device(folder):
    snapshot = FakeManilaV2()
    text = json.dumps(snapshot.properties().to_dict(), default=str)
    found, expected = read_device(written(folder, text, "props.json")), read_device(snapshot)
    assert found.zz == expected.zz != {}
    assert found.kind == "snapshot"
    for name in ("sx", "x", "rz", "cx", "measure", "reset"):
        assert set(found.calibration[name]) == set(expected.calibration[name])
        for place in expected.calibration[name]:
            assert found.stated(name, place) == pytest.approx(expected.stated(name, place))
    for qubit in range(5):
        assert found.coherence(qubit) == pytest.approx(expected.coherence(qubit))


def test_gaps_never_pass_for_perfect_qubits(folder):
    assert read_device(written(folder, TABLE[:-4] + "No")).live == [0, 1]
    with pytest.warns(UserWarning, match="qubit 0 has no error of measure"):
        assert read_device(written(folder, TABLE.replace("0.011", ""))).live == [1, 2]
    with pytest.warns(UserWarning, match="lacks the error of measure"):
        read_device(written(folder, TABLE.replace("Readout assignment", "Other")))


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        (TABLE.replace("1:0.0027", "01:00.0"), ValueError, "line 2: .*spreadsheet"),
        (TABLE.replace("1560", '"1,560"'), ValueError, "thousands"),
        (TABLE.replace("0.011", "1.1"), ValueError, "probability"),
        (TABLE.replace("T1 (us)", "T1"), ValueError, "unit of t1"),
        (TABLE.replace("\n2,", "\n1,"), ValueError, "qubit 1 comes twice"),
        (TABLE[:-20], ValueError, "line 4 has"),
        (TABLE.replace("\n2,", "\n99999999,"), TooLargeError, "2,000 qubits"),
        ("a,b\n1,2", ValueError, "headings include"),
        ('{"n_qubits": 5}', ValueError, "not the properties"),
    ],
    ids=lambda value: str(value)[-15:],
)
def test_bad_files_are_refused(folder, text, error, message):
    with pytest.raises(error, match=f"ibm_test.csv: .*{message}"):
        backends.get_backend(written(folder, text))


def test_a_path_is_never_a_real_device(folder):
    for name in ("ibm_fez.csv", "runs/ibm_fez", "fake_fez.json"):
        with pytest.raises(FileNotFoundError):
            backends.get_backend(name)
    assert backends.get_backend(written(folder, TABLE, "my_table")).name == "./my_table"
    with pytest.raises(ValueError, match=r"write \./ibm_fez"):
        backends.get_backend(written(folder, TABLE, "ibm_fez"))
