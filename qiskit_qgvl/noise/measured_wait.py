"""Idle noise as it was measured on a device: a noise that carries its figures, and its file.

The figures follow from each qubit's Pauli transfer matrix ``R`` after idling for ``delay``:
``R[Z, Z] = exp(-delay / T1)``, and the coherence is multiplied by
``exp(-delay / T2 + i * angle)``, where the angle is that of an RZ.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.noise.base import Noise, abridged, from_record, restores, to_record
from qiskit_qgvl.support import checks
from qiskit_qgvl.support.archive import read_archive, write_archive
from qiskit_qgvl.support.files import StrPath
from qiskit_qgvl.support.printing import Rows, Tabulated

KIND = "measured_wait"
FORMAT_VERSION = 1

# A figure is told from zero, so that it has an inverse or a logarithm, at this many errors.
_RESOLVED = 2


class MeasuredValue(NamedTuple):
    """A measured figure, one standard error of its shot noise, and what the calibration states.

    Attributes:
        value: The figure, or NaN where the shots do not resolve it.
        stderr: Its standard error, or NaN likewise.
        stated: The calibration's figure, or None if it has none.
    """

    value: float
    stderr: float
    stated: float | None = None

    def text(self, unit: str, scale: float = 1.0) -> str:
        """Write the value with its error, and the calibration's figure if there is one.

        Args:
            unit: The name of the unit to write them in.
            scale: The factor from the stored unit to that one, such as 1e6 from seconds to "us".

        Returns:
            A text such as ``"210 +/- 12 us (stated 200)"``.
        """
        value, error = self.value * scale, self.stderr * scale
        text = "unresolved"
        if error > 0:
            digits = max(0, 1 - math.floor(math.log10(error)))
            text = f"{value:.{digits}f} +/- {error:.{digits}f} {unit}"
        return text + ("" if self.stated is None else f" (stated {self.stated * scale:.3g})")


def coherence(ptm: Array) -> Array:
    """Return the factor by which one-qubit transfer matrices multiply ``<1|rho|0>``.

    Its size is what dephasing and decay leave, and its angle is the rotation about Z. ``ptm`` may
    have leading axes, and its last two are in the order I, X, Y, Z.
    """
    return (ptm[..., 1, 1] + ptm[..., 2, 2] + 1j * (ptm[..., 2, 1] - ptm[..., 1, 2])) / 2


def _lifetime(left: float, error: float, delay: float, stated: float | None) -> MeasuredValue:
    """Return the time in which a decay that leaves ``left`` after ``delay`` falls to 1/e.

    That is ``T = -delay / log(left)``, and its error follows to first order from that of ``left``.
    """
    if min(left, 1 - left) <= _RESOLVED * error:
        return MeasuredValue(math.nan, math.nan, stated)
    time = -delay / math.log(left)
    return MeasuredValue(time, time**2 / delay * error / left, stated)


class MeasuredNoise(Noise, Tabulated):
    """What ``measure_noise`` returns: a noise, with what was measured beside the calibration.

    Qubit ``i`` of the noise, and entry ``i`` of each list, is the physical qubit ``qubits[i]``.
    """

    @property
    def settings(self) -> Mapping[str, Any]:
        """What was run."""
        return self.parameters["settings"]

    @property
    def qubits(self) -> tuple[int, ...]:
        """The physical qubits."""
        return tuple(self.settings["qubits"])

    @property
    def ptm(self) -> Array:
        """Each qubit's Pauli transfer matrix with its neighbours in |0>, not yet made physical."""
        return self.parameters["ptm"]

    @property
    def ptm_stderr(self) -> Array:
        """The standard error of each entry."""
        return self.parameters["ptm_stderr"]

    def _coherences(self) -> list[tuple[complex, float, float]]:
        pairs = zip(coherence(self.ptm).tolist(), self.parameters["coherence_stderr"], strict=True)
        return [(factor, along, across) for factor, (along, across) in pairs]

    @property
    def t1(self) -> list[MeasuredValue]:
        """The T1 in seconds that explains how much of each qubit's Z is left."""
        rows = zip(self.ptm[:, 3, 3], self.ptm_stderr[:, 3, 3], self.settings["t1"], strict=True)
        return [_lifetime(float(z), float(e), self.settings["delay"], t1) for z, e, t1 in rows]

    @property
    def t2(self) -> list[MeasuredValue]:
        """The T2 that explains how much coherence is left. A calibration's is from a Hahn echo."""
        rows = zip(self._coherences(), self.settings["t2"], strict=True)
        return [_lifetime(abs(c), e, self.settings["delay"], t2) for (c, e, _), t2 in rows]

    @property
    def turn(self) -> list[MeasuredValue]:
        """Each qubit's rotation about Z, in radians. f Hz of detuning give ``-2 pi f delay``."""
        return [
            MeasuredValue(float(np.angle(c)), e / abs(c))
            if abs(c) > _RESOLVED * e
            else MeasuredValue(math.nan, math.nan)
            for c, _, e in self._coherences()
        ]

    @property
    def zz(self) -> dict[tuple[int, int], MeasuredValue]:
        """The ZZ in Hz of each coupler, by its physical qubits."""
        return {(a, b): MeasuredValue(*figures) for a, b, *figures in self.parameters["zz"]}

    def summary(self) -> dict[str, Any]:
        """Return the figures and settings as JSON data, with None for an unresolved figure.

        Returns:
            The settings; ``t1``, ``t2``, ``turn`` (the rotation about Z) and ``zz``, each a list of
            ``value``, ``stderr`` and ``stated``; ``moved``, as in ``from_measured``, for each
            qubit; and the ``noise`` as text.
        """

        def plain(reading: MeasuredValue) -> dict[str, float | None]:
            return {
                k: None if v is None or math.isnan(v) else v for k, v in reading._asdict().items()
            }

        return {
            **self.settings,
            **{name: list(map(plain, getattr(self, name))) for name in ("t1", "t2", "turn")},
            "zz": [{"qubits": list(pair), **plain(shift)} for pair, shift in self.zz.items()],
            "moved": self.parameters["moved"],
            "noise": repr(self),
        }

    def save(self, path: StrPath) -> None:
        """Write an ``.npz`` file for ``noise.load_measured`` and for ``--noise``.

        Args:
            path: The file, which is replaced if it exists.

        Raises:
            OSError: If it cannot be written. A file that was there is left as it was.
        """
        write_archive(path, "noise", FORMAT_VERSION, {"noise": to_record(self)})

    def _table(self) -> tuple[str, Rows]:
        settings = self.settings
        rows = [
            ("idle window", settings["wait"]),
            ("shots", f"{settings['shots']} on each of {settings['num_circuits']} circuits"),
        ]
        for qubit, t1, t2, turn in zip(self.qubits, self.t1, self.t2, self.turn, strict=True):
            times = f"T1 {t1.text('us', 1e6)}, T2 {t2.text('us', 1e6)}"
            rows.append((f"qubit {qubit}", f"{times}, Z rotation {turn.text('rad')}"))
        rows += [(f"ZZ {a}-{b}", shift.text("kHz", 1e-3)) for (a, b), shift in self.zz.items()]
        moved = max(self.parameters["moved"])
        rows.append(("made physical", f"which moved a qubit's channel by at most {moved:.2g}"))
        rows += [("caution", text) for text in settings["caveats"]]
        simulated = " (simulated)" if settings["simulated"] else ""
        return f"Noise measured on {settings['backend']}{simulated}", rows


