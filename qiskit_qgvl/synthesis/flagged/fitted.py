"""The fitted route with flags."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.codes.code import learned_code
from qiskit_qgvl.support.stopping import uninterrupted
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.fitted import fitting_encoder
from qiskit_qgvl.synthesis.fitting import MAX_FITTED_QUBITS, can_fit, fit_circuits
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, Ansatz, from_circuit, to_circuit
from qiskit_qgvl.synthesis.fitting.circuits import FittedCircuits
from qiskit_qgvl.synthesis.fitting.kernel import evaluated, infidelity_of
from qiskit_qgvl.synthesis.fitting.search import RESOLUTION, GateSearch
from qiskit_qgvl.synthesis.fitting.task import PostSelectionPenalty, decoding
from qiskit_qgvl.synthesis.flagged.figures import measured, postselecting
from qiskit_qgvl.synthesis.flagged.narrowing import Narrowed, narrowed, restored
from qiskit_qgvl.synthesis.job import Candidate, Job
from qiskit_qgvl.training.heralded import heralded_recovery

_STEP = 0.01  # The share of the acceptance over which the slope of the fidelity is taken.
_STIFFNESS = 50.0, 1e5  # Below, a fit strays from the acceptance. Above, it hardly moves.
_LEAST_SHARE = 0.3  # Of the effort, for circuits without an ancilla if the target needs one.


def _stiffness(job: Job) -> tuple[float, float]:
    """Return the penalty on a shortfall, and what a fit still gains by keeping too few runs."""
    model = job.model
    lower = heralded_recovery(model.code, job.channel, (1 - _STEP) * model.acceptance)
    slope = max(0.0, model.infidelity - uninterrupted(lower).infidelity) / (
        _STEP * model.acceptance
    )
    tolerance = max(job.allowed - model.infidelity, RESOLUTION)
    stiffness = float(np.clip(slope**2 / tolerance, *_STIFFNESS))
    return stiffness, min(slope**2 / (4 * stiffness), tolerance / 2)


def _flag_wires(
    job: Job, shape: Narrowed, encoder: QuantumCircuit | None, flags: PostSelectionPenalty
) -> PostSelectionPenalty:
    """Choose the flags that suit the inverse encoder best. The last wire is always one."""
    code, width = job.model.code, shape.width
    others = itertools.combinations(
        range(code.k, width - (width > code.n)), shape.flags - (width > code.n)
    )
    options = [
        replace(flags, misreads=dict.fromkeys([*wires, *[width - 1] * (width > code.n)], 0.0))
        for wires in others
    ]
    if encoder is None:
        return options[-1]

    def cost(option: PostSelectionPenalty) -> float:
        task = decoding(code.codewords, job.channel, width, job.graph.pairs(width), option)
        return infidelity_of(task, from_circuit(encoder.inverse(), task.outputs))

    return min(options, key=cost)


def _keeping_enough(job: Job, fit: FittedCircuits, flags: PostSelectionPenalty) -> list[Candidate]:
    """Return a fit with its rotations moved until it keeps enough runs, if they can be."""
    own, width = job.model.code, fit.decoder.num_qubits
    code = learned_code(fit.codewords, own.name) if job.movable else own
    task = decoding(code.codewords, job.channel, width, job.graph.pairs(width), flags)

    def refit(start: Ansatz, aim: float) -> tuple[Ansatz, float]:
        aimed = replace(task, post_selection=replace(flags, acceptance=aim))
        search = GateSearch(Effort(job.effort), job.rng(), RESOLUTION)
        ansatz = search.descend(aimed, start, patience=4).ansatz
        return ansatz, evaluated(aimed, ansatz).acceptance

    found = measured(job, "fitted", code, fit.encoder, fit.decoder, sorted(flags.misreads))
    if found or (ansatz := restored(job, from_circuit(fit.decoder, task.outputs), refit)) is None:
        return found
    decoder = to_circuit(ansatz, DECODER, width, task.outputs)
    return measured(job, "fitted", code, fit.encoder, decoder, sorted(flags.misreads))


def flagged_fitted_route(job: Job, earlier: Sequence[Candidate]) -> list[Candidate]:
    """Fit circuits with as many ancillas and flags as the target needs, or with no ancilla."""
    code, encoder = job.model.code, fitting_encoder(job, earlier)
    found = []
    if encoder is not None:
        found += measured(job, "fitted", code, encoder, encoder.inverse(), ())
        found += postselecting(job, "fitted", code, encoder)
    if not job.movable and any(job.is_met_by(each.fidelity) for each in found):
        return found
    widest = max(w for w in range(code.n, MAX_FITTED_QUBITS + 1) if can_fit(w, code.k))
    shapes = list(narrowed(job, min(widest, code.n + code.k + 1)))
    plan = [(shape, 1.0) for shape in shapes[-1:]]
    if job.frontier and len(shapes) > 1:
        plan = [(shapes[0], _LEAST_SHARE), (shapes[-1], 1 - _LEAST_SHARE)]
    stiffness, cheat = _stiffness(job)
    for shape, share in plan:
        flags = _flag_wires(
            job, shape, encoder, PostSelectionPenalty({}, job.model.acceptance, stiffness)
        )
        size = (shape.width, shape.flags)
        alike = (
            c for c in earlier if c.code is code and (c.decoder.num_qubits, len(c.flags)) == size
        )
        if (start := max(alike, key=lambda each: each.fidelity, default=None)) is not None:
            flags = replace(flags, misreads=dict.fromkeys(start.flags, 0.0))
        tolerance = job.model.fidelity - job.target
        fits = fit_circuits(
            code.codewords,
            job.channel,
            job.kraus,
            target=min(job.target, shape.fidelity - tolerance / 2) + cheat,
            movable=job.movable,
            max_two_qubit_gates=job.budget,
            edges=job.graph.edges,
            encoder=encoder,
            decoder=None if start is None else start.decoder,
            effort=share * job.effort,
            seed=job.seed,
            watch=job.report,
            post_selection=flags,
            trained=min(job.model.fidelity, shape.fidelity + tolerance / 2) + cheat,
        )
        found += [each for fit in fits for each in _keeping_enough(job, fit, flags)]
    return found
