import csv
import io
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from qiskit_qgvl import TooLargeError, codes, noise
from qiskit_qgvl.core.wires import multiply
from qiskit_qgvl.studies import read_sweep, sweep
from qiskit_qgvl.studies.sweeps.sheet import parse_sheet, read_cell, write_cell
from qiskit_qgvl.studies.sweeps.store import MAX_FILE_BYTES

CODE = codes.from_stabilizers(["IZZ", "ZZI"], name='=café, "x"')


def run(out, rates=(0.001, 0.1)):
    return sweep(CODE, noise.bit_flip, rates, seeds=1234, out=out, workers=1)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    out = tmp_path_factory.mktemp("clean") / "rows.csv"
    return run(out).rows, out.read_bytes()


def test_the_first_version_still_reads_and_resumes(tmp_path):
    out = shutil.copy(Path(__file__).parents[1] / "data" / "sweep_v1.csv", tmp_path)
    stored = read_sweep(out).where(p=0.1)
    assert [row.fidelity for row in stored] == pytest.approx([0.981333, 0.963514], abs=1e-6)
    assert sweep("repetition:3", "bit_flip", [0.1, 0.2], out=out).resumed == 2


def test_a_large_encoder_resumes_the_rows_of_the_first_release(tmp_path):
    encoder = QuantumCircuit(11)
    for wire in range(1, 11):
        for angle in (0.1 * wire, 0.7, -0.7 - 0.1 * wire):
            encoder.ry(angle, wire)
        encoder.cx(wire - 1, wire)
    # That release applied the gates one by one. The last digits depend on the machine's BLAS.
    states = np.eye(2, 2**11, dtype=complex)
    for item in encoder.data:
        wires = tuple(map(encoder.qubits.index, item.qubits))
        states = multiply(Operator(item.operation).data, states, wires)
    released = codes.from_codewords(np.where(abs(states) < 1e-14, 0, states).T)
    options = {"noise": "bit_flip:0.1", "out": tmp_path / "rows.csv", "workers": 1}
    sweep(released, **options)
    assert sweep(codes.from_circuit(encoder), **options).resumed == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_cut_at_any_byte_keeps_exactly_its_whole_rows(clean, encoding):
    rows, data = clean
    text = data.decode()
    ends = [len(text[:i].encode(encoding)) for i, letter in enumerate(text) if letter == "\n"]
    data = text.encode(encoding)
    for cut in range(0 if encoding == "utf-8" else ends[0] + 2, len(data)):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* was cut short")
            sheet = parse_sheet(data[:cut], "rows.csv")
        whole = sum(end <= cut for end in ends[1:])
        assert tuple(sheet.rows.values()) == rows[:whole], cut
        mended = data[:cut][: sheet.size] + sheet.opening
        assert mended == text.encode(encoding)[: len(mended)], cut
        assert mended.decode(encoding).count("\n") == whole + 1, cut
        assert mended.decode(encoding).endswith("\n"), cut


@pytest.mark.parametrize("tail", [b"", b"\0" * 40])
def test_a_torn_row_is_redone_once(clean, tmp_path, tail):
    rows, data = clean
    (out := tmp_path / "rows.csv").write_bytes(data[:-30] + tail)
    with pytest.warns(UserWarning, match="line 3 .* cut short"):
        assert run(out).resumed == 1
    assert read_sweep(out).rows == rows
    assert out.read_bytes().count(b"\n") == 3


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    separator=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    edits=st.sets(
        st.sampled_from(["title", "notes", "gaps", "reverse", "upper", "unended", "group"])
    ),
)
def test_a_file_from_a_spreadsheet_resumes_and_keeps_what_the_user_added(
    clean, tmp_path_factory, encoding, separator, decimal, newline, quoting, edits
):
    rows, data = clean

    def shown(cell):
        if cell == "1234" and "group" in edits:
            return "1,234" if decimal == "." else "1.234"
        try:
            return f"{float(cell):.10G}".replace(".", decimal)
        except ValueError:
            return cell

    table = [list(map(shown, line)) for line in csv.reader(io.StringIO(data.decode()))]
    if "upper" in edits:
        table[0] = [name.upper() for name in table[0]]
    if "reverse" in edits and "unended" not in edits:
        table = [line[::-1] for line in [table[0], *table[:0:-1]]]
    if "notes" in edits:
        table = [
            [note, *line, note] for note, line in zip(["notes", "a\nb", "good"], table, strict=True)
        ]
    if "gaps" in edits:
        table.insert(2, [""] * len(table[0]))
    if "title" in edits:
        table = [["My results"], [], *table]
    buffer = io.StringIO()
    csv.writer(
        buffer,
        delimiter=separator,
        lineterminator=newline,
        quoting=csv.QUOTE_ALL if "notes" in edits else quoting,
    ).writerows(table)
    saved = buffer.getvalue().removesuffix(newline * ("unended" in edits)).encode(encoding)
    (out := tmp_path_factory.mktemp("saved") / "rows.csv").write_bytes(saved)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* Windows-1252")
        resumed = run(out, [0.001, 0.1, 0.2])
        stored = sorted(read_sweep(out), key=lambda row: row.p)
    assert resumed.resumed == 2
    assert out.read_bytes().startswith(saved)
    assert stored[2] == resumed[2]
    for row, exact in zip(stored[:2], rows, strict=True):
        assert (row.code, row.seed, row.p, row.task) == (CODE.name, 1234, exact.p, exact.task)
        assert row.infidelity == pytest.approx(exact.infidelity, rel=1e-9)


