import json
from pathlib import Path

import pytest

from qiskit_qgvl import codes, noise, train
from qiskit_qgvl.cli import main
from qiskit_qgvl.studies import (
    plot_acceptance,
    plot_fidelity,
    plot_learning,
    plot_region,
    read_sweep,
    sweep,
)
from qiskit_qgvl.studies.plots.style import new_figure

DATA = Path(__file__).parents[1] / "data"


def flips(acceptance, out=None):
    return sweep("repetition:3", "bit_flip", [0.1, 0.2], acceptance=acceptance, out=out, workers=1)


def drawn(plot, data):
    ax = plot(data, ax=new_figure()[1][0])
    return ax, [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_row_has_what_was_asked_and_what_is_kept():
    rows = flips([0.5, 0.9, 1])
    assert [(r.asked_acceptance, round(r.acceptance, 9)) for r in rows.where(p=0.1)] == [
        (0.5, 0.73),
        (0.9, 0.9),
        (1, 1),
    ]
    assert (
        rows.where(acceptance=0.5, p=0.1).rows == rows.where(acceptance=0.73).rows == rows.rows[:1]
    )
    assert rows[1].postselected_fidelity == pytest.approx(1 - 2 / 3 / 730)
    assert "0.986667 at acceptance 0.9" in repr(rows)
    for stored, row in zip(read_sweep(DATA / "sweep_v2.csv"), rows, strict=True):
        assert (stored.task, stored.acceptance) == (row.task, pytest.approx(row.acceptance))
    with pytest.raises(ValueError, match=r"For 90%, write 0\.9"):
        flips(90)


@pytest.mark.parametrize(("encoding", "separator"), [("utf-8", ","), ("utf-16", ";")])
def test_a_file_of_version_1_gains_columns_and_keeps_its_rows(encoding, separator, tmp_path):
    text, path = (DATA / "sweep_v1.csv").read_text().replace(",", separator), tmp_path / "old.csv"
    path.write_text(text, encoding)
    assert flips(1, path).resumed == 2
    assert path.read_text(encoding) == text
    rows = flips([0.9, 1], path)
    assert rows.resumed == 2
    assert path.read_text(encoding).splitlines()[1:5] == text.splitlines()[1:]
    assert set(read_sweep(path)) == {*rows, *read_sweep(DATA / "sweep_v1.csv")}
    assert flips([0.9, 1], path).resumed == 4


def test_each_plot_shows_the_acceptance():
    rows = flips([0.9, 1])
    ax, labels = drawn(plot_acceptance, rows.where(p=0.1))
    assert ax.lines[0].get_xydata().round(6).tolist() == [[0.9, 0.986667], [1, 0.981333]]
    assert ax.lines[1].get_xydata().round(6).tolist() == [[0.73, 0.999087]]
    assert {"plain post-selection", "bare qubit", "bare qubit with a filter"} < set(labels)
    assert (
        "repetition:3, acceptance \u2265 0.9"
        in drawn(plot_fidelity, rows.where(asked_acceptance=0.9))[1]
    )
    model = train(codes.repetition(3), noise.bit_flip(0.1), acceptance=0.9)
    assert drawn(plot_learning, model)[1][0].endswith("at acceptance 0.9")
    with pytest.raises(ValueError, match="acceptance below 1"):
        drawn(plot_region, rows)
    with pytest.raises(ValueError, match="every row keeps all runs"):
        drawn(plot_acceptance, rows.where(acceptance=1))


def test_each_command_gives_the_acceptance_beside_the_fidelity(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    task = "--code repetition:3 --noise bit_flip:0.1 --acceptance 0.9"
    for line, fidelity, acceptance in [
        (f"train {task} --out m.npz", 0.986667, 0.9),
        ("train --start m.npz", 0.986667, 0.9),
        (f"inspect {task}", 0.986667, 0.9),
        ("inspect m.npz --noise bit_flip:0", 1, 1),
        ("discover -n 1 --noise bit_flip:0.1 --acceptance 0.9 --restarts 1", 0.933333, 1),
        (f"sweep {task} --out s.csv --workers 1", [0.986667], [0.9]),
        ("plot s.csv --kind acceptance --out s.png", [0.986667], [0.9]),
    ]:
        assert main([*line.split(), "--json"]) == 0
        result = json.loads(capsys.readouterr().out)
        assert result["fidelity"] == pytest.approx(fidelity, abs=1e-6), line
        assert result["acceptance"] == pytest.approx(acceptance), line


@pytest.mark.parametrize("plot", [plot_acceptance, plot_fidelity])
def test_the_baselines_of_several_curves_are_in_the_legend_once(plot):
    ax, labels = drawn(plot, flips([0.8, 0.9, 1]))
    assert len(labels) == len(set(labels))
    rings = [line for line in ax.lines if line.get_markerfacecolor() == "none"]
    assert len({line.get_color() for line in rings if len(line.get_xdata())}) > 1
