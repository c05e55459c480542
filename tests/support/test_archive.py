import io
import json
import math
import zipfile

import numpy as np
import pytest
from numpy.lib import format as npy

from qiskit_qgvl.support.archive import is_archive, read_archive, write_archive

MATRIX = np.arange(6).reshape(2, 3) * 1j


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "thing.npz"
    write_archive(path, "thing", 2, {"nested": [{"matrix": MATRIX}], "time": math.inf})
    return path


def read(path, kind="thing", newest=2):
    with read_archive(path, kind, newest) as content:
        return content["nested"][0]["matrix"], content["time"]


def replace_member(path, name, data):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for member, content in (members | {name: data}).items():
            archive.writestr(member, content)


def as_npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def test_it_reads_back_and_is_a_plain_npz(path):
    matrix, time = read(path, newest=3)
    assert (matrix.tolist(), time, is_archive(path)) == (MATRIX.tolist(), math.inf, True)
    with np.load(path, allow_pickle=False) as plain:
        assert json.loads(plain["header"].tobytes())["version"] == 2


def test_every_truncation_is_refused(path):
    data = path.read_bytes()
    for size in range(len(data)):
        path.write_bytes(data[:size])
        with pytest.raises(ValueError, match=r"thing\.npz is (a truncated|not a)"):
            read(path)


def test_no_damaged_byte_changes_what_is_read(path):
    data, outcomes = path.read_bytes(), set()
    for place in range(len(data)):
        path.write_bytes(data[:place] + bytes([data[place] ^ 0x41]) + data[place + 1 :])
        try:
            outcomes.add(repr(read(path)))
        except ValueError as error:
            outcomes.add("thing.npz" in str(error))
    assert outcomes == {True, repr((MATRIX, math.inf))}


def test_foreign_and_newer_files(path):
    with pytest.raises(ValueError, match=r"version 2, which is newer.*Upgrade"):
        read(path, newest=1)
    with pytest.raises(ValueError, match="is a qiskit-qgvl thing file, not a qiskit-qgvl model"):
        read(path, kind="model")
    np.savez(path, MATRIX)
    assert not is_archive(path)
    with pytest.raises(ValueError, match="has no header"):
        read(path)


def test_a_header_that_claims_a_huge_array(path):
    file = io.BytesIO()
    npy.write_array_header_1_0(
        file, {"descr": "<c16", "fortran_order": False, "shape": (2**20, 2**20)}
    )
    replace_member(path, "array_0.npy", file.getvalue())
    with pytest.raises(ValueError, match=r"claims the shape \(1048576, 1048576\)"):
        read(path)


def test_pickled_objects_are_not_loaded(path):
    replace_member(path, "array_0.npy", as_npy(np.array([print])))
    with pytest.raises(ValueError, match="only numbers are read"):
        read(path)


@pytest.mark.parametrize(
    "header",
    [
        b"[]",
        b"{",
        b"[" * 100_000,
        b'{"format": "qiskit-qgvl thing", "version": 1}',
        b'{"format": 1, "version": "2"}',
    ],
    ids=range(5),
)
def test_damaged_headers(path, header):
    replace_member(path, "header.npy", as_npy(np.frombuffer(header, np.uint8)))
    with pytest.raises(ValueError, match="is a damaged thing file"):
        read(path)


def test_what_cannot_be_stored_leaves_the_old_file(path):
    before = path.read_bytes()
    for value in (print, np.array([print])):
        with pytest.raises((TypeError, ValueError)):
            write_archive(path, "thing", 2, {"value": value})
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])
