"""What faults do to a round, for many of them at once.

One backward pass over a ``FrameCircuit`` gives each fault a *signature*: the inputs of ANDs that it
reaches first, and the bits that it reaches at the end of the round. Signatures add, and faults with
one signature behave alike in any company, so they are merged into one class. What remains of the
round is a short list of steps on *rows*, one row for each bit of a signature. A row holds one bit
for each fault, pair of faults or shot, 64 to a word, so that each step is an XOR or an AND.

Between rounds a memory keeps its *state*: the syndrome and the logical class of the error on the
data, and any bit of an ancilla that the next round reads before it resets it.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.fault_tolerance.frames import And, FrameCircuit, LinearMap, Location, Xor
from qiskit_qgvl.fault_tolerance.noise import GateNoise, fault_rates
from qiskit_qgvl.stabilizer.gf2 import combined

CLEAN_ROUNDS = 3
"""How many rounds without faults may bring the state back before a round counts as failed."""

LATER_ROUNDS = 2
"""With the faults of how many later rounds a fault is paired."""

_TILE = 576
"""Pairs are taken this many classes by this many, so that the rows in use stay in the cache."""


class _RowStep(NamedTuple):
    """Add to the rows ``targets`` the AND of ``ones`` and of the negated ``zeros``."""

    targets: list[int]
    ones: Sequence[int]
    zeros: Sequence[int] = ()


def set_bits(mask: int) -> list[int]:
    """Return the places of the bits that are set."""
    places = []
    while mask:
        lowest = mask & -mask
        places.append(lowest.bit_length() - 1)
        mask ^= lowest
    return places


def bit_matrix(masks: Sequence[int], width: int) -> Array:
    """Return the bits of integers, one integer in each column."""
    size = width // 8 + 1
    data = np.frombuffer(b"".join([mask.to_bytes(size, "little") for mask in masks]), np.uint8)
    return np.unpackbits(data.reshape(-1, size), axis=1, count=width, bitorder="little").T


def packed(bits: Array) -> Array:
    """Return rows of bits as rows of words."""
    padded = np.zeros((len(bits), -(-bits.shape[1] // 64) * 64), np.uint8)
    padded[:, : bits.shape[1]] = bits
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


def unpacked(words: Array, count: int) -> Array:
    """Return the first ``count`` bits along the last axis of words."""
    return np.unpackbits(words.view(np.uint8), axis=-1, count=count, bitorder="little")


def column_masks(words: Array, count: int) -> list[int]:
    """Return the first ``count`` columns of rows of words, as integers."""
    columns = np.packbits(unpacked(words, count), axis=0, bitorder="little")
    data, size = columns.T.tobytes(), len(columns)
    return [int.from_bytes(data[i : i + size], "little") for i in range(0, len(data), size)]


def subset_sums(vectors: Iterable[int]) -> list[int]:
    """Return every sum over GF(2), at the index whose bits say which vectors are in it."""
    sums = [0]
    for vector in vectors:
        sums += [total ^ vector for total in sums]
    return sums


@functools.lru_cache(16)
def _marginal_rates(noise: GateNoise) -> Callable[[str, tuple[bool, ...]], list[float]]:
    """Return the function that sums a kind's ``fault_rates`` over the bits that are not kept."""

    @functools.cache
    def summed(kind: str, kept: tuple[bool, ...]) -> list[float]:
        rates = np.reshape(fault_rates(noise, kind), (2,) * len(kept), order="F")
        dropped = tuple(axis for axis, keep in enumerate(kept) if not keep)
        return np.ravel(rates.sum(axis=dropped), order="F").tolist()

    return summed


