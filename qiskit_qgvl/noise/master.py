"""Noise from a master equation, split into the narrowest factors that solve it exactly.

The channel of ``d rho / dt = L(rho)`` is ``exp(time * L)``, a matrix of side ``4**n``. To avoid
that size, ``L`` is written as a sum of generators, one for each Pauli term of the Hamiltonian and
one for each jump operator. They are sorted into groups that commute with each other, so that the
exponential is the product of those of the groups, each on its few qubits:

- A group without jumps is a unitary.
- A lone Pauli jump is a Pauli error with probability ``(1 - exp(-2 * rate * time)) / 2``.
- ZZ couplings among decaying qubits do not commute with the decay. In the interaction picture of
  the couplings, the decays of different qubits commute with each other, so each qubit gives one
  factor on itself and its neighbours.
- Any other group is exponentiated whole.
"""

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
from qiskit import quantum_info as qi
from scipy.sparse import issparse

from qiskit_qgvl.core.channels import Channel, Kraus
from qiskit_qgvl.core.kraus import kraus_from_choi
from qiskit_qgvl.core.linalg import Array, dagger, isometry_error, qubit_count
from qiskit_qgvl.core.projection import normalised
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.noise.base import Noise, abridged, from_factors, restores
from qiskit_qgvl.noise.joint import pauli_jump
from qiskit_qgvl.stabilizer.paulis import LETTERS, Pauli, expanded
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import require_memory

_ROUNDING = 1e-15  # Of the largest entry: what sums of matrices leave where there is no term.
_HERMITIAN = 1e-10  # Of the largest coefficient: products of matrices leave far less.
_COMPARED_WIRES = 2  # Terms on so few wires are tested for commuting as superoperators.
_ACCURACY = 1e-8  # An exponential that misses the trace by more has lost too many digits.


@dataclass(frozen=True, eq=False)
class _Generator:
    """One Pauli term of the Hamiltonian, or one jump operator.

    ``letters`` holds an index into ``LETTERS`` for each Pauli term and each qubit.
    """

    letters: Array
    coefficients: Array
    jump: bool

    @functools.cached_property
    def wires(self) -> Wires:
        return tuple(np.flatnonzero(self.letters.any(axis=0)).tolist())

    @functools.cached_property
    def paulis(self) -> list[Pauli]:
        return [Pauli.from_label("".join(LETTERS[a] for a in row[::-1])) for row in self.letters]

    def matrix(self, wires: Wires) -> Array:
        letters = self.letters[:, wires]
        paulis = qi.PauliList.from_symplectic(letters > 1, letters % 2 == 1)
        return qi.SparsePauliOp(paulis, self.coefficients).to_matrix()


def _wires(terms: Iterable[_Generator]) -> Wires:
    return tuple(sorted({wire for term in terms for wire in term.wires}))


def _hamiltonian(terms: Sequence[_Generator], wires: Wires) -> Array:
    coherent = [term for term in terms if not term.jump]
    if not coherent:
        return np.zeros((2 ** len(wires),) * 2)
    letters = np.vstack([term.letters for term in coherent])
    coefficients = [term.coefficients[0] for term in coherent]
    return _Generator(letters, np.array(coefficients), jump=False).matrix(wires)


def _liouvillian(terms: Sequence[_Generator], wires: Wires) -> Array:
    """Return the matrix that gives ``d rho / dt``, for ``rho`` flattened row by row.

    With ``A = -i H - sum(L† L) / 2`` it is ``A (x) I + I (x) conj(A) + sum(L (x) conj(L))``.
    """
    jumps = [term.matrix(wires) for term in terms if term.jump]
    drift = -1j * _hamiltonian(terms, wires) - sum(dagger(jump) @ jump for jump in jumps) / 2
    identity = np.eye(len(drift))
    matrix = np.kron(drift, identity) + np.kron(identity, drift.conj())
    return checks.finite_array("the rates", matrix + sum(np.kron(j, j.conj()) for j in jumps))


def _commute(a: _Generator, b: _Generator) -> bool:
    """Return True only if the two act alike in either order.

    Disjoint wires, two Pauli jumps and commuting Paulis settle it cheaply. Narrow pairs with a jump
    are compared as superoperators. A wrong False only makes a factor wider.
    """
    if set(a.wires).isdisjoint(b.wires) or all(t.jump and len(t.paulis) == 1 for t in (a, b)):
        return True
    if all(p.commutes(q) for p, q in itertools.product(a.paulis, b.paulis)):
        return True
    wires = _wires((a, b))
    if not (a.jump or b.jump) or len(wires) > _COMPARED_WIRES:
        return False
    first, second = _liouvillian([a], wires), _liouvillian([b], wires)
    size = abs(first).max() * abs(second).max()
    return bool(abs(first @ second - second @ first).max() <= _ROUNDING * size)


