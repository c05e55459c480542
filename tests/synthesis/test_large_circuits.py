import dataclasses
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import qasm3
from qiskit import quantum_info as qi

from qiskit_qgvl import (
    TooLargeError,
    codes,
    gate_frontier,
    load_circuits,
    noise,
    to_circuits,
    to_encoder,
    train,
)
from qiskit_qgvl.backends import simple_device
from qiskit_qgvl.circuits import simulate
from qiskit_qgvl.synthesis.structured import readings

FLIPS, DEPOLARIZING = noise.bit_flip(0.05), noise.depolarizing(0.05)


@pytest.fixture(scope="module")
def model():
    return train(codes.color(5), FLIPS)


@pytest.fixture(scope="module")
def circuits(model):
    return to_circuits(model, effort=0.2, seed=1)


@pytest.fixture
def all_large(monkeypatch):
    monkeypatch.setattr(simulate, "DENSE_QUBITS", 0)


def test_the_seventeen_qubit_code_gets_a_corrector(model, circuits):
    assert circuits.corrector_fidelity == pytest.approx(0.9826581461, abs=1e-9)
    assert circuits.fidelity == pytest.approx(0.9826581461, abs=1e-9)
    assert circuits.costs["corrector"].two_qubit_gates <= 2 * 25 + 256
    start = np.zeros(2**17, complex)
    start[:2] = 0.6, 0.8j
    state = qi.Statevector(start).evolve(circuits.encoder)
    np.testing.assert_allclose(state.data, model.code.codewords @ start[:2], atol=1e-12)
    decoder = circuits.decoder.copy()
    decoder.data = [item for item in decoder.data if item.name != "reset"]
    pairs = state.evolve(qi.Pauli("XX"), [3, 11]).evolve(decoder).data.reshape(-1, 2)
    assert np.linalg.norm(pairs @ start[:2].conj()) == pytest.approx(1)


def test_feed_forward_leaves_the_gates_of_two_encoders(model):
    circuits = to_circuits(model, feed_forward=True, effort=0.2, seed=1)
    assert circuits.corrector_fidelity == pytest.approx(0.9826581461, abs=1e-6)
    assert circuits.two_qubit_gates <= 2 * 25
    assert circuits.decoder.num_clbits == 8


@settings(max_examples=12, suppress_health_check=["function_scoped_fixture"])
@given(st.integers(3, 5), st.integers(1, 2), st.booleans(), st.booleans(), st.integers(0, 2**31))
def test_small_codes_by_the_same_route_agree_with_the_dense_check(
    all_large, random_code, uneven, n, k, flips, measured, seed
):
    model = train(random_code(n, k, seed), noise.bit_flip(0.1) if flips else uneven(n, seed))
    circuits = to_circuits(model, tolerance=0, feed_forward=measured, effort=0.1, seed=seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulate, "DENSE_QUBITS", 11)
        parts = circuits.encoder, circuits.corrector, circuits.decoder
        dense = simulate.simulate_fidelities(*parts, model.code, model.noise)
    stated = circuits.fidelity, circuits.corrector_fidelity
    np.testing.assert_allclose([dense[:2], stated], model.fidelity, rtol=0, atol=1e-11)


@pytest.mark.parametrize("measured", [False, True])
def test_known_rotations_are_undone_first(all_large, measured):
    rotations = noise.per_qubit([qi.random_unitary(2, seed=seed) for seed in range(5)])
    model = train(codes.five_qubit(), noise.sequence([DEPOLARIZING, rotations]))
    circuits = to_circuits(model, feed_forward=measured, effort=0.1, seed=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulate, "DENSE_QUBITS", 11)
        parts = circuits.encoder, circuits.corrector, circuits.decoder
        dense = simulate.simulate_fidelities(*parts, model.code, model.noise)
    stated = circuits.fidelity, circuits.corrector_fidelity
    plain = train(codes.five_qubit(), DEPOLARIZING).fidelity
    np.testing.assert_allclose([dense[:2], stated], plain, rtol=0, atol=1e-9)


@pytest.mark.parametrize("measured", [False, True])
def test_independent_errors_get_tables_of_their_own(measured):
    model = train(codes.reed_muller(), noise.pauli(0.02 * 0.99, 0.02 * 0.01, 0.98 * 0.01))
    circuits = to_circuits(model, feed_forward=measured, effort=0.1, seed=1)
    assert circuits.corrector_fidelity == pytest.approx(model.fidelity, abs=1e-6)
    assert circuits.two_qubit_gates <= 2 * 25 + (0 if measured else 2**10 + 2**4)


