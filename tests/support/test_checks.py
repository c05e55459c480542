import math

import numpy as np
import pytest

from qiskit_qgvl.support import checks, resources
from qiskit_qgvl.support.progress import reporter
from qiskit_qgvl.support.resources import TooLargeError


@pytest.mark.parametrize(
    ("check", "good", "bad", "wrong_type"),
    [
        (checks.probability, [0, 1, np.float32(0.5)], [-1e-9, 1.01, math.nan], ["0.1", True, 1j]),
        (checks.non_negative, [0, 1e300], [-1, math.inf, math.nan], [None]),
        (checks.positive, [1e-300], [0, math.inf, math.nan], [[1]]),
        (checks.integer, [0, np.int8(3)], [-1], [3.0, True, "3"]),
    ],
)
def test_numbers(check, good, bad, wrong_type):
    assert [check("x", value) for value in good] == good
    for values, error in ((bad, ValueError), (wrong_type, TypeError)):
        for value in values:
            with pytest.raises(error, match=r"^rate must be .*got"):
                check("rate", value)


def test_an_integer_too_large_for_a_float_is_a_bad_value():
    with pytest.raises(ValueError, match="rate must be a probability"):
        checks.probability("rate", 10**400)


def test_an_acceptance_is_a_fraction_of_the_runs():
    assert [checks.acceptance(value) for value in (1e-9, 0.7, 1)] == [1e-9, 0.7, 1.0]
    for value in (0, -0.1, 101, math.nan):
        with pytest.raises(ValueError, match=r"^acceptance must be .* at most 1, got [^%]*$"):
            checks.acceptance(value)
    with pytest.raises(ValueError, match=r"For 90%, write 0\.9$"):
        checks.acceptance(90)
    with pytest.raises(TypeError, match="acceptance must be a real number"):
        checks.acceptance("90%")


def test_a_choice_suggests_the_nearest():
    with pytest.raises(ValueError, match=r"one of sgd, radam; got 'Adam'\. Did you mean 'radam'"):
        checks.choice("optimizer", "Adam", ["sgd", "radam"])


def test_seeds():
    assert checks.seed(5) == 5
    assert checks.seed(np.random.default_rng(1)) == checks.seed(np.random.default_rng(1))
    assert len({checks.seed(None) for _ in range(3)}) > 1


def test_arrays_are_copied_and_real_where_they_can_be():
    given = np.ones(2, complex)
    copy = checks.finite_array("x", given)
    assert (copy.dtype, np.shares_memory(copy, given)) == (float, False)
    assert checks.finite_array("x", [1j]).dtype == complex
    with pytest.raises(ValueError, match="rectangular"):
        checks.finite_array("x", [[1], [1, 2]])


def test_a_callback_must_be_callable():
    with pytest.raises(TypeError, match="callback must be a function"):
        reporter(True)


def test_a_refusal_states_what_is_needed_and_what_there_is(monkeypatch):
    monkeypatch.setattr(resources, "available_memory", lambda: 2**30)
    resources.require_memory(2**30, "this")
    with pytest.raises(TooLargeError, match=r"this needs about 1\.5 GiB of memory, and 1 GiB is"):
        resources.require_memory(1.5 * 2**30, "this")
