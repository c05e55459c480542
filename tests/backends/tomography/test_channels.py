import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import quantum_info as qi
from qiskit_aer import AerSimulator
from qiskit_experiments.framework import ExperimentData
from qiskit_experiments.library.tomography import ProcessTomographyAnalysis

from qiskit_qgvl import TooLargeError, codes, noise, to_circuits, train
from qiskit_qgvl.backends import idle_noise, process_tomography, stabilizer_channel
from qiskit_qgvl.backends.tomography import transfer
from qiskit_qgvl.studies import plot_ptm
from qiskit_qgvl.studies.plots.style import new_figure


def largest_score(result, channel):
    gaps = abs(result.ptm - transfer.transfer_matrix(channel))
    return (gaps / np.maximum(result.ptm_stderr, 1e-9)).max()


@given(st.integers(1, 2), st.integers(1, 3), st.integers(0, 1000))
def test_transfer_matrices_follow_their_definition(inputs, outputs, seed):
    channel = qi.random_quantum_channel(2**inputs, 2**outputs, seed=seed)
    matrix = transfer.transfer_matrix(channel)
    np.testing.assert_allclose(transfer.choi_matrix(matrix), qi.Choi(channel).data, atol=1e-12)
    if inputs == outputs:
        np.testing.assert_allclose(matrix, qi.PTM(channel).data, atol=1e-12)
    expected = [
        [
            qi.DensityMatrix.from_label(state).evolve(channel).expectation_value(qi.Pauli(label))
            for label in transfer.labels("YIZ", outputs)
        ]
        for state in transfer.labels("1-rl", inputs)
    ]
    found = transfer.expectation_values(matrix, "1-rl", "YIZ")
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_the_corrector_matches_the_network_and_not_its_mirror_image(skewed_model, skewed_circuits):
    result = process_tomography(
        skewed_circuits, AerSimulator(), part="corrector", shots=1024, seed=1
    )
    network = qi.Kraus(skewed_model.network.to_channel())
    mirrored = qi.Kraus([qi.Operator(k).reverse_qargs().data for k in network.data])
    np.testing.assert_allclose(result.exact.data, qi.Choi(network).data, atol=1e-7)
    assert 0.9 < result.deviation < 1.1
    assert largest_score(result, network) < 5.5
    assert largest_score(result, mirrored) > 15
    assert result.choi.is_cp()
    assert np.linalg.norm((result.choi - result.exact).data) < np.linalg.norm(result.ptm_stderr)
    assert result.p_value > 0.01
    assert result.fidelity == pytest.approx(result.exact_fidelity, abs=4 * result.stderr)


def test_the_encoder_matches_the_codewords_and_the_librarys_own_analysis(skewed_circuits):
    result = process_tomography(skewed_circuits, "aer", part="encoder", seed=1)
    assert result.choi.dim == (2, 8)
    assert largest_score(result, qi.Kraus([skewed_circuits.code.codewords])) < 5
    experiment, rows = result.experiment_data.experiment, result.experiment_data.data()
    assert [c.metadata for c in experiment.circuits()] == [row["metadata"] for row in rows]
    again = ExperimentData()
    again.add_data(rows)
    library = ProcessTomographyAnalysis()
    states = library.run(again).analysis_results("state", dataframe=True)
    np.testing.assert_allclose(result.choi.data, states.iloc[0].value.data, atol=1e-9)


def test_an_idle_window_comes_before_the_decoder(skewed_model, skewed_circuits):
    wait = skewed_model.noise
    result = process_tomography(skewed_circuits, "aer", part="decoder", noise=wait, seed=1)
    logical = qi.Kraus([skewed_model.code.codewords]).compose(qi.SuperOp(result.exact))
    assert qi.average_gate_fidelity(logical) == pytest.approx(skewed_model.fidelity)
    assert 0.7 < result.deviation < 1.3


def test_the_logical_fidelity_is_unbiased_with_an_honest_error(skewed_model, skewed_circuits):
    results = [process_tomography(skewed_circuits, "aer", shots=100, seed=s) for s in range(16)]
    assert results[0].exact_fidelity == pytest.approx(skewed_model.fidelity)
    scores = np.array([(r.fidelity - skewed_model.fidelity) / r.stderr for r in results])
    assert abs(scores.mean()) < 0.9
    assert 0.5 < scores.std() < 1.5
    assert "measured fidelity" in str(results[0])


def test_a_fidelity_above_one_is_not_clipped_and_says_so(flip_circuits):
    options = {"noise": noise.bit_flip(0), "shots": 50}
    results = [process_tomography(flip_circuits, "aer", seed=s, **options) for s in range(6)]
    best, worst = (pick(results, key=lambda result: result.fidelity) for pick in (max, min))
    assert best.fidelity == pytest.approx((np.trace(best.ptm) / 2 + 1) / 3)
    assert worst.fidelity < 1 < best.fidelity
    assert "fidelity is above 1" in str(best)
    assert worst.summary()["caveats"] == []


