"""Finding which format a file is in, and the other half of a CSS code beside it."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.codes.formats import containers, encoders, isolated, lines, roles
from qiskit_qgvl.codes.formats.assemble import assemble
from qiskit_qgvl.codes.formats.document import Document
from qiskit_qgvl.codes.formats.options import (
    BOTH_FILES,
    LEFT_TO_RIGHT,
    Options,
    Reading,
    state_form,
)
from qiskit_qgvl.codes.formats.structured import add_data
from qiskit_qgvl.stabilizer.gf2 import Span
from qiskit_qgvl.support import reading
from qiskit_qgvl.support.files import StrPath, expand_home
from qiskit_qgvl.support.printing import one_line
from qiskit_qgvl.support.warning import warn

_HALF_IN_NAME = re.compile(
    r"""[_.-]?
    (?: (?<![A-Za-z])                                 # It starts a word: c_x, c_hx, pcmX,
        (?i: (?P<kind> [hgsqml]|pcm|checks?|stab[a-z]*?|logicals?|code|mat) _? )?
      | (?<=[a-z]) (?P<capital>H)                     # or a capital sets it apart: toricHx,
      | (?<=[a-z]) (?=[XZ]) )                         # toricX.
    (?P<side>[xzXZ])
    (?P<after> (?i: [_-]? (?:checks?|stab[a-z]*|pcm|mat(?:rix)?|logicals?) ) )?
    (?! [a-z] | (?<=[XZ])[A-Z]{2} | (?<=\d.)\d )      # Not xy, XZZX or 3x3.
    """,
    re.VERBOSE,
)
_MAYBE_HALF = re.compile(r"(?i)(?:(?<!g)h[xz]|(?<![a-z])(?:c[xz]|[ch]_?[12]))(?![a-z\d])")
"""Names such as ``bbhx`` and ``code_C1``, which find no other half but may be one."""

_FROM_LEFT = re.compile(r'stim\.PauliString\(|(?<!["\w])[SP]"[-+ ]*[IXYZ_]')
"""The labels of Stim and of QuantumClifford, which have qubit 0 on the left."""

_CONSTRUCTION = re.compile(r"(?s)(?<=\]\] quantum code:)(.{0,9999}?)(?=stabilizer matrix:)")
"""codetables.de tells here from which other codes it made this one."""


def _without_print(text: str) -> str:
    """Turn this package's own print of a code into rows with names."""
    if own := re.fullmatch(r"\s*<Code .*: (n=\d+, [kK]=\d+), stabilizers (.*)>\s*", text):
        return f"# {own[1]}\nstabilizers: " + own[2].replace(", gauges ", "\ngauges: ")
    if title := re.search(r"^Code: .* (\(n = \d+, [kK] = \d+\))$", text, re.M):
        rows = re.findall(r"(?m)^ *(stabilizers|logical [XZ]|codeword \d+)  +(.*)", text)
        return "\n".join([f"# {title[1]}", *map(": ".join, rows)]) if rows else text
    return text


def _add_text(text: str, role: str, document: Document) -> Reading | None:
    """Add the rows of a text, or return the code of its circuit."""
    if not text.lstrip().startswith(("{", "[")) and encoders.is_encoder(text, document.suffix):
        return encoders.read_encoder(text, document)
    data = containers.text_data(text, document)
    if data is None:
        reading.require_size(len(text), lines.MAX_TEXT_BYTES)
        data = _CONSTRUCTION.sub(lambda part: "\n" * part[0].count("\n"), _without_print(text))
    if _FROM_LEFT.search(re.sub("#.*", "", text)):
        document.state("notation", LEFT_TO_RIGHT)
    add_data(data, document, role=role)
    return None


def _add_file(path: StrPath, role: str, document: Document) -> Reading | None:
    """Add the rows of a file, or return the code of its circuit."""
    document.suffix = Path(path).suffix.lower()
    document.note_name(Path(path).stem)
    if _MAYBE_HALF.search(Path(path).stem):
        document.state("half", "its name suggests half of a CSS code")
    with reading.naming(path):
        data = reading.read_bytes(path)
        if data.startswith(b"QISKIT") and b"\0" in data[:32]:
            return encoders.read_encoder(data, document)
        if reading.holds_arrays(data):
            add_data(containers.numpy_data(data), document, role=role)
        elif data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI"):
            add_data(isolated.matlab_data(data), document, role=role)
        else:
            return _add_text(reading.decode(data), role, document)
    return None


def _half_in_name(path: Path) -> re.Match[str] | None:
    """Return the part of a file's name that may call it half of a code, as ``_hx`` does."""
    found = list(_HALF_IN_NAME.finditer(path.name))
    marked = [each for each in found if each["kind"] or each["capital"] or each["after"]] or found
    return marked[-1] if len({each["side"].lower() for each in marked}) == 1 else None


