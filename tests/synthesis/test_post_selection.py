import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit, qasm2, qasm3, transpile
from qiskit import quantum_info as qi
from qiskit_aer import AerSimulator
from qiskit_aer.noise import kraus_error

from qiskit_qgvl import (
    CorrectorInstruction,
    codes,
    discover,
    gate_frontier,
    load_circuits,
    noise,
    to_circuits,
    train,
)
from qiskit_qgvl.backends import process_tomography, run_corrector, run_memory, simple_device
from qiskit_qgvl.circuits.gates import two_qubit_gates
from qiskit_qgvl.cli import main
from qiskit_qgvl.core.linalg import random_isometry
from qiskit_qgvl.studies import plot_frontier
from qiskit_qgvl.studies.plots.style import new_figure

DAMPING, FLIPS = noise.amplitude_damping(0.1), noise.bit_flip(0.1)


def confirm(circuits, model, tolerance=1e-6):
    """Check both figures by Qiskit's operators, with each flag projected on 0 at the end."""
    k, d, decoder = model.code.k, 2**model.code.k, circuits.decoder
    gates, flags = QuantumCircuit(decoder.qubits), 0
    for item in decoder.data:
        if item.name == "measure":
            flags |= 1 << decoder.find_bit(item.qubits[0]).index - k
        elif item.name != "reset":
            gates.append(item)
    # Qiskit drops operators with a weight under 1e-8, so the channel is scaled up first.
    errors = np.array(qi.Kraus(1e6 * qi.Choi(model.noise.to_channel(model.code.n))).data) / 1e3
    whole = (
        qi.Operator(gates).data[:, : errors.shape[1]]
        @ errors
        @ qi.Operator(circuits.encoder).data[:, :d]
    )
    whole = whole.reshape(len(errors), -1, d, d)
    kraus = whole[:, np.arange(whole.shape[1]) & flags == 0].reshape(-1, d, d)
    kept = (abs(kraus) ** 2).sum()
    fidelity = ((abs(np.trace(kraus, axis1=1, axis2=2)) ** 2).sum() + kept) / (d + 1) / kept
    assert (circuits.fidelity, circuits.acceptance) == pytest.approx((fidelity, kept / d), abs=1e-9)
    assert circuits.acceptance >= model.acceptance - 1e-6
    assert min(circuits.fidelity, circuits.corrector_fidelity) >= model.fidelity - tolerance


@pytest.fixture(scope="module")
def partial():
    return train(codes.repetition(3), FLIPS, acceptance=0.9)


@pytest.mark.parametrize(
    ("code", "source"),
    [
        (codes.repetition(3), FLIPS),
        (codes.iceberg(4), noise.depolarizing(0.05)),
        (codes.from_stabilizers(["-ZZ"]), DAMPING),
    ],
)
def test_plain_post_selection_is_the_inverse_encoder(code, source):
    model = train(code, source, acceptance=0.5)
    circuits = to_circuits(model, seed=1)
    confirm(circuits, model)
    assert two_qubit_gates(circuits.decoder) <= two_qubit_gates(circuits.encoder)
    assert (circuits.decoder.num_qubits, circuits.decoder.num_clbits) == (code.n, code.n - code.k)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(0.6, 0.99), st.sampled_from([(3, 1), (4, 1), (4, 2)]))
def test_any_stabilizer_code_under_pauli_noise(random_code, uneven, seed, acceptance, size):
    model = train(random_code(*size, seed), uneven(size[0], seed), acceptance=acceptance)
    backend = simple_device(size[0] + 1) if seed % 2 else None
    confirm(to_circuits(model, method="structured", backend=backend, effort=0.1, seed=seed), model)


def test_the_kept_syndromes_need_not_include_the_trivial_one():
    source = noise.per_qubit([noise.bit_flip(p) for p in (0.1, 0.95, 0.02)])
    for acceptance in (0.5, 0.9):
        model = train(codes.repetition(3), source, acceptance=acceptance)
        confirm(to_circuits(model, method="structured", seed=1), model)


@pytest.mark.parametrize(("method", "most"), [("structured", 9), ("exact", 90)])
def test_a_syndrome_is_kept_in_part(partial, method, most):
    reports = []
    circuits = to_circuits(partial, method=method, seed=1, callback=reports.append)
    confirm(circuits, partial)
    assert circuits.two_qubit_gates <= most
    assert {report.acceptance for report in reports} == {0.9}
    assert "filter gives 0.93333333 at acceptance 0.9" in circuits.note


