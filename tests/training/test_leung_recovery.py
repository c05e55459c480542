"""The recovery of the paper of Leung et al. as a baseline."""

import itertools

import numpy as np
import pytest
from qiskit import quantum_info as qi

from qiskit_qgvl import codes, diagnose, noise, train
from qiskit_qgvl.studies import plot_fidelity, sweep
from qiskit_qgvl.training.leung import leung_operators

DAMPING = noise.amplitude_damping(0.1)


def test_the_errors_are_of_second_order_with_the_known_coefficients():
    gamma = 1e-3
    model = train(codes.leung(), noise.amplitude_damping(gamma))
    figures = np.array([model.leung_fidelity, model.tuned_leung_fidelity, model.fidelity])
    assert 1.5 * (1 - figures) / gamma**2 == pytest.approx([2.75, 1.5, 1.25], abs=0.01)


@pytest.mark.parametrize("gamma", [0.01, 0.1, 0.3])
def test_it_is_a_channel_that_meets_the_bound_of_second_order(gamma):
    operators = leung_operators(np.arctan((1 - gamma) ** 2), 1 - gamma, 0.5)
    recovery, damping = qi.Kraus(list(operators)), noise.amplitude_damping(gamma)
    assert recovery.is_cptp()
    words, fidelities = codes.leung().codewords, []
    for label in "01+-rl":
        state = qi.Statevector.from_label(label)
        noisy = qi.DensityMatrix(words @ state.data).evolve(damping.to_channel(4)).data
        fidelities.append(qi.state_fidelity(state, sum(k @ noisy @ k.T for k in operators)))
    assert min(fidelities) >= (1 - gamma) ** 2 + 2 * gamma * (1 - gamma) ** 3
    assert train(codes.leung(), damping).leung_fidelity == pytest.approx(np.mean(fidelities))


def test_the_code_is_known_in_any_order_and_basis_and_not_by_its_name():
    rates = [0.02, 0.05, 0.1, 0.2]
    expected = train(codes.leung(), noise.per_qubit(map(noise.amplitude_damping, rates)))
    words = codes.leung().codewords @ qi.random_unitary(2, seed=1).data
    for order in itertools.islice(itertools.permutations(range(4)), 0, 24, 5):
        moved = words.reshape(2, 2, 2, 2, 2).T.transpose(0, *(1 + q for q in order)).T
        uneven = noise.per_qubit([noise.amplitude_damping(rates[q]) for q in order])
        model = train(codes.from_codewords(moved.reshape(16, 2)), uneven)
        assert model.leung_fidelity == pytest.approx(expected.leung_fidelity, abs=1e-9)
        assert model.leung_fidelity < model.tuned_leung_fidelity < model.bound
    other = codes.from_stabilizers(["IIXX", "XXII", "ZZZZ"], name="leung")
    assert train(other, DAMPING).leung_fidelity is None
    assert train(codes.leung(), noise.depolarizing(0.1)).leung_fidelity is None


def test_it_may_undo_a_rotation():
    rotated = noise.sequence([DAMPING, qi.Operator(qi.random_unitary(2, seed=2))])
    expected = train(codes.leung(), DAMPING).leung_fidelity
    assert train(codes.leung(), rotated).leung_fidelity == pytest.approx(expected)


def test_it_is_shown_with_the_other_baselines():
    model = train(codes.leung(), DAMPING)
    for result in (model, diagnose(model)):
        assert "Leung's recovery, tuned" in str(result)
        assert result.summary()["leung_fidelity"] == model.leung_fidelity
    rows = sweep("leung", "amplitude_damping", [0.1, 0.2], workers=1)
    assert rows[0].leung_fidelity == pytest.approx(model.leung_fidelity)
    assert "Leung's recovery" in plot_fidelity(rows).get_legend_handles_labels()[1]
