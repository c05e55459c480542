"""JSON data, whatever format it came in. Keys give roles, and values are written as lines of text.

A key either has a role, or describes the code (``METADATA``), or is unknown. An unknown key is
skipped if its value could not be rows. It is read if there is nothing else, and otherwise refused.
"""

import contextlib
import itertools
import json
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_qgvl.codes.formats import lines, roles, states
from qiskit_qgvl.codes.formats.containers import require_matrix, sparse_matrix
from qiskit_qgvl.codes.formats.document import Document
from qiskit_qgvl.codes.formats.lines import Line
from qiskit_qgvl.codes.formats.options import Options, state_form
from qiskit_qgvl.codes.formats.phrases import read_phrases
from qiskit_qgvl.codes.formats.roles import CODEWORDS, STABILIZER, role_of
from qiskit_qgvl.codes.formats.rows import resembles_operator
from qiskit_qgvl.codes.formats.tables import SIGN_TITLE
from qiskit_qgvl.codes.formats.text import add_lines
from qiskit_qgvl.support import reading
from qiskit_qgvl.support.printing import one_line
from qiskit_qgvl.support.resources import MAX_QUBITS

METADATA = re.compile(
    r"""(\w*_)? (name|title|description|comments?|notes?|source|references?|citation|authors?
        |version|date|url|u?u?id|type|family|format|tags|label|meta(data)?|info|properties
        |param(eter)?s|noise|circuit|layout|positions|edges|weights?|schedule|witness|distances?
        |qubits|order|first_index)
      | [nkd] | is_\w+ | n_?k_?d | shape
      | \w* (aut_?group|automorphism|coord|enumerator|distribution) \w*
    """,
    re.I | re.VERBOSE,
)
_NUMBERED = re.compile(r"[^\W\d]{0,10}[_ ]?\d+")
_ROWS = re.compile(r"\[\[|-1\b|[01]{4}|\[(?:[01](?:\.0)?, ){2,}[01](?:\.0)?\]|\|[01]+>")
"""In JSON: a matrix, a sign, a string of bits, a list of bits, or a ket."""

_CONTAINER = (list, dict, np.ndarray)
_SHOWN_ENTRIES = 5


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return lines.plain_notation(value) if isinstance(value, str) else json.dumps(value, default=str)


def _whole(value: Any) -> int | None:
    found = re.fullmatch(r"(\d{1,9})(?:\.0)?", str(value)) if np.isscalar(value) else None
    return int(found[1]) if found else None


def _is_flat(values: Iterable[Any]) -> bool:
    return not any(isinstance(value, _CONTAINER) for value in values)


def _is_code(value: Any) -> bool:
    """Return whether a value is an object with the generators or codewords of a whole code."""
    return isinstance(value, dict) and any(
        role_of(key) in (STABILIZER, CODEWORDS, roles.X_CHECKS, roles.Z_CHECKS)
        and (isinstance(inner, _CONTAINER) or (isinstance(inner, str) and key.endswith("s")))
        for key, inner in value.items()
    )


def _is_content(key: str, value: Any, role: str) -> bool:
    """Return whether an entry must be read, since it may hold operators, a matrix or signs."""
    own = role_of(key)
    if METADATA.fullmatch(key) or own == roles.UNUSED:
        return _is_code(value) or (own in roles.HALVES and key.lower().endswith("type"))
    if not isinstance(value, (str, *_CONTAINER)):
        return resembles_operator(key)
    if own or role:
        return True
    if isinstance(value, str):
        return bool(_NUMBERED.fullmatch(key)) or resembles_operator(value[: lines.MAX_LINE_LENGTH])
    text = json.dumps(value, default=lambda _: [[]])[: lines.MAX_TEXT_BYTES]
    values = re.sub(r'"[a-z_]+": ', "", text)
    return bool(_ROWS.search(text) or SIGN_TITLE.search(key) or resembles_operator(values))


