"""Networks that are noisy themselves: Table 1, the regions that beat the bare qubit, and 5-3-5."""

from collections.abc import Iterable
from typing import Any

from qiskit_qgvl import codes, noise
from qiskit_qgvl.studies.paper.section import EQUAL, Section, listed, steps
from qiskit_qgvl.studies.plots.curves import plot_fidelity
from qiskit_qgvl.studies.plots.regions import Region, break_even, plot_best, plot_region
from qiskit_qgvl.studies.plots.series import ANSATZ_NAMES
from qiskit_qgvl.studies.sweeps.rows import Row, Sweep

_TABLE_1 = {
    "global": (0.982, 0.966, 0.916, 0.838, 0.754, 0.662),
    "qae": (0.955, 0.934, 0.891, 0.815, 0.736, 0.638),
}
_TABLE_MARGIN = 0.008
_RATIO_MARGIN = 0.1


def noisy_sweep(
    section: Section, n: int, p: list[float], p_n: list[float], **options: Any
) -> Sweep:
    """Run a sweep into the one file that these experiments share, so that none repeats a row."""
    return section.sweep(
        "network_noise",
        codes.repetition(n),
        noise.bit_flip,
        p,
        network_noise=noise.single_flip,
        network_rates=p_n,
        **options,
    )


def _plane(section: Section) -> tuple[list[float], list[float]]:
    """Return the rates p and p_n of the regions and the map."""
    if section.quick:
        return steps(0.5, 0.1), steps(0.2, 0.04)
    return steps(0.5, 0.025), steps(0.2, 0.01)


def table_1(section: Section) -> None:
    """The global network and the QAE on 3 qubits, with network noise 0.02.

    The QAE is the quantum autoencoder, which has a unitary for each qubit of a layer, where the
    global network has one for the whole layer. Both are compared with the paper's table at six
    rates.
    """
    grid = steps(0.5, 0.1)
    rows = noisy_sweep(section, 3, grid, [0.02], ansatz=list(_TABLE_1))
    ours = {name: [row.fidelity for row in rows.where(ansatz=name)] for name in _TABLE_1}
    table = [["bare qubit", *(f"{row.bare_fidelity:.4f}" for row in rows.where(ansatz="qae")), ""]]
    for name, paper in _TABLE_1.items():
        shown = ANSATZ_NAMES[name]
        gap = max(abs(a - b) for a, b in zip(paper, ours[name], strict=True))
        section.claim(
            f"Table 1, {shown} network, p = 0 to 0.5 (to {_TABLE_MARGIN})",
            paper=listed(paper, ".3f"),
            ours=listed(ours[name], ".3f"),
            holds=gap <= _TABLE_MARGIN,
        )
        table.append([f"{shown}, paper", *(f"{value:.3f}" for value in paper), ""])
        table.append([f"{shown}, ours", *(f"{value:.4f}" for value in ours[name]), f"{gap:.4f}"])
    gains = [a - b for a, b in zip(ours["global"], ours["qae"], strict=True)]
    theirs = [a - b for a, b in zip(_TABLE_1["global"], _TABLE_1["qae"], strict=True)]
    section.claim_gain(
        "The global network beats the QAE at every p",
        min(gains),
        f"by {min(gains):.3f} to {max(gains):.3f}",
        f"by {min(theirs):.3f} to {max(theirs):.3f}",
    )
    section.text(
        "After each unitary, with probability p_n = 0.02, one wire of its two layers flips "
        "(`network_noise=single_flip(0.02)`), and the networks are trained with that noise. "
        "This model is our inference from the paper's numbers. It charges a unitary the same "
        "whatever its size, which favours the global network."
    )
    section.table(["p", *map(str, grid), "largest difference"], table)
    with section.figure("table_1", "Table 1. The crosses are the paper's values.") as (ax,):
        for index, paper in enumerate(_TABLE_1.values()):
            ax.plot(grid, paper, "+", color="black", zorder=5, label=None if index else "paper")
        plot_fidelity(rows, ax=ax)


def _compare(
    section: Section, name: str, of: Region, to: Region, paper: tuple[float, float]
) -> None:
    known = not any(of.open + to.open)
    ratios = of.area / to.area, of.highest / to.highest
    for what, theirs, ours in zip(("area", "highest p_n"), paper, ratios, strict=True):
        section.claim(
            f"Ratio of {what}, {name} (to {_RATIO_MARGIN:.0%})",
            paper=f"{theirs:.2f}",
            ours=f"{ours:.2f}" + ("" if known else ", but a region goes beyond the grid"),
            holds=abs(ours / theirs - 1) <= _RATIO_MARGIN if known else None,
        )


