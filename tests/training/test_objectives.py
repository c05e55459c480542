import itertools
import json

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import quantum_info as qi
from qiskit.circuit.library import RXGate, RZGate

from qiskit_qgvl import (
    ConvergenceWarning,
    cli,
    codes,
    discover,
    load,
    load_circuits,
    noise,
    studies,
    to_circuits,
    train,
)
from qiskit_qgvl.core.ensembles import matrix_units
from qiskit_qgvl.core.linalg import random_isometry
from qiskit_qgvl.core.worst import worst_infidelity
from qiskit_qgvl.noise.custom import alternatives
from qiskit_qgvl.studies.plots.style import new_figure
from qiskit_qgvl.training.model import recovery_of

DAMPING = noise.amplitude_damping(0.1)
DRIFT = noise.sequence([DAMPING, noise.mixture([RZGate(a) for a in (-0.05, 0, 0.15)])])
OTHER_FLIPS = [noise.bit_flip(0.3), noise.pauli(0, 0.25, 0), noise.phase_flip(0.1)]
PAULIS = qi.pauli_basis(1).to_matrix(array=True)


def random_code(n, k, seed):
    return codes.from_codewords(random_isometry(2**n, 2**k, np.random.default_rng(seed)))


def noisy(code, channel, operator):
    encoded = code.codewords @ operator @ code.codewords.conj().T
    matrix = channel.to_channel(code.n).data
    return (matrix @ encoded.ravel("F")).reshape(encoded.shape, order="F")


def logical_map(model):
    """The images of the matrix units, from the model's dense operators and Qiskit's channels."""
    words, d = model.code.codewords, 2**model.code.k
    images = [noisy(model.code, model.noise, unit) for unit in matrix_units(d)]
    if model.network_noise is None:
        kraus = recovery_of(model).operators()
        return np.array([sum(k @ image @ k.conj().T for k in kraus) for image in images])
    network = model.network.to_channel(network_noise=model.network_noise)
    return np.array(
        [words.conj().T @ qi.DensityMatrix(i).evolve(network).data @ words for i in images]
    )


def searched_worst(images, among_kept=False, starts=8):
    d, rng = images.shape[-1], np.random.default_rng(1)

    def fidelity(x):
        state = x.view(complex) / np.linalg.norm(x)
        out = np.tensordot(np.outer(state, state.conj()).ravel(), images, 1)
        return (state.conj() @ out @ state).real / (np.trace(out).real if among_kept else 1)

    runs = (
        scipy.optimize.minimize(fidelity, rng.normal(size=2 * d), tol=1e-8) for _ in range(starts)
    )
    return min(run.fun for run in runs)


def program(code, noises, objective):
    """The optimum as one semidefinite program; for states, by the S-lemma on the Bloch sphere."""
    cp = pytest.importorskip("cvxpy")
    side, d = code.codewords.shape
    choi, least = cp.Variable((d * side, d * side), hermitian=True), cp.Variable()
    rules = [choi >> 0, cp.partial_trace(choi, (side, d), 1) == np.eye(side)]

    def overlap(*pairs):
        matrix = sum(np.kron(state.T, target) for state, target in pairs)
        return cp.real(cp.sum(cp.multiply(matrix.T, choi)))

    if objective == "worst_noise":
        for part in noises:
            kept = overlap(*((noisy(code, part, u), u.T) for u in matrix_units(d))) / d**2
            rules.append((d * kept + 1) / (d + 1) >= least)
    else:
        pairs = [(noisy(code, noises[0], p), p) for p in PAULIS]
        form = cp.bmat([[overlap((a, q), (b, p)) / 8 for b, q in pairs] for a, p in pairs])
        rules.append(form >> least * np.diag([1, 0, 0, 0]) + cp.Variable() * np.diag([-1, 1, 1, 1]))
    return cp.Problem(cp.Maximize(least), rules).solve(solver="SCS", eps=1e-8)


