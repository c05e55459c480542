"""Measure compiling for gate errors: python benchmarks/gate_errors.py [CODE ...] [--shuffle].

Each code is compiled under damping 0.1, and its fidelity is set beside the best point of the
frontier for perfect gates at 61823ec. With --aer, Aer simulates the same circuits under a noise
model that is built here. The command fails if a fidelity falls short, or if Aer disagrees.
"""

import argparse
import sys
import time

import numpy as np
from measure import duration
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, amplitude_damping_error, depolarizing_error

from qiskit_qgvl import Circuits, codes, noise, to_circuits, train

DAMPING, SEED = 0.1, 1
LEAST = {
    "leung": (codes.leung(), {1e-3: 0.98329, 1e-4: 0.99038}),
    "five_qubit": (codes.five_qubit(), {1e-3: 0.97195, 1e-4: 0.98553}),
    "steane": (codes.steane(), {1e-3: 0.96702, 1e-4: 0.98209}),
    "shor": (codes.shor(), {1e-3: 0.97135, 1e-4: 0.99385}),
    "surface": (codes.surface(3), {1e-3: 0.95787, 1e-4: 0.97796}),
}
ROUNDING = 5e-6  # The least figures have five digits.


def shuffled(code: codes.Code) -> codes.Code:
    """Return the same code with its qubits in another order."""
    order = np.random.default_rng(SEED).permutation(code.n)
    words = code.codewords.reshape((2,) * code.n + (-1,)).transpose(*order, code.n)
    return codes.from_codewords(words.reshape(code.codewords.shape))


def on_aer(circuits: Circuits, error: float) -> float:
    """Return the mean fidelity over the six Pauli states, by Aer's density matrices."""
    model = NoiseModel(basis_gates=["u", "cx"])
    model.add_all_qubit_quantum_error(depolarizing_error(4 * error / 3, 2), "cx")
    simulator, fidelities = AerSimulator(method="density_matrix", noise_model=model), []
    for label in "01+-rl":
        state, circuit = Statevector.from_label(label).data, QuantumCircuit(circuits.width)
        circuit.unitary([[state[0], -state[1].conj()], [state[1], state[0].conj()]], [0])
        circuit.compose(circuits.encoder, inplace=True)
        for wire in range(circuits.code.n):
            circuit.append(amplitude_damping_error(DAMPING), [wire])
        circuit.compose(circuits.decoder, inplace=True)
        circuit.save_density_matrix([0])
        result = simulator.run(circuit).result().data()["density_matrix"].data
        fidelities.append(np.vdot(state, result @ state).real)
    return float(np.mean(fidelities))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("codes", nargs="*", metavar="CODE", help=", ".join(LEAST))
    parser.add_argument("--error", type=float, choices=(1e-3, 1e-4), help="only this gate error")
    parser.add_argument("--shuffle", action="store_true", help="reorder each code's qubits")
    parser.add_argument("--aer", action="store_true", help="check each fidelity on Aer")
    arguments, failed = parser.parse_args(), False
    if unknown := set(arguments.codes) - set(LEAST):
        parser.error(f"no code {', '.join(sorted(unknown))}")
    print("| code | gate error | CX | fidelity | least | corrector | CPU time | Aer differs by |")
    for name in arguments.codes or LEAST:
        code, least = LEAST[name]
        code = shuffled(code) if arguments.shuffle else code
        model = train(code, noise.amplitude_damping(DAMPING), seed=SEED)
        for error in [arguments.error] if arguments.error else least:
            began = time.process_time()
            circuits = to_circuits(model, gate_error=error, seed=SEED)
            seconds, fidelity = time.process_time() - began, circuits.noisy_fidelity
            gap = abs(on_aer(circuits, error) - fidelity) if arguments.aer else 0.0
            failed |= fidelity < least[error] - ROUNDING or gap > 1e-9
            print(
                f"| {name} | {error:g} | {circuits.two_qubit_gates} | {fidelity:.5f} "
                f"| {least[error]:.5f} | {circuits.noisy_corrector_fidelity:.5f} "
                f"| {duration(seconds)} | {f'{gap:.0e}' if arguments.aer else ''} |",
                flush=True,
            )
    sys.exit(failed)


if __name__ == "__main__":
    main()
