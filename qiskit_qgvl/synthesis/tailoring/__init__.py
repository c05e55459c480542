"""``tailor``: codes that are fitted gate by gate to a device's qubits, for one idle window.

In reading order:

- ``tailor``: the public call, and the choice between the best code and the bare qubit.
- ``problem``: the idle window on some physical qubits, as tasks for the fitting kernel.
- ``noisy_task``: the device's gate noise in the form that this kernel takes.
- ``designs``: gates for a problem, and the ways to improve them.
- ``search``: the search, which refines starting designs and forecasts the best.
- ``shortlist`` and ``correcting``: qubits and starting designs for codes that keep every run.
- ``detecting``: error-detecting Clifford codes, which are the starts with post-selection.
- ``forecast``: finished circuits, their exact figures, and their comparison with bare qubits.
"""
