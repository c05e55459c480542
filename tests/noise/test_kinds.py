import functools
import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi
from qiskit_aer import noise as aer

from qiskit_qgvl import noise
from qiskit_qgvl.noise.base import from_record, to_record
from qiskit_qgvl.noise.custom import as_noise


def assert_channel(ours, n, theirs):
    np.testing.assert_allclose(ours.to_channel(n).data, qi.SuperOp(theirs).data, atol=1e-12)


def mixture(rates):
    return aer.pauli_error(
        [*rates.items(), ("I" * len(next(iter(rates))), 1 - sum(rates.values()))]
    )


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (noise.bit_flip(0.1), mixture({"X": 0.1})),
        (noise.phase_flip(0.2), mixture({"Z": 0.2})),
        (noise.pauli(0.1, 0.2, 0.3), mixture({"X": 0.1, "Y": 0.2, "Z": 0.3})),
        (noise.depolarizing(0.3), aer.depolarizing_error(0.4, 1)),
        (noise.amplitude_damping(0.3), aer.amplitude_damping_error(0.3)),
        (noise.thermal_relaxation(180, 120, 50), aer.thermal_relaxation_error(180, 120, 50)),
        (noise.thermal_relaxation(100, 200, 50), aer.thermal_relaxation_error(100, 200, 50)),
        (noise.thermal_relaxation(math.inf, 9, 5), aer.thermal_relaxation_error(math.inf, 9, 5)),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_independent_noise_is_aers_on_each_qubit(ours, theirs):
    one = theirs.to_quantumchannel()
    assert_channel(ours, 2, one.tensor(one))
    assert_channel(as_noise(theirs), 2, one.tensor(one))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (noise.single_flip(0.3), mixture({"IIX": 0.1, "IXI": 0.1, "XII": 0.1})),
        (noise.pair_flip(0.3), mixture({"IXX": 0.1, "XXI": 0.1, "XIX": 0.1})),
        (noise.correlated({"IXY": 0.1, "ZZI": 0.2}), mixture({"IXY": 0.1, "ZZI": 0.2})),
        (noise.erasure(2, 0.4), aer.reset_error(0.4).tensor(aer.pauli_error([("II", 1)]))),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_joint_noise_is_aers(ours, theirs):
    assert_channel(ours, 3, theirs.to_quantumchannel())
    assert_channel(as_noise(theirs), 3, theirs.to_quantumchannel())


@pytest.mark.parametrize("sigma", [0, 0.6, math.inf])
def test_collective_dephasing_is_a_mean_over_rotations(sigma):
    if math.isinf(sigma):
        angles, weights = np.arange(8) * np.pi / 4, np.ones(8)
    else:
        nodes, weights = np.polynomial.hermite_e.hermegauss(30)
        angles = sigma * nodes
    operators = []
    for angle, weight in zip(angles, weights / weights.sum(), strict=True):
        circuit = QuantumCircuit(3)
        circuit.rz(angle, range(3))
        operators.append(math.sqrt(weight) * qi.Operator(circuit).data)
    assert_channel(noise.collective_dephasing(sigma), 3, qi.Kraus(operators))


@given(
    st.integers(0, 10**6), st.sampled_from([qi.Kraus, qi.SuperOp, qi.Choi, qi.PTM, qi.Stinespring])
)
def test_qiskit_channels_keep_their_order_in_space_and_time(seed, form):
    a, b = (qi.SuperOp(qi.random_quantum_channel(2, seed=seed + i)) for i in range(2))
    both = qi.SuperOp(qi.random_quantum_channel(4, seed=seed))
    ours = noise.sequence([noise.per_qubit([form(a), form(b)]), form(both), form(a)])
    assert_channel(ours, 2, functools.reduce(qi.SuperOp.compose, [a.expand(b), both, a.tensor(a)]))


def test_a_tiny_rate_survives_conversion():
    channel = as_noise(qi.Choi(noise.bit_flip(1e-11).to_channel())).to_channel()
    assert channel.data[3, 0].real == pytest.approx(1e-11, rel=1e-3)


@pytest.mark.parametrize(
    ("kind", "value"),
    list(
        itertools.product(
            [
                "bit_flip",
                "phase_flip",
                "depolarizing",
                "amplitude_damping",
                "single_flip",
                "pair_flip",
            ],
            [-0.1, 1.1, math.nan],
        )
    ),
)
def test_bad_probabilities(kind, value):
    with pytest.raises(ValueError, match=f"of {kind} must be a probability"):
        getattr(noise, kind)(value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: noise.pauli(0.5, 0.5, 0.1), "add up to at most 1"),
        (lambda: noise.thermal_relaxation(1, 3, 1), r"at most 2 \* t1"),
        (lambda: noise.thermal_relaxation(0, 1, 1), "t1 must be positive"),
        (lambda: noise.thermal_relaxation(1, 1, -1), "time must be"),
        (lambda: noise.correlated({"XX": 0.1, "X": 0.1}), "one length"),
        (lambda: noise.correlated({"XQ": 0.1}), "label of I, X, Y and Z"),
        (lambda: noise.collective_dephasing(math.nan), "sigma"),
        (lambda: noise.erasure(3).factors(3), "qubits are 0 to 2"),
        (lambda: noise.pair_flip(0.1).factors(1), "at least 2"),
        (lambda: noise.per_qubit([]), "at least one"),
        (lambda: noise.per_qubit([noise.bit_flip(0)] * 2).factors(3), "is for 2 qubits"),
        (lambda: noise.per_qubit([noise.correlated({"XX": 0.1})]), "is for 2 qubits"),
        (lambda: noise.sequence([qi.Operator(np.eye(4)), qi.Operator(np.eye(8))]), "one number"),
        (lambda: noise.from_kraus(np.eye(3)), r"side 2\*\*n"),
        (lambda: as_noise(qi.Kraus([0.9 * np.eye(2)])), "preserve trace"),
        (lambda: as_noise(qi.Choi(np.zeros((4, 4)))), "preserve trace"),
        (lambda: as_noise(qi.SuperOp(np.eye(4)[[0, 2, 1, 3]])), "completely positive"),
        (lambda: as_noise(qi.random_quantum_channel(2, 4, seed=1)), "keep its size"),
    ],
)
def test_bad_values(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("value", [0.1, "bit_flip:0.1", None, aer.NoiseModel(), noise.bit_flip])
def test_what_is_no_noise(value):
    with pytest.raises(TypeError, match=r"noise\.bit_flip\(0\.1\)"):
        as_noise(value)


@given(st.integers(0, 10**6))
def test_records_and_pickles_give_an_equal_noise(seed):
    operators = (1 + 1e-9) * np.array(qi.Kraus(qi.random_quantum_channel(2, seed=seed)).data)
    uneven = noise.per_qubit(
        [noise.from_kraus(operators), noise.thermal_relaxation(math.inf, 1, 1)]
    )
    channel = noise.sequence([uneven, noise.correlated({"XZ": 0.1}), noise.erasure(1)])
    for copy in (from_record(to_record(channel)), pickle.loads(pickle.dumps(channel))):
        assert (copy, hash(copy)) == (channel, hash(channel))
        assert_channel(copy, 2, channel.to_channel())
    assert channel != uneven
