"""The experiments that run on Aer: tomography, and noise that is charged by the gate."""

import functools
from typing import Any

import numpy as np
import scipy.optimize

from qiskit_qgvl import codes, discover, noise
from qiskit_qgvl.backends import (
    TomographyResult,
    plan_memory,
    process_tomography,
    run_corrector,
    stabilizer_channel,
)
from qiskit_qgvl.backends.tomography import transfer
from qiskit_qgvl.studies.paper.noisy import noisy_sweep
from qiskit_qgvl.studies.paper.section import Section, steps, trained
from qiskit_qgvl.studies.plots import style
from qiskit_qgvl.studies.plots.series import ANSATZ_NAMES
from qiskit_qgvl.studies.plots.tomography import plot_pauli_table, plot_pauli_tables, plot_ptm
from qiskit_qgvl.support.stopping import uninterrupted
from qiskit_qgvl.synthesis.compiler import to_circuits
from qiskit_qgvl.training.model import Model

_TOMOGRAPHY_P = 0.2
_SHOTS = 4096
_LEAST_P_VALUE = 0.001
"""Shot noise alone gives a lower p-value in one run of a thousand."""

_GATE_NOISE_P = 0.1
_NETWORK_NOISE = 0.02
_METHODS = {"unitary": "literal", "auto": "compiled"}


def _flip_model(p: float, seed: int, **options: Any) -> Model:
    """Train the 3-qubit repetition code's corrector for bit flips."""
    return trained(codes.repetition(3), noise.bit_flip(p), seed, **options)


def _claim_exact(section: Section, subject: str, measured: TomographyResult) -> None:
    section.claim(
        f"Tomography gives {subject} (with a p-value over {_LEAST_P_VALUE})",
        paper="not stated",
        ours=f"p = {measured.p_value:.2g}",
        holds=measured.p_value > _LEAST_P_VALUE,
    )


def _measure(model: Model, part: str, section: Section) -> TomographyResult:
    circuits = to_circuits(model, method="unitary")
    return process_tomography(
        circuits, "aer", part=part, shots=_SHOTS, seed=section.seed, callback=section.callback
    )


def _repetition_tomography(section: Section) -> None:
    model = _flip_model(_TOMOGRAPHY_P, section.seed)
    measured = _measure(model, "corrector", section)
    decoder = transfer.transfer_matrix(stabilizer_channel(model.code, model.noise))
    section.text(
        f"The 3-1-3 network for p = {_TOMOGRAPHY_P} runs on Aer as its two unitaries, in "
        f"{measured.settings['num_circuits']} circuits of {_SHOTS} shots. The identity and the "
        "stabilizer decoder are exact. Qubit 0 is the rightmost, and large tables label every "
        "fourth row and column. Tomography prepares 0, 1, + and +i, so rows with a - follow by "
        "linearity and carry more shot noise."
    )
    _claim_exact(section, "the exact channel", measured)
    for name, states, letters in (("", "01", "IZ"), ("_all", "01+-", "IXYZ")):
        tables = [
            transfer.expectation_values(matrix, states, letters)
            for matrix in (np.eye(64), measured.ptm, measured.exact_ptm, decoder)
        ]
        inputs, observables = transfer.labels(states, 3), transfer.labels(letters, 3)
        section.data(
            f"tomography{name}",
            ["input", "observable", "identity", "measured", "network", "stabilizer_decoder"],
            [
                (f"|{inputs[i]}>", observables[j], *(float(table[i, j]) for table in tables))
                for i, j in np.ndindex(tables[0].shape)
            ],
        )
        gap, sampled = (abs(table - tables[3]).max() for table in (tables[2], tables[1]))
        section.claim(
            f"The network acts as the stabilizer decoder on inputs from {', '.join(states)} "
            "(to 1e-4)",
            paper="shown in a figure",
            ours=f"differs by at most {gap:.1g}, and by {sampled:.3f} as measured",
            holds=gap < 1e-4,
        )
        caption = (
            f"Pauli expectation values after each operation, for inputs from {', '.join(states)}."
        )
        with section.figure(f"tomography{name}", caption, columns=3, size=(13, 4.2)) as axes:
            plot_pauli_tables(
                model, measured=measured, states=states, observables=letters, axes=axes
            )


def _learned_tomography(section: Section) -> None:
    channel = noise.bit_flip(_TOMOGRAPHY_P)
    code = uninterrupted(discover(3, channel, seed=section.seed)).code
    model = trained(code, channel, section.seed)
    encoder = _measure(model, "encoder", section)
    corrector = (
        model.network.to_channel() if section.quick else _measure(model, "corrector", section)
    )
    _claim_exact(section, "a learned encoder's exact channel", encoder)
    how = "exact" if section.quick else "measured"
    caption = (
        "A learned 1-3-1 code: its encoder's Pauli transfer matrix, and the table of its 3-1-3 "
        "corrector, which does not return 000 or 111."
    )
    with section.figure("tomography_learned", caption, columns=2, size=(9.5, 4.2)) as axes:
        plot_ptm(encoder, ax=axes[0]).set_title("encoder, measured", size="medium")
        plot_pauli_table(corrector, ax=axes[1]).set_title(f"corrector, {how}", size="medium")


def tomography(section: Section) -> None:
    """The 3-1-3 corrector beside the identity and the stabilizer decoder, and a learned code."""
    _repetition_tomography(section)
    _learned_tomography(section)


