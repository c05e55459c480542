import itertools

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm3
from qiskit import quantum_info as qi
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import QFTGate
from qiskit.circuit.random import random_circuit
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error

from qiskit_qgvl import codes, noise, to_circuits, train
from qiskit_qgvl import fault_tolerance as ft
from qiskit_qgvl.backends import drop_flagged
from qiskit_qgvl.logical import encode_circuit


def distribution(circuit, bits):
    """The exact distribution of the first bits: every outcome is followed in Qiskit's states."""
    runs = [(0, qi.Statevector.from_int(0, 2**circuit.num_qubits))]
    for item in circuit.data:
        wires = [circuit.find_bit(qubit).index for qubit in item.qubits]
        if item.name in ("measure", "reset"):
            earlier, runs = runs, []
            for (value, state), read in itertools.product(earlier, (0, 1)):
                left = read if item.name == "measure" else 0
                part = state.evolve(qi.Operator(np.outer(np.eye(2)[left], np.eye(2)[read])), wires)
                for bit in item.clbits:
                    place = circuit.find_bit(bit).index
                    value = value & ~(1 << place) | read << place
                if np.linalg.norm(part.data) > 1e-9:
                    runs.append((value, part))
        elif item.name not in ("barrier", "delay"):
            runs = [(value, state.evolve(item.operation, wires)) for value, state in runs]
    found = np.zeros(2**bits)
    for value, state in runs:
        found[value % 2**bits] += np.linalg.norm(state.data) ** 2
    return found


def assert_same(circuit, encoded):
    bits = circuit.num_clbits
    assert encoded.cregs[: len(circuit.cregs)] == circuit.cregs
    assert encoded.clbits[:bits] == circuit.clbits
    np.testing.assert_allclose(distribution(encoded, bits), distribution(circuit, bits), atol=1e-6)


def sampled(circuit, shots=200, noise_model=None, method="automatic"):
    backend = AerSimulator(noise_model=noise_model, seed_simulator=1, method=method)
    return BackendSamplerV2(backend=backend).run([circuit], shots=shots).result()[0]


@pytest.fixture(params=["five_qubit", "steane", "iceberg", "learned"])
def code(request):
    if request.param == "learned":
        return request.getfixturevalue("learned").code
    return getattr(codes, request.param)()


@pytest.mark.parametrize("qubits", [1, 2])
def test_random_circuits_give_the_unencoded_distribution(code, qubits):
    for seed in range(4):
        circuit = random_circuit(qubits, 5, max_operands=qubits, measure=True, seed=seed)
        assert_same(circuit, encode_circuit(circuit, code))


def test_the_state_is_the_encoded_one_with_its_phase(code):
    circuit = random_circuit(2, 6, max_operands=2, seed=11)
    circuit.global_phase = 0.7
    circuit.h(0), circuit.cx(0, 1), circuit.s(1), circuit.rxx(0.4, 0, 1), circuit.swap(0, 1)
    codewords = code.codewords if code.k == 2 else np.kron(code.codewords, code.codewords)
    state = qi.Statevector(encode_circuit(circuit, code)).data
    np.testing.assert_allclose(state, codewords @ qi.Statevector(circuit).data, atol=1e-6)


def test_measurements_and_resets_in_the_middle(code):
    circuit = QuantumCircuit(2, 4)
    circuit.ry(0.8, 0), circuit.cx(0, 1), circuit.measure(0, 0), circuit.rx(0.5, 0)
    circuit.barrier(), circuit.delay(10, 1), circuit.crx(1.1, 1, 0), circuit.reset(1)
    circuit.ry(0.3, 1), circuit.measure([0, 1, 1], [1, 2, 3])
    assert_same(circuit, encode_circuit(circuit, code))


@pytest.mark.parametrize("seed", range(3))
def test_gates_on_three_qubits_and_a_block_that_is_half_used(seed):
    circuit = random_circuit(3, 4, measure=True, seed=seed)
    for code in (codes.iceberg(4), codes.leung(), codes.gottesman(), codes.iceberg(6)):
        assert_same(circuit, encode_circuit(circuit, code))


def test_a_code_behind_one_qubit_gates(disguised):
    circuit = random_circuit(2, 5, max_operands=2, measure=True, seed=5)
    for code in (codes.five_qubit(), codes.iceberg(4)):
        assert_same(circuit, encode_circuit(circuit, disguised(code, 1)))


def test_library_circuits_and_gates_of_the_users_own():
    own = QuantumCircuit(2, name="own")
    own.h(0), own.cx(0, 1)
    circuit = QuantumCircuit(3)
    circuit.initialize([0.6, 0, 0, 0.8j], [0, 2])
    circuit.append(own.to_gate(), [2, 1])
    circuit.append(own.to_instruction(), [0, 1])
    circuit.append(QFTGate(3), [0, 1, 2])
    circuit.unitary(qi.random_unitary(4, seed=1), [1, 2])
    circuit.append(qi.random_clifford(2, seed=2), [2, 0])
    circuit.append(own.to_gate().control(1, annotated=True), [0, 1, 2])
    circuit.measure_all()
    assert_same(circuit, encode_circuit(circuit, codes.iceberg(4)))


