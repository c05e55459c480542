"""Subsystem codes: from gauge operators to stabilizers and bare logical operators.

The gauge group splits into its center, which holds the stabilizers, and pairs that anticommute, one
for each gauge qubit. A bare logical operator commutes with the whole gauge group.
"""

from collections.abc import Sequence

from qiskit_qgvl.codes.generators import Labelled, check_group
from qiskit_qgvl.stabilizer.gf2 import Span
from qiskit_qgvl.stabilizer.group import Group
from qiskit_qgvl.stabilizer.paulis import Pauli


def split_gauges(gauges: Sequence[Pauli]) -> tuple[list[Pauli], list[tuple[Pauli, Pauli]]]:
    """Return generators of the center, which may be redundant, and each gauge qubit's Z and X.

    Products of Z alone are preferred as the Z, so that a CSS code stays one when they are fixed.
    """
    left = sorted(gauges, key=lambda pauli: pauli.x != 0)
    center, pairs = [], []
    while left:
        z = left.pop(0)
        x = next((other for other in left if not z.commutes(other)), None)
        if x is None:
            center.append(z)
            continue
        left.remove(x)
        pairs.append((z, x))
        left = [_commuting(other, z, x) for other in left]
    return center, pairs


def _commuting(pauli: Pauli, z: Pauli, x: Pauli) -> Pauli:
    """Multiply an operator by ``z``, ``x`` or both, so that it commutes with them."""
    if not pauli.commutes(x):
        pauli = pauli.times(z)
    if not pauli.commutes(z):
        pauli = pauli.times(x)
    return Pauli.hermitian(pauli.x, pauli.z, negative=pauli.negative)


def gauge_fixed(group: Group, gauges: Sequence[str]) -> Group:
    """Return the stabilizer code in which each gauge qubit is in |0>."""
    pairs = split_gauges([Pauli.from_label(label) for label in gauges])[1]
    return group._replace(stabilizers=[*group.stabilizers, *(z for z, _ in pairs)])


def check_subsystem(
    stabilizers: Labelled,
    gauges: Labelled,
    logical_x: Labelled | None = None,
    logical_z: Labelled | None = None,
) -> tuple[Group, tuple[str, ...]]:
    """Check a subsystem code, and complete its stabilizers and its logical operators.

    Returns:
        The stabilizers with the bare logical operators, and the labels of the gauge operators.
        There are none of those if they all commute, which makes them stabilizers.
    """
    if not gauges:
        return check_group(stabilizers, logical_x, logical_z), ()
    others = [*stabilizers, *(logical_x or ()), *(logical_z or ())]
    first, n = gauges[0][0], len(gauges[0][1].lstrip("-"))
    for where, label in [*gauges, *others]:
        if (size := len(label.lstrip("-"))) != n:
            raise ValueError(f"{where} is on {size} qubits and {first} is on {n}")
    operators = [Pauli.from_label(label) for _, label in gauges]
    for where, label in others:
        pauli = Pauli.from_label(label)
        for (place, text), gauge in zip(gauges, operators, strict=True):
            if not pauli.commutes(gauge):
                raise ValueError(
                    f"{label} ({where}) must commute with the gauge operator {text} ({place}), as "
                    "the stabilizers and the bare logical operators of a subsystem code do"
                )
    center, pairs = split_gauges(operators)
    span = Span(Pauli.from_label(label).vector(n) for _, label in stabilizers)
    implied = [pauli for pauli in center if span.add(pauli.vector(n))]
    more = [*implied, *(z for z, _ in pairs)]
    fixed = check_group(
        [*stabilizers, *(("a product of gauge operators", pauli.label(n)) for pauli in more)],
        logical_x,
        logical_z,
    )

    def bare(pauli: Pauli) -> Pauli:
        for z, x in pairs:
            pauli = _commuting(pauli, z, x)
        return pauli

    kept = fixed.stabilizers[: len(fixed.stabilizers) - len(pairs)]
    group = Group(n, kept, [*map(bare, fixed.logical_x)], [*map(bare, fixed.logical_z)])
    return group, tuple(label for _, label in gauges) if pairs else ()
