import functools
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl import codes, discover, gate_frontier, noise, to_circuits, train
from qiskit_qgvl.codes.code import group_of
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.synthesis.structured import boolean, encoder

SEEDS = st.integers(0, 2**31)
UNEQUAL_FLIPS = noise.per_qubit([noise.bit_flip(p) for p in (0.08, 0.1, 0.15)])
SIGNED_FIVE = codes.from_stabilizers(["-ZXXZI", "IZXXZ", "-ZIZXX", "XZIZX"])


@pytest.mark.parametrize(
    ("code", "channel", "encoder_gates", "corrector_gates"),
    [
        (codes.repetition(3), noise.bit_flip(0.1), 2, 7),
        (codes.repetition(3), UNEQUAL_FLIPS, 2, 7),
        (codes.repetition(5), noise.bit_flip(0.1), 4, 23),
        (codes.five_qubit(), noise.depolarizing(0.05), 6, 24),
        (SIGNED_FIVE, noise.depolarizing(0.1), 6, 24),
        (codes.steane(), noise.depolarizing(0.05), 9, 37),
    ],
)
def test_textbook_codes_get_short_circuits(confirm, code, channel, encoder_gates, corrector_gates):
    model = train(code, channel, seed=1)
    circuits = to_circuits(model, seed=1)
    assert circuits.route == "structured"
    assert circuits.encoder.count_ops()["cx"] == encoder_gates
    assert circuits.corrector.count_ops()["cx"] <= corrector_gates
    assert set(circuits.corrector.count_ops()) == {"u", "cx", "reset"}
    assert circuits.width == code.n
    confirm(circuits, model.fidelity - 1e-6)


@settings(max_examples=15)
@given(st.integers(2, 5), st.integers(1, 3), SEEDS)
def test_random_codes_keep_their_fidelity(confirm, random_code, uneven, n, k, seed):
    model = train(random_code(n, min(k, n - 1, 7 - n), seed), uneven(n, seed), seed=1)
    circuits = to_circuits(model, method="structured", tolerance=0, effort=0.05, seed=seed)
    confirm(circuits, model.fidelity)


@pytest.mark.parametrize("k", [1, 2])
def test_a_stabilizer_space_in_any_logical_basis(confirm, random_code, uneven, k):
    rotated = random_code(4, k, 5).codewords @ qi.random_unitary(2**k, seed=1).data
    model = train(codes.from_codewords(rotated), uneven(4), seed=1)
    assert model.code.stabilizers is None
    confirm(to_circuits(model, method="structured", effort=0.1, seed=1), model.fidelity - 1e-6)


@settings(max_examples=6)
@given(st.integers(3, 5), st.integers(1, 2), SEEDS)
def test_a_stabilizer_code_and_its_noise_behind_one_qubit_gates(confirm, random_code, n, k, seed):
    rng = np.random.default_rng(seed)
    local_gates = [qi.random_unitary(2, seed=rng) for _ in range(n)]
    rotated = (
        functools.reduce(qi.Operator.expand, local_gates).data @ random_code(n, k, seed).codewords
    )
    model = train(codes.from_codewords(rotated), noise.amplitude_damping(0.1), seed=1)
    circuits = to_circuits(model, method="structured", tolerance=0.2, effort=0.05, seed=1)
    assert circuits.code is model.code
    confirm(circuits, model.fidelity - 0.2)


def test_a_learned_code_that_is_the_five_qubit_code_in_disguise(confirm):
    model = discover(5, noise.depolarizing(0.05), seed=1)
    circuits = to_circuits(model, seed=1)
    assert (circuits.route, circuits.code.learned) == ("structured", True)
    assert circuits.two_qubit_gates <= 25
    confirm(circuits, 0.985112099 - 1e-6)


