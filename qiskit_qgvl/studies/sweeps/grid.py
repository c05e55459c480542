"""From the arguments of a sweep to its tasks.

A task is known by a hash of its setting, which is how a sweep finds its rows in a file. So a
setting must keep the hash that earlier releases gave it: a column that came later is left out of
the hash while it has its default.
"""

import hashlib
import itertools
import json
import math
from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from qiskit_qgvl.backends.execution.experiment import check_shots
from qiskit_qgvl.backends.pipeline import with_gate_error
from qiskit_qgvl.codes.code import Code, as_code, fingerprint
from qiskit_qgvl.codes.formats.options import Reading
from qiskit_qgvl.codes.spec import resolve_code
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.noise import checked_gate_error
from qiskit_qgvl.noise import Noise
from qiskit_qgvl.studies.sweeps.axes import NoiseAxis, axis, require_size
from qiskit_qgvl.studies.sweeps.rows import DEFAULTS, Setting
from qiskit_qgvl.studies.sweeps.sampling import noise_record, simulator_for
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.printing import one_line
from qiskit_qgvl.training.architecture import ANSATZES
from qiskit_qgvl.training.objectives import MEAN, checked_objective
from qiskit_qgvl.training.options import Optimizer

_Check = Callable[[str, Any], Any]
_count = partial(checks.integer, minimum=1)

_AXES: dict[str, tuple[str, Any, _Check]] = {
    "ansatz": ("ansatz", "global", partial(checks.choice, options=ANSATZES)),
    "hidden": ("hidden", None, lambda name, width: None if width is None else _count(name, width)),
    "optimizer": ("optimizer", "auto", lambda _, optimizer: optimizer),
    "acceptance": ("asked_acceptance", 1.0, lambda _, value: checks.acceptance(value)),
    "objective": ("objective", MEAN, lambda _, objective: checked_objective(objective)),
    "seeds": ("seed", 0, lambda name, seed: checks.integer(f"each of {name}", seed)),
}
"""The arguments that are swept besides codes and noises: each one's column, default and check."""

_OPTIONS: dict[str, _Check] = {
    "samples": _count,
    "max_steps": _count,
    "start": partial(checks.choice, options=("random", "petz")),
    "learning_rate": checks.positive,
    "target": checks.probability,
    "inverse_decoder": checks.flag,
}
"""The options that all tasks share, each with its check."""


@dataclass(frozen=True)
class Task:
    """A setting, with the objects that it names and the other options of ``train``.

    It is all that a worker gets, so it must be picklable.
    """

    setting: Setting
    code: Code
    noise: Noise
    network_noise: Noise | None
    options: Mapping[str, Any]
    device: Device | None


def _digest(prefix: str, content: object) -> str:
    # The letter in front keeps a spreadsheet from reading a hash such as 12e45 as a number.
    return prefix + hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def _options(given: dict[str, Any]) -> dict[str, Any]:
    """Check the options that all tasks share, so that a slip fails once and not in each task."""
    if "seed" in given:
        raise ValueError("a sweep takes seeds, one or several, in place of seed")
    return {
        name: _OPTIONS[checks.choice("an option of a sweep", name, _OPTIONS)](name, value)
        for name, value in given.items()
        if value is not None and value is not False
    }


def _reading(code: object) -> Reading:
    if isinstance(code, str):
        return resolve_code(code)
    return code if isinstance(code, Reading) else Reading(as_code(code, "codes"), "")


def _names(paths: dict[str, Path], name: str) -> list[str]:
    """Tell different codes of one name apart: by the ends of their paths, or else by their ids."""
    if len(paths) == 1:
        return [name]
    for depth in range(1, max(len(path.parts) for path in paths.values()) + 1):
        ends = ["/".join(path.parts[-depth:]) or name for path in paths.values()]
        if len(set(ends)) == len(ends):
            return ends
    return [f"{name} ({code_id[:7]})" for code_id in paths]


def _codes(given: list[Any]) -> list[tuple[Code, str, str]]:
    """Return each code with its id, and the name that its rows show."""
    found: list[tuple[Code, str]] = []
    namesakes: dict[str, dict[str, Path]] = {}
    for reading in map(_reading, given):
        code_id = _digest("c", [fingerprint(reading.code), reading.code.stabilizers])
        found.append((reading.code, code_id))
        namesakes.setdefault(reading.code.name, {}).setdefault(code_id, Path(reading.path))
    shown = {
        name: dict(zip(ids, _names(ids, name), strict=True)) for name, ids in namesakes.items()
    }
    return [(code, code_id, shown[code.name][code_id]) for code, code_id in found]


