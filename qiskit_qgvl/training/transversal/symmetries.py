"""Choices of the one-qubit gates, and the codes on which they do the logical gates.

Give qubit ``j`` the phase ``2 pi a_j / M``. Put the logical 0 on the strings with
``a . x = b mod M``, and the logical 1 on those with ``a . x = b + 1``. The phase gate of
``2 pi / M`` is then transversal whatever the amplitudes are. The whole numbers ``a`` are the
*charges* of the qubits. ``a = (1, 1, 1, 1, 4, 4, 5)`` with ``M = 8`` gives a code of distance 3
with a transversal T (arXiv:2504.20847).

Any other gate is a phase gate in its own eigenbasis. Gates that commute share their charges, and
each further *family* of gates has charges of its own, about its own axis. The codewords that suit
all the families are a linear space, and the nearest isometry to a member is a member too. So a
search stays within the space if its gradients are projected on it.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

from qiskit_qgvl.core.linalg import Array, dagger, polar
from qiskit_qgvl.core.products import apply_layer
from qiskit_qgvl.training.transversal.gates import NamedGate

_ENDLESS = 10**6  # The modulus of an angle that is no fraction of a turn. No sum reaches it.
_MOST_MODULUS = 1024  # A finer fraction of a turn counts as none.
_MOST_CHARGE = 16  # Larger charges leave too few strings to a codeword on a few qubits.
_ENDLESS_CHARGE = 4  # Likewise where sums never wrap around.
_SAME = 1e-11  # Angles and amplitudes that differ by less are the same.
_MOVES = 0.1, 0.45, 0.25, 0.05, 0.15  # How often each change is made. Damping needs many flips.
_HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


class GateFamily(NamedTuple):
    """Logical gates that share their eigenbasis and their charges.

    Attributes:
        units: For the index of each gate, the phase that it gives to one unit of charge.
        basis: The logical eigenbasis, as columns.
        levels: The charge of each logical eigenstate.
        modulus: The charge that is the same as none.
        axes: The eigenbasis of the one-qubit gates, if that of the first family is Z's.
    """

    units: dict[int, float]
    basis: Array
    levels: Array
    modulus: int
    axes: Array

    @property
    def most_charge(self) -> int:
        """The largest charge to try. Those past half the modulus are flips of smaller ones."""
        return _ENDLESS_CHARGE if self.modulus == _ENDLESS else min(self.modulus // 2, _MOST_CHARGE)


class Charges(NamedTuple):
    """The charge of each qubit, and the sum of them that is the first logical eigenstate."""

    qubits: tuple[int, ...]
    offset: int


class Symmetry(NamedTuple):
    """The charges for each family of gates, and which of the search's qubit bases they are in."""

    charges: tuple[Charges, ...]
    basis: int


def _modulus(angles: Sequence[float]) -> int:
    """Return the least number of equal steps in a turn among which all the angles lie."""
    fractions = [Fraction(a / (2 * np.pi)).limit_denominator(_MOST_MODULUS) for a in angles]
    errors = (abs(2 * np.pi * part - a) for part, a in zip(fractions, angles, strict=True))
    return math.lcm(*(part.denominator for part in fractions)) if max(errors) < _SAME else _ENDLESS


def _phases(matrix: Array, basis: Array) -> Array | None:
    """Return a gate's phases in a basis, from that of the first state, if it is diagonal there."""
    rotated = dagger(basis) @ matrix @ basis
    if abs(rotated - np.diag(rotated.diagonal())).max() > _SAME:
        return None
    return np.angle(rotated.diagonal() / rotated[0, 0])


