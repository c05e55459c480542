"""Codes given by their states: as sums of kets, or as arrays of amplitudes."""

import ast
import functools
import re

import numpy as np

from qiskit_qgvl.codes.build import from_codewords
from qiskit_qgvl.codes.code import checked_codewords
from qiskit_qgvl.codes.formats import roles
from qiskit_qgvl.codes.formats.document import Document
from qiskit_qgvl.codes.formats.lines import Line, cells
from qiskit_qgvl.codes.formats.options import LEFT_TO_RIGHT, RIGHT_TO_LEFT, Reading
from qiskit_qgvl.core.linalg import Array, isometry_error, polar, qubit_count
from qiskit_qgvl.stabilizer.gf2 import all_sums
from qiskit_qgvl.support.resources import require_memory, require_qubits

ROUNDED = 0.02
"""How far states that are written to two or three decimals may be from orthonormal."""

_KET = r"\|[01+-][01+ ,-]*>"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_AMPLITUDE = re.compile(rf"[+-]?(?!0[0-9]){_NUMBER}(?:j|[+-]{_NUMBER}j)?")
_TO_PYTHON = (
    (r"\\(?:cdot|times)|np\.|math\.|&|\\(?=sqrt)", ""),
    (r"\\[dt]?frac *(\d|\{(?:[^{}]|\{[^{}]*\})*\}) *(\d?)", r"\1/\2 "),
    (r"\\over", "/"),
    (r"\^ *(\{?) *\u2297", r"^\1"),
    (r"\u221a", "sqrt"),
    (rf"sqrt *({_NUMBER})", r"sqrt(\1)"),
    # As people write it, 1/2√2 is 1/(2√2).
    (rf"/ *({_NUMBER}sqrt[({{]{_NUMBER}[)}}])", r"/(\1)"),
)
_SYMBOLS = dict(zip("([{)]}\u2297*/+-", "((()))**/+-", strict=True))
_SYMBOLS |= {"^": "**", "i": "1j", "j": "1j", "sqrt": "sqrt"}
_QUBITS = {"0": [1, 0], "1": [0, 1], "+": [0.5**0.5] * 2, "-": [0.5**0.5, -(0.5**0.5)]}
_NO_STATE = re.compile(r"^\s*[<(][01 ]+\|[01 ]+>\s*$|\b[IXYZ]{2,}\b|[XYZ]_?\d")
"""What shows a line with a ket to be a row of a matrix, or to hold an operator too."""

_ARROW = r"(?<=[ >])->|[\u2192\u21a6\u2261]|\\(?:to|mapsto|rightarrow|equiv)\b"
_NAME = re.compile(rf"(.*(?:=|:|{_ARROW})| *codeword \d+ )")
_BETWEEN_STATES = re.compile(r"(?<=[>)\d])(?:[,;]| and) +(?=[^01 ]|[01][^01,>])")
_OPERATOR_ON_KET = re.compile(r"(?<![a-z])[IXYZ](?:_?[\dL]+)?\)? ?\*? ?\|[^|<]{1,20}>")


def _expression(text: str) -> ast.expr:
    """Parse a sum of kets as Python, with each ket as a string. It is never run."""
    for pattern, plain in _TO_PYTHON:
        text = re.sub(pattern, plain, text)
    code = ""
    for ket, number, other in re.findall(rf"({_KET})|({_NUMBER})|(sqrt|\S)", text.strip(" ,;.\"'")):
        if other and other not in _SYMBOLS:
            raise ValueError(f"has {other!r}, which is no number or ket")
        token = _SYMBOLS[other] if other else repr(ket or float(number))
        if re.fullmatch(r"[\d')j][\d'(s]", code[-1:] + token[0]):
            code += "*"  # Two values side by side are a product.
        code += token
    return ast.parse(code, mode="eval").body


def _times(left: Array, right: Array) -> Array:
    require_qubits(qubit_count(len(left) * len(right)), "a ket")
    return np.kron(left, right)