@pytest.mark.parametrize(
    ("code", "channel", "objective", "expected"),
    [
        (codes.leung(), DAMPING, "worst_state", 0.98802),
        (codes.repetition(3), noise.bit_flip(0.1), "worst_state", 1 - 3 * 0.1**2 + 2 * 0.1**3),
        (codes.leung(), DRIFT, "worst_noise", 0.984499),
    ],
)
def test_known_optima(code, channel, objective, expected):
    model, mean = train(code, channel, objective=objective), train(code, channel)
    assert model.objective_fidelity == pytest.approx(expected, abs=2e-6)
    assert 0 <= model.objective_bound - model.objective_fidelity < 1e-6
    assert model.fidelity == pytest.approx(model.evaluate(channel), abs=1e-12)
    assert model.bound == mean.bound == mean.objective_bound
    assert model.history[-1] == model.objective_fidelity


@pytest.mark.parametrize(
    ("code", "noises", "objective"),
    [
        (random_code(2, 1, 1), [DAMPING], "worst_state"),
        (random_code(3, 1, 2), [noise.per_qubit([DAMPING, *OTHER_FLIPS[1:]])], "worst_state"),
        (codes.repetition(3), [noise.sequence([DAMPING, RXGate(0.2)])], "worst_state"),
        (random_code(3, 1, 3), [*OTHER_FLIPS, DAMPING], "worst_noise"),
        (random_code(3, 2, 4), [noise.bit_flip(0.05), DAMPING], "worst_noise"),
        (codes.repetition(3), OTHER_FLIPS, "worst_noise"),
        (
            codes.repetition(3),
            [noise.on(0, RXGate(a)) for a in (0.9, -0.9)] + [DRIFT],
            "worst_noise",
        ),
    ],
)
def test_it_is_the_optimum_of_a_semidefinite_program(code, noises, objective):
    channel = noise.mixture(noises)
    model = train(code, channel, objective=objective)
    parts = [part for _, part in alternatives(channel)]
    optimum = program(code, parts, objective)
    assert model.objective_fidelity - 2e-7 <= optimum <= model.objective_bound + 2e-7
    assert model.objective_bound - model.objective_fidelity < 1e-6
    worst_noise = objective == "worst_noise"
    found = min(map(model.evaluate, parts)) if worst_noise else searched_worst(logical_map(model))
    assert model.objective_fidelity == pytest.approx(found, abs=1e-9)


def test_a_tie_is_met_by_mixing_corrections(tmp_path):
    """One qubit gets I, X, Y or Z. Any fixed correction fails for sure under three of them."""
    errors = [noise.correlated({letter: 1}) for letter in "IXYZ"]
    code = codes.from_codewords(np.eye(2))
    model = train(code, noise.mixture(errors, [0.7, 0.3, 0, 0]), objective="worst_noise")
    assert [model.evaluate(error) for error in errors] == pytest.approx([0.5] * 4, abs=2e-6)
    model.save(tmp_path / "model.npz")
    assert to_circuits(load(tmp_path / "model.npz")).objective_fidelity > 0.5 - 2e-6
    with pytest.raises(ValueError, match="no network of its shape"):
        model.network  # noqa: B018


def test_coherences_that_cancel_in_the_mixture_still_count():
    parts = [noise.sequence([RXGate(a), noise.phase_flip(0.02)]) for a in (0.5, -0.5)]
    model = train(codes.repetition(3), noise.mixture(parts), objective="worst_noise")
    assert model.objective_fidelity == pytest.approx(min(map(model.evaluate, parts)), abs=1e-12)


def test_the_parts_of_nested_mixtures_add_up_to_the_noise():
    either = noise.mixture([DAMPING, noise.mixture(OTHER_FLIPS[:2])], [0.2, 0.8])
    whole = noise.sequence([noise.per_qubit([either, DAMPING]), noise.on([1, 0], DRIFT)])
    parts = alternatives(whole)
    assert len(parts) == 9
    assert (
        sum(
            (w * part.to_channel(2) for w, part in parts[1:]),
            parts[0][0] * parts[0][1].to_channel(2),
        )
        == whole.to_channel()
    )


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans())
def test_the_worst_state_of_one_qubit_is_exact(seed, among_kept):
    kraus = np.array(qi.Kraus(qi.random_quantum_channel(2, rank=3, seed=seed)).data)
    kraus = np.array([np.eye(2), *kraus[: 2 if among_kept else 3]]) / np.sqrt(2)
    images = np.einsum("kab,ubc,kdc->uad", kraus, matrix_units(2), kraus.conj())
    found, most = worst_infidelity(images, among_kept=among_kept)
    assert found == most == pytest.approx(1 - searched_worst(images, among_kept, 4), abs=1e-8)


