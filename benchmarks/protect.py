"""Show what ``protect`` gains on users' circuits, on the Boston, Kingston and Fez snapshots.

    python benchmarks/protect.py [estimator] [dynamic] [table] [drift] [--only TEXT]

Every figure is from a simulation of the whole circuit, with its spare qubits and with the ZZ that
the snapshot states. The plain circuit takes the best of three layouts (Qiskit's, the best for
waiting, and that of the protected circuit), and on each the best of no dynamical decoupling, two of
Qiskit's passes and ``protect(size=1)``. That choice is made by the exact simulation itself.

The exit status is 1 if a target is missed. All four parts take about two minutes.
"""

import argparse
import dataclasses
import functools
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, generate_preset_pass_manager, transpile
from qiskit.circuit.library import XGate
from qiskit.circuit.random import random_circuit
from qiskit.primitives import BaseSamplerV2, PrimitiveJob, PrimitiveResult
from qiskit.providers import QubitProperties
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import synth_qft_full
from qiskit.transpiler import InstructionProperties, PassManager, passes

from qiskit_qgvl import backends
from qiskit_qgvl.circuits.lowering import Lowered
from qiskit_qgvl.devices.device import Device
from qiskit_qgvl.devices.dynamic import scheduled
from qiskit_qgvl.devices.noise import CircuitNoise
from qiskit_qgvl.devices.read import read_device
from qiskit_qgvl.support.printing import markdown_lines

SNAPSHOTS = ("boston", "kingston", "fez")
# Exact errors are compared with the standard errors that so many shots would have.
SHOTS = 20_000
AER_SHOTS = 3000
DRAWS, SPREAD = 100, 0.3
missed: list[str] = []


@functools.cache
def chip_of(name: str) -> Device:
    return read_device(f"fake_{name}")


def require(condition: bool, target: str) -> None:
    if not condition:
        missed.append(target)


def mirrored(half: QuantumCircuit, microseconds: float = 0, waiting: Any = None) -> QuantumCircuit:
    """Return a circuit, a wait of some or all qubits, and the inverse. Every bit should read 0."""
    circuit = QuantumCircuit(half.num_qubits, half.num_qubits).compose(half)
    circuit.barrier()
    if microseconds:
        circuit.delay(microseconds, waiting, unit="us")
        circuit.barrier()
    circuit.compose(half.inverse(), inplace=True)
    circuit.measure(circuit.qubits, circuit.clbits)
    return circuit


def ghz(count: int) -> QuantumCircuit:
    circuit = QuantumCircuit(count)
    circuit.h(0)
    for qubit in range(1, count):
        circuit.cx(qubit - 1, qubit)
    return circuit


def fourier(count: int) -> QuantumCircuit:
    circuit = QuantumCircuit(count)
    circuit.x(range(0, count, 2))
    return circuit.compose(synth_qft_full(count, do_swaps=False))


def trotter(count: int, steps: int) -> QuantumCircuit:
    circuit = QuantumCircuit(count)
    for _ in range(steps):
        circuit.rx(0.6, range(count))
        for qubit in range(1, count):
            circuit.rzz(0.5, qubit - 1, qubit)
    return circuit


def bernstein_vazirani(count: int) -> QuantumCircuit:
    """The secret is all ones, and the bits are inverted so that the right outcome is 0."""
    circuit = QuantumCircuit(count + 1, count)
    circuit.x(count)
    circuit.h(range(count + 1))
    circuit.cx(range(count), count)
    circuit.h(range(count))
    circuit.x(range(count))
    circuit.measure(range(count), range(count))
    return circuit


def teleportation() -> QuantumCircuit:
    """Qubit 0 is teleported to qubit 2, while qubit 3 waits in |+>."""
    circuit = QuantumCircuit(4, 2)
    circuit.add_register(middle := ClassicalRegister(2, "middle"))
    circuit.ry(1.0, 0)
    circuit.h([1, 3])
    circuit.barrier()
    circuit.cx([1, 0], [2, 1])
    circuit.h(0)
    circuit.measure([0, 1], middle)
    with circuit.if_test((middle[1], 1)):
        circuit.x(2)
    with circuit.if_test((middle[0], 1)):
        circuit.z(2)
    circuit.barrier()
    circuit.ry(-1.0, 2)
    circuit.h(3)
    circuit.measure([2, 3], [0, 1])
    return circuit


