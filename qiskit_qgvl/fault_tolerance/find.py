"""``find_cycle``: from a code to a checked cycle."""

from qiskit import QuantumCircuit

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.fault_tolerance.classes import ErrorClasses
from qiskit_qgvl.fault_tolerance.counting import count_faults
from qiskit_qgvl.fault_tolerance.cycle import Cycle
from qiskit_qgvl.fault_tolerance.noise import GateNoise, as_gate_noise
from qiskit_qgvl.fault_tolerance.parts import SplitCode
from qiskit_qgvl.fault_tolerance.search import Portfolio
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.progress import Callback
from qiskit_qgvl.support.stopping import INTERRUPTED, Watch, unbroken


def _best_circuit(portfolio: Portfolio) -> QuantumCircuit:
    search = portfolio.leader()
    gates = search.builder.gates([search.best.stages[index] for index in search.best.order])
    return gates.circuit(gates.physical_wires(search.best.spare))


def _too_narrow(code: Code, limit: int, proven: int, found: int) -> ValueError:
    searched = (
        f" The narrowest cycle that this search found has {found} qubits." if found < proven else ""
    )
    return ValueError(
        f"max_qubits={limit} is too small for {code.name}, whose data take {code.n}. With "
        f"max_qubits={proven} there is always a cycle, and a search often finds a narrower one, "
        f"most easily with feed-forward.{searched}"
    )


def find_cycle(
    code: Code,
    *,
    noise: GateNoise | None = None,
    feed_forward: bool = False,
    max_qubits: int | None = None,
    effort: float = 1,
    seed: int | None = None,
    callback: Callback | None = None,
) -> Cycle:
    """Find a fault-tolerant round of error correction for a code, which needs no measurement.

    One clean round corrects any error on one qubit, and no single fault in a round is fatal. The
    search starts from a construction that is proven to have both properties, and lowers the
    coefficient of p^2 in the logical error per round. ``count_faults`` checks what it returns.

    The cycle uses H, X, CX, CY, CZ, CCX, CCZ and reset, between any qubits. It guards against one
    fault whatever the code's distance, so its error stays of order p^2 above distance 3.

    Args:
        code: A stabilizer or subsystem code of distance 3 or more.
        noise: The noise to lower the coefficient under: by default uniform, with no idle errors.
        feed_forward: Measure the ancillas and correct in ``if_else``, in place of Toffoli gates.
        max_qubits: The most qubits, data included.
        effort: Scales the steps of the search, which take about half a minute at 1. With 0 the
            proven construction is returned.
        seed: The same seed gives the same cycle.
        callback: Is given a ``Progress`` now and then. If it raises ``StopIteration``, or on
            Ctrl-C, the best cycle so far is checked and returned.

    Returns:
        The cycle, with its ``circuit`` and its ``faults``.

    Raises:
        ValueError: If the code has no stabilizers or a distance under 3, or if no cycle was found
            within ``max_qubits``. The message says what would work.

    Example:
        >>> from qiskit_qgvl import codes
        >>> cycle = find_cycle(codes.bacon_shor(3), effort=0.01, seed=1)
        >>> cycle.faults.fault_tolerant, cycle.faults.first_order
        (True, 0.0)
    """
    rates, watch = as_gate_noise(noise), Watch(callback)
    feed_forward, used = checks.flag("feed_forward", feed_forward), checks.seed(seed)
    effort = checks.non_negative("effort", effort)
    limit = None if max_qubits is None else checks.integer("max_qubits", max_qubits, minimum=1)
    split = SplitCode(ErrorClasses(code), code.name)
    ancillas = None if limit is None else limit - code.n
    portfolio = Portfolio(split, rates, feed_forward, ancillas, used)
    proven = _best_circuit(portfolio)
    # Without a measurement, a single ancilla cannot hold the bits that tell errors apart.
    if effort > 0 and (ancillas is None or ancillas >= (1 if feed_forward else 2)):
        portfolio.run(effort, watch)
    circuit = _best_circuit(portfolio)
    if limit is not None and circuit.num_qubits > limit:
        if watch.reason == INTERRUPTED:
            raise KeyboardInterrupt
        raise _too_narrow(code, limit, proven.num_qubits, circuit.num_qubits)
    with unbroken("the cycle has been checked"):
        faults = count_faults(circuit, code, noise=rates, callback=watch)
    if not faults.fault_tolerant:
        raise RuntimeError(f"the cycle of seed {used} fails its check, which is a bug:\n{faults}")
    reason = watch.reason or "finished"
    return Cycle(
        circuit, code, faults, effort=effort, seed=used, max_qubits=limit, stop_reason=reason
    )