def gate_families(gates: Sequence[NamedGate]) -> list[GateFamily]:
    """Sort gates into families, the one with the largest modulus first."""
    families: list[GateFamily] = []
    for index, (_, matrix) in enumerate(gates):
        if any(index in family.units for family in families):
            continue
        basis = scipy.linalg.schur(matrix, output="complex")[1]
        found = {other: _phases(gate.matrix, basis) for other, gate in enumerate(gates)}
        if len(matrix) == 2:
            units = {other: phases[1] for other, phases in found.items() if phases is not None}
            families.append(
                GateFamily(units, basis, np.arange(2), _modulus([*units.values()]), basis)
            )
            continue
        eigenvalues = np.diag(dagger(basis) @ matrix @ basis)
        phases = np.angle(eigenvalues / eigenvalues[0])
        # A controlled phase needs finer physical phases: CZ takes S gates, and CCZ takes T gates.
        finer, modulus = len(matrix) // 2, _modulus(phases.tolist())
        step = (
            abs(phases[abs(phases) > _SAME]).min() if modulus == _ENDLESS else 2 * np.pi / modulus
        )
        levels = np.round(phases * finer / step).astype(int)
        axes = np.eye(2) if abs(basis.diagonal()).min() > 1 - _SAME else _HADAMARD
        families.append(
            GateFamily({index: step / finer}, basis, levels, min(modulus * finer, _ENDLESS), axes)
        )
    families.sort(key=lambda family: -family.modulus)
    return [family._replace(axes=dagger(families[0].axes) @ family.axes) for family in families]


@functools.cache
def _strings(n: int) -> Array:
    """Return the bits of each basis state as a row."""
    return np.arange(2**n)[:, None] >> np.arange(n) & 1


def _mask(family: GateFamily, charges: Charges) -> Array:
    """Return for each string and each logical eigenstate whether it may have an amplitude."""
    sums = _strings(len(charges.qubits)) @ charges.qubits - charges.offset
    return (sums[:, None] - family.levels) % family.modulus == 0


def all_charges(family: GateFamily, n: int, most: int, rng: np.random.Generator) -> list[Charges]:
    """Return all charges up to the order and the flips of the qubits, or ``most`` random ones."""
    values = range(family.most_charge + 1)
    if math.comb(n + len(values) - 1, n) <= most:
        vectors = list(itertools.combinations_with_replacement(values, n))
    else:
        vectors = list(dict.fromkeys(map(tuple, np.sort(rng.choice(values, (most, n))).tolist())))
    found = [
        Charges(qubits, offset)
        for qubits in vectors
        for offset in range(min(family.modulus, sum(qubits) + 1))
    ]
    return [found[index] for index in rng.permutation(len(found))[:most]]


def dephasing_residuals(family: GateFamily, charges: Charges) -> tuple[float, float] | None:
    """Return how nearly codewords with these charges can hide from one Z, and from one or two.

    To detect a product of Z, every codeword must give it the same mean. That is linear in the
    squared amplitudes, so non-negative least squares finds the best that they can do. The result is
    None if some codeword has no string.
    """
    mask = _mask(family, charges)
    if not mask.any(axis=0).all():
        return None
    strings, states = np.nonzero(mask)
    singles = 1 - 2 * _strings(len(charges.qubits))[strings].T
    first, second = np.triu_indices(len(singles), 1)
    members = states == np.arange(mask.shape[1])[:, None]
    differences = members[1:] * 1.0 - members[0]
    residuals = []
    for signs in (singles, np.vstack([singles, singles[first] * singles[second]])):
        # The weight holds each codeword's probabilities to a sum of nearly 1.
        rows = np.vstack([10.0 * members, (differences[:, None] * signs).reshape(-1, len(states))])
        wanted = np.where(np.arange(len(rows)) < len(members), 10.0, 0.0)
        residuals.append(round(scipy.optimize.nnls(rows, wanted, maxiter=100 * len(states))[1], 6))
    return residuals[0], residuals[1]


def completions(families: Sequence[GateFamily], first: Charges) -> Iterator[tuple[Charges, ...]]:
    """Yield charges for all the families, given the first's: the gate itself on the same qubits."""
    plain = dict.fromkeys([(1,) * len(first.qubits), tuple(int(a != 0) for a in first.qubits)])
    for qubits in plain:
        offsets = (range(min(family.modulus, sum(qubits) + 1)) for family in families[1:])
        for chosen in itertools.product(*offsets):
            yield first, *(Charges(qubits, offset) for offset in chosen)


def shape_of(families: Sequence[GateFamily], symmetry: Symmetry) -> tuple[tuple[int, ...], ...]:
    """Return what flips and the order of the qubits do not change: the sizes of the charges."""
    return tuple(
        tuple(sorted(min(charge, family.modulus - charge) for charge in charges.qubits))
        for family, charges in zip(families, symmetry.charges, strict=True)
    )


