import numpy as np
import pytest
from qiskit.circuit.library import RXGate

from qiskit_qgvl import codes, noise, train
from qiskit_qgvl.core.linalg import random_isometry, retract
from qiskit_qgvl.training.discovery.dense_objective import CodeObjective, ProbableErrors, climb

UNEQUAL = noise.per_qubit([noise.amplitude_damping(gamma) for gamma in (0.05, 0.3, 0.1, 0.2)])
TURNED = noise.sequence([UNEQUAL, noise.from_kraus(RXGate(0.3).to_matrix())])


@pytest.mark.parametrize(("channel", "k", "even"), [(UNEQUAL, 1, True), (TURNED, 2, False)])
def test_the_objective_has_its_gradient_and_ends_at_the_optimal_recovery(channel, k, even):
    rng = np.random.default_rng(k)
    start = random_isometry(16, 2**k, rng)
    if even:
        start = retract(start.real * (np.bitwise_count(np.arange(16)) % 2 == 0)[:, None])
    objective = CodeObjective(ProbableErrors(channel.factors(4), 4, 16), start, 2**k)
    point, step = objective.start + 0.01 * rng.normal(size=objective.start.size), 1e-6
    direction = rng.normal(size=point.size)
    change = objective(point + step * direction)[0] - objective(point - step * direction)[0]
    assert objective(point)[1] @ direction == pytest.approx(change / (2 * step), rel=1e-5)

    end = climb(objective, 2000, 1e-9, lambda *_: None)
    exact = train(codes.from_codewords(end.parameters[0]), channel)
    assert end.fidelity == pytest.approx(exact.fidelity, abs=1e-6)
    assert end.fidelity <= exact.bound
