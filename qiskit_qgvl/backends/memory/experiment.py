"""The memory experiment: prepare, encode, wait and correct, decode, measure.

For each state of a 2-design, with ``U`` the circuit that prepares it, one circuit runs::

    U, encoder, wait, (corrector, wait) * (rounds - 1), decoder, inverse of U, measurement

The fraction of shots that read all zeros is that state's fidelity. A fidelity is quadratic in the
state, so its mean over a 2-design is its mean over all states. The same job runs bare qubits for as
many waits, so that a drift of the device affects both alike.
"""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from qiskit import QuantumCircuit

from qiskit_qgvl.backends.estimates import Counts, best_together
from qiskit_qgvl.backends.execution import layout
from qiskit_qgvl.backends.execution.experiment import (
    Body,
    Experiment,
    check_circuits,
    check_shots,
    runnable,
    set_up,
)
from qiskit_qgvl.backends.execution.job import ExperimentJob
from qiskit_qgvl.backends.execution.plan import ExperimentPlan
from qiskit_qgvl.backends.memory import exact
from qiskit_qgvl.backends.memory.bare import (
    BareGroup,
    bare_groups,
    bare_round_error,
    filter_that_ties,
    is_correlated,
)
from qiskit_qgvl.backends.memory.reading import read_counts
from qiskit_qgvl.backends.memory.result import MemoryResult, MemorySettings
from qiskit_qgvl.circuits import design
from qiskit_qgvl.circuits.comparison import Estimate
from qiskit_qgvl.circuits.result import Circuits
from qiskit_qgvl.devices.device import misread
from qiskit_qgvl.noise.base import NoiseLike
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback, Progress, reporter
from qiskit_qgvl.support.resources import require_memory

# Far past any lifetime that a device has. More rounds are most likely a slip.
MAX_ROUNDS = 10_000
# Aer holds the outcome of each shot of a circuit, and each instruction is a Python object.
_BYTES_A_SHOT = 300
_BYTES_AN_INSTRUCTION = 1500


class MemoryJob(ExperimentJob[MemorySettings, MemoryResult]):
    """A submitted memory experiment. ``submit_memory`` and ``load_job`` make one.

    ``result()`` waits for it and returns the ``MemoryResult``. ``save(path)`` writes a record from
    which ``load_job`` collects it later, in another process too.
    """

    kind = "memory"
    _settings_type = MemorySettings

    def _read(
        self, settings: MemorySettings, counts: Sequence[Counts], caveats: list[str]
    ) -> MemoryResult:
        result = read_counts(settings, counts, self.job_id)
        added = tuple(f"but {caveat}" for caveat in caveats)
        points = (replace(point, caveats=point.caveats + added) for point in result.points)
        return replace(result, points=tuple(points))


class MemoryPlan(ExperimentPlan[MemorySettings, MemoryJob]):
    """A memory experiment that is ready to submit. ``plan_memory`` makes one."""

    _job = MemoryJob


def check_rounds(rounds: int | Iterable[int]) -> tuple[int, ...]:
    """Return one number of rounds, or several, in ascending order."""
    given: Iterable[object] = [rounds]
    if isinstance(rounds, Iterable) and not isinstance(rounds, str):
        given = itertools.islice(rounds, MAX_ROUNDS + 1)
    found = {checks.integer("rounds", count, minimum=1, maximum=MAX_ROUNDS) for count in given}
    if not found:
        raise ValueError("rounds must be a number or a list of numbers, got an empty list")
    return tuple(sorted(found))


def _round_trips(
    experiment: Experiment, states: list[QuantumCircuit], inputs: Sequence[int], body: Body
) -> list[QuantumCircuit]:
    """Return for each state: prepare it, run the body, undo the preparation, measure."""
    device, found = experiment.device, []
    for state in states:
        undo, wires = layout.translated(device, state.inverse(), body.outputs)
        pieces = [layout.preparation(device, state, inputs), body.circuit, undo]
        found.append(experiment.joined(pieces, wires))
    return found


def _bare_circuits(experiment: Experiment, group: BareGroup, rounds: int) -> list[QuantumCircuit]:
    idle, one = QuantumCircuit(experiment.device.width), group.round(experiment)
    for _ in range(rounds):
        idle.compose(one, inplace=True, copy=False)
    return _round_trips(experiment, group.states(), group.wires, Body(idle, group.wires))


