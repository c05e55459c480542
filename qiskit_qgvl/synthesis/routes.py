"""The routes, which are the ways to synthesize circuits, and the order in which they are tried."""

from collections.abc import Callable, Iterator, Sequence

from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.gates import two_qubit_gates
from qiskit_qgvl.codes.code import learned_code
from qiskit_qgvl.synthesis.block.route import block_route, comes_after_fits
from qiskit_qgvl.synthesis.candidates import Candidate, UnsuitedError, simulated_candidate
from qiskit_qgvl.synthesis.encoders import any_encoder
from qiskit_qgvl.synthesis.exact.route import exact_route
from qiskit_qgvl.synthesis.fitting.route import fitted_route
from qiskit_qgvl.synthesis.request import Request
from qiskit_qgvl.synthesis.structured.large import large_route, takes_large_route
from qiskit_qgvl.synthesis.structured.route import structured_route
from qiskit_qgvl.training.unencoded import bare_codewords

Route = Callable[[Request, Sequence[Candidate]], list[Candidate]]
"""Takes a request and the candidates of the routes before it, and returns its own.

If it cannot serve the request, it raises ``UnsuitedError`` before any long work.
"""

ROUTES: dict[str, Route] = {
    "structured": structured_route,
    "block": block_route,
    "fitted": fitted_route,
    "exact": exact_route,
}
"""Each route by its ``method``, from the quickest to the one that always works."""


def route_order(request: Request) -> list[str]:
    """Return the names of the routes to try."""
    if request.method != "auto":
        return [request.method]
    names = list(ROUTES)
    if "block" in names and comes_after_fits(request):
        names.remove("block")
        names.insert(names.index("fitted") + 1, "block")
    return names


def offers(request: Request) -> Iterator[list[Candidate]]:
    """Yield the candidates of one route after another. A route runs only when it is asked for.

    Raises:
        UnsuitedError: If the route that was named cannot serve the request.
    """
    if takes_large_route(request):
        yield large_route(request)
        return
    earlier: list[Candidate] = []
    for name in route_order(request):
        try:
            offer = ROUTES[name](request, earlier)
        except UnsuitedError:
            if request.method != "auto":
                raise
        else:
            earlier += offer
            yield offer
    if request.budget is not None and all(found.gates > request.budget for found in earlier):
        yield uncorrected(request, None if request.movable else any_encoder(request, earlier))


def uncorrected(request: Request, encoder: QuantumCircuit | None) -> list[Candidate]:
    """Return circuits that correct nothing and keep every run: the least that a budget allows.

    Without an ``encoder`` the code moves to bare qubits. Otherwise it gets that encoder, with the
    inverse or alone. If not even that is within the budget, a refusal can say what it must allow.
    """
    code = request.model.code
    route = "fitted" if request.method == "auto" else request.method
    nothing = QuantumCircuit(code.n)
    if encoder is None:
        code = learned_code(bare_codewords(code.n, tuple(range(code.k))), code.name)
        encoder = nothing
    found = simulated_candidate(request, route, code, encoder, encoder.inverse())
    if (gates := two_qubit_gates(encoder)) and (request.budget is None or gates <= request.budget):
        found += simulated_candidate(request, route, code, encoder, nothing)
    return found
