"""``tailor``: its arguments, and the choice between the best code and the bare qubit."""

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.devices.device import Device, misread
from qiskit_qgvl.devices.placement import place
from qiskit_qgvl.devices.read import read_device
from qiskit_qgvl.devices.waits import on_grid
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.printing import joined
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.fitting import MAX_FITTED_QUBITS
from qiskit_qgvl.synthesis.tailoring.forecast import BareQubits, Forecast, with_verdict
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem
from qiskit_qgvl.synthesis.tailoring.search import DeviceSearch

GOALS = ("fidelity", "gain")
# About the seconds of search, by the number of qubits.
_WORK = {1: 1.0, 2: 3.0, 3: 10.0, 4: 25.0, 5: 45.0, 6: 90.0}
_TRY_GAIN = 'The goal "gain" looks for qubits on which a code beats the best of its own.'
_TRY_POSTSELECTION = "With post-selection, at an acceptance below 1, a code needs far fewer gates."


def _pool(chip: Device, n: int, delay: float, qubits: Iterable[int] | None) -> MemoryProblem:
    """Return the idle window on all the qubits that may be chosen."""
    device = chip.on(chip.live if qubits is None else chip.checked(qubits))
    if not (chip.relaxes and device.width):
        raise ValueError(
            "tailor needs a backend with working qubits and a calibration of T1 and T2, such "
            "as a device, the snapshot fake_boston or simple_device(...)"
        )
    if qubits is not None:
        device.warn_of_missing_coherence()
    device.warn_of_long_delay(delay)
    place(chip, n, qubits=device.qubits if qubits is not None and device.width <= n else None)
    return MemoryProblem.of(device, on_grid(chip, delay))