def _runs(
    backends: list[Any], shots: list[Any], errors: list[Any], has_network_noise: bool
) -> list[tuple[Device | None, dict[str, Any]]]:
    """Return each way to run the circuits: the device, and the columns that it fills."""
    shots = [None if count is None else check_shots(count) for count in shots]
    if any(shots) and all(backend is None for backend in backends):
        raise ValueError("shots are taken on a backend, so give one, such as aer")
    errors = [None if error is None else checked_gate_error(error) for error in errors]
    if any(error is not None for error in errors):
        if all(backend is None for backend in backends):
            raise ValueError("gate_error needs circuits on a backend, so give one, such as aer")
        if has_network_noise:
            raise ValueError("gate_error takes the place of network_noise, so give only one")
    runs: list[tuple[Device | None, dict[str, Any]]] = []
    for backend in backends:
        if backend is None:
            runs.append((None, {}))
            continue
        given = simulator_for(backend, has_network_noise)
        for error in errors:
            name, record = one_line(given.name), noise_record(given)
            if error is not None:
                # Tables and plots tell runs apart by these two.
                name, record = f"{name} with gate error {error:g}", [*record, error]
            named = {"backend": name, "backend_id": _digest("b", record), "gate_error": error}
            runs += [(with_gate_error(given, error), named | {"shots": count}) for count in shots]
    return runs


def task_hash(values: Mapping[str, Any]) -> str:
    """Return the hash of a task, given every other column of its setting."""
    return _digest("t", dict(item for item in values.items() if item not in DEFAULTS.items()))


def plan(codes: Any, noise: Any, rates: Any = None, **given: Any) -> list[Task]:
    """Check the arguments of ``sweep`` and return its tasks, each combination once.

    The code changes slowest from one task to the next. Then come the network, the network noise,
    the noise, the acceptance, the objective, the seed and the backend.
    """
    codes = axis("codes", codes)
    axes = {name: axis(name, given.pop(name, default)) for name, (_, default, _) in _AXES.items()}
    noises = NoiseAxis("noise", noise, "rates", rates)
    network_noise, network_rates = (
        given.pop("network_noise", None),
        given.pop("network_rates", None),
    )
    network_noises = NoiseAxis("network_noise", network_noise, "network_rates", network_rates)
    backends, shots, errors = (
        axis(name, given.pop(name, None)) for name in ("backend", "shots", "gate_error")
    )
    every_axis: list[Sized] = [codes, noises, network_noises, backends, shots, errors]
    every_axis += axes.values()
    require_size(math.prod(map(len, every_axis)))
    for optimizer in axes["optimizer"]:
        Optimizer.checked(optimizer, given.get("learning_rate"), None)
    # Each value of an axis, as the column that it fills.
    columns = [
        [(column, check(name, value)) for value in axes[name]]
        for name, (column, _, check) in _AXES.items()
    ]
    networks, trainings = itertools.product(*columns[:3]), itertools.product(*columns[3:])
    inner_noises = network_noises.points()
    runs = _runs(backends, shots, errors, any(inner.noise is not None for inner in inner_noises))
    grid = (_codes(codes), networks, inner_noises, noises.points(), trainings, runs)
    options, tasks = _options(given), {}
    for named, network, inner, outer, training, (device, run) in itertools.product(*grid):
        code, code_id, shown = named
        assert outer.noise is not None
        values: dict[str, Any] = {
            "code": one_line(code.name),
            "n": code.n,
            "k": code.k,
            "noise": one_line(outer.name),
            "p": outer.rate,
            "network_noise": one_line(inner.name),
            "p_n": inner.rate,
            "options": " ".join(f"{name}={value}" for name, value in sorted(options.items())),
            "channels": repr(outer.noise) + (f" network {inner.noise!r}" if inner.noise else ""),
            "code_id": code_id,
            **dict(network + training),
            **run,
        }
        values["hidden"] = values["hidden"] or code.k
        # The hash takes the code's plain name, whichever other codes are in the sweep.
        key = task_hash(values)
        values["code"] = one_line(shown)
        setting = Setting(task=key, **values)
        tasks[key] = Task(setting, code, outer.noise, inner.noise, options, device)
    return list(tasks.values())