@pytest.mark.parametrize("source", [DEPOLARIZING, noise.amplitude_damping(0.1)])
def test_each_tolerance_that_a_refusal_names_is_met(all_large, monkeypatch, confirm, source):
    monkeypatch.setattr(readings, "MAX_READ_BITS", 3)
    model = train(codes.steane(), source)
    with pytest.raises(TooLargeError, match=r"2\*\*6 syndromes.*to_encoder") as refusal:
        to_circuits(model, seed=1)
    offers = re.findall(r"tolerance=(\S+) allows a fidelity of at least (\S+)", str(refusal.value))
    assert offers
    for tolerance, _ in offers:
        circuits = to_circuits(model, tolerance=float(tolerance), effort=0.1, seed=2)
        assert circuits.fidelity >= model.fidelity - float(tolerance)
    confirm(circuits)


def test_a_budget_and_a_frontier_read_fewer_bits():
    model = train(codes.repetition(13), noise.bit_flip(0.1))
    circuits = to_circuits(model, max_two_qubit_gates=60, effort=0.1, seed=1)
    majority_of_five = train(codes.repetition(5), noise.bit_flip(0.1))
    assert circuits.two_qubit_gates <= 60
    assert circuits.fidelity >= majority_of_five.fidelity - 1e-12
    assert "budget costs" in circuits.note
    frontier = gate_frontier(model, tolerance=1e-3, effort=0.1, seed=1)
    assert len(frontier) > 3
    assert frontier[-1].fidelity >= model.fidelity - 1e-3


def test_the_couplers_of_a_backend_are_obeyed():
    device, model = simple_device(15), train(codes.reed_muller(), noise.phase_flip(0.02))
    circuits = to_circuits(model, backend=device, effort=0.05, seed=1)
    assert circuits.corrector_fidelity == pytest.approx(model.fidelity, abs=1e-6)
    for item in circuits.corrector.data:
        qubits = tuple(circuits.qubits[circuits.corrector.find_bit(q).index] for q in item.qubits)
        assert device.target.instruction_supported(item.name, qubits)


def test_files_hold_the_circuits_and_are_checked_again(tmp_path, circuits):
    circuits.save(path := tmp_path / "circuits.npz")
    loaded = load_circuits(path)
    assert (loaded.corrector, loaded.fidelity) == (circuits.corrector, circuits.fidelity)
    loaded.export(tmp_path / "decoder.qasm", "decoder")
    assert qasm3.load(tmp_path / "decoder.qasm").count_ops() == circuits.decoder.count_ops()
    rotated = circuits.decoder.copy()
    rotated.rz(0.01, 0)
    dataclasses.replace(circuits, decoder=rotated).save(path)
    with pytest.raises(ValueError, match="its circuits give"):
        load_circuits(path)


def test_forty_nine_qubits_compile_by_a_few_bits_and_are_stored(tmp_path):
    model = train(codes.repetition(49), noise.on(range(5), noise.bit_flip(0.1)))
    to_circuits(model, effort=0.01, seed=1).save(tmp_path / "wide.npz")
    assert load_circuits(tmp_path / "wide.npz").fidelity == pytest.approx(1, abs=1e-12)


def test_what_needs_dense_operators_is_refused_by_name(model):
    with pytest.raises(TooLargeError, match='by method="exact"'):
        to_circuits(model, method="exact")
    with pytest.raises(TooLargeError, match="with an acceptance below 1"):
        to_circuits(train(model.code, FLIPS, acceptance=0.9))


def test_an_encoder_alone():
    code = codes.from_stabilizers(["-IZX", "YZI"])
    found = qi.Operator(to_encoder(train(code, FLIPS), seed=1)).data[:, :2]
    np.testing.assert_allclose(found, code.codewords, atol=1e-12)
    assert to_encoder(codes.surface(7), effort=0.05, seed=1).num_qubits == 49
    with pytest.raises(ValueError, match="states its stabilizers"):
        to_encoder(codes.from_codewords(qi.random_unitary(8, seed=1).data[:, :2]))
    with pytest.raises(ValueError, match="effort"):
        to_encoder(code, effort=0)
