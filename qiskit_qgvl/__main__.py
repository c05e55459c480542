"""``python -m qiskit_qgvl`` is the ``qgvl`` command."""

from qiskit_qgvl.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
