"""``Model``: a trained corrector, with its figures.

A model holds either a ``Recovery``, from the default way of training, or a ``Network``. Each is
made from the other only on request. Bounds, baselines and worst states are also worked out when
they are first asked for. ``loading`` reads the file that ``Model.save`` writes.
"""

import enum
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qiskit_qgvl.codes import code as code_module
from qiskit_qgvl.codes.code import (
    Code,
    group_of,
    holds_qubits,
    logical_width,
    require_logical_qubits,
    size_entries,
    size_text,
)
from qiskit_qgvl.core.worst import WorstLoss
from qiskit_qgvl.noise import base as noise_module
from qiskit_qgvl.noise.base import Noise, NoiseLike
from qiskit_qgvl.noise.custom import alternatives, as_noise, mixture, optional_noise
from qiskit_qgvl.recovery import record as recovery_record
from qiskit_qgvl.recovery.evaluation import Kept
from qiskit_qgvl.recovery.search import Solution, WorstCase
from qiskit_qgvl.recovery.table import Recovery
from qiskit_qgvl.support.archive import write_archive
from qiskit_qgvl.support.files import StrPath
from qiskit_qgvl.support.printing import (
    Rows,
    TableRow,
    Tabulated,
    ending_text,
    fidelity_text,
    kept_text,
    plural,
    uneven_text,
)
from qiskit_qgvl.support.progress import Callback, reporter
from qiskit_qgvl.training import baselines, objectives, postselected_baselines, task
from qiskit_qgvl.training import network as network_module
from qiskit_qgvl.training.architecture import Architecture
from qiskit_qgvl.training.corrections import CorrectionTable, corrections_of
from qiskit_qgvl.training.discovery.report import Discovery, discovery_rows, stored_discovery
from qiskit_qgvl.training.heralded import HeraldedRecovery, HeraldedSolution
from qiskit_qgvl.training.network import Network
from qiskit_qgvl.training.recovery import from_layer, infidelity_of, kept_by, optimal_recovery

FORMAT_VERSION = 3
"""The newest version. A model that version 2 can hold is written in that, for earlier releases."""


class _Default(enum.Enum):
    AS_TRAINED = enum.auto()

    def __repr__(self) -> str:
        return "<as trained>"


