import csv
import dataclasses
import errno
import os
import re

import numpy as np
import pytest

from qiskit_qgvl import codes, noise
from qiskit_qgvl.studies import read_sweep, reproduce, sweep
from qiskit_qgvl.studies.paper import noiseless, noisy, performance, run
from qiskit_qgvl.studies.paper.section import Section

FAST = {"quick": True, "workers": 1}


def verdicts(report):
    return [claim.holds for claim in report.claims]


def test_the_noiseless_experiments_write_their_data_figures_and_claims(tmp_path):
    names = ["bit_flips", "single_states", "depolarizing", "hamming_bound"]
    report = reproduce(tmp_path, only=names, **FAST)
    (refuted,) = (claim for claim in report.claims if not claim.holds)
    assert "Shor code the network exceeds the minimum-weight" in refuted.statement
    page = report.page.read_text("utf-8")
    assert page.count("does not hold") == 1
    assert "Not run: learned_encoding" in page
    links = re.findall(r"\]\(((?:data|figures)/.*?)\)", page)
    assert len(links) == 6
    assert all((tmp_path / link).stat().st_size for link in links)
    rows = read_sweep(tmp_path / "data" / "depolarizing.csv").where(p=0.1)
    assert [row.fidelity for row in rows] == pytest.approx([0.946995, 0.923052, 0.935497], abs=1e-6)
    with (tmp_path / "data" / "single_states.csv").open() as file:
        states = list(csv.DictReader(file))
    assert len(states) == 100
    for state in states:
        assert float(state["network"]) == pytest.approx(float(state["majority_vote"]), abs=1e-6)


def test_the_textbook_shor_decoder_matches_an_enumeration_of_all_errors():
    letters = np.indices((4,) * 9).reshape(3, 3, -1)
    weights = np.where(letters == 0, 0.9, 0.1 / 3).prod(axis=(0, 1))
    flipped = ((letters & 1).sum(axis=1) > 1).sum(axis=0) % 2 == 1
    signed = ((letters >> 1).sum(axis=1) % 2).sum(axis=0) > 1
    assert noiseless.blockwise_shor(0.1) == pytest.approx(
        1 - weights[flipped | signed].sum() * 2 / 3
    )


def test_table_1_holds_and_its_verdict_follows_the_data(tmp_path, monkeypatch):
    assert verdicts(reproduce(tmp_path, only="table_1", **FAST)) == [True, True, True]
    monkeypatch.setitem(noisy._TABLE_1, "qae", (0.97, *noisy._TABLE_1["qae"][1:]))
    assert verdicts(reproduce(tmp_path, only="table_1", **FAST)) == [True, False, True]
    assert len((tmp_path / "data" / "network_noise.csv").read_text().splitlines()) == 13


def test_ghz_states_are_denoised(tmp_path):
    assert verdicts(reproduce(tmp_path, only="ghz", **FAST)) == [True, True]
    with (tmp_path / "data" / "ghz.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 4
    for row in rows:
        p, n = float(row["p"]), int(row["network"][-1])
        assert float(row["noisy_state"]) == pytest.approx((1 - p) ** n + p**n)
        assert float(row["denoised_state"]) > 0.98


def test_table_2_averages_the_successful_runs_only():
    (row,) = sweep(codes.repetition(3), noise.bit_flip(0.1), workers=1)
    rows = [dataclasses.replace(row, fidelity=f, steps=s) for f, s in [(1, 4), (0.5, 500), (1, 8)]]
    assert performance.summarize(rows, 0.9).texts()[:3] == ["2 of 3", "6.0 ± 2.8", "4 to 8"]
    assert performance.summarize(rows[1:2], 0.9).texts() == ["0 of 1", "", "", ""]


@pytest.fixture
def experiments(monkeypatch):
    calls, trouble = [], {}

    def make(name):
        def experiment(section: Section):
            calls.append(name)
            section.data(name, ["seed"], [[section.seed]])
            if name in trouble:
                raise trouble[name]
            section.claim("a | b", paper="1", ours="2", holds=np.False_)

        return name, experiment

    monkeypatch.setattr(run, "EXPERIMENTS", {name: make(name) for name in "abc"})
    return calls, trouble


def test_a_stopped_run_goes_on_and_other_settings_start_again(experiments, tmp_path):
    calls, trouble = experiments
    trouble["b"] = KeyboardInterrupt
    with pytest.raises(KeyboardInterrupt):
        reproduce(tmp_path, **FAST)
    assert "Not run: b, c." in (tmp_path / "report.md").read_text()
    trouble.clear()
    assert verdicts(reproduce(tmp_path, **FAST)) == [False] * 3
    assert "".join(calls) == "abbc"
    calls.clear()
    (tmp_path / "data" / "a.csv").unlink()
    (tmp_path / "sections" / "c.json").write_text("{")
    assert "Publish only from a full run" in reproduce(tmp_path, **FAST).markdown()
    assert "Publish only" not in reproduce(tmp_path).markdown()
    reproduce(tmp_path, seed=1)
    assert "".join(calls) == "ac" + "abc" * 2


def test_a_failed_experiment_is_named_and_shows_no_older_result(experiments, tmp_path):
    reproduce(tmp_path, **FAST)
    experiments[1]["a"] = ValueError("no luck")
    with pytest.warns(UserWarning, match="experiment a failed: no luck"):
        report = reproduce(tmp_path, only=["a", "b"], **FAST)
    assert [part.name for part in report.parts] == ["b", "c"]
    assert "Failed: a: no luck" in report.page.read_text()
    assert r"a \| b" in report.page.read_text()


@pytest.mark.parametrize("failing", [1, 2])
def test_a_write_that_fails_leaves_the_earlier_section(experiments, tmp_path, monkeypatch, failing):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def fsync(file):
        written.append(file)
        if len(written) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")

    reproduce(tmp_path, **FAST)
    before, written = contents(), []
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="device; nothing was written or changed:"):
        reproduce(tmp_path, only="a", seed=1, **FAST)
    assert contents() == before


def test_bad_arguments_leave_no_folder(tmp_path):
    with pytest.raises(ValueError, match="Did you mean 'table_1'"):
        reproduce(tmp_path / "out", only="table1")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_whole_quick_report(tmp_path):
    report = reproduce(tmp_path, quick=True)
    assert [part.name for part in report.parts] == list(run.EXPERIMENTS)
    found = {claim.statement: claim for claim in report.claims}
    assert found["5-3-5 beats 7-1-7 at p = 0.1, p_n = 0.05"].ours == "0.9632 against 0.9505"
    assert float(found["Ratio of area, 5 to 3 qubits (to 10%)"].ours) == pytest.approx(
        1.39, abs=0.02
    )
    assert float(found["Ratio of area, 7 to 3 qubits (to 10%)"].ours) == pytest.approx(
        1.62, abs=0.02
    )
    assert all(claim.holds for name, claim in found.items() if name.startswith("Beyond the paper"))