def _note_entries(data: dict[str, Any], document: Document, where: str) -> None:
    """Record what the keys of an object state about the code, as if they were comments."""
    for key, value in data.items():
        line, name = Line(f"the key {where}{key:.40}"), key.lower()
        if name in ("order", "qubit_order"):
            document.state("order", Options(order=value).order, line)
        elif name == "first_index":
            first = value if _whole(value) is None else _whole(value)
            document.state("first_index", Options(first_index=first).first_index, line)
        elif isinstance(value, dict) and re.match("meta|info|properties|(code_)?param", name):
            _note_entries(value, document, f"{where}{key}.")
        elif isinstance(value, list) and re.fullmatch("(code_)?param(eter)?s|n_?k_?d|label", name):
            document.note(f"[[{','.join(map(_text, value[:9]))}]]", line)
        elif value is True:
            document.note(key.removeprefix("is_")[:200], line)
        elif _whole(value) is not None and not name.startswith("is_"):
            # A database may set is_subsystem = 1 on all its codes. And max_d does not mention d.
            for subject, number, binds in read_phrases(f"{key:.200} = {value}")[0]:
                if binds:
                    document.state(subject, number, line)
        elif isinstance(value, str) and not _is_content(key, value, "") and key != "code_type":
            value = value[: lines.MAX_LINE_LENGTH]
            for part in [key[:200], *value.split("\n")]:
                document.note(part, line._replace(comment=part))
            if name == "name" and not where and document.options.name is None:
                document.options = replace(document.options, name=one_line(value))


def _database(value: Any) -> dict[str, Any]:
    """Return the entries of a list of codes, or of an object that has several under their names."""
    if isinstance(value, list) and any(map(_is_code, value)):
        return {str(index): entry for index, entry in enumerate(value)}
    if isinstance(value, dict):
        entries = {key: entry for key, entry in value.items() if _is_code(entry)}
        if len(entries) > 1 and not _is_code(value):
            return entries if roles.HALVES.keys().isdisjoint(map(role_of, value)) else {}
    return {}


def _picked(entries: dict[str, Any], document: Document, hint: str = "") -> tuple[str, Any]:
    """Return the entry that the caller names, by its key or its own name. ``a/b`` is b inside a."""
    wanted = document.options.entry
    outer, _, inner = str(wanted).partition("/")
    for asked, rest in ((str(wanted), None), (outer, inner or None)):
        keys = [asked] if asked in entries else [k for k in entries if asked in _names(entries[k])]
        if wanted is not None and len(keys) == 1:
            document.options = replace(document.options, entry=rest)
            document.note_name(asked)
            return keys[0], entries[keys[0]]
    first = itertools.islice(entries.items(), _SHOWN_ENTRIES)
    names = [f"{[*_names(value), key][0] if key.isdigit() else key:.30}" for key, value in first]
    listed = ", ".join([*names, "..."] if len(entries) > _SHOWN_ENTRIES else names)
    missing = "" if wanted is None else f", and {wanted!r:.40} does not name one"
    raise ValueError(
        f"it holds {len(entries)} entries ({listed}){missing}. Pick one with "
        f"entry={names[0]!r} (FILE@{names[0]} on the command line).{hint}"
    )


def _names(entry: Any) -> list[str]:
    """Return what an entry of a database calls itself."""
    keys = ("name", "id", "uuid", "label")
    return [str(entry[key]) for key in keys if isinstance(entry, dict) and key in entry]


def _product(letter: str, qubits: Any) -> str:
    """Write a list of different qubits as an indexed product, and anything else as nothing."""
    if not isinstance(qubits, list):
        return ""
    indices = list(map(_whole, qubits))
    if None in indices or len(set(indices)) < len(indices):
        return ""
    return " ".join(f"{letter.upper()}{index}" for index in indices)