def phase_estimation() -> QuantumCircuit:
    """Three rounds read the phase 7/8 of an X rotation. Each bit is inverted, so 0 is right."""
    circuit = QuantumCircuit(2, 3)
    circuit.h(1)
    circuit.z(1)
    for bit in range(3):
        if bit:
            circuit.reset(0)
        circuit.h([0, 1])
        circuit.cp(2 * np.pi * 7 / 8 * 2 ** (2 - bit), 0, 1)
        circuit.h(1)
        for earlier in range(bit):
            with circuit.if_test((earlier, 0)):
                circuit.p(-np.pi / 2 ** (bit - earlier), 0)
        circuit.h(0)
        circuit.x(0)
        circuit.measure(0, bit)
    return circuit


def five_rounds() -> QuantumCircuit:
    """Qubit 0 waits in |+> while qubit 1 gives five random bits, and is reset after each."""
    circuit = QuantumCircuit(2, 1)
    circuit.add_register(middle := ClassicalRegister(5, "middle"))
    circuit.h(0)
    circuit.barrier()
    for bit in middle:
        circuit.h(1)
        circuit.measure(1, bit)
        circuit.reset(1)
    circuit.barrier()
    circuit.h(0)
    circuit.measure(0, 0)
    return circuit


# Each circuit with the most qubits in a code, which keeps its exact simulation small.
DYNAMIC: dict[str, tuple[Callable[[], QuantumCircuit], int]] = {
    "teleportation beside a waiting qubit": (teleportation, 3),
    "iterative phase estimation": (phase_estimation, 3),
    "five rounds of measure and reset": (five_rounds, 4),
}
STATIC: dict[str, tuple[Callable[[], QuantumCircuit], int]] = {
    "Ramsey, 5 us": (lambda: mirrored(ghz(1), 5), 4),
    "Ramsey, 30 us": (lambda: mirrored(ghz(1), 30), 4),
    "Bell pair, 15 us": (lambda: mirrored(ghz(2), 15), 3),
    "GHZ 3, 10 us": (lambda: mirrored(ghz(3), 10), 2),
    "GHZ 5": (lambda: mirrored(ghz(5)), 2),
    "Bernstein-Vazirani 4": (lambda: bernstein_vazirani(4), 2),
    "QFT 4": (lambda: mirrored(fourier(4)), 2),
    "Trotter 4, 3 steps": (lambda: mirrored(trotter(4, 3)), 2),
    "random 2, 20 us": (lambda: mirrored(random_circuit(2, 4, seed=3), 20), 3),
}


def exact(circuit: QuantumCircuit, chip: Device) -> tuple[float, float]:
    """Return the fraction of the kept shots whose first register is not 0, and the acceptance."""
    noisy = CircuitNoise.from_device(chip).written_in(scheduled(circuit, chip).flat)
    bits = range(circuit.num_qubits, circuit.num_qubits + circuit.cregs[0].size)
    outcomes = np.diagonal(Lowered(noisy, (), bits)(np.ones((1, 1, 1)))[0]).real
    return 1 - outcomes[0] / outcomes.sum(), outcomes.sum()


def laid_out(circuit: QuantumCircuit, chip: Device, size: int | None) -> QuantumCircuit:
    """Return a circuit in Qiskit's layout, or in that for codes of a size."""
    manager = generate_preset_pass_manager(2, target=chip.calibration, seed_transpiler=0)
    if size is not None:
        manager.layout = backends.protection_layout(chip, size=size)
    return manager.run(circuit)


def decouplings(native: QuantumCircuit, chip: Device) -> Iterator[QuantumCircuit]:
    yield native
    yield backends.protect(native, chip, size=1)
    if not native.has_control_flow_op():  # Qiskit does not schedule control flow.
        target = chip.calibration
        pair = passes.PadDynamicalDecoupling(target=target, dd_sequence=[XGate(), XGate()])
        for padding in (pair, passes.ContextAwareDynamicalDecoupling(target)):
            yield PassManager([passes.ALAPScheduleAnalysis(target=target), padding]).run(native)


