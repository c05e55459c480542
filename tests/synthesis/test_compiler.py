import dataclasses
import json

import numpy as np
import pytest
from qiskit import quantum_info as qi

from qiskit_qgvl import (
    ConvergenceWarning,
    TooLargeError,
    codes,
    discover,
    noise,
    to_circuits,
    train,
)
from qiskit_qgvl.devices import unitaries
from qiskit_qgvl.support import resources
from qiskit_qgvl.synthesis import routes
from qiskit_qgvl.synthesis.assemble import assemble

NETWORKS = [
    {},
    {"start": "random"},
    {"ansatz": "qae"},
    {"ansatz": "qae", "inverse_decoder": True},
    {"hidden": 2, "network_noise": noise.single_flip(0.02)},
    {"network_noise": noise.single_flip(0.02)},
]


@pytest.mark.parametrize("options", NETWORKS, ids=str)
def test_every_network_compiles_by_every_route(confirm, through, lopsided_model, options):
    model = train(lopsided_model.code, lopsided_model.noise, seed=2, **options)
    trained = model.evaluate(model.noise, network_noise=None)
    literal = to_circuits(model, method="unitary", seed=1)
    assert literal.corrector_fidelity == pytest.approx(trained, abs=1e-10)
    assert literal.trained_fidelity == pytest.approx(trained, abs=1e-10)
    state = qi.random_density_matrix(8, seed=1)
    np.testing.assert_allclose(
        through(literal.corrector, state.data, 3), model.network.apply(state).data, atol=1e-10
    )
    confirm(literal, trained - 1e-7)
    for method in ("auto", "exact"):
        confirm(to_circuits(model, method=method, effort=0.1, seed=1), trained - 1e-6)


def test_the_literal_corrector_is_the_papers(flip_model):
    circuits = to_circuits(flip_model, method="unitary")
    gates = circuits.corrector.get_instructions("unitary")
    assert dict(circuits.corrector.count_ops()) == {"unitary": 2, "reset": 4}
    for gate, unitary in zip(gates, flip_model.network.unitaries, strict=True):
        np.testing.assert_array_equal(gate.operation.to_matrix(), unitary)
    assert circuits.two_qubit_gates is None


def test_an_unfinished_network_compiles_too(confirm, lopsided_model):
    with pytest.warns(ConvergenceWarning):
        model = train(
            lopsided_model.code,
            lopsided_model.noise,
            optimizer="radam",
            start="random",
            max_steps=3,
            seed=1,
        )
    assert model.fidelity < 0.8
    literal = to_circuits(model, method="unitary")
    assert literal.corrector_fidelity == pytest.approx(model.fidelity)
    for circuits in (literal, to_circuits(model, method="exact"), to_circuits(model, effort=0.1)):
        confirm(circuits, model.fidelity - 1e-6)


def test_two_logical_qubits_keep_their_order(confirm, random_code, uneven):
    model = train(random_code(3, 2, 4), uneven(3), start="random", seed=1)
    confirm(to_circuits(model, method="unitary", seed=1), model.fidelity - 1e-7)


@pytest.fixture(scope="module")
def learned():
    return discover(3, noise.amplitude_damping(0.1), restarts=2, seed=1)


def test_a_learned_code_is_fitted_and_may_move(confirm, learned):
    circuits = to_circuits(learned, tolerance=3e-3, effort=0.05, seed=1)
    assert circuits.route == "fitted"
    assert circuits.code.learned
    assert circuits.two_qubit_gates < 20
    confirm(circuits, learned.fidelity - 3e-3)


def test_a_code_stays_unless_it_is_learned_and_free_to_move(confirm, learned):
    kept = to_circuits(learned, tolerance=3e-3, keep_code=True, effort=0.03, seed=1)
    assert kept.code is learned.code
    confirm(kept, learned.fidelity - 3e-3)


def test_the_exact_route_steps_in_and_points_to_shorter_circuits(confirm):
    model = train(codes.five_qubit(), noise.amplitude_damping(0.1), seed=1)
    circuits = to_circuits(model, effort=0.01, seed=1)
    assert circuits.route == "exact"
    assert "tolerance=" in circuits.note
    assert circuits.fidelity == pytest.approx(0.99211438, abs=1e-6)


def test_the_same_seed_gives_the_same_circuits(random_code, uneven):
    model = train(random_code(4, 1, 2), uneven(4), seed=1)
    first = to_circuits(model, effort=0.2)
    again = to_circuits(model, effort=0.2, seed=first.settings["seed"])
    assert (first.encoder, first.corrector) == (again.encoder, again.corrector)


def test_progress_is_reported_and_a_stop_still_gives_right_circuits(confirm, flip_model):
    reports = []
    to_circuits(flip_model, seed=1, callback=reports.append)
    assert reports[-1].stage == "simulating the circuits"

    def stop(_):
        raise StopIteration

    model = train(codes.leung(), noise.amplitude_damping(0.1), seed=1)
    circuits = to_circuits(model, seed=1, callback=stop)
    assert "stopped the search" in circuits.note
    confirm(circuits, model.fidelity - 1e-6)


