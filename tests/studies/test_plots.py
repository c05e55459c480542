import dataclasses

import numpy as np
import pytest
from scipy.optimize import brentq

from qiskit_qgvl import Network, codes, discover, fit, noise, studies, train
from qiskit_qgvl.studies.plots import style


@pytest.fixture
def ax():
    return style.new_figure()[1][0]


def run(*arguments, **options):
    return studies.sweep(*arguments, workers=1, **options)


@pytest.fixture(scope="module")
def plane():
    inner = {"network_noise": "single_flip", "network_rates": [0, 0.04, 0.08, 0.12]}
    return run(["repetition:3", "repetition:5"], "bit_flip", [0, 0.1, 0.3, 0.5], **inner)


def lines(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_fidelity_draws_each_code_and_the_baselines_on_the_given_axes(plane, ax):
    assert studies.plot_fidelity(plane.where(p_n=0)[::-1], ax=ax) is ax
    assert legend(ax) == [
        "repetition:3",
        "repetition:5",
        "noiseless stabilizer decoder",
        "bare qubit",
    ]
    p = np.array([0, 0.1, 0.3, 0.5])
    expected = np.transpose([p, 1 - 2 * p**2 + 4 * p**3 / 3])
    assert lines(ax)["repetition:3"] == pytest.approx(expected, abs=1e-6)
    assert lines(ax)["bare qubit"][:, 1] == pytest.approx(1 - 2 * p / 3)


def test_the_logical_error_rate_is_the_probability_of_a_wrong_vote(ax):
    studies.plot_error_rate(run("repetition:3", "bit_flip", [0, 1e-5, 0.1]), ax=ax)
    p = np.array([1e-5, 0.1])
    assert lines(ax)["repetition:3"][:, 1] == pytest.approx(3 * p**2 - 2 * p**3, rel=1e-3)
    assert lines(ax)["bare qubit"][:, 1] == pytest.approx(p)
    assert ax.get_yscale() == "log"


def test_the_best_seed_is_drawn_and_an_unfinished_run_is_marked(ax):
    with pytest.warns(UserWarning, match="did not converge"):
        rows = run("repetition:3", "bit_flip", 0.1, seeds=range(3), start="random", max_steps=1)
    studies.plot_fidelity(rows, ax=ax, baselines=False)
    assert legend(ax) == ["repetition:3 (best of 3 seeds)", "not converged"]
    assert ax.lines[0].get_ydata() == pytest.approx([max(row.fidelity for row in rows)])


def test_different_settings_are_never_joined_in_one_line(ax):
    twins = [
        codes.from_stabilizers(labels, name="a") for labels in (["IZZ", "ZZI"], ["IXX", "XXI"])
    ]
    studies.plot_fidelity(run(twins, ["bit_flip", "damping"], 0.1), ax=ax)
    assert sum(label.startswith("a (") for label in set(legend(ax))) == 4
    assert {"bare qubit, bit flip", "bare qubit, amplitude damping"} <= set(legend(ax))
    same = [*run(twins[0], {"x": "bit_flip"}, 0.1), *run(twins[0], {"x": "phase_flip"}, 0.1)]
    with pytest.raises(ValueError, match="both called 'x'"):
        studies.plot_fidelity(same, ax=ax)


def test_each_size_has_its_own_bare_qubit_where_they_differ(ax):
    studies.plot_fidelity(run(["repetition:3", "repetition:5"], "single_flip", [0, 0.3]), ax=ax)
    for n in (3, 5):
        assert lines(ax)[f"bare qubit of {n}"][1, 1] == pytest.approx(1 - 0.2 / n)


@pytest.mark.parametrize("name", [r"$\broken{$", "_hidden", r"a\$b$c$"])
def test_names_are_shown_as_written(name, ax, tmp_path):
    import matplotlib

    code = codes.from_stabilizers(["IZZ", "ZZI"], name=name)
    studies.plot_fidelity(run(code, {name: "bit_flip"}, 0.1), ax=ax)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        style.save_figure(ax.figure, tmp_path / "plot.svg")
    assert (tmp_path / "plot.svg").read_text("utf-8").count(name) == 2


def test_break_even_matches_the_closed_form(plane):
    def gain(p_n, p):
        wrong, hidden = 3 * p**2 - 2 * p**3, p_n / 4
        wrong += hidden - 2 * wrong * hidden
        return (1 - 3 * p_n / 4) * (1 - 2 * wrong / 3) - (1 - 2 * p / 3)

    three, five = studies.break_even(plane)
    limits = [0, brentq(gain, 0, 1, args=0.1), brentq(gain, 0, 1, args=0.3), 0]
    assert three.limits == pytest.approx(limits, abs=1e-4)
    assert three.highest == pytest.approx(limits[2], abs=1e-4)
    assert three.area == pytest.approx(0.15 * limits[1] + 0.2 * limits[2], abs=1e-4)
    assert five.area > three.area


def test_a_region_says_where_the_grid_does_not_reach_its_edge(plane, ax):
    low = plane.where(n=3, p_n=[0, 0.04])
    assert studies.break_even(low)[0].open == (False, True, True, False)
    assert "goes on above the sweep" in legend(studies.plot_region(low, ax=ax))
    assert np.isnan(studies.break_even(plane.where(n=3, p_n=[0.08, 0.12]))[0].limits).all()


def test_the_map_shows_the_winner_and_leaves_gaps_open(plane, ax):
    rows = [
        dataclasses.replace(row, fidelity=0.999)
        if (row.n, row.p, row.p_n) == (3, 0.1, 0.12)
        else row
        for row in plane
        if (row.n, row.p, row.p_n) != (5, 0.5, 0)
    ]
    studies.plot_best(rows, ax=ax)
    (mesh,) = (item for item in ax.collections if type(item).__name__ == "QuadMesh")
    expected = [[-1, 1, 1, None], [-1, 1, 1, -1], [-1, -1, 1, -1], [-1, 0, -1, -1]]
    assert mesh.get_array().tolist() == expected
    assert legend(ax) == ["no data", "bare qubit", "repetition:3", "repetition:5"]


def test_learning_curves_of_models_and_fits(ax):
    model = train(codes.repetition(3), noise.bit_flip(0.1), start="random", seed=1)
    fitted = fit(Network.random([1, 1], seed=1), ["0"], ["1"])
    studies.plot_learning([model, fitted, discover(2, noise.bit_flip(0.1), seed=1)], ax=ax)
    assert ax.lines[0].get_ydata() == pytest.approx(1 - np.array(model.history))
    assert lines(ax)["bound for this code"][0, 1] == pytest.approx(1 - model.bound, rel=1e-9)
    assert legend(ax)[1] == "global 1-1"


def test_rows_that_do_not_suit_a_plot_are_refused(plane, ax):
    with pytest.raises(ValueError, match="no rows"):
        studies.plot_fidelity([], ax=ax)
    with pytest.raises(ValueError, match="two rates of network noise"):
        studies.plot_region(plane.where(p_n=0), ax=ax)
    with pytest.raises(ValueError, match="no rate p"):
        studies.plot_fidelity(run("repetition:3", noise.pauli(0.1, 0, 0.1)), ax=ax)
    with pytest.raises(TypeError, match="needs a model"):
        studies.plot_learning(plane, ax=ax)
    with pytest.raises(TypeError, match="Matplotlib Axes"):
        studies.plot_fidelity(plane, ax=ax.figure)


def test_long_noises_and_labels_keep_the_legend_within_the_axes(ax):
    def trained(p):
        parts = [noise.pauli(p / i, 0.01 / i, 0.02 / i) for i in (3, 7, 9)]
        return train(codes.repetition(3), noise.mixture(parts))

    first, second = trained(0.1), trained(0.2)
    studies.plot_learning([first, second, first], ax=ax)
    assert [label.split(", ")[1] for label in legend(ax)[:3]] == [
        f"mixture(...) no. {number}" for number in (1, 2, 1)
    ]
    studies.plot_learning({repr(first.noise): first}, ax=ax)
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().width < ax.get_window_extent().width
