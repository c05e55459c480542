"""The fitted route: a numerical search over whole circuits, for small codes.

This file decides which fits to make and where they start, and ``circuits`` makes one. A fit starts
from the decoder of an earlier route where there is one. If the code was learned, it may move with
the fit, or give way to a ``smaller`` one. If the model post-selects, ``postselection`` chooses the
post-selection wires and holds the acceptance.
"""

from collections.abc import Sequence
from dataclasses import replace

from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import two_qubit_gates
from qiskit_qgvl.codes.code import learned_code
from qiskit_qgvl.core.kraus import fewest_operators
from qiskit_qgvl.synthesis.candidates import (
    Candidate,
    UnsuitedError,
    decline_feed_forward,
    plain_post_selection,
    simulated_candidate,
)
from qiskit_qgvl.synthesis.encoders import generic_encoder, known_encoder
from qiskit_qgvl.synthesis.fitting import MAX_FITTED_QUBITS, can_fit, fit_circuits, fit_encoder
from qiskit_qgvl.synthesis.fitting.postselection import FitPlan, keeping_enough, post_selected_fits
from qiskit_qgvl.synthesis.fitting.smaller import smaller_codes
from qiskit_qgvl.synthesis.request import Request
from qiskit_qgvl.synthesis.structured.route import structured_route

_LOWER_AIMS = ((0.02, 0.25), (0.12, 1.0))
"""For a frontier: the fraction of the gain over no code that a fit may lose, and its effort.

A fit that aims low gives better short circuits than removing gates from a long fit does. The
shortest circuits take the longest search.
"""

_FEW_GATES = 200
"""Within so many gates, a learned code of the largest size to be fitted loses to a smaller one."""


def _starting_encoder(request: Request, earlier: Sequence[Candidate]) -> QuantumCircuit | None:
    """Return the encoder that a fit starts from, or None if the fit is to find its own."""
    code = request.model.code
    if not can_fit(code.n, code.k):
        raise UnsuitedError(
            f"takes codes of 2 to {MAX_FITTED_QUBITS} qubits with few logical ones, and "
            f"{code.name} has n = {code.n}, k = {code.k}"
        )
    encoder = known_encoder(request, earlier)
    if encoder is None and not request.movable:
        fitted = fit_encoder(
            code.codewords,
            edges=request.graph.edges,
            seed=request.seed,
            watch=request.report,
            effort=request.effort,
        )
        encoder = generic_encoder(request)
        if fitted is not None and two_qubit_gates(fitted) < two_qubit_gates(encoder):
            encoder = fitted
    return encoder


def _is_done(request: Request, found: Sequence[Candidate]) -> bool:
    within = (c for c in found if request.budget is None or c.gates <= request.budget)
    return any(request.is_met_by(candidate.fidelity) for candidate in within)


def _fit(request: Request, encoder: QuantumCircuit | None, plan: FitPlan) -> list[Candidate]:
    """Make one fit, and return the candidates that it passed on its way."""
    code = request.model.code
    fits = fit_circuits(
        code.codewords,
        request.channel,
        fewest_operators(request.kraus),
        target=plan.target,
        movable=request.movable,
        max_two_qubit_gates=request.budget,
        edges=request.graph.edges,
        encoder=encoder,
        decoder=plan.start,
        effort=plan.effort * request.effort,
        seed=request.seed,
        watch=request.report,
        post_selection=plan.penalty,
        trained=plan.ceiling,
    )
    found = []
    for fit in fits:
        moved = learned_code(fit.codewords, code.name) if request.movable else code
        if plan.penalty is None:
            found.append(Candidate("fitted", moved, fit.encoder, fit.decoder, fit.fidelity))
        else:
            found += keeping_enough(request, moved, fit, plan.penalty)
    return found


def _rising_fits(request: Request, earlier: Sequence[Candidate]) -> list[Candidate]:
    """Fit to the target, from the structured decoder if there is one, and then aim lower."""
    code, encoder = request.model.code, _starting_encoder(request, earlier)
    starts = [found for found in earlier if found.code is code]
    found = []
    if request.post_selects:
        if encoder is not None:
            found += simulated_candidate(request, "fitted", code, encoder, encoder.inverse())
            found += plain_post_selection(request, "fitted", code, encoder)
        if request.movable or not _is_done(request, found):
            for plan in post_selected_fits(request, encoder, starts):
                found += _fit(request, encoder, plan)
        return found
    start = next((c.decoder for c in starts if c.route == "structured"), None)
    found += _fit(request, encoder, FitPlan(request.target, start))
    gain = request.target - request.model.bare_fidelity
    if request.frontier and gain > 0:
        for lost, effort in _LOWER_AIMS:
            target = request.target - lost * gain
            if request.budget is None or not _is_done(replace(request, target=target), found):
                found += _fit(request, encoder, FitPlan(target, start, effort))
    return found


def _small_code(request: Request) -> list[Candidate]:
    """Return the candidates of a smaller code, which may be a stabilizer code in disguise."""
    try:
        found = structured_route(request, [])
    except UnsuitedError:
        found = []
    return found if _is_done(request, found) else found + _rising_fits(request, found)


def fitted_route(request: Request, earlier: Sequence[Candidate]) -> list[Candidate]:
    """Fit circuits to the target. If that fails, a code that may move tries fewer qubits."""
    decline_feed_forward(request)
    if any(found.route == "block" and found.decoder.num_clbits for found in earlier):
        raise UnsuitedError("finds nothing as short as the branches for the blocks")
    # A fit cannot start from a decoder that measures or resets.
    earlier = [c for c in earlier if c.route != "block" and not c.decoder.num_clbits]
    request = request.as_mean
    if not request.movable or request.post_selects:
        return _rising_fits(request, earlier)
    code, budget = request.model.code, request.budget
    hopeless = code.n == MAX_FITTED_QUBITS and budget is not None and budget <= _FEW_GATES
    found = _rising_fits(request, earlier) if can_fit(code.n, code.k) and not hopeless else []
    return found + smaller_codes(request, [*earlier, *found], _small_code)
