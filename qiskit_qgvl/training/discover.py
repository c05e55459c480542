"""Learning the code too: the search over encoder and recovery together."""


import numpy as np

from qiskit_qgvl.codes.code import learned_code
from qiskit_qgvl.core.linalg import random_isometry
from qiskit_qgvl.core.seesaw import SeeSaw
from qiskit_qgvl.noise.custom import as_noise
from qiskit_qgvl.support import checks
from qiskit_qgvl.training.model import recovery_model
from qiskit_qgvl.training.options import MAX_STEPS
from qiskit_qgvl.training.recovery import optimal_recovery
from qiskit_qgvl.training.restarts import best_of


def discover(n, noise, *, k=1, restarts=None, start=None, seed=None, callback=None):
    """Learn a code and its corrector."""
    channel = as_noise(noise).factors(n)
    rng = np.random.default_rng(checks.seed(seed))
    d, side = 2**k, 2**n
    starts = (
        [random_isometry(side, d, rng), random_isometry(d * side, side, rng)]
        for _ in range(restarts or 8)
    )
    ascent = best_of(SeeSaw(channel, d), starts, max_steps=MAX_STEPS)
    code = learned_code(ascent.parameters[0])
    recovery = optimal_recovery(code.codewords, channel, start=ascent.parameters[1])
    return recovery_model(code, as_noise(noise), recovery, {})
