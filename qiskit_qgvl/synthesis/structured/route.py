"""The structured route, from a stabilizer code and a noise to candidates."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import tidy
from qiskit_qgvl.circuits.unitaries import synthesize
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.minimum_weight import minimum_weight_corrections
from qiskit_qgvl.stabilizer.syndromes import SyndromeTable
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.synthesis.feed_forward import group_prepared_by, pauli_decoder
from qiskit_qgvl.synthesis.job import ROUNDING, Candidate, Job, UnsuitedError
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
from qiskit_qgvl.synthesis.structured.recognize import Form, stabilizer_form
from qiskit_qgvl.synthesis.structured.rotations import Decoding, best_decoding
from qiskit_qgvl.synthesis.swaps import swapped

_PLANS = 24  # Random plans drawn at the threshold that is sure to meet the target.
_PLANS_FOR_A_THRESHOLD = 6  # And at each higher threshold.
_THRESHOLDS = 10  # Further thresholds for a frontier.
_FRONTIER_POINTS = 8  # The most decoders below the target, since each takes its own search.
SIDE_EFFORT = 0.25  # The share of the effort for a decoder that misses the target.
_SEARCHES = 48  # The most beam searches for one decoder, at an effort of 1.
_LEAST_SEARCHES = 6  # Short plans are cheap, so at least so many of them are tried.
_LONGER = 1.1  # Plans with more rotations than this times the fewest are not searched.
_WIDEST = 32  # The widest beam, however short the plan.
_WORK = 6e7
"""Operators moved in the searches for one decoder. Effort is never set by the clock."""


def dressed(clifford: QuantumCircuit, form: Form, job: Job) -> QuantumCircuit:
    """Put the change of logical basis before an encoder's gates, and one-qubit gates after them."""
    circuit = QuantumCircuit(clifford.num_qubits)
    if form.change is not None:
        circuit.compose(synthesize(form.change, job.rng()), range(form.code.k), inplace=True)
    circuit.compose(clifford, inplace=True)
    for wire, gate in enumerate(form.gates):
        circuit.unitary(gate, [wire])
    return tidy(circuit)


def structured_encoder(job: Job, form: Form) -> QuantumCircuit:
    """Return an encoder of ``form.code`` that is built on a short Clifford circuit."""
    job.report(Progress("searching for a Clifford encoder", 0, 1))
    clifford = clifford_encoder(form.group, job.graph, job.rng(), job.effort, job.report)
    encoder = dressed(clifford, form, job)
    return swapped(job.graph, encoder, form.code.n, job.seed)


def _plans(job: Job, decoding: Decoding) -> tuple[list[Plan], list[Plan]]:
    """Draw plans that meet the target and cheaper ones that may, shortest first.

    The second list has those among them that correct as well as the minimum-weight decoder.
    """
    group, corrections, rng = decoding.form.group, decoding.corrections, job.rng()
    spare = max(0.0, job.allowed - corrections.infidelity) + corrections.blur / 2
    # A threshold holds even if every free value comes out badly, which few do.
    thresholds = {corrections.threshold(spare * factor) for factor in (1, 3, 10)}
    if job.frontier:
        thresholds.update(corrections.thresholds(_THRESHOLDS))
    safe, *bold = sorted(thresholds)
    syndromes = 2 ** len(group.stabilizers)
    share = job.effort * min(1, syndromes / 8, 256 / syndromes)
    draws = [safe] * max(2, round(share * _PLANS))
    draws += bold * (few := max(2, round(share * _PLANS_FOR_A_THRESHOLD)))
    plans, usual = [corrections.idle()], []
    for step, threshold in enumerate(draws):
        stage = "simplifying the corrections"
        job.report(Progress(stage, step, len(draws), 1 - corrections.infidelity))
        plans.append(corrections.plan(threshold, rng))
    if job.frontier:
        table = SyndromeTable.of(group, decoding.channel)
        losses = corrections.losses_of(
            minimum_weight_corrections(group, decoding.channel, table)[1]
        )
        usual = [corrections.plan(losses, rng) for _ in range(few)]
    return sorted(plans + usual, key=lambda plan: (plan.size, round(plan.infidelity, 13))), usual


