"""Reading the files that users bring: text in any usual encoding, and numeric arrays."""

import collections
import contextlib
import errno
import io
import json
import re
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_qgvl.support.archive import DAMAGE, read_array
from qiskit_qgvl.support.files import StrPath, expand_home
from qiskit_qgvl.support.resources import TooLargeError, format_bytes, require_memory

MAX_TEXT_BYTES = 2**24
"""The largest file of text or of a circuit."""

MAX_ARRAY_BYTES = 2**30
"""The most bytes of arrays in one file."""

_NPY, _ZIP = b"\x93NUMPY", b"PK"


@contextlib.contextmanager
def naming(source: object) -> Iterator[None]:
    """Start the message of any error about a file's content with the file's name.

    A ``TypeError`` becomes a ``ValueError``, since the fault is in the file and not in the call.
    """
    try:
        yield
    except RecursionError:
        raise ValueError(f"{source}: it is nested too deeply") from None
    except (ValueError, TypeError) as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else ValueError
        raise kind(f"{source}: {error}") from None


def require_size(size: int, limit: int) -> None:
    """Refuse a file of more than ``limit`` bytes."""
    if size > limit:
        raise TooLargeError(
            f"it holds {format_bytes(size)}, and the limit is {format_bytes(limit)}"
        )


def read_bytes(path: StrPath) -> bytes:
    """Return the content of a file or a pipe, refusing one past the limit for its kind.

    The limit is ``MAX_ARRAY_BYTES`` if it starts as NumPy's files do, and else ``MAX_TEXT_BYTES``.
    A pipe has no size to check beforehand, so it always has the smaller limit.
    """
    source = expand_home(path)
    if source.is_dir():
        raise IsADirectoryError(errno.EISDIR, "it is a folder; give a file name", str(path))
    with source.open("rb") as file:
        start = file.read(len(_NPY))
        limit = MAX_ARRAY_BYTES if holds_arrays(start) else MAX_TEXT_BYTES
        size = source.stat().st_size
        require_size(size, limit)
        require_memory(3 * size, "reading it", "Use a smaller file")
        rest = file.read(size or MAX_TEXT_BYTES)
        if file.read(1):
            raise TooLargeError(f"it holds more than the limit of {format_bytes(MAX_TEXT_BYTES)}")
    return start + rest


def holds_arrays(data: bytes) -> bool:
    """Return whether ``data`` starts as an ``.npy`` or ``.npz`` file does."""
    return data.startswith((_NPY, _ZIP + b"\x03\x04", _ZIP + b"\x05\x06"))


def named_arrays(data: bytes, *, text: bool = False) -> dict[str, NDArray[Any]]:
    """Return the arrays of an ``.npy`` or ``.npz`` file by name, in their stored order.

    Nothing is unpickled. The one array of an ``.npy`` file has the name "".

    Args:
        data: The content of the file.
        text: Whether arrays of strings are read too.
    """
    if data.startswith(_NPY):
        return {"": read_array(io.BytesIO(data), len(data), text=text)}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if not members or not all(member.filename.endswith(".npy") for member in members):
                raise ValueError(
                    "it is an archive but not one of NumPy arrays. Save a spreadsheet as CSV."
                )
            require_size(sum(member.file_size for member in members), MAX_ARRAY_BYTES)
            return {
                member.filename[:-4]: read_array(archive.open(member), member.file_size, text=text)
                for member in members
            }
    except DAMAGE as error:
        raise ValueError(f"it is a truncated or damaged archive: {error}") from None


def encoding_of(data: bytes) -> str:
    """Return the Unicode encoding of text, with its byte order. It leaves a mark in the text.

    A byte order mark decides. Without one, text in which most odd or most even bytes are zero is
    UTF-16, and any other is UTF-8.
    """
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    for bytes_, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if 2 * bytes_.count(0) > len(bytes_):
            return encoding
    return "utf-8"


def decode(data: bytes) -> str:
    """Return the text of a file, as ``plain_text`` leaves it.

    Bytes that are not Unicode become U+FFFD rather than a guess at a code page. They do no harm
    in a comment, and anywhere else the parser refuses them.
    """
    text = data.decode(encoding_of(data), errors="replace").replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise ValueError("it is not text, nor any binary format that is read here")
    return plain_text(text)


def plain_text(text: str) -> str:
    """Return pasted text with plain line ends, and without colour codes or Markdown fences."""
    text = re.sub(r"\r\r\n|\r\n?", "\n", text)
    return re.sub(r"(?m)\x1b\[[\d;]*m|^```\w*[ \t]*$", "", text)


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return pairs as a dictionary, unless a key comes twice."""
    for key, count in collections.Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"the key {key!r:.60} appears twice")
    return dict(pairs)


def load_json(text: str) -> Any:
    """Read JSON that may have comment lines and trailing commas, but no key twice."""
    text = re.sub(r"(?m)^[ \t]*(?://|#).*$", "", text)
    return json.loads(re.sub(r",(?=\s*[\]}])", " ", text), object_pairs_hook=unique_keys)


def json_array(value: object) -> NDArray[Any]:
    """Return nested lists as an array, with complex entries written as ``"0.5+0.5j"``.

    Python's ``j`` and the ``i`` of other programs are both read. The array is always complex.
    """

    def entry(item: object) -> Any:
        if isinstance(item, list):
            return [entry(inner) for inner in item]
        if isinstance(item, int | float | str | np.number) and not isinstance(item, bool):
            with contextlib.suppress(ValueError, OverflowError):
                return complex(str(item).replace(" ", "").replace("i", "j"))
        raise ValueError(
            f'{json.dumps(item, default=str):.40} is not a number such as 0.5 or "0.5+0.5j"'
        )

    numbers = entry(value)
    try:
        return np.array(numbers)
    except ValueError:
        raise ValueError("its lists of numbers have different lengths") from None