def test_two_logical_qubits_keep_their_order(skewed_model):
    model = train(codes.from_stabilizers(["XZZ"]), skewed_model.noise, seed=1)
    result = process_tomography(to_circuits(model, method="unitary"), "aer", seed=1)
    assert result.fidelity == pytest.approx(model.fidelity, abs=4 * result.stderr)
    assert result.fidelity == pytest.approx((np.trace(result.ptm) / 4 + 1) / 5)
    assert 0.7 < result.deviation < 1.3


def test_a_device_routes_the_part_and_adds_its_idle_noise(uneven_device, flip_circuits):
    device = uneven_device(3)
    options = {"part": "encoder", "delay": 40e-6, "seed": 1}
    routed = process_tomography(flip_circuits, device, qubits=[0, 2, 1], **options)
    assert 0.7 < routed.deviation < 1.3
    device = uneven_device(3, coupling="all")
    result = process_tomography(flip_circuits, device, qubits=[0, 2, 1], **options)
    encoder = qi.Kraus([flip_circuits.code.codewords])
    assert (
        largest_score(result, encoder.compose(idle_noise(device, [0, 2, 1], 40e-6).to_channel()))
        < 5
    )


def test_the_stabilizer_channel_is_majority_vote():
    channel = stabilizer_channel(codes.repetition(3), noise.bit_flip(0.1))
    assert channel.is_cptp()
    for label in transfer.labels("01", 3):
        winner = "111" if label.count("1") > 1 else "000"
        assert qi.DensityMatrix.from_label(label).evolve(channel) == qi.DensityMatrix.from_label(
            winner
        )


def test_bad_requests_are_refused(flip_circuits, uneven_device):
    with pytest.raises(ValueError, match="Did you mean 'corrector'"):
        process_tomography(flip_circuits, "aer", part="corector")
    with pytest.raises(ValueError, match="idle window must be given"):
        process_tomography(flip_circuits, uneven_device())
    wide = to_circuits(train(codes.repetition(5), noise.bit_flip(0.1)), method="unitary")
    with pytest.raises(TooLargeError, match="248832 circuits"):
        process_tomography(wide, "aer", part="corrector")


def kept_map(channel):
    """The repetition code that keeps only runs without a syndrome, by projecting on the code."""
    words = codes.repetition(3).codewords
    return qi.SuperOp(qi.Kraus([words]).compose(channel.to_channel(3)).compose(qi.Kraus([words.T])))


def test_the_kept_map_is_not_renormalised_for_each_input(detecting):
    damping = noise.amplitude_damping(0.3)
    result = process_tomography(detecting(damping), "aer", seed=1)
    kept = 0.7**3 + 0.3**3
    assert result.exact_acceptance == pytest.approx((1 + kept) / 2)
    assert result.exact_fidelity == pytest.approx(
        (1 + 0.7**3 + 0.7**1.5 + 0.3**3 / 2) / 1.5 / (1 + kept)
    )
    assert largest_score(result, kept_map(damping)) < 4
    assert result.ptm[0, 3] == pytest.approx((1 - kept) / 2, abs=0.01)
    assert np.trace(result.choi.data) == pytest.approx(2 * result.acceptance)
    assert result.summary()["acceptance"] == result.acceptance
    assert str(result).count("at acceptance 0.68") == 2
    assert "depending on the logical state" in str(result)
    assert "acceptance 0.68" in plot_ptm(result, ax=new_figure()[1][0]).get_title()
    data = result.experiment_data
    table = data.analysis_results("state", dataframe=True)
    for estimate in (result, data, table, table.iloc[0]):
        with pytest.raises(
            ValueError, match=r"kept 0.68. of its shots, so it is the map of the kept"
        ):
            noise.from_measured(estimate)


def test_the_kept_map_is_the_librarys_conditional_fit(detecting):
    result = process_tomography(detecting(noise.amplitude_damping(0.3)), "aer", seed=1)
    again, analysis = ExperimentData(), ProcessTomographyAnalysis()
    again.add_data(result.experiment_data.data())
    analysis.set_options(rescale_trace=False)
    states = analysis.run(again).analysis_results("state", dataframe=True)
    (kept,) = states[states["conditional_circuit_outcome"] == 0].value
    np.testing.assert_allclose(result.choi.data, kept.data, atol=1e-9)


def test_tomography_that_keeps_no_shot_says_so(detecting):
    always = noise.correlated({"IXI": 1.0})
    with pytest.raises(ValueError, match="kept no shot"):
        process_tomography(detecting(), "aer", noise=always, shots=20)
