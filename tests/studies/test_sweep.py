import errno
import itertools
import math
import sys

import numpy as np
import pytest
from qiskit.quantum_info import Kraus

from qiskit_qgvl import ConvergenceWarning, TooLargeError, codes, noise, train
from qiskit_qgvl.studies import read_sweep, sweep
from qiskit_qgvl.studies.sweeps import run
from qiskit_qgvl.studies.sweeps.store import open_store

BASE = {"codes": codes.repetition(3), "noise": noise.bit_flip, "rates": [0.1], "workers": 1}


def small(**changes):
    return sweep(**BASE | changes)


def test_rows_match_majority_vote_in_the_order_of_the_grid():
    result = small(codes=["repetition:3", codes.repetition(5)], rates=np.array([0.0, 0.1, 0.5]))
    assert [(row.n, row.p) for row in result] == list(itertools.product([3, 5], [0, 0.1, 0.5]))
    for row in result:
        n, p = row.n, row.p
        lost = sum(math.comb(n, w) * p**w * (1 - p) ** (n - w) for w in range(n // 2 + 1, n + 1))
        assert row.infidelity == pytest.approx(2 * lost / 3, abs=1e-9)
        assert row.stabilizer_fidelity == pytest.approx(1 - 2 * lost / 3)
        assert row.bare_fidelity == pytest.approx(1 - 2 * p / 3)


def test_a_row_is_what_train_gives_with_its_seed():
    options = {"ansatz": "qae", "hidden": 2, "start": "random", "samples": 20, "max_steps": 3}
    with pytest.warns(ConvergenceWarning, match="2 of 2 runs"):
        rows = small(network_noise="phase-flip", network_rates=0.01, seeds=[4, 5], **options)
    with pytest.warns(ConvergenceWarning):
        model = train(
            BASE["codes"],
            noise.bit_flip(0.1),
            network_noise=noise.phase_flip(0.01),
            seed=5,
            **options,
        )
    assert rows[0].fidelity != rows[1].fidelity == model.fidelity
    assert rows[1].test_fidelity == model.test_fidelity


@pytest.mark.parametrize(
    ("given", "rates", "name", "p", "channels"),
    [
        ("bit-flip", 0.1, "bit_flip", 0.1, "bit_flip(0.1)"),
        ("bit_flip:0.1", None, "bit_flip", 0.1, "bit_flip(0.1)"),
        (noise.bit_flip(0.1), None, "bit_flip", 0.1, "bit_flip(0.1)"),
        ("pauli:0,{p},0.01", 0.1, "pauli:0,{p},0.01", 0.1, "pauli(0.0, 0.1, 0.01)"),
        ({"half": lambda p: noise.bit_flip(p / 2)}, 0.1, "half", 0.1, "bit_flip(0.05)"),
        ({"mine": noise.pauli(0.1, 0, 0)}, None, "mine", None, "pauli(0.1, 0.0, 0.0)"),
    ],
)
def test_forms_of_noise(given, rates, name, p, channels):
    (row,) = small(noise=given, rates=rates)
    assert (row.noise, row.p, row.channels) == (name, p, channels)


def test_a_function_that_rescales_its_rate_is_not_named_after_the_plain_noise():
    (row,) = small(noise=lambda p: noise.bit_flip(p / 2))
    assert row.noise != "bit_flip"


def test_target_stops_at_the_first_step_that_reaches_it():
    model = train(BASE["codes"], noise.bit_flip(0.1), start="random", seed=0)
    (row,) = small(start="random", target=0.98)
    assert row.steps == 1 + np.argmax(np.array(model.history) >= 0.98) < model.steps
    assert row.stop_reason == "reached the target"


def test_resuming_trains_only_what_is_new(tmp_path):
    out = tmp_path / "rows.csv"
    first = small(rates=[0.1, 0.2, 0.1], out=out)
    before = out.read_bytes()
    second = small(rates=[0.3, 0.2, 0.1], out=out)
    assert (len(first), second.resumed) == (2, 2)
    assert out.read_bytes().startswith(before)
    assert second.rows == small(rates=[0.3, 0.2, 0.1]).rows
    assert [row.p for row in read_sweep(out)] == [0.1, 0.2, 0.3]


def flips(p):
    return Kraus([np.sqrt(1 - p) * np.eye(2), np.sqrt(p) * np.eye(2)[::-1]])


@pytest.mark.filterwarnings("ignore::qiskit_qgvl.ConvergenceWarning")
def test_no_changed_setting_counts_as_finished(tmp_path):
    out = tmp_path / "rows.csv"
    changes = [
        {},
        {"rates": np.nextafter(0.1, 1)},
        {"noise": noise.phase_flip},
        {"noise": {"same": flips}},
        {"noise": {"same": lambda p: flips(p + 1e-12)}},
        {"codes": codes.from_stabilizers(["IZZ", "ZZI"], name="same")},
        {"codes": codes.from_stabilizers(["-IZZ", "ZZI"], name="same")},
        {"network_noise": noise.single_flip(0.01)},
        {"network_noise": noise.single_flip(0.02)},
        {"seeds": 1},
        {"hidden": 2},
        {"samples": 10},
        {"start": "random"},
        {"target": 0.9},
        {"max_steps": 2},
        {"max_steps": 2, "ansatz": "qae"},
        {"max_steps": 2, "inverse_decoder": True},
        {"max_steps": 2, "optimizer": "sgd"},
        {"max_steps": 2, "optimizer": "sgd", "learning_rate": 0.01},
    ]
    assert [small(out=out, **change).resumed for change in changes] == [0] * len(changes)
    assert [small(out=out, **change).resumed for change in changes] == [1] * len(changes)
    assert len(read_sweep(out)) == len(changes)


def test_a_failing_task_is_reported_and_tried_again(tmp_path):
    out = tmp_path / "rows.csv"
    arguments = {"codes": ["repetition:3", "repetition:5"], "noise": "erasure:4,{p}", "out": out}
    for resumed in (0, 1):
        with pytest.warns(UserWarning, match="1 of 2 tasks failed: repetition:3.*loses qubit 4"):
            result = small(**arguments)
        assert ([row.n for row in result], result.resumed) == ([5], resumed)
        assert result.failures[0].setting.n == 3
    assert len(read_sweep(out)) == 1


def test_a_run_that_ctrl_c_cut_short_is_not_recorded(tmp_path, monkeypatch):
    def press(_):
        raise KeyboardInterrupt

    def interrupted(code, channel, **options):
        if channel == noise.bit_flip(0.2):
            options["callback"] = press
        return train(code, channel, **options)

    arguments = {"rates": [0.1, 0.2, 0.3], "start": "random", "out": tmp_path / "rows.csv"}
    with monkeypatch.context() as patch:
        patch.setattr(run, "train", interrupted)
        with pytest.warns(UserWarning, match="stopped with 2 of 3 tasks to do"):
            assert small(**arguments).pending == 2
    assert [row.p for row in read_sweep(arguments["out"])] == [0.1]
    assert all(row.converged for row in small(**arguments))


def test_each_row_is_on_disk_when_it_is_reported(tmp_path):
    out, seen = tmp_path / "rows.csv", []
    small(
        rates=[0.1, 0.2], out=out, callback=lambda at: seen.append((at.step, len(read_sweep(out))))
    )
    assert seen == [(0, 0), (1, 1), (2, 2)]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits")
def test_a_full_disk_keeps_whole_rows(tmp_path, monkeypatch):
    import resource

    out = tmp_path / "rows.csv"
    small(out=out)
    before, limits = out.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 50, limits[1]))
    try:
        with pytest.raises(OSError, match="rows so far are kept") as caught:
            small(rates=[0.1, 0.2], out=out)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert caught.value.errno == errno.EFBIG
    assert out.read_bytes() == before
    assert small(rates=[0.1, 0.2], out=out).resumed == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX locks")