@dataclass(frozen=True, eq=False, repr=False)
class Model(Tabulated):
    """A network that was trained to correct a code. ``train``, ``discover`` and ``load`` make one.

    Attributes:
        code: The code that it protects.
        noise: The noise that it was trained for.
        network_noise: The noise after each of its unitaries, or None.
        fidelity: The exact mean over uniformly random logical states, network noise included.
            With post-selection it is that among the kept runs, pooled over the states.
        infidelity: ``1 - fidelity``, with digits that the fidelity cannot hold: see the note.
        history: The fidelity after each step: with ``samples``, that of the training states,
            and with a worst-case ``objective``, that of the worst case.
        converged: Whether training ran to its end. With the default network and optimizer, the
            bound then proves that the result is within 1e-6 of the best, or 1e-5 for the worst
            state of two qubits.
        stop_reason: Why training stopped.
        settings: The options that it was trained with, the seed among them.
        train_fidelity: With ``samples``, the mean over the training states.
        test_fidelity: With ``samples``, the mean over as many other states.
        acceptance: The fraction of runs that are kept, as a mean over states. It is 1 without
            post-selection.

    Note:
        With the default network and optimizer, ``infidelity`` keeps its digits in two cases.

        - A stabilizer code of any size under Pauli noise, for the mean with or without
          post-selection: it is the optimum to eight digits, however small. An error whose
          probability is below 1e-30 counts as impossible.
        - Any other code, noise or objective with ``n + k <= 10``: it is the infidelity of this
          recovery, to five digits or more down to 1e-20. It has fewer below that, and is 0 below
          1e-27. The recovery itself is proven optimal only to about 1e-13, and under damping
          below 1e-7 another may have a much smaller infidelity.

        Everywhere else, rounding is about 1e-15. That holds also for ``fidelity``, ``bound``,
        ``evaluate`` and the worst cases, which are numbers near 1.

    Example:
        >>> from qiskit_qgvl import codes, noise, train
        >>> model = train(codes.repetition(3), noise.bit_flip(0.1))
        >>> round(model.bound - model.fidelity, 9), round(model.evaluate(noise.bit_flip(0.2)), 4)
        (0.0, 0.9307)
        >>> print(f"{train(codes.repetition(3), noise.bit_flip(1e-15)).infidelity:.3e}")
        2.000e-30
    """

    code: Code
    noise: Noise
    network_noise: Noise | None
    fidelity: float
    infidelity: float
    history: tuple[float, ...]
    converged: bool
    stop_reason: str
    settings: Mapping[str, Any]
    _source: Network | Recovery | HeraldedRecovery
    _bound: float | None = None
    train_fidelity: float | None = None
    test_fidelity: float | None = None
    acceptance: float = 1.0
    _worst_case: WorstCase | None = None

    @property
    def post_selects(self) -> bool:
        """Whether the recovery discards some runs, so that its ``acceptance`` is below 1."""
        return self.acceptance < 1

    @property
    def discovery(self) -> Discovery | None:
        """How good the code is, if ``discover`` found it: see ``Discovery``. Otherwise None."""
        return stored_discovery(self.settings)

    @functools.cached_property
    def network(self) -> Network:
        """The trained network, which is built on the first request.

        Raises:
            ValueError: If the model post-selects, since a network keeps every run, if it reads
                a herald, or if its code's dimension is no power of two.
            TooLargeError: If its matrices would not fit in memory.
        """
        if self.post_selects:
            raise ValueError(
                f"a model with acceptance {self.acceptance:g} has no network, since a network "
                "keeps every run. Use to_circuits(model), or train with acceptance=1."
            )
        require_logical_qubits(self.code)
        if isinstance(source := self._unheralded("network"), Network):
            return source
        return task.recovery_network(self.code, source.isometry())

    def _unheralded(self, wanted: str) -> Network | Recovery:
        """Return the one recovery or network, which a model that reads a herald lacks."""
        if isinstance(self._source, HeraldedRecovery):
            raise ValueError(
                f"a model for heralded_erasure has no {wanted}, since it holds a recovery for "
                "each set of lost qubits"
            )
        return self._source

    @functools.cached_property
    def _recovery(self) -> Recovery | None:
        source = self._unheralded("circuit or single recovery")
        if isinstance(source, Recovery):
            return source
        if not task.is_recovery_network(self.code, source):
            return None
        return from_layer(self.code, self.noise.factors(self.code.n), source.isometry(0))

    @functools.cached_property
    def bound(self) -> float:
        """A fidelity that no recovery of this code exceeds, if it keeps as many runs.

        It comes from the dual of the semidefinite program for the best recovery, with an allowance
        for rounding, and holds even if training did not converge. Network noise is not in it, and
        another code may do better. Below an acceptance of about 1e-13, it takes a state that the
        noise reaches only at the level of rounding for one that it never reaches.
        """
        if self._bound is not None:
            return self._bound
        return optimal_recovery(self.code, self.noise.factors(self.code.n)).bound

    @functools.cached_property
    def bare_fidelity(self) -> float:
        """The fidelity of the best ``k`` of the qubits, with no code but free rotations."""
        return baselines.unencoded_fidelity(self.code, self.noise)

    @functools.cached_property
    def _pauli_decoders(self) -> baselines.Decoders:
        return baselines.pauli_decoders(self.code, self.noise)

    @functools.cached_property
    def _decoders(self) -> baselines.Decoders:
        return baselines.with_leung(self._pauli_decoders, self.code, self.noise)

    @functools.cached_property
    def stabilizer_fidelity(self) -> float | None:
        """The fidelity of a noiseless minimum-weight decoder with free rotations.

        It is None without stabilizers, and where it is past a limit, which printing then names.
        """
        return self._pauli_decoders.minimum_weight

    @property
    def leung_fidelity(self) -> float | None:
        """The fidelity of the recovery that Leung et al. give for their code (quant-ph/9704002).

        It is there for that code, in any order of its qubits, under a noise that damps and has no
        herald. Otherwise it is None.
        """
        return self._decoders.leung

    @property
    def tuned_leung_fidelity(self) -> float | None:
        """The same without that recovery's filter, and with its best angle and its best guess."""
        return self._decoders.tuned_leung

    @functools.cached_property
    def corrections(self) -> CorrectionTable:
        """The table from syndromes to Paulis, for a model that corrects with Paulis alone.

        Raises:
            ValueError: If the model is not such a table.
        """
        self._unheralded("single table of corrections")
        group, channel = group_of(self.code), self.noise.factors(self.code.n)
        error = self.infidelity * (1 + 2.0**-self.code.k)
        found = None
        if group is not None and self._recovery is not None and self.network_noise is None:
            found = corrections_of(group, channel, self._recovery, error)
        if found is None:
            raise ValueError(
                "this model is not a table of Pauli corrections. That takes a stabilizer code, a "
                "Pauli noise, and the default network and optimizer."
            )
        return found

    @functools.cached_property
    def rivals(self) -> postselected_baselines.Rivals:
        """The baselines for post-selection: the plain kind, and others at the same acceptance."""
        return postselected_baselines.post_selection_baselines(
            self.code, self.noise, self.acceptance
        )

    @functools.cached_property
    def acceptance_range(self) -> tuple[float, float]:
        """The least and the greatest acceptance of any one logical state."""
        if not self.post_selects:
            return 1.0, 1.0
        acceptances = np.linalg.eigvalsh(self._kept(self.noise).operator).clip(0, 1)
        return float(acceptances[0]), float(acceptances[-1])

    def _kept(self, noise: NoiseLike, report: Callback | None = None) -> Kept:
        assert self._recovery is not None
        return kept_by(self.code, as_noise(noise).factors(self.code.n), self._recovery, report)

    def acceptance_under(self, noise: NoiseLike) -> float:
        """Return the acceptance of the same recovery under another noise.

        Args:
            noise: The noise on the code's qubits.

        Returns:
            The fraction of runs that are kept, as a mean over logical states.

        Raises:
            ValueError: If the noise is for another number of qubits.

        Example:
            >>> from qiskit_qgvl import codes, noise, train
            >>> model = train(codes.repetition(3), noise.bit_flip(0.1), acceptance=0.5)
            >>> round(model.acceptance_under(noise.bit_flip(0.2)), 6)  # 0.8**3 + 0.2**3
            0.52
        """
        as_noise(noise).marked_factors(self.code.n)
        return self._kept(noise).acceptance if self.post_selects else 1.0

    @property
    def objective(self) -> str:
        """What training maximised: ``"mean"``, ``"worst_state"`` or ``"worst_noise"``."""
        return str(self.settings.get("objective", objectives.MEAN))

    @property
    def objective_fidelity(self) -> float:
        """The value of the ``objective``. For the mean it is ``fidelity``."""
        return self.fidelity if self._worst_case is None else self._worst_case.fidelity

    @property
    def objective_bound(self) -> float:
        """A value of the ``objective`` that no recovery of this code exceeds, proven for any k."""
        return self.bound if self._worst_case is None else self._worst_case.bound

    @functools.cached_property
    def _worst_state(self) -> WorstLoss:
        return objectives.worst_state_loss(
            self.code, self.noise, self._source, self.network_noise, post_selects=self.post_selects
        )

    @property
    def worst_fidelity(self) -> float:
        """The least ``<psi| network(noise(|psi><psi|)) |psi>`` over logical states.

        It is exact for ``k = 1``. For more it is that of the worst state which a search found, and
        the true one lies between ``worst_fidelity_floor`` and this. With post-selection, each
        state's fidelity is that among its kept runs.
        """
        return min(1.0, max(0.0, 1 - self._worst_state.found))

    @property
    def worst_fidelity_floor(self) -> float:
        """A fidelity that every logical state is proven to reach."""
        return min(1.0, max(0.0, 1 - self._worst_state.most))

    @property
    def steps(self) -> int:
        """How many steps training took."""
        return len(self.history)

    def evaluate(
        self,
        noise: NoiseLike,
        *,
        network_noise: NoiseLike = _Default.AS_TRAINED,
        callback: Callback | None = None,
    ) -> float:
        """Return the fidelity of the same network under another noise.

        Args:
            noise: The noise on the code's qubits.
            network_noise: The noise after each unitary: by default that of training, and none
                if None.
            callback: Called with a ``Progress`` now and then, if the code is large.

        Returns:
            The exact mean fidelity. With post-selection it is that among the runs that are then
            kept, whose fraction ``acceptance_under`` gives.

        Raises:
            ValueError: If the noise is for another number of qubits, or if the model post-selects
                and keeps no run or is given network noise. Also if the noise heralds a set of lost
                qubits for which the model was not trained.
            TooLargeError: If the work would not fit in memory.
        """
        if network_noise is _Default.AS_TRAINED:
            network_noise = self.network_noise
        inner = optional_noise(network_noise, "network_noise")
        code, outer, report = self.code, as_noise(noise), reporter(callback)
        if isinstance(self._source, HeraldedRecovery):
            if inner is not None:
                raise ValueError("network_noise cannot go with a model for heralded_erasure")
            return 1 - self._source.infidelity(code, outer, report)
        if outer.heralded:
            raise ValueError(
                "the model was trained without heralded_erasure, so it cannot read the herald. "
                "Train one for this noise."
            )
        if self.post_selects:
            if inner is not None:
                raise ValueError("network_noise cannot go with a model whose acceptance is below 1")
            if math.isnan(infidelity := self._kept(outer, report).infidelity):
                raise ValueError(f"the model keeps no run under {outer!r}, so it has no fidelity")
            return 1 - infidelity
        if inner is None and self._recovery is not None:
            return 1 - infidelity_of(code, outer.factors(code.n), self._recovery, report)
        task.require_chain_memory(shape_of(self), inner, 4**code.k, training=False)
        chain = task.correction_chain(code, outer, shape_of(self), inner)
        return min(1.0, chain.fidelity(network_module.parameters(self.network)))

    def save(self, path: StrPath) -> None:
        """Write the model to one file, which ``load`` reads.

        Args:
            path: The file, usually ending in ``.npz``. It is replaced only once it is complete.

        Raises:
            OSError: If the file cannot be written.
        """
        inner, source = self.network_noise, self._source
        trained: dict[str, Any]
        if isinstance(source, Network):
            trained = {"network": network_module.to_record(source)}
        elif isinstance(source, HeraldedRecovery):
            trained = {"heralded": source.to_record()}
        else:
            trained = {"recovery": recovery_record.to_record(source)}
        content = {
            "code": code_module.to_record(self.code),
            "noise": noise_module.to_record(self.noise),
            "network_noise": None if inner is None else noise_module.to_record(inner),
            **trained,
            "settings": dict(self.settings),
            "fidelity": self.fidelity,
            "infidelity": self.infidelity,
            "acceptance": self.acceptance,
            "bound": self.__dict__.get("bound", self._bound),
            "worst_case": self._worst_case and self._worst_case._asdict(),
            "train_fidelity": self.train_fidelity,
            "test_fidelity": self.test_fidelity,
            "history": np.array(self.history, float),
            "converged": self.converged,
            "stop_reason": self.stop_reason,
        }
        version = 2 if holds_qubits(self.code) and not self.noise.heralded else FORMAT_VERSION
        write_archive(path, "model", version, content)

    def summary(self) -> dict[str, Any]:
        """Return the model's figures and settings as JSON data.

        Returns:
            A dictionary whose keys are named as the attributes are. With post-selection it also has
            the ``acceptance_range`` and the fields of ``rivals``.
        """
        discarding = {}
        if self.post_selects:
            discarding = {"acceptance_range": list(self.acceptance_range), **self.rivals._asdict()}
        return {
            "fidelity": self.fidelity,
            "infidelity": self.infidelity,
            "acceptance": self.acceptance,
            "bound": self.bound,
            **discarding,
            **objective_figures(self),
            "stabilizer_fidelity": self.stabilizer_fidelity,
            **self._decoders.leung_figures(),
            "bare_fidelity": self.bare_fidelity,
            "train_fidelity": self.train_fidelity,
            "test_fidelity": self.test_fidelity,
            "code": self.code.name,
            **size_entries(self.code),
            "noise": repr(self.noise),
            "network_noise": None if self.network_noise is None else repr(self.network_noise),
            "widths": list(shape_of(self).widths),
            "steps": self.steps,
            "converged": self.converged,
            "stop_reason": self.stop_reason,
            "settings": dict(self.settings),
        }

    def _objective_rows(self) -> list[tuple[str, str]]:
        if self._worst_case is None:
            return []
        name = objectives.objective_name(self.objective, self.code.k)
        rows = [
            ("objective", f"{objectives.objective_name(self.objective)}; those above are means"),
            (name, fidelity_text(self.objective_fidelity)),
            ("proven bound on it", fidelity_text(self.objective_bound)),
        ]
        if self.objective == objectives.WORST_STATE and self.code.k > 1:
            rows.append(("proven for every state", fidelity_text(self.worst_fidelity_floor)))
        return rows

    def _table(self) -> tuple[str, Rows]:
        code, kept = self.code, self.acceptance
        bare = plural("bare qubit", logical_width(code))
        figures = [
            ("on the training states", self.train_fidelity, kept),
            ("on the test states", self.test_fidelity, kept),
            ("proven bound", self.bound, kept),
        ]
        if self.post_selects:
            figures += self.rivals.rows(kept, bare)
        figures += [
            *self._decoders.rows(),
            (bare, self.bare_fidelity, 1.0),
        ]
        # On the general chain, a tiny infidelity is only rounding.
        infidelity = None if isinstance(self._source, Network) else self.infidelity
        rows: list[TableRow] = [
            ("code", f"{code.name} ({size_text(code)})"),
            ("noise", repr(self.noise)),
            ("network noise", repr(self.network_noise) if self.network_noise else None),
            ("trained fidelity", fidelity_text(self.fidelity, infidelity, acceptance=kept)),
        ]
        for name, fidelity, acceptance in figures:
            if fidelity is not None:
                rows.append((name, fidelity_text(fidelity, acceptance=acceptance)))
        rows += self._decoders.missing()
        rows += self._objective_rows()
        if self.discovery is not None:
            rows.append(("stabilizers", " ".join(code.stabilizers or ()) or "none"))
            rows += discovery_rows(self.discovery)
        rows += [("caution", text) for text in uneven_text(*self.acceptance_range)]
        rows.append(("training", ending_text(self.converged, self.steps, self.stop_reason)))
        return f"Model: {shape_of(self)}", rows

    def __repr__(self) -> str:
        return (
            f"<Model: {shape_of(self)} for {self.code.name} under {self.noise!r}, "
            f"fidelity {self.fidelity:.8f}{kept_text(self.acceptance)}"
            f"{'' if self.converged else ', not converged'}>"
        )


