"""Putting circuits on a backend: choosing qubits, routing, scheduling, noise, running."""
