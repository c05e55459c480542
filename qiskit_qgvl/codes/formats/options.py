"""What a caller states about a file, and what reading it gives."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.support import checks

LEFT_TO_RIGHT, RIGHT_TO_LEFT = "left-to-right", "right-to-left"
ORDERS = ("qiskit", RIGHT_TO_LEFT, "stim", LEFT_TO_RIGHT)
SAME_ORDER = {"qiskit": RIGHT_TO_LEFT, "stim": LEFT_TO_RIGHT}
FORMS = ("xz", "zx", "interleaved", "css", "x-checks", "z-checks", "codewords")

STATE_ORDER = (
    f"State the order with order='{LEFT_TO_RIGHT}' or '{RIGHT_TO_LEFT}' (--order on the command "
    "line)."
)
BOTH_FILES = "For the halves of a CSS code give both files, as in hx.txt,hz.txt."
STATE_INPUTS = "Name the inputs with inputs=[0, 1] (FILE@0,1 on the command line)."


def state_form(*forms: str) -> str:
    """Return the sentence that says how to state one of ``forms``."""
    listed = " or ".join(filter(None, [", ".join(forms[:-1]), forms[-1]]))
    return f"Say which with --form {listed} (form={forms[0]!r} in Python)."


REMEDIES = {"order": STATE_ORDER, "inputs": STATE_INPUTS, "form": state_form(*FORMS[:3])}


@dataclass(frozen=True)
class Options:
    """The keyword arguments of ``codes.read``."""

    order: str | None = None
    first_index: int | None = None
    num_qubits: int | None = None
    inputs: Iterable[int] | None = None
    name: str | None = None
    form: str | None = None
    entry: str | int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.inputs, Iterable):
            object.__setattr__(self, "inputs", list(self.inputs))
        elif self.inputs is not None:
            raise TypeError(f"inputs must be a list of qubits, such as [0], got {self.inputs!r}")
        if self.order is not None:
            checks.choice("order", self.order, ORDERS)
        if self.form is not None:
            checks.choice("form", self.form, FORMS)
        if self.first_index is not None:
            checks.integer("first_index", self.first_index, maximum=1)
        if self.num_qubits is not None:
            checks.integer("num_qubits", self.num_qubits, minimum=1)


class Reading(NamedTuple):
    """A code, a phrase that says which form and qubit order it was read in, and its file."""

    code: Code
    how: str
    is_circuit: bool = False
    path: str = ""


class Label(NamedTuple):
    """A signed Pauli label in Qiskit's order, with its role and its place in the file."""

    role: str
    where: str
    text: str
