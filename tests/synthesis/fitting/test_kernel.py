from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl import noise
from qiskit_qgvl.circuits.design import two_design
from qiskit_qgvl.core.chain import Chain
from qiskit_qgvl.core.channels import Kraus
from qiskit_qgvl.core.ensembles import matrix_units, uniform_targets
from qiskit_qgvl.core.linalg import random_isometry
from qiskit_qgvl.core.steps import AddWires, Discard, Fixed, Unitary
from qiskit_qgvl.synthesis.fitting import moves, quaternions
from qiskit_qgvl.synthesis.fitting import task as tasks
from qiskit_qgvl.synthesis.fitting.amplitudes import Amplitudes
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, ENCODER, from_circuit, to_circuit
from qiskit_qgvl.synthesis.fitting.descent import minimize, newton
from qiskit_qgvl.synthesis.fitting.kernel import Kernel, evaluated, infidelity_of

seeds = st.integers(0, 2**32 - 1)
shapes = st.sampled_from([(2, 1, 2), (3, 1, 3), (3, 1, 4), (3, 2, 3), (4, 2, 4), (4, 3, 4)])


def random_channel(n, rng, coupled):
    if coupled:
        return noise.from_kraus(random_isometry(2 << n, 2**n, rng).reshape(2, 2**n, -1)).factors(n)
    parts = [noise.from_kraus(random_isometry(4, 2, rng).reshape(2, 2, 2)) for _ in range(n)]
    return noise.per_qubit(parts).factors(n)


def random_case(seed, shape, coupled=False):
    (n, k, width), rng = shape, np.random.default_rng(seed)
    channel = random_channel(n, rng, coupled)
    task = tasks.memory(n, k, channel, width, tasks.wiring(None, n, width))
    ansatz = task.empty()
    for _ in range(6):
        ansatz = moves.add_one(task, ansatz, rng)
    return task, moves.shake(ansatz, 3.0, rng), rng


def on_the_chain(task, ansatz):
    n, k, width = task.waiting, task.outputs, task.width
    steps, gates = [AddWires(width - k)], []
    for stage in range(4):
        for at in np.flatnonzero(ansatz.stages == stage):
            for wire, rotation in zip(ansatz.pairs[at], ansatz.rotations[at], strict=True):
                steps.append(Unitary(len(gates), (wire,)))
                gates.append(quaternions.gate_of(rotation))
            if stage in (ENCODER, DECODER):
                steps.append(Fixed((Kraus(np.diag([1.0, 1, 1, -1])[None], ansatz.pairs[at]),)))
        if stage == 1 and n:
            steps.append(Fixed(task.channel))
    steps.append(Discard(tuple(range(k, width))))
    return Chain(steps, matrix_units(2**k), uniform_targets(2**k)).fidelity(gates)


@given(seeds, shapes, st.booleans())
def test_the_kernel_agrees_with_the_chain(seed, shape, coupled):
    task, ansatz, _ = random_case(seed, shape, coupled)
    assert 1 - infidelity_of(task, ansatz) == pytest.approx(on_the_chain(task, ansatz), abs=1e-12)


@given(seeds, shapes, st.booleans())
def test_the_gradient_agrees_with_finite_differences(seed, shape, coupled):
    task, ansatz, rng = random_case(seed, shape, coupled)
    kernel = Kernel(task, ansatz)
    x = (ansatz.rotations * rng.uniform(0.5, 2, (len(ansatz.pairs), 2, 1))).ravel()
    step = 1e-6 * rng.normal(size=x.shape)
    change = (kernel(x + step)[0] - kernel(x - step)[0]) / 2
    assert kernel(x)[1] @ step == pytest.approx(change, abs=1e-14)


