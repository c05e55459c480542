"""Codes written as a binary check matrix ``[X|Z]``, alone, in a table or amid other text."""

import re
from typing import NamedTuple

from qiskit_qgvl.codes.build import from_group
from qiskit_qgvl.codes.formats import lines
from qiskit_qgvl.codes.formats.lines import STABILIZER, Line
from qiskit_qgvl.codes.formats.options import RIGHT_TO_LEFT, Options, Reading
from qiskit_qgvl.codes.group import check_group
from qiskit_qgvl.codes.paulis import LETTERS

_NAME = re.compile(r"^\W*[A-Za-z]\w*\W*?[=:]|^\W*(?:[gs]|row)_?\d+\b", re.I)
_BITS = re.compile(r"[01]+|([01])\.0*(?:e[+-]0+)?", re.I)
_HALF = re.compile(r"\W*[hgs]_?([xz])(?![a-z\d])", re.I)
_COLUMN = re.compile(r"([xz])[_ ]?(\d{1,3})", re.I)
_SKIP = "If it is not part of the matrix, start the line with #."


class _Row(NamedTuple):
    line: Line
    blocks: list[str]
    negative: bool


def _words(text: str) -> list[str]:
    return " ".join(lines.cells(text, ",;\t&")).split()


def _bits(word: str) -> str | None:
    found = _BITS.fullmatch(word)
    return (found[1] or word) if found else {"true": "1", "false": "0"}.get(word.lower())


def _row(line: Line, counted: bool = False) -> _Row | None:
    text = _NAME.sub("", line.text).strip()
    text = re.sub(r"^\W*\d+", "", text) if counted else text
    sign = re.match(r"""["'\[( ]*([+-])""", text)
    blocks = []
    for part in text[sign.end() if sign else 0 :].split("|"):
        bits = [_bits(word) for word in _words(part)]
        if None in bits:
            return None
        blocks += ["".join(filter(None, bits))] * bool(bits)
    if len(blocks) > 3:
        blocks = ["".join(blocks)]
    return _Row(line, blocks, bool(sign and sign[1] == "-")) if blocks else None


def holds_matrix(source: list[Line]) -> bool:
    """Return whether any line is a row of at least four bits, or a header such as ``x0,z0``."""
    rows = (_row(line) for line in source if not re.search(r"[a-z]{3}\W*[=:][ \d]*$", line.text))
    return any(row is not None and len("".join(row.blocks)) >= 4 for row in rows)


def _header(line: Line) -> list[str] | None:
    """Return the titles of the columns, if a line numbers them or names them ``x0``, ``z0``."""
    cells = [cell for cell in lines.cells(line.text, ",;\t&|") if cell]
    titles = cells if len(cells) > 3 else _words(line.text.replace("|", " "))
    named = [found[1].lower() for title in titles if (found := _COLUMN.fullmatch(title))]
    if len(named) >= 4 and named.count("x") == named.count("z"):
        return titles
    return titles if len(titles) > 3 and titles == list(map(str, range(len(titles)))) else None


def _by_header(row: _Row, titles: list[str]) -> tuple[str, str, str]:
    bits = "".join(row.blocks)
    named = [(m[1].lower(), int(m[2])) if (m := _COLUMN.fullmatch(t)) else None for t in titles]
    kept = [key for key, t in zip(named, titles, strict=True) if key or lines.SIGN_WORDS.match(t)]
    if len(bits) != len(kept) or len(set(kept)) < len(kept):
        raise row.line.refusal(f"has {len(bits)} bits, which do not fit the header's columns")
    value = dict(zip(kept, bits, strict=True))
    x, z = ("".join(value[k] for k in sorted(filter(None, kept)) if k[0] == half) for half in "xz")
    if None in value and "phase" not in " ".join(titles).lower():
        raise row.line.refusal("has a sign column of bits. Call it phase, with 1 for a minus sign.")
    return x, z, value.get(None, "0")


