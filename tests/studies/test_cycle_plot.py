import numpy as np
import pytest
from matplotlib.figure import Figure

from qiskit_qgvl import codes
from qiskit_qgvl import fault_tolerance as ft
from qiskit_qgvl.studies import plot_pseudo_threshold

CYCLES = [ft.find_cycle(codes.shor(), feed_forward=way, effort=0, seed=0) for way in (False, True)]


def test_the_points_lie_near_the_line_of_the_exact_count():
    rates, noise = [1e-4, 2e-4], ft.GateNoise(two_qubit=3)
    options = {"noise": noise, "error_rates": rates, "seed": 0}
    ax = plot_pseudo_threshold(CYCLES, ax=Figure().subplots(), shots=200_000, **options)
    assert {text.get_text() for text in ax.get_legend().get_texts()} == {
        "shor",
        "shor, feed-forward",
        "exact term in $p^2$",
        "bare qubit",
    }
    lines = [line.get_ydata() for line in ax.lines if line.get_linestyle() == "-"]
    for cycle, points in zip(CYCLES, ax.containers, strict=True):
        due = ft.count_faults(cycle.circuit, cycle.code, noise=noise).second_order * np.square(
            rates
        )
        assert any(len(line) and np.allclose(line, due, atol=0) for line in lines)
        assert points.lines[0].get_ydata().astype(float) == pytest.approx(due, rel=0.3)


def test_a_point_without_failures_is_an_upper_limit():
    ax = plot_pseudo_threshold(
        {"_mine": CYCLES[0]}, error_rates=[1e-7], shots=10, ax=Figure().subplots()
    )
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert "no failure: upper limit" in labels
    assert any(label.endswith("_mine") for label in labels)


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="cycles is empty"):
        plot_pseudo_threshold([])
    with pytest.raises(TypeError, match="each of cycles must come from find_cycle"):
        plot_pseudo_threshold([CYCLES[0].circuit])
    with pytest.raises(ValueError, match="each of error_rates must be positive"):
        plot_pseudo_threshold(CYCLES, error_rates=[0])
