import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from qiskit_qgvl import codes, discover, noise, train
from qiskit_qgvl.circuits.channel import LogicalChannel
from qiskit_qgvl.core.linalg import random_isometry
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.synthesis.fitting import can_fit, fit_circuits, fit_encoder
from qiskit_qgvl.synthesis.fitting.ansatz import from_circuit
from qiskit_qgvl.synthesis.fitting.imitation import ConditionalReset
from qiskit_qgvl.synthesis.fitting.kernel import infidelity_of
from qiskit_qgvl.synthesis.fitting.problem import ancillas_needed
from qiskit_qgvl.synthesis.fitting.task import decoding

DAMPING = noise.amplitude_damping(0.1)
UNEQUAL = noise.per_qubit([noise.bit_flip(p) for p in (0.08, 0.1, 0.15)])


def fitted(model, tolerance, **options):
    code = model.code
    options = {"movable": code.learned, "seed": 0, "effort": 0.05} | options
    channel, kraus = model.noise.factors(code.n), model.network.kraus(0)
    fits = fit_circuits(
        code.codewords, channel, kraus, target=model.fidelity - tolerance, **options
    )
    for fit in fits:
        np.testing.assert_allclose(
            Operator(fit.encoder).data[:, : 2**code.k], fit.codewords, atol=1e-7
        )
        decoded = LogicalChannel.encoding(fit.codewords).under(channel).through(fit.decoder, code.k)
        assert fit.fidelity == pytest.approx(decoded.fidelity, abs=1e-9)
        assert fit.two_qubit_gates == len(pairs_of(fit.encoder) + pairs_of(fit.decoder))
    for figures in ([fit.fidelity for fit in fits], [fit.two_qubit_gates for fit in fits]):
        assert (np.diff(figures) > 0).all()
    return fits


def pairs_of(circuit):
    wires = [sorted(circuit.find_bit(q).index for q in step.qubits) for step in circuit.data]
    return [tuple(pair) for pair in wires if len(pair) == 2]


@pytest.fixture(scope="module")
def flips():
    return train(codes.repetition(3), UNEQUAL, seed=0)


@pytest.fixture(scope="module")
def learned():
    return discover(4, DAMPING, seed=1)


def test_a_fixed_code_stays_and_reaches_majority_vote(flips):
    best = fitted(flips, 1e-6, effort=0.1)[-1]
    a, b, c = 0.08, 0.1, 0.15
    assert best.fidelity == pytest.approx(
        1 - 2 / 3 * (a * b + b * c + a * c - 2 * a * b * c), abs=1e-6
    )
    assert best.two_qubit_gates <= 8
    np.testing.assert_array_equal(best.codewords, flips.code.codewords)


def test_gates_stay_on_the_couplers(flips):
    fits = fitted(flips, 1e-6, edges=[(2, 0), (1, 2)], effort=0.1)
    assert fits[-1].fidelity >= flips.fidelity - 1e-6
    assert {p for f in fits for p in pairs_of(f.encoder) + pairs_of(f.decoder)} == {(0, 2), (1, 2)}
    with pytest.raises(ValueError, match="must connect"):
        fitted(flips, 1e-6, edges=[(0, 1), (2, 3)])


def test_a_budget_holds(flips):
    assert fitted(flips, 1e-6, max_two_qubit_gates=5)[-1].two_qubit_gates <= 5
    assert fitted(flips, 1e-6, max_two_qubit_gates=1) == ()


def test_a_given_encoder_is_kept(flips):
    encoder = QuantumCircuit(3)
    for pair in ((0, 1), (1, 2), (0, 2), (0, 2)):
        encoder.cx(*pair)
    assert all(fit.encoder == encoder for fit in fitted(flips, 1e-2, encoder=encoder, effort=0.02))


def test_a_seed_repeats_and_progress_is_reported(flips):
    reports = []
    first, second = (
        fitted(flips, 1e-3, effort=0.02, watch=Watch(c)) for c in (reports.append, None)
    )
    assert [fit.decoder for fit in first] == [fit.decoder for fit in second]
    steps = [report.step for report in reports]
    assert steps == sorted(steps)
    assert (steps[0], steps[-1], reports[-1].total) == (0, 100, 100)


