"""``qgvl plot``: a picture of sweep files or of saved models."""

from pathlib import Path
from typing import Annotated, Any

import typer

from qiskit_qgvl.cli.common import Json, emit, given, option
from qiskit_qgvl.support import checks

_KINDS = ("fidelity", "error-rate", "acceptance", "region", "best", "learning")


def _selected(files: list[Path], conditions: list[str]) -> Any:
    from qiskit_qgvl.studies import Sweep, read_sweep
    from qiskit_qgvl.studies.sweeps.sheet import parse_value

    wanted: dict[str, list[Any]] = {}
    for condition in conditions:
        name, equals, text = (part.strip() for part in condition.partition("="))
        if not equals:
            raise ValueError(f"--where must be COLUMN=VALUE, such as ansatz=qae; got {condition!r}")
        wanted.setdefault(name, []).append(parse_value(name, text))
    rows = Sweep(tuple(row for file in files for row in read_sweep(file)))
    selected = rows.where(**wanted)
    if rows and not selected:
        present = "; ".join(
            f"{name} is one of {', '.join(sorted({str(getattr(row, name)) for row in rows})[:20])}"
            for name in wanted
        )
        raise ValueError(f"no row has {' and '.join(conditions)}: {present}")
    return selected


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="Sweep files, or saved models for learning curves."),
    ],
    out: Annotated[Path, option("FILE", "The picture: .png, .pdf or .svg.")],
    kind: Annotated[
        str | None,
        option(
            "KIND",
            "fidelity or error-rate against p; acceptance, for post-selection; region, where in "
            "(p, p_n) a network beats the bare qubit; best, a map of the best network; or "
            "learning. By default fidelity for sweeps and learning for .npz files.",
            "--kind",
        ),
    ] = None,
    where: Annotated[
        list[str] | None, option("COLUMN=VALUE", "Plot only these rows; repeat for more.")
    ] = None,
    objective: Annotated[
        str | None,
        option("NAME", "For --kind fidelity: mean (the default), worst_state or worst_noise."),
    ] = None,
    title: Annotated[str | None, option("TEXT", "A title of your own.")] = None,
    dpi: Annotated[int, option("N", "Dots per inch of a PNG.", min=30, max=1200)] = 200,
    as_json: Json = False,
) -> None:
    """Plot the results of a sweep, or the learning curves of models.

    Example: qgvl plot flips.csv --out flips.png
    """
    from qiskit_qgvl import load, studies
    from qiskit_qgvl.studies.plots import style

    style.picture_format(out)
    models = all(file.suffix.lower() == ".npz" for file in files)
    default = "learning" if models else "fidelity"
    kind = checks.choice("--kind", (kind or default).lower().replace("_", "-"), _KINDS)
    if kind == "learning" and where:
        raise ValueError("--where selects rows of a sweep, and learning curves come from models")
    if models and kind != "learning":
        raise ValueError(f"--kind {kind} needs the CSV file of a sweep, and a model is given")
    if objective is not None and kind != "fidelity":
        raise ValueError(f"--objective chooses the figure of --kind fidelity, not of --kind {kind}")
    data = [load(file) for file in files] if kind == "learning" else _selected(files, where or [])
    figure, (ax,) = style.new_figure(size=(7, 4) if kind == "best" else None)
    draw = getattr(studies, f"plot_{kind.replace('-', '_')}")
    draw(data, ax=ax, **given(objective=objective))
    if title is not None:
        ax.set_title(style.plain(title))
    style.save_figure(figure, out, dpi=dpi)
    figures = {name: [getattr(item, name) for item in data] for name in ("fidelity", "acceptance")}
    emit({**figures, "path": out, "kind": kind}, f"Wrote {out}", as_json)
