"""From the bits that a cycle reads to its corrections, and the gates that apply them.

Each single fault leaves a pattern of bits and an error on the data. A decoder must undo every
one-qubit input error, and may do anything on another pattern that keeps its errors correctable.
With feed-forward that is a lookup table. Without it, each correction gets an AND of as few bits as
tell its input error from every pattern on which it would do harm.
"""

import itertools
import random
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from qiskit_qgvl.fault_tolerance.frames import Control
from qiskit_qgvl.fault_tolerance.gates import NAMES, CycleGate, GateList
from qiskit_qgvl.fault_tolerance.parts import SplitCode

FaultOutcomes = Mapping[tuple[int, int], float]
"""The probability over p of each pattern of bits with each class of error on the data."""

OneQubitError = tuple[int, int]
"""A qubit and one of ``LETTERS``."""

_PAIRED = 30
"""Among up to this many one-qubit errors, a lookup table also tries corrections on two qubits."""

_NEGATION_COST, _SHARING_GAIN = 0.15, 0.1
"""In an AND a negated bit is worth less, for its X gates, and one that other ANDs have more."""


class Feedback(NamedTuple):
    """A Pauli gate on a data qubit, applied if some bits have given values.

    Attributes:
        qubit: The data qubit.
        letter: One of ``LETTERS``.
        controls: The bits, with True for one that differs from a run without faults. They are
            multiplied in this order, and the last is one that differs.
        direct: Whether a Toffoli gate acts on the data. Otherwise an ancilla takes the whole AND,
            which spares the data the Toffoli gate's noise, and a two-qubit gate applies it.
    """

    qubit: int
    letter: int
    controls: tuple[Control, ...]
    direct: bool = True


def exact_match(pattern: int, bits: Iterable[int]) -> tuple[Control, ...]:
    """Return the controls that hold for one pattern of these bits alone."""
    return tuple((bit, bool(pattern >> bit & 1)) for bit in bits)


def lookup_table(
    code: SplitCode,
    outcomes: FaultOutcomes,
    bits: Sequence[int],
    inputs: Mapping[int, tuple[OneQubitError, ...]],
    errors: Sequence[OneQubitError],
) -> tuple[Feedback, ...]:
    """Return for each pattern the correction that leaves the fewest errors.

    Args:
        code: The code.
        outcomes: What single faults leave.
        bits: The bits of a pattern.
        inputs: The correction that is due for the pattern of each input error.
        errors: What the corrections of other patterns may be made of.
    """
    single = code.classes.single
    seen: dict[int, list[tuple[int, float]]] = {}
    for (pattern, error), rate in outcomes.items():
        if pattern and pattern not in inputs:
            seen.setdefault(pattern, []).append((error, rate))
    options: dict[int, tuple[OneQubitError, ...]] = {0: ()}
    for qubit, letter in errors:
        options.setdefault(single[qubit][letter], ((qubit, letter),))

    def left(found: list[tuple[int, float]], correction: int) -> tuple[int, float]:
        sizes = [(code.size(error ^ correction), rate) for error, rate in found]
        return sum(s is None for s, _ in sizes), sum((s or 0) * rate for s, rate in sizes)

    chosen = dict(inputs)
    for pattern, found in seen.items():
        best = min(options, key=lambda correction: left(found, correction))
        chosen[pattern] = options[best]
        if left(found, best)[0] and len(options) <= _PAIRED:
            pairs = itertools.combinations(options, 2)
            first, second = min(pairs, key=lambda pair: left(found, pair[0] ^ pair[1]))
            chosen[pattern] = options[first] + options[second]
    return tuple(
        Feedback(qubit, letter, exact_match(pattern, bits))
        for pattern in sorted(chosen)
        for qubit, letter in chosen[pattern]
    )


