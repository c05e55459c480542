"""The block route, from a model's frame and table to candidates."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import after_rotations, two_qubit_gates
from qiskit_qgvl.core.ensembles import mean_fidelity
from qiskit_qgvl.recovery.basis import SyndromeBasis
from qiskit_qgvl.recovery.problem import Problem
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.resources import blas_threads
from qiskit_qgvl.synthesis.block.classes import Classes, classes_of
from qiskit_qgvl.synthesis.block.lowerings import Lowering, Measured, Unmeasured
from qiskit_qgvl.synthesis.block.multiplexed import multiplexed, multiplexed_cost
from qiskit_qgvl.synthesis.block.objectives import best_isometries
from qiskit_qgvl.synthesis.block.reader import reader_of
from qiskit_qgvl.synthesis.block.search import Aim, BlockSearch, is_within_reach
from qiskit_qgvl.synthesis.block.states import BlockStates, block_states, fidelities
from qiskit_qgvl.synthesis.encoders import any_encoder
from qiskit_qgvl.synthesis.job import ROUNDING, Candidate, Job, UnsuitedError
from qiskit_qgvl.training.model import recovery_of
from qiskit_qgvl.training.objectives import MEAN
from qiskit_qgvl.training.recovery import problem_of
from qiskit_qgvl.training.unencoded import Rotations, unrotated

MAX_BLOCK_QUBITS = 6
"""One more makes each Newton step some 60 times as long."""

_SMALL = 4
_LOOSE = 1.15
"""The fitted route tries far more circuits. It finds shorter ones on up to ``_SMALL`` qubits, and
on one more if the infidelity may grow by the factor ``_LOOSE``, which takes only a few dozen."""

_LONGEST = 100_000  # An exact circuit of more CX takes too long to build and to check.
_CLASS_WIRES = 3  # The most wires for new bits, where none can be reset. Each doubles a simulation.
_CLASS_SHARE = 0.25  # The share of the tolerance that merging blocks may use.
_WORST_CASE_SHARE = 0.1  # And that the mean may lose, where a worst case must keep it too.
_ACCURACY = 0.01  # The share to which the best isometries are found.


def _frame(job: Job) -> tuple[SyndromeBasis, Rotations]:
    """Return the syndromes to read, and what undoes known one-qubit rotations before that."""
    code, recovery = job.model.code, recovery_of(job.model)
    frame = recovery.basis if recovery else Problem(code.codewords, job.channel).basis
    undo, rest = unrotated(job.channel, code.n)
    wider = problem_of(code, rest).basis if undo else frame
    return (wider, undo) if len(wider.generators) >= len(frame.generators) else (frame, ())


def follows_fits(job: Job) -> bool:
    """Return whether the fitted route is likely to find shorter circuits, and should come first."""
    loose = job.allowed > _LOOSE * job.model.infidelity
    return not job.feed_forward and (job.movable or job.model.code.n <= _SMALL + loose)


def _lowerings(
    job: Job, reader: QuantumCircuit, blocks: BlockStates, tolerance: float
) -> Iterator[Lowering]:
    """Yield the lowering without an ancilla, and then with more, up to what any channel needs."""
    n, classes = reader.num_qubits, Classes(QuantumCircuit(reader.num_qubits), blocks, [])
    measured = job.feed_forward and blocks.bits
    # On sparse couplers the logic and what follows need swaps, which only many blocks repay.
    if not measured and (job.graph.is_complete(n) or not is_within_reach([blocks], job.effort)):
        spared = 0 if job.resets else blocks.k  # The wires that ancillas may yet need.
        widest = n + sum(job.graph.holds(n + spared + 1 + more) for more in range(_CLASS_WIRES))
        classes = classes_of(blocks, n, widest, _CLASS_SHARE * tolerance, resets=job.resets)
    for ancillas in range(blocks.k + 1):
        needed = len(blocks.wires) + ancillas
        if not measured:
            needed = classes.circuit.num_qubits + max(0, ancillas - len(classes.garbage))
        if ancillas and not job.graph.holds(needed):
            return
        if measured:
            yield Measured(job, reader, blocks, ancillas)
        else:
            yield Unmeasured(job, reader, classes, ancillas)


def _aims(job: Job, lowering: Lowering, tolerance: float) -> list[Aim]:
    """Return the best isometries, without the ancillas for the parts that they hardly help."""
    aims, rng, share = [], job.rng(), tolerance / len(lowering.parts)
    for part in lowering.parts:
        trained = fidelities(part.choi, part.table).sum()
        for own in (replace(part, ancillas=()), part)[: 1 + bool(part.ancillas)]:
            aim = Aim(own, best_isometries(own, _ACCURACY * share, rng))
            if aim.fidelity > trained - share / 2:
                break
        aims.append(aim)
    return aims


def _decoders(
    job: Job, reader: QuantumCircuit, blocks: BlockStates, budget: float
) -> Iterator[tuple[QuantumCircuit, float]]:
    """Yield decoders with their entanglement fidelities, up to one that meets the target."""
    target = 1 - (1 - job.target + ROUNDING / 2) * (blocks.d + 1) / blocks.d
    trained = float(fidelities(blocks.choi, blocks.table).sum())
    if job.model.objective != MEAN:
        target = trained - _WORST_CASE_SHARE * (trained - target)
    tolerance = max(trained - target, ROUNDING / 2)
    for ancillas, lowering in enumerate(_lowerings(job, reader, blocks, tolerance)):
        aims, most = _aims(job, lowering, tolerance), budget - two_qubit_gates(lowering.before)
        ceiling, parts = sum(aim.fidelity for aim in aims), [aim.blocks for aim in aims]
        # Where the target is out of reach, it is enough to lose twice what must be lost.
        goal = target if ceiling > target else 2 * ceiling - trained
        reached, wanted = 0.0, ceiling > target or job.frontier
        if is_within_reach(parts, job.effort) or (wanted and not ancillas):
            for point in BlockSearch(job, lowering.graph).run(aims, goal, most):
                reached = sum(finished.fidelity for finished in point)
                yield lowering.decoder([f.ansatz.circuit(f.angles) for f in point]), reached
        # Without a syndrome, the exact circuit is that of the exact route.
        longest = min(most, _LONGEST)
        exact = (job.alone or blocks.bits) and max(map(multiplexed_cost, parts)) <= longest
        if reached < goal and wanted and exact:
            job.report(Progress("exact synthesis of the blocks", 0, 1))
            yield lowering.decoder([multiplexed(*aim, job.rng()) for aim in aims]), ceiling
        if ceiling > target or (reached < goal and not exact):
            return


def block_route(job: Job, earlier: Sequence[Candidate]) -> list[Candidate]:
    """Return the shortest decoder found that meets the target, and shorter ones that do not."""
    code, (frame, undo) = job.model.code, _frame(job)
    if (left := code.n - len(frame.generators)) > MAX_BLOCK_QUBITS:
        raise UnsuitedError(
            f"takes blocks of at most {MAX_BLOCK_QUBITS} qubits, and the syndromes that this "
            f"noise respects leave {left} of {code.name}"
        )
    encoder = any_encoder(job, earlier)
    job.report(Progress("splitting the recovery into blocks", 0, 1))
    reader = reader_of(frame, code.k, job.graph, job.rng())
    reader = reader._replace(circuit=after_rotations(undo, reader.circuit))
    blocks = block_states(job, reader)
    budget = math.inf if job.budget is None else job.budget - two_qubit_gates(encoder)
    with blas_threads(blocks.size):
        return [
            Candidate("block", code, encoder, decoder, mean_fidelity(fidelity, blocks.d))
            for decoder, fidelity in _decoders(job, reader.circuit, blocks, budget)
        ]