class RoundMap:
    """A round, as the signatures of its faults and the steps that turn them into a state.

    The low bits of a signature are the state at the end, and as many after them the state at the
    start.

    Args:
        frames: The round.
        ends: For each frame bit that is seen at the end, the bits of the state that it flips.
        starts: For each bit of the state, the frame bits of an error that flips it alone.
        judged: How many low bits of the state are about the data. By default all are.

    Attributes:
        locations: Each place of a fault, with the signatures of its bits, in order of time.
        entering: The signature of a flip of each frame bit before the round.
        rows: The number of bits in a signature.
    """

    def __init__(
        self,
        frames: FrameCircuit,
        ends: dict[int, int],
        starts: Sequence[Sequence[int]],
        judged: int | None = None,
    ) -> None:
        self.size = len(starts)
        self.judged = self.size if judged is None else judged
        self.rows = 2 * self.size
        self.locations: list[tuple[Location, list[int]]] = []
        self.entering = [ends.get(bit, 0) for bit in range(frames.width)]
        self._steps: list[_RowStep] = []
        self._pull_back(frames)
        for index, bits in enumerate(starts):
            signature = combined(self.entering, sum(1 << bit for bit in bits))
            self._steps.append(_RowStep(set_bits(signature), [self.size + index]))
        self._steps.reverse()
        self.locations.reverse()

    def _pull_back(self, frames: FrameCircuit) -> None:
        """Go through the round backward, keeping the signature of a flip of each bit."""
        signatures, steps = self.entering, self._steps
        reads: dict[int, int] = {}  # The row of a later read of a bit, with no change in between.
        for operation in reversed(frames.operations):
            if type(operation) is Xor:
                signatures[operation.source] ^= signatures[operation.target]
                reads.pop(operation.target, None)
            elif type(operation) is Location:
                self.locations.append((operation, [signatures[bit] for bit in operation.bits]))
                for bit in operation.bits:
                    reads.pop(bit, None)
            elif type(operation) is LinearMap:
                later = [signatures[bit] for bit in operation.bits]
                for bit, image in zip(operation.bits, operation.images, strict=True):
                    signatures[bit] = combined(later, image)
                    reads.pop(bit, None)
            elif type(operation) is And:
                effect = 0
                for bit in operation.targets:
                    effect ^= signatures[bit]
                    reads.pop(bit, None)
                if not effect:
                    continue
                ones: list[int] = []
                zeros: list[int] = []
                for bit, value in operation.controls:
                    if bit not in reads:
                        # Whatever reaches this read goes on from its row, which keeps rows sparse.
                        if signatures[bit]:
                            steps.append(_RowStep(set_bits(signatures[bit]), [self.rows]))
                        reads[bit], signatures[bit] = self.rows, 1 << self.rows
                        self.rows += 1
                    (ones if value else zeros).append(reads[bit])
                steps.append(_RowStep(set_bits(effect), ones, zeros))

    @property
    def work(self) -> int:
        """The number of operations on rows in one run."""
        return sum(len(part) for step in self._steps for part in step)

    def classes(self, noise: GateNoise) -> dict[int, float]:
        """Return each signature but 0 that a fault can have, with its probability over p."""
        found: dict[int, float] = {}
        marginals, known = _marginal_rates(noise), found.get
        for (_, kind, repeats, _), signatures in self.locations:
            rates = marginals(kind, tuple(map(bool, signatures)))
            for signature, rate in zip(subset_sums(filter(None, signatures)), rates, strict=True):
                found[signature] = known(signature, 0.0) + rate * repeats
        found.pop(0, None)
        return found

    def run(self, rows: Array) -> Array:
        """Return the state after the round, given signatures as rows, which are overwritten."""
        views = list(rows)
        for targets, ones, zeros in self._steps:
            if zeros:
                any_set = functools.reduce(np.bitwise_or, [views[row] for row in zeros])
                value = ~any_set if ones else any_set
            else:
                value, ones = views[ones[0]], ones[1:]
            for row in ones:
                value = value & views[row]
            for row in targets:
                views[row] ^= value
        return rows[: self.size]

    def clean(self, state: Array) -> Array:
        """Return the state after one more round without faults."""
        rows = np.zeros((self.rows, *state.shape[1:]), np.uint64)
        rows[self.size : 2 * self.size] = state
        return self.run(rows)

    def fails(self, state: Array) -> Array:
        """Return as one row whether clean rounds leave an error on the data."""
        for _ in range(CLEAN_ROUNDS):
            before, state = state, self.clean(state)
            if not state.any() or np.array_equal(before, state):
                break
        return np.bitwise_or.reduce(state[: self.judged])

    def after(self, signatures: Sequence[int]) -> Array:
        """Return the state after the round, with a column for each signature."""
        return self.run(packed(bit_matrix(signatures, self.rows)))