def _groups(terms: Iterable[_Generator]) -> list[list[_Generator]]:
    """Split terms into groups that commute with each other.

    These are the connected components of the graph in which terms that may not commute are joined.
    """
    groups: list[list[_Generator]] = []
    for term in terms:
        tied = [group for group in groups if not all(_commute(term, other) for other in group)]
        groups = [group for group in groups if not any(group is other for other in tied)]
        groups.append([*itertools.chain(*tied), term])
    return groups


def _unitaries(groups: Iterable[list[_Generator]], time: float) -> Channel:
    """Return the factors of commuting Hamiltonians. One within another's wires joins it."""
    joined: dict[Wires, list[_Generator]] = {}
    for group in sorted(groups, key=lambda group: -len(_wires(group))):
        wires = _wires(group)
        host = next((wider for wider in joined if set(wires) <= set(wider)), wires)
        joined.setdefault(host, []).extend(group)
    factors = []
    for wires, terms in joined.items():
        require_memory(160 * 4.0 ** len(wires), f"a Hamiltonian that ties {len(wires)} qubits")
        energies, vectors = np.linalg.eigh(_hamiltonian(terms, wires))
        unitary = (vectors * np.exp(-1j * time * energies)) @ dagger(vectors)
        factors.append(Kraus(checks.finite_array("the phases", unitary[None]), wires))
    return tuple(factors)


def _solved(
    terms: Sequence[_Generator], time: float, *, interaction_picture: bool = False
) -> Kraus:
    """Return the exact channel of some generators.

    In the ``interaction_picture`` it is the factor that follows the unitary of their Hamiltonian.
    """
    wires = _wires(terms)
    side = 2 ** len(wires)
    require_memory(
        200.0 * side**4,
        f"a master equation whose terms tie {len(wires)} qubits together without commuting",
        "Give the Hamiltonian and the jumps as a sequence of short steps",
    )
    matrix = scipy.linalg.expm(time * _liouvillian(terms, wires))
    if interaction_picture:
        matrix = matrix @ scipy.linalg.expm(
            -time * _liouvillian([term for term in terms if not term.jump], wires)
        )
    choi = matrix.reshape((side,) * 4).transpose(2, 0, 3, 1).reshape(matrix.shape)
    operators = kraus_from_choi(np.nan_to_num(choi), side)
    if not isometry_error(operators.reshape(-1, side)) < _ACCURACY:
        raise ValueError(
            "the rates times the time are too large to integrate. Give them in a rotating frame."
        )
    return Kraus(normalised(operators), wires)


def _is_zz_or_decay(term: _Generator) -> bool:
    """Return whether a term is Z on up to two qubits, or lowers or raises one qubit."""
    if not term.jump:
        return len(term.wires) <= 2 and not term.paulis[0].x
    if len(term.wires) > 1:
        return False
    matrix = term.matrix(term.wires)
    return np.count_nonzero(matrix) == 1 and not matrix.diagonal().any()


def _dissipation(group: list[_Generator], time: float) -> Channel:
    """Return the factors of a group that has jumps."""
    first, couplings = group[0], [term for term in group if not term.jump]
    if len(group) == 1 and len(first.paulis) == 1:
        return pauli_jump(first.paulis[0], abs(first.coefficients[0]) ** 2 * time)
    if couplings and all(map(_is_zz_or_decay, group)):
        # In the interaction picture, the jumps of different qubits commute up to a phase.
        jumping = _wires(term for term in group if term.jump)
        stars = [[term for term in group if wire in term.wires] for wire in jumping]
        if all(len(_wires(star)) < len(_wires(group)) for star in stars):
            decays = tuple(_solved(star, time, interaction_picture=True) for star in stars)
            return _unitaries(([term] for term in couplings), time) + decays
    return (_solved(group, time),)


def _in_paulis(name: str, operator: Any) -> dict[str, Array]:
    """Return an operator as the ``letters`` and ``coefficients`` of its different Pauli terms."""
    if isinstance(operator, qi.SparseObservable):
        operator = qi.SparsePauliOp.from_sparse_observable(operator)
    if isinstance(operator, qi.SparsePauliOp | qi.Pauli):
        operator = qi.SparsePauliOp(operator)
        if operator.parameters:
            raise ValueError(f"{name} must have numbers for all its parameters")
        checks.finite_array(name, operator.coeffs.astype(complex))
        operator = operator.simplify(atol=0, rtol=0)
        letters = operator.paulis.x + 2 * operator.paulis.z
        return {"letters": letters, "coefficients": operator.coeffs.astype(complex)}
    matrix = checks.finite_array(name, operator.toarray() if issparse(operator) else operator)
    side = len(matrix) if matrix.ndim == 2 else 0
    if side < 2 or side & (side - 1) or matrix.shape != (side, side):
        raise ValueError(
            f"{name} must be a SparsePauliOp or a square matrix of side 2**n, got shape "
            f"{matrix.shape}"
        )
    table, bits = expanded(matrix), np.arange(qubit_count(side))
    x, z = np.nonzero(abs(table) > _ROUNDING * abs(matrix).max())
    phases = np.array([1, -1j, -1, 1j])[np.bitwise_count(x & z) % 4]
    letters = (x[:, None] >> bits & 1) + 2 * (z[:, None] >> bits & 1)
    return {"letters": letters, "coefficients": table[x, z] * phases}


