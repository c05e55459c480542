"""The condition of an ``if_else``, as its value without faults and the frame bits that flip it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr, types

from qiskit_qgvl.fault_tolerance.frames import FrameCircuit

_UNARY, _BINARY = expr.Unary.Op, expr.Binary.Op


WRONG_CODE = (
    "This also happens if the round is for another code, or the code is not on its first wires. "
    "OpenQASM loses the layout of a transpiled circuit, which QPY keeps"
)
"""The usual causes of a value that should be definite and is not."""


class UntrackedError(ValueError):
    """Says why an operation does not act on Pauli frames. The caller adds which it is."""


class Signal(NamedTuple):
    """A classical bit.

    Attributes:
        value: What it is without faults, as in ``tableau``.
        flips: The frame bits whose sum says whether faults have changed it.
    """

    value: int
    flips: frozenset[int] = frozenset()

    def plus(self, other: "Signal") -> "Signal":
        """Return the XOR of two bits."""
        return Signal(self.value ^ other.value, self.flips ^ other.flips)

    def negated(self) -> "Signal":
        """Return the opposite bit."""
        return Signal(self.value ^ 1, self.flips)


class ConditionReader:
    """Adds to a frame circuit what works out conditions on these bits."""

    def __init__(self, frames: FrameCircuit, bits: Mapping[Clbit, Signal]) -> None:
        self._frames, self._bits = frames, bits

    def evaluate(self, condition: Any) -> tuple[int, int]:
        """Return a condition's value without faults, and a new frame bit for its change."""
        if not isinstance(condition, expr.Expr):
            target, wanted = condition
            register = isinstance(target, ClassicalRegister)
            if register and wanted >> len(target):
                return 0, self._frames.new_bit()
            condition = expr.equal(target, int(wanted) if register else bool(wanted))
        (signal,) = self._signals(condition)
        return signal.value, self._copy(signal)

    def _copy(self, signal: Signal) -> int:
        bit = self._frames.new_bit()
        for source in sorted(signal.flips):
            self._frames.xor(bit, source)
        return bit

    def _all(self, signals: Sequence[Signal]) -> Signal:
        if Signal(0) in signals:
            return Signal(0)
        varying = list(dict.fromkeys(signal for signal in signals if signal != Signal(1)))
        if len(varying) < 2:
            return varying[0] if varying else Signal(1)
        if any(signal.value > 1 for signal in varying):
            raise UntrackedError(
                "tests several bits of which some are random even without faults. Test parities "
                "that are definite, written with expr.bit_xor. " + WRONG_CODE
            )
        controls = [
            (min(signal.flips) if len(signal.flips) == 1 else self._copy(signal), not signal.value)
            for signal in varying
        ]
        self._frames.conjunction([result := self._frames.new_bit()], controls)
        return Signal(int(all(signal.value for signal in varying)), frozenset([result]))

    def _any(self, signals: Sequence[Signal]) -> Signal:
        return self._all([signal.negated() for signal in signals]).negated()

    def _signals(self, node: expr.Expr) -> list[Signal]:
        """Return the bits of an expression, the least significant first."""
        width = node.type.width if node.type.kind is types.Uint else 1
        if isinstance(node, expr.Var) and isinstance(node.var, Clbit):
            return [self._bits[node.var]]
        if isinstance(node, expr.Var) and isinstance(node.var, ClassicalRegister):
            return [self._bits[bit] for bit in node.var]
        if isinstance(node, expr.Value) and isinstance(node.value, int):
            return [Signal(node.value >> place & 1) for place in range(width)]
        if isinstance(node, expr.Cast) and node.type.kind is types.Bool:
            return [self._any(self._signals(node.operand))]
        if isinstance(node, expr.Cast) and node.type.kind is types.Uint:
            return [*self._signals(node.operand), *[Signal(0)] * width][:width]
        if isinstance(node, expr.Index) and isinstance(node.index, expr.Value):
            return [self._signals(node.target)[node.index.value]]
        if isinstance(node, expr.Unary) and node.op in (_UNARY.BIT_NOT, _UNARY.LOGIC_NOT):
            return [signal.negated() for signal in self._signals(node.operand)]
        if isinstance(node, expr.Binary):
            pairs = list(zip(self._signals(node.left), self._signals(node.right), strict=False))
            if node.op in (_BINARY.BIT_AND, _BINARY.LOGIC_AND):
                return [self._all(pair) for pair in pairs]
            if node.op in (_BINARY.BIT_OR, _BINARY.LOGIC_OR):
                return [self._any(pair) for pair in pairs]
            differences = [left.plus(right) for left, right in pairs]
            if node.op is _BINARY.BIT_XOR:
                return differences
            if node.op is _BINARY.NOT_EQUAL:
                return [self._any(differences)]
            if node.op is _BINARY.EQUAL:
                return [self._any(differences).negated()]
        what = node.op.name.lower() if hasattr(node, "op") else type(node).__name__.lower()
        raise UntrackedError(
            f"has '{what}' in its condition. Use measured bits and registers with ==, !=, and, or, "
            "xor and not"
        )
