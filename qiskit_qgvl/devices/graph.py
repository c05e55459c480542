"""Which wires may share a gate.

Compiling for no backend uses the complete graph, so the routes need no second code path for it.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import rustworkx

Edge = tuple[int, int]
"""Two wires, the lower first."""


@dataclass(frozen=True)
class Graph:
    """Undirected couplers between wires. With ``edges=None`` every pair is coupled."""

    edges: tuple[Edge, ...] | None = None

    def among(self, wires: Collection[int]) -> Graph:
        """Return only the couplers between these wires, which keep their numbers."""
        if self.edges is None:
            return Graph(tuple(itertools.combinations(sorted(wires), 2)))
        inside = set(wires)
        return Graph(tuple(edge for edge in self.edges if inside.issuperset(edge)))

    def pairs(self, width: int) -> list[Edge]:
        """Return the coupled pairs among the first ``width`` wires."""
        return sorted({(min(e), max(e)) for e in self.among(range(width)).edges or ()})

    def holds(self, width: int) -> bool:
        """Return whether there are ``width`` wires."""
        return self.edges is None or width <= 1 + max(map(max, self.edges), default=0)

    def is_complete(self, width: int) -> bool:
        """Return whether each pair among the first ``width`` wires is coupled."""
        return len(self.pairs(width)) == width * (width - 1) // 2

    @functools.cached_property
    def _graph(self) -> rustworkx.PyGraph[None, None]:
        assert self.edges is not None, "choose wires with among() first"
        graph: rustworkx.PyGraph[None, None] = rustworkx.PyGraph(multigraph=False)
        graph.extend_from_edge_list(self.edges)
        return graph

    def neighbours(self, wire: int) -> list[int]:
        """Return the wires that are coupled to ``wire``, ascending."""
        return sorted(self._graph.neighbors(wire))

    def distances(self, start: Iterable[int]) -> dict[int, int]:
        """Return the wires that can be reached from ``start`` by distance, nearest first.

        Each maps to its number of couplers from the nearest of ``start``. Ties are in ascending
        order, so that the first few always form a connected set with ``start``.
        """
        found = dict.fromkeys(start, 0)
        layers = rustworkx.bfs_layers(self._graph, [w for w in found if self._graph.has_node(w)])
        return found | {w: i for i, layer in enumerate(layers[1:], 1) for w in sorted(layer)}

    def path(self, start: int, end: int) -> list[int]:
        """Return a shortest path, with both of its ends."""
        return list(rustworkx.dijkstra_shortest_paths(self._graph, start, end)[end])

    def from_middle(self, wires: Collection[int]) -> list[tuple[int, tuple[int, ...]]]:
        """Return for each wire the sum of its distances, and the wires in order of distance.

        The wire with the least sum is the most central, where a logical qubit is cheapest to spread
        from. Wires that cannot be reached are left out of both.
        """
        inside = self.among(wires)
        return [(sum(d.values()), tuple(d)) for d in (inside.distances([w]) for w in wires)]

    def colours(self, wires: Iterable[int], most: int | None = None) -> list[tuple[int, ...]]:
        """Split wires into groups of at most ``most``, none of which holds two neighbours.

        Going outwards from one wire takes only two groups wherever two can do.
        """
        wires = list(wires)
        inside = self.among(wires)
        groups: list[list[int]] = []
        for wire in dict.fromkeys(w for root in wires for w in inside.distances([root])):
            near = set(inside.neighbours(wire))
            free = [group for group in groups if near.isdisjoint(group) and len(group) != most]
            if free:
                free[0].append(wire)
            else:
                groups.append([wire])
        return [tuple(sorted(group)) for group in groups]
