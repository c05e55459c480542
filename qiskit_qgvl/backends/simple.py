"""Backends that exist only as a calibration."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

from qiskit.circuit import Delay, IfElseOp, Measure, Parameter, Reset
from qiskit.circuit.library import CZGate, RZGate, SXGate, XGate
from qiskit.providers import BackendV2, QubitProperties
from qiskit.transpiler import InstructionProperties, Target

from qiskit_qgvl.backends.execution.aer import readout_model, with_aer_errors
from qiskit_qgvl.devices.calibration import CalibratedBackend
from qiskit_qgvl.devices.dynamic import scheduled
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.read import read_device
from qiskit_qgvl.noise import thermal_relaxation
from qiskit_qgvl.support import checks

# With every pair coupled, a larger target takes gigabytes.
_MAX_DEVICE_QUBITS = 1000


class SimpleBackend(CalibratedBackend):
    """A calibration whose ``run`` simulates its ZZ too."""

    def run(self, run_input: Any, **options: Any) -> Any:
        """Run circuits that are native to the target.

        Without ZZ this is Aer's model of the calibration, which charges idle time only where
        there is a delay. With ZZ the circuits are scheduled and charged as in ``run_circuit``.

        Args:
            run_input: A transpiled circuit, or a list of them.
            **options: Options of ``AerSimulator.run``, such as ``shots`` and ``seed_simulator``.

        Returns:
            Aer's job.
        """
        from qiskit_aer import AerSimulator

        options = {**self.options, **options}
        if not any(self.zz.values()):
            return super().run(run_input, **options)
        device = read_device(self)
        noise = CircuitNoise.from_device(device)
        circuits = run_input if isinstance(run_input, list | tuple) else [run_input]
        noisy = [with_aer_errors(noise.written_in(scheduled(c, device).flat)) for c in circuits]
        return AerSimulator(noise_model=readout_model(device)).run(noisy, **options)


def _edges(coupling: str | Iterable[tuple[int, int]], count: int) -> list[tuple[int, ...]]:
    """Return the coupled pairs that ``coupling`` names or lists."""
    if isinstance(coupling, str):
        if checks.choice("coupling", coupling, ("line", "all")) == "line":
            return list(itertools.pairwise(range(count)))
        return list(itertools.combinations(range(count), 2))
    edges = [
        tuple(checks.integer("a qubit in coupling", qubit, maximum=count - 1) for qubit in edge)
        for edge in coupling
    ]
    if any(len(edge) != 2 or edge[0] == edge[1] for edge in edges):
        raise ValueError(f"coupling must hold pairs of different qubits, got {edges}")
    return edges


def simple_device(
    num_qubits: int,
    *,
    t1: float = math.inf,
    t2: float | None = None,
    two_qubit_error: float = 0.0,
    two_qubit_time: float = 96e-9,
    one_qubit_error: float = 0.0,
    one_qubit_time: float = 32e-9,
    readout_error: float = 0.0,
    reset_time: float | None = 0.0,
    coupling: str | Iterable[tuple[int, int]] = "line",
    zz: float = 0.0,
    readout_time: float = 0.0,
) -> BackendV2:
    """Return a simulated device of equal qubits, with the gates ``cz``, ``sx``, ``x`` and ``rz``.

    A gate's error is one minus its mean fidelity. It includes the relaxation during the gate,
    which sets its floor, and depolarizing noise makes up the rest. Times are in seconds, and
    circuits are scheduled on a grid of 1 ns.

    Args:
        num_qubits: The number of qubits.
        t1: The relaxation time.
        t2: The coherence time, by default ``2 * t1``.
        two_qubit_error: The error of ``cz``.
        two_qubit_time: The duration of ``cz``.
        one_qubit_error: The error of ``sx`` and ``x``. ``rz`` is free.
        one_qubit_time: The duration of ``sx`` and ``x``.
        readout_error: The probability that a measured bit is flipped, and that a reset leaves |1>.
        reset_time: The duration of ``reset``, or None for a device without it.
        coupling: ``"line"``, ``"all"`` or a list of pairs.
        zz: The static ZZ of each coupler in Hz: how far one qubit's frequency moves when the
            other is in 1. IBM's Heron devices have about 4e3.
        readout_time: The duration of ``measure``, for which a decoder with feed-forward waits.

    Returns:
        A Qiskit backend. Every function here takes it, and so does ``transpile``.

    Raises:
        TypeError: If an argument has the wrong type.
        ValueError: If a time, an error or a pair is out of its range, or ``t2`` is above ``2 *
            t1``.

    Example:
        >>> simple_device(3, t1=400e-6, t2=40e-6, two_qubit_error=1.5e-3, zz=4e3).num_qubits
        3
    """
    count = checks.integer("num_qubits", num_qubits, minimum=1, maximum=_MAX_DEVICE_QUBITS)
    t2 = 2 * checks.real("t1", t1) if t2 is None else t2
    times = thermal_relaxation(t1, t2, 0.0).parameters
    target = Target(
        num_qubits=count,
        dt=1e-9,
        qubit_properties=[QubitProperties(times["t1"], times["t2"]) for _ in range(count)],
    )
    singles = [(qubit,) for qubit in range(count)]
    pairs = [order for edge in _edges(coupling, count) for order in (edge, edge[::-1])]
    rows: list[tuple[Any, Sequence[tuple[int, ...]], str, float, float]] = [
        (RZGate(Parameter("angle")), singles, "one_qubit", 0.0, 0.0),
        (SXGate(), singles, "one_qubit", one_qubit_time, one_qubit_error),
        (XGate(), singles, "one_qubit", one_qubit_time, one_qubit_error),
        (CZGate(), pairs, "two_qubit", two_qubit_time, two_qubit_error),
        (Measure(), singles, "readout", readout_time, readout_error),
    ]
    if reset_time is not None:
        rows.append((Reset(), singles, "reset", reset_time, 0.0))
    for operation, places, kind, time, error in rows:
        stated = (
            checks.non_negative(f"{kind}_time", time),
            checks.probability(f"{kind}_error", error),
        )
        if places:
            target.add_instruction(operation, {p: InstructionProperties(*stated) for p in places})
    target.add_instruction(Delay(Parameter("time")), dict.fromkeys(singles))
    target.add_instruction(IfElseOp, name="if_else")
    if not math.isfinite(zz := checks.real("zz", zz)):
        raise ValueError(f"zz must be a finite number of Hz, got {zz!r}")
    return SimpleBackend(target, "simple_device", {(min(p), max(p)): zz for p in pairs})
