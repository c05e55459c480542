"""Growing circuits side by side until together they reach a fidelity.

Each is for some blocks, and one shot passes only one of them, so only the longest counts. The
shortest are therefore grown first. Once the goal is met, the longest is grown again from other
random choices with one gate less, for as long as that succeeds.

Fidelities here are entanglement fidelities, which add up over the blocks. With post-selection
they are the values that ``states`` describes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from qiskit_qgvl.core.ensembles import mean_fidelity
from qiskit_qgvl.core.linalg import Array
from qiskit_qgvl.devices.graph import Graph
from qiskit_qgvl.synthesis.block.growth import BATCH, Finished, Growth, freedom, work_of
from qiskit_qgvl.synthesis.block.states import BlockStates
from qiskit_qgvl.synthesis.effort import Effort
from qiskit_qgvl.synthesis.request import Request

_WORK = 30.0
"""The work of a search at an effort of 1, in units of about a second. No clock is read."""

_HOPE = 5
"""Blocks that may need over so many times that work can only meet a loose goal, which is quick. So
unless a frontier is wanted, they get the work divided by this."""

_POST_SELECTED_WORK = 1.5  # With post-selection, eight blocks of 4 qubits need this factor more.
_RETRY_WORK = 3.0  # A search that met its goal tries again for fewer gates, up to this work in all.
_RETRIES = 6  # Or until so many tries in a row have failed, at an effort of 1.
_NEAR = 5  # The last fit takes away up to this factor of what is missing, so it is tried from here.
_PROGRESS = 1.3  # And again only once that has fallen by this factor, since it is the dearest step.
_FRONTIER_STEP = 2  # A frontier has a point wherever what is missing has fallen by this factor.
_FINE_STEP = 1.2  # The same with gate errors, where the best length is not known ahead.
_REACHABLE = 0.7  # Further gates are taken to gain at most this fraction of what is missing.
_EXPANSIONS = 160  # A whole growth costs about so many expansions of its final size.


class Aim(NamedTuple):
    """Some blocks, and the isometry that each is to get."""

    blocks: BlockStates
    isometries: Array

    @property
    def fidelity(self) -> float:
        """What they add to the entanglement fidelity."""
        return self.blocks.score(self.isometries)


def is_within_reach(parts: Sequence[BlockStates], effort: float) -> bool:
    """Return whether the work allows as many angles as any decoders of these blocks need."""
    work = 0.0
    for blocks in parts:
        real = blocks.choi.dtype == float
        work += _EXPANSIONS * work_of(blocks, freedom(blocks, real=real), 4 if real else 8)
    return work < _WORK * effort


def _total(point: Sequence[Finished]) -> float:
    return sum(finished.fidelity for finished in point)


class BlockSearch:
    """Searches on the couplers ``graph``, which share one allowance of work."""

    def __init__(self, request: Request, graph: Graph) -> None:
        self._request, self._graph, self._rng = request, graph, request.rng()
        self._effort = Effort(
            _WORK * request.effort, request.report, "growing circuits for the blocks"
        )
        self._step = _FRONTIER_STEP if request.frontier else math.inf
        if request.gate_cost:
            self._step = _FINE_STEP

    def _may_pay(self, points: list[list[Finished]], gates: float, ceiling: float) -> bool:
        """Return whether circuits of so many gates could beat the points, given what gates cost."""
        d = points[0][0].ansatz.gate_set.blocks.instrument.d
        cost = self._request.gate_cost * (d + 1) / d
        return not cost or all(
            cost * (gates - max(each.ansatz.gates for each in point))
            < _REACHABLE * (ceiling - _total(point))
            for point in points
        )

    def _has_work(self, allowance: float) -> bool:
        return self._effort.spent < allowance * self._request.effort and not self._effort.stopped

    def _grow(
        self, aims: Sequence[Aim], goal: float, most: float, allowance: float, *, first: bool
    ) -> list[list[Finished]]:
        """Return ever better circuits of at most ``most`` gates, one of them for each aim.

        They grow together, the shortest first. One that misses little stops, which is how a rare
        syndrome keeps only its Pauli. Only the ``first`` search is shown and gives a frontier.
        """
        spare = (sum(aim.fidelity for aim in aims) - goal) / (2 * len(aims))
        growths = [Growth(*aim, self._graph, spare, self._rng, self._effort) for aim in aims]
        points = [[growth.finished(most) for growth in growths]]
        ceiling, grown = sum(growth.ceiling for growth in growths), set[Growth]()
        slack, polished_at = ceiling - goal, math.inf
        while _total(points[-1]) < goal:
            pairs = list(zip(growths, points[-1], strict=True))
            # The circuits that still miss something, and may still grow.
            sizes = {
                growth: growth.ansatz.likely_gates
                for growth, last in pairs
                if growth.ceiling - max(growth.fidelity, last.fidelity) > slack / (2 * len(aims))
                and growth.ansatz.likely_gates < most
                and not growth.is_full
            }
            is_over = not sizes or not self._has_work(allowance)
            is_over = is_over or not self._may_pay(points, min(sizes.values()), ceiling)
            reached = (g.fidelity if g in sizes else max(g.fidelity, f.fidelity) for g, f in pairs)
            left = ceiling - sum(reached)
            is_due = left < slack or left < min(_NEAR * slack, polished_at / _PROGRESS)
            is_due |= first and left < polished_at / self._step
            if grown and (is_over or is_due):
                new = ((g.finished(most) if g in grown else last, last) for g, last in pairs)
                points.append([max(pair, key=lambda f: f.fidelity) for pair in new])
                grown, polished_at = set(), left
            elif is_over:
                break
            else:
                level = min(most, min(sizes.values()) * (1 + 1 / BATCH) + 1)
                for growth, size in sizes.items():
                    if size < level:
                        growth.grow(level)
                        grown.add(growth)
            if first and not self._request.post_selects:
                self._effort.fidelity = mean_fidelity(ceiling - left, aims[0].blocks.d)
        return points

    def _shortened(self, aims: Sequence[Aim], point: list[Finished], goal: float) -> list[Finished]:
        """Grow the longest circuit anew with a gate less, for as long as that meets the goal."""
        point, failures = list(point), 0
        while failures < math.ceil(_RETRIES * self._request.effort) and self._has_work(_RETRY_WORK):
            sizes = [finished.ansatz.gates for finished in point]
            index, most = sizes.index(max(sizes)), max(sizes) - 1
            if most < 0:
                break
            needed = point[index].fidelity - (_total(point) - goal) / sizes.count(most + 1)
            (found,) = self._grow([aims[index]], needed, most, 2 * _RETRY_WORK, first=False)[-1]
            failures += 1
            if found.fidelity >= needed and found.ansatz.gates <= most:
                point[index], failures = found, 0
        return point

    def run(self, aims: Sequence[Aim], goal: float, most: float) -> list[list[Finished]]:
        """Search for one circuit for each aim.

        Args:
            aims: The sets of blocks, each of which gets one circuit.
            goal: The entanglement fidelity that the circuits are to reach together.
            most: The most two-qubit gates in any one of them.

        Returns:
            Sets of circuits, one circuit for each aim. The last set is the best found, and may miss
            the goal. There are earlier, shorter sets only if a frontier is wanted.
        """
        hopeful = is_within_reach([aim.blocks for aim in aims], _HOPE * self._request.effort)
        allowance = _WORK if hopeful or self._step < math.inf else _WORK / _HOPE
        if self._request.post_selects:
            allowance *= _POST_SELECTED_WORK
        points = self._grow(aims, goal, most, allowance, first=True)
        if _total(points[-1]) >= goal:
            points.append(self._shortened(aims, points[-1], goal))
        return points if self._step < math.inf else points[-1:]