def best_plain(layouts: list[QuantumCircuit], chip: Device) -> tuple[float, QuantumCircuit]:
    distinct = {tuple(each.layout.final_index_layout()): each for each in layouts}.values()
    versions = (version for native in distinct for version in decouplings(native, chip))
    return min(((exact(each, chip)[0], each) for each in versions), key=lambda pair: pair[0])


class Row(NamedTuple):
    plain: QuantumCircuit
    plain_error: float
    protected: QuantumCircuit
    error: float
    acceptance: float
    forecast: float


@functools.cache
def compared(name: str, snapshot: str) -> Row:
    (build, size), chip = (STATIC | DYNAMIC)[name], chip_of(snapshot)
    layouts = [laid_out(build(), chip, own) for own in (None, 1, size)]
    protected = backends.protect(layouts[-1], chip, size=size)
    plain_error, plain = best_plain(layouts, chip)
    error, kept = exact(protected, chip)
    forecast = backends.protection_of(protected).forecast.error
    variance = plain_error * (1 - plain_error) / SHOTS + error * (1 - error) / (kept * SHOTS)
    require(error < plain_error + 3 * math.sqrt(variance), f"{name} on {snapshot} is worse")
    require(abs(forecast / error - 1) < 0.25, f"the forecast of {name} on {snapshot} is off")
    return Row(plain, plain_error, protected, error, kept, forecast)


def table(only: str) -> Iterator[list[object]]:
    yield ["circuit", "device", "plain", "protected", "forecast", "acceptance", "gain"]
    for name, snapshot in ((n, s) for n in STATIC | DYNAMIC for s in SNAPSHOTS):
        if only in f"{name} {snapshot}":
            row = compared(name, snapshot)
            errors = (f"{error:.4f}" for error in (row.plain_error, row.error, row.forecast))
            gain = row.plain_error / row.error
            yield [name, snapshot.title(), *errors, f"{row.acceptance:.2f}", f"{gain:.2f}"]


def dynamic(only: str) -> Iterator[list[object]]:
    """Sample the dynamic circuits on Aer, beside the exact figures of the table."""
    yield ["circuit", "device", "plain, Aer", "exact", "protected, Aer", "exact"]
    rng = np.random.default_rng(1)
    for name, snapshot in ((n, s) for n in DYNAMIC for s in SNAPSHOTS):
        if only not in f"{name} {snapshot}":
            continue
        row, cells = compared(name, snapshot), []
        for circuit, error in ((row.plain, row.plain_error), (row.protected, row.error)):
            result = backends.run_circuit(circuit, chip_of(snapshot), shots=AER_SHOTS, seed=rng)
            bits = backends.drop_flagged(result).data.c
            sampled, stderr = np.mean(bits.bitcount() > 0), math.sqrt(error / bits.num_shots)
            require(abs(sampled - error) < 4 * stderr, f"Aer disagrees on {name} on {snapshot}")
            cells += [f"{sampled:.4f} ± {stderr:.4f}", f"{error:.4f}"]
        if "five rounds" in name:
            require(row.error <= row.plain_error / 3, f"{name} on {snapshot} gains under 3")
        yield [name, snapshot.title(), *cells]


class SamplerWithZZ(BaseSamplerV2):
    """``run_circuit`` as a V2 sampler, for PUBs without parameters."""

    def __init__(self, chip: Device) -> None:
        self._run = functools.partial(backends.run_circuit, backend=chip, seed=1)

    def run(self, pubs: Any, *, shots: int | None = None) -> PrimitiveJob:
        job = PrimitiveJob(
            lambda: PrimitiveResult([self._run(p.circuit, shots=p.shots) for p in pubs])
        )
        job._submit()
        return job


