"""Moving a learned code to one on fewer of its qubits, whose circuits are far shorter.

A learned code on many qubits has no structure, and its circuits are long. Within a budget, a code
that is learned anew on the best few of those qubits often does better.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.codes.code import learned_code
from qiskit_qgvl.core.factors import by_wire, couples_wires
from qiskit_qgvl.noise import Noise, from_kraus, per_qubit
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.stopping import uninterrupted
from qiskit_qgvl.support.warning import silenced
from qiskit_qgvl.synthesis.candidates import Candidate
from qiskit_qgvl.synthesis.request import Request
from qiskit_qgvl.synthesis.swaps import renumbered
from qiskit_qgvl.training.discovery.seesaw_search import seesaw_code
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.options import ConvergenceWarning
from qiskit_qgvl.training.train import train
from qiskit_qgvl.training.unencoded import bare_codewords, bare_operators, each_alone

_LARGEST = 5  # On more qubits, no fit comes near a learned code's fidelity.
# At an effort of 1. A code that has not converged needs far longer circuits.
_RESTARTS, _STEPS = 24, 3000
_LOSS = 1e-4  # The fraction by which the infidelity of a code that misses the target may grow.


def _best_wires(request: Request, count: int) -> tuple[int, ...]:
    """Return the logical wires, and then the least noisy ones that are coupled to those."""
    n, k = request.model.code.n, request.model.code.k
    losses = [choice.loss for choice in each_alone(request.channel, n)]
    graph = request.graph.among(range(n))
    wires = list(range(k))
    while len(wires) < count:
        near = {other for wire in wires for other in graph.neighbours(wire)}.difference(wires)
        wires.append(min(near, key=lambda wire: (round(losses[wire], 12), wire)))
    return tuple(wires)


def _noise_on(request: Request, wires: tuple[int, ...]) -> Noise:
    """Return the noise on some wires, while the others start in |0>."""
    if not couples_wires(request.channel):
        channels = by_wire(request.channel, request.model.code.n)
        return per_qubit([from_kraus(channels[wire]) for wire in wires])
    return from_kraus(bare_operators(request.channel, wires))


def _learned(request: Request, wires: tuple[int, ...]) -> Model:
    request.report(Progress(f"learning a code on {len(wires)} qubits", 0, 1))
    restarts = 1 if request.report.stopped else max(2, round(_RESTARTS * request.effort))
    steps = max(300, round(_STEPS * min(request.effort, 1)))
    noise, k = _noise_on(request, wires), request.model.code.k
    n = len(wires)
    code = seesaw_code(noise.factors(n), n, k, restarts=restarts, steps=steps, seed=request.seed)
    with silenced(ConvergenceWarning):
        return uninterrupted(train(code, noise, seed=request.seed))


def _widened(request: Request, found: Candidate, places: Sequence[int]) -> Candidate:
    """Return a small code's candidate with wire ``i`` on ``places[i]``."""
    code, size, used = request.model.code, found.code.n, places[: found.decoder.num_qubits]
    codewords = bare_codewords(code.n, tuple(places[:size])) @ found.code.codewords
    encoder = QuantumCircuit(code.n).compose(found.encoder, places[:size])
    decoder = QuantumCircuit(max(code.n, 1 + max(used))).compose(found.decoder, used)
    return Candidate("fitted", learned_code(codewords, code.name), encoder, decoder, found.fidelity)


def smaller_codes(
    request: Request, earlier: Sequence[Candidate], compiled: Callable[[Request], list[Candidate]]
) -> list[Candidate]:
    """Return candidates on ever fewer qubits, until those could not beat what has been found.

    ``compiled`` gives the candidates of a request for one of the smaller codes.
    """
    n, k = request.model.code.n, request.model.code.k
    budget = np.inf if request.budget is None else request.budget
    found: list[Candidate] = []
    for size in range(min(n - 1, _LARGEST), k, -1):
        best = max((c.fidelity for c in (*earlier, *found) if c.gates <= budget), default=0)
        if request.is_met_by(best):
            break
        model = _learned(request, wires := _best_wires(request, size))
        if model.fidelity <= best or not (request.frontier or request.is_met_by(model.fidelity)):
            break
        # The code's other wires have been through the noise, so ancillas come after them.
        places = [*wires, *range(n, n + k)]
        graph = renumbered(request.graph.among(places), places)
        target = min(request.target, model.fidelity - _LOSS * model.infidelity)
        small = replace(request, model=model, graph=graph, target=target, allowed=1 - target)
        found += [_widened(request, each, places) for each in compiled(small)]
    return found
