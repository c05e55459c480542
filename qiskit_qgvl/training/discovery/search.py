"""The search for a code: one size after another, with candidates from every source.

The search on ``n`` qubits first repeats the whole search on the ``n - 1`` least noisy ones, with
the same random numbers. Its winner, with one more qubit in |0>, is a candidate, so more qubits
never give less. The other candidates of a size are, in this order:

1. the named codes, and the user's start;
2. the winners among stabilizer codes, for the noise if it is a Pauli noise and else for its twirl;
3. the winners among all codewords, from random starts and from the best codes so far.
"""

from collections.abc import Iterator
from dataclasses import replace

from qiskit_qgvl.codes.code import Code
from qiskit_qgvl.core.channels import Channel, restrict
from qiskit_qgvl.core.factors import wires_of
from qiskit_qgvl.core.wires import Wires
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.recovery.search import Solution
from qiskit_qgvl.stabilizer.syndromes import TIE
from qiskit_qgvl.support.resources import TooLargeError, available_memory, format_bytes
from qiskit_qgvl.support.stopping import BY_USER
from qiskit_qgvl.training.baselines import best_bare
from qiskit_qgvl.training.discovery.candidates import (
    CodeCandidates,
    JudgedCode,
    SearchOptions,
    SearchRecord,
    components_of,
)
from qiskit_qgvl.training.discovery.dense_search import search_codewords
from qiskit_qgvl.training.discovery.report import Discovery, agree
from qiskit_qgvl.training.discovery.seesaw_search import search_bytes
from qiskit_qgvl.training.discovery.stabilizer_codes import (
    code_of,
    light_group,
    unused_qubits,
    widened,
)
from qiskit_qgvl.training.discovery.stabilizer_search import offer_named, search_stabilizers
from qiskit_qgvl.training.recovery import optimal_recovery
from qiskit_qgvl.training.unencoded import each_alone, pinned

MAX_BITS = 16
"""The largest ``n + k``. A code's table has 2 to this power entries, and a search scores many."""


def require_searchable(noise: Noise, n: int, k: int) -> None:
    """Refuse a size that is past the limit for this noise, and name the largest that is not."""
    probed = n if n < MAX_BITS else noise.num_qubits or MAX_BITS
    pauli = components_of(noise.factors(probed), probed) is not None
    largest, room = MAX_BITS - k, available_memory()
    cause = f"a search takes n + k up to {MAX_BITS}"
    while not pauli and largest >= k and search_bytes(largest, k) > room:
        largest -= 1
    if not pauli and n < MAX_BITS * 2 and search_bytes(n, k) > room:
        cause = (
            f"under other than Pauli noise, a search on {n} qubits needs about "
            f"{format_bytes(search_bytes(n, k))} of memory, and {format_bytes(room)} is available"
        )
    if n > largest:
        remedy = f"The largest n that works is {largest}." if largest >= k else "Use a smaller k."
        raise TooLargeError(f"n = {n} is too large for k = {k}: {cause}. {remedy}")


def growing_sizes(channel: Channel, n: int, k: int) -> Iterator[tuple[Wires, Channel]]:
    """Yield ever more of the least noisy qubits, with the noise on them while the others idle.

    A size is left out if the noise on its qubits depends on what happens to the others.
    """
    alone = each_alone(tuple(f for f in channel if len(wires_of(f)) == 1), n)
    order = sorted(range(n), key=lambda qubit: float(f"{alone[qubit].loss:.9e}"))
    for size in range(k, n):
        wires = tuple(sorted(order[:size]))
        if (part := restrict(channel, wires)) is not None or (
            part := pinned(channel, wires)
        ) is not None:
            yield wires, part
    yield tuple(range(n)), channel


def _search_size(candidates: CodeCandidates, origin: Code | None, codes: list[JudgedCode]) -> None:
    """Offer the winners of both searches at one size. The first of ``codes`` is the smaller one."""
    if (candidates.best.infidelity, candidates.best.acceptance) == (0, 1) or candidates.n == 1:
        return
    seeds = [codes[0]]
    if candidates.n > candidates.k:
        seeds.append(search_stabilizers(candidates, [each.code for each in codes]))
    if candidates.options.family is None and not candidates.record.stopped:
        distinct = {each.code: each for each in (*seeds, candidates.best)}
        search_codewords(candidates, origin, list(distinct.values()))


def _report(candidates: CodeCandidates, known: tuple[float, str] | None) -> Discovery:
    # A qubit in a fixed state still tells the recovery about the errors that it shares with others.
    shared = {wire for f in candidates.channel if len(wires_of(f)) > 1 for wire in wires_of(f)}
    best = candidates.best
    unused = tuple(qubit for qubit in unused_qubits(best.code) if qubit not in shared)
    ends = [end for size, end in candidates.record.ends if size >= candidates.n - len(unused)]
    reached = sum(agree(end, best.infidelity) for end in ends)
    name, fidelity = (None, None) if known is None else (known[1], 1 - known[0])
    return Discovery(best.source, name, fidelity, max(1, len(ends)), max(1, reached), unused)


def best_code(
    noise: Noise, n: int, k: int, origin: Code | None, options: SearchOptions, record: SearchRecord
) -> tuple[Code, Solution, Discovery]:
    """Return the best code that is found, its optimal recovery, and the report on it.

    If the user stops the search, the named codes of the sizes that are left are still compared.
    """
    channel, unencoded = noise.factors(n), code_of(light_group([], k))
    code, source, used = unencoded, "no encoding", None
    known: tuple[float, str] | None = None
    smaller: JudgedCode | None = None
    for wires, part in growing_sizes(channel, n, k):
        size, record.unfinished = len(wires), None
        places = range(k) if used is None else [wires.index(wire) for wire in used]
        first = widened(code, places, size)
        candidates = CodeCandidates(part, first, source, options, record, smaller)
        starts, given = [candidates.best], origin if size == n else None
        if size == n:
            bare = widened(unencoded, best_bare(noise, n, k).qubits, n)
            if not candidates.is_behind(bare, candidates.best):
                candidates.offer(bare, "no encoding")
        if given is not None:
            starts.append(
                candidates.offer(replace(given, name="learned", learned=True), "the start")
            )
        with record.stoppable():
            for name, named in offer_named(candidates).items():
                starts.append(named)
                if known is None or named.infidelity < known[0] * (1 - TIE):
                    known = named.infidelity, name
            if not record.stopped:
                _search_size(candidates, given, starts)
        code, source, used = candidates.best.code, candidates.best.source, wires
        smaller = candidates.best
    solution = candidates.best.solution
    if solution is None or solution.stop_reason in BY_USER:
        solution = optimal_recovery(code, channel, options.acceptance)
    return code, solution, _report(candidates, known)
