import math

import numpy as np
import pytest
from qiskit.providers import QubitProperties
from qiskit.quantum_info import SuperOp
from qiskit.transpiler import InstructionProperties
from qiskit_aer import AerSimulator
from qiskit_aer.noise import pauli_error
from qiskit_aer.noise.device import basic_device_gate_errors
from qiskit_ibm_runtime.fake_provider import FakeKingston

from qiskit_qgvl.backends import simple_device
from qiskit_qgvl.core.channels import apply_channel
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.read import read_device
from qiskit_qgvl.noise.base import superop_of


@pytest.fixture(scope="module")
def kingston():
    return FakeKingston().target


def test_instruction_noise_is_what_aer_puts_after_each_gate(kingston):
    device = read_device(kingston).on((2, 0, 1))
    errors = basic_device_gate_errors(target=device.target)
    assert {"cz", "sx", "reset"} <= {name for name, _, _ in errors}
    for name, wires, error in errors:
        if name == "reset":  # Aer gives it no error of its own, and we give it the readout's.
            flip = device.readout(wires[0])
            error = pauli_error([("I", 1 - flip), ("X", flip)])
        channel = CircuitNoise.from_device(device).gate(name, wires)
        ours = superop_of(lambda s, c=channel: apply_channel(c, s), len(wires), len(wires))
        np.testing.assert_allclose(ours.data, SuperOp(error).data, atol=1e-7)


def test_dead_and_uncalibrated_parts_are_left_out(kingston):
    device = read_device(kingston)
    live = device.live
    assert all(kingston["sx"][q,].error < 1 and kingston.qubit_properties[q].t1 for q in live)
    assert 140 < len(live) < kingston.num_qubits
    working = {
        tuple(sorted(pair))
        for pair, gate in kingston["cz"].items()
        if gate.error < 1 and set(pair) <= set(live)
    }
    assert set(device.graph.among(live).edges) == working


def test_a_cut_target_keeps_the_order_and_drops_a_dead_coupler():
    target = simple_device(4, two_qubit_error=0.01, reset_time=None).target
    for pair in ((1, 2), (2, 1)):
        target.update_instruction_properties("cz", pair, InstructionProperties(1e-7, 1.0))
    target.update_instruction_properties("sx", (3,), InstructionProperties(1e-8, 0.25))
    device = read_device(target).on((3, 1, 2))
    cut = device.target
    assert set(cut["cz"]) == {(0, 2), (2, 0)}
    assert cut["sx"][0,].error == 0.25
    assert not device.has_reset


def test_missing_and_impossible_coherence_times_are_read_as_aer_reads_them():
    target = simple_device(4).target
    stated = [(None, 1e-4), (1e-4, None), (1e-4, 5e-4), (None, None)]
    target.qubit_properties = [QubitProperties(*times) for times in stated]
    read = [read_device(target).coherence(q) for q in range(4)]
    assert read == [(math.inf, 1e-4), (1e-4, 2e-4), (1e-4, 2e-4), (math.inf, math.inf)]
    assert read_device(target).live == [0, 1, 2]


def test_a_plain_simulator_couples_everything():
    assert read_device(AerSimulator()).on([0, 4, 7]).graph.edges == ((0, 1), (0, 2), (1, 2))


@pytest.mark.parametrize("qubits", [[], [0, 0], [-1], [3], [0.5], "01", 2])
def test_bad_qubits_are_refused(qubits):
    with pytest.raises((ValueError, TypeError), match="qubit"):
        read_device(simple_device(3)).checked(qubits)