@pytest.mark.parametrize(("n", "k"), [(1, 1), (2, 2), (3, 1), (3, 2)])
def test_the_exact_route_takes_any_code(n, k):
    code = codes.from_codewords(random_isometry(2**n, 2**k, np.random.default_rng(n)))
    model = train(code, DAMPING, acceptance=0.9)
    backend = simple_device(6) if n == 2 else None
    confirm(to_circuits(model, method="exact", backend=backend, seed=1), model)


def test_a_fit_makes_a_filter_with_few_gates():
    model = train(codes.repetition(2), DAMPING, acceptance=0.9)
    circuits = to_circuits(model, effort=0.05, seed=1)
    confirm(circuits, model)
    assert (circuits.route, circuits.two_qubit_gates <= 4) == ("fitted", True)


def test_a_discovered_perfect_code_takes_two_gates():
    model = discover(2, DAMPING, acceptance=0.8, seed=1)
    circuits = to_circuits(model, effort=0.05, seed=1)
    confirm(circuits, model)
    assert circuits.two_qubit_gates == 2


def test_every_point_of_a_frontier_keeps_enough_runs_and_says_how_many(partial):
    frontier = gate_frontier(partial, seed=1)
    for circuits in frontier:
        confirm(circuits, partial, tolerance=1)
    assert [round(each.fidelity, 4) for each in frontier] == [0.9333, 0.9813, 0.9867]
    assert to_circuits(partial, tolerance=0.01, seed=1).two_qubit_gates == 7
    ax = plot_frontier(frontier, ax=new_figure()[1][0])
    assert [text.get_text() for text in ax.texts] == ["keeps 1"] * 2
    assert "at acceptance 0.9" in ax.get_ylabel()


def test_what_cannot_post_select_says_so(partial):
    with pytest.raises(ValueError, match=r'method="unitary".* acceptance below 1'):
        to_circuits(partial, method="unitary")
    with pytest.raises(ValueError, match="no spare qubit for a post-selection bit"):
        to_circuits(partial, backend=simple_device(3), effort=0.05)


def test_an_instruction_measures_its_post_selection_bits(partial):
    instruction = CorrectorInstruction(partial, seed=1)
    circuit = QuantumCircuit(instruction.num_qubits, instruction.num_clbits + 1)
    circuit.x(0)
    circuit.compose(instruction.circuits.encoder, range(3), inplace=True)
    for wire in range(3):
        circuit.append(kraus_error(qi.Kraus(FLIPS.to_channel(1)).data), [wire])
    circuit.append(instruction, circuit.qubits, circuit.clbits[1:])
    circuit.measure(0, 0)
    aer = AerSimulator(seed_simulator=1)
    counts = aer.run(transpile(circuit, aer), shots=5000).result().get_counts().int_outcomes()
    kept = counts[0] + counts[1]
    assert kept / 5000 == pytest.approx(0.9, abs=0.02)
    # A basis state fails 3/2 as often as the mean over all states.
    assert counts[0] / kept == pytest.approx(1.5 * partial.infidelity, abs=0.008)


def test_export_writes_the_post_selection_bits(partial, tmp_path, capsys):
    partial.save(model := tmp_path / "model.npz")
    out = tmp_path / "corrector.qasm2"
    assert main(["export", str(model), "--out", str(out), "--format", "qasm2", "--seed", "1"]) == 0
    assert "at acceptance 0.9" in capsys.readouterr().out
    assert [register.name for register in qasm2.load(out).cregs] == ["flags"]


AXES = [(0, 0), (np.pi, 0), *((np.pi / 2, quarter * np.pi / 2) for quarter in range(4))]


def encoded_and_noisy(circuits, one_qubit_noise, theta, phi):
    """Return a circuit as wide as the decoder, with its registers, up to where that begins."""
    decoder, n = circuits.decoder, circuits.code.n
    circuit = QuantumCircuit(*decoder.qregs, *decoder.cregs)
    circuit.u(theta, phi, 0, 0)
    circuit.compose(circuits.encoder, range(n), inplace=True)
    for wire in range(n):
        circuit.append(kraus_error(qi.Kraus(one_qubit_noise.to_channel(1)).data), [wire])
    return circuit