def _combined(left: Array, sign: ast.operator, right: Array) -> Array:
    if isinstance(sign, ast.Mult):
        return _times(left, right)
    if isinstance(sign, ast.Add | ast.Sub):
        if len(left) != len(right):
            raise ValueError("adds terms on different numbers of qubits")
        return left + right if isinstance(sign, ast.Add) else left - right
    if len(right) > 1:
        raise ValueError("has a ket where a number must be")
    if isinstance(sign, ast.Div):
        return left / right
    if len(left) > 1 and right[0] not in range(1, 100):
        raise ValueError("has a power other than a tensor power")
    return functools.reduce(_times, [left] * int(right[0].real)) if left[1:].size else left**right


def _value(node: ast.expr) -> Array:
    """Evaluate an expression. A number is a vector of length 1, and each product a tensor one."""
    match node:
        case ast.Constant(value=str(ket)):
            qubits = (np.array(_QUBITS[letter]) for letter in re.findall("[01+-]", ket))
            return functools.reduce(_times, qubits)
        case ast.Constant(value=number):
            return np.array([number], complex)
        case ast.UnaryOp(op=sign, operand=inner):
            return 0 - _value(inner) if isinstance(sign, ast.USub) else _value(inner)
        case ast.Call(func=ast.Name(), args=[inner]):
            return _combined(_value(inner), ast.Pow(), np.array([0.5]))
        case ast.BinOp():
            # A loop, since a long sum is nested as deeply as it has terms.
            steps = []
            while isinstance(node, ast.BinOp):
                steps.append(node)
                node = node.left
            value = _value(node)
            for step in reversed(steps):
                value = _combined(value, step.op, _value(step.right))
            return value
    raise SyntaxError


def _state(line: Line) -> Array:
    if "more terms" in line.text:
        raise line.refusal("leaves terms out. Give the saved model, which holds them all.")
    try:
        with np.errstate(all="raise"):
            state = _value(_expression(line.text))
            if np.vdot(state, state).real > 0 and np.isfinite(state).all():
                return state
    except (ArithmeticError, SyntaxError, MemoryError):
        pass
    except ValueError as error:
        raise type(error)(str(line.refusal(str(error)))) from None
    raise line.refusal("is not a state, or has a bracket that is not matched")


def take_kets(source: list[Line], document: Document) -> list[Line]:
    """Record a line for each state, with its name as the comment, and return the other lines."""
    states, rest, follows = document.kets, [], False
    for line in source:
        if _OPERATOR_ON_KET.search(line.text):
            raise line.unplaced("applies an operator to a ket. Write the state as a sum of kets.")
        if not re.search(_KET, line.text) or _NO_STATE.search(line.text):
            rest.append(line)
            follows = follows and line.is_blank
            continue
        for text in _BETWEEN_STATES.split(line.text):
            named = _NAME.match(text)
            name, text = (named[1].strip(" &"), text[named.end() :]) if named else ("", text)
            if text != line.text or not (states and _continues(states[-1], text)):
                states.append(Line(line.where, text, name))
            elif follows or not line.in_text:
                states[-1] = states[-1]._replace(text=f"{states[-1].text} {text}")
            else:
                raise line.refusal("does not follow the line that it continues")
        rest.append(line._replace(text=""))
        follows = True
    return rest


def _continues(state: Line, text: str) -> bool:
    """Return whether a text goes on with a state, as an operator at the line break shows."""
    is_open = state.text.rstrip().endswith(tuple("+-(⊗"))
    return is_open or bool(state.comment and re.match(r"[\s&]*[-+(*/⊗]", text))


def ket_states(source: list[Line]) -> Array:
    """Return the states as columns, in the order of their names, in binary, decimal or words."""
    names = (line.comment.lower().replace("zero", "0").replace("one", "1") for line in source)
    numbers = ["".join(re.findall("[0-9]", name))[:20] for name in names]
    if all(numbers):
        source = [source[i] for i in np.argsort([float(each) for each in numbers], kind="stable")]
    states = []
    for line in source:
        states.append(_state(line))
        if len(states[-1]) != len(states[0]):
            raise line.refusal(f"and {source[0].where} have different numbers of qubits")
        require_memory(64 * len(source) * len(states[0]), "its states", "Give fewer")
    return np.array(states).T


def tall(array: Array) -> Array:
    """Return codewords as columns. A wide matrix holds them as its rows."""
    return array.T if array.ndim == 2 and array.shape[0] < array.shape[1] else array


