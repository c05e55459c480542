"""The axes of a sweep: lists of values, also as typed ranges, and noises at each rate."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal, DecimalException
from typing import Any

from qiskit_qgvl.noise import Noise
from qiskit_qgvl.noise.custom import as_noise
from qiskit_qgvl.noise.parse import parse_noise, parse_number
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.printing import one_line
from qiskit_qgvl.support.resources import TooLargeError

MAX_TASKS = 100_000
"""The most tasks in one sweep."""

_PLACEHOLDER = "{p}"
_NAME_ALONE = re.compile(r"(?!none$)[a-z_ -]+", re.IGNORECASE)

_EXAMPLE_RATES = "numbers such as 0.1,0.2 or 0:0.5:0.05"
_LARGEST = 10**18  # Decimal arithmetic stays exact below this.


@dataclass(frozen=True)
class NoiseAtRate:
    """A noise at one rate. One without a noise stands for a noiseless network.

    Attributes:
        name: What the column ``noise`` or ``network_noise`` shows.
        rate: The rate, or None for a fixed noise that has no single one.
        noise: The noise itself.
    """

    name: str = ""
    rate: float | None = None
    noise: Noise | None = None


def require_size(count: float, what: str = "the sweep") -> None:
    """Refuse more than ``MAX_TASKS`` tasks."""
    if count > MAX_TASKS:
        raise TooLargeError(
            f"{what} makes more than {MAX_TASKS:,} tasks, which is the limit. Use a coarser grid, "
            "or run it in parts that write to one file."
        )


def axis(name: str, values: Any) -> list[Any]:
    """Return one value or several as a list, without unrolling an enormous range.

    A string or a mapping is one value. ``name`` is what an error calls the argument.
    """
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        return [values]
    found = list(itertools.islice(values, MAX_TASKS + 1))
    require_size(len(found), name)
    if not found:
        raise ValueError(f"{name} must hold at least one value, got none")
    return found


def _takes_rate(family: Any) -> bool:
    """Return whether a noise leaves its rate open.

    A function does, and so does a text that has ``{p}`` or is a name alone.
    """
    if isinstance(family, str):
        return _PLACEHOLDER in family or bool(_NAME_ALONE.fullmatch(family))
    return callable(family)


def _fixed(name: str, given: Any, label: str) -> NoiseAtRate:
    """Return a noise that has its rate already.

    If it has just one number, that counts as the rate, so that it can be plotted against ``p``.
    """
    noise = parse_noise(given) if isinstance(given, str) else as_noise(given, name)
    values = list(noise.parameters.values())
    if len(values) == 1 and isinstance(values[0], float) and math.isfinite(values[0]):
        return NoiseAtRate(label or noise.kind, values[0], noise)
    return NoiseAtRate(label or repr(noise), None, noise)


def _at(name: str, family: str | Callable[[float], Any], rate: float, label: str) -> NoiseAtRate:
    if isinstance(family, str):
        template = family if _PLACEHOLDER in family else f"{family.strip()}:{_PLACEHOLDER}"
        noise = parse_noise(template.replace(_PLACEHOLDER, repr(rate)))
        written = family
    else:
        noise = as_noise(family(rate), f"what the function for {name} returns")
        written = getattr(family, "__name__", "")
        written = written if written.isidentifier() else f"{noise.kind} as a function of p"
    plain = isinstance(family, str) and repr(noise) == f"{noise.kind}({rate!r})"
    return NoiseAtRate(label or (noise.kind if plain else written.strip()), rate, noise)


class NoiseAxis:
    """Some noises, each at every rate. A noise that has its rate already is used once.

    Its length is known before any noise is built, so that an enormous sweep is refused at once.

    Args:
        name: The argument of ``sweep`` that gave the noises.
        noises: One or several, or a dict from labels to noises.
        rates_name: The argument that gave the rates.
        rates: One or several, or None.
    """

    def __init__(self, name: str, noises: Any, rates_name: str, rates: Any) -> None:
        self._name, self._rates_name = name, rates_name
        self._rates = [] if rates is None else axis(rates_name, rates)
        if isinstance(noises, Mapping):
            self._named = [(one_line(str(key)), item) for key, item in axis(name, noises.items())]
        else:
            self._named = [("", item) for item in axis(name, noises)]

    def __len__(self) -> int:
        return sum(max(len(self._rates), 1) if _takes_rate(item) else 1 for _, item in self._named)

    def points(self) -> list[NoiseAtRate]:
        """Build the noises, and refuse two different ones of one name and rate."""
        if self._rates and not any(_takes_rate(family) for _, family in self._named):
            raise ValueError(
                f"{self._rates_name} are given, so {self._name} must leave its rate open, as "
                f"bit_flip and pauli:{_PLACEHOLDER},0,0.01 do; got {self._named[0][1]!r}"
            )
        found = [point for named in self._named for point in self._points_of(*named)]
        seen: dict[tuple[str, float | None], Noise | None] = {}
        for point in found:
            if seen.setdefault((point.name, point.rate), point.noise) != point.noise:
                raise ValueError(
                    f"two different noises are both called {point.name!r}. "
                    f"Give {self._name} as a dict from names to noises."
                )
        return found

    def _points_of(self, label: str, family: Any) -> list[NoiseAtRate]:
        name, rates_name = self._name, self._rates_name
        if name == "network_noise" and str(family).lower() == "none":
            return [NoiseAtRate()]
        if not _takes_rate(family):
            return [_fixed(name, family, label)]
        if not self._rates:
            shown = getattr(family, "__name__", family)
            raise ValueError(f"{name} {shown} leaves its rate open, so {rates_name} must be given")
        # Adding 0.0 turns -0.0 into 0.0, which would otherwise make another task.
        rates = (checks.non_negative(f"each of {rates_name}", rate) + 0.0 for rate in self._rates)
        return [_at(name, family, rate, label) for rate in rates]


def _item(name: str, text: str, whole: bool) -> list[Decimal]:
    """Read one number or one range. Decimal arithmetic keeps ``0:0.3:0.1`` exact to its end."""
    wanted = "whole numbers such as 1,2,5 or 0:9" if whole else _EXAMPLE_RATES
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
