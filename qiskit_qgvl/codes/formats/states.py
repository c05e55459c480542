"""Codes given by their states: as sums of kets, or as arrays of amplitudes."""

import ast
import functools
import re

import numpy as np

from qiskit_qgvl.codes.build import from_codewords
from qiskit_qgvl.codes.code import checked_codewords
from qiskit_qgvl.codes.formats import lines, remarks, roles
from qiskit_qgvl.codes.formats.findings import Findings
from qiskit_qgvl.codes.formats.lines import Line
from qiskit_qgvl.codes.formats.options import Options, Reading
from qiskit_qgvl.core.linalg import Array, isometry_error, polar, qubit_count
from qiskit_qgvl.stabilizer.gf2 import all_sums
from qiskit_qgvl.support.resources import require_qubits

ROUNDED = 0.02
"""How far states that are written to two or three decimals may be from orthonormal."""

_KET = r"\|[01+-][01+ ,-]*>"
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?"
_AMPLITUDE = rf"[+-]?(?!0[0-9]){_NUMBER}(?:j|[+-]{_NUMBER}j)?"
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

_NAME = re.compile(
    r"(.*(?:=|:|(?<=[ >])->|\u2192|\u21a6|\u2261"
    r"|\\(?:to|mapsto|rightarrow|equiv)\b)| *codeword \d+ )"
)


def _expression(text: str) -> ast.expr:
    """Parse a sum of kets as Python, with each ket as a string. It is never run."""
    for pattern, plain in _TO_PYTHON:
        text = re.sub(pattern, plain, text)
    code = ""
    for ket, number, other in re.findall(rf"({_KET})|({_NUMBER})|(sqrt|\S)", text.strip(" ,;.\"'")):
        if other and other not in _SYMBOLS:
            raise ValueError(f"has {other!r}, which is no number or ket")
        token = _SYMBOLS[other] if other else repr(ket or float(number))
        code += "*" * bool(re.fullmatch(r"[\d')j][\d'(s]", code[-1:] + token[0])) + token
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


def take_kets(source: list[Line], found: Findings) -> list[Line]:
    """Add a line for each state, with its name as the comment, and return the other lines."""
    states, rest, follows = found.kets, [], False
    for line in source:
        if re.search(r"(?<![a-z])[IXYZ](?:_?[\dL]+)?\)? ?\*? ?\|[^|<]{1,20}>", line.text):
            raise line.stray("applies an operator to a ket. Write the state as a sum of kets.")
        if not re.search(_KET, line.text) or _NO_STATE.search(line.text):
            rest.append(line)
            follows &= lines.is_blank(line.text)
            continue
        for text in re.split(r"(?<=[>)\d])(?:[,;]| and) +(?=[^01 ]|[01][^01,>])", line.text):
            named = _NAME.match(text)
            name, text = (named[1].strip(" &"), text[named.end() :]) if named else ("", text)
            opened = states and states[-1].text.rstrip()[-1:] in "+-(\u2297"
            goes_on = states and states[-1].comment and re.match(r"[\s&]*[-+(*/\u2297]", text)
            if text != line.text or not (opened or goes_on):
                states.append(Line(line.where, text, name))
            elif follows or not lines.skip_hint(line):
                states[-1] = states[-1]._replace(text=f"{states[-1].text} {text}")
            else:
                raise line.refusal("does not follow the line that it continues")
        rest.append(line._replace(text=""))
        follows = True
    return rest


def ket_states(source: list[Line]) -> Array:
    """Return the states as columns, in the order of their names, in binary, decimal or words."""
    names = (line.comment.lower().replace("zero", "0").replace("one", "1") for line in source)
    numbers = ["".join(re.findall("[0-9]", name))[:20] for name in names]
    if all(numbers):
        source = [source[i] for i in np.argsort([float(each) for each in numbers], kind="stable")]
    states = [_state(line) for line in source]
    for line, state in zip(source, states, strict=True):
        if len(state) != len(states[0]):
            raise line.refusal(f"and {source[0].where} have different numbers of qubits")
    return np.array(states).T


def tall(array: Array) -> Array:
    """Return codewords as columns. A wide matrix holds them as its rows."""
    return array.T if array.ndim == 2 and array.shape[0] < array.shape[1] else array


def normalised(states: Array, found: Findings) -> Array:
    """Return columns that are written without their norm, or rounded, as orthonormal ones."""
    norms = np.linalg.norm(states, axis=0)
    if not norms.all() or np.ptp(norms) > ROUNDED * norms.max():
        sizes = ", ".join(f"{norm:.3g}" for norm in norms[:8])
        raise ValueError(f"its states have the norms {sizes}, so a term may be wrong or missing")
    if norms.max() < 1 - ROUNDED:
        found.doubts.append("its states are scaled to norm 1, though a term may be missing.")
    states = states / norms
    if 1e-6 < (error := isometry_error(states)) < ROUNDED:
        found.doubts.append(f"its rounded amplitudes are moved by {error:.1g} to be orthonormal.")
        states = polar(states)
    return states if states.imag.any() else states.real


def are_codewords(array: Array) -> bool:
    """Return whether an array has the shape of codewords, and cannot be rows of checks."""
    if array.ndim != 2 or any(side < 2 or side & (side - 1) for side in array.shape):
        return False
    if not np.array_equal(array, array.real.round()):
        return True
    return bool(((tall(array) != 0).sum(axis=0) == 1).all() and abs(tall(array)).sum(1).max() <= 1)


def add_amplitudes(source: list[Line], found: Findings) -> bool:
    """Add lines that are a table of numbers as codewords, unless they may be checks."""
    rows = {}
    for index, line in enumerate(source):
        cells = " ".join(lines.cells(line.text, ",;\t&")).lower().replace("i", "j").split()
        if cells and all(re.fullmatch(_AMPLITUDE, cell) for cell in cells):
            rows[index] = [complex(cell) for cell in cells]
    if len({len(row) for row in rows.values()}) != 1:
        return False
    array, form = tall(np.array(list(rows.values()))), found.options.form
    headings = {roles.role_of(line.text or line.comment) or line.role for line in source} - {""}
    said = form == "codewords" or headings == {roles.CODEWORDS}
    seems = array.shape[1] > 1 if said else not (headings or form) and are_codewords(array)
    if not (seems and abs(array).max() < 1e9):
        return False

    def damage(index: int) -> str:
        numeric = re.search(r"\d\.\d|^\W*\d", lines.without_numbers(source[index].text))
        return "is not a row of numbers." if numeric else ""

    remarks.account(source, dict.fromkeys(rows, ""), found, damage)
    found.codewords.append(normalised(array, found))
    return True


def mirrored(array: Array, axis: int) -> Array:
    """Return an array with the qubits of one axis in the reverse order."""
    bits = reversed(range(qubit_count(array.shape[axis])))
    return array.take(all_sums(1 << bit for bit in bits), axis)


def read_codewords(array: Array, options: Options, what: str = "") -> Reading:
    """Read a matrix of codewords."""
    codewords = checked_codewords(tall(array))
    if reverse := options.left_to_right(False):
        codewords = mirrored(mirrored(codewords, 0), 1)
    bit = "most significant bit" if reverse else "least significant bit (Qiskit's order)"
    what = what or f"codewords in {'columns' if tall(array) is array else 'rows'}"
    return Reading(
        from_codewords(codewords, name=options.name), f"{what} with qubit 0 as the {bit}"
    )
