"""The search for the best code that has some transversal gates.

It narrows in four steps.

1. All charges are ranked by the conditions for detecting Z errors, which are linear.
2. The best hundred each get a code, which is climbed on the Petz fidelity. The leaders' charges
   are then changed at random, which also fits them to a noise that differs between qubits or
   between 0 and 1.
3. The best few codes are climbed together with their recoveries, by ``core.seesaw``.
4. If the winner is near a code of distance 3, that code is taken where it costs almost nothing.

Last, one of ``baselines`` is taken if it has the gates and does better.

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
from qiskit_qgvl.core.products import apply_layer, distance_up_to_phase
from qiskit_qgvl.core.seesaw import SeeSaw
from qiskit_qgvl.core.steps import Parameters
from qiskit_qgvl.noise.base import Noise
from qiskit_qgvl.recovery.search import Solution
from qiskit_qgvl.stabilizer.paulis import pauli_coefficients, pauli_matrices
from qiskit_qgvl.support.printing import counted
from qiskit_qgvl.support.progress import Callback, Progress
from qiskit_qgvl.support.resources import TooLargeError, blas_threads, require_memory
from qiskit_qgvl.support.stopping import BY_USER, INTERRUPTED, Watch
from qiskit_qgvl.training.baselines import bare_fidelity
from qiskit_qgvl.training.discovery.candidates import SearchOptions, SearchRecord
from qiskit_qgvl.training.model import Model, recovery_model
from qiskit_qgvl.training.optimizers.ascent import Ascent, maximize
from qiskit_qgvl.training.optimizers.objective import Objective
from qiskit_qgvl.training.recovery import optimal_recovery
from qiskit_qgvl.training.transversal import symmetries
from qiskit_qgvl.training.transversal.baselines import GATE_ERROR, better_baseline, fitted_layer
from qiskit_qgvl.training.transversal.gates import NamedGate, read_gates, to_settings
from qiskit_qgvl.training.transversal.petz import (
    PetzFidelity,
    most_probable_errors,
    one_qubit_paulis,
    qubit_errors,
)
from qiskit_qgvl.training.transversal.symmetries import CodeSpace, Symmetry

_MOST_QUBITS = 10  # The largest n + k. Each further qubit makes a step eight times as long.
_RANKED = 4000  # The most charges that are ranked. T on 7 qubits has 2,500.
_TRIED = {6: 16, 7: 12, 8: 12, 9: 12}  # By n, the charges that a round tries for each start.
_USUALLY_TRIED = 24
_ROUNDS = 6  # The most rounds. The later ones change the leaders, for as long as those gain.
_EMPTY = 30  # For each of those, so many may turn out to allow no code.
_LEADERS = 12  # The charges that are changed at random.
_WATCHED, _PROGRESS = 4, 0.002  # They gain if the first few lose this fraction of their infidelity.
_PETZ_STEPS, _PETZ_TOLERANCE = (10, 70), 1e-4  # Enough to tell which codes meet the conditions.
_BEHIND = 1.25  # A code with so many times the last leader's infidelity gets only the first steps.
_RESTARTS = {8: 4, 9: 2}  # By n, since larger starts cost more.
_USUAL_RESTARTS = 8
_ADAPTING_STEPS = 12  # Fit a random recovery to a code before it can pull the code away.
_SCREENING_STEPS = 40  # The steps after which the starts are compared.
_FINALISTS = 2  # The starts that are then finished.
_FINISHING_STEPS = 300  # By default they end here. On 7 qubits, 200 more gain 1 % of the error.
_TOLERANCE = 2e-5  # They end when five steps gain less than this fraction of the infidelity.
_NEAR, _EXACT = 0.2, 1e-5  # Violations of the conditions for distance 3, before and after step 4.
_EXACT_STEPS = 400  # Where a code of distance 3 is that near, about a hundred steps reach it.
_WORTH_DISTANCE = 0.02  # The fraction of the infidelity that distance 3 may cost.
_GAIN = 1e-3  # A code must have this fraction less infidelity than no code, to count as found.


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
    """The steps of the search. Each keeps its trials, so that a stop leaves the best so far.

    Attributes:
        leaders: The symmetries with the best estimates, best first, and of each shape only one.
        trained: The codes that have been climbed with their recoveries.
    """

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
        self._petz, self._bases = (
            PetzFidelity(most_probable_errors(operators)),
            _qubit_bases(operators),
        )
        self._seesaw = SeeSaw(channel, len(gates[0].matrix))
        self.leaders: dict[Symmetry, _Trial] = {}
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
        """Yield neighbours of the leaders, more often of the better ones."""
        while self.leaders:
            chosen = list(self.leaders)[self._rng.integers(len(self.leaders), size=2).min()]
            yield symmetries.neighbour(self._families, chosen, self._rng)

    def _losses(self) -> list[float]:
        return [1 - trial.ascent.fidelity for trial in self.leaders.values()]

    def _estimate(self, symmetry: Symmetry, places: int) -> bool:
        """Climb the Petz fidelity for a symmetry, and return whether it allows a code at all."""
        space = symmetries.code_space(self._families, symmetry.charges, self._bases[symmetry.basis])
        if space is None or (start := space.random_code(self._rng)) is None:
            return False
        objective = _Within(self._petz, space)
        most = _BEHIND * self._losses()[-1] if len(self.leaders) == places else np.inf
        for steps in _PETZ_STEPS:
            ascent = maximize(objective, [start], max_steps=steps, tolerance=_PETZ_TOLERANCE)
            (start,) = _uncancelled(ascent).parameters
            if ascent.converged or 1 - ascent.fidelity > most:
                break
        entries = [*self.leaders.items(), (symmetry, _Trial(space, ascent))]
        by_shape: dict[object, tuple[Symmetry, _Trial]] = {}
        for entry in sorted(entries, key=lambda entry: -entry[1].ascent.fidelity):
            by_shape.setdefault(symmetries.shape_of(self._families, entry[0]), entry)
        self.leaders = dict(list(by_shape.values())[:places])
        return True

    def starts(self, count: int) -> list[tuple[CodeSpace, Array]]:
        """Return the spaces and the codes that have the best estimates."""
        seen, estimates, places = set[Symmetry](), 0, max(count, _LEADERS)
        tried = count * _TRIED.get(self._n, _USUALLY_TRIED)
        for number in range(_ROUNDS):
            before, end = self._losses()[:_WATCHED], estimates + tried
            source = self._changed() if number else self._ranked()
            for symmetry in itertools.islice(source, _EMPTY * tried):
                if symmetry not in seen and self._estimate(symmetry, places):
                    estimates += 1
                    self._report(Progress("choosing the one-qubit gates", estimates))
                seen.add(symmetry)
                if estimates == end:
                    break
            if before and sum(self._losses()[: len(before)]) >= (1 - _PROGRESS) * sum(before):
                break
        return [(trial.space, trial.codewords) for trial in self.leaders.values()][:count]

    def starts_around(self, origin: Code, count: int) -> list[tuple[CodeSpace, Array]]:
        """Return a code that has the gates, and codes near it on which the same gates act."""
        codewords, layers = origin.codewords + 0j, []
        for gate in self._gates:
            if (layer := fitted_layer(codewords, gate, self._rng)) is None:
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


def _checked_gates(transversal: object, n: int, k: int, options: SearchOptions) -> list[NamedGate]:
    gates = read_gates(transversal)
    for gate in gates:
        if gate.qubits != k:
            raise ValueError(
                f"the transversal gate {gate.name} is on {counted(gate.qubits, 'qubit')}, but the "
                f"code is to have k = {k}. A gate must be on all the logical qubits of one block."
            )
    if options.family is not None:
        raise ValueError(
            f"transversal cannot go with family={options.family!r}, since its search is over all "
            "codewords. logical.transversal_gates lists the gates of a stabilizer code."
        )
    if options.acceptance < 1:
        raise ValueError(
            "transversal cannot go with acceptance below 1. Discover the code without it, and then "
            "give model.code to train with that acceptance."
        )
    if n + k > _MOST_QUBITS:
        raise TooLargeError(
            f"with transversal gates, n + k may be at most {_MOST_QUBITS}, so with k = {k} the "
            f"largest n is {_MOST_QUBITS - k}; got n = {n}"
        )
    return gates


def _final_code(
    best: _Trial, origin: Code | None, channel: Channel, report: Callback
) -> tuple[Array, Solution]:
    """Return the best trial's code or one that is preferred to it, with the optimal recovery."""
    codewords = best.codewords
    recovery = optimal_recovery(codewords, channel, report=report, stage="training the corrector")
    if not recovery.converged:
        return codewords, recovery
    if (exact := _of_distance_three(best)) is not None:
        other = optimal_recovery(exact, channel)
        if other.infidelity <= (1 + _WORTH_DISTANCE) * recovery.infidelity + GATE_ERROR:
            codewords, recovery = exact, other
    if origin is not None:
        other = optimal_recovery(origin.codewords, channel)
        if other.fidelity > recovery.fidelity:
            codewords, recovery = origin.codewords, other
    return codewords, recovery


