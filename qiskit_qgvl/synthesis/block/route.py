"""The block route, from a model's syndrome basis and table to candidates.

1. A Clifford reader puts each syndrome bit that the noise respects on a wire of its own.
2. Each syndrome leaves a block on the other wires. If the model post-selects, bits that are 0 in
   every kept run become post-selection bits, and the blocks get the outcome "discard".
3. With no ancilla, then with one more at a time, each block's instrument is narrowed to an
   isometry. That gives a ceiling on the fidelity.
4. Circuits are grown towards those isometries, or else decomposed exactly.

The *reader* of step 1 is a Clifford circuit. Step 3 *narrows* an instrument by dropping its rarest
Kraus operators until it fits on the wires, and the blocks with their isometries are then an
``Aim``. A ``Lowering`` is a way to join the blocks' circuits into one decoder.

Fidelities in this folder are entanglement fidelities ``F``. With post-selection the searches raise
the *value* ``F + multiplier * (1 - acceptance)`` in their place, as ``states`` explains.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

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
from qiskit_qgvl.synthesis.block.reader import reader_of
from qiskit_qgvl.synthesis.block.search import Aim, BlockSearch, is_within_reach
from qiskit_qgvl.synthesis.block.states import BlockStates, block_states, post_selected
from qiskit_qgvl.synthesis.candidates import (
    Candidate,
    UnsuitedError,
    plain_post_selection,
    simulated_candidate,
)
from qiskit_qgvl.synthesis.encoders import any_encoder
from qiskit_qgvl.synthesis.instrument import fidelities
from qiskit_qgvl.synthesis.request import ROUNDING, Request
from qiskit_qgvl.synthesis.swaps import renumbered
from qiskit_qgvl.training.model import recovery_of
from qiskit_qgvl.training.objectives import MEAN
from qiskit_qgvl.training.recovery import problem_of
from qiskit_qgvl.training.unencoded import Rotations, unrotated

MAX_BLOCK_QUBITS = 6
"""One more makes each Newton step some 60 times as long."""

_SMALL = 4
_LOOSE = 1.15
"""The fitted route tries far more circuits, and takes ten times as long. That repays on up to
``_SMALL`` qubits if shorter circuits than the best are wanted, and on one more if the infidelity
may grow by the factor ``_LOOSE``. For the full fidelity of Leung's code it saves no gates."""

_LONGEST = 100_000  # An exact circuit of more CX takes too long to build and to check.
_CLASS_WIRES = 3  # The most wires for new bits, where none can be reset. Each doubles a simulation.
_CLASS_FRACTION = 0.25  # The fraction of the tolerance that merging blocks may use.
_WORST_CASE_FRACTION = 0.1  # And that the mean may lose, where a worst case must keep it too.
_ACCURACY = 0.01  # The fraction of the tolerance to which the best isometries are found.
_WIDEST_FORM = 9  # Outputs and wires together. Past this, further flags slow each step too much.


def _basis(request: Request) -> tuple[SyndromeBasis, Rotations]:
    """Return the syndromes to read, and what undoes known one-qubit rotations before that."""
    code, recovery = request.model.code, recovery_of(request.model)
    basis = recovery.basis if recovery else Problem(code.codewords, request.channel).basis
    undo, rest = unrotated(request.channel, code.n)
    wider = problem_of(code, rest).basis if undo else basis
    return (wider, undo) if len(wider.generators) >= len(basis.generators) else (basis, ())


def comes_after_fits(request: Request) -> bool:
    """Return whether the fitted route is likely to find shorter circuits, and should come first."""
    if request.allowed > _LOOSE * request.model.infidelity:
        largest = _SMALL + 1
    elif request.frontier or request.post_selects or request.model.objective != MEAN:
        largest = _SMALL
    else:
        largest = _SMALL - 1
    return not request.feed_forward and (request.movable or request.model.code.n <= largest)


class _BlockDecoder(NamedTuple):
    """A whole decoder, its post-selection wires, and the value that it gives the blocks."""

    circuit: QuantumCircuit
    flags: list[int]
    value: float


