"""The random changes by which the search varies readouts, stages and cycles.

None of them needs to keep a circuit fault tolerant, since each result is rated. They only keep it a
valid circuit that reads stabilizers. A move that does not apply returns None.
"""

import random
from collections.abc import Callable, Sequence
from typing import TypeVar

from qiskit_qgvl.fault_tolerance import readouts
from qiskit_qgvl.fault_tolerance.decoding import Feedback
from qiskit_qgvl.fault_tolerance.parts import CodePart, StabilizerCheck
from qiskit_qgvl.fault_tolerance.readouts import CheckReadout, Vote
from qiskit_qgvl.fault_tolerance.stages import CycleDesign, CycleStage, StageBuilder

_Item = TypeVar("_Item")


def replaced(items: Sequence[_Item], index: int, *new: _Item) -> tuple[_Item, ...]:
    """Return the items with ``new`` in the place of one."""
    return (*items[:index], *new, *items[index + 1 :])


def _moved(items: Sequence[_Item], rng: random.Random) -> tuple[_Item, ...]:
    found = list(items)
    item = found.pop(rng.randrange(len(found)))
    found.insert(rng.randint(0, len(found)), item)
    return tuple(found)


def random_check(part: CodePart, rng: random.Random) -> StabilizerCheck:
    """Return one of a part's checks, a light one more often."""
    return rng.choices(part.checks, [0.6**check.pauli.weight for check in part.checks])[0]


