"""Large codes: Pauli tables, blocks in turn, their files, and the limits."""

import csv
import json
import math
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from qiskit import quantum_info as qi

from qiskit_qgvl import ConvergenceWarning, TooLargeError, codes, diagnose, load, noise, train
from qiskit_qgvl.cli import main
from qiskit_qgvl.recovery import bands, problem
from qiskit_qgvl.studies import sweep
from qiskit_qgvl.support import resources
from qiskit_qgvl.support.archive import read_archive, write_archive
from qiskit_qgvl.training import recovery
from qiskit_qgvl.training.model import recovery_of

FLIPS, DEPOLARIZING = noise.bit_flip(0.05), noise.depolarizing(0.05)
DAMPING = noise.amplitude_damping(0.1)
slow = pytest.mark.slow


@pytest.fixture
def as_large(monkeypatch):
    """Train as if every code were large, and afterwards as usual again."""

    def run(work):
        with monkeypatch.context() as patch:
            patch.setattr(recovery, "SMALL_QUBITS", 0)
            patch.setattr(problem, "_TOGETHER", 0)
            patch.setattr(problem, "_BANDED_FROM", 0)
            patch.setattr(bands, "HELD", 2**13)
            return work()

    return run


@pytest.mark.parametrize(
    ("code", "channel", "fidelity"),
    [
        (codes.color(5), FLIPS, 0.9826581461),
        (codes.color(5), DEPOLARIZING, 0.9914130041),
        (codes.golay(), FLIPS, 0.9852477701),
        (codes.surface(5), FLIPS, 0.9836476946),
        (codes.surface(7), FLIPS, 1 - 2 / 3 * 0.0162108443),
        pytest.param(codes.golay(), DEPOLARIZING, 0.9959196585, marks=slow),
        pytest.param(codes.surface(5), DEPOLARIZING, 0.9932923507, marks=slow),
    ],
)
def test_known_optima_in_disguise(code, channel, fidelity, disguised, tmp_path):
    model = train(disguised(code, local=channel == DEPOLARIZING), channel)
    assert (model.fidelity, model.bound) == pytest.approx((fidelity, fidelity), abs=1e-10)
    model.save(tmp_path / "model.npz")
    assert (tmp_path / "model.npz").stat().st_size < 2**23
    assert "codewords" not in vars(model.code)


def test_the_golay_code_corrects_three_flips_and_keeps_tiny_digits():
    """The classical code is perfect, so a correction fails where it ends at an odd codeword."""
    odd, p = {7: 253, 11: 1288, 15: 506, 23: 1}, 1e-6
    failure = sum(
        count * math.comb(w, a) * math.comb(23 - w, b) * p ** (j := w - a + b) * (1 - p) ** (23 - j)
        for w, count in odd.items()
        for a in range(4)
        for b in range(4 - a)
    )
    assert train(codes.golay(), noise.bit_flip(p)).infidelity == pytest.approx(
        2 / 3 * failure, 1e-12, 0
    )


def test_independent_flips_of_both_kinds_multiply():
    code, phases = codes.surface(5), noise.phase_flip(0.02)
    x, z = (1 - 1.5 * train(code, each).infidelity for each in (FLIPS, phases))
    model = train(code, noise.sequence([FLIPS, phases]))
    assert 1 - 1.5 * model.infidelity == pytest.approx(x * z, abs=1e-14)
    assert [len(lookup.choices) for lookup in recovery_of(model).stored.lookups] == [2**12] * 2
    assert model.evaluate(FLIPS) == pytest.approx(1 - (1 - x) / 1.5, abs=1e-14)
    assert model.bare_fidelity < model.stabilizer_fidelity < model.fidelity


