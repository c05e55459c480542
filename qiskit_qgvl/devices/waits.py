"""The idle window between corrections: a given noise, or a delay with or without decoupling.

Dynamical decoupling is a few X pulses, which flip the sign of a qubit's Z terms. Each qubit's
sign follows a Walsh function over the window. Such a function has mean zero, which cancels a
detuning, and two different ones are orthogonal, which cancels the ZZ between their qubits. So the
coupling graph is coloured, and each colour gets a function. The user's option is ``echo``.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from qiskit import QuantumCircuit

from qiskit_qgvl.devices import noise_models
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.instructions import NoiseInstruction, on_wires, put
from qiskit_qgvl.devices.read import is_noise_model, read_device
from qiskit_qgvl.devices.schedule import delay_of, grid, on_the_grid, shortest_delay, tick, ticks_of
from qiskit_qgvl.noise import Noise, per_qubit, thermal_relaxation
from qiskit_qgvl.noise.base import NoiseLike
from qiskit_qgvl.noise.custom import as_noise
from qiskit_qgvl.noise.idling import idling
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.warning import warn

Pulses = tuple[tuple[float, ...], ...]
"""For each wire, the fractions of an idle window after which it gets an X."""

# Rounding a delay by less than this fraction changes no fidelity noticeably.
_NOTICEABLE_ROUNDING = 0.01
# A ZZ phase of this many radians costs a pair 1.5e-3, about the error of a good gate.
NOTICEABLE_PHASE = 0.1
# Pulse times are read to this fraction of the window, which undoes their rounding to the grid.
_FINEST_FRACTION = 1 / 32


def walsh_pulses(order: int) -> tuple[float, ...]:
    """Return where the Walsh function with ``order`` sign changes flips, and then flips back.

    Order 1 is (1/2, 1) and order 2 is (1/4, 3/4). Each cancels a detuning, and any two different
    ones cancel the ZZ between their qubits.
    """
    bits = order.bit_length()
    mask = int(f"{order ^ order >> 1:0{bits}b}"[::-1], 2)
    signs = [(step & mask).bit_count() % 2 for step in range(2**bits)] + [0]
    return tuple(i / 2**bits for i in range(1, 2**bits + 1) if signs[i] != signs[i - 1])


def staggered(device: Device, wires: Sequence[int]) -> Pulses:
    """Return decoupling pulses for these wires in which no two neighbours are alike."""
    groups = enumerate(device.graph.colours(wires), 1)
    pulses = {wire: walsh_pulses(order) for order, group in groups for wire in group}
    return tuple(pulses[wire] for wire in wires)


def pulses_of(wait: QuantumCircuit, device: Device) -> Pulses:
    """Return the pulse times of a circuit of delays and pulses.

    This recovers the decoupling of tailored circuits, so that a delay of another length can have
    the same.
    """
    waited, moments = [0] * wait.num_qubits, [set[int]() for _ in wait.qubits]
    for item, wires in on_wires(wait):
        if item.name == "delay":
            waited[wires[0]] += ticks_of(item, wires, device)
        elif item.name != "barrier":
            moments[wires[0]].add(waited[wires[0]])
    return tuple(
        tuple(round(at / (total or 1) / _FINEST_FRACTION) * _FINEST_FRACTION for at in sorted(own))
        for own, total in zip(moments, waited, strict=True)
    )


@dataclass(frozen=True)
class Wait:
    """One idle window: a noise, or a delay. With neither, nothing happens.

    Attributes:
        noise: The noise of the window.
        delay: Its length in seconds, pulses included.
        echo: Whether the delay has dynamical decoupling.
        pulses: The pulses that a code was made for. By default they are ``staggered``.
    """

    noise: Noise | None = None
    delay: float | None = None
    echo: bool = False
    pulses: Pulses | None = None

    def __str__(self) -> str:
        if self.delay is None:
            return repr(self.noise)
        length = f"{self.delay * 1e6:.6g} us"
        return f"{length} with echo" if self.echo else length

    def pulses_on(self, device: Device, wires: Sequence[int]) -> Pulses:
        """Return the pulses of each of these wires."""
        if not (self.echo and self.delay):
            return ((),) * len(wires)
        return self.pulses or staggered(device, wires)

    def circuit(self, device: Device, wires: Sequence[int]) -> QuantumCircuit:
        """Return the idle window on some of a device's wires."""
        circuit = QuantumCircuit(device.width)
        if self.noise is not None:
            put(circuit, NoiseInstruction(self.noise.factors(len(wires)), len(wires)), wires)
        elif self.delay:
            for wire, fractions in zip(wires, self.pulses_on(device, wires), strict=True):
                _append_pulsed(circuit, device, wire, self.delay, fractions)
        return circuit

    def between_barriers(self, device: Device, wires: Sequence[int]) -> QuantumCircuit:
        """Return ``circuit`` so that no gate slides into the window, or cancels across it."""
        barrier = QuantumCircuit(device.width)
        barrier.barrier()
        return barrier.compose(self.circuit(device, wires), copy=False).compose(barrier)

    def ideal_noise(self, device: Device, wires: Sequence[int]) -> Noise:
        """Return the delay as a noise on these wires, with perfect pulses that take no time.

        This is the ``Noise`` that a code is trained for. Without ZZ and pulses it is independent
        relaxation, which keeps the fast paths of training open.
        """
        part, time = device.on(device.qubits[wire] for wire in wires), self.delay or 0.0
        pulses = self.pulses_on(device, wires)
        if not (part.shifts or any(pulses)):
            return per_qubit([thermal_relaxation(*device.coherence(wire), time) for wire in wires])
        t1, t2 = zip(*map(device.coherence, wires), strict=True)
        return idling(t1, t2, time, [(*edge, hz) for edge, hz in part.shifts.items()], pulses)

    def warn_of_zz(self, device: Device, wires: Sequence[int]) -> None:
        """Warn if these wires are idle without dynamical decoupling, and their ZZ matters."""
        shifts = [abs(hz) for edge, hz in device.shifts.items() if set(edge) <= set(wires)]
        phase = 2 * math.pi * max(shifts, default=0) * (self.delay or 0)
        if not self.echo and phase > NOTICEABLE_PHASE:
            ignored = "" if device.noise_model is None else ", which your noise model leaves out"
            warn(
                "the idle window has no dynamical decoupling, and static ZZ rotates neighbours by "
                f"up to {phase:.2g} rad in it{ignored}. Use echo=True, or --echo on the command "
                "line."
            )