def regions(section: Section) -> None:
    """Where in (p, p_n) each network beats the bare qubit.

    The paper states ratios of the areas of these regions, and of their highest ``p_n``.
    """
    (p, p_n), fine = _plane(section), steps(0.04, 0.02 if section.quick else 0.01)
    trained = {f"global {n}-1-{n}": noisy_sweep(section, n, p, p_n) for n in (3, 5, 7)}
    trained["QAE 3-1-3"] = noisy_sweep(section, 3, p, fine, ansatz="qae")
    found = {name: break_even(rows)[0] for name, rows in trained.items()}
    three, five, seven, qae = found.values()
    _compare(section, "global to QAE", three, qae, (2.77, 2.70))
    _compare(section, "5 to 3 qubits", five, three, (1.40, 1.41))
    _compare(section, "7 to 3 qubits", seven, three, (1.63, 1.62))
    section.data(
        "regions",
        ["network", "p", "break_even_p_n"],
        [
            (name, *point)
            for name, region in found.items()
            for point in zip(region.rates, region.limits, strict=True)
        ],
    )
    section.text(
        f"A network is trained at each point of a grid: p in steps of {p[1]}, and p_n in steps of "
        f"{p_n[1]} ({fine[1]} for the QAE). The edge of a region is "
        "interpolated linearly in p_n, and its area follows by the trapezoid rule."
    )
    section.table(
        ["network", "area", "highest p_n"],
        [(name, f"{region.area:.5f}", f"{region.highest:.4f}") for name, region in found.items()],
    )
    caption = "Left: the global network and the QAE. Right: wider global networks."
    with section.figure("regions", caption, columns=2) as (left, right):
        plot_region([*trained["global 3-1-3"], *trained["QAE 3-1-3"]], ax=left)
        wider = [row for rows in trained.values() for row in rows.where(ansatz="global")]
        plot_region(wider, ax=right)


def _wins(pairs: Iterable[tuple[Row, Row]]) -> list[Row]:
    """Return the first row of each pair in which it beats the second, and the bare qubit."""
    return [a for a, b in pairs if a.fidelity > max(b.fidelity, b.bare_fidelity) + EQUAL]


def _centre(rows: list[Row]) -> tuple[float, float]:
    p, p_n = sum(row.p or 0 for row in rows), sum(row.p_n or 0 for row in rows)
    return p / len(rows), p_n / len(rows)


def hidden_layer(section: Section) -> None:
    """A 5-3-5 network against a 7-1-7 network, whose unitaries have the same size."""
    p, p_n = _plane(section)
    redundant, wide = noisy_sweep(section, 5, p, p_n, hidden=3), noisy_sweep(section, 7, p, p_n)
    narrow = noisy_sweep(section, 5, p, [0.0])
    gap = max(
        abs(a.fidelity - b.fidelity) for a, b in zip(redundant.where(p_n=0), narrow, strict=True)
    )
    section.claim_equal("Without network noise, 5-3-5 equals 5-1-5 (to 1e-5)", gap, 1e-5, "similar")
    (a,), (b,) = (
        noisy_sweep(section, 5, [0.1], [0.05], hidden=3),
        noisy_sweep(section, 7, [0.1], [0.05]),
    )
    section.claim_gain(
        "5-3-5 beats 7-1-7 at p = 0.1, p_n = 0.05",
        a.fidelity - b.fidelity,
        f"{a.fidelity:.4f} against {b.fidelity:.4f}",
        "a map only",
    )
    pairs = list(zip(redundant, wide, strict=True))
    wins = _wins(pairs), _wins(zip(wide, redundant, strict=True))
    if all(wins):
        (p_of_535, noise_of_535), (p_of_717, noise_of_717) = map(_centre, wins)
        section.claim(
            "5-3-5 is best at higher p_n and lower p than 7-1-7 (centres of their regions)",
            paper="yes",
            ours=f"(p, p_n) = ({p_of_535:.2f}, {noise_of_535:.3f}) against "
            f"({p_of_717:.2f}, {noise_of_717:.3f})",
            holds=p_of_535 < p_of_717 and noise_of_535 > noise_of_717,
        )
    gained = sum(x.fidelity - EQUAL > x.bare_fidelity >= y.fidelity for x, y in pairs)
    section.claim(
        "5-3-5 beats the bare qubit at points where 7-1-7 does not",
        paper="yes",
        ours=f"at {gained} of {len(pairs)} points",
        holds=gained > 0,
    )
    section.text("Both networks use repetition codes, and the network noise of Table 1.")
    with section.figure("hidden_layer", "The best choice at each point.", size=(7, 4)) as (ax,):
        plot_best([*redundant, *wide], ax=ax)
