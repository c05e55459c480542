"""The search for a cycle with a low coefficient of p^2, by simulated annealing from small to large.

1. Each check gets a readout in which one fault leaves a correctable error.
2. Each part of the code gets sequences of checks that tell an input error from one that arises
   while they are read. A CSS part also gets readouts of all its checks at once.
3. The stages made of these are annealed alone, on the rate of the errors that they leave.
4. The best are joined, and the cycle is annealed on its exact coefficient.

The proven construction is the answer until something better is found.
"""

import contextlib
import functools
import math
import random
from collections.abc import Callable, Sequence

from qiskit_qgvl.fault_tolerance.annealing import Annealer, Standing
from qiskit_qgvl.fault_tolerance.library import CheckSequence, ReadoutLibrary
from qiskit_qgvl.fault_tolerance.moves import replaced
from qiskit_qgvl.fault_tolerance.noise import GateNoise
from qiskit_qgvl.fault_tolerance.parts import CodePart, SplitCode
from qiskit_qgvl.fault_tolerance.readouts import with_spread_pairs
from qiskit_qgvl.fault_tolerance.stages import (
    CycleDesign,
    CycleStage,
    Rating,
    StageBuilder,
    proven_stage,
)
from qiskit_qgvl.support.progress import Progress
from qiskit_qgvl.support.stopping import Watch

_STEPS = 20e6
"""The steps at effort 1, which take about half a minute."""

_STAGE_SEARCH, _JOINING = 0.46, 0.16
"""The fractions of the steps for stages and for comparing cycles. The rest refines the best."""

_READOUTS, _SEQUENCES, _BLOCKS, _STAGES = 0.22, 0.13, 0.22, 0.43
"""How the steps for a part are divided."""

_DECODING = 0.3
"""The fraction of the steps for stages that tries decoders, before the best two are annealed."""

_STAGE_HEAT, _CYCLE_HEAT = (0.01, 0.002), (0.004, 0.0003)
"""The first and last temperatures, in the logarithm of the cost."""

_LARGEST_BLOCK = 16
"""The checks of a part on more qubits are not read at once: too many faults spread too far."""

_SEQUENCES_KEPT, _BLOCKS_TRIED, _FINALISTS = 60, 3, 4
"""How many of each go on to the next phase. Walks differ much, so several short ones pay."""


