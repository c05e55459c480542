"""Given codes and a noiseless network: bit flips, single states and depolarizing noise."""

import itertools
from collections.abc import Iterable

import numpy as np
from qiskit.quantum_info import Statevector, state_fidelity
from scipy.optimize import brentq

from qiskit_qgvl import codes, noise
from qiskit_qgvl.core.ensembles import mean_fidelity, random_states
from qiskit_qgvl.studies.paper.section import EQUAL, Section, listed, steps, trained
from qiskit_qgvl.studies.plots import style
from qiskit_qgvl.studies.plots.curves import plot_error_rate, plot_fidelity
from qiskit_qgvl.studies.sweeps.rows import Row

_PAPER_FIVE_QUBIT = ("IZXXZ", "ZIZXX", "XZIZX", "XXZIZ")


def rates(section: Section) -> list[float]:
    """Return the paper's error rates, or every other one in a quick run."""
    return steps(0.5, 0.1 if section.quick else 0.05)


def _gains_over_decoder(rows: Iterable[Row]) -> list[float]:
    return [row.fidelity - (row.stabilizer_fidelity or 0) for row in rows]


def _claim_equal(section: Section, subject: str, rows: Iterable[Row]) -> None:
    statement = f"{subject} equals the stabilizer decoder at every p (to 1e-6)"
    section.claim_equal(statement, max(map(abs, _gains_over_decoder(rows))), EQUAL)


def bit_flips(section: Section) -> None:
    """Repetition codes under bit flips.

    The network for 3 to 9 qubits should equal the majority vote, beat the bare qubit below
    ``p = 0.5``, and gain from more qubits.
    """
    grid, sizes = rates(section), (3, 5, 7, 9)
    rows = section.sweep("bit_flips", map(codes.repetition, sizes), noise.bit_flip, grid)
    inside = rows.where(p=grid[1:-1])
    _claim_equal(section, "On 3, 5, 7 and 9 qubits the network", rows)
    gain = min(row.fidelity - row.bare_fidelity for row in inside)
    section.claim_gain("It beats the bare qubit for 0 < p < 0.5", gain, f"by {gain:.4f} or more")
    gain = min(
        wide.fidelity - narrow.fidelity
        for p in grid[1:-1]
        for narrow, wide in itertools.pairwise(rows.where(p=p))
    )
    section.claim_gain(
        "More qubits give a higher fidelity for 0 < p < 0.5",
        gain,
        f"each two more add {gain:.1e} or more",
    )
    if not section.quick:
        (large,) = section.sweep("bit_flips", codes.repetition(11), noise.bit_flip, 0.1)
        section.claim(
            "The paper's program could not train 11 qubits",
            paper="not trained",
            ours=f"{large.fidelity:.6f} at p = 0.1, within "
            f"{max(0, large.bound - large.fidelity):.0e} of the bound",
            holds=None,
        )
    section.text(
        "Each point is a network trained for that rate with the default optimizer and start. "
        "Every fidelity is the exact mean over logical states, where the paper samples them."
    )
    caption = "Trained networks for repetition codes, with majority vote and the bare qubit."
    with section.figure("bit_flips", caption, columns=2) as (left, right):
        plot_fidelity(rows, ax=left)
        plot_error_rate(rows, ax=right)


def single_states(section: Section) -> None:
    """One hundred states, each with one sampled error.

    The 3-qubit network should restore a state with at most one flip exactly. With more flips it
    applies a logical X, whose fidelity depends on the state.
    """
    p, count, code = 0.2, 100, codes.repetition(3)
    rng = np.random.default_rng(section.seed)
    network = trained(code, noise.bit_flip(p), section.seed).network
    flips = rng.random((count, code.n)) < p
    measured = []
    for state, flipped in zip(random_states(2, count, rng), flips, strict=True):
        clean = code.codewords @ state
        noisy = clean[np.arange(8) ^ int(flipped @ [1, 2, 4])]
        voted = clean[::-1] if flipped.sum() > 1 else clean
        outputs = Statevector(noisy), network.apply(Statevector(noisy)), Statevector(voted)
        measured.append(
            [state_fidelity(Statevector(clean), out, validate=False) for out in outputs]
        )
    uncorrected, learned, majority = np.transpose(measured)
    weights = flips.sum(axis=1)
    section.data(
        "single_states",
        ["flips", "uncorrected", "network", "majority_vote"],
        [[int(weight), *values] for weight, values in zip(weights, measured, strict=True)],
    )
    good, bad = learned[weights <= 1], learned[weights > 1]
    section.claim(
        "A state with at most one flip comes back with fidelity 1 (to 1e-6)",
        paper="1",
        ours=f"{good.min():.6f} or more in {len(good)} states",
        holds=good.min() > 1 - EQUAL,
    )
    section.claim(
        "With more flips the fidelity is spread over (0, 1)",
        paper="spread",
        ours=f"{bad.min():.3f} to {bad.max():.3f} in {len(bad)} states"
        if len(bad)
        else "no such state",
        holds=0 < bad.min() < bad.max() < 1 if len(bad) > 1 else None,
    )
    caption = f"{count} random states of the 3-qubit repetition code under bit flips at p = {p}."
    with section.figure("single_states", caption, size=(8, 3.6)) as (ax,):
        ax.plot(uncorrected, "x", color=style.BASELINE, markersize=4, label="no correction")
        ax.plot(majority, "o", color="black", markerfacecolor="none", label="majority vote")
        ax.plot(learned, ".", color=style.color(0), label="3-1-3 network")
        style.label_axes(ax, "Test state", "Fidelity")
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)


