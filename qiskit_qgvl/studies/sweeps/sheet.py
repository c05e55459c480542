"""The text of a sweep file, as it was written or as a spreadsheet saved it again.

A spreadsheet may change the encoding, the separator, the decimal mark and the line ends, and a user
may add or reorder columns. The reader finds that ``Dialect``, and new rows are written in it. A
last line that a kill cut short is dropped with a warning. Any other line that looks like a row and
cannot be read is an error.

Each row states its version. In version 3, a column that is absent or a cell that is empty has the
default of its field in ``Row``, so a new option needs no new version.
"""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from qiskit_qgvl.studies.sweeps.rounding import restored
from qiskit_qgvl.studies.sweeps.rows import DEFAULTS, FIELDS, RESULTS, SETTINGS, Row
from qiskit_qgvl.support.printing import one_line
from qiskit_qgvl.support.reading import encoding_of
from qiskit_qgvl.support.warning import warn

VERSION = 3
# The hash has a fixed length and comes last, so a line that was cut short never looks whole.
COLUMNS = ("version", *SETTINGS[:-3], *RESULTS, *SETTINGS[-3:])

_FIRST = tuple(name for name in COLUMNS if name not in DEFAULTS)
_SECOND = (
    *_FIRST,
    "asked_acceptance",
    "objective",
    "acceptance",
    "acceptance_low",
    "acceptance_high",
    "postselected_fidelity",
    "postselected_acceptance",
    "discarding_stabilizer_fidelity",
    "filtered_bare_fidelity",
    "objective_fidelity",
    "objective_bound",
    "worst_fidelity",
)
_COLUMNS_OF = {1: _FIRST, 2: _SECOND, VERSION: COLUMNS}
"""The columns of each version. Under any other name, a row holds a note of the user's."""

_TASK = re.compile(r"t[0-9a-f]{20}")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ]\d{3})+")
_TRUTH = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_TYPES = {name: Row.__dataclass_fields__[name].type for name in FIELDS}
_PROBABILITIES = (
    "fidelity",
    "bound",
    "acceptance",
    "_low",
    "_high",
    "stderr",
)  # Endings of columns.
_LOWER_CASE = ("task", "code_id", "backend_id", "ansatz", "optimizer", "objective")
_LINES_ABOVE_HEADER = 50  # Room for a title or notes that a user put there.
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def write_cell(value: object) -> str:
    """Return a value as one line of text that a spreadsheet will not run as a formula.

    Text that starts as a formula does gets an apostrophe in front, which ``read_cell`` removes.
    """
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, str):
        return str(value)
    text = one_line(value)
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def read_cell(cell: str) -> str:
    """Remove the apostrophe that ``write_cell`` puts before a formula."""
    text = cell.strip()
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text


@dataclass(frozen=True)
class Dialect:
    """How a file is written. New rows follow it, so that the file is never rewritten.

    Attributes:
        columns: The names in the header, in its order, with any that the user added.
        encoding: The encoding of the text.
        separator: What stands between cells.
        decimal: The decimal mark.
        newline: The line end.
    """

    columns: tuple[str, ...] = COLUMNS
    encoding: str = "utf-8"
    separator: str = ","
    decimal: str = "."
    newline: str = "\n"

    @property
    def lacking(self) -> list[str]:
        """The columns of the newest version that the file does not have."""
        return [name for name in DEFAULTS if name not in self.columns]

    @property
    def version(self) -> int:
        """The version of new rows, which the release that began the file can still read."""
        if "backend_id" in self.columns:
            return VERSION
        return 2 if set(_SECOND) <= set(self.columns) else 1

    def line(self, cells: Iterable[object]) -> bytes:
        """Return one line of the file."""
        buffer = io.StringIO()
        csv.writer(buffer, delimiter=self.separator, lineterminator=self.newline).writerow(
            write_cell(cell).replace(".", self.decimal if isinstance(cell, float) else ".")
            for cell in cells
        )
        return buffer.getvalue().encode(self.encoding, "backslashreplace")

    def row(self, row: Row) -> bytes:
        """Return the line of a row, with any columns of the user's left empty."""
        values, ours = vars(row) | {"version": self.version}, _COLUMNS_OF[self.version]
        return self.line(values[name] if name in ours else None for name in self.columns)


@dataclass(frozen=True)
class Sheet:
    """What a file holds: its rows by task, and how to add to it.

    Its first ``size`` bytes are kept, since a line that was cut short lies beyond them, and
    ``opening`` must be written there before the next row.
    """

    rows: dict[str, Row]
    dialect: Dialect
    size: int
    opening: bytes