def _halves(row: _Row, half: str | None) -> tuple[str, str, str]:
    first, *rest = row.blocks
    if not rest and half:
        return (first, "0" * len(first), "0") if half == "x" else ("0" * len(first), first, "0")
    if not rest and len(first) % 2 == 0:
        return first[: len(first) // 2], first[len(first) // 2 :], "0"
    if not rest:
        raise row.line.refusal(
            f"has {len(first)} bits, but a row [X|Z] has two for each qubit. A sign bit goes "
            "after a second |, and the halves of a CSS code under the headings Hx and Hz."
        )
    if len(first) != len(rest[0]) or any(len(block) != 1 for block in rest[1:]):
        sizes = " and ".join(str(len(block)) for block in row.blocks)
        raise row.line.refusal(f"has parts of {sizes} bits, but X and Z must be of one length")
    return first, rest[0], "".join(rest[1:]) or "0"


def _check_prose(line: Line, n: int) -> None:
    text = re.sub(r"\[\[\d+, ?\d+(, ?\d+)?\]\]|\d+([-./:]\d+){2}", "", line.text)
    letters = re.sub(r"[\W_]", "", _NAME.sub("", text))
    bits = sum(letter in "01" for letter in letters)
    mostly_bits = 2 * bits >= len(letters) and (bits >= max(2, n) or len(letters) == 2 * n)
    halved = "|" in text and bits >= 2 and len(letters) <= 2 * n + 2
    entries = re.findall(r"\w+", text)
    if mostly_bits or halved or (len(entries) >= 2 * n and bits and len(letters) == len(entries)):
        raise line.refusal(f"is not a row of the bits 0 and 1. {_SKIP}")
    if lines.holds_operator(text, n):
        raise line.refusal(f"looks like a Pauli operator, beside a check matrix. {_SKIP}")


def read_matrix(source: list[Line], options: Options) -> Reading:
    """Read a check matrix, in which column ``j`` of each half is qubit ``j``."""
    titles: list[str] | None = None
    half, role, counted, swapped = None, STABILIZER, False, False
    prose: list[Line] = []
    gap: Line | None = None
    parts: dict[str, list[tuple[str, str]]] = {}
    for line in source:
        announced = _HALF.match(line.text) or _HALF.match(line.comment)
        named = _NAME.match(line.text)
        row = _row(line, counted)
        heading = named[0] if row and named else "" if row else line.text + line.comment
        if announced or lines.role_of(heading):
            role, gap = lines.role_of(heading) or STABILIZER, None
            half = announced[1].lower() if announced else None
            if not announced and (
                kind := re.match(r"\W*([xz])\b.*(stab|check|gen)", heading, re.I)
            ):
                half = kind[1].lower()
        if not parts and (found := _header(line)):
            titles = found if any(map(_COLUMN.fullmatch, found)) else None
            counted = bool(re.match(r"""["' ]*[,;\t]|\W*(index|row|id)\b""", line.text, re.I))
        elif row is None or (named and not announced and len("".join(row.blocks)) < 4):
            if not lines.is_blank(line.text):
                prose.append(line)
                swapped |= not parts and bool(re.search(r"\bZ\W*\|\W*X\b", line.text))
                gap = gap or (line if parts and not (announced or lines.role_of(heading)) else None)
        else:
            if gap is not None or role == lines.OTHER:
                cause = (
                    f"is parted from the rows above by {gap.where}" if gap else "is no stabilizer"
                )
                for skipped in prose:
                    _check_prose(skipped, len("".join(row.blocks)) // 2)
                raise line.refusal(f"{cause}. Keep one matrix, and start other lines with #.")
            x, z, phase = _by_header(row, titles) if titles else _halves(row, half)
            x, z = (z, x) if swapped and not titles else (x, z)
            label = "".join(LETTERS[int(a) + 2 * int(b)] for a, b in zip(x, z, strict=True))
            label = label if options.order == RIGHT_TO_LEFT and not titles else label[::-1]
            sign = "-" * (row.negative != (phase == "1"))
            parts.setdefault(role, []).append((line.where, sign + label))
    generators = parts.get(STABILIZER, [])
    for line in prose:
        _check_prose(line, len(generators[0][1].lstrip("-")) if generators else 2)
    if not generators:
        raise ValueError("there are no generators")
    group = check_group(generators, parts.get(lines.LOGICAL_X), parts.get(lines.LOGICAL_Z))
    side = "last" if options.order == RIGHT_TO_LEFT else "first"
    how = "the qubits of its header" if titles else f"qubit 0 as the {side} column of each half"
    form = "[Z|X]" if swapped and not titles else "[X|Z]"
    return Reading(from_group(group, options.name), f"a check matrix {form} with {how}")
