"""The one rule for choosing among circuits, and the advice that goes with the choice.

Each candidate has a cost, its two-qubit gates, and a ``score``. The candidates that no shorter one
matches form a Pareto front, which ends with the first whose score meets the target. The choice is
the last point of that front within the budget, and ``gate_frontier`` returns all of it.

Simulating a long circuit is slow, so the front is laid out by the fidelities that the routes
expect. But only simulated figures decide that a target is met, and only they are returned.

With gate errors no circuit meets the target, and candidates come with their noisy fidelities. The
front then ends by itself, where further gates lose more than they gain.
"""

import dataclasses
import math
from collections.abc import Iterable, Iterator

from qiskit_qgvl.circuits.gates import trimmed
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.support.printing import kept_text
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.resources import TooLargeError
from qiskit_qgvl.support.search import pareto_front
from qiskit_qgvl.synthesis.assemble import assemble
from qiskit_qgvl.synthesis.candidates import Candidate
from qiskit_qgvl.synthesis.noisy.choice import verdict, with_best_corrector
from qiskit_qgvl.synthesis.request import DEFAULT_TOLERANCE, ROUNDING, Request
from qiskit_qgvl.training.objectives import MEAN
from qiskit_qgvl.training.postselected_baselines import filtered_bare_fidelity

_WORTH_A_GATE = 1e-10
"""A smaller gain in fidelity justifies no longer circuit, unless it halves the infidelity."""

_LONG = 500
"""Beside circuits of more two-qubit gates, far shorter ones are worth a note."""

_HARD_TO_SEE = 1e-4
"""Below this, an infidelity can double and barely change the printed fidelity, so it is noted."""


def score(circuits: Circuits) -> float:
    """Return the fidelity by which circuits are judged: the lower of decoder's and corrector's.

    For a model of a worst case, it is at most the trained fidelity less what that case has lost.
    With gate errors it is the noisy fidelity of encoder and decoder, as the corrector is then
    chosen apart from them.
    """
    if circuits.noisy_fidelity is not None:
        return circuits.noisy_fidelity
    fidelity = min(circuits.fidelity, circuits.corrector_fidelity)
    if circuits.trained_objective_fidelity is None:
        return fidelity
    lost = circuits.trained_objective_fidelity - circuits.objective_fidelity
    return min(fidelity, (circuits.trained_fidelity or 0) - lost)


def _gates(circuits: Circuits) -> int:
    return circuits.two_qubit_gates or 0


