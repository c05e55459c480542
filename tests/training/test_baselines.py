import functools
import itertools
import math

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from qiskit import quantum_info as qi
from qiskit.circuit.library import RXGate, RZGate

from qiskit_qgvl import codes, noise, train
from qiskit_qgvl.core.transfer import best_rotation
from qiskit_qgvl.training.baselines import bare_fidelity, best_bare


def simulate(channel, n, kept, rotations, rounds=1):
    """Return the mean fidelity of some qubits, entangled with a reference, while the rest is 0."""
    d = 2 ** len(kept)
    vector = np.zeros(d * 2**n)
    for value in range(d):
        vector[value << n | sum((value >> i & 1) << q for i, q in enumerate(kept))] = d**-0.5
    state = qi.DensityMatrix(vector)
    for _ in range(rounds):
        state = state.evolve(channel, range(n))
        for rotation, qubit in zip(rotations, kept, strict=True):
            state = state.evolve(qi.Operator(rotation), [qubit])
    reduced = qi.partial_trace(state, [q for q in range(n) if q not in kept]).data
    pair = np.eye(d).ravel() / math.sqrt(d)
    return (d * (pair @ reduced @ pair).real + 1) / (d + 1)


@pytest.mark.parametrize(
    ("channel", "expected"),
    [
        (noise.bit_flip(0.1), 1 - 0.2 / 3),
        (noise.amplitude_damping(0.1), (4 + 2 * math.sqrt(0.9) - 0.1) / 6),
        (noise.single_flip(0.13), 1 - 0.02 / 3),
        (noise.erasure(0), 1),
        (noise.collective_dephasing(), 2 / 3),
        (noise.sequence([noise.depolarizing(0.15), noise.collective_dephasing()]), 1.9 / 3),
    ],
)
def test_closed_forms_on_thirteen_qubits(channel, expected):
    assert bare_fidelity(channel, 13, 1) == pytest.approx(expected, abs=1e-13)
    assert np.array_equal(best_bare(channel, 13).rotations, [np.eye(2)])


WIDE = qi.random_quantum_channel(8, rank=2, seed=3)
UNEVEN = noise.per_qubit([qi.random_quantum_channel(2, seed=seed) for seed in range(3)])


def unitary(labels, angles):
    return scipy.linalg.expm(-0.5j * qi.SparsePauliOp(labels, angles).to_matrix())


def pauli_rotation(labels, angles):
    return noise.from_kraus(unitary(labels, angles))


def brute_force(channel, n, k, rounds):
    """Return the best fidelity that a general optimiser finds, on Qiskit's matrix of the noise."""
    rng, d, best = np.random.default_rng(1), 2**k, 0
    paulis = np.array([qi.Pauli(letter).to_matrix() for letter in "XYZ"])

    def loss(angles, kept, start, read):
        by_qubit = dict(
            zip(
                kept,
                scipy.linalg.expm(1j * np.tensordot(angles.reshape(k, 3), paulis, 1)),
                strict=True,
            )
        )
        whole = functools.reduce(np.kron, [by_qubit.get(q, np.eye(2)) for q in reversed(range(n))])
        step = np.kron(whole.conj(), whole) @ channel.data
        return -np.vdot(read, np.linalg.matrix_power(step, rounds) @ start).real / d**2

    for kept in itertools.combinations(range(n), k):
        value = sum((np.arange(2**n) >> q & 1) << i for i, q in enumerate(kept))
        rest = np.arange(2**n) & ~sum(1 << q for q in kept)
        parts = [(value[:, None] == np.arange(d)) & (rest == r)[:, None] for r in np.unique(rest)]
        maps = [np.kron(part, part) * 1.0 for part in parts]
        for _ in range(3):
            found = scipy.optimize.minimize(
                loss, rng.normal(size=3 * k), (kept, maps[0], sum(maps))
            )
            best = max(best, -found.fun)
    return (d * best + 1) / (d + 1)


