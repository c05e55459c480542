import errno
import os
import subprocess
import sys

import pytest

from qiskit_qgvl.support import files
from qiskit_qgvl.support.files import atomic_write, check_writable

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits, modes and links")


@pytest.fixture
def target(tmp_path):
    path = tmp_path / "kept.bin"
    path.write_bytes(b"old")
    return path


def assert_untouched(target):
    assert target.read_bytes() == b"old"
    assert list(target.parent.iterdir()) == [target]


def writer(target, before="", during=""):
    """Write in another process, which loads that one module alone to start quickly."""
    script = (
        f"import os, resource, runpy, signal\n{before}\n"
        f"with runpy.run_path({files.__file__!r})['atomic_write']({str(target)!r}) as file:\n"
        f"    file.write(bytes(100_000)); file.flush(); {during}"
    )
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


@posix
def test_a_write_replaces_the_file_behind_a_link_and_keeps_its_mode(target):
    target.chmod(0o640)
    link = target.with_name("link")
    link.symlink_to(target)
    with atomic_write(link) as file:
        file.write(b"new")
        assert target.read_bytes() == b"old"
    assert (target.read_bytes(), target.stat().st_mode & 0o777) == (b"new", 0o640)
    assert link.is_symlink()


@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_an_interrupted_write_leaves_nothing(target, error):
    with pytest.raises(error), atomic_write(target):
        raise error
    assert_untouched(target)


def test_a_disk_that_is_found_full_at_the_last_moment(target, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with (
        pytest.raises(OSError, match=r"No space.*nothing was written.*kept\.bin"),
        atomic_write(target) as file,
    ):
        file.write(b"new")
    assert_untouched(target)


@posix
def test_a_write_that_the_system_cuts_short(target):
    done = writer(target, before="resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))")
    assert "nothing was written or changed" in done.stderr
    assert_untouched(target)


@posix
def test_a_kill_during_a_write(target):
    assert writer(target, during="os.kill(os.getpid(), signal.SIGKILL)").returncode == -9
    assert target.read_bytes() == b"old"
    assert writer(target).returncode == 0
    assert target.read_bytes() == bytes(100_000)


def test_places_that_cannot_be_written(target, monkeypatch):
    with pytest.raises(IsADirectoryError, match="give a file name"):
        check_writable(target.parent)
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        check_writable(target.parent / "absent" / "file")
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(PermissionError, match="no permission"):
        check_writable(target)
