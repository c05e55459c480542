"""Computing on encoded qubits: the logical gates of a code, and whole encoded circuits.

``find_gate`` gives a circuit for one logical gate, ``transversal_gates`` the group that one-qubit
gates give, and ``encode_circuit`` the encoded form of any circuit. To learn a code that has a gate,
use ``discover(n, noise, transversal=...)``. In reading order:

- ``gate``: the gate that is asked for, and the ``LogicalGate`` that is returned.
- ``layers``: one-qubit gates and a permutation, as a circuit.
- ``cliffords`` and ``diagonal``: exact equations for transversal Cliffords, and for phase gates.
- ``axes``: when those equations are proven to miss nothing.
- ``permutations``: the searches that also move qubits.
- ``block``: all of these for one code, with its encoder.
- ``decoded``: any operation, on qubits that are decoded for it.
- ``find`` and ``group``: the first two public functions. ``names`` names the gates of a group.
- ``instructions``, ``correction`` and ``encode``: the third.
"""

from qiskit_qgvl.logical.encode import encode_circuit
from qiskit_qgvl.logical.find import find_gate
from qiskit_qgvl.logical.gate import LogicalGate
from qiskit_qgvl.logical.group import TransversalGates, transversal_gates

__all__ = ["LogicalGate", "TransversalGates", "encode_circuit", "find_gate", "transversal_gates"]
