"""Kernels on a chain of Chebyshev panels, whose monotone pieces are the leaves of a tree of boxes.

Points are complex. Panel k has the parameters from k to k + 1. Leaf j runs from ``stops[j]`` to
``stops[j + 1]``, between those two `vertices`. Node n of the `tree` has the children 2n and 2n + 1.
"""

import numpy as np

from ....arrays import Array
from ....parallel import kernel


@kernel
def _jet(series: Array, panel: int, t: float) -> tuple[complex, complex, complex]:
    """The position and two derivatives, by Clenshaw's recurrence."""
    x = 2 * t - 1
    a = b = da = db = dda = ddb = 0j
    for k in range(series.shape[1] - 1, 0, -1):
        dda, ddb = 4 * da + 2 * x * dda - ddb, dda
        da, db = 2 * a + 2 * x * da - db, da
        a, b = series[panel, k] + 2 * x * a - b, a
    return series[panel, 0] + (x * a - b), 2 * (a + x * da - db), 4 * (2 * da + x * dda - ddb)


@kernel
def jets(series: Array, panels: Array, t: Array, out: Array) -> None:
    for row in range(len(t)):
        out[0, row], out[1, row], out[2, row] = _jet(series, panels[row], t[row])


@kernel
def _dot(first: complex, second: complex) -> float:
    return first.real * second.real + first.imag * second.imag


@kernel
def _foot(
    series: Array, stops: Array, vertices: Array, leaf: int, point: complex
) -> tuple[float, float]:
    """The parameter of a leaf's nearest point and the squared distance, by Newton's method."""
    panel = int(stops[leaf])
    low = first = stops[leaf] - panel
    high = last = stops[leaf + 1] - panel
    chord, margin = vertices[leaf + 1] - vertices[leaf], 1e-7 * (last - first)
    share = _dot(point - vertices[leaf], chord) / (_dot(chord, chord) + 1e-300)
    # Never at an end itself, where the speed may vanish.
    t = min(last - margin, max(first + margin, first + (last - first) * share))
    for _ in range(60):
        z, velocity, bend = _jet(series, panel, t)
        slope, speed = _dot(z - point, velocity), _dot(velocity, velocity)
        low, high = (low, t) if slope > 0 else (t, high)
        trial = t - slope / max(speed + _dot(z - point, bend), 0.1 * speed + 1e-300)
        if abs(trial - t) < 1e-10 or high - low < 2 * margin:
            t = min(high, max(low, trial))
            break
        if low < trial < high:
            t = trial
        elif trial <= low == first or trial >= high == last:
            t = first + margin if trial <= low else last - margin
        else:
            t = (low + high) / 2
    gap = _jet(series, panel, t)[0] - point
    return panel + t, _dot(gap, gap)


@kernel
def _box_gap(tree: Array, node: int, point: complex) -> float:
    x = max(0.0, tree[node, 0, 0] - point.real, point.real - tree[node, 1, 0])
    y = max(0.0, tree[node, 0, 1] - point.imag, point.imag - tree[node, 1, 1])
    return x * x + y * y


@kernel
def nearest(
    series: Array, stops: Array, vertices: Array, tree: Array, points: Array, out: Array
) -> None:
    """The parameter of the nearest point and its distance, as two rows, by branch and bound."""
    first_leaf, nodes = len(tree) // 2, np.empty(64, np.int64)
    for row in range(len(points)):
        point, found, best, top = points[row], 0.0, np.inf, 1
        nodes[0] = 1
        while top and np.isfinite(point):
            top -= 1
            node = nodes[top]
            if _box_gap(tree, node, point) >= best:
                continue
            if node < first_leaf:
                swapped = _box_gap(tree, 2 * node, point) <= _box_gap(tree, 2 * node + 1, point)
                nodes[top], nodes[top + 1] = 2 * node + swapped, 2 * node + 1 - swapped
                top += 2
                continue
            at, square = _foot(series, stops, vertices, node - first_leaf, point)
            if square < best:
                found, best = at, square
        out[0, row], out[1, row] = found, np.sqrt(best)


@kernel
def _crossing(
    series: Array, stops: Array, vertices: Array, leaf: int, across: complex, level: float
) -> complex:
    """The point of a leaf whose component in the direction `across` is `level`."""
    panel = int(stops[leaf])
    low, high = stops[leaf] - panel, stops[leaf + 1] - panel
    start, end = _dot(vertices[leaf], across), _dot(vertices[leaf + 1], across)
    t, z = low + (high - low) * (level - start) / (end - start), 0j
    for _ in range(60):
        z, velocity, _bend = _jet(series, panel, t)
        excess = _dot(z, across) - level
        low, high = (low, t) if (excess > 0) == (end > start) else (t, high)
        step = excess / _dot(velocity, across)
        if abs(step) < 1e-13:
            return z - step * velocity
        if high - low < 1e-15:
            break
        t = t - step if low < t - step < high else (low + high) / 2
    return z


@kernel
def crossing_points(
    series: Array,
    stops: Array,
    vertices: Array,
    leaves: Array,
    across: complex,
    levels: Array,
    out: Array,
) -> None:
    for row in range(len(leaves)):
        out[row] = _crossing(series, stops, vertices, leaves[row], across, levels[row])


@kernel
def windings(
    series: Array, stops: Array, vertices: Array, tree: Array, points: Array, out: Array
) -> None:
    """The winding numbers of a closed chain, from its crossings of a ray to the right."""
    first_leaf = len(tree) // 2
    for row in range(len(points)):
        x, y, node, count = points[row].real, points[row].imag, 1, 0
        while node:
            if tree[node, 0, 1] <= y < tree[node, 1, 1] and x < tree[node, 1, 0]:
                if node < first_leaf:
                    node *= 2
                    continue
                leaf = node - first_leaf
                if x < tree[node, 0, 0] or x < _crossing(series, stops, vertices, leaf, 1j, y).real:
                    count += 1 if vertices[leaf + 1].imag > y else -1
            while node & 1:
                node >>= 1
            node += node > 0
        out[row] = count