def _operator(item: Any) -> str:
    """Write an object that is one operator: its X and Z bits, or the qubits of each letter."""
    if not isinstance(item, dict):
        return ""
    own = {key.lower(): value for key, value in item.items() if key not in ("name", "id")}
    for kind, qubits in itertools.product(("type", "basis", "pauli"), ("qubits", "support")):
        if own.keys() == {kind, qubits} and own[kind] in list("xyzXYZ"):
            return _product(own[kind], own[qubits])
    if not all(key in list("xyz") and isinstance(value, list) for key, value in own.items()):
        return ""
    x, y, z = (own.get(letter, []) for letter in "xyz")
    if not all(_product("x", qubits) for qubits in (x, y, z) if qubits):
        return "" if y else "|".join(",".join(map(_text, side)) for side in (x, z))
    both = [qubit for qubit in x if qubit in z]
    sides = ([q for q in x if q not in both], y + both, [q for q in z if q not in both])
    return " ".join(map(_product, "xyz", sides)).strip()


def _amplitudes(value: Any, role: str) -> Any:
    """Return a value as an array, if its key or its numbers show it to be codewords."""
    if isinstance(value, np.ndarray):
        require_matrix(value.shape)
        return value
    if len(value) > 2**MAX_QUBITS:
        return None
    if role == CODEWORDS and "|" not in str(value[:1])[:200]:
        return reading.json_array(value)
    if value and isinstance(value[0], list) and max(len(value), len(value[0])).bit_count() == 1:
        with contextlib.suppress(ValueError, TypeError):
            array = reading.json_array(value)
            if states.are_codewords(array) and not (role and np.array_equal(array, array.round())):
                return array if array.imag.any() else array.real
    return None


def _lists_qubits(value: Any) -> bool:
    """Return whether a value has an index above 1 or a product, so that [0, 1] is no bits."""
    if isinstance(value, dict):
        return any(_lists_qubits(inner) for inner in value.values() if not _whole(inner))
    if isinstance(value, list):
        return any(map(_lists_qubits, value[: lines.MAX_ROWS]))
    if isinstance(value, str):
        return re.match(r"-?[XYZ]\d", value) is not None
    return isinstance(value, int | float) and value > 1


def _add_list(value: list[Any], document: Document, where: str, role: str) -> None:
    """Write each row of a list as a line. A list of numbers or of single letters is one row."""
    lines.require_rows(len(value))
    if any(item is None for item in value):
        raise ValueError(f"{where or 'its list'} has a null, where a generator may be missing")
    rows = [(f"{where or 'entry '}[{index}]", item) for index, item in enumerate(value)]
    is_row = _is_flat(value) and any(not isinstance(item, str) or len(item) == 1 for item in value)
    if is_row:
        rows = [(where or "its list", value)]
    source = []
    # One list of numbers directly under the checks may as well name their ancillas.
    if role in roles.SIDES and not (is_row and role in roles.HALVES and "." not in where):
        products = [(p, _product(letter, row)) for letter in roles.SIDES[role] for p, row in rows]
        if all(text for _, text in products) and (
            document.about("indices") or _lists_qubits(value)
        ):
            rows = products
    if all(map(_operator, value)):
        rows = [(place, _operator(item)) for place, item in rows]
    elif all(isinstance(item, dict) and _is_flat(item.values()) for item in value):
        keys = list(dict.fromkeys(key for item in value for key in item))
        if not all(map(role_of, keys)):  # The objects are the rows of a table.
            source.append(Line(f"the keys of {where or 'its entries'}", ",".join(map(_text, keys))))
            rows = [(place, [item.get(key, "") for key in keys]) for place, item in rows]
    for place, row in rows:
        if isinstance(row, list) and _is_flat(row) and None not in row:
            require_matrix((1, len(row)))
            source.append(Line(place, ",".join(map(_text, row)), role=role))
        elif isinstance(row, _CONTAINER):
            add_data(row, document, place, role)
        else:
            source.append(Line(place, _text(row), role=role))
    add_lines(source, document)