@given(seeds, shapes)
def test_qiskit_simulates_the_circuits_to_the_same_fidelity(seed, shape):
    (n, k, width), (task, ansatz, _) = shape, random_case(seed, shape)
    encoder, decoder = to_circuit(ansatz, ENCODER, n, n), to_circuit(ansatz, DECODER, width, k)
    # The logical qubits start maximally entangled with k more above all the wires.
    pairs = QuantumCircuit(width + k)
    for wire in range(k):
        pairs.h(wire)
        pairs.cx(wire, width + wire)
    start = qi.DensityMatrix(pairs)
    state = start.evolve(encoder, range(n))
    for factor in task.channel:
        state = state.evolve(qi.Kraus(list(factor.operators)), list(factor.wires))
    state = state.evolve(decoder, range(width))
    kept = [qi.partial_trace(rho, range(k, width)) for rho in (start, state)]
    overlap = np.vdot(kept[0].data, kept[1].data).real
    assert 1 - infidelity_of(task, ansatz) == pytest.approx((2**k * overlap + 1) / (2**k + 1))
    codewords = qi.Operator(encoder).data[:, : 2**k]
    alone = tasks.decoding(codewords, task.channel, width, task.edges)
    assert infidelity_of(alone, from_circuit(decoder, k)) == pytest.approx(
        infidelity_of(task, ansatz)
    )
    preparing = tasks.encoding(codewords, task.edges)
    assert infidelity_of(preparing, from_circuit(encoder, n)) == pytest.approx(0, abs=1e-12)


@given(seeds, shapes)
def test_gates_that_cancel_leave_the_fidelity(seed, shape):
    task, ansatz, rng = random_case(seed, shape)
    twins = moves.add_twins(task, ansatz, rng)
    multiplexed = moves.add_multiplexer(task, ansatz, rng, 3)
    assert twins.count == ansatz.count + 2
    assert multiplexed.count >= ansatz.count + 2 ** min(3, task.width - 1)
    for larger in (twins, multiplexed):
        assert infidelity_of(task, larger) == pytest.approx(infidelity_of(task, ansatz))


@given(seeds, shapes)
def test_environments_foretell_an_edit(seed, shape):
    task, ansatz, rng = random_case(seed, shape)
    kernel, bases = evaluated(task, ansatz), quaternions.normalized(rng.normal(size=(2, 4)))
    transfer, at, pair = quaternions.pair_transfer(bases), ansatz.span(DECODER)[0], task.edges[-1]
    added = ansatz.insert(at, DECODER, dict(zip(pair, bases, strict=True)))
    overlap = np.sum(kernel.between(at, pair) * (transfer.T @ quaternions.CZ @ transfer))
    assert infidelity_of(task, added) == pytest.approx(task.offset - overlap)
    at = ansatz.gates[2]
    overlap = np.sum(kernel.instead()[at] * transfer)
    assert infidelity_of(task, ansatz.remove(at, bases)) == pytest.approx(task.offset - overlap)


@given(seeds)
def test_no_move_leaves_the_couplers_or_gives_the_encoder_an_ancilla(seed):
    rng, edges = np.random.default_rng(seed), ((0, 2), (1, 2), (1, 3))
    task = tasks.memory(3, 1, random_channel(3, rng, False), 4, edges)
    ansatz = task.empty()
    for index in rng.integers(len(moves.MOVES), size=15):
        ansatz = moves.MOVES[index](task, ansatz, rng)
        assert (np.diff(ansatz.stages) >= 0).all()
        for at in ansatz.gates:
            assert ansatz.pairs[at] in (edges[:2] if ansatz.stages[at] == ENCODER else edges)


