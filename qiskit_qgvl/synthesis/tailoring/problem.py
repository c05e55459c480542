"""Keeping one qubit through an idle window on some of a device's qubits."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.devices.device import Device, misread
from qiskit_qgvl.devices.waits import Pulses, Wait, staggered
from qiskit_qgvl.noise import Noise
from qiskit_qgvl.synthesis.fitting import task as tasks
from qiskit_qgvl.synthesis.fitting.ansatz import Ansatz
from qiskit_qgvl.synthesis.fitting.task import FitTask, PostSelectionPenalty
from qiskit_qgvl.synthesis.tailoring.noisy_task import NoiseMatrices, NoisyTask, wait_channel


@dataclass(frozen=True, eq=False)
class MemoryProblem:
    """An idle window with dynamical decoupling on some wires, of which wire 0 holds the state.

    It gives the fitting kernel three tasks, each slower and truer than the one before:
    ``perfect``, ``noisy`` and ``noisy_with_zz``.

    Attributes:
        device: The qubits.
        delay: The length of the window in seconds.
        matrices: The chip's noise, which all problems of one search share.
        given_pulses: The decoupling pulses of each wire, if they are not the staggered ones.
        acceptance: The fraction of the runs to keep. Below 1, the decoder measures every wire but
            the first, and a run is discarded unless they all read 0.
    """

    device: Device
    delay: float
    matrices: NoiseMatrices
    given_pulses: Pulses | None = None
    acceptance: float = 1.0

    @classmethod
    def of(cls, device: Device, delay: float) -> MemoryProblem:
        """Return the problem on all the qubits that a search may choose from."""
        return cls(device, delay, NoiseMatrices(device))

    @property
    def post_selects(self) -> bool:
        """Whether runs may be discarded."""
        return self.acceptance < 1

    @functools.cached_property
    def pulses(self) -> Pulses:
        """The decoupling pulses of each wire."""
        return self.given_pulses or staggered(self.device, range(self.device.width))

    @property
    def wait(self) -> Wait:
        """The idle window, with those pulses."""
        return Wait(delay=self.delay, echo=True, pulses=self.pulses)

    @property
    def qubits(self) -> tuple[int, ...]:
        """The physical qubit of each wire."""
        return self.device.qubits

    def on(self, qubits: Iterable[int]) -> MemoryProblem:
        """Return the same problem on other physical qubits."""
        return replace(self, device=self.device.on(qubits))

    def decay(self, qubit: int) -> tuple[float, float]:
        """Return ``exp(-t / T1)`` and ``exp(-t / T2)`` of a physical qubit over the window."""
        t1, t2 = self.device.chip.coherence(qubit)
        return math.exp(-self.delay / t1), math.exp(-self.delay / t2)

    def bare(self, qubit: int) -> float:
        """Return the infidelity of a bare physical qubit over the window."""
        return self.device.chip.idle_error(qubit, self.delay)

    def measured(self, qubit: int) -> float:
        """Return that infidelity with the qubit's readout error."""
        return misread(self.bare(qubit), self.device.chip.readout(qubit))

    @functools.cached_property
    def best_bare(self) -> float:
        """The infidelity of the best of these qubits, left bare."""
        return min(map(self.bare, self.qubits))

    @property
    def gate_error(self) -> float:
        """The mean error of the couplers."""
        return float(np.mean([coupler.error for coupler in self.device.couplers.values()]))

    @functools.cached_property
    def noise(self) -> Noise:
        """The noise of the window with perfect pulses, less the little that they leave of ZZ."""
        uncoupled = replace(self.device, zz={})
        return self.wait.ideal_noise(uncoupled, range(uncoupled.width))

    def _task(self, channel: Channel, *, perfect: bool) -> FitTask:
        """Return the fitting task under a channel, with a penalty for discarding too many runs."""
        n, penalty = self.device.width, None
        if self.post_selects:
            misreads = {wire: 0.0 if perfect else self.device.readout(wire) for wire in range(1, n)}
            penalty = PostSelectionPenalty(misreads, 0.0 if perfect else self.acceptance)
        return tasks.memory(n, 1, channel, n, tuple(self.device.couplers), penalty)

    @functools.cached_property
    def perfect(self) -> FitTask:
        """The task of keeping a state through that noise, with perfect gates.

        With post-selection it asks for no least acceptance, so it tells only whether gates are a
        code.
        """
        return self._task(self.noise.factors(self.device.width), perfect=True)

    @functools.cached_property
    def noisy(self) -> NoisyTask:
        """The same task with the device's gates and pulses.

        The qubits are independent in the idle window here, which keeps the kernel on its quick
        path.
        """
        windows = (replace(self.wait, pulses=(times,)) for times in self.pulses)
        factors = np.stack(list(map(self.matrices.window, self.qubits, windows)))
        task = replace(self._task((), perfect=False), factors=factors)
        return NoisyTask(**vars(task), matrices=self.matrices, qubits=self.qubits)

    @functools.cached_property
    def noisy_with_zz(self) -> NoisyTask:
        """The same task with ZZ in the idle window, which is slower."""
        if not self.device.shifts:
            return self.noisy
        return replace(self.noisy, channel=wait_channel(self.device, self.wait), factors=None)

    def is_beaten_by(self, infidelity: float) -> bool:
        """Return whether a code with perfect gates does 1% better than a bare qubit."""
        return infidelity < 0.99 * self.best_bare - 1e-12

    def rooted(self) -> list[MemoryProblem]:
        """Return the problem with each qubit first and the rest by distance, central ones first.

        The first qubit holds the state and is measured, so a better readout breaks a tie.
        """
        chip = self.device.chip
        orders = chip.graph.from_middle(self.qubits)
        orders.sort(key=lambda entry: (entry[0], chip.readout(entry[1][0]), entry[1]))
        return [self.on(order) for _, order in orders]

    def parts(self, size: int) -> list[MemoryProblem]:
        """Return each ``size`` connected qubits from the middle outwards, least decay first."""
        orders = [self.on(part).rooted()[0] for part in itertools.combinations(self.qubits, size)]
        whole = [part for part in orders if len(part.qubits) == size]
        return sorted(whole, key=lambda part: sum(map(self.bare, part.qubits)))

    def hosts(self, ansatz: Ansatz) -> Iterator[MemoryProblem]:
        """Yield each order of these qubits that has couplers for the gates of ``ansatz``."""
        needed, graph = {ansatz.pairs[at] for at in ansatz.gates}, self.device.chip.graph
        for order in itertools.permutations(self.qubits):
            if all(order[b] in graph.neighbours(order[a]) for a, b in needed):
                yield self.on(order)