def _code_circuits(experiment: Experiment, rounds: int) -> list[QuantumCircuit]:
    k = experiment.circuits.code.k
    return _round_trips(experiment, design.two_design(k), range(k), experiment.body(_order(rounds)))


def _output_wires(experiment: Experiment, all_rounds: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Yield for each number of rounds the wires that are measured, to which routing has swapped."""
    if not experiment.device.chip.has_reset:
        yield from (experiment.body(_order(count)).outputs for count in all_rounds)
        return
    trip = exact.code_trip(experiment)
    further, last = functools.cache(trip.further), functools.cache(trip.last)
    at = trip.first.at
    for done, count in itertools.pairwise([1, *all_rounds]):
        for _ in range(count - done):
            at = further(at).at
        yield last(at).outputs


def _each_kind_of_circuit(
    experiment: Experiment, groups: Mapping[int, list[BareGroup]]
) -> Iterator[QuantumCircuit]:
    """Yield circuits that have every gate of the experiment, without all their rounds."""
    yield from _code_circuits(experiment, min(max(groups), 2))
    for group in groups[min(groups)]:
        yield from _bare_circuits(experiment, group, 1)


def _exactly(
    experiment: Experiment, groups: Mapping[int, list[BareGroup]], report: Callback
) -> list[Counts]:
    """Return the probabilities of the circuits that shots would run, in the same order."""
    if experiment.device.chip.has_reset:
        coded = exact.trip_outcomes(experiment, exact.code_trip(experiment), [*groups], report)
    else:
        batches = (_code_circuits(experiment, rounds) for rounds in groups)
        coded = [experiment.simulation(batch, None)(report) for batch in batches]
    found: list[Counts] = []
    for code_counts, (rounds, bare) in zip(coded, groups.items(), strict=True):
        found += code_counts
        for group in bare:
            found += exact.bare_outcomes(experiment, group, rounds, report)
    return found


def _round_errors(experiment: Experiment, most_rounds: int) -> tuple[float, float] | None:
    """Return the error a round of the code and of the bare qubits, if there are qubits for two."""
    if most_rounds == 1 and not experiment.device.chip.has_reset:
        return None
    once, twice = (experiment.body(_order(count)) for count in (1, 2))
    return exact.round_error(experiment, once, twice), bare_round_error(experiment)


def _best_on_chip(experiment: Experiment, rounds: int) -> tuple[int, float] | None:
    """Return the chip's best bare qubit, and the fidelity that is forecast for its best ``k``."""
    chip, delay, k = experiment.device.chip, experiment.wait.delay, experiment.circuits.code.k
    if not (delay and chip.relaxes and len(chip.live) >= k):
        return None
    errors = {q: (chip.readout(q), chip.readout(q)) for q in chip.live}
    losses = {q: misread(chip.idle_error(q, rounds * delay), chip.readout(q)) for q in chip.live}
    singles = {q: Estimate(1 - loss, 0.0) for q, loss in losses.items()}
    return min(losses, key=losses.__getitem__), best_together(singles, errors, k)[1].fidelity


def _order(rounds: int) -> list[str]:
    """Return the parts and the idle windows of a memory of so many rounds."""
    return ["encoder", "wait", *["corrector", "wait"] * (rounds - 1), "decoder"]


def plan_memory(
    circuits: Circuits,
    backend: Any,
    *,
    noise: NoiseLike = None,
    delay: float | None = None,
    rounds: int | Iterable[int] = 1,
    shots: int | None = 4096,
    seed: int | None = None,
    qubits: Iterable[int] | None = None,
    noise_model: Any = None,
    network_noise: NoiseLike = None,
    callback: Callback | None = None,
    echo: bool | None = None,
) -> MemoryPlan:
    """Build the circuits of ``run_memory`` without running them, to look at them first.

    Args:
        circuits: From ``to_circuits`` or ``tailor``.
        backend: An ``AerSimulator``, a fake backend, an IBM device, or a name for ``get_backend``.
        noise: The noise of one idle window. Not for hardware.
        delay: One idle window in seconds, under the backend's idle noise and ZZ.
        rounds: The number of idle windows, or a list of them to fit a lifetime.
        shots: The shots of each circuit. On a simulator None gives the exact result.
        seed: The simulator's seed.
        qubits: A physical qubit for each wire, by default ``circuits.qubits`` or a good choice.
        noise_model: An Aer ``NoiseModel`` in place of the backend's, on physical qubits.
        network_noise: Noise after each trained unitary of ``method="unitary"`` circuits.
        callback: Called with a ``Progress``.
        echo: Whether each delay has dynamical decoupling, as in ``run_memory``.

    Returns:
        The plan. It has ``circuits``, ``settings`` and ``qpu_seconds``, prints its cost, and runs
        by ``submit()``.

    Raises:
        TypeError: If an argument has the wrong type, or the backend is of another provider.
        ValueError: If the backend cannot run these circuits or this idle window.
        TooLargeError: If a simulation would not fit in memory, or would take over an hour.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> plan = plan_memory(circuits, "fake_manila", delay=10e-6, echo=True, shots=1000)
        >>> len(plan.circuits), plan.qpu_seconds < 60
        (30, True)
    """
    circuits, report = check_circuits(circuits), reporter(callback)
    k, all_rounds = circuits.code.k, check_rounds(rounds)
    chip = runnable(backend, noise_model)
    if shots is None and chip.kind == "hardware":
        raise ValueError(f"shots=None is for simulators, and {chip.name} is real hardware")
    if shots is not None:
        shots, states = check_shots(shots), len(design.two_design(k))
        size = states * sum(all_rounds) * (len(circuits.corrector) + 4 * circuits.width)
        simulated_shots = 0 if chip.kind == "hardware" else shots
        require_memory(
            _BYTES_AN_INSTRUCTION * size + _BYTES_A_SHOT * simulated_shots,
            "this memory experiment",
            "Use fewer rounds or shots, or shots=None",
        )
    # With resets, further rounds need no qubits and no gates that the second does not.
    longest = _order(min(all_rounds[-1], 2) if chip.has_reset else all_rounds[-1])
    experiment = set_up(
        circuits,
        chip,
        longest,
        noise=noise,
        delay=delay,
        echo=echo,
        seed=seed,
        qubits=qubits,
        network_noise=network_noise,
    )
    device, wait = experiment.device, experiment.wait
    groups = {count: bare_groups(experiment, count) for count in all_rounds}
    batch: list[QuantumCircuit] = []
    if shots is not None:
        for done, count in enumerate(all_rounds):
            report(Progress("building circuits", done, len(all_rounds)))
            batch += _code_circuits(experiment, count)
            for group in groups[count]:
                batch += _bare_circuits(experiment, group, count)
    settings = MemorySettings(
        **experiment.common_settings(),
        network_noise=experiment.network_noise_text,
        k=k,
        noise=None if wait.noise is None else repr(wait.noise),
        delay=wait.delay,
        rounds=all_rounds,
        shots=shots,
        bare_groups=tuple(
            tuple(tuple(device.qubits[wire] for wire in group.wires) for group in bare)
            for bare in groups.values()
        ),
        correlated=is_correlated(experiment),
        readout_errors=tuple(map(experiment.readout, range(device.width))),
        output_wires=tuple(_output_wires(experiment, all_rounds)),
        best_on_chip=tuple(_best_on_chip(experiment, count) for count in all_rounds),
        round_errors=None if shots else _round_errors(experiment, all_rounds[-1]),
        flags=experiment.postselection_bits,
        filtered=filter_that_ties(experiment),
    )
    if shots is None:
        experiment.warn_of_unused_errors(_each_kind_of_circuit(experiment, groups))
        return MemoryPlan(settings, experiment, [], functools.partial(_exactly, experiment, groups))
    return MemoryPlan(settings, experiment, batch)


def submit_memory(
    circuits: Circuits,
    backend: Any,
    *,
    noise: NoiseLike = None,
    delay: float | None = None,
    rounds: int | Iterable[int] = 1,
    shots: int | None = 4096,
    seed: int | None = None,
    qubits: Iterable[int] | None = None,
    noise_model: Any = None,
    network_noise: NoiseLike = None,
    callback: Callback | None = None,
    echo: bool | None = None,
) -> MemoryJob:
    """Submit the experiment of ``run_memory``, and return without waiting for hardware.

    Args:
        circuits: From ``to_circuits`` or ``tailor``.
        backend: An ``AerSimulator``, a fake backend, an IBM device, or a name for ``get_backend``.
        noise: The noise of one idle window. Not for hardware.
        delay: One idle window in seconds, under the backend's idle noise and ZZ.
        rounds: The number of idle windows, or a list of them to fit a lifetime.
        shots: The shots of each circuit. On a simulator None gives the exact result.
        seed: The simulator's seed.
        qubits: A physical qubit for each wire, by default ``circuits.qubits`` or a good choice.
        noise_model: An Aer ``NoiseModel`` in place of the backend's, on physical qubits.
        network_noise: Noise after each trained unitary of ``method="unitary"`` circuits.
        callback: Called with a ``Progress``.
        echo: Whether each delay has dynamical decoupling, as in ``run_memory``.

    Returns:
        The job. It has ``job_id``, ``result()``, and ``save(path)`` to collect it later by
        ``load_job``. On hardware it is also recorded as ``qgvl-job-ID.json``.

    Raises:
        TypeError: If an argument has the wrong type, or the backend is of another provider.
        ValueError: If the backend cannot run these circuits or this idle window.
        TooLargeError: If a simulation would not fit in memory, or would take over an hour.
        OSError: If IBM cannot be reached.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> round(submit_memory(circuits, "aer", seed=1).result().fidelity, 2)
        0.98
    """
    return plan_memory(**locals()).submit(callback=callback)


def run_memory(
    circuits: Circuits,
    backend: Any,
    *,
    noise: NoiseLike = None,
    delay: float | None = None,
    rounds: int | Iterable[int] = 1,
    shots: int | None = 4096,
    seed: int | None = None,
    qubits: Iterable[int] | None = None,
    noise_model: Any = None,
    network_noise: NoiseLike = None,
    callback: Callback | None = None,
    echo: bool | None = None,
) -> MemoryResult:
    """Measure how well a code keeps a state, beside the best bare qubit in the same job.

    Each state of a 2-design is encoded, waits ``rounds`` times with the corrector between the
    idle windows, and is decoded and measured. The fidelity is the fraction of shots in which it
    came back. The bare qubits get the free rotation that helps them most, and on a device dynamical
    decoupling. With post-selection, a shot counts only if its register ``flags`` is 0 in every
    round, and the fraction of such shots is the result's ``acceptance``.

    An idle window is ``noise`` or ``delay``. With neither, tailored circuits wait as they were made
    to. Others take the model's noise on an ``AerSimulator``, and are refused on a device.

    Args:
        circuits: From ``to_circuits`` or ``tailor``. Those made for no backend get swaps here.
        backend: An ``AerSimulator``, a fake backend, an IBM device, or a name for ``get_backend``.
        noise: The noise of one idle window. Not for hardware.
        delay: One idle window in seconds, under the backend's idle noise and ZZ.
        rounds: The number of idle windows, at most 10,000, or a list of them to fit a lifetime.
        shots: The shots of each circuit. On a simulator None gives the exact result, with
            ``error_per_round``, and many rounds cost little more than two.
        seed: The simulator's seed.
        qubits: A physical qubit for each wire, by default ``circuits.qubits`` or a good choice.
        noise_model: An Aer ``NoiseModel`` in place of the backend's, on physical qubits.
        network_noise: Noise after each trained unitary of ``method="unitary"`` circuits.
        callback: Called with a ``Progress``.
        echo: Whether each delay has dynamical decoupling: X pulses, staggered between neighbours so
            that they cancel ZZ and detuning. By default only tailored circuits have it, as
            ``circuits.wait``.

    Returns:
        The fidelities of the code and of the best bare qubits after each number of rounds, with
        their standard errors and a verdict. With several numbers of rounds it also has lifetimes.

    Raises:
        TypeError: If an argument has the wrong type, or the backend is of another provider.
        ValueError: If the backend cannot run these circuits or this idle window, or post-selection
            keeps no shot.
        TooLargeError: If a simulation would not fit in memory, or would take over an hour.
        OSError: If IBM cannot be reached, or the job ends without data.

    Example:
        >>> from qiskit_qgvl import codes, noise, to_circuits, train
        >>> circuits = to_circuits(train(codes.repetition(3), noise.bit_flip(0.1)))
        >>> result = run_memory(circuits, "aer", shots=None)
        >>> round(result.fidelity, 4), round(result.bare_fidelity, 4)
        (0.9813, 0.9333)
    """
    return submit_memory(**locals()).result()
