"""Learning the encoding, the Hamming bound, and denoising GHZ states."""

import numpy as np

from qiskit_qgvl import Network, codes, discover, fit, noise
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.studies.paper.noiseless import rates
from qiskit_qgvl.studies.paper.section import Section, steps, trained
from qiskit_qgvl.studies.plots import style
from qiskit_qgvl.support.stopping import uninterrupted

_GHZ_NETWORKS = ((3, 1, 3), (4, 2, 1, 2, 4))


def _learn_encoding(p: float, seed: int) -> list[float]:
    channel, repetition = noise.bit_flip(p), codes.repetition(3)
    found = uninterrupted(discover(3, channel, seed=seed))
    corrector = trained(found.code, channel, seed)
    given = trained(repetition, channel, seed)
    overlap = np.linalg.norm(dagger(repetition.codewords) @ found.code.codewords) ** 2 / 2
    return [p, corrector.fidelity, given.fidelity, given.bare_fidelity, float(overlap)]


def learned_encoding(section: Section) -> None:
    """A 1-3-1 search for a code against bit flips, and then a 3-1-3 corrector for it."""
    results = section.map(_learn_encoding, [(p, section.seed) for p in rates(section)])
    header = ["p", "learned_code", "repetition_code", "bare_qubit", "overlap_of_code_spaces"]
    section.data("learned_encoding", header, results)
    p, learned, given, bare, overlap = np.transpose(results)
    statement = "A learned 3-qubit code and its corrector equal the repetition code (to 1e-5)"
    section.claim_equal(statement, abs(learned - given).max(), 1e-5)
    section.claim(
        "The learned code space is not the repetition code's (overlap below 0.99)",
        paper="different",
        ours=f"overlap {overlap[1:-1].min():.2f} to {overlap[1:-1].max():.2f} for 0 < p < 0.5",
        holds=overlap[1:-1].max() < 0.99,
    )
    section.text(
        "The search starts from random encoders. The overlap of two code spaces with projectors "
        "P and Q is Tr(PQ)/2, which is 1 only if they are the same space."
    )
    with section.figure("learned_encoding", "A code learned for each rate of bit flips.") as (ax,):
        ax.plot(p, learned, marker=".", color=style.color(0), label="learned code")
        ax.plot(p, given, "o", color="black", markerfacecolor="none", label="repetition code")
        ax.plot(p, bare, "--", color=style.BASELINE, label="bare qubit")
        style.label_axes(ax, "Physical error rate $p$", "Mean fidelity $F$")


def hamming_bound(section: Section) -> None:
    """The fewest qubits that the quantum Hamming bound allows."""
    for name, errors, paper in (("one bit flip", "X", 3), ("any error on one qubit", "XYZ", 5)):
        found = codes.hamming_bound(paulis=errors)
        statement = f"The fewest qubits that can correct {name}"
        section.claim(statement, paper=str(paper), ours=str(found), holds=found == paper)
    section.text("The bound counts syndromes, so it applies to codes that are not degenerate.")


def _ghz(n: int, sign: int, flips: int = 0) -> Array:
    state = np.zeros(2**n)
    state[flips], state[(2**n - 1) ^ flips] = 1, sign
    return state / np.sqrt(2)


def _denoise(widths: tuple[int, ...], p: float, pairs: int, seed: int) -> list[float]:
    """Train on pairs of noisy copies, and return the exact fidelity before and after."""
    n, rng = widths[0], np.random.default_rng(seed)
    weights = np.bitwise_count(np.arange(2**n)).tolist()
    probabilities = np.array([p**weight * (1 - p) ** (n - weight) for weight in weights])
    signs = [1, -1] * (pairs // 2)
    inputs, targets = (
        [_ghz(n, *drawn) for drawn in zip(signs, flips, strict=True)]
        for flips in rng.choice(2**n, (2, pairs), p=probabilities)
    )
    starts = (Network.random(widths, ansatz="qae", seed=int(rng.integers(2**31))) for _ in range(2))
    fits = [uninterrupted(fit(start, inputs, targets, max_steps=150)) for start in starts]
    network = max(fits, key=lambda result: result.fidelity).network
    before = after = 0.0
    for sign in (1, -1):
        clean, flipped = _ghz(n, sign), np.array([_ghz(n, sign, e) for e in range(2**n)])
        noisy = (flipped.T * probabilities) @ flipped
        before += clean @ noisy @ clean / 2
        after += (clean @ network.apply(noisy).data @ clean).real / 2
    return [float(before), float(after)]


def ghz(section: Section) -> None:
    """Denoising GHZ states with networks that never see a clean one."""
    grid, pairs = ([0.1, 0.3], 600) if section.quick else (steps(0.4, 0.05), 10_000)
    jobs = [(widths, p, pairs, section.seed) for widths in _GHZ_NETWORKS for p in grid]
    results = section.map(_denoise, jobs)
    rows = [
        ("-".join(map(str, widths)), p, *values)
        for (widths, p, *_), values in zip(jobs, results, strict=True)
    ]
    header = ["network", "p", "noisy_state", "denoised_state"]
    section.data("ghz", header, [(f"QAE {name}", *rest) for name, *rest in rows])
    section.text(
        "This experiment of Bondarenko and Feldmann, on which the paper builds, uses `fit`. "
        f"A QAE is trained on {pairs:,} pairs of noisy copies of the GHZ states with phases 0 "
        "and π, and never sees a clean one. The better of two random starts on those pairs is then "
        "tested against the clean states, with the exact mean over bit flips. The network "
        "learns the commonest target, so the nearer p is to 0.5, the more pairs it needs."
    )
    caption = "Fidelity with the clean GHZ state, before and after the network."
    with section.figure("ghz", caption) as (ax,):
        for index, widths in enumerate(_GHZ_NETWORKS):
            name = "-".join(map(str, widths))
            p, before, after = np.transpose([row[1:] for row in rows if row[0] == name])
            color = style.color(index)
            marker, size = style.MARKERS[index], 5 + 4 * index
            ax.plot(p, after, color=color, marker=marker, ms=size, fillstyle="none", label=name)
            ax.plot(p, before, "--", color=color, label=f"no network, {widths[0]} qubits")
            section.claim(
                f"Earlier work: a {name} network denoises GHZ states for 0 < p <= {grid[-1]}",
                paper="cited",
                ours=f"the lowest fidelity goes from {before.min():.3f} to {after.min():.3f}",
                holds=(after > before)[p > 0].all(),
            )
        style.label_axes(ax, "Bit-flip probability $p$", "Fidelity")