class CycleMoves:
    """Varies what a ``StageBuilder`` builds.

    Args:
        builder: Completes what has been changed.
        readout_of: Gives a good readout of a check.
    """

    def __init__(
        self, builder: StageBuilder, readout_of: Callable[[StabilizerCheck], CheckReadout]
    ) -> None:
        self._builder, self._rng, self._readout_of = builder, builder.rng, readout_of

    def _pick(self, **weights: float) -> str:
        """Return the name of a move. Those that keep most of a circuit have the larger weights."""
        return self._rng.choices(list(weights), list(weights.values()))[0]

    def _corrections(self, old: Sequence[Feedback], bits: Sequence[int]) -> tuple[Feedback, ...]:
        """Change one correction: its controls, its qubit, its form or its place."""
        rng, single = self._rng, self._builder.code.classes.single
        if not old:
            return ()
        index = rng.randrange(len(old))
        chosen, controls = old[index], list(old[index].controls)
        move = self._pick(place=4, add=3, drop=2, trade=2, shuffle=3, qubit=1, form=1, remove=0.3)
        if self._builder.feed_forward:
            move = self._pick(qubit=1, remove=2)
        if move == "place":
            return _moved(old, rng)
        if move == "remove":
            return replaced(old, index)
        if move == "form":
            return replaced(old, index, chosen._replace(direct=not chosen.direct))
        if move == "qubit":
            error = single[chosen.qubit][chosen.letter]
            qubit = rng.choice([q for q, letters in enumerate(single) if error in letters])
            return replaced(
                old, index, chosen._replace(qubit=qubit, letter=single[qubit].index(error))
            )
        unused = [bit for bit in bits if bit not in dict(controls)]
        if move in ("drop", "trade"):
            controls.pop(rng.randrange(len(controls)))
        if move in ("add", "trade") and unused:
            added = (rng.choice(unused), rng.random() < 0.4)
            controls.insert(rng.randint(0, len(controls)), added)
        if move == "shuffle":
            rng.shuffle(controls)
        if not (differing := [control for control in controls if control[1]]):
            return tuple(old)
        controls.remove(differing[-1])
        new = (*controls, differing[-1])
        # The X and the Z of one Y keep their common controls.
        return tuple(c._replace(controls=new) if c.controls == chosen.controls else c for c in old)

    def readout(self, old: CheckReadout) -> CheckReadout:
        """Return a readout of the same stabilizers."""
        builder, rng = self._builder, self._rng
        votes = [index for index, gate in enumerate(old.gates) if isinstance(gate, Vote)]
        move = self._pick(
            order=3,
            qubits=2,
            regrow=0 if votes else 4,
            reverse=0.3,
            hooks=1.5 if old.hooks else 0,
            dual=0.3 if readouts.can_be_dual(old) else 0,
            vote=1 if votes else 0,
        )
        if move == "order":
            new = readouts.reordered(old, rng)
            return new if rng.random() < 0.7 else builder.with_hooks(new)
        if move == "hooks":
            flags = readouts.results(builder.code, old)[1]
            return old._replace(hooks=self._corrections(old.hooks, flags))
        if move == "dual":
            return old._replace(dual=not old.dual)
        if move == "vote":
            new = old._replace(gates=replaced(old.gates, rng.choice(votes)))
        elif move == "reverse":
            new = readouts.reversed_readout(old)
        else:
            new = (readouts.regrown if move == "regrow" else readouts.relabelled)(old, rng)
        return builder.with_hooks(new)

    def _sequence(self, part: CodePart, old: CycleStage, move: str) -> CycleStage | None:
        """Change which checks are read, or their order."""
        rng, index = self._rng, self._rng.randrange(len(old.readouts))
        if move == "place":
            found = _moved(old.readouts, rng)
        elif move == "remove":
            found = replaced(old.readouts, index)
        else:
            new = self._readout_of(random_check(part, rng))
            found = replaced(old.readouts, index, new)
            if move == "insert":
                index = rng.randint(0, len(old.readouts))
                found = (*old.readouts[:index], new, *old.readouts[index:])
        if not found:
            return None
        new_stage = old._replace(
            readouts=found, merged=min(old.merged, len(found) - 1), parities=()
        )
        return self._builder.with_corrections(part, new_stage)

    def stage(self, part: CodePart, old: CycleStage) -> CycleStage | None:
        """Return a stage for the same part."""
        builder, rng = self._builder, self._rng
        coherent, index = not builder.feed_forward, rng.randrange(len(old.readouts))
        checks = builder.checks(old.readouts)
        count = len(checks) - max(0, len(builder.checks(old.readouts[: old.merged])) - 1)
        move = self._pick(
            readout=8,
            corrections=8 if coherent else 2,
            solve=2 if coherent else 0.2,
            place=1,
            remove=0.5,
            insert=0.5,
            replace=1,
            join=0.5 if part.css and old.merged <= index < len(old.readouts) - 1 else 0,
            parity=1 if coherent and count > 1 else 0,
            merge=0.5 if old.merged else 0,
            narrow=0.3 if coherent else 0,
        )
        if move == "corrections":
            bits = range(count + len(old.parities))
            return old._replace(corrections=self._corrections(old.corrections, bits))
        if move == "narrow":
            return old._replace(narrow=not old.narrow)
        if move == "join":
            both = builder.with_hooks(readouts.side_by_side(*old.readouts[index : index + 2]))
            return old._replace(readouts=replaced(replaced(old.readouts, index), index, both))
        if move == "readout":
            new = old._replace(
                readouts=replaced(old.readouts, index, self.readout(old.readouts[index]))
            )
            if builder.rate_readout(new.readouts[index]).flaws:
                return None
            if builder.checks(new.readouts) == checks and rng.random() < 0.8:
                return new
        elif move == "parity":
            added = sum(1 << bit for bit in rng.sample(range(count), rng.randint(2, min(3, count))))
            kept = [mask for mask in old.parities if rng.random() < 0.7]
            new = old._replace(parities=(*kept, added))
        elif move == "merge":
            new = old._replace(merged=min(old.merged + rng.choice((-1, 1)), index), parities=())
        elif move == "solve":
            new = old
        else:
            return self._sequence(part, old, move)
        return builder.with_corrections(part, new)

    def cycle(self, old: CycleDesign) -> CycleDesign | None:
        """Return a cycle with another stage, another order of stages or other spare wires."""
        builder, rng = self._builder, self._rng
        move = self._pick(stage=1, order=0.01, spare=0.03 if builder.noise.idle else 0)
        if move == "order":
            return old._replace(order=_moved(old.order, rng))
        if move == "spare":
            return old._replace(spare=max(0, old.spare + rng.choice((-2, -1, 1, 2))))
        sizes = [sum(len(readout.gates) for readout in stage.readouts) for stage in old.stages]
        (index,) = rng.choices(range(len(sizes)), sizes)
        stage = self.stage(builder.code.parts[index], old.stages[index])
        return stage and old._replace(stages=replaced(old.stages, index, stage))