def _checked(record: Mapping[str, Array]) -> tuple[Array, Array]:
    letters = np.asarray(record["letters"], np.uint8)
    coefficients = checks.finite_array("the coefficients", record["coefficients"])
    if letters.ndim != 2 or coefficients.shape != letters.shape[:1] or (letters > 3).any():
        raise ValueError("an operator must have one coefficient for each row of Pauli letters")
    return letters[coefficients != 0], coefficients[coefficients != 0]


@restores("lindblad")
def _from_paulis(
    hamiltonian: Mapping[str, Array], jumps: Sequence[Mapping[str, Array]], time: float
) -> Noise:
    time = checks.non_negative("time", time)
    operators = [_checked(record) for record in (hamiltonian, *jumps)]
    if len(sizes := {letters.shape[1] for letters, _ in operators}) > 1:
        raise ValueError(
            f"the Hamiltonian and the jumps must be for one number of qubits, got {sorted(sizes)}"
        )
    letters, energies = operators[0]
    if (skew := abs(energies.imag).max(initial=0)) > _HERMITIAN * abs(energies).max(initial=0):
        raise ValueError(
            f"the Hamiltonian must be Hermitian, but a Pauli term of it has the imaginary part "
            f"{skew:.3g}. Give decay as a jump operator."
        )
    terms = [
        _Generator(a[None], b[None].real, jump=False)
        for a, b in zip(letters, energies, strict=True)
    ]
    terms += [_Generator(*operator, jump=True) for operator in operators[1:]]
    groups = _groups(term for term in terms if term.wires)
    lossy = [any(term.jump for term in group) for group in groups]
    channel = _unitaries((g for g, loses in zip(groups, lossy, strict=True) if not loses), time)
    for group in itertools.compress(groups, lossy):
        channel += _dissipation(group, time)
    first, *rest = ({"letters": a, "coefficients": b} for a, b in operators)
    parameters, width = {"hamiltonian": first, "jumps": rest, "time": time}, sizes.pop()
    shown = abridged(parameters, qubit=width, term=len(energies), jump=len(rest))
    return from_factors("lindblad", parameters, channel, width, f"{shown}, {time!r}")


def lindblad(hamiltonian: Any, jumps: Iterable[Any], time: float) -> Noise:
    """A master equation run for ``time``: on each qubit if it is for one, else on all.

    ``d rho / dt = -i [H, rho] + sum(L rho L† - (L† L rho + rho L† L) / 2)``, solved exactly.
    Terms that commute stay separate factors, and so do ZZ couplings among qubits that decay. Other
    terms that do not commute make one factor on all their qubits, which takes seconds for 5 qubits
    with jumps, and does not fit in memory for 7.

    Args:
        hamiltonian: ``H`` in radians a second, as a ``SparsePauliOp`` or a matrix, or None.
        jumps: Each ``L`` in the same form, with the root of its rate in it. There may be none.
        time: In seconds.

    Returns:
        A noise for any number of qubits if the operators are on one, and otherwise for their
        number.

    Raises:
        TypeError: If an operator is not made of numbers, or ``jumps`` is no list.
        ValueError: If the Hamiltonian is not Hermitian, the operators differ in size, ``time`` is
            negative, or a factor is too large to integrate or to hold in memory.

    Example:
        >>> from qiskit.quantum_info import DensityMatrix, SparsePauliOp
        >>> detuning = SparsePauliOp("Z", np.pi * 5e3)  # 5 kHz
        >>> decay = np.array([[0, 1], [0, 0]]) / np.sqrt(100e-6)  # A T1 of 100 us
        >>> idle = lindblad(detuning, [decay], 50e-6)
        >>> DensityMatrix.from_label("+").evolve(idle.to_channel()).data[1].round(3) + 0
        array([0.   +0.389j, 0.303+0.j   ])
    """
    if isinstance(jumps, qi.SparsePauliOp | qi.Pauli) or getattr(jumps, "ndim", 0) == 2:
        jumps = [jumps]
    if jumps is not None and not isinstance(jumps, Iterable):
        raise TypeError(f"jumps must be a list of operators, got {checks.kind_of(jumps)}")
    given = [_in_paulis(f"jump {i}", jump) for i, jump in enumerate(() if jumps is None else jumps)]
    if hamiltonian is None:
        width = given[0]["letters"].shape[1] if given else 1
        hamiltonian = qi.SparsePauliOp("I" * width, 0)
    return _from_paulis(_in_paulis("the Hamiltonian", hamiltonian), given, time)