def shape_of(model: Model) -> Architecture:
    """Return the shape of a model's network, without building the network."""
    if isinstance(model._source, Network):
        return network_module.architecture_of(model._source)
    return task.recovery_architecture(model.code)


def recovery_of(model: Model) -> Recovery | None:
    """Return a model's recovery, or None unless it is a recovery followed by the code.

    A file of version 1 holds the dense layer, from which it is found on the first request.
    """
    return model._recovery


def heralded_of(model: Model) -> HeraldedRecovery | None:
    """Return a model's recovery for each lost set, or None unless it reads a herald."""
    return model._source if isinstance(model._source, HeraldedRecovery) else None


def with_decoders(model: Model, report: Callback) -> baselines.Decoders:
    """Return the model's baseline decoders, with reports on the way if they are not yet known."""
    if "_pauli_decoders" not in vars(model):
        vars(model)["_pauli_decoders"] = baselines.pauli_decoders(model.code, model.noise, report)
    return model._decoders


def for_hardest_mixture(model: Model) -> Model:
    """Return a model for the worst noise under the mixture for which it also has the best mean."""
    assert model._worst_case is not None
    parts = [part for _, part in alternatives(model.noise)]
    noise = mixture(parts, model._worst_case.weights)
    fidelity = model.evaluate(noise)
    return replace(model, noise=noise, fidelity=fidelity, infidelity=1 - fidelity, _bound=None)


def objective_figures(model: Model) -> dict[str, Any]:
    """Return the objective's figures, with the worst state if that was trained for or is quick."""
    quick = model.code.dimension == 2 and model.code.n <= objectives.QUICK_QUBITS
    # Under a herald it takes as long again as training.
    wanted = (quick and not model.noise.heralded) or model.objective == objectives.WORST_STATE
    return {
        "objective": model.objective,
        "objective_fidelity": model.objective_fidelity,
        "objective_bound": model.objective_bound,
        "worst_fidelity": model.worst_fidelity if wanted else None,
    }


def recovery_model(
    code: Code, noise: Noise, found: Solution | HeraldedSolution, settings: Mapping[str, Any]
) -> Model:
    """Return the model whose network is the recovery that was found, followed by the code."""
    figures = (found.fidelity, found.infidelity, found.history, found.converged, found.stop_reason)
    return Model(
        code,
        noise,
        None,
        *figures,
        settings,
        found.recovery,
        # A search for a worst case proves nothing about the mean.
        found.bound if found.worst_case is None else None,
        acceptance=found.acceptance,
        _worst_case=found.worst_case,
    )
