"""The textbook codes, and the names by which the command line knows them."""

import itertools
from collections.abc import Callable, Collection, Iterable, Mapping

from qiskit_qgvl.codes.build import from_stabilizers
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import require_stabilizer_qubits


def _on(letter: str, qubits: Collection[int], n: int) -> str:
    """Return the label with one letter on some of ``n`` qubits."""
    return "".join(letter if qubit in qubits else "I" for qubit in reversed(range(n)))


def _css(name: str, n: int, xs: Iterable[Collection[int]], zs: Iterable[Collection[int]]) -> Code:
    """Return the code with X and Z checks on these qubits, and logical operators on all qubits."""
    generators = [*(_on("X", row, n) for row in xs), *(_on("Z", row, n) for row in zs)]
    return from_stabilizers(generators, logical_x="X" * n, logical_z="Z" * n, name=name)


def repetition(n: int = 3) -> Code:
    """The bit-flip code on ``n`` qubits, with the codewords |00...0> and |11...1>.

    >>> repetition(3).stabilizers
    ('IZZ', 'ZZI')

    Args:
        n: The number of qubits.

    Returns:
        A code that corrects ``(n - 1) // 2`` bit flips, and no phase flip.

    Raises:
        ValueError: If ``n`` is not from 1 to 300.
    """
    n = checks.integer("n of repetition", n, minimum=1)
    require_stabilizer_qubits(n, "the repetition code")
    return from_stabilizers(
        [_on("Z", (qubit, qubit + 1), n) for qubit in range(n - 1)],
        logical_x="X" * n,
        logical_z=_on("Z", [0], n),
        name=f"repetition:{n}",
    )


def five_qubit() -> Code:
    """The [[5,1,3]] code, whose generators are the shifts of XZZXI.

    >>> five_qubit().stabilizers
    ('XZZXI', 'IXZZX', 'XIXZZ', 'ZXIXZ')

    Returns:
        The smallest code that corrects any error on one qubit.
    """
    generators = ["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"]
    return from_stabilizers(generators, logical_x="X" * 5, logical_z="Z" * 5, name="five_qubit")


def steane() -> Code:
    """Steane's [[7,1,3]] code, with the parity checks of the Hamming code in X and in Z.

    >>> steane().stabilizers[:3]
    ('IIIXXXX', 'IXXIIXX', 'XIXIXIX')

    Returns:
        A CSS code whose logical X and Z act on all seven qubits.
    """
    rows = ["IIIXXXX", "IXXIIXX", "XIXIXIX"]
    generators = [*rows, *(row.replace("X", "Z") for row in rows)]
    return from_stabilizers(generators, logical_x="X" * 7, logical_z="Z" * 7, name="steane")


def shor() -> Code:
    """Shor's [[9,1,3]] code, with three blocks of |000> + |111> or of |000> - |111>.

    >>> shor().stabilizers[-2:]
    ('IIIXXXXXX', 'XXXXXXIII')

    Returns:
        A code whose logical X is Z on all nine qubits, and whose logical Z is X on them.
    """
    pairs = [_on("Z", (qubit, qubit + 1), 9) for qubit in (0, 1, 3, 4, 6, 7)]
    generators = [*pairs, "IIIXXXXXX", "XXXXXXIII"]
    return from_stabilizers(generators, logical_x="Z" * 9, logical_z="X" * 9, name="shor")


def leung() -> Code:
    """The four-qubit damping code of Leung et al.: |0000> + |1111> and |0011> + |1100>.

    >>> leung().codewords[:, 1].nonzero()[0].tolist()
    [3, 12]

    Returns:
        A code of distance 2 that corrects amplitude damping to first order.
    """
    generators = ["IIZZ", "ZZII", "XXXX"]
    return from_stabilizers(generators, logical_x="IIXX", logical_z="IZIZ", name="leung")


