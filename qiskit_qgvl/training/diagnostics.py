"""Seeing what a code is: its distance, and how near it comes to correcting a noise exactly.

``diagnose`` gathers what other modules compute: the distances, the optimal recovery and its
baselines. The one method here is ``knill_laflamme``. With ``N`` for the noise and ``|i>`` for the
codewords, its sum over Kraus operators equals ::

    (norm(N(P))**2 - sum over i, j of norm(N(|i><j|))**2 / d) / d

where ``P`` projects on the code space of dimension ``d``, so no Kraus operator is ever listed.
"""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qiskit_qgvl.codes import detection
from qiskit_qgvl.codes.code import (
    Code,
    as_code,
    group_of,
    logical_width,
    require_logical_qubits,
    size_entries,
    size_text,
)
from qiskit_qgvl.core.channels import Channel, apply_channel, is_real
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.noise.base import Noise, NoiseLike
from qiskit_qgvl.noise.custom import as_noise
from qiskit_qgvl.noise.heralded import by_lost_set
from qiskit_qgvl.recovery.problem import Problem, overlaps
from qiskit_qgvl.recovery.search import Solution, allowed_gap
from qiskit_qgvl.stabilizer.pauli_noise import pauli_components
from qiskit_qgvl.stabilizer.syndromes import SyndromeTable, Tally, independent_tables
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.printing import Tabulated, fidelity_text, plural
from qiskit_qgvl.support.progress import Callback, reporter
from qiskit_qgvl.support.resources import require_memory
from qiskit_qgvl.support.stopping import Watch, uninterrupted
from qiskit_qgvl.support.warning import warn
from qiskit_qgvl.training import baselines
from qiskit_qgvl.training.heralded import HeraldedSolution, heralded_recovery
from qiskit_qgvl.training.model import Model, with_decoders
from qiskit_qgvl.training.options import ConvergenceWarning
from qiskit_qgvl.training.postselected_baselines import Rivals, post_selection_baselines
from qiskit_qgvl.training.recovery import (
    SMALL_QUBITS,
    is_large,
    optimal_recovery,
    problem_of,
)

_SHOWN_CODEWORDS, _SHOWN_TERMS = 4, 4
_ROUNDING = 1e-11  # What a bound allows for rounding, at most.
_SHOWN_BITS = 18  # The largest n + k at which codewords are built in order to show them.


def knill_laflamme(code: Code, noise: NoiseLike) -> float:
    """How far a code is from the Knill-Laflamme conditions for a noise.

    With codewords ``C`` and Kraus operators ``K``, the conditions say that each ``C† Ka† Kb C`` is
    a multiple of the identity. This is the squared Frobenius norm of their traceless parts, summed
    over ``a`` and ``b`` and divided by the dimension. It does not depend on the choice of Kraus
    operators or logical basis, and it is 0 exactly if some recovery is perfect. For a stabilizer
    code under Pauli noise it is the probability that two errors, drawn independently, have the
    same syndrome and differ by a logical operator. Otherwise its rounding error is about 1e-15.

    >>> from qiskit_qgvl import codes, noise
    >>> knill_laflamme(codes.repetition(3), noise.single_flip(0.3))
    0.0
    >>> round(knill_laflamme(codes.repetition(3), noise.bit_flip(0.1)), 6)  # 8 * (p * (1 - p))**3
    0.005832

    Args:
        code: The code.
        noise: The noise on its qubits.

    Returns:
        A number from 0 up. It is not an error rate: ``diagnose`` gives that of the best recovery.

    Raises:
        TypeError: If ``code`` is not a ``Code``, or ``noise`` is not a noise.
        ValueError: If the noise does not fit the code's qubits, or the sum does not fit in memory.
    """
    return _over_lost_sets(as_code(code, any_dimension=True), as_noise(noise))


def _over_lost_sets(code: Code, noise: Noise, report: Callback | None = None) -> float:
    """Return ``knill_laflamme``. Kraus operators with different heralds are orthogonal."""
    cases = by_lost_set(noise, code.n).values()
    return sum(p**2 * _from_conditions(code, channel, report) for p, channel in cases)


def _from_blocks(problem: Problem, report: Callback | None) -> float:
    """Return ``knill_laflamme`` from the blocks of the noisy code's Choi matrix."""
    d, total = problem.d, 0.0
    for blocks in itertools.chain.from_iterable(problem.batches(report)):
        states = blocks.noisy_states
        norms = overlaps(states, states) * d - overlaps(blocks.choi, blocks.choi) * d**2
        total += float(blocks.weights**2 @ norms)
    return max(0.0, total)