def _append_pulsed(
    circuit: QuantumCircuit, device: Device, wire: int, delay: float, fractions: Sequence[float]
) -> None:
    """Append delays and pulses that last ``delay`` together, with the delays in these fractions.

    The pulses' own duration comes off the delay first. A window that leaves a gap shorter than the
    device's shortest delay is refused.
    """
    pulse, size = device.pulse(wire) if fractions else [], grid(device)
    length = sum(on_the_grid(device, ticks_of(item, (wire,), device)) for item in pulse)
    free = round(delay / tick(device)) - len(fractions) * length
    ends = [round(fraction * free / size) * size for fraction in fractions]
    gaps = [end - start for start, end in itertools.pairwise([0, *ends, free])]
    needed = gaps[:-1] if fractions and fractions[-1] == 1 else gaps
    if min(needed) < shortest_delay(device):
        raise ValueError(
            f"a delay of {delay:.3g} s is too short for the {len(fractions)} pulses of dynamical "
            f"decoupling on {device.name}. Use a longer one, or echo=False."
        )
    for position, gap in enumerate(gaps):
        if position:
            for item in pulse:
                put(circuit, item, [wire])
        if gap:
            put(circuit, delay_of(device, gap), [wire])


def on_grid(device: Device, delay: float) -> float:
    """Return the nearest delay that the device can do.

    A warning tells if that is more than 1% away.
    """
    size = grid(device)
    ticks = round(delay / tick(device) / size) * size
    rounded = (max(ticks, shortest_delay(device)) if delay else 0) * tick(device)
    if abs(rounded - delay) > _NOTICEABLE_ROUNDING * delay:
        warn(
            f"the delay of {delay:.4g} s was rounded to {rounded:.4g} s: the device waits in steps "
            f"of {size * tick(device):.4g} s, and {shortest_delay(device) // size} at the least"
        )
    return float(f"{rounded:.15g}")


