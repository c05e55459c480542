"""Formats that hold named values or one matrix, each loaded by its own library as JSON data.

A loader of text returns None if nothing shows the text to be in its format.
"""

import contextlib
import csv
import io
import itertools
import json
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from qiskit_qgvl.codes.formats.document import Document
from qiskit_qgvl.codes.formats.lines import MAX_TEXT_BYTES, comments, require_rows
from qiskit_qgvl.codes.formats.states import are_codewords
from qiskit_qgvl.stabilizer.gf2 import Span
from qiskit_qgvl.support import reading
from qiskit_qgvl.support.resources import MAX_QUBITS, TooLargeError, require_stabilizer_qubits

_MAX_ENTRIES = 2**21
"""The most entries of a sparse matrix, or of YAML with its aliases written out."""

YAML_SUFFIXES = (".yaml", ".yml")
_YAML = re.compile(
    r"""\A (?: ---[ \t]*\n\w+: | %YAML )              # The start of a document.
      | \A \s*\[?\{\s*'[^']*':                        # A Python dictionary.
      | ^[ ]*+\w[\w ]*+:[ \t]*+\n [ ]++-[ ]           # A key and an indented list.
      | ^[ -]*+[a-z_]\w*+:(?:[ ]&\w+)?                # A key in small letters,
        (?:[ \t]*+(?:\#.*)?\n)++                      # comments,
        [ ]*+-[ ](?!(?i:[IXYZ_][ ][IXYZ_]))           # and a list, but not "- X X".
    """,
    re.M | re.VERBOSE,
)
"""What shows a text to be YAML, whatever its file is called."""

_YAML_ROW = re.compile(r"\b(?:[IXYZ_]{2,}|[01]{3,})\b|\[|- - |[-,] [XYZ]\d")
_NUMBER = re.compile(r"(?![01]{3}$)-?(?:0|[1-9][0-9]{0,2})(?:\.[0-9]+)?")
_SCALARS = {"": None, "~": None, "null": None, "true": True, "false": False}


def _require_entries(count: float) -> None:
    if count > _MAX_ENTRIES:
        raise TooLargeError(f"it has more than the limit of {_MAX_ENTRIES:,} entries")


