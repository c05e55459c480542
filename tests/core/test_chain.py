import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from qiskit_qgvl import noise
from qiskit_qgvl.core import ensembles
from qiskit_qgvl.core.chain import Chain, backward, forward
from qiskit_qgvl.core.linalg import dagger, polar, random_isometry
from qiskit_qgvl.core.seesaw import SeeSaw
from qiskit_qgvl.core.steps import Fixed, Isometry
from qiskit_qgvl.training.architecture import Architecture

NOISES = [None, noise.amplitude_damping(0.2), noise.pair_flip(0.2), noise.collective_dephasing(0.7)]


def hermitian_stack(count, side, rng):
    stack = rng.normal(size=(count, side, 2 * side)).view(complex)
    return stack + dagger(stack)


@st.composite
def problems(draw, tied=True):
    widths = draw(st.lists(st.integers(1, 3), min_size=2, max_size=3))
    inverse = tied and draw(st.booleans())
    widths = widths + widths[-2::-1] if inverse else widths
    shape = Architecture.checked(widths, draw(st.sampled_from(["global", "qae"])), inverse)
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    states, targets = (hermitian_stack(2, 2 ** widths[end], rng) for end in (0, -1))
    steps = shape.steps(draw(st.sampled_from(NOISES)))
    return steps, shape.random_parameters(rng), states, targets, rng


def slope_by_differences(objective, parameters, rng):
    """Return the slope along a random rotation, from the gradient and from the values."""
    generators = [1j * hermitian_stack(1, len(v), rng)[0] / len(v) for v in parameters]
    pairs = list(zip(generators, parameters, strict=True))
    ahead, behind = (
        objective.fidelity([scipy.linalg.expm(t * a) @ v for a, v in pairs]) for t in (1e-5, -1e-5)
    )
    gradients = objective.gradient(parameters)[1]
    exact = sum(2 * np.vdot(g, a @ v).real for g, (a, v) in zip(gradients, pairs, strict=True))
    return exact, (ahead - behind) / 2e-5


@given(problems())
def test_gradient_matches_finite_differences(problem):
    steps, parameters, states, targets, rng = problem
    exact, measured = slope_by_differences(Chain(steps, states, targets), parameters, rng)
    assert exact == pytest.approx(measured, abs=1e-6)


@given(problems())
def test_backward_is_the_adjoint_of_forward(problem):
    steps, parameters, states, targets, _ = problem
    at_end = np.vdot(targets, forward(steps, parameters, states))
    assert np.vdot(backward(steps, parameters, targets), states) == pytest.approx(at_end)


@given(problems(tied=False))
def test_a_polar_sweep_never_lowers_the_fidelity(problem):
    steps, parameters, states, targets, _ = problem
    chain = Chain(steps, states @ states, targets @ targets)
    reached, moved = chain.sweep(parameters, lambda _, gradient: polar(gradient))
    assert reached == pytest.approx(chain.fidelity(moved))
    assert reached > chain.fidelity(parameters)


def test_a_sweep_refuses_shared_parameters():
    shape = Architecture.checked([1, 1, 1], "qae", True)
    chain = Chain(shape.steps(), ensembles.matrix_units(2), ensembles.uniform_targets(2))
    with pytest.raises(ValueError, match="one step only"):
        chain.sweep([np.eye(4)], lambda v, _: v)


@given(st.integers(1, 2), st.integers(0, 10**6))
def test_seesaw_is_the_general_chain(k, seed):
    rng, d = np.random.default_rng(seed), 2**k
    parts = [noise.amplitude_damping(0.3), noise.pauli(0.1, 0.2, 0), noise.phase_flip(0.1)]
    channel = noise.per_qubit(parts).factors(3)
    parameters = [random_isometry(8, d, rng), random_isometry(5 * d, 8, rng)]
    steps = [Isometry(0, 3), Fixed(channel), Isometry(1, k)]
    chain = Chain(steps, ensembles.matrix_units(d), ensembles.uniform_targets(d))
    fast = SeeSaw(channel, d)
    assert fast.fidelity(parameters) == pytest.approx(chain.fidelity(parameters), abs=1e-13)
    exact, measured = slope_by_differences(fast, parameters, rng)
    assert exact == pytest.approx(measured, abs=1e-8)
    reached, moved = fast.sweep(parameters, lambda _, gradient: polar(gradient))
    assert reached == pytest.approx(chain.fidelity(moved), abs=1e-13)


@pytest.mark.parametrize("d", [2, 4])
def test_folded_samples_give_the_mean_over_the_states_one_by_one(d):
    kraus = random_isometry(3 * d, d, np.random.default_rng(0)).reshape(3, d, d)
    states = ensembles.random_states(d, 5000, np.random.default_rng(1))
    plain = (abs(np.einsum("sa,kab,sb->sk", states.conj(), kraus, states)) ** 2).sum(1)
    images = np.einsum("kab,ubc,kdc->uad", kraus, ensembles.matrix_units(d), kraus.conj())
    folded = ensembles.sampled_targets(d, 5000, np.random.default_rng(1))
    assert np.vdot(folded, images).real == pytest.approx(plain.mean(), abs=1e-12)
    exact = np.vdot(ensembles.uniform_targets(d), images).real
    assert exact == pytest.approx(plain.mean(), abs=4 * plain.std() / np.sqrt(5000))
