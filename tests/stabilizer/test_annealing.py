import numpy as np
import pytest

from qiskit_qgvl import codes, noise, train
from qiskit_qgvl.stabilizer.annealing import CodeScores, annealed, cyclic_codes, unencoded_checks
from qiskit_qgvl.stabilizer.pauli_noise import pauli_components
from qiskit_qgvl.stabilizer.paulis import Pauli


def code_of(checks, n, k):
    return codes.from_stabilizers([Pauli.from_vector(int(v), n).label(n) for v in checks[2 * k :]])


def unequal_and_correlated(n, rng):
    alone = noise.per_qubit([noise.pauli(*rng.uniform(0, 0.04, 3)) for _ in range(n)])
    pairs = noise.correlated({"X" + "I" * (n - 2) + "Z": 0.03, "I" * (n - 2) + "YZ": 0.02})
    return noise.mixture([noise.sequence([alone, pairs]), noise.phase_flip(0.1)], [0.7, 0.3])


@pytest.mark.parametrize(("n", "k", "acceptance"), [(4, 1, 1), (5, 2, 1), (5, 1, 0.7), (12, 1, 1)])
def test_a_score_is_the_failure_rate_of_the_optimal_recovery(n, k, acceptance):
    rng = np.random.default_rng(n)
    channel = unequal_and_correlated(n, rng)
    scores = CodeScores(pauli_components(channel.factors(n), n), n, k, acceptance)
    starts = np.array([unencoded_checks(n, k, rng) for _ in range(2)])
    *_, (found, failures) = annealed(scores, starts, 100, rng)
    assert (failures < scores(starts)).all()
    for checks, failure in zip(found, failures, strict=True):
        model = train(code_of(checks, n, k), channel, acceptance=acceptance)
        assert failure == pytest.approx(model.infidelity * (1 + 2**-k), abs=1e-6)


def test_the_best_cyclic_code_on_eleven_qubits_has_distance_five():
    scores = CodeScores(pauli_components(noise.depolarizing(0.01).factors(11), 11), 11, 1)
    found = np.array(list(cyclic_codes(11, 1, 5000, np.random.default_rng(0))))
    assert codes.distance(code_of(found[scores(found).argmin()], 11, 1)) == 5
