"""The file of ``Circuits``: its fields as an archive, and the checks on reading them again.

A key that a file lacks has the default of its field.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError

from qiskit_qgvl.circuits import storage
from qiskit_qgvl.circuits.simulate import noisy_figures, simulate_fidelities
from qiskit_qgvl.codes import code as code_module
from qiskit_qgvl.devices.noise import CircuitNoise, checked_gate_error
from qiskit_qgvl.noise import base as noise_module
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.archive import read_archive, write_archive
from qiskit_qgvl.support.files import StrPath
from qiskit_qgvl.training.baselines import bare_fidelity
from qiskit_qgvl.training.objectives import MEAN, checked_objective

KIND = "circuits"
FORMAT_VERSION = 3

_PARTS = ("encoder", "corrector", "decoder")
_NOISY = ("noisy_fidelity", "noisy_corrector_fidelity", "noisy_acceptance")
_TO_RECORD: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys((*_PARTS, "wait"), storage.to_record),
    **dict.fromkeys(("noise", "network_noise"), noise_module.to_record),
    **dict.fromkeys(("settings", "details"), dict),
    "code": code_module.to_record,
}
"""How each field is written that is not JSON data as it stands."""

# A file's stated fidelities must be this near the simulated ones, which differ only by rounding.
_AGREEMENT = 1e-8
_WIDEST_BACKEND = 10**6  # Far above any device, so that a damaged file cannot fill the memory.


def write_fields(path: StrPath, fields: Mapping[str, Any]) -> None:
    """Write the fields of ``Circuits``, by their names."""
    content = dict(fields)
    del content["acceptance_range"]  # The simulation on reading gives it again.
    for name, to_record in _TO_RECORD.items():
        if content[name] is not None:
            content[name] = to_record(content[name])
    write_archive(path, KIND, FORMAT_VERSION, content)


def _optional(content: Mapping[str, Any], name: str, check: Callable[[str, Any], float]) -> Any:
    return None if content.get(name) is None else check(name, content[name])


def _fields(content: Mapping[str, Any]) -> dict[str, Any]:
    """Return the fields in a file's content, after checking each and simulating the circuits."""
    code = code_module.from_record(content["code"])
    noise, inner = noise_module.from_record(content["noise"]), content["network_noise"]
    try:
        encoder, corrector, decoder = (storage.from_record(name, content[name]) for name in _PARTS)
        wait = content.get("wait") and storage.from_record("wait", content["wait"])
    except QiskitError as error:
        raise ValueError(error.message) from error
    widths = [part.num_qubits for part in (encoder, corrector, decoder)]
    qubits = content["qubits"]
    if qubits is not None:
        qubits = tuple(checks.integer("each of its qubits", qubit) for qubit in qubits)
    if min(widths) < code.n or (qubits is not None and len(set(qubits)) < max(widths)):
        raise ValueError(f"its circuits have widths {widths}, which its code and qubits do not fit")
    first, second = (
        checks.probability(name, content[name]) for name in ("fidelity", "corrector_fidelity")
    )
    found = simulate_fidelities(encoder, corrector, decoder, code, noise)
    kept, trained_kept = (
        checks.probability(name, content.get(name, 1.0))
        for name in ("acceptance", "trained_acceptance")
    )
    if not np.allclose(found[:3], (first, second, kept), rtol=0, atol=_AGREEMENT):
        raise ValueError(
            f"it states the fidelities {first, second} and the acceptance {kept}, but its "
            f"circuits give {found[:2]} and {found.acceptance}"
        )
    noisy = {name: _optional(content, name, checks.probability) for name in _NOISY}
    # A noise model is not stored, so only the figures for a gate error can be checked.
    if (stated := dict(content["settings"]).get("gate_error")) is not None:
        gates = CircuitNoise.from_gate_error(checked_gate_error(stated))
        actual = noisy_figures((encoder, corrector, decoder), code, noise, gates)
        if any(noisy[key] is None or abs(noisy[key] - actual[key]) > _AGREEMENT for key in _NOISY):
            raise ValueError(f"it states {noisy}, but its circuits give {actual}")
    if wait is not None and wait.num_qubits != code.n:
        raise ValueError(f"its wait has {wait.num_qubits} wires, and its code {code.n} qubits")
    bare, width = _optional(content, "bare_fidelity", checks.real), content.get("backend_width")
    if bare is not None and content["version"] == 1:
        # Version 1 gave the bare qubit no free rotation.
        fair = bare_fidelity(noise, code.n, code.k)
        bare = fair if fair > bare + _AGREEMENT else bare
    if width is not None:
        least = max(qubits or [0]) + 1
        width = checks.integer("backend_width", width, minimum=least, maximum=_WIDEST_BACKEND)
    trained = ("noisy_trained_fidelity", "trained_objective_fidelity")
    return {
        "encoder": encoder,
        "corrector": corrector,
        "decoder": decoder,
        "wait": wait,
        "fidelity": first,
        "corrector_fidelity": second,
        "acceptance": kept,
        "acceptance_range": found.acceptance_range,
        "code": code,
        "noise": noise,
        "network_noise": None if inner is None else noise_module.from_record(inner),
        "route": str(content["route"]),
        "qubits": qubits,
        "reusable": checks.flag("reusable", content["reusable"]),
        "backend": None if content["backend"] is None else str(content["backend"]),
        "backend_width": width,
        "trained_fidelity": _optional(content, "trained_fidelity", checks.real),
        **{name: _optional(content, name, checks.probability) for name in trained},
        **noisy,
        "trained_acceptance": trained_kept,
        "objective": checked_objective(content.get("objective", MEAN)),
        "bare_fidelity": bare,
        "settings": dict(content["settings"]),
        "note": str(content["note"]),
        "details": {name: checks.real(name, value) for name, value in content["details"].items()},
    }


def read_fields(path: StrPath) -> dict[str, Any]:
    """Return the fields of the ``Circuits`` in a file of any version."""
    with read_archive(path, KIND, FORMAT_VERSION) as content:
        return _fields(content)