def test_joined_files_give_each_row_once_and_a_footer_is_named(clean):
    rows, data = clean
    with pytest.warns(UserWarning, match="line 7 .* left out"):
        sheet = parse_sheet(data + data + b"Mean,,,,,0.05", "rows.csv")
    assert tuple(sheet.rows.values()) == rows


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda data: b"name,age\nAda,36", "not a sweep file"),
        (lambda data: b"PK\3\4 a workbook", "Save a workbook as CSV"),
        (lambda data: data.replace(b"\n3,", b"\n4,"), "version 4, which is newer"),
        (lambda data: data.replace(b",bound,", b",other,"), "lacks columns.*bound"),
        (lambda data: data.replace(b",yes,", b",###,"), "line 2 .*converged must be yes or no"),
        (lambda data: data.replace(b",0.98", b",98"), "line 3 .*between 0 and 1"),
        (lambda data: data[:-9] + b"\n", "line 3 .*task must be the hash"),
        (
            lambda data: data.replace(b",0.1,", b",0.2,"),
            "has p = 0.2, but that task was run with 0.1",
        ),
    ],
)
def test_a_foreign_or_damaged_file_is_refused_and_left_alone(clean, tmp_path, edit, message):
    (out := tmp_path / "rows.csv").write_bytes(edit(clean[1]))
    with pytest.raises(ValueError, match=message):
        run(out, [0.1, 0.3])
    assert out.read_bytes() == edit(clean[1])


@given(st.data())
def test_any_damage_gives_rows_or_a_value_error(clean, data):
    at = data.draw(st.integers(0, len(clean[1])))
    damaged = clean[1][:at] + data.draw(st.binary(max_size=4)) + clean[1][at + 2 :]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            outcome = len(parse_sheet(damaged, "rows.csv").rows) <= 2
        except ValueError as error:
            outcome = "rows.csv" in str(error)
    assert outcome


def test_an_enormous_file_is_refused_unread(tmp_path):
    with (out := tmp_path / "rows.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(TooLargeError, match="256 MiB"):
        read_sweep(out)


@given(st.text("=+-@' a\t\n", max_size=5))
def test_names_are_never_formulas_and_read_back(name):
    cell = write_cell(name)
    assert not cell.startswith(("=", "+", "-", "@", "\t", " "))
    assert read_cell(cell) == name.replace("\t", " ").replace("\n", " ").strip()


def test_fidelities_that_a_spreadsheet_rounded_get_a_warning(clean):
    rows, data = clean
    with pytest.warns(UserWarning, match="in 1 rows .* rounded"):
        parse_sheet(data.replace(str(rows[1].fidelity).encode(), b"0.98"), "rows.csv")


def saved_again(path, form, columns=None):
    """Write each number of a file, or of some of its columns, as a spreadsheet would show it."""

    def shown(name, cell):
        try:
            return form(float(cell)) if columns is None or name in columns else cell
        except ValueError:
            return cell

    header, *lines = csv.reader(io.StringIO(path.read_text()))
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *(map(shown, header, line) for line in lines)])


@pytest.mark.filterwarnings("ignore:.* a baseline is too low")
@pytest.mark.parametrize("rates", [[1e-5], [1e-5, 2e-5, 0.00125, 0.1]])
@pytest.mark.parametrize(
    ("form", "columns"),
    [
        ("{:.6f}".format, None),
        ("{:.4f}".format, None),
        (lambda number: round(number, 6), None),
        (lambda number: round(number, 4), None),
        ("{:.6f}".format, ["fidelity", "infidelity"]),
    ],
)
def test_a_file_with_few_decimals_resumes_with_its_rates_and_warns(tmp_path, rates, form, columns):
    out = tmp_path / "rows.csv"
    grid = {"codes": "repetition:3", "noise": "pauli:{p},0,0", "out": out, "workers": 1}
    assert sweep(**grid, rates=rates)[0].infidelity == pytest.approx(2e-10, rel=1e-4)
    saved_again(out, form, columns)
    with pytest.warns(UserWarning, match="a spreadsheet has rounded .* reads as 0"):
        assert [row.p for row in read_sweep(out)] == rates
    with pytest.warns(UserWarning, match="a spreadsheet has rounded"):
        assert sweep(**grid, rates=[*rates, 0.2]).resumed == len(rates)


@pytest.mark.parametrize("form", [repr, "{:.9G}".format])
def test_figures_that_are_round_by_themselves_get_no_warning(tmp_path, form):
    out, rates = tmp_path / "rows.csv", [0, 0.003, 0.03, 0.1, 0.75]
    sweep("repetition:5", ["single_flip", "bit_flip"], rates, out=out, workers=1)
    saved_again(out, form)
    assert len(read_sweep(out)) == 10


def test_resuming_raises_baselines_that_were_stored_without_rotations(tmp_path):
    path = tmp_path / "flips.csv"
    (row,) = sweep("repetition:3", "bit_flip", [0.9], out=path, workers=1)
    head, line = path.read_text().splitlines()
    cells = dict(zip(head.split(","), line.split(","), strict=True))
    cells |= {"stabilizer_fidelity": "0.352", "bare_fidelity": "0.4"}
    path.write_text(text := f"{head}\n{','.join(cells.values())}\n")
    with pytest.warns(UserWarning, match="a baseline is too low"):
        again = sweep("repetition:3", "bit_flip", [0.9], out=path, workers=1)
    assert (again.resumed, again.rows, path.read_text()) == (1, (row,), text)
    assert row.bare_fidelity == pytest.approx(1 - 0.2 / 3)