class AndDecoder:
    """Chooses corrections one at a time, and follows what they do to each outcome.

    A set of outcomes is a mask with a bit for each. The patterns of the input errors come first.
    """

    def __init__(
        self,
        code: SplitCode,
        outcomes: FaultOutcomes,
        bits: Sequence[int],
        inputs: Sequence[int],
        rng: random.Random,
    ) -> None:
        self._code, self._rng = code, rng
        patterns = [*inputs, 0, *(pattern for pattern, _ in outcomes)]
        self._all = (1 << len(patterns)) - 1
        self._exact = (2 << len(inputs)) - 1  # The input errors, and the run without faults.
        by_pattern: dict[int, int] = {}
        for index, pattern in enumerate(patterns):
            by_pattern[pattern] = by_pattern.get(pattern, 0) | 1 << index
        self._meeting: dict[Control, int] = {}
        for bit in bits:
            differing = sum(mask for pattern, mask in by_pattern.items() if pattern >> bit & 1)
            self._meeting |= {(bit, True): differing, (bit, False): self._all ^ differing}
        self._by_error: dict[int, int] = {}
        for index, (_, error) in enumerate(outcomes, len(inputs) + 1):
            self._by_error[error] = self._by_error.get(error, 0) | 1 << index
        self._used: Counter[Control] = Counter()
        self.corrections: list[Feedback] = []

    def uncorrectable(self) -> dict[int, int]:
        """Return the outcomes that the corrections so far leave with each uncorrectable error."""
        size = self._code.size
        return {
            error: mask for error, mask in self._by_error.items() if mask and size(error) is None
        }

    def _cover(self, usable: list[Control], forbidden: int) -> list[Control]:
        """Return few of these controls that no forbidden outcome meets together, greedily."""
        chosen, left, random_number = [], forbidden, self._rng.random
        while left:

            def gain(control: Control, left: int = left) -> float:
                weight = 1 if control[1] else 1 - _NEGATION_COST
                if control in self._used:
                    weight += _SHARING_GAIN
                return (left & ~self._meeting[control]).bit_count() * weight * (1 + random_number())

            chosen.append(max(usable, key=gain))
            left &= self._meeting[chosen[-1]]
        for control in chosen[:-1]:
            if not forbidden & self._meets([other for other in chosen if other != control]):
                chosen.remove(control)
        return chosen

    def _meets(self, controls: Sequence[Control]) -> int:
        mask = self._all
        for control in controls:
            mask &= self._meeting[control]
        return mask

    def add(self, qubit: int, letter: int, wanted: int, like: Sequence[Control] = ()) -> bool:
        """Add a correction that fires on the ``wanted`` outcomes and harms none, if there is one.

        It takes the controls ``like`` if they serve.
        """
        correction, size = self._code.classes.single[qubit][letter], self._code.size
        forbidden = self._exact & ~wanted
        for error, mask in self._by_error.items():
            if size(error ^ correction) is None:
                forbidden |= mask
        usable = [control for control, mask in self._meeting.items() if not wanted & ~mask]
        if forbidden & self._meets(usable):
            return False
        chosen = list(like)
        if not chosen or forbidden & self._meets(chosen):
            chosen = min((self._cover(usable, forbidden) for _ in range(2)), key=len)
        others = [control for control in usable if control[1] and control not in chosen]
        if len(chosen) == 1 and others:
            chosen.append(self._rng.choice(others))  # So that one wrong bit does not fire it.
        fired = self._meets(chosen)
        moved = {error: mask & ~fired for error, mask in self._by_error.items() if mask & ~fired}
        for error, mask in self._by_error.items():
            if mask & fired:
                moved[error ^ correction] = moved.get(error ^ correction, 0) | mask & fired
        self._by_error = moved
        self._used.update(chosen)
        self.corrections.append(Feedback(qubit, letter, tuple(chosen)))
        return True

    def add_inputs(self, errors: Sequence[OneQubitError]) -> bool:
        """Add the corrections of the input errors, and return whether each has one.

        Where a qubit has several, its X and its Z are corrected apart, with one AND for both
        errors that hold the letter if there is one.
        """
        rows = {error: 1 << index for index, error in enumerate(errors)}
        qubits = list(dict.fromkeys(qubit for qubit, _ in errors))
        self._rng.shuffle(qubits)
        for qubit in qubits:
            both = rows.get((qubit, 3), 0)
            letters = [letter for letter in (1, 2, 3) if (qubit, letter) in rows]
            if len(letters) == 1:
                if not self.add(qubit, letters[0], rows[qubit, letters[0]]):
                    return False
                continue
            like: Sequence[Control] = ()
            for letter in (1, 2):
                own = rows.get((qubit, letter), 0)
                if self.add(qubit, letter, own | both):
                    continue
                if not (own and both and self.add(qubit, letter, own)):
                    return False
                if not self.add(qubit, letter, both, like):
                    return False
                like = self.corrections[-1].controls
        return True

    def add_pair(self, index: int, pair: int, factors: Sequence[OneQubitError]) -> bool:
        """Correct a factor of the outcome ``index``, if it still has its two-qubit error."""
        row = 1 << self._exact.bit_length() + index
        if not self._by_error.get(pair, 0) & row:
            return True
        return any(self.add(*factor, row) for factor in self._rng.sample(factors, len(factors)))

    def add_hooks(self, errors: Sequence[OneQubitError]) -> None:
        """Add corrections from ``errors`` for the uncorrectable outcomes, where any fit."""
        single, options = self._code.classes.single, list(errors)
        for error in self.uncorrectable():
            self._rng.shuffle(options)
            useful = [
                (q, a) for q, a in options if self._code.size(error ^ single[q][a]) is not None
            ]
            while mask := self._by_error.get(error, 0):
                attempts = itertools.product((mask, mask & -mask), useful)
                if not any(self.add(qubit, letter, wanted) for wanted, (qubit, letter) in attempts):
                    break

    def ordered(self) -> tuple[Feedback, ...]:
        """Return the corrections in an order in which they share products and negations.

        Those that one wrong bit fires come first, since a later Toffoli gate may flip that bit
        while it also puts an error on another data qubit.
        """
        found = []
        for correction in self.corrections:
            controls = sorted(correction.controls, key=lambda c: (-self._used[c], c))
            last = [control for control in controls if control[1]][-1]
            controls.remove(last)
            found.append(correction._replace(controls=(*controls, last)))

        def key(correction: Feedback) -> tuple[bool, bool, tuple[Control, ...]]:
            controls = correction.controls
            return sum(value for _, value in controls) > 1, len(controls) > 2, controls

        return tuple(sorted(found, key=key))