def test_a_tolerance_above_the_infidelity_is_pointed_out():
    model = train(codes.repetition(5), noise.bit_flip(1e-4), seed=1)
    assert "let the infidelity grow" in to_circuits(model, tolerance=1e-6, seed=1).note
    kept = to_circuits(model, tolerance=0, effort=0.1, seed=1)
    assert 1 - kept.fidelity == pytest.approx(2 / 3 * 1e-11, rel=0.01)


@pytest.mark.parametrize("rate", [1e-3, 1e-4, 1e-7])
def test_by_default_a_small_rate_keeps_its_correction(through, rate):
    circuits = to_circuits(train(codes.repetition(5), noise.bit_flip(rate)), effort=0.1, seed=1)
    assert circuits.note == ""
    for first, second in itertools.combinations(range(5), 2):
        flipped = np.diag(np.eye(32)[1 << first | 1 << second])
        assert through(circuits.decoder, flipped, 1)[0, 0].real == pytest.approx(1)


def turning(n, seed):
    gates = [qi.random_unitary(2, seed=seed + qubit).data for qubit in range(n)]
    return noise.per_qubit([noise.from_kraus(gate) for gate in gates])


@pytest.mark.parametrize(
    ("code", "channel", "gates"),
    [
        (codes.repetition(3), UNEQUAL_FLIPS, 7),
        (codes.repetition(5), noise.bit_flip(0.1), 30),
        (SIGNED_FIVE, noise.pauli(0.05, 0.002, 0.02), 60),
        (codes.steane(), noise.depolarizing(0.05), 45),
    ],
)
def test_known_rotations_are_undone_for_free(confirm, code, channel, gates):
    model = train(code, noise.sequence([channel, turning(code.n, 3)]), seed=1)
    circuits = to_circuits(model, method="structured", effort=0.1, seed=1)
    assert circuits.two_qubit_gates <= gates
    confirm(circuits, train(code, channel).fidelity - 1e-6)


@settings(max_examples=6)
@given(st.integers(2, 4), st.integers(1, 2), SEEDS)
def test_the_frontier_reaches_the_stabilizer_decoder(confirm, random_code, n, k, seed):
    channel = noise.sequence([turning(n, seed), noise.amplitude_damping(0.2)])
    model = train(random_code(n, min(k, n - 1), seed), channel, seed=1)
    best = gate_frontier(model, method="structured", effort=0.02, seed=1)[-1]
    confirm(best, model.stabilizer_fidelity - 1e-6)


def test_the_best_pauli_is_found_where_the_network_applies_none():
    code, damping = codes.leung(), noise.amplitude_damping(0.11)
    one = qi.Kraus([np.diag([1, 0.89**0.5]), np.diag([0.11**0.5], 1)])
    errors = np.array(functools.reduce(qi.Kraus.expand, [one] * 4).data) @ code.codewords
    best = {}
    for pauli in qi.pauli_basis(4):
        syndrome = tuple(pauli.commutes(qi.Pauli(label)) for label in code.stabilizers)
        traces = np.einsum("ai,kai->k", (pauli.to_matrix() @ code.codewords).conj(), errors)
        best[syndrome] = max(best.get(syndrome, 0), (abs(traces / 2) ** 2).sum())
    frontier = gate_frontier(train(code, damping), method="structured", effort=0.05, seed=1)
    assert frontier[-1].fidelity >= (2 * sum(best.values()) + 1) / 3 - 1e-9


def test_the_repetition_encoder_is_the_textbook_one_and_no_gate_is_wasted(flip_model):
    circuits = to_circuits(flip_model, seed=1)
    assert dict(circuits.encoder.count_ops()) == {"cx": 2}
    for qubit in circuits.decoder.qubits[1:]:
        names = [item.name for item in circuits.decoder.data if qubit in item.qubits]
        assert names[-2:] == ["cx", "reset"]


def test_the_corrections_suit_the_noise(through):
    """Where flips are more likely than not, the decoder undoes two flips and not one."""
    circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.8), seed=1), seed=1)
    decoded = through(circuits.decoder, np.diag(np.eye(8)[0b011]), 1)
    assert decoded[0, 0].real == pytest.approx(1)


