"""What compiled circuits are: the result, its simulation, its file and its export.

In reading order:

- ``result`` and ``cost``: ``Circuits``, and the size of each of its circuits.
- ``gates``: their registers, and small tools for them.
- ``simulate``: the checks that they pass, which give their figures.
- ``channel``: ``logical_channel``, the fidelity and acceptance of any circuit under any noise.
- ``lowering``: how that turns a circuit into steps of the chain.
- ``propagation``: the same figures for large stabilizer codes, by Pauli propagation.
- ``comparison``: a code against the bare qubit, with and without readout errors.
- ``design``: the states over which experiments average.
- ``custom``: a user's own circuits, checked and written in the same form.
- ``archive`` and ``storage``: the package's own file, and one circuit in it.
- ``files``: one circuit in OpenQASM, in QPY or as a drawing.
"""

import sys
from typing import Any

from qiskit_qgvl.circuits.result import Circuits, load_circuits

__all__ = ["Circuits", "load_circuits"]

_ALIASES = ("CorrectorInstruction", "gate_frontier", "to_circuits")


def __getattr__(name: str) -> Any:
    """Serve the top-level names that programs may also import from here."""
    if name not in _ALIASES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(sys.modules["qiskit_qgvl"], name)
