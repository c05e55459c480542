"""What is protected: textbook codes, and any code from stabilizers, codewords or a circuit."""

from qiskit_qgvl.codes.build import from_codewords, from_stabilizers
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.codes.encoder import from_circuit
from qiskit_qgvl.codes.named import five_qubit, leung, repetition, shor, steane

__all__ = [
    "Code",
    "five_qubit",
    "from_circuit",
    "from_codewords",
    "from_stabilizers",
    "leung",
    "repetition",
    "shor",
    "steane",
]