def by_density_matrix(circuits, one_qubit_noise):
    """Return both figures from Aer's state before the first measurement, and then projectors."""
    decoder = circuits.decoder
    first = [item.name for item in decoder.data].index("measure")
    syndrome = [bit for register in decoder.cregs if register.name != "flags" for bit in register]
    kept = right = 0
    for theta, phi in AXES:
        circuit = encoded_and_noisy(circuits, one_qubit_noise, theta, phi)
        for item in decoder.data[:first]:
            circuit.append(item)
        circuit.save_density_matrix()
        result = AerSimulator(method="density_matrix").run(circuit, shots=1).result()
        for value in range(2 ** len(syndrome)):
            state = result.data()["density_matrix"]
            for item in decoder.data[first:]:
                wires = [decoder.find_bit(qubit).index for qubit in item.qubits]
                if item.name == "measure":
                    (bit,) = item.clbits
                    read = value >> syndrome.index(bit) & 1 if bit in syndrome else 0
                    state = state.evolve(np.diag([1 - read, read]), wires)
                elif item.name == "if_else" and item.operation.condition[1] == value:
                    state = state.evolve(qi.Operator(item.operation.blocks[0]), wires)
            output = qi.partial_trace(state, range(1, decoder.num_qubits)).data
            wanted = np.array([np.cos(theta / 2), np.exp(1j * phi) * np.sin(theta / 2)])
            kept += np.trace(output).real
            right += (wanted.conj() @ output @ wanted).real
    return right / kept, kept / 6


def sampled_on_aer(circuits, one_qubit_noise, shots):
    """Return the fidelity and the acceptance over the six axis states, from Aer's shots alone."""
    decoder = circuits.decoder
    kept = right = 0
    for seed, (theta, phi) in enumerate(AXES):
        circuit = encoded_and_noisy(circuits, one_qubit_noise, theta, phi)
        circuit.add_register(out := ClassicalRegister(1, "out"))
        circuit.compose(decoder, clbits=decoder.clbits, inplace=True)
        circuit.u(-theta, 0, -phi, 0)
        circuit.measure(0, out)
        counts = AerSimulator(seed_simulator=seed * shots).run(circuit, shots=shots).result()
        for key, count in counts.get_counts().items():
            bits = dict(zip((r.name for r in reversed(circuit.cregs)), key.split(), strict=True))
            if int(bits["flags"], 2) == 0:
                kept += count
                right += count if bits["out"] == "0" else 0
    return right / kept, kept / (6 * shots)


def confirm_on_aer(circuits, model, one_qubit_noise, shots=1000):
    exact = by_density_matrix(circuits, one_qubit_noise)
    assert exact == pytest.approx((circuits.fidelity, circuits.acceptance), abs=1e-9)
    fidelity, acceptance = sampled_on_aer(circuits, one_qubit_noise, shots)
    for found, stated in ((fidelity, circuits.fidelity), (acceptance, circuits.acceptance)):
        assert abs(found - stated) < 4 * np.sqrt(stated * (1 - stated) / (6 * shots * acceptance))
    assert circuits.acceptance >= model.acceptance - 1e-6
    assert min(circuits.fidelity, circuits.corrector_fidelity) >= model.fidelity - 1e-6


@pytest.fixture(scope="module")
def leung():
    return train(codes.leung(), DAMPING, acceptance=0.8)


@pytest.fixture(scope="module")
def branching(leung):
    return to_circuits(leung, method="block", feed_forward=True, seed=1)


def test_the_block_route_post_selects_with_a_tenth_of_the_exact_gates(leung):
    circuits = to_circuits(leung, method="block", seed=1)
    confirm_on_aer(circuits, leung, DAMPING)
    assert circuits.two_qubit_gates <= 36


def test_branches_post_select_too(leung, branching):
    confirm_on_aer(branching, leung, DAMPING)
    assert [register.name for register in branching.decoder.cregs] == ["syndrome", "flags"]
    assert branching.two_qubit_gates <= 16


@pytest.mark.slow
@pytest.mark.parametrize(("feed_forward", "most"), [(True, 110), (False, 900)])
def test_steanes_code_under_damping(feed_forward, most):
    model = train(codes.steane(), DAMPING, acceptance=0.8)
    circuits = to_circuits(model, method="block", feed_forward=feed_forward, seed=1)
    confirm_on_aer(circuits, model, DAMPING)
    assert circuits.two_qubit_gates <= most


def test_a_syndrome_bit_that_always_discards_costs_no_ancilla():
    model = train(codes.iceberg(4), DAMPING, acceptance=0.8)
    circuits = to_circuits(model, method="block", seed=1)
    confirm(circuits, model)
    assert circuits.width == 4


@pytest.mark.parametrize(("p", "acceptance"), [(0.1, 0.82), (0.1, 0.91), (1e-5, 0.99999)])
def test_blocks_whose_acceptance_is_that_of_whole_syndromes(p, acceptance):
    model = train(codes.repetition(3), noise.bit_flip(p), acceptance=acceptance)
    circuits = to_circuits(model, method="block", seed=1)
    fidelity, kept = by_density_matrix(circuits, noise.bit_flip(p))
    assert (fidelity, kept) == pytest.approx((circuits.fidelity, circuits.acceptance), abs=1e-12)
    assert 1 - fidelity < 1.02 * model.infidelity
    assert kept > acceptance - 1e-6


