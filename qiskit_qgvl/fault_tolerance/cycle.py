"""``Cycle``: a fault-tolerant round of correction, and its files."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit

from qiskit_qgvl.circuits.files import FORMATS, Export, format_for
from qiskit_qgvl.codes.code import Code, from_record, to_record
from qiskit_qgvl.fault_tolerance.counting import Faults, count_faults, expansion_text
from qiskit_qgvl.fault_tolerance.gates import ARITY, CycleGate, build_circuit
from qiskit_qgvl.fault_tolerance.noise import GateNoise
from qiskit_qgvl.fault_tolerance.simulators import stim_text
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.archive import read_archive, write_archive
from qiskit_qgvl.support.files import StrPath, atomic_write
from qiskit_qgvl.support.printing import Rows, Tabulated
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.support.stopping import BY_USER

_KIND, _VERSION = "cycle", 1
_CYCLE_FORMATS = (*(kind for kind in FORMATS if kind != "qasm2"), "stim")

_MOST_WIRES = 10_000
"""A file that claims more wires or more bits in a register is damaged."""


def cycle_format(path: StrPath, format: str | None) -> str:
    """Return the format of an export: the one named, or else the one of the ending of ``path``."""
    if format is None:
        format = Path(path).suffix[1:].lower()
        if format not in ("qasm", "txt", *_CYCLE_FORMATS):
            raise ValueError(
                f"the ending of {path} names no format of a cycle; use one of "
                f"{', '.join(_CYCLE_FORMATS)}"
            )
        return format if format == "stim" else format_for(path, None)
    return checks.choice("format", format, _CYCLE_FORMATS)


@dataclass(frozen=True, eq=False, repr=False)
class Cycle(Tabulated):
    """One fault-tolerant round of error correction, from ``find_cycle`` or ``load_cycle``.

    It assumes that any qubits can interact, as atoms and ions do. Routing it onto a line or a
    heavy-hex lattice adds swaps that spread single faults, which ``count_faults`` shows.

    Attributes:
        circuit: The round. The code is on the first ``code.n`` wires. The other wires start in
            |0>, and the round resets each before it uses it, so rounds may follow each other.
        code: The code.
        faults: What ``count_faults`` finds for the circuit under the noise of the search.
        effort: The effort of the search.
        seed: The seed that repeats the search.
        max_qubits: The limit that the search had, if any.
        stop_reason: ``"finished"``, or how the user ended the search early.
    """

    circuit: QuantumCircuit
    code: Code
    faults: Faults
    effort: float = field(kw_only=True)
    seed: int = field(kw_only=True)
    max_qubits: int | None = field(kw_only=True)
    stop_reason: str = field(kw_only=True)
    _counted: list[list[Any]] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "_counted", _gate_records(self.circuit))

    @property
    def noise(self) -> GateNoise:
        """The noise that the cycle was found for."""
        return self.faults.noise

    @property
    def feed_forward(self) -> bool:
        """Whether the cycle measures."""
        return self.circuit.num_clbits > 0

    def summary(self) -> dict[str, Any]:
        """Return the cycle's figures as plain data."""
        return {
            "code": self.code.name,
            "n": self.code.n,
            "k": self.code.k,
            "feed_forward": self.feed_forward,
            "qubits": self.circuit.num_qubits,
            "gates": dict(self.circuit.count_ops()),
            **self.faults.summary(),
            **self._settings(),
        }

    def _settings(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("effort", "seed", "max_qubits", "stop_reason")}

    def _table(self) -> tuple[str, Rows]:
        way = "with feed-forward" if self.feed_forward else "without measurement"
        ancillas = self.circuit.num_qubits - self.code.n
        counts = ", ".join(f"{count} {name}" for name, count in self.circuit.count_ops().items())
        return f"Fault-tolerant cycle for {self.code.name}, {way}", [
            ("qubits", f"{self.circuit.num_qubits}: {self.code.n} data and {ancillas} ancillas"),
            ("operations", counts),
            ("noise", repr(self.noise)),
            ("logical error per round", expansion_text(self.faults)),
            ("checked", "no single fault is fatal, and every one-qubit error is corrected"),
            ("assumes", "that any qubits can interact"),
            ("search", self.stop_reason if self.stop_reason in BY_USER else None),
            ("seed", str(self.seed)),
        ]

    def draw(self, output: str | None = "text", **options: Any) -> Any:
        """Draw the circuit.

        Args:
            output: ``"text"``, ``"mpl"`` or any other output of ``QuantumCircuit.draw``.
            **options: Further arguments of ``QuantumCircuit.draw``.

        Returns:
            The text or the Matplotlib figure that Qiskit draws.
        """
        return self.circuit.draw(output, **options)

    def _checked_records(self) -> list[list[Any]]:
        if _gate_records(self.circuit) != self._counted:
            raise ValueError(
                "the cycle's circuit has been changed since its faults were counted. Change a "
                "copy, give that to count_faults, and store it with qiskit.qpy."
            )
        return self._counted

    def save(self, path: StrPath) -> None:
        """Write the cycle to an ``.npz`` file, which ``load_cycle`` reads.

        Args:
            path: The file. It is replaced only once the new one is complete.

        Raises:
            ValueError: If ``circuit`` has been changed since its faults were counted.
            OSError: If the file cannot be written.
        """
        content = {
            "code": to_record(self.code),
            "noise": asdict(self.noise),
            "qubits": self.circuit.num_qubits,
            "registers": [len(register) for register in self.circuit.cregs],
            "gates": self._checked_records(),
        }
        write_archive(path, _KIND, _VERSION, content | self._settings())

    def export(self, path: StrPath, *, format: str | None = None, p: float | None = None) -> None:
        """Write the circuit to a file that needs only Qiskit or Stim, or draw it to one.

        Only a cycle with feed-forward can go to Stim, which has no Toffoli gate. Nor can Stim apply
        a gate on an AND of measured bits, so its file reads the checks and has each correction as
        a comment.

        Args:
            path: The file.
            format: ``"qasm3"``, ``"qpy"``, ``"stim"``, ``"text"``, ``"png"``, ``"pdf"`` or
                ``"svg"``. By default the ending of the file says, and ``.qasm`` is OpenQASM 3.
            p: For Stim, write in the cycle's noise at this physical error rate.

        Raises:
            ValueError: If the format is not known or cannot hold the cycle, or if ``circuit`` has
                been changed since its faults were counted.
            OSError: If the file cannot be written.
        """
        self._checked_records()
        if (kind := cycle_format(path, format)) == "stim":
            content = stim_text(
                self.circuit, self.code.n, self.noise, 0 if p is None else p
            ).encode()
        elif p is not None:
            raise ValueError(f"only a Stim file holds noise, so p cannot be used with {kind}")
        else:
            facts: dict[str, object] = {"circuit": "cycle", "code": self.code.name}
            facts |= {"data_qubits": self.code.n, "second_order": self.faults.second_order}
            content = Export(self.circuit, facts | {"noise": repr(self.noise)}).content(kind)
        with atomic_write(path) as file:
            file.write(content)


