"""The stabilizer codes that ``discover`` considers, and the form in which it returns them.

They are the named codes, the winners of ``stabilizer.annealing``, and learned codes that are
stabilizer codes in disguise. Among equally good codes, the one with the least ``code_cost`` wins.
"""

import contextlib
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from qiskit import quantum_info as qi
from qiskit.circuit.library import HGate, SGate

from qiskit_qgvl.codes.code import Code, group_of, learned_code
from qiskit_qgvl.codes.local_equivalence import stabilizer_form
from qiskit_qgvl.codes.named import NAMED, SIZES
from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.factors import by_wire
from qiskit_qgvl.core.gates import apply_gates
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.core.wires import split_indices, superoperator
from qiskit_qgvl.stabilizer.gf2 import Span, all_sums, combined
from qiskit_qgvl.stabilizer.group import Group, conjugate_logicals, diagonal_logicals
from qiskit_qgvl.stabilizer.paulis import Pauli, pauli_matrices, product
from qiskit_qgvl.stabilizer.propagation import before_rotation
from qiskit_qgvl.stabilizer.recognize import find_group

FAMILIES = ("stabilizer", "css")

_AXES = ("", "Y", "X", "Z", "XZ", "ZX")
"""Quarter turns that give the six orders of X, Y and Z. The first two keep a CSS code one."""

_PURE = 1e-9  # A qubit whose state is this near to a pure one is not part of the code.


def code_of(group: Group) -> Code:
    """Return the learned code with these operators."""
    return Code(None, "learned", *group.labels(), learned=True)


def unsigned(code: Code) -> Code:
    """Return a stabilizer code without its minus signs, which no Pauli noise can tell."""
    parts = (code.stabilizers, code.logical_x, code.logical_z)
    return code_of(Group.from_labels(*(tuple(p.lstrip("-") for p in part or ()) for part in parts)))


def in_family(code: Code, family: str | None) -> bool:
    """Return whether a code is of one of ``FAMILIES``. Every code is of the family None."""
    group = group_of(code)
    return family is None or (group is not None and (family != "css" or group.is_css()))


def with_stabilizers(code: Code) -> Code:
    """Return a code with its stabilizers if its codewords span a stabilizer code exactly."""
    form = stabilizer_form(code)
    if form is None or form.gates or code.stabilizers is not None:
        return code
    return Code(None, code.name, *form.group.labels())


def _by_weight(paulis: Sequence[Pauli], n: int, offset: int = 0) -> list[int]:
    """Return the masks of all products, times the vector ``offset``, from the least weight up.

    Among equal weights, products of one letter come first, and then those with fewer Y.
    """
    vectors = all_sums(pauli.vector(n) for pauli in paulis) ^ offset
    x, z = vectors % 2**n, vectors >> n
    mixed = (x != 0) & (z != 0)
    return np.lexsort((vectors, np.bitwise_count(x & z), mixed, np.bitwise_count(x | z))).tolist()


def light_group(stabilizers: Sequence[Pauli], n: int) -> Group:
    """Return the code of some stabilizers, with generators of the least weights there are.

    Taking independent products in order of weight gives that. Each logical operator has the
    minimum weight of its class, and the first codeword holds the lowest basis state of the code.
    """
    span, masks = Span(), _by_weight(stabilizers, n)
    chosen = itertools.islice(filter(span.add, masks), len(stabilizers))
    generators = [product(stabilizers, mask) for mask in chosen]
    zs = diagonal_logicals(generators, n)
    xs = conjugate_logicals(generators, zs, n)
    lowest = int(Group(n, generators, xs, zs).codewords().any(axis=1).argmax())
    zs = [z.negated() if (z.z & lowest).bit_count() % 2 else z for z in zs]

    def lightened(logical: Pauli) -> Pauli:
        return logical.times(product(generators, _by_weight(generators, n, logical.vector(n))[0]))

    return Group(n, generators, [*map(lightened, xs)], [*map(lightened, zs)])


def code_cost(code: Code) -> tuple[float, ...]:
    """Return what decides between equally good codes, in the order in which it counts.

    That is the number of qubits in use, the total weight of the generators, whether the code is not
    a CSS code, and the weight of the logical operators. An encoder needs about one gate for each
    letter of these. A code without stabilizers comes last.
    """
    if (group := group_of(code)) is None:
        return np.inf, -len(unused_qubits(code))
    return (
        sum(pauli.weight > 1 for pauli in group.stabilizers),
        sum(pauli.weight for pauli in group.stabilizers),
        not group.is_css(),
        sum(pauli.weight for pauli in (*group.logical_x, *group.logical_z)),
        sum((pauli.x & pauli.z).bit_count() for pauli in group.stabilizers),
    )


