"""The search for the best code that has some transversal gates.

It narrows in four steps.

1. All charges are ranked by the conditions for detecting Z errors, which are linear.
2. The best few dozen each get a code, which is climbed on the Petz fidelity. The leaders' charges
   are then changed at random, which also fits them to a noise that differs between qubits or
   between 0 and 1.
3. The best few codes are climbed together with their recoveries, as in ``code_search``.
4. If the winner is near a code of distance 3, that code is taken where it costs almost nothing.

Every gradient is projected on the space of the charges, so the gates hold to rounding throughout.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qiskit_qgvl.codes.code import Code, checked_codewords
from qiskit_qgvl.codes.detection import violations
from qiskit_qgvl.core.channels import Channel
from qiskit_qgvl.core.linalg import Array, dagger, perturb, polar, random_isometry
from qiskit_qgvl.core.products import apply_layer, distance_up_to_phase, fit_layer, random_layer
from qiskit_qgvl.core.seesaw import SeeSaw
from qiskit_qgvl.core.steps import Parameters
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.stabilizer.paulis import pauli_coefficients, pauli_matrices
from qiskit_qgvl.support.printing import counted
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.resources import blas_threads, require_memory
from qiskit_qgvl.support.stopping import INTERRUPTED, Watch
from qiskit_qgvl.training.baselines import bare_fidelity
from qiskit_qgvl.training.model import Model, recovery_model
from qiskit_qgvl.training.optimizers.ascent import Ascent, maximize
from qiskit_qgvl.training.optimizers.objective import Objective
from qiskit_qgvl.training.options import step_limit
from qiskit_qgvl.training.recovery import optimal_recovery
from qiskit_qgvl.training.transversal import symmetries
from qiskit_qgvl.training.transversal.gates import NamedGate, read_gates, to_settings
from qiskit_qgvl.training.transversal.petz import (
    PetzFidelity,
    likeliest_errors,
    one_qubit_paulis,
    qubit_errors,
)
from qiskit_qgvl.training.transversal.symmetries import CodeSpace, Symmetry

_RANKED = 4000  # The most charges that are ranked. T on 7 qubits has 2,500.
_TRIED = 12  # For each start: so many ranked charges get a code, and as many changed ones.
_EMPTY = 30  # For each of those, so many may turn out to allow no code.
_LEADERS = 6  # The charges that are changed at random.
_ALIKE = 0.02  # Estimates of the infidelity within this fraction may be of the same code.
_PETZ_STEPS, _PETZ_TOLERANCE = 80, 1e-4  # Enough to tell which codes will meet the conditions.
_RESTARTS = {8: 4, 9: 2}  # By n, where fewer than the usual number are affordable.
_USUAL_RESTARTS = 8
_ADAPTING_STEPS = 12  # Fit a random recovery to a code before it can pull the code away.
_SCREENING_STEPS = 40  # The steps after which the starts are compared.
_FINALISTS = 2  # The starts that are then finished.
_TOLERANCE = 2e-5  # They end when five steps gain less than this fraction of the infidelity.
_NEAR, _EXACT = 0.2, 1e-5  # Violations of the conditions for distance 3, before and after step 4.
_EXACT_STEPS = 400  # Where a code of distance 3 is that near, about a hundred steps reach it.
_WORTH_DISTANCE = 0.02  # The fraction of the infidelity that distance 3 may cost.
_GAIN = 1e-3  # A code must have this fraction less infidelity than no code, to count as found.
_GATE_ERROR = 1e-10  # A gate with a larger error is not transversal.


class _Within:
    """An objective whose first parameter, the codewords, stays in a space."""

    def __init__(self, objective: Objective, space: CodeSpace) -> None:
        self._objective, self._space = objective, space
        self.quadratic = objective.quadratic
        self.fidelity = objective.fidelity

    def gradient(self, parameters: Parameters) -> tuple[float, list[Array]]:
        fidelity, (first, *others) = self._objective.gradient(parameters)
        return fidelity, [self._space.project(first), *others]

    def sweep(
        self, parameters: Parameters, update: Callable[[Array, Array], Array]
    ) -> tuple[float, list[Array]]:
        def projected(parameter: Array, gradient: Array) -> Array:
            is_code = parameter.shape == parameters[0].shape
            return update(parameter, self._space.project(gradient) if is_code else gradient)

        return self._objective.sweep(parameters, projected)


class _Trial(NamedTuple):
    """A space, and the best point in it so far."""

    space: CodeSpace
    ascent: Ascent

    @property
    def codewords(self) -> Array:
        return polar(self.space.project(self.ascent.parameters[0]))


def _qubit_bases(operators: Sequence[Array]) -> list[Array]:
    """Return bases to try for the first gate's axis: Z's, and that of each qubit's rarest error.

    Errors about that axis are the hardest for such a code to correct.
    """
    bases = []
    for own in operators:
        parts = pauli_coefficients(own[1:])[:, [1, 3, 2]]
        rates, axes = np.linalg.eigh((dagger(parts) @ parts).real)
        is_z = (abs(parts[:, 2]) ** 2).sum() <= rates[0] + 1e-9 * rates[-1]
        rarest = np.linalg.eigh(np.tensordot(axes[:, 0], pauli_matrices("XYZ"), 1))[1]
        bases.append(np.eye(2) if is_z else rarest)
    plain = np.array([np.eye(2)] * len(operators))
    return [plain] if np.array_equal(bases, plain) else [np.array(bases), plain]


class _GateCodeSearch:
    """The steps of the search. Each keeps its trials, so that a stop leaves the best so far."""

    def __init__(
        self, channel: Channel, n: int, gates: Sequence[NamedGate], seed: int, report: Callback
    ) -> None:
        self._n, self._gates, self._rng, self._report = (
            n,
            gates,
            np.random.default_rng(seed),
            report,
        )
        self._families = symmetries.gate_families(gates)
        operators = qubit_errors(channel, n)
        self._petz, self._bases = PetzFidelity(likeliest_errors(operators)), _qubit_bases(operators)
        self._seesaw = SeeSaw(channel, len(gates[0].matrix))
        self._seen: set[Symmetry] = set()
        self.estimated: dict[Symmetry, _Trial] = {}
        self.trained: list[_Trial] = []

    def _ranked(self) -> Iterator[Symmetry]:
        """Yield symmetries, by turns the next best against two Z errors and against one."""
        first = self._families[0]
        charges = symmetries.all_charges(first, self._n, _RANKED, self._rng)
        scored = [(own, symmetries.dephasing_residuals(first, own)) for own in charges]
        residuals = {own: found for own, found in scored if found is not None}
        by_two = sorted(residuals, key=lambda own: residuals[own][1])
        by_one = sorted(residuals, key=lambda own: residuals[own][0])
        turns = zip(by_two[::2], by_two[1::2] + by_two[-1:], by_one, strict=False)
        for own in itertools.chain.from_iterable(turns):
            for whole in symmetries.completions(self._families, own):
                yield from (Symmetry(whole, basis) for basis in range(len(self._bases)))

    def _changed(self) -> Iterator[Symmetry]:
        """Yield neighbours of the best symmetries so far."""
        while leaders := self.leaders(_LEADERS):
            chosen = leaders[self._rng.integers(len(leaders), size=2).min()]
            yield symmetries.neighbour(self._families, chosen, self._rng)

    def leaders(self, count: int) -> list[Symmetry]:
        """Return the symmetries with the best estimates, each once among those that are alike.

        Those are alike that differ by flips and by the order of the qubits, if the noise does not
        tell them apart.
        """
        losses = {own: 1 - trial.ascent.fidelity for own, trial in self.estimated.items()}
        least: dict[object, float] = {}
        found = []
        for symmetry in sorted(losses, key=losses.__getitem__):
            shape = symmetries.shape_of(self._families, symmetry)
            if losses[symmetry] > (1 + _ALIKE) * least.get(shape, -1.0):
                least[shape] = losses[symmetry]
                found.append(symmetry)
        return found[:count]

    def _estimate(self, source: Iterator[Symmetry], count: int, total: int) -> None:
        """Climb the Petz fidelity for ``count`` new symmetries that allow a code."""
        end = len(self.estimated) + count
        for symmetry in itertools.islice(source, _EMPTY * count):
            if symmetry in self._seen:
                continue
            self._seen.add(symmetry)
            space = symmetries.code_space(
                self._families, symmetry.charges, self._bases[symmetry.basis]
            )
            if space is None or (start := space.random_code(self._rng)) is None:
                continue
            objective = _Within(self._petz, space)
            ascent = maximize(objective, [start], max_steps=_PETZ_STEPS, tolerance=_PETZ_TOLERANCE)
            self.estimated[symmetry] = _Trial(space, _uncancelled(ascent))
            self._report(Progress("choosing the one-qubit gates", len(self.estimated), total))
            if len(self.estimated) == end:
                return

    def starts(self, count: int) -> list[tuple[CodeSpace, Array]]:
        """Return the spaces and the codes that have the best estimates."""
        for source in (self._ranked(), self._changed()):
            self._estimate(source, _TRIED * count, 2 * _TRIED * count)
        trials = [self.estimated[symmetry] for symmetry in self.leaders(count)]
        return [(trial.space, trial.codewords) for trial in trials]

    def starts_around(self, origin: Code, count: int) -> list[tuple[CodeSpace, Array]]:
        """Return a code that has the gates, and codes near it on which the same gates act."""
        codewords, layers = origin.codewords + 0j, []
        for gate in self._gates:
            guesses = [random_layer(self._n, 2, self._rng) for _ in range(_EMPTY)]
            layer = fit_layer(codewords, codewords @ gate.matrix, guesses, _GATE_ERROR)
            if layer is None:
                raise ValueError(
                    f"start must have the transversal gates, but no transversal {gate.name} was "
                    f"found for {origin.name}. Leave start out."
                )
            layers.append(layer)
        space = symmetries.space_of_layers(layers, self._gates)
        near = (
            perturb(codewords, self._rng.uniform(0.1, 0.6), self._rng) for _ in range(count - 1)
        )
        return [(space, polar(space.project(each))) for each in (codewords, *near)]

    def _climb(self, space: CodeSpace, start: list[Array], steps: int, stage: str) -> Ascent:
        def on_step(step: int, fidelity: float) -> None:
            record = max((trial.ascent.fidelity for trial in self.trained), default=0.0)
            self._report(
                Progress(f"searching, {stage}", step, None, min(1.0, max(record, fidelity)))
            )

        objective = _Within(self._seesaw, space)
        ascent = maximize(objective, start, max_steps=steps, tolerance=_TOLERANCE, on_step=on_step)
        self.trained.append(_Trial(space, ascent))
        return _uncancelled(ascent)

    def train(self, starts: Sequence[tuple[CodeSpace, Array]], max_steps: int) -> None:
        """Climb each start with its recovery for a while, and then finish the best."""
        for number, (space, codewords) in enumerate(starts, 1):
            side, d = codewords.shape
            recovery = random_isometry(d * -(-5 * side // (4 * d)), side, self._rng)
            start = [codewords, self._seesaw.adapt(codewords, recovery, _ADAPTING_STEPS)]
            self._climb(
                space, start, min(max_steps, _SCREENING_STEPS), f"start {number} of {len(starts)}"
            )
        for space, ascent in sorted(self.trained, key=lambda trial: -trial.ascent.fidelity)[
            :_FINALISTS
        ]:
            self._climb(space, ascent.parameters, max_steps, "finishing the best")


def _uncancelled(ascent: Ascent) -> Ascent:
    """Return an ascent, or raise again the stop that ended it, so that the whole search ends."""
    if ascent.cancelled:
        raise KeyboardInterrupt if ascent.stop_reason == INTERRUPTED else StopIteration
    return ascent


def _of_distance_three(trial: _Trial) -> Array | None:
    """Return the code of distance 3 that is near the trial's, if there is one in its space."""

    def violation(codewords: Array) -> float:
        return max(itertools.islice(violations(Code(codewords.copy())), 2))

    if violation(trial.codewords) > _NEAR:
        return None
    objective = _Within(PetzFidelity(one_qubit_paulis(len(trial.space.layers[0]))), trial.space)
    ascent = maximize(objective, [trial.codewords], max_steps=_EXACT_STEPS, tolerance=1e-6)
    codewords = _Trial(trial.space, ascent).codewords
    return codewords if violation(codewords) < _EXACT else None


