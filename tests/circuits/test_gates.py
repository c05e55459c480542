import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl.devices.unitaries import tidy


@pytest.mark.parametrize("half_turns", [-1, 0, 1, 2, 3])
@pytest.mark.parametrize("quarters", range(4))
def test_a_clifford_gate_has_angles_that_qiskit_takes_for_one(half_turns, quarters):
    circuit, sign = QuantumCircuit(2), (-1) ** half_turns
    circuit.u(half_turns * np.pi, 1.3, quarters * np.pi / 2 - sign * 1.3, 0)
    circuit.cx(0, 1)
    tidied = tidy(circuit)
    assert qi.Operator(tidied) == qi.Operator(circuit)
    assert qi.Clifford(tidied) == qi.Clifford.from_operator(qi.Operator(circuit))


def test_long_runs_of_clifford_gates_stay_clifford_gates():
    rng, circuit = np.random.default_rng(0), QuantumCircuit(2)
    for _ in range(300):
        for _ in range(6):
            getattr(circuit, rng.choice(["rx", "ry", "rz"]))(rng.integers(-2, 3) * np.pi / 2, 0)
        circuit.cx(0, 1)
    tidied = tidy(circuit)
    assert qi.Operator(tidied) == qi.Operator(circuit)
    assert qi.Clifford(tidied) == qi.Clifford(circuit)
