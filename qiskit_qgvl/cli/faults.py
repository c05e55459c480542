"""``qgvl faults``."""

from dataclasses import replace
from typing import Annotated

import typer
from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.result import load_circuits
from qiskit_qgvl.cli import gate_noise as shared
from qiskit_qgvl.cli.common import Json, Seed, emit, given, progress
from qiskit_qgvl.cli.inputs import CodeOption, FormOption, OrderOption, load_code
from qiskit_qgvl.codes import Code
from qiskit_qgvl.codes.formats.isolated import qpy_circuit
from qiskit_qgvl.codes.formats.qasm import is_qasm, load_qasm
from qiskit_qgvl.fault_tolerance import GateNoise, count_faults, load_cycle
from qiskit_qgvl.support import reading
from qiskit_qgvl.support.archive import holds, is_archive
from qiskit_qgvl.support.progress import Callback


def _read(path: str, callback: Callback) -> tuple[QuantumCircuit, Code | None, GateNoise]:
    """Return the circuit in a file, its code if the file has one, and its noise."""
    if holds(path, "cycle"):
        cycle = load_cycle(path, callback=callback)
        return cycle.circuit, cycle.code, cycle.noise
    if holds(path, "model"):
        raise ValueError(
            f"{path} holds a model, which has no circuit yet. Compile it with qgvl export "
            "--feed-forward, or find a cycle for its code with qgvl cycle."
        )
    if is_archive(path):
        circuits = load_circuits(path)
        return circuits.corrector, circuits.code, GateNoise()
    with reading.naming(path):
        data = reading.read_bytes(path)
        if data.startswith(b"QISKIT"):
            return qpy_circuit(data), None, GateNoise()
        if not is_qasm(text := reading.decode(data)):
            raise ValueError("it is not OpenQASM, QPY, a saved cycle or saved circuits")
        return load_qasm(text)[0], None, GateNoise()


def command(
    circuit: Annotated[
        str,
        typer.Argument(
            metavar="CIRCUIT",
            help="One round, with the code on its first qubits: OpenQASM or QPY. Or a saved cycle, "
            "or saved circuits for their corrector, which need no --code.",
        ),
    ],
    code: CodeOption = None,
    reset: shared.ResetRate = None,
    one_qubit: shared.OneQubitRate = None,
    two_qubit: shared.TwoQubitRate = None,
    three_qubit: shared.ThreeQubitRate = None,
    measure: shared.MeasureRate = None,
    idle: shared.IdleRate = None,
    bias: shared.BiasOption = None,
    list_all: Annotated[bool, typer.Option("--all", help="List every fatal fault.")] = False,
    p: shared.SampledAt = None,
    shots: shared.SampledShots = None,
    rounds: shared.SampledRounds = None,
    threshold: shared.PseudoThreshold = False,
    order: OrderOption = None,
    form: FormOption = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Count the faults of a round of correction: the fatal ones, and the terms in p and p^2.

    A saved cycle keeps the rates that it was found for, but for those that are given here.

    Example: qgvl faults cycle.qasm --code bacon_shor:3 --three-qubit 10
    """
    with progress() as callback:
        own, stored, noise = _read(circuit, callback)
    chosen = load_code(code, order, form) if code or stored is None else stored
    rates = given(reset=reset, one_qubit=one_qubit, two_qubit=two_qubit, three_qubit=three_qubit)
    noise = replace(noise, **rates, **given(measure=measure, idle=idle, bias=bias))
    shared.check_samples(noise, p, shots, rounds)
    with progress() as callback:
        faults = count_faults(own, chosen, noise=noise, callback=callback)
    data, texts = shared.sampled_figures(
        own, chosen, noise, p, threshold, shots=shots, rounds=rounds, seed=seed
    )
    if list_all and faults.fatal:
        texts += ["Every fatal fault", *(f"  {fault}" for fault in faults.fatal)]
    summary = {"code": chosen.name, "qubits": own.num_qubits, **faults.summary(), **data}
    emit(summary, "\n".join([str(faults), *texts]), as_json)