def _among_unknown(
    content: dict[str, Any], document: Document, role: str
) -> tuple[str, Any] | None:
    """Refuse keys that are not known, unless they are all there is or the caller picks one."""
    unknown = {key: value for key, value in content.items() if not role_of(key)}
    lists = {key: value for key, value in unknown.items() if isinstance(value, _CONTAINER)}
    has_labels = re.search("[XYZ]", str([*lists.values()]))
    strays = [key for key in unknown if key in lists or not _NUMBERED.fullmatch(key)]
    if strays and any(role_of(key) in (STABILIZER, CODEWORDS, *roles.HALVES) for key in content):
        raise ValueError(
            f"the key {strays[0]!r:.60} is not known. Use stabilizers, logical_x and logical_z."
        )
    if role:
        if not has_labels and sum(not _NUMBERED.fullmatch(key) for key in lists) > 1:
            raise ValueError(f"the keys {', '.join(lists):.60} are not known")
        return None
    if len(lists) == 2 and not has_labels:
        first, second = lists.values()
        equal = isinstance(first, list) and isinstance(second, list) and first == second
        if document.options.form == "css" or (equal and document.options.entry is None):
            return None
        return _picked(lists, document, f" Or they may be X and Z checks. {state_form('css')}")
    if len(lists) > 1 or str(document.options.entry) in lists:
        return _picked(lists, document)
    return None


def _may_be_rows(key: str, value: Any) -> bool:
    """Return whether an entry that is skipped is unknown, lacks its rows, or holds some."""
    if isinstance(value, list) and value and re.match(r"\W*[01IXYZ_]\W*[01IXYZ_]", str(value[0])):
        return role_of(key) != roles.UNUSED
    return value is None if role_of(key) else not (METADATA.fullmatch(key) or _whole(value))


def _add_object(data: dict[str, Any], document: Document, where: str, role: str) -> None:
    lines.require_rows(len(data), "generators or other keys")
    if data.keys() - {"data"} == {"indices", "indptr", "shape"}:
        return add_data(sparse_matrix(data), document, where, role)
    if role in ("", STABILIZER):
        _note_entries(data, document, f"{where}." if where else "")
    elif width := _whole(data.get("num_cols")):
        document.state("n", width, Line(f"the key {where}.num_cols"))
    if not (role or _is_code(data)):  # Each codeword may have a key of its own.
        vectors = [list(v) for v in data.values() if isinstance(v, list) or np.ndim(v) == 1]
        if (columns := _amplitudes(vectors, role)) is not None:
            return document.codewords.append(columns)
    content = {key: value for key, value in data.items() if _is_content(key, value, role)}
    if picked := _among_unknown(content, document, role):
        return add_data(picked[1], document, picked[0])
    if _lists_qubits(content):
        document.state("indices", True)
    for key, value in data.items():
        place = f"{where}.{key:.40}" if where else key[:40]
        inner = roles.within(role, role_of(key))
        if key not in content:
            # In YAML, a stray line within a list becomes a key, and takes the rows below it.
            if _may_be_rows(key, value) and key != next(iter(data)) and document.about("yaml"):
                document.gaps.append(Line(f"the key {place}", f"{key:.40}:"))
        elif isinstance(value, _CONTAINER):
            document.state("heading", inner)
            add_data(
                value, document, place, "" if _is_code(value) and inner == STABILIZER else inner
            )
        elif isinstance(value, str) and role_of(key) and "|" not in value:
            add_data(value, document, place, inner)
        else:
            mark = " = " if isinstance(value, str) else ","
            add_lines([Line(place, _text(key) + mark + _text(value), role=role)], document)
    return None


def add_data(value: Any, document: Document, where: str = "", role: str = "") -> None:
    """Add what a value holds. ``role`` is what the keys above it announce."""
    if isinstance(value, str):
        source = lines.split_lines(value)
        return add_lines((x._replace(where=where or x.where, role=role) for x in source), document)
    if database := _database(value):
        if len(database) == 1 and document.options.entry is None:
            return add_data(database["0"], document, where)
        key, entry = _picked(database, document)
        return add_data(entry, document, where if isinstance(value, list) else key)
    if isinstance(value, dict):
        return _add_object(value, document, where, role)
    said = CODEWORDS if document.options.form == "codewords" and not role else role
    if (codewords := _amplitudes(value, said if where or not role else "")) is not None:
        return document.codewords.append(codewords)
    return _add_list(value, document, where, role)
