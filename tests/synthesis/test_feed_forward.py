"""Decoders that measure, held against Qiskit's simulation of each outcome and against Aer."""

import json

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, qasm2, qasm3, qpy
from qiskit import quantum_info as qi
from qiskit_aer import AerSimulator

from qiskit_qgvl import CorrectorInstruction, codes, gate_frontier, noise, to_circuits, train
from qiskit_qgvl.backends import simple_device
from qiskit_qgvl.circuits import load_circuits
from qiskit_qgvl.circuits.gates import two_qubit_gates
from qiskit_qgvl.cli import main
from qiskit_qgvl.synthesis.block import route

DAMPING = noise.per_qubit([noise.amplitude_damping(g) for g in (0.05, 0.15, 0.08, 0.12)])


def measured(model, **options):
    return to_circuits(model, feed_forward=True, seed=1, effort=0.05, **options)


def has_ibms_form(circuit):
    branches = [item.operation for item in circuit.get_instructions("if_else")]
    inside = {name for branch in branches for name in branch.blocks[0].count_ops()}
    return (
        [register.name for register in circuit.cregs] == ["syndrome"]
        and all(branch.condition[0] == circuit.cregs[0] for branch in branches)
        and branches
        and inside.isdisjoint({"measure", "reset", "if_else"})
    )


@pytest.fixture(scope="module")
def damped(disguised):
    return train(disguised(codes.leung(), 2), DAMPING, seed=1)


@pytest.fixture(scope="module")
def branching(damped):
    return measured(damped)


@pytest.mark.parametrize(("n", "k"), [(3, 1), (4, 2), (5, 1)])
def test_pauli_noise_gets_the_usual_decoder(n, k, random_code, uneven, confirm):
    model = train(random_code(n, k, n), uneven(n), seed=1)
    circuits = measured(model)
    assert circuits.route == "structured"
    assert has_ibms_form(circuits.decoder)
    assert circuits.two_qubit_gates == 2 * circuits.costs["encoder"].two_qubit_gates
    confirm(circuits, model.fidelity - 1e-6)


def test_a_code_in_other_bases_is_measured_too(uneven, confirm):
    rotation = qi.random_unitary(2, seed=1).data
    words = np.kron(np.eye(4), rotation) @ codes.repetition(3).codewords @ rotation
    flips = [
        np.sqrt(0.9) * np.eye(2),
        np.sqrt(0.1) * rotation @ [[0, 1], [1, 0]] @ rotation.conj().T,
    ]
    channel = noise.per_qubit([noise.from_kraus(flips), noise.bit_flip(0.1), noise.bit_flip(0.2)])
    model = train(codes.from_codewords(words), channel, seed=1)
    confirm(measured(model, method="structured"), model.fidelity - 1e-6)


def test_bits_that_change_no_correction_are_not_measured():
    circuits = measured(train(codes.steane(), noise.bit_flip(0.05), seed=1))
    assert circuits.costs["decoder"].measurements < 6


def test_damping_gets_a_branch_for_each_block(damped, branching, confirm):
    assert branching.route == "block"
    assert has_ibms_form(branching.corrector)
    confirm(branching, damped.fidelity - 1e-6)


def test_two_logical_qubits_and_exact_branches(damped, monkeypatch, confirm):
    model = train(codes.from_stabilizers(["ZZZZ", "XXXX"]), DAMPING, seed=1)
    confirm(measured(model, tolerance=1e-2), model.fidelity - 1e-2)
    monkeypatch.setattr(route.BlockSearch, "run", lambda *_: [])
    confirm(measured(damped, backend=simple_device(4)), damped.fidelity - 1e-6)


def test_a_model_for_the_worst_state_keeps_that_too(confirm):
    model = train(codes.leung(), noise.amplitude_damping(0.1), objective="worst_state", seed=1)
    circuits = measured(model, tolerance=1e-3)
    assert has_ibms_form(circuits.decoder)
    assert circuits.objective_fidelity >= model.objective_fidelity - 1e-3
    confirm(circuits, model.fidelity - 1e-3)


def test_branches_keep_to_the_couplers(damped, confirm):
    circuits = measured(damped, backend=(device := simple_device(4)), qubits=[1, 3, 0, 2])
    assert has_ibms_form(circuits.decoder)
    for item in circuits.decoder.get_instructions("if_else"):
        outer = [circuits.qubits[circuits.decoder.find_bit(q).index] for q in item.qubits]
        (block,) = item.operation.blocks
        for gate in block.data:
            places = tuple(outer[block.find_bit(q).index] for q in gate.qubits)
            assert device.target.instruction_supported(gate.name, places)
    confirm(circuits, damped.fidelity - 1e-6)


