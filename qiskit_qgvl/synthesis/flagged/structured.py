"""The structured route with flags: Pauli corrections on the best syndromes.

Parities of the syndrome that all kept runs share are flags as they stand. Any other condition,
and a syndrome that is kept in part, turns one more wire. To the search for a decoder each flag is
a logical qubit, and that turn is its correction.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Clifford

from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli, product
from qiskit_qgvl.synthesis.flagged.figures import postselecting
from qiskit_qgvl.synthesis.flagged.keeping import Checks, best_shares, flag_spectrum, wire_shares
from qiskit_qgvl.synthesis.job import ROUNDING, Candidate, Job, UnsuitedError
from qiskit_qgvl.synthesis.structured.corrections import Plan
from qiskit_qgvl.synthesis.structured.decoder import decoder_circuit
from qiskit_qgvl.synthesis.structured.encoder import clifford_encoder
from qiskit_qgvl.synthesis.structured.moves import Moves
from qiskit_qgvl.synthesis.structured.recognize import Form, stabilizer_form
from qiskit_qgvl.synthesis.structured.rotations import Decoding, best_decoding, plain_decoding
from qiskit_qgvl.synthesis.structured.route import SIDE_EFFORT, dressed, search_plans
from qiskit_qgvl.synthesis.swaps import swapped

_DRAWS = 3  # Random plans for each choice of syndromes and each threshold.
_FRONTIER_POINTS = 6  # The most decoders below the target, since each takes its own search.


class _Flagging(NamedTuple):
    """A plan on the syndromes that pass ``checks``, whose infidelity is among the kept runs.

    The plan's logical qubits are the code's, then the checks, and last any flag that is ``turned``.
    """

    form: Form
    checks: Checks
    turned: bool
    plan: Plan

    @property
    def size(self) -> tuple[int, int]:
        """What makes its circuit long: the rotations, and then the parities."""
        return self.plan.size, sum(len(bits) for bits, _ in self.checks.parities.values())


def _read_by(clifford: QuantumCircuit, k: int) -> Group:
    """Return the operators that the inverse of an encoder leaves on its wires."""
    tableau = Clifford(clifford)
    xs, zs = ([Pauli.from_label(p.lstrip("+")) for p in tableau.to_labels(mode=m)] for m in "DS")
    return Group(clifford.num_qubits, zs[k:], xs[:k], zs[:k])


def _flaggings(job: Job, decoding: Decoding) -> Iterator[_Flagging]:
    """Yield plans that keep enough runs."""
    n, k, rng = decoding.form.code.n, decoding.form.code.k, job.rng()
    chances, errors = decoding.corrections.by_syndrome()
    choices = [
        *wire_shares(chances, errors, job.least_kept),
        *best_shares(chances, errors, job.model.acceptance, job.least_kept, rng),
    ]
    for shares in {shares.tobytes(): shares for shares in choices}.values():
        kept = float(chances @ shares)
        checks = Checks.around(np.flatnonzero(shares * chances), n - k)
        inside = checks.syndromes
        turn = flag_spectrum(shares[inside], chances[inside] > 0, rng)
        if turn is not None and not job.graph.holds(n + 1):
            continue
        corrections = decoding.corrections.among(inside, shares[inside] / kept)
        spare = max(0.0, job.allowed - corrections.infidelity) + corrections.blur / 2
        thresholds = {corrections.threshold(spare), *corrections.thresholds(2 * job.frontier)}
        plans = [corrections.plan(each, rng) for each in sorted(thresholds) * _DRAWS]
        outputs = k + len(checks.parities) + (turn is not None)
        for plan in [corrections.idle(), *plans]:
            paulis = [pauli % 2**k | pauli >> k << outputs for pauli in plan.paulis]
            if turn is not None:
                paulis, plan = (
                    [*paulis, 1 << outputs - 1],
                    plan._replace(spectra=[*plan.spectra, turn]),
                )
            yield _Flagging(decoding.form, checks, turn is not None, plan._replace(paulis=paulis))


def _decoder(
    job: Job, clifford: QuantumCircuit, flagging: _Flagging, effort: float
) -> tuple[QuantumCircuit, list[int]]:
    """Return a decoder on the couplers, and its flags."""
    form, checks, turned, plan = flagging
    n, k = form.code.n, form.code.k
    flags = [k + bit for bit in checks.parities] + [n] * turned
    # The search leaves its outputs on the first wires, so it sees the wires in this order.
    order = [*range(k), *flags, *(k + bit for bit in checks.free)]
    place = np.argsort(order).tolist()
    group = _read_by(QuantumCircuit(len(order)).compose(clifford, place[:n]), k + len(flags))
    for output, (bits, flipped) in enumerate(checks.parities.values(), k):
        parity = product(group.stabilizers, sum(1 << checks.free.index(bit) for bit in bits))
        check = group.logical_z[output].times(parity)
        group.logical_z[output] = check.negated() if flipped else check
    graph = Graph(tuple((place[a], place[b]) for a, b in job.graph.pairs(len(order))))
    found = search_plans(job, group, [plan], Moves(group.n, graph), effort)
    found = found or search_plans(job, group, [plan], Moves(group.n, Graph()), effort)
    assert found is not None
    core = QuantumCircuit(group.n).compose(decoder_circuit(*found[1:], group.n), order)
    decoder = dressed(core.inverse(), form, job).inverse()
    return swapped(job.graph, decoder, 1 + max(flags, default=k - 1), job.seed), flags


def _chosen(job: Job, options: list[_Flagging], blur: float) -> list[_Flagging]:
    """Return the shortest that meets the target, or else the best, after some shorter ones."""
    top = max(job.allowed, min(each.plan.infidelity for each in options)) + blur
    rising: list[_Flagging] = []
    for each in sorted(options, key=lambda each: (each.size, round(each.plan.infidelity, 13))):
        if each.plan.infidelity <= top:
            return [*rising[:: 1 + len(rising) // _FRONTIER_POINTS] * job.frontier, each]
        if not rising or each.plan.infidelity < rising[-1].plan.infidelity - ROUNDING:
            rising.append(each)
    raise AssertionError("the best plan is within the top")


def flagged_structured_route(job: Job, earlier: Sequence[Candidate]) -> list[Candidate]:
    """Return what ``structured_route`` does, for decoders that keep enough runs."""
    form = stabilizer_form(job.model.code, movable=job.movable)
    if form is None:
        raise UnsuitedError(f"needs a stabilizer code, which {job.model.code.name} is not")
    clifford = clifford_encoder(form.group, job.graph, job.rng(), job.effort, job.report)
    encoder = swapped(job.graph, dressed(clifford, form, job), form.code.n, job.seed)
    found = postselecting(job, "structured", form.code, encoder)
    form = form._replace(group=_read_by(clifford, form.code.k))
    # Rotations that help when every run is kept may harm when only the best ones are.
    plain, rotated = plain_decoding(form, job.channel), best_decoding(form, job.channel)
    decodings = [plain] + [rotated] * (rotated.form is not form)
    options = [each for decoding in decodings for each in _flaggings(job, decoding)]
    blur = plain.corrections.blur
    chosen = _chosen(job, options, blur)
    if chosen[-1].turned:
        # A rotation of the ancilla takes more gates than its count shows, so try without it too.
        narrow = _chosen(job, [each for each in options if not each.turned], blur)[-1]
        if not any(narrow is each for each in chosen):
            chosen += [narrow] * (job.frontier or job.is_met_by(narrow.plan.fidelity))
    for each in chosen:
        effort = job.effort * (1 if job.is_met_by(each.plan.fidelity) else SIDE_EFFORT)
        decoder, flags = _decoder(job, clifford, each, effort)
        figures = each.plan.fidelity, tuple(flags)
        found.append(Candidate("structured", form.code, encoder, decoder, *figures))
    return found