def test_syndromes_that_never_occur_or_hardly_matter_are_free(confirm):
    single = to_circuits(train(codes.repetition(5), noise.single_flip(0.1), seed=1), seed=1)
    assert single.fidelity == pytest.approx(1)
    assert single.two_qubit_gates <= 11
    model = train(codes.repetition(5), noise.bit_flip(0.01), seed=1)
    loose = to_circuits(model, tolerance=1e-3, seed=1)
    assert loose.two_qubit_gates <= 12
    confirm(loose, model.fidelity - 1e-3)


@given(st.integers(0, 6), st.floats(0, 1), SEEDS)
def test_a_spectrum_has_the_required_parities(bits, free, seed):
    rng = np.random.default_rng(seed)
    required = rng.choice([-1.0, 1.0], 2**bits) * (rng.random(2**bits) >= free)
    spectrum = boolean.sparse_spectrum(required, required, rng)
    for point in np.flatnonzero(required):
        value = sum(c * (-1) ** (u & point).bit_count() for u, c in enumerate(spectrum))
        assert value % 2 == (required[point] < 0)


def test_a_product_of_two_parities_takes_four_rotations():
    points = np.arange(64)
    first, second = (np.bitwise_count(points & mask) % 2 for mask in (0b101101, 0b011011))
    required = 1.0 - 2 * (first * second)
    spectrum = boolean.sparse_spectrum(required, required, np.random.default_rng(1))
    assert boolean.costly(spectrum).sum() == 4


def assert_encodes(circuit, code, edges):
    found = qi.Operator(circuit).data[:, : 2**code.k]
    assert abs(np.vdot(found, code.codewords)) == pytest.approx(2**code.k)
    for gate in circuit.get_instructions("cx"):
        assert tuple(sorted(circuit.find_bit(qubit).index for qubit in gate.qubits)) in edges


@settings(max_examples=10)
@given(st.integers(2, 5), st.integers(1, 3), SEEDS)
def test_encoders_obey_any_tree_of_couplers(random_code, n, k, seed):
    rng, code = np.random.default_rng(seed), random_code(n, min(k, n - 1), seed)
    names = rng.permutation(n).tolist()
    edges = tuple(tuple(sorted((names[i], names[rng.integers(i)]))) for i in range(1, n))
    assert_encodes(encoder.clifford_encoder(group_of(code), Graph(edges), rng), code, edges)


def test_there_is_an_encoder_even_if_the_search_fails(monkeypatch, random_code):
    monkeypatch.setattr(encoder, "_PATIENCE", -1)
    code, edges = random_code(5, 2, 3), tuple(itertools.pairwise(range(5)))
    circuit = encoder.clifford_encoder(group_of(code), Graph(edges), np.random.default_rng(1))
    assert_encodes(circuit, code, edges)


def test_a_code_from_a_clifford_encoder_on_another_input(confirm):
    circuit = QuantumCircuit(3)
    circuit.cx(2, [0, 1])
    circuit.h([0, 1, 2])
    circuit.s(1)
    model = train(codes.from_circuit(circuit, inputs=[2]), noise.phase_flip(0.1), seed=1)
    circuits = to_circuits(model, seed=1)
    assert circuits.two_qubit_gates == 7
    confirm(circuits, 0.981333)


@pytest.mark.slow
def test_the_shor_code(confirm):
    circuits = to_circuits(train(codes.shor(), noise.depolarizing(0.05), seed=1), seed=1)
    assert circuits.two_qubit_gates <= 130
    confirm(circuits, 0.981286209 - 1e-6)


@pytest.mark.slow
def test_the_repetition_code_of_five_is_short_for_any_seed():
    model = train(codes.repetition(5), noise.bit_flip(0.1), seed=1)
    assert max(to_circuits(model, seed=seed).two_qubit_gates for seed in range(12)) <= 24