def test_a_callback_can_stop_the_search(learned):
    reports = []

    def stop(report):
        reports.append(report)
        if report.step >= 2:
            raise StopIteration

    assert fitted(learned, 1e-9, effort=1.0, watch=Watch(stop))
    assert reports[-1].step == 2


def test_a_learned_code_needs_few_gates(learned):
    fits = fitted(learned, 3e-3, effort=0.2)
    assert fits[-1].fidelity >= 0.990
    assert fits[-1].two_qubit_gates <= 25
    assert (fits[0].two_qubit_gates, fits[0].fidelity) == (0, pytest.approx(learned.bare_fidelity))


def test_a_learned_code_moves_under_correlated_noise():
    model = discover(3, noise.single_flip(0.2), seed=0)
    assert fitted(model, 1e-6, effort=0.15)[-1].fidelity == pytest.approx(1, abs=1e-6)


def test_two_logical_qubits():
    model = train(codes.from_stabilizers(["-IZZ"]), UNEQUAL, seed=0)
    assert fitted(model, 1e-6)[-1].fidelity >= model.fidelity - 1e-6


def test_an_ancilla_is_taken_only_when_the_rank_asks_for_it(learned):
    arrays = learned.code.codewords, DAMPING.factors(4), learned.network.kraus(0)
    assert ancillas_needed(*arrays, 0.991, 1).ancillas == 0
    assert ancillas_needed(*arrays, 0.993, 1) == pytest.approx((0.993019, 1, 0.9917), abs=1e-4)


def test_an_ancilla_lifts_a_decoder_past_its_plateau():
    model = train(codes.repetition(3), DAMPING, seed=0)
    best = fitted(model, 1e-6, effort=0.15)[-1]
    assert best.fidelity >= model.fidelity - 1e-6
    assert best.decoder.num_qubits == 4


@pytest.mark.parametrize(("n", "k", "most"), [(2, 1, 2), (3, 1, 6), (3, 2, 11)])
def test_an_encoder_prepares_any_codewords(n, k, most):
    codewords = random_isometry(2**n, 2**k, np.random.default_rng(n + k))
    encoder = fit_encoder(codewords, seed=0)
    np.testing.assert_allclose(Operator(encoder).data[:, : 2**k], codewords, atol=1e-9)
    assert encoder.count_ops()["cx"] <= most


def test_large_codes_are_left_to_other_routes():
    assert can_fit(6, 1)
    assert not can_fit(7, 1)
    assert not can_fit(6, 4)
    assert fit_encoder(codes.steane().codewords, seed=0) is None


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_learned_code_at_full_effort(seed):
    best = fitted(discover(4, DAMPING, seed=seed), 3e-3, effort=1.0, seed=seed)[-1]
    assert best.fidelity >= 0.990
    assert best.two_qubit_gates <= 18


@pytest.mark.slow
def test_the_leung_code_to_a_millionth():
    model = train(codes.leung(), DAMPING, seed=0)
    best = fitted(model, 1e-6, effort=1.0)[-1]
    assert best.fidelity >= model.fidelity - 1e-6
    assert best.two_qubit_gates <= 60


@pytest.mark.parametrize("controls", [1, 2])
def test_a_conditional_reset_is_what_its_task_expects(controls):
    rng = np.random.default_rng(controls)
    reset = ConditionalReset(range(1, 1 + controls), random_isometry(2, 2, rng))
    arguments = random_isometry(8, 2, rng), DAMPING.factors(3)
    narrow, wide = (decoding(*arguments, width, [(0, 1)]) for width in (3, 4))
    before, circuit = reset.before(narrow), reset.circuit(3)
    assert circuit.count_ops()["cx"] == 2**controls + 3
    assert infidelity_of(wide, from_circuit(circuit, 1)) == pytest.approx(
        infidelity_of(before, before.empty())
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_learned_code_keeps_its_fidelity_within_thirty_gates(seed):
    model = discover(4, DAMPING, seed=seed)
    best = fitted(model, 1e-6, effort=1.0, seed=seed)[-1]
    assert best.fidelity >= model.fidelity - 1e-6
    assert best.two_qubit_gates <= 30