def _by_the_unitary(section: Section) -> None:
    grid = [_GATE_NOISE_P] if section.quick else steps(0.5, 0.1)
    rows = noisy_sweep(
        section,
        3,
        grid,
        [_NETWORK_NOISE],
        ansatz=list(ANSATZ_NAMES),
        backend="aer",
        shots=[None, _SHOTS],
    )
    pairs = list(zip(rows.where(shots=None), rows.where(shots=_SHOTS), strict=True))
    results = [
        (a.fidelity, a.sampled_fidelity, b.sampled_fidelity, b.sampled_stderr) for a, b in pairs
    ]
    section.data(
        "table_1_on_aer",
        ["ansatz", "p", "core", "aer_density_matrix", "aer_shots", "stderr"],
        [(row.ansatz, row.p, *result) for (row, _), result in zip(pairs, results, strict=True)],
    )
    core, exact, sampled, errors = np.array(results, float).T
    gap, score = abs(exact - core).max(), abs((sampled - core) / errors).max()
    section.claim(
        f"Aer agrees with the dense core on {len(pairs)} of Table 1's networks (to 1e-6, and to "
        "4 standard errors with shots)",
        paper="not stated",
        ours=f"to {gap:.0e}, and to {score:.1f} standard errors",
        holds=gap < 1e-6 and score < 4,
    )


def _cx_noise(error: float) -> Any:
    """Return the noise model in which one minus the mean fidelity of each CX is ``error``."""
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    model = NoiseModel(["u", "cx"])
    model.add_all_qubit_quantum_error(depolarizing_error(4 * error / 3, 2), "cx")
    return model


def _gate_curve(
    ansatz: str, method: str, errors: list[float], seed: int
) -> tuple[int, float, float, list[float]]:
    """Return the CX count, the bare fidelity, the CX error that breaks even, and the curve."""
    model = _flip_model(_GATE_NOISE_P, seed, ansatz=ansatz)
    circuits = to_circuits(model, method=method, seed=seed)

    @functools.cache
    def gain(error: float) -> float:
        result = run_corrector(circuits, "aer", noise_model=_cx_noise(error), shots=None)
        return result.fidelity - model.bare_fidelity

    one, two = (
        plan_memory(circuits, "aer", noise_model=_cx_noise(0.1), rounds=rounds).circuits[0]
        for rounds in (1, 2)
    )
    gates = two.count_ops()["cx"] - one.count_ops()["cx"]
    last = max(i for i, error in enumerate(errors) if gain(error) > 0)
    even = scipy.optimize.brentq(gain, errors[last], errors[last + 1], rtol=2e-3)
    return gates, model.bare_fidelity, even, [gain(error) + model.bare_fidelity for error in errors]


def _by_the_gate(section: Section) -> None:
    errors = np.geomspace(1e-5, 0.1, 9 if section.quick else 17).tolist()
    jobs = [
        (ansatz, method, errors, section.seed) for method in _METHODS for ansatz in ANSATZ_NAMES
    ]
    found = {
        job[:2]: result for job, result in zip(jobs, section.map(_gate_curve, jobs), strict=True)
    }
    section.text(
        "The paper's network noise charges a unitary the same whatever its size. Here each CX "
        "depolarizes its two qubits instead, and one-qubit gates and resets are perfect. The 3-1-3 "
        f"networks are trained for bit flips at p = {_GATE_NOISE_P} without network noise. Literal "
        "circuits are Qiskit's synthesis of each unitary, and compiled ones come from "
        "`to_circuits`. Aer's density matrix gives the fidelity with the encoded state."
    )
    section.table(
        ["network", "circuit", "CX", "beats the bare qubit up to a CX error of"],
        [(ANSATZ_NAMES[a], _METHODS[m], row[0], f"{row[2]:.1e}") for (a, m), row in found.items()],
    )
    section.data(
        "gate_noise",
        ["ansatz", "circuit", "cx", "cx_error", "fidelity", "bare_qubit"],
        [
            (ansatz, _METHODS[method], gates, error, fidelity, bare)
            for (ansatz, method), (gates, bare, _, curve) in found.items()
            for error, fidelity in zip(errors, curve, strict=True)
        ],
    )
    for method, name in _METHODS.items():
        ratio = found["global", method][2] / found["qae", method][2]
        section.claim(
            f"Charged by the gate, the global network stands more noise than the QAE ({name} "
            "circuits, by over 10 %)",
            paper="2.70 times, charged by the unitary",
            ours=f"{ratio:.2f} times",
            holds=ratio > 1.1,
        )
    with section.figure("gate_noise", "The 3-1-3 correctors when each CX is noisy.") as (ax,):
        for (ansatz, method), (gates, _, _, curve) in found.items():
            index = list(ANSATZ_NAMES).index(ansatz)
            ax.semilogx(
                errors,
                curve,
                "-" if method == "auto" else ":",
                color=style.color(index),
                marker=style.MARKERS[index],
                markersize=4 + 3 * index,
                fillstyle="none",
                label=f"{ANSATZ_NAMES[ansatz]}, {_METHODS[method]} ({gates} CX)",
            )
        ax.axhline(found["global", "auto"][1], ls="--", color=style.BASELINE, label="bare qubit")
        style.label_axes(ax, "Error of one CX", "Mean fidelity $F$")


def gate_noise(section: Section) -> None:
    """The global network against the QAE on Aer, with noise by the unitary and by the gate.

    The first part checks Table 1's networks on Aer. The second gives each CX a depolarizing error,
    and finds the error at which each circuit stops beating the bare qubit.
    """
    _by_the_unitary(section)
    _by_the_gate(section)