def test_two_sweeps_cannot_share_a_file(tmp_path):
    with open_store(tmp_path / "rows.csv"), pytest.raises(OSError, match="another sweep"):
        small(out=tmp_path / "rows.csv")


def test_a_file_that_is_replaced_during_the_sweep_is_noticed(tmp_path):
    out, copy = tmp_path / "rows.csv", tmp_path / "copy.csv"

    def save_over(_):
        copy.write_bytes(out.read_bytes())
        copy.replace(out)

    with pytest.raises(OSError, match="another program changed it"):
        small(out=out, callback=save_over)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"rates": [0.1, 1.5]}, ValueError, "probability"),
        ({"rates": [float("nan")]}, ValueError, "finite"),
        ({"rates": []}, ValueError, "at least one"),
        ({"rates": None}, ValueError, "rates must be given"),
        ({"noise": "bit_flip:0.1"}, ValueError, "leave its rate open"),
        ({"network_rates": [0.1]}, ValueError, "network_noise must leave"),
        ({"noise": "bitflop"}, ValueError, "bit_flip"),
        (
            {"noise": [lambda p: noise.pauli(p, 0, 0), lambda p: noise.pauli(0, p, 0)]},
            ValueError,
            "both called",
        ),
        ({"codes": [3]}, TypeError, "codes must come from"),
        ({"ansatz": "qea"}, ValueError, "Did you mean 'qae'"),
        ({"max_step": 3}, ValueError, "Did you mean 'max_steps'"),
        ({"seed": 3}, ValueError, "seeds"),
        ({"seeds": [0.5]}, TypeError, "whole number"),
        ({"learning_rate": 0.1}, ValueError, "radam and sgd"),
        ({"workers": 0}, ValueError, "at least 1"),
        ({"cluster": "somewhere"}, ValueError, "not both"),
        ({"seeds": range(10**15)}, TooLargeError, "100,000"),
        ({"seeds": range(1000), "rates": np.linspace(0, 1, 1000)}, TooLargeError, "100,000"),
    ],
)
def test_bad_input_is_refused_before_a_file_is_made(tmp_path, changes, error, message):
    with pytest.raises(error, match=message):
        small(out=tmp_path / "rows.csv", **changes)
    assert not list(tmp_path.iterdir())


def test_a_table_shows_errors_and_short_labels_and_keeps_names_as_text():
    code = codes.from_stabilizers(["IZZ", "ZZI"], name="<b>$x$</b>")
    result = sweep(code, "bit_flip", [1e-5, 0.1 + 0.2], workers=1)
    for table in (repr(result), result._repr_html_()):
        assert "2.000e-10" in table
        assert "6.667e-06" in table
        assert "bit_flip(0.3)" in table
    assert "<b>" not in result._repr_html_()
    assert "&lt;b&gt;$x$&lt;/b&gt;" in result._repr_html_()
    assert "Sweep of 0 rows" in result.where(n=9)._repr_html_()


def test_selecting_and_printing():
    result = small(rates=np.arange(4) * 0.1, hidden=[1, 2])
    assert [row.network for row in result.where(p=0.3)] == ["3-1-3", "3-2-3"]
    assert len(result.where(network="3-2-3", p=[0, 0.1])) == 2
    assert "Sweep of 8 rows" in repr(result)
    assert "0.981333" in repr(result)
    with pytest.raises(ValueError, match="Did you mean 'ansatz'"):
        result.where(ansaz="qae")