def _from_conditions(code: Code, channel: Channel, report: Callback | None = None) -> float:
    """Return ``knill_laflamme`` from syndrome tables, from blocks, or else from dense matrices."""
    group, d = group_of(code), code.dimension
    if group is not None and (components := pauli_components(channel, code.n)):
        tables = independent_tables(group, components, report)
        return Tally.of_all(map(SyndromeTable.collisions, tables)).wrong
    if code.n > SMALL_QUBITS and (problem := problem_of(code, channel)).basis.generators:
        return _from_blocks(problem, report)
    real = is_real(channel) and not np.iscomplexobj(code.codewords)
    require_memory((40 if real else 80) * 4.0**code.n, "testing the Knill-Laflamme conditions")

    def squared_norm(left: Array, right: Array) -> float:
        image = apply_channel(channel, (left @ right.conj().T)[None])
        return float(np.vdot(image, image).real)

    words = code.codewords.T[:, :, None]
    pairs = itertools.combinations_with_replacement(range(d), 2)
    traces = sum((1 + (i != j)) * squared_norm(words[i], words[j]) for i, j in pairs)
    return max(0.0, (squared_norm(code.codewords, code.codewords) - traces / d) / d)


def _ket(amplitudes: Array, n: int) -> str:
    """Write the largest terms of a state."""
    sizes = abs(amplitudes).round(3)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    terms = []
    for index in order[:_SHOWN_TERMS]:
        value = complex(np.round(amplitudes[index], 3)) + 0
        text = f"+({value:.3f})" if value.imag else f"{value.real:+.3f}"
        terms.append(f"{text[0]} {text[1:]}|{index:0{n}b}>")
    if len(order) > _SHOWN_TERMS:
        terms.append(f"+ {len(order) - _SHOWN_TERMS} more terms")
    return " ".join(terms).removeprefix("+ ")


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis(Tabulated):
    """What ``diagnose`` found. The figures for a noise are None without one.

    Attributes:
        code: The code.
        tolerance: The largest violation that counted as detecting an error.
        distance: The least weight of an undetected Pauli error.
        bit_flip_distance: The same for products of X, or None if none passes undetected.
        phase_flip_distance: The same for products of Z.
        violations: The worst violation of an error of weight 1, 2, ... up to the distance, from 0
            (detected) to 1 (a logical operator).
        hamming_bound: The fewest qubits that the Hamming bound allows for this ``k`` and distance.
        noise: The noise, or None.
        knill_laflamme: How far the code is from the Knill-Laflamme conditions for the noise.
        best_fidelity: The mean fidelity with the best recovery, among the runs that it keeps.
        best_infidelity: One minus that, accurate even where it is tiny.
        stabilizer_fidelity: The mean fidelity with the stabilizer decoder, if there is one.
        bare_fidelity: The mean fidelity of the best ``k`` qubits with no code.
        acceptance: The fraction of runs that the best recovery keeps.
        rivals: If that is below 1, the baselines that discard runs too, as for a ``Model``.
    """

    code: Code
    tolerance: float
    distance: int | None
    bit_flip_distance: int | None
    phase_flip_distance: int | None
    violations: tuple[float, ...]
    hamming_bound: int
    noise: Noise | None = None
    knill_laflamme: float | None = None
    best_fidelity: float | None = None
    best_infidelity: float | None = None
    stabilizer_fidelity: float | None = None
    bare_fidelity: float | None = None
    _decoders: baselines.Decoders = field(default_factory=baselines.Decoders)
    acceptance: float = 1.0
    rivals: Rivals | None = None

    def summary(self) -> dict[str, Any]:
        """Return the figures as JSON data.

        Returns:
            The attributes by their names, with the code as its name, size and operators. Where the
            best recovery post-selects, the fields of ``rivals`` are among them.
        """
        code = self.code
        names = ("learned", "stabilizers", "logical_x", "logical_z")
        figures = {**vars(self), "code": code.name, "noise": self.noise and repr(self.noise)}
        del figures["rivals"], figures["_decoders"]
        figures |= self._decoders.leung_figures()
        if self.rivals:
            figures |= self.rivals._asdict()
        return figures | size_entries(code) | {name: getattr(code, name) for name in names}

    def _table(self) -> tuple[str, list[tuple[str, str]]]:
        code = self.code
        labels = {
            "stabilizers": code.stabilizers,
            "logical X": code.logical_x,
            "logical Z": code.logical_z,
        }
        rows = [(name, " ".join(value)) for name, value in labels.items() if value]
        if code.stabilizers is None or code.n + code.k <= _SHOWN_BITS:
            for index, word in enumerate(code.codewords.T[:_SHOWN_CODEWORDS]):
                rows.append((f"codeword {index}", _ket(word, code.n)))
        x, z = self.bit_flip_distance or "none", self.phase_flip_distance or "none"
        rows.append(("distance", f"{self.distance} (bit flips alone {x}, phase flips alone {z})"))
        if code.stabilizers is None:
            worst = ", ".join(f"{v:.2g} at weight {w}" for w, v in enumerate(self.violations, 1))
            rows.append(("worst violation", f"{worst} (detected up to {self.tolerance:g})"))
        if self.distance and self.distance > 2:
            rows.append(("Hamming bound", f"at least {self.hamming_bound} qubits at this distance"))
        if self.noise is not None:
            rows += self._noise_rows()
        return f"Code: {code.name} ({size_text(code)})", rows

    def _noise_rows(self) -> list[tuple[str, str]]:
        """Return the rows for the best recovery under the noise, and for its baselines."""
        assert self.best_fidelity is not None
        best = fidelity_text(self.best_fidelity, self.best_infidelity, acceptance=self.acceptance)
        rows = [
            ("noise", repr(self.noise)),
            ("Knill-Laflamme", f"{self.knill_laflamme:.3g} from the conditions"),
            ("best recovery", best),
        ]
        bare = plural("bare qubit", logical_width(self.code))
        figures = self.rivals.rows(self.acceptance, bare) if self.rivals else []
        figures += [
            *self._decoders.rows(),
            (bare, self.bare_fidelity, 1.0),
        ]
        for name, fidelity, acceptance in figures:
            if fidelity is not None:
                rows.append((name, fidelity_text(fidelity, acceptance=acceptance)))
        return rows + self._decoders.missing()


