import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest
import threadpoolctl

from qiskit_qgvl import ConvergenceWarning, codes, noise, train
from qiskit_qgvl.studies import read_sweep, sweep, workers
from qiskit_qgvl.studies.workers import WorkerError, Workers

GRID = {
    "codes": [codes.repetition(3), codes.from_stabilizers(["-IXY", "ZZZ"])],
    "noise": lambda p: noise.per_qubit([noise.amplitude_damping(p * q) for q in (1, 2, 3)]),
    "rates": [0.01, 0.1],
    "network_noise": [None, noise.single_flip(0.02)],
    "seeds": [1, 2],
    "start": "random",
    "max_steps": 6,
}
pytestmark = pytest.mark.filterwarnings("ignore::qiskit_qgvl.ConvergenceWarning")


@pytest.fixture(scope="module")
def serial():
    return sweep(**GRID, workers=1)


def test_processes_give_the_same_rows(serial, tmp_path):
    assert sweep(**GRID, workers=2, out=tmp_path / "rows.csv").rows == serial.rows
    assert set(read_sweep(tmp_path / "rows.csv")) == set(serial)
    assert len({row.fidelity for row in serial}) == 16


def test_dask_gives_the_same_rows(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        address = cluster.scheduler_address
        assert sweep(**GRID, cluster=address, out=tmp_path / "rows.csv").rows == serial.rows
        with distributed.Client(address) as client, pytest.warns(UserWarning, match="1 of 2 tasks"):
            result = sweep(["repetition:3", "repetition:5"], noise.erasure(4), cluster=client)
    assert [row.n for row in result] == [5]
    assert set(read_sweep(tmp_path / "rows.csv")) == set(serial)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"no Dask scheduler answers at {address}"):
            sweep("repetition:3", "bit_flip", 0.1, cluster=address)


@pytest.fixture
def empty_cluster(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_QUIET_SECONDS", 0.05)
    with distributed.LocalCluster(
        n_workers=0,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        yield cluster


def test_a_scheduler_without_workers_is_named_once_and_waited_for(empty_cluster, monkeypatch):
    said, address = [], empty_cluster.scheduler_address
    monkeypatch.setattr(workers, "warn", lambda text: (said.append(text), empty_cluster.scale(1)))
    assert len(sweep("repetition:3", "bit_flip", 0.1, cluster=address)) == 1
    (message,) = said
    assert f"`dask worker {address}`" in message


def test_a_lost_scheduler_is_one_error(empty_cluster, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 1)
    monkeypatch.setattr(workers, "warn", lambda _: empty_cluster.close())
    with pytest.raises(ConnectionError, match="Start it and its workers again"):
        sweep("repetition:3", "bit_flip", [0.1, 0.2], cluster=empty_cluster.scheduler_address)


def test_a_job_silences_its_own_convergence_warnings_and_no_other_thread():
    def unfinished(steps):
        train(codes.repetition(3), noise.bit_flip(0.1), optimizer="sgd", max_steps=steps, seed=1)

    def job(_):
        unfinished(1)
        other = threading.Thread(target=unfinished, args=(2,))
        other.start()
        other.join()

    with pytest.warns(ConvergenceWarning) as caught:
        assert list(Workers(1).run(job, [None])) == [(0, None)]
    assert len(caught) == 1


@pytest.mark.parametrize("count", [1, 2])
def test_jobs_get_one_blas_thread_and_survive_each_other(count, monkeypatch):
    def job(action):
        if action == "die":
            os._exit(1)
        if action == "raise":
            raise KeyError("gone")
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    actions = ["die" if count > 1 else "raise", "raise", "count", "count"]
    with threadpoolctl.threadpool_limits(2), contextlib.closing(Workers(count)) as pool:
        before = threadpoolctl.threadpool_info()
        outcomes = dict(pool.run(job, actions))
        assert threadpoolctl.threadpool_info() == before
    assert isinstance(outcomes[0], WorkerError)
    assert str(outcomes[1]) == "KeyError: 'gone'"
    assert outcomes[2] == outcomes[3] == {1}


def alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.filterwarnings("ignore:.* was cut short")
@pytest.mark.parametrize("how", ["kill", "ctrl-c"])
def test_a_stopped_sweep_leaves_no_process_and_resumes(how, tmp_path):
    out = tmp_path / "rows.csv"
    command = "sweep --code repetition:3 --noise bit_flip --rates 0.1 --start random --workers 2"
    with subprocess.Popen(
        [sys.executable, "-m", "qiskit_qgvl", *command.split(), "--seeds=0:9999", f"--out={out}"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and (not out.exists() or out.read_bytes().count(b"\n") < 4):
            time.sleep(0.01)
        children = psutil.Process(process.pid).children()
        if how == "kill":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        messages = process.communicate(timeout=120)[1]
    deadline = time.monotonic() + 60
    while any(map(alive, children)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert len(children) >= 2
    assert not any(map(alive, children))
    if how == "ctrl-c":
        assert process.returncode == 130
        assert "Run it again" in messages
        assert "Traceback" not in messages
    stored = read_sweep(out)
    seeds = sorted({row.seed for row in stored} | set(range(len(stored) + 3)))
    grid = {"codes": "repetition:3", "noise": "bit_flip", "rates": 0.1, "seeds": seeds}
    resumed = sweep(**grid, start="random", workers=1, out=out)
    assert resumed.resumed == len(stored) >= 3
    assert resumed.rows == sweep(**grid, start="random", workers=1).rows
    assert out.read_bytes().count(b"\n") == len(seeds) + 1
