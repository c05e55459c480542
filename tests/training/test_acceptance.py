import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import quantum_info as qi
from qiskit.circuit.library import RXGate

from qiskit_qgvl import ConvergenceWarning, codes, diagnose, discover, load, noise, train
from qiskit_qgvl.core.linalg import random_isometry
from qiskit_qgvl.core.seesaw import PostSelectedSeeSaw
from qiskit_qgvl.noise.custom import as_noise
from qiskit_qgvl.support.archive import read_archive, write_archive
from qiskit_qgvl.training.model import recovery_of

DAMPING, FLIPS = noise.amplitude_damping(0.1), noise.bit_flip(0.1)
THERMAL = noise.thermal_relaxation(180e-6, 120e-6, 10e-6)
LOPSIDED = codes.from_stabilizers(["-IZX", "YZI"])


def noisy_words(code, source):
    # Qiskit drops operators with a weight under 1e-8, so the channel is scaled up first.
    scaled = qi.Kraus(1e6 * qi.Choi(as_noise(source).to_channel(code.n)))
    return np.array(scaled.data) @ code.codewords / 1e3


def by_hand(kraus, words):
    """The fidelity among the kept runs and the acceptance operator, from dense operators."""
    assert np.linalg.eigvalsh(np.einsum("kia,kib->ab", kraus.conj(), kraus))[-1] < 1 + 1e-12
    d = words.shape[2]
    logical = (kraus[:, None] @ words).reshape(-1, d, d)
    operator = np.einsum("kia,kib->ab", logical.conj(), logical)
    kept = np.trace(operator).real
    return ((abs(np.trace(logical, axis1=1, axis2=2)) ** 2).sum() + kept) / (d + 1) / kept, operator


def assert_honest(model, asked):
    fidelity, operator = by_hand(
        recovery_of(model).operators(), noisy_words(model.code, model.noise)
    )
    acceptances = np.linalg.eigvalsh(operator)
    assert (model.fidelity, model.acceptance) == pytest.approx(
        (fidelity, acceptances.mean()), abs=1e-11
    )
    assert model.acceptance_range == pytest.approx((acceptances[0], acceptances[-1]), abs=1e-11)
    assert model.acceptance >= asked
    assert model.fidelity <= model.bound < model.fidelity + 1e-6


def by_sdp(words, acceptance):
    _, side, d = words.shape
    rows = words.swapaxes(1, 2).reshape(len(words), -1)
    state = np.einsum("kai,kbi->ab", words, words.conj()) / d
    choi = cp.Variable((d * side, d * side), hermitian=True)
    effect = sum(choi[i * side : (i + 1) * side, i * side : (i + 1) * side] for i in range(d))
    right = cp.real(cp.trace(rows.T @ rows.conj() @ choi)) / d**2
    limits = [
        choi >> 0,
        np.eye(side) - effect >> 0,
        cp.real(cp.trace(state @ effect)) == acceptance,
    ]
    best = cp.Problem(cp.Maximize(right), limits).solve(solver=cp.SCS, eps=1e-8)
    return (d * best / acceptance + 1) / (d + 1)


@pytest.mark.parametrize(
    ("code", "source", "acceptance", "optimum"),
    [
        (codes.leung(), DAMPING, 0.99, 0.994965),
        (codes.leung(), DAMPING, 0.95, 0.996692),
        (codes.leung(), DAMPING, 0.9, 0.996986),
        (codes.leung(), DAMPING, 0.8, 0.997379),
        (codes.leung(), THERMAL, 0.95, 0.978091),
        (codes.leung(), THERMAL, 0.85, 0.995167),
        (codes.repetition(3), FLIPS, 0.9, 0.986667),
        (codes.repetition(3), FLIPS, 0.73, 0.999087),
    ],
)
def test_known_optima(code, source, acceptance, optimum):
    model = train(code, source, acceptance=acceptance)
    assert model.fidelity == pytest.approx(optimum, abs=1.5e-6)
    assert model.acceptance == pytest.approx(acceptance, abs=1e-6)
    assert_honest(model, acceptance)


@pytest.mark.parametrize(
    ("n", "k", "acceptance", "joint"),
    [
        (2, 1, 0.8, False),
        (2, 1, 0.3, True),
        (3, 1, 0.95, True),
        (3, 2, 0.6, False),
        (2, 2, 0.5, True),
    ],
)
def test_random_codes_agree_with_a_semidefinite_program(n, k, acceptance, joint):
    code = codes.from_codewords(random_isometry(2**n, 2**k, np.random.default_rng(n + k)))
    source = noise.per_qubit([noise.amplitude_damping(0.1 + 0.1 * q) for q in range(n)])
    source = qi.random_quantum_channel(2**n, rank=5, seed=k) if joint else source
    model = train(code, source, acceptance=acceptance)
    optimum = by_sdp(noisy_words(code, source), acceptance)
    assert optimum - 1e-6 < model.fidelity <= optimum + 1e-7 <= model.bound + 2e-7
    assert_honest(model, acceptance)