def require_matrix(shape: tuple[int, ...]) -> None:
    """Refuse a matrix with too many rows or columns, unless it has the shape of codewords."""
    if max(shape, default=1).bit_count() > 1 or max(shape, default=1) > 2**MAX_QUBITS:
        require_rows(math.prod(shape[:-1]) or shape[0])
        require_stabilizer_qubits(shape[-1] // 2, "the code")


def _json(text: str, _: Document) -> Any:
    """Return a JSON list or object, or the objects on its lines."""
    if re.search(r"^[ \t]*[\[{]", text, re.M):
        try:
            return reading.load_json(text)
        except json.JSONDecodeError as error:
            with contextlib.suppress(json.JSONDecodeError):
                if error.msg == "Extra data" and text.lstrip().startswith("{"):
                    return [reading.load_json(line) for line in text.split("\n") if line.strip()]
                if text.lstrip().startswith("{"):
                    return reading.load_json(re.sub(r'(?m)(?<=\s)(?://|#)[^"\n]{0,999}$', "", text))
            if re.match(r'\s*(?:\[\s*)?\{\s*"[^"]*"\s*:', text):
                raise ValueError(
                    f"it is not valid JSON: line {error.lineno}: {error.msg}"
                ) from None
    return None


def _yaml_value(node: Any, count: Iterator[int]) -> Any:
    """Return a node as JSON data. No tag constructs anything, and 0011 is no octal number."""
    _require_entries(next(count))
    if node.id == "mapping":
        pairs = [(str(_yaml_value(k, count)), _yaml_value(v, count)) for k, v in node.value]
        return reading.unique_keys(pairs)
    if node.id == "sequence":
        return [_yaml_value(item, count) for item in node.value]
    if node.style:
        return node.value
    if node.start_mark.line < node.end_mark.line and re.search(r"- \W*[01IXYZ_]", node.value):
        raise ValueError(
            f"it is not valid YAML: line {node.start_mark.line + 1}: a list follows a value"
        )
    if _NUMBER.fullmatch(node.value):
        return json.loads(node.value)
    return _SCALARS.get(node.value.lower(), node.value)


def _yaml(text: str, document: Document) -> Any:
    """Return a YAML list or mapping."""
    named = document.suffix in YAML_SUFFIXES
    # Among lines that start with a plus sign, "- " is a minus sign.
    has_signs = re.search(r"(?im)^ *\+ ?[IXYZ_]", text)
    if has_signs or not (named or _YAML.search(text, 0, MAX_TEXT_BYTES)):
        return None
    import yaml

    reading.require_size(len(text), MAX_TEXT_BYTES)
    if document.options.entry is None:  # The parser is slow, so the rows are counted first.
        require_rows(len(_YAML_ROW.findall(text)) - text.count(": ["))
    if "---" not in text and re.search(r"(?m)^\.\.\.", text):
        raise ValueError("it has a line of dots, which may stand for more rows. Write them out.")
    if re.search(r"(?m)^ *- +- +[IXYZ_]+ *\n(?! +- )", text + "\n"):
        document.doubts.append("a second '- ' is read as a list of one label, not as a minus sign.")
    try:
        count = itertools.count()
        parts = [_yaml_value(node, count) for node in yaml.compose_all(text, yaml.SafeLoader)]
    except yaml.YAMLError as error:
        if not re.search(r"(?m)^ *- " if named else r"(?m)^ +- ", text):
            return None
        mark = getattr(error, "problem_mark", None)
        place = f"line {mark.line + 1}: " if mark else ""
        cause = getattr(error, "problem", None) or "it has a control character"
        raise ValueError(f"it has bullets, but is not valid YAML: {place}{cause}") from None
    if re.search(r"(?m)^ *- ", text):
        document.state("yaml", True)
    data = parts[0] if len(parts) == 1 else parts
    return data if data and isinstance(data, list | dict) else None


def _records(text: str, _: Document) -> Any:
    """Return the rows of a table that has a code in each, with its n and k."""
    rows = text.strip().split("\n")
    for mark in ",;\t":
        titles = {title.strip('" ') for title in rows[0].split(mark)}
        listed = any(re.search("(stabili[sz]er|generator)s$", title) for title in titles)
        if listed and {"n", "k"} <= titles:
            with contextlib.suppress(csv.Error):
                table = csv.DictReader(rows, delimiter=mark, restkey="", skipinitialspace=True)
                return [row for row in table if any(row.values())] or None
    return None


def _plain(array: Any) -> Any:
    """Return an array as lists, unless it is too large or not whole, and so must be codewords."""
    if array.dtype.kind in "SU":
        require_rows(len(np.atleast_1d(array)))
        return array.astype(str).tolist()
    array = array + 0
    if np.array_equal(array, array.real.round()) and array.size <= MAX_TEXT_BYTES:
        return array.real.tolist()
    return array.tolist() if array.size < 4 else array


def numpy_data(data: bytes) -> Any:
    """Return the array of an ``.npy`` file or of a SciPy sparse matrix, or the named ones."""
    arrays = reading.named_arrays(data, text=True)
    if "header" in arrays:
        raise ValueError("it is a saved result. For its code use load(path).code.")
    if {"format", "shape", "data"} <= arrays.keys():
        return sparse_matrix(arrays)
    (name, first), *others = arrays.items()
    if not others and first.dtype.kind in "biufc" and are_codewords(first + 0):
        return first + 0
    if not others and name in ("", "arr_0"):
        return _plain(np.atleast_1d(first))
    return {name: _plain(array) for name, array in arrays.items()}


def sparse_matrix(parts: dict[str, Any]) -> Any:
    """Return the matrix of the arrays that SciPy saves: by default, compressed rows of ones."""
    from scipy import sparse

    try:
        require_matrix(tuple(map(int, parts["shape"])))
        _require_entries(np.prod(np.add(parts["shape"], 1.0)))
        parts = {"format": "csr", "data": np.ones(len(parts.get("indices", ())), int), **parts}
        np.savez(file := io.BytesIO(), **parts)
        matrix = sparse.load_npz(io.BytesIO(file.getvalue()))
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return _plain(matrix.toarray())
    except (TypeError, OverflowError, LookupError, NotImplementedError, AttributeError) as error:
        raise ValueError(f"it has a sparse matrix that is not valid: {error}") from None


def _rows(*sides: Any) -> list[str]:
    require_rows(len(sides[0]))
    rows = zip(*sides, strict=True)
    return ["|".join(" ".join(f"{v:g}" for v in side) for side in row) for row in rows]


def _matrix_market(text: str, document: Document) -> Any:
    """Return a Matrix Market matrix: rows of bits, or else an array of amplitudes.

    In a complex matrix of whole numbers, X is the real part and Z the imaginary one.
    """
    if not text.lstrip().startswith("%%MatrixMarket"):
        return None
    from scipy import io as market

    field = re.search(r"Field: *GF\((.*?)\)", text)
    if field and field[1] not in ("2", "2^1"):
        raise ValueError(f"it is over GF({field[1]:.20}), and only codes of qubits are offered")
    banner, *body = (
        line for line in text.split("\n") if not re.match(r"\s*(%(?!%Matrix)|$)", line)
    )
    if size := re.match(r"\s*(\d{1,18})\s+(\d{1,18})", "".join(body[:1])):
        require_matrix((int(size[1]), int(size[2])))
    number = r"[+-]?(?:\d{1,18}(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?"
    for line in body:
        if not re.fullmatch(rf"\s*{number}(?:\s+{number}){{0,3}}\s*", line):
            raise ValueError(f"its line {line!r:.60} is not an entry of a Matrix Market file")
    data = "\n".join([banner, *body, ""]).encode()
    try:
        height, width, entries, *_ = market.mminfo(io.BytesIO(data))
        _require_entries(max(height * width, height, width, entries))
        if not height * width or len({len(line.split()) for line in body[1:]}) > 1:
            raise ValueError("it is empty, or its entries have different lengths")
        matrix = market.mmread(io.BytesIO(data))
    except TooLargeError:
        raise
    except (OverflowError, RuntimeError, ValueError) as error:
        raise ValueError(f"it is not a valid Matrix Market file: {error}") from None
    array = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    if not np.array_equal(array, array.round()):
        return array
    if field:
        document.state("half", "tools that name a field keep half of a CSS code, or pairs x, z")
    sides = [array.real, array.imag] if np.iscomplexobj(array) else [array]
    return _rows(*(side % 2 if field else abs(side) for side in sides))


def _alist(text: str, document: Document) -> Any:
    """Return the rows of a matrix in MacKay's alist format, if its sizes show it to be one."""
    head = re.match(r"\s*(\d{1,9})[ \t]+(\d{1,9})\s*\n\s*\d+[ \t]+\d+\s*\n([\d\s]*)\Z", text)
    width, height, rest = (int(head[1]), int(head[2]), head[3]) if head else (0, 0, "")
    body = [line.split() for line in rest.split("\n") if line.strip()]
    if document.suffix != ".alist":
        if max(width, height) < 2 or [len(line) for line in body[:2]] != [width, height]:
            return None
    elif not head:
        raise ValueError("it is not an alist file, which has only numbers and starts with two")
    document.state("half", "an alist file mostly holds half of a CSS code")
    require_rows(max(height, width))
    _require_entries(height * width)
    # Each column and then each row lists its ones, and is padded with zeros or left blank.
    weights = [int(word[:9]) for word in itertools.chain(*body[:2])]
    lists = [own for line in body[2:] if (own := {int(word[:9]) for word in line} - {0})]
    if len(weights) != width + height or list(map(len, lists)) != list(filter(None, weights)):
        raise ValueError("its lists do not have the lengths that the alist header gives")
    ones = [lists.pop(0) if weight else set() for weight in weights]
    rows = [{q + 1 for q in range(width) if row + 1 in ones[q]} for row in range(height)]
    if rows != ones[width:] or sum(weights[:width]) != sum(weights[width:]):
        raise ValueError("the columns and the rows of its alist matrix disagree")
    matrix = np.array([[q + 1 in row for q in range(width)] for row in rows], int, ndmin=2)
    # Some tools put the rows first. Checks never have as high a rank as there are qubits.
    rank = len(Span(int("0" + "".join(map(str, row)), 2) for row in matrix).basis)
    return _rows(matrix.T if rank == width < height else matrix)


_LOADERS = {
    _json: r"^\s*(?:#|//)",
    _yaml: "(?:^| )#",
    _records: "^#",
    _matrix_market: "^%(?!%)",
    _alist: "^#",
}
"""Each loader of text, and what starts a comment in its format."""


def text_data(text: str, document: Document) -> Any:
    """Return what a text holds in any of these formats, and note its comments."""
    for load, mark in _LOADERS.items():
        if (data := load(text, document)) is not None:
            # In a database, a comment may be about another entry.
            if document.options.entry is None:
                for line in comments(text, mark):
                    document.note(line.comment, line._replace(text=""))
            return data
    return None
