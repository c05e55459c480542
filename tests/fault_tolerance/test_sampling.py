import math

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Pauli
from qiskit.synthesis import synth_circuit_from_stabilizers
from qiskit_aer import AerSimulator

from qiskit_qgvl import codes
from qiskit_qgvl import fault_tolerance as ft
from qiskit_qgvl.circuits.channel import logical_channel
from qiskit_qgvl.devices.noise import CircuitNoise

BACON_SHOR = codes.bacon_shor(3)


@pytest.mark.parametrize(
    ("name", "feed_forward", "rates"),
    [
        ("bacon_shor", False, ft.GateNoise()),
        ("steane", True, ft.GateNoise(measure=3, idle=0.2)),
        ("five_qubit", False, ft.GateNoise(three_qubit=3, bias=5)),
    ],
)
def test_a_sample_at_low_p_agrees_with_the_count(found, name, feed_forward, rates):
    cycle = found(name, feed_forward)
    second = ft.count_faults(cycle.circuit, cycle.code, noise=rates).second_order
    p = math.sqrt(1e-4 / second)
    result = ft.sample(cycle.circuit, cycle.code, p, noise=rates, shots=1_000_000, seed=3)
    # About 1,000 failures, and terms of higher order of a few per cent.
    assert result.logical_error_rate == pytest.approx(1e-4, rel=0.12)
    assert result.interval[0] < result.logical_error_rate < result.interval[1]


def test_a_sample_and_its_interval_on_a_closed_form():
    circuit, code = QuantumCircuit(5), codes.five_qubit()
    circuit.id([0, 0])
    due = 0.75 * (1 - (1 - 4 * 0.3 / 3) ** 2)
    results = [ft.sample(circuit, code, 0.3, rounds=3, shots=77, seed=s) for s in range(100)]
    assert sum(low < due < high for low, high in (r.interval for r in results)) >= 90
    assert np.mean([r.logical_error_rate for r in results]) == pytest.approx(due, abs=0.01)
    assert ft.sample(circuit, code, 0.3, rounds=3, shots=77, seed=0) == results[0]
    clean = ft.sample(circuit, code, 0, rounds=1, shots=1000)
    assert clean.interval == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))


def test_at_the_pseudo_threshold_a_round_fails_with_probability_p(published):
    p = ft.pseudo_threshold(published, BACON_SHOR)
    assert p == pytest.approx(1 / 561, rel=0.15)
    sampled = ft.sample(published, BACON_SHOR, p, shots=500_000, seed=8)
    assert sampled.logical_error_rate == pytest.approx(p, rel=0.04)


def test_a_circuit_may_lose_or_win_at_every_p():
    circuit, code = QuantumCircuit(5), codes.five_qubit()
    circuit.id([0, 1])
    assert ft.pseudo_threshold(circuit, code) == 0
    assert ft.pseudo_threshold(circuit, code, noise=ft.GateNoise(one_qubit=0.1)) == math.inf


def test_aer_gets_the_noise_that_is_counted():
    circuit = QuantumCircuit(3, 1)
    circuit.reset(2)
    circuit.cx(0, 1)
    circuit.measure(2, 0)
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.x(0)
    rates = ft.GateNoise(reset=2, measure=3, one_qubit=4, two_qubit=1.5, idle=1, bias=2)
    noisy, model = ft.to_aer(circuit, 0.05, noise=rates)
    noisy.save_probabilities([0])
    found = AerSimulator(noise_model=model).run(noisy, shots=20_000, seed_simulator=1).result()
    # X and Y are a third of the errors of a qubit, and 8 of the 12 of a CX that are not Z alone.
    idle, gate, cx = 0.05 / 3, 0.2 / 3, 0.075 / 3 * 8 / 12
    fired = 0.1 * 0.85 + 0.9 * 0.15
    branch = fired * (1 - gate) + (1 - fired) * idle
    due = (1 - (1 - 2 * cx) * (1 - 2 * idle) * (1 - 2 * branch)) / 2
    assert found.data()["probabilities"][1] == pytest.approx(due, abs=0.01)


def test_the_noise_converts_to_that_of_the_exact_simulation():
    circuit = QuantumCircuit(1)
    circuit.id(0)
    noisy, model = ft.to_aer(circuit, 0.03, noise=ft.GateNoise(one_qubit=2))
    channel = logical_channel(noisy, CircuitNoise.from_noise_model(model))
    assert channel.fidelity == pytest.approx(1 - 0.06 * 2 / 3)


def test_a_noisy_round_on_aer_fails_as_often_as_its_frames(found, slow_count):
    cycle, p, shots = found("steane", True), 0.01, 1500
    code, rng = cycle.code, np.random.default_rng(0)
    noisy, model = ft.to_aer(cycle.circuit, p)
    whole = noisy.copy_empty_like()
    zero = synth_circuit_from_stabilizers([*code.stabilizers, *code.logical_z])
    for item in zero.data:  # Without noise, which goes by the label.
        gate = item.operation.to_mutable()
        gate.label = "perfect"
        whole.append(gate, [zero.find_bit(qubit).index for qubit in item.qubits])
    whole.compose(noisy, inplace=True)
    whole.save_probabilities(range(7))
    simulator = AerSimulator(method="stabilizer", noise_model=model)
    found = simulator.run(whole, shots=shots, seed_simulator=1).result().data()["probabilities"]
    on_aer = 1 - found[np.flatnonzero(code.codewords[:, 0])].sum()

    twin = slow_count(cycle.circuit, code)
    rates = np.array([rate for *_, rate in twin.faults])
    hits = [np.flatnonzero(rng.random(len(rates)) < p * rates) for _ in range(4 * shots)]
    twin.faults.append((-1, "I", 0))
    chosen = [[own[i] if i < len(own) else -1 for own in hits] for i in range(max(map(len, hits)))]
    x, z = np.zeros((2, noisy.num_qubits, len(hits)), bool)
    twin.run_round(x, z, np.array(chosen))
    checks = [Pauli(label).z for label in (*code.stabilizers, *code.logical_z)]
    in_frames = np.any([x[:7][check].sum(axis=0) % 2 for check in checks], axis=0).mean()
    assert on_aer == pytest.approx(in_frames, abs=3 * math.sqrt(in_frames / shots))


def test_bad_arguments_are_named(published):
    with pytest.raises(ValueError, match=r"p must be at most 0\.1 where three_qubit=10"):
        ft.sample(published, BACON_SHOR, 0.2, noise=ft.GateNoise(three_qubit=10))
    with pytest.raises(ValueError, match="rounds must be at least 1"):
        ft.sample(published, BACON_SHOR, 0.01, rounds=0)
