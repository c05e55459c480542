"""The structured route: a Pauli correction for each syndrome of a stabilizer code.

1. ``recognize`` finds the stabilizer code, and ``encoder`` a short Clifford encoder of it.
2. ``rotations`` chooses the one-qubit gates around the decoder, which cost no two-qubit gate.
3. ``corrections`` ranks the Paulis for each syndrome, and draws plans: Boolean functions of the
   syndrome that say where to apply each logical Pauli. If the model post-selects,
   ``postselection`` adds the outcome "discard" to them.
4. ``decoder`` searches for few gates that carry out a plan and undo the encoder.

With feed-forward, the decoder instead undoes the encoder, measures, and looks the outcome up.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.codes.local_equivalence import Form, stabilizer_form
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.devices.unitaries import synthesize, tidy
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.minimum_weight import minimum_weight_corrections
from qiskit_qgvl.stabilizer.syndromes import SyndromeTable
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.search import pareto_front
from qiskit_qgvl.synthesis.candidates import Candidate, UnsuitedError, plain_post_selection
from qiskit_qgvl.synthesis.feed_forward import group_prepared_by, lookup_decoder
from qiskit_qgvl.synthesis.request import ROUNDING, Request
from qiskit_qgvl.synthesis.structured.corrections import Plan, rotations_of
from qiskit_qgvl.synthesis.structured.decoder import (
    STYLES,
    WINDOW,
    RotationSequence,
    decoder_circuit,
    search_decoder,
)
from qiskit_qgvl.synthesis.structured.encoder import clifford_encoder
from qiskit_qgvl.synthesis.structured.moves import Move, Moves
from qiskit_qgvl.synthesis.structured.postselection import (
    KeptSyndromes,
    kept_fractions,
    post_selected_plans,
)
from qiskit_qgvl.synthesis.structured.rotations import Decoding, best_decoding, plain_decoding
from qiskit_qgvl.synthesis.swaps import renumbered, swapped

_PLANS = 24  # Random plans drawn at the threshold that is sure to meet the target.
_PLANS_FOR_A_THRESHOLD = 6  # And at each higher threshold.
_THRESHOLDS = 10  # Further thresholds for a frontier.
_FRONTIER_POINTS = 8  # The most decoders below the target, since each takes its own search.
_SIDE_EFFORT = 0.25  # The fraction of the effort for a decoder that misses the target.
_SEARCHES = 48  # The most beam searches for one decoder, at an effort of 1.
_LEAST_SEARCHES = 6  # Short plans are cheap, so at least so many of them are tried.
_LONGER = 1.1  # Plans with more rotations than this times the fewest are not searched.
_GATES_A_ROTATION = (0.5, 1, 2, 4)  # What a rotation may cost in all, in usual gates.
_WIDEST = 32  # The widest beam, however short the plan.
_WORK = 6e7
"""Operators moved in the searches for one decoder. Effort is never set by the clock."""


class _PlannedDecoder(NamedTuple):
    """A decoder that lacks only its gates.

    Attributes:
        form: The code, with the one-qubit gates that the decoder undoes.
        plan: The corrections.
        kept: The syndromes that are kept, or None for all.
        usual: Whether it was drawn to correct as well as the minimum-weight decoder.
    """

    form: Form
    plan: Plan
    kept: KeptSyndromes | None = None
    usual: bool = False

    @property
    def rank(self) -> tuple[int, int, float]:
        """Its place among others: by rotations, then by gates for parities, then by infidelity."""
        parity_gates = 0 if self.kept is None else self.kept.parity_gates
        return self.plan.size, parity_gates, round(self.plan.infidelity, 13)

    @property
    def needs_ancilla(self) -> bool:
        """Whether it has a post-selection wire beyond the code's."""
        return self.kept is not None and self.kept.rotation is not None


def _dressed(request: Request, clifford: QuantumCircuit, form: Form) -> QuantumCircuit:
    """Put the change of logical basis before an encoder's gates, and one-qubit gates after them."""
    circuit = QuantumCircuit(clifford.num_qubits)
    if form.change is not None:
        circuit.compose(synthesize(form.change, request.rng()), range(form.code.k), inplace=True)
    circuit.compose(clifford, inplace=True)
    for wire, gate in enumerate(form.gates):
        circuit.unitary(gate, [wire])
    return tidy(circuit)


def structured_encoder(request: Request, form: Form) -> tuple[QuantumCircuit, QuantumCircuit]:
    """Return a short Clifford encoder of ``form.group``, and with it one of ``form.code``."""
    request.report(Progress("searching for a Clifford encoder", 0, 1))
    graph, report = request.graph, request.report
    clifford = clifford_encoder(form.group, graph, request.rng(), request.effort, report)
    return clifford, swapped(graph, _dressed(request, clifford, form), form.code.n, request.seed)


