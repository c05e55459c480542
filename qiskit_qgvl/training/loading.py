"""Reading a model's file, and checking that its parts fit each other."""

import json
from collections.abc import Mapping
from typing import Any

from qiskit_qgvl.codes import code as code_module
from qiskit_qgvl.codes.code import Code, group_of
from qiskit_qgvl.noise import base as noise_module
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.noise.heralded import by_lost_set
from qiskit_qgvl.recovery import record as recovery_record
from qiskit_qgvl.recovery.paulis import PauliTable
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.archive import read_archive
from qiskit_qgvl.support.files import StrPath
from qiskit_qgvl.training import network as network_module
from qiskit_qgvl.training import objectives
from qiskit_qgvl.training.discovery.report import stored_discovery
from qiskit_qgvl.training.heralded import HeraldedRecovery
from qiskit_qgvl.training.model import FORMAT_VERSION, Model
from qiskit_qgvl.training.network import Network


def _stored_recovery(record: Mapping[str, Any], code: Code, *, post_selects: bool) -> Recovery:
    recovery = recovery_record.from_record(
        record, code.n, code.dimension, post_selects=post_selects
    )
    if isinstance(table := recovery.stored, PauliTable):
        group = group_of(code)
        if group is None or group.canonical() != table.group.canonical():
            raise ValueError("the operators of its table are not those of its code")
    return recovery


def _stored_heralded(content: Mapping[str, Any], code: Code, noise: Noise) -> HeraldedRecovery:
    if content["bound"] is None or content["acceptance"] != 1 or content["network_noise"]:
        raise ValueError("with a herald it must have a bound, every run kept and no network noise")
    recoveries = {
        tuple(record["lost"]): _stored_recovery(record, code, post_selects=False)
        for record in content["heralded"]
    }
    if recoveries.keys() != by_lost_set(noise, code.n).keys():
        raise ValueError("it must have a recovery for each set of qubits that its noise can lose")
    return HeraldedRecovery(recoveries)


def _stored_source(
    content: Mapping[str, Any], code: Code, network_noise: Noise | None, acceptance: float
) -> Network | Recovery:
    if acceptance < 1 and (network_noise is not None or content["bound"] is None):
        raise ValueError("with an acceptance below 1 it must have a bound, and no network noise")
    if "recovery" in content or acceptance < 1:
        return _stored_recovery(content["recovery"], code, post_selects=acceptance < 1)
    network = network_module.from_record(content["network"])
    widths = network.widths
    if len(widths) != 3 or widths[::2] != (code.n, code.n) or widths[1] < code.k:
        raise ValueError(f"its network has widths {widths}, and its code {code.n} qubits")
    network_module.architecture_of(network).steps(network_noise)
    return network


def load(path: StrPath) -> Model:
    """Read a model that ``Model.save`` wrote. Nothing in the file is run as code.

    Args:
        path: The file, from this release or an earlier one.

    Returns:
        The model, with the figures that it was saved with.

    Raises:
        OSError: If the file cannot be read.
        ValueError: If it is no model, is damaged, or is of a later version.

    Example:
        >>> from qiskit_qgvl import codes, noise, train
        >>> train(codes.repetition(3), noise.bit_flip(0.1)).save("model.npz")
        >>> load("model.npz").noise
        bit_flip(0.1)
    """
    with read_archive(path, "model", FORMAT_VERSION) as content:
        code = code_module.from_record(content["code"])
        noise = noise_module.from_record(content["noise"])
        inner = content["network_noise"]
        network_noise = None if inner is None else noise_module.from_record(inner)
        acceptance = 1.0 if content["version"] == 1 else checks.acceptance(content["acceptance"])
        source = (
            _stored_heralded(content, code, noise)
            if noise.heralded
            else _stored_source(content, code, network_noise, acceptance)
        )
        noise.marked_factors(code.n)
        stored_discovery(dict(content["settings"]))
        optional = {
            name: None if content[name] is None else checks.probability(name, content[name])
            for name in ("bound", "train_fidelity", "test_fidelity")
        }
        return Model(
            code,
            noise,
            network_noise,
            checks.probability("fidelity", content["fidelity"]),
            checks.probability("infidelity", content["infidelity"]),
            tuple(checks.real("each step of history", f) for f in content["history"].tolist()),
            checks.flag("converged", content["converged"]),
            str(content["stop_reason"]),
            json.loads(json.dumps(dict(content["settings"]))),
            source,
            optional.pop("bound"),
            acceptance=acceptance,
            _worst_case=objectives.stored_worst_case(content),
            **optional,
        )
