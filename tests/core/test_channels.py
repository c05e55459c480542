import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Operator

from qiskit_qgvl import noise
from qiskit_qgvl.core.channels import (
    Diagonal,
    Kraus,
    Mixture,
    apply_channel,
    is_real,
    leaves,
    relabel,
    restrict,
)
from qiskit_qgvl.core.linalg import random_isometry
from qiskit_qgvl.core.wires import trace_out


def random_channel(n, rng, depth=2):
    factors = []
    for _ in range(rng.integers(0, 3 * depth + 1)):
        kind = rng.integers(6 if depth else 5)
        wires = tuple(rng.permutation(n)[: 1 if kind < 3 else rng.integers(1, n + 1)].tolist())
        side, count = 2 ** len(wires), rng.choice([1, 2, 9])
        if kind == 0:
            factors += relabel(noise.amplitude_damping(rng.random()).factors(1), wires)
        elif kind < 4:
            operators = random_isometry(count * side, side, rng).reshape(count, side, side)
            factors.append(Kraus(operators, wires))
        elif kind == 4:
            rows = rng.normal(size=(count, 2 * side)).view(complex)
            factors.append(Diagonal(rows / np.linalg.norm(rows, axis=0), wires))
        else:
            weights = (0.0, *rng.dirichlet([1, 1, 1]))
            branches = tuple(random_channel(n, rng, depth - 1) for _ in weights)
            factors.append(Mixture(weights, branches))
    return tuple(factors)


def slowly(channel, states, n):
    """Apply each Kraus operator as a full matrix."""
    for factor in channel:
        if isinstance(factor, Mixture):
            pairs = zip(factor.weights, factor.branches, strict=True)
            states = sum(weight * slowly(branch, states, n) for weight, branch in pairs)
        else:
            small = (
                factor.operators if isinstance(factor, Kraus) else map(np.diag, factor.diagonals)
            )
            full = [Operator(np.eye(2**n)).compose(k, list(factor.wires)).data for k in small]
            states = sum(k @ states @ k.conj().T for k in full)
    return states


@settings(max_examples=60)
@given(st.integers(1, 5), st.integers(0, 10_000))
def test_a_channel_and_its_adjoint_match_full_kraus_operators(n, seed):
    rng = np.random.default_rng(seed)
    channel = random_channel(n, rng)
    states, targets = rng.normal(size=(2, 3, 2**n, 2 ** (n + 1))).view(complex)
    states = states.real if seed % 2 else states
    before, expected = states.copy(), slowly(channel, states, n)
    assert np.allclose(apply_channel(channel, states), expected, rtol=0, atol=1e-12)
    assert np.vdot(apply_channel(channel, targets, adjoint=True), states) == pytest.approx(
        np.vdot(targets, expected)
    )
    assert np.array_equal(states, before)


@pytest.mark.parametrize(
    "source", [noise.depolarizing(0.1), noise.pair_flip(0.1), noise.collective_dephasing(0.3)]
)
def test_real_noise_keeps_real_states_real(source):
    channel = source.factors(4)
    assert is_real(channel)
    assert apply_channel(channel, np.ones((1, 16, 16))).dtype == float


def test_a_complex_branch_is_seen():
    phase = Kraus(np.diag([1, 1j])[None], (1,))
    channel = (Mixture((0.5, 0.5), ((), (phase,))),)
    assert list(leaves(channel)) == [phase]
    assert not is_real(channel)


def test_restrict_commutes_with_discarding():
    parts = [noise.amplitude_damping(0.3), noise.bit_flip(0.2), noise.phase_flip(0.1)]
    channel = noise.sequence([noise.per_qubit(parts), noise.single_flip(0.4)]).factors(3)
    states = np.random.default_rng(0).normal(size=(2, 8, 8))
    assert np.allclose(
        apply_channel(restrict(channel, (0, 2)), trace_out(states, (1,))),
        trace_out(apply_channel(channel, states), (1,)),
    )


def test_restrict_refuses_a_factor_across_the_cut():
    coupling = noise.collective_dephasing(0.3).factors(3)
    assert restrict(coupling, (0, 2)) is None
    assert restrict((Mixture((0.5, 0.5), ((), coupling)),), (0, 2)) is None
