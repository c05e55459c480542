import numpy as np
import pytest
from qiskit import quantum_info as qi

from qiskit_qgvl import ConvergenceWarning, Network, fit, noise


def mean_fidelity(network, inputs, targets, **options):
    outputs = [network.apply(state, **options) for state in inputs]
    return np.mean([qi.state_fidelity(a, b) for a, b in zip(outputs, targets, strict=True)])


@pytest.mark.parametrize("widths", [[3, 1, 3], [4, 2, 1, 2, 4]], ids=str)
@pytest.mark.parametrize("ansatz", ["global", "qae"])
def test_ghz_states_of_either_sign_are_denoised(widths, ansatz):
    n = widths[0]
    ends = np.eye(2**n)[[0, -1]]
    clean = [qi.Statevector((ends[0] + sign * ends[1]) / np.sqrt(2)) for sign in (1, -1)]
    noisy = [qi.DensityMatrix(s).evolve(noise.bit_flip(0.2).to_channel(n)) for s in clean]
    result = fit(Network.random(widths, ansatz=ansatz, seed=1), noisy, clean)
    assert result.fidelity == pytest.approx(1, abs=1e-7)
    assert mean_fidelity(result.network, noisy, clean) == pytest.approx(result.fidelity)


def test_an_unknown_unitary_is_learned_from_more_pairs_than_dimensions():
    unitary = qi.random_unitary(4, seed=0)
    inputs = [qi.random_statevector(4, seed=seed) for seed in range(40)]
    result = fit(Network.random([2, 2], seed=0), inputs, [s.evolve(unitary) for s in inputs])
    assert qi.process_fidelity(result.network.to_channel(), unitary) == pytest.approx(1, abs=1e-7)


def test_the_best_cloner_has_fidelity_two_thirds():
    labels = list("01+-rl")
    result = fit(Network.random([1, 2], seed=0), labels, [2 * label for label in labels])
    assert result.fidelity == pytest.approx(2 / 3, abs=1e-7)


def test_mixed_targets_use_uhlmanns_fidelity():
    channel = noise.amplitude_damping(0.3).to_channel()
    inputs = [qi.random_density_matrix(2, seed=seed) for seed in range(5)]
    targets = [state.evolve(channel) for state in inputs]
    result = fit(Network.random([1, 1], seed=0), inputs, targets)
    assert result.fidelity == pytest.approx(1, abs=1e-8)
    with pytest.warns(ConvergenceWarning):
        early = fit(Network.random([1, 1], seed=0), inputs, targets, max_steps=1)
    assert early.fidelity == pytest.approx(mean_fidelity(early.network, inputs, targets))


def test_the_identity_is_a_usable_start_and_is_left_unchanged():
    start, inner = Network([1, 1], [np.eye(4)]), noise.bit_flip(0.1)
    targets = [qi.Statevector.from_label(label) for label in "10"]
    result = fit(start, ["0", "1"], targets, network_noise=inner)
    assert result.fidelity == pytest.approx(0.9)
    assert mean_fidelity(result.network, "01", targets, network_noise=inner) == pytest.approx(0.9)
    np.testing.assert_array_equal(start.unitaries[0], np.eye(4))


@pytest.mark.parametrize(
    ("inputs", "targets", "cause"),
    [
        (["00"], ["0", "1"], "one target"),
        ([], [], "at least one"),
        (["00"], ["00"], r"targets\[0\] must be a state of 1"),
        (qi.Statevector.from_label("00"), ["0"], "list of states"),
    ],
)
def test_bad_pairs_are_refused(inputs, targets, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        fit(Network.random([2, 1], seed=0), inputs, targets)
