"""Heralded erasure, against closed forms and an enumeration of the lost sets."""

import itertools
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from qiskit import quantum_info as qi

from qiskit_qgvl import (
    codes,
    diagnose,
    discover,
    knill_laflamme,
    load,
    noise,
    to_circuits,
    train,
)
from qiskit_qgvl.noise import heralded_erasure
from qiskit_qgvl.noise.parse import parse_noise
from qiskit_qgvl.studies import sweep

DAMPING = noise.amplitude_damping(0.1)


def lost_sets(rates):
    """Yield each set's probability, and a noise without a herald that surely resets that set."""
    for lost in itertools.product([False, True], repeat=len(rates)):
        weight = math.prod(p if gone else 1 - p for p, gone in zip(rates, lost, strict=True))
        resets = [noise.erasure(qubit) for qubit, gone in enumerate(lost) if gone]
        if weight:
            yield weight, noise.sequence([noise.bit_flip(0), *resets])


@pytest.mark.parametrize("p", [0, 1e-6, 0.1, 1])
def test_the_five_qubit_code_fails_when_three_qubits_are_lost(p):
    model = train(codes.five_qubit(), heralded_erasure(p))
    error = sum(math.comb(5, j) * p**j * (1 - p) ** (5 - j) for j in (3, 4, 5)) / 2
    assert model.infidelity == pytest.approx(error, rel=1e-9, abs=1e-40)
    assert model.converged
    assert (model.bound, model.stabilizer_fidelity) == pytest.approx((1 - error,) * 2, abs=1e-11)
    assert model.bare_fidelity == pytest.approx(1 - p / 2)


@pytest.mark.parametrize("other", [DAMPING, noise.depolarizing(0.05), noise.single_flip(0.2)])
@pytest.mark.parametrize(
    ("erasure", "rates"),
    [
        (heralded_erasure(0.2), [0.2] * 4),
        (noise.on([2, 0], noise.sequence([heralded_erasure(0.5)] * 2)), [0.75, 0, 0.75, 0]),
        (noise.per_qubit([heralded_erasure(p) for p in (0.1, 0, 1, 0.3)]), [0.1, 0, 1, 0.3]),
    ],
)
def test_with_other_noise_it_is_the_mean_over_the_lost_sets(other, erasure, rates, tmp_path):
    code, both = codes.leung(), noise.sequence([other, erasure])
    cases = [(weight, noise.sequence([other, resets])) for weight, resets in lost_sets(rates)]
    model = train(code, both)
    best = sum(weight * train(code, case).fidelity for weight, case in cases)
    assert model.fidelity == pytest.approx(best, abs=1e-6)
    assert best - 1e-12 <= model.bound <= model.fidelity + 1e-6
    assert model.stabilizer_fidelity <= model.bound
    model.save(tmp_path / "model.npz")
    loaded = load(tmp_path / "model.npz")
    assert loaded.evaluate(both) == pytest.approx(model.fidelity, abs=1e-12)
    assert loaded.summary() == model.summary()
    assert pickle.loads(pickle.dumps(both)) == both


def test_the_worst_state_does_not_depend_on_the_logical_basis():
    # Under erasure alone, the repetition code loses its phase, and its bit if all are lost.
    lost = 1 - 0.8**3
    words = codes.repetition(3).codewords @ qi.random_unitary(2, seed=1).data
    for code in (codes.repetition(3), codes.from_codewords(words)):
        assert train(code, heralded_erasure(0.2)).worst_fidelity == pytest.approx(1 - lost / 2)
    code = codes.from_codewords(qi.random_unitary(8, seed=2).data[:, :2])
    model = train(code, noise.sequence([DAMPING, heralded_erasure(0.2)]))
    assert 0.5 < model.worst_fidelity < model.fidelity
    never = train(code, noise.sequence([DAMPING, heralded_erasure(0)]))
    assert never.worst_fidelity == pytest.approx(train(code, DAMPING).worst_fidelity)


def test_a_herald_says_which_component_of_a_mixture_acted():
    code, flips = codes.repetition(3), noise.bit_flip(1)
    either = noise.mixture([noise.sequence([flips, noise.on([0], heralded_erasure(1))]), DAMPING])
    model = train(code, either)
    # With qubit 0 lost the phase is gone, and the flips are known.
    assert model.fidelity == pytest.approx((2 / 3 + train(code, DAMPING).fidelity) / 2, abs=1e-6)
    assert model.bare_fidelity == pytest.approx((1 + train(code, DAMPING).bare_fidelity) / 2)


