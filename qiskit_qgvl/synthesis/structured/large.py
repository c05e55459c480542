"""The structured route for a large code: undo the encoder, and correct by the wires' bits.

No dense operator is built. The table of corrections splits into parts that each read only some
bits, such as those for X and for Z errors. Each part becomes rotations or, with feed-forward,
branches. Where a part is too large, or the tolerance allows it, fewer bits are read.
"""

import math
from collections.abc import Sequence

from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import after_rotations
from qiskit_qgvl.circuits.propagation import prepared_group
from qiskit_qgvl.circuits.simulate import needs_propagation, simulation_memory
from qiskit_qgvl.codes.code import group_of
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.devices.unitaries import tidy
from qiskit_qgvl.stabilizer.gf2 import combined
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli
from qiskit_qgvl.stabilizer.syndromes import MarginalTables
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.resources import TooLargeError, require_memory
from qiskit_qgvl.synthesis.candidates import Candidate
from qiskit_qgvl.synthesis.feed_forward import branched, corrected_syndromes, pauli_gates
from qiskit_qgvl.synthesis.request import Request
from qiskit_qgvl.synthesis.selection import rounded_up
from qiskit_qgvl.synthesis.structured.boolean import append_walk, walk_length
from qiskit_qgvl.synthesis.structured.corrections import Corrections
from qiskit_qgvl.synthesis.structured.encoder import clifford_encoder, quick_encoder
from qiskit_qgvl.synthesis.structured.readings import (
    MAX_READ_BITS,
    Level,
    TableShape,
    best_parts,
    failure_of,
    fits,
    smaller_levels,
)
from qiskit_qgvl.synthesis.swaps import swapped
from qiskit_qgvl.training.objectives import MEAN
from qiskit_qgvl.training.unencoded import unrotated

_PLANS = 16  # Random plans for a table of up to 256 entries, and fewer for a larger one.
_WORTH_LESS = 0.1  # Smaller tables are tried if the infidelity may grow by this fraction.
_NEARLY = 1.2  # A refusal also names the smallest tables within this factor of the best ones.


def takes_large_route(request: Request) -> bool:
    """Return whether a request is served here, and by no other route."""
    plain = not request.post_selects and request.model.objective == MEAN
    return (
        needs_propagation(request.model.code) and plain and request.method in ("auto", "structured")
    )


def require_compilable(request: Request) -> None:
    """Refuse a request that needs dense operators which do not fit."""
    if takes_large_route(request):
        return
    code, what, remedy = request.model.code, "", "Use fewer qubits"
    if needs_propagation(code) and (request.post_selects or request.model.objective != MEAN):
        what = " with an acceptance below 1" if request.post_selects else " for a worst case"
        remedy = "Use to_encoder(model) and model.corrections, fewer qubits"
    elif needs_propagation(code):
        what, remedy = f' by method="{request.method}"', 'Use method="auto"'
    size = simulation_memory(code.n, code.k, code.n)
    require_memory(size, f"compiling a code of {code.n} qubits{what}", remedy)


class _Reader:
    """The inverse of an encoder, and the decoders that can follow it."""

    def __init__(
        self, request: Request, encoder: QuantumCircuit, code: Group, patterns: MarginalTables
    ):
        self._request, self._encoder, self._patterns = request, encoder, patterns
        self._group, self._k = prepared_group(encoder, code), len(code.logical_x)
        self.best = best_parts(self._group, patterns)
        self.fits = fits(self.best, self._k)
        self.scale = 1 / (1 + 2.0**-self._k)

    def levels(self) -> list[Level]:
        """Return the decoders that read fewer bits."""
        self._request.report(Progress("choosing the bits to read", 0, 1))
        return smaller_levels(self._group, self._patterns, self.best)

    def _pauli(self, part: TableShape, chosen: int) -> Pauli:
        return Pauli.from_vector(combined([1 << error for error in part.errors], chosen), self._k)

    def _rotate(
        self, circuit: QuantumCircuit, part: TableShape, table: Array, spare: float
    ) -> float:
        """Append a table as rotations, and return how often it fails."""
        corrections, rng = Corrections(table, 2**self._k), self._request.rng()
        threshold, plans = corrections.threshold(spare * self.scale), []
        for step in range(
            draws := math.ceil(self._request.effort * _PLANS * min(1, 256 / len(table)))
        ):
            plans.append(corrections.plan(threshold, rng))
            self._request.report(Progress("simplifying the corrections", step + 1, draws))
            if self._request.report.stopped:
                break
        plan = min(plans, key=lambda plan: (sum(map(walk_length, plan.spectra)), plan.infidelity))
        for chosen, spectrum in zip(plan.paulis, plan.spectra, strict=True):
            append_walk(
                circuit, self._pauli(part, chosen), [self._k + bit for bit in part.bits], spectrum
            )
        return plan.infidelity / self.scale

    def _branch(
        self, circuit: QuantumCircuit, part: TableShape, table: Array, spare: float, size: int
    ) -> float:
        """Append a table as a measurement of ``size`` bits and branches, and return its failure."""
        corrections, failure = corrected_syndromes(table, spare)
        bodies = {c: pauli_gates(self._pauli(part, c), self._k) for c in set(corrections.values())}
        # All tables share one register, which a smaller one fills up with its first bit.
        wires = [self._k + bit for bit in (*part.bits, *(part.bits or [0])[:1] * size)][:size]
        rest = (1 << size) - (1 << len(part.bits))
        branches = {v | rest * (v & 1): bodies[chosen] for v, chosen in corrections.items()}
        switch = branched(QuantumCircuit(circuit.num_qubits), wires if part.bits else [], branches)
        circuit.add_register(*(register for register in switch.cregs if not circuit.cregs))
        circuit.compose(switch, inplace=True, copy=False)
        return failure

    def decoder(self, parts: Sequence[TableShape]) -> tuple[QuantumCircuit, float]:
        """Return a decoder with these tables, and a bound on its mean infidelity."""
        request, n = self._request, self._group.n
        tables = [part.table(self._group, self._patterns) for part in parts]
        spare = max(0.0, request.allowed / self.scale - sum(map(failure_of, tables))) / (
            len(parts) or 1
        )
        circuit, size = QuantumCircuit(n), max((len(part.bits) for part in parts), default=0)
        failure = 0.0
        for part, table in zip(parts, tables, strict=True):
            if request.feed_forward:
                more = self._branch(circuit, part, table, spare, size)
            else:
                more = self._rotate(circuit, part, table, spare)
            # The best tables fail independently. For others, the sum is a bound.
            failure += more * (1 - failure if parts is self.best else 1)
        circuit = tidy(circuit)
        if not request.feed_forward:
            circuit = swapped(request.graph, circuit, self._k, request.seed)
        return circuit.compose(self._encoder.inverse(), front=True), min(1.0, failure) * self.scale


