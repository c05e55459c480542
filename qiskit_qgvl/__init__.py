"""Learn measurement-free quantum error correction, and compile it to Qiskit circuits.

``train`` takes a code from ``codes`` and a noise from ``noise``, and returns a ``Model`` with the
best recovery for them. ``to_circuits`` compiles that to Qiskit circuits, which ``backends`` runs.

To read the source, go on to ``_public.py``, which says in which file each public name is. The
``__init__.py`` of each folder describes its files. These are the folders of the two main calls:

- ``train``: ``training`` chooses a method, and ``recovery`` finds the optimal recovery.
- ``to_circuits``: ``synthesis`` searches for circuits, and ``circuits`` simulates and holds them.
- Below both, ``core`` has the dense linear algebra and ``stabilizer`` the algebra of Paulis.

"The paper" always means Ryuzaki and Mukai, "Quantum Global Variational Learning for Quantum Error
Correction", arXiv:2606.08592. A code has ``n`` physical and ``k`` logical qubits, and ``d = 2**k``.
A *wire* is a qubit of a circuit, counted from 0, whichever physical qubit it is later placed on.
"""

# Importing Qiskit takes a second, in which the command could not answer Ctrl-C. So nothing is
# imported here, not even ``typing``: type checkers know this constant by its name.
TYPE_CHECKING = False

if TYPE_CHECKING:
    from qiskit_qgvl._public import *  # noqa: F403
    from qiskit_qgvl._public import __version__ as __version__
else:

    def __getattr__(name: str) -> object:
        from importlib import import_module, util

        if name.isidentifier() and util.find_spec(f"{__name__}.{name}"):
            return import_module(f"{__name__}.{name}")
        if name in ("__all__", "__version__") or not name.startswith("_"):
            public = import_module(f"{__name__}._public")
            for each in (*public.__all__, "__all__", "__version__"):
                globals().setdefault(each, getattr(public, each))
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})