@pytest.mark.parametrize(
    ("code", "options"),
    [
        (random_code(3, 1, 5), {}),
        (codes.repetition(3), {"acceptance": 0.8}),
        (codes.repetition(3), {"network_noise": noise.amplitude_damping(0.02), "seed": 1}),
        (random_code(3, 2, 6), {}),
        (random_code(3, 2, 6), {"acceptance": 0.8}),
    ],
)
def test_any_model_has_a_worst_state(code, options):
    model = train(code, noise.sequence([DAMPING, RXGate(0.1)]), **options)
    expected = searched_worst(logical_map(model), "acceptance" in options)
    assert model.worst_fidelity == pytest.approx(expected, abs=1e-7)
    assert expected - 0.1 < model.worst_fidelity_floor <= model.worst_fidelity < model.fidelity
    assert (model.worst_fidelity_floor == model.worst_fidelity) == (code.k == 1)


@pytest.mark.parametrize("acceptance", [1, 0.9])
def test_the_worst_state_of_a_large_table(acceptance):
    model = train(codes.repetition(21), noise.bit_flip(0.3), acceptance=acceptance)
    assert 1 - model.worst_fidelity == pytest.approx(1.5 * model.infidelity, rel=1e-9)


def test_a_table_of_several_logical_qubits_agrees_with_its_blocks(monkeypatch):
    code = codes.from_stabilizers(["XXXXI", "ZZZZI", "IIZZX"])
    channel = noise.per_qubit([noise.pauli(0.01 * q, 0.02, 0.06 - 0.01 * q) for q in range(5)])
    monkeypatch.setattr("qiskit_qgvl.training.recovery.is_large", lambda _: True)
    model = train(code, channel)
    assert model.worst_fidelity == pytest.approx(searched_worst(logical_map(model)), abs=1e-7)


def test_for_several_logical_qubits_the_state_is_found_and_the_bound_proven():
    code = codes.from_stabilizers(["XXXX", "ZZZZ"])
    model, mean = train(code, DAMPING, objective="worst_state"), train(code, DAMPING)
    assert model.objective_fidelity == pytest.approx(searched_worst(logical_map(model)), abs=1e-7)
    assert mean.worst_fidelity < model.worst_fidelity <= model.objective_bound
    assert model.objective_bound - model.objective_fidelity < 1e-5
    assert "worst state found" in str(model)
    assert "proven for every state" in str(model)


@pytest.mark.parametrize("steps", [0, 3])
def test_a_stopped_run_has_true_figures_and_goes_on(steps, tmp_path):
    with pytest.warns(ConvergenceWarning, match="max_steps"):
        early = train(codes.leung(), DAMPING, objective="worst_state", max_steps=steps)
    assert early.objective_fidelity == pytest.approx(early.worst_fidelity, abs=1e-12)
    assert early.objective_fidelity < 0.98802 <= early.objective_bound
    early.save(tmp_path / "early.npz")
    again = load(tmp_path / "early.npz")
    assert again.summary() == early.summary()
    later = train(again.code, again.noise, objective=again.objective, start=again)
    assert later.objective_fidelity == pytest.approx(0.98802, abs=2e-6)


