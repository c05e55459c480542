"""Moving a learned code to one on fewer of its qubits, whose circuits are far shorter."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.codes.code import learned_code
from qiskit_qgvl.core.factors import by_wire, couples_wires
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.noise import Noise, from_kraus, per_qubit
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.stopping import uninterrupted
from qiskit_qgvl.synthesis.job import Candidate, Job
from qiskit_qgvl.training.discover import discover
from qiskit_qgvl.training.model import Model
from qiskit_qgvl.training.options import ConvergenceWarning
from qiskit_qgvl.training.unencoded import bare_codewords, bare_operators, each_alone

_LARGEST = 5  # On more qubits, no fit comes near a learned code's fidelity.
# At an effort of 1, as for ``discover``. A code that has not converged needs far longer circuits.
_RESTARTS, _STEPS = 24, 3000
_LOSS = 1e-4  # The share by which the infidelity of a code that misses the target may grow.


def _best_wires(job: Job, count: int) -> tuple[int, ...]:
    """Return the logical wires, and then the least noisy ones that are coupled to those."""
    n, k = job.model.code.n, job.model.code.k
    losses, graph = (
        [choice.loss for choice in each_alone(job.channel, n)],
        job.graph.among(range(n)),
    )
    wires = list(range(k))
    while len(wires) < count:
        near = {other for wire in wires for other in graph.neighbours(wire)}.difference(wires)
        wires.append(min(near, key=lambda wire: (round(losses[wire], 12), wire)))
    return tuple(wires)


def _noise_on(job: Job, wires: tuple[int, ...]) -> Noise:
    """Return the noise on some wires, while the others start in |0>."""
    if not couples_wires(job.channel):
        own = by_wire(job.channel, job.model.code.n)
        return per_qubit([from_kraus(own[wire]) for wire in wires])
    return from_kraus(bare_operators(job.channel, wires))


def _learned(job: Job, wires: tuple[int, ...]) -> Model:
    job.report(Progress(f"learning a code on {len(wires)} qubits", 0, 1))
    restarts = 1 if job.report.stopped else max(2, round(_RESTARTS * job.effort))
    steps = max(300, round(_STEPS * min(job.effort, 1)))
    noise, k = _noise_on(job, wires), job.model.code.k
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return uninterrupted(
            discover(len(wires), noise, k=k, restarts=restarts, max_steps=steps, seed=job.seed)
        )


def _widened(job: Job, found: Candidate, places: Sequence[int]) -> Candidate:
    """Return a small code's candidate with wire ``i`` on ``places[i]``."""
    code, size, used = job.model.code, found.code.n, places[: found.decoder.num_qubits]
    codewords = bare_codewords(code.n, tuple(places[:size])) @ found.code.codewords
    encoder = QuantumCircuit(code.n).compose(found.encoder, places[:size])
    decoder = QuantumCircuit(max(code.n, 1 + max(used))).compose(found.decoder, used)
    return Candidate("fitted", learned_code(codewords, code.name), encoder, decoder, found.fidelity)


def smaller_codes(
    job: Job, earlier: Sequence[Candidate], compiled: Callable[[Job], list[Candidate]]
) -> list[Candidate]:
    """Return candidates on ever fewer qubits, until those could not beat what has been found.

    ``compiled`` gives the candidates of a job for one of the smaller codes.
    """
    n, k = job.model.code.n, job.model.code.k
    budget, found = np.inf if job.budget is None else job.budget, list[Candidate]()
    for size in range(min(n - 1, _LARGEST), k, -1):
        best = max((c.fidelity for c in (*earlier, *found) if c.gates <= budget), default=0)
        if job.is_met_by(best):
            break
        model = _learned(job, wires := _best_wires(job, size))
        if model.fidelity <= best or not (job.frontier or job.is_met_by(model.fidelity)):
            break
        # The code's other wires have been through the noise, so ancillas come after them.
        places = [*wires, *range(n, n + k)]
        edges = (sorted(map(places.index, edge)) for edge in job.graph.among(places).edges or ())
        graph = Graph(tuple((low, high) for low, high in sorted(edges)))
        target = min(job.target, model.fidelity - _LOSS * model.infidelity)
        small = replace(job, model=model, graph=graph, target=target, allowed=1 - target)
        found += [_widened(job, each, places) for each in compiled(small)]
    return found
