"""The file from which a job is collected later, and the settings that it holds.

A record is one JSON object. ``format`` names the kind of experiment and ``version`` the layout;
``ExperimentJob.record`` writes the rest. Its ``settings`` are the fields of a ``JobSettings``. They
are read back by their type annotations, so a kind of experiment needs no reader of its own.
"""

import json
import re
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from qiskit_qgvl.backends.estimates import Counts
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.files import StrPath, check_writable, expand_home

FORMAT = "qiskit-qgvl {} job"
FORMAT_VERSION = 3
LOCAL = "local-"
"""How the id of a simulated job starts."""

# Far more than the counts of the largest job. A larger file is some other file.
_MAX_RECORD_BYTES = 2**27

Probability = Annotated[float, checks.probability]
Duration = Annotated[float, checks.non_negative]
PositiveReal = Annotated[float, checks.positive]
PositiveInteger = Annotated[int, partial(checks.integer, minimum=1)]

_CHECKS: dict[type, Callable[[str, Any], Any]] = {
    bool: checks.flag,
    int: checks.integer,
    float: checks.real,
    str: lambda _, value: str(value),
}

StoredT = TypeVar("StoredT")


@dataclass(frozen=True, eq=False, kw_only=True)
class JobSettings:
    """What is needed to read an experiment's counts. Each kind of experiment adds its fields.

    A record holds every field but those with ``compare=False``. A field that older records lack
    has a default. ``__post_init__`` is the place to refuse fields that do not fit together.

    Attributes:
        backend: The backend's name.
        simulated: Whether the data is not from hardware.
        qubits: The physical qubit of each wire.
        shots: The shots of each circuit, or None for an exact result.
        seed: The simulator's seed, or None on hardware.
        echo: Whether the idle window has dynamical decoupling.
    """

    backend: str
    simulated: bool
    qubits: tuple[int, ...]
    shots: PositiveInteger | None
    seed: int | None
    echo: bool = False

    @property
    def num_circuits(self) -> int:
        """The circuits of the whole job."""
        raise NotImplementedError

    @property
    def most_rounds(self) -> int:
        """The idle windows of the longest circuit."""
        return 1

    def comparisons(self) -> list[range]:
        """Return the circuits that should share a job, so that a drift hits them alike."""
        return [range(index, index + 1) for index in range(self.num_circuits)]

    def with_symmetric_readout(self) -> Self:
        """Return the settings for counts whose measurements were twirled.

        Twirling flips a qubit before half of its measurements and flips the bit back, so both
        readout errors become their mean. An experiment that fits its readout needs no change.
        """
        return self

    def narrowed_to(self, counts: Sequence[Counts]) -> tuple[Self, list[Counts]] | None:
        """Return the part of the experiment that is whole though some counts are empty, if any."""
        return None


def symmetric(errors: Sequence[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """Return each qubit's two readout errors, replaced by their mean."""
    return tuple(((zero + one) / 2, (zero + one) / 2) for zero, one in errors)


def stored_fields(value: Any) -> dict[str, Any]:
    """Return the fields of a dataclass that a record holds."""
    return {each.name: getattr(value, each.name) for each in fields(value) if each.compare}


def read_fields(kind: type[StoredT], stored: Mapping[str, Any]) -> StoredT:
    """Return a dataclass from its ``stored_fields``, each checked against its annotation.

    Raises:
        KeyError: If a field without a default is missing.
        TypeError: If a field has the wrong type.
        ValueError: If a field is out of its range.
    """
    annotations = typing.get_type_hints(kind, include_extras=True)
    names = [
        each.name
        for each in fields(kind)  # type: ignore[arg-type]
        if each.compare and (each.name in stored or each.default is MISSING)
    ]
    return kind(**{name: read_value(name, annotations[name], stored[name]) for name in names})


def read_value(name: str, annotation: Any, value: Any) -> Any:
    """Return JSON data as the type that ``annotation`` names, or refuse it by its ``name``.

    The types are ``bool``, ``int`` (not negative), ``float``, ``str``, tuples, ``T | None``, and
    ``Annotated[T, check]``, whose value is ``check(name, value)``.
    """
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        return arguments[1](name, value)
    if type(None) in arguments:
        return None if value is None else read_value(name, arguments[0], value)
    if origin is not tuple:
        return _CHECKS[annotation](name, value)
    if not isinstance(value, list):
        raise TypeError(f"{name} must be a list, got {value!r:.80}")
    if arguments[-1] is Ellipsis:
        return tuple(read_value(name, arguments[0], item) for item in value)
    if len(value) != len(arguments):
        raise ValueError(f"{name} must have {len(arguments)} entries, got {value!r:.80}")
    return tuple(map(partial(read_value, name), arguments, value))


def read_record(path: StrPath) -> dict[str, Any]:
    """Return a record's content, with the kind of its experiment as ``format``.

    Raises:
        ValueError: If the file is no record, is damaged, or comes from a newer release.
    """
    with expand_home(path).open("rb") as file:
        text = file.read(_MAX_RECORD_BYTES)
    pattern = FORMAT.format(r"(\w+)")
    try:
        record = json.loads(text)
    except (ValueError, RecursionError):
        record = None
        if re.search(pattern.encode(), text[:200]):
            raise ValueError(f"{path} is a truncated or damaged job record") from None
    kind = isinstance(record, dict) and re.fullmatch(pattern, str(record.get("format")))
    if not kind:
        raise ValueError(f"{path} is not a qiskit-qgvl job record")
    version = record.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} is a damaged job record: its version is {version!r}")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has job format version {version}, which is newer than this release reads "
            f"(up to {FORMAT_VERSION}). Upgrade qiskit-qgvl."
        )
    return {**record, "format": kind[1]}


def check_record(path: StrPath) -> None:
    """Refuse a record that cannot be written, or that would replace something of value."""
    if not check_writable(path).exists():
        return
    try:
        earlier = str(read_record(path).get("job_id"))
    except ValueError:
        raise ValueError(f"{path} exists and is not a job record. Choose another name.") from None
    if not earlier.startswith(LOCAL):
        raise ValueError(f"{path} records the hardware job {earlier}. Choose another name.")


def default_path(job_id: str) -> Path:
    """Return where a job on hardware is recorded unless the user names a file."""
    return Path(f"qgvl-job-{re.sub(r'[^A-Za-z0-9_-]', '_', job_id)}.json")
