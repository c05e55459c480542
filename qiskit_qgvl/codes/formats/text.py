"""Giving each line of a text its place in the grammar.

A text holds rows of one kind. Every other line must be a heading, a statement or a remark:

- A *heading* gives the rows below it their role.
- A *remark* is made of ordinary words. Nothing in it resembles an operator or a row of numbers,
  and it has no word that changes or adds rows. It may stand above or below the rows, not between.

A line that is neither is refused. A remark that touches the rows could stand for a lost one, so it
is recorded as a *gap*, which ``assemble`` weighs when it knows the code.
"""

import bisect
import itertools
import re
from collections.abc import Iterable

import numpy as np

from qiskit_qgvl.codes.formats import lines, phrases, roles, states, tables
from qiskit_qgvl.codes.formats.document import Document
from qiskit_qgvl.codes.formats.lines import Line
from qiskit_qgvl.codes.formats.rows import (
    ROW_NAME,
    BitRow,
    Cells,
    read_bits,
    read_cells,
    resembles_operator,
)

_NOT_UNDERSTOOD = "may bear on the code, and is not understood. Write it out."
_OPERATOR = re.compile(r"\b[IXYZ_]\W{0,3}[IXYZ_]|[XYZ]\d|\b[ixyz]{2,}\b")
_GENERATOR_TITLES = frozenset(
    "a b g h k m p r s plaquette star vertex vertice face bulk boundary weight".split()  # noqa: SIM905
)
"""Headings and names that are known to be those of generators, besides the words of titles."""


def _resembles_label(text: str, n: int) -> bool:
    """Return whether a text is one unknown word that is as long as a label, or much like one."""
    words = re.findall(r"\w+", text)
    if len(words) != 1 or phrases.is_title(text):
        return False
    (word,) = words
    paulis = len(re.findall("[IXYZ_]", word.upper()))
    return 2 * paulis >= len(word) or (len(word) == n and not word.istitle())


def _operator_fault(text: str) -> str:
    """Return why a text that may be meant as an operator is none."""
    if "\ufffd" in text:
        return "has bytes that are not UTF-8. Save the file as UTF-8."
    letters = re.findall(r"\w", re.split("[=:]", text)[-1])
    strange = [letter for letter in letters if letter.upper() not in "IXYZ_"]
    strange = [letter for letter in strange if not letter.isdigit()] or strange
    if 0 < 2 * len(strange) <= len(letters):
        return f"has {strange[0]!r}, which is not one of I, X, Y and Z."
    return "cannot be read as Pauli operators such as -IXZ or X0 Z1."


def _check_words(line: Line, words: str, document: Document) -> None:
    """Refuse words that may change a generator or, unless k is stated, tell of further ones."""
    subjects = {phrase.subject for phrase in phrases.read_phrases(words, "remark")[0]}
    if "changes rows" in subjects or ("adds rows" in subjects and not document.states_k):
        raise line.unplaced(_NOT_UNDERSTOOD)


def _is_title_of_rows(line: Line, words: str) -> bool:
    """Return whether a line is a heading from the table of roles, and no mistyped ``Z0*X1``."""
    if not roles.read_name(words)[1] or len(re.findall(r"\d+", words)) > 2:  # Two give a shape.
        return False
    return line.is_heading or bool(re.search(r"[a-z]{3}|^\W*[HL]_?[XZ](?: |\W*$)", words, re.I))


def _damage(line: Line, words: str, kind: str, n: int) -> str:
    """Return why a line seems to be a damaged row, or "" if it does not."""
    name, mark, value = re.split("([=:]|$)", words, maxsplit=1)
    role, exact = roles.read_name(name)
    names_a_row = ROW_NAME.fullmatch(name.strip()) or tables.SIGN_TITLE.match(name.strip())
    names_rows = role and (mark == "=" or (exact and role != roles.STABILIZER))
    defines = re.search(r"\w", value) and (names_a_row or names_rows)
    if _is_title_of_rows(line, words) and not defines:
        return ""
    numbers, letters = re.findall(r"\d+(?:\.\d+)?", words), re.findall(r"[^\W\d_]+", words)
    is_numeric = len(numbers) > len(letters) or not letters
    if kind == "operators":
        is_label = _resembles_label(words, n) and not line.is_heading
        if is_numeric or is_label or resembles_operator(words):
            return _operator_fault(words)
    elif is_numeric and role in roles.HALVES:
        return "may list qubits. Write each check as a product such as Z0 Z1, or use JSON."
    elif is_numeric:
        return f"is not a row of the {'bits 0 and 1' if kind == 'bits' else 'amplitudes'}."
    elif resembles_operator(words) and not (line.is_heading or defines):
        return "looks like a Pauli operator, beside a matrix."
    return _NOT_UNDERSTOOD if defines else ""