def _refusal(request: Request, reader: _Reader, levels: list[Level]) -> TooLargeError:
    """Say that the table is too large, what a tolerance would give, and what else there is."""
    model, unit = request.model, "branches" if request.feed_forward else "CX"

    def tolerance(level: Level) -> float:
        return rounded_up(level.failure * reader.scale - model.infidelity)

    def offer(level: Level) -> str:
        return (
            f"tolerance={tolerance(level):.2g} allows a fidelity of at least "
            f"{math.floor(1e6 * (1 - level.failure * reader.scale)) / 1e6:.6f} with tables of up "
            f"to about {level.entries:,} {unit}"
        )

    best = next(level for level in levels if tolerance(level) == tolerance(levels[-1]))
    nearly = next(level for level in levels if level.failure <= _NEARLY * best.failure)
    offers = ", and ".join(dict.fromkeys(map(offer, (best, nearly))))
    if 1 - best.failure * reader.scale <= model.bare_fidelity:
        offers += f". Using no code has {model.bare_fidelity:.6f}"
    sizes = " and ".join(f"2**{len(part.bits)}" for part in reader.best)
    return TooLargeError(
        f"the decoder's table has {sizes} syndromes, too many for a checked circuit, which holds "
        f"up to 2**{MAX_READ_BITS} for each correction. By reading fewer bits, {offers}. "
        "to_encoder(model) gives the encoder alone and model.corrections the table, as do "
        "qgvl export --circuit encoder and --circuit table."
    )


def large_route(request: Request) -> list[Candidate]:
    """Return the best Pauli corrections if they fit, and those by fewer bits that are enough."""
    code = request.model.code
    group = group_of(code)
    assert group is not None
    undo, rest = unrotated(request.channel, code.n)
    patterns = MarginalTables(group, rest)
    # This one is the same for every seed, so that a tolerance that a refusal names will do.
    quick = quick_encoder(group, request.graph)
    first, levels = _Reader(request, quick, group, patterns), []
    if (
        not first.fits
        or request.frontier
        or request.allowed > (1 + _WORTH_LESS) * request.model.infidelity
    ):
        levels = first.levels()
    enough = [level for level in levels if request.is_met_by(1 - level.failure * first.scale)]
    if not (first.fits or enough or request.frontier):
        raise _refusal(request, first, levels)
    request.report(Progress("searching for a Clifford encoder", 0, 1))
    encoder = clifford_encoder(group, request.graph, request.rng(), request.effort, request.report)
    if not request.frontier or request.feed_forward:
        # With feed-forward all have the same gates, so the fewest branches decide.
        levels = enough[:1] or ([] if first.fits else levels[-1:])
    decoders = [first.decoder(level.parts) for level in levels]
    if first.fits and not (request.feed_forward and decoders):
        shorter = _Reader(request, encoder, group, patterns)
        reader = shorter if shorter.fits else first
        decoders.append(reader.decoder(reader.best))
    return [
        Candidate("structured", code, encoder, after_rotations(undo, decoder), 1 - loss)
        for decoder, loss in decoders
    ]
