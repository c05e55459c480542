"""The best readouts found for each check, and the sequences in which checks may be read."""

import math
from collections.abc import Callable, Sequence

from qiskit_qgvl.fault_tolerance import readouts
from qiskit_qgvl.fault_tolerance.annealing import Annealer
from qiskit_qgvl.fault_tolerance.moves import CycleMoves, random_check, replaced
from qiskit_qgvl.fault_tolerance.parts import CodePart, SplitCode, StabilizerCheck, pattern_of
from qiskit_qgvl.fault_tolerance.readouts import CheckReadout
from qiskit_qgvl.fault_tolerance.stages import Rating

CheckSequence = tuple[StabilizerCheck, ...]

_READOUT_HEAT, _SEQUENCE_HEAT = (0.06, 0.02), (0.15, 0.06)
"""The first and last temperatures. Those of a sequence are divided by the number of generators."""

_RANDOM_STARTS = 0.3
"""The fraction of a readout's steps for random starts, of which the best is annealed."""

_FIRST_OF_WEIGHT = 0.6
"""The fraction of the steps for one check of each weight, whose readouts the others then try."""

_BORROWING = 0.3
"""How often a check tries the readout of another in place of a change to its own."""


def confusions(code: SplitCode, part: CodePart, checks: Sequence[StabilizerCheck]) -> int:
    """Count the faults among these checks that look like an input error, and are not like it.

    An error that arises during a readout gives that any bit, and is seen by the later ones. Input
    errors that the checks cannot tell apart count twice.
    """
    patterns = {error: pattern_of(error, checks) for error in part.errors}
    inputs = {pattern: error for error, pattern in patterns.items() if pattern}
    count = 2 * (len(patterns) - len(inputs))
    inputs |= {pattern_of(pair, checks): factors[0] for pair, factors in part.pairs.items()}
    supports = [check.pauli.x | check.pauli.z for check in checks]
    for error, pattern in patterns.items():
        qubits, seen = sum({1 << qubit for qubit, _ in part.errors[error]}), set()
        for place, support in enumerate(supports):
            if support & qubits:
                later = pattern >> place + 1 << place + 1
                seen |= {later, later | 1 << place}
        for other in seen & inputs.keys():
            count += code.size(error ^ inputs[other]) is None
    return count


