import numpy as np
import pytest
from qiskit import qasm3
from qiskit import quantum_info as qi
from qiskit.circuit.library import SwapGate

from qiskit_qgvl import Network, TooLargeError, fit


def confirm(network):
    """Qiskit's simulation of the exported circuit gives the output, and |0> on the other wires."""
    circuit = qasm3.loads(qasm3.dumps(network.to_circuit(seed=1)))
    assert set(circuit.count_ops()) <= {"u", "U", "cx", "reset"}

    def padded(state):
        zeros = np.eye(2 ** (circuit.num_qubits - state.num_qubits))[0]
        return qi.DensityMatrix(np.kron(np.diag(zeros), state.data))

    state = qi.random_density_matrix(2 ** network.widths[0], seed=2)
    found = padded(state).evolve(circuit)
    np.testing.assert_allclose(found.data, padded(network.apply(state)).data, atol=1e-7)
    return circuit


@pytest.mark.parametrize("ansatz", ["global", "qae"])
@pytest.mark.parametrize("widths", [[1, 1], [1, 3], [3, 1], [2, 2], [3, 1, 3], [1, 2, 1, 2]])
def test_a_random_network_is_its_circuit(widths, ansatz):
    confirm(Network.random(widths, ansatz=ansatz, seed=sum(widths)))


def test_an_inverse_decoder_is_in_the_circuit():
    confirm(Network.random([2, 1, 2], inverse_decoder=True, seed=1))


def test_a_layer_that_loses_nothing_takes_no_further_wire():
    assert confirm(Network([1, 1], [SwapGate()])).num_qubits == 1


def test_a_fitted_network_is_its_circuit():
    confirm(
        fit(Network.random([2, 1], seed=1), ["00", "11", "01"], ["0", "1", "+"], seed=1).network
    )


def test_a_layer_too_wide_is_refused_before_any_synthesis():
    with pytest.raises(TooLargeError, match="a layer on 11 qubits"):
        Network.random([6, 5], seed=1).to_circuit()
