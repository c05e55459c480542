"""The candidates for gates with errors, each with its simulated fidelity under those errors.

1. Of several encoders, the one whose faults the trained recovery mends best is taken.
2. Each route offers circuits near the length at which one more gate costs what it gains. Since no
   circuit beats the trained fidelity ``T``, one of more than ``(T - best) / cost`` gates cannot
   beat the ``best`` so far. That is the budget of the next route.
3. The promising ones are simulated. Where a fault strikes decides how much it harms, so equally
   long circuits differ, and the leading route is tried several times.
4. The best are fitted again, with the errors in the fit.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.caution import estimated_fidelity
from qiskit_qgvl.circuits.gates import plain, trimmed
from qiskit_qgvl.core.linalg import dagger
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.search import pareto_front
from qiskit_qgvl.synthesis.assemble import with_flags
from qiskit_qgvl.synthesis.candidates import Candidate, UnsuitedError
from qiskit_qgvl.synthesis.encoders import known_encoder
from qiskit_qgvl.synthesis.noisy.fit import can_refit, refitted
from qiskit_qgvl.synthesis.request import Request
from qiskit_qgvl.synthesis.routes import ROUTES, route_order, uncorrected

_ENCODERS = 4  # The encoders that are drawn, at an effort of 1.
_LEAST_HARM = 0.6  # The least that a gate was seen to cost, as a fraction of the usual cost.
_SIMULATED = 6  # The most candidates of one route that are simulated, unless for a frontier.
_STARTS = 3  # The most candidates that are fitted again.

_SPARE_GATES = (8, 24, 4, 16, 8, 32)
"""For each try of a route, the fidelity that it need not reach, in costs of a gate. In the block
route it decides which blocks are merged and whether an ancilla is used."""

_SHORT_SEARCH = 0.3  # The fraction of the effort for a route, since long circuits are not wanted.
_SHORT_FROM = 1e-5  # That holds from this cost of a gate on.


class _Pool:
    """The candidates that have been simulated with their gates' errors."""

    def __init__(self, request: Request) -> None:
        assert request.gate_errors is not None
        self._request, self._errors = request, request.gate_errors
        self.simulated: list[Candidate] = []

    def within_budget(self, found: Sequence[Candidate]) -> list[Candidate]:
        """Return the candidates that the caller's budget allows."""
        budget = self._request.budget
        return [each for each in found if budget is None or each.gates <= budget]

    def ranked(self) -> list[Candidate]:
        """Return those that were simulated and are within the budget, the best first."""
        return sorted(self.within_budget(self.simulated), key=lambda found: -found.fidelity)

    @property
    def best(self) -> float:
        """The highest fidelity so far within the budget."""
        return next((found.fidelity for found in self.ranked()), 0.0)

    def estimate(self, found: Candidate, harm: float = 1.0) -> float:
        """Return a candidate's fidelity if each gate had ``harm`` times the usual cost."""
        loss = harm * self._errors.cost * (found.gates - found.counted)
        return estimated_fidelity(found.fidelity, found.code.k, loss)

    def _simulate(self, found: Candidate) -> Candidate:
        request, k = self._request, found.code.k
        request.report(Progress("simulating gate errors", 0, 1, self.best or None))
        noisy = self._errors.encoded(plain(found.encoder, found.code.n), k).under(request.channel)
        decoder = self._errors.written_in(with_flags(found.decoder, found.flags))
        found = replace(found, fidelity=noisy.through(decoder, k).fidelity, counted=found.gates)
        self.simulated.append(found)
        return found

    def add(self, offer: Sequence[Candidate]) -> list[Candidate]:
        """Simulate and return the candidates that may be the best, or lie on a frontier."""
        offer = [replace(c, decoder=trimmed(c.decoder, c.code.k, c.flags)) for c in offer]
        # If all are too long, the shortest lets a refusal say which budget will do.
        offer = self.within_budget(offer) or sorted(offer, key=lambda found: found.gates)[:1]
        added = []
        for rank, found in enumerate(sorted(offer, key=self.estimate, reverse=True)[:_SIMULATED]):
            hopeful = self.estimate(found, _LEAST_HARM) > self.best
            # The best of a route may lose as it is, and win once it has been fitted again.
            if hopeful or (rank == 0 and can_refit(found)):
                offer.remove(found)
                added.append(self._simulate(found))
        if self._request.frontier and self._request.max_gates is None:
            front = pareto_front(offer, cost=lambda c: c.gates, loss=lambda c: -self.estimate(c))
            longest = max(self.simulated, key=lambda c: c.fidelity).gates if front else 0
            added += [self._simulate(found) for found in front if found.gates < longest]
        return added

    def request_for(self, route: str, attempt: int) -> Request:
        """Return what to ask of a route: no more gates and no more digits than could pay."""
        request, cost = self._request, self._errors.cost
        most = math.ceil((request.trained_fidelity - self.best) / (_LEAST_HARM * cost))
        most += (request.max_gates or 0) - (request.budget or 0)
        target = min(request.target, request.trained_fidelity - _SPARE_GATES[attempt] * cost)
        # The fitted route needs all its work to find even short circuits.
        is_short = cost > _SHORT_FROM and route != "fitted"
        return replace(
            request,
            target=target,
            allowed=1 - target,
            max_gates=most if request.max_gates is None else min(most, request.max_gates),
            effort=request.effort * (_SHORT_SEARCH if is_short else 1),
            seed=request.seed + attempt,
        )


