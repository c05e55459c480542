"""Which circuits measure an idle window, and in what order."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from qiskit_qgvl.backends.execution.record import (
    Duration,
    JobSettings,
    PositiveInteger,
    PositiveReal,
    Probability,
)
from qiskit_qgvl.backends.tomography import bases, transfer
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.devices.waits import Wait, on_grid

RamseyPair = tuple[int, int]
"""A wire that is excited, and a neighbour whose frequency is read."""

# The phase of ZZ stays below pi in this time if ZZ is under 250 kHz, as on all IBM's devices.
_SHORTEST_RAMSEY = 2e-6
# Each idle window predicts to within pi the phase of one this much longer, even from 100 shots.
_LADDER_STEP = 4


class Probe(NamedTuple):
    """One circuit: prepare some wires, wait, and measure them. Every other wire stays in |0>.

    Attributes:
        wires: The wires, in the order of their classical bits.
        states: For each, its state as an index of the six Pauli eigenstates.
        bases: For each, the index of the basis that it is measured in.
        wait: What happens in between.
    """

    wires: tuple[int, ...]
    states: tuple[int, ...]
    bases: tuple[int, ...]
    wait: Wait


@dataclass(frozen=True, kw_only=True)
class NoiseSettings(JobSettings):
    """Everything that is needed to read the counts of ``measure_noise``, beyond ``JobSettings``.

    Attributes:
        delay: The idle window in seconds, as the device does it.
        pulses: The times of the pulses on each wire, as fractions of the idle window.
        groups: Wires that are no neighbours, and whose channels are measured together.
        pairings: Pairs whose ZZ is measured together.
        ladder: The idle windows with which ZZ is measured, ascending.
        gate_time: How much longer ZZ acts in them: half a pulse before, and half a pulse after.
        t1: The calibration's T1 of each wire, or None.
        t2: Its T2, cut to 2 T1, or None.
        zz: Two wires and the calibration's ZZ, wherever it states one.
    """

    shots: PositiveInteger
    delay: PositiveReal
    pulses: tuple[tuple[Probability, ...], ...]
    groups: tuple[tuple[int, ...], ...]
    pairings: tuple[tuple[RamseyPair, ...], ...]
    ladder: tuple[PositiveReal, ...]
    gate_time: Duration
    t1: tuple[PositiveReal | None, ...]
    t2: tuple[PositiveReal | None, ...]
    zz: tuple[tuple[int, int, float], ...]

    def __post_init__(self) -> None:
        wires = set(range(len(self.qubits)))
        pairs = [*itertools.chain(*self.pairings), *((a, b) for a, b, _ in self.zz)]
        if (
            set(itertools.chain(*self.groups)) != wires
            or not wires.issuperset(itertools.chain(*pairs))
            or {len(self.pulses), len(self.t1), len(self.t2)} != {len(wires)}
        ):
            raise ValueError("its lists do not match its qubits")

    def channel_probes(self, group: tuple[int, ...]) -> list[Probe]:
        """Return tomography of each wire of a group: without the idle window, then with it."""
        pulses = tuple(self.pulses[wire] for wire in group)
        return [
            Probe(group, (state,) * len(group), (basis,) * len(group), wait)
            for wait in (Wait(), Wait(delay=self.delay, echo=self.echo, pulses=pulses))
            for state in range(len(transfer.BLOCH))
            for basis in range(3)
        ]

    def zz_probes(self, pairing: Sequence[RamseyPair]) -> list[Probe]:
        """Return Ramsey circuits by wait, by the state of the excited wires, and by basis."""
        excited, read = (tuple(dict.fromkeys(side)) for side in zip(*pairing, strict=True))
        return [
            Probe(
                excited + read,
                (state,) * len(excited) + (bases.PLUS,) * len(read),
                (bases.IN_Z,) * len(excited) + (basis,) * len(read),
                Wait(delay=delay),
            )
            for delay in self.ladder
            for state in (bases.ZERO, bases.ONE)
            for basis in (bases.IN_X, bases.IN_Y)
        ]

    def probes(self) -> Iterator[Probe]:
        """Yield the circuits of the whole job in their order."""
        yield from itertools.chain(*map(self.channel_probes, self.groups))
        yield from itertools.chain(*map(self.zz_probes, self.pairings))

    @property
    def num_circuits(self) -> int:
        """The circuits of the whole job."""
        return sum(1 for _ in self.probes())


def neighbours_of(device: Device) -> Graph:
    """Return the pairs of wires that can have ZZ. A coupler whose gate is dead is one of them."""
    names = device.gate_names(2) if device.coupled else []
    return Graph(
        tuple(
            pair
            for pair in itertools.combinations(range(device.width), 2)
            if pair in device.shifts
            or any(device.supports(name, order) for name in names for order in (pair, pair[::-1]))
        )
    )


def pairings_of(graph: Graph, most: int) -> tuple[tuple[RamseyPair, ...], ...]:
    """Split the couplers into sets that can be measured at once, on about ``most`` wires.

    A wire is excited once, for all its remaining couplers, so there are fewer sets than wires.
    The wires around one excited wire are no neighbours of those around another.
    """
    left = {wire: set(graph.neighbours(wire)) for edge in graph.edges or () for wire in edge}
    found = []
    while any(left.values()):
        pairing, taken, near = list[RamseyPair](), set[int](), set[int]()
        for wire in sorted(left, key=lambda wire: (-len(left[wire]), wire)):
            star = {wire, *left[wire]}
            if not left[wire] or star & near or (taken and len(taken | star) > most):
                continue
            for other in sorted(left[wire]):
                pairing.append((wire, other))
                left[other].remove(wire)
            left[wire].clear()
            taken |= star
            near |= star.union(*map(graph.neighbours, star))
        found.append(tuple(pairing))
    return tuple(found)


def ladder_of(device: Device, delay: float) -> tuple[float, ...]:
    """Return ascending waits up to ``delay``, from one in which no ZZ's phase wraps around."""
    waits = [delay]
    while waits[-1] > _SHORTEST_RAMSEY:
        waits.append(waits[-1] / _LADDER_STEP)
    return tuple(sorted({on_grid(device, wait) for wait in waits}))