def _check_remark(line: Line, words: str, kind: str, n: int, document: Document) -> None:
    """Refuse a line that is no row, if its ``words`` besides its statements make it no remark."""
    if document.kets and re.search(r"[|>]|^\s*[+-]", words):
        raise line.unplaced("cannot be read as kets such as |011>.")
    if cause := _damage(line, words, kind, n):
        raise line.unplaced(cause)
    _check_words(line, words, document)
    if line.role and not line.in_text:
        raise line.refusal("is neither an operator nor a row of bits")


def _sections(source: list[Line], names: dict[int, str]) -> list[str]:
    """Return the role of each line. A heading holds until the next one, or the end of its list.

    Args:
        source: The lines.
        names: The index of each row, and the name with which it opens a section, if any.
    """
    found, first_row = [], min(names, default=len(source))
    section = outside = source[0].role if source else ""
    for index, line in enumerate(source):
        opened = line.text.count("[") - line.text.count("]")
        if opened > 0:
            outside = section
        role, exact = roles.read_name(names.get(index, line.text))
        noted, noted_exactly = roles.read_name(line.comment)
        if index < first_row:
            # A title may well speak of logical qubits or of syndromes.
            role = role if exact or role in roles.CHECKS else ""
            noted = "" if noted == roles.OTHER else noted
        if not (noted_exactly or noted in roles.HALVES):
            noted = ""
        section = roles.after(section, role if index in names else role or noted)
        if section == roles.STABILIZER and line.role in roles.HALVES:
            section = line.role
        is_noted = index in names and noted not in ("", *roles.HALVES)
        found.append(noted if is_noted else section)
        if opened < 0:
            section = outside
    return found


def _opens_section(index: int, row_below: int, sections: list[str]) -> bool:
    """Return whether a heading below other rows is needed there: it opens a part of a new role."""
    role, before = sections[index], sections[index - 1]
    has_rows = sections[row_below] in (role, roles.LOGICAL_X, roles.LOGICAL_Z)
    return has_rows and role not in sections[:index] and bool(before or role not in roles.CHECKS)


def _is_top_title(line: Line, words: str) -> bool:
    """Return whether a line above all the rows is their title."""
    if line.is_heading or roles.role_of(words):
        return True
    has_noun = not phrases.TITLE_NOUNS.isdisjoint(phrases.words_of(words))
    return (has_noun or phrases.is_title(words)) and not words.lstrip().startswith("-")


def _place(
    source: list[Line], names: dict[int, str], kind: str, n: int, document: Document
) -> list[str]:
    """Return the role of each line, after checking those that are not among the rows.

    Args:
        source: The lines.
        names: The index of each row, and the name with which it opens a section, if any.
        kind: What the rows hold: "operators", "bits" or "numbers".
        n: The number of letters in a label, or 0.
        document: Where gaps are recorded.
    """
    sections, rows = _sections(source, names), sorted(names)
    spacing = min((below - above for above, below in itertools.pairwise(rows)), default=1)
    if roles.BOTH_CHECKS in sections:
        document.state("heading", roles.BOTH_CHECKS)
    for index, line in enumerate(source):
        if index in names or line.is_blank:
            continue
        words, role = phrases.read_phrases(line.text)[1], roles.role_of(line.text)
        only_states = words != line.text and phrases.is_title(words) and not _OPERATOR.search(words)
        if only_states or (role == roles.BOTH_CHECKS and kind == "bits"):
            continue
        _check_remark(line, words, kind, n, document)
        place = bisect.bisect(rows, index)
        above, below = rows[max(0, place - 1) : place], rows[place : place + 1]
        if above and below and not (role or (line.is_heading and kind == "operators")):
            raise line.unplaced("stands between rows, and is no heading. Keep one matrix or list.")
        if rows and all(abs(index - row) > spacing for row in above + below):
            continue
        if below and (above or (index and sections[index - 1] in roles.HALVES)):
            is_needed = _opens_section(index, below[0], sections)
        else:
            is_needed = bool(below) and _is_top_title(line, words)
        if not is_needed:
            document.gaps.append(line)
    return sections


def _doubt_unknown_titles(
    source: list[Line], names: dict[int, str], sections: list[str], document: Document
) -> None:
    """Warn of generators that an unknown heading or name sets apart from the other generators.

    Such a row may be a logical operator, which commutes with them all and would only lower k.
    """
    heading, by_heading, by_name = "", dict[str, Line](), dict[str, Line]()
    for index, line in enumerate(source):
        if index not in names:
            heading = line.text if line.is_heading else heading
        elif roles.after(sections[index], roles.read_name(names[index])[0]) in roles.CHECKS:
            by_heading.setdefault(" ".join(re.findall(r"[^\W\d_]+", heading)), line)
            by_name.setdefault(" ".join(re.findall(r"[^\W\d_]+", names[index])), line)
    for first_rows in (by_heading, by_name):
        for title, line in first_rows.items():
            words = phrases.words_of(title)
            known = roles.role_of(title) or phrases.is_title(title) or _GENERATOR_TITLES & {*words}
            if len(first_rows) > 1 and not (known or line.role or document.states_k):
                cause = f"is read as a generator, though {title!r:.40} may mean something else."
                document.doubts.append(f"{line} {cause} State k to settle it.")


