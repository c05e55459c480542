import csv
import io

import pytest

from qiskit_qgvl.studies.paper import hardware
from qiskit_qgvl.studies.paper.section import Section


def data(section, name):
    content = section.unwritten[section.folder / "data" / f"{name}.csv"]
    return csv.DictReader(io.StringIO(content.decode()))


@pytest.mark.slow
def test_tomography_finds_majority_vote(tmp_path):
    section = Section(tmp_path, True, 0, lambda _: None)
    hardware.tomography(section)
    assert [claim.holds for claim in section.claims] == [True] * 4
    table = {(row["input"], row["observable"]): row for row in data(section, "tomography")}
    assert float(table["|001>", "IIZ"]["identity"]) == pytest.approx(-1)
    assert float(table["|001>", "IIZ"]["measured"]) == pytest.approx(1)


@pytest.mark.slow
def test_short_circuits_stand_more_gate_noise(tmp_path):
    section = Section(tmp_path, True, 0, lambda _: None)
    hardware.gate_noise(section)
    assert section.claims[0].holds
    rows = [row for row in data(section, "gate_noise") if 2e-3 < float(row["cx_error"]) < 5e-3]
    assert len(rows) == 4
    for row in rows:
        assert (float(row["fidelity"]) > float(row["bare_qubit"])) == (row["circuit"] == "compiled")