@pytest.mark.parametrize("acceptance", [1, 0.8, 0.3])
@pytest.mark.parametrize("k", [1, 2])
def test_a_table_is_the_block_solver_s_recovery(
    as_large, random_code, uneven, k, acceptance, tmp_path
):
    code, channel = random_code(5, k, 7), uneven(5)
    as_large(lambda: train(code, channel, acceptance=acceptance)).save(tmp_path / "m.npz")
    model, twin = load(tmp_path / "m.npz"), train(code, channel, acceptance=acceptance)
    assert not isinstance(recovery_of(model).stored, tuple)
    assert (model.fidelity, model.acceptance) == pytest.approx((twin.fidelity, twin.acceptance))
    assert as_large(lambda: model.rivals) == pytest.approx(twin.rivals)
    for other in (DEPOLARIZING, DAMPING, noise.collective_dephasing(0.3)):
        assert model.evaluate(other) == pytest.approx(twin.evaluate(other), abs=1e-9)
        assert model.acceptance_under(other) == pytest.approx(twin.acceptance_under(other))
    assert [c is None for c in model.corrections.values()] == [
        c is None for c in twin.corrections.values()
    ]
    if acceptance == 1:
        assert model.network.to_channel() == twin.network.to_channel()


@pytest.mark.parametrize("code", [codes.five_qubit(), codes.color(5)], ids=["small", "large"])
def test_corrections_undo_every_error_within_half_the_distance(code, disguised):
    code, rng = disguised(code, local=True), np.random.default_rng(0)
    table = train(code, noise.depolarizing(0.01)).corrections
    letters = np.zeros((200, code.n), int)
    letters[:, : codes.distance(code) // 2] = rng.integers(4, size=(200, codes.distance(code) // 2))
    letters = rng.permuted(letters, axis=1)
    errors = qi.PauliList.from_symplectic(letters > 1, letters % 2 == 1)
    syndromes = np.array([errors.anticommutes(qi.Pauli(s)) for s in code.stabilizers]).T
    found = table.decode(syndromes)
    for check in (*code.stabilizers, *code.logical_x, *code.logical_z):
        assert errors.dot(found).commutes(qi.Pauli(check)).all()
    assert table[syndromes[3] @ 2 ** np.arange(code.n - 1)] == found[3].to_label()
    assert (len(table), -1 in table, len(table) in table) == (2 ** (code.n - 1), False, False)
    with pytest.raises(ValueError, match=f"rows of {code.n - 1} bits"):
        table.decode(syndromes[:, 1:])


def test_a_recovery_that_is_no_pauli_table_has_none():
    with pytest.raises(ValueError, match="not a table of Pauli corrections"):
        _ = train(codes.leung(), DAMPING).corrections


def test_the_command_line_trains_inspects_and_writes_the_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    options = ["--code", "golay", "--noise", "bit_flip:0.05", "--acceptance", "0.9"]
    assert main(["train", *options, "--out", "m.npz"]) == 0
    capsys.readouterr()
    assert main(["inspect", "m.npz", "--table", "t.csv", "--json"]) == 0
    shown, table = json.loads(capsys.readouterr().out), load("m.npz").corrections
    assert (shown["distance"], shown["acceptance"]) == (7, pytest.approx(0.9))
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert len({row["syndrome"] for row in rows}) == 2**11
    for row in rows[::37]:
        kept = float(row["kept"]) > 0
        assert table[int(row["syndrome"], 2)] == (row["correction"] if kept else None)
    assert sum(0 < float(row["kept"]) < 1 for row in rows) == 1
    assert main(["inspect", "golay", "--table", "t.csv"]) == 2
    assert main(["inspect", "m.npz", "--table", "m.npz"]) == 2


def test_a_sweep_of_large_codes_resumes(tmp_path):
    def run():
        return sweep([codes.golay(), codes.surface(5)], [FLIPS], out=tmp_path / "s.csv", workers=1)

    assert [row.stabilizer_fidelity for row in run()] == pytest.approx(
        [0.9852477701, 0.9836476946], abs=1e-4
    )
    assert run().resumed == 2


def test_a_stored_table_opens():
    model = load(Path(__file__).parents[1] / "data" / "model_v2_paulis.npz")
    assert model.evaluate(model.noise) == pytest.approx(0.9826581461, abs=1e-10)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda r: r["lookups"][0].update(choices=np.full(256, 2, np.uint8)), "logical class"),
        (lambda r: r["lookups"][0].update(choices=np.zeros(255, np.uint8)), "logical class"),
        (lambda r: r["lookups"][0].update(first=9), "different bits"),
        (lambda r: r["lookups"][0].update(kept=np.zeros(32, np.uint8)), "discard runs"),
        (lambda r: r.update(logical_x=r["logical_z"]), "not those of its code"),
        (lambda r: r["frame"].pop(), "not those of its code"),
    ],
)
def test_a_damaged_table_is_refused(damage, message, tmp_path):
    with read_archive(
        Path(__file__).parents[1] / "data" / "model_v2_paulis.npz", "model", 2
    ) as kept:
        content = kept
    damage(content["recovery"])
    write_archive(tmp_path / "m.npz", "model", 2, content)
    with pytest.raises(ValueError, match=f"damaged.*{message}"):
        load(tmp_path / "m.npz")


