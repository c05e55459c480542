"""What ``qgvl export`` compiles for the circuit that it is asked for."""

from collections.abc import Mapping
from typing import Any

from qiskit_qgvl.circuits.files import Export
from qiskit_qgvl.circuits.result import Circuits, labelled
from qiskit_qgvl.circuits.simulate import needs_propagation
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.synthesis.compiler import to_circuits
from qiskit_qgvl.synthesis.encoders import to_encoder
from qiskit_qgvl.training.model import Model

_SEED = 0  # An encoder and a decoder from separate calls must suit each other.


def for_export(
    source: Model | Circuits,
    part: str,
    options: Mapping[str, Any],
    *,
    physical: bool,
    whole: bool,
    seed: int | None,
    callback: Callback,
) -> tuple[Export, Circuits | None]:
    """Return one circuit with its labels, and the circuits that it belongs to.

    The encoder of a large code is compiled alone and belongs to none, since a circuit for that
    code's decoder may be out of reach.

    Args:
        source: A model to compile, or circuits.
        part: The name of the circuit.
        options: The options of ``to_circuits`` that were stated.
        physical: Whether to place the circuit on its backend's qubits.
        whole: Whether all three circuits are needed.
        seed: The seed of compiling, which is fixed by default.
        callback: Called with a ``Progress``.
    """
    if isinstance(source, Model):
        if physical and "backend" not in options:
            raise ValueError("a physical export is for the qubits of a device, so give a backend")
        searching = {**options, "seed": _SEED if seed is None else seed, "callback": callback}
        code = source.code
        alone = part == "encoder" and not whole and options.keys() <= {"effort"}
        if alone and needs_propagation(code):
            facts = {"circuit": part, "code": code.name, "n": code.n, "k": code.k}
            return Export(to_encoder(source, **searching), facts), None
        source = to_circuits(source, **searching)
    return labelled(source, part, physical), source