def test_a_shuffled_code_post_selects_by_blocks(disguised):
    model = train(disguised(codes.leung(), 3), DAMPING, acceptance=0.9)
    confirm_on_aer(to_circuits(model, method="block", feed_forward=True, seed=1), model, DAMPING)


def test_blocks_that_the_search_misses_are_decomposed_exactly(leung):
    def stop(progress):
        raise StopIteration

    confirm(to_circuits(leung, method="block", seed=1, callback=stop), leung)


def test_a_frontier_of_blocks_keeps_enough_runs_at_every_point(leung):
    frontier = gate_frontier(leung, method="block", seed=1)
    for circuits in frontier:
        confirm(circuits, leung, tolerance=0.1)
    within = to_circuits(leung, method="block", max_two_qubit_gates=15, seed=1)
    confirm(within, leung, tolerance=0.01)
    assert len(frontier) > 2
    assert within.two_qubit_gates <= 15


@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(0.6, 0.99), st.sampled_from([(2, 1), (4, 1), (4, 2)]))
def test_the_lookup_decoder_discards_without_a_gate(random_code, uneven, seed, acceptance, size):
    model = train(random_code(*size, seed), uneven(size[0], seed), acceptance=acceptance)
    circuits = to_circuits(model, method="structured", feed_forward=True, effort=0.1, seed=seed)
    assert circuits.fidelity >= model.fidelity - 1e-6
    assert circuits.acceptance >= model.acceptance - 1e-6
    assert two_qubit_gates(circuits.decoder) <= two_qubit_gates(circuits.encoder)
    assert circuits.width == size[0]


def test_aer_agrees_with_a_lookup_decoder_that_keeps_a_syndrome_in_part(partial):
    confirm_on_aer(to_circuits(partial, feed_forward=True, seed=1), partial, FLIPS)


def test_branches_that_post_select_are_stored_and_exported(branching, tmp_path):
    branching.save(tmp_path / "circuits.npz")
    loaded = load_circuits(tmp_path / "circuits.npz")
    assert (loaded.fidelity, loaded.acceptance) == (branching.fidelity, branching.acceptance)
    branching.export(tmp_path / "corrector.qasm2", format="qasm2")
    assert {r.name for r in qasm2.load(tmp_path / "corrector.qasm2").cregs} == {"syndrome", "flags"}
    branching.export(tmp_path / "corrector.qasm")
    assert (tmp_path / "corrector.qasm").read_text().endswith(qasm3.dumps(loaded.corrector)[-200:])


def test_branches_that_post_select_run_in_every_experiment(branching):
    stated = branching.fidelity, branching.acceptance
    exact = run_memory(branching, "aer", shots=None)
    assert (exact.fidelity, exact.acceptance) == pytest.approx(stated, abs=1e-9)
    twice = run_memory(branching, "aer", rounds=2, shots=None)
    sampled = run_memory(branching, "aer", rounds=2, shots=500, seed=1)
    assert sampled.acceptance == pytest.approx(twice.acceptance, abs=0.04)
    assert sampled.fidelity == pytest.approx(twice.fidelity, abs=0.01)
    corrected = run_corrector(branching, "aer", shots=300, seed=1)
    assert corrected.acceptance == pytest.approx(branching.acceptance, abs=0.05)
    tomography = process_tomography(branching, "aer", part="logical", shots=300, seed=1)
    assert tomography.acceptance == pytest.approx(branching.acceptance, abs=0.05)


def test_branches_that_post_select_run_on_a_line_of_qubits(leung):
    device = simple_device(6)
    circuits = to_circuits(leung, backend=device, feed_forward=True, seed=1)
    assert circuits.two_qubit_gates <= 20
    exact = run_memory(circuits, device, delay=10e-6, shots=None)
    sampled = run_memory(circuits, device, delay=10e-6, shots=200, seed=1)
    assert sampled.acceptance == pytest.approx(exact.acceptance, abs=0.06)


def test_the_command_line_runs_them(capsys):
    options = ["--noise", "damping:0.1", "--acceptance", "0.8", "--feed-forward", "--exact"]
    assert main(["run", "--code", "leung", *options, "--seed", "1", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["fidelity"], found["acceptance"]) == pytest.approx((0.997379, 0.8), abs=1e-4)
