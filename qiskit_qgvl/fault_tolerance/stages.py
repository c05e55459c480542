"""Stages, which read the checks of one part of a code and correct it, and cycles of them.

``proven_stage`` is a stage that is fault tolerant for any code. ``StageBuilder`` derives the
corrections of any other from its single faults, and rates it.
"""

import functools
import random
from collections.abc import Sequence
from typing import NamedTuple

from qiskit_qgvl.fault_tolerance.decoding import (
    AndDecoder,
    FaultOutcomes,
    Feedback,
    OneQubitError,
    add_lookup,
    add_toffolis,
    exact_match,
    lookup_table,
)
from qiskit_qgvl.fault_tolerance.effects import RoundMap, SingleFaults, column_masks, set_bits
from qiskit_qgvl.fault_tolerance.gates import GateList
from qiskit_qgvl.fault_tolerance.noise import GateNoise
from qiskit_qgvl.fault_tolerance.parts import CodePart, SplitCode, StabilizerCheck, pattern_of
from qiskit_qgvl.fault_tolerance.readouts import (
    CheckReadout,
    Coupling,
    add_readout,
    can_be_dual,
    results,
    voting_cat,
)

_MASKED = 0.3
"""What a fault that leaves no error counts beside one that does: it may spoil a correction."""

_PER_RATING, _PER_GATE, _PER_ROW, _PER_PAIR = 200, 12, 5, 3.5e-5
"""The steps that rating a circuit counts. They are fitted so that one takes about a microsecond."""


class CycleStage(NamedTuple):
    """Readouts, and the corrections that their bits control.

    Attributes:
        readouts: In order of time. Their bits are numbered in that order.
        corrections: What the bits control.
        merged: How many of the first readouts give one bit together, their OR, to save ancillas.
        parities: Further bits, each the sum of those in a mask.
        narrow: Whether the corrections save ancillas rather than gates, as in ``add_toffolis``.
    """

    readouts: tuple[CheckReadout, ...]
    corrections: tuple[Feedback, ...] = ()
    merged: int = 0
    parities: tuple[int, ...] = ()
    narrow: bool = False


class CycleDesign(NamedTuple):
    """A stage for each part of a code, their order, and the spare wires of ``physical_wires``."""

    stages: tuple[CycleStage, ...]
    order: tuple[int, ...]
    spare: int = 0


class Rating(NamedTuple):
    """How good a readout, a stage or a cycle is.

    Attributes:
        flaws: How many kinds of single faults or input errors it does not survive.
        cost: For a cycle its coefficient of p^2. Otherwise the rate of the errors that it leaves
            on the data, whose square that coefficient roughly follows.
        ancillas: How many it needs at once.
    """

    flaws: int
    cost: float
    ancillas: int


def corrected_by(part: CodePart, rng: random.Random) -> dict[int, OneQubitError]:
    """Return a qubit and a letter for each error of a part: not a Y, where there is a choice."""
    return {
        error: rng.choice([each for each in options if each[1] != 3] or options)
        for error, options in part.errors.items()
    }


def proven_stage(part: CodePart, n: int, feed_forward: bool, rng: random.Random) -> CycleStage:
    """Return a stage that reads the syndrome twice, and corrects by the second reading.

    It corrects only if the first reading saw anything, and each check is read by ``voting_cat``,
    so one fault leaves at most a one-qubit error. If the fault comes before the second reading,
    that is right, and the error is corrected or left. If it comes later, the first reading saw
    nothing, and so nothing is corrected. A Toffoli gate on the data may flip that first bit as it
    fails, but the corrections of other qubits then find the second reading empty.
    """
    readouts, r = tuple(voting_cat(check, n) for check in part.generators), len(part.generators)
    corrections = []
    for error, (qubit, letter) in corrected_by(part, rng).items():
        syndrome = pattern_of(error, part.generators)
        if feed_forward:
            # One input error gives the same two readings, and any other pattern may be left.
            controls = exact_match(syndrome << r | syndrome, range(2 * r))
        else:
            controls = (*exact_match(syndrome << 1, range(1, r + 1)), (0, True))
        corrections.append(Feedback(qubit, letter, controls))
    corrections.sort(key=lambda correction: correction.controls)
    return CycleStage(readouts * 2, tuple(corrections), 0 if feed_forward else r)


