"""The search for a cycle with a low coefficient of p^2, by simulated annealing from small to large.

1. Each check gets a readout in which one fault leaves a correctable error.
2. Each part of the code gets sequences of checks that tell an input error from one that arises
   while they are read. A CSS part also gets readouts of all its checks at once.
3. The stages made of these are annealed alone, on the rate of the errors that they leave.
4. The best are joined, and the cycle is annealed on its exact coefficient.

The proven construction is the answer until something better is found. Work is counted in steps and
never in seconds, so a seed repeats.
"""

import contextlib
import math
import random
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from qiskit_qgvl.fault_tolerance import readouts
from qiskit_qgvl.fault_tolerance.moves import CycleMoves, random_check, replaced
from qiskit_qgvl.fault_tolerance.noise import GateNoise
from qiskit_qgvl.fault_tolerance.parts import CodePart, SplitCode, StabilizerCheck, pattern_of
from qiskit_qgvl.fault_tolerance.readouts import CheckReadout
from qiskit_qgvl.fault_tolerance.stages import (
    CycleDesign,
    CycleStage,
    Rating,
    StageBuilder,
    proven_stage,
)
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.stopping import Watch

_State = TypeVar("_State")

_STEPS = 20e6
"""The steps at effort 1, which take about half a minute."""

_STAGE_SEARCH, _JOINING = 0.46, 0.16
"""The fractions of the steps for stages and for comparing cycles. The rest refines the best."""

_READOUTS, _SEQUENCES, _BLOCKS, _STAGES = 0.22, 0.13, 0.22, 0.43
"""How the steps for a part are divided."""

_CYCLE_HEAT = (0.004, 0.0003)
"""The first and last temperature for a cycle, in the logarithm of its coefficient."""

_PER_MOVE = 40
"""The steps of a move, whatever is rated after it."""

_PER_FLAW, _PER_EXCESS = 0.08, 0.15
"""How much higher the logarithm of a cost counts for each flaw and each ancilla over the limit."""

_PER_ANCILLA = 0.004
"""An ancilla must lower the cost by this fraction, so that cycles stay small enough for Aer."""

_LARGEST_BLOCK = 16
"""The checks of a part on more qubits are not read at once: too many faults spread too far."""

_FINALISTS = 4
"""How many stages of a part are annealed, and how many cycles compete before the last annealing."""