def test_the_result_states_its_figures(flip_model):
    circuits = to_circuits(flip_model, seed=1)
    summary = json.loads(json.dumps(circuits.summary()))
    assert summary["fidelity"] == pytest.approx(0.981333333)
    assert summary["corrector"]["two_qubit_gates"] == circuits.corrector.count_ops()["cx"]
    assert summary["corrector"]["depth"] == circuits.depth == circuits.corrector.depth()
    for text in (str(circuits), repr(circuits), circuits._repr_html_()):
        assert "structured" in text
        assert "7 two-qubit" in text
        assert "0.981333" in text
    with pytest.raises(dataclasses.FrozenInstanceError):
        circuits.fidelity = 1


def test_an_encoder_of_another_code_is_caught(flip_model, lopsided):
    with pytest.raises(ValueError, match="does not prepare"):
        assemble(lopsided.encoder, lopsided.encoder, flip_model.code, flip_model.noise, "made up")


def test_a_fidelity_that_the_network_does_not_have_is_caught(flip_model):
    boastful = dataclasses.replace(flip_model, fidelity=0.999)
    with pytest.raises(ValueError, match="the model states"):
        to_circuits(boastful, method="unitary")
    with pytest.raises(ValueError, match=r"allows fidelity 0\.981333"):
        to_circuits(boastful, effort=0.01)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "unitry"}, ValueError, "Did you mean 'unitary'"),
        ({"tolerance": -1}, ValueError, "tolerance must be"),
        ({"tolerance": float("nan")}, ValueError, "tolerance must be"),
        ({"max_two_qubit_gates": 2.5}, TypeError, "max_two_qubit_gates must be"),
        ({"max_two_qubit_gates": -1}, ValueError, "max_two_qubit_gates must be"),
        ({"max_two_qubit_gates": 9, "method": "unitary"}, ValueError, "cannot meet"),
        ({"qubits": [0, 1, 2]}, ValueError, "backend must be given"),
        ({"backend": 5}, TypeError, "backend must be"),
        ({"effort": 0}, ValueError, "effort must be"),
        ({"keep_code": "yes"}, TypeError, "keep_code must be"),
        ({"callback": 3}, TypeError, "callback must be"),
    ],
)
def test_bad_options_are_named(flip_model, options, error, message):
    with pytest.raises(error, match=message):
        to_circuits(flip_model, **options)


def test_a_route_that_does_not_suit_the_code_says_so(learned, flip_model):
    with pytest.raises(ValueError, match="needs a stabilizer code"):
        to_circuits(learned, method="structured")
    with pytest.raises(ValueError, match="takes codes of 2 to"):
        to_circuits(train(codes.repetition(9), noise.bit_flip(0.1)), method="fitted")
    with pytest.raises(TypeError, match="model must come from"):
        to_circuits(flip_model.network)


@pytest.mark.parametrize("method", ["auto", "unitary"])
def test_a_job_past_the_memory_is_refused_before_any_work(monkeypatch, method):
    model, reports = train(codes.repetition(9), noise.bit_flip(0.1)), []
    monkeypatch.setattr(resources, "available_memory", lambda: 2**25)
    with pytest.raises(TooLargeError, match="needs about"):
        to_circuits(model, method=method, callback=reports.append)
    assert not reports


def test_a_refused_exact_route_says_what_can_be_met(monkeypatch):
    monkeypatch.setattr(unitaries, "MAX_SYNTHESIS_QUBITS", 6)
    others = {name: route for name, route in routes.ROUTES.items() if name != "block"}
    monkeypatch.setattr(routes, "ROUTES", others)
    model = train(codes.steane(), noise.amplitude_damping(0.1), seed=1)
    with pytest.raises(TooLargeError, match=r"limit is 6 qubits.*tolerance=0\.00\d+ allows"):
        to_circuits(model, effort=0.05, seed=1)


@pytest.mark.slow
def test_a_learned_code_of_four_qubits(confirm):
    model = discover(4, noise.amplitude_damping(0.1), seed=1)
    circuits = to_circuits(model, tolerance=3e-3, seed=1)
    assert circuits.two_qubit_gates <= 30
    confirm(circuits, 0.990)


@pytest.mark.slow
def test_a_wide_hidden_layer_under_network_noise(confirm):
    inner = noise.single_flip(0.05)
    model = train(codes.repetition(5), noise.bit_flip(0.1), hidden=3, network_noise=inner, seed=1)
    for method in ("auto", "exact", "unitary"):
        circuits = to_circuits(model, method=method, seed=1)
        confirm(circuits, model.evaluate(model.noise, network_noise=None) - 1e-6)
