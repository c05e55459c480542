"""The exact route: the trained recovery on as few wires as it needs, decomposed in full.

``route`` chooses the wires. ``devices.channels`` decomposes the isometry, less its garbage.
"""
