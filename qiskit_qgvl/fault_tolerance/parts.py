"""A code, split into the parts whose errors can be corrected one after another.

A CSS code has a part for each letter, and so has a code that one-qubit Cliffords turn into one.
Checks that share no qubit with the rest, as in a block of Shor's code, make a part of their own. An
error is *correctable* if it is a product of at most one error of each part. Those are its one-qubit
errors, and any *pairs* of them that have been admitted since their syndromes are otherwise unused.
"""

import copy
import itertools
import random
from collections.abc import Sequence
from typing import NamedTuple, Self

from qiskit_qgvl.fault_tolerance.classes import ErrorClasses
from qiskit_qgvl.fault_tolerance.tableau import on_qubit
from qiskit_qgvl.stabilizer.gf2 import Span, combined, dependencies
from qiskit_qgvl.stabilizer.paulis import Pauli, product

_WHOLE_GROUP = 11
"""With up to this many generators all their products are listed, and else products of two."""

_SPARE_CHECKS = 40
"""How many checks beyond its generators a part offers to the search."""

_SPLIT_STEPS = 3000
"""The steps of the search for a CSS structure. Its space has few dimensions for most codes."""


class StabilizerCheck(NamedTuple):
    """A stabilizer with its sign, and the mask of the generators whose product it is."""

    pauli: Pauli
    mask: int


class CodePart(NamedTuple):
    """Checks, and the one-qubit errors that they alone see.

    Attributes:
        generators: Independent checks of low weight.
        checks: The generators and products of them, by rising weight.
        errors: For the class of each error, the qubits and letters that have it.
        css: Whether the checks have one letter on each qubit.
        pairs: For the class of each two-qubit error that it corrects too, those of its factors.
    """

    generators: list[StabilizerCheck]
    checks: list[StabilizerCheck]
    errors: dict[int, list[tuple[int, int]]]
    css: bool
    pairs: dict[int, tuple[int, int]]


def pattern_of(error: int, checks: Sequence[StabilizerCheck]) -> int:
    """Return the checks that an error of this class flips, as bits."""
    pattern = 0
    for place, check in enumerate(checks):
        pattern |= ((error & check.mask).bit_count() & 1) << place
    return pattern


def _projection(matrices: Sequence[int], pauli: Pauli) -> Pauli:
    """Apply to each qubit's ``(x, z)`` the matrix ``[[a, b], [c, a + 1]]``, from three masks."""
    a, b, c = matrices
    return Pauli.hermitian(a & pauli.x ^ b & pauli.z, c & pauli.x ^ ~a & pauli.z)


def _css_letters(stabilizers: list[Pauli], n: int) -> tuple[Pauli, Pauli] | None:
    """Return a letter for each qubit in each half of the group, if it has two such halves.

    It has if a projection of rank one on each qubit maps it into itself. That is linear in the
    matrices of ``_projection``, which have trace 1, and they project where ``b c = 0``. Among the
    solutions those with few Y are preferred, since no Toffoli gate applies a Y.
    """
    span, everywhere = Span(pauli.vector(n) for pauli in stabilizers), (1 << n) - 1

    def matrices(unknowns: int) -> list[int]:
        return [unknowns >> n * place & everywhere for place in range(3)]

    def outside(unknowns: int) -> int:
        images = (_projection(matrices(unknowns), pauli).vector(n) for pauli in stabilizers)
        return sum(span.reduce(image)[0] << 2 * n * row for row, image in enumerate(images))

    constant = outside(0)
    *free, best = dependencies([*(outside(1 << i) ^ constant for i in range(3 * n)), constant]) or [
        0
    ]
    if not best >> 3 * n:
        return None

    def cost(unknowns: int) -> int:
        _, b, c = matrices(unknowns)
        return n * (b & c).bit_count() + (b | c).bit_count()

    rng, steps = random.Random(0), _SPLIT_STEPS if free else 0
    for _ in range(steps):
        changes = rng.sample(range(len(free)), rng.randint(1, min(4, len(free))))
        best = min(best ^ combined(free, sum(1 << i for i in changes)), best, key=cost)
    a, b, c = matrices(best)
    if b & c:
        return None
    return Pauli.hermitian(a | b, c | ~a & everywhere), Pauli.hermitian(b | ~a & everywhere, a | c)


def _halves(stabilizers: list[Pauli], letters: tuple[Pauli, Pauli]) -> list[list[Pauli]]:
    """Return the factors of the stabilizers in each of the two sets of letters."""
    halves = []
    for own, other in (letters, letters[::-1]):
        supports = [pauli.x & other.z ^ pauli.z & other.x for pauli in stabilizers]
        halves.append([Pauli.hermitian(own.x & mask, own.z & mask) for mask in supports])
    return halves


def _light_products(generators: list[Pauli], n: int) -> list[Pauli]:
    """Return products of commuting operators by rising weight, without their signs."""

    def times(first: Pauli, second: Pauli) -> Pauli:
        return Pauli.hermitian(first.x ^ second.x, first.z ^ second.z)

    span = Span()
    rows = [Pauli.hermitian(p.x, p.z) for p in generators if span.add(p.vector(n))]
    if len(rows) <= _WHOLE_GROUP:
        found = [Pauli(0, 0, 0)]
        for row in rows:
            found += [times(row, other) for other in found]
        return sorted(found[1:], key=lambda pauli: pauli.weight)
    improved = True
    while improved:
        improved = False
        for first, second in itertools.permutations(range(len(rows)), 2):
            if (lighter := times(rows[first], rows[second])).weight < rows[first].weight:
                rows[first], improved = lighter, True
    pairs = itertools.starmap(times, itertools.combinations(rows, 2))
    return sorted([*rows, *pairs], key=lambda pauli: pauli.weight)