def search_plans(
    job: Job, group: Group, plans: list[Plan], moves: Moves, effort: float
) -> tuple[Plan, RotationSequence, list[Move]] | None:
    """Try the plans in turn for the fewest gates, then other endings for the best path."""
    rng, n, k, size = job.rng(), group.n, len(group.logical_x), plans[0].size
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
        job.report(Progress("searching for a short decoder", step, searches, plan.fidelity))
        limit = 4 * n * (plan.size + 2 * k) if best is None else len(best[2]) - 1
        if limit < 0 or (best is not None and job.report.stopped):
            break
        style = STYLES[step % len(STYLES)]
        path = search_decoder(steps, moves, rng, width=width, limit=limit, style=style, start=start)
        best = best if path is None else (plan, steps, path)
    return best


def _shortest(
    job: Job, form: Form, plans: list[Plan], effort: float
) -> tuple[Plan, QuantumCircuit]:
    """Return a decoder on the couplers, with SWAPs only if no search on the couplers succeeds."""
    group = form.group
    plans = [plan for plan in plans if plan.size <= _LONGER * plans[0].size + 1]
    best = search_plans(job, group, plans, Moves(group.n, job.graph), effort)
    best = best or search_plans(job, group, plans, Moves(group.n, Graph()), effort)
    assert best is not None
    decoder = dressed(decoder_circuit(best[1], best[2], group.n).inverse(), form, job).inverse()
    return best[0], swapped(job.graph, decoder, form.code.k, job.seed)


def _measured(job: Job, form: Form) -> Candidate:
    """Return the usual decoder: undo the encoder, measure the syndrome, and apply a Pauli."""
    job.report(Progress("searching for a Clifford encoder", 0, 1))
    code, d = form.code, 2**form.code.k
    clifford = clifford_encoder(form.group, job.graph, job.rng(), job.effort, job.report)
    encoder = swapped(job.graph, dressed(clifford, form, job), code.n, job.seed)
    decoding = best_decoding(form, job.channel)
    weights = SyndromeTable.of(group_prepared_by(clifford, code.k), decoding.whole).probabilities.T
    reader = dressed(clifford, decoding.form._replace(change=None), job).inverse()
    decoder, failure = pauli_decoder(reader, weights, job.allowed * (d + 1) / d)
    change = dressed(QuantumCircuit(code.n), decoding.form._replace(gates=[]), job).inverse()
    decoder.compose(swapped(job.graph, change, code.k, job.seed), inplace=True)
    return Candidate("structured", code, encoder, decoder, 1 - failure * d / (d + 1))


def structured_route(job: Job, earlier: Sequence[Candidate]) -> list[Candidate]:
    """Return the shortest decoder of Pauli corrections that meets the target, or else the best.

    For a frontier, shorter ones that give up more come with it.
    """
    form = stabilizer_form(job.model.code, movable=job.movable)
    if form is None:
        raise UnsuitedError(f"needs a stabilizer code, which {job.model.code.name} is not")
    if job.feed_forward:
        return [_measured(job, form)]
    encoder = structured_encoder(job, form)
    decoding = best_decoding(form, job.channel)
    (plans, usual), blur = _plans(job, decoding), decoding.corrections.blur
    top = max(job.allowed, min(plan.infidelity for plan in plans))
    levels = [top]
    if job.frontier:
        falling = np.unique(np.minimum.accumulate([plan.infidelity for plan in plans]).round(12))
        lower = falling[falling > top + 2 * ROUNDING][::-1] + ROUNDING
        levels += lower[:: 1 + len(lower) // _FRONTIER_POINTS].tolist()
        if (least := max(plan.infidelity for plan in usual)) > top + 2 * ROUNDING:
            levels.append(least)
    found = []
    for level in levels:
        enough = [plan for plan in plans if plan.infidelity <= level + blur]
        effort = job.effort * (1 if level == top and job.is_met_by(1 - top) else SIDE_EFFORT)
        plan, decoder = _shortest(job, decoding.form, enough, effort)
        found.append(Candidate("structured", form.code, encoder, decoder, plan.fidelity))
    return found
