"""When each instruction of a native circuit runs: as late as it can.

Qiskit's passes give the same times, and the tests hold these against them. They need a
``Target`` and a DAG for each circuit, which the search for a tailored code cannot afford.

They also refuse ``if_else``. Here all the branches on one measurement are a switch, which stops
every wire for the latency and then for as long as its longest branch. In a user's circuit a switch
stops only its own wires: see ``dynamic``.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction, Delay
from qiskit.circuit.classical import expr

from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices.branches import SWITCH, Switch, moved_to, with_switches
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.expressions import value_of
from qiskit_qgvl.devices.instructions import HOLD, on_wires, put

# Times are whole ticks, so a device that states no time step gets one too fine to matter.
_FINEST_TICK = 1e-15
LATENCY = 600e-9
"""The seconds from a measurement's end to its branch. No calibration states it: IBM quotes this."""
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}


class Timed(NamedTuple):
    """An instruction with its start and duration in ticks. A switch has only the wires it uses."""

    item: CircuitInstruction
    wires: Wires
    start: int
    ticks: int


def tick(device: Device) -> float:
    """Return the device's time step in seconds.

    All times in a schedule are whole numbers of these, so that no rounding adds up.
    """
    return device.calibration.dt or _FINEST_TICK


def grid(device: Device) -> int:
    """Return the number of ticks at whose multiples instructions may start."""
    target = device.calibration
    return math.lcm(target.granularity, target.pulse_alignment, target.acquire_alignment)


def on_the_grid(device: Device, ticks: int) -> int:
    """Return the first tick from ``ticks`` on at which an instruction may start."""
    return ticks + -ticks % grid(device)


def delay_of(device: Device, ticks: int) -> Delay:
    """Return a delay in ``dt``, or in seconds for a noise model or a device without ``dt``."""
    stepped = device.calibration.dt and device.noise_model is None
    return Delay(ticks, "dt") if stepped else Delay(ticks * tick(device), "s")


def shortest_delay(device: Device) -> int:
    """Return the ticks of the shortest delay that the device takes."""
    return on_the_grid(device, max(1, device.calibration.min_length))


def latency_of(switch: Switch, device: Device) -> int:
    """Return the ticks for which a switch waits for its bits.

    That is ``LATENCY`` on the device's grid. It is 0 if the bits have arrived for an earlier
    switch, and on a simulator where nothing takes time.
    """
    steps = math.ceil(LATENCY / (tick(device) * grid(device)) - 1e-9)
    return steps * grid(device) if switch.waits and device.coupled else 0


def end_of(timed: Iterable[Timed]) -> int:
    """Return the tick at which the last instruction ends."""
    return max((entry.start + entry.ticks for entry in timed), default=0)


def ticks_of(item: CircuitInstruction, wires: Wires, device: Device) -> int:
    """Return how long an instruction lasts."""
    if item.name == SWITCH:
        ends = (end_of(schedule(branch, device)) for branch in item.operation.branches.values())
        return latency_of(item.operation, device) + max(ends, default=0)
    if item.name == HOLD:
        return int(item.operation.ticks)
    if item.name == "delay":
        return delay_ticks(item.operation, device)
    return round(device.stated(item.name, wires)[1] / tick(device))


def delay_ticks(delay: Delay, device: Device, stretch: int = 0) -> int:
    """Return the length of a delay, if any stretch in it has so many ticks."""

    def in_ticks(length: float, unit: str) -> float:
        return length if unit == "dt" else length * (_SECONDS[unit] / tick(device))

    def look_up(leaf: Any) -> float:
        return stretch if isinstance(leaf, expr.Stretch) else in_ticks(leaf.value(), leaf.unit())

    if delay.unit == "expr":
        return max(0, math.floor(value_of(delay.duration, look_up) + 1e-9))
    return round(in_ticks(delay.duration, delay.unit))


