"""The one-qubit rotations around a decoder of Pauli corrections, which cost no two-qubit gate."""

from typing import NamedTuple

import numpy as np

from qiskit_qgvl.codes.local_equivalence import Form
from qiskit_qgvl.core.channels import Channel, Kraus
from qiskit_qgvl.core.linalg import Array, dagger
from qiskit_qgvl.stabilizer.pauli_noise import is_pauli
from qiskit_qgvl.synthesis.structured.corrections import Corrections
from qiskit_qgvl.training.rotated import rotated_decoder
from qiskit_qgvl.training.unencoded import Rotations, as_channel, side_by_side, undoing_rotations


class Decoding(NamedTuple):
    """A decoder that inverts ``form``, with ``corrections`` between its gates and its change.

    ``channel`` is the noise as the stabilizer code sees it behind the gates of both forms.
    """

    form: Form
    channel: Channel
    corrections: Corrections


def _rotated(plain: Decoding, before: Rotations, after: Array | None = None) -> Decoding:
    """Add a rotation of each physical qubit before a decoder, and a logical one after it."""
    form, n = plain.form, plain.form.group.n
    gates = form.gates or [np.eye(2)] * n
    form = form._replace(gates=[g @ dagger(u) for g, u in zip(gates, before, strict=True)])
    channel = whole = plain.channel + as_channel(before, range(n))
    if after is not None:
        undone = dagger(after)
        form = form._replace(change=undone if form.change is None else undone @ form.change)
        # The fidelity is the same with the logical rotation before the noise.
        words = form.group.codewords()
        logical = np.eye(2**n) + words @ (after - np.eye(len(after))) @ dagger(words)
        whole = (Kraus(logical[None], tuple(range(n))), *channel)
    return Decoding(form, channel, Corrections.of(form.group, whole))


def plain_decoding(form: Form, noise: Channel) -> Decoding:
    """Return the decoding without rotations."""
    wires, back = range(len(form.gates)), tuple(map(dagger, form.gates))
    channel = (*as_channel(form.gates, wires), *noise, *as_channel(back, wires))
    return Decoding(form, channel, Corrections.of(form.group, channel))


def best_decoding(form: Form, noise: Channel) -> Decoding:
    """Return the best of no rotations, undoing each qubit's own, and the stabilizer decoder's."""
    best = plain = plain_decoding(form, noise)
    group, channel = form.group, plain.channel
    if all(map(is_pauli, channel)):
        return plain

    def gains(infidelity: float) -> bool:
        return infidelity < best.corrections.infidelity - best.corrections.blur

    undo = undoing_rotations(channel, group.n)
    if as_channel(undo, range(group.n)):
        undone = _rotated(plain, undo)
        best = undone if gains(undone.corrections.infidelity) else best
    usual, d = rotated_decoder(group, channel, group.codewords()), 2**form.code.k
    if gains(usual.failure * d / (d + 1)):
        after = side_by_side(usual.after)
        best = _rotated(plain, usual.before, None if (after == np.eye(d)).all() else after)
    return best