def _plans(request: Request, decoding: Decoding) -> Iterator[_PlannedDecoder]:
    """Draw plans that meet the target, and cheaper ones that may."""
    form, corrections, rng = decoding.form, decoding.corrections, request.rng()
    if request.post_selects:
        for kept, plan in post_selected_plans(request, corrections):
            yield _PlannedDecoder(form, plan, kept)
        return
    spare = corrections.spare(request.allowed)
    # A threshold holds even if every free value comes out badly, which few do.
    thresholds = {corrections.threshold(spare * factor) for factor in (1, 3, 10)}
    if request.frontier or request.gate_cost:
        thresholds.update(corrections.thresholds(_THRESHOLDS))
    safe, *bold = sorted(thresholds)
    syndromes = 2 ** len(form.group.stabilizers)
    effort = request.effort * min(1, syndromes / 8, 256 / syndromes)
    many, few = (max(2, round(effort * count)) for count in (_PLANS, _PLANS_FOR_A_THRESHOLD))
    draws = [safe] * many + bold * few
    yield _PlannedDecoder(form, corrections.idle())
    for step, threshold in enumerate(draws):
        stage = "simplifying the corrections"
        request.report(Progress(stage, step, len(draws), 1 - corrections.infidelity))
        yield _PlannedDecoder(form, corrections.plan(threshold, rng))
    if request.frontier or request.gate_cost:
        table = SyndromeTable.of(form.group, decoding.channel)
        _, usual = minimum_weight_corrections(form.group, decoding.channel, table)
        losses = corrections.losses_of(usual)
        for _ in range(few):
            yield _PlannedDecoder(form, corrections.plan(losses, rng), usual=True)


def _best_at(options: list[_PlannedDecoder], cost: float) -> float:
    """Return the infidelity of the plan that does best if each rotation costs so much."""
    plans = (option.plan for option in options)
    return min(plans, key=lambda plan: plan.infidelity + cost * plan.size).infidelity


