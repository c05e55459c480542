"""The grammar of one row, of Pauli operators or of bits.

::

    row      = [bullet] cell {separator cell}
    cell     = number | [name] operator {operator} | words
    operator = [sign] (letters | factors)          as in  -IXZ,  I ⊗ X ⊗ Z  and  X0*Z1
    row      = "MPP" product {product}             as Stim reads it
    bit row  = [name] [sign] bits {"|" bits}       as in  g1 = [1 1 0|0 0 1]
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from qiskit_qgvl.codes.formats import roles
from qiskit_qgvl.codes.formats.lines import Line, cells

ROW_NAME = re.compile(r"[^\W\dIXYZixyz][a-z]*[_ ]?\d+")
"""The name of one row, such as ``g1``."""

_BULLET = re.compile(r"^\s*(?:[*\u2022]|\d+[.)]|\(\d+\)|\[\d+\]) ")
_SIGN = re.compile(r"(?:[+-] ?(?:1(?:\.0)?[ *]+)?|1(?:\.0)? ?\* ?)?")
_FACTOR = r"([IXYZ])_?(\d{1,9})"
_FACTORS = re.compile(rf"{_FACTOR}(?: ?+[*⊗]?+ ?+{_FACTOR})*", re.I | re.A)
_LETTERS = re.compile(
    r"""[IXYZ_]+ (?:[ ]?⊗[ ]? [IXYZ_]+)*       # XXI, or XX ⊗ I
      | [IXYZ_] (?:[ *⊗]{1,3} [IXYZ_])*        # X X I, or X*X*I
    """,
    re.I | re.A | re.VERBOSE,
)
_NUMBER = re.compile(r"[+-]|[+-]?\d{1,9}(?:\.0*)?(?:e[+-]?0+)?", re.I | re.A)
_NAME = re.compile(r"([^=:]*[^=:+*^@-]|)(?::=|=|: ?=?) ?")
_BARE_NAME = re.compile(r"((?:[gsmk]|gen[a-z]*|stab[a-z]*|row)[_ ]?\d+|[XZ]_?L\d*) ", re.I)
_BITS_NAME = re.compile(
    r"\W*?(?:(?:[a-z][\w -]{0,30}\W{0,3}?[=:]+ ?){1,3}|(?:g|s|row)_?\d+\b)", re.I
)
_FLOAT_BIT = re.compile(r"([01])(?:\.0*)?(?:e[+-]0+)?", re.I)


class Operator(NamedTuple):
    """One operator as written: ``letters`` from left to right, on ``indices`` if it has them."""

    line: Line
    negative: bool
    letters: str
    indices: tuple[int, ...] = ()
    name: str = ""
    role: str = ""
    column: int = 0


class BitRow(NamedTuple):
    """One row of bits in the ``parts`` that ``|`` separates. Adjacent rows share a ``block``."""

    line: Line
    negative: bool
    parts: list[str]
    name: str = ""
    role: str = ""
    block: int = 0


@dataclass
class Cells:
    """The cells of one line, by their column.

    Attributes:
        line: The line.
        width: The number of its cells.
        operators: The operators in it.
        numbers: The cells that are a whole number or a sign.
        words: The other cells that are not empty.
        letter_columns: The columns of an operator that is written with one letter in each cell.
        spaced: Whether only spaces separate its labels, which might then be blocks of one label.
    """

    line: Line
    width: int = 1
    operators: list[Operator] = field(default_factory=list)
    numbers: dict[int, str] = field(default_factory=dict)
    words: dict[int, str] = field(default_factory=dict)
    letter_columns: list[int] = field(default_factory=list)
    spaced: bool = False


def _operator(line: Line, text: str) -> Operator | None:
    """Read a text that is one operator."""
    negative, text = text.startswith("-"), _SIGN.sub("", text, count=1)
    if re.fullmatch(r"[ij][ *]*_*[IXYZ][^a-z]*", text):
        raise line.refusal("has the factor i, but a generator's sign must be + or -")
    if _LETTERS.fullmatch(text):
        return Operator(line, negative, re.sub("[ *⊗]", "", text).upper())
    # In X0*X1 Z0*Z1 the stars join factors, so the space must separate operators.
    words = re.sub(r" ?\* ?", "*", text).split()
    if not _FACTORS.fullmatch(text) or (len(words) > 1 and "*" in text):
        return None
    letters, digits = zip(*re.findall(_FACTOR, text.upper()), strict=True)
    indices = tuple(map(int, digits))
    if len(set(indices)) < len(indices):
        raise line.refusal("names a qubit twice in one operator. Separate operators with commas.")
    return Operator(line, negative, "".join(letters), indices)


def _operators(row: Cells, text: str) -> list[Operator]:
    """Read a text that is one operator, or several with spaces between them."""
    if single := _operator(row.line, text):
        return [single]
    words = re.sub(r"(?<=[+-]) ", "", text).split()
    found = [each for word in words if (each := _operator(row.line, word))]
    if len(found) < max(2, len(words)) or len({bool(each.indices) for each in found}) > 1:
        return []
    if re.search(r"\w [+-] ", text):
        raise row.line.refusal(
            "adds operators, which may be a sum, a tensor product or a list. Write each generator "
            "out, with commas between them."
        )
    if found[0].indices:
        return found if all(len(each.indices) > 1 for each in found) else []
    # The identity is no generator, so the parts of "ZZI III" are blocks of one label.
    if any(not each.letters.strip("I_") for each in found) and not re.search("[+-]", text[1:]):
        return [found[0]._replace(letters="".join(each.letters for each in found))]
    row.spaced = True
    return found


def _measured_products(line: Line) -> list[Operator]:
    """Read Stim's ``MPP``. A ``!`` is a minus sign, and an argument is only noise on the result."""
    import stim

    try:
        (instruction,) = stim.Circuit(line.text + "\n")
    except (ValueError, IndexError) as error:
        cause = str(error).partition("\n")[0]
        raise line.refusal(f"is not valid in Stim: {cause:.200}") from None
    found = []
    for product in instruction.target_groups():
        factors = "*".join(f"{target.pauli_type}{target.value}" for target in product)
        inversions = sum(target.is_inverted_result_target for target in product)
        found.append(_operator(line, f"-{factors}" if inversions % 2 else factors))
    return [each for each in found if each]


