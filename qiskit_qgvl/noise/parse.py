"""Noises, numbers and times as people type them.

A noise is read by recursive descent, with the operators in this order from the loosest::

    expression = expression "|" expression      an equal mixture
               | expression ";" expression      one noise for each qubit
               | expression "+" expression      one after the other
               | "(" expression ")" | FILE | KIND ":" values | KIND "(" values ")"

Any function in ``KINDS`` whose arguments are numbers can be named without a change here: its
signature gives their names and order.
"""

import inspect
import os
import re
import unicodedata
from decimal import Decimal
from typing import Any

import numpy as np

from qiskit_qgvl.noise.base import KINDS, Noise
from qiskit_qgvl.noise.custom import mixture, on, per_qubit
from qiskit_qgvl.noise.files import FILE_KINDS, read, read_estimate
from qiskit_qgvl.noise.independent import bit_flip
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.archive import is_archive
from qiskit_qgvl.support.files import expand_home

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?|\+?inf(?:inity)?|nan"
_TIME_EXPONENTS = {"s": 0, "ms": -3, "us": -6, "ns": -9, "ps": -12}
_TIMES = ("t1", "t2", "time")
_FILE_SUFFIXES = (".npy", ".npz", ".json", ".stim", ".csv", ".txt")
_FROM_FILES = ("from_kraus", "from_measured", "superop", "choi", "ptm", "stim")
_NOT_TEXT = {
    "idling": "a device's idle noise cannot be written as text. Use --backend and --delay.",
    "measured_wait": "a measurement cannot be written as text. Give the file of qgvl measure.",
    "learned": "a learned noise cannot be written as text. Give the file of its result.",
    "circuit": "a circuit cannot be written as text. Write its gates: rz:0.1+on:[0,1],rzz:0.2",
    "lindblad": "a master equation cannot be written as text. Save its Kraus operators in a file.",
}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_MAX_DEPTH = 20  # Of nested noises, well within Python's recursion limit.
_ALIASES = {
    "damping": "amplitude_damping",
    "depolarising": "depolarizing",
    "kraus": "from_kraus",
    "measured": "from_measured",
    "relaxation": "thermal_relaxation",
    "superoperator": "superop",
}
_PHASE_NOISES = (
    "dephasing:P is Z with probability P, as phase_flip:P is; phase_damping:GAMMA shrinks the "
    "coherence by sqrt(1 - GAMMA); and collective_dephasing:SIGMA rotates all qubits by one angle"
)


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).strip().lower()
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{GREEK SMALL LETTER MU}", "u")


def parse_number(text: str, name: str = "a value") -> float:
    """Read a number such as ``0.001``, ``1e-3``, ``0.1%`` or ``1/1000``."""
    found = re.fullmatch(rf"({_NUMBER})\s*(?:(%)|/\s*({_NUMBER}))?", _plain(text))
    if not found or (found[3] and not float(found[3])):
        raise ValueError(f"{name} must be a number such as 0.1, 1e-3 or 5%, got {text!r:.60}")
    if found[2]:
        return float(Decimal(found[1]).scaleb(-2))
    return float(found[1]) / float(found[3] or 1)


def parse_time(text: str, name: str = "a time") -> float:
    """Read a time such as ``30us`` or ``1.5 ms``, and return seconds.

    Only 0, ``inf`` and seconds with a negative exponent, such as ``30e-6``, may lack a unit.
    """
    found = re.fullmatch(rf"({_NUMBER})\s*([munp]?s)?(?:(?<=s)ec)?", _plain(text))
    if not found or not (found[2] or "e-" in found[1] or float(found[1]) in (0, np.inf)):
        raise ValueError(
            f"{name} must be a number with a unit (s, ms, us, ns or ps), such as 30us; "
            f"got {text!r:.60}"
        )
    seconds = float(Decimal(found[1]).scaleb(_TIME_EXPONENTS[found[2] or "s"]))
    if not seconds >= 0:
        raise ValueError(f"{name} must be zero or more, got {text!r:.60}")
    return seconds


def _estimate(text: str) -> tuple[list[int] | None, str | None, str]:
    """Split ``[QUBITS],KIND:FILE``, of which only the file is needed."""
    qubits = None
    if listed := re.match(r"\[([\d, ]+)\], *", text):
        qubits, text = [int(q) for q in re.findall(r"\d+", listed[1])], text[listed.end() :]
    kind, _, path = text.partition(":")
    return (qubits, kind, path) if kind in FILE_KINDS else (qubits, None, text)


def _from_file(kind: str, text: str) -> Noise:
    """Read the file that follows ``KIND:``."""
    if kind != "from_measured":
        return read(_unquote(text), kind=kind.removeprefix("from_"))
    qubits, stated, path = _estimate(text)
    return read_estimate(_unquote(path), stated, qubits)