def neighbour(
    families: Sequence[GateFamily], symmetry: Symmetry, rng: np.random.Generator
) -> Symmetry:
    """Return a symmetry with two qubits exchanged, one or all flipped, or a number changed."""
    n, move = len(symmetry.charges[0].qubits), rng.choice(5, p=_MOVES)
    one, other = rng.integers(n, size=2)
    chosen, changed = rng.integers(len(families)), []
    for index, (family, charges) in enumerate(zip(families, symmetry.charges, strict=True)):
        qubits, offset = list(charges.qubits), charges.offset
        if move == 0:
            qubits[one], qubits[other] = qubits[other], qubits[one]
        elif move == 1 and index == chosen:
            qubits[one], offset = -qubits[one], offset - qubits[one]
        elif move == 2 and index == chosen:
            qubits[one] = int(rng.integers(-family.most_charge, family.most_charge + 1))
        elif move == 3 and index == chosen:
            qubits, offset = [-charge for charge in qubits], offset - sum(qubits)
        elif index == chosen:
            offset += int(rng.choice([-1, 1]))
        changed.append(Charges(tuple(a % family.modulus for a in qubits), offset % family.modulus))
    return symmetry._replace(charges=tuple(changed))


class CodeSpace(NamedTuple):
    """The codewords on which given one-qubit gates do the logical gates.

    Attributes:
        layers: For each logical gate, the unitary of each qubit.
        vectors: An orthonormal basis, whose columns are flattened matrices of codewords.
        side: The number of codewords.
    """

    layers: list[Array]
    vectors: Array
    side: int

    def project(self, codewords: Array) -> Array:
        """Return the nearest member, which need not be an isometry."""
        parts = (codewords.ravel().conj() @ self.vectors).conj()
        return (self.vectors @ parts).reshape(codewords.shape)

    def random_code(self, rng: np.random.Generator) -> Array | None:
        """Draw an isometry from the space, or return None if it holds none."""
        parts = rng.normal(size=(self.vectors.shape[1], 2)) @ [1, 1j]
        member = (self.vectors @ parts).reshape(-1, self.side)
        return polar(member) if np.linalg.matrix_rank(member, 1e-6) == self.side else None


def _moved(layer: Array, vectors: Array, logical: Array) -> Array:
    """Return ``layer @ C @ logical`` for each flattened matrix ``C`` among the columns."""
    side, count = len(logical), vectors.shape[1]
    moved = apply_layer(layer, vectors.reshape(-1, side * count)).reshape(-1, side, count)
    return (logical.T @ moved).reshape(vectors.shape)


def _fixed(vectors: Array, residuals: Array) -> Array:
    """Return a basis of the combinations of some columns for which their residuals cancel."""
    squares, combinations = np.linalg.eigh(dagger(residuals) @ residuals)
    return vectors @ combinations[:, squares < _SAME]


def code_space(
    families: Sequence[GateFamily], charges: Sequence[Charges], bases: Array
) -> CodeSpace | None:
    """Return the space of some charges, with the first family about the axes of ``bases``."""
    layers: dict[int, Array] = {}
    vectors: Array = np.empty((0, 0))
    for family, own in zip(families, charges, strict=True):
        axes, mask = bases @ family.axes, _mask(family, own).ravel()
        if not len(vectors):
            units = (np.arange(len(mask))[:, None] == np.flatnonzero(mask)) + 0j
            vectors = _moved(axes, units, dagger(family.basis)) if mask.any() else units
        else:
            vectors = _fixed(vectors, _moved(dagger(axes), vectors, family.basis) * ~mask[:, None])
        if not vectors.shape[1]:
            return None
        # The charge nearest to zero, which matters where the modulus is endless.
        signed = (np.array(own.qubits) + family.modulus // 2) % family.modulus - family.modulus // 2
        for index, unit in family.units.items():
            phases = np.exp(1j * unit * np.outer(signed, [0, 1]))
            layers[index] = axes * phases[:, None, :] @ dagger(axes)
    return CodeSpace([layers[index] for index in sorted(layers)], vectors, len(families[0].basis))


def space_of_layers(layers: Sequence[Array], gates: Sequence[NamedGate]) -> CodeSpace:
    """Return the space on which these layers do these gates, phases included."""
    side = len(gates[0].matrix)
    vectors = np.eye(side * 2 ** len(layers[0]), dtype=complex)
    for layer, gate in zip(layers, gates, strict=True):
        vectors = _fixed(vectors, _moved(layer, vectors, dagger(gate.matrix)) - vectors)
    return CodeSpace(list(layers), vectors, side)
