"""Lists and ranges of numbers as they are typed on the command line."""

import re
from collections.abc import Iterable
from decimal import Decimal, DecimalException

from qiskit_qgvl.noise.parse import parse_number
from qiskit_qgvl.studies.sweeps.axes import require_size

_LARGEST = 10**18


def _item(name: str, text: str, whole: bool) -> list[Decimal]:
    wanted = (
        "whole numbers such as 1,2,5 or 0:9" if whole else "numbers such as 0.1,0.2 or 0:0.5:0.05"
    )
    problem = ValueError(f"{name} must be {wanted} (first:last:step); got {text!r}")
    try:
        parts = [
            Decimal(part if whole else repr(parse_number(part, name))) for part in text.split(":")
        ]
        if any(not abs(part) < _LARGEST or (whole and part % 1) for part in parts):
            raise problem
        if len(parts) == 1:
            return parts
        if whole and len(parts) == 2:
            parts.append(Decimal(1))
        if len(parts) != 3:
            raise problem
        first, last, step = parts
        if step <= 0 or last < first:
            raise ValueError(f"{name} must be first:last:step, rising; got {text!r}")
        require_size(float((last - first) / step), f"{name} {text}")
        return [first + index * step for index in range(int((last - first) // step) + 1)]
    except DecimalException:
        raise problem from None


def _numbers(name: str, texts: Iterable[str], whole: bool) -> list[Decimal]:
    found: list[Decimal] = []
    for text in texts:
        if not whole and re.search(r"(?<![\d.eE-])0,(0\d|[2-9](?![\d.eE])|\d\d+(?![\d.eE]))", text):
            raise ValueError(f"{name} takes decimal points, as in 0.05; got {text!r}")
        for item in re.split(r"[,;\s]+", re.sub(r"\s*:\s*", ":", text).strip(",; ")):
            found += _item(name, item, whole)
            require_size(len(found), name)
    return found


def parse_rates(name: str, texts: Iterable[str]) -> list[float]:
    """Read texts such as ``0.001,0.01`` and ``0:0.5:0.05``, whose last value is included."""
    return [float(number) for number in _numbers(name, texts, whole=False)]


def parse_integers(name: str, texts: Iterable[str]) -> list[int]:
    """Read texts such as ``1,3`` and ``0:9``, whose last value is included."""
    return [int(number) for number in _numbers(name, texts, whole=True)]
