"""From the arguments of a sweep to its tasks."""

import hashlib
import itertools
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qiskit_qgvl.codes.code import Code, as_code, fingerprint
from qiskit_qgvl.codes.formats.options import Reading
from qiskit_qgvl.codes.spec import resolve_code
from qiskit_qgvl.noise import Noise
from qiskit_qgvl.studies.cells import one_line
from qiskit_qgvl.studies.sweeps.axes import axis, count_points, families, points, require_size
from qiskit_qgvl.studies.sweeps.rows import Setting
from qiskit_qgvl.support import checks
from qiskit_qgvl.training.architecture import ANSATZES
from qiskit_qgvl.training.objectives import MEAN, checked_objective
from qiskit_qgvl.training.options import Optimizer


@dataclass(frozen=True)
class Task:
    """A setting, with the objects that it names and the other options of ``train``."""

    setting: Setting
    code: Code
    noise: Noise
    network_noise: Noise | None
    options: Mapping[str, Any]


def _digest(prefix: str, content: object) -> str:
    # The letter in front keeps a spreadsheet from reading a hash such as 12e45 as a number.
    return prefix + hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def _options(given: dict[str, Any]) -> dict[str, Any]:
    """Check the options that all tasks share, so that a slip fails once and not in each task."""
    if "seed" in given:
        raise ValueError("a sweep takes seeds, one or several, in place of seed")
    checkers: dict[str, Any] = {
        "samples": lambda name, value: checks.integer(name, value, minimum=1),
        "max_steps": lambda name, value: checks.integer(name, value, minimum=1),
        "start": lambda name, value: checks.choice(name, value, ("random", "petz")),
        "learning_rate": checks.positive,
        "target": checks.probability,
        "inverse_decoder": checks.flag,
    }
    return {
        name: checkers[checks.choice("an option of a sweep", name, checkers)](name, value)
        for name, value in given.items()
        if value is not None and value is not False
    }


def _reading(code: object) -> Reading:
    if isinstance(code, str):
        return resolve_code(code)
    return code if isinstance(code, Reading) else Reading(as_code(code, "codes"), "")


def _names(chosen: list[Reading], ids: list[str]) -> dict[tuple[str, str], str]:
    """Tell different codes of one name apart: by the ends of their paths, or else by their ids."""
    groups: dict[str, dict[str, Path]] = {}
    for each, code_id in zip(chosen, ids, strict=True):
        groups.setdefault(each.code.name, {}).setdefault(code_id, Path(each.path))
    names: dict[tuple[str, str], str] = {}
    for name, paths in groups.items():
        found = [name] if len(paths) == 1 else [f"{name} ({code_id[:7]})" for code_id in paths]
        for depth in range(max(len(path.parts) for path in paths.values()), 0, -1):
            ends = ["/".join(path.parts[-depth:]) or name for path in paths.values()]
            found = ends if len(set(ends)) == len(ends) > 1 else found
        names |= {(name, code_id): own for code_id, own in zip(paths, found, strict=True)}
    return names


def plan(
    codes: Any,
    noise: Any,
    rates: Any = None,
    *,
    network_noise: Any = None,
    network_rates: Any = None,
    ansatz: Any = "global",
    hidden: Any = None,
    optimizer: Any = "auto",
    seeds: Any = 0,
    acceptance: Any = 1.0,
    objective: Any = MEAN,
    **options: Any,
) -> list[Task]:
    """Check the arguments of ``sweep`` and return its tasks, each combination once."""
    given = {"codes": codes, "ansatz": ansatz, "hidden": hidden, "optimizer": optimizer}
    given |= {"seeds": seeds, "acceptance": acceptance, "objective": objective}
    axes = {name: axis(name, values) for name, values in given.items()}
    noises = [
        (name, families(family, name), label, None if at is None else axis(label, at))
        for name, family, label, at in (
            ("noise", noise, "rates", rates),
            ("network_noise", network_noise, "network_rates", network_rates),
        )
    ]
    sizes = [count_points(named, at) for _, named, _, at in noises]
    require_size(math.prod([*sizes, *map(len, axes.values())]))
    for each in axes["optimizer"]:
        Optimizer.checked(each, options.get("learning_rate"), None)
    networks = itertools.product(
        [checks.choice("ansatz", each, ANSATZES) for each in axes["ansatz"]],
        [
            each if each is None else checks.integer("hidden", each, minimum=1)
            for each in axes["hidden"]
        ],
        axes["optimizer"],
    )
    chosen = list(map(_reading, axes["codes"]))
    ids = [_digest("c", [fingerprint(each.code), each.code.stabilizers]) for each in chosen]
    identified = [(each.code, code_id) for each, code_id in zip(chosen, ids, strict=True)]
    names = _names(chosen, ids)
    outers, inners = points(*noises[0]), points(*noises[1])
    seeds = [checks.integer("each of seeds", seed) for seed in axes["seeds"]]
    shares = [checks.acceptance(share) for share in axes["acceptance"]]
    objectives = list(map(checked_objective, axes["objective"]))
    options = _options(options)
    written = " ".join(f"{name}={value}" for name, value in sorted(options.items()))
    tasks: dict[str, Task] = {}
    for (code, code_id), (
        ansatz,
        hidden,
        optimizer,
    ), inner, outer, share, aim, seed in itertools.product(
        identified, networks, inners, outers, shares, objectives, seeds
    ):
        assert outer.noise is not None
        values: dict[str, Any] = {
            "code": one_line(code.name),
            "n": code.n,
            "k": code.k,
            "noise": one_line(outer.name),
            "p": outer.rate,
            "network_noise": one_line(inner.name),
            "p_n": inner.rate,
            "ansatz": ansatz,
            "hidden": code.k if hidden is None else hidden,
            "optimizer": optimizer,
            "options": written,
            "seed": seed,
            "channels": repr(outer.noise) + (f" network {inner.noise!r}" if inner.noise else ""),
            "code_id": code_id,
            # Left out at 1, so that a task has the hash that a file of version 1 holds.
            **({"asked_acceptance": share} if share < 1 else {}),
            **({"objective": aim} if aim != MEAN else {}),
        }
        key = _digest("t", values)
        # The task is known by the code's own name, whichever other codes are in the sweep.
        values["code"] = one_line(names[code.name, code_id])
        tasks[key] = Task(Setting(task=key, **values), code, outer.noise, inner.noise, options)
    return list(tasks.values())
