"""Finding the stabilizers and logical operators of codewords that have them."""

import numpy as np

from qiskit_qgvl.core.linalg import Array, qubit_count
from qiskit_qgvl.stabilizer.gf2 import Span, solve
from qiskit_qgvl.stabilizer.group import EXACT, Group
from qiskit_qgvl.stabilizer.paulis import Pauli, eliminate, product


def _state_stabilizers(state: Array) -> list[Pauli] | None:
    """Return the generators that ``state`` has if it is a stabilizer state, unverified.

    They follow from a few amplitudes, where ``stabilizer.states`` takes a transform for each.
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

    def turns(index: int) -> int:
        return round(np.angle(state[index]) / (np.pi / 2) - np.angle(state[origin]) / (np.pi / 2))

    generators = []
    for x in moves:
        step = turns(origin ^ x)
        flips = [(turns(origin ^ x ^ y) - turns(origin ^ y) - step) % 4 == 2 for y in moves]
        z = solve(moves, sum(flip << i for i, flip in enumerate(flips)), width)
        generators.append(Pauli(x, z, (step + 2 * (z & origin).bit_count()) % 4))
    for bit in range(width):
        span.add(1 << bit)
    for index in range(len(moves), width):
        z = solve(span.basis, 1 << index, width)
        generators.append(Pauli(0, z, 2 * (z & origin).bit_count() % 4))
    return generators


def _lighten(paulis: list[Pauli], stabilizers: list[Pauli]) -> None:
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
    _lighten(stabilizers, stabilizers)
    _lighten(logicals, stabilizers)
    group = Group(n, stabilizers, logicals[:k], logicals[k:])
    return group if group.describes(codewords) else None