def test_a_callback_stops_it():
    def stop(progress):
        if progress.step == 4:
            raise StopIteration

    model = train(codes.leung(), DRIFT, objective="worst_noise", callback=stop)
    assert (model.converged, model.steps) == (False, 4)
    assert model.objective_fidelity < 0.984499 <= model.objective_bound


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "worst"}, "must be one of mean, worst_state, worst_noise"),
        ({"objective": "worst_noise"}, "parts of a mixture, and the noise has none"),
        ({"ansatz": "qae"}, "objective='worst_state' cannot go with ansatz='qae'"),
        ({"acceptance": 0.9}, "cannot go with acceptance below 1"),
        ({"network_noise": DAMPING}, "cannot go with network_noise"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        train(codes.repetition(3), DAMPING, **{"objective": "worst_state", **options})


def test_discover_and_three_logical_qubits_are_refused():
    with pytest.raises(ValueError, match="'worst_state' cannot go with k = 3"):
        train(random_code(4, 3, 1), DAMPING, objective="worst_state")
    with pytest.raises(ValueError, match="'worst_state' cannot go with discover"):
        discover(3, DAMPING, objective="worst_state")


@pytest.mark.parametrize(
    ("channel", "objective"),
    [(DAMPING, "worst_state"), (noise.mixture(OTHER_FLIPS), "worst_noise")],
)
def test_compiling_keeps_the_objective(channel, objective, tmp_path):
    code = random_code(3, 1, 7) if channel == DAMPING else codes.repetition(3)
    model = train(code, channel, objective=objective)
    circuits, mean = to_circuits(model, effort=0.05, seed=1), train(model.code, channel)
    assert circuits.objective_fidelity >= model.objective_fidelity - 1e-6
    plain = mean.worst_fidelity if channel == DAMPING else min(map(mean.evaluate, OTHER_FLIPS))
    assert plain < model.objective_fidelity - 1e-4
    decoder = qi.SuperOp(circuits.decoder)
    ancillas = qi.DensityMatrix.from_int(0, 2 ** (decoder.num_qubits - 3)).data

    def images(part):
        states = (np.kron(ancillas, noisy(model.code, part, u)) for u in matrix_units(2))
        wires = range(1, decoder.num_qubits)
        return np.array(
            [qi.partial_trace(qi.DensityMatrix(s).evolve(decoder), wires).data for s in states]
        )

    if objective == "worst_state":
        expected = searched_worst(images(channel))
    else:
        expected = min((np.trace(images(p).reshape(4, 4)).real / 2 + 1) / 3 for p in OTHER_FLIPS)
    circuits.save(tmp_path / "circuits.npz")
    for each in (circuits, load_circuits(tmp_path / "circuits.npz")):
        assert each.summary()["objective_fidelity"] == pytest.approx(expected, abs=1e-8)
        assert f"{objective.replace('_', ' ')}, as trained" in str(each)


def test_a_fit_for_the_worst_noise_aims_at_the_hardest_mixture():
    parts = [noise.sequence([noise.bit_flip(0.02), RZGate(a)]) for a in (0, 0.3)]
    model = train(codes.repetition(3), noise.mixture(parts, [0.95, 0.05]), objective="worst_noise")
    circuits = to_circuits(model, method="fitted", tolerance=2e-3, effort=0.2, seed=1)
    assert circuits.objective_fidelity >= model.objective_fidelity - 2e-3
    assert (
        min(map(train(model.code, model.noise).evaluate, parts)) < model.objective_fidelity - 0.02
    )


def test_sweeps_and_plots_show_it(tmp_path):
    rates, aims, path = [0.1, 0.2], ["mean", "worst_state"], tmp_path / "sweep.csv"
    rows = studies.sweep("leung", "amplitude_damping", rates, objective=aims, out=path, workers=1)
    assert studies.read_sweep(path).rows == rows.rows
    ax = studies.plot_fidelity(path, objective="worst_state", ax=new_figure()[1][0])
    models = (
        train(codes.leung(), noise.amplitude_damping(p), objective=aim)
        for aim, p in itertools.product(aims, rates)
    )
    drawn = np.concatenate([line.get_ydata() for line in ax.lines])
    assert drawn == pytest.approx([model.worst_fidelity for model in models])
    assert ax.lines[1].get_label() == "leung, trained for the worst state"
    with pytest.raises(ValueError, match="no fidelity for the worst noise"):
        studies.plot_fidelity(rows, objective="worst_noise")


def test_the_command_line(tmp_path, capsys):
    path, drift = str(tmp_path / "model.npz"), "damping:0.1+(rz:-0.05|none|rz:0.15)"
    first = ["--code", "leung", "--noise", drift, "--objective", "worst-noise", "--out", path]
    for arguments in (first, ["--start", path]):
        assert cli.main(["train", *arguments, "--json"]) == 0
        summary = json.loads(capsys.readouterr().out)
        assert summary["objective_fidelity"] == pytest.approx(0.984499, abs=2e-6)