class ReadoutLibrary:
    """Keeps for each check the cheapest readout without flaws, for each number of ancillas.

    Attributes:
        moves: The moves of the search, which take their readouts from here.
    """

    def __init__(self, annealer: Annealer) -> None:
        self._annealer, self._builder = annealer, annealer.builder
        self._code, self._rng = self._builder.code, self._builder.rng
        self._known: dict[StabilizerCheck, dict[int, CheckReadout]] = {}
        self.moves = CycleMoves(self._builder, self.best)

    def _keep(self, readout: CheckReadout, rating: Rating) -> None:
        if not rating.flaws:
            (check,) = self._builder.checks([readout])
            by_ancillas = self._known.setdefault(check, {})
            old = by_ancillas.get(rating.ancillas)
            if old is None or rating.cost < self._builder.rate_readout(old).cost:
                by_ancillas[rating.ancillas] = readout

    def _borrowed(self, readout: CheckReadout, check: StabilizerCheck) -> CheckReadout:
        """Return the readout of another check of the same weight, for this one."""
        return self._builder.with_hooks(
            readouts.reassigned(readout, check, self._code.n, self._rng)
        )

    def _add(self, check: StabilizerCheck) -> None:
        """Try for a new check the proven readout, a bare ancilla, and those of other checks."""
        alike = [other for other in self._known if other.pauli.weight == check.pauli.weight][:3]
        models = [self.best(other, ancillas) for other in alike for ancillas in (math.inf, 0)]
        found = [readouts.voting_cat(check, self._code.n)]
        if bare := readouts.bare_readout(self._code, check, self._rng):
            found.append(self._builder.with_hooks(bare))
        found += [self._borrowed(model, check) for model in [*dict.fromkeys(models)] * 2]
        for readout in found:
            self._keep(readout, self._builder.rate_readout(readout))

    def best(self, check: StabilizerCheck, ancillas: float = math.inf) -> CheckReadout:
        """Return a check's cheapest known readout within so many ancillas, or its narrowest."""
        if check not in self._known:
            self._add(check)
        limit = min(ancillas, self._annealer.limit)

        def key(readout: CheckReadout) -> tuple[float, float]:
            rating = self._builder.rate_readout(readout)
            return max(0, rating.ancillas - limit), self._annealer.score(rating)

        return min(self._known[check].values(), key=key)

    def read_at_once(
        self,
        checks: Sequence[StabilizerCheck],
        steps: float,
        note: Callable[[CheckReadout, Rating], object] = lambda *_: None,
    ) -> tuple[CheckReadout, Rating]:
        """Return the best of some random readouts of these checks, annealed."""
        annealer, rate, found = self._annealer, self._builder.rate_readout, []
        for _ in annealer.during(steps * _RANDOM_STARTS):
            make = self._rng.choice((readouts.transversal, readouts.sequential))
            readout = self._builder.with_hooks(make(checks, self._code.n, self._rng))
            found.append((readout, rate(readout)))
            note(*found[-1])
        start = min(found, key=lambda pair: annealer.score(pair[1]))[0]
        left = steps * (1 - _RANDOM_STARTS)
        return annealer.walk(start, self.moves.readout, rate, left, _READOUT_HEAT, note)

    def fill(self, part: CodePart, steps: float) -> None:
        """Search readouts for one check of each weight that matters, and then for all."""
        heaviest = max(4, *(check.pauli.weight for check in part.generators))
        checks = [check for check in part.checks if check.pauli.weight <= heaviest]
        first = {check.pauli.weight: check for check in reversed(checks)}
        for weight, check in first.items():
            self.best(check)
            own = _FIRST_OF_WEIGHT * steps * weight**2 / sum(other**2 for other in first)
            self.read_at_once([check], own, self._keep)
        for _ in self._annealer.during((1 - _FIRST_OF_WEIGHT) * steps):
            check = self._rng.choice(checks)
            ancillas = self._rng.choice((math.inf, self._rng.randint(1, 6)))
            readout = self.moves.readout(self.best(check, ancillas))
            if self._rng.random() < _BORROWING:
                alike = [other for other in checks if other.pauli.weight == check.pauli.weight]
                readout = self._borrowed(self.best(self._rng.choice(alike), ancillas), check)
            self._keep(readout, self._builder.rate_readout(readout))

    def sequences(self, part: CodePart, steps: float) -> list[CheckSequence]:
        """Return sequences of checks without ``confusions``, the cheapest to read first."""
        costs: dict[StabilizerCheck, float] = {}
        found: dict[CheckSequence, float] = {}

        def rate(checks: CheckSequence) -> Rating:
            for check in checks:
                if check not in costs:
                    costs[check] = self._builder.rate_readout(self.best(check)).cost + 1e-9
            cost = sum(costs[check] for check in checks)
            self._builder.steps += len(part.errors) * len(checks) * 0.8
            if not (count := confusions(self._code, part, checks)):
                found[checks] = cost
            # A confusion weighs about half a check, however many checks there are.
            return Rating(0, cost * (1 + 0.5 * count / len(checks)), 0)

        def vary(checks: CheckSequence) -> CheckSequence | None:
            index, new = self._rng.randrange(len(checks)), random_check(part, self._rng)
            others, place = replaced(checks, index), self._rng.randrange(len(checks))
            moved = (*others[:place], checks[index], *others[place:])
            inserted = (*checks[:index], new, *checks[index:])
            changed = replaced(checks, index, new)
            return self._rng.choice((others, moved, moved, inserted, changed, changed)) or None

        hot, cold = (heat / len(part.generators) for heat in _SEQUENCE_HEAT)
        self._annealer.walk(tuple(part.generators * 2), vary, rate, steps, (hot, cold))
        return sorted(found, key=found.__getitem__)