def test_parameters_pass_through(code):
    a, b = Parameter("a"), Parameter("b")
    circuit = QuantumCircuit(2, global_phase=b)
    circuit.h(0), circuit.rz(2 * a, 0), circuit.u(a, b, 0.3, 1), circuit.rzx(a - b, 0, 1)
    circuit.cry(b, 1, 0), circuit.rx(a, 1), circuit.measure_all()
    encoded = encode_circuit(circuit, code)
    assert encoded.parameters == circuit.parameters
    for values in ([0.3, 1.9], [np.pi, 0]):
        assert_same(circuit.assign_parameters(values), encoded.assign_parameters(values))


def test_a_rotation_that_is_transversal_for_every_angle():
    circuit = QuantumCircuit(1)
    circuit.rz(Parameter("a"), 0), circuit.rx(Parameter("b"), 0)
    report = encode_circuit(circuit, codes.repetition(3)).metadata
    assert report["transversal"] == ["rz"]
    assert list(report["not_fault_tolerant"]) == ["code", "encoding", "rx"]


def test_final_measurements_stay_final_for_a_statevector_sampler():
    circuit = QuantumCircuit(2, 2)
    circuit.x(0), circuit.measure(0, 0), circuit.h(1), circuit.h(1), circuit.measure(1, 1)
    result = StatevectorSampler().run([encode_circuit(circuit, codes.iceberg(4))]).result()[0]
    assert set(result.data.c.get_counts()) == {"01"}


def test_control_flow_keeps_its_conditions():
    circuit = QuantumCircuit(2, 3)
    circuit.h(0), circuit.measure(0, 0)
    with circuit.if_test((circuit.clbits[0], 1)) as otherwise:
        circuit.x(0)
    with otherwise:
        circuit.z(0)
    with circuit.for_loop(range(1, 4)) as index:
        circuit.rx(index * np.pi / 6, 1)
    with circuit.while_loop(expr.lift(circuit.clbits[0])):
        circuit.h(0), circuit.measure(0, 0), circuit.reset(0)
    with circuit.for_loop(range(5)):
        circuit.z(0), circuit.break_loop()
    circuit.measure([0, 1], [1, 2])
    for code in (codes.five_qubit(), codes.iceberg(4)):
        assert sampled(encode_circuit(circuit, code), 40).data.c.get_counts() == {"100": 40}


def test_the_waits_of_one_blocks_qubits_pass_together():
    circuit = QuantumCircuit(2)
    circuit.delay(10, 0, "us"), circuit.delay(25, 1, "us"), circuit.delay(5, 0, "us")
    circuit.x(0), circuit.id([0, 1]), circuit.barrier(0, label="here")
    encoded = encode_circuit(circuit, codes.iceberg(4))
    for qubit in encoded.qubits:
        own = [item for item in encoded.data if qubit in item.qubits]
        assert sum(item.params[0] for item in own if item.name == "delay") == 25
        assert [item.name for item in own[-2:]] == ["id", "barrier"]
        assert own[-3].name != "id"


def waiting(waits=3):
    circuit = QuantumCircuit(1, 1)
    circuit.x(0)
    for _ in range(waits):
        circuit.id(0)
    circuit.measure(0, 0)
    return circuit


def flips(p):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(pauli_error([("X", p), ("I", 1 - p)]), "id")
    return model


@pytest.mark.parametrize("feed_forward", [False, True])
@pytest.mark.parametrize(("every", "rounds", "wrong"), [(1, 4, 0.0794), (9, 1, 0.1496)])
def test_a_trained_corrector_gives_the_majority_votes_error(feed_forward, every, rounds, wrong):
    # Three votes that each fail with 3 p^2 - 2 p^3, or one vote after three flips of p = 0.1.
    model = train(codes.repetition(3), noise.bit_flip(0.1))
    correction = to_circuits(model, feed_forward=True, seed=0) if feed_forward else model
    encoded = encode_circuit(waiting(), model.code, correction=correction, every=every)
    assert encoded.metadata["corrections"] == rounds
    names = [f"syndrome{index}" for index in range(rounds)] if feed_forward else []
    assert [register.name for register in encoded.cregs] == ["c", *names]
    counts = sampled(encoded, 4000, flips(0.1)).data.c.get_counts()
    assert counts["0"] / 4000 == pytest.approx(wrong, abs=0.02)
    assert "correction" in encoded.metadata["not_fault_tolerant"]


