import errno
import io
import json
import sys
from pathlib import Path

import pytest

from qiskit_qgvl import codes, noise, to_circuits, train
from qiskit_qgvl.cli import main
from qiskit_qgvl.cli.common import whole_numbers

TASK = "--code repetition:3 --noise bit_flip:0.1"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("export ~nouser/x.npz", "No such file"),
        ("run ~nouser/x.npz", "No such file"),
        ("run --collect ~nouser/x.json", "No such file"),
        ("plot ~nouser/x.csv --out x.png", "No such file"),
        (f"sweep {TASK} --out ~nouser/x.csv", "folder does not exist"),
        ("run five_qubit --noise bit_flip:0.1", "write --code five_qubit"),
        (f"train {TASK} --start randon", "Did you mean 'random'?"),
        (f"run {TASK} --backend fake_bostn", "is not known. Did you mean 'fake_boston'?"),
        ("discover -n 50 --noise bit_flip:0.1", "The largest n that works is 15"),
    ],
)
def test_a_slip_gets_one_short_line(capsys, line, message):
    assert main(line.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert len(err) < 160


@pytest.mark.parametrize("command", ["train --code", "discover --qubits 3 --start"])
def test_a_model_does_not_replace_the_file_of_its_code(capsys, command):
    Path("mine.txt").write_text("IZZ\nZZI\n")
    assert main(f"{command} mine.txt --noise bit_flip:0.1 --out ./mine.txt".split()) == 2
    assert "holds your code" in capsys.readouterr().err
    assert Path("mine.txt").read_text() == "IZZ\nZZI\n"


def test_the_figures_are_shown_when_the_model_cannot_be_saved(capsys, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    assert main(f"train {TASK} --out model.npz".split()) == 2
    out, err = capsys.readouterr()
    assert "trained fidelity    0.98133333" in err
    assert "No space left" in err.splitlines()[-1]
    assert (out, list(Path().iterdir())) == ("", [])


def test_saved_circuits_can_be_inspected_and_give_their_code(capsys):
    to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)), seed=1).save("c.npz")
    assert main(["inspect", "c.npz", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["fidelity"] == pytest.approx(1 - 2 / 3 * 0.028)
    assert (found["bit_flip_distance"], found["circuits"]["route"]) == (3, "structured")
    assert main(["train", "--code", "c.npz", "--noise", "bit_flip:0.2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["fidelity"] == pytest.approx(1 - 2 / 3 * 0.104)


@pytest.mark.parametrize(
    "name",
    ["run", "train", "discover", "inspect", "export", "tailor", "sweep", "plot", "reproduce"],
)
def test_each_help_has_an_example_that_is_not_wrapped(capsys, name):
    assert main([name, "--help"]) == 0
    paragraphs = capsys.readouterr().out.split("\n\n")
    (example,) = [text for text in paragraphs if f"Example: qgvl {name} " in text]
    assert "\n" not in example


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_drawing_can_be_piped_in_any_locale(monkeypatch, encoding):
    train(codes.repetition(3), noise.bit_flip(0.1)).save("model.npz")
    pipe = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(pipe, encoding=encoding))
    assert main(["export", "model.npz", "--format", "text"]) == 0
    assert "┤ X ├" in pipe.getvalue().decode("utf-8")


def test_lists_of_whole_numbers():
    assert whole_numbers("--qubits", "[7, 1-3]") == [7, 1, 2, 3]
    for text in ("", "3-1", "1.5", "0-99999999"):
        with pytest.raises(ValueError, match="--qubits must be whole numbers"):
            whole_numbers("--qubits", text)


@pytest.mark.parametrize("percentage", ["90", "90%"])
@pytest.mark.parametrize(
    "command", [f"train {TASK}", f"run {TASK}", "tailor --backend fake_manila -n 2 --delay 1us"]
)
def test_a_percentage_is_answered_with_the_fraction(capsys, command, percentage):
    assert main([*command.split(), "--acceptance", percentage]) == 2
    assert " 0.9" in capsys.readouterr().err