def add_toffolis(
    gates: GateList, wires: Mapping[int, int], corrections: Sequence[Feedback], narrow: bool = False
) -> None:
    """Add the gates that apply corrections without measuring, given the ancilla of each bit.

    A long AND is a chain of Toffoli gates onto further ancillas. A correction keeps as much of
    the chain before it as they have in common. If ``narrow``, it keeps the whole chain or none of
    it, so that two ancillas are enough.
    """
    clean = gates.clean

    def prepared(control: Control) -> int:
        """Return the bit's ancilla, negated if need be so that it is 1 when the control holds."""
        wire = wires[control[0]]
        if clean[wire] == control[1]:
            gates.add("x", wire)
            clean[wire] ^= 1
        return wire

    chain: dict[tuple[Control, ...], int] = {}
    for qubit, letter, controls, direct in corrections:
        length = len(controls) - 1 if direct and len(controls) > 1 else len(controls)
        common = {start: wire for start, wire in chain.items() if start == controls[: len(start)]}
        chain = {} if narrow and (len(common) < len(chain) or controls in common) else common
        for count in range(2, length + 1):
            if controls[:count] not in chain:
                first = chain[controls[: count - 1]] if count > 2 else prepared(controls[0])
                second = prepared(controls[count - 1])
                chain[controls[:count]] = result = gates.ancilla()
                gates.toffoli("ccx", first, second, result)
                clean[result] = clean[first] & clean[second]
        product = chain[controls[:length]] if length > 1 else prepared(controls[0])
        if length == len(controls):
            gates.add(f"c{NAMES[letter]}", product, qubit)
            continue
        for half in (letter & 1, letter & 2):
            if half:
                gates.toffoli(f"cc{NAMES[half]}", product, prepared(controls[-1]), qubit)


def add_lookup(gates: GateList, register: int, corrections: Sequence[Feedback]) -> None:
    """Add the conditional gates of a lookup table, whose controls are the register's bits."""
    for qubit, letter, controls, _ in corrections:
        value = sum(differs << place for place, (_, differs) in enumerate(controls))
        gates.gates.append(CycleGate(NAMES[letter], (qubit,), (), register, value))