def other_half(path: StrPath) -> Path | None:
    """Return the file that, by its name, may hold the other half of a CSS code."""
    if (half := _half_in_name(Path(path))) is None:
        return None
    start, letter = half.start("side"), half["side"].translate(str.maketrans("xzXZ", "zxZX"))
    return Path(path).with_name(half.string[:start] + letter + half.string[start + 1 :])


def _holds_half(path: StrPath, options: Options, side: str, *, labels: bool) -> bool:
    """Return whether a file has checks of that one type alone, as bits or else as ``labels``."""
    document = Document(options)
    try:
        _add_file(path, f"H{side}", document)
    except ValueError:
        return False
    if rows := [row for row in document.bits if row.role in roles.CHECKS]:
        return all(roles.HALVES.get(row.role, side) == side and not row.parts[1:] for row in rows)
    checks = [each for each in document.operators if each.role in roles.CHECKS]
    if not labels or {*"".join(each.letters for each in checks)} - {*"I_"} != {side.upper()}:
        return False
    # Labels that leave one logical qubit leave no room for another half.
    span = Span(int(each.letters.translate(str.maketrans("I_XZ", "0011")), 2) for each in checks)
    return bool(checks[0].indices) or len(span.basis) < len(checks[0].letters) - 1


def _with_other_half(path: StrPath, options: Options) -> list[StrPath]:
    """Return a file and, if its name and its content say that it is half of a code, the other."""
    if not ((half := _half_in_name(Path(path))) and (other := other_half(path))):
        return [path]
    side, beside = half["side"].lower(), expand_home(other).is_file()
    labels = beside and any(half.group("kind", "capital", "after"))
    if (options.form and not beside) or not _holds_half(path, options, side, labels=labels):
        return [path]
    if roles.role_of(half[0]) in (roles.LOGICAL_X, roles.LOGICAL_Z):
        raise ValueError(f"{path}: its name says that it holds logical operators. Give the checks.")
    if not beside:
        raise ValueError(
            f"{path}: its name says that it is half of a CSS code, and there is no {other.name} "
            f"beside it. {BOTH_FILES} Or it may be both halves, the only "
            f"one, or a matrix [X|Z]. {state_form('css', f'{side}-checks', 'xz')}"
        )
    return [path, other]


def _add_halves(paths: Sequence[StrPath], document: Document) -> str:
    """Add two files, with the X checks first unless their names differ, and return their name."""
    halves = [_half_in_name(Path(path)) for path in paths]
    sides = [half["side"].lower() if half else "" for half in halves]
    if sides[0] == sides[1] != "" and paths[0] != paths[1]:
        raise ValueError(f"{paths[0]} and {paths[1]} are both named as {sides[0].upper()} checks")
    if sides[0] != sides[1] and (sides[0] == "z" or sides[1] == "x"):
        paths, halves = paths[::-1], halves[::-1]
    for path, role in zip(paths, (roles.X_CHECKS, roles.Z_CHECKS), strict=True):
        document.prefix = f"{Path(path).name}, "
        before = len(document.bits) + len(document.operators)
        _add_file(path, role, document)
        if document.codewords or len(document.bits) + len(document.operators) == before:
            raise ValueError(f"{path}: it holds no checks, so it is not half of a CSS code")
    first, half = Path(paths[0]), halves[0]
    rest = Path(half.string[: half.start()] + half.string[half.end() :] if half else first.name)
    stem = "" if rest.name.startswith(".") else rest.stem.strip("_-")
    return stem or first.absolute().parent.name


@contextlib.contextmanager
def _printable_errors() -> Iterator[None]:
    """Keep a file's control characters, which a terminal would obey, out of any refusal."""
    try:
        yield
    except RecursionError:
        raise ValueError("the text is nested too deeply") from None
    except ValueError as error:
        error.args = (one_line(str(error)),)
        raise


def _finish(document: Document, encoder: Reading | None, source: str) -> Reading:
    """Return the code of a document that is complete, and give its warnings."""
    if document.options.entry is not None:
        raise ValueError("it holds one code, so there is no entry to pick and no input to name")
    result = assemble(document, encoder)
    for doubt in dict.fromkeys(document.doubts):
        warn(one_line(source + doubt))
    return result


def read_text(text: str, options: Options) -> Reading:
    """Read a code from text, and say how."""
    document = Document(options)
    with _printable_errors():
        reading.require_size(len(text), reading.MAX_TEXT_BYTES)
        return _finish(document, _add_text(reading.plain_text(text), "", document), "")