def iceberg(n: int = 4) -> Code:
    """The [[n,n-2,2]] code on an even number of qubits, which detects one error: [[4,2,2]] at 4.

    >>> iceberg(4)
    <Code 'iceberg:4': n=4, k=2, stabilizers XXXX ZZZZ>

    Args:
        n: The number of physical qubits.

    Returns:
        A code of ``n - 2`` logical qubits, whose generators are X and Z on all the qubits.

    Raises:
        ValueError: If ``n`` is odd, or not from 4 to 300.
    """
    n = checks.integer("n of iceberg", n, minimum=4)
    require_stabilizer_qubits(n, "the iceberg code")
    if n % 2:
        raise ValueError(f"n of iceberg must be even, got {n}")
    return from_stabilizers(
        ["X" * n, "Z" * n],
        logical_x=[_on("X", (qubit, n - 2), n) for qubit in range(n - 2)],
        logical_z=[_on("Z", (qubit, n - 1), n) for qubit in range(n - 2)],
        name=f"iceberg:{n}",
    )


def gottesman() -> Code:
    """Gottesman's [[8,3,3]] code, which is not a CSS code.

    >>> gottesman().stabilizers[2:]
    ('IXIXYZYZ', 'IXZYIXZY', 'IYXZXZIY')

    Returns:
        A code of three logical qubits that corrects any error on one qubit.
    """
    generators = ["X" * 8, "Z" * 8, "IXIXYZYZ", "IXZYIXZY", "IYXZXZIY"]
    return from_stabilizers(generators, name="gottesman")


def reed_muller() -> Code:
    """The [[15,1,3]] Reed-Muller code, which has a transversal T gate.

    Number the qubits from 1. An X check holds those with one bit set, and a Z check those with one
    bit or two.

    >>> code = reed_muller()
    >>> code.stabilizers[0], len(code.stabilizers)
    ('XIXIXIXIXIXIXIX', 14)

    Returns:
        A CSS code with 4 X checks and 10 Z checks.
    """
    cells = [{qubit for qubit in range(15) if qubit + 1 >> bit & 1} for bit in range(4)]
    faces = [first & second for first, second in itertools.combinations(cells, 2)]
    return _css("reed_muller", 15, cells, cells + faces)


def golay() -> Code:
    """The [[23,1,7]] code, with the checks of the cyclic Golay code in X and in Z.

    >>> golay().stabilizers[0]
    'IIIIIIIIIIXIXIIXIIXXXXX'

    Returns:
        A CSS code that corrects any errors on three qubits.
    """
    rows = [[shift + power for power in (0, 1, 2, 3, 4, 7, 10, 12)] for shift in range(11)]
    return _css("golay", 23, rows, rows)


def surface(d: int = 3) -> Code:
    """The rotated surface code of distance ``d``, [[d*d,1,d]].

    Qubit ``d * row + column`` lies on a square grid. The X checks come first, and those of weight 2
    lie in the first and the last row. Logical X is on the first column, and Z on the first row.

    >>> surface(3).stabilizers[:2], surface(7).n
    (('IIIIIIXXI', 'IIIIXXIXX'), 49)

    Args:
        d: The distance, which is the side of the grid.

    Returns:
        A CSS code of one logical qubit, whose checks have weight 4 and 2.

    Raises:
        ValueError: If ``d`` is not from 2 to 17.
    """
    d = checks.integer("d of surface", d, minimum=2)
    n, inner, outer = d * d, range(d - 1), range(-1, d)
    require_stabilizer_qubits(n, "the surface code")

    def plaquette(row: int, column: int) -> list[int]:
        corners = itertools.product((row, row + 1), (column, column + 1))
        return [d * r + c for r, c in corners if 0 <= r < d and 0 <= c < d]

    xs = [_on("X", plaquette(r, c), n) for r in outer for c in inner if (r + c) % 2 == 0]
    zs = [_on("Z", plaquette(r, c), n) for r in inner for c in outer if (r + c) % 2 == 1]
    logical_x, logical_z = _on("X", range(0, n, d), n), _on("Z", range(d), n)
    return from_stabilizers(xs + zs, logical_x=logical_x, logical_z=logical_z, name=f"surface:{d}")