def can_wait(device: Device) -> bool:
    """Return whether a delay does anything on a device."""
    model = device.noise_model
    return device.kind != "simulator" if model is None else noise_models.has_idle_noise(model)


def choose_wait(
    device: Device,
    noise: NoiseLike,
    delay: float | None,
    echo: bool,
    default: NoiseLike,
    width: int,
) -> Wait:
    """Return the idle window that a user's arguments ask for, if the device can do it.

    The arguments are those of ``run_memory``. With neither a noise nor a delay, a simulator takes
    the noise ``default``, which must fit ``width`` qubits.
    """
    if noise is not None and delay is not None:
        raise ValueError("an idle window is either noise or delay, but both were given")
    if delay is not None:
        if (delay := checks.non_negative("delay", delay)) and not can_wait(device):
            raise ValueError(
                "this simulator has no idle noise, so a delay would do nothing. Give a noise in "
                "its place, or use a device such as fake_boston or simple_device(...)."
            )
        if "delay" not in device.calibration:
            raise ValueError(f"{device.name} has no delay instruction, so it cannot wait")
        device.warn_of_long_delay(delay)
        return Wait(delay=on_grid(device, delay), echo=echo)
    if is_noise_model(noise):
        raise TypeError("noise is that of an idle window. Pass an Aer NoiseModel as noise_model.")
    if noise is None and device.kind != "simulator":
        raise ValueError(
            f"on a device such as {device.name} the idle window must be given: for example "
            "delay=30e-6, or --delay 30us on the command line"
        )
    if device.kind == "hardware":
        raise ValueError(f"{device.name} is real hardware, which takes no noise. Give a delay.")
    if echo:
        raise ValueError(
            "echo=True puts pulses within a delay, so it needs a delay and not a noise"
        )
    chosen = as_noise(default if noise is None else noise)
    chosen.factors(width)
    return Wait(noise=chosen)


def idle_noise(backend: Any, qubits: Iterable[int], delay: float, *, echo: bool = False) -> Noise:
    """Return what a device's qubits suffer while they are idle: relaxation, and static ZZ.

    Each qubit relaxes with its T1 and T2, under ``H = 2 pi zz |11><11|`` on each coupler between
    the given qubits. Their other neighbours are taken to be in |0>. T2 is cut to 2 T1. A warning
    tells of a missing T1 (read as infinite), T2 (read as 2 T1) or ZZ (read as 0).

    Args:
        backend: A backend with a calibration, or a name for ``get_backend``. A ``Target`` will
            do, but holds no ZZ.
        qubits: Physical qubits. The first becomes qubit 0 of the noise, and so on.
        delay: The length of the idle window in seconds.
        echo: Whether it has the dynamical decoupling of ``run_memory``, here with perfect pulses.

    Returns:
        A ``Noise`` on as many qubits, for ``train`` or ``discover``.

    Raises:
        ValueError: If the backend has no calibration of T1 and T2, or lacks one of the qubits.

    Example:
        >>> from qiskit_qgvl import codes, train
        >>> from qiskit_qgvl.backends import simple_device
        >>> device = simple_device(3, t1=400e-6, t2=40e-6, zz=4e3)
        >>> code = codes.from_stabilizers(["IXX", "XXI"])
        >>> round(train(code, idle_noise(device, [0, 1, 2], 8e-6, echo=True)).fidelity, 3)
        0.967
    """
    chip = read_device(backend)
    device, delay = chip.on(chip.checked(qubits)), checks.non_negative("delay", delay)
    if not chip.calibration.qubit_properties:
        raise ValueError(
            "the backend has no calibration of T1 and T2. Use a device or a snapshot of one, "
            "or noise.thermal_relaxation(t1, t2, time)."
        )
    device.warn_of_missing_coherence()
    device.warn_of_long_delay(delay)
    if delay and device.lacks_zz:
        warn(f"ZZ is {device.zz_text()}")
    wait = Wait(delay=delay, echo=checks.flag("echo", echo))
    return wait.ideal_noise(device, range(device.width))
