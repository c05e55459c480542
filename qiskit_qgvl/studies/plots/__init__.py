"""Plots that draw on the axes that they are given, and return them.

- ``style``: colours, labels, legends and files, which all plots share.
- ``series``: sorting the rows of a sweep into the lines of a plot.
- ``curves``: a sweep's fidelity and logical error rate against ``p``, and against the acceptance.
- ``regions``: where in the plane of ``p`` and network noise a network is worth using.
- ``models``: one model's learning curve, and what each number of gates keeps of its fidelity.
- ``memory``, ``tomography`` and ``measurement``: the results of experiments on a backend.
"""
