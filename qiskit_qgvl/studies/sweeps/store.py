"""A sweep file on disk: reading it, and adding rows so that none is lost."""

import contextlib
import errno
import io
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from qiskit_qgvl.studies.sweeps.rows import DEFAULTS, Row, Setting, Sweep
from qiskit_qgvl.studies.sweeps.sheet import Sheet, parse_sheet, with_all_columns
from qiskit_qgvl.support.files import StrPath, atomic_write, check_writable, expand_home
from qiskit_qgvl.support.resources import TooLargeError, format_bytes, require_memory

MAX_FILE_BYTES = 2**28
"""The largest sweep file that is read, which holds about 800,000 rows."""

_MEMORY_PER_BYTE = 20  # Rows as Python objects take far more room than their text.


def _read(file: io.FileIO, path: StrPath) -> Sheet:
    size = os.fstat(file.fileno()).st_size
    if size > MAX_FILE_BYTES:
        raise TooLargeError(
            f"{path} has {format_bytes(size)}, and the limit for a sweep file is "
            f"{format_bytes(MAX_FILE_BYTES)}. Split it into several files."
        )
    require_memory(_MEMORY_PER_BYTE * size, f"reading {path}", "Split it into several files")
    file.seek(0)
    return parse_sheet(file.readall() if size else b"", str(path))


def read_sweep(path: StrPath) -> Sweep:
    """Read every row of a sweep file, which may have been through a spreadsheet.

    A sweep that is still running can be read.

    Args:
        path: The CSV file that ``sweep`` wrote.

    Returns:
        Its rows in the order of the file, each task once.

    Raises:
        OSError: If the file cannot be read.
        ValueError: If it is no sweep file, is from a newer release, is over 256 MiB, or has a
            damaged row. The message names the line.

    Example:
        >>> from qiskit_qgvl.studies import sweep
        >>> rows = sweep("repetition:3", "bit_flip", [0.1, 0.2], out="flips.csv", workers=1).rows
        >>> read_sweep("flips.csv").rows == rows
        True
    """
    source = expand_home(path)
    if source.exists() and not source.is_file():
        raise OSError(errno.EINVAL, "it is not a regular file", str(path))
    with io.FileIO(source) as file:
        return Sweep(tuple(_read(file, path).rows.values()), path=Path(path))


class Store:
    """A sweep file that is open for adding rows. ``rows`` has those that it held, by task."""

    def __init__(self, file: io.FileIO, path: StrPath) -> None:
        sheet = _read(file, path)
        self.rows = sheet.rows
        self._file, self._path, self._dialect, self._size = file, path, sheet.dialect, sheet.size
        if sheet.opening or file.tell() > sheet.size:
            file.truncate(sheet.size)
            self._write(sheet.opening)

    def widen(self, settings: Sequence[Setting]) -> bool:
        """Add the columns that the file lacks if a setting needs one, and return whether so.

        That replaces the file, which must then be opened again.
        """
        lacking = self._dialect.lacking
        values = ((name, vars(setting).get(name)) for setting in settings for name in lacking)
        if all(value in (None, DEFAULTS[name]) for name, value in values):
            return False
        self._file.seek(0)
        data = with_all_columns(self._file.readall(), self._dialect, str(self._path))
        with atomic_write(self._path) as file:
            file.write(data)
        return True

    def append(self, row: Row) -> None:
        """Put a row on the disk, whole or not at all.

        Raises:
            OSError: If the write fails, or another program has changed or replaced the file.
        """
        opened = os.fstat(self._file.fileno())
        named = expand_home(self._path)
        same_file = named.exists() and os.path.samestat(opened, named.stat())
        if not same_file or opened.st_size != self._size:
            raise OSError(
                errno.ESTALE,
                "another program changed it during the sweep. Run the sweep again to go on",
                str(self._path),
            )
        self._write(self._dialect.row(row))

    def _write(self, data: bytes) -> None:
        try:
            written = 0
            while written < len(data):
                written += self._file.write(data[written:])
            os.fsync(self._file.fileno())
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(self._size)
            raise OSError(
                error.errno,
                f"{error.strerror}. The rows so far are kept: make room, and run the sweep again "
                "to go on",
                str(self._path),
            ) from error
        self._size += len(data)


def _lock(file: io.FileIO, path: StrPath) -> None:
    """Take the file for this sweep alone, or refuse if another has it.

    The system releases the lock when the process ends, even if it is killed.
    """
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError(errno.EBUSY, "another sweep is writing to it", str(path)) from None
        except OSError as error:
            # Some network file systems have no locks. ``append`` still notices a second writer.
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise


@contextlib.contextmanager
def open_store(path: StrPath, settings: Sequence[Setting] = ()) -> Iterator[Store]:
    """Open a sweep file for one sweep at a time, creating it if need be.

    An earlier file keeps its columns, unless one of the ``settings`` needs more.
    """
    with io.FileIO(check_writable(path), "a+") as file:
        _lock(file, path)
        store = Store(file, path)
        if not store.widen(settings):
            yield store
            return
    with open_store(path) as store:
        yield store
