import contextlib
import json
import subprocess
import sys

import pytest

from qiskit_qgvl import load
from qiskit_qgvl.cli import common, main
from qiskit_qgvl.cli import train as train_command

TRAIN = ["train", "--code", "repetition:3", "--noise", "bit_flip:0.1"]
SLOW = ["train", "--code", "leung", "--noise", "amplitude_damping:0.1", "--start", "random"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_json_is_the_only_output_and_matches_the_saved_model(capsys):
    assert main([*TRAIN, "--out", "model.npz", "--json", "--seed", "4"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["fidelity"] == pytest.approx(1 - 2 / 3 * 0.028)
    assert result == load("model.npz").summary()


def test_training_goes_on_from_a_file_with_its_code_noises_and_shape(capsys):
    options = ["--ansatz", "qae", "--network-noise", "single_flip:0.02", "--start", "random"]
    assert main([*TRAIN, *options, "--max-steps", "2", "--out", "a.npz", "--seed", "0"]) == 0
    assert capsys.readouterr().err.startswith("warning: training did not converge")
    assert main(["train", "--start", "a.npz", "--out", "b.npz"]) == 0
    before, after = load("a.npz"), load("b.npz")
    assert (after.network.ansatz, after.network_noise) == ("qae", before.network_noise)
    assert before.fidelity < after.fidelity < 0.94


def test_ctrl_c_saves_the_best_model(capsys, monkeypatch):
    def interrupt(report):
        if report.step == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(train_command, "progress", lambda: contextlib.nullcontext(interrupt))
    assert main([*SLOW, "--out", "model.npz"]) == 130
    assert "--start model.npz" in capsys.readouterr().err
    assert load("model.npz").steps == 3


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_goes_to_standard_error(terminal, capsys, monkeypatch):
    monkeypatch.setattr(common, "_QUIET_SECONDS", -1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    assert main([*SLOW, "--json"]) == 0
    out, err = capsys.readouterr()
    assert f"training: step {json.loads(out)['steps']}, fidelity 0.99" in err


def test_discover_saves_an_ordinary_model(capsys):
    command = ["discover", "--qubits", "2", "--noise", "collective_dephasing", "--seed", "1"]
    assert main([*command, "--out", "model.npz"]) == 0
    assert "trained fidelity 1.00000000" in " ".join(capsys.readouterr().out.split())
    assert main([*command, "--start", "model.npz", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["fidelity"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["train", "--code", "repetition:3", "--noise", "bit_flip:nan"], "nan"),
        (["train", "--code", "repetition:3", "--noise", "bit_flip:1.5"], "[0, 1]"),
        (["train", "--code", "stean", "--noise", "bit_flip:0.1"], "steane"),
        (["train", "--code", "repetition:41", "--noise", "bit_flip:0.1"], "limit"),
        (["train", "--code", "steane"], "--noise"),
        ([*TRAIN, "--ansatz", "deep"], "global, qae"),
        ([*TRAIN, "--start", "kept.npz"], "not a qiskit-qgvl model"),
        ([*TRAIN, "--start", "missing.npz"], "missing.npz"),
        (["discover", "--size", "16", "--noise", "damping:0.1"], "of memory"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(arguments, cause, capsys, tmp_path):
    (tmp_path / "kept.npz").write_text("precious")
    assert main([*arguments, "--out", "kept.npz"]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_bad_destination_is_refused_before_training(capsys):
    assert main([*TRAIN, "--out", "nowhere/model.npz"]) == 2
    assert capsys.readouterr() == ("", "error: nowhere/model.npz: its folder does not exist\n")


def test_the_module_runs_as_the_command():
    done = subprocess.run([sys.executable, "-m", "qiskit_qgvl", "trian"], capture_output=True)
    assert done.returncode == 2
    assert b"trian" in done.stderr
    assert b"Traceback" not in done.stderr
