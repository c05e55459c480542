"""Learning the best code among those that have some transversal gates.

In reading order:

- ``gates``: the gates that a user names, and their form in a model's settings.
- ``symmetries``: choices of one-qubit gates, and the linear space of the codes that each allows.
- ``petz``: a quick estimate of a code's fidelity, by which those choices are compared.
- ``baselines``: the known codes that are taken instead if they have the gates and do better.
- ``search``: the search over the choices, and over the code and its recovery within the best.
"""
