"""The finished experiments in a folder, and the page that shows them."""

import dataclasses
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qiskit_qgvl import __version__
from qiskit_qgvl.studies.paper.section import Claim
from qiskit_qgvl.support.files import atomic_write, write_together
from qiskit_qgvl.support.printing import markdown_lines, one_line

VERSION = 1
PAGE = "report.md"

_VERDICTS = {True: "holds", False: "**does not hold**", None: "no verdict"}


@dataclass(frozen=True)
class Part:
    """A finished experiment, as it is kept in ``sections/<name>.json``.

    Attributes:
        name: Its name for ``only``.
        title: Its heading on the page.
        quick: Whether it ran with coarse grids.
        seed: The seed of its run.
        release: The release that ran it.
        claims: Its claims, with their verdicts.
        blocks: Its paragraphs, tables and figures, in Markdown.
        files: What it wrote, relative to the folder of the report.
    """

    name: str
    title: str
    quick: bool
    seed: int
    release: str
    claims: tuple[Claim, ...]
    blocks: tuple[str, ...]
    files: tuple[str, ...]


def part_path(folder: Path, name: str) -> Path:
    """Return where a finished experiment is kept."""
    return folder / "sections" / f"{name}.json"


def save_part(folder: Path, part: Part, files: Mapping[Path, bytes]) -> None:
    """Keep a finished experiment with its data and figures, or else leave the earlier one whole."""
    path = part_path(folder, part.name)
    path.parent.mkdir(exist_ok=True)
    record = json.dumps({"version": VERSION, **dataclasses.asdict(part)}, indent=1)
    write_together({path: record.encode(), **files})


def load_part(folder: Path, name: str) -> Part | None:
    """Return a finished experiment, or None if it is missing or incomplete and must be run."""
    try:
        record = json.loads(part_path(folder, name).read_bytes())
        version = record.pop("version")
        record["claims"] = [Claim(**claim) for claim in record["claims"]]
        lists = {key: tuple(value) for key, value in record.items() if isinstance(value, list)}
        part = Part(**record | lists)
        complete = all((folder / file).is_file() for file in part.files)
    except (FileNotFoundError, ValueError, TypeError, KeyError, AttributeError):
        return None
    return part if version == VERSION and complete else None


@dataclass(frozen=True, repr=False)
class Report:
    """The result of ``reproduce``.

    Attributes:
        page: The Markdown page.
        parts: The finished experiments, in the order of the page.
        failures: Why an experiment failed, by its name.
        missing: The experiments that have not been run.
    """

    page: Path
    parts: tuple[Part, ...]
    failures: dict[str, str]
    missing: tuple[str, ...]

    @property
    def claims(self) -> tuple[Claim, ...]:
        """Every claim on the page."""
        return tuple(claim for part in self.parts for claim in part.claims)

    def summary(self) -> dict[str, Any]:
        """Return the result as JSON data.

        Returns:
            The ``page``, ``failures`` and ``missing``, and ``claims``: for each its ``experiment``,
            whether that was ``quick``, and the fields of ``Claim``.
        """
        return {
            "page": str(self.page),
            "claims": [
                {"experiment": part.name, "quick": part.quick, **dataclasses.asdict(claim)}
                for part in self.parts
                for claim in part.claims
            ],
            "failures": self.failures,
            "missing": list(self.missing),
        }

    def _tally(self) -> str:
        verdicts = [claim.holds for claim in self.claims]
        return (
            f"Claims that hold: {verdicts.count(True)}. That do not: {verdicts.count(False)}. "
            f"Shown without a verdict: {verdicts.count(None)}."
        )

    def _gaps(self) -> list[str]:
        lines = [f"Failed: {name}: {one_line(why)}" for name, why in self.failures.items()]
        return lines + ([f"Not run: {', '.join(self.missing)}."] if self.missing else [])

    def __repr__(self) -> str:
        refuted = [
            f"  does not hold: {claim.statement}. Paper: {claim.paper}. Ours: {claim.ours}."
            for claim in self.claims
            if claim.holds is False
        ]
        return "\n".join([self._tally(), *refuted, *self._gaps(), f"The page is {self.page}"])

    def markdown(self) -> str:
        """Return the page.

        Returns:
            Markdown: a table of all claims with their verdicts, and then each experiment's text,
            tables and figures. Its links are relative to the folder of the report.
        """
        blocks = [
            "# The paper's results beside ours",
            'Shun Ryuzaki and Hideo Mukai, "Quantum Global Variational Learning for Quantum Error '
            f'Correction", arXiv:2606.08592, redone by qiskit-qgvl {__version__}. Each verdict is '
            "computed from the data, with the margin that its claim states.",
            self._tally(),
            # An error may quote a file, whose text must not become a link or a tag.
            *(re.sub(r"[\\<\[`*]", r"\\\g<0>", line) for line in self._gaps()),
        ]
        if any(part.quick for part in self.parts):
            blocks.append(
                "**A quick run uses coarse grids and few runs, so its ratios and rates of success "
                "are imprecise. Publish only from a full run.**"
            )
        rows = [
            (
                "" if index else f"[{part.title}](#{part.name})",
                claim.statement,
                claim.paper,
                claim.ours,
                _VERDICTS[claim.holds],
            )
            for part in self.parts
            for index, claim in enumerate(part.claims)
        ]
        header = ["experiment", "claim", "paper", "ours", "verdict"]
        blocks.append("\n".join(markdown_lines(header, rows)))
        for part in self.parts:
            data = [f"[{Path(f).name}]({f})" for f in part.files if f.startswith("data/")]
            blocks += [
                f'<a id="{part.name}"></a>',
                f"## {part.title}",
                *part.blocks,
                f"`--only {part.name}`: {'quick' if part.quick else 'full'} run with seed "
                f"{part.seed} on release {part.release}."
                + (f" Data: {', '.join(data)}." if data else ""),
            ]
        return "\n\n".join(blocks) + "\n"

    def write(self) -> None:
        """Write the page to ``page``. ``reproduce`` has done so already.

        Raises:
            OSError: If it cannot be written. A page that was there is left as it was.
        """
        with atomic_write(self.page) as file:
            file.write(self.markdown().encode())
