"""Compiled circuits in a versioned file of plain numbers."""

import contextlib
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError

from qiskit_qgvl.circuits.assemble import simulate_fidelities
from qiskit_qgvl.circuits.result import PARTS, Circuits
from qiskit_qgvl.codes import code as code_module
from qiskit_qgvl.noise import base as noise_module
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.archive import DAMAGE, is_archive, read_archive, write_archive
from qiskit_qgvl.support.files import StrPath, expand_home
from qiskit_qgvl.support.resources import MAX_QUBITS
from qiskit_qgvl.training.model import Model, load

FORMAT_VERSION = 1

_KIND = "circuits"
_AGREEMENT = 1e-8


def _to_record(circuit: QuantumCircuit) -> dict[str, Any]:
    wire_of = {qubit: wire for wire, qubit in enumerate(circuit.qubits)}
    names: dict[str, int] = {}
    rows: list[int] = []
    angles: list[float] = []
    extras: list[dict[str, Any]] = []
    for item in circuit.data:
        if item.is_standard_gate():
            angles += map(float, item.params)
        elif item.name == "unitary":
            extras.append({"matrix": item.operation.to_matrix(), "label": item.label})
        elif item.name == "delay":
            extras.append({"duration": item.operation.duration, "unit": item.operation.unit})
        elif item.name not in ("reset", "barrier"):
            raise ValueError(f"cannot store the non-standard instruction {item.name!r}")
        rows += [names.setdefault(item.name, len(names)), len(item.qubits)]
        rows += [wire_of[qubit] for qubit in item.qubits]
    return {
        "width": circuit.num_qubits,
        "phase": float(circuit.global_phase),
        "names": list(names),
        "operations": np.array(rows, np.uint8),
        "angles": np.array(angles, float),
        "extras": extras,
    }


def _from_record(name: str, record: Mapping[str, Any]) -> QuantumCircuit:
    width = checks.integer("a circuit's width", record["width"], minimum=1, maximum=3 * MAX_QUBITS)
    phase = float(checks.finite_array("a circuit's phase", record["phase"]))
    circuit = QuantumCircuit(width, name=name, global_phase=phase)
    standard = get_standard_gate_name_mapping()
    rows, extras = record["operations"].tolist(), list(record["extras"])[::-1]
    angles = checks.finite_array("the angles", record["angles"]).tolist()[::-1]
    position = 0
    while position < len(rows):
        kind, count = record["names"][rows[position]], rows[position + 1]
        wires = rows[position + 2 : position + 2 + checks.integer("a gate's width", count)]
        position += 2 + count
        if kind == "unitary":
            extra = extras.pop()
            circuit.append(UnitaryGate(extra["matrix"], label=extra["label"]), wires)
        elif kind == "delay":
            extra = extras.pop()
            circuit.delay(extra["duration"], wires, extra["unit"])
        elif kind in ("reset", "barrier"):
            getattr(circuit, kind)(wires)
        elif isinstance(gate := standard.get(kind), Gate):
            circuit.append(gate.base_class(*(angles.pop() for _ in gate.params)), wires)
        else:
            raise ValueError(f"it holds the unknown gate {kind!r:.40}")
    return circuit


def save_circuits(circuits: Circuits, path: StrPath) -> None:
    """Write circuits to one file, which replaces ``path`` only once it is complete."""
    inner = circuits.network_noise
    content = {
        **{name: _to_record(circuits.part(name)) for name in PARTS},
        "fidelity": circuits.fidelity,
        "corrector_fidelity": circuits.corrector_fidelity,
        "code": code_module.to_record(circuits.code),
        "noise": noise_module.to_record(circuits.noise),
        "network_noise": None if inner is None else noise_module.to_record(inner),
        "route": circuits.route,
        "qubits": circuits.qubits,
        "reusable": circuits.reusable,
        "backend": circuits.backend,
        "trained_fidelity": circuits.trained_fidelity,
        "bare_fidelity": circuits.bare_fidelity,
        "settings": dict(circuits.settings),
        "note": circuits.note,
        "details": dict(circuits.details),
    }
    write_archive(path, _KIND, FORMAT_VERSION, content)


def _rebuild(content: Mapping[str, Any]) -> Circuits:
    code = code_module.from_record(content["code"])
    noise, inner = noise_module.from_record(content["noise"]), content["network_noise"]
    try:
        encoder, corrector, decoder = (_from_record(name, content[name]) for name in PARTS)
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
    if not np.allclose(found, (first, second), rtol=0, atol=_AGREEMENT):
        raise ValueError(f"it states the fidelities {first, second}, but its circuits give {found}")
    trained, bare = (content[name] for name in ("trained_fidelity", "bare_fidelity"))
    return Circuits(
        encoder,
        corrector,
        decoder,
        first,
        second,
        code,
        noise,
        str(content["route"]),
        qubits=qubits,
        reusable=checks.flag("reusable", content["reusable"]),
        backend=None if content["backend"] is None else str(content["backend"]),
        network_noise=None if inner is None else noise_module.from_record(inner),
        trained_fidelity=None if trained is None else checks.real("trained_fidelity", trained),
        bare_fidelity=None if bare is None else checks.real("bare_fidelity", bare),
        settings=dict(content["settings"]),
        note=str(content["note"]),
        details={name: checks.real(name, value) for name, value in content["details"].items()},
    )


def load_circuits(path: StrPath) -> Circuits:
    """Read what ``Circuits.save`` wrote, and check its fidelities by simulating it again.

    Nothing in the file is run as code.
    """
    with read_archive(path, _KIND, FORMAT_VERSION) as content:
        return _rebuild(content)


def _holds_circuits(path: StrPath) -> bool:
    """Any file that does not say so is left to the model's reader, which names what is wrong."""
    if is_archive(path):
        with (
            contextlib.suppress(*DAMAGE),
            zipfile.ZipFile(expand_home(path)) as archive,
            archive.open("header.npy") as header,
        ):
            return f'"format": "qiskit-qgvl {_KIND}"'.encode() in header.read(256)
    return False


def load_either(path: StrPath) -> Model | Circuits:
    """Read a file that holds a model or compiled circuits."""
    return load_circuits(path) if _holds_circuits(path) else load(path)