def tailor(
    backend: Any,
    n: int,
    delay: float,
    *,
    qubits: Iterable[int] | None = None,
    goal: str = "fidelity",
    fallback: bool = True,
    effort: float = 1.0,
    seed: int | None = None,
    callback: Callback | None = None,
    acceptance: float = 1.0,
) -> Circuits:
    """Learn a code that keeps one qubit through an idle window, if any beats a bare qubit.

    The encoder and the decoder are fitted gate by gate, on the device's couplers and under its
    relaxation, ZZ and gate errors, with dynamical decoupling in place. Only the calibration is
    read: nothing is run. A code must beat the bare qubit both with and without readout errors, by
    1e-4 or by 1% of the bare qubit's error.

    Args:
        backend: A backend with a calibration, its ``Target``, or a name for ``get_backend``.
        n: The number of qubits of the code, at most 6.
        delay: The length of the idle window in seconds.
        qubits: The ``n`` qubits to use, in any order, or more to choose from. By default, all.
        goal: ``"fidelity"`` for the best memory, which must beat every qubit that could have
            been chosen; or ``"gain"`` for the largest gain over the best of the code's own qubits.
        fallback: Whether to return the bare qubit in place of a code that loses. Without it,
            where nothing gains, the result is a textbook code, which takes 3 qubits or more.
        effort: Scales the work of the search.
        seed: The same seed gives the same circuits.
        callback: Called with a ``Progress``. It may raise ``StopIteration`` to end the search.
        acceptance: The least fraction of the runs to keep on the device, with its gate and
            readout errors. Below 1 the code may post-select: its decoder measures the register
            ``flags``, and a run is discarded unless that is 0.

    Returns:
        Circuits for ``run_memory``, whose ``route`` is ``"tailored"`` or ``"bare"`` and whose
        ``note`` gives the verdict. ``fidelity`` is for perfect gates, as always;
        ``details["device_fidelity"]`` and ``details["bare_fidelity"]`` are what one round of
        ``run_memory`` is expected to measure, keeping ``details["device_acceptance"]`` of the
        shots. ``wait`` holds the delays and pulses.

    Raises:
        ValueError: If the backend states no T1 and T2, if it has no ``n`` connected working qubits
            among ``qubits``, or if an argument is out of range.
        TypeError: If ``backend`` is no backend, or an argument has the wrong type.

    Example:
        >>> from qiskit_qgvl.backends import simple_device
        >>> device = simple_device(3, t1=400e-6, t2=40e-6, two_qubit_error=1.5e-3, zz=4e3)
        >>> circuits = tailor(device, 3, 8e-6, effort=0.1, seed=4)
        >>> circuits.details["device_fidelity"] > circuits.details["bare_fidelity"]
        True
    """
    n = checks.integer("n", n, minimum=1, maximum=MAX_FITTED_QUBITS)
    delay, gain = checks.non_negative("delay", delay), checks.choice("goal", goal, GOALS) == "gain"
    fallback, seed = checks.flag("fallback", fallback), checks.seed(seed)
    effort, acceptance = checks.positive("effort", effort), checks.acceptance(acceptance)
    work = Effort(_WORK[n] * effort, Watch(callback), "choosing qubits")
    pool = _pool(read_device(backend), n, delay, qubits)
    wanted, bare = replace(pool, acceptance=acceptance), BareQubits(pool)
    anywhere = bare.best(pool.qubits)
    rng, score = np.random.default_rng(seed), functools.partial(_score, gain=gain)

    def baselines_of(code: Forecast) -> list[Forecast]:
        own = bare.best(code.qubits)
        return own if gain else sorted([*anywhere, *own], key=lambda qubit: -qubit.fidelity)

    def wins(code: Forecast) -> bool:
        return code.against(baselines_of(code)).is_worthwhile

    def merit(code: Forecast) -> tuple[bool, float]:
        return wins(code), code.against(baselines_of(code)).gain if gain else code.fidelity

    codes: list[Forecast] = []
    reason = ""
    with work.running():
        if wanted.post_selects and n > 1:
            codes, reason = DeviceSearch(wanted, n, score, work, rng).from_detecting_codes()
        if not any(map(wins, codes)):
            # A code that keeps every run meets any acceptance.
            work.spent = 0.0
            search = DeviceSearch(pool, n, score, work, rng)
            found = search.from_correcting_codes(gain=gain, fallback=fallback, effort=effort)
            if not (codes or reason):
                reason = found.reason
            codes += found.codes
    code = max(codes, key=merit, default=None)
    baselines = anywhere if code is None else baselines_of(code)
    if code is not None and (wins(code) or not fallback):
        chosen = code
    else:
        chosen = bare.forecast(baselines[0].qubits[0], pulsed=True)
        if n > 1 and not wanted.post_selects:
            other_qubits = _TRY_GAIN if not gain and len(pool.qubits) > n else None
            reason = joined(reason, other_qubits, _TRY_POSTSELECTION, separator=" ")
    if work.stopped:
        reason = "The callback stopped the search early."
    if qubits is None:
        pool.device.on(chosen.qubits).warn_of_missing_coherence()
    if (used := pool.device.on((code or chosen).qubits)).lacks_zz:
        reason = joined(reason, f"ZZ is {used.zz_text()}.", separator=" ")
    circuits = with_verdict(chosen, code, baselines, anywhere[0], reason)
    settings = {
        "n": n,
        "delay": delay,
        "qubits": None if qubits is None else list(pool.qubits),
        "goal": goal,
        "fallback": fallback,
        "effort": effort,
        "seed": seed,
        "acceptance": acceptance,
    }
    return replace(circuits, settings=settings, details={"delay": pool.delay, **circuits.details})


def _score(problem: MemoryProblem, infidelity: float, *, gain: bool) -> float:
    """Return a design's infidelity as measured or, for the goal "gain", its loss to its own qubits.

    That loss is the greater of those with and without readout errors, as in ``Comparison.gain``.
    """
    measured = misread(infidelity, problem.device.readout(0))
    if not gain:
        return measured
    clean = infidelity - problem.best_bare
    return max(clean, measured - min(map(problem.measured, problem.qubits)))
