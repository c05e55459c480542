"""What has been read of a file so far: its rows, its statements, and the doubts that they raise."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qiskit_qgvl.codes.formats.lines import Line
from qiskit_qgvl.codes.formats.options import REMEDIES, SAME_ORDER, Options
from qiskit_qgvl.codes.formats.phrases import read_phrases
from qiskit_qgvl.codes.formats.rows import BitRow, Operator
from qiskit_qgvl.core.linalg import Array

_MAY_STATE = re.compile(r"[^\W\d_IXYZe]|\[\[|\(\(|\|\W*[XZ]|\.\.\.|\u2026")
"""A row of bare labels or numbers has none of this, and is not searched for phrases."""


class Statement(NamedTuple):
    """Something that a file says about its code.

    Attributes:
        subject: A subject of ``phrases``, such as ``k`` or ``order``. The layout of a file states
            some more: ``heading``, ``notation`` (where its tool puts qubit 0), and ``half`` (a
            reason why its bits may be half of a CSS code).
        value: What is said of the subject.
        line: Where it is said.
        binds: Whether it is surely about this code, or only a mention.
    """

    subject: str
    value: Any
    line: Line
    binds: bool = True


@dataclass
class Document:
    """The parts of one file, or of the two files that hold the halves of a CSS code.

    Attributes:
        options: What the caller states. It goes before what the file states.
        suffix: The end of the file's name, such as ``.yaml``.
        prefix: What to put before a line's place, where there are two files.
        operators: The Pauli operators.
        bits: The rows of bits.
        kets: The states that are written with kets.
        codewords: The arrays of amplitudes.
        statements: What the file and its name say about the code.
        gaps: The skipped lines that stand where a generator could.
        doubts: The warnings to give if a code comes of it all.
    """

    options: Options
    suffix: str = ""
    prefix: str = ""
    operators: list[Operator] = field(default_factory=list)
    bits: list[BitRow] = field(default_factory=list)
    kets: list[Line] = field(default_factory=list)
    codewords: list[Array] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    gaps: list[Line] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def state(self, subject: str, value: Any, line: Line | None = None) -> None:
        """Record what the layout of the file shows."""
        self.statements.append(Statement(subject, value, line or Line("its layout")))

    def note(self, text: str, line: Line, table: str = "text") -> str:
        """Record the phrases in a text, and return the rest of it."""
        if not _MAY_STATE.search(text):
            return text
        phrases, rest = read_phrases(text, table)
        self.statements += [
            Statement(subject, said, line, binds) for subject, said, binds in phrases
        ]
        return rest

    def note_name(self, name: str) -> None:
        """Record what the name of a file or of an entry states."""
        self.note(f"name {name}", Line(f"the name {name!r:.60}"), "name")

    def about(self, *subjects: str) -> list[Statement]:
        """Return the statements and the mentions of some subjects."""
        return [each for each in self.statements if each.subject in subjects]

    def stated(self, subject: str) -> Any:
        """Return the first value that binds, or None. ``assemble`` checks the other numbers."""
        if subject == "n" and self.options.num_qubits:
            return self.options.num_qubits
        return next((each.value for each in self.about(subject) if each.binds), None)

    @property
    def states_k(self) -> bool:
        """Whether k is stated, so that a generator that is lost or added in error would show."""
        return self.stated("k") is not None or self.stated("K") is not None

    def option(self, name: str) -> Any:
        """Return an option as the caller gives it, or else as the file does, or else None."""
        if (given := getattr(self.options, name)) is not None:
            return given
        binding = [each for each in self.about(name) if each.binds]
        for each in binding[1:]:
            first, other = str(binding[0].value), str(each.value)
            if SAME_ORDER.get(first, first) != SAME_ORDER.get(other, other):
                places = f"{binding[0].line.where} and {each.line.where}"
                raise ValueError(f"{places} disagree on the {name}. {REMEDIES[name]}")
        return self.stated(name)

    def doubt_mentions(self, name: str, used: str) -> None:
        """Warn if an option that nothing states is mentioned with another value than is used."""
        if self.option(name) is None:
            for each in self.about(name):
                if each.value != used:
                    said = f"{each.line.where} speaks of the {name}, and is not applied"
                    self.doubts.append(f"{said}: {used} is used. {REMEDIES[name]}")
