from dataclasses import replace

import numpy as np
import pytest
from qiskit import quantum_info as qi

from qiskit_qgvl import load_circuits
from qiskit_qgvl.backends import run_memory, simple_device, tailor
from qiskit_qgvl.devices.read import read_device
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, ENCODER, to_circuit
from qiskit_qgvl.synthesis.fitting.kernel import evaluated, infidelity_of
from qiskit_qgvl.synthesis.tailoring.detecting import detecting_codes
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem


@pytest.fixture(scope="module")
def boston():
    return read_device("fake_boston")


def test_the_estimates_follow_the_fitting_kernel(boston):
    pool = replace(MemoryProblem.of(boston.on([22, 23, 16, 24, 21]), 30e-6), acceptance=1e-3)
    found = detecting_codes(pool, 4, 0.0)
    assert {len(each.qubits) for each in found} == {2, 3, 4}
    for index in np.random.default_rng(0).choice(len(found), 25):
        each = found[index]
        task, ansatz, n = pool.on(each.qubits).noisy, each.ansatz(), len(each.qubits)
        # The kernel also charges the idle time between gates.
        assert infidelity_of(task, ansatz) == pytest.approx(each.infidelity, abs=3e-3)
        assert evaluated(task, ansatz).acceptance == pytest.approx(each.acceptance, abs=8e-3)
        encoder, decoder = (to_circuit(ansatz, stage, n, n) for stage in (ENCODER, DECODER))
        assert qi.Operator(encoder.compose(decoder)).equiv(np.eye(2**n))


def test_a_code_beats_the_best_qubit_and_the_hand_made_code(boston, tmp_path):
    circuits = tailor(
        boston, 4, 30e-6, qubits=[20, 21, 22, 23], acceptance=0.77, effort=0.05, seed=1
    )
    drifted = {edge: 1.2 * hertz for edge, hertz in boston.zz.items()}
    true = replace(boston, zz=drifted, detuning=dict.fromkeys(circuits.qubits, 3e3))
    circuits.save(tmp_path / "c.npz")
    result, details = (
        run_memory(load_circuits(tmp_path / "c.npz"), true, shots=None),
        circuits.details,
    )
    assert result.acceptance >= 0.77
    assert 1 - result.fidelity < 1.05 * (1 - 0.9941)
    assert result.fidelity == pytest.approx(details["device_fidelity"], abs=1e-4)
    assert result.acceptance == pytest.approx(details["device_acceptance"], abs=1e-3)
    assert f"at acceptance {details['device_acceptance']:.6g}" in circuits.note
    assert result.points[-1].verdict.startswith("the code beats")


def test_a_high_acceptance_takes_a_smaller_code(boston):
    circuits = tailor(boston, 3, 30e-6, acceptance=0.9, effort=0.05, seed=1)
    assert (circuits.code.n, circuits.decoder.num_clbits) == (3, 1)
    assert circuits.details["device_acceptance"] >= 0.9
    assert circuits.details["device_fidelity"] == pytest.approx(0.9859, abs=2e-4)


def test_an_acceptance_that_no_code_reaches_gives_the_bare_qubit():
    device = simple_device(2, t1=200e-6, two_qubit_error=2e-3)
    circuits = tailor(device, 2, 30e-6, acceptance=0.99, effort=0.05, seed=0)
    assert (circuits.route, circuits.acceptance) == ("bare", 1)
    assert "codes that gain keep at most 0.8" in circuits.note


def test_a_device_without_reset_repeats_a_code_that_post_selects_on_every_spare_wire():
    device = simple_device(2, t1=200e-6, t2=380e-6, two_qubit_error=1e-3, reset_time=None)
    circuits = tailor(device, 2, 30e-6, acceptance=0.5, effort=0.05, seed=0)
    result = run_memory(circuits, device, rounds=[1, 3], shots=None)
    assert result.acceptance == pytest.approx(result.points[0].acceptance ** 3, abs=2e-3)
    assert result.fidelity > result.bare_fidelity


@pytest.mark.parametrize(("value", "message"), [(70, "write 0.7"), (0, "above 0"), (-1, "above 0")])
def test_a_bad_acceptance(boston, value, message):
    with pytest.raises(ValueError, match=message):
        tailor(boston, 2, 30e-6, acceptance=value)