def estimator(only: str) -> Iterator[list[object]]:
    """Qubit 22 waits for 30 us after ry(pi / 2), and X is estimated. The truth is 1."""
    yield ["device", "plain", "plain, best qubit", "post-selected", "exact", "acceptance"]
    circuit = QuantumCircuit(1)
    circuit.ry(np.pi / 2, 0)
    circuit.delay(30, unit="us")
    for snapshot in (name for name in SNAPSHOTS if only in name):
        chip = chip_of(snapshot)
        native = transpile(circuit, target=chip.calibration, initial_layout=[22])
        protected = backends.protect(native, chip)
        pub = protected, SparsePauliOp("X").apply_layout(protected.layout)
        primitive = backends.PostSelectedEstimator(SamplerWithZZ(chip))
        (result,) = primitive.run([pub], precision=0.005).result()
        value, stderr = float(result.data.evs), float(result.data.stds)
        plain = max(_exact_x(each, chip) for each in decouplings(native, chip))
        best, truth = (
            1 - 2 * compared("Ramsey, 30 us", snapshot).plain_error,
            _exact_x(protected, chip),
        )
        require(value > plain, f"the expectation value on {snapshot} is no better")
        require(abs(value - truth) < 4 * stderr, f"the expectation value on {snapshot} is off")
        figures = f"{plain:.4f}", f"{best:.4f}", f"{value:.4f} ± {stderr:.4f}", f"{truth:.4f}"
        yield [snapshot.title(), *figures, f"{result.metadata['acceptance']:.2f}"]


def _exact_x(circuit: QuantumCircuit, chip: Device) -> float:
    measured = QuantumCircuit(circuit.qubits, ClassicalRegister(1, "c"), *circuit.cregs)
    measured.compose(circuit, clbits=circuit.clbits, inplace=True)
    measured.rz(np.pi / 2, 22)
    measured.sx(22)
    measured.measure(22, 0)
    return 1 - 2 * exact(measured, chip)[0]


def redrawn(chip: Device, qubits: set[int], rng: np.random.Generator) -> Device:
    """Return a chip on which each T1, T2 and gate error of some qubits has drifted."""
    old = chip.calibration
    times = [
        QubitProperties(*(time * rng.lognormal(0, SPREAD) for time in chip.coherence(q)))
        for q in chip.qubits
    ]
    target = type(old)(
        num_qubits=old.num_qubits, dt=old.dt, min_length=old.min_length, qubit_properties=times
    )
    for name in ("rz", "sx", "x", "cz", "delay", "measure"):
        stated = {own: each for own, each in old[name].items() if qubits >= set(own)}
        if name in ("sx", "x", "cz"):
            stated = {
                own: InstructionProperties(each.duration, each.error * rng.lognormal(0, SPREAD))
                for own, each in stated.items()
            }
        target.add_instruction(old.operation_from_name(name), stated)
    return dataclasses.replace(chip, calibration=target)


def drift(only: str) -> Iterator[list[object]]:
    """Redraw the calibration after the qubits and the code for a wait of 30 us were chosen."""
    yield ["device", "layout", "gain", "median gain under drift", "lowest tenth", "wins"]
    for snapshot in (name for name in SNAPSHOTS if only in name):
        chip, row = chip_of(snapshot), compared("Ramsey, 30 us", snapshot)
        fixed = transpile(mirrored(ghz(1), 30), target=chip.calibration, initial_layout=[22])
        pairs = {
            "qubit 22 for both": (best_plain([fixed], chip)[1], backends.protect(fixed, chip)),
            "the best for each": (row.plain, row.protected),
        }
        for layout, (plain, protected) in pairs.items():
            rng = np.random.default_rng(2)
            qubits = {
                each.find_bit(item.qubits[0]).index
                for each in (plain, protected)
                for item in each.get_instructions("measure")
            }
            devices = [chip, *(redrawn(chip, qubits, rng) for _ in range(DRAWS))]
            gain, *gains = (exact(plain, own)[0] / exact(protected, own)[0] for own in devices)
            wins = int(np.sum(np.greater(gains, 1)))
            require(wins >= 0.9 * DRAWS, f"the gain on {snapshot} does not survive drift")
            figures = (f"{each:.1f}" for each in (gain, np.median(gains), np.quantile(gains, 0.1)))
            yield [snapshot.title(), layout, *figures, f"{wins} of {DRAWS}"]


def main() -> int:
    parts = {part.__name__: part for part in (estimator, dynamic, table, drift)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--only", default="", help="the rows whose circuit or device has this text")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - parts.keys():
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", UserWarning)
    for name in arguments.parts or parts:
        rows = parts[name](arguments.only)
        for line in markdown_lines(next(rows), rows):
            print(line, flush=True)
        print()
    print("\n".join(f"Missed: {target}." for target in missed) or "Every target is met.")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
