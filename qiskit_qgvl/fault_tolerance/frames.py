"""A noisy round as a classical circuit on the bits of a Pauli frame.

A Pauli frame is the error by which a faulty run differs from the run without faults. Bit ``2 * q``
is its X on qubit ``q`` and bit ``2 * q + 1`` its Z. Further bits say whether a classical value
differs. A Clifford gate maps these bits linearly. A Toffoli gate whose controls have definite
values, and a branch on measured bits, act on them as an AND. Without faults every bit stays 0.
"""

import contextlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

Control = tuple[int, bool]
"""A bit, and the value that it must have."""


class Xor(NamedTuple):
    """Add ``source`` to ``target``."""

    target: int
    source: int


class LinearMap(NamedTuple):
    """Replace ``bits``: bit ``i`` of them goes to those that the mask ``images[i]`` picks."""

    bits: Sequence[int]
    images: Sequence[int]


class And(NamedTuple):
    """Flip ``targets`` if the AND of ``controls`` is not what it is without faults."""

    targets: Sequence[int]
    controls: Sequence[Control]


class Location(NamedTuple):
    """A place where a fault may flip some of ``bits``.

    Attributes:
        bits: In the order of ``noise.fault_rates``.
        kind: Which rate of the noise applies.
        repeats: How many such places follow each other, as the layers of an idle qubit do.
        label: What the user knows the place by.
    """

    bits: Sequence[int]
    kind: str
    repeats: int = 1
    label: object = None


FrameOperation = Xor | LinearMap | And | Location


def pauli_bits(qubit: int, letter: int) -> list[int]:
    """Return the frame bits of one of ``LETTERS`` on a qubit."""
    return [2 * qubit + side for side in (0, 1) if letter >> side & 1]


def qubit_bits(qubits: Sequence[int]) -> list[int]:
    """Return the X bit and the Z bit of each qubit."""
    return [2 * qubit + side for qubit in qubits for side in (0, 1)]


class FrameCircuit:
    """The operations of one round, in order.

    Attributes:
        width: The number of bits.
        operations: What acts on them.
    """

    def __init__(self, width: int) -> None:
        self.width = width
        self.operations: list[FrameOperation] = []
        self._guard: list[Control] = []

    def new_bit(self) -> int:
        """Return a further bit, which is 0."""
        self.operations.append(LinearMap((self.width,), (0,)))
        self.width += 1
        return self.width - 1

    @contextlib.contextmanager
    def only_if(self, control: Control) -> Iterator[None]:
        """Make what is added inside the block act only in the runs that meet a condition."""
        self._guard.append(control)
        try:
            yield
        finally:
            self._guard.pop()

    def xor(self, target: int, source: int) -> None:
        """Add one bit to another."""
        if self._guard:
            self.operations.append(And((target,), ((source, True), *self._guard)))
        else:
            self.operations.append(Xor(target, source))

    def linear(self, bits: Sequence[int], images: Sequence[int]) -> None:
        """Apply a ``LinearMap``."""
        if not self._guard:
            self.operations.append(LinearMap(bits, images))
            return
        changes = []
        for index, image in enumerate(images):
            if changed := image ^ 1 << index:
                self.xor(copy := self.new_bit(), bits[index])
                changes += [
                    Xor(bit, copy) for place, bit in enumerate(bits) if changed >> place & 1
                ]
        self.operations += changes

    def clear(self, *bits: int) -> None:
        """Set bits to 0."""
        self.linear(bits, [0] * len(bits))

    def conjunction(self, targets: Sequence[int], controls: Sequence[Control]) -> None:
        """Apply an ``And``."""
        if self._guard and not any(value for _, value in controls):
            # This AND is 1 without faults, so its change is found first and guarded then.
            self.operations.append(And((changed := self.new_bit(),), controls))
            controls = [(changed, True)]
        self.operations.append(And(targets, (*controls, *self._guard)))

    def location(
        self, bits: Sequence[int], kind: str, repeats: int = 1, label: object = None
    ) -> None:
        """Add a ``Location``."""
        if not self._guard:
            self.operations.append(Location(bits, kind, repeats, label))
            return
        pending = [self.new_bit() for _ in bits]
        self.operations.append(Location(pending, kind, repeats, label))
        for bit, source in zip(bits, pending, strict=True):
            self.xor(bit, source)