def _best(
    code: Code, noise: Noise, acceptance: float, model: Model | None, report: Callback
) -> tuple[Model | Solution | HeraldedSolution, baselines.Decoders]:
    """Return the best recovery and the decoders, from a large model if it already has them."""
    same = model and is_large(code) and model.noise == noise and model.acceptance == acceptance
    if model and same and model.bound - model.fidelity <= allowed_gap(model.infidelity) + _ROUNDING:
        return model, with_decoders(model, Watch(report))
    best: Solution | HeraldedSolution
    if not noise.heralded:
        channel = noise.factors(code.n)
        best = optimal_recovery(code, channel, acceptance, report=report, stage="best recovery")
    elif acceptance < 1:
        raise ValueError("heralded_erasure cannot go with acceptance below 1")
    else:
        best = heralded_recovery(code, noise, report=report)
    if not uninterrupted(best).converged:
        message = f"the best recovery may be better than shown: {best.stop_reason}"
        warn(message, ConvergenceWarning)
    decoders = baselines.pauli_decoders(code, noise, Watch(report))
    return best, baselines.with_leung(decoders, code, noise)


def diagnose(
    code: Code | Model,
    noise: NoiseLike = None,
    *,
    tolerance: float = detection.TOLERANCE,
    callback: Callback | None = None,
    acceptance: float | None = None,
) -> Diagnosis:
    """Describe a code: its codewords, its distances, and how well it can correct a noise.

    >>> from qiskit_qgvl import codes, noise
    >>> found = diagnose(codes.five_qubit(), noise.depolarizing(0.05))
    >>> found.distance, round(found.best_fidelity, 6)
    (3, 0.985112)

    Args:
        code: A code, or a model for its code.
        noise: The noise to test it against: by default that of a model, and otherwise none.
        tolerance: As for ``codes.distance``.
        callback: Called with a ``Progress`` at each step towards the best recovery.
        acceptance: The least fraction of runs that it keeps: by default a model's, or else 1.

    Returns:
        A ``Diagnosis``, which prints as a table. Without a noise it has only the distances.

    Raises:
        TypeError: If ``code`` is neither a code nor a model.
        ValueError: If an acceptance below 1 comes without a noise, or the code is too large for
            its distance or its best recovery to be found.

    Warns:
        ConvergenceWarning: If the best recovery could not be certified.
    """
    model = code if isinstance(code, Model) else None
    if isinstance(code, Model):
        noise = code.noise if noise is None else noise
        acceptance = code.acceptance if acceptance is None else acceptance
        code = code.code
    acceptance = checks.acceptance(1 if acceptance is None else acceptance)
    if noise is None and acceptance < 1:
        raise ValueError(
            "acceptance is the fraction of runs kept under a noise, so give a noise too"
        )
    code, report = as_code(code, any_dimension=True), reporter(callback)
    if acceptance < 1:
        require_logical_qubits(code)
    figures: dict[str, Any] = {}
    if noise is not None:
        noise = as_noise(noise)
        best, decoders = _best(code, noise, acceptance, model, report)
        figures = {
            "noise": noise,
            "knill_laflamme": _over_lost_sets(code, noise, Watch(report)),
            "acceptance": best.acceptance,
            "best_fidelity": best.fidelity,
            "best_infidelity": best.infidelity,
            "stabilizer_fidelity": decoders.minimum_weight,
            "_decoders": decoders,
            "bare_fidelity": baselines.unencoded_fidelity(code, noise),
        }
        if best.acceptance < 1:
            figures["rivals"] = post_selection_baselines(code, noise, best.acceptance)
    distance, x, z = (
        detection.distance(code, paulis=paulis, tolerance=tolerance, callback=report)
        for paulis in ("XYZ", "X", "Z")
    )
    if code.stabilizers is None or distance is None:
        violations = tuple(itertools.islice(detection.violations(code), distance))
    else:
        violations = (0.0,) * (distance - 1) + (1.0,)
    bound = detection.fewest_qubits(code.dimension, errors=((distance or 1) - 1) // 2)
    return Diagnosis(code, tolerance, distance, x, z, violations, bound, **figures)
