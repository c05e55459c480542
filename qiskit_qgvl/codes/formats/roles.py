"""The closed table of what a heading, a name or a key can say that rows are.

A name is cut into words. The words of the table give the kind of its rows, and an X or a Z beside
one gives their type, so that ``H_X``, ``pcmX`` and "the X-type checks" are one role.
"""

import functools
import re

STABILIZER, X_CHECKS, Z_CHECKS, BOTH_CHECKS = "stabilizers", "Hx", "Hz", "Hx = Hz"
X_PART, Z_PART = "x", "z"
"""A letter alone, which may name checks of one type or one side of a matrix ``[X|Z]``."""

LOGICAL_X, LOGICAL_Z, LOGICAL = "logical_x", "logical_z", "logicals"
CODEWORDS, GAUGE, UNUSED, OTHER = "codewords", "gauge", "unused", "other"
"""What is ``UNUSED`` follows from the code, and is skipped. What is ``OTHER`` is refused."""

HALVES = {X_CHECKS: "x", X_PART: "x", Z_CHECKS: "z", Z_PART: "z", BOTH_CHECKS: "xz"}
SIDES = {**HALVES, LOGICAL_X: "x", LOGICAL_Z: "z"}
"""The letters of a row that has one bit for each qubit."""

CHECKS = ("", STABILIZER, *HALVES)
"""The roles of generators, among them that of rows under no heading."""

_KINDS = (
    (UNUSED, "destabilizer destabiliser destab pureerror"),
    (GAUGE, "gauge hyperbolic"),
    (CODEWORDS, "codeword codestate codespace codebasis isometry logicalstate logicalzero"),
    (CODEWORDS, "logicalone"),
    (LOGICAL, "logical log"),
    (STABILIZER, "stabilizer stabiliser stab check symplectic"),
    (OTHER, "normalizer normaliser error syndrome observable adjacency graph classical"),
    (STABILIZER, "generator gen"),
)
"""The words of each role. Where a name has several, the first counts: "gauge generators"."""

_WITH_A_LETTER = (
    (LOGICAL, "l bar encoded"),
    (STABILIZER, "h g s q m pcm parity plaquette support css code"),
)
"""Words that have a role only beside an X or a Z."""

_FILLERS = "the of for type matrix matrices mat operator op row basis part half name list group"
_RANKS = {
    word: (rank, role)
    for rank, (role, words) in enumerate(_KINDS + _WITH_A_LETTER)
    for word in words.split()
}
_KNOWN = sorted([*_RANKS, *_FILLERS.split(), "x", "z"], key=len, reverse=True)
_PIECE = re.compile(f"({'|'.join(_KNOWN)})s?")
_TWO_WORDS = re.compile(
    r"\b(code|pure|logical) (?=word|state|space|error|zero|one)|(code) (?=basis)"
)
_ASIDES = re.compile(r"\b[xz] (type )?errors?|\bof (the|my|our|this|an?) .*code$")
_SAME = re.compile(r"\W*[hgs]_?([xz]) ?= ?[hgs]_?(?!\1)[xz](?: ?= ?\w)?\W*", re.I)


def _words(name: str) -> list[str]:
    """Return the words of a name but for fillers. Known words may be joined, as in ``xchecks``."""
    spaced = " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name[:200])).lower()
    words: list[str] = []
    for word in _TWO_WORDS.sub(r"\1\2", _ASIDES.sub("", spaced)).split():
        pieces = _PIECE.findall(word)
        is_joined = len(pieces) <= 3 and not _PIECE.sub("", word)
        words += pieces if is_joined else [word]
    return [word for word in words if word not in _FILLERS.split()]


@functools.lru_cache(1024)
def read_name(name: str) -> tuple[str, bool]:
    """Return the role that a name speaks of, and whether all its words are in the table.

    >>> read_name("X-type checks:"), read_name("my favourite logicals")
    (('Hx', True), ('logicals', False))
    """
    if _SAME.fullmatch(name):
        return BOTH_CHECKS, True
    words = _words(name)
    if words in (["x"], ["z"]):
        return words[0], True
    letters = {
        word
        for place, word in enumerate(words)
        if word in ("x", "z") and _RANKS.keys() & words[max(0, place - 1) : place + 2]
    }
    letter = letters.pop() if len(letters) == 1 else ""
    usable = len(_RANKS) if letter else len(_KINDS)
    kinds = [_RANKS[word] for word in words if word in _RANKS and _RANKS[word][0] < usable]
    if not kinds:
        return "", False
    role = min(kinds)[1]
    exact = len(kinds) + bool(letter) == len(words)
    if letter and role == LOGICAL:
        return f"logical_{letter}", exact
    return f"H{letter}" if letter and role == STABILIZER else role, exact


def role_of(name: str) -> str:
    """Return what a name announces, or "". Only a name of generators may have unknown words."""
    role, exact = read_name(name)
    return role if exact or role in CHECKS else ""


def within(outer: str, inner: str) -> str:
    """Return the role of rows that are called ``inner``, in a part that is called ``outer``."""
    if outer == LOGICAL and inner in HALVES:
        return f"logical_{HALVES[inner][0]}"
    if outer in HALVES and inner == LOGICAL:
        return within(inner, outer)
    if not inner or (inner == STABILIZER and outer):
        return outer
    return inner


def after(section: str, role: str) -> str:
    """Return the role of the rows that follow a heading with this ``role`` in a ``section``."""
    # A letter alone divides a section, as under the heading of the logical operators.
    if role in (X_PART, Z_PART) and section in (LOGICAL, LOGICAL_X, LOGICAL_Z):
        return within(LOGICAL, role)
    if role in (X_PART, Z_PART) and section not in CHECKS:
        return section
    return role or section
