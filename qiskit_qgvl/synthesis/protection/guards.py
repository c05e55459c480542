"""The codes that could guard one idle stretch, each with its circuit and its forecast."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from qiskit import ClassicalRegister, QuantumCircuit

from qiskit_qgvl.circuits.channel import logical_channel
from qiskit_qgvl.circuits.gates import FLAGS, in_a_row
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.instructions import PASSIVE
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.schedule import Timed, on_the_grid, schedule, tick
from qiskit_qgvl.devices.waits import NOTICEABLE_TURN, Wait, staggered
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, ENCODER, to_circuit
from qiskit_qgvl.synthesis.protection.stretches import Stretch
from qiskit_qgvl.synthesis.tailoring.detecting import DetectingCode, detecting_codes
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem

# A code must take away this share of the error, or the runs that it loses are not worth it.
_WORTHWHILE = 0.1
# Stretches whose ends differ by a smaller share of their length have their pulses in step.
_IN_STEP = 0.02


class Guard(NamedTuple):
    """A code for a stretch.

    Attributes:
        stretch: When and where.
        code: The code, with its figures. One on a single qubit is an echo alone.
        gain: The infidelity that it saves.
        circuit: The encoder, the wait and the decoder, on the code's wires. Until this is built,
            it is None and the figures are estimates.
    """

    stretch: Stretch
    code: DetectingCode
    gain: float
    circuit: QuantumCircuit | None = None


def _in_step(one: Stretch, other: Stretch) -> bool:
    return max(abs(other.start - one.start), abs(other.end - one.end)) < _IN_STEP * one.ticks


class Guards:
    """Finds the codes for the stretches of one circuit, on the qubits that it does not use."""

    def __init__(self, chip: Device, timed: Sequence[Timed], size: int) -> None:
        self.chip, self._size = chip, size
        self._in_use: dict[int, tuple[int, int]] = {}
        for item, wires, start, ticks in timed:
            for wire in wires if item.name not in PASSIVE else ():
                self._in_use[wire] = self._in_use.get(wire, (start,))[0], start + ticks
        if not any(entry.item.clbits for entry in timed):
            last = max((entry.start + entry.ticks for entry in timed), default=0)
            self._in_use = {wire: (first, last) for wire, (first, _) in self._in_use.items()}
        self._spare = [qubit for qubit in chip.live if qubit not in self._in_use]
        self._pool = MemoryProblem.of(chip, 0.0)
        # One colouring for all codes, so that neighbours in different codes are staggered too.
        reach = chip.graph.among([*self._in_use, *self._spare]).distances(self._in_use)
        near = [qubit for qubit, distance in reach.items() if distance < size]
        self._pulses = dict(zip(near, staggered(chip, near), strict=True))
        self._built = functools.cache(self._build)

    def bare(self, stretch: Stretch) -> float:
        """Return the infidelity of the qubit alone, with an echo that costs nothing."""
        return self.chip.idle_error(stretch.qubit, stretch.ticks * tick(self.chip))

    def is_long(self, stretch: Stretch) -> bool:
        """Return whether a stretch costs more than the pulses of an echo, and two good gates."""
        gates = [c.error for edge, c in self.chip.couplers.items() if stretch.qubit in edge]
        least = min(gates, default=0) + self._pool.matrices.pulse_error(stretch.qubit)
        return self.bare(stretch) > 2 * least

    def spares(self, stretch: Stretch) -> list[int]:
        """Return the spare qubits that a stretch can reach, if their ZZ disturbs no other qubit.

        Where the calibration states no ZZ, qubits beside others in use are the last resort.
        """
        chip, root = self.chip, stretch.qubit
        busy = {
            qubit
            for qubit, (first, last) in self._in_use.items()
            if qubit != root and first < stretch.end and stretch.start < last
        }
        for edges in ({*chip.couplers, *chip.shifts}, chip.shifts):
            beside = {wire for edge in edges if not busy.isdisjoint(edge) for wire in edge}
            free = {root, *set(self._spare).difference(beside)}
            reach = chip.graph.among(free).distances([root])
            if found := [qubit for qubit, distance in reach.items() if 0 < distance < self._size]:
                return found
        return []

    def options(self, stretch: Stretch) -> list[Guard]:
        """Return the codes that seem to gain, less those that one on the same qubits beats."""
        root, bare = stretch.qubit, self.bare(stretch)
        if self._size == 1:
            return [self._echo(stretch)]
        delay = stretch.ticks * tick(self.chip)
        pool = replace(self._pool, delay=delay).on([root, *self.spares(stretch)])
        found = [
            code for wanted in (0, 1) for code in detecting_codes(pool, self._size, wanted, [root])
        ]
        most: dict[tuple[int, ...], float] = {}
        options = []
        for code in sorted(found, key=lambda code: code.infidelity):
            if code.acceptance > most.get(code.qubits, 0) and self._gains(stretch, code):
                most[code.qubits] = code.acceptance
                options.append(Guard(stretch, code, bare - code.infidelity))
        return options

    def _echo(self, stretch: Stretch) -> Guard:
        return Guard(
            stretch, DetectingCode((stretch.qubit,), (), (3,), self.bare(stretch), 1.0), 1.0
        )

    def _turns(self, a: int, b: int, ticks: int) -> bool:
        """Return whether the ZZ between two qubits matters in so many ticks."""
        hertz = abs(self.chip.shifts.get((min(a, b), max(a, b)), 0))
        return 2 * math.pi * hertz * ticks * tick(self.chip) > NOTICEABLE_TURN

    def _disturbs(self, pulsed: Stretch, other: Stretch) -> bool:
        """Return whether an echo in one stretch leaves another in need of one.

        It turns a neighbour by half of their ZZ, and may fall in step with the neighbour's own
        pulses. On the same qubit, it keeps the other part of a Hahn echo from cancelling.
        """
        if not (other.coherent or other.pulses):
            return False
        if pulsed.qubit == other.qubit:
            return pulsed.since == other.since
        shared = min(pulsed.end, other.end) - max(pulsed.start, other.start)
        return self._turns(pulsed.qubit, other.qubit, shared)

    def with_echoes(self, guards: Sequence[Guard], stretches: Iterable[Stretch]) -> list[Guard]:
        """Return the guards, and an echo alone for each other stretch that they disturb."""
        found, taken = list(guards), {guard.stretch for guard in guards}
        rest = dict.fromkeys(own for own in stretches if own not in taken)
        for guard in found:  # It grows, since an echo disturbs its neighbours in turn.
            for own in [own for own in rest if self._disturbs(guard.stretch, own)]:
                found += self.built(self._echo(own))
                del rest[own]
        return found

    def unforeseen(self, guards: Sequence[Guard]) -> list[int]:
        """Return the coded qubits that have ZZ with a qubit in use which is not pulsed in step."""
        found = set()
        for own in (guard.stretch for guard in guards if guard.code.gates):
            cancelled = {g.stretch.qubit for g in guards if _in_step(own, g.stretch)}
            for qubit, (first, last) in self._in_use.items():
                shared = min(last, own.end) - max(first, own.start)
                if qubit not in cancelled and self._turns(own.qubit, qubit, shared):
                    found.add(own.qubit)
        return sorted(found)

    def _gains(self, stretch: Stretch, code: DetectingCode) -> bool:
        return not code.gates or code.infidelity < (1 - _WORTHWHILE) * self.bare(stretch)

    def built(self, guard: Guard) -> Iterator[Guard]:
        """Yield a guard with its circuit and its exact figures, if it fits and still gains."""
        with contextlib.suppress(_TooShortError):
            code, circuit = self._built(guard.code, guard.stretch.ticks)
            if self._gains(guard.stretch, code):
                gain = self.bare(guard.stretch) - code.infidelity if code.gates else guard.gain
                yield Guard(guard.stretch, code, gain, circuit)

    def _build(self, code: DetectingCode, ticks: int) -> tuple[DetectingCode, QuantumCircuit]:
        device, n = self.chip.on(code.qubits), len(code.qubits)
        encoder, decoder = (
            device.native(to_circuit(code.ansatz(), stage, n, n)) for stage in (ENCODER, DECODER)
        )
        pulses = tuple(self._pulses[qubit] for qubit in code.qubits)

        def around(waited: int) -> QuantumCircuit:
            try:
                wait = Wait(delay=max(waited, 1) * tick(device), echo=True, pulses=pulses)
                return in_a_row(n, [encoder, wait.between_barriers(device, range(n)), decoder])
            except ValueError:
                raise _TooShortError from None

        length = max(entry.start + entry.ticks for entry in schedule(around(ticks), device))
        circuit, noise = (
            around(2 * ticks - on_the_grid(device, length)),
            CircuitNoise.from_device(device),
        )
        noisy = noise.written_in(circuit, [0], goes_on=True)
        noisy.add_register(flags := ClassicalRegister(n - 1, FLAGS))
        for wire, bit in enumerate(flags, 1):
            noisy.measure(wire, bit)
        channel = logical_channel(noise.on_measurements(noisy, flags[:]))
        return code._replace(
            infidelity=1 - channel.fidelity, acceptance=channel.acceptance
        ), circuit

    def free_from(self, guard: Guard) -> int:
        """Return when a guard's flags have been measured."""
        times = (self.chip.stated("measure", (qubit,))[1] for qubit in guard.code.qubits[1:])
        ticks = round(max(times, default=0) / tick(self.chip))
        return guard.stretch.end + on_the_grid(self.chip, ticks)

    def clash(self, earlier: Guard, later: Guard) -> bool:
        """Return whether two guards need a spare qubit at once, or have ZZ that no echo cancels."""
        (a, *ours), (b, *theirs) = earlier.code.qubits, later.code.qubits
        one, other = earlier.stretch, later.stretch
        if not set(ours).isdisjoint(theirs):
            return other.start < self.free_from(earlier)
        if other.start >= one.end or _in_step(one, other) or a == b:
            return False
        return any((min(p, q), max(p, q)) in self.chip.shifts for p in ours for q in theirs)


class _TooShortError(Exception):
    """A stretch has no room for a code's gates and pulses."""
