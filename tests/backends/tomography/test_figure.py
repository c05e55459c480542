import numpy as np
import pytest

from qiskit_qgvl import noise
from qiskit_qgvl.backends import process_tomography
from qiskit_qgvl.backends.tomography.figure import draw_transfer_matrix
from qiskit_qgvl.studies import plot_pauli_tables, plot_tomography
from qiskit_qgvl.studies.plots.style import new_figure


def test_the_panels_hold_the_difference_and_its_significance(detecting):
    result = process_tomography(detecting(noise.amplitude_damping(0.3)), "aer", seed=1)
    axes = plot_tomography(result, axes=new_figure(2, 2)[1])
    difference = result.ptm - result.exact_ptm
    expected = [result.ptm, result.exact_ptm, difference, difference / result.ptm_stderr]
    for ax, matrix in zip(axes, expected, strict=True):
        np.testing.assert_allclose(ax.images[0].get_array(), matrix)
    assert axes[2].images[0].get_clim()[1] == abs(difference).max()
    assert "post-selected" in axes[0].get_title()
    assert f"p = {result.p_value:.2g}" in axes[3].get_title()


def test_without_shots_no_significance_is_drawn(flip_circuits):
    result = process_tomography(flip_circuits, "aer", shots=None)
    *_, difference, last = plot_tomography(result, axes=new_figure(2, 2)[1])
    assert {text.get_text() for text in difference.texts} == {"0"}
    assert not last.images
    assert "no shot noise" in last.texts[0].get_text()


def test_one_entry_among_a_thousand_rows_stays_visible():
    matrix, (ax,) = np.full((1024, 4), 0.1), new_figure()[1]
    matrix[515, 2] = -0.9
    draw_transfer_matrix(ax, matrix, None)
    assert ax.images[0].get_array()[515 // 8, 2] == -0.9


def test_what_cannot_be_drawn_is_refused(flip_model, flip_circuits):
    options = {"part": "corrector", "inputs": "logical", "shots": None}
    result = process_tomography(flip_circuits, "aer", **options)
    with pytest.raises(ValueError, match='needs inputs="all"'):
        plot_pauli_tables(flip_model, measured=result)
    with pytest.raises(ValueError, match="must be 4 axes"):
        plot_tomography(result, axes=new_figure(1, 3)[1])
    with pytest.raises(TypeError, match="must come from process_tomography"):
        plot_tomography(result.exact)
