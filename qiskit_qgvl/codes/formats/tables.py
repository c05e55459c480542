"""Rows in a table: what the titles of its columns say about operators, signs and qubits."""

import re

from qiskit_qgvl.codes.formats import phrases, roles
from qiskit_qgvl.codes.formats.document import Document
from qiskit_qgvl.codes.formats.lines import Line, cells
from qiskit_qgvl.codes.formats.options import LEFT_TO_RIGHT, RIGHT_TO_LEFT, STATE_ORDER
from qiskit_qgvl.codes.formats.rows import ROW_NAME, Cells, as_bits, read_bits, resembles_operator

SIGN_TITLE = re.compile(r"sign|phase|coeff|eigenvalue", re.I)

_IS_MINUS = {"+": False, "-": True, "1": False, "+1": False, "-1": True}
_NOTE_TITLES = ("name", "id", "type", "kind")
_QUBIT_TITLE = re.compile(r"(?:q|qubit)?[ _]?(\d{1,3})", re.I)
_BIT_TITLE = re.compile(r"([xz])[_ ]?(\d{1,3})")


def is_numbering(found: list[str]) -> bool:
    """Return whether cells count up from 0 or 1, or down to it."""
    counts = [[str(start + step) for step in range(len(found))] for start in (0, 1)]
    return bool(found) and (found in counts or (found[::-1] in counts and len(found) > 2))


def column_titles(above: list[Cells], first_row: Cells) -> Cells:
    """Return the last line above the rows if it titles their columns, and else an empty one.

    A line with a name such as ``g1``, or one under other titles, is a damaged row instead.
    """
    filled = [row for row in above if row.words or row.numbers]
    if not filled or filled[-1].line.is_heading:
        return Cells(Line(""))
    *earlier, last = filled
    words = list(last.words.values())
    if is_numbering([*last.numbers.values(), *words]):
        return last
    fits = last.width > 1 and (last.width == first_row.width or not last.line.in_text)
    is_known = any(word.replace("_", "").isalpha() and phrases.is_title(word) for word in words)
    follows_titles = earlier and len(earlier[-1].words) == last.width
    is_row = not is_known and (follows_titles or ROW_NAME.fullmatch("".join(words[:1])))
    is_row = is_row and not all(map(_QUBIT_TITLE.fullmatch, words))
    if fits and words and not is_row and not any(map(resembles_operator, words)):
        return last
    return Cells(Line(""))


def _apply_signs(rows: list[Cells], titles: dict[int, str]) -> None:
    """Apply a column of signs. Any other column of numbers must count rows or have a title."""
    for column in sorted({column for row in rows for column in row.numbers}):
        numbered = [row for row in rows if column in row.numbers]
        values = [row.numbers[column] for row in numbered]
        title = titles.get(column, "").lower()
        is_other = (title or is_numbering(values)) and not SIGN_TITLE.search(title)
        if is_other and "-" not in "".join(values):
            continue
        # A phase of 1 may be a factor or a bit, so it is refused.
        signs = _IS_MINUS | {"0": False, "1": None} if "phase" in title else _IS_MINUS
        for row, value in zip(numbered, values, strict=True):
            if signs.get(value) is None or len(row.operators) > 1:
                raise row.line.refusal(
                    f"has {value}, which is neither a sign (+1 or -1) nor the number of its row"
                )
            if signs[value] and row.operators[0].negative:
                raise row.line.refusal("gives its minus sign twice")
            if signs[value]:
                row.operators = [row.operators[0]._replace(negative=True)]


def _check_letter_columns(rows: list[Cells], header: Cells, document: Document) -> None:
    """Check the rows that have a letter in each cell, and read titles such as ``q0``."""
    spelled = [row for row in rows if row.letter_columns]
    for row in spelled:
        first, last = row.letter_columns[0], row.letter_columns[-1]
        shifted = first != spelled[0].letter_columns[0] and not (row.numbers or spelled[0].numbers)
        if shifted or last - first >= len(row.letter_columns):
            raise row.line.refusal("has a cell without a Pauli letter. Write I for the identity.")
    titles = header.numbers | header.words
    qubits = {c: int(m[1]) for c, title in titles.items() if (m := _QUBIT_TITLE.fullmatch(title))}
    columns, named = spelled[0].letter_columns if spelled else [], qubits.keys() & header.words
    if document.option("order") or not (columns and (named or qubits.keys() >= {*columns})):
        return
    if not named <= {*columns} <= qubits.keys():
        raise spelled[0].line.refusal("does not have one letter under each qubit of the header")
    order = [qubits[column] for column in columns]
    if order == sorted(order, reverse=True):
        document.state("notation", RIGHT_TO_LEFT)
    elif order == sorted(order) and named:
        document.state("notation", LEFT_TO_RIGHT)
    else:
        raise header.line.refusal(f"numbers the columns, which may be their qubits. {STATE_ORDER}")