def normalized(states: Array, document: Document) -> Array:
    """Return columns that are written without their norm, or rounded, as orthonormal ones."""
    norms = np.linalg.norm(states, axis=0)
    if not norms.all() or np.ptp(norms) > ROUNDED * norms.max():
        sizes = ", ".join(f"{norm:.3g}" for norm in norms[:8])
        raise ValueError(f"its states have the norms {sizes}, so a term may be wrong or missing")
    if norms.max() < 1 - ROUNDED:
        document.doubts.append("its states are scaled to norm 1, though a term may be missing.")
    states = states / norms
    if 1e-6 < (error := isometry_error(states)) < ROUNDED:
        moved = f"its rounded amplitudes are moved by {error:.1g} to be orthonormal."
        document.doubts.append(moved)
        states = polar(states)
    return states if states.imag.any() else states.real


def are_codewords(array: Array) -> bool:
    """Return whether an array has the shape of codewords, and cannot be rows of checks.

    Whole numbers are checks, unless they are 2, 4, 8 or more different basis states.
    """
    if array.ndim != 2 or min(array.shape) < 2 or max(array.shape).bit_count() > 1:
        return False
    if not np.array_equal(array, array.real.round()):
        return True
    ones = abs(tall(array))
    are_basis_states = (ones.sum(axis=0) == 1).all() and ones.sum(axis=1).max() == 1
    return bool(are_basis_states) and min(array.shape).bit_count() == 1


def amplitude_rows(source: list[Line], document: Document) -> dict[int, list[complex]]:
    """Return the numbers of each line of a table of codewords, or nothing if it may be checks."""
    rows = {}
    for index, line in enumerate(source):
        numbers = " ".join(cells(line.text, ",;\t&")).lower().replace("i", "j").split()
        if numbers and all(map(_AMPLITUDE.fullmatch, numbers)):
            rows[index] = [complex(number) for number in numbers]
    if len({len(row) for row in rows.values()}) != 1:
        return {}
    array, form = tall(np.array(list(rows.values()))), document.options.form
    headings = {roles.role_of(line.text or line.comment) or line.role for line in source} - {""}
    if form == "codewords" or headings == {roles.CODEWORDS}:
        are_states = array.shape[1] > 1
    else:
        are_states = not (headings or form) and are_codewords(array)
    return rows if are_states and abs(array).max() < 1e9 else {}


def mirrored(array: Array, axis: int) -> Array:
    """Return an array with the qubits of one axis in the reverse order, if it is one of qubits."""
    if array.shape[axis].bit_count() > 1:
        return array
    bits = reversed(range(qubit_count(array.shape[axis])))
    return array.take(all_sums(1 << bit for bit in bits), axis)


def read_states(document: Document) -> Reading:
    """Return the code that the kets or the one array of a file span."""
    if len(document.codewords) + bool(document.kets) > 1:
        raise ValueError(f"it holds {len(document.codewords)} arrays, and codewords are one")
    if document.codewords:
        array = document.codewords[0]
        what = f"codewords in {'columns' if tall(array) is array else 'rows'}"
    elif len(document.kets) < 2:
        raise ValueError("it has 1 state, and a code has at least 2 codewords")
    else:
        array, what = normalized(ket_states(document.kets), document), "kets"
    codewords, bit = checked_codewords(tall(array)), "least significant bit (Qiskit's order)"
    if document.option("order") in ("stim", LEFT_TO_RIGHT):
        codewords, bit = mirrored(mirrored(codewords, 0), 1), "most significant bit"
    document.doubt_mentions("order", RIGHT_TO_LEFT)
    code, count = from_codewords(codewords, name=document.options.name), codewords.shape[1]
    if document.kets and count.bit_count() > 1 and not document.states_k:
        doubt = f"it has {count} states, so one may be missing. If none is, state K = {count}."
        document.doubts.append(doubt)
    if code.stabilizers is None and any("." in line.text[:-1] for line in document.kets):
        document.doubts.append("the code is only as exact as the decimals of its amplitudes.")
    return Reading(code, f"{what} with qubit 0 as the {bit}")
