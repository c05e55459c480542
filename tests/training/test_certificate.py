"""What ``train`` states about its own result: the bound, the stop reason and tiny figures."""

import re

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from qiskit import quantum_info as qi
from qiskit.circuit.library import RXGate

from qiskit_qgvl import ConvergenceWarning, codes, load, noise, train
from qiskit_qgvl.core.linalg import random_isometry

DAMPING, FLIPS = noise.amplitude_damping(0.1), noise.bit_flip(0.1)
TINY_ACCEPTANCES = [1e-6, 1e-12, 1e-300]


def assert_certified(model, within):
    (stated,) = re.fullmatch(r"certified within (\S+) of the best .*", model.stop_reason).groups()
    assert model.converged
    assert model.fidelity <= model.bound <= 1
    assert model.bound - model.fidelity <= 1.06 * float(stated) <= within


def best_filter_fidelity(code, source):
    """The best single Kraus operator, from Qiskit's Kraus operators and SciPy's eigenvalues."""
    words, d = np.array(qi.Kraus(source.to_channel(code.n)).data) @ code.codewords, 2**code.k
    reached = scipy.linalg.orth(np.hstack(list(words)))
    words = reached.conj().T @ words
    rows, state = words.reshape(len(words), -1), np.einsum("kai,kbi->ab", words, words.conj())
    best = scipy.linalg.eigvalsh(rows.T @ rows.conj() / d, np.kron(state, np.eye(d)))[-1]
    return (d * best + 1) / (d + 1)


@pytest.mark.parametrize("acceptance", TINY_ACCEPTANCES)
@pytest.mark.parametrize(
    ("code", "source"),
    [
        (codes.leung(), DAMPING),
        (codes.repetition(3), FLIPS),
        (codes.repetition(2), DAMPING),
        (codes.iceberg(4), noise.amplitude_damping(0.3)),
        (codes.five_qubit(), noise.amplitude_damping(0.3)),
        (codes.leung(), noise.collective_dephasing(0.5)),
    ],
)
def test_a_tiny_acceptance_gives_the_best_filter_and_a_tight_bound(code, source, acceptance):
    model = train(code, source, acceptance=acceptance)
    assert_certified(model, 1e-9)
    assert model.fidelity == pytest.approx(best_filter_fidelity(code, source), abs=1e-10)
    assert model.evaluate(source) == pytest.approx(model.fidelity, abs=1e-12)


@given(st.integers(0, 10_000), st.sampled_from(TINY_ACCEPTANCES))
def test_random_codes_are_certified_at_a_tiny_acceptance(seed, acceptance):
    code = codes.from_codewords(random_isometry(4, 2, np.random.default_rng(seed)))
    kraus = random_isometry(24, 4, np.random.default_rng(seed + 1)).reshape(6, 4, 4)
    source = noise.from_kraus(kraus)
    model, best = train(code, source, acceptance=acceptance), best_filter_fidelity(code, source)
    assert_certified(model, 1e-6)
    assert model.fidelity - 1e-12 <= best <= model.bound


@pytest.mark.parametrize("acceptance", TINY_ACCEPTANCES)
def test_a_large_code_s_bound_does_not_loosen_at_a_tiny_acceptance(acceptance):
    model = train(codes.repetition(13), noise.bit_flip(0.3), acceptance=acceptance)
    assert_certified(model, 1e-12)
    assert model.infidelity == pytest.approx(2 / 3 / (1 + (7 / 3) ** 13), rel=1e-12)


def test_a_target_that_does_not_bind_is_certified():
    matrix = np.random.default_rng(4).normal(size=(16, 4)).view(complex)
    code, source = codes.from_codewords(np.linalg.qr(matrix)[0]), noise.depolarizing(0.05)
    model = train(code, source, acceptance=1e-4)
    assert_certified(model, 1e-6)
    assert model.fidelity == pytest.approx(best_filter_fidelity(code, source), abs=1e-6)


def test_the_best_syndrome_may_be_rarer_than_the_acceptance():
    """Only the rare flip of qubit 0 comes without the phase flip that half of all runs have."""
    rare, common = 1e-14, [(0.5 - 5e-15) ** 0.5 * qi.Pauli(p).to_matrix() for p in ("II", "IZ")]
    source = noise.from_kraus([*common, rare**0.5 * qi.Pauli("IX").to_matrix()])
    model = train(codes.repetition(2), source, acceptance=4 * rare)
    assert_certified(model, 1e-9)
    assert model.infidelity == pytest.approx(2 / 3 * 3 / 4 * 1 / 2, rel=1e-9)


