"""Pauli operators as labels in Qiskit's order, with the signs and the shifts that a file gives."""

import re

from qiskit_qgvl.codes.formats.containers import YAML_SUFFIXES
from qiskit_qgvl.codes.formats.document import Document
from qiskit_qgvl.codes.formats.lines import require_rows
from qiskit_qgvl.codes.formats.options import (
    LEFT_TO_RIGHT,
    RIGHT_TO_LEFT,
    SAME_ORDER,
    STATE_ORDER,
    Label,
)
from qiskit_qgvl.codes.formats.roles import CHECKS
from qiskit_qgvl.codes.formats.rows import BitRow, Operator
from qiskit_qgvl.support.resources import require_stabilizer_qubits


def _dense(operators: list[Operator], document: Document) -> tuple[list[str], str]:
    order = document.option("order") or document.stated("notation")
    if order is None and any("_" in each.letters for each in operators):
        order = LEFT_TO_RIGHT
        for each in operators:
            if "I" in each.letters:
                raise each.line.refusal(
                    "writes the identity as I, where Stim's _ is also used, and Stim counts qubits "
                    f"from the left while Qiskit counts from the right. {STATE_ORDER}"
                )
    labels = [each.letters.replace("_", "I") for each in operators]
    if SAME_ORDER.get(order, order) == LEFT_TO_RIGHT:
        document.doubt_mentions("order", LEFT_TO_RIGHT)
        labels, side = [label[::-1] for label in labels], "leftmost letter (Stim's order)"
    else:
        document.doubt_mentions("order", RIGHT_TO_LEFT)
        side = "rightmost letter (Qiskit's order)"
    return labels, f"Pauli labels with qubit 0 as the {side}"


def _indexed(operators: list[Operator], document: Document) -> tuple[list[str], str]:
    factors = [dict(zip(each.indices, each.letters, strict=True)) for each in operators]
    with_zero = next((each for each in operators if 0 in each.indices), None)
    first, size, highest = (
        document.option("first_index"),
        document.stated("n"),
        max(map(max, factors)),
    )
    if first is None and not with_zero and highest != size:
        raise ValueError(
            "qubit 0 never appears, so the indices may start at 1. State where they start with "
            "first_index=1 or first_index=0 (--order from-1 or from-0 on the command line)."
        )
    if first is None:
        first = 0 if with_zero else 1
    if with_zero and first:
        raise with_zero.line.refusal("has qubit 0, but the indices are said to start at 1")
    n = max(highest + 1 - first, size or 0)
    require_stabilizer_qubits(n, "the code")
    labels = ["".join(f.get(qubit + first, "I") for qubit in reversed(range(n))) for f in factors]
    return labels, f"indexed Pauli products with index {first} as qubit 0"


def labels_of_operators(document: Document) -> tuple[list[Label], str]:
    """Return the Pauli operators of a file, which may be none, and how they are read."""
    if not (operators := document.operators):
        return [], ""
    first = operators[0]
    for each in operators:
        if bool(each.indices) != bool(first.indices):
            raise each.line.refusal(
                f"and {first.line.where} mix labels with indexed products, whose orders may differ"
            )
    texts, how = _indexed(operators, document) if first.indices else _dense(operators, document)
    return [
        Label(each.role, each.line.where, f"-{text}" if each.negative else text)
        for each, text in zip(operators, texts, strict=True)
    ], how


def check_dashes(document: Document) -> None:
    """Refuse or doubt a minus sign that may be a bullet, as no row has a plus sign."""
    rows: list[BitRow | Operator] = [*document.bits, *document.operators]
    listed = [row for row in rows if row.role in CHECKS and not row.line.where.endswith("]")]
    if any(row.line.text.lstrip("\"'[( ").startswith("+") for row in listed):
        return
    if len(listed) > 1 and all(re.match(r"\s*- [IXYZ_]\w", row.line.text, re.I) for row in rows):
        raise listed[0].line.refusal(
            "starts with '- ' like every other line, which may be a bullet or a minus sign. "
            "Remove the bullets, or write each sign without a space."
        )
    # With no space after it, a dash is a bullet only in YAML or before each row's bracket.
    is_listed = document.suffix in YAML_SUFFIXES or all(x.line.text[:2] == "-[" for x in listed)
    dash = r"\s*-" if is_listed else r"\s*-\s(?!\s*[&,;|])"
    for row in listed:
        if row.negative and re.match(dash, row.line.text):
            cause = "opens with a '-' that may be a bullet, and is read as a minus sign."
            document.doubts.append(f"{row.line} {cause}")
            return


def shifted(text: str, shift: int) -> str:
    """Return a label with its letters moved round by some places."""
    letters = text.lstrip("-")
    return text.removesuffix(letters) + letters[shift:] + letters[:shift]


def with_shifts(labels: list[Label], document: Document) -> list[Label]:
    """Add the cyclic shifts that a file asks for, where it is clear of which generators.

    "Their" shifts are those of all generators. Other words are about the only generator, or about
    the one beside them if they say "its" or stand beside each. A request that is met is removed.
    """
    generators = [label for label in labels if label.role in CHECKS]
    requests = [each for each in document.about("shifts") if each.binds]
    chosen = []
    for request in requests:
        words = f"{request.line.text} {request.line.comment}".lower().split()
        beside = [label for label in generators if label.where == request.line.where]
        if len(generators) == 1 or "their" in words or "these" in words:
            chosen += generators
        elif len(beside) == 1 and ("its" in words or len(requests) == len(generators)):
            chosen += beside
        else:
            continue
        document.statements.remove(request)
    shifts: list[Label] = []
    for label in dict.fromkeys(chosen):
        n = len(label.text.lstrip("-"))
        require_rows(len(labels) + len(shifts) + n)
        shifts += [label._replace(text=shifted(label.text, step)) for step in range(1, n)]
    return labels + shifts