def _connected(generators: list[Pauli]) -> list[int]:
    """Return the sets of qubits that the generators join, as masks."""
    supports: list[int] = []
    for pauli in generators:
        own = pauli.x | pauli.z
        joined = sum(mask for mask in supports if mask & own) | own
        supports = [mask for mask in supports if not mask & own] + [joined]
    return sorted(supports)


class SplitCode:
    """A code of distance 3 or more, in parts.

    Attributes:
        classes: The classes of its errors.
        parts: Its parts.
    """

    def __init__(self, classes: ErrorClasses, name: str) -> None:
        self.classes, self.n = classes, classes.n
        stabilizers = classes.group.stabilizers
        self._span = Span(pauli.vector(self.n) for pauli in stabilizers)
        self._require_distance(name)
        self.parts: list[CodePart] = []
        if (letters := _css_letters(stabilizers, self.n)) is None:
            self._add_parts(stabilizers, None)
        else:
            for half, seen in zip(_halves(stabilizers, letters), letters[::-1], strict=True):
                self._add_parts(half, seen)
        self._index()

    def _index(self) -> None:
        self._decoders = [
            {pattern_of(error, part.generators): error for error in (0, *part.errors, *part.pairs)}
            for part in self.parts
        ]
        self._sizes: dict[int, int | None] = {}

    def admitting(self, error: int) -> Self | None:
        """Return the code that also corrects an error, if it is a pair with a free syndrome."""
        if self.size(error) is not None:
            return self
        for index, part in enumerate(self.parts):
            first = next((one for one in part.errors if one ^ error in part.errors), None)
            if first and pattern_of(error, part.generators) not in self._decoders[index]:
                wider = copy.copy(self)
                wider.parts = list(self.parts)
                wider.parts[index] = part._replace(
                    pairs=part.pairs | {error: (first, first ^ error)}
                )
                wider._index()
                return wider
        return None

    def _require_distance(self, name: str) -> None:
        syndrome_bits = (1 << len(self.classes.group.stabilizers)) - 1
        seen = {0: (0, Pauli(0, 0, 0))}
        hidden = []
        for qubit, letter in itertools.product(range(self.n), (1, 2, 3)):
            error, pauli = self.classes.single[qubit][letter], on_qubit(qubit, letter)
            other, first = seen.setdefault(error & syndrome_bits, (error, pauli))
            if other != error:
                hidden.append(Pauli.hermitian(pauli.x ^ first.x, pauli.z ^ first.z))
        if hidden:
            logical = min(hidden, key=lambda pauli: pauli.weight)
            raise ValueError(
                f"{name} has distance {logical.weight}: {logical.label(self.n)} is a logical "
                "error, so no cycle can correct every error on one qubit. Use a code of distance 3 "
                "or more, such as five_qubit, steane or bacon_shor(3)."
            )

    def check(self, x: int, z: int) -> StabilizerCheck:
        """Return the stabilizer with these masks."""
        mask = self._span.reduce(z << self.n | x)[1]
        return StabilizerCheck(product(self.classes.group.stabilizers, mask), mask)

    def _add_parts(self, generators: list[Pauli], seen: Pauli | None) -> None:
        """Add the parts of a group that sees the letters ``seen``, or with None all letters."""
        products, span = _light_products(generators, self.n), Span()
        basis = [pauli for pauli in products if span.add(pauli.vector(self.n))]
        for support in _connected(basis):
            own = [pauli for pauli in basis if (pauli.x | pauli.z) & support]
            inside = [p for p in products if not (p.x | p.z) & ~support and p not in own]
            listed = sorted([*own, *inside[:_SPARE_CHECKS]], key=lambda pauli: pauli.weight)
            errors: dict[int, list[tuple[int, int]]] = {}
            for qubit in filter(lambda qubit: support >> qubit & 1, range(self.n)):
                letters = [1, 2, 3] if seen is None else [seen.digit(qubit)]
                for letter in letters:
                    errors.setdefault(self.classes.single[qubit][letter], []).append(
                        (qubit, letter)
                    )
            errors.pop(0, None)
            own_checks, checks = ([self.check(p.x, p.z) for p in each] for each in (own, listed))
            self.parts.append(CodePart(own_checks, checks, errors, seen is not None, {}))

    def size(self, error: int) -> int | None:
        """Return the number of one-qubit errors in a correctable error, and else None."""
        try:
            return self._sizes[error]
        except KeyError:
            self._sizes[error] = size = self._size(error)
            return size

    def _size(self, error: int) -> int | None:
        count, left = 0, error
        for part, decoder in zip(self.parts, self._decoders, strict=True):
            if (found := decoder.get(pattern_of(error, part.generators))) is None:
                return None
            count, left = count + bool(found) + (found in part.pairs), left ^ found
        return None if left else count