def read_file(path: StrPath | Sequence[StrPath], options: Options) -> Reading:
    """Read a code from a file, or from the two halves of a CSS code, and say how."""
    paths = _with_other_half(path, options) if isinstance(path, str | os.PathLike) else list(path)
    if len(paths) not in (1, 2):
        raise ValueError(f"give one file, or the two halves of a CSS code; got {len(paths)} files")
    document, source = Document(options), " and ".join(map(str, paths))
    with _printable_errors():
        if len(paths) == 2:
            name, encoder = _add_halves(paths, document), None
        else:
            name, encoder = Path(paths[0]).stem, _add_file(paths[0], "", document)
        with reading.naming(source):
            result = _finish(document, encoder, f"{source}: ")
    if options.entry is not None and not encoder:
        name = f"{name}@{options.entry}"
    code = result.code if document.options.name else replace(result.code, name=one_line(name))
    how = f"{result.how}, from {source}" if len(paths) == 2 else result.how
    return result._replace(code=code, how=how, path=str(paths[0]))


def read(
    path: StrPath | Sequence[StrPath],
    *,
    order: str | None = None,
    first_index: int | None = None,
    num_qubits: int | None = None,
    inputs: Iterable[int] | None = None,
    name: str | None = None,
    form: str | None = None,
    entry: str | int | None = None,
) -> Code:
    """The code in a file. Reading never runs code from it.

    The file may hold Pauli operators, a check matrix ``[X|Z]``, the checks of a CSS code, codewords
    or an encoder. Whatever it or its name states about n, k and d is checked. A line that has no
    place in the grammar is refused, and anything assumed gets a warning.

    >>> import pathlib
    >>> _ = pathlib.Path("flips.txt").write_text("IZZ, ZZI")
    >>> read("flips.txt")
    <Code 'flips': n=3, k=1, stabilizers IZZ ZZI>

    Args:
        path: The file, or a pair with the X and the Z checks of a CSS code. Of files named like
            ``toric_hx.txt`` and ``toric_hz.txt``, one is enough.
        order: ``"left-to-right"`` (or ``"stim"``) if qubit 0 is the leftmost letter, column or
            bit, and ``"right-to-left"`` if it is the rightmost. By default labels and codewords
            are in Qiskit's order, labels with underscores in Stim's, and column ``j`` of a check
            matrix is qubit ``j``. ``"qiskit"`` is the default without the rule for underscores.
        first_index: 0 or 1, the index of the first qubit in products such as ``Z1 Z2``. It is
            needed only if index 0 never appears.
        num_qubits: The number of qubits, where indexed products leave the last ones out.
        inputs: The logical input qubits of an encoder. By default they are those that a comment
            names (``// inputs: 2, 3``) or that a Stim circuit does not reset; else the wire that
            gives the highest distance; else qubit 0.
        name: What to call the code: by default as the file says, or after the file.
        form: What bits are where the file does not say: ``"xz"``, ``"zx"`` or ``"interleaved"``
            for rows that are whole operators; ``"css"`` for one matrix that is both halves, or two
            that are the X and the Z checks; ``"x-checks"`` or ``"z-checks"``; or ``"codewords"``.
        entry: Which code of a database to read: its key, its name, or its place in a list from 0.

    Returns:
        The code, with its labels in Qiskit's order.

    Raises:
        ValueError: If the file holds no code or may hold several, or if its parts contradict each
            other. The message names the line and a remedy.
        TooLargeError: If it is past a limit, such as that of 10,000 generators.
        OSError: If it cannot be opened.
    """
    return read_file(path, Options(order, first_index, num_qubits, inputs, name, form, entry)).code


def parse(
    text: str,
    *,
    order: str | None = None,
    first_index: int | None = None,
    num_qubits: int | None = None,
    inputs: Iterable[int] | None = None,
    name: str | None = None,
    form: str | None = None,
    entry: str | int | None = None,
) -> Code:
    """The code in pasted text, which is read as ``read`` reads a file, with the same options.

    >>> parse("Z0 Z1, Z1 Z2").stabilizers
    ('IZZ', 'ZZI')

    Args:
        text: Pauli operators, a check matrix, codewords or an encoder, as a file would hold them.
        order: At which end of a label qubit 0 is.
        first_index: 0 or 1, the index of the first qubit in products such as ``Z1 Z2``.
        num_qubits: The number of qubits, where indexed products leave the last ones out.
        inputs: The logical input qubits of an encoder.
        name: What to call the code.
        form: What bits are where the text does not say, such as ``"xz"`` or ``"css"``.
        entry: Which code of a database to read.

    Returns:
        The code.

    Raises:
        TypeError: If ``text`` is not a string.
        ValueError: As for ``read``.
    """
    if not isinstance(text, str):
        raise TypeError(f"text must be a string, got {type(text).__name__}")
    return read_text(text, Options(order, first_index, num_qubits, inputs, name, form, entry)).code