class _BlockDecoders:
    """The decoders that can follow one reader.

    Attributes:
        blocks: What the reader leaves, less the blocks that are always discarded.
        checks: The syndrome bits that are post-selection bits.
        trained: The value of the trained table.
        target: The least value that meets the request.
    """

    def __init__(self, request: Request, reader: QuantumCircuit, blocks: BlockStates) -> None:
        self._request, self._reader, d = request, reader, blocks.d
        self.blocks, self.checks = post_selected(blocks) if request.post_selects else (blocks, [])
        self.trained = float(fidelities(self.blocks.choi, self.blocks.table).sum())
        self.target = 1 - (1 - request.target + ROUNDING / 2) * (d + 1) / d
        if request.post_selects:
            fidelity, acceptance = self.blocks.instrument.figures(self.blocks.instrument.table)
            self.target = self.trained - (fidelity - acceptance * self.target)
        elif request.gate_cost:
            # The blocks hold the faults of the first gates, which no table mends in full.
            spare = request.trained_fidelity - request.target
            self.target = self.trained - spare * (d + 1) / d
        if request.model.objective != MEAN:
            self.target = self.trained - _WORST_CASE_FRACTION * (self.trained - self.target)
        self._tolerance = max(self.trained - self.target, ROUNDING / 2)

    def _lowerings(self) -> Iterator[Lowering]:
        """Yield the lowering without an ancilla, and then with more, up to what any block needs."""
        request, reader, blocks = self._request, self._reader, self.blocks
        n, graph = reader.num_qubits, request.graph
        most = (
            max(blocks.k, blocks.instrument.exact_wires - len(blocks.wires))
            if blocks.flags
            else blocks.k
        )
        if request.feed_forward and blocks.bits:
            for ancillas in range(most + 1):
                if not ancillas or graph.holds(len(blocks.wires) + len(self.checks) + ancillas):
                    yield Measured(request, reader, blocks, self.checks, ancillas)
            return
        classes = Classes(QuantumCircuit(n), blocks, [])
        # On sparse couplers the logic and what follows need swaps, which only many blocks repay.
        if graph.is_complete(n) or not is_within_reach([blocks], request.effort):
            spared = 0 if request.resets else blocks.k  # The wires that ancillas may yet need.
            widest = n + sum(graph.holds(n + spared + 1 + more) for more in range(_CLASS_WIRES))
            allowed = _CLASS_FRACTION * self._tolerance
            classes = classes_of(blocks, n, widest, allowed, resets=request.resets)
        for ancillas in range(most + 1):
            new_wires = max(0, ancillas - len(classes.garbage))
            if not ancillas or graph.holds(classes.circuit.num_qubits + new_wires):
                yield Unmeasured(request, reader, classes, ancillas)

    def _aims_with(self, parts: Sequence[BlockStates], flags: int) -> list[Aim]:
        """Return the best isometries, without the ancillas for the parts that they hardly help."""
        aims, rng, allowed = [], self._request.rng(), self._tolerance / len(parts)
        for part in parts:
            trained = fidelities(part.choi, part.table).sum()
            options = [part.with_flags(flags)] if flags else [part]
            if part.ancillas and not flags:
                options.insert(0, replace(part, ancillas=()))
            for blocks in options:
                found = blocks.instrument.narrowed(blocks.size, flags, _ACCURACY * allowed, rng)
                aim = Aim(blocks, found)
                if aim.fidelity > trained - allowed / 2:
                    break
            aims.append(aim)
        return aims

    def _aims(self, lowering: Lowering) -> list[Aim]:
        """Return the best isometries, with the most post-selection wires that reach the target.

        Each such wire halves the rows that are kept, and only those rows have to be fitted.
        """
        wires, k = len(lowering.parts[0].quantum), self._request.model.code.k
        counts = self.blocks.instrument.flag_counts(wires)
        most = max(1, _WIDEST_FORM - wires - k)
        best: list[Aim] = []
        for flags in sorted({min(count, most) for count in counts}, reverse=True):
            aims = self._aims_with(lowering.parts, flags)
            if not best or _total(aims) > _total(best):
                best = aims
            if _total(best) > self.trained - self._tolerance / 2:
                break
        return best

    def _grown(
        self, lowering: Lowering, aims: Sequence[Aim], goal: float, most: float
    ) -> Iterator[_BlockDecoder]:
        """Yield ever better decoders. Their flags are the last wires, and so any ancillas."""
        wires, count = aims[0].blocks.quantum, aims[0].blocks.flags
        flags, width = wires[len(wires) - count :], lowering.before.num_qubits
        # The search leaves its outputs on the first wires, so it sees the wires in this order.
        outputs = [*range(self._request.model.code.k), *flags]
        order = [*outputs, *(wire for wire in range(width) if wire not in outputs)]
        aims = [Aim(blocks.renumbered(order), isometries) for blocks, isometries in aims]
        search = BlockSearch(self._request, renumbered(lowering.graph, order))
        for point in search.run(aims, goal, most):
            grown = (finished.ansatz.circuit(finished.angles) for finished in point)
            circuits = [QuantumCircuit(width).compose(c, order[: c.num_qubits]) for c in grown]
            yield self._joined(lowering, circuits, flags, sum(each.fidelity for each in point))

    def _exact(self, lowering: Lowering, aims: Sequence[Aim]) -> _BlockDecoder:
        """Return the decoder that gives each block its isometry exactly."""
        request, first = self._request, aims[0].blocks
        request.report(Progress("exact synthesis of the blocks", 0, 1))
        circuits = [multiplexed(*aim, request.rng()) for aim in aims]
        flags = first.quantum[request.model.code.k : first.k]
        return self._joined(lowering, circuits, flags, _total(aims))

    def _joined(
        self, lowering: Lowering, circuits: list[QuantumCircuit], flags: Sequence[int], value: float
    ) -> _BlockDecoder:
        flags = sorted([*self.checks, *flags])
        return _BlockDecoder(lowering.decoder(circuits, flags), flags, value)

    def decoders(self, budget: float) -> Iterator[_BlockDecoder]:
        """Yield decoders of at most ``budget`` two-qubit gates, up to one that meets the target."""
        request = self._request
        # Without a syndrome, the exact circuit is that of the exact route.
        may_be_exact = request.method != "auto" or bool(self.blocks.bits or self.checks)
        for ancillas, lowering in enumerate(self._lowerings()):
            aims = self._aims(lowering)
            ceiling, parts = _total(aims), [aim.blocks for aim in aims]
            wanted = ceiling > self.target or request.frontier or bool(request.gate_cost)
            if not aims or (self.blocks.flags and not wanted):
                continue
            most = budget - two_qubit_gates(lowering.before)
            # Where the target is out of reach, it is enough to lose twice what must be lost.
            goal = self.target if ceiling > self.target else 2 * ceiling - self.trained
            # Only the narrowest blocks repay a search that may not finish. A flag adds one wire.
            spare_wires = ancillas - self.blocks.flags
            reached = -math.inf
            if is_within_reach(parts, request.effort) or (wanted and spare_wires <= 0):
                for grown in self._grown(lowering, aims, goal, most):
                    reached = grown.value
                    yield grown
            exact = may_be_exact and max(map(multiplexed_cost, parts)) <= min(most, _LONGEST)
            if reached < goal and wanted and exact:
                yield self._exact(lowering, aims)
            if ceiling > self.target or (reached < goal and not exact and spare_wires >= 0):
                return


