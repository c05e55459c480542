"""What a circuit is fitted to: states that go in, targets that should come out, and the wiring.

For a channel ``E`` on ``d`` logical dimensions, the mean fidelity is

    1/d + (sum over the logical Paulis P other than 1 of Tr[P E(P)]) / (d**2 (d + 1)).

So every task is a list of operators that go in and of operators that are measured, both as real
vectors of Pauli coefficients. ``encoding``, ``decoding``, ``imitating`` and ``memory`` build the
four kinds.

With post-selection the identity goes in too. What comes out of it is the acceptance, by which the
fidelity is divided.
"""

import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qgvl.core.channels import Channel, Kraus, apply_channel
from qiskit_qgvl.core.ensembles import encode
from qiskit_qgvl.core.linalg import EPSILON, Array, qubit_count
from qiskit_qgvl.core.steps import Isometry
from qiskit_qgvl.core.transfer import to_operators, to_vectors, transfer_matrix
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.synthesis.fitting.ansatz import DECODER, WAIT, Ansatz, Pair
from qiskit_qgvl.synthesis.fitting.quaternions import kron

MAX_FITTED_QUBITS = 6
"""The most wires in a fitted circuit, ancillas included."""

_MOST_ENTRIES = 4**8
"""The most Pauli coefficients in a task's states, to which the time of a gate is proportional."""

# The Pauli coefficients of the state |0>, and of the identity, which traces a wire out.
_ZERO = np.array([1.0, 0, 0, 1]) / np.sqrt(2)
_TRACE = np.array([np.sqrt(2), 0, 0, 0])


@dataclass(frozen=True, eq=False)
class PostSelectionPenalty:
    """The wires that must read 0 for a run to be kept, and how many runs to keep.

    Attributes:
        misreads: For each such wire, the probability that it is read wrongly.
        acceptance: The fraction of runs below which a fit pays ``stiffness * shortfall**2``.
        stiffness: A fit falls short by ``slope / (2 * stiffness)``, where ``slope`` is the
            infidelity that one more unit of acceptance costs. Raise ``acceptance`` to make up.
    """

    misreads: Mapping[int, float]
    acceptance: float
    stiffness: float = 20.0