def _add_bits(source: list[Line], rows: dict[int, BitRow], document: Document) -> None:
    names = {index: row.name for index, row in rows.items()}
    sections = _place(source, names, "bits", 0, document)
    _doubt_unknown_titles(source, names, sections, document)
    # These words are also said of classical codes, so they do not settle what the bits are.
    classical = any(re.search("parity|generator.matrix", " ".join(line), re.I) for line in source)
    steps = [below - above for above, below in itertools.pairwise(rows)]
    spacing = min(steps) if len(steps) > 1 else 1
    for index, row in rows.items():
        role = "" if classical and sections[index] == roles.STABILIZER else sections[index]
        follows = index - spacing in rows and document.bits[-1].role == role
        block = document.bits[-1].block if follows else len(document.bits)
        document.bits.append(row._replace(role=role, block=block))


def _check_row(row: Cells, header: Cells, n: int, document: Document) -> None:
    """Refuse a word or a name beside operators that may be an operator, or bear on one."""
    for column, word in row.words.items():
        titled = column in header.words and len(row.operators) == 1
        is_name = roles.read_name(word)[1] or ROW_NAME.fullmatch(word)
        if not is_name and (resembles_operator(word) or (_resembles_label(word, n) and not titled)):
            raise row.line.unplaced(_operator_fault(word))
        if column not in header.words:
            _check_words(row.line, word, document)
    # In "XXXX = ZZZZ" the name is a label.
    if any(re.search(r"\b[IXYZ_]+[IXYZ]\b", each.name) for each in row.operators):
        raise row.line.unplaced(_operator_fault(row.line.text))


def _add_operators(table: list[Cells], document: Document) -> None:
    rows = {index: row for index, row in enumerate(table) if row.operators}
    first = min(rows, default=0)
    header = tables.column_titles(table[:first], table[first]) if rows else Cells(Line(""))
    _check_words(header.line, header.line.text, document)
    tables.apply_titles([*rows.values()], header, document)
    labels = [each for row in rows.values() for each in row.operators if not each.indices]
    n = len(labels[0].letters) if labels else 0
    unnamed = [row for row in rows.values() if not row.operators[0].name]
    for row in rows.values():
        _check_row(row, header, n, document)
        if row.spaced and len(unnamed) > 1:
            raise row.line.refusal(
                "may be one generator in blocks or several generators. Remove the spaces, or put "
                "commas between generators."
            )
    source = [row.line for row in table]
    # The titles are placed, also where they are repeated further down.
    source = [line._replace(text="") if line.text == header.line.text else line for line in source]
    # A name holds for the lines below it only if it opens a list.
    opening = {
        index: row.operators[-1].name if row.line.text.count("[") > row.line.text.count("]") else ""
        for index, row in rows.items()
    }
    sections = _place(source, opening, "operators", n, document)
    names = {index: row.operators[0].name for index, row in rows.items()}
    _doubt_unknown_titles(source, names, sections, document)
    for index, row in rows.items():
        role = "" if sections[index] == roles.CODEWORDS else sections[index]
        for word in row.words.values():
            if roles.role_of(word) not in ("", *roles.HALVES):
                role = roles.role_of(word)
        for each in row.operators:
            role = roles.after(role, roles.read_name(each.name)[0])
            document.operators.append(each._replace(role=role))


def _holds_bits(source: list[Line]) -> bool:
    """Return whether some row has four bits or more, or has two in a text without operators."""
    unnamed = (line.text for line in source if not roles.read_name(line.text)[1])
    fewest = 4 if any(map(_OPERATOR.search, unnamed)) else 2
    rows = (read_bits(line) for line in source)
    return any(row and len("".join(row.parts)) >= fewest for row in rows)


def add_lines(given: Iterable[Line], document: Document) -> None:
    """Read lines as kets, and as rows of amplitudes, of bits or of Pauli operators."""
    source = list(itertools.islice(given, lines.MAX_ROWS + 1))
    lines.require_rows(len(source))
    source = [line._replace(where=document.prefix + line.where) for line in source]
    for line in source:
        document.note(line.text, line)
        document.note(line.comment, line)
    source = [line._replace(text=phrases.without_shifts(line.text)) for line in source]
    source = states.take_kets(source, document)
    if amplitudes := states.amplitude_rows(source, document):
        _place(source, dict.fromkeys(amplitudes, ""), "numbers", 0, document)
        array = states.tall(np.array([*amplitudes.values()]))
        document.codewords.append(states.normalized(array, document))
    elif _holds_bits(source) or tables.has_bit_titles(source):
        source = tables.without_bit_titles(source, document)
        rows = {index: row for index, line in enumerate(source) if (row := read_bits(line))}
        _add_bits(source, rows, document)
    else:
        table, count = [], len(document.operators)
        for line in source:
            table.append(read_cells(line))
            count += len(table[-1].operators)
            lines.require_rows(count)
        _add_operators(table, document)
    lines.require_rows(len(document.bits) + len(document.operators))
