"""The exact route: the trained recovery on as few wires as it needs, decomposed in full.

``route`` chooses the wires, and ``channels`` decomposes an isometry whose garbage is discarded.
"""
