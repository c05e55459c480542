"""The noise that comes with time on a device: relaxation, static ZZ and detuning.

A circuit is scheduled, and its gates are visited in the order of their starts. A qubit that is
still in |0> suffers nothing. Any other is charged for its idle time only when something needs its
state, so that a long idle window becomes one channel.

Each coupler has the Hamiltonian ``2 pi zz |11><11|``, and a detuned qubit ``2 pi detuning |1><1|``.
These diagonal terms commute with diagonal gates, so their phase is written in only before other
gates. They do not commute with relaxation, since a decay ends the shift of the neighbours at a
random moment. Where that matters, a qubit relaxes in one channel with its neighbours.
"""

import functools
from collections.abc import Callable, Iterable

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction

from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.devices.branches import SWITCH, Switch
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.instructions import HOLD, PASSIVE, NoiseInstruction, kind_of, put
from qiskit_qgvl.devices.schedule import Timed, end_of, latency_of, schedule, tick
from qiskit_qgvl.noise.idling import phase_shift, relaxation_among

_DIAGONAL = ("rz", "cz", HOLD)
# While the ZZ phase is below so many radians, it is taken to commute with relaxation. That changes
# a fidelity by under 1% of the probability of a decay in that time, which at 4 kHz is under 1 us.
_SMALL_PHASE = 0.02


class IdleNoise:
    """Writes a device's idle noise between the instructions of circuits, for ``CircuitNoise``.

    Attributes:
        device: The device whose wires the circuits are on.
        append: Appends an instruction on some wires to a circuit, together with its error.
    """

    def __init__(
        self, device: Device, append: Callable[[QuantumCircuit, CircuitInstruction, Wires], None]
    ) -> None:
        self.device, self.append = device, append
        self.relaxation = functools.cache(self._relaxation)
        self.phase = functools.cache(self._phase)

    def _relaxation(self, wire: int, ticks: int, shifts: tuple[float, ...]) -> NoiseInstruction:
        factor = relaxation_among(*self.device.coherence(wire), ticks * tick(self.device), shifts)
        return NoiseInstruction((factor,), len(factor.wires))

    def _phase(self, hertz: float, ticks: int, width: int) -> NoiseInstruction:
        return NoiseInstruction((phase_shift(hertz, ticks * tick(self.device), width),), width)

    def _acts_from(self, entry: Timed) -> int:
        """Return the start of an instruction, or for a switch that of its branches."""
        if entry.item.name == SWITCH:
            return entry.start + latency_of(entry.item.operation, self.device)
        return entry.start

    def written_in(
        self, circuit: QuantumCircuit, inputs: Iterable[int], *, goes_on: bool
    ) -> QuantumCircuit:
        """Return a native circuit with all its noise, and with no delays or barriers.

        The qubits of a switch idle for its latency, and then each branch has its own noise. The
        arguments are those of ``CircuitNoise.written_in``.
        """
        timed = schedule(circuit, self.device)
        gates = sorted((e for e in timed if e.item.name not in PASSIVE), key=self._acts_from)
        last = {wire: entry for entry in gates for wire in (*entry.wires, *entry.item.clbits)}
        writer = _IdleWriter(self, circuit)
        writer.start(tuple(inputs), 0)
        final_measurements = []
        for entry in gates:
            item, wires, start, ticks = entry
            spent = [wire for wire in wires if last[wire] is entry and not goes_on]
            if item.name == SWITCH:
                writer.switch(item.operation, start, ticks)
            else:
                writer.before_gate(item.name, wires, start, ticks)
                if kind_of(item.name) == "measure" and spent and last[item.clbits[0]] is entry:
                    # Aer samples many shots from one run only if the measurements come last.
                    del writer.idle_from[wires[0]]
                    final_measurements.append(entry)
                elif item.name != HOLD:
                    self.append(writer.result, item, wires)
            writer.spent.update(spent)
        if goes_on:
            for wire in list(writer.idle_from):
                writer.catch_up(wire, end_of(timed))
        for entry in final_measurements:
            self.append(writer.result, entry.item, entry.wires)
        return writer.result


