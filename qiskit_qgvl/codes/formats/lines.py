"""Text as lines in one plain notation, and the limits on its size.

LaTeX, typographic characters and the wrappers of programming languages are rewritten here, so that
the grammar needs to know only one way to write each thing.
"""

import functools
import operator
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from qiskit_qgvl.support.resources import TooLargeError

MAX_ROWS = 10_000
MAX_LINE_LENGTH = 10_000
MAX_TEXT_BYTES = 2**20
"""Limits that bound the time to read a text. No code of 300 qubits comes near them."""

_CHARACTERS = {
    "[\u00ad\u200b-\u200f\u202a-\u202e\u2060]": "",  # Invisible marks.
    "[\u2010-\u2015\u2212]": "-",
    "[\u2018-\u201f`]": "'",
    "[\u2502\u2223]": "|",
    "[\u27e8\u3008]": "<",
    "[\u27e9\u3009]": ">",
    "[\u00b7\u22c5\u00d7]": "⊗",
    r"\\(?:left|right)\.": "",
    "\u03c3": r"\\sigma ",
    r"\u27e6|\[\\!\[": "[[",
    r"\u27e7|\]\\!\]": "]]",
}
_COMMANDS_OF = {
    "": "left right big bigl bigr Big Bigl Bigr bigg biggl biggr Bigg Biggl Biggr",
    " ": ", ; : ! [ ] quad qquad hline toprule midrule bottomrule centering nonumber",
    "|": "vert lvert mid",
    "I": "openone id",
    "⊗": "otimes",
    "<": "langle",
    ">": "rangle",
    "[[": "llbracket",
    "]]": "rrbracket",
    "{": "{",
    "}": "}",
}
_COMMANDS = {name: plain for plain, names in _COMMANDS_OF.items() for name in names.split()}
_FONTS = r"math[a-z]{2,3}|text[a-z]{0,2}|bm|hat|operatorname|caption|title|(?:sub)*section\*?"
_REWRITES = {
    # LaTeX: layout, the identity, fonts and kets.
    r"\\(?:label|documentclass|usepackage)(?:\[[^\]]*\])?\{[^{}]*\}": " ",
    r"\\begin\{\w+\*?\}(?:\[\w*!?\]|\{[lcr| ]*\})?": " ",
    r"\\end\{\w+\*?\}|\$|(?<!\\)\\ ": " ",
    r"\\math(?:bb|ds|bbm|bf) ?(?:\{1\}|1)": "I",
    rf"\\(?:{_FONTS})\{{([^{{}}]*)\}}": r"\1",
    r"_\{(\w+)\}": r"_\1",
    r"\\ket\{((?:[^{}]|\{[^{}]*\})*)\}": r"|\1>",
    # A bar marks a logical operator.
    r"\\(?:bar|overline)\s*\{?([XZ])\}?": r"\1_L",
    "([XZ])[\u0304\u0305]": r"\1_L",
    # Tensor products in ASCII.
    r"\(x\)|(?<=[IXYZ] )x(?= [IXYZ]\b)": "⊗",
    # Cirq's X(q(0)), PennyLane's qml.PauliX(wires=[0]) @ Z(1), and X[0].
    r"(?<=[IXYZ])\(q(\(\d+\))\)": r"\1",
    r"\b(?:qml\.|qp\.)?(?:Pauli)?([IXYZ])(?:dentity)?\((?:wires=)?": r"\1(",
    r"(?<![A-Za-z])([IXYZ])(?:\[(\d+)\]|\(\[?(\d+)\]?\))": r"\1\2\3",
    r"(?<=[\d)]) ?@ ?(?=\(?[IXYZ]\d)": " ",
    # The constructors of Qiskit, Stim, NumPy, SciPy and Sage.
    r"\b(?:\w+\.)*(?:Pauli(?:List|String)?|Stabilizer(?:State)?|from_stabilizers)\(": "(",
    r"\b(?:\w+\.)*(?:array|[mM]atrix|cs[rc]_matrix)\((?:GF\(2\), ?)?": "(",
    r"""(?<=["']\)) ?& ?(?=\()""": " @ ",  # Between Qiskit's Paulis, & is a product and no cell.
    r",\s?dtype=[^)]*": "",
    # Julia: its prompt, typed arrays, and QuantumClifford's S"XX" and ruled headings.
    r'^julia> |\b(?:Bool|U?Int\d*)(?=\[)|\b[SP](?="[-+ IXYZ_])': "",
    "(?<=\\w)\u2501+": ":",
}
_SIGMA = re.compile(
    r"""\\sigma[ ]?  (?:_(?P<before>\d+))?          # \sigma_1^x
        [_^]? \{? (?P<axis>[xyzXYZ]) \}?            # \sigma_x or \sigma^{x}
        (?:[_^] \{?\(? (?P<after>\d+) \)?\}?)?      # \sigma^x_1 or \sigma_x^{(1)}
    """,
    re.VERBOSE,
)
_TENSOR_POWER = re.compile(r"([IXYZ]) ?\^ ?\{? ?⊗ ?([1-9]\d{0,2})(?: ?\})?")
_PAULI_STRING = r"""(?:stim\.)?PauliString\(["'][^"'\n]*["']\)"""
_ARITHMETIC = re.compile(rf"{_PAULI_STRING}(?:[\s\\]*[+*][\s\\]*{_PAULI_STRING})+")
_COMMENT = re.compile(r"^\s*[#%]|#(?!\d)|//")
_STIM_ANNOTATION = re.compile(r"\s*(?:TICK|DETECTOR|QUBIT_COORDS|SHIFT_COORDS|REPEAT \d+ \{)")
_SPREADSHEET_ERROR = re.compile(r"#(?:NAME\?|(?:REF|VALUE|ERROR|NUM|DIV/0)!|N/A\b)|Err:5\d\d", re.I)
_ROW_END = r"(?<=\])[\s,]*(?=\[)|(?<=[01][})]), ?(?=[{(][01],)|\\\\(?=.*\S)"
"""Where a row ends within a line: in ``[1, 0], [0, 1]``, in ``{1, 0}, {0, 1}``, and in LaTeX."""

