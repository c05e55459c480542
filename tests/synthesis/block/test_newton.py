"""The expansions of the block route, held against differences."""

import numpy as np
import pytest
import scipy.linalg

from qiskit_qgvl.core.linalg import dagger, random_isometry
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.synthesis.block.ansatz import BlockAnsatz, GateSet
from qiskit_qgvl.synthesis.block.newton import Expansion, RotationRow
from qiskit_qgvl.synthesis.block.objectives import BlockFidelity, Nearness
from qiskit_qgvl.synthesis.block.states import BlockStates


@pytest.fixture(params=[True, False], ids=["real", "complex"])
def case(request):
    rng, real = np.random.default_rng(1), request.param
    roots = np.array([random_isometry(16, 5, rng) for _ in range(2)])
    roots = roots.real if real else roots
    table = np.zeros((2, 1, 2, 8))
    blocks = BlockStates(roots @ dagger(roots) / 20, table, np.array([0, 2]), (1,), (0, 2, 3))
    gate_set = GateSet(blocks, Graph(), rng, real=real)
    ansatz = BlockAnsatz.first(gate_set)
    for index in rng.integers(len(gate_set.paths), size=4):
        ansatz = ansatz.after(*gate_set.paths[index])
    angles = rng.normal(size=len(ansatz.generators))
    return blocks, RotationRow(ansatz.generators, angles, gate_set.readout)


def differences(objective, row, size):
    def value(shift):
        return objective.value(
            row._replace(angles=row.angles + size * shift).adjoints()[0].conj().mT
        )

    steps = np.eye(len(row.angles))
    slopes = np.array([value(a) - value(-a) for a in steps]) / (2 * size)
    bends = [
        [value(a - b) + value(b - a) - value(a + b) - value(-a - b) for a in steps] for b in steps
    ]
    return slopes, np.array(bends) / (4 * size**2)


def test_a_row_is_the_product_of_its_rotations(case):
    _, row = case
    for block, adjoint in enumerate(row.adjoints()[0]):
        product = np.eye(8)
        for (source, factors), angle in zip(row.generators, row.angles, strict=True):
            product = scipy.linalg.expm(angle * factors[block] * np.eye(8)[source]) @ product
        np.testing.assert_allclose(dagger(adjoint), row.readout[block] @ product, atol=1e-12)


def test_the_step_is_newtons_for_the_fidelity(case):
    blocks, row = case
    objective = BlockFidelity(blocks, row.readout.dtype)
    slopes, curvature = differences(objective, row, 1e-4)
    expansion = Expansion(objective, row, row.adjoints())
    expansion.damp(0.1)
    expected = np.linalg.solve(curvature + expansion.damping * np.eye(len(slopes)), slopes)
    np.testing.assert_allclose(expansion.step()[0], expected, atol=1e-5)


def test_near_its_aim_the_step_is_newtons_for_the_nearness(case):
    blocks, row = case
    weights = np.random.default_rng(2).random((2, 8))
    objective = Nearness(dagger(row.adjoints()[0]), weights, row.readout, blocks)
    row = row._replace(angles=row.angles + 1e-4)
    slopes, curvature = differences(objective, row, 1e-4)
    expansion = Expansion(objective, row, row.adjoints())
    expansion.damp(1.0)
    expected = np.linalg.solve(curvature + np.eye(len(slopes)), slopes)
    np.testing.assert_allclose(expansion.step()[0], expected, atol=1e-6)
    assert abs(expected).max() > 5e-5
