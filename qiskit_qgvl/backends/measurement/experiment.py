"""Measuring the noise of an idle window: its plan, its job, and the call that does both."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar

from qiskit import QuantumCircuit

from qiskit_qgvl.backends.estimates import Counts
from qiskit_qgvl.backends.execution.experiment import (
    Executor,
    check_shots,
    runnable,
    simulator_seed,
)
from qiskit_qgvl.backends.execution.job import ExperimentJob
from qiskit_qgvl.backends.execution.options import DECOUPLING
from qiskit_qgvl.backends.execution.plan import ExperimentPlan
from qiskit_qgvl.backends.measurement import design
from qiskit_qgvl.backends.measurement.analysis import read_noise
from qiskit_qgvl.backends.measurement.design import NoiseSettings
from qiskit_qgvl.backends.tomography.bases import native_bases
from qiskit_qgvl.devices.waits import can_wait, choose_wait
from qiskit_qgvl.noise.measured_wait import MeasuredNoise
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback

# A simulated circuit is one density matrix, which is quick up to this many qubits.
_SIMULATED_AT_ONCE = 5


class NoiseJob(ExperimentJob[NoiseSettings, MeasuredNoise]):
    """A submitted measurement of noise, whose ``result()`` is the noise."""

    kind = "noise"
    _settings_type = NoiseSettings

    def _read(
        self, settings: NoiseSettings, counts: Sequence[Counts], caveats: list[str]
    ) -> MeasuredNoise:
        try:
            return read_noise(settings, counts, self.job_id if self.job_ids else None, caveats)
        except ValueError as error:
            raise ValueError("; ".join([*caveats, str(error)])) from error


class NoisePlan(ExperimentPlan[NoiseSettings, NoiseJob]):
    """A measurement of noise that is ready to submit. ``plan_noise_measurement`` makes one."""

    _job = NoiseJob
    _command = "measure"
    _refused_options: ClassVar[Mapping[str, str]] = {
        DECOUPLING: "the fit of the noise must know the pulses, as it does with echo=True"
    }


def _native(executor: Executor, settings: NoiseSettings) -> list[QuantumCircuit]:
    prepare, rotate = native_bases(executor.device, six=True)
    found = []
    for wires, states, bases, wait in settings.probes():
        middle = wait.between_barriers(executor.device, wires)
        pieces = [*map(prepare, wires, states), middle, *map(rotate, wires, bases)]
        found.append(executor.joined(pieces, wires))
    return found


def _finite_or_none(times: Iterable[float]) -> tuple[float | None, ...]:
    return tuple(time if math.isfinite(time) else None for time in times)


def plan_noise_measurement(
    backend: Any,
    qubits: Iterable[int],
    delay: float,
    *,
    shots: int = 4096,
    seed: int | None = None,
    echo: bool = False,
    noise_model: Any = None,
) -> NoisePlan:
    """Build the circuits of ``measure_noise``, to see their cost or to submit them.

    Args:
        backend: An IBM device, a fake backend, ``simple_device(...)`` or a name.
        qubits: Physical qubits. The first becomes qubit 0 of the noise, and so on.
        delay: The idle window in seconds.
        shots: The shots of each circuit.
        seed: The simulator's seed.
        echo: Whether the idle window has dynamical decoupling, as in ``run_memory``.
        noise_model: An Aer ``NoiseModel`` in place of the backend's, on physical qubits.

    Returns:
        The plan. It has ``circuits``, ``settings`` and ``qpu_seconds``, prints its cost, and runs
        by ``submit()``.

    Raises:
        TypeError: If an argument has the wrong type, or the backend is of another provider.
        ValueError: If the backend has no idle noise or lacks a qubit, or a qubit's readout is dead.

    Example:
        >>> plan_noise_measurement("fake_manila", [0, 1], 30e-6).qpu_seconds < 600
        True
    """
    chip = runnable(backend, noise_model)
    shots, echo = check_shots(shots), checks.flag("echo", echo)
    device = chip.on(chip.checked(qubits))
    if not can_wait(chip):
        raise ValueError(
            "this simulator has no idle noise, so there is nothing to measure. Use a device such "
            "as fake_boston or simple_device(...)."
        )
    wait = choose_wait(chip, None, checks.positive("delay", delay), echo, None, device.width)
    assert wait.delay is not None
    if unread := [q for w, q in enumerate(device.qubits) if device.readout(w) >= 0.5]:
        raise ValueError(f"{chip.name} cannot read qubit {unread[0]}: its readout is dead")
    executor = Executor(device, simulator_seed(chip, seed))
    wires, graph = range(device.width), design.neighbours_of(device)
    most = _SIMULATED_AT_ONCE if executor.simulated else device.width
    t1, t2 = zip(*map(device.coherence, wires), strict=True)
    settings = NoiseSettings(
        **executor.common_settings(),
        delay=wait.delay,
        echo=echo,
        pulses=wait.pulses_on(device, wires),
        shots=shots,
        groups=tuple(graph.colours(wires, most)),
        pairings=design.pairings_of(graph, most),
        ladder=design.ladder_of(device, wait.delay),
        gate_time=statistics.median(device.stated("sx", (wire,))[1] for wire in wires),
        t1=_finite_or_none(t1),
        t2=_finite_or_none(t2),
        zz=tuple((*edge, hertz) for edge, hertz in device.shifts.items()),
    )
    return NoisePlan(settings, executor, _native(executor, settings))


def measure_noise(
    backend: Any,
    qubits: Iterable[int],
    delay: float,
    *,
    shots: int = 4096,
    seed: int | None = None,
    echo: bool = False,
    noise_model: Any = None,
    callback: Callback | None = None,
) -> MeasuredNoise:
    """Measure what some qubits suffer while they wait, and return it as a noise to train for.

    Each qubit's channel is found by tomography in qiskit-experiments' six Pauli states and three
    bases, with its neighbours in |0>. If ``R(t)`` is the transfer matrix with a wait ``t``, the
    channel is ``R(0)^-1 R(delay)``, which takes out the errors of preparation and readout as if all
    were the readout's. ``R(0)`` is fitted as wrong bits alone, and the channel as symmetric about
    Z, unless a chi-squared test at the level of 0.1% rejects that. Each coupler's ZZ is the phase
    that one qubit in |1> gives the other, at idle windows that grow fourfold from under 2 us, which
    resolves multiples of 2 pi up to 250 kHz. Qubits that are no neighbours are measured together.

    In the noise, ZZ and decay act together through the idle window and its pulses, as in
    ``idle_noise``, and the rest of each qubit's channel follows, made physical. Other correlations
    are not measured. On hardware the job is recorded before the call waits, so after Ctrl-C
    ``load_job`` collects it.

    Args:
        backend: An IBM device, a fake backend, ``simple_device(...)`` or a name.
        qubits: Physical qubits. The first becomes qubit 0 of the noise, and so on.
        delay: The idle window in seconds.
        shots: The shots of each circuit.
        seed: The simulator's seed.
        echo: Whether the idle window has dynamical decoupling, as in ``run_memory``.
        noise_model: An Aer ``NoiseModel`` in place of the backend's, on physical qubits.
        callback: Called with a ``Progress``.

    Returns:
        A noise on ``len(qubits)`` qubits, which ``train`` takes. It also holds the measured figures
        with their standard errors, and prints them beside the calibration's.

    Raises:
        TypeError: If an argument has the wrong type, or the backend is of another provider.
        ValueError: If the backend has no idle noise or lacks a qubit, or a qubit's readout is dead
            or too poor to be told from its noise.
        OSError: If IBM cannot be reached, or the job ends without data.

    Example:
        >>> from qiskit_qgvl.backends import simple_device
        >>> device = simple_device(2, t1=200e-6, t2=80e-6, readout_error=0.02, zz=4e3)
        >>> found = measure_noise(device, [0, 1], 30e-6, seed=1)
        >>> found.num_qubits, round(found.zz[0, 1].value, -3)
        (2, 4000.0)
    """
    plan = plan_noise_measurement(
        backend, qubits, delay, shots=shots, seed=seed, echo=echo, noise_model=noise_model
    )
    return plan.submit(callback=callback).result()