def _split(text: str, separator: str) -> list[str]:
    """Split at a separator that is outside all brackets and quotes.

    A plus sign in an exponent, as in ``1e+3``, or before a value is no separator.
    """
    parts, start = [], 0
    closers: list[str] = []
    for token in re.finditer(r"""'[^']*'|"[^"]*"|[\d.][eE]\+\d|[:=,(]\s*\+(?=[\d.])|.""", text):
        mark = token[0][0]
        if mark in _CLOSERS:
            closers.append(_CLOSERS[mark])
            if len(closers) > _MAX_DEPTH:
                raise ValueError("the noise is nested too deeply")
        elif mark in _CLOSERS.values() and (not closers or closers.pop() != mark):
            raise ValueError(f"the noise {text!r:.80} has an unmatched {mark!r}")
        elif mark == separator and not closers:
            parts.append(text[start : token.start()].strip())
            start = token.start() + 1
    if closers:
        raise ValueError(f"the noise {text!r:.80} lacks a closing {closers[-1]!r}")
    return [*parts, text[start:].strip()]


def _inside(text: str, brackets: str) -> str | None:
    """Return what one pair of brackets encloses, if that is the whole text."""
    if text[:1] + text[-1:] != brackets or len(text) < 2:
        return None
    try:
        _split(text[1:-1], ",")
    except ValueError:
        return None
    return text[1:-1].strip()


def _unquote(text: str) -> str:
    found = re.fullmatch(r"""'([^']*)'|"([^"]*)\"""", text)
    return text if found is None else found[1] or found[2] or ""


def _items(text: str, brackets: str = "") -> list[str]:
    text = (_inside(text, brackets) or text) if brackets else text
    return _split(text, ",") if text else []


def _errors(kind: str, text: str) -> dict[str, float]:
    errors: dict[str, float] = {}
    number = "probability" if kind == "correlated" else "rate"
    for item in _items(text, "{}"):
        label, *value = re.split("[=:]", item, maxsplit=1)
        label = _unquote(label.strip()).upper()
        if not value or label in errors:
            raise ValueError(
                f"{kind} takes each error once with its {number}, such as "
                f"{kind}:IXX=0.1,XXI=0.05; got {item!r:.60}"
            )
        errors[label] = parse_number(value[0], f"the {number} of {label}")
    return errors


def _value(kind: str, name: str, text: str, python: bool) -> float:
    if name in _TIMES and not (python and re.fullmatch(_NUMBER, text)):
        return parse_time(text, f"{name} of {kind}")
    number = parse_number(text, f"{name} of {kind}")
    return int(number) if name == "qubit" and number.is_integer() else number


def _arguments(kind: str, text: str) -> dict[str, str]:
    parameters = inspect.signature(KINDS[kind]).parameters
    usage = f"write {kind}:{','.join(map(str.upper, parameters))}"
    given: dict[str, str] = {}
    text = re.sub(r"(?<=[\w\]%])\s+(?=[A-Za-z]\w*\s*=)", ",", text)
    if len(items := _items(text)) > len(parameters):
        raise ValueError(
            f"{kind} got {len(items)} values: {usage}, with a point for decimals. A list such as "
            "[0.1,0.2,0.3] in place of a value gives each qubit its own."
        )
    for default, item in zip(parameters, items, strict=False):
        key, equals, value = item.rpartition("=")
        name = checks.choice(f"a value of {kind}", _plain(key), parameters) if equals else default
        if name in given:
            raise ValueError(f"{kind} got {name} twice: {usage}")
        given[name] = value.strip()
    for name, parameter in parameters.items():
        if name not in given and parameter.default is parameter.empty:
            raise ValueError(f"{kind} needs a value for {name}: {usage}")
    return given


def _numeric(kind: str, text: str, python: bool) -> Noise:
    given = _arguments(kind, text)
    lists = {name: _items(value, "[]") for name, value in given.items() if _inside(value, "[]")}
    if len(sizes := {len(items) for items in lists.values()}) > 1:
        raise ValueError(f"the lists of {kind} must have one length, got {sorted(sizes)}")

    def make(values: dict[str, Any]) -> Noise:
        return KINDS[kind](**{name: _value(kind, name, values[name], python) for name in given})

    if not lists:
        return make(given)
    rows = zip(*lists.values(), strict=True)
    return per_qubit([make(given | dict(zip(lists, row, strict=True))) for row in rows])


def _kind(name: str) -> str:
    key = re.sub(r"[\s-]+", "_", _plain(name)).removeprefix("noise.")
    names = list(dict.fromkeys((*KINDS, *_FROM_FILES, "none")))
    known = {kind.replace("_", ""): kind for kind in names} | _ALIASES
    if found := known.get(key.replace("_", "")):
        return found
    if re.search("de_?pha[sz]|phase_?d|^phase$|^t2", key):
        raise ValueError(f"the noise {key!r:.80} is not known. {_PHASE_NOISES}.")
    offered = [kind for kind in names if kind not in _NOT_TEXT]
    return checks.choice("the noise", key, offered)


