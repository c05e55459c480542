"""Circuits that branch on a register ``syndrome`` and also discard by a register ``flags``."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error
from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

from qiskit_qgvl import backends, noise
from qiskit_qgvl.backends.execution import experiment
from qiskit_qgvl.circuits.design import two_design

RATES = (0.1, 0.2, 0.3)
FLIPS = noise.per_qubit([noise.bit_flip(p) for p in RATES])
SHOTS = 1000


def correct(circuit, syndrome, flag, when):
    """Append a majority vote that discards the runs which point to qubit 1."""
    circuit.cx(0, [1, 2])
    if when == "before":
        circuit.cx(1, 2)
        circuit.ccx(1, 2, 3)
        circuit.cx(1, 2)
        circuit.measure(3, flag)
    circuit.measure([1, 2], syndrome)
    with circuit.if_test((syndrome, 3)):
        circuit.x([0, 1])
    if when == "after":
        circuit.measure(1, flag)
    circuit.reset(range(1, circuit.num_qubits))


@pytest.fixture(params=["before", "after"])
def when(request):
    """Whether the post-selection bit is measured before the branch or after it."""
    return request.param


@pytest.fixture
def both(flip_circuits, when):
    """Its registers are in the opposite order to a job's, and the decoder has a spare bit."""
    parts = []
    for bits in (1, 2):
        syndrome, flags = ClassicalRegister(2, "syndrome"), ClassicalRegister(bits, "flags")
        part = QuantumCircuit(QuantumRegister(4 if when == "before" else 3, "q"), syndrome, flags)
        correct(part, syndrome, flags[-1], when)
        parts.append(part.decompose("ccx"))
    parts[0].cx(0, [1, 2])
    encoder = QuantumCircuit(3)
    encoder.cx(0, [1, 2])
    return replace(
        flip_circuits, encoder=encoder, corrector=parts[0], decoder=parts[1], noise=FLIPS
    )


def closed_form(rounds):
    """Return the fidelity and the acceptance, by listing the flips of qubits 0, 1 and 2."""

    def total(*patterns):
        return sum(
            np.prod([p if bit == "1" else 1 - p for bit, p in zip(pattern, RATES, strict=True)])
            for pattern in patterns
        )

    right, wrong = total("000", "100", "001"), total("111", "011", "110")
    return 1 - (1 - ((right - wrong) / (right + wrong)) ** rounds) / 3, (right + wrong) ** rounds


def assert_agrees(point, fidelity, acceptance):
    assert point.fidelity == pytest.approx(fidelity, abs=4 * point.stderr + 1e-9)
    assert point.acceptance == pytest.approx(acceptance, abs=4 * point.acceptance_stderr + 1e-9)


@pytest.mark.parametrize("shots", [None, SHOTS])
def test_memory_and_corrector_have_their_closed_form(both, shots):
    for point in backends.run_memory(both, "aer", rounds=[1, 3], shots=shots, seed=1).points:
        assert_agrees(point, *closed_form(point.rounds))
    assert_agrees(backends.run_corrector(both, "aer", shots=shots, seed=1), *closed_form(1))


def test_tomography_has_its_closed_form(both):
    found = backends.process_tomography(both, "aer", shots=SHOTS, seed=1)
    assert_agrees(found, *closed_form(1))
    assert (found.exact_fidelity, found.exact_acceptance) == pytest.approx(closed_form(1))


def test_noisy_gates_and_readout_against_plain_aer(both, when):
    model = NoiseModel(["u", "cx"])
    model.add_all_qubit_quantum_error(depolarizing_error(0.03, 2), "cx")
    model.add_all_qubit_readout_error([[0.95, 0.05], [0.2, 0.8]])
    simulator, kept, right = AerSimulator(noise_model=model), 0, 0
    for seed, state in enumerate(two_design(1)):
        out, flags, syndrome = (ClassicalRegister(size) for size in (1, 2, 2))
        circuit = QuantumCircuit(QuantumRegister(both.width), out, flags, syndrome)
        circuit.compose(state, [0], inplace=True)
        for flag in flags:
            circuit.cx(0, [1, 2])
            for qubit, p in enumerate(RATES):
                circuit.append(pauli_error([("X", p), ("I", 1 - p)]), [qubit])
            correct(circuit, syndrome, flag, when)
        circuit.compose(state.inverse(), [0], inplace=True)
        circuit.measure(0, out)
        job = simulator.run(circuit.decompose("ccx"), shots=2000, seed_simulator=10**6 * seed)
        for bits, count in job.result().get_counts().items():
            kept += count if bits[3:5] == "00" else 0
            right += count if bits[3:] == "00 0" else 0
    exact, sampled = (
        backends.run_memory(both, "aer", noise_model=model, rounds=2, shots=shots, seed=0)
        for shots in (None, SHOTS)
    )
    # Four standard errors of the 12,000 plain shots, of which over a third are kept.
    assert exact.acceptance == pytest.approx(kept / 12_000, abs=0.018)
    assert exact.fidelity == pytest.approx(right / kept, abs=0.03)
    assert_agrees(sampled.points[0], exact.fidelity, exact.acceptance)


def test_shots_on_a_device_keep_their_discards(both, monkeypatch):
    errors = {"two_qubit_error": 0.01, "readout_error": 0.05, "readout_time": 2e-6}
    device = backends.simple_device(4, t1=60e-6, zz=1e4, coupling="all", **errors)
    options = {"delay": 10e-6, "echo": True, "seed": 1}
    exact = backends.run_memory(both, device, shots=None, **options)
    figures = exact.fidelity, exact.acceptance
    assert exact.acceptance < 0.9
    assert_agrees(backends.run_memory(both, device, shots=10**5, **options).points[0], *figures)
    tomography = backends.process_tomography(both, device, shots=10**5, **options)
    assert tomography.acceptance == pytest.approx(exact.acceptance, abs=0.005)
    monkeypatch.setattr(experiment, "_CHAIN_WIRES", 0)
    assert_agrees(backends.run_memory(both, device, shots=300, **options).points[0], *figures)


@pytest.mark.parametrize("when", ["after"])
@pytest.mark.filterwarnings("ignore:the idle window has no")
def test_hardware_gets_native_circuits_and_its_record_is_read(cloud, both):
    manila, model = cloud.service.backend("ibm_manila"), NoiseModel()
    model.add_all_qubit_readout_error([[0.8, 0.2], [0.2, 0.8]])
    cloud.simulator = AerSimulator(noise_model=model)
    options = {"delay": 1e-6, "rounds": 2, "qubits": [1, 0, 2]}
    plan = backends.plan_memory(both, manila, shots=500, **options)
    validate_isa_circuits(plan.circuits, manila.target)
    assert [register.name for register in plan.circuits[0].cregs] == ["out", "flags", "syndrome"]
    plan.submit(record="job.json")
    (found,) = backends.load_job("job.json").result().points
    # In each round the syndrome is misread as 3 with 0.04, which flips qubit 0 and qubit 1.
    right, wrong = 0.96 * 0.8, 0.04 * 0.2
    flipped = 2 * right * wrong / (right + wrong) ** 2
    assert_agrees(found, 0.8 - 0.6 * flipped * 2 / 3, (right + wrong) ** 2)
