import numpy as np
import pytest
from qiskit.providers import QubitProperties

from qiskit_qgvl import codes, noise, train
from qiskit_qgvl.backends import simple_device
from qiskit_qgvl.circuits import to_circuits


@pytest.fixture(scope="session")
def flip_model():
    return train(codes.repetition(3), noise.bit_flip(0.1), seed=1)


@pytest.fixture(scope="session")
def flip_circuits(flip_model):
    return to_circuits(flip_model, seed=1)


@pytest.fixture(scope="session")
def skewed_model():
    """A code and a noise that treat every qubit differently."""
    channel = noise.per_qubit(
        [noise.amplitude_damping(0.2), noise.pauli(0.02, 0.05, 0.1), noise.bit_flip(0.3)]
    )
    return train(codes.from_stabilizers(["IXZ", "-ZZX"]), channel, seed=1)


@pytest.fixture(scope="session")
def skewed_circuits(skewed_model):
    return to_circuits(skewed_model, method="unitary")


@pytest.fixture
def uneven_device():
    """Make a line whose gates are perfect and instant, and whose qubits all differ."""

    def make(count=4, **options):
        device = simple_device(count, **{"one_qubit_time": 0, "two_qubit_time": 0, **options})
        times = np.roll(np.linspace(60e-6, 200e-6, count), 2)
        device.target.qubit_properties = [QubitProperties(t1, 0.7 * t1) for t1 in times]
        return device

    return make