def test_components_with_the_same_lost_set_are_not_told_apart():
    code, flips = codes.repetition(3), noise.bit_flip(1)
    model = train(code, noise.mixture([heralded_erasure(0.1), flips]))
    # If nothing is lost, the best guess is that all were flipped.
    lost = 1 - 0.9**3
    entangled = 0.5 + 0.5 * ((lost - 0.1**3) / 2 + 0.1**3 / 4)
    assert model.fidelity == pytest.approx((2 * entangled + 1) / 3)


def test_evaluate_and_the_knill_laflamme_conditions():
    code = codes.five_qubit()
    model = train(code, heralded_erasure(0.1))
    assert model.evaluate(heralded_erasure(0.5)) == pytest.approx(0.75)
    assert model.evaluate(noise.bit_flip(0)) == pytest.approx(1)
    # Two errors on the same j >= 3 lost qubits share a syndrome and differ in class.
    collide = {3: 3 / 64, 4: 3 / 64, 5: 3 / 64}
    expected = sum(math.comb(5, j) * (0.1**j * 0.9 ** (5 - j)) ** 2 * c for j, c in collide.items())
    assert knill_laflamme(code, heralded_erasure(0.1)) == pytest.approx(expected)
    assert diagnose(model).best_fidelity == pytest.approx(0.99572)


def test_a_stopped_run_is_valid_and_can_go_on():
    def stop(progress):
        raise StopIteration

    code, both = codes.five_qubit(), noise.sequence([heralded_erasure(0.1), DAMPING])
    early = train(code, both, callback=stop)
    assert not early.converged
    assert early.evaluate(both) == pytest.approx(early.fidelity)
    assert early.fidelity < train(code, both, start=early).fidelity <= early.bound


def test_text_and_sweeps(tmp_path):
    assert parse_noise("damping:0.1+heralded_erasure:0.2") == noise.sequence(
        [DAMPING, heralded_erasure(0.2)]
    )
    for _ in range(2):
        rows = sweep("five_qubit", "heralded_erasure", [0.1], out=tmp_path / "s.csv", workers=1)
        assert np.allclose([rows[0].fidelity, rows[0].bare_fidelity], [0.99572, 0.95])


def test_a_stored_model_of_version_3_opens():
    model = load(Path(__file__).parents[1] / "data" / "model_v3.npz")
    assert model.noise == noise.sequence([DAMPING, noise.on([0, 1], heralded_erasure(0.1))])
    assert model.evaluate(model.noise) == pytest.approx(model.fidelity, abs=1e-12)
    assert model.fidelity == pytest.approx(train(model.code, model.noise).fidelity, abs=1e-6)


LOSS, CODE = heralded_erasure(0.1), codes.repetition(3)


@pytest.mark.parametrize(
    "call",
    [
        lambda model: LOSS.to_channel(),
        lambda model: noise.on([0], noise.mixture([LOSS, DAMPING])).to_channel(),
        lambda model: to_circuits(model),
        lambda model: model.network,
        lambda model: model.corrections,
        lambda model: model.evaluate(LOSS, network_noise=DAMPING),
        lambda model: train(CODE, DAMPING).evaluate(LOSS),
        lambda model: train(CODE, noise.on([0], LOSS)).evaluate(LOSS),
        lambda model: train(CODE, DAMPING, start=model),
        lambda model: train(CODE, DAMPING, network_noise=LOSS),
        lambda model: train(CODE, LOSS, acceptance=0.9),
        lambda model: train(CODE, LOSS, objective="worst_state"),
        lambda model: train(CODE, LOSS, ansatz="qae"),
        lambda model: train(codes.repetition(13), LOSS),
        lambda model: diagnose(CODE, LOSS, acceptance=0.9),
        lambda model: discover(3, LOSS),
    ],
)
def test_what_cannot_serve_the_herald_refuses_it_by_name(call):
    with pytest.raises(ValueError, match="heralded_erasure"):
        call(train(CODE, LOSS))