def _gate_records(circuit: QuantumCircuit) -> list[list[Any]]:
    """Return each gate as its name and wires, and its register and value if it has any."""
    records: list[list[Any]] = []
    for item in circuit.data:
        wires = [circuit.find_bit(qubit).index for qubit in item.qubits]
        record: list[Any] = [item.name, wires]
        if item.name == "measure" and circuit.find_bit(item.clbits[0]).registers:
            register, bit = circuit.find_bit(item.clbits[0]).registers[0]
            record += [circuit.cregs.index(register), bit]
        elif item.name == "if_else" and isinstance(condition := item.operation.condition, tuple):
            inner = [each.name for block in item.operation.blocks for each in block.data]
            if inner in (["x"], ["y"], ["z"]) and condition[0] in circuit.cregs:
                record = [inner[0], wires, circuit.cregs.index(condition[0]), condition[1]]
        records.append(record)
    return records


def _checked_gate(record: list[Any], qubits: int, registers: list[int]) -> CycleGate:
    name, wires, *classical = record
    wires = checks.qubits("a gate", wires, qubits)
    if ARITY.get(name) != len(wires) or (name == "measure" and not classical):
        raise ValueError(f"{record!r:.80} is no gate of a cycle")
    if not classical:
        return CycleGate(name, wires)
    register, value = classical
    size = registers[checks.integer("a register", register, maximum=len(registers) - 1)]
    most = size - 1 if name == "measure" else 2**size - 1
    return CycleGate(name, wires, (), register, checks.integer("a value", value, maximum=most))


def load_cycle(path: StrPath, *, callback: Callback | None = None) -> Cycle:
    """Read a cycle that ``Cycle.save`` wrote, and count its faults again.

    Reading never runs code from the file, and nothing that it claims is taken on trust.

    Args:
        path: The file.
        callback: Is given a ``Progress`` now and then while the faults are counted.

    Returns:
        The cycle.

    Raises:
        ValueError: If the file holds no cycle, is damaged, or holds a circuit that is not fault
            tolerant.

    Example:
        >>> from qiskit_qgvl import codes, fault_tolerance as ft
        >>> ft.find_cycle(codes.bacon_shor(3), effort=0, seed=1).save("cycle.npz")
        >>> ft.load_cycle("cycle.npz").faults.fault_tolerant
        True
    """
    with read_archive(path, _KIND, _VERSION) as stored:
        code, noise = from_record(stored["code"]), GateNoise(**stored["noise"])
        qubits = checks.integer("qubits", stored["qubits"], minimum=code.n + 1, maximum=_MOST_WIRES)
        sizes = [checks.integer("a register", s, maximum=_MOST_WIRES) for s in stored["registers"]]
        gates = [_checked_gate(record, qubits, sizes) for record in stored["gates"]]
        circuit = build_circuit(gates, code.n, qubits, sizes)
        faults = count_faults(circuit, code, noise=noise, callback=callback)
        if not faults.fault_tolerant:
            raise ValueError("its circuit is not fault tolerant")
        limit = stored["max_qubits"]
        return Cycle(
            circuit,
            code,
            faults,
            effort=checks.non_negative("effort", stored["effort"]),
            seed=checks.integer("seed", stored["seed"]),
            max_qubits=None if limit is None else checks.integer("max_qubits", limit),
            stop_reason=str(stored["stop_reason"]),
        )
