"""What is protected: textbook codes, and any code from stabilizers, states, a circuit or a file.

In reading order:

- ``code``: the ``Code`` type, and its form in files.
- ``build``: a code from stabilizers, from codewords, or from an encoder.
- ``generators`` and ``gates``: checking the operators, and reading the circuits, that it is given.
- ``inputs``: which wires of an encoder are its inputs.
- ``subsystem``: the gauge operators of a subsystem code.
- ``named``: the textbook codes.
- ``detection``: the distance, and the Hamming bound.
- ``local_equivalence``: the stabilizer code that one-qubit gates hide in a code.
- ``formats``: codes from text and from other programs' files.
- ``spec``: a code as the command line names it.
"""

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