class SingleFaults:
    """The classes of a round's single faults, and the expansion of its logical error rate.

    Let ``F`` be 1 if some faults make a round fail, and ``w`` a fault's probability over p. The
    coefficient of p is the sum of ``w F``. That of p^2 is the sum of ``w w' (F(f, f') - F(f) -
    F(f'))`` over pairs at different places of one round, and over pairs whose first fault is not
    fatal and lies in one of the two rounds before.

    Attributes:
        rates: The probability over p of each class, by its signature.
        fatal: The signatures of the classes that make the round fail.
    """

    def __init__(self, round_map: RoundMap, noise: GateNoise) -> None:
        self._map, self._noise = round_map, noise
        self.rates = round_map.classes(noise)
        self._states = round_map.after(list(self.rates))
        failed = unpacked(round_map.fails(self._states), len(self.rates)).tolist()
        self.fatal = {signature for signature, bad in zip(self.rates, failed, strict=True) if bad}

    @property
    def first_order(self) -> float:
        """The coefficient of p."""
        return float(sum(rate for signature, rate in self.rates.items() if signature in self.fatal))

    def outlast_the_pairs(self) -> bool:
        """Return whether some fault's error is still there after the rounds that it pairs with."""
        states = self._states
        for _ in range(LATER_ROUNDS):
            states = self._map.clean(states)
        return bool(states.any())

    def _left_over(self) -> dict[int, float]:
        """Return the rate of each state that an earlier fault leaves, by its signature."""
        found: dict[int, float] = {}
        states = self._states
        for _ in range(LATER_ROUNDS):
            left = column_masks(states, len(self.rates))
            for (signature, rate), state in zip(self.rates.items(), left, strict=True):
                if state and signature not in self.fatal:
                    found[state << self._map.size] = found.get(state << self._map.size, 0.0) + rate
            states = self._map.clean(states)
        return found

    def second_order(self, report: Callable[[int, int], object] = lambda *_: None) -> float:
        """Return the coefficient of p^2, and ``report`` how many parts of how many are done."""
        earlier = self._left_over()
        own = {signature: rate for signature, rate in self.rates.items() if rate}
        signatures = [*earlier, *own]
        rates = np.array([*earlier.values(), *own.values()])
        in_round = rates * (np.arange(len(rates)) >= len(earlier))
        # Every pair of the list counts but those of two earlier faults.
        weights = np.stack([rates, rates - in_round], axis=1)
        bits, total = bit_matrix(signatures, self._map.rows), np.zeros(2)
        parts = [slice(start, start + _TILE) for start in range(0, len(signatures), _TILE)]
        tiles = list(itertools.combinations_with_replacement(parts, 2))
        for done, (first, second) in enumerate(tiles, 1):
            failed = self._failing_pairs(bits[:, first], bits[:, second])
            both = (weights[first] * (failed @ weights[second])).sum(axis=0)
            total += both / 2 if first == second else both
            report(done, len(tiles))
        alone = self.first_order * rates.sum()
        return float(total[0] - total[1] - alone - self._at_one_location())

    def _failing_pairs(self, first: Array, second: Array) -> Array:
        """Return which pairs of signatures fail, given the bits of each signature as a column."""
        columns = packed(second)
        rows = np.empty((len(columns), first.shape[1], columns.shape[1]), np.uint64)
        np.bitwise_xor(columns[:, None, :], -first[:, :, None].astype(np.uint64), out=rows)
        failed = self._map.fails(self._map.run(rows.reshape(len(rows), -1)))
        return unpacked(failed.reshape(rows.shape[1:]), second.shape[1])

    def _at_one_location(self) -> float:
        """Return the part of the sum over pairs in which both faults are at the same place."""
        if not self.fatal:
            return 0.0
        total = 0.0
        for location, signatures in self._map.locations:
            fatal = np.array([each in self.fatal for each in subset_sums(signatures)], float)
            if fatal.any():
                rates, index = (
                    np.array(fault_rates(self._noise, location.kind)),
                    np.arange(len(fatal)),
                )
                excess = fatal[index[:, None] ^ index] - fatal[:, None] - fatal
                total += location.repeats * (rates @ excess @ rates) / 2
        return total
