import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

from qiskit_qgvl.backends import simple_device
from qiskit_qgvl.cli import main
from qiskit_qgvl.studies import plot_acceptance, plot_error_rate, plot_fidelity, read_sweep, sweep
from qiskit_qgvl.studies.plots.style import new_figure

DATA = Path(__file__).parents[1] / "data"
TABLE_1 = {
    "global": [0.982, 0.966, 0.916, 0.838, 0.754, 0.662],
    "qae": [0.955, 0.934, 0.891, 0.815, 0.736, 0.638],
}


def flips(rates=0.1, **options):
    return sweep("repetition:3", "bit_flip", rates, workers=1, **options)


def majority_vote(p):
    return 1 - (3 * p**2 - 2 * p**3) * 2 / 3


def bars(plot, rows, **options):
    """Return the place and both ends of each error bar that a plot draws, and its legend."""
    ax = plot(rows, ax=new_figure()[1][0], **options)
    segments = [s for bar in ax.containers for s in bar.lines[2][0].get_segments()]
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    return np.array([(x, low, high) for (x, low), (_, high) in segments]), legend


def test_table_1_comes_from_one_sweep_and_one_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = (
        "sweep --code repetition:3 --noise bit_flip --rates 0:0.5:0.1 --ansatz global,qae "
        "--network-noise single_flip:0.02 --backend aer --out table.csv --workers 1"
    )
    assert main(command.split()) == 0
    assert main(["plot", "table.csv", "--out", "table.png"]) == 0
    for ansatz, paper in TABLE_1.items():
        rows = read_sweep("table.csv").where(ansatz=ansatz, shots=4096)
        assert [row.sampled_fidelity for row in rows] == pytest.approx(paper, abs=0.015)
        for row in rows:
            assert abs(row.sampled_fidelity - row.fidelity) < 4 * row.sampled_stderr < 0.013


def test_shots_scatter_as_their_errors_say_and_independently():
    rows = flips(0.2, backend="aer", shots=200, seeds=range(30))
    scores = [(row.sampled_fidelity - majority_vote(0.2)) / row.sampled_stderr for row in rows]
    assert abs(np.mean(scores)) < 0.6
    assert 0.6 < np.std(scores) < 1.4


def test_without_shots_the_run_is_exact_with_post_selection_too():
    whole, selected = flips(backend="aer", acceptance=[1, 0.8])
    assert (whole.sampled_fidelity, whole.sampled_stderr) == pytest.approx((majority_vote(0.1), 0))
    assert selected.sampled_fidelity == pytest.approx(1 - (0.001 + 0.007) / 0.8 * 2 / 3, abs=1e-6)
    assert selected.sampled_acceptance == pytest.approx(0.8, abs=1e-6)


def test_sampled_rows_resume_and_other_shots_are_other_tasks(tmp_path):
    options = {"backend": "aer", "shots": 100, "out": tmp_path / "rows.csv"}
    first = flips([0.1], **options)
    more = flips([0.1, 0.2], **options | {"backend": AerSimulator()})
    assert (more.resumed, more[0]) == (1, first[0])
    assert (
        more.rows
        == read_sweep(options["out"]).rows
        == flips([0.1, 0.2], backend="aer", shots=100).rows
    )
    assert flips(**options | {"shots": 101}).resumed == 0
    assert "+/-" in repr(more)


def noisy_aer(error):
    model = NoiseModel(["u", "cx"])
    model.add_all_qubit_quantum_error(depolarizing_error(error, 2), "cx")
    return AerSimulator(noise_model=model)


@pytest.mark.parametrize("make", [noisy_aer, lambda e: simple_device(3, two_qubit_error=e)])
def test_backends_of_one_name_are_told_apart_by_their_noise(tmp_path, make):
    out = tmp_path / "rows.csv"
    flips(backend=make(0.001), out=out)
    better, worse = rows = flips(backend=[make(0.001), make(0.002)], out=out)
    assert rows.resumed == 1
    losses = [majority_vote(0.1) - row.sampled_fidelity for row in (better, worse)]
    assert losses[0] > 0.001
    assert losses[1] == pytest.approx(2 * losses[0], rel=0.02)
    assert sum("exact" in label for label in bars(plot_fidelity, rows)[1]) == 2


def test_sampled_points_lie_on_the_dense_curve_of_the_same_file(tmp_path):
    out = tmp_path / "rows.csv"
    flips([0.1, 0.15, 0.3 - 0.1], out=out)
    rows = flips([0.1, 0.2], backend="aer", shots=300, out=out)
    points = np.array([(row.p, row.sampled_fidelity, row.sampled_stderr) for row in rows])
    p, fidelity, stderr = points.T
    found, legend = bars(plot_fidelity, out)
    assert pytest.approx(np.array([p, fidelity - stderr, fidelity + stderr])) == found.T
    assert legend[0] == "repetition:3"
    assert "aer_simulator, 300 shots, \u00b11 standard error" in legend
    rates = 1.5 * np.array([1 - fidelity - stderr, 1 - fidelity + stderr])
    assert bars(plot_error_rate, out)[0].T[1:] == pytest.approx(rates)
    assert not bars(plot_fidelity, out, objective="worst_state")[0].size


def test_post_selected_points_stand_at_their_sampled_acceptance():
    rows = flips(acceptance=[0.8, 1], backend="aer", shots=300)
    places = bars(plot_acceptance, rows)[0][:, 0]
    assert sorted(places) == [row.sampled_acceptance for row in rows]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_file_of_each_version_resumes_and_takes_sampled_rows(tmp_path, version):
    out = Path(shutil.copy(DATA / f"sweep_v{version}.csv", tmp_path))
    stored, lines = read_sweep(out).rows, out.read_text().splitlines()
    assert flips([0.1, 0.3], out=out).resumed == 1
    assert out.read_text().splitlines()[-1].startswith(f"{version},")
    sampled = flips(backend="aer", shots=100, out=out)
    assert sampled.resumed == (version == 3)
    assert out.read_text().splitlines()[1 : len(lines)] == lines[1:]
    assert set(read_sweep(out)) >= {*stored, *sampled}


def test_an_absent_column_has_its_default_unless_a_row_needs_it(tmp_path):
    def without(*columns):
        with (DATA / "sweep_v3.csv").open() as old, (tmp_path / "rows.csv").open("w") as new:
            rows = csv.DictReader(old)
            kept = [name for name in rows.fieldnames if name not in columns]
            writer = csv.DictWriter(new, kept, extrasaction="ignore")
            writer.writeheader()
            writer.writerows(rows)
        return read_sweep(new.name).rows

    assert without("objective", "objective_bound") == without()
    with pytest.raises(ValueError, match=r"line 3 .* needs its sampled_fidelity"):
        without("sampled_stderr")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shots": 100}, "shots are taken on a backend"),
        ({"backend": "aer", "shots": 0}, "shots must be"),
        ({"backend": "ibm_boston"}, "must be a simulator"),
        ({"backend": simple_device(4), "network_noise": "single_flip:0.02"}, "noise of their own"),
    ],
)
def test_what_is_not_offered_is_refused_before_a_file_is_made(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        flips(out=tmp_path / "rows.csv", **options)
    assert not list(tmp_path.iterdir())