@restores(KIND)
def measured_wait(
    channel: Noise,
    ptm: Array,
    ptm_stderr: Array,
    coherence_stderr: Sequence[Sequence[float]],
    moved: Sequence[float],
    zz: Sequence[Sequence[Any]],
    settings: Mapping[str, Any],
) -> MeasuredNoise:
    """Return a channel with the measurement that it came from.

    The arguments become the ``parameters`` of the noise. ``coherence_stderr`` has two errors for
    each qubit, along its coherence and across it. Each row of ``zz`` is two physical qubits and the
    fields of a ``MeasuredValue``.
    """
    count, parameters = len(settings["qubits"]), dict[str, Any](channel=channel)
    for name, given in (("ptm", ptm), ("ptm_stderr", ptm_stderr)):
        matrices = parameters[name] = np.array(checks.finite_array(name, given).real)
        if matrices.shape != (count, 4, 4):
            raise ValueError(f"{name} must have the shape {count, 4, 4}, got {matrices.shape}")
        matrices.flags.writeable = False
    parameters["coherence_stderr"] = list(map(list, coherence_stderr))
    parameters |= {"moved": list(moved), "zz": list(map(list, zz)), "settings": dict(settings)}
    factors, digest = channel.factors(count), abridged(parameters, qubit=count)
    shown = f"{settings['backend']}, {settings['wait']}, {digest}"
    return MeasuredNoise(KIND, parameters, lambda _: factors, count, shown)


def measured_qubits(noise: Noise, backend: str) -> tuple[int, ...] | None:
    """Return the physical qubits that a noise holds for, if it was measured on this backend.

    A mixture or a sequence holds for those of its measured parts, which must agree.
    """
    if noise.kind in ("mixture", "sequence"):
        each = (measured_qubits(part, backend) for part in noise.parameters["noises"])
        found = sorted(set(filter(None, each)))
        if len(found) > 1:
            raise ValueError(
                f"the parts of the noise were measured on different qubits of {backend}: "
                f"{' and '.join(map(str, found))}. Say which to use, with qubits= or --layout."
            )
        return found[0] if found else None
    here = isinstance(noise, MeasuredNoise) and noise.settings["backend"] == backend
    return tuple(noise.parameters["settings"]["qubits"]) if here else None


def load_measured(path: StrPath) -> MeasuredNoise:
    """Read the noise that ``backends.measure_noise`` gave and its ``save`` wrote.

    Args:
        path: The ``.npz`` file.

    Returns:
        The noise, with its measured ``t1``, ``t2``, ``turn`` and ``zz``.

    Raises:
        OSError: If the file cannot be read.
        ValueError: If it is damaged, holds something else, or is from a newer release.

    Example:
        >>> from qiskit_qgvl.backends import measure_noise, simple_device
        >>> found = measure_noise(simple_device(1, t1=200e-6), [0], 30e-6, seed=1)
        >>> found.save("noise.npz")
        >>> load_measured("noise.npz") == found
        True
    """
    with read_archive(path, "noise", FORMAT_VERSION) as content:
        noise = from_record(content["noise"])
        if not isinstance(noise, MeasuredNoise):
            raise ValueError(f"it holds {noise!r}, and no measurement")
        str(noise)  # This reads every figure, so that damage shows here.
        return noise
