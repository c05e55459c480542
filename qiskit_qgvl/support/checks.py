"""Argument checks. Each error names the argument, what it must be, and what it was.

A check returns the value as a plain Python type. It raises ``TypeError`` for a value of the wrong
type, and ``ValueError`` for one out of range. True and False do not count as numbers.

Example:
    >>> probability("p", 1.5)
    Traceback (most recent call last):
    ValueError: p must be a probability in [0, 1], got 1.5
"""

import difflib
import inspect
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_LISTED = 30  # A longer list of options would bury the suggestion.


def real(name: str, value: object) -> float:
    """Return ``value`` as a float, which may be infinite or NaN."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def probability(name: str, value: object) -> float:
    """Return ``value`` as a float in [0, 1]."""
    number = real(name, value)
    if not 0 <= number <= 1:
        raise ValueError(f"{name} must be a probability in [0, 1], got {number!r}")
    return number


def acceptance(value: object, name: str = "acceptance") -> float:
    """Return ``value`` as the fraction of runs to keep: a float in (0, 1].

    A number up to 100 is taken for a percentage in the error, which says what to write.
    """
    number = real(name, value)
    if not 0 < number <= 1:
        hint = f". For {number:g}%, write {number / 100:g}" if 1 < number <= 100 else ""
        raise ValueError(
            f"{name} must be the fraction of runs to keep, above 0 and at most 1, "
            f"got {number!r}{hint}"
        )
    return number


def non_negative(name: str, value: object) -> float:
    """Return ``value`` as a finite float that is zero or more."""
    number = real(name, value)
    if not 0 <= number < math.inf:
        raise ValueError(f"{name} must be finite and not negative, got {number!r}")
    return number


def positive(name: str, value: object, *, infinite: bool = False) -> float:
    """Return ``value`` as a float above zero, finite unless ``infinite`` is set."""
    number = real(name, value)
    if not number > 0 or (math.isinf(number) and not infinite):
        wanted = "positive" if infinite else "positive and finite"
        raise ValueError(f"{name} must be {wanted}, got {number!r}")
    return number


def integer(name: str, value: object, *, minimum: int = 0, maximum: int | None = None) -> int:
    """Return ``value`` as an int within the given limits."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, got {value!r}")
    number = int(value)
    if number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {number}")
    if maximum is not None and number > maximum:
        raise ValueError(f"{name} must be at most {maximum}, got {number}")
    return number


def qubits(name: str, value: object, count: int | None = None) -> tuple[int, ...]:
    """Return one qubit or several different ones, each below ``count``, as a tuple.

    The order is kept. A ``count`` of None sets no upper limit.
    """
    given, last = value if isinstance(value, Iterable) else [value], count and count - 1
    found = tuple(integer(f"a qubit of {name}", qubit, maximum=last) for qubit in given)
    if not found or len(set(found)) < len(found):
        raise ValueError(f"{name} needs one or more different qubits, got {list(found)}")
    return found


def flag(name: str, value: object) -> bool:
    """Return ``value`` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """Return ``value`` if it is one of ``options``; otherwise suggest the nearest.

    The options are listed in the error, unless there are many and one of them is near.
    """
    known = list(options)
    if isinstance(value, str) and value in known:
        return value
    near = difflib.get_close_matches(str(value).lower(), known, n=1)
    hint = f". Did you mean {near[0]!r}?" if near else ""
    if near and len(known) > _MOST_LISTED:
        raise ValueError(f"{name} {value!r:.80} is not known{hint}")
    raise ValueError(f"{name} must be one of {', '.join(known)}; got {value!r:.80}{hint}")


def kind_of(value: object) -> str:
    """Name the type of a wrong argument, and point out a function that was not called."""
    if inspect.isfunction(value):
        return f"the function {value.__name__} itself, so call it"
    return type(value).__name__


def seed(value: object) -> int:
    """Return the seed to use and to record: ``value``, or a fresh one if it is None.

    A NumPy ``Generator`` gives one draw. A result stores the number, so that any run can be
    repeated.
    """
    if value is None:
        return int(np.random.default_rng().integers(2**31))
    if isinstance(value, np.random.Generator):
        return int(value.integers(2**31))
    return integer("seed", value)


def finite_array(name: str, value: object) -> NDArray[Any]:
    """Return a float64 or complex128 copy of ``value``, real where it has no imaginary part.

    The copy is in C order, so the caller may keep it and mark it read-only.
    """
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} must be an array of numbers, got {type(value).__name__}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or infinity")
    if array.dtype.kind == "c" and array.imag.any():
        return np.array(array, dtype=complex, order="C")
    return np.array(array.real, dtype=float, order="C")
