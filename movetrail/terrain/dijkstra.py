"""The compiled parts of routing: costs over cells, and cutting a route into straight steps."""

import math

import numpy as np

from movetrail.smc.compiling import as_int, inlined, kernel
from movetrail.terrain.ground import BARRIER, MOVES, Ground, bars

SOURCE = 255
"""How a cell was reached, if it was not."""


@kernel
def squared_distances(centres: np.ndarray, cov: np.ndarray, reach: np.ndarray, out: np.ndarray) -> None:
    """Lower each cell of `out` to its squared Mahalanobis distance from a line through `centres`, within `reach`.

    Cells count from their nearest corner or edge, and each centre stands for the line halfway to its neighbours.
    """
    rows, columns = out.shape
    for n in range(len(centres)):
        xx, xy, yy = cov[n, 0, 0], cov[n, 0, 1], cov[n, 1, 1]
        # A millionth keeps a needle of an ellipse invertible, and a cell that it passes through within reach.
        xx, yy = xx * (1 + 1e-6) + 0.004, yy * (1 + 1e-6) + 0.004
        scale = 1.0 / (xx * yy - xy * xy)
        a, b, c = yy * scale, -xy * scale, xx * scale
        for other in (max(n - 1, 0), min(n + 1, len(centres) - 1)):
            dx, dy = (centres[other, 0] - centres[n, 0]) / 2, (centres[other, 1] - centres[n, 1]) / 2
            inverse = 1.0 / (a * dx * dx + 2 * b * dx * dy + c * dy * dy + 1e-12)
            wide, high = reach[n] * math.sqrt(xx) + abs(dx) / 2 + 1, reach[n] * math.sqrt(yy) + abs(dy) / 2 + 1
            x, y = centres[n, 0] + dx / 2, centres[n, 1] + dy / 2
            for row in range(max(int(y - high), 0), min(int(y + high) + 1, rows)):
                for column in range(max(int(x - wide), 0), min(int(x + wide) + 1, columns)):
                    u, v = column + 0.5 - centres[n, 0], row + 0.5 - centres[n, 1]
                    along = min(max((u * (a * dx + b * dy) + v * (b * dx + c * dy)) * inverse, 0.0), 1.0)
                    u, v = u - along * dx, v - along * dy
                    middle = a * u * u + 2 * b * u * v + c * v * v
                    u, v = u - min(max(u, -0.5), 0.5), v - min(max(v, -0.5), 0.5)
                    square = min(a * u * u + 2 * b * u * v + c * v * v, middle)
                    at = np.uint64(row), np.uint64(column)
                    out[at] = min(out[at], square if square <= reach[n] ** 2 else np.inf)


def spread_costs(
    cells: np.ndarray, closed: np.ndarray, toll: np.ndarray, cost: np.ndarray, came_by: np.ndarray
) -> None:
    """Lower `cost` along all routes over passable cells, but for `closed_moves`, paying `toll` per cell of length."""
    # Keeping off the shore leaves room to cut a route into few straight steps.
    price = np.where(cells & 255 == BARRIER, np.inf, toll * np.where((cells >> 8 < 2) | (closed > 0), 1.5, 1.0)).astype(
        np.float32
    )
    _dijkstra(price, closed, cost, came_by, np.empty(cost.size, np.int64), np.full(cost.size, -1, np.int32))


@kernel
def _dijkstra(
    price: np.ndarray, closed: np.ndarray, cost: np.ndarray, came_by: np.ndarray, heap: np.ndarray, place: np.ndarray
) -> None:
    """A heap entry holds the bits of a cost, which sort as the cost does, above a cell's number."""
    rows, columns = cost.shape
    size = 0
    for row in range(rows):
        for column in range(columns):
            if cost[row, column] < np.inf:
                _lift(heap, place, size, _entry(cost[row, column], row * columns + column))
                size += 1
    while size:
        row, column = divmod(heap[0] & 0xFFFFFFFF, columns)
        size -= 1
        _sink(heap, place, size)
        for move in range(8):
            to_column, to_row = column + MOVES[move][0], row + MOVES[move][1]
            if not (0 <= to_column < columns and 0 <= to_row < rows) or closed[row, column] >> move & 1:
                continue
            # A diagonal move touches the two cells beside it.
            if move >= 4 and not max(price[row, to_column], price[to_row, column]) < np.inf:
                continue
            total = np.float32(cost[row, column] + price[to_row, to_column] * (1.0 if move < 4 else math.sqrt(2.0)))
            if total < cost[to_row, to_column]:
                cost[to_row, to_column], came_by[to_row, to_column] = total, move
                cell = to_row * columns + to_column
                new = place[cell] < 0
                _lift(heap, place, size if new else np.int64(place[cell]), _entry(total, cell))
                size += new


@inlined
def _entry(cost: float, cell: int) -> int:
    return as_int(np.float32(cost).view(np.int32)) << 32 | cell


@inlined
def _lift(heap: np.ndarray, place: np.ndarray, at: int, entry: int) -> None:
    while at > 0 and heap[(at - 1) >> 1] > entry:
        heap[at] = heap[(at - 1) >> 1]
        place[heap[at] & 0xFFFFFFFF] = at
        at = (at - 1) >> 1
    heap[at], place[entry & 0xFFFFFFFF] = entry, at


@inlined
def _sink(heap: np.ndarray, place: np.ndarray, size: int) -> None:
    """Refill the top of a heap that has just shrunk to `size`."""
    entry, at = heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and heap[child + 1] < heap[child]
        if heap[child] >= entry:
            break
        heap[at] = heap[child]
        place[heap[at] & 0xFFFFFFFF] = at
        at = child
    heap[at], place[entry & 0xFFFFFFFF] = entry, at


def place_steps(ground: Ground, line: np.ndarray, out: np.ndarray) -> bool:
    """Fill `out` with points of `line`, as evenly as steps that touch no barrier allow. Tell whether they do."""
    return _place_steps(ground, line, np.empty(len(line), np.int64), out)


@kernel
def _place_steps(ground: Ground, line: np.ndarray, needed: np.ndarray, out: np.ndarray) -> bool:
    last, steps = len(line) - 1, len(out) - 1
    needed[last] = 0
    for i in range(last - 1, -1, -1):
        needed[i] = steps + 1
        for j in range(last, i, -1):
            if needed[j] + 1 < needed[i] and not _barred(ground, line, i, j):
                needed[i] = needed[j] + 1
    if needed[0] > steps:
        return False
    at = 0
    for step in range(steps + 1):
        wanted, chosen = at + (last - at) / (steps - step + 1) if step else 0.0, -1
        for j in range(at, last + 1):
            better = needed[j] <= steps - step and (chosen < 0 or abs(j - wanted) < abs(chosen - wanted))
            if better and not _barred(ground, line, at, j):
                chosen = j
        at = chosen
        out[step, 0], out[step, 1] = line[at, 0], line[at, 1]
    return True


@inlined
def _barred(ground: Ground, line: np.ndarray, start: int, end: int) -> bool:
    return bars(ground, 0, line[start, 0], line[start, 1], line[end, 0], line[end, 1])