def _shortlists(
    request: Request, options: list[_PlannedDecoder], blur: float
) -> Iterator[list[_PlannedDecoder]]:
    """Yield lists of plans that are good enough, shortest first. Each list becomes one candidate.

    The first list meets the target, or else has the best plans. For a frontier, shorter and worse
    ones follow. With gate errors, the lists are instead those of the plans that
    are worth their gates. ``blur`` is how far rounding may have moved an infidelity.
    """
    options = sorted(options, key=lambda option: option.rank)
    top = max(request.allowed, min(option.plan.infidelity for option in options))
    levels = [top]
    if request.gate_cost:
        worthwhile = (_best_at(options, gates * request.gate_cost) for gates in _GATES_A_ROTATION)
        top, *_ = levels = sorted(set(worthwhile))
    if request.frontier:
        losses = [round(option.plan.infidelity, 12) for option in options]
        front = pareto_front(enumerate(losses), cost=lambda p: p[0], loss=lambda p: p[1])
        lower = [loss + ROUNDING for _, loss in front if loss > top + 2 * ROUNDING]
        levels += lower[:: 1 + len(lower) // _FRONTIER_POINTS]
        usual = max((option.plan.infidelity for option in options if option.usual), default=0)
        if usual > top + 2 * ROUNDING:
            levels.append(usual)
    for level in levels:
        yield [option for option in options if option.plan.infidelity <= level + blur]


def _search_plans(
    request: Request, group: Group, plans: list[Plan], moves: Moves, effort: float
) -> tuple[Plan, RotationSequence, list[Move]] | None:
    """Try the plans in turn for the fewest gates, then other endings for the best path.

    The work is split between the number of beam searches and the width of each.
    """
    rng, n, k, size = request.rng(), group.n, len(group.logical_x), plans[0].size
    beams = effort * _WORK / (1 + (size + n) * len(moves.all) * (min(size, WINDOW) + 3 * k))
    searches = int(np.clip(min(beams**0.6, effort * min(4 + 3 * size, _SEARCHES)), 1, None))
    searches = max(searches, min(len(plans), _LEAST_SEARCHES) if size < WINDOW / 4 else 1)
    width = int(np.clip(beams / searches, 1, _WIDEST))
    best: tuple[Plan, RotationSequence, list[Move]] | None = None
    for step in range(searches):
        plan, start = plans[step % len(plans)], list[Move]()
        steps = rotations_of(plan, group, rng)
        if best is not None and step > 2 * searches / 3:
            plan, steps, start = *best[:2], best[2][: rng.integers(1 + 2 * len(best[2]) // 3)]
        request.report(Progress("searching for a short decoder", step, searches, plan.fidelity))
        limit = 4 * n * (plan.size + 2 * k) if best is None else len(best[2]) - 1
        if limit < 0 or (best is not None and request.report.stopped):
            break
        style = STYLES[step % len(STYLES)]
        path = search_decoder(steps, moves, rng, width=width, limit=limit, style=style, start=start)
        best = best if path is None else (plan, steps, path)
    return best


def _unmeasured_decoder(
    request: Request, clifford: QuantumCircuit, options: list[_PlannedDecoder], effort: float
) -> tuple[QuantumCircuit, float, list[int]]:
    """Return the shortest decoder found for a list of plans, its fidelity, and its flags.

    It has SWAPs only if no search on the couplers succeeds.
    """
    form, shortest, kept, _ = options[0]
    n, k = form.code.n, form.code.k
    alike = (option.plan for option in options if option.form is form and option.kept is kept)
    plans = [plan for plan in alike if plan.size <= _LONGER * shortest.size + 1]
    group, order, flags = form.group, list(range(n)), []
    if kept is not None:
        (group, order), flags = kept.as_code(clifford, k), kept.flags(n, k)
    graph = renumbered(request.graph, order)
    best = _search_plans(request, group, plans, Moves(group.n, graph), effort)
    best = best or _search_plans(request, group, plans, Moves(group.n, Graph()), effort)
    assert best is not None
    plan, rotations, path = best
    core = QuantumCircuit(group.n).compose(decoder_circuit(rotations, path, group.n), order)
    decoder = _dressed(request, core.inverse(), form).inverse()
    return swapped(request.graph, decoder, k, request.seed, flags), plan.fidelity, flags


def _measured_decoder(
    request: Request, clifford: QuantumCircuit, decoding: Decoding
) -> tuple[QuantumCircuit, float, list[int]]:
    """Return the usual decoder, which measures the syndrome, with its fidelity and its flags.

    Every choice of syndromes takes the same two-qubit gates. So of those that meet the target, or
    else do best, the one with the fewest branches is taken.
    """
    form, corrections = decoding.form, decoding.corrections
    k, scale = form.code.k, 1 / (1 + 2.0**-form.code.k)
    reader = _dressed(request, clifford, form._replace(change=None)).inverse()
    options = [
        lookup_decoder(reader, corrections.table, fractions, request.allowed / scale)
        for fractions in kept_fractions(request, corrections, request.rng())
    ]
    top = max(request.allowed / scale, min(option.failure for option in options)) + corrections.blur
    enough = (option for option in options if option.failure <= top)
    decoder, failure, flags = min(enough, key=lambda option: len(option.circuit))
    change = _dressed(request, QuantumCircuit(form.code.n), form._replace(gates=[])).inverse()
    decoder.compose(swapped(request.graph, change, k, request.seed, flags), inplace=True)
    return decoder, 1 - failure * scale, flags


def structured_route(request: Request, earlier: Sequence[Candidate]) -> list[Candidate]:
    """Return the shortest decoder of Pauli corrections that meets the target, or else the best.

    For a frontier, shorter ones that correct less come with it.
    """
    request = request.as_mean
    form = stabilizer_form(request.model.code, movable=request.movable)
    if form is None:
        raise UnsuitedError(f"needs a stabilizer code, which {request.model.code.name} is not")
    clifford, encoder = structured_encoder(request, form)
    found = plain_post_selection(request, "structured", form.code, encoder)
    if request.feed_forward or request.post_selects:
        # Here the syndrome is read from wires, so its bits are those of the encoder's inverse.
        form = form._replace(group=group_prepared_by(clifford, form.code.k))
    decodings = [best_decoding(form, request.channel)]
    if request.post_selects and decodings[0].form is not form:
        # Rotations that help when every run is kept may harm when only the best ones are.
        decodings.insert(0, plain_decoding(form, request.channel))

    if request.feed_forward:
        decoders = [_measured_decoder(request, clifford, decoding) for decoding in decodings]
    else:
        decoders = []
        options = [option for decoding in decodings for option in _plans(request, decoding)]
        blur = decodings[0].corrections.blur
        shortlists = list(_shortlists(request, options, blur))
        if shortlists[0][0].needs_ancilla:
            # Its rotation takes more gates than a count of rotations shows, so try without it too.
            narrow = next(_shortlists(request, [o for o in options if not o.needs_ancilla], blur))
            if request.frontier or request.is_met_by(narrow[0].plan.fidelity):
                shortlists.append(narrow)
        for enough in shortlists:
            effort = request.effort
            if not (request.gate_cost or request.is_met_by(enough[0].plan.fidelity)):
                effort *= _SIDE_EFFORT
            decoders.append(_unmeasured_decoder(request, clifford, enough, effort))
    for decoder, fidelity, flags in decoders:
        found.append(Candidate("structured", form.code, encoder, decoder, fidelity, tuple(flags)))
    return found