def color(d: int = 3) -> Code:
    """The triangular color code of odd distance ``d`` on the lattice of squares and octagons.

    It has ``(d*d + 2*d - 1) / 2`` qubits, and an X and a Z check on each face.

    >>> color(3) == steane(), color(5).n, color(7).n
    (True, 17, 31)

    Args:
        d: The distance.

    Returns:
        A CSS code of one logical qubit. At distance 3 it is Steane's code.

    Raises:
        ValueError: If ``d`` is even, or not from 3 to 23.
    """
    d = checks.integer("d of color", d, minimum=3)
    require_stabilizer_qubits((d * d + 2 * d - 1) // 2, "the color code")
    if d % 2 == 0:
        raise ValueError(f"d of color must be odd, got {d}")
    # Octagons are centred on multiples of 4, squares between them, and qubits 1 from a square's
    # centre. The triangle x, y >= 0, x + y <= side halves the faces on its edges, and each edge
    # keeps only those of one color.
    side = 2 * (d + 1)
    squares = list(itertools.product(range(2, side, 4), repeat=2))
    steps = ((1, 0), (0, 1), (-1, 0), (0, -1))
    sites = [(x + u, y + v) for x, y in squares for u, v in steps if x + u + y + v < side]
    octagons = [
        (x, y)
        for x, y in itertools.product(range(0, side, 4), repeat=2)
        if x + y <= side and (y or x % 8 == 0) and (x or y % 8 == 4)
    ]
    faces = [(x, y, 1) for x, y in squares if x + y < side] + [(x, y, 3) for x, y in octagons]
    member = ([abs(u - x) + abs(v - y) <= reach for x, y, reach in faces] for u, v in sites)
    columns = sorted(filter(any, member), reverse=True)
    rows = [[q for q, inside in enumerate(row) if inside] for row in zip(*columns, strict=True)]
    return _css(f"color:{d}", len(columns), rows, rows)


def bacon_shor(d: int = 3) -> Code:
    """The Bacon-Shor subsystem code of distance ``d``, on a square grid of ``d * d`` qubits.

    Qubit ``d * row + column`` lies on the grid. The X checks cover two rows and come first, and the
    Z checks cover two columns. The gauge operators are XX on neighbours in a column and ZZ on
    neighbours in a row. Logical X is on the first row, and logical Z on the first column.

    It serves ``fault_tolerance``, ``distance`` and ``to_encoder``. Training refuses it.

    Args:
        d: The distance.

    Returns:
        The code, with its ``gauges``.

    Raises:
        ValueError: If ``d`` is below 2, or the code would have more than 300 qubits.

    Example:
        >>> code = bacon_shor(3)
        >>> code.k, code.stabilizers[::2], len(code.gauges)
        (1, ('IIIXXXXXX', 'IZZIZZIZZ'), 12)
    """
    d = checks.integer("d of bacon_shor", d, minimum=2)
    n = d * d
    require_stabilizer_qubits(n, "the Bacon-Shor code")
    rows = [range(d * row, d * row + d) for row in range(d)]
    columns = [range(column, n, d) for column in range(d)]
    stabilizers, gauges = [], []
    for letter, lines in (("X", rows), ("Z", columns)):
        for first, second in itertools.pairwise(lines):
            stabilizers.append(_on(letter, [*first, *second], n))
            gauges += [_on(letter, pair, n) for pair in zip(first, second, strict=True)]
    return from_stabilizers(
        stabilizers,
        logical_x=_on("X", rows[0], n),
        logical_z=_on("Z", columns[0], n),
        gauges=gauges,
        name=f"bacon_shor:{d}",
    )


NAMED: Mapping[str, Callable[..., Code]] = {
    function.__name__: function
    for function in (
        *(repetition, five_qubit, steane, shor, leung),
        *(iceberg, gottesman, reed_muller, golay, surface, color, bacon_shor),
    )
}

SIZES = {
    "repetition": "number of qubits, as in repetition:3",
    "iceberg": "number of qubits, as in iceberg:4",
    "surface": "distance, as in surface:3",
    "color": "distance, as in color:5",
    "bacon_shor": "distance, as in bacon_shor:3",
}
"""What the argument is, for the codes that take one."""

BY_PARAMETERS = {
    "[[4,2,2]]": "iceberg:4",
    "[[5,1,3]]": "five_qubit",
    "[[7,1,3]]": "steane",
    "[[8,3,3]]": "gottesman",
    "[[15,1,3]]": "reed_muller",
    "[[17,1,5]]": "color:5",
    "[[23,1,7]]": "golay",
}
"""The codes that people know by their parameters."""