def apply_titles(rows: list[Cells], header: Cells, document: Document) -> None:
    """Give the operators of a table the roles and signs that their columns have.

    Args:
        rows: The lines that hold operators. Words in a column with a title are taken out of them.
        header: The line of titles, which is empty if there is none.
        document: Where the order of the qubits is recorded, if the titles show it.
    """
    titles = header.words
    has_roles = any(roles.role_of(title) not in roles.CHECKS for title in titles.values())
    for row in rows:
        # A name such as Z01 would pass for an operator.
        kept = [op for op in row.operators if titles.get(op.column, "").lower() not in _NOTE_TITLES]
        row.operators = kept or row.operators
        if has_roles:
            row.operators = [
                op._replace(name=op.name or titles.get(op.column, "")) for op in row.operators
            ]
        for column, word in row.words.items():
            is_number = column not in titles and re.fullmatch(r"[.+ -]*\d[\d .+eEij-]*", word)
            if is_number or SIGN_TITLE.search(titles.get(column, "")):
                raise row.line.refusal("has a sign that is not one of +, -, 1 and -1")
    _check_letter_columns(rows, header, document)
    _apply_signs(rows, titles)


def _bit_cells(line: Line) -> list[str]:
    """Return the cells of a table whose columns are separated by marks, or else by spaces."""
    found = cells(line.text)
    return found if len(found) > 3 else " ".join(found).split()


def _bit_columns(titles: list[str]) -> list[int]:
    """Return the columns of ``x0``, ``x1``, ..., ``z0``, ``z1``, ..., if titles name them so."""
    matches = {column: _BIT_TITLE.fullmatch(title.lower()) for column, title in enumerate(titles)}
    named = sorted((match[1], int(match[2]), column) for column, match in matches.items() if match)
    xs = [qubit for letter, qubit, _ in named if letter == "x"]
    zs = [qubit for letter, qubit, _ in named if letter == "z"]
    return [column for *_, column in named] if len(xs) > 1 and xs == zs == sorted({*zs}) else []


def has_bit_titles(source: list[Line]) -> bool:
    """Return whether a line titles columns as ``x0, x1, z0, z1``, and some line has their bits."""
    if not any(_bit_columns(_bit_cells(line)) for line in source if "z" in line.text.lower()):
        return False
    return any(sum(as_bits(c) in ("0", "1") for c in _bit_cells(line)) >= 4 for line in source)


def _by_titles(line: Line, titles: list[str]) -> str:
    """Write a row of a table as ``X|Z|sign``. A line with no bit in those columns is left."""
    found = _bit_cells(line)
    found += [""] * (len(titles) - len(found))
    bits = [as_bits(found[column]) or "" for column in _bit_columns(titles)]
    if not any(bits):
        return line.text
    if any(len(bit) != 1 for bit in bits) or any(found[len(titles) :]):
        raise line.refusal("does not have one bit, 0 or 1, in each column of the header")
    negative = False
    for title, cell in zip(titles, found, strict=False):
        if title.lower() in ("phase", "r", "p") and as_bits(cell) in ("0", "1"):
            negative = as_bits(cell) == "1"
        elif SIGN_TITLE.search(title):
            if cell not in _IS_MINUS:
                raise line.refusal("must have a sign of 1 or -1, or a phase bit of 0 or 1")
            negative = _IS_MINUS[cell]
    n = len(bits) // 2
    return f"{''.join(bits[:n])}|{''.join(bits[n:])}|{negative:d}"


def without_bit_titles(source: list[Line], document: Document) -> list[Line]:
    """Return the lines of a table of bits as plain rows, and record what its titles state.

    The titles may name each bit, as ``x0, x1, z0, z1`` do; number the columns, as pandas does; or
    give the two sides, as ``Z | X`` does.
    """
    plain, titles, has_index, started = [], None, False, False
    for line in source:
        found, text = _bit_cells(line), line.text
        letters = "".join(phrases.words_of(text))
        if _bit_columns(found):
            titles, text = found, ""
            document.state("notation", "titles", line)
        elif titles:
            text = _by_titles(line, titles)
        elif not started and len(found) > 3 and is_numbering([cell for cell in found if cell]):
            has_index, text = not found[0], ""
        elif has_index:
            text = re.sub(r"^\W*\d+", "", text)
        elif not started and re.fullmatch("x+z+|z+x+", letters) and not re.search(r"\w\w", text):
            document.state("form", letters[0] + letters[-1], line)
            text = ""
        plain.append(line._replace(text=text))
        started = started or read_bits(plain[-1]) is not None
    return plain
