"""States whose mean fidelity is exactly that of uniformly random ones.

A fidelity is quadratic in the state, so its mean over any 2-design is its mean over all states. The
states of a complete set of mutually unbiased bases are such a design.
"""

import itertools

from qiskit import QuantumCircuit

MAX_LOGICAL_QUBITS = 6

# An irreducible polynomial over GF(2) of each degree, one bit a coefficient.
_IRREDUCIBLE = {1: 0b11, 2: 0b111, 3: 0b1011, 4: 0b10011, 5: 0b100101, 6: 0b1000011}


def _bases(k: int) -> list[QuantumCircuit]:
    """Return ``2**k + 1`` mutually unbiased bases, as circuits from the computational one.

    The others are graph states. Their adjacency matrices are the Hankel matrices of the
    sequences that obey an irreducible recurrence, so any two differ by an invertible matrix.
    """
    taps = [i for i in range(k) if _IRREDUCIBLE[k] >> i & 1]
    bases = [QuantumCircuit(k)]
    for start in itertools.product((0, 1), repeat=k):
        sequence = list(start)
        for step in range(k - 1):
            sequence.append(sum(sequence[step + i] for i in taps) % 2)
        basis = QuantumCircuit(k)
        basis.h(range(k))
        for i, j in itertools.combinations_with_replacement(range(k), 2):
            if sequence[i + j] and i == j:
                basis.s(i)
            elif sequence[i + j]:
                basis.cz(i, j)
        bases.append(basis)
    return bases


def two_design(k: int) -> list[QuantumCircuit]:
    """Return circuits that prepare a 2-design of ``d * (d + 1)`` states, with ``d = 2**k``.

    For one qubit these are the six Pauli eigenstates.
    """
    if k > MAX_LOGICAL_QUBITS:
        raise ValueError(
            f"the code has {k} logical qubits, and experiments take at most {MAX_LOGICAL_QUBITS}: "
            f"its mean fidelity would need {2**k * (2**k + 1)} circuits"
        )
    states = []
    for basis, bits in itertools.product(_bases(k), range(2**k)):
        state = QuantumCircuit(k)
        for wire in range(k):
            if bits >> wire & 1:
                state.x(wire)
        states.append(state.compose(basis))
    return states


def side_by_side(states: tuple[QuantumCircuit, ...]) -> QuantumCircuit:
    """Return one-qubit circuits on wires 0, 1, ..."""
    circuit = QuantumCircuit(len(states))
    for wire, state in enumerate(states):
        circuit.compose(state, [wire], inplace=True)
    return circuit
