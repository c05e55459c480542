import pytest
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from qiskit_qgvl import TooLargeError, codes, noise, to_circuits, train
from qiskit_qgvl.backends import idle_noise, run_corrector, run_memory

FLIP = noise.single_flip(0.02)
TABLE = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]


@pytest.mark.parametrize(
    ("ansatz", "p"),
    [("global", p) for p in TABLE]
    + [pytest.param("qae", p, marks=() if p == 0.1 else pytest.mark.slow) for p in TABLE],
)
def test_aer_agrees_with_the_core_on_the_papers_noisy_networks(ansatz, p):
    code, channel = codes.repetition(3), noise.bit_flip(p)
    model = train(code, channel, ansatz=ansatz, network_noise=FLIP, seed=1)
    circuits = to_circuits(model, method="unitary")
    exact = run_corrector(circuits, AerSimulator(), network_noise=FLIP, shots=None)
    assert exact.fidelity == pytest.approx(model.fidelity, abs=1e-9)
    assert exact.stderr == 0
    sampled = run_corrector(circuits, AerSimulator(), network_noise=FLIP, seed=1)
    assert sampled.fidelity == pytest.approx(model.fidelity, abs=4 * sampled.stderr)


@pytest.mark.filterwarnings("ignore::qiskit_qgvl.ConvergenceWarning")
@pytest.mark.parametrize(("ansatz", "hidden"), [("global", 1), ("qae", 1), ("qae", 2)])
def test_network_noise_lands_on_the_right_wires(skewed_model, ansatz, hidden):
    inner = noise.per_qubit([noise.amplitude_damping(0.1 * i) for i in range(3 + hidden)])
    options = {"ansatz": ansatz, "hidden": hidden, "max_steps": 5, "start": "random", "seed": 1}
    model = train(skewed_model.code, skewed_model.noise, network_noise=inner, **options)
    circuits = to_circuits(model, method="unitary")
    result = run_corrector(circuits, "aer", network_noise=inner, shots=None)
    assert result.fidelity == pytest.approx(model.fidelity, abs=1e-9)


def test_a_memory_takes_network_noise_in_its_decoder(flip_model):
    circuits, inner = to_circuits(flip_model, method="unitary"), noise.depolarizing(0.09)
    result = run_memory(circuits, "aer", noise=noise.bit_flip(0), network_noise=inner, seed=1)
    assert result.fidelity == pytest.approx(0.94, abs=4 * result.stderr)


@pytest.mark.filterwarnings("ignore:the noise model has errors on unitary")
def test_preparation_check_and_readout_are_perfect_under_any_noise_model(lopsided):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(1, 3), "unitary")
    model.add_all_qubit_readout_error(ReadoutError([[0.5, 0.5], [0.5, 0.5]]))
    result = run_corrector(lopsided, "aer", noise_model=model, seed=1)
    assert result.fidelity == pytest.approx(lopsided.corrector_fidelity, abs=4 * result.stderr)


def test_a_delay_on_a_device_is_exactly_its_idle_noise(
    uneven_device, skewed_model, skewed_circuits
):
    device, qubits = uneven_device(4), [2, 1, 0, 3]
    result = run_corrector(skewed_circuits, device, delay=15e-6, qubits=qubits, shots=None)
    exact = skewed_model.evaluate(idle_noise(device, qubits[:3], 15e-6))
    assert result.fidelity == pytest.approx(exact, abs=1e-6)
    assert "density matrix" in str(result)


def test_a_run_of_hours_is_refused_with_the_shots_that_would_fit():
    model = train(codes.repetition(17), noise.bit_flip(0.01))
    circuits = to_circuits(model, feed_forward=True, tolerance=1e-2, effort=0.1, seed=1)
    with pytest.raises(TooLargeError, match=r"would take some \d+ minutes.*at most \d+ shots"):
        run_memory(circuits, "aer", shots=10**5)