def test_gates_are_counted_in_the_shot_that_passes_the_most():
    circuit = QuantumCircuit(3)
    circuit.add_register(read := ClassicalRegister(1, "syndrome"))
    circuit.cx(0, 1)
    for counts in ([(0, 2), (1, 3), (0, 2)], [(1, 1)]):
        circuit.measure(2, read)
        for value, count in counts:
            with circuit.if_test((read, value)):
                circuit.cx([0] * count, [1] * count)
    assert two_qubit_gates(circuit) == 1 + 4 + 1


def test_the_frontier_starts_with_the_usual_decoder(damped):
    first, *_, last = gate_frontier(damped, feed_forward=True, seed=1, effort=0.05)
    assert first.two_qubit_gates == 2 * first.costs["encoder"].two_qubit_gates
    assert last.fidelity >= damped.fidelity - 1e-6 > first.fidelity


def test_a_budget_counts_one_shot(damped):
    circuits = measured(damped, max_two_qubit_gates=7)
    assert has_ibms_form(circuits.decoder)
    assert circuits.two_qubit_gates <= 7
    assert "budget costs" in circuits.note


def test_a_fit_does_not_start_from_a_decoder_that_measures():
    model = train(codes.from_stabilizers(["XXI", "IXX"]), noise.amplitude_damping(0.1), seed=1)
    assert measured(model, max_two_qubit_gates=5).two_qubit_gates <= 5


def test_files_keep_the_branches(branching, tmp_path):
    branching.save(tmp_path / "circuits.npz")
    loaded = load_circuits(tmp_path / "circuits.npz")
    assert (loaded.decoder, loaded.summary()) == (branching.decoder, branching.summary())
    for ending in ("txt", "png"):
        branching.export(tmp_path / f"corrector.{ending}")


@pytest.mark.parametrize("kind", ["qasm2", "qasm3", "qpy"])
def test_aer_runs_the_exported_decoder(branching, kind, tmp_path, through):
    branching.export(path := tmp_path / "decoder", "decoder", format=kind)
    if kind == "qpy":
        with path.open("rb") as file:
            (decoder,) = qpy.load(file)
    else:
        decoder = {"qasm2": qasm2, "qasm3": qasm3}[kind].load(path)
    state = qi.random_statevector(16, seed=1)
    circuit = decoder.copy_empty_like()
    circuit.initialize(state, range(4))
    circuit.compose(decoder, inplace=True)
    circuit.save_density_matrix([0])
    found = AerSimulator(method="statevector").run(circuit, shots=2000, seed_simulator=1).result()
    expected = through(branching.decoder, qi.DensityMatrix(state).data, 1)
    np.testing.assert_allclose(found.data()["density_matrix"], expected, atol=0.03)


def test_without_a_syndrome_nothing_is_measured_and_the_note_says_so():
    model = train(codes.five_qubit(), noise.amplitude_damping(0.1), seed=1)
    circuits = to_circuits(model, feed_forward=True, tolerance=5e-3, seed=1, effort=0.1)
    assert not circuits.decoder.num_clbits
    assert "Nothing is measured" in circuits.note


def test_what_is_not_offered_is_refused_by_name(flip_model, branching):
    for method in ("fitted", "exact", "unitary"):
        with pytest.raises(ValueError, match=f'method="{method}".*feed_forward'):
            measured(flip_model, method=method)
    with pytest.raises(ValueError, match="simple_device has no reset"):
        measured(flip_model, backend=simple_device(5, reset_time=None))
    with pytest.raises(ValueError, match="fake_miami has no if_else"):
        measured(flip_model, backend="fake_miami")
    with pytest.raises(ValueError, match="feed-forward"):
        CorrectorInstruction(branching)
    with pytest.raises(TypeError, match="feed_forward"):
        to_circuits(flip_model, feed_forward="yes")


def test_the_command_line_exports_and_runs_it(flip_model, tmp_path, capsys):
    flip_model.save(path := str(tmp_path / "model.npz"))
    assert main(["export", path, "--feed-forward"]) == 0
    assert "if (syndrome == " in capsys.readouterr().out
    assert main(["run", path, "--feed-forward", "--shots", "50", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["two_qubit_gates"] == 4


def test_one_correction_for_every_syndrome_needs_no_measurement():
    model = train(codes.repetition(3), noise.phase_flip(0.9))
    circuits = to_circuits(model, feed_forward=True, seed=1)
    assert circuits.fidelity == pytest.approx((1 + 2 * (0.9**3 + 3 * 0.9 * 0.1**2)) / 3)
    assert "Nothing is measured" in circuits.note