def _join_letters(row: Cells) -> None:
    """Make one operator of a row that has one letter in each cell."""
    first, *rest = row.operators
    if first.indices or any(each.indices or each.negative or each.name for each in rest):
        raise row.line.refusal(
            "may be one operator or several. Write one as Z0 Z1, and several on lines of their own."
        )
    row.letter_columns = [each.column for each in row.operators]
    row.operators = [first._replace(letters="".join(each.letters for each in row.operators))]


def read_cells(line: Line) -> Cells:
    """Sort the cells of a line into operators, numbers and other words."""
    if re.match(r"\s*MPP\b(?! ?[=:,])", line.text, re.I):
        return Cells(line, operators=_measured_products(line))
    text = _BULLET.sub("", line.text)
    text = re.sub(r"^(\s*\d+) +(?=[+-]?[IXYZ_])", r"\1,", text, flags=re.I)  # The row's number.
    text = re.sub(r"(?<=[IXYZ\d_]),? and (?=[+-]?(?:[IXYZ_]{2}|[XYZ]\d))", ",", text)
    text = re.sub(r"(?<!\w)\((1[.0]*)\)(?! )", r"\1-", text)  # An accountant's minus is no number.
    row = Cells(line, width=len(cells(re.sub('"[^"]*"', "", line.text))))
    for column, cell in enumerate(cells(text)):
        named = _NAME.match(cell) or _BARE_NAME.match(cell)
        name, body = (named[1].strip(), cell[named.end() :]) if named else ("", cell)
        if _NUMBER.fullmatch(cell):
            row.numbers[column] = re.sub("[.eE].*", "", cell)
        elif found := _operators(row, body.strip().removesuffix(".")):
            row.operators += [each._replace(name=name, column=column) for each in found]
        elif cell:
            row.words[column] = cell
    if len(row.operators) > 1 and all(len(each.letters) == 1 for each in row.operators):
        _join_letters(row)
    return row


def resembles_operator(text: str) -> bool:
    """Return whether a text may hold a mistyped operator.

    It does if it has a factor such as ``X3``, if most of its words are single letters, or if half
    of some word is the capitals I, X, Y and Z.
    """
    words = re.findall(r"\w+", text)
    if len(words) > 1 and 3 * sum(len(word) == 1 and word.isalpha() for word in words) > 2 * len(
        words
    ):
        return True
    if any(2 * len(re.findall("[IXYZ_]", word)) >= max(len(word), 4) for word in words):
        return True
    return re.search(r"(?<![a-z^])[xyz]_?\d", text, re.I) is not None


def as_bits(word: str) -> str | None:
    """Return the bits in a word such as ``0110``, ``1.0e+00`` or ``True``, or else None."""
    if not word.strip("01"):
        return word
    number = _FLOAT_BIT.fullmatch(word)
    return number[1] if number else {"true": "1", "false": "0"}.get(word.lower())


def read_bits(line: Line) -> BitRow | None:
    """Return the bits of a line, if it holds nothing else but a name and a sign."""
    named = _BITS_NAME.match(line.text)
    name = named[0] if named else ""
    text = line.text.removeprefix(name).lstrip("\"'[( \t")
    # In "-1, 0, 1" the minus belongs to a number, and not to the row.
    sign = re.match(r"[+-](?![01]+\.?0*[,;\t ])", text)
    parts = []
    for part in text[1 if sign else 0 :].split("|"):
        bits = [as_bits(word) for word in " ".join(cells(part)).split()]
        if None in bits:
            return None
        if bits:
            parts.append("".join(map(str, bits)))
    # "k = 1" and "seed: 1011" give a number, and no row.
    is_short = len("".join(parts)) < 4 and roles.role_of(name) in ("", roles.STABILIZER)
    is_number = re.fullmatch(r"\W*[a-z]{4,}\W+\d+\W*", line.text) and not roles.role_of(name)
    is_setting = name and (is_short or is_number)
    if not parts or is_setting:
        return None
    if len(parts) > 3:  # A table in Markdown has a bar after each bit.
        parts = ["".join(parts)]
    return BitRow(line, bool(sign) and text.startswith("-"), parts, name)
