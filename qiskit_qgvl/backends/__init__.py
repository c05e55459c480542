"""Running circuits on Aer, on device snapshots and on IBM hardware."""

from qiskit_qgvl.backends.devices import idle_noise, simple_device
from qiskit_qgvl.backends.names import get_backend

__all__ = ["get_backend", "idle_noise", "simple_device"]