class _IdleWriter:
    """One noisy circuit in the making, and how far each wire has been charged for its time.

    Attributes:
        result: The circuit so far.
        idle_from: For each wire that has left |0>, the tick up to which it has relaxed.
        spent: The wires that nothing reads again. Their ZZ still shifts their neighbours.
    """

    def __init__(self, noise: IdleNoise, circuit: QuantumCircuit) -> None:
        self.result, self._noise = circuit.copy_empty_like(), noise
        self.idle_from: dict[int, int] = {}
        self.spent: set[int] = set()
        # A term of the Hamiltonian goes by its wires: one for a detuning, and two for a ZZ.
        self._phased_until: dict[Wires, int] = {}
        device = noise.device
        terms: dict[Wires, float] = {(wire,): hz for wire, hz in device.detunings.items()}
        terms.update(device.shifts.items())
        self._terms = [
            {w: hz for w, hz in terms.items() if wire in w} for wire in range(device.width)
        ]
        self._radians = 2 * np.pi * tick(device)

    def start(self, wires: Wires, time: int) -> None:
        """Note that these wires leave |0> at ``time``, unless they have already."""
        for wire in wires:
            if wire not in self.idle_from:
                self._restart(wire, time)

    def before_gate(self, name: str, wires: Wires, start: int, ticks: int) -> None:
        """Charge what must come before a gate. For ZZ, the gate happens at its middle."""
        self.start(wires, start)
        commutes = name in _DIAGONAL
        for wire in wires:
            self._relax(wire, start)
            for other in self._neighbours(wire):
                if not commutes and self._zz_matters(other, start):
                    self._relax(other, start)
        pair = tuple(sorted(wires))
        if len(pair) == 2 and pair in self._phased_until:
            # A two-qubit gate is calibrated with the ZZ of its own coupler.
            self._add_phases(wires[0], start, only=pair)
            self._phased_until[pair] = start + ticks
        for wire in wires:
            if not commutes:
                self._add_phases(wire, start + ticks // 2)
            self.idle_from[wire] = start + ticks

    def switch(self, switch: Switch, start: int, ticks: int) -> None:
        """Charge the latency of the bits, and write into each branch the noise of its own time."""
        wires, device = switch.wires, self._noise.device
        self.start(wires, start)
        for wire in wires:
            self.catch_up(wire, start + latency_of(switch, device))
        beside = {other for wire in wires for other in self._neighbours(wire)}.difference(wires)
        branches = {}
        for value, branch in switch.branches.items():
            inner, timed = _IdleWriter(self._noise, branch), schedule(branch, device)
            inner.start((*wires, *beside), 0)
            # Neighbours shift the branch's qubits. Their own relaxation is charged outside it.
            inner.spent.update(beside)
            inner.idle_from.update(dict.fromkeys(beside, ticks))
            for entry in timed:
                if entry.item.name not in PASSIVE:
                    inner.before_gate(entry.item.name, entry.wires, entry.start, entry.ticks)
                    self._noise.append(inner.result, entry.item, entry.wires)
            for wire in wires:
                inner.catch_up(wire, end_of(timed))
            branches[value] = inner.result
        switch.with_branches(branches).append_to(self.result)
        for wire in wires:
            self._restart(wire, start + ticks)

    def catch_up(self, wire: int, time: int) -> None:
        """Charge a wire for everything up to ``time``."""
        self._relax(wire, time)
        self._add_phases(wire, time)

    def _restart(self, wire: int, time: int) -> None:
        self.idle_from[wire] = time
        self._phased_until.update(dict.fromkeys(self._terms[wire], time))

    def _neighbours(self, wire: int) -> dict[int, float]:
        """Return the ZZ in Hz with each neighbour that has left |0>."""
        pairs = ((sum(w) - wire, hertz) for w, hertz in self._terms[wire].items() if len(w) == 2)
        return {other: hertz for other, hertz in pairs if other in self.idle_from}

    def _unspent_neighbours(self, wire: int) -> dict[int, float]:
        return {w: hertz for w, hertz in self._neighbours(wire).items() if w not in self.spent}

    def _zz_matters(self, wire: int, time: int) -> bool:
        """Return whether a wire has idled so long that the moment of a decay matters to others."""
        shift = sum(map(abs, self._unspent_neighbours(wire).values()))
        return shift * self._radians * (time - self.idle_from[wire]) > _SMALL_PHASE

    def _add_phases(self, wire: int, time: int, only: Wires | None = None) -> None:
        for wires, hertz in self._terms[wire].items():
            matters = self.idle_from.keys() >= set(wires) and not self.spent.issuperset(wires)
            if matters and only in (None, wires) and time > self._phased_until[wires]:
                ticks = time - self._phased_until[wires]
                put(self.result, self._noise.phase(hertz, ticks, len(wires)), wires)
                self._phased_until[wires] = time

    def _relax(self, wire: int, time: int) -> None:
        if (ticks := time - self.idle_from[wire]) <= 0:
            return
        near = {}
        if self._zz_matters(wire, time):
            self._add_phases(wire, time)
            near = self._unspent_neighbours(wire)
        noise = self._noise.relaxation(wire, ticks, tuple(near.values()))
        put(self.result, noise, [wire, *near][: noise.num_qubits])
        self.idle_from[wire] = time
