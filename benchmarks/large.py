"""Measure large codes: python benchmarks/large.py [SECTION ...]. Times are CPU times."""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from measure import apart, duration, figure, print_table
from qiskit import QuantumCircuit
from qiskit import quantum_info as qi

from qiskit_qgvl import codes, load, noise, train
from qiskit_qgvl.support.resources import format_bytes

FLIPS, DEPOLARIZING = noise.bit_flip(0.05), noise.depolarizing(0.05)
DAMPING = noise.amplitude_damping(0.1)
BATCH = 100_000  # Sampled errors at a time.


def cpu(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def disguised(code: codes.Code, local: bool) -> codes.Code:
    """Shuffle the qubits, mix the generators, and if ``local`` give each qubit a Clifford."""
    rng, paulis = np.random.default_rng(0), list(map(qi.Pauli, code.stabilizers))
    for _ in range(8 * code.n):
        i, j = rng.choice(len(paulis), 2, replace=False)
        paulis[i] = paulis[i].dot(paulis[j])
    circuit = QuantumCircuit(code.n)
    for qubit in range(code.n if local else 0):
        circuit.compose(qi.random_clifford(1, rng).to_circuit(), [qubit], inplace=True)
    rotated, order = qi.PauliList(paulis).evolve(circuit), rng.permutation(code.n)
    shuffled = qi.PauliList.from_symplectic(rotated.z[:, order], rotated.x[:, order], rotated.phase)
    return codes.from_stabilizers(shuffled, name=f"{code.name}, disguised")


def one_pass() -> dict:
    array = np.ones(2**26)
    times = [cpu(lambda: np.multiply(array, 1.5, out=array))[0] for _ in range(9)]
    return {"seconds": statistics.median(times)}


def trained(code: codes.Code, channel: noise.Noise, repeats: int = 1) -> dict:
    """Train, then save, load and evaluate, and return the median times."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.npz"

        def use(model: Any) -> float:
            model.save(path)
            return load(path).evaluate(channel)

        for _ in range(repeats):
            seconds, model = cpu(lambda: train(code, channel))
            more, again = cpu(lambda model=model: use(model))
            times.append((seconds, more))
        if abs(again - model.fidelity) > 1e-11:
            raise AssertionError(f"the loaded model gives {again}, not {model.fidelity}")
        training, using = np.median(times, axis=0)
        figures = {"fidelity": model.fidelity, "gap": model.bound - model.fidelity}
        return {**figures, "training": training, "using": using, "file": path.stat().st_size}


def table(title: str, cases: list[tuple[codes.Code, noise.Noise]], repeats: int = 1) -> None:
    def row(code: codes.Code, channel: noise.Noise) -> list:
        unit, run = apart(one_pass)["seconds"], apart(trained, code, channel, repeats)
        times = duration(run["training"]), figure(run["training"] / unit), duration(run["using"])
        sizes = format_bytes(run["peak"]), format_bytes(run["file"])
        name = channel.kind if channel.num_qubits else channel
        return [code.name, name, f"{run['fidelity']:.10f}", f"{run['gap']:.0e}", *times, *sizes]

    header = ["code", "noise", "fidelity", "gap", "training", "passes", "save, load, evaluate"]
    print_table(title, [*header, "peak memory", "file"], (row(*case) for case in cases))


def pauli(_) -> None:
    cases = [
        (each, channel)
        for code in (codes.color(5), codes.golay(), codes.surface(5), codes.surface(7))
        for channel in (FLIPS, DEPOLARIZING)[: 1 + (code.n < 49)]
        for each in (code, disguised(code, local=channel == DEPOLARIZING))
    ]
    table("Pauli noise", cases)


def damping(_) -> None:
    table("Damping", [(codes.color(5), DAMPING)])


def uneven(_) -> None:
    rates = noise.per_qubit([noise.amplitude_damping(g) for g in np.linspace(0.08, 0.12, 17)])
    table("Damping without symmetry", [(codes.color(5), rates)])


def files(_) -> None:
    channels = (FLIPS, DEPOLARIZING, DAMPING)
    table("The 15-qubit model", [(codes.reed_muller(), each) for each in channels], repeats=5)


def matchings(code: codes.Code, channel: noise.Noise) -> Callable[[np.ndarray], list]:
    """Return PyMatching's predictions of the logical flips, without and with correlations.

    It is told the true rate of each error, and that Y is an X and a Z together.
    """
    import pymatching
    import stim

    checks = qi.PauliList([*code.stabilizers, *code.logical_x, *code.logical_z])
    names = np.array([*(f"D{i}" for i in range(code.n - 1)), "L0", "L1"])
    p, lines = channel.parameters["p"], [f"detector D{code.n - 2}", "logical_observable L1"]
    for x, z in zip(checks.z.T, checks.x.T, strict=True):
        flip, phase = " ".join(names[x]), " ".join(names[z])
        if channel == FLIPS:
            lines.append(f"error({p}) {flip}")
        else:
            # Independent X, Y and Z at this rate are exactly the depolarizing channel.
            rate = (1 - (1 - 4 * p / 3) ** 0.5) / 2
            lines += [f"error({rate}) {error}" for error in (flip, phase, f"{flip} ^ {phase}")]
    errors = stim.DetectorErrorModel("\n".join(lines))
    graphs = {
        correlated: pymatching.Matching.from_detector_error_model(
            errors, enable_correlations=correlated
        )
        for correlated in (False, True)[: 1 + (channel != FLIPS)]
    }
    return lambda syndromes: [
        graph.decode_batch(syndromes, enable_correlations=correlated)
        for correlated, graph in graphs.items()
    ]


def against_matching(d: int, channel: noise.Noise, shots: int) -> list:
    """Give the same sampled errors to the trained table and to PyMatching."""
    code, rng, p = codes.surface(d), np.random.default_rng(d), channel.parameters["p"]
    model, predict = train(code, channel), matchings(code, channel)
    checks = qi.PauliList([*code.stabilizers, *code.logical_x, *code.logical_z])
    matrix = np.vstack([checks.z.T, checks.x.T]).astype(np.float32)

    def flipped(x: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
        return np.hsplit((np.hstack([x, z]) @ matrix).astype(np.uint8) % 2, [code.n - 1])

    failed = []
    for _ in range(shots // BATCH):
        draws = rng.random((BATCH, code.n))
        x = draws < (p if channel == FLIPS else 2 * p / 3)
        syndromes, logical = flipped(x, (draws > p / 3) & (draws < p) & (channel != FLIPS))
        fixes = model.corrections.decode(syndromes)
        guesses = [flipped(fixes.x, fixes.z)[1], *predict(syndromes)]
        failed.append([(guess != logical).any(axis=1) for guess in guesses])
    ours, *theirs = np.hstack(failed).astype(float)

    def mean(values: np.ndarray) -> str:
        return f"{values.mean():.5f} ± {values.std() / len(values) ** 0.5:.5f}"

    # The difference on the same errors varies far less than either decoder's own count does.
    best, exact = min(theirs, key=np.mean), 1.5 * model.infidelity
    return [code.name, channel, f"{exact:.7f}", mean(ours), mean(exact + best - ours)]


def matching(options: argparse.Namespace) -> None:
    cases = [(3, FLIPS), (5, FLIPS), (7, FLIPS), (3, DEPOLARIZING), (5, DEPOLARIZING)]
    header = ["code", "noise", "optimum, exact", "optimum, sampled", "PyMatching"]
    rows = (against_matching(*case, options.shots) for case in cases)
    print_table(f"The probability of a logical error, on {options.shots:,} shots", header, rows)


SECTIONS = {f.__name__: f for f in (pauli, damping, uneven, files, matching)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--shots", type=int, default=10**6, help=f"a multiple of {BATCH}")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"unknown sections: {', '.join(sorted(unknown))}")
    if options.shots < BATCH or options.shots % BATCH:
        parser.error(f"--shots must be a multiple of {BATCH}")
    for name in options.sections or SECTIONS:
        SECTIONS[name](options)


if __name__ == "__main__":
    main()
