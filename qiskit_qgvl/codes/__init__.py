"""What is protected: textbook codes, and any code from stabilizers, states, a circuit or a file."""

from qiskit_qgvl.codes.build import from_circuit, from_codewords, from_stabilizers
from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.codes.detection import distance, hamming_bound
from qiskit_qgvl.codes.formats.read import parse, read
from qiskit_qgvl.codes.named import (
    bacon_shor,
    color,
    five_qubit,
    golay,
    gottesman,
    iceberg,
    leung,
    reed_muller,
    repetition,
    shor,
    steane,
    surface,
)

__all__ = [
    "Code",
    "bacon_shor",
    "color",
    "distance",
    "five_qubit",
    "from_circuit",
    "from_codewords",
    "from_stabilizers",
    "golay",
    "gottesman",
    "hamming_bound",
    "iceberg",
    "leung",
    "parse",
    "read",
    "reed_muller",
    "repetition",
    "shor",
    "steane",
    "surface",
]
