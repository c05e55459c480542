import itertools

import numpy as np
import pytest
import scipy.linalg

from qiskit_qgvl import codes, noise
from qiskit_qgvl.core.linalg import complete, isometry_error
from qiskit_qgvl.training.architecture import Architecture
from qiskit_qgvl.training.optimizers.ascent import maximize
from qiskit_qgvl.training.optimizers.gradient import RAdam
from qiskit_qgvl.training.optimizers.quasi_newton import quasi_newton
from qiskit_qgvl.training.task import correction_chain

SHAPE = Architecture.checked([3, 1, 3], "global", False)
START = SHAPE.random_parameters(np.random.default_rng(0))
CHAIN = correction_chain(codes.repetition(3), noise.bit_flip(0.1), SHAPE, None)


def test_a_step_of_sgd_is_the_papers_update_on_full_unitaries():
    first, second = map(complete, START)
    words, flips = codes.repetition(3).codewords, noise.bit_flip(0.1).to_channel(3).data
    k = 0
    for state in [[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]]:
        pure = words @ state / np.linalg.norm(state)
        target = np.outer(pure, pure.conj())
        noisy = (flips @ target.ravel("F")).reshape(8, 8, order="F")
        ahead = first @ np.kron(np.diag([1, 0]), noisy) @ first.conj().T
        back = (second.conj().T @ np.kron(target, np.eye(2)) @ second)[:2, :2]
        back = np.kron(back, np.eye(8))
        k = k + 1j * 16 / (2 * 6) * (ahead @ back - back @ ahead)
    ascent = maximize(CHAIN, START, max_steps=1, tolerance=0, optimizer="sgd", learning_rate=0.05)
    expected = scipy.linalg.expm(0.05j * k) @ first
    np.testing.assert_allclose(ascent.parameters[0], expected[:, :8], atol=1e-12)


def test_radam_warms_up_on_the_mean_and_then_rectifies():
    radam, k = RAdam(), np.array([[2.0, 3j], [-3j, -0.5]])
    steps = [radam.rescale(k, step) for step in range(1, 101)]
    np.testing.assert_allclose(steps[3], k)
    span = 1999 - 200 * 0.999**100 / (1 - 0.999**100)
    rectifier = np.sqrt((span - 4) * (span - 2) * 1999 / (1995 * 1997 * span))
    np.testing.assert_allclose(steps[-1], rectifier * k / abs(k), rtol=1e-6)


def test_quasi_newton_alone_climbs_to_the_optimum_through_isometries():
    points = list(itertools.islice(quasi_newton(CHAIN, START), 200))
    assert (np.diff([fidelity for fidelity, _ in points]) > 0).all()
    assert points[-1][0] == pytest.approx(1 - 2 / 3 * 0.028, abs=1e-10)
    assert max(map(isometry_error, points[-1][1])) < 1e-13