@pytest.mark.parametrize(("k", "rounds"), [(1, 1), (2, 1), (3, 1), (1, 3), (2, 2)])
@pytest.mark.parametrize(
    "parts",
    [
        [UNEVEN],
        [noise.correlated({"IXX": 0.2, "ZIY": 0.1}), UNEVEN],
        [UNEVEN, noise.collective_dephasing(0.5)],
        [WIDE],
        [UNEVEN, WIDE, noise.single_flip(0.2), UNEVEN],
        [pauli_rotation(["ZZI", "IZZ", "IIX"], [0.5, 0.9, 0.2])],
        [pauli_rotation(["ZZI", "IZZ"], [0.5, 0.9]), noise.amplitude_damping(0.1)],
    ],
)
def test_the_best_qubits_against_simulation_and_brute_force(parts, k, rounds):
    channel = noise.sequence(parts)
    bare, matrix = best_bare(channel, 3, k, rounds=rounds), channel.to_channel(3)
    simulated = simulate(matrix, 3, bare.qubits, bare.rotations, rounds)
    assert bare.fidelity == pytest.approx(simulated, abs=1e-12)
    assert bare.fidelity >= brute_force(matrix, 3, k, rounds) - 1e-7


def test_a_bare_qubit_undoes_a_known_rotation():
    drift = noise.sequence([noise.from_kraus(RZGate(0.4).to_matrix()), noise.phase_flip(0.01)])
    bare = best_bare(drift, 3, rounds=4)
    assert bare.fidelity == pytest.approx((2 + 0.98**4) / 3, abs=1e-15)
    assert round(bare.fidelity, 4) == 0.9741
    assert qi.Operator(bare.rotations[0]).equiv(RZGate(-0.4))
    model = train(codes.repetition(1), drift)
    assert model.fidelity == pytest.approx(model.bare_fidelity, abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_no_rotation_beats_the_best_one(seed):
    bloch = qi.PTM(qi.random_quantum_channel(2, rank=1 + seed % 4, seed=seed)).data[1:, 1:].real
    rotated = qi.PTM(qi.Operator(best_rotation(bloch))).data[1:, 1:].real @ bloch
    signs = [1, 1, np.sign(np.linalg.det(bloch))]
    assert np.trace(rotated) == pytest.approx(np.linalg.svd(bloch)[1] @ signs, abs=1e-13)


def test_a_likely_flip_is_undone():
    assert bare_fidelity(noise.bit_flip(0.9), 2) == pytest.approx(1 - 0.2 / 3)
    both = noise.correlated({"XZ": 0.5, "YI": 0.3})
    assert bare_fidelity(both, 2, 2) == pytest.approx((4 * 0.5 + 1) / 5)


@pytest.mark.parametrize("angle", [0, 1e-8, 0.4])
@pytest.mark.parametrize(("flips", "fraction"), [(noise.bit_flip, 1), (noise.single_flip, 1 / 16)])
def test_tiny_rates_keep_their_digits_over_many_rounds(angle, flips, fraction):
    channel = noise.sequence([noise.from_kraus(RXGate(angle).to_matrix()), flips(1e-15 / fraction)])
    assert 1 - best_bare(channel, 16, rounds=10_000).fidelity == pytest.approx(
        2e-11 / 3, rel=1e-4, abs=0
    )


@pytest.mark.parametrize("rest", [[], [noise.depolarizing(1e-6)]])
@pytest.mark.parametrize("rounds", [4, 1000])
def test_the_rotation_may_cancel_a_coupling(rest, rounds):
    channel = noise.sequence([pauli_rotation(["XX"], [0.3]), *rest])
    expected = (1 + (1 - 4e-6 / 3) ** rounds) / 2 if rest else 1
    assert best_bare(channel, 2, rounds=rounds).fidelity == pytest.approx(expected, abs=2e-5)


def test_no_rounds():
    with pytest.raises(ValueError, match="rounds must be at least 1"):
        best_bare(noise.bit_flip(0.1), 2, rounds=0)


def test_more_logical_than_physical_qubits():
    with pytest.raises(ValueError, match="k must be at most 2"):
        bare_fidelity(noise.bit_flip(0.1), 2, 3)
