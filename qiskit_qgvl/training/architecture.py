"""The shape of a network, and the chain of steps that it stands for.

A global layer from ``a`` to ``b`` qubits is one unitary on ``a + b``, with the new layer in |0>
above the old, which is then discarded. A layer of a quantum autoencoder (QAE) is ``b`` unitaries on
``a + 1`` qubits, one for each new qubit.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qiskit_qgvl.core.channels import Channel, restrict
from qiskit_qgvl.core.linalg import Array, random_isometry
from qiskit_qgvl.core.steps import AddWires, Discard, Fixed, Isometry, Step, Unitary
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.resources import require_memory, require_qubits

ANSATZES = ("global", "qae")


@dataclass(frozen=True)
class Architecture:
    """Which trainable matrix acts on which wires of which layer. Make one with ``checked``."""

    widths: tuple[int, ...]
    ansatz: str
    inverse_decoder: bool

    @classmethod
    def checked(
        cls, widths: Iterable[int], ansatz: str, inverse_decoder: bool, *, dense: bool = True
    ) -> Architecture:
        """Check a user's arguments. The width is limited only if its layers will be ``dense``."""
        if not isinstance(widths, Iterable) or isinstance(widths, str):
            raise TypeError(f"widths must be a list such as [3, 1, 3], got {widths!r}")
        sizes = tuple(checks.integer("each width", width, minimum=1) for width in widths)
        if len(sizes) < 2:
            raise ValueError(f"widths must hold an input and an output width, got {list(sizes)}")
        if dense:
            require_qubits(max(sizes), "the widest layer")
        mirrored = checks.flag("inverse_decoder", inverse_decoder)
        if mirrored and (sizes != sizes[::-1] or len(sizes) % 2 == 0):
            raise ValueError(
                f"inverse_decoder needs widths that mirror around a middle one, got {list(sizes)}"
            )
        return cls(sizes, checks.choice("ansatz", ansatz, ANSATZES), mirrored)

    def __str__(self) -> str:
        name = "global" if self.ansatz == "global" else "QAE"
        tied = " with an inverse decoder" if self.inverse_decoder else ""
        return f"{'-'.join(map(str, self.widths))} {name} network{tied}"

    @property
    def free_layers(self) -> int:
        """How many layers, from the first on, have matrices of their own."""
        return (len(self.widths) - 1) // (2 if self.inverse_decoder else 1)

    @functools.cached_property
    def layers(self) -> tuple[tuple[Unitary, ...], ...]:
        """The gates of each layer, in order, with the old layer on the low wires."""
        index = itertools.count()
        layers: list[tuple[Unitary, ...]] = []
        for position, (a, b) in enumerate(itertools.pairwise(self.widths)):
            if position >= self.free_layers:
                swapped = [*range(a, a + b), *range(a)]
                gates = [
                    Unitary(gate.index, tuple(swapped[wire] for wire in gate.wires), inverse=True)
                    for gate in reversed(layers[len(self.widths) - 2 - position])
                ]
            elif self.ansatz == "global":
                gates = [Unitary(next(index), tuple(range(a + b)))]
            else:
                gates = [Unitary(next(index), (*range(a), a + j)) for j in range(b)]
            layers.append(tuple(gates))
        return tuple(layers)

    def is_isometry(self, layer: int) -> bool:
        """Whether a layer is one unitary of which only the first columns ever matter."""
        return len(self.layers[layer]) == 1 and not self.inverse_decoder

    @functools.cached_property
    def shapes(self) -> tuple[tuple[int, int], ...]:
        """The shape of each trainable matrix."""
        return tuple(
            (2 ** len(gate.wires), 2 ** (old if self.is_isometry(layer) else len(gate.wires)))
            for layer, old in enumerate(self.widths[: self.free_layers])
            for gate in self.layers[layer]
        )

    @property
    def size(self) -> int:
        """The number of entries in all trainable matrices."""
        return sum(rows * columns for rows, columns in self.shapes)

    def random_parameters(self, rng: np.random.Generator) -> list[Array]:
        """Draw each trainable matrix from the Haar measure."""
        require_memory(5 * 16 * self.size, f"drawing a random {self}")
        return [random_isometry(rows, columns, rng) for rows, columns in self.shapes]

    def steps(self, network_noise: Noise | None = None) -> list[Step]:
        """Return the chain, with ``network_noise`` on both layers' wires after each unitary."""
        steps: list[Step] = []
        for layer, (a, b) in enumerate(itertools.pairwise(self.widths)):
            channel = () if network_noise is None else _layer_noise(network_noise, a, b)
            gates, old = self.layers[layer], Discard(tuple(range(a)))
            if not self.is_isometry(layer):
                steps += [*_gate_by_gate(gates, a, b, channel), old]
            elif (on_new := restrict(channel, tuple(range(a, a + b)))) is not None:
                steps += [Isometry(gates[0].index, b), Fixed(on_new)]
            else:
                steps += [Isometry(gates[0].index, a + b), Fixed(channel), old]
        return steps

    def state_sizes(self, network_noise: Noise | None = None) -> list[int]:
        """Return the entries of one operator at the input and after each step that makes one."""
        wires = [self.widths[0]]
        for step in self.steps(network_noise):
            if isinstance(step, AddWires):
                wires.append(wires[-1] + step.count)
            elif isinstance(step, Discard):
                wires.append(wires[-1] - len(step.wires))
            elif not isinstance(step, Fixed):
                wires.append(step.outputs if isinstance(step, Isometry) else wires[-1])
        return [4**count for count in wires]


def _layer_noise(noise: Noise, a: int, b: int) -> Channel:
    if noise.num_qubits not in (None, a + b):
        raise ValueError(
            f"network_noise is for {noise.num_qubits} qubits, but it acts on the {a + b} wires "
            f"of a layer from {a} to {b} qubits"
        )
    return noise.factors(a + b)


def _gate_by_gate(gates: tuple[Unitary, ...], a: int, b: int, channel: Channel) -> list[Step]:
    steps: list[Step] = []
    present = a
    for gate in gates:
        # Without noise nothing reaches a neuron before its turn, so it can be added late.
        needed = a + b if channel else max(gate.wires) + 1
        if needed > present:
            steps.append(AddWires(needed - present))
            present = needed
        steps += [gate, Fixed(channel)]
    return steps
