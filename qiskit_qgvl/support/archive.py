"""Versioned ``.npz`` files: a JSON header and plain numeric arrays, never a pickle.

The member ``header`` holds the bytes of a JSON object with the keys ``format`` and ``version``,
and the content. Each array in the content is a member ``array_N``, and stands in the header as
``{"$array": "array_N"}``. A file may come from anyone, so each size that it claims is checked
before memory is allocated for it.
"""

import contextlib
import json
import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from qiskit_qgvl.support.files import StrPath, atomic_write, expand_home
from qiskit_qgvl.support.resources import TooLargeError, require_memory

_HEADER = "header"
_ARRAY = "$array"
_MAX_HEADER_BYTES = 2**26
_MAX_DEFLATE_RATIO = 1040
"""Deflate shrinks data at most 1032 times, so a part that claims more is damaged."""

DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError)


def _is_worth_deflating(array: NDArray[Any]) -> bool:
    """Return False for many real numbers with few zeros, which shrink slowly and hardly at all."""
    many = array.dtype.kind in "fc" and array.nbytes > 2**18
    return not many or int(np.count_nonzero(array)) < 0.9 * array.size


def write_archive(path: StrPath, kind: str, version: int, content: Mapping[str, Any]) -> None:
    """Write an archive atomically.

    Args:
        path: The file.
        kind: What it holds, such as "model".
        version: The version of that kind's format.
        content: JSON data, with NumPy arrays anywhere in it.
    """
    arrays: dict[str, NDArray[Any]] = {}

    def set_aside(value: object) -> dict[str, str]:
        if not isinstance(value, np.ndarray):
            raise TypeError(f"cannot store a {type(value).__name__} in a {kind} file")
        name = f"array_{len(arrays)}"
        arrays[name] = value
        return {_ARRAY: name}

    header = {"format": f"qiskit-qgvl {kind}", "version": version, **content}
    arrays[_HEADER] = np.frombuffer(json.dumps(header, default=set_aside).encode(), np.uint8)
    with (
        atomic_write(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, array in arrays.items():
            packed = _is_worth_deflating(array)
            archive.compression = zipfile.ZIP_DEFLATED if packed else zipfile.ZIP_STORED
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, array, allow_pickle=False)


def is_archive(path: StrPath) -> bool:
    """Return whether ``path`` is a file that ``write_archive`` may have written."""
    with contextlib.suppress(*DAMAGE, ValueError):
        if (source := expand_home(path)).is_file():
            with zipfile.ZipFile(source) as archive:
                return f"{_HEADER}.npy" in archive.namelist()
    return False


def holds(path: StrPath, kind: str) -> bool:
    """Return whether a file says that it is of this kind. Its reader names what else is wrong."""
    if is_archive(path):
        with (
            contextlib.suppress(*DAMAGE),
            zipfile.ZipFile(expand_home(path)) as archive,
            archive.open(f"{_HEADER}.npy") as header,
        ):
            return f'"format": "qiskit-qgvl {kind}"'.encode() in header.read(256)
    return False


def read_array(file: IO[bytes], size: int, *, text: bool = False) -> NDArray[Any]:
    """Read a numeric ``.npy`` stream of ``size`` bytes, checking its claims before allocating.

    With ``text`` it may hold strings.
    """
    modern = npy.read_magic(file) != (1, 0)
    read_header = npy.read_array_header_2_0 if modern else npy.read_array_header_1_0
    try:
        shape, _, dtype = read_header(file)
    except Exception as error:  # NumPy lets the exceptions of its tokenizer through.
        raise ValueError("an array has an unreadable header") from error
    if dtype.kind not in ("biufcSU" if text else "biufc"):
        raise ValueError(f"an array holds {dtype} values, and only numbers are read")
    claimed = math.prod(shape) * dtype.itemsize
    if claimed != size - file.tell():
        raise ValueError(
            f"an array claims the shape {shape}, which takes {claimed} bytes, "
            f"but holds {size - file.tell()}"
        )
    require_memory(2 * claimed, f"reading an array of shape {shape}", "Use a smaller file")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _member(archive: zipfile.ZipFile, name: str, limit: int) -> NDArray[Any]:
    info = archive.getinfo(f"{name}.npy")
    if info.file_size > limit:
        raise ValueError(f"its part {name!r} claims an implausible {info.file_size} bytes")
    with archive.open(info) as file:
        return read_array(file, info.file_size)


@contextlib.contextmanager
def _as_damage(path: StrPath, kind: str) -> Iterator[None]:
    try:
        yield
    except TooLargeError as error:
        raise TooLargeError(f"{path}: {error}") from None
    except (*DAMAGE, ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise ValueError(f"{path} is a damaged {kind} file: {cause}") from error


@contextlib.contextmanager
def read_archive(path: StrPath, kind: str, newest: int) -> Iterator[dict[str, Any]]:
    """Yield what ``write_archive`` stored, with its ``version``.

    Rebuild objects inside the ``with`` block: an error there is reported as damage to the file.

    Args:
        path: The file.
        kind: What it must hold.
        newest: The highest version of that kind's format that the caller can read.

    Raises:
        ValueError: If it is no archive, is of another kind or a newer version, or is damaged.
    """
    source = expand_home(path)
    with source.open("rb") as file:
        if file.read(2) != b"PK":
            empty = "it is empty" if file.tell() == 0 else "it is not an .npz archive"
            raise ValueError(f"{path} is not a qiskit-qgvl {kind} file: {empty}")
        try:
            archive = zipfile.ZipFile(file)
        except (*DAMAGE, ValueError) as error:
            raise ValueError(f"{path} is a truncated or damaged {kind} file: {error}") from error
        if f"{_HEADER}.npy" not in archive.namelist():
            raise ValueError(f"{path} is not a qiskit-qgvl {kind} file: it has no header")
        with _as_damage(path, kind):
            text = _member(archive, _HEADER, _MAX_HEADER_BYTES).tobytes()
            header = json.loads(text)
            found, version = header["format"], header["version"]
            if type(version) is not int or version < 1:
                raise ValueError(f"its version is {version!r}")
        if found != f"qiskit-qgvl {kind}":
            raise ValueError(f"{path} is a {found} file, not a qiskit-qgvl {kind} file")
        if version > newest:
            raise ValueError(
                f"{path} has {kind} format version {version}, which is newer than this release "
                f"reads (up to {newest}). Upgrade qiskit-qgvl."
            )
        limit = _MAX_DEFLATE_RATIO * source.stat().st_size

        def restore(item: dict[str, Any]) -> Any:
            return _member(archive, item[_ARRAY], limit) if _ARRAY in item else item

        with _as_damage(path, kind):
            yield json.loads(text, object_hook=restore)
