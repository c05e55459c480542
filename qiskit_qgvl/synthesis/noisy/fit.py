"""The fit with an error after each gate, for circuits of up to six wires.

This is the fitted route's annealing on the exact fidelity of the noisy circuit, as in tailoring. A
gate has no penalty but its own error, so one stays only where it gains more than its faults lose,
and the rotations learn to correct the faults of the encoder and of the decoder's first gates.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from qiskit_qgvl.codes.code import learned_code
from qiskit_qgvl.codes.gates import circuit_isometry
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.synthesis.candidates import Candidate
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.fitting import task as tasks
from qiskit_qgvl.synthesis.fitting.ansatz import (
    DECODER,
    ENCODER,
    Ansatz,
    Pair,
    from_circuit,
    to_circuit,
)
from qiskit_qgvl.synthesis.fitting.moves import shake
from qiskit_qgvl.synthesis.fitting.search import MOST_GATES, GateSearch
from qiskit_qgvl.synthesis.request import Request

_WORK = 12.0  # The work of all fits together at an effort of 1, in units of about a second.
_TRIAL = 0.3  # The fraction of it that goes into trying the starts, before the best goes on.
_EXPLORED = 0.6  # Of the rest, the fraction for the quicker search.
_CHECKED = 2  # So many of its results are fitted under the errors.
_KICK = 0.03  # A Clifford circuit is a saddle point, so the first descent starts this far from it.
_IDLE = 25  # A walk ends after so many moves without a gain, for each gate of its start.
_TEMPERATURE = 0.01  # A move may lose about this fraction of what still lies above the optimum.


@dataclass(frozen=True, eq=False, kw_only=True)
class GateErrorTask(tasks.FitTask):
    """A task in which the transfer matrix ``after_cz(pair)`` follows each CZ."""

    after_cz: Callable[[Pair], Array]

    def noise(self, ansatz: Ansatz) -> dict[int, Array]:
        """Return the noise of the idle window and of each gate, by the position of its block."""
        errors = {at: self.after_cz(ansatz.pairs[at]) for at in ansatz.gates.tolist()}
        return super().noise(ansatz) | errors


def can_refit(found: Candidate) -> bool:
    """Return whether a candidate is narrow and short enough, and holds nothing but gates."""
    decoder = found.decoder
    if found.flags or decoder.num_clbits or decoder.get_instructions("reset"):
        return False
    return tasks.can_fit(decoder.num_qubits, found.code.k) and found.gates <= MOST_GATES


class _Refit:
    """The search that starts from one candidate. A code that may not move keeps its encoder."""

    def __init__(self, request: Request, start: Candidate, effort: Effort) -> None:
        errors, code = request.gate_errors, start.code
        assert errors is not None
        self._start, self._moving = start, request.movable
        self._width = width = max(code.n, start.decoder.num_qubits)
        edges, ansatz = request.graph.pairs(width), from_circuit(start.decoder, code.k)
        if self._moving:
            task = tasks.memory(code.n, code.k, request.channel, width, edges)
            ansatz = ansatz.after(from_circuit(start.encoder, code.n))
        else:
            noisy = errors.encoded(start.encoder, code.k).under(request.channel)
            task = tasks.recovering(noisy.images, width, edges)
        self._perfect, self._cost = replace(task, on_amplitudes=True), errors.cost
        self._task = GateErrorTask(**vars(task), after_cz=errors.after_cz)
        # No circuit with errors reaches the trained fidelity, so that is the floor.
        floor = min(1 - request.trained_fidelity, (1 - start.fidelity) - errors.cost)
        self._search = GateSearch(effort, request.rng(), floor, floor, multipliers=(0.0, 0.0))
        self._search.temperature = _TEMPERATURE
        self._most = float("inf")
        if request.budget is not None:
            self._most = request.budget - (start.gates - ansatz.count)
        self._search.budget = self._most
        kicked = shake(ansatz, _KICK, self._search.rng)
        self._search.keep(self._search.descend(self._task, kicked, patience=2))

    @property
    def infidelity(self) -> float:
        """The least so far."""
        return self._search.best_point().infidelity

    def explore(self, work: float) -> None:
        """Anneal with perfect gates that each cost the same, and fit the best under the errors.

        That is several times quicker than ``anneal``, but blind to where a fault strikes.
        """
        search = self._search
        infidelity, ansatz = search.best_point()
        floor = search.floor - self._cost * ansatz.count
        quick = search.aside(floor, floor)
        quick.multipliers = (self._cost / (infidelity - search.floor),) * 2
        quick.budget, quick.temperature = self._most, _TEMPERATURE
        quick.walk(self._perfect, ansatz, work, idle=_IDLE * (1 + ansatz.count))
        points = [point for point in quick.frontier() if point.ansatz.count <= self._most]
        points.sort(key=lambda point: point.infidelity + self._cost * point.ansatz.count)
        for _, found in points[:_CHECKED]:
            search.keep(search.descend(self._task, found))

    def anneal(self, work: float) -> None:
        """Add, move and remove gates, from the best circuit so far."""
        search = self._search
        ansatz = search.best_point().ansatz
        search.walk(self._task, ansatz, work, idle=_IDLE * (1 + ansatz.count))
        search.keep(search.descend(self._task, search.best_point().ansatz, patience=3))

    def candidates(self) -> list[Candidate]:
        """Return the best circuit of each length, up to the best of all."""
        code, encoder, found = self._start.code, self._start.encoder, []
        for infidelity, ansatz in self._search.frontier():
            if self._moving:
                encoder = to_circuit(ansatz, ENCODER, code.n, code.n)
                code = learned_code(circuit_isometry(encoder, range(code.k)), code.name)
            decoder = to_circuit(ansatz, DECODER, max(code.n, ansatz.width), code.k)
            each = Candidate("fitted", code, encoder, decoder, 1 - infidelity)
            found.append(replace(each, counted=each.gates))
        return found


def refitted(request: Request, starts: Sequence[Candidate]) -> list[Candidate]:
    """Fit each start briefly under the gates' errors, and then the best with the work left."""
    effort = Effort(_WORK * request.effort, request.report, "fitting under gate errors")
    fits = []
    with effort.running():
        for start in starts:
            if effort.left:
                fits.append(_Refit(request, start, effort))
                fits[-1].explore(_TRIAL * effort.total / len(starts))
        if fits:
            best = min(fits, key=lambda fit: fit.infidelity)
            best.explore(_EXPLORED * effort.left)
            best.anneal(effort.left)
    return [found for fit in fits for found in fit.candidates()]
