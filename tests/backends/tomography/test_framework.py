"""``CorrectorTomography`` alone, and inside the composite experiments of qiskit-experiments."""

import json

import numpy as np
import pytest
from qiskit.exceptions import QiskitError
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_experiments.framework import BatchExperiment, ExperimentEncoder, ParallelExperiment
from qiskit_experiments.library import ProcessTomography, StateTomography
from qiskit_ibm_runtime import Sampler
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_qgvl import noise, to_circuits
from qiskit_qgvl.backends import CorrectorTomography, process_tomography


def values(data, name):
    data.block_for_results()
    assert not data.errors()
    return data.analysis_results(name, dataframe=True)


def assert_near(estimate, expected):
    assert 0 < estimate.std_dev < 0.02
    assert estimate.nominal_value == pytest.approx(expected, abs=4 * estimate.std_dev)


def test_alone_it_gives_what_process_tomography_does(lopsided):
    options = {"part": "corrector", "inputs": "logical", "noise": lopsided.noise}
    experiment = CorrectorTomography(lopsided, **options)
    assert isinstance(experiment, ProcessTomography)
    assert len(experiment.circuits()) == 108
    data = experiment.run(AerSimulator(), shots=500, seed_simulator=1)
    expected = process_tomography(lopsided, "aer", shots=500, seed=1, **options)
    fidelity = values(data, "fidelity").iloc[0]
    assert (fidelity.value.n, fidelity.value.s) == (expected.fidelity, expected.stderr)
    assert fidelity.exact == pytest.approx(lopsided.corrector_fidelity)
    assert values(data, "p_value").iloc[0].value == expected.p_value
    assert values(data, "state").iloc[0].value == expected.choi
    assert data.figure(0).figure.axes[2].get_title() == "difference"
    assert CorrectorTomography.result_of(data).summary() == expected.summary()
    json.dumps(data.metadata, cls=ExperimentEncoder)


@pytest.mark.parametrize("backend_run", [True, False])
def test_a_batch_holds_each_fidelity_and_figure(lopsided, detecting, flip_model, backend_run):
    feed_forward = to_circuits(flip_model, feed_forward=True, seed=1)
    earlier = process_tomography(lopsided, "aer", shots=1).experiment_data.experiment
    parts = [earlier, CorrectorTomography(detecting()), CorrectorTomography(feed_forward)]
    other = StateTomography(lopsided.encoder, measurement_indices=[0])
    data = BatchExperiment([*parts, other], AerSimulator()).run(shots=1000, backend_run=backend_run)
    expected = [lopsided.fidelity, detecting().fidelity, flip_model.fidelity]
    for found, fidelity in zip(values(data, "fidelity").value, expected, strict=True):
        assert found.nominal_value == pytest.approx(fidelity, abs=6 * found.std_dev)
    assert values(data, "acceptance").value.iloc[1].n == pytest.approx(0.73, abs=0.04)
    assert len(data.figure_names) == 3


def test_in_parallel_each_has_its_own_qubits_and_noise(lopsided, detecting):
    model = NoiseModel()
    model.add_readout_error([[0.9, 0.1], [0.2, 0.8]], [5])
    parts = [
        CorrectorTomography(detecting(), qubits=[0, 2, 1]),
        CorrectorTomography(lopsided, qubits=[5, 3, 4], mitigate_readout=True),
    ]
    both = ParallelExperiment(parts, AerSimulator(noise_model=model), flatten_results=False)
    data = both.run(shots=2000, seed_simulator=1, backend_run=True).block_for_results()
    first, second = data.child_data()
    assert_near(values(first, "fidelity").value.iloc[0], detecting().fidelity)
    assert_near(values(second, "fidelity").value.iloc[0], lopsided.fidelity)
    result = CorrectorTomography.result_of(second)
    assert result.settings["readout_errors"] == [pytest.approx([0.1, 0.2])]
    assert result.p_value > 0.01
    with pytest.raises(ValueError, match="map of the kept runs"):
        noise.from_measured(first)
    with pytest.raises(ValueError, match="one of child_data"):
        CorrectorTomography.result_of(data)


@pytest.mark.parametrize("options", [{"seed_simulator": 1}, {}])
def test_a_sampler_never_gives_correlated_shots_silently(lopsided, capsys, options):
    """Seeded, IBM's Sampler gives each circuit of a simulation the same random numbers."""
    batch = BatchExperiment([CorrectorTomography(lopsided)], AerSimulator())
    data = batch.run(shots=500, **options)
    caveats = values(data, "fidelity").iloc[0].caveats
    outcomes = np.array([[int(shot, 2) for shot in row["memory"]] for row in data.data()])
    correlation = np.corrcoef(outcomes[[1, 2]])[0, 1]
    assert (correlation > 0.5) == any("correlated" in caveat for caveat in caveats)
    assert (correlation > 0.5) == ("correlated" in capsys.readouterr().err)


@pytest.mark.parametrize(("shots", "shared"), [(2113, False), (2114, True)])
def test_one_job_of_many_branching_shots_is_said_to_share_numbers(flip_model, shots, shared):
    experiment = CorrectorTomography(to_circuits(flip_model, feed_forward=True, seed=1))
    data = BatchExperiment([experiment], AerSimulator()).run(shots=shots, backend_run=True)
    assert shared == ("share random numbers" in str(values(data, "fidelity").iloc[0].caveats))


def test_a_snapshot_runs_it_in_a_batch_as_alone(flip_circuits):
    manila = FakeManilaV2()
    experiment = CorrectorTomography(
        flip_circuits, manila, delay=10e-6, echo=True, qubits=[1, 0, 2]
    )
    alone = values(experiment.run(seed_simulator=1), "fidelity").iloc[0]
    data = BatchExperiment([experiment], manila).run(shots=4096, seed_simulator=1, backend_run=True)
    batched = values(data, "fidelity").iloc[0]
    assert batched.value.n == pytest.approx(alone.value.n, abs=0.04)
    assert alone.caveats == []
    assert "without the ZZ" in batched.caveats[0]


def test_hardware_gets_native_circuits_and_post_selects_on_the_right_bits(cloud, detecting):
    manila = cloud.service.backend("ibm_manila")
    experiment = CorrectorTomography(detecting(), manila, delay=0, qubits=[1, 0, 2])

    data = experiment.run(sampler=Sampler(manila), shots=500)
    assert_near(values(data, "fidelity").value.iloc[0], 1)
    assert values(data, "acceptance").value.iloc[0].n == 1


def test_what_cannot_run_is_refused_by_name(flip_circuits):
    with pytest.raises(QiskitError, match="no backend"):
        CorrectorTomography(flip_circuits).run()
    with pytest.raises(ValueError, match="3 wires, but qubits names 2"):
        CorrectorTomography(flip_circuits, qubits=[0, 1])
    with pytest.raises(ValueError, match="Did you mean 'corrector'"):
        CorrectorTomography(flip_circuits, part="corector")
    experiment = CorrectorTomography(flip_circuits, "aer")
    experiment.set_experiment_options(basis_indices=[([0], [0])])
    with pytest.raises(ValueError, match="no basis_indices"):
        experiment.run()


def test_feed_forward_is_refused_in_a_parallel_experiment_only(flip_model):
    part = CorrectorTomography(to_circuits(flip_model, feed_forward=True, seed=1))
    with pytest.raises(ValueError, match="ParallelExperiment cannot hold feed-forward"):
        ParallelExperiment([part], AerSimulator()).run()
    data = BatchExperiment([part], AerSimulator()).run(shots=50, analysis=None)
    assert len(data.block_for_results().data()) == 12