def blockwise_shor(p: float) -> float:
    """Return the Shor code's fidelity under depolarizing noise with the textbook decoder.

    That takes a majority of the bit flips within each block, and of the blocks' signs.
    """
    block = np.zeros((2, 2))
    for errors in itertools.product("IXYZ", repeat=3):
        flips, signs = (sum(error in kinds for error in errors) for kinds in ("XY", "ZY"))
        clean = errors.count("I")
        block[int(flips > 1), signs % 2] += (1 - p) ** clean * (p / 3) ** (3 - clean)
    success = sum(
        block[a] * block[b] * block[c]
        for a, b, c in itertools.product(np.ndindex(2, 2), repeat=3)
        if (a[0] + b[0] + c[0]) % 2 == 0 and a[1] + b[1] + c[1] < 2
    )
    return mean_fidelity(float(success), 2)


def depolarizing(section: Section) -> None:
    """The five-qubit, Steane and Shor codes under depolarizing noise.

    Each network is compared with its stabilizer decoder, and the codes with each other. A root
    search finds the rate up to which the five-qubit code beats the bare qubit.
    """
    grid = rates(section)
    five = codes.from_stabilizers(_PAPER_FIVE_QUBIT, name="five_qubit")
    rows = section.sweep("depolarizing", [five, codes.steane(), codes.shor()], "depolarizing", grid)
    _claim_equal(section, "For the five-qubit code the network", rows.where(n=5))
    _claim_equal(section, "For the Steane code the network", rows.where(n=7))
    gain, p = max(zip(_gains_over_decoder(rows.where(n=9)), grid, strict=True))
    section.claim_gain(
        "For the Shor code the network exceeds the minimum-weight decoder (by 1e-6 at some p)",
        gain,
        f"by at most {max(gain, 0):.1e}" + (f", at p = {p}" if gain > EQUAL else ""),
        "slightly",
    )
    gain, p = max(
        (row.fidelity - blockwise_shor(row.p or 0), row.p or 0) for row in rows.where(n=9)
    )
    section.claim_gain(
        "It exceeds the textbook decoder of the Shor code, which votes on X and Z errors apart",
        gain,
        f"by up to {gain:.4f}, at p = {p}",
        "decoder not given",
    )
    ranked = [[row.fidelity for n in (5, 9, 7) for row in rows.where(n=n, p=p)] for p in grid[1:]]
    ordered = sum(first > second > third for first, second, third in ranked)
    section.claim(
        "Five-qubit > Shor > Steane at every p above 0",
        paper="yes",
        ours=f"at {ordered} of {len(ranked)} rates; {listed(ranked[0], '.4f')} at p = {grid[1]}",
        holds=ordered == len(ranked),
    )

    def gain_over_bare(rate: float) -> float:
        model = trained(five, noise.depolarizing(rate), section.seed)
        return model.fidelity - model.bare_fidelity

    crossing = brentq(gain_over_bare, 0.05, 0.3, xtol=1e-7)
    section.claim(
        "The five-qubit code beats the bare qubit for p below 0.13112",
        paper="up to 0.13112",
        ours=f"up to {crossing:.5f}",
        holds=crossing >= 0.13112,
    )
    section.text(
        "The stabilizer decoder here corrects the minimum-weight error. The paper does not give "
        "its decoder for the Shor code, so the network is also compared with the textbook one. The "
        "paper's 0.13112 counts every error on two or more qubits as fatal, and some are not."
    )
    caption = "Trained networks under depolarizing noise, with their stabilizer decoders."
    with section.figure("depolarizing", caption) as (ax,):
        plot_fidelity(rows, ax=ax)
