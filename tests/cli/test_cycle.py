import json
from pathlib import Path

import pytest

from qiskit_qgvl import codes, noise, train
from qiskit_qgvl import fault_tolerance as ft
from qiskit_qgvl.cli import main

QUICK = ["--effort", "0.01", "--seed", "1"]
DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def result(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_cycle_is_found_saved_exported_and_counted_again(capsys):
    files = ["--out", "c.npz", "--export", "c.qasm", "--export", "c.qpy"]
    found = result(capsys, "cycle", "bacon_shor:3", "--three-qubit", "10", *files, *QUICK)
    due = ft.find_cycle(
        codes.bacon_shor(3), noise=ft.GateNoise(three_qubit=10), effort=0.01, seed=1
    )
    assert (found["fault_tolerant"], found["second_order"]) == (True, due.faults.second_order)
    for source in (["c.npz"], ["c.qasm", "--code", "c.npz"], ["c.qpy", "--code", "bacon_shor:3"]):
        counted = result(capsys, "faults", *source, "--three-qubit", "10")
        assert counted["second_order"] == pytest.approx(found["second_order"])
    assert result(capsys, "faults", "c.npz", "--idle", "1")["noise"]["three_qubit"] == 10
    assert result(capsys, "inspect", "c.npz")["second_order"] == found["second_order"]
    again = result(capsys, "cycle", "c.npz", "--p", "0.01", "--shots", "1000", "--threshold")
    low, high = again["samples"][0]["interval"]
    assert low < again["samples"][0]["logical_error_rate"] < high
    assert again["pseudo_threshold"] == pytest.approx(1 / found["second_order"], rel=0.3)


def test_a_saved_model_and_a_file_of_gauges_give_the_code(capsys):
    train(codes.five_qubit(), noise.depolarizing(0.01)).save("model.npz")
    Path("gauges.txt").write_text("gauges:\n" + "\n".join(codes.bacon_shor(3).gauges))
    for source, n in (("model.npz", 5), ("gauges.txt", 9)):
        found = result(capsys, "cycle", source, "--effort", "0", "--feed-forward")
        assert (found["n"], found["k"], found["fault_tolerant"]) == (n, 1, True)


def test_fatal_faults_are_listed(capsys):
    Path("idle.qasm").write_text("OPENQASM 2.0; qreg q[5]; cx q[0], q[1]; cx q[0], q[1];")
    assert main(["faults", "idle.qasm", "--code", "five_qubit", "--all", "--threshold"]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("NOT fault tolerant")
    assert "Y0 Z1 after cx on 0, 1 at position 1" in printed
    assert "No pseudo-threshold" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cycle", "iceberg:4"], "has distance 2"),
        (["cycle", "steane", "--max-qubits", "7"], "is too small"),
        (["cycle", "steane", "--export", "c.stim"], "only a cycle with --feed-forward"),
        (["cycle", "steane", "--export", "c.doc"], "names no format"),
        (["cycle", "steane", "--out", "missing/c.npz"], "folder does not exist"),
        (["cycle", "steane", "--out", "c.png", "--plot", "c.png"], "name the same file"),
        (["cycle", "steane", "--p", "2"], "must be a probability"),
        (["cycle", "steane", "--shots", "5"], "needs an error rate"),
        (["cycle", "steane", "--idle", "-1"], "idle must be"),
        (
            ["cycle", str(DATA / "cycle_v1.npz"), "--idle", "0"],
            "--idle cannot be used with a saved",
        ),
        (["faults", str(DATA / "model_v2.npz")], "holds a model"),
        (["faults", str(DATA / "circuits_v1.npz")], "not a Clifford gate"),
        (["faults", str(DATA / "sweep_v1.csv"), "--code", "steane"], "not OpenQASM, QPY"),
        (["faults", "missing.qasm", "--code", "steane"], "missing.qasm"),
    ],
)
def test_mistakes_are_named_before_any_search(capsys, arguments, message):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


def test_a_model_is_never_replaced_by_its_cycle(capsys):
    train(codes.five_qubit(), noise.depolarizing(0.01)).save("model.npz")
    assert main(["cycle", "model.npz", "--out", "model.npz"]) == 2
    assert "would be lost" in capsys.readouterr().err