@dataclass(frozen=True, eq=False)
class FitTask:
    """The infidelity ``offset - sum(targets * circuit(states))``, in Pauli coefficients.

    With ``post_selection``, the first row gives the acceptance, which divides the sum of the rest.

    Attributes:
        states: One input a row, on all wires.
        targets: One row for each state.
        offset: What the sum is at a fidelity of 1.
        edges: The pairs of wires that a gate may couple.
        outputs: How many of the first wires hold the result, or are measured to post-select.
        ancillas: How many of the last wires start the decoder in |0>.
        waiting: How many of the first wires the encoder and the idle window act on. With 0,
            the circuit has neither, and is a decoder alone.
        channel: The noise of the idle window.
        factors: That noise as one transfer matrix a wire, where it has that form.
        post_selection: What is measured to discard a run, or None.
        on_amplitudes: Whether to descend with ``Amplitudes``, which needs perfect gates
            and no post-selection.
        real: Whether that is to use real gates alone, which needs a task of real numbers.
    """

    states: Array
    targets: Array
    offset: float
    edges: tuple[Pair, ...]
    outputs: int
    ancillas: int = 0
    waiting: int = 0
    channel: Channel = ()
    factors: Array | None = None
    post_selection: PostSelectionPenalty | None = None
    on_amplitudes: bool = False
    real: bool = False

    @property
    def width(self) -> int:
        """The number of wires."""
        return qubit_count(self.states.shape[1]) // 2

    @property
    def inputs(self) -> int:
        """The number of wires on which the decoder is given a state."""
        return self.width - self.ancillas

    @functools.cached_property
    def form(self) -> Array:
        """For a decoder alone, the matrix ``Q`` of the fidelity as a quadratic form.

        The infidelity is ``offset`` less the sum of ``K Q K†`` over the decoder's Kraus operators,
        each flattened to a row ``K``.
        """
        states = to_operators(self.states[:, : 4**self.inputs]) * 2 ** (self.ancillas / 2)
        targets = to_operators(self.targets[:, : 4**self.outputs])
        form = sum(map(np.kron, targets.conj(), states)) / 2 ** ((self.width - self.outputs) / 2)
        return np.ascontiguousarray(np.real(form) if self.real else form)

    def pairs(self, stage: int) -> list[Pair]:
        """Return the edges that ``stage`` may use."""
        return [edge for edge in self.edges if stage == DECODER or edge[1] < self.waiting]

    def empty(self) -> Ansatz:
        """Return the circuit without gates."""
        return Ansatz.empty(self.waiting, self.outputs)

    def score(self, overlaps: Array) -> tuple[float, Array]:
        """Return the cost of a post-selected circuit, and the weight of each row in its gradient.

        ``overlaps`` has the product of each row's output with its target. The cost is the
        infidelity among the kept runs, plus the penalty for keeping too few.
        """
        assert self.post_selection is not None
        kept, stiffness = max(overlaps[0], EPSILON), self.post_selection.stiffness
        shortfall, mean = max(0.0, self.post_selection.acceptance - kept), overlaps[1:].sum() / kept
        weights = np.full(len(overlaps), 1 / kept)
        weights[0] = 2 * stiffness * shortfall - mean / kept
        return float(self.offset - mean + stiffness * shortfall**2), weights

    def noise(self, ansatz: Ansatz) -> dict[int, Array]:
        """Return the transfer matrix of the noise that follows a block, by its position."""
        if self.factors is None:
            return {}
        left, matrices = dict(enumerate(self.factors)), {}
        for position in np.flatnonzero(ansatz.stages == WAIT)[::-1]:
            low, high = (left.pop(wire, np.eye(4)) for wire in ansatz.pairs[position])
            matrices[int(position)] = kron(low, high)
        return matrices


def can_fit(width: int, k: int) -> bool:
    """Return whether circuits on ``width`` wires that carry ``k`` qubits are in reach."""
    return 2 <= width <= MAX_FITTED_QUBITS and 4 ** (width + k) <= _MOST_ENTRIES


def wiring(edges: Iterable[Sequence[int]] | None, n: int, widest: int) -> tuple[Pair, ...]:
    """Return the sorted edges among a code's ``n`` wires and the ancillas that are joined to them.

    Args:
        edges: The coupled pairs, or None for all.
        n: The number of the code's wires, which come first.
        widest: The most wires, ancillas included.

    Raises:
        ValueError: If the edges do not connect the code's wires.
    """
    if edges is None:
        return tuple(itertools.combinations(range(widest), 2))
    pairs = sorted({(min(edge), max(edge)) for edge in edges})
    if len(Graph(_within(pairs, n)).distances([0])) < n:
        raise ValueError(f"edges must connect the code's {n} wires, got {pairs}")
    width = n
    while width < widest and any(high == width for _, high in pairs):
        width += 1
    return _within(pairs, width)


def _pad(vectors: Array, wire: Array, width: int) -> Array:
    """Add wires above those of some vectors, each with the Pauli coefficients ``wire``."""
    while vectors.shape[1] < 4**width:
        vectors = np.kron(wire, vectors)
    return vectors


