"""The codes that could cover one idle window, each with its circuit and its forecast.

A code takes the idle qubit and some spare ones beside it. Its encoder, a delay with dynamical
decoupling, and the inverse of its encoder together last as long as the window did. All codes get
the quick estimate of ``tailoring.detecting``, and only the chosen ones are built and simulated.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit

from qiskit_qgvl.circuits.channel import LogicalChannel, logical_channel
from qiskit_qgvl.circuits.gates import FLAGS, in_a_row
from qiskit_qgvl.core.channels import Kraus
from qiskit_qgvl.core.kraus import kraus_from_choi
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.dynamic import ScheduledCircuit
from qiskit_qgvl.devices.instructions import PASSIVE, Hold, NoiseInstruction, on_wires, perfect, put
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.schedule import end_of, on_the_grid, schedule, tick
from qiskit_qgvl.devices.waits import NOTICEABLE_PHASE, Wait, staggered
from qiskit_qgvl.support.search import pareto_front
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, ENCODER, to_circuit
from qiskit_qgvl.synthesis.protection.drift import LEAST_WINS, Drift
from qiskit_qgvl.synthesis.protection.windows import IdleWindow, is_unmeasured
from qiskit_qgvl.synthesis.tailoring.detecting import (
    DetectingCode,
    detecting_codes,
    with_corrections,
)
from qiskit_qgvl.synthesis.tailoring.problem import MemoryProblem

# A code must take away this fraction of the error, or the runs that it loses are not worth it.
_WORTHWHILE = 0.1
# Windows whose ends differ by a smaller fraction of their length have their pulses in step.
_SYNCHRONOUS = 0.02
# Decoupling is tried in a window that costs so many pulses, and this fraction of the cheapest code.
_PULSES_WORTH, _SHORTEST_FRACTION = 4, 0.25


class Insertion(NamedTuple):
    """What could be put into an idle window: a code, or dynamical decoupling alone.

    Attributes:
        window: When and where.
        code: The code, with its figures. One on a single qubit stands for decoupling alone.
        gain: The infidelity that it saves, as a mean over the draws of the calibration.
        circuit: The encoder, the delay and the decoder, on the code's wires. Until this is built,
            it is None and the figures are estimates.
        drifted: For a code, its infidelity in each draw of the calibration.
    """

    window: IdleWindow
    code: DetectingCode
    gain: float
    circuit: QuantumCircuit | None = None
    drifted: Array = np.zeros(0)


class _Built(NamedTuple):
    """A code with its exact figures, its circuit without and with noise, and its channel."""

    code: DetectingCode
    circuit: QuantumCircuit
    noisy: QuantumCircuit
    channel: LogicalChannel


def _synchronous(one: IdleWindow, other: IdleWindow) -> bool:
    return max(abs(other.start - one.start), abs(other.end - one.end)) < _SYNCHRONOUS * one.ticks


def _unrated(code: DetectingCode) -> DetectingCode:
    """Return a code without its figures, so that an estimate and its exact twin are equal."""
    return code._replace(infidelity=0.0, acceptance=0.0, unselected=0.0)


def _native_halves(code: DetectingCode, device: Device) -> list[QuantumCircuit]:
    """Return a code's encoder and decoder in native gates. One transpilation serves for both."""
    n = len(code.qubits)
    halves = [QuantumCircuit(n), QuantumCircuit(n)]
    if code.gates:
        ansatz = code.ansatz()
        both = to_circuit(ansatz, ENCODER, n, n)
        both.barrier()
        half = halves[0]
        for item, wires in on_wires(device.native(both.compose(to_circuit(ansatz, DECODER, n, n)))):
            if item.name == "barrier":
                half = halves[1]
            else:
                put(half, item, wires)
    return halves


