import csv
import json
from pathlib import Path

import pytest

from qiskit_qgvl import codes, noise, to_circuits, train
from qiskit_qgvl.cli import main
from qiskit_qgvl.studies import sweep

NOISE = ["--noise", "bit_flip:0.1"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {
        "a/code.txt": "IZZ\nZZI",
        "b/code.txt": "IXX\nXXI",
        "bits": "110\n011",
    }.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)


@pytest.mark.parametrize(
    "command",
    [
        ["inspect", "--code"],
        ["train", *NOISE, "--code"],
        ["run", *NOISE, "--exact", "--method", "exact", "--code"],
        ["discover", *NOISE, "-n", "3", "--restarts", "1", "--start"],
        ["sweep", *NOISE, "--out", "rows.csv", "--workers", "1", "--code"],
    ],
    ids=lambda command: command[0],
)
def test_the_hint_about_the_form_helps_in_every_command(command, capsys):
    assert main([*command, "bits"]) == 2
    assert "--form css, x-checks or z-checks" in capsys.readouterr().err
    assert main([*command, "bits", "--form", "z-checks"]) == 0
    assert "(n = 3, k = 1) as the checks of a CSS code" in capsys.readouterr().err


def test_the_hint_for_an_encoder_is_about_its_inputs(capsys):
    Path("c.stim").write_text("CX 0 2 1 2")
    assert main(["inspect", "c.stim@0,1"]) == 0
    said = capsys.readouterr().err
    assert "k = 2" in said
    assert "FILE@0,1" in said
    assert "--order" not in said
    assert "assumed" not in said
    assert main(["inspect", "c.stim"]) == 0
    assert "qubit 0, which is assumed. Name other inputs with FILE@" in capsys.readouterr().err


@pytest.mark.parametrize("code", ["c_hx,c_hz", "c_hx"])
def test_the_output_replaces_neither_half(capsys, code):
    Path("c_hx").write_text("111")
    Path("c_hz").write_text("110")
    assert main(["train", *NOISE, "--code", code, "--out", "c_hz"]) == 2
    assert "holds your code" in capsys.readouterr().err
    assert Path("c_hz").read_text() == "110"


def test_files_of_one_name_are_told_apart_and_still_resume():
    options = {"out": "rows.csv", "workers": 1}
    (alone,) = sweep("a/code.txt", "bit_flip", 0.1, **options).rows
    both = ["--code", "a/code.txt", "--code", "b/code.txt", "--noise", "bit_flip", "--rates", "0.1"]
    assert main(["sweep", *both, "--out", "rows.csv", "--workers", "1"]) == 0
    with open("rows.csv", encoding="utf-8-sig") as file:
        assert [row["code"] for row in csv.DictReader(file)] == ["code", "b/code.txt"]
    rows = sweep(["a/code.txt", "b/code.txt"], "bit_flip", 0.1, **options).rows
    assert [row.code for row in rows] == ["a/code.txt", "b/code.txt"]
    assert rows[0].task == alone.task
    read = [codes.read("a/code.txt"), codes.read("b/code.txt")]
    rows = sweep(read, "bit_flip", 0.1, **options).rows
    assert [row.code for row in rows] == [f"code ({row.code_id[:7]})" for row in rows]
    assert len(Path("rows.csv").read_text().splitlines()) == 3


def test_a_name_from_a_file_stays_text(capsys):
    name = "=1+1 <b>$x^$</b> \x1b[2J\nx q[0];"
    Path("c.json").write_text(json.dumps({"name": name, "stabilizers": ["IZZ", "ZZI"]}))
    # A saved model keeps any name that it is given.
    model = train(codes.from_stabilizers(["IZZ", "ZZI"], name=name), noise.bit_flip(0.1))
    model.save("m.qgvl")
    for source in ("c.json", "m.qgvl"):
        assert main(["inspect", source]) == 0
    assert main(["sweep", *NOISE, "--code", "c.json", "--out", "rows.csv", "--workers", "1"]) == 0
    assert main(["plot", "rows.csv", "--out", "rows.png"]) == 0
    printed = "".join(capsys.readouterr())
    assert "<b>$x^$</b>" in printed
    assert "\x1b" not in printed + str(model)
    assert "<b>" not in model._repr_html_()
    with open("rows.csv", encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["code"].startswith("'=1+1")
    to_circuits(model).export("e.qasm", "encoder")
    assert codes.read("e.qasm") == codes.repetition(3)
