"""Reading the generators and logical operators that a user gives, and checking them.

Each operator keeps the words that say where it came from, so that an error can name it.
"""

import itertools
from collections.abc import Iterable, Sequence

from qiskit import quantum_info as qi

from qiskit_qgvl.stabilizer.gf2 import Span
from qiskit_qgvl.stabilizer.group import Group, conjugate_logicals, diagonal_logicals
from qiskit_qgvl.stabilizer.paulis import LETTERS, Pauli, product
from qiskit_qgvl.support.printing import counted
from qiskit_qgvl.support.resources import require_stabilizer_qubits

Labelled = Sequence[tuple[str, str]]
"""Clean labels, each after the words that name it in a message, such as ``line 3``."""


def is_stim(item: object, kind: str) -> bool:
    """Return whether ``item`` is an object of that class of Stim, without importing Stim."""
    return type(item).__name__ == kind and type(item).__module__.startswith("stim")


def _clean(where: str, item: object) -> str:
    """Return one operator as a label in capitals, with a minus sign or none."""
    if is_stim(item, "PauliString"):
        letters = str(item).lstrip("+-i")
        item = str(item).removesuffix(letters) + letters[::-1].replace("_", "I")
    elif isinstance(item, qi.Pauli):
        item = item.to_label()
    elif isinstance(item, qi.SparsePauliOp) and len(item) == 1 and item.coeffs[0] in (1, -1):
        item = (item.paulis[0] * item.coeffs[0].real).to_label()
    if not isinstance(item, str):
        raise TypeError(f"{where} must be a Pauli label such as 'IZZ' or a Pauli, got {item!r:.80}")
    text = "".join(item.split()).replace("\N{MINUS SIGN}", "-")
    letters = text[1:] if text.startswith(("+", "-")) else text
    if letters[:1] in ("i", "j") and letters[1:].isupper():
        raise ValueError(f"{where} must have the sign + or -, but {item!r:.80} is imaginary")
    if not letters or not letters.isascii() or set(letters.upper()) - set(LETTERS):
        hint = ". For Stim's notation use codes.parse" if "_" in letters else ""
        raise ValueError(
            f"{where} must be a sign and the letters I, X, Y and Z, got {item!r:.80}{hint}"
        )
    return text.removeprefix("+").upper()


def clean_labels(name: str, items: object) -> Labelled:
    """Return one Pauli or several, as labels or Qiskit objects, as clean labels."""
    if isinstance(items, str | qi.Pauli) or is_stim(items, "PauliString"):
        return [(name, _clean(name, items))]
    if not isinstance(items, Iterable | qi.PauliList | qi.SparsePauliOp):
        raise TypeError(f"{name} must be a list of Pauli labels, got {type(items).__name__}")
    return [(f"{name}[{i}]", _clean(f"{name}[{i}]", item)) for i, item in enumerate(items)]


def _size(labelled: Labelled) -> int:
    """Return the number of qubits, which all the labels must have."""
    first, n = labelled[0][0], len(labelled[0][1].lstrip("-"))
    for where, label in labelled:
        if (size := len(label.lstrip("-"))) != n:
            raise ValueError(f"{where} has {counted(size, 'qubit')} and {first} has {n}")
    require_stabilizer_qubits(n, "the code")
    return n


def _independent(generators: Labelled, n: int) -> list[tuple[str, Pauli]]:
    """Return the generators that are no products of earlier ones, if all fix a common state."""
    span = Span()
    kept: list[tuple[str, Pauli]] = []
    for where, label in generators:
        pauli = Pauli.from_label(label)
        for earlier, other in kept:
            if not pauli.commutes(other):
                raise ValueError(
                    f"the generators {other.label(n)} ({earlier}) and {label} ({where}) "
                    "do not commute"
                )
        if span.add(pauli.vector(n)):
            kept.append((where, pauli))
            continue
        chosen = span.reduce(pauli.vector(n))[1]
        if product([other for _, other in kept], chosen) != pauli:
            places = [*(kept[i][0] for i in range(len(kept)) if chosen >> i & 1), where]
            raise ValueError(
                f"the signs contradict each other: the product of the generators "
                f"({', '.join(places)}) is -I, which fixes no state"
            )
    if len(kept) == n:
        raise ValueError(
            f"{counted(n, 'independent generator')} on {counted(n, 'qubit')} "
            "leave nothing to encode: a code needs fewer generators than qubits"
        )
    return kept


def _checked_logicals(
    name: str, given: Labelled, stabilizers: list[tuple[str, Pauli]], n: int
) -> list[Pauli]:
    """Return logical operators of one kind, if they suit the stabilizers and each other."""
    if len(given) != (k := n - len(stabilizers)):
        raise ValueError(
            f"{name} must have one operator for each logical qubit, {k}, got {len(given)}"
        )
    span = Span(pauli.vector(n) for _, pauli in stabilizers)
    seen = list(stabilizers)
    for where, label in given:
        pauli = Pauli.from_label(label)
        for place, other in seen:
            if not pauli.commutes(other):
                raise ValueError(
                    f"the logical operator {label} ({where}) must commute with "
                    f"{other.label(n)} ({place})"
                )
        if not span.add(pauli.vector(n)):
            raise ValueError(
                f"the logical operator {label} ({where}) is a product of stabilizers and "
                "earlier logical operators"
            )
        seen.append((where, pauli))
    return [pauli for _, pauli in seen[len(stabilizers) :]]


def check_group(
    generators: Labelled, logical_x: Labelled | None = None, logical_z: Labelled | None = None
) -> Group:
    """Check a code's operators, drop redundant generators, and pick missing logical operators."""
    if not (everything := [*generators, *(logical_x or ()), *(logical_z or ())]):
        raise ValueError("there are no generators")
    n = _size(everything)
    named = _independent(generators, n)
    stabilizers = [pauli for _, pauli in named]
    xs = None if logical_x is None else _checked_logicals("logical_x", logical_x, named, n)
    zs = None if logical_z is None else _checked_logicals("logical_z", logical_z, named, n)
    if zs is None:
        zs = (
            diagonal_logicals(stabilizers, n)
            if xs is None
            else conjugate_logicals(stabilizers, xs, n)
        )
    xs = xs or conjugate_logicals(stabilizers, zs, n)
    for (i, x), (j, z) in itertools.product(enumerate(xs), enumerate(zs)):
        if x.commutes(z) == (i == j):
            raise ValueError(
                f"logical_x[{i}] = {x.label(n)} and logical_z[{j}] = {z.label(n)} must "
                f"{'anticommute' if i == j else 'commute'}"
            )
    return Group(n, stabilizers, xs, zs)
