"""The block route, held against Qiskit's simulation."""

import itertools

import numpy as np
import pytest
from qiskit.quantum_info import random_unitary

from qiskit_qgvl import codes, gate_frontier, noise, to_circuits, train
from qiskit_qgvl.backends import simple_device
from qiskit_qgvl.synthesis.block import route

DAMPING = noise.amplitude_damping(0.1)
TWO_GROUPS = codes.from_stabilizers(["IIIIZZ", "IIIZZI", "IZZIII", "ZZIIII", "XXXXXX"])
TWO_LOGICAL = codes.from_stabilizers(["ZZZZ", "XXXX"])


def unequal(n):
    return noise.per_qubit([noise.amplitude_damping(g) for g in np.linspace(0.05, 0.15, n)])


def relaxing(n):
    times = np.linspace(60, 140, n)
    return noise.per_qubit([noise.thermal_relaxation(t, 1.5 * t, 8) for t in times])


def block(model, **options):
    return to_circuits(model, **{"method": "block", "seed": 1, "effort": 0.05, **options})


@pytest.fixture(scope="module")
def groups(disguised):
    return train(disguised(TWO_GROUPS, 3), unequal(6), seed=1)


@pytest.mark.parametrize(
    ("code", "channel", "tolerance"),
    [
        (codes.leung(), unequal(4), 1e-6),
        (codes.leung(), relaxing(4), 1e-4),
        (codes.repetition(3), unequal(3), 0),
        (TWO_LOGICAL, unequal(4), 1e-2),
    ],
)
def test_shuffled_codes_under_unequal_noise(code, channel, tolerance, disguised, confirm):
    model = train(disguised(code, 2), channel, seed=1)
    circuits = block(model, tolerance=tolerance)
    assert circuits.route == "block"
    confirm(circuits, model.fidelity - tolerance)


@pytest.mark.parametrize("feed_forward", [False, True])
def test_known_rotations_after_damping_cost_no_syndrome(feed_forward):
    rotations = noise.per_qubit([random_unitary(2, seed=seed) for seed in range(6)])
    model = train(TWO_GROUPS, noise.sequence([DAMPING, rotations]))
    circuits = block(model, tolerance=1e-4, feed_forward=feed_forward)
    assert circuits.fidelity > train(TWO_GROUPS, DAMPING).fidelity - 1e-4
    assert circuits.two_qubit_gates < 60
    assert circuits.decoder.has_control_flow_op() == feed_forward


def test_complex_codes_and_frames_with_x_and_y(skewed_model, lopsided_model, confirm):
    for model in (skewed_model, lopsided_model):
        confirm(block(model), model.fidelity - 1e-6)


def test_alike_blocks_share_a_class_bit_and_a_reset_frees_its_wire(groups, confirm):
    circuits = to_circuits(groups, tolerance=1e-4, seed=1, effort=0.05)
    assert (circuits.route, circuits.width) == ("block", 7)
    assert circuits.costs["decoder"].resets > 6
    assert circuits.two_qubit_gates < 60
    confirm(circuits, groups.fidelity - 1e-4)


def test_a_device_without_reset_gets_none():
    device = simple_device(9, coupling="all", reset_time=None)
    circuits = block(train(codes.repetition(4), DAMPING, seed=1), backend=device, tolerance=1e-4)
    assert "reset" not in circuits.corrector.count_ops()
    assert circuits.fidelity >= circuits.trained_fidelity - 1e-4


@pytest.mark.parametrize("qubits", [None, [2, 0, 1, 3]])
def test_gates_stay_on_the_couplers(qubits, confirm):
    model = train(codes.leung(), unequal(4), seed=1)
    circuits = block(model, backend=simple_device(5), qubits=qubits, tolerance=1e-3)
    for item in circuits.corrector.get_instructions("cz"):
        a, b = (circuits.qubits[circuits.corrector.find_bit(q).index] for q in item.qubits)
        assert abs(a - b) == 1
    confirm(circuits, model.fidelity - 1e-3)


def test_the_exact_circuit_serves_where_growing_one_is_too_much_work(monkeypatch, confirm):
    monkeypatch.setattr(route.BlockSearch, "run", lambda *_: [])
    model = train(codes.leung(), relaxing(4), seed=1)
    confirm(block(model), model.fidelity - 1e-6)


def test_the_frontier_rises_to_the_tolerance(groups):
    frontier = gate_frontier(groups, method="block", tolerance=1e-4, seed=1, effort=0.05)
    assert len(frontier) > 2
    for low, high in itertools.pairwise(frontier):
        assert low.two_qubit_gates < high.two_qubit_gates
        assert low.fidelity < high.fidelity
    assert frontier[-1].fidelity >= groups.fidelity - 1e-4


def test_a_budget_gives_the_best_within_it_and_a_seed_repeats():
    model = train(codes.five_qubit(), DAMPING, seed=1)
    first, second = (block(model, max_two_qubit_gates=30) for _ in range(2))
    assert 24 <= first.two_qubit_gates <= 30
    assert "budget costs" in first.note
    assert first.decoder == second.decoder


def test_a_stop_leaves_circuits_that_still_meet_the_tolerance(groups):
    stages = []

    def stop(progress):
        stages.append(progress.stage)
        if progress.stage.startswith("growing"):
            raise StopIteration

    circuits = block(groups, callback=stop, tolerance=1e-4)
    assert stages.count("growing circuits for the blocks") == 1
    assert "stopped" in circuits.note
    assert circuits.fidelity >= groups.fidelity - 1e-4


def test_blocks_that_are_too_large_are_refused_by_name(monkeypatch):
    monkeypatch.setattr(route, "MAX_BLOCK_QUBITS", 4)
    with pytest.raises(ValueError, match=r'method="block" takes blocks of at most 4.*leave 5'):
        block(train(codes.five_qubit(), DAMPING, seed=1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "most"), [(codes.five_qubit(), 200), (codes.steane(), 1000), (codes.shor(), 200)]
)
def test_named_codes_under_damping_are_short(code, most, disguised, confirm):
    model = train(disguised(code, 1), unequal(code.n), seed=1)
    circuits = to_circuits(model, tolerance=1e-4, seed=1)
    assert circuits.two_qubit_gates <= most
    confirm(circuits, model.fidelity - 1e-4)
