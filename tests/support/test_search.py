"""The Pareto front against its definition, and the beam search against breadth-first search."""

from typing import NamedTuple

import numpy as np
import pytest
import scipy.sparse.csgraph

from qiskit_qgvl.support.search import BeamSearch, Children, pareto_front


def front(points, **options):
    return pareto_front(points, cost=lambda p: p[0], loss=lambda p: p[1], **options)


@pytest.mark.parametrize("seed", range(20))
def test_the_front_is_the_points_that_no_other_dominates(seed):
    points = list(map(tuple, np.random.default_rng(seed).integers(8, size=(seed, 2)).tolist()))
    dominated = {p for p in points for q in points if q != p and q[0] <= p[0] and q[1] <= p[1]}
    assert front(points) == sorted(set(points) - dominated)


def test_a_margin_is_measured_from_the_last_point_that_was_kept():
    points = [(0, 10), (1, 9), (2, 8), (3, 7), (4, 3)]
    assert front(points, margin=1.5) == [(0, 10), (2, 8), (4, 3)]
    assert front(points, margin=lambda loss: loss / 2) == [(0, 10), (4, 3)]


def test_the_front_ends_at_the_cheapest_point_that_is_enough():
    asked = []

    def enough(point):
        asked.append(point)
        return point[1] <= 9

    assert front([(2, 0), (1, 9), (0, 10)], margin=5, enough=enough) == [(0, 10), (1, 9)]
    assert (2, 0) not in asked


class Vertices(NamedTuple):
    numbers: np.ndarray


class Walk(BeamSearch):
    """A search on the graph in which move ``m`` leads from ``v`` to ``table[v, m]``."""

    def __init__(self, table, width):
        super().__init__(Vertices(np.array([0])), width)
        self.table = table

    def expand(self):
        reached = self.table[self.states.numbers]
        parents, moves = np.indices(reached.shape).reshape(2, -1)
        ranking = np.argsort(-reached.ravel())
        children = Children(Vertices(reached.ravel()), parents, moves)
        return children, ranking.tolist(), reached.ravel()[ranking].tolist()


def visits(table, width):
    """Return each vertex that the search keeps, with its path."""
    search, found = Walk(table, width), []
    while search.paths:
        search.step()
        assert len(search.paths) <= width
        found += zip(search.states.numbers.tolist(), search.paths, strict=True)
    return found


@pytest.mark.parametrize("width", [1, 3, 40])
@pytest.mark.parametrize("seed", range(4))
def test_a_path_leads_to_its_state_and_no_state_is_kept_twice(seed, width):
    table = np.random.default_rng(seed).integers(1, 40, size=(40, 3))
    found = visits(table, width)
    assert len(dict(found)) == len(found)
    assert found[0][0] == table[0].max()
    for vertex, path in found:
        at = 0
        for move in path:
            at = table[at, move]
        assert at == vertex


@pytest.mark.parametrize("seed", range(4))
def test_a_wide_beam_finds_every_shortest_path(seed):
    table = np.random.default_rng(seed).integers(1, 40, size=(40, 3))
    adjacency = np.zeros((40, 40))
    adjacency[np.arange(40)[:, None], table] = 1
    distances = scipy.sparse.csgraph.shortest_path(adjacency, indices=0)
    expected = {v: distances[v] for v in range(1, 40) if np.isfinite(distances[v])}
    assert {vertex: len(path) for vertex, path in visits(table, 40)} == expected
