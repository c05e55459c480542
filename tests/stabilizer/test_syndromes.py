"""Syndrome tables, against sums over every error."""

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from qiskit import quantum_info as qi

from qiskit_qgvl import codes, noise
from qiskit_qgvl.codes.code import group_of
from qiskit_qgvl.recovery.basis import SyndromeBasis
from qiskit_qgvl.recovery.paulis import maximum_likelihood_table
from qiskit_qgvl.stabilizer import convolution, syndromes
from qiskit_qgvl.stabilizer.pauli_noise import pauli_components
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.stabilizer.syndromes import (
    SyndromeTable,
    Tally,
    decoder_failures,
    independent_tables,
)


def rates_of(channel, n):
    """Every error's probability, from Qiskit's process matrix."""
    return qi.Chi(channel.to_channel(n)).data.diagonal().real / 2**n


def by_class(code, channel):
    """The probability and the least weight of each syndrome and logical class."""
    errors = qi.pauli_basis(code.n)

    def flips(labels):
        return sum(errors.anticommutes(qi.Pauli(p)).astype(int) << i for i, p in enumerate(labels))

    place = flips(code.stabilizers), flips(code.logical_z + code.logical_x)
    probabilities, weights = np.zeros((2, 2 ** (code.n - code.k), 4**code.k))
    np.add.at(probabilities, place, rates_of(channel, code.n))
    weights += np.inf
    np.minimum.at(weights, place, (errors.x | errors.z).sum(axis=1))
    return probabilities, weights


def some_noise(n, seed):
    rng = np.random.default_rng(seed)

    def uneven():
        rates = rng.uniform(0, 0.2, (n, 3)) * rng.integers(2, size=(n, 3))
        return noise.per_qubit([noise.pauli(*row) for row in rates])

    labels = {"".join(rng.choice(list("XYZ"), n)): 0.1 for _ in range(3)}
    return [
        uneven(),
        noise.sequence([noise.bit_flip(0.1), noise.phase_flip(0.2)]),
        noise.sequence([noise.correlated(labels), uneven(), noise.pair_flip(0.1)]),
        noise.mixture([noise.depolarizing(0.3), uneven(), noise.bit_flip(1)], [0.5, 0.3, 0.2]),
        noise.single_flip(0.3),
    ][seed % 5]