class CycleSearch:
    """Finds the stages of a cycle, and then refines it.

    Args:
        builder: Builds and rates, for a code and a noise.
        ancillas: The most ancillas, if there is a limit.
        tick: Is told what is being done, before each move.

    Attributes:
        best: The best cycle so far.
        standing: How good it is, once whole cycles have been rated.
    """

    def __init__(
        self, builder: StageBuilder, ancillas: int | None, tick: Callable[[str], object]
    ) -> None:
        self.builder, self._parts = builder, builder.code.parts
        self._annealer = Annealer(builder, math.inf if ancillas is None else ancillas, tick)
        self._library = ReadoutLibrary(self._annealer)
        self._options: list[list[CycleStage]] = []
        self._per_rating = 0.0
        n, feed_forward = builder.code.n, builder.feed_forward
        stages = tuple(proven_stage(part, n, feed_forward, builder.rng) for part in self._parts)
        if ancillas is not None:
            stages = tuple(stage._replace(narrow=True) for stage in stages)
        self.best = CycleDesign(stages, tuple(range(len(stages))))
        self.standing: Standing = (True, math.inf, math.inf)

    def _stage_of(self, checks: CheckSequence, merged: int = 0) -> CycleStage:
        """Return the readouts of a sequence, each within the ancillas that earlier bits leave."""
        chosen = []
        for index, check in enumerate(checks):
            held = 0 if self.builder.feed_forward else index - max(0, min(index, merged) - 1)
            chosen.append(self._library.best(check, self._annealer.limit - held))
        return CycleStage(tuple(chosen), (), merged)

    def _kinds_of_stages(self, part: CodePart, steps: float) -> list[list[CycleStage]]:
        """Return stages without corrections: sequences, the narrow double reading, and blocks."""
        self._annealer.activity = "searching for readouts"
        self._library.fill(part, _READOUTS * steps)
        self._annealer.activity = "searching for sequences of checks"
        sequences = self._library.sequences(part, _SEQUENCES * steps)[:_SEQUENCES_KEPT]
        kinds = [[self._stage_of(checks) for checks in sequences]]
        if not self.builder.feed_forward and self._annealer.limit < math.inf:
            kinds.append([self._stage_of(tuple(part.generators * 2), len(part.generators))])
        qubits = {qubit for options in part.errors.values() for qubit, _ in options}
        if part.css and len(part.generators) > 1 and len(qubits) <= _LARGEST_BLOCK:
            each = _BLOCKS * steps / _BLOCKS_TRIED
            blocks = [
                self._library.read_at_once(part.generators, each) for _ in range(_BLOCKS_TRIED)
            ]
            kinds.append([CycleStage((block,)) for block, rating in blocks if not rating.flaws])
        return kinds

    def _decoded(
        self,
        part: CodePart,
        options: Sequence[CycleStage],
        rate: Callable[[CycleStage], Rating],
        steps: float,
    ) -> list[CycleStage]:
        """Return these stages with the best decoder found for each. Early ones get more tries."""
        if not options:
            return []
        builder, annealer = self.builder, self._annealer
        rated: list[tuple[Standing, int, CycleStage]] = []
        for _ in annealer.during(steps):
            option = options[min(builder.rng.randrange(len(options)) for _ in range(2))]
            if stage := builder.with_corrections(part, option):
                rating = rate(stage)
                if rating.ancillas > annealer.limit and not builder.feed_forward:
                    rating = rate(stage := stage._replace(narrow=True))
                rated.append((annealer.standing(rating), len(rated), stage))
        best = {stage.readouts: stage for *_, stage in sorted(rated, reverse=True)}
        return sorted(best.values(), key=lambda stage: annealer.standing(rate(stage)))

    def _stages(self, index: int, steps: float) -> list[CycleStage]:
        """Return good stages of several kinds for one part, and keep the best in ``best``."""
        part, standing = self._parts[index], self._annealer.standing
        leader = standing(self.builder.rate_stage(part, self.best.stages[index]))

        def rate(stage: CycleStage) -> Rating:
            nonlocal leader
            rating = self.builder.rate_stage(part, stage)
            if standing(rating) < leader:
                leader = standing(rating)
                self.best = self.best._replace(stages=replaced(self.best.stages, index, stage))
            return rating

        kinds = self._kinds_of_stages(part, steps)
        self._annealer.activity = "searching for stages"
        share, vary = (
            _STAGES * steps / len(kinds),
            functools.partial(self._library.moves.stage, part),
        )
        found = []
        for options in kinds:
            starts = self._decoded(part, options, rate, _DECODING * share)[:2]
            for start in starts:
                own = (1 - _DECODING) * share / len(starts)
                stage, rating = self._annealer.walk(start, vary, rate, own, _STAGE_HEAT)
                if standing(rating)[:2] <= leader[:2]:
                    found.append(stage)
        return list(dict.fromkeys([self.best.stages[index], *found]))

    def find_stages(self, steps: float) -> None:
        """Search the stages of each part alone."""
        sizes = [sum(check.pauli.weight for check in part.generators) for part in self._parts]
        self._options = [self._stages(i, steps * size / sum(sizes)) for i, size in enumerate(sizes)]

    def _rate_cycle(self, design: CycleDesign) -> Rating:
        """Rate a cycle, and keep it if it is the best. A walk never goes to one with flaws."""
        rating = self.builder.rate_cycle(design)
        if rating.flaws:
            return rating._replace(cost=math.inf)
        if (standing := self._annealer.standing(rating)) < self.standing:
            self.best, self.standing = design, standing
        return rating

    def join_stages(self, steps: float) -> None:
        """Rate cycles of the stages that were found, and anneal the best few for a short while."""
        self._annealer.activity, before = "comparing cycles", self.builder.steps
        starts = {self.best: self._rate_cycle(self.best)}
        self._per_rating = self.builder.steps - before
        for index, stages in enumerate(self._options):
            for stage in stages[1:]:
                if self.builder.steps - before + self._per_rating < steps:
                    design = self.best._replace(stages=replaced(self.best.stages, index, stage))
                    starts[design] = self._rate_cycle(design)
        ordered = sorted(starts, key=lambda design: self._annealer.standing(starts[design]))
        finalists, left = ordered[:_FINALISTS], steps - (self.builder.steps - before)
        for design in finalists:
            self.refine(design, left / len(finalists))

    def refine(self, start: CycleDesign, steps: float) -> None:
        """Anneal a cycle on its exact coefficient, unless the steps allow only a few ratings."""
        self._annealer.activity = "lowering the coefficient of p^2"
        if steps > 5 * self._per_rating:
            vary = self._library.moves.cycle
            self._annealer.walk(start, vary, self._rate_cycle, steps, _CYCLE_HEAT)


class _StoppedError(Exception):
    """Leaves the search from inside a generator, which ``StopIteration`` cannot."""


class Portfolio:
    """One search for cycles that correct one-qubit errors, and one for pairs as well.

    The second corrects the pairs that bare ancillas spread, where the code can tell them apart. It
    needs no flags for those checks, but a longer decoder. Either may win.
    """

    def __init__(
        self, code: SplitCode, noise: GateNoise, feed_forward: bool, ancillas: int | None, seed: int
    ) -> None:
        rng = random.Random(seed)
        self._watch, self._budget, self._percent = Watch(), 0.0, -1
        variants = [code]
        wider = with_spread_pairs(code, rng)
        if any(part.pairs for part in wider.parts):
            variants.append(wider)
        builders = [StageBuilder(variant, noise, feed_forward, rng) for variant in variants]
        self._searches = [CycleSearch(builder, ancillas, self._tick) for builder in builders]

    def _spent(self) -> float:
        return sum(search.builder.steps for search in self._searches)

    def _tick(self, activity: str) -> None:
        if (percent := min(100, int(100 * self._spent() / self._budget))) > self._percent:
            self._percent = percent
            self._watch(Progress(activity, percent, 100))
            if self._watch.stopped:
                raise _StoppedError

    def leader(self) -> CycleSearch:
        """Return the search with the best cycle so far: the first, until cycles have been rated."""
        return min(self._searches, key=lambda search: search.standing)

    def run(self, effort: float, watch: Watch) -> None:
        """Search. ``leader().best`` is fault tolerant at whichever moment this is stopped."""
        self._watch, self._budget = watch, _STEPS * effort
        with watch, contextlib.suppress(_StoppedError):
            for search in self._searches:
                search.find_stages(_STAGE_SEARCH * self._budget / len(self._searches))
                search.join_stages(_JOINING * self._budget / len(self._searches))
            leader = self.leader()
            leader.refine(leader.best, self._budget - self._spent())
