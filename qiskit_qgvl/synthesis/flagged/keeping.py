"""Which syndromes to keep. Each choice gives every syndrome the share of its runs that is kept."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums, walsh
from qiskit_qgvl.synthesis.structured.boolean import costly, sparse_spectrum

_TIE = 1e-9  # Error rates within this share are equal, so that rounding decides no tie.
_ORDERS = 4  # So many orders of the tied syndromes are tried, since some need less logic.
_ROUNDING = 1e-13  # A share of the runs that is lost in rounding.


class Checks(NamedTuple):
    """The smallest affine space of syndromes that holds the kept ones.

    Attributes:
        free: The bits that are its coordinates.
        parities: For each other bit, the free bits whose parity it has, and whether it is flipped.
        syndromes: Its members, by their coordinates.
    """

    free: list[int]
    parities: dict[int, tuple[list[int], bool]]
    syndromes: Array

    @classmethod
    def around(cls, kept: Array, bits: int) -> "Checks":
        """Return the space around some syndromes."""
        span = Span((kept ^ kept[0]).tolist())
        origin = span.reduce(int(kept[0]))[0]
        steps = {b: step for b in range(bits) if (step := 1 << b ^ span.reduce(1 << b)[0])}
        parities = {
            bit: ([b for b, step in steps.items() if step >> bit & 1], bool(origin >> bit & 1))
            for bit in range(bits)
            if bit not in steps
        }
        return cls(list(steps), parities, origin ^ all_sums(steps.values()))


def _filled(chances: Array, order: Array, missing: float) -> Array:
    """Return the shares that keep ``missing`` of the runs, from syndromes in this order."""
    shares = np.zeros(len(chances))
    left = missing - chances[order].cumsum() + chances[order]
    shares[order] = np.where(left > _ROUNDING, left / chances[order], 0)
    return np.where(chances * (1 - shares) > _ROUNDING, shares, shares > 0)


def best_shares(
    chances: Array, errors: Array, wanted: float, least: float, rng: np.random.Generator
) -> Iterator[Array]:
    """Yield ways to keep the ``wanted`` share of runs with the least error, or nearly.

    Those without a syndrome that is kept in part keep more, or fewer down to ``least``.
    """
    possible = np.flatnonzero(chances)
    ranked = possible[np.argsort(errors[possible], kind="stable")]
    last = errors[ranked[_filled(chances, ranked, wanted)[ranked] > 0][-1]]
    tied = (chances > 0) & (abs(errors - last) <= _TIE * last)
    better = (chances > 0) & (errors < last) & ~tied
    missing, bits = wanted - chances[better].sum(), qubit_count(len(chances))
    yield 1.0 * (better | tied)
    yield better + tied * min(1, missing / chances[tied].sum())
    for _ in range(_ORDERS):
        order = all_sums((1 << rng.permutation(bits)).tolist())
        shares = better + _filled(chances, order[tied[order]], missing)
        yield from (shares, np.ceil(shares))
        if chances @ np.floor(shares) >= least and shares.max() == 1:
            yield np.floor(shares)


def wire_shares(chances: Array, errors: Array, least: float) -> Iterator[Array]:
    """Yield choices that need no logic: no flag, and then one more wire at a time."""
    syndromes = np.arange(len(chances))
    options = [syndromes >= 0]
    while options := [kept for kept in options if chances[kept].sum() >= max(least, _ROUNDING)]:
        best = min(options, key=lambda kept: (chances * errors)[kept].sum() / chances[kept].sum())
        yield 1.0 * best
        halves = (best & (syndromes >> bit & 1 == 0) for bit in range(qubit_count(len(chances))))
        options = [half for half in halves if half.sum() < best.sum()]


def flag_spectrum(shares: Array, possible: Array, rng: np.random.Generator) -> Array | None:
    """Return the Walsh spectrum of the turn of a flag, in units of pi, or None if none is needed.

    A flag that is turned by ``angle`` reads 0 with the probability ``cos(angle / 2) ** 2``.
    """
    if (shares[possible] == 1).all():
        return None
    turns = np.arccos(np.sqrt(shares)) * 2 / np.pi
    partial = possible & (shares > 0) & (shares < 1)
    options = [walsh(np.where(partial, turns, shares == 0)) / len(shares)]
    for rounded in (0, 1) if partial.any() else (0,):
        required = possible * (1.0 - 2 * np.where(partial, rounded, shares == 0))
        rest = walsh(np.where(partial, turns - rounded, 0)) / len(shares)
        options.append(sparse_spectrum(required, required, rng) + rest)
    spectra = (np.where(abs(each) > _ROUNDING, each, 0) for each in options)
    return min(spectra, key=lambda spectrum: costly(spectrum).sum())
