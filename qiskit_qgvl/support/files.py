"""Writing a file so that a failure or a kill leaves what was there."""

import contextlib
import errno
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

StrPath = str | os.PathLike[str]

_UNCHANGED = "; nothing was written or changed"


def expand_home(path: StrPath) -> Path:
    """Return ``path`` with a leading ``~`` expanded. An unknown ``~user`` stays, as in a shell."""
    return Path(os.path.expanduser(path))


def check_writable(path: StrPath) -> Path:
    """Return the file that ``path`` names, or raise if it plainly cannot be written.

    Call this before long work whose result goes to ``path``.
    """
    target = expand_home(path).resolve()
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "it is a folder; give a file name", str(path))
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "it is not a regular file", str(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "its folder does not exist", str(path))
    if not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise PermissionError(errno.EACCES, "no permission to write there", str(path))
    return target


@contextlib.contextmanager
def atomic_write(path: StrPath) -> Iterator[BinaryIO]:
    """Open a binary file that replaces ``path`` only once it is complete and on disk.

    The bytes go to a hidden file in the same folder, which is then renamed.

    Raises:
        OSError: If writing fails. Whatever was at ``path`` is still there.
    """
    target = check_writable(path)
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)
    except OSError as error:
        cause = error.strerror or str(error)
        if cause.endswith(_UNCHANGED):  # It names another file, which was written along with this.
            raise
        raise OSError(error.errno, cause + _UNCHANGED, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def write_together(contents: Mapping[Path, bytes]) -> None:
    """Write files that belong together. None is replaced until all of them are on disk.

    They are then renamed from the last to the first.
    """
    with contextlib.ExitStack() as stack:
        for path, content in contents.items():
            file = stack.enter_context(atomic_write(path))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
