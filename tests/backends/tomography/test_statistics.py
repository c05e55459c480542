"""P-values and error bars mean what they say. ``benchmarks/tomography.py`` does this on Aer.

Here the shots are drawn from the exact probabilities, which is quicker.
"""

from dataclasses import replace

import numpy as np
import pytest
from qiskit_aer.noise import NoiseModel

from qiskit_qgvl import noise, to_circuits
from qiskit_qgvl.backends import get_backend, plan_tomography, process_tomography
from qiskit_qgvl.backends.tomography import agreement
from qiskit_qgvl.backends.tomography.jobs import TomographyJob

SEEDS = 200


@pytest.fixture(autouse=True)
def fewer_draws(monkeypatch):
    monkeypatch.setattr(agreement, "_MOST_DRAWS", 199)


def repeated(circuits, shots, runs=SEEDS, judged_by=None, **options):
    """Results of drawn shots, which may be held against the exact channel of other options."""
    job = plan_tomography(circuits, "aer", shots=None, **options).submit()
    settings = job.settings
    if judged_by is not None:
        settings = plan_tomography(circuits, "aer", shots=None, **options | judged_by).settings
    rng, results = np.random.default_rng(1), []
    for _ in range(runs):
        counts = []
        for probabilities in job._counts:
            weights = np.array(list(probabilities.values()))
            drawn = rng.multinomial(shots, weights / weights.sum()).tolist()
            counts.append({o: n for o, n in zip(probabilities, drawn, strict=True) if n})
        results.append(TomographyJob("local-0", replace(settings, shots=shots), counts).result())
    return results


def assert_uniform(results):
    """The limits are three standard errors of 200 runs."""
    values = np.array([result.p_value for result in results])
    assert np.mean(values <= 0.05) == pytest.approx(0.05, abs=0.046)
    assert np.mean(values <= 0.5) == pytest.approx(0.5, abs=0.11)


def assert_honest(results, name, error_name):
    exact = getattr(results[0], f"exact_{name}")
    scores = np.array([(getattr(r, name) - exact) / getattr(r, error_name) for r in results])
    assert np.mean(abs(scores) <= 1) == pytest.approx(0.68, abs=0.1)
    assert abs(scores.mean()) < 0.25


@pytest.mark.parametrize("shots", [8, 256])
@pytest.mark.parametrize("p", [0, 0.02, 0.2])
def test_the_p_value_is_uniform_with_rare_outcomes_and_few_shots(flip_circuits, p, shots):
    results = repeated(flip_circuits, shots, noise=noise.bit_flip(p))
    assert_uniform(results)
    if shots > 100:
        assert_honest(results, "fidelity", "stderr")
    else:
        # The estimate has few possible values, and the error counts two shots more than were seen.
        assert np.mean([abs(r.fidelity - r.exact_fidelity) <= r.stderr for r in results]) > 0.58


def test_post_selection_keeps_p_values_and_error_bars_honest(detecting):
    results = repeated(detecting(), 256, noise=noise.amplitude_damping(0.3))
    assert_uniform(results)
    assert_honest(results, "fidelity", "stderr")
    assert_honest(results, "acceptance", "acceptance_stderr")
    spread = np.std([result.ptm for result in results], axis=0)
    np.testing.assert_allclose(spread, results[0].ptm_stderr, rtol=0.2)


def test_mitigation_keeps_them_honest_for_the_leakage_too(lopsided):
    model = NoiseModel()
    model.add_all_qubit_readout_error([[0.95, 0.05], [0.2, 0.8]])
    options = {"noise": lopsided.noise, "noise_model": model, "mitigate_readout": True}
    results = repeated(lopsided, 64, part="encoder", **options)
    assert_uniform(results)
    assert_honest(results, "fidelity", "stderr")
    assert_honest(results, "leakage", "leakage_stderr")
    ratios = np.std([r.ptm for r in results], axis=0)[1:] / results[0].ptm_stderr[1:]
    assert ratios.mean() == pytest.approx(1, abs=0.03)


def test_a_slightly_wrong_noise_is_found(flip_circuits):
    judged_by = {"noise": noise.bit_flip(0.1)}
    results = repeated(flip_circuits, 4096, 20, judged_by, noise=noise.bit_flip(0.125))
    assert max(result.p_value for result in results) < 0.05


def test_one_forbidden_shot_among_all_circuits_is_a_disagreement(flip_circuits):
    job = plan_tomography(flip_circuits, "aer", part="encoder", shots=1000, seed=1).submit()
    assert job.result().p_value > 0.05
    assert job._counts[0] == {0: 1000}
    spoiled = TomographyJob("local-0", job.settings, [{0: 999, 1: 1}, *job._counts[1:]])
    assert spoiled.result().p_value < 1e-6


@pytest.mark.parametrize("inputs", ["logical", pytest.param("all", marks=pytest.mark.slow)])
def test_bostons_corrector_disagrees_though_its_distance_is_that_of_shot_noise(flip_model, inputs):
    boston = get_backend("fake_boston")
    circuits = to_circuits(flip_model, backend=boston, qubits=[22, 21, 23], effort=0.1, seed=1)
    result = process_tomography(
        circuits, boston, part="corrector", inputs=inputs, shots=1024, seed=1
    )
    assert result.deviation < 1.3
    assert abs(result.significance).max() > 10
    assert result.p_value < 1e-6
    assert "disagrees with the exact channel" in str(result)