def _sturdiest_encoder(request: Request) -> QuantumCircuit | None:
    """Return the best of several encoders of a stabilizer code, judged by the trained recovery."""
    errors, code = request.gate_errors, request.model.code
    assert errors is not None
    if request.movable or (first := known_encoder(request)) is None:
        return None
    rows = request.kraus.swapaxes(0, 1)
    # What the recovery reads as each logical matrix unit, and the runs that it keeps.
    units = np.array([dagger(left) @ right for left in rows for right in rows])

    def fidelity(encoder: QuantumCircuit) -> float:
        images = errors.encoded(encoder, code.k).under(request.channel).images
        kept = np.vdot(units[:: len(rows) + 1].sum(0), images[:: len(rows) + 1].sum(0)).real
        return float(np.vdot(units, images).real / kept)

    encoders = [first]
    for draw in range(1, round(_ENCODERS * request.effort)):
        if not request.report.stopped:
            encoders.append(known_encoder(replace(request, seed=request.seed + draw)))
    return max(encoders, key=fidelity)


def _starts(pool: _Pool) -> list[Candidate]:
    """Return the best candidate of each route that can be fitted, since their basins differ."""
    starts: dict[str, Candidate] = {}
    for found in filter(can_refit, pool.ranked()):
        starts.setdefault(found.route, found)
    return list(starts.values())[:_STARTS]


def noisy_offers(request: Request) -> Iterator[list[Candidate]]:
    """Yield simulated candidates, route by route, as ``routes.offers`` does for perfect gates.

    Raises:
        UnsuitedError: If the route that was named cannot serve the request.
    """
    pool, code, encoder = _Pool(request), request.model.code, _sturdiest_encoder(request)
    earlier: list[Candidate] = []
    if encoder is not None or request.movable:
        plainest = uncorrected(request, encoder)
        earlier += plainest[:1] if encoder is not None else []
        yield pool.add(plainest)

    def offer_of(name: str, attempt: int) -> list[Candidate]:
        offer = ROUTES[name](pool.request_for(name, attempt), earlier)
        if encoder is None:
            return offer
        return [replace(c, encoder=encoder) if c.code is code else c for c in offer]

    for name in route_order(request):
        if name == "fitted" and request.method == "auto" and encoder is not None:
            continue  # The last step is a better fit wherever there are circuits to start from.
        try:
            offer = offer_of(name, 0)
        except UnsuitedError:
            if request.method != "auto":
                raise
        else:
            earlier += offer
            yield pool.add(offer)
    leader = next((found.route for found in pool.ranked()), None)
    if leader in ("structured", "block"):
        attempts = range(1, round(len(_SPARE_GATES) * min(1, request.effort)))
        offers = [offer_of(leader, attempt) for attempt in attempts if not request.report.stopped]
        yield pool.add([found for offer in offers for found in offer])
    fits = request.method in ("auto", "fitted")
    if fits and not (request.feed_forward or request.post_selects):
        yield pool.add(refitted(request, _starts(pool)))
