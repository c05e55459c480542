"""The values of Qiskit's classical expressions: conditions on bits, and delays with a stretch."""

import operator
from collections.abc import Callable
from typing import Any

from qiskit.circuit.classical import expr, types

_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "BIT_AND": operator.and_,
    "BIT_OR": operator.or_,
    "BIT_XOR": operator.xor,
    "LOGIC_AND": operator.and_,
    "LOGIC_OR": operator.or_,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
    "SHIFT_LEFT": operator.lshift,
    "SHIFT_RIGHT": operator.rshift,
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
    "DIV": operator.truediv,
}


def value_of(node: expr.Expr, look_up: Callable[[Any], float]) -> Any:
    """Return the value of an expression.

    Args:
        node: The expression.
        look_up: Returns the number for a bit, a register, a ``Stretch`` or a ``Duration``.

    Example:
        >>> from qiskit import ClassicalRegister
        >>> value_of(expr.bit_not(ClassicalRegister(3)), lambda register: 0b110)
        1
    """
    if isinstance(node, expr.Var):
        value = look_up(node.var)
    elif isinstance(node, expr.Stretch):
        value = look_up(node)
    elif isinstance(node, expr.Value):
        value = look_up(node.value) if node.type.kind is types.Duration else node.value
    elif isinstance(node, expr.Index):
        value = value_of(node.target, look_up) >> value_of(node.index, look_up) & 1
    elif isinstance(node, expr.Binary):
        value = _BINARY[node.op.name](value_of(node.left, look_up), value_of(node.right, look_up))
    else:
        value = value_of(node.operand, look_up)
        if isinstance(node, expr.Unary) and node.type.kind is types.Bool:
            value = not value
        elif isinstance(node, expr.Unary):
            value = ~value if node.op.name == "BIT_NOT" else -value
    if node.type.kind is types.Uint:
        return int(value) % 2**node.type.width
    return bool(value) if node.type.kind is types.Bool else value