def latest(operations: Sequence[tuple[Iterable[Hashable], int]], least: int = 1) -> list[int]:
    """Return the latest start of each operation, given its wires and its duration, in order.

    No wire is left a gap that is shorter than ``least``.
    """
    # Time runs backwards from the end here. This is when each wire's next operation starts.
    taken: dict[Hashable, int] = {}
    before_end = []
    for wires, duration in reversed(operations):
        following = [taken[wire] for wire in wires if wire in taken]
        end = max(following, default=0)
        if any(0 < end - time < least for time in following):
            end += least
        before_end.append(end + duration)
        taken.update(dict.fromkeys(wires, end + duration))
    total = max(before_end, default=0)
    if any(0 < total - time < least for time in taken.values()):
        total += least
    return [total - time for time in reversed(before_end)]


def schedule(circuit: QuantumCircuit, device: Device) -> list[Timed]:
    """Return ``timed_in_order`` in the order of the starts."""
    return sorted(timed_in_order(circuit, device), key=lambda entry: entry.start)


def timed_in_order(circuit: QuantumCircuit, device: Device) -> list[Timed]:
    """Return the instructions of a circuit on a device's wires, with their times.

    Each is as late as it can be, so that qubits stay in |0>, where they suffer nothing, for as long
    as they can. Each starts on the device's grid.
    """
    size = grid(device)
    switched = with_switches(circuit) if circuit.has_control_flow_op() else None
    items = [(item, w, ticks_of(item, w, device)) for item, w in on_wires(circuit, switched)]
    slots = [((*wires, *item.clbits), t + -t % size) for item, wires, t in items]
    starts = latest(slots, shortest_delay(device))
    return [
        Timed(item, item.operation.wires if item.name == SWITCH else wires, start, ticks)
        for (item, wires, ticks), start in zip(items, starts, strict=True)
    ]


def _placed(switch: Switch, device: Device, places: Sequence[int]) -> Switch:
    """Return a switch on ``places``. For a simulator, each branch has its idle time as delays."""
    branches = {}
    for value, branch in switch.branches.items():
        if device.kind == "hardware" or not device.coupled:
            branches[value] = moved_to(branch, places, QuantumCircuit(max(places) + 1))
        else:
            (closed := branch.copy()).barrier(switch.wires)
            branches[value] = padded(closed, device, places, switch.wires)
    return Switch(switch.tested, branches)


def padded(
    circuit: QuantumCircuit, device: Device, places: Sequence[int], inputs: Iterable[int] = ()
) -> QuantumCircuit:
    """Return a circuit with its idle time as delays, and with wire ``i`` on ``places[i]``.

    Hardware also gets the delays before a qubit's first gate, which it needs to keep the timing.
    So do the wires ``inputs``, which do not start in |0>.
    """
    hardware = device.kind == "hardware"
    result = QuantumCircuit(device.chip.width if hardware else max(places) + 1)
    result.add_register(*circuit.cregs)
    timed = schedule(circuit, device)
    used = {wire for item, wires, *_ in timed if item.name != "barrier" for wire in wires}
    free = dict.fromkeys(used if hardware else inputs, 0)
    used.update(free)

    def wait(wires: Iterable[int], until: int) -> None:
        for wire in filter(free.__contains__, wires):
            if until > free[wire] and "delay" in device.calibration:
                put(result, delay_of(device, until - free[wire]), [places[wire]])

    for item, wires, start, ticks in timed:
        if item.name == SWITCH:
            # Hardware takes the latency by itself, and no wire goes on before the branch has ended.
            switch, free = item.operation, dict.fromkeys(wires, start) | free
            stopped = list(free) if hardware else wires
            wait(stopped, start if hardware else start + latency_of(switch, device))
            free.update(dict.fromkeys(stopped, start + ticks))
            _placed(switch, device, places).append_to(result)
            continue
        if item.name == "barrier":
            wires = tuple(wire for wire in wires if wire in used)
            item = CircuitInstruction(Barrier(len(wires)))
        else:
            free = dict.fromkeys(wires, start) | free
        if item.name == "delay" or not wires:
            continue
        wait(wires, start)
        free.update(dict.fromkeys(filter(free.__contains__, wires), start + ticks))
        put(result, item, [places[wire] for wire in wires])
    return result