def test_an_unfinished_run_has_a_valid_bound_and_no_certificate():
    with pytest.warns(ConvergenceWarning, match="max_steps = 3"):
        model = train(codes.leung(), DAMPING, acceptance=1e-4, max_steps=3)
    assert model.fidelity < best_filter_fidelity(codes.leung(), DAMPING) <= model.bound <= 1


def five_qubit_failure(p):
    """The enumerators of the errors that are no stabilizer times a Pauli of weight 0 or 1."""
    counts = {2: 90, 3: 210, 4: 270, 5: 198}
    return sum(count * (p / 3) ** w * (1 - p) ** (5 - w) for w, count in counts.items())


@pytest.mark.parametrize("p", [1e-5, 1e-9, 1e-12, 1e-15, 1e-25])
@pytest.mark.parametrize(
    ("code", "source", "acceptance", "failure"),
    [
        (codes.repetition(3), noise.bit_flip, 1, lambda p: 3 * p**2 - 2 * p**3),
        (codes.repetition(3), noise.bit_flip, 0.5, lambda p: p**3 / (p**3 + (1 - p) ** 3)),
        (codes.repetition(3), noise.phase_flip, 1, lambda p: 3 * p * (1 - p) ** 2 + p**3),
        (codes.repetition(13), noise.bit_flip, 0.5, lambda p: p**13 / (p**13 + (1 - p) ** 13)),
        (codes.five_qubit(), noise.depolarizing, 1, five_qubit_failure),
    ],
)
def test_pauli_noise_keeps_its_digits(code, source, acceptance, failure, p, tmp_path):
    train(code, source(p), acceptance=acceptance).save(tmp_path / "model.npz")
    model = load(tmp_path / "model.npz")
    assert model.infidelity == pytest.approx(2 / 3 * failure(p), rel=1e-9, abs=0)
    assert model.post_selects == (acceptance < 1)
    assert_certified(model, 1e-12)


@pytest.mark.parametrize("source", [noise.single_flip(0.1), noise.bit_flip(1e-9)])
def test_post_selection_discards_syndromes_that_the_noise_never_causes(source):
    model = train(codes.iceberg(4), source, acceptance=0.5)
    odd = (1 - 0.8**4) / 2
    assert model.acceptance_under(noise.phase_flip(0.1)) == pytest.approx(1 - odd)


def test_a_tiny_infidelity_is_printed():
    model = train(codes.repetition(3), noise.bit_flip(1e-15))
    assert "(1 - 2.000e-30)" in str(model)
    assert model.summary()["infidelity"] == pytest.approx(2e-30, rel=1e-12, abs=0)


def test_rounding_on_the_general_chain_is_not_printed_as_an_infidelity():
    model = train(codes.repetition(3), noise.single_flip(0.1), hidden=2, seed=0)
    assert not re.search(r"\(1 - \S+e-1[4-9]\)", str(model))


@pytest.mark.parametrize(
    ("code", "factor", "gamma"),
    [(codes.leung(), 5 / 4, 1e-9), (codes.leung(), 5 / 4, 1e-7), (codes.five_qubit(), 7 / 6, 1e-6)],
)
def test_weak_damping_keeps_its_leading_order(code, factor, gamma):
    model = train(code, noise.amplitude_damping(gamma))
    assert model.infidelity == pytest.approx(2 / 3 * factor * gamma**2, rel=1e-3, abs=0)


@pytest.mark.parametrize("gamma", [1e-8, 1e-12])
def test_one_damped_qubit_keeps_its_digits(gamma):
    model = train(codes.from_codewords(np.eye(2)), noise.amplitude_damping(gamma))
    assert model.infidelity == pytest.approx(gamma / 3, rel=1e-7, abs=0)


def test_a_code_without_stabilizers_keeps_its_digits():
    rotation = RXGate(0.3).to_matrix()
    code = codes.from_codewords(np.kron(np.kron(rotation, rotation), rotation)[:, [0, 7]])
    assert train(code, noise.bit_flip(1e-9)).infidelity == pytest.approx(2e-18, rel=1e-4, abs=0)
