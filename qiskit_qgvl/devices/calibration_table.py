"""The calibration table that IBM's platform exports as CSV, with a row for each qubit.

A cell of a two-qubit gate lists neighbours, as in ``1:0.003;16:0.004``, or in older tables pairs,
as in ``0_1:0.003``. The table has no reset, which is taken as a measurement and then an X.
"""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator

from qiskit_qgvl.devices.calibration import Calibration, seconds
from qiskit_qgvl.noise.parse import parse_number
from qiskit_qgvl.support import reading
from qiskit_qgvl.support.resources import TooLargeError
from qiskit_qgvl.support.warning import warn

_ONE_QUBIT_LENGTH = 32e-9  # That of IBM's Heron devices, for the tables without this column.
_MAX_LINES = 10_000
_COLUMNS = {
    "qubit": "qubits?",
    "t1": "t1",
    "t2": "t2",
    "measure": "readout(assignment)?error",
    "readout length": "readout(length|time)",
    "id": "iderror",
    "sx": r"\w*sxerror",
    "x": "(singlequbit)?(pauli)?xerror",
    "one-qubit length": "singlequbitgate(length|time)",
    "cx": "(cnot|cx)error(rate)?",
    "cz": "czerror",
    "ecr": "ecrerror",
    "two-qubit length": "gate(length|time)",
    "operational": "operational",
}
"""The heading of each column that is read, without its unit, case, spaces and signs."""
_TIMES = ("t1", "t2", "readout length", "one-qubit length", "two-qubit length")
_UNIT = re.compile(r"[(\[_ ] ?([mun]?s)[)\]]?$")
_PAIR = re.compile(r"(?:(?:cx|cz|ecr)?(\d+)_)?(0|[1-9]\d*) *: *(\S*)")
_BLANK = ("", "nan", "n/a", "na", "-", "none", "null", "undefined")
_TRUTH = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def _columns(cells: list[str]) -> dict[str, tuple[int, str | None]]:
    """Return the place and the unit of each known heading in a row."""
    found: dict[str, tuple[int, str | None]] = {}
    for place, cell in enumerate(cells):
        heading = unicodedata.normalize("NFKC", cell[:100]).strip().lower()
        # Outside Unicode the sign for micro is lost, and no other prefix is.
        heading = re.sub("[\N{GREEK SMALL LETTER MU}\ufffd]s", "us", heading)
        unit = _UNIT.search(heading)
        words = re.sub("[^a-z0-9]", "", _UNIT.sub("", heading))
        for name in (name for name, form in _COLUMNS.items() if re.fullmatch(form, words)):
            if name in found:
                raise ValueError(f"the column {cell.strip()!r:.60} comes twice")
            found[name] = (place, unit[1] if unit else None)
    return found


def _rows(text: str) -> Iterator[tuple[int, dict[str, str], dict[str, str | None]]]:
    """Yield the line, the known cells and their units, of each row below the headings."""
    if text.count("\n") > _MAX_LINES:
        raise TooLargeError(f"it has more than the limit of {_MAX_LINES:,} lines")
    for separator in ",;\t":
        table = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for headings in table:
            if "t1" in "".join(headings).lower() and "qubit" in (columns := _columns(headings)):
                units = {name: unit for name, (_, unit) in columns.items()}
                for cells in table:
                    if not any(map(str.strip, cells)) or cells[0].startswith("#"):
                        continue
                    needed = max(place for place, _ in columns.values()) + 1
                    if len(cells) < needed or any(map(str.strip, cells[len(headings) :])):
                        raise ValueError(
                            f"line {table.line_num} has {len(cells)} cells, and there are "
                            f"{len(headings)} headings"
                        )
                    row = {name: cells[place].strip() for name, (place, _) in columns.items()}
                    yield table.line_num, row, units
                return
    raise ValueError(
        "it is neither a properties JSON nor IBM's calibration table, whose headings include "
        "Qubit, T1 (us) and T2 (us)"
    )