@given(st.integers(0, 1000), st.floats(0.05, 0.999))
def test_under_pauli_noise_the_best_syndromes_are_kept_and_one_in_part(uneven, seed, acceptance):
    source = uneven(3, seed)
    model = train(LOPSIDED, source, acceptance=acceptance)
    assert model.steps == 1
    assert model.fidelity == pytest.approx(model.rivals.discarding_stabilizer_fidelity, abs=1e-9)
    assert_honest(model, acceptance)


def test_tied_syndromes_are_kept_whole_but_for_one():
    kraus = recovery_of(train(codes.repetition(3), FLIPS, acceptance=0.85)).operators()
    assert sorted((abs(kraus) ** 2).sum(axis=(1, 2)) / 2) == pytest.approx([1 / 3, 1, 1])


@pytest.mark.parametrize("asked", [0.5, 1e-6])
def test_no_run_is_discarded_for_nothing(asked):
    assert train(codes.repetition(3), FLIPS, acceptance=asked).acceptance == pytest.approx(0.73)
    filtered = train(codes.from_codewords(np.eye(2)), DAMPING, acceptance=asked)
    assert filtered.acceptance > 0.85
    assert_honest(filtered, asked)
    perfect = train(codes.repetition(5), noise.single_flip(0.1), acceptance=asked)
    assert (perfect.acceptance, perfect.network.widths) == (1, (5, 1, 5))


def test_an_acceptance_of_one_changes_nothing():
    plain, same = (
        train(codes.leung(), DAMPING, seed=1),
        train(codes.leung(), DAMPING, seed=1, acceptance=1),
    )
    assert (same.summary(), same.history, str(same)) == (plain.summary(), plain.history, str(plain))
    assert "acceptance" not in str(same) + repr(same) + str(same.settings)


def test_every_report_has_the_acceptance():
    reports = []
    model = train(
        codes.repetition(2), noise.amplitude_damping(0.2), acceptance=0.9, callback=reports.append
    )
    assert {report.acceptance for report in reports} == {0.9}
    assert f"{model.fidelity:.8f} at acceptance 0.9" in str(model)
    assert f"{model.fidelity:.8f} at acceptance 0.9" in repr(model)
    assert "0.8 to 1, depending on the logical state" in str(model)
    assert json.loads(json.dumps(model.summary()))["acceptance"] == 0.9
    found = diagnose(model)
    assert (found.best_fidelity, found.summary()["acceptance"]) == (model.fidelity, 0.9)
    assert "plain post-selection" in str(found)


def test_an_early_stop_gives_a_true_model_and_a_start():
    with pytest.warns(ConvergenceWarning, match="max_steps = 20.* at acceptance 0.9"):
        rough = train(codes.leung(), DAMPING, acceptance=0.9, max_steps=20)
    assert rough.evaluate(DAMPING) == pytest.approx(rough.fidelity, abs=1e-12)
    assert rough.fidelity < 0.996986 < rough.bound

    def stop(_):
        raise StopIteration

    again = train(codes.leung(), DAMPING, acceptance=0.9, start=rough, callback=stop)
    assert again.fidelity >= rough.fidelity - 1e-12
    assert not again.converged
    with pytest.raises(ValueError, match="start discards some runs"):
        train(codes.leung(), DAMPING, start=rough)


def test_evaluating_under_another_noise():
    model, other = (
        train(LOPSIDED, DAMPING, acceptance=0.8),
        qi.random_quantum_channel(8, rank=2, seed=3),
    )
    fidelity, operator = by_hand(recovery_of(model).operators(), noisy_words(LOPSIDED, other))
    assert model.evaluate(other) == pytest.approx(fidelity)
    assert model.acceptance_under(other) == pytest.approx(np.trace(operator).real / 2)
    np.testing.assert_allclose(model._kept(other).operator, operator, atol=1e-12)
    with pytest.raises(ValueError, match="network_noise cannot go with"):
        model.evaluate(other, network_noise=FLIPS)
    with pytest.raises(ValueError, match="has no network"):
        _ = model.network
    with pytest.raises(ValueError, match="keeps no run"):
        train(codes.repetition(3), FLIPS, acceptance=0.5).evaluate(noise.single_flip(1.0))


@pytest.mark.parametrize(
    "option",
    [
        {"ansatz": "qae"},
        {"optimizer": "sgd"},
        {"hidden": 2},
        {"network_noise": FLIPS},
        {"samples": 10},
        {"inverse_decoder": True},
        {"start": "random"},
    ],
)
def test_options_that_cannot_post_select_are_named(option):
    with pytest.raises(ValueError, match=f"cannot go with {next(iter(option))}"):
        train(LOPSIDED, FLIPS, acceptance=0.9, **option)


