"""``tailor``."""

import functools
import math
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
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.support.stopping import Watch
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.fitting import MAX_FITTED_QUBITS
from qiskit_qgvl.synthesis.tailoring import designs, search, verdict
from qiskit_qgvl.synthesis.tailoring.heralded import heralded_codes
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem
from qiskit_qgvl.synthesis.tailoring.shortlist import shortlist
from qiskit_qgvl.synthesis.tailoring.verdict import Entry

GOALS = ("fidelity", "gain")
# About the seconds of search, by the number of qubits.
_WORK = {1: 1.0, 2: 3.0, 3: 10.0, 4: 25.0, 5: 45.0, 6: 90.0}
_TRY_GAIN = 'The goal "gain" looks for qubits on which a code beats the best of its own.'
_TRY_GIVING_UP = "With an acceptance below 1, a code needs far fewer gates."
_NONE_GAINS = "None was found that gains even with perfect gates."
_GATES_COST_MORE = "Codes gain a little with perfect gates, and gates cost more."
_TEXTBOOK = "So this is a textbook code with its best Pauli corrections."
_KEEPS_LESS = "The detecting codes that gain keep at most {:.4f} of the runs, at fidelity {:.4f}."


def _pool(chip: Device, n: int, delay: float, qubits: Iterable[int] | None) -> MemoryProblem:
    """Return the wait on all the qubits that may be chosen."""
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


def _usable(pool: MemoryProblem, n: int, gain: bool) -> list[MemoryProblem]:
    """Return the most promising sets of qubits that leave a corrector room for fresh ones."""
    problems = shortlist(pool, n, gain)
    if n > 1 and not problems:
        raise ValueError(
            f"qubits must hold {n} that are connected by working couplers, got {list(pool.qubits)}"
        )
    if pool.device.has_reset:
        return problems
    places = [place(pool.device, n, qubits=problem.qubits) for problem in problems]
    roomy = [
        p for p, at in zip(problems, places, strict=True) if at.has_reset or at.width >= 2 * n - 1
    ]
    if places and not roomy:
        places[0].require(2 * n - 1)
    return roomy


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
    """Learn circuits that keep one qubit through a wait on a device, if any beat a bare qubit.

    The encoder and the decoder are fitted gate by gate, on the device's couplers and under its
    relaxation, ZZ and gate errors, with the pulses of an echo in place. Only the calibration is
    read: nothing is run.

    Args:
        backend: A backend with a calibration, its ``Target``, or a name for ``get_backend``.
        n: The number of qubits of the code, at most 6.
        delay: The wait in seconds.
        qubits: The ``n`` qubits to use, in any order, or more to choose from. By default, all.
        goal: ``"fidelity"`` for the best memory, which must beat every qubit that could have
            been chosen; or ``"gain"`` for the widest lead over the best of the code's own qubits.
        fallback: Whether to return the bare qubit in place of a code that loses. Without it,
            where nothing gains, the result is a textbook code, which takes 3 qubits or more.
        effort: Scales the work of the search.
        seed: The same seed gives the same circuits.
        callback: Called with a ``Progress``. It may raise ``StopIteration`` to end the search.
        acceptance: The least share of runs to keep on the device, with its gate and readout
            errors. Below 1 the decoder measures ``flags``, and may give up.

    Returns:
        Circuits for ``run_memory``, whose ``route`` is ``"tailored"`` or ``"bare"`` and whose
        ``note`` gives the verdict. ``fidelity`` is for perfect gates, as always;
        ``details["device_fidelity"]`` and ``details["bare_fidelity"]`` are what one round of
        ``run_memory`` is expected to measure, keeping ``details["device_acceptance"]`` of the
        shots. ``wait`` holds the delays and pulses.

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
    bare = verdict.BareQubits(pool)
    anywhere = bare.best(pool.qubits)
    rng, score = np.random.default_rng(seed), functools.partial(_score, gain=gain)

    def rivals_of(code: Entry) -> list[Entry]:
        own = bare.best(code.qubits)
        return own if gain else sorted([*anywhere, *own], key=lambda entry: entry.measured)

    codes: list[Entry] = []
    reason = ""
    with work.running():
        if acceptance < 1 and n > 1:
            found = heralded_codes(replace(pool, acceptance=acceptance), n, score, work, rng)
            codes = [code for code in found if code.acceptance >= acceptance]
            if found and not codes:
                reason = _KEEPS_LESS.format(found[0].acceptance, 1 - found[0].measured)
        if not any(code.beats(rivals_of(code)) for code in codes):
            # A code that keeps every run meets any acceptance.
            work.spent = 0.0
            keeping, why = _codes(pool, n, gain, fallback, work, rng)
            codes, reason = codes + keeping, reason or why * (not codes)
    contests = [(code, rivals_of(code)) for code in codes]
    code, rivals = None, anywhere
    if contests:
        code, rivals = max(contests, key=lambda contest: _merit(contest[0], contest[1], gain))
    chosen = bare.echoed(rivals[0].qubits[0])
    if code is not None and (code.beats(rivals) or not fallback):
        chosen = code
    elif n > 1 and acceptance == 1:
        hints = [_TRY_GAIN] * (not gain and len(pool.qubits) > n)
        reason = " ".join([reason, *hints, _TRY_GIVING_UP]).strip()
    if work.stopped:
        reason = "The callback stopped the search early."
    if qubits is None:
        pool.device.on(chosen.qubits).warn_of_missing_coherence()
    if (own := pool.device.on((code or chosen).qubits)).lacks_zz:
        reason = f"{reason} ZZ is {own.zz_text()}.".strip()
    circuits = verdict.annotated(chosen, code, rivals, anywhere[0], reason)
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
    measured = misread(infidelity, problem.device.readout(0))
    if not gain:
        return measured
    clean = infidelity - problem.best_bare
    return max(clean, measured - min(map(problem.measured, problem.qubits)))


def _merit(code: Entry, rivals: list[Entry], gain: bool) -> tuple[bool, float]:
    return code.beats(rivals), code.gain(rivals) if gain else -code.measured


def _codes(
    pool: MemoryProblem,
    n: int,
    gain: bool,
    fallback: bool,
    work: Effort,
    rng: np.random.Generator,
) -> tuple[list[Entry], str]:
    """Return the best few codes, and the reason if none of them was worth a fit."""
    score = functools.partial(_score, gain=gain)
    surveyed = search.survey(_usable(pool, n, gain), score, work, rng)
    ideas = [idea for idea in surveyed if idea.problem.is_beaten_by(idea.infidelity)]
    if fallback and not gain:
        ideas = [idea for idea in ideas if idea.infidelity < pool.best_bare]
    entries = []
    finalists = search.finalists(ideas, score, work, rng) if ideas else []
    for design in finalists[: math.ceil(3 * work.total / _WORK[n])]:
        work.announce("saving pulses")
        ansatzes = [design.ansatz] + [designs.simplified(design, work)] * (not work.stopped)
        entries += [verdict.coded(design.problem, ansatz) for ansatz in ansatzes]
    if entries or n == 1:
        return entries, ""
    reason = _GATES_COST_MORE if ideas else _NONE_GAINS
    if fallback or not (known := search.textbook(surveyed, rng)):
        return [], reason
    return [verdict.coded(d.problem, d.ansatz) for d in known], f"{reason} {_TEXTBOOK}"
