"""Noises whose operators lie unusually in memory, which Aer would read as if they were dense."""

import numpy as np
import pytest
from qiskit.quantum_info import Choi, Kraus, SuperOp, random_quantum_channel
from qiskit_aer import AerSimulator

from qiskit_qgvl import codes, noise, to_circuits, train
from qiskit_qgvl.backends import process_tomography, run_corrector
from qiskit_qgvl.backends.execution.aer import noise_circuit

CHANNEL = random_quantum_channel(8, rank=3, seed=1)
NOISES = {
    "collective dephasing": noise.collective_dephasing(0.3),
    "column-major": noise.from_kraus(np.asfortranarray(Kraus(CHANNEL).data)),
    "Choi": Choi(CHANNEL),
}


@pytest.mark.parametrize("channel", NOISES.values(), ids=NOISES)
def test_aer_applies_the_noise_that_was_trained_for(channel):
    model = train(codes.repetition(3), channel)
    circuits = to_circuits(model, method="unitary")
    exact = run_corrector(circuits, "aer", shots=None)
    assert exact.fidelity == pytest.approx(model.fidelity, abs=1e-9)
    measured = process_tomography(circuits, "aer", seed=1)
    assert measured.fidelity == pytest.approx(model.fidelity, abs=4 * measured.stderr)


def test_collective_dephasing_as_network_noise(flip_model):
    inner = noise.collective_dephasing(0.2)
    circuits = to_circuits(flip_model, method="unitary")
    result = run_corrector(circuits, "aer", network_noise=inner, shots=None)
    expected = flip_model.evaluate(flip_model.noise, network_noise=inner)
    assert result.fidelity == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray])
def test_any_layout_of_kraus_operators_reaches_aer_unchanged(width, layout):
    channel = Kraus(random_quantum_channel(2**width, rank=3, seed=width))
    circuit = noise_circuit(noise.from_kraus(layout(channel.data)).factors(width), width)
    circuit.save_superop()
    found = AerSimulator(method="superop").run(circuit).result().data()["superop"]
    np.testing.assert_allclose(found.data, SuperOp(channel).data, atol=1e-9)