class CycleSearch:
    """Finds the stages of a cycle, and then refines it.

    Args:
        builder: Builds and rates, for a code and a noise.
        ancillas: The most ancillas, if there is a limit.
        tick: Is told what is being done, before each move.

    Attributes:
        best: The best cycle so far.
        rank: How good it is, lower being better, once whole cycles have been rated.
    """

    def __init__(
        self,
        builder: StageBuilder,
        ancillas: int | None,
        tick: Callable[[str], object],
    ) -> None:
        self.builder, self._code, self._rng = builder, builder.code, builder.rng
        self._moves = CycleMoves(builder, self._readout_of)
        self._limit = math.inf if ancillas is None else ancillas
        self._tick, self._activity = tick, ""
        # For each check, the cheapest readout with each number of ancillas.
        self._library: dict[StabilizerCheck, dict[int, CheckReadout]] = {}
        self._options: list[list[CycleStage]] = []
        self._per_rating = 0.0
        n, feed_forward = self._code.n, builder.feed_forward
        stages = tuple(proven_stage(part, n, feed_forward, self._rng) for part in self._code.parts)
        if ancillas is not None:
            stages = tuple(stage._replace(narrow=True) for stage in stages)
        self.best = CycleDesign(stages, tuple(range(len(stages))))
        self.rank = (True, math.inf, math.inf)

    def _score(self, rating: Rating) -> float:
        excess = max(0, rating.ancillas - self._limit)
        penalties = _PER_FLAW * rating.flaws + _PER_EXCESS * excess + _PER_ANCILLA * rating.ancillas
        return math.log(rating.cost + 1e-12) + penalties

    def _rank(self, rating: Rating) -> tuple[bool, float, float]:
        """Order results: without flaws first, then within the limit, then by their score."""
        return bool(rating.flaws), max(0, rating.ancillas - self._limit), self._score(rating)

    def _during(self, steps: float) -> Iterator[float]:
        """Yield the fraction of these steps that is spent, until all are, and report."""
        start = self.builder.steps
        while (spent := self.builder.steps - start) < steps:
            self.builder.steps += _PER_MOVE
            self._tick(self._activity)
            yield spent / steps

    def _anneal(
        self,
        start: _State,
        vary: Callable[[_State], _State | None],
        rate: Callable[[_State], Rating],
        steps: float,
        temperatures: tuple[float, float],
        note: Callable[[_State, Rating], object] = lambda *_: None,
    ) -> tuple[_State, Rating]:
        """Return the best state on a walk that cools, and ``note`` each state that it accepts."""
        state, rating = best = start, rate(start)
        note(state, rating)
        hot, cold = temperatures
        for spent in self._during(steps):
            if (new := vary(state)) is None or new == state:
                continue
            rated = rate(new)
            allowed = -hot * (cold / hot) ** spent * math.log(1 - self._rng.random())
            if self._score(rated) <= self._score(rating) + allowed:
                state, rating = new, rated
                note(state, rating)
                if self._rank(rating) < self._rank(best[1]):
                    best = state, rating
        return best

    def _keep(self, readout: CheckReadout, rating: Rating) -> None:
        """Put a readout of one check in the library, unless that has one as good and as narrow."""
        if not rating.flaws:
            (check,) = self.builder.checks([readout])
            shelf = self._library.setdefault(check, {})
            old = shelf.get(rating.ancillas)
            if old is None or rating.cost < self.builder.rate_readout(old).cost:
                shelf[rating.ancillas] = readout

    def _readout_of(self, check: StabilizerCheck, ancillas: float = math.inf) -> CheckReadout:
        """Return a check's cheapest known readout within so many ancillas, or its narrowest.

        A new check gets the proven readout, and tries a bare ancilla and the readouts of other
        checks of its weight.
        """
        builder, n = self.builder, self._code.n
        if check not in self._library:
            alike = [c for c in self._library if c.pauli.weight == check.pauli.weight][:3]
            shapes = [self._readout_of(other, room) for other in alike for room in (math.inf, 0)]
            found = [readouts.voting_cat(check, n)]
            if bare := readouts.bare_readout(self._code, check, self._rng):
                found.append(builder.with_hooks(bare))
            for shape in [*dict.fromkeys(shapes)] * 2:
                found.append(builder.with_hooks(readouts.reassigned(shape, check, n, self._rng)))
            for readout in found:
                self._keep(readout, builder.rate_readout(readout))

        def key(readout: CheckReadout) -> tuple[float, float]:
            rating = builder.rate_readout(readout)
            return max(0, rating.ancillas - min(ancillas, self._limit)), self._score(rating)

        return min(self._library[check].values(), key=key)

    def _read_at_once(
        self,
        checks: Sequence[StabilizerCheck],
        steps: float,
        note: Callable[[CheckReadout, Rating], object],
    ) -> tuple[CheckReadout, Rating]:
        """Return the best of some random readouts of these checks, annealed."""
        builder, found = self.builder, []
        for _ in self._during(steps * 0.3):
            make = self._rng.choice((readouts.transversal, readouts.sequential))
            readout = builder.with_hooks(make(checks, self._code.n, self._rng))
            found.append((readout, builder.rate_readout(readout)))
            note(*found[-1])
        start = min(found, key=lambda pair: self._score(pair[1]))[0]
        vary, rate = self._moves.readout, builder.rate_readout
        return self._anneal(start, vary, rate, steps * 0.7, (0.06, 0.02), note)

    def _fill_library(self, part: CodePart, steps: float) -> None:
        """Search readouts for one check of each weight that matters, and then for all."""
        heaviest = max(check.pauli.weight for check in part.generators)
        checks = [check for check in part.checks if check.pauli.weight <= max(heaviest, 4)]
        first = {check.pauli.weight: check for check in reversed(checks)}
        for weight, check in first.items():
            self._readout_of(check)
            self._read_at_once(
                [check], 0.6 * steps * weight**2 / sum(w * w for w in first), self._keep
            )
        for _ in self._during(0.4 * steps):
            check = self._rng.choice(checks)
            room = self._rng.choice((math.inf, self._rng.randint(1, 6)))
            readout = self._moves.readout(self._readout_of(check, room))
            if self._rng.random() < 0.3:
                other = self._rng.choice(
                    [c for c in checks if c.pauli.weight == check.pauli.weight]
                )
                shape = readouts.reassigned(
                    self._readout_of(other, room), check, self._code.n, self._rng
                )
                readout = self.builder.with_hooks(shape)
            self._keep(readout, self.builder.rate_readout(readout))

    def _confusions(self, part: CodePart, checks: Sequence[StabilizerCheck]) -> int:
        """Count the faults among these checks that look like an input error, and are not like it.

        An error that arises during a readout gives that any bit, and is seen by the later ones.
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
                count += self._code.size(error ^ inputs[other]) is None
        self.builder.steps += len(patterns) * len(checks) * 0.8
        return count

    def _sequences(self, part: CodePart, steps: float) -> list[tuple[StabilizerCheck, ...]]:
        """Return sequences of checks without confusions, the cheapest first."""
        costs: dict[StabilizerCheck, float] = {}
        found: dict[tuple[StabilizerCheck, ...], float] = {}

        def rate(checks: tuple[StabilizerCheck, ...]) -> Rating:
            for check in checks:
                if check not in costs:
                    costs[check] = self.builder.rate_readout(self._readout_of(check)).cost + 1e-9
            cost = sum(costs[check] for check in checks)
            if not (flaws := self._confusions(part, checks)):
                found[checks] = cost
            # A confusion weighs about half a check, however many checks there are.
            return Rating(0, cost * (1 + 0.5 * flaws / len(checks)), 0)

        def vary(checks: tuple[StabilizerCheck, ...]) -> tuple[StabilizerCheck, ...] | None:
            index, new = self._rng.randrange(len(checks)), random_check(part, self._rng)
            others, place = replaced(checks, index), self._rng.randrange(len(checks))
            moved = (*others[:place], checks[index], *others[place:])
            inserted = (*checks[:index], new, *checks[index:])
            changed = replaced(checks, index, new)
            return self._rng.choice((others, moved, moved, inserted, changed, changed)) or None

        scale = 1 / len(part.generators)
        self._anneal(tuple(part.generators * 2), vary, rate, steps, (0.15 * scale, 0.06 * scale))
        return sorted(found, key=found.__getitem__)

    def _stage_of(self, checks: Sequence[StabilizerCheck], merged: int = 0) -> CycleStage:
        """Return the readouts of a sequence, each within the ancillas that earlier bits leave."""
        chosen = []
        for index, check in enumerate(checks):
            held = index - max(0, min(index, merged) - 1)
            chosen.append(
                self._readout_of(check, self._limit - held * (not self.builder.feed_forward))
            )
        return CycleStage(tuple(chosen), (), merged)

    def _stages(self, index: int, steps: float) -> list[CycleStage]:
        """Return good stages of several kinds for one part, and keep the best in ``best``."""
        builder, part = self.builder, self._code.parts[index]
        leader = builder.rate_stage(part, self.best.stages[index])

        def rate(stage: CycleStage) -> Rating:
            nonlocal leader
            if self._rank(rating := builder.rate_stage(part, stage)) < self._rank(leader):
                leader = rating
                self.best = self.best._replace(stages=replaced(self.best.stages, index, stage))
            return rating

        def best_of(options: Sequence[CycleStage], steps: float) -> list[CycleStage]:
            rated: list[tuple[tuple[bool, float, float], int, CycleStage]] = []
            for _ in self._during(steps * bool(options)):
                option = options[min(self._rng.randrange(len(options)) for _ in range(2))]
                if stage := builder.with_corrections(part, option):
                    if (rating := rate(stage)).ancillas > self._limit and not builder.feed_forward:
                        rating = rate(stage := stage._replace(narrow=True))
                    rated.append((self._rank(rating), len(rated), stage))
            return list({s.readouts: s for *_, s in sorted(rated, reverse=True)}.values())

        self._activity = "searching for readouts"
        self._fill_library(part, _READOUTS * steps)
        self._activity = "searching for sequences of checks"
        sequences = self._sequences(part, _SEQUENCES * steps)[:60]
        kinds = [[self._stage_of(checks) for checks in sequences]]
        if not builder.feed_forward and self._limit < math.inf:
            kinds.append([self._stage_of(part.generators * 2, len(part.generators))])
        qubits = {qubit for options in part.errors.values() for qubit, _ in options}
        if part.css and len(part.generators) > 1 and len(qubits) <= _LARGEST_BLOCK:
            blocks = [
                self._read_at_once(part.generators, _BLOCKS * steps / 3, lambda *_: None)
                for _ in range(3)
            ]
            kinds.append([CycleStage((block,)) for block, rating in blocks if not rating.flaws])
        self._activity = "searching for stages"
        share = _STAGES * steps / len(kinds)
        found = []
        for options in kinds:
            starts = sorted(best_of(options, 0.3 * share), key=lambda s: self._rank(rate(s)))[:2]
            for start in starts:
                stage, rating = self._anneal(
                    start,
                    lambda stage: self._moves.stage(part, stage),
                    rate,
                    0.7 * share / len(starts),
                    (0.01, 0.002),
                )
                if self._rank(rating)[:2] <= self._rank(leader)[:2]:
                    found.append(stage)
        return list(dict.fromkeys([self.best.stages[index], *found]))

    def find_stages(self, steps: float) -> None:
        """Search the stages of each part alone."""
        sizes = [sum(check.pauli.weight for check in part.generators) for part in self._code.parts]
        self._options = [self._stages(i, steps * size / sum(sizes)) for i, size in enumerate(sizes)]

    def _rate_cycle(self, design: CycleDesign) -> Rating:
        """Rate a cycle, and keep it if it is the best. A walk never goes to one with flaws."""
        rating = self.builder.rate_cycle(design)
        if rating.flaws:
            return rating._replace(cost=math.inf)
        if self._rank(rating) < self.rank:
            self.best, self.rank = design, self._rank(rating)
        return rating

    def join_stages(self, steps: float) -> None:
        """Rate cycles of the stages that were found, and anneal the best few for a short while."""
        self._activity, before = "comparing cycles", self.builder.steps
        starts = {self.best: self._rate_cycle(self.best)}
        self._per_rating = self.builder.steps - before
        for index, stages in enumerate(self._options):
            for stage in stages[1:]:
                if self.builder.steps - before + self._per_rating < steps:
                    design = self.best._replace(stages=replaced(self.best.stages, index, stage))
                    starts[design] = self._rate_cycle(design)
        finalists = sorted(starts, key=lambda design: self._rank(starts[design]))[:_FINALISTS]
        left = steps - (self.builder.steps - before)
        for design in finalists:
            self.refine(left / len(finalists), design)

    def refine(self, steps: float, start: CycleDesign | None = None) -> None:
        """Anneal a cycle on its exact coefficient, unless the steps allow only a few ratings."""
        self._activity = "lowering the coefficient of p^2"
        if steps > 5 * self._per_rating:
            self._anneal(
                start or self.best, self._moves.cycle, self._rate_cycle, steps, _CYCLE_HEAT
            )


class _StoppedError(Exception):
    """Leaves the search from inside a generator, which ``StopIteration`` cannot."""


class Portfolio:
    """One search for cycles that correct one-qubit errors, and one for pairs as well.

    The second corrects the pairs that bare ancillas spread, where the code can tell them apart. It
    needs no flags for those checks, but a longer decoder. Either may win.
    """

    def __init__(
        self,
        code: SplitCode,
        noise: GateNoise,
        feed_forward: bool,
        ancillas: int | None,
        seed: int,
    ) -> None:
        rng = random.Random(seed)
        self._watch, self._budget, self._percent = Watch(), 0.0, -1
        wider = readouts.with_spread_pairs(code, rng)
        self.searches = [
            CycleSearch(StageBuilder(code, noise, feed_forward, rng), ancillas, self._tick)
        ]
        if any(part.pairs for part in wider.parts):
            builder = StageBuilder(wider, noise, feed_forward, rng)
            self.searches.append(CycleSearch(builder, ancillas, self._tick))

    def _spent(self) -> float:
        return sum(search.builder.steps for search in self.searches)

    def _tick(self, activity: str) -> None:
        if (percent := min(100, int(100 * self._spent() / self._budget))) > self._percent:
            self._percent = percent
            self._watch(Progress(activity, percent, 100))
            if self._watch.stopped:
                raise _StoppedError

    def leader(self) -> CycleSearch:
        """Return the search with the best cycle so far: the first, until cycles have been rated."""
        return min(self.searches, key=lambda search: search.rank)

    def run(self, effort: float, watch: Watch) -> None:
        """Search. ``leader().best`` is fault tolerant at whichever moment this is stopped."""
        self._watch, self._budget = watch, _STEPS * effort
        with watch, contextlib.suppress(_StoppedError):
            for search in self.searches:
                search.find_stages(_STAGE_SEARCH * self._budget / len(self.searches))
                search.join_stages(_JOINING * self._budget / len(self.searches))
            self.leader().refine(self._budget - self._spent())
