"""Placing labels beside points, so that none covers another or a point. Lengths are in points."""

from dataclasses import dataclass

import numpy as np

from nsum._sums import Floats, Mask

_POINT_RADIUS, _PAD, _ADJACENT = 4.0, 1.0, 6.0
_ANGLES = np.radians([0, 180, 90, 270, *(angle for angle in range(15, 360, 15) if angle % 90)])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_ALONG = np.linspace(0.08, 1, 24)[:, None]
# A leader that passes over another point seems to start there, so it counts as this much longer.
_COST_OF_PASSING = 150.0
_MOST_ROUNDS = 5


@dataclass(frozen=True)
class Spot:
    """A label's middle, and where its leader ends. A label next to its point has none."""

    middle: Floats
    leader: Floats | None
    cost: float


class Board:
    """`line` holds points along a line that labels must keep off. Their leaders are added to it."""

    def __init__(self, size: tuple[float, float], points: Floats, line: Floats) -> None:
        self.size, self.points = np.array(size), points
        self.boxes = np.hstack([points, np.full_like(points, _POINT_RADIUS)])
        self.lines = line

    def place(self, point: int, width: float, height: float, reach: float) -> Spot | None:
        """Take the best free spot within `reach` of the point, if there is one."""
        origin, half = self.points[point], np.array([width, height]) / 2 + _PAD
        distances = np.append(_ADJACENT, np.arange(13, reach, 7.0))
        tips = (origin + distances[:, None, None] * _DIRECTIONS).reshape(-1, 2)
        middles = tips + np.tile(np.clip(_DIRECTIONS * 2.5, -1, 1), (len(distances), 1)) * half
        cost = np.repeat(distances, len(_DIRECTIONS)) + 8.0 * (np.arange(len(tips)) >= len(_DIRECTIONS))
        free = ((middles >= half) & (middles <= self.size - half)).all(axis=1)
        free[free] = ~_touching(middles[free], self.boxes[:, :2], half + self.boxes[:, 2:]).any(axis=1)
        free[free] = ~_touching(middles[free], self.lines, half).any(axis=1)
        if not free.any():
            return None
        tried = np.flatnonzero(free)[:200]
        tips, middles, adjacent = tips[tried], middles[tried], tried < len(_DIRECTIONS)
        paths = origin + (tips - origin)[:, None] * _ALONG
        labels = self.boxes[len(self.points) :]
        crossing = _touching(paths.reshape(-1, 2), labels[:, :2], labels[:, 2:]).any(axis=1)
        # Without a leader, a label near another point could be taken for that one's.
        unclear = adjacent & (_touching(middles, self.points, half + _ADJACENT + 1).sum(axis=1) > 1)
        others = self.points[abs(self.points - origin).max(axis=1) > _POINT_RADIUS + 2]
        passing = _touching(paths.reshape(-1, 2), others, np.full(2, _POINT_RADIUS)).reshape(len(tips), -1)
        cost = cost[tried] + _COST_OF_PASSING * passing.any(axis=1)
        cost[unclear | crossing.reshape(len(tips), -1).any(axis=1)] = np.inf
        if cost.min() == np.inf:
            return None
        best = int(cost.argmin())
        self.boxes = np.vstack([self.boxes, np.append(middles[best], half)])
        if adjacent[best]:
            return Spot(middles[best], None, cost[best])
        self.lines = np.vstack([self.lines, paths[best]])
        return Spot(middles[best], tips[best], cost[best])


def arrange(
    size: Floats, points: Floats, line: Floats, wishes: list[tuple[int, float, float, float]], rounds: bool
) -> dict[int, Spot]:
    """A wish is a point with its label's width, height and reach. Those without room are left out.

    With `rounds`, the labels that fared badly go first next time, and the best round counts.
    """
    results = []
    for _ in range(_MOST_ROUNDS if rounds else 1):
        board = Board((size[0], size[1]), points, line)
        spots = {wish[0]: spot for wish in wishes if (spot := board.place(*wish))}
        costs = [spots[wish[0]].cost if wish[0] in spots else 10 * _COST_OF_PASSING for wish in wishes]
        results.append((sum(costs), spots))
        if max(costs, default=0) < _COST_OF_PASSING or len(wishes) - len(spots) > _MOST_ROUNDS:
            break
        wishes = [wishes[place] for place in np.argsort(np.array(costs) < _COST_OF_PASSING, kind="stable")]
    return min(results, key=lambda result: result[0])[1]


def _touching(first: Floats, second: Floats, within: Floats) -> Mask:
    across, up = (abs(first[:, None, side] - second[:, side]) < within[..., side] for side in (0, 1))
    return np.asarray(across & up)