_MATLAB_ROWS = re.compile(r"[01] [01] ?; ?[01] [01]|\[.*[01], ?[01] ?; ?[01],")


class Line(NamedTuple):
    """One row of input.

    Attributes:
        where: Its place in words, such as ``line 3`` or ``hx[0]``.
        text: What it holds, in the plain notation.
        comment: What follows a ``#``.
        role: What the key above it, or the name of its file, says that it holds.
    """

    where: str
    text: str = ""
    comment: str = ""
    role: str = ""

    def __str__(self) -> str:
        quote = self.text.strip() or self.comment.strip()
        return f"{self.where} ({quote!r:.70})" if quote else self.where

    @property
    def in_text(self) -> bool:
        """Whether it is a line of a text, which can have comments, and not a value under a key."""
        return re.search(r"line \d+$", self.where) is not None

    @property
    def is_blank(self) -> bool:
        """Whether it has only separators, brackets or a ruler, or is Excel's ``sep=;``."""
        return bool(re.fullmatch(r"""[\s,;|&"'()\[\]{}<>=:+*~-]*|sep=.\s*""", self.text, re.I))

    @property
    def is_heading(self) -> bool:
        """Whether it ends as a line does that announces what follows."""
        return self.text.rstrip(" \t[(,;\"'").endswith((":", "="))

    def refusal(self, cause: str) -> ValueError:
        """Return the error for this line."""
        return ValueError(f"{self} {cause}")

    def unplaced(self, cause: str) -> ValueError:
        """Return the error for a line that may not be meant as a part of the code."""
        remedy = " If it is a remark, start the line with #." if self.in_text else ""
        return self.refusal(cause + remedy)


def require_rows(count: int, what: str = "generators") -> None:
    """Refuse more generators, or more lines, than the limit."""
    if count > MAX_ROWS:
        raise TooLargeError(f"it has more than the limit of {MAX_ROWS:,} {what}")


def _require_length(text: str, limit: int) -> None:
    if len(text) > limit:
        raise TooLargeError(f"a line is longer than the limit of {MAX_LINE_LENGTH:,} characters")


