import numpy as np
import pytest

from qiskit_qgvl import codes, noise, train
from qiskit_qgvl.core.linalg import dagger, gram, isometry_error, orthonormal_rows, random_isometry
from qiskit_qgvl.recovery import ascent, single_precision
from qiskit_qgvl.recovery.problem import Problem

DAMPING = noise.amplitude_damping(0.1)


def dense(n, k=1):
    return codes.from_codewords(random_isometry(2**n, 2**k, np.random.default_rng(n)))


def real(n):
    return codes.from_codewords(np.linalg.qr(np.random.default_rng(0).normal(size=(2**n, 2)))[0])


def with_a_parity(n):
    """A code on the strings of even weight, which damping splits into two large blocks."""
    words = np.zeros((2**n, 2), complex)
    words[np.bitwise_count(np.arange(2**n)) % 2 == 0] = dense(n - 1).codewords
    return codes.from_codewords(words)


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_rows_become_orthonormal_as_in_a_qr_decomposition(dtype):
    parts = np.random.default_rng(1).normal(size=(2, 3, 75, 150))
    matrix = (parts[0] + 1j * parts[1] if np.dtype(dtype).kind == "c" else parts[0]).astype(dtype)
    accuracy = 100 * np.finfo(dtype).eps
    np.testing.assert_allclose(gram(matrix), matrix @ dagger(matrix), atol=100 * accuracy)
    q, r = np.linalg.qr(dagger(matrix))
    found = orthonormal_rows(matrix)
    assert found.dtype == dtype
    np.testing.assert_allclose(
        found, dagger(q * np.sign(r.diagonal(0, 1, 2))[:, None]), 0, accuracy
    )


@pytest.mark.parametrize(
    ("code", "source"),
    [
        (dense(7), DAMPING),
        (dense(5, 3), DAMPING),
        (real(7), noise.bit_flip(0.1)),
        (with_a_parity(8), DAMPING),
        (dense(7), noise.depolarizing(1e-5)),
        (dense(7), noise.per_qubit([DAMPING] * 2 + [noise.bit_flip(0)] * 5)),
        (dense(7), noise.bit_flip(0)),
    ],
)
def test_single_precision_steps_end_where_exact_ones_do(monkeypatch, code, source):
    model = train(code, source)
    monkeypatch.setattr(single_precision, "SMALL", np.inf)
    exact = train(code, source)
    assert model.converged
    assert model.fidelity <= exact.bound
    assert exact.fidelity <= model.bound <= model.fidelity + 1e-6
    assert model.history[-1] == model.fidelity
    assert np.diff(model.history, prepend=0).min() > -1e-14
    assert model.evaluate(source) == pytest.approx(model.fidelity, abs=1e-13)


def test_a_dense_code_needs_no_exact_step(monkeypatch):
    monkeypatch.setattr(ascent.BlockAscent, "step", lambda _: pytest.fail("an exact step"))
    assert train(dense(7), DAMPING).converged


@pytest.mark.parametrize("steps", [0, 1, 3])
def test_the_estimate_is_just_under_a_recovery_that_preserves_trace(steps):
    (blocks,) = Problem(with_a_parity(8).codewords, DAMPING.factors(8)).blocks()
    found = single_precision.SinglePrecisionAscent(blocks)
    for _ in range(steps):
        found.step()
    estimate, columns = found.loss, found.columns
    assert len(columns) == 2
    assert 0 < estimate - found.loss < 2e-7
    for part in columns:
        assert isometry_error(dagger(part.reshape(blocks.size, -1))) < 1e-14


def test_a_run_that_stops_among_single_precision_steps_has_exact_figures():
    def stop(progress):
        if progress.step == 2:
            raise StopIteration

    stopped, best = train(dense(7), DAMPING, callback=stop), train(dense(7), DAMPING)
    assert stopped.steps == 2
    assert stopped.fidelity == stopped.history[-1] < best.fidelity <= stopped.bound
    assert stopped.evaluate(DAMPING) == pytest.approx(stopped.fidelity, abs=1e-13)


def test_exact_steps_take_over_if_a_single_precision_one_breaks_down(monkeypatch):
    def fail(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(single_precision._Graded, "after", fail)
    assert train(dense(7), DAMPING).converged
