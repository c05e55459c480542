"""What this machine can hold, and how many BLAS threads a problem should use."""

import contextlib
import functools
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the thread controller looks for it)
from threadpoolctl import ThreadpoolController

MAX_QUBITS = 16
"""The most qubits in a layer, or in a code given by codewords. Memory may set a lower limit."""

MAX_STABILIZER_QUBITS = 300
"""The most qubits in a code given by stabilizers, whose checks take time as the cube of it."""

_ALWAYS_FITS = 2**24
"""Smaller allocations are not checked, since asking the system would slow small problems."""

_THREADED_SIDE = 512
"""The side of a matrix from which more BLAS threads save more time than they cost."""

_CGROUPS = Path("/sys/fs/cgroup")
_MEMBERSHIPS = Path("/proc/self/cgroup")


class TooLargeError(ValueError):
    """A job is past a stated limit, or needs more memory than this process can get."""


def format_bytes(size: float) -> str:
    """Write a size as people read it, such as ``1.5 GiB``."""
    for unit in ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1024
    return f"{size:.3g} EiB"


def _cgroup_room(resident: int) -> Iterator[int]:
    """Yield what is left under each cap on this process's control group, or on one above it."""
    places = {"": Path(), "memory": Path()}  # Versions 2 and 1, by their controllers' names.
    with contextlib.suppress(OSError):
        for controllers, place in re.findall(r"^\d+:(.*?):/(.*)", _MEMBERSHIPS.read_text(), re.M):
            places.update(dict.fromkeys(places.keys() & controllers.split(","), Path(place)))
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        for group in (places[controller], *places[controller].parents):
            folder, taken = _CGROUPS / controller / group, resident
            with contextlib.suppress(OSError, ValueError):
                cap = int((folder / name).read_text())
                with contextlib.suppress(OSError):
                    # Other processes count too, such as a sweep's workers. Cached files do not.
                    stated = (folder / "memory.stat").read_text()
                    found = re.findall(r"^(?:anon|total_rss) (\d+)", stated, re.M)
                    taken = max([resident, *map(int, found)])
                yield cap - taken


def available_memory() -> int:
    """Return the bytes that this process can still get, under any container or ulimit cap.

    That is the least of the free memory, the room under each control group that holds the process,
    and the room under its limits on address space and data. Swap does not count.
    """
    used = psutil.Process().memory_info()
    room = [psutil.virtual_memory().available, *_cgroup_room(used.rss)]
    if sys.platform == "linux":
        import resource

        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            cap = resource.getrlimit(kind)[0]
            if cap != resource.RLIM_INFINITY:
                room.append(cap - taken)
    return max(0, min(room))


def cap_memory(size: int) -> None:
    """Let this process grow by at most ``size`` bytes, where the system can enforce that.

    The cap lasts as long as the process, so this is for a child that reads an untrusted file.
    """
    if sys.platform == "linux":
        import resource

        cap = psutil.Process().memory_info().data + min(size, available_memory())
        resource.setrlimit(resource.RLIMIT_DATA, (cap, resource.getrlimit(resource.RLIMIT_DATA)[1]))


def require_memory(size: float, what: str, remedy: str = "Use fewer qubits") -> None:
    """Refuse work that would not fit in memory. Call this before allocating.

    Args:
        size: The bytes that the work needs at its peak.
        what: The work, as the subject of a sentence.
        remedy: What the user can do, as a sentence without its full stop.

    Raises:
        TooLargeError: If fewer bytes are available.
    """
    if size > _ALWAYS_FITS and size > (room := available_memory()):
        raise TooLargeError(
            f"{what} needs about {format_bytes(size)} of memory, and {format_bytes(room)} is "
            f"available. {remedy}, or a machine with more memory."
        )


def require_qubits(count: int, what: str) -> None:
    """Refuse more than ``MAX_QUBITS`` qubits."""
    if count > MAX_QUBITS:
        size = "more memory than any machine has"
        if count < 32:
            size = f"{format_bytes(32 * 4.0**count)} of memory"
        raise TooLargeError(
            f"{what} has {count} qubits, and the limit is {MAX_QUBITS}: "
            f"a dense recovery on {count} qubits would need {size}"
        )


def require_stabilizer_qubits(count: int, what: str) -> None:
    """Refuse more than ``MAX_STABILIZER_QUBITS`` qubits."""
    if count > MAX_STABILIZER_QUBITS:
        raise TooLargeError(f"{what} has {count} qubits, and the limit is {MAX_STABILIZER_QUBITS}")


@functools.cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextlib.contextmanager
def blas_threads(side: int) -> Iterator[None]:
    """Use one BLAS thread if matrices of this ``side`` are too small to gain from more.

    The setting is one of the whole process, and is restored when the block ends.
    """
    if side >= _THREADED_SIDE:
        yield
        return
    with _controller().limit(limits=1, user_api="blas"):
        yield