def _number(name: str, cell: str, unit: str | None, decimal_comma: bool) -> float | None:
    """Read a cell, in seconds if it is a time. A blank one is None."""
    if cell.lower() in _BLANK:
        return None
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell) and ("," in cell or decimal_comma):
        raise ValueError(f"{name} is {cell}, which could be thousands. Write decimal points.")
    value = parse_number(cell.replace(",", "."), name)
    return seconds(name, value, unit) if name in _TIMES else value


def _pairs(qubit: int, name: str, cell: str) -> dict[tuple[int, int], str]:
    """Return the text of each pair's figure in a cell."""
    found = {}
    for item in re.split(r";|,\s*(?=\w+ *:)", "" if cell.lower() in _BLANK else cell):
        if item.strip():
            if not (pair := _PAIR.fullmatch(item.strip())):
                raise ValueError(
                    f"{name} must list neighbours, as in 1:0.003;2:0.004, got {cell!r:.60}. A "
                    "spreadsheet may have taken it for a time: use the file as IBM exports it."
                )
            found[int(pair[1] or qubit), int(pair[2])] = pair[3]
    return found


def _add_row(
    found: Calibration, row: dict[str, str], units: dict[str, str | None], decimal_comma: bool
) -> None:
    def figure(name: str, cell: str | None = None) -> float | None:
        cell = row.get(name, "") if cell is None else cell
        return _number(name, cell, units.get(name), decimal_comma)

    # Some exports leave the number of qubit 0 blank.
    label = row["qubit"] or ("" if 0 in found.times else "0")
    if not (number := re.fullmatch(r"[Qq]?(\d{1,9})(?:[.,]0+)?", label)):
        raise ValueError(f"the qubit must be a whole number, got {label!r:.60}")
    qubit = int(number[1])
    found.add_qubit(qubit, figure("t1"), figure("t2"))
    if (works := _TRUTH.get(row.get("operational", "yes").lower())) is None:
        raise ValueError(f"Operational must be Yes or No, got {row['operational']!r:.60}")
    errors = {name: figure(name) for name in ("sx", "x", "id", "measure") if name in row}
    if blank := [name for name, error in errors.items() if error is None and works]:
        warn(f"qubit {qubit} has no error of {' or '.join(blank)}, so it is left out as faulty.")
    if blank or not works:
        found.faulty.add(qubit)
    length, readout = figure("one-qubit length") or _ONE_QUBIT_LENGTH, figure("readout length")
    found.add("rz", qubit, 0.0, 0.0)
    for name in ("sx", "x", "id"):
        # IBM states one error for all three, so a table may have any of the columns.
        found.add(name, qubit, length, errors.get(name, errors.get("sx", errors.get("x"))))
    found.add("measure", qubit, readout, errors.get("measure"))
    found.add("reset", qubit, None if readout is None else readout + length, None)
    lengths = _pairs(qubit, "the gate length", row.get("two-qubit length", ""))
    for name in ("cx", "cz", "ecr"):
        for pair, cell in _pairs(qubit, f"the {name} error", row.get(name, "")).items():
            duration = figure("two-qubit length", lengths.get(pair, ""))
            error = figure(name, cell)
            found.add(name, pair, duration, 1.0 if error is None else error)


def from_table(text: str) -> Calibration:
    """Read the text of the table, also as a spreadsheet saves it again."""
    found = Calibration()
    try:
        rows = list(_rows(text))
    except csv.Error as error:
        raise ValueError(f"it is not a table: {error}") from None
    decimal_comma = any("," in row.get("measure", "") + row.get("t1", "") for _, row, _ in rows)
    for line, row, units in rows:
        with reading.naming(f"line {line}"):
            if missing := [name.upper() for name in ("t1", "t2") if name not in row]:
                raise ValueError(f"the table has no column {missing[0]} (us)")
            _add_row(found, row, units, decimal_comma)
    return found