class Selection:
    """The candidates for a request, from as many routes as it takes to meet it.

    Making a selection runs those routes, which is where nearly all the time of compiling goes.

    Args:
        request: What the circuits must meet.
        offers: The candidates of one route after another. It is read no further than needed.
    """

    def __init__(self, request: Request, offers: Iterable[list[Candidate]]) -> None:
        self._request = request
        self._budget = math.inf if request.max_gates is None else request.max_gates
        self._expected: dict[Candidate, float] = {}
        self._simulated: dict[Candidate, Circuits] = {}
        self._too_large: TooLargeError | None = None
        try:
            for offer in offers:
                self._expected |= {found: self._expected_score(found) for found in offer}
                enough = self._enough()
                if enough is not None and _gates(enough) <= self._budget:
                    break
        except TooLargeError as refusal:
            if not self._expected:
                raise
            self._too_large = refusal

    def _expected_score(self, found: Candidate) -> float:
        """Return the route's figure, or for a worst case, which no route knows, the simulated."""
        if self._request.model.objective == MEAN:
            return found.fidelity
        return score(self._circuits(found))

    def _circuits(self, found: Candidate) -> Circuits:
        """Return a candidate's finished circuits, which are simulated on the first call."""
        if found in self._simulated:
            return self._simulated[found]
        request = self._request
        request.report(Progress("simulating the circuits", 0, 1, found.fidelity))
        decoder = trimmed(found.decoder, found.code.k, found.flags)
        parts = found.encoder, decoder, found.code, request.model.noise, found.route
        circuits = assemble(*parts, flags=found.flags, **request.result_fields())
        if circuits.acceptance < request.least_acceptance - ROUNDING:
            raise ValueError(
                f"the {found.route} circuits keep {circuits.acceptance:.12f} of the runs, but the "
                f"model states {request.model.acceptance:.12f}"
            )
        self._simulated[found] = circuits
        return circuits

    def _meets_target(self, found: Candidate) -> bool:
        is_met_by = self._request.is_met_by
        return is_met_by(self._expected[found]) and is_met_by(score(self._circuits(found)))

    def _front(self) -> list[Candidate]:
        """Return the candidates that no shorter one matches, up to one that meets the target."""
        return pareto_front(
            self._expected,
            cost=lambda found: found.gates,
            loss=lambda found: 1 - self._expected[found],
            margin=lambda loss: min(_WORTH_A_GATE, ROUNDING + loss / 2),
            enough=self._meets_target,
        )

    def _enough(self) -> Circuits | None:
        """Return the shortest circuits that meet the target, whatever the budget."""
        front = self._front()
        return self._circuits(front[-1]) if front and self._meets_target(front[-1]) else None

    def frontier(self) -> tuple[Circuits, ...]:
        """Return circuits that rise in both gates and simulated fidelity."""
        simulated = map(self._circuits, self._front())

        def loss(circuits: Circuits) -> float:
            return 1 - (circuits.noisy_fidelity or circuits.objective_fidelity)

        return tuple(pareto_front(simulated, cost=_gates, loss=loss))

    def choice(self) -> Circuits:
        """Return the last circuits of the front that are within the budget, with their note.

        Raises:
            ValueError: If there are none, or they miss a target that is binding.
        """
        options = (found for found in reversed(self._front()) if found.gates <= self._budget)
        best = next((c for c in map(self._circuits, options) if _gates(c) <= self._budget), None)
        if best is None or (self._request.binding and not self._request.is_met_by(score(best))):
            raise self._refusal(best)
        best = with_best_corrector(self._request, best, self._expected)
        return dataclasses.replace(best, note=" ".join(self._notes(best)))

    def _notes(self, circuits: Circuits) -> Iterator[str]:
        """Yield what the reader of the chosen circuits' figures should know."""
        request, code = self._request, circuits.code
        if request.report.stopped:
            yield "The callback stopped the search early."
        if request.gate_errors is None:
            yield from self._notes_on_length(circuits)
        bare = request.model.bare_fidelity
        if (kept := circuits.noisy_acceptance or circuits.acceptance) < 1:
            bare = filtered_bare_fidelity(circuits.noise, code.n, code.k, kept)
            yield f"Without a code, the best filter gives {bare:.8f}{kept_text(kept)}."
        if request.gate_errors is not None:
            yield from verdict(request, circuits, bare)
        elif circuits.fidelity <= bare + _WORTH_A_GATE:
            yield "These circuits do no better than using no code."
        if request.feed_forward and not circuits.decoder.has_control_flow_op():
            measured = "Only post-selection bits are" if circuits.decoder.clbits else "Nothing is"
            yield f"{measured} measured: the best circuits found branch on no syndrome."
        if code != request.model.code:
            yield "The learned code moved: use circuits.code, and only its own circuits."

    def _notes_on_length(self, circuits: Circuits) -> Iterator[str]:
        """Yield what the budget or the tolerance has cost, or what far shorter circuits give."""
        request = self._request
        loss = request.trained_fidelity - score(circuits)
        shorter = [found for found in self._front() if 2 * found.gates < _gates(circuits)]
        before, after = 1 - request.trained_fidelity, 1 - circuits.fidelity
        if request.quick and loss > DEFAULT_TOLERANCE:
            yield (
                f"To be quick, this run allowed {request.max_gates} two-qubit gates and lost "
                f"{loss:.2g} of the trained fidelity. State --tolerance or --max-two-qubit-gates "
                "to ask for more."
            )
        elif not request.is_met_by(score(circuits)):
            yield f"The budget costs {loss:.2g} of the trained fidelity, in the best found."
            if (enough := self._enough()) is not None:
                count = _gates(enough)
                yield f"The shortest found within the tolerance have {count} two-qubit gates."
        elif shorter and (circuits.route == "exact" or _gates(circuits) > _LONG):
            yield f"Shorter circuits were found: {_terms(self._circuits(shorter[-1]))}."
        elif 2 * before + ROUNDING < after < _HARD_TO_SEE:
            yield (
                f"The tolerance let the infidelity grow from {before:.2g} to {after:.2g}; "
                "a smaller one keeps it."
            )

    def _refusal(self, best: Circuits | None) -> ValueError:
        """Return the error for a request that was not met, which says what can be."""
        request, front = self._request, self._front()
        wish = "found no circuits"
        if request.binding:
            wish += f" within tolerance={request.settings['tolerance']:g}"
        if request.max_gates is not None:
            wish += f" with at most {request.max_gates} two-qubit gates"
        if request.method != "auto":
            wish += f" by the {request.method} route"
        if self._too_large is not None:
            wish += f": {str(self._too_large).rstrip('.')}"
        lines = [wish]
        if request.post_selects and not request.graph.holds(request.model.code.n + 1):
            lines.append("The backend has no spare qubit for a post-selection bit")
        if best is not None:
            lines.append(f"The best found: {_terms(best)}")
        elif front:
            least = self._circuits(front[0])
            lines.append(
                f"The shortest found have {_gates(least)} two-qubit gates and fidelity "
                f"{least.fidelity:.6f}{kept_text(least.acceptance)}"
            )
        if (enough := self._enough()) is not None:
            lines.append(
                f"The shortest found within the tolerance take max_two_qubit_gates={_gates(enough)}"
            )
        return (ValueError if self._too_large is None else TooLargeError)(". ".join(lines) + ".")


def rounded_up(loss: float) -> float:
    """Return the least tolerance of two digits that allows a loss."""
    loss = max(loss, ROUNDING)
    digit = 10.0 ** (math.floor(math.log10(loss)) - 1)
    return math.ceil(loss / digit) * digit


def _terms(circuits: Circuits) -> str:
    """Say which tolerance would give these circuits."""
    loss = (circuits.trained_fidelity or 0) - score(circuits)
    return (
        f"tolerance={rounded_up(loss):.2g} allows fidelity "
        f"{circuits.fidelity:.6f}{kept_text(circuits.acceptance)} "
        f"with {_gates(circuits)} two-qubit gates"
    )
