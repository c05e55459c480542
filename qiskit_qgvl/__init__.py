"""Learn measurement-free quantum error correction and compile it to Qiskit circuits."""
