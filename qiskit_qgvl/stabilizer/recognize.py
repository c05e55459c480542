"""Recognizing the stabilizers of a code that is given by its amplitudes.

``X**x Z**z`` fixes a state up to a phase if shifting the state by ``x`` changes each amplitude only
by the sign ``(-1)**(z . index)``. There are two questions.

``find_stabilizers`` asks which Pauli operators fix a code, which for a learned code may be a few or
none. For each shift that could do, a Walsh transform tries every ``z`` at once.

``find_group`` asks whether codewords are the whole logical basis of a stabilizer code. If they are,
a few amplitudes determine every operator. So it reads them off, with no transform of the
``2**(n + k)`` amplitudes, and compares the codewords of the result with those that it was given.
"""

import numpy as np

from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.stabilizer.gf2 import Span, parity_signs, solve, walsh
from qiskit_qgvl.stabilizer.group import EXACT, Group
from qiskit_qgvl.stabilizer.paulis import Pauli, eliminate, product

_NEAR = 1e-9
"""How nearly an operator must fix one code state to be tried on all the codewords."""

_EXACT = 2e-14
"""How nearly it must then fix them: to rounding, since training relies on it."""

_SAMPLE = 16
"""The amplitudes to look at before a flip is given a whole Walsh transform."""


def _fixing(codewords: Array, x: int, z: int) -> Pauli | None:
    """Return the multiple of ``X**x Z**z`` that fixes every codeword, if there is one."""
    source = np.arange(len(codewords)) ^ x
    image = parity_signs(source & z)[:, None] * codewords[source]
    quarters = np.angle(np.vdot(image[:, 0], codewords[:, 0])) / (np.pi / 2)
    pauli = Pauli(x, z, round(quarters) % 4)
    error = np.linalg.norm(pauli.factor * image - codewords)
    return pauli if error <= _EXACT * codewords.shape[1] ** 0.5 else None


def _possible_flips(state: Array) -> Array:
    """Return the ``x`` that move a sample of the amplitudes as a stabilizer of ``state`` would."""
    largest = np.flatnonzero(abs(state) > abs(state).max() - _NEAR)
    origin, support = largest[0], np.flatnonzero(state)
    flips, squares = largest ^ origin, (state / state[origin]) ** 2
    for index in support[:: 1 + len(support) // _SAMPLE]:
        flips = flips[
            abs(squares[flips ^ index] - squares[flips ^ origin] * squares[index]) < _NEAR
        ]
    return flips


def find_stabilizers(codewords: Array) -> list[Pauli]:
    """Return independent generators of the Pauli operators that fix every column."""
    side, d = codewords.shape
    index = np.arange(side)
    # What fixes one generic code state fixes them all.
    state = codewords @ np.random.default_rng(0).uniform(1, 2, d)
    state /= np.linalg.norm(state)

    def phases(x: int) -> Array:
        return np.flatnonzero(abs(walsh(state[index ^ x].conj() * state)) > 1 - _NEAR)

    found: list[Pauli] = []
    spanned = index == 0
    for z in phases(0).tolist():
        if not spanned[z] and (pauli := _fixing(codewords, 0, z)):
            found.append(pauli)
            spanned |= spanned[index ^ z]
    spanned = index == 0
    for x in _possible_flips(state).tolist():
        if spanned[x]:
            continue
        if len(options := phases(x)) and (pauli := _fixing(codewords, x, int(options[0]))):
            found.append(pauli)
            spanned |= spanned[index ^ x]
    return found


def _state_stabilizers(state: Array) -> list[Pauli] | None:
    """Return the generators that ``state`` has if it is a stabilizer state, unverified.

    They follow from a few amplitudes, where ``find_stabilizers`` takes a transform for each.
    """
    width = qubit_count(len(state))
    sizes = abs(state)
    support = np.flatnonzero(sizes > sizes.max() / 2)
    if len(support) & (len(support) - 1) or np.ptp(sizes[support]) > 2 * EXACT:
        return None
    # In a sorted affine subspace, the members at powers of two differ from the first by a basis.
    origin = int(support[0])
    moves = [int(support[1 << i]) ^ origin for i in range(qubit_count(len(support)))]
    span = Span(moves)
    if len(span.basis) < len(moves):
        return None

    def quarters(index: int) -> int:
        return round(np.angle(state[index]) / (np.pi / 2) - np.angle(state[origin]) / (np.pi / 2))

    generators = []
    for x in moves:
        step = quarters(origin ^ x)
        steps = [quarters(origin ^ x ^ y) - quarters(origin ^ y) for y in moves]
        flips = [(other - step) % 4 == 2 for other in steps]
        z = solve(moves, sum(flip << i for i, flip in enumerate(flips)), width)
        generators.append(Pauli(x, z, (step + 2 * (z & origin).bit_count()) % 4))
    for bit in range(width):
        span.add(1 << bit)
    for index in range(len(moves), width):
        z = solve(span.basis, 1 << index, width)
        generators.append(Pauli(0, z, 2 * (z & origin).bit_count() % 4))
    return generators


def _reduce_weights(paulis: list[Pauli], stabilizers: list[Pauli]) -> None:
    """Multiply operators by stabilizers, in place, for as long as that lowers their weight."""
    improved = True
    while improved:
        improved = False
        for index in range(len(paulis)):
            for other in stabilizers:
                if 0 < (lighter := paulis[index].times(other)).weight < paulis[index].weight:
                    paulis[index], improved = lighter, True


def find_group(codewords: Array) -> Group | None:
    """Return the operators whose logical basis is exactly ``codewords``, if there are any.

    The matrix, read as a state of physical and reference qubits, is then a stabilizer state.
    """
    n, k = map(qubit_count, codewords.shape)
    generators = _state_stabilizers(codewords.ravel())
    if generators is None or not all(a.commutes(b) for a in generators for b in generators):
        return None

    def reference(pauli: Pauli) -> int:
        return (pauli.z % 2**k) << k | pauli.x % 2**k

    def physical(pauli: Pauli) -> Pauli:
        return Pauli.hermitian(pauli.x >> k, pauli.z >> k, negative=pauli.negative)

    acting, idle = eliminate(generators, [reference(pauli) for pauli in generators])
    if len(acting) != 2 * k:
        return None
    span = Span(map(reference, acting))
    logicals = [physical(product(acting, span.reduce(1 << bit)[1])) for bit in range(2 * k)]
    stabilizers = [physical(pauli) for pauli in idle]
    _reduce_weights(stabilizers, stabilizers)
    _reduce_weights(logicals, stabilizers)
    group = Group(n, stabilizers, logicals[:k], logicals[k:])
    return group if group.describes(codewords) else None