class StageBuilder:
    """Completes and rates readouts, stages and cycles, for one code and one noise.

    Attributes:
        steps: The work so far, which does not depend on the machine.
    """

    def __init__(
        self, code: SplitCode, noise: GateNoise, feed_forward: bool, rng: random.Random
    ) -> None:
        self.code, self.noise, self.feed_forward, self.rng = code, noise, feed_forward, rng
        self.steps = 0.0
        self._results = functools.lru_cache(4096)(functools.partial(results, code))
        self._rated = functools.lru_cache(4096)(self._rate_readout)

    def checks(self, readouts: Sequence[CheckReadout]) -> list[StabilizerCheck]:
        """Return the check of each bit that these readouts give."""
        return [check for readout in readouts for check in self._results(readout)[0].values()]

    def _add_readout(self, gates: GateList, readout: CheckReadout) -> list[int]:
        checks = self._results(readout)[0]
        flags = sorted({flag for hook in readout.hooks for flag, _ in hook.controls})
        wires = add_readout(gates, readout, checks, flags, self.feed_forward)
        return [wires[ancilla] for ancilla in checks]

    def _add_stage(self, gates: GateList, stage: CycleStage) -> None:
        if self.feed_forward:
            register = gates.register()
            for readout in stage.readouts:
                for wire in self._add_readout(gates, readout):
                    gates.measure(wire, register)
            add_lookup(gates, register, stage.corrections)
            return
        wires: list[int] = []
        for index, readout in enumerate(stage.readouts):
            wires += self._add_readout(gates, readout)
            while index < stage.merged and len(wires) > 1:
                # The AND of two negated bits is their negated OR.
                for wire in wires[:2]:
                    if not gates.clean[wire]:
                        gates.add("x", wire)
                        gates.clean[wire] = 1
                gates.toffoli("ccx", wires[0], wires[1], either := gates.ancilla())
                gates.clean[either], wires[:2] = 1, [either]
        bits, used = (
            dict(enumerate(wires)),
            {bit for c in stage.corrections for bit, _ in c.controls},
        )
        for bit, mask in enumerate(stage.parities, len(wires)):
            if bit in used:
                bits[bit] = gates.ancilla()
                for source in set_bits(mask):
                    gates.add("cx", wires[source], bits[bit])
                    gates.clean[bits[bit]] ^= gates.clean[wires[source]]
        add_toffolis(gates, bits, stage.corrections, stage.narrow)

    def gates(self, stages: Sequence[CycleStage]) -> GateList:
        """Return the gates of these stages."""
        gates = GateList(self.code.n)
        for stage in stages:
            self._add_stage(gates, stage)
        return gates

    def _map(self, gates: GateList, kept: Sequence[int], spare: int = 0) -> tuple[RoundMap, int]:
        """Return the map of gates, with the bits ``kept`` above the class, and their ancillas."""
        classes, physical = self.code.classes, gates.physical_wires(spare, kept)
        size = len(classes.starts)
        ends = classes.ends | {2 * physical[w]: 1 << size + i for i, w in enumerate(kept)}
        frames = gates.frames(physical, bool(self.noise.idle))
        self.steps += _PER_RATING + _PER_GATE * len(gates.gates)
        starts = [*classes.starts, *[()] * len(kept)]
        return RoundMap(frames, ends, starts, size), max(physical) + 1 - self.code.n

    def _outcomes(self, round_map: RoundMap) -> tuple[FaultOutcomes, int, float]:
        """Return what the single faults leave, how many of them are flaws, and their cost."""
        rates = round_map.classes(self.noise)
        states: Sequence[int] = list(rates)
        if round_map.rows > 2 * round_map.size:
            states = column_masks(round_map.after(states), len(rates))
        outcomes: dict[tuple[int, int], float] = {}
        for state, rate in zip(states, rates.values(), strict=True):
            key = divmod(state, 1 << round_map.judged)
            outcomes[key] = outcomes.get(key, 0.0) + rate
        sizes = [(self.code.size(error), rate) for (_, error), rate in outcomes.items()]
        cost = sum((_MASKED + (2 if size is None else size)) * rate for size, rate in sizes)
        return outcomes, sum(size is None for size, _ in sizes), cost

    def _rate_readout(self, readout: CheckReadout) -> tuple[Rating, FaultOutcomes]:
        gates = GateList(self.code.n)
        round_map, ancillas = self._map(gates, self._add_readout(gates, readout))
        outcomes, flaws, cost = self._outcomes(round_map)
        return Rating(flaws, cost, ancillas), outcomes

    def rate_readout(self, readout: CheckReadout) -> Rating:
        """Rate a readout with the corrections of its hooks."""
        return self._rated(readout)[0]

    def with_hooks(self, readout: CheckReadout) -> CheckReadout:
        """Return a readout with corrections for its hooks, in the form that has fewer H gates."""
        readout = CheckReadout(readout.plus, readout.gates)
        checks, flags = self._results(readout)
        readout = readout._replace(dual=len(flags) < len(checks) and can_be_dual(readout))
        if not flags:
            return readout
        gates = GateList(self.code.n)
        wires = add_readout(gates, readout, checks, flags, self.feed_forward)
        found, flaws, _ = self._outcomes(self._map(gates, [wires[flag] for flag in flags])[0])
        spread = [1 << flag for flag in flags]
        outcomes = {
            (sum(spread[place] for place in set_bits(pattern)), error): rate
            for (pattern, error), rate in found.items()
        }
        errors = [gate[1:] for gate in readout.gates if isinstance(gate, Coupling)]
        if self.feed_forward:
            return readout._replace(hooks=lookup_table(self.code, outcomes, flags, {}, errors))
        if not flaws:
            return readout
        decoder = AndDecoder(self.code, outcomes, flags, [], self.rng)
        decoder.add_hooks(errors)
        return readout._replace(hooks=self._styled(decoder.ordered()))

    def _styled(self, corrections: tuple[Feedback, ...]) -> tuple[Feedback, ...]:
        """Keep Toffoli gates off the data, mostly, if they are much noisier than the way around."""
        dear = self.noise.three_qubit > 2 * (self.noise.reset + self.noise.two_qubit)
        if not dear or self.rng.random() < 0.3:
            return corrections
        return tuple(correction._replace(direct=False) for correction in corrections)

    def with_corrections(self, part: CodePart, stage: CycleStage) -> CycleStage | None:
        """Return a stage with corrections for its readouts, or None if none can be found."""
        checks, merged = (
            self.checks(stage.readouts),
            len(self.checks(stage.readouts[: stage.merged])),
        )
        count = len(checks) - max(0, merged - 1)

        def bits(pattern: int) -> int:
            if merged:
                pattern = pattern >> merged << 1 | bool(pattern % (1 << merged))
            for place, mask in enumerate(stage.parities, count):
                pattern |= ((pattern & mask).bit_count() & 1) << place
            return pattern

        errors = corrected_by(part, self.rng)
        inputs = {bits(pattern_of(error, checks)): own for error, own in errors.items()}
        if len(inputs) < len(errors) or 0 in inputs:
            return None
        everything = range(count + len(stage.parities))
        pairs = {pair: bits(pattern_of(pair, checks)) for pair in part.pairs}
        factors = {pair: tuple(errors[factor] for factor in part.pairs[pair]) for pair in pairs}
        outcomes = {(pattern, pair): 0.0 for pair, pattern in pairs.items()}
        outcomes |= {(1 << bit, 0): 0.0 for bit in everything}
        seen_by = functools.cache(functools.partial(pattern_of, checks=checks))
        start = 0
        for readout in stage.readouts:
            end = start + len(self._results(readout)[0])
            for (own, error), rate in self._rated(readout)[1].items():
                key = (bits(own << start | seen_by(error) >> end << end), error)
                outcomes[key] = outcomes.get(key, 0.0) + rate
            start = end
        self.steps += _PER_RATING + len(outcomes) * (2 + len(errors) / 5)
        if self.feed_forward:
            due = {pattern: factors[pair] for pair, pattern in pairs.items() if pattern}
            due |= {pattern: (error,) for pattern, error in inputs.items()}
            table = lookup_table(self.code, outcomes, everything, due, [*errors.values()])
            return stage._replace(corrections=table)
        decoder = AndDecoder(self.code, outcomes, everything, list(inputs), self.rng)
        if not decoder.add_inputs(list(inputs.values())):
            return None
        if not all(decoder.add_pair(i, pair, factors[pair]) for i, pair in enumerate(pairs)):
            return None
        return stage._replace(corrections=self._styled(decoder.ordered()))

    @staticmethod
    def _left_of(round_map: RoundMap, errors: Sequence[int]) -> list[int]:
        """Return what a run without faults leaves of each input error."""
        left = round_map.after([error << round_map.size for error in errors])
        return column_masks(left, len(errors))

    def rate_stage(self, part: CodePart, stage: CycleStage) -> Rating:
        """Rate a stage alone. One without flaws may take its place in any cycle."""
        round_map, ancillas = self._map(self.gates([stage]), ())
        _, flaws, cost = self._outcomes(round_map)
        left, count = self._left_of(round_map, [*part.errors, *part.pairs]), len(part.errors)
        flaws += sum(map(bool, left[:count]))
        flaws += sum(error not in part.errors for error in left[count:] if error)
        return Rating(flaws, cost, ancillas)

    def rate_cycle(self, design: CycleDesign) -> Rating:
        """Rate a whole cycle by its coefficient of p^2, unless it has flaws.

        A fault whose error outlasts the rounds that the coefficient covers is a flaw too.
        """
        gates = self.gates([design.stages[index] for index in design.order])
        round_map, ancillas = self._map(gates, (), design.spare)
        errors = [error for letters in self.code.classes.single for error in letters[1:]]
        if flaws := sum(map(bool, self._left_of(round_map, errors))):
            return Rating(flaws, 0.0, ancillas)
        singles = SingleFaults(round_map, self.noise)
        if flaws := len(singles.fatal) or int(singles.outlast_the_pairs()):
            return Rating(flaws, 0.0, ancillas)
        self.steps += round_map.work * (_PER_ROW + _PER_PAIR * len(singles.rates) ** 2)
        return Rating(0, singles.second_order(), ancillas)
