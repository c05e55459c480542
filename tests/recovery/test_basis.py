import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Pauli as QiskitPauli
from qiskit.quantum_info import random_clifford
from scipy.linalg import block_diag

from qiskit_qgvl import codes, noise
from qiskit_qgvl.core.channels import apply_channel
from qiskit_qgvl.core.linalg import polar, random_isometry
from qiskit_qgvl.recovery.problem import Problem
from qiskit_qgvl.stabilizer.recognize import find_stabilizers

SIZES = st.integers(2, 5).flatmap(lambda n: st.tuples(st.just(n), st.integers(1, n - 1)))
SEEDS = st.integers(0, 10_000)


def matrix_of(pauli, n):
    def one(letter, mask):
        return QiskitPauli("".join(letter if bit == "1" else "I" for bit in f"{mask:0{n}b}"))

    return pauli.factor * one("X", pauli.x).to_matrix() @ one("Z", pauli.z).to_matrix()


def stabilizer_code(n, k, seed):
    basis = random_isometry(2**k, 2**k, np.random.default_rng(seed))
    return random_clifford(n, seed=seed).to_matrix()[:, : 2**k] @ basis


@given(SIZES, SEEDS)
def test_the_stabilizers_found_single_out_the_code(size, seed):
    n, k = size
    codewords = stabilizer_code(n, k, seed)
    found = find_stabilizers(codewords)
    projector = np.eye(2**n)
    for pauli in found:
        projector = projector @ (np.eye(2**n) + matrix_of(pauli, n)) / 2
    assert len(found) == n - k
    assert np.allclose(projector, codewords @ codewords.conj().T)


@pytest.mark.parametrize("distance", [1e-11, 1e-6, 1])
def test_a_code_that_is_only_nearly_symmetric_has_no_stabilizers(distance):
    kick = np.random.default_rng(0).normal(size=(32, 2))
    assert find_stabilizers(polar(codes.five_qubit().codewords + distance * kick)) == []


@pytest.mark.parametrize(
    ("source", "count"),
    [
        (noise.depolarizing(0.1), 6),
        (noise.amplitude_damping(0.1), 3),
        (noise.amplitude_damping(1e-12), 3),
        (noise.erasure(2), 5),
        (noise.from_kraus([[np.cos(0.1), -np.sin(0.1)], [np.sin(0.1), np.cos(0.1)]]), 3),
        (noise.collective_dephasing(), 0),
    ],
)
def test_only_the_stabilizers_that_the_noise_respects_are_kept(source, count):
    assert len(Problem(codes.steane().codewords, source.factors(7)).basis.generators) == count


@given(SIZES, SEEDS)
def test_noise_in_the_syndrome_basis_is_the_dense_noise(size, seed):
    n, k = size
    rng, codewords = np.random.default_rng(seed), stabilizer_code(n, k, seed)
    parts = [noise.pauli(*rng.dirichlet([1] * 4)[:3]) for _ in range(n)]
    parts[seed % n] = noise.thermal_relaxation(1, 0.7, 0.3)
    channel = noise.sequence([noise.per_qubit(parts), noise.pair_flip(0.2)]).factors(n)
    syndromes = Problem(codewords, channel).basis
    basis = syndromes.leave(np.eye(2**n))
    assert np.allclose(syndromes.enter(basis), np.eye(2**n))
    assert np.allclose(basis.conj().T @ basis, np.eye(2**n))

    state = np.outer(codewords[:, 0], codewords[:, 0].conj())
    parts = syndromes.enter(codewords[:, :1]).reshape(-1, syndromes.size, 1)
    blocks = syndromes.apply(channel, parts @ parts.conj().swapaxes(1, 2))
    expected = basis.conj().T @ apply_channel(channel, state[None])[0] @ basis
    assert np.allclose(block_diag(*blocks), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("code", "source", "largest"),
    [
        (codes.shor(), noise.amplitude_damping(0.1), 8),
        (codes.five_qubit(), noise.depolarizing(0.1), 2),
        (codes.leung(), noise.collective_dephasing(0.4), 4),
    ],
)
def test_blocks_are_small_and_real_whatever_the_logical_basis(code, source, largest):
    codewords = code.codewords @ random_isometry(2, 2, np.random.default_rng(1))
    groups = Problem(codewords, source.factors(code.n)).blocks()
    assert max(blocks.size for blocks in groups) == largest
    assert all(blocks.choi.dtype == float for blocks in groups)
    assert sum(blocks.weights.sum() for blocks in groups) == pytest.approx(1, abs=1e-13)
    states = np.concatenate([blocks.states.ravel() for blocks in groups])
    assert sorted(states) == list(range(2**code.n))
