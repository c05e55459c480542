"""The tables of large codes under Pauli noise, against sums over every error."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import quantum_info as qi

from qiskit_qgvl import codes, noise
from qiskit_qgvl.codes.code import group_of
from qiskit_qgvl.codes.decoder import sums, tabled
from qiskit_qgvl.codes.decoder.sources import pauli_cases
from qiskit_qgvl.stabilizer.paulis import Pauli


def rates_of(channel, n):
    """Every error's probability, from Qiskit's process matrix."""
    return qi.Chi(channel.to_channel(n)).data.diagonal().real / 2**n


def by_class(code, channel):
    """The probability and the least weight of each syndrome and logical class."""
    errors = qi.pauli_basis(code.n)

    def flips(labels):
        return sum(errors.anticommutes(qi.Pauli(p)).astype(int) << i for i, p in enumerate(labels))

    place = flips(code.stabilizers), flips(code.logical_x + code.logical_z)
    chances, weights = np.zeros((2, 2 ** (code.n - code.k), 4**code.k))
    np.add.at(chances, place, rates_of(channel, code.n))
    weights += np.inf
    np.minimum.at(weights, place, (errors.x | errors.z).sum(axis=1))
    return chances, weights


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
        patch.setattr(sums, "ROW", 4)
        patch.setattr(sums, "FEW_BITS", 0)
        patch.setattr(tabled, "_CHUNK", 16)
        yield


@pytest.mark.parametrize("seed", range(20))
def test_the_optimum_and_its_relatives(random_code, seed):
    code = [random_code(4, 1, seed), codes.leung(), random_code(4, 2, seed), codes.iceberg()]
    code, channel = code[seed % 4], some_noise(4, seed)
    chances, _ = by_class(code, channel)
    group, cases = group_of(code), pauli_cases(channel.factors(4), 4)
    best = tabled.likeliest_table(group, cases)[2]
    assert best == pytest.approx((chances.max(axis=1).sum(), 1 - best.right), abs=1e-13)
    confused = (chances.sum(axis=1) ** 2).sum() - (chances**2).sum()
    assert tabled.confusion(group, cases) == pytest.approx(confused, abs=1e-13)
    trivial = chances[0].max(), chances[0].sum() - chances[0].max()
    assert tabled.trivial_syndrome(group, cases) == pytest.approx(trivial, abs=1e-13)


@given(st.integers(0, 999))
def test_a_table_under_another_noise(random_code, seed):
    code = codes.leung() if seed % 3 == 0 else random_code(4, 1 + seed % 2, seed)
    trained, other = some_noise(4, seed), some_noise(4, seed // 5)
    frame, table, _ = tabled.likeliest_table(group_of(code), pauli_cases(trained.factors(4), 4))
    parts = tabled.residuals(frame, table, pauli_cases(other.factors(4), 4))
    found = tabled.Tally.of_all(tabled.Tally.of_class(part.chances) for part in parts)
    states, kraus = table.written_out(frame)
    expected = 0
    for error, rate in zip(qi.pauli_basis(4), rates_of(other, 4), strict=True):
        inside = frame.basis.enter(Pauli.from_label(error.to_label()).apply(code.codewords))
        traces = np.trace(kraus[:, 0] @ inside[states], axis1=1, axis2=2)
        expected += rate * (abs(traces) ** 2).sum() / 4**code.k
    assert found == pytest.approx((expected, 1 - expected), abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_the_minimum_weight_decoder(random_code, uneven, seed):
    code, channel = random_code(4, 1, seed), uneven(4, seed)
    chances, weights = by_class(code, channel)
    lightest = np.where(weights == weights.min(axis=1)[:, None], chances, 0).max(axis=1).sum()
    found = tabled.decoder_errors(group_of(code), pauli_cases(channel.factors(4), 4))
    assert found == pytest.approx((1 - lightest, 1 - chances.max(axis=1).sum()), abs=1e-13)


def table_bits(code, channel):
    cases = pauli_cases(channel.factors(code.n), code.n)
    group, bits = sums.adapted(group_of(code), cases)
    tables = sums.separated(group, cases, [(own, ()) for own in bits])
    return [table for table in tables if table.logicals]


def test_tables_hold_only_what_the_noise_reaches(disguised):
    code, both = disguised(codes.surface(7)), noise.pauli(0.1 * 0.8, 0.1 * 0.2, 0.9 * 0.2)
    assert [table.size for table in table_bits(code, noise.bit_flip(0.1))] == [2**25]
    assert [table.size for table in table_bits(code, both)] == [2**25] * 2
    nearly = noise.pauli(0.1 * 0.8, 0.1 * 0.2 + 1e-10, 0.9 * 0.2)
    assert [table.size for table in table_bits(code, nearly)] == [2**50]


@pytest.mark.parametrize("seed", range(3))
def test_the_order_keeps_a_table_small_in_any_disguise(disguised, seed):
    (table,) = table_bits(disguised(codes.surface(5), seed, local=True), noise.depolarizing(0.1))
    places = (max(map(table.places.get, s.errors)) for s in table.cases[0].sources)
    assert sum(2 ** place.bit_length() for place in places) < 4 * table.size


def test_a_pauli_noise_is_known_in_any_form():
    weights = np.sqrt([0.7, 0.1, 0.15, 0.05])[:, None, None] * qi.pauli_basis(1).to_matrix(
        array=True
    )
    mixed = np.tensordot(qi.random_unitary(4, seed=1).data, weights, 1)
    ((_, (source,)),) = pauli_cases(noise.from_kraus(mixed).factors(1), 1)
    assert source.rates == pytest.approx((0.7, 0.1, 0.05, 0.15))
    assert pauli_cases(noise.amplitude_damping(1e-9).factors(3), 3) is None