def unused_qubits(code: Code) -> tuple[int, ...]:
    """Return the qubits that are in the same pure state in every codeword."""
    halves = (code.codewords[split_indices(code.n, (q,))].reshape(2, -1) for q in range(code.n))
    least = (np.linalg.eigvalsh(half @ dagger(half))[0] for half in halves)
    return tuple(qubit for qubit, value in enumerate(least) if value < _PURE)


def widened(code: Code, places: Sequence[int], n: int) -> Code:
    """Return a code with qubit ``i`` moved to ``places[i]``, and the others of ``n`` in |0>."""
    if (group := group_of(code)) is None:
        codewords = np.zeros((2**n, 2**code.k), code.codewords.dtype)
        codewords[split_indices(n, tuple(places))[:, 0]] = code.codewords
        return learned_code(codewords)
    bits = [1 << place for place in places]
    stabilizers, xs, zs = (
        [Pauli(combined(bits, p.x), combined(bits, p.z), p.phase) for p in part]
        for part in group[1:]
    )
    stabilizers += [Pauli(0, 1 << qubit, 0) for qubit in range(n) if qubit not in places]
    return code_of(Group(n, stabilizers, xs, zs))


def rotated(code: Code, axes: Iterable[Pauli], quarter_turns: int = 1) -> Code:
    """Return a stabilizer code after a rotation about each of some Pauli operators."""
    stabilizers = [Pauli.from_label(label) for label in code.stabilizers or ()]
    for axis in axes:
        stabilizers = [before_rotation(pauli, axis, quarter_turns) for pauli in stabilizers]
    return code_of(light_group(stabilizers, code.n))


def _on_each(letters: str, n: int) -> list[Pauli]:
    return [Pauli.from_label(letter + "I" * qubit) for letter in letters for qubit in range(n)]


def named_codes(n: int, k: int, family: str | None) -> Iterator[tuple[str, list[Code]]]:
    """Yield the name of each named code of this size, and that code in each order of the axes."""
    for kind, make in NAMED.items():
        # A size is the number of qubits, or a distance whose square is about that.
        sizes = [(size,) for size in {n, round(n**0.5)}] if kind in SIZES else [()]
        for arguments in sizes:
            with contextlib.suppress(ValueError):
                code = make(*arguments)
                if (
                    (code.n, code.k) == (n, k)
                    and n > k
                    and not code.gauges
                    and in_family(code, family)
                ):
                    turns = _AXES[: 2 if family == "css" else None]
                    yield code.name, [rotated(code, _on_each(letters, n)) for letters in turns]


@functools.cache
def _cliffords() -> Array:
    """Return the 24 Clifford gates on one qubit."""
    h, s = (qi.Operator(gate).data for gate in (HGate(), SGate()))
    orders = (np.eye(2), h, s, h @ s, s @ h, h @ s @ h)
    return np.array([pauli @ order for order in orders for pauli in pauli_matrices()])


def _nearest_clifford(gate: Array, kraus: Array) -> Array:
    """Return the Clifford gate that a one-qubit noise is least able to tell from ``gate``.

    The two then differ by a unitary that commutes with the noise, and is diagonal if that can be.
    """
    noise = superoperator(kraus)

    def difference(clifford: Array) -> float:
        rest = gate @ dagger(clifford)
        turn = superoperator(rest[None])
        return float(abs(turn @ noise - noise @ turn).sum() + 1e-9 * abs(rest[0, 1]))

    return min(_cliffords(), key=difference)


def recognized(code: Code, channel: Channel) -> Code | None:
    """Return the stabilizer code that a learned one is but for one-qubit gates, or None.

    It is as good as the learned code only if the noise allows those gates, so compare the two.
    """
    if (form := stabilizer_form(code, movable=True)) is None:
        return None
    pairs = zip(form.gates, by_wire(channel, code.n), strict=False)
    gates = [(_nearest_clifford(*pair), (wire,)) for wire, pair in enumerate(pairs)]
    group = find_group(apply_gates(gates, form.group.codewords()))
    return group and code_of(light_group(group.stabilizers, code.n))