def plain_notation(text: str) -> str:
    r"""Rewrite a line in the notation that the grammar knows.

    >>> plain_notation(r"$\bar{X} = \sigma_x \otimes Z^{\otimes 2}$").strip()
    'X_L = X ⊗ Z⊗Z'
    """
    _require_length(text, MAX_LINE_LENGTH)
    if re.fullmatch(r"[\dIXYZe+ ,.|]*", text, re.ASCII):
        return text
    # Normalizing turns a raised digit into a plain one, so its ^ is written out first.
    text = unicodedata.normalize("NFKC", re.sub("(?=⊗[\u00b2\u00b3\u2074-\u2079])", "^", text))
    for pattern, plain in _CHARACTERS.items():
        text = re.sub(pattern, plain, text)
    text = re.sub(r"\\([a-zA-Z]+|.)", lambda command: _COMMANDS.get(command[1], command[0]), text)
    for pattern, plain in _REWRITES.items():
        text = re.sub(pattern, plain, text)
    text = _SIGMA.sub(lambda s: s["axis"].upper() + (s["before"] or s["after"] or ""), text)
    text = _TENSOR_POWER.sub(lambda power: "⊗".join(power[1] * int(power[2])), text)
    _require_length(text, 2 * MAX_LINE_LENGTH)
    return text


def _evaluated(expression: re.Match[str]) -> str:
    """Work out a sum of products of Stim's Pauli strings. Their sum is their tensor product."""
    import stim

    if len(expression[0]) > MAX_LINE_LENGTH or re.search(r"\d{4}", expression[0]):
        return expression[0]
    total = stim.PauliString(0)
    for term in re.split(r"(?<=\))[\s\\]*\+", expression[0]):
        try:
            factors = [stim.PauliString(label) for label in re.findall(r"\(.(.*?).\)", term)]
        except ValueError:
            return expression[0]
        total += functools.reduce(operator.mul, factors)
    line_ends = "\n" * expression[0].count("\n")  # The lines below keep their numbers.
    return f'stim.PauliString("{str(total).removeprefix("+")}"){line_ends}'


def split_lines(text: str) -> Iterator[Line]:
    """Yield the lines of a text. Each row of ``[[1, 0], [0, 1]]`` or ``[1 0; 0 1]`` is one."""
    raw_lines = _ARITHMETIC.sub(_evaluated, text).splitlines()
    require_rows(len(raw_lines), "lines")
    opened: list[int] = []
    for number, raw in enumerate(raw_lines, 1):
        where = f"line {number}"
        if _SPREADSHEET_ERROR.search(raw):
            raise Line(where, raw).refusal(
                "has a spreadsheet's error value. A label that starts with a sign is taken for a "
                "formula: format the cells as text and enter it again."
            )
        body, *comment = _COMMENT.split(raw, maxsplit=1)
        for bracket in re.findall(r"[\[\]]", body):
            if bracket == "[":
                opened.append(number)
            elif opened:
                opened.pop()
        body = "" if _STIM_ANNOTATION.match(body) else plain_notation(body)
        row_end = f"{_ROW_END}|;" if _MATLAB_ROWS.search(body) else _ROW_END
        for row in re.split(row_end, body):
            yield Line(where, row.replace("\\\\", " "), "".join(comment)[:MAX_LINE_LENGTH])
    if opened:
        raise ValueError(f"the [ on line {opened[0]} is never closed: the text may be cut off")


def comments(text: str, mark: str) -> list[Line]:
    """Return the lines in which the pattern ``mark`` starts a comment, for other formats."""
    found = []
    for number, raw in enumerate(text.split("\n"), 1):
        body, *comment = re.split(mark, raw, maxsplit=1)
        if comment:
            found.append(Line(f"line {number}", body, comment[0][:MAX_LINE_LENGTH]))
            require_rows(len(found), "lines with comments")
    return found


def cells(text: str, separators: str = ",;\t&|") -> list[str]:
    """Split a row, without its quotes and brackets. Empty cells stay, so that columns line up."""
    # NumPy prints a list of strings without commas.
    text = re.sub(r"""(?<=\w["']) +(?=["'])""", ",", text)
    text = re.sub(r"""["'()\[\]{}<>]""", " ", text)
    return [" ".join(cell.split()) for cell in re.split(f"[{separators}]", text)]