@pytest.mark.parametrize("code", [codes.leung(), codes.from_codewords(codes.leung().codewords)])
def test_plain_post_selection_is_the_projection_on_the_code(code):
    rivals = train(code, DAMPING, acceptance=0.99).rivals
    fidelity, operator = by_hand(code.codewords.conj().T[None], noisy_words(code, DAMPING))
    assert rivals.postselected_fidelity == pytest.approx(fidelity)
    assert rivals.postselected_acceptance == pytest.approx(np.trace(operator).real / 2)


def test_the_baselines_get_their_rotations():
    rotated = noise.sequence([FLIPS, noise.from_kraus(RXGate(0.7).to_matrix())])
    rivals = train(codes.repetition(3), rotated, acceptance=0.9).rivals
    assert rivals == pytest.approx((1 - 2 / 3 / 730, 0.73, 1 - 2 / 3 * 0.02, 1 - 2 / 3 * 0.1))


def test_the_bare_qubit_gets_the_best_filter_on_the_best_qubit():
    source = noise.per_qubit([noise.amplitude_damping(0.3), DAMPING, noise.depolarizing(0.048)])
    model = train(LOPSIDED, source, acceptance=0.6)
    filtered = by_sdp(noisy_words(codes.from_codewords(np.eye(2)), DAMPING), 0.6)
    assert model.bare_fidelity == pytest.approx(1 - 2 / 3 * 0.048)
    assert model.rivals.filtered_bare_fidelity == pytest.approx(filtered, abs=1e-6)


@pytest.mark.parametrize(("seed", "asked"), [(0, 0.9), (1, 0.8), (2, 0.3)])
def test_under_damping_two_qubits_are_enough_for_a_perfect_code(seed, asked):
    model = discover(2, DAMPING, acceptance=asked, seed=seed)
    assert model.infidelity < 1e-8
    assert model.acceptance == pytest.approx(0.9, abs=1e-4)
    assert_honest(model, asked)


def test_a_search_around_a_code_is_no_worse_and_can_be_stopped():
    found = discover(3, THERMAL, acceptance=0.9, start=LOPSIDED, restarts=1, seed=0)
    assert found.fidelity >= train(LOPSIDED, THERMAL, acceptance=0.9).fidelity
    assert_honest(found, 0.9)

    def stop(progress):
        if progress.step == 3:
            raise StopIteration

    early = discover(3, THERMAL, k=2, acceptance=0.9, seed=0, callback=stop)
    assert (early.converged, early.stop_reason) == (False, "stopped by the callback")
    assert early.evaluate(THERMAL) == pytest.approx(early.fidelity, abs=1e-12)
    assert early.acceptance_under(THERMAL) > 0.9 - 1e-12


def test_the_slope_of_the_search_is_that_of_its_fidelity():
    rng = np.random.default_rng(0)
    objective = PostSelectedSeeSaw(DAMPING.factors(2), 2, 0.9, 0.3)
    point = [random_isometry(4, 2, rng), random_isometry(12, 4, rng)]
    _, gradients = objective.gradient(point)
    for which in range(2):
        rotation = rng.normal(size=(len(point[which]),) * 2)
        step = 1e-6j * (rotation + rotation.T) @ point[which]
        up, down = (
            objective.fidelity([v + s * step if i == which else v for i, v in enumerate(point)])
            for s in (1, -1)
        )
        assert (up - down) / 2 == pytest.approx(2 * np.vdot(gradients[which], step).real, rel=1e-5)


def test_format_version_2_opens():
    model = load(Path(__file__).parents[1] / "data" / "model_v2.npz")
    assert (model.code, model.noise, model.acceptance) == (LOPSIDED, DAMPING, 0.8)
    assert_honest(model, 0.8)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda content: content.update(acceptance=90), "acceptance must be"),
        (lambda content: content.update(acceptance=1), "must preserve the trace"),
        (lambda content: content["recovery"]["table"][0]["kraus"].fill(1), "not raise the trace"),
        (lambda content: content["recovery"]["table"][0]["states"].fill(0), "states once"),
        (lambda content: content["recovery"].update(frame=["IIX", "IIZ"]), "commute"),
        (lambda content: content["recovery"].update(frame=["ZZ"]), "no Pauli on 3 qubits"),
    ],
)
def test_a_saved_table_comes_back_and_is_checked(damage, cause, tmp_path):
    model, path = train(LOPSIDED, DAMPING, acceptance=0.9), tmp_path / "model.npz"
    model.save(path)
    assert load(path).summary() == model.summary()
    with read_archive(path, "model", 2) as content:
        damage(content)
    write_archive(path, "model", 2, content)
    with pytest.raises(ValueError, match=f"damaged model file: .*{cause}"):
        load(path)