def _on(text: str, depth: int) -> Noise:
    first, *rest = _split(text, ",")
    qubits = _items(first, "[]")
    if not rest or not all(qubit.isdecimal() for qubit in qubits) or rest[0].isdecimal():
        raise ValueError(
            f"on takes a list of qubits and a noise, as in on:[1,2],bit_flip:0.1; got {text!r:.60}"
        )
    return on(map(int, qubits), _expression(",".join(rest), depth + 1))


def _mixture(text: str, depth: int) -> Noise:
    items, weights = _items(text), None
    if len(items) == 2 and _inside(items[0], "[]") is not None:
        listed = _items(re.sub(r"^weights\s*=\s*", "", items.pop()), "[]")
        text, weights = items[0], [parse_number(item, "a weight") for item in listed]
    return mixture([_expression(item, depth + 1) for item in _items(text, "[]")], weights)


def _single(text: str, depth: int) -> Noise:
    name = re.split("[:(=]", text, maxsplit=1)[0]
    drive = len(name.lstrip("'\"")) <= 1
    if _unquote(text).lower().endswith(_FILE_SUFFIXES) and (name == text or drive):
        return read(_unquote(text))
    if spaced := re.fullmatch(r"([A-Za-z][A-Za-z _-]*?)\s+((?:[\d.\[]|\w+\s*=).*)", text):
        name, text = spaced[1], f"{spaced[1]}:{spaced[2]}"
    kind, rest = _kind(name), text[len(name) :]
    called = _inside(rest, "()")
    body = rest[1:].strip() if called is None else called
    if called is None and rest.startswith("("):
        raise ValueError(f"the noise {text!r:.80} goes on after its closing bracket")
    if kind == "none":
        if body:
            raise ValueError(f"none takes no value, got {body!r:.60}")
        return bit_flip(0)
    if kind in _FROM_FILES:
        if not body:
            raise ValueError(f"{name} needs a file: write {name}:operators.npy")
        return _from_file(kind, body)
    if kind in _NOT_TEXT:
        raise ValueError(_NOT_TEXT[kind])
    if kind in ("correlated", "pauli_lindblad"):
        return KINDS[kind](_errors(kind, body))
    if kind == "on":
        return _on(body, depth)
    if kind == "mixture":
        return _mixture(body, depth)
    if kind in ("per_qubit", "sequence"):
        return KINDS[kind]([_expression(item, depth + 1) for item in _items(body, "[]")])
    return _numeric(kind, body, python=called is not None)


def _expression(text: str, depth: int = 0) -> Noise:
    if depth > _MAX_DEPTH:
        raise ValueError("the noise is nested too deeply")
    if not text:
        raise ValueError("a noise is missing: write one such as bit_flip:0.1, or none")
    for separator, kind in (("|", "mixture"), (";", "per_qubit"), ("+", "sequence")):
        if len(parts := _split(text, separator)) > 1:
            return KINDS[kind]([_expression(part, depth + 1) for part in parts])
    grouped = _inside(text, "()")
    return _single(text, depth) if grouped is None else _expression(grouped, depth + 1)


def parse_noise(text: str) -> Noise:
    """Read a noise as the command line takes it.

    That is ``KIND:VALUES`` for any function of ``qiskit_qgvl.noise``, or the call as Python prints
    it. ``a+b`` is one after the other, ``a;b;c`` is one for each qubit from qubit 0, as is a list
    in place of a value, and ``a|b`` is an equal mixture. ``FILE`` or ``KIND:FILE`` is as in
    ``read``, ``measured:FILE`` is an estimate, ``rz:0.1`` is a gate, and ``none`` does nothing.

    Raises:
        ValueError: If the text is no noise, or a value is out of range.
        OSError: If a file that it names cannot be read.

    Example:
        >>> parse_noise("bit_flip:10% + damping:0.2")
        sequence([bit_flip(0.1), amplitude_damping(0.2)])
    """
    if not isinstance(text, str):
        raise TypeError(f"a noise to parse must be a string, got {text!r}")
    text = text.strip()
    # A file that exists may have any name, with brackets and operators in it.
    name, _, rest = text.partition(":")
    if name in (*FILE_KINDS, "measured"):
        path = _estimate(rest)[2] if name == "measured" else rest
        if os.path.isfile(expand_home(path)):
            return _from_file(_kind(name), rest)
    if (text.lower().endswith(_FILE_SUFFIXES) and os.path.isfile(text)) or is_archive(text):
        return read(text)
    return _expression(re.sub(r"[\r\n]", " ", text))
