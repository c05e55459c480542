"""Running jobs in this process, on every core or on a Dask cluster, one BLAS thread each.

A job's result does not depend on where it runs. A job that raises, or whose process dies, gives a
``WorkerError`` in place of its result, and the other jobs go on.
"""

import concurrent.futures
import contextlib
import logging
import os
import queue
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, TypeVar

import joblib
import psutil
from joblib.externals.loky.process_executor import ProcessPoolExecutor, TerminatedWorkerError
from threadpoolctl import threadpool_limits

from qiskit_qgvl import ConvergenceWarning
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.warning import silenced, warn

_Argument = TypeVar("_Argument")
_Value = TypeVar("_Value")
Outcomes = Generator[tuple[int, Any], None, None]

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "RAYON_NUM_THREADS",
)
_CONNECT_SECONDS = 10
_QUIET_SECONDS = 2.0  # After so long without a result, the scheduler is asked how it is.
_DIED = "its process died, perhaps for lack of memory"


class WorkerError(Exception):
    """Why a job gave no result. It is handed back in place of the result, not raised."""


class _OneThread:
    """One BLAS thread, for as long as any job runs in this process.

    That is a setting of the whole process, and the threads of a Dask worker overlap.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running = 0
        self._undo = contextlib.ExitStack()

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        with self._lock:
            if not self._running:
                self._undo.enter_context(threadpool_limits(1))
            self._running += 1
        try:
            yield
        finally:
            with self._lock:
                self._running -= 1
                if not self._running:
                    self._undo.close()


_ONE_THREAD = _OneThread()


def describe(error: BaseException) -> str:
    """Return an error's message, with its type unless it is one that explains itself."""
    explained = isinstance(error, ValueError | TypeError | WorkerError)
    return str(error) if explained else f"{type(error).__name__}: {error}"


def _attempt(function: Callable[[_Argument], _Value], job: _Argument) -> _Value | WorkerError:
    try:
        with _ONE_THREAD.applied(), silenced(ConvergenceWarning):
            return function(job)
    except Exception as error:
        return WorkerError(describe(error))


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when the parent does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Workers:
    """Where jobs run, as ``sweep`` takes it. Processes start on demand and last until ``close``."""

    def __init__(self, workers: int | None = None, cluster: Any = None) -> None:
        if workers is not None and cluster is not None:
            raise ValueError("give workers or cluster, not both: a cluster has its own workers")
        if not (cluster is None or isinstance(cluster, str) or hasattr(cluster, "submit")):
            raise TypeError(f"cluster must be a Dask address or Client, got {cluster!r}")
        if isinstance(cluster, str) and not cluster.strip():
            raise ValueError("cluster must be a Dask address such as tcp://127.0.0.1:8786, got ''")
        self._cluster = cluster
        self._count = (
            joblib.cpu_count()
            if workers is None
            else checks.integer("workers", workers, minimum=1, maximum=1024)
        )
        self._idle: list[Any] = []

    def run(self, function: Callable[[_Argument], Any], jobs: Sequence[_Argument]) -> Outcomes:
        """Yield each job's position with its result or a ``WorkerError``, as the jobs finish.

        ``function`` and the jobs must be picklable, unless there is one worker. Closing the
        generator kills the jobs that run in other processes.
        """
        if not jobs:
            return
        if self._cluster is not None:
            yield from self._on_cluster(function, jobs)
        elif self._count == 1:
            yield from ((index, _attempt(function, job)) for index, job in enumerate(jobs))
        else:
            yield from self._in_processes(function, jobs)

    def close(self) -> None:
        """End the processes."""
        while self._idle:
            self._idle.pop().shutdown(kill_workers=True)

    def _process(self) -> Any:
        # A pool for each process: when one dies, a shared pool fails the jobs of all the others.
        if self._idle:
            return self._idle.pop()
        threads = dict.fromkeys(_THREAD_VARIABLES, "1")
        return ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),), env=threads)

    def _in_processes(
        self, function: Callable[[_Argument], Any], jobs: Sequence[_Argument]
    ) -> Outcomes:
        waiting = deque(enumerate(jobs))
        running: dict[concurrent.futures.Future[Any], tuple[int, Any]] = {}
        try:
            while waiting or running:
                while waiting and len(running) < self._count:
                    (index, job), process = waiting.popleft(), self._process()
                    running[process.submit(_attempt, function, job)] = index, process
                for future in concurrent.futures.wait(running, return_when="FIRST_COMPLETED").done:
                    index, process = running.pop(future)
                    if (error := future.exception()) is None:
                        self._idle.append(process)
                        yield index, future.result()
                    else:
                        process.shutdown(kill_workers=True)
                        died = isinstance(error, TerminatedWorkerError)
                        yield index, WorkerError(_DIED if died else describe(error))
        finally:
            for _, process in running.values():
                process.shutdown(kill_workers=True)

    @contextlib.contextmanager
    def _client(self) -> Iterator[Any]:
        if not isinstance(self._cluster, str):
            yield self._cluster
            return
        try:
            from distributed import Client
        except ImportError:
            raise ValueError("a cluster needs Dask: install qiskit-qgvl[dask]") from None
        with _without_dask_logs():
            try:
                client = Client(self._cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise ConnectionError(
                    f"no Dask scheduler answers at {self._cluster}: {error}"
                ) from None
            with contextlib.closing(client):
                yield client

    def _on_cluster(
        self, function: Callable[[_Argument], Any], jobs: Sequence[_Argument]
    ) -> Outcomes:
        with self._client() as client:
            futures = {
                client.submit(_attempt, function, job, pure=False): index
                for index, job in enumerate(jobs)
            }
            try:
                yield from _as_completed(client, futures)
            finally:
                for future in futures:
                    future.release()


@contextlib.contextmanager
def _without_dask_logs() -> Iterator[None]:
    """Keep a client from logging a traceback for each attempt to reach a lost scheduler."""
    loggers = [logging.getLogger(f"distributed.{name}") for name in ("client", "batched")]

    def drop(_: logging.LogRecord) -> bool:
        return False

    with contextlib.ExitStack() as undo:
        for logger in loggers:
            logger.addFilter(drop)
            undo.callback(logger.removeFilter, drop)
        yield


def _has_workers(client: Any, address: str) -> bool:
    """Return whether a scheduler has any worker, or raise if it no longer answers."""
    with contextlib.suppress(OSError):
        if client.status == "running":
            return bool(client.sync(client.scheduler.ncores, callback_timeout=_CONNECT_SECONDS))
    raise ConnectionError(
        f"the Dask scheduler at {address} is lost. Start it and its workers again, and repeat the "
        "command: the rows that reached the file are kept."
    )


def _as_completed(client: Any, futures: dict[Any, int]) -> Outcomes:
    """Yield and remove each future as it finishes, and say so when none can.

    A scheduler without workers is waited for, since a batch system may be about to start them.
    """
    address, finished = client.scheduler.address, queue.SimpleQueue[Any]()
    for future in futures:
        future.add_done_callback(finished.put)
    had_workers = True
    while futures:
        try:
            future = finished.get(timeout=_QUIET_SECONDS)
        except queue.Empty:
            has_workers = _has_workers(client, address)
            if had_workers and not has_workers:
                warn(
                    f"the Dask scheduler has no workers, so the tasks wait. Start one with "
                    f"`dask worker {address}`, or stop with Ctrl-C."
                )
            had_workers = has_workers
            continue
        try:
            outcome = future.result()
        except Exception as error:
            _has_workers(client, address)
            outcome = WorkerError(f"the cluster lost it: {describe(error)}")
        yield futures.pop(future), outcome
