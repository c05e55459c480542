import json

import pytest
from scipy.stats import binom

from qiskit_qgvl import codes, noise, to_circuits, train
from qiskit_qgvl.backends import load_tomography, pipeline
from qiskit_qgvl.cli import main
from qiskit_qgvl.synthesis import request

FLIPS = ["--code", "repetition:3", "--noise", "bit_flip:0.1"]


@pytest.fixture(autouse=True)
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = train(codes.repetition(3), noise.bit_flip(0.1), seed=1)
    model.save("model.npz")
    to_circuits(model, method="unitary").save("circuits.npz")


@pytest.fixture
def run(capsys):
    def call(*arguments):
        assert main(["run", *arguments, "--seed", "1", "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return call


def test_the_main_job(run):
    found = run("--code", "five_qubit", "--noise", "depolarizing:0.05")
    for name in ("trained_fidelity", "bound", "stabilizer_fidelity", "circuit_fidelity"):
        assert found[name] == pytest.approx(0.985112099, abs=2e-6)
    assert found["exact_bare_fidelity"] == pytest.approx(1 - 0.1 / 3)
    assert found["fidelity"] == pytest.approx(0.985112, abs=4 * found["stderr"])
    assert found["stderr"] < 0.001


def test_the_comparison_is_printed_and_a_seed_repeats_it(capsys):
    outputs = []
    for _ in range(2):
        assert main(["run", *FLIPS, "--seed", "3"]) == 0
        outputs.append(capsys.readouterr().out)
    assert outputs[0] == outputs[1]
    for words in ("trained fidelity", "proven bound", "stabilizer decoder", "bare qubit", "+/-"):
        assert words in outputs[0]


@pytest.mark.parametrize("file", ["model.npz", "circuits.npz"])
def test_a_saved_file_runs_under_its_own_noise_or_another(run, file):
    own, other = run(file), run(file, "--noise", "bit_flip:0.3")
    assert own["fidelity"] == pytest.approx(0.981333, abs=4 * own["stderr"])
    assert other["fidelity"] == pytest.approx(0.856, abs=4 * other["stderr"])


def test_rounds_on_a_snapshot_give_a_lifetime_a_plot_and_a_record(run, tmp_path):
    device = ["--backend", "fake_manila", "--delay", "10 µs", "--layout", "2,1,3"]
    found = run("model.npz", *device, "--rounds", "1-2", "--plot", "m.png", "--job", "job.json")
    assert found["qubits"] == [2, 1, 3]
    assert found["delay"] == pytest.approx(1e-5, rel=1e-3)
    assert 0 < found["lifetime"]["rounds"] < found["bare_lifetime"]["rounds"]
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")
    assert run("--collect", "job.json")["points"] == found["points"]


def test_a_noisy_network_is_measured_as_it_was_trained(run):
    found = run(*FLIPS, "--network-noise", "single_flip:0.02")
    assert found["experiment"] == "corrector"
    assert found["trained_fidelity"] == pytest.approx(0.9635, abs=1e-4)
    assert found["fidelity"] == pytest.approx(0.9635, abs=4 * found["stderr"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "give --code and --noise"),
        (["steane"], "--code steane"),
        (["absent.npz"], "absent.npz"),
        (["model.npz", "--code", "steane"], "--code cannot be used"),
        (["model.npz", "--backend", "fake_manila"], "--delay 30us"),
        (["model.npz", "--backend", "fake_bostn"], "fake_boston"),
        (["model.npz", "--delay", "30us"], "no idle noise"),
        (["model.npz", "--delay", "30"], "unit"),
        (["model.npz", "--rounds", "two"], "--rounds must be"),
        (["model.npz", "--rounds", "0"], "at least 1"),
        (["model.npz", "--shots", "0"], "shots"),
        (["model.npz", "--plot", "m.bmp"], "png"),
        (["model.npz", "--no-wait"], "no queue"),
        (["model.npz", "--acceptance", "0.9"], "trained for its own"),
        ([*FLIPS, "--acceptance", "90"], "For 90%, write 0.9"),
        (["model.npz", "--job", "model.npz"], "is not a job record"),
        (["circuits.npz", "--method", "unitary"], "compiled already"),
        (["--collect", "model.npz"], "not a qiskit-qgvl job record"),
        (["--code", "repetition:3", "--noise", "bit_flip:1.5"], "probability"),
    ],
)
def test_bad_input_gets_one_line(capsys, arguments, message):
    assert main(["run", *arguments]) == 2
    printed = capsys.readouterr()
    (line,) = printed.err.splitlines()
    assert message in line
    assert not printed.out


@pytest.mark.parametrize(
    ("options", "experiment", "fidelity"),
    [
        ([], "corrector", 0.806),
        (["--rounds", "1"], "memory", 0.950),
        (["--experiment", "memory"], "memory", 0.950),
        (["--experiment", "corrector"], "corrector", 0.806),
    ],
)
def test_the_experiment_can_be_chosen_and_is_named(capsys, options, experiment, fidelity):
    command = ["run", "--code", "repetition:3", "--noise", "bit_flip:0.1", "--seed", "1"]
    command += ["--network-noise", "single_flip:0.2", *options]
    assert main([*command, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["experiment"] == experiment
    assert result["fidelity"] == pytest.approx(fidelity, abs=0.01)
    assert main(command) == 0
    assert f"{experiment} experiment" in capsys.readouterr().out.lower()


def test_an_acceptance_is_trained_compiled_and_measured(run):
    found = run(*FLIPS, "--acceptance", "0.73")
    assert found["trained_fidelity"] == pytest.approx(1 - 2 / 3 * 0.001 / 0.73, abs=1e-6)
    assert found["trained_acceptance"] == pytest.approx(0.73, abs=1e-6)
    assert found["acceptance"] == pytest.approx(0.73, abs=0.01)
    assert found["fidelity"] == pytest.approx(found["trained_fidelity"], abs=4 * found["stderr"])


def test_post_selected_circuits_show_each_fidelity_with_its_acceptance(run, detecting, capsys):
    detecting().save("flagged.npz")
    found = run("flagged.npz")
    assert found["circuit_acceptance"] == pytest.approx(0.9**3 + 0.1**3)
    assert found["acceptance"] == pytest.approx(0.73, abs=0.01)
    assert main(["run", "flagged.npz"]) == 0
    lines = capsys.readouterr().out.splitlines()
    high = [line for line in lines if "0.99" in line]
    assert len(high) >= 2
    assert all("at acceptance 0.7" in line for line in high)


def test_a_quick_run_says_what_training_reached_and_what_it_lost(monkeypatch, capsys):
    monkeypatch.setattr(request, "_QUICK_GATES", {3: 7})
    arguments = ["run", "--code", "repetition:3", "--noise", "damping:0.1", "--exact", "--json"]
    assert main([*arguments, "--effort", "0.01"]) == 0
    captured = capsys.readouterr()
    found = json.loads(captured.out)
    assert captured.err.startswith(f"Trained fidelity {found['trained_fidelity']:.8f}")
    assert f"lost {found['trained_fidelity'] - found['circuit_fidelity']:.2g}" in found["note"]


@pytest.mark.parametrize("more", [[], ["--exact"]])
def test_a_code_too_large_for_aer_gets_its_exact_result(run, more):
    found = run("--code", "repetition:15", "--noise", "bit_flip:0.2", "--tolerance", "1e-3", *more)
    majority = 1 - 2 / 3 * binom.sf(7, 15, 0.2)
    assert majority - 1e-3 <= found["fidelity"] == found["circuit_fidelity"] <= majority + 1e-12
    assert (found["shots"], found["stderr"]) == (None, 0)
    assert found["bare_fidelity"] == pytest.approx(1 - 0.4 / 3)


def test_the_result_that_compiling_has_is_the_simulated_one(run, monkeypatch):
    arguments = ["--code", "iceberg:4", "--noise", "damping:0.1", "--tolerance", "0.2", "--exact"]
    simulated = run(*arguments)
    monkeypatch.setattr(pipeline, "SLOW_DENSE_BITS", 0)
    known = run(*arguments)
    assert known["error_per_round"] is None is not simulated["error_per_round"]
    for name in ("fidelity", "bare_fidelity", "verdict"):
        assert known[name] == pytest.approx(simulated[name])
    other = run("model.npz", "--noise", "bit_flip:0.2", "--exact")
    assert other["fidelity"] == pytest.approx(1 - 2 / 3 * binom.sf(1, 3, 0.2))
    assert run("model.npz", "--rounds", "2", "--exact")["rounds"] == 2


def test_a_noise_that_aer_is_slow_to_sample_runs_exactly(capsys):
    command = ["run", "--code", "repetition:8", "--noise", "collective_dephasing:0.05", "--json"]
    assert main(command) == 0
    out, err = capsys.readouterr()
    found = json.loads(out)
    assert "so the run is exact" in err
    assert (found["fidelity"], found["stderr"]) == (pytest.approx(found["circuit_fidelity"]), 0)


def test_a_run_names_the_objective_of_its_model(run, capsys):
    train(codes.repetition(3), noise.bit_flip(0.1), objective="worst_state").save("worst.npz")
    assert run("worst.npz", "--exact")["circuit_objective_fidelity"] == pytest.approx(0.972)
    assert main(["run", "worst.npz", "--exact"]) == 0
    assert "worst state; the other figures are means" in capsys.readouterr().out


def test_tomography_takes_its_flags_and_its_record_is_a_saved_result(run, tmp_path):
    flags = ["--part", "corrector", "--inputs", "logical", "--rounds", "2", "--exact"]
    found = run(
        "model.npz", "--noise", "bit_flip:0.1", *flags, "--job", "t.json", "--plot", "t.png"
    )
    assert (found["experiment"], found["num_circuits"], found["p_value"]) == ("tomography", 108, 1)
    assert found["fidelity"] == pytest.approx(1 - 2 * 0.028 * 0.972 * 2 / 3)
    assert load_tomography("t.json").fidelity == found["fidelity"]
    assert (tmp_path / "t.png").exists()


def test_tomography_of_a_part_needs_no_idle_window_on_a_device(run):
    command = ["circuits.npz", "--backend", "fake_manila", "--part", "encoder", "--shots", "500"]
    raw, mitigated = run(*command), run(*command, "--mitigate-readout")
    assert raw["wait"] is None
    assert raw["p_value"] < 1e-6
    assert mitigated["leakage"] < raw["leakage"] / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--experiment", "memory", "--part", "encoder"], "--part cannot be used with the memory"),
        (["--part", "corector"], "Did you mean 'corrector'"),
        (["--inputs", "code"], "--inputs must be"),
        (["--experiment", "tomography", "--rounds", "1,2"], "--rounds takes one number"),
    ],
)
def test_options_that_do_not_suit_tomography_are_refused(capsys, options, message):
    assert main(["run", "model.npz", *options]) == 2
    assert message in capsys.readouterr().err