@pytest.fixture(scope="module", autouse=True)
def small_pieces():
    """Make small tables take the paths of large ones: many rows, chunks and a searched order."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(convolution, "ROW", 4)
        patch.setattr(convolution, "FEW_BITS", 0)
        patch.setattr(syndromes, "_CHUNK", 16)
        yield


@pytest.mark.parametrize("seed", range(20))
def test_the_optimum_and_its_relatives(random_code, seed):
    code = [random_code(4, 1, seed), codes.leung(), random_code(4, 2, seed), codes.iceberg()]
    code, channel = code[seed % 4], some_noise(4, seed)
    probabilities, _ = by_class(code, channel)
    group, components = group_of(code), pauli_components(channel.factors(4), 4)
    best = maximum_likelihood_table(group, components)[1]
    assert best == pytest.approx((probabilities.max(axis=1).sum(), 1 - best.right), abs=1e-13)
    confused = (probabilities.sum(axis=1) ** 2).sum() - (probabilities**2).sum()
    tables = list(independent_tables(group, components))
    assert Tally.of_all(table.collisions() for table in tables).wrong == pytest.approx(
        confused, abs=1e-13
    )
    trivial = probabilities[0].max(), probabilities[0].sum() - probabilities[0].max()
    found = Tally.of_all(table.trivial_syndrome() for table in tables)
    assert found == pytest.approx(trivial, abs=1e-13)


@given(st.integers(0, 999))
def test_a_table_under_another_noise(random_code, seed):
    code = codes.leung() if seed % 3 == 0 else random_code(4, 1 + seed % 2, seed)
    trained, other = some_noise(4, seed), some_noise(4, seed // 5)
    table, _ = maximum_likelihood_table(group_of(code), pauli_components(trained.factors(4), 4))
    parts = table.residuals(other.factors(4))
    found = Tally.of_all(Tally.of_class(part.probabilities) for part in parts)
    states, kraus = table.written_out()
    basis = SyndromeBasis(4, tuple(table.group.stabilizers))
    expected = 0
    for error, rate in zip(qi.pauli_basis(4), rates_of(other, 4), strict=True):
        inside = basis.enter(Pauli.from_label(error.to_label()).apply(code.codewords))
        traces = np.trace(kraus[:, 0] @ inside[states], axis1=1, axis2=2)
        expected += rate * (abs(traces) ** 2).sum() / 4**code.k
    assert found == pytest.approx((expected, 1 - expected), abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_the_minimum_weight_decoder(random_code, uneven, seed):
    code, channel = random_code(4, 1, seed), uneven(4, seed)
    probabilities, weights = by_class(code, channel)
    least = np.where(weights == weights.min(axis=1)[:, None], probabilities, 0).max(axis=1).sum()
    found = decoder_failures(group_of(code), pauli_components(channel.factors(4), 4))
    assert found == pytest.approx((1 - least, 1 - probabilities.max(axis=1).sum()), abs=1e-13)


@given(st.integers(0, 999))
def test_the_whole_table_and_a_marginal_one(random_code, seed):
    code, channel = random_code(4, 1 + seed % 2, seed), some_noise(4, seed)
    expected, group = by_class(code, channel)[0], group_of(code)
    found = SyndromeTable.of(group, channel.factors(4))
    assert found.probabilities == pytest.approx(expected, abs=1e-14)
    assert found.failure == pytest.approx(1 - expected.max(axis=1).sum(), abs=1e-13)
    marginals = syndromes.MarginalTables(group, channel.factors(4))
    part = marginals.table(group.stabilizers[:1], group.logical_z[:1]).probabilities
    summed = expected.reshape(-1, 2, 4**code.k // 2, 2).sum(axis=(0, 2))
    assert part == pytest.approx(summed, abs=1e-14)


@given(st.integers(0, 999), st.floats(0.01, 0.999))
def test_post_selection_against_a_linear_program(seed, acceptance):
    rng = np.random.default_rng(seed)
    probabilities = rng.dirichlet(np.ones(32)).reshape(8, 4) * (np.arange(8) != seed % 8)[:, None]
    probabilities /= probabilities.sum()
    totals = probabilities.sum(axis=1)
    wrong = totals - probabilities.max(axis=1)
    best = scipy.optimize.linprog(wrong, A_eq=[totals], b_eq=[acceptance], bounds=(0, 1))
    table = SyndromeTable(probabilities)
    kept = table.post_selection(acceptance)
    found = table.tally(kept=kept)
    assert found.error == pytest.approx(best.fun / acceptance, abs=1e-9)
    assert found.kept >= acceptance - 1e-15
    assert np.count_nonzero(kept * (1 - kept)) <= 1
    assert seed % 8 not in table.ranking()


@pytest.mark.parametrize("p", [1e-3, 1e-9, 1e-15, 1e-25])
def test_tiny_error_rates_keep_their_digits(p):
    group, channel = group_of(codes.repetition(3)), noise.bit_flip(p).factors(3)
    whole = SyndromeTable.of(group, channel)
    (summed,) = independent_tables(group, pauli_components(channel, 3))
    for table in (whole, summed):
        assert table.failure == pytest.approx(3 * p**2 - 2 * p**3, rel=1e-12, abs=0)
        kept = table.tally(kept=table.post_selection(1e-300))
        assert kept.error == pytest.approx(p**3 / (p**3 + (1 - p) ** 3), rel=1e-12, abs=0)


def table_bits(code, channel):
    components = pauli_components(channel.factors(code.n), code.n)
    _, layouts = convolution.adapted_layouts(group_of(code), components)
    return [layout for layout in layouts if layout.logicals]


def test_tables_hold_only_what_the_noise_reaches(disguised):
    code, both = disguised(codes.surface(7)), noise.pauli(0.1 * 0.8, 0.1 * 0.2, 0.9 * 0.2)
    assert [table.size for table in table_bits(code, noise.bit_flip(0.1))] == [2**25]
    assert [table.size for table in table_bits(code, both)] == [2**25] * 2
    nearly = noise.pauli(0.1 * 0.8, 0.1 * 0.2 + 1e-10, 0.9 * 0.2)
    assert [table.size for table in table_bits(code, nearly)] == [2**50]


@pytest.mark.parametrize("seed", range(3))
def test_the_order_keeps_a_table_small_in_any_disguise(disguised, seed):
    (table,) = table_bits(disguised(codes.surface(5), seed, local=True), noise.depolarizing(0.1))
    places = (max(map(table.places.get, s.errors)) for s in table.components[0].mechanisms)
    assert sum(2 ** place.bit_length() for place in places) < 4 * table.size


def test_a_pauli_noise_is_known_in_any_form():
    weights = np.sqrt([0.7, 0.1, 0.15, 0.05])[:, None, None] * qi.pauli_basis(1).to_matrix(
        array=True
    )
    mixed = np.tensordot(qi.random_unitary(4, seed=1).data, weights, 1)
    ((_, (mechanism,)),) = pauli_components(noise.from_kraus(mixed).factors(1), 1)
    assert mechanism.rates == pytest.approx((0.7, 0.1, 0.05, 0.15))
    for gamma in (1e-9, 1e-15, 1e-20):
        assert pauli_components(noise.amplitude_damping(gamma).factors(3), 3) is None


@pytest.mark.parametrize("seed", range(6))
def test_every_entry_under_a_noise_that_is_no_pauli_noise(random_code, seed):
    code = random_code(4, 1 + seed % 2, seed)
    wide = qi.Kraus(qi.random_quantum_channel(16, rank=3, seed=seed))
    each = noise.per_qubit([qi.Kraus(qi.random_quantum_channel(2, seed=q)) for q in range(4)])
    channel = noise.sequence([wide if seed < 4 else each, some_noise(4, seed)])
    table = SyndromeTable.of(group_of(code), channel.factors(4)).probabilities
    images = np.array(qi.Kraus(channel.to_channel(4)).data) @ code.codewords
    checks = qi.PauliList([*code.stabilizers, *code.logical_z, *code.logical_x])
    for error in qi.pauli_basis(4):
        index = checks.anticommutes(error) @ (1 << np.arange(len(checks)))
        traces = np.einsum("sa,ksa->k", (error.to_matrix() @ code.codewords).conj(), images)
        expected = (abs(traces) ** 2).sum() / 4**code.k
        assert table[index % len(table), index // len(table)] == pytest.approx(expected, abs=1e-12)