def _encoding(data: bytes) -> str:
    if (encoding := encoding_of(data[:1000].rstrip(b"\0"))) != "utf-8":
        return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data.rstrip(b"\0"))
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _names(cells: Iterable[str]) -> tuple[str, ...]:
    return tuple(re.sub(r"[\s-]+", "_", cell.strip("\ufeff").strip().lower()) for cell in cells)


def _header(lines: list[str], path: str) -> tuple[int, str, tuple[str, ...]]:
    """Return the position of the header, its separator and its names."""
    for position, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for separator in ",;\t|":
            names = _names(cell.strip('\ufeff \r\n"') for cell in line.split(separator))
            if {"version", "task"} <= set(names) or {"code_id", "fidelity"} <= set(names):
                return position, separator, names
    raise ValueError(
        f"{path} is not a sweep file: it has no header with the columns version and task"
    )


def _number(text: str) -> float:
    written = text.replace(",", ".").replace("\u2212", "-")
    number = float(written[:-1]) / 100 if written.endswith("%") else float(written)
    if not math.isfinite(number):
        raise ValueError(text)
    return number


def _whole(text: str, decimal: str) -> int:
    digits = re.sub(r"\s", " ", text)
    if decimal not in digits and _GROUPED.fullmatch(digits):
        return int(re.sub(r"\D", "", digits))
    if digits.isdecimal():
        return int(digits)
    if not (number := _number(digits)).is_integer():
        raise ValueError(text)
    return int(number)


def parse_value(name: str, text: str, decimal: str = ".") -> Any:
    """Return the value of a cell in the column ``name``.

    The type is that of the field of ``Row``. A number may have a decimal comma or a percent sign,
    and a whole number may have its digits grouped, unless by the ``decimal`` mark.
    """
    kind, _, optional = str(_TYPES.get(name, "str")).partition(" | ")
    if kind == "str":
        return one_line(text.lower() if name in _LOWER_CASE else text)
    if not text and optional:
        return None
    try:
        if kind == "bool":
            return _TRUTH[text.lower()]
        number = _whole(text, decimal) if kind == "int" else _number(text)
    except (KeyError, ValueError):
        wanted = {"bool": "yes or no", "int": "a whole number"}.get(kind, "a number")
        raise ValueError(f"{name} must be {wanted}, got {text!r}") from None
    if name.endswith(_PROBABILITIES) and not -1e-6 <= number <= 1 + 1e-6:
        raise ValueError(f"{name} must be between 0 and 1, got {text!r}")
    return number


def _version(cell: str) -> int:
    """Return the version that a cell states, to which a spreadsheet may have added decimals."""
    stated = re.fullmatch(r"([1-9]\d{0,8})([.,]0*(e\+0+)?)?", cell.lower())
    return int(stated[1]) if stated else 1


def _row(cells: dict[str, str], decimal: str) -> Row:
    if not _TASK.fullmatch(cells["task"].lower()):
        raise ValueError(f"task must be the hash that the sweep wrote, got {cells['task']!r}")
    version = _version(cells["version"])
    names = [name for name in FIELDS if name in _COLUMNS_OF[version]]
    if version == VERSION:
        names = [name for name in names if cells[name] or name not in DEFAULTS]
    row = Row(**{name: parse_value(name, cells[name], decimal) for name in names})
    if row.asked_acceptance < 1 and not cells["acceptance"]:
        raise ValueError("a row with an asked_acceptance below 1 needs its acceptance")
    if row.backend_id and None in (row.sampled_fidelity, row.sampled_stderr):
        raise ValueError("a row with a backend needs its sampled_fidelity and sampled_stderr")
    return row


def _records(lines: list[str], start: int, dialect: Dialect) -> list[tuple[int, dict[str, str]]]:
    """Return the cells of each line below the header, with the number of the line."""
    reader = csv.reader(lines[start:], delimiter=dialect.separator, skipinitialspace=True)
    records = []
    for cells in reader:
        if any(map(str.strip, cells)):
            named = dict(zip(dialect.columns, map(read_cell, cells), strict=False))
            records.append((start + reader.line_num, dict.fromkeys(COLUMNS, "") | named))
    return records