@given(seeds, shapes, st.sampled_from(["memory", "decoding", "encoding"]), st.booleans())
def test_amplitudes_agree_with_the_kernel(seed, shape, kind, real):
    (n, k, width), rng = shape, np.random.default_rng(seed)
    channel, codewords = random_channel(n, rng, seed % 2), random_isometry(2**n, 2**k, rng)
    if real:
        parts = [noise.amplitude_damping(0.3), noise.pauli(0.1, 0.2, 0.05)] * 2
        channel = noise.sequence([noise.per_qubit(parts[:n]), noise.single_flip(0.1)]).factors(n)
        codewords = np.linalg.qr(codewords.real)[0]
    edges = tasks.wiring(None, n, width)
    task = {
        "memory": tasks.memory(n, k, channel, width, edges),
        "decoding": tasks.decoding(codewords, channel, width, edges),
        "encoding": tasks.encoding(codewords, edges),
    }[kind]
    task = replace(task, real=real)
    ansatz = task.empty()
    for index in [0, 1, 3, *rng.integers(len(moves.MOVES), size=5)]:
        ansatz = moves.shake(moves.MOVES[index](task, ansatz, rng), 1.0, rng, real=real)
    assert quaternions.are_real(ansatz.rotations) == real
    fast, slow = Amplitudes(task, ansatz), Kernel(task, ansatz)
    x, step = rng.normal(size=(2, len(fast.start))) * [[1], [1e-6]]
    before, at, after = (slow(fast.rotations(x + sign * step))[0] for sign in (-1, 0, 1))
    assert fast(x)[0] == pytest.approx(at, abs=1e-12)
    assert fast(x)[1] @ step == pytest.approx((after - before) / 2, abs=1e-13)
    assert fast(fast.start)[0] == pytest.approx(infidelity_of(task, ansatz), abs=1e-12)


def test_a_circuit_with_other_gates_is_refused():
    for name, wires in (("swap", (0, 1)), ("reset", (0,))):
        circuit = QuantumCircuit(2)
        getattr(circuit, name)(*wires)
        with pytest.raises(ValueError, match=name):
            from_circuit(circuit, 1)


def test_descent_solves_an_ill_conditioned_problem_and_newton_finishes_it():
    rng = np.random.default_rng(0)
    basis, goal = np.linalg.qr(rng.normal(size=(12, 12)))[0], rng.normal(size=12)
    hessian = basis @ np.diag(np.logspace(0, -4, 12)) @ basis.T

    def bowl(x):
        return 1 + (x - goal) @ hessian @ (x - goal) / 2, hessian @ (x - goal)

    x, value, calls = minimize(bowl, np.zeros(12), 400, lambda _: False)
    assert value == pytest.approx(1, abs=1e-12)
    assert calls < 400
    np.testing.assert_allclose(newton(bowl, x), goal, atol=1e-10)


@given(seeds, st.sampled_from([(3, 1, {2: 0.1}), (3, 1, {1: 0.0, 2: 0.03}), (3, 2, {2: 0.05})]))
def test_post_selected_runs_against_qiskit_and_finite_differences(seed, case):
    (n, k, misreads), rng = case, np.random.default_rng(seed)
    lost = noise.per_qubit([qi.random_quantum_channel(2, seed=rng) for _ in range(n)])
    post_selection = tasks.PostSelectionPenalty(misreads, acceptance=0.9, stiffness=3.0)
    task = tasks.memory(n, k, lost.factors(n), n, tasks.wiring(None, n, n), post_selection)
    ansatz = task.empty()
    for _ in range(5):
        ansatz = moves.add_one(task, ansatz, rng)
    ansatz = moves.shake(ansatz, 3.0, rng)

    encoder, decoder = (to_circuit(ansatz, stage, n, n) for stage in (ENCODER, DECODER))
    kept, right, states = 0, 0, two_design(k)
    for state in states:
        rho = qi.DensityMatrix(encoder.compose(state, range(k), front=True))
        rho = rho.evolve(lost.to_channel(n)).evolve(decoder.compose(state.inverse(), range(k)))
        for outcome, p in enumerate(rho.probabilities()):
            p *= np.prod([e if outcome >> wire & 1 else 1 - e for wire, e in misreads.items()])
            kept, right = kept + p, right + p * (outcome % 2**k == 0)
    kernel, x = Kernel(task, ansatz), ansatz.rotations.ravel()
    cost, gradient = kernel(x)
    assert kernel.acceptance == pytest.approx(kept / len(states), abs=1e-12)
    assert cost == pytest.approx(1 - right / kept + 3 * max(0, 0.9 - kernel.acceptance) ** 2)
    step = 1e-6 * rng.normal(size=len(x))
    change = kernel(x + step)[0] - kernel(x - step)[0]
    assert change == pytest.approx(2 * gradient @ step, abs=1e-12)