def _task_arrays(
    states: Array,
    targets: Array,
    d: int,
    width: int,
    post_selection: PostSelectionPenalty | None = None,
) -> tuple[Array, Array, float]:
    """Return the states, targets and offset of a task, from the images of the logical Paulis.

    Further wires start in |0>. At the end they are traced out, or projected on the reading 0 if
    they are post-selection bits.
    """
    misreads = post_selection.misreads if post_selection else {}
    for wire in range(qubit_count(targets.shape[1]) // 2, width):
        reads_zero = _ZERO * (1, 0, 0, 1 - 2 * misreads.get(wire, 0))
        targets = np.kron(reads_zero if wire in misreads else _TRACE, targets)
    weighted = targets / (d * (d + 1))
    if post_selection:
        weighted[0] = targets[0]
    return _pad(states, _ZERO, width), weighted, 1 - 1 / d


def _logical_paulis(d: int, post_selection: PostSelectionPenalty | None = None) -> Array:
    """Return the logical Paulis as coefficients, with the identity only for post-selection."""
    return np.eye(d * d) if post_selection else np.eye(d * d)[1:]


def _encoded(codewords: Array, post_selection: PostSelectionPenalty | None = None) -> Array:
    return encode(codewords, to_operators(_logical_paulis(codewords.shape[1], post_selection)))


def _outputs(k: int, post_selection: PostSelectionPenalty | None) -> int:
    """Return how many of the first wires hold the logical qubits or post-selection bits."""
    return 1 + max(post_selection.misreads, default=k - 1) if post_selection else k


def _within(edges: Sequence[Pair], width: int) -> tuple[Pair, ...]:
    return tuple(edge for edge in edges if edge[1] < width)


def encoding(codewords: Array, edges: Sequence[Pair]) -> FitTask:
    """Return the task of preparing ``codewords`` from the first wires."""
    n, d = qubit_count(len(codewords)), codewords.shape[1]
    arrays = _task_arrays(_logical_paulis(d), to_vectors(_encoded(codewords)), d, n)
    return FitTask(*arrays, _within(edges, n), n, n - qubit_count(d))


def decoding(
    codewords: Array,
    channel: Channel,
    width: int,
    edges: Sequence[Pair],
    post_selection: PostSelectionPenalty | None = None,
) -> FitTask:
    """Return the task of recovering the logical state from ``codewords`` after ``channel``."""
    side, d = codewords.shape
    noisy = to_vectors(apply_channel(channel, _encoded(codewords, post_selection)))
    arrays = _task_arrays(noisy, _logical_paulis(d, post_selection), d, width, post_selection)
    outputs, ancillas = _outputs(qubit_count(d), post_selection), width - qubit_count(side)
    return FitTask(*arrays, _within(edges, width), outputs, ancillas, post_selection=post_selection)


def imitating(recovery: Array, k: int, width: int, edges: Sequence[Pair]) -> FitTask:
    """Return the task of measuring the logical Paulis as a trained decoder's isometry does.

    It weighs all syndromes alike, so the rare ones that ``decoding`` hardly sees steer too.
    Its infidelity is zero only for a decoder that is unitary on the data wires.
    """
    paulis = _logical_paulis(2**k)
    measured = Isometry(0, k).backward([recovery], to_operators(paulis))
    states = to_vectors(measured) * (2**k / recovery.shape[1])
    arrays = _task_arrays(states, paulis, 2**k, width)
    return FitTask(*arrays, _within(edges, width), k, width - qubit_count(recovery.shape[1]))


def _wire_by_wire(channel: Channel, wires: int) -> Array | None:
    """Return one transfer matrix for each wire, or None if the channel couples wires."""
    matrices = np.tile(np.eye(4), (wires, 1, 1))
    for factor in channel:
        if not isinstance(factor, Kraus) or len(factor.wires) > 1:
            return None
        (wire,) = factor.wires
        matrices[wire] = transfer_matrix((Kraus(factor.operators, (0,)),), 1) @ matrices[wire]
    return matrices


def memory(
    n: int,
    k: int,
    channel: Channel,
    width: int,
    edges: Sequence[Pair],
    post_selection: PostSelectionPenalty | None = None,
) -> FitTask:
    """Return the task of carrying ``k`` qubits through ``channel`` in any code on ``n``."""
    paulis, factors = _logical_paulis(2**k, post_selection), _wire_by_wire(channel, n)
    arrays = _task_arrays(paulis, paulis, 2**k, width, post_selection)
    return FitTask(
        *arrays,
        _within(edges, width),
        _outputs(k, post_selection),
        width - n,
        n,
        channel,
        factors,
        post_selection,
    )