def _total(aims: Sequence[Aim]) -> float:
    return sum(aim.fidelity for aim in aims)


def block_route(request: Request, earlier: Sequence[Candidate]) -> list[Candidate]:
    """Return the shortest decoder found that meets the target, and shorter ones that do not."""
    request = request.as_mean
    code, (basis, undo) = request.model.code, _basis(request)
    if (left := code.n - len(basis.generators)) > MAX_BLOCK_QUBITS:
        raise UnsuitedError(
            f"takes blocks of at most {MAX_BLOCK_QUBITS} qubits, and the syndromes that this "
            f"noise respects leave {left} of {code.name}"
        )
    encoder = any_encoder(request, earlier)
    request.report(Progress("splitting the recovery into blocks", 0, 1))
    reader = reader_of(basis, code.k, request.graph, request.rng())
    reader = reader._replace(circuit=after_rotations(undo, reader.circuit))
    # Post-selected blocks are without faults, since their acceptance is to hold for perfect gates.
    with_faults = bool(request.gate_cost) and not request.post_selects
    blocks = block_states(request, reader, encoder if with_faults else None)
    counted = two_qubit_gates(encoder) + two_qubit_gates(reader.circuit) if with_faults else 0
    budget = math.inf if request.budget is None else request.budget - two_qubit_gates(encoder)
    found = plain_post_selection(request, "block", code, encoder)
    if request.post_selects and request.frontier:
        # So few gates as these cannot be fitted to an acceptance, but they can keep every run.
        found += simulated_candidate(request, "block", code, encoder, encoder.inverse())
    with blas_threads(blocks.size):
        for decoder, flags, value in _BlockDecoders(request, reader.circuit, blocks).decoders(
            budget
        ):
            if flags:
                found += simulated_candidate(request, "block", code, encoder, decoder, flags)
            else:
                fidelity = mean_fidelity(value, 2**code.k)
                found.append(Candidate("block", code, encoder, decoder, fidelity, counted=counted))
    return found