def discover_with_gates(
    n: int,
    k: int,
    noise: Noise,
    transversal: object,
    *,
    origin: Code | None,
    restarts: int | None,
    max_steps: int | None,
    seed: int,
    report: Callback,
) -> Model:
    """Return the model of the best code that was found among those with some transversal gates.

    The arguments are those of ``discover``, checked, with ``origin`` for the code of its ``start``.
    The code does not count as ``learned``, since a fit that moved it would lose the gates.

    Raises:
        ValueError: If a gate is not on ``k`` qubits, or no code beats not encoding at all.
        TooLargeError: If the search would not fit in memory.
    """
    gates = read_gates(transversal)
    names = " and ".join(gate.name for gate in gates)
    for gate in gates:
        if gate.qubits != k:
            raise ValueError(
                f"the transversal gate {gate.name} is on {counted(gate.qubits, 'qubit')}, but the "
                f"code is to have k = {k}. A gate must be on all the logical qubits of one block."
            )
    restarts = _RESTARTS.get(n, _USUAL_RESTARTS if n < 8 else 1) if restarts is None else restarts
    entries = (8 + _TRIED * restarts) * 4.0 ** (n + k) + (24 + restarts) * 2.0**k * 4**n
    require_memory(16 * entries, f"a search on {n} qubits")
    channel, limit = noise.factors(n), step_limit(max_steps)
    with blas_threads(2**n):
        search = _GateCodeSearch(channel, n, gates, seed, report)
        with Watch() as watch:
            starts = (
                search.starts(restarts)
                if origin is None
                else search.starts_around(origin, restarts)
            )
            search.train(starts, limit)
    trials = search.trained or [search.estimated[own] for own in search.leaders(1)]
    if watch.stopped and not trials:
        raise KeyboardInterrupt
    bare = bare_fidelity(noise, n, k)
    missing = (
        f"no code of {counted(n, 'qubit')} with a transversal {names} was found that does better "
        f"under {noise!r} than not encoding, which has a fidelity of {bare:.6f}. Try more qubits "
        "or fewer gates. No code that detects every one-qubit error has a universal set of them."
    )
    if not trials:
        raise ValueError(missing)

    best = max(reversed(trials), key=lambda trial: trial.ascent.fidelity)
    codewords, steps = best.codewords, 0 if watch.stopped else None
    stage = "training the corrector"
    recovery = optimal_recovery(codewords, channel, max_steps=steps, report=report, stage=stage)
    if not watch.stopped and (exact := _of_distance_three(best)) is not None:
        other = optimal_recovery(exact, channel)
        if other.infidelity <= (1 + _WORTH_DISTANCE) * recovery.infidelity + _GATE_ERROR:
            codewords, recovery = exact, other
    if origin is not None and not watch.stopped:
        other = optimal_recovery(origin.codewords, channel)
        if other.fidelity > recovery.fidelity:
            codewords, recovery = origin.codewords, other
    gains = recovery.infidelity < (1 - _GAIN) * (1 - bare) + _GATE_ERROR
    errors = [
        distance_up_to_phase(apply_layer(layer, codewords), codewords @ gate.matrix)[0]
        for layer, gate in zip(best.space.layers, gates, strict=True)
    ]
    if max(errors) > _GATE_ERROR or (not gains and recovery.converged and not watch.stopped):
        raise ValueError(missing)

    settings = {
        "restarts": restarts,
        "start": None if origin is None else origin.name,
        "max_steps": max_steps,
        "seed": seed,
        "transversal": to_settings(gates, best.space.layers),
    }
    code = Code(checked_codewords(codewords), f"learned with {names}")
    model = recovery_model(code, noise, recovery, settings)
    if watch.reason or not best.ascent.converged:
        return replace(model, converged=False, stop_reason=watch.reason or best.ascent.stop_reason)
    return model
