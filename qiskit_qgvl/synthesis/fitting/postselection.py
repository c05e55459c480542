"""What a fit needs if the model post-selects: its wires, and a penalty that holds the acceptance.

A fit maximises the fidelity among the kept runs less ``stiffness * shortfall**2``, where the
shortfall is that of the acceptance. It therefore ends a little short, and the method of multipliers
mends that: the acceptance that it aims at rises by what is missing, and the angles are refitted.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.synthesis.candidates import Candidate, simulated_candidate
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.exact.route import NarrowDecoder, narrow_decoders, trained_instrument
from qiskit_qgvl.synthesis.fitting import MAX_FITTED_QUBITS, can_fit
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, from_circuit, to_circuit
from qiskit_qgvl.synthesis.fitting.circuits import FittedCircuits
from qiskit_qgvl.synthesis.fitting.kernel import evaluated, infidelity_of
from qiskit_qgvl.synthesis.fitting.search import RESOLUTION, GateSearch
from qiskit_qgvl.synthesis.fitting.task import PostSelectionPenalty, decoding
from qiskit_qgvl.synthesis.request import Request

_STIFFNESS = 50.0, 1e5  # Below, a fit strays from the acceptance. Above, it hardly moves.
_NARROW_EFFORT = 0.3  # For a frontier, the fraction of the effort for the narrowest circuits.
_ROUNDS = 6  # Each round of the method of multipliers leaves a small part of the shortfall.


class FitPlan(NamedTuple):
    """One fit to make.

    Attributes:
        target: The mean fidelity to reach, after any penalty.
        start: A decoder to start from, or None.
        effort: The fraction of the request's effort.
        penalty: The post-selection wires with their penalty, or None to keep every run.
        ceiling: With a penalty, the most that any circuit on these wires reaches.
    """

    target: float
    start: QuantumCircuit | None
    effort: float = 1.0
    penalty: PostSelectionPenalty | None = None
    ceiling: float = 1.0


def _best_wires(
    request: Request, shape: NarrowDecoder, encoder: QuantumCircuit | None, stiffness: float
) -> PostSelectionPenalty:
    """Choose the post-selection wires that suit the inverse encoder best.

    If the decoder has ancillas, the last of them is always one.
    """
    code, width = request.model.code, shape.width
    fixed = [width - 1] if width > code.n else []
    others = itertools.combinations(range(code.k, width - len(fixed)), shape.flags - len(fixed))
    options = [
        PostSelectionPenalty(
            dict.fromkeys([*wires, *fixed], 0.0), request.model.acceptance, stiffness
        )
        for wires in others
    ]
    if encoder is None:
        return options[-1]

    def infidelity(option: PostSelectionPenalty) -> float:
        task = decoding(code.codewords, request.channel, width, request.graph.pairs(width), option)
        return infidelity_of(task, from_circuit(encoder.inverse(), task.outputs))

    return min(options, key=infidelity)


def post_selected_fits(
    request: Request, encoder: QuantumCircuit | None, starts: Sequence[Candidate]
) -> Iterator[FitPlan]:
    """Yield a fit on as many wires as the target needs, and for a frontier one on the fewest."""
    model, code = request.model, request.model.code
    instrument = trained_instrument(request)
    widest = max(w for w in range(code.n, MAX_FITTED_QUBITS + 1) if can_fit(w, code.k))
    shapes = list(narrow_decoders(request, instrument, min(widest, code.n + code.k + 1)))
    efforts = [(shape, 1.0) for shape in shapes[-1:]]
    if request.frontier and len(shapes) > 1:
        efforts = [(shapes[0], _NARROW_EFFORT), (shapes[-1], 1 - _NARROW_EFFORT)]

    # The infidelity that one more unit of acceptance costs. A fit gains by keeping too few runs,
    # even after its penalty, so its target is raised by that gain.
    slope = (instrument.score(instrument.table) - instrument.multiplier) / model.acceptance
    slope *= instrument.d / (instrument.d + 1)
    tolerance = max(model.fidelity - request.target, RESOLUTION)
    stiffness = float(np.clip(slope**2 / tolerance, *_STIFFNESS))
    gain = min(slope**2 / (4 * stiffness), tolerance / 2)

    for shape, effort in efforts:
        penalty = _best_wires(request, shape, encoder, stiffness)
        size = (shape.width, shape.flags)
        alike = (found for found in starts if (found.decoder.num_qubits, len(found.flags)) == size)
        start = max(alike, key=lambda found: found.fidelity, default=None)
        if start is not None:
            penalty = replace(penalty, misreads=dict.fromkeys(start.flags, 0.0))
        yield FitPlan(
            min(request.target, shape.fidelity - tolerance / 2) + gain,
            None if start is None else start.decoder,
            effort,
            penalty,
            min(model.fidelity, shape.fidelity + tolerance / 2) + gain,
        )


def keeping_enough(
    request: Request, code: Code, fit: FittedCircuits, penalty: PostSelectionPenalty
) -> list[Candidate]:
    """Return a fit with its rotations moved until it keeps enough runs, or none if they cannot."""
    width, flags = fit.decoder.num_qubits, sorted(penalty.misreads)
    if found := simulated_candidate(request, "fitted", code, fit.encoder, fit.decoder, flags):
        return found
    task = decoding(code.codewords, request.channel, width, request.graph.pairs(width), penalty)
    ansatz, aim = from_circuit(fit.decoder, task.outputs), request.model.acceptance
    for _ in range(_ROUNDS):
        aimed = replace(task, post_selection=replace(penalty, acceptance=aim))
        search = GateSearch(Effort(request.effort), request.rng(), RESOLUTION)
        ansatz = search.descend(aimed, ansatz, patience=4).ansatz
        kept = evaluated(aimed, ansatz).acceptance
        if kept >= request.least_acceptance:
            decoder = to_circuit(ansatz, DECODER, width, task.outputs)
            return simulated_candidate(request, "fitted", code, fit.encoder, decoder, flags)
        aim += request.model.acceptance - kept
    return []
