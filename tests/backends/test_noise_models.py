"""A user's Aer ``NoiseModel`` means the same in exact and in sampled runs."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error

from qiskit_qgvl import codes, noise, to_circuits, train
from qiskit_qgvl.backends import plan_memory, process_tomography, run_corrector, run_memory
from qiskit_qgvl.backends.execution.simulation import AerSimulation


@pytest.fixture(scope="module")
def literal(flip_model):
    return to_circuits(flip_model, method="unitary")


def model_with(error, *names):
    model = NoiseModel(["u", "cx", "unitary"])
    model.add_all_qubit_quantum_error(error, list(names))
    return model


@pytest.mark.parametrize("shots", [None, 4000])
@pytest.mark.parametrize("name", ["h", "x"])
def test_errors_that_act_in_only_some_circuits_get_no_warning(flip_circuits, name, shots):
    model = model_with(depolarizing_error(0.2, 1), name)
    found = run_memory(flip_circuits, "aer", noise_model=model, shots=shots, seed=1)
    assert found.fidelity < flip_circuits.fidelity - 0.02


@pytest.mark.parametrize("shots", [None, 4000])
def test_an_error_on_a_layer_of_later_rounds_gets_no_warning(literal, shots):
    model = model_with(depolarizing_error(0.2, 4), "layer1")
    found = run_memory(literal, "aer", noise_model=model, rounds=[1, 2], shots=shots, seed=1)
    assert found.points[0].fidelity == pytest.approx(literal.fidelity, abs=0.005)
    assert found.points[1].fidelity < 0.9


@pytest.mark.parametrize("run", [run_memory, run_corrector, process_tomography])
@pytest.mark.parametrize("shots", [None, 20_000])
def test_errors_on_unitary_reach_the_labelled_layers(literal, run, shots):
    flips = {"IIII": 0.8, "IIIX": 0.05, "IIXI": 0.05, "IXII": 0.05, "XIII": 0.05}
    model = model_with(pauli_error(list(flips.items())), "unitary")
    expected = run(literal, "aer", network_noise=noise.single_flip(0.2), shots=None).fidelity
    found = run(literal, "aer", noise_model=model, shots=shots, seed=1).fidelity
    assert expected < 0.96
    assert found == pytest.approx(expected, abs=0.006 if shots else 1e-9)


def test_an_error_on_a_label_comes_before_that_on_unitary(literal):
    model = model_with(depolarizing_error(0.2, 4), "unitary")
    model.add_all_qubit_quantum_error(pauli_error([("IIII", 1 - 1e-9), ("XXXX", 1e-9)]), "layer0")
    last_alone = model_with(depolarizing_error(0.2, 4), "layer1")
    found, expected = (
        run_corrector(literal, "aer", noise_model=each, shots=None).fidelity
        for each in (model, last_alone)
    )
    assert found == pytest.approx(expected, abs=1e-7)


def test_an_error_of_the_wrong_width_is_named(literal):
    narrow, wide = (model_with(depolarizing_error(0.2, n), "unitary") for n in (1, 5))
    with pytest.warns(UserWarning, match="narrower than unitary on 4 qubits"):
        plan_memory(literal, "aer", noise_model=narrow)
    with pytest.warns(UserWarning, match=r"use none of these. They use .*layer0 \(4 qubits\)"):
        plan_memory(literal, "aer", noise_model=wide)


@pytest.mark.parametrize("run", [run_memory, run_corrector, process_tomography])
@pytest.mark.parametrize("shots", [None, 20_000])
def test_errors_on_barrier_act_in_no_run_and_are_warned_of_once(flip_circuits, run, shots):
    model = model_with(depolarizing_error(0.5, 1), "barrier")
    with pytest.warns(UserWarning, match="errors on barrier have no effect") as warned:
        found = run(flip_circuits, "aer", noise_model=model, shots=shots, seed=1).fidelity
    assert len(warned) == 1
    assert found == pytest.approx(flip_circuits.fidelity, abs=0.005 if shots else 1e-9)


@pytest.mark.parametrize("method", ["density_matrix", "statevector", "automatic"])
@pytest.mark.parametrize("branches", [True, False])
def test_circuits_that_run_shot_by_shot_share_no_random_numbers(method, branches):
    """In one of Aer's jobs, shot 2,113 of a circuit would repeat shot 0 of the next."""
    circuit = QuantumCircuit(1, 2)
    circuit.h(0)
    circuit.measure(0, 0)
    if branches:
        with circuit.if_test((0, 1)):
            circuit.x(0)
    circuit.h(0)
    circuit.measure(0, 1)
    simulation = AerSimulation([circuit] * 2, None, {"method": method}, 2113 + 200, 1)
    first, second = (pub.data.c.array[:, 0] for pub in simulation.sampler_results(lambda _: None))
    assert np.mean(first[2113:] == second[:200]) == pytest.approx(0.25, abs=0.12)


def test_feed_forward_on_a_density_matrix_has_its_exact_fidelity(flip_model):
    circuits = to_circuits(flip_model, feed_forward=True, seed=1)
    found = run_memory(circuits, AerSimulator(method="density_matrix"), shots=2500, seed=1)
    assert found.fidelity == pytest.approx(circuits.fidelity, abs=4 * found.points[0].stderr)


def test_an_exact_run_under_wide_network_noise_has_the_trained_fidelity():
    inner = noise.single_flip(0.02)
    model = train(codes.repetition(5), noise.bit_flip(0.1), seed=1)
    found = run_corrector(
        to_circuits(model, method="unitary"), "aer", network_noise=inner, shots=None
    )
    assert found.fidelity < model.fidelity - 0.01
    assert found.fidelity == pytest.approx(model.evaluate(model.noise, network_noise=inner))