@pytest.mark.parametrize("name", ["c", "flags", "syndrome0", "block0", "ancilla"])
def test_post_selection_beside_a_register_of_any_name(name):
    model = train(codes.repetition(3), noise.bit_flip(0.1), acceptance=0.73)
    circuits = to_circuits(model, feed_forward=name == "syndrome0", seed=0)
    circuit = QuantumCircuit(QuantumRegister(1, "mine"), ClassicalRegister(1, name))
    circuit.compose(waiting(2), inplace=True)
    encoded = encode_circuit(circuit, model, correction=circuits)
    kept = drop_flagged(sampled(encoded, 1000, flips(0.1)))
    assert kept.metadata["acceptance"] == pytest.approx(0.73**2, abs=0.06)
    assert kept.data[name].get_counts()["1"] > 0.98 * kept.metadata["shots"]
    qasm3.dumps(encoded)


def test_an_encoded_circuit_beats_the_plain_one_under_noise_in_its_waits():
    circuit = QuantumCircuit(1, 1)
    for gate in ("h", "t", "s", "t", "h"):  # This is H Z H.
        getattr(circuit, gate)(0), circuit.id(0)
    circuit.measure(0, 0)
    idle = NoiseModel()
    idle.add_all_qubit_quantum_error(depolarizing_error(4 * 0.01 / 3, 1), "id")
    model = train(codes.five_qubit(), noise.depolarizing(0.01))
    encoded = encode_circuit(circuit, model, correction=model)
    plain, coded = (sampled(c, 4000, idle).data.c.get_counts()["0"] for c in (circuit, encoded))
    assert coded < plain / 3


def test_a_corrector_of_a_learned_code_says_what_it_does_to_a_clean_state(learned):
    circuits = to_circuits(learned, keep_code=True, method="exact", seed=0)
    encoded = encode_circuit(waiting(0), learned, correction=circuits)
    fidelity = learned.evaluate(noise.bit_flip(0))
    assert encoded.metadata["noiseless_fidelity"] == pytest.approx(fidelity, abs=1e-4)
    assert distribution(encoded, 1)[1] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("qubit", [0, 4, 8])
def test_a_cycle_corrects_an_error_between_transversal_gates(qubit):
    cycle = ft.find_cycle(codes.bacon_shor(3), feed_forward=True, effort=0, seed=0)
    circuit = QuantumCircuit(2, 2)
    circuit.x(0), circuit.id(0), circuit.cx(0, 1), circuit.h(0), circuit.id(0), circuit.h(0)
    circuit.measure([0, 1], [0, 1])
    encoded = encode_circuit(circuit, cycle.code, correction=cycle)
    error = NoiseModel()
    error.add_quantum_error(pauli_error([("Y", 1)]), "id", [qubit])
    assert sampled(encoded, 20, error, "stabilizer").data.c.get_counts() == {"11": 20}
    assert encoded.metadata["transversal"] == ["x", "cx"]
    assert list(encoded.metadata["not_fault_tolerant"]) == ["encoding", "h", "measure"]


def test_a_large_code_runs_on_a_stabilizer_simulator():
    circuit = QuantumCircuit(2, metadata={"mine": 1})
    circuit.h(0), circuit.s(0), circuit.s(0), circuit.h(0), circuit.cx(0, 1), circuit.measure_all()
    before = circuit.copy()
    encoded = encode_circuit(circuit, codes.surface(5))
    assert sampled(encoded, 10, method="stabilizer").data.meas.get_counts() == {"11": 10}
    assert (circuit, encoded.metadata["mine"], encoded.num_qubits) == (before, 1, 50)


@pytest.mark.parametrize(
    "operation",
    [
        Gate("mystery", 1, []),
        Gate("mystery", 1, [Parameter("a")]),
        qi.Kraus([np.eye(2) * 0.6, np.diag([0.8, -0.8])]).to_instruction(),
        depolarizing_error(0.1, 1).to_instruction(),
    ],
    ids=lambda operation: operation.name,
)
def test_an_instruction_that_cannot_be_encoded_is_named(operation):
    circuit = QuantumCircuit(1)
    circuit.append(operation, [0])
    with pytest.raises(
        ValueError, match=rf"cannot be encoded.*'{operation.name}'|'{operation.name}' cannot"
    ):
        encode_circuit(circuit, codes.steane())


def test_wrong_arguments_are_named():
    code, model = codes.steane(), train(codes.repetition(3), noise.bit_flip(0.1))
    with pytest.raises(TypeError, match="circuit must be a QuantumCircuit"):
        encode_circuit(code, waiting())
    with pytest.raises(ValueError, match=r"other codewords \(repetition:3"):
        encode_circuit(waiting(), code, correction=model)
    with pytest.raises(TypeError, match="correction must be a model"):
        encode_circuit(waiting(), code, correction="cycle")
    with pytest.raises(ValueError, match="every must be at least 1"):
        encode_circuit(waiting(), model, correction=model, every=0)
    with pytest.raises(ValueError, match="needs a correction"):
        encode_circuit(waiting(), code, every=2)