def _is_torn(line: str, dialect: Dialect) -> bool:
    """Tell a row that was cut short from a last line that only lacks its line end.

    The task's hash has a fixed length and is the last cell, so a whole hash means a whole row. If
    the user has reordered the columns, a row is whole only if a cell follows the last of ours.
    """
    cells = [read_cell(cell) for cell in next(csv.reader([line], delimiter=dialect.separator), [])]
    named = dict(zip(dialect.columns, cells, strict=False))
    if not named.get("version", "0").replace(",", ".").replace(".", "").isdecimal():
        return "\0" in line or not line.strip()
    last = [name for name in dialect.columns if name in COLUMNS][-1]
    if last == "task":
        return not _TASK.fullmatch(named.get("task", "").lower())
    return len(cells) <= dialect.columns.index(last) + 1


def _check_columns(columns: tuple[str, ...], versions: Iterable[str], path: str) -> None:
    needed: tuple[str, ...] = _FIRST
    for version in map(_version, versions):
        needed = _SECOND if version == 2 else needed
        if version > VERSION:
            raise ValueError(
                f"{path} has sweep format version {version}, which is newer than this release "
                f"reads (up to {VERSION}). Upgrade qiskit-qgvl."
            )
    for problem, names in (
        ("lacks", [name for name in needed if name not in columns]),
        ("repeats", [name for name in COLUMNS if columns.count(name) > 1]),
    ):
        if names:
            raise ValueError(f"{path} {problem} columns of a sweep file: {', '.join(names)}")


def with_all_columns(data: bytes, dialect: Dialect, path: str) -> bytes:
    """Return a file with the columns that it lacks at the end of its header, and its rows as is."""
    lines = io.StringIO(data.decode(dialect.encoding, "replace"), newline="").readlines()
    header = lines[_header(lines, path)[0]].rstrip("\r\n").encode(dialect.encoding, "replace")
    if header not in data:
        raise ValueError(f"cannot add the newer columns to {path}: sweep into a new file")
    added = dialect.separator.join(["", *dialect.lacking]).encode(dialect.encoding)
    return data.replace(header, header + added, 1)


def parse_sheet(data: bytes, path: str) -> Sheet:
    """Read the bytes of a sweep file. Nothing that may be a row is passed over in silence.

    Args:
        data: The content. An empty file, or one with part of the header, has no rows.
        path: What messages call the file.

    Raises:
        ValueError: If it is no sweep file, is of a newer version, or has a damaged row.
    """
    header = Dialect().line(COLUMNS)
    if header.startswith(data) and data != header:
        return Sheet({}, Dialect(), 0, header)
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise ValueError(f"{path} is not a sweep file: it is not text. Save a workbook as CSV.")
    encoding = _encoding(data)
    data = data[: len(data) - len(data) % len("\n".encode(encoding))]
    lines = io.StringIO(data.decode(encoding, "replace"), newline="").readlines()
    position, separator, columns = _header(lines, path)
    newline = lines[position][len(lines[position].rstrip("\r\n")) :][-2:] or "\n"
    dialect = Dialect(columns, encoding, separator, ".", newline)
    size, opening = len(data), b""
    try:
        if not lines[-1].endswith(("\n", "\r")):
            if len(lines) - 1 > position and _is_torn(lines[-1], dialect):
                warn(f"line {len(lines)} of {path} was cut short, so its task counts as not done")
                lines.pop()
                size = len("".join(lines).encode(encoding, "replace"))
            else:
                opening = newline.encode(encoding)
        records = _records(lines, position + 1, dialect)
    except csv.Error as error:
        raise ValueError(f"{path} is not readable as CSV: {error}") from None
    _check_columns(columns, (cells["version"] for _, cells in records), path)
    commas = any("," in cells["fidelity"] + cells["seconds"] for _, cells in records)
    dialect = Dialect(columns, encoding, separator, "," if commas else ".", newline)
    read: dict[str, tuple[Row, dict[str, str]]] = {}
    for number, cells in records:
        if cells["task"].lower() == "task":
            continue
        if not (cells["task"] or cells["code_id"] or cells["ansatz"]):
            warn(f"line {number} of {path} is not a row of a sweep, and is left out")
            continue
        try:
            row = _row(cells, dialect.decimal)
        except ValueError as error:
            raise ValueError(
                f"line {number} of {path}: {error}. Mend the line, or delete it to redo its task."
            ) from None
        read.setdefault(row.task, (row, cells))
    rows = {row.task: row for row in restored(list(read.values()), path)}
    if encoding == "cp1252":
        warn(f"{path} is not UTF-8, so its names are read as Windows-1252")
    return Sheet(rows, dialect, size, opening)