def _not_found(n: int, names: str, noise: Noise, bare: float) -> ValueError:
    return ValueError(
        f"no code of {counted(n, 'qubit')} with a transversal {names} was found that does better "
        f"under {noise!r} than not encoding, which has a fidelity of {bare:.6f}. Try more qubits "
        "or fewer gates. No code that detects every one-qubit error has a universal set of them."
    )


def discover_with_gates(
    n: int,
    k: int,
    noise: Noise,
    transversal: object,
    origin: Code | None,
    options: SearchOptions,
    report: Callback,
) -> Model:
    """Return the model of the best code that was found among those with some transversal gates.

    The arguments are those of ``discover``, with ``origin`` for the code of its ``start``. The code
    does not count as ``learned``, since a fit that moved it would lose the gates.

    Raises:
        ValueError: If a gate or an option does not fit, or no code beats not encoding at all.
        TooLargeError: If the search is past its limit, or would not fit in memory.
    """
    gates = _checked_gates(transversal, n, k, options)
    restarts = options.restarts or _RESTARTS.get(n, _USUAL_RESTARTS)
    entries = (8 + max(restarts, _LEADERS)) * 4.0 ** (n + k) + (24 + restarts) * 2.0**k * 4**n
    require_memory(16 * entries, f"a search on {n} qubits")
    channel, bare = noise.factors(n), bare_fidelity(noise, n, k)
    names = " and ".join(gate.name for gate in gates)
    with blas_threads(2**n):
        search = _GateCodeSearch(channel, n, gates, options.seed, report)
        with Watch() as watch:
            if origin is None:
                starts = search.starts(restarts)
            else:
                starts = search.starts_around(origin, restarts)
            search.train(
                starts, _FINISHING_STEPS if options.max_steps is None else options.max_steps
            )
    trials = search.trained or list(search.leaders.values())[:1]
    if not trials:
        raise KeyboardInterrupt if watch.stopped else _not_found(n, names, noise, bare)
    best = max(reversed(trials), key=lambda trial: trial.ascent.fidelity)
    layers, record = best.space.layers, SearchRecord(report)
    if watch.stopped:
        codewords, recovery = best.codewords, optimal_recovery(best.codewords, channel, max_steps=0)
    else:
        codewords, recovery = _final_code(best, origin, channel, report)
        if recovery.stop_reason not in BY_USER and (
            baseline := better_baseline(noise, n, gates, recovery.infidelity, options, record)
        ):
            codewords, layers = baseline
            recovery = optimal_recovery(codewords, channel)
    stop = watch.reason or record.stopped
    if (
        recovery.converged
        and not stop
        and recovery.infidelity > (1 - _GAIN) * (1 - bare) + GATE_ERROR
    ):
        raise _not_found(n, names, noise, bare)
    for layer, gate in zip(layers, gates, strict=True):
        reached = apply_layer(layer, codewords)
        if distance_up_to_phase(reached, codewords @ gate.matrix)[0] > GATE_ERROR:
            raise _not_found(n, names, noise, bare)

    settings = {
        "restarts": restarts,
        "start": None if origin is None else origin.name,
        "max_steps": options.max_steps,
        "seed": options.seed,
        "family": None,
        "transversal": to_settings(gates, layers),
    }
    code = Code(checked_codewords(codewords), f"learned with transversal {names}")
    model = recovery_model(code, noise, recovery, settings)
    if stop or (options.max_steps is not None and not best.ascent.converged):
        return replace(model, converged=False, stop_reason=stop or best.ascent.stop_reason)
    return model