def relaxing(n):
    return noise.per_qubit([noise.thermal_relaxation(1, 0.5 + q % 2, 0.1) for q in range(n)])


@pytest.mark.parametrize(
    ("code", "channel"),
    [
        (codes.steane(), DAMPING),
        (codes.from_stabilizers(["-IIIIZZZ", "IZZIZZI", "IIXYIXX"]), relaxing(7)),
        (codes.iceberg(6), noise.mixture([DAMPING, noise.pair_flip(0.1)])),
        (
            codes.from_stabilizers(
                ["Z" * 8, "X" * 8, "IIIIXXXX", "IIXXIIXX", "IXIXIXIX", "I" * 6 + "XX", "IIIXIIIX"]
            ),
            DAMPING,
        ),
        (codes.leung(), noise.sequence([DAMPING, noise.from_kraus(np.diag([1, 1j]))])),
    ],
)
def test_blocks_in_turn_are_the_blocks_together(as_large, code, channel, tmp_path):
    model, twin = as_large(lambda: train(code, channel)), train(code, channel)
    assert model.history == (model.fidelity,)
    assert twin.fidelity <= model.bound + 1e-14 <= model.fidelity + 1e-6
    model.save(tmp_path / "m.npz")
    model = load(tmp_path / "m.npz")
    assert model.evaluate(channel) == pytest.approx(model.fidelity, abs=1e-12)
    for other in (DEPOLARIZING, relaxing(code.n)):
        assert as_large(lambda other=other: model.evaluate(other)) == pytest.approx(
            model.evaluate(other), abs=1e-12
        )


def test_alike_blocks_are_solved_once():
    def sizes(channel):
        return sorted(map(len, recovery.problem_of(codes.shor(), channel.factors(9)).orbits()))

    assert sizes(DAMPING) == [1, 9, 27, 27]
    assert (
        len(sizes(noise.per_qubit([noise.amplitude_damping(q / 50) for q in range(1, 10)]))) == 64
    )


def test_blocks_in_turn_can_be_stopped_and_continued(as_large):
    def stop(progress):
        assert (progress.step, progress.total) == (1, 2)
        raise StopIteration

    code, best = codes.steane(), train(codes.steane(), DAMPING).fidelity
    rough = as_large(lambda: train(code, DAMPING, callback=stop))
    assert not rough.converged
    assert rough.evaluate(DAMPING) == pytest.approx(rough.fidelity, abs=1e-12)
    assert rough.fidelity <= best <= rough.bound
    assert as_large(lambda: train(code, DAMPING, start=rough)).fidelity == pytest.approx(best)
    with pytest.warns(ConvergenceWarning, match="max_steps = 0"):
        as_large(lambda: train(code, DAMPING, max_steps=0))


def test_ctrl_c_between_blocks_keeps_a_whole_recovery(as_large, request):
    # A process that a shell started in the background ignores Ctrl-C.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, usual))

    def interrupt(_):
        signal.raise_signal(signal.SIGINT)

    with pytest.warns(ConvergenceWarning, match="interrupted"):
        model = as_large(lambda: train(codes.shor(), DAMPING, callback=interrupt))
    assert model.evaluate(DAMPING) == pytest.approx(model.fidelity, abs=1e-12)