class CodeFinder:
    """Finds the codes for the idle windows of one circuit, on the qubits that it does not use.

    Args:
        chip: The whole device.
        circuit: The circuit with its schedule.
        size: The most qubits in one code.
        spread: The drift of the calibration, as for ``Drift``.
        rng: The source of its draws.
    """

    def __init__(
        self,
        chip: Device,
        circuit: ScheduledCircuit,
        size: int,
        spread: float,
        rng: np.random.Generator,
    ) -> None:
        self.chip, self._size, timed = chip, size, circuit.timed
        # The first and the last tick of each qubit that the circuit uses.
        self._in_use: dict[int, tuple[int, int]] = {}
        for item, wires, start, ticks in timed:
            if item.name not in PASSIVE:
                for wire in wires:
                    first, _ = self._in_use.get(wire, (start, start))
                    self._in_use[wire] = first, start + ticks
        self._unmeasured = is_unmeasured(timed)
        if self._unmeasured:
            last = end_of(timed)
            self._in_use = {wire: (first, last) for wire, (first, _) in self._in_use.items()}
        self._blocks = circuit.blocks
        taken = {*self._in_use, *(wire for block in self._blocks for wire in block.wires)}
        self._spare = [qubit for qubit in chip.live if qubit not in taken]
        self._pool = MemoryProblem.of(chip, 0.0)
        self.drift = Drift(self._pool, spread, rng)
        # The windows whose codes gain under the calibration, but not under its drift.
        self.fragile: set[IdleWindow] = set()
        # One colouring for all codes, so that neighbours in different codes are staggered too.
        reach = chip.graph.among([*self._in_use, *self._spare]).distances(self._in_use)
        near = [qubit for qubit, distance in reach.items() if distance < size]
        self._pulses = dict(zip(near, staggered(chip, near), strict=True))
        self._built = functools.cache(self._build)

    def bare(self, window: IdleWindow) -> float:
        """Return the infidelity of the qubit alone, with decoupling that costs nothing."""
        return self.chip.idle_error(window.qubit, window.ticks * tick(self.chip))

    def bare_drifted(self, window: IdleWindow) -> Array:
        """Return that infidelity in each draw of the calibration."""
        return self.drift.bare(window.qubit, window.ticks * tick(self.chip))

    def least_cost(self, qubit: int) -> float:
        """Return the error of two pulses and two good gates, which any code on a qubit adds."""
        gates = [c.error for edge, c in self.chip.couplers.items() if qubit in edge]
        return 2 * (min(gates, default=0) + self._pool.matrices.pulse_error(qubit))

    def is_long(self, window: IdleWindow) -> bool:
        """Return whether a window costs more than the cheapest code would."""
        return self.bare(window) > self.least_cost(window.qubit)

    def is_worth_pulses(self, window: IdleWindow) -> bool:
        """Return whether a window costs more than a few pulses of decoupling would."""
        pulse = self._pool.matrices.pulse_error(window.qubit)
        return self.bare(window) > max(
            _PULSES_WORTH * pulse, _SHORTEST_FRACTION * self.least_cost(window.qubit)
        )

    def is_boxed(self, window: IdleWindow) -> bool:
        """Return whether a window lies in a box, which is passed through as it is."""
        return any(
            window.qubit in wires and window.start < start + ticks and start < window.end
            for _, wires, start, ticks in self._blocks
        )

    def is_harmless(self, insertion: Insertion) -> bool:
        """Return whether a code seems no worse than the bare qubit without post-selection too."""
        return insertion.code.unselected <= self.bare(insertion.window)

    def spares(self, window: IdleWindow) -> list[int]:
        """Return the spare qubits that a window can reach, if their ZZ disturbs no other qubit.

        Where the calibration states no ZZ, qubits beside others in use are the last resort.
        """
        chip, root = self.chip, window.qubit
        busy = {
            qubit
            for qubit, (first, last) in self._in_use.items()
            if qubit != root and first < window.end and window.start < last
        }
        for edges in ({*chip.couplers, *chip.shifts}, chip.shifts):
            beside = {wire for edge in edges if not busy.isdisjoint(edge) for wire in edge}
            free = {root, *set(self._spare).difference(beside)}
            reach = chip.graph.among(free).distances([root])
            if found := [qubit for qubit, distance in reach.items() if 0 < distance < self._size]:
                return found
        return []

    def options(self, window: IdleWindow) -> list[Insertion]:
        """Return the codes that seem to gain, less those that one on the same qubits beats.

        For each set of qubits these are the Pareto front of infidelity and acceptance, and for an
        Estimator that of the harmless codes too. Their figures are estimates, and their gain
        survives drift.
        """
        root = window.qubit
        if self._size == 1:
            return [self._decoupling(window)]
        delay = window.ticks * tick(self.chip)
        pool = replace(self._pool, delay=delay).on([root, *self.spares(window)])
        places: dict[tuple[int, ...], list[DetectingCode]] = {}
        for acceptance in (0, 1):  # The bases with the least error, and those that keep the most.
            for code in detecting_codes(pool, self._size, acceptance, [root]):
                if self._gains(window, code):
                    places.setdefault(code.qubits, []).append(code)
        found = [each for codes in places.values() for each in self._robust(window, codes, delay)]
        if places and not found:
            self.fragile.add(window)
        return sorted(found, key=lambda insertion: -insertion.gain)

    def _robust(
        self, window: IdleWindow, codes: list[DetectingCode], delay: float
    ) -> Iterator[Insertion]:
        """Yield the best of some codes on the same qubits, if they gain in most draws too."""
        harmless = []
        if self._unmeasured:
            corrected = with_corrections(codes, self.chip.on(codes[0].qubits), delay)
            harmless = [c for c in (*codes, *corrected) if c.unselected <= self.bare(window)]
        best: dict[DetectingCode, None] = {}
        for some in (codes, harmless):
            front = pareto_front(some, cost=lambda c: c.infidelity, loss=lambda c: -c.acceptance)
            best.update(dict.fromkeys(front))
        drifted = self.drift.coded(list(best), delay)
        for code, errors, saved in zip(
            best, drifted, self.bare_drifted(window) - drifted, strict=True
        ):
            if np.mean(saved > 0) >= LEAST_WINS:
                yield Insertion(window, code, float(saved.mean()), None, errors)

    def _decoupling(self, window: IdleWindow) -> Insertion:
        """Return decoupling alone. Its gain is set to 1, so that the choice always takes it."""
        bare = self.bare(window)
        no_code = DetectingCode((window.qubit,), (), (3,), bare, 1.0, bare)
        return Insertion(window, no_code, 1.0)

    def _zz_matters(self, a: int, b: int, ticks: int) -> bool:
        """Return whether the ZZ between two qubits matters in so many ticks."""
        hertz = abs(self.chip.shifts.get((min(a, b), max(a, b)), 0))
        return 2 * math.pi * hertz * ticks * tick(self.chip) > NOTICEABLE_PHASE

    def _disturbs(self, pulsed: IdleWindow, other: IdleWindow) -> bool:
        """Return whether decoupling in one window leaves another in need of it.

        The pulses rotate a neighbour by half of their ZZ, and may fall in step with the neighbour's
        pulses. On the same qubit, they keep the other half of a Hahn echo from cancelling.
        """
        if not (other.coherent or other.pulses):
            return False
        if pulsed.qubit == other.qubit:
            return pulsed.since == other.since
        shared = min(pulsed.end, other.end) - max(pulsed.start, other.start)
        return self._zz_matters(pulsed.qubit, other.qubit, shared)

    def with_decoupling(
        self, insertions: Sequence[Insertion], windows: Iterable[IdleWindow]
    ) -> list[Insertion]:
        """Return the insertions, and decoupling alone for each other window that they disturb."""
        found, taken = list(insertions), {insertion.window for insertion in insertions}
        rest = dict.fromkeys(window for window in windows if window not in taken)
        for insertion in found:  # It grows, since pulses disturb further neighbours.
            for window in [window for window in rest if self._disturbs(insertion.window, window)]:
                found += self.built(self._decoupling(window))
                del rest[window]
        return found

    def decoupling_beside(
        self, insertions: Sequence[Insertion], windows: Iterable[IdleWindow]
    ) -> list[Insertion]:
        """Return the insertions, and decoupling alone for the other windows that could gain."""
        taken = {insertion.window for insertion in insertions}
        rest = (self._decoupling(own) for own in windows if not (own in taken or own.collapsed))
        return [*insertions, *(built for each in rest for built in self.built(each))]

    def unforeseen(self, insertions: Sequence[Insertion]) -> list[int]:
        """Return the coded qubits that have ZZ with a qubit in use which is not pulsed in step.

        Each code is simulated alone, so its own figures leave that ZZ out, and the report says so.
        """
        found = set()
        for window in (insertion.window for insertion in insertions if insertion.code.gates):
            cancelled = {
                each.window.qubit for each in insertions if _synchronous(window, each.window)
            }
            for qubit, (first, last) in self._in_use.items():
                shared = min(last, window.end) - max(first, window.start)
                if qubit not in cancelled and self._zz_matters(window.qubit, qubit, shared):
                    found.add(window.qubit)
        return sorted(found)

    def _gains(self, window: IdleWindow, code: DetectingCode) -> bool:
        return not code.gates or code.infidelity < (1 - _WORTHWHILE) * self.bare(window)

    def built(self, insertion: Insertion) -> Iterator[Insertion]:
        """Yield an insertion with its circuit and its exact figures, if it fits and still gains."""
        window, estimate, gain, _, drifted = insertion
        with contextlib.suppress(_TooShortError):
            code, circuit, *_ = self._built(_unrated(estimate), window.ticks)
            if not code.gates:
                yield Insertion(window, code, gain, circuit)
            elif self._gains(window, code):
                # The draws are estimates, so they move by the factor by which the estimate was off.
                drifted = drifted * code.infidelity / estimate.infidelity
                saved = self.bare_drifted(window) - drifted
                if np.mean(saved > 0) >= LEAST_WINS:
                    code = code._replace(unselected=estimate.unselected)
                    yield Insertion(window, code, float(saved.mean()), circuit, drifted)

    def as_channel(self, insertion: Insertion, *, post_selected: bool) -> Insertion:
        """Return what stands for a built code in a forecast, on the protected qubit alone.

        That is the qubit's pulses, which matter for its ZZ, and then the code's logical channel.
        """
        window, code = insertion.window, insertion.code
        if not code.gates:
            return insertion
        built = self._built(_unrated(code), window.ticks)
        channel = built.channel if post_selected else logical_channel(built.noisy)
        circuit, held = QuantumCircuit(1), 0
        for fraction in self._pulses[window.qubit]:
            until = min(on_the_grid(self.chip, round(fraction * window.ticks)), window.ticks)
            put(circuit, Hold(until - held), [0])
            put(circuit, perfect(np.eye(2)[::-1]), [0])
            held = until
        put(circuit, Hold(window.ticks - held), [0])
        choi = channel.images.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
        put(circuit, NoiseInstruction((Kraus(kraus_from_choi(choi, 2), (0,)),), 1), [0])
        return insertion._replace(code=code._replace(qubits=code.qubits[:1]), circuit=circuit)

    def _build(self, code: DetectingCode, ticks: int) -> _Built:
        """Return a code's circuit for a window of so many ticks, with its exact figures."""
        device, n = self.chip.on(code.qubits), len(code.qubits)
        encoder, decoder = _native_halves(code, device)
        pulses = tuple(self._pulses[qubit] for qubit in code.qubits)

        def around(waited: int) -> QuantumCircuit:
            try:
                wait = Wait(delay=max(waited, 1) * tick(device), echo=True, pulses=pulses)
                return in_a_row(n, [encoder, wait.between_barriers(device, range(n)), decoder])
            except ValueError:
                raise _TooShortError from None

        length = end_of(schedule(around(ticks), device))
        # The delay is shortened by as much as the gates add to it.
        circuit = around(2 * ticks - on_the_grid(device, length))
        noise = CircuitNoise.from_device(device)
        noisy = noise.written_in(circuit, [0], goes_on=True)
        read = noisy.copy()
        read.add_register(bits := ClassicalRegister(n - 1, FLAGS))
        for wire, bit in enumerate(bits, 1):
            read.measure(wire, bit)
        channel = logical_channel(noise.on_measurements(read, bits[:]))
        error = 1 - channel.fidelity
        exact = code._replace(infidelity=error, acceptance=channel.acceptance, unselected=error)
        return _Built(exact, circuit, noisy, channel)

    def free_from(self, insertion: Insertion) -> int:
        """Return the tick by which an insertion's spare qubits have been measured."""
        times = (self.chip.stated("measure", (qubit,))[1] for qubit in insertion.code.qubits[1:])
        ticks = round(max(times, default=0) / tick(self.chip))
        return insertion.window.end + on_the_grid(self.chip, ticks)

    def clash(self, earlier: Insertion, later: Insertion) -> bool:
        """Return whether two codes need a spare qubit at once, or have ZZ that no pulses cancel.

        The window of ``earlier`` must not start after that of ``later``.
        """
        (a, *ours), (b, *theirs) = earlier.code.qubits, later.code.qubits
        one, other = earlier.window, later.window
        if not set(ours).isdisjoint(theirs):
            return other.start < self.free_from(earlier)
        if other.start >= one.end or _synchronous(one, other) or a == b:
            return False
        return any((min(p, q), max(p, q)) in self.chip.shifts for p in ours for q in theirs)


class _TooShortError(Exception):
    """A window has no room for a code's gates and pulses."""