def test_long_work_reports_its_progress(disguised):
    heard = []
    diagnose(disguised(codes.golay(), local=True), callback=heard.append)
    train(codes.repetition(22), FLIPS, callback=heard.append)
    last = {progress.stage: (progress.step, progress.total) for progress in heard}
    assert last["searching for the distance"] == (46, 46)
    assert last["summing over errors"] == (22, 22)


def test_knill_laflamme_from_blocks(as_large, monkeypatch):
    expected = diagnose(codes.steane(), DAMPING).knill_laflamme
    monkeypatch.setattr("qiskit_qgvl.training.diagnostics.SMALL_QUBITS", 0)
    assert as_large(lambda: diagnose(codes.steane(), DAMPING)).knill_laflamme == pytest.approx(
        expected
    )


@slow
def test_the_color_code_under_damping(disguised, tmp_path):
    train(disguised(codes.color(5)), DAMPING).save(tmp_path / "m.npz")
    model = load(tmp_path / "m.npz")
    assert (model.fidelity, model.bound) == pytest.approx((0.99799697,) * 2, abs=1e-6)
    assert model.evaluate(DAMPING) == pytest.approx(model.fidelity, abs=1e-12)
    assert (tmp_path / "m.npz").stat().st_size < 2**24


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: train(codes.surface(7), DEPOLARIZING), r"2\*\*50 entries.*limit is 2\*\*28"),
        (lambda: train(codes.golay(), DAMPING), "23 qubits, and the limit is 20"),
        (lambda: train(codes.surface(7), noise.collective_dephasing()), "needs about"),
        (lambda: train(codes.golay(), FLIPS, ansatz="qae"), "limit is 16"),
        (lambda: train(codes.color(5), DAMPING, acceptance=0.9), "acceptance below 1 cannot"),
        (lambda: train(codes.golay(), FLIPS).network, "needs about"),
        (lambda: train(codes.golay(), FLIPS).evaluate(DAMPING), "needs a Pauli noise"),
        (lambda: train(codes.golay(), FLIPS).evaluate(FLIPS, network_noise=FLIPS), "limit is 16"),
    ],
)
def test_limits(work, message):
    with pytest.raises(ValueError, match=message):
        work()


def test_a_baseline_past_its_limit_is_named_and_costs_no_result(monkeypatch):
    model = train(codes.golay(), FLIPS)
    monkeypatch.setattr("qiskit_qgvl.stabilizer.convolution.MAX_TABLE_BITS", 5)
    assert model.summary()["stabilizer_fidelity"] is None
    assert "not computed: the table of errors on 23 qubits" in str(model)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")
def test_a_cap_on_address_space_refuses_before_any_allocation():
    script = """
import psutil, resource
from qiskit_qgvl import TooLargeError, codes, noise, train
cap = psutil.Process().memory_info().vms + 2**28
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
jobs = (codes.surface(5), noise.depolarizing), (codes.color(5), noise.amplitude_damping)
for code, channel in jobs:
    try:
        train(code, channel(0.1))
    except TooLargeError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.count("needs about") == 2, done.stderr


@pytest.mark.parametrize(
    ("membership", "folder", "name", "stat"),
    [
        ("0::/jobs/7/step", "jobs", "memory.max", "anon"),
        (
            "4:cpu,memory:/jobs/7\n1:pids:/other",
            "memory/jobs/7",
            "memory.limit_in_bytes",
            "total_rss",
        ),
    ],
)
def test_a_cap_on_a_control_group_counts(membership, folder, name, stat, tmp_path, monkeypatch):
    (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / folder / name).write_text(f"{2**40}\n")
    (tmp_path / folder / "memory.stat").write_text(f"file {2**40}\n{stat} {2**40 - 2**26}\n")
    (tmp_path / "own").write_text(membership)
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIPS", tmp_path / "own")
    with pytest.raises(TooLargeError, match="64 MiB is available"):
        train(codes.golay(), DEPOLARIZING)
