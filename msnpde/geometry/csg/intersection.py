"""Where a surface crosses each of many parallel lines."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ..manifold import Space
from ..points import lengths, unit
from .surfaces import ImplicitSurface

Profile = Callable[[Array, Array], Array]
# Stretches of lines: the line of each, and the samples at its two ends.
Gaps = tuple[Array, Array, Array]


def bracketed_roots(
    function: Profile, lines: Array, ends: Array, values: Array, tolerance: float
) -> Array:
    """A root between each pair of `ends`, by false position with the Illinois correction."""
    (far, near), (far_value, near_value) = ends.copy(), values.copy()
    active = np.flatnonzero(near_value != 0)
    for _ in range(100):
        if not len(active):
            break
        a, b, fa, fb = far[active], near[active], far_value[active], near_value[active]
        with np.errstate(all="ignore"):
            share = fb / (fb - fa)
        trial = b + np.where(np.isfinite(fa + fb + share), share, 0.5) * (a - b)
        value = function(lines[active], trial)
        crossed = (value > 0) != (fb > 0)
        far[active], far_value[active] = np.where(crossed, b, a), np.where(crossed, fb, fa / 2)
        near[active], near_value[active] = trial, value
        width = abs(trial - far[active])
        with np.errstate(all="ignore"):
            correction = abs(value * (trial - b) / (value - fb))
        settled = (correction <= tolerance) & (abs(trial - b) <= 1e-4) & np.isfinite(fb)
        active = active[(value != 0) & (width > tolerance) & ~settled]
    return near


class _Lines:
    """A surface as it is seen along lines. A sample is a row: position, value, gradient."""

    def __init__(self, surface: ImplicitSurface, prefixes: Array, axis: int) -> None:
        self.surface, self.prefixes, self.axis = surface, prefixes, axis

    def points(self, lines: Array, positions: Array) -> Array:
        return np.insert(self.prefixes[lines], self.axis, positions, axis=1)

    def sample(self, lines: Array, positions: Array) -> Array:
        value, gradient = self.surface.evaluate(self.points(lines, positions))
        # Where a formula has no real value, nothing is inside.
        value = np.where(np.isnan(value), -np.inf, value)
        return np.column_stack([positions, value, np.where(np.isfinite(gradient), gradient, 0)])

    def split(self, gaps: Gaps, rows: Array, positions: Array) -> Gaps:
        """The two parts into which `positions` cut these rows of the gaps."""
        lines, left, right = (column[rows] for column in gaps)
        middle = self.sample(lines, positions)
        return np.tile(lines, 2), np.concatenate([left, middle]), np.concatenate([middle, right])

    def zeros(self, gaps: Gaps, column: int, tolerance: float) -> tuple[Array, Array]:
        """The gaps in which one column of the samples changes sign, and where it does."""
        lines, left, right = gaps
        rows = np.flatnonzero((left[:, column] > 0) != (right[:, column] > 0))
        ends = np.array([left[rows], right[rows]])
        return rows, bracketed_roots(
            lambda *at: self.sample(*at)[:, column],
            lines[rows],
            ends[..., 0],
            ends[..., column],
            tolerance,
        )


def _joined(parts: list[Gaps]) -> Gaps:
    lines, left, right = map(np.concatenate, zip(*parts, strict=True))
    return lines, left, right


def _ends_within(left: Array, right: Array) -> Array:
    """Where the formula's real values end within a gap, perhaps just beyond a crossing."""
    ends = np.isinf(left[:, 1]) != np.isinf(right[:, 1])
    return ends & (np.maximum(left[:, 1], right[:, 1]) <= 0)


def _near_surface(gaps: Gaps) -> Gaps:
    """The gaps that the surface may pass through."""
    lines, left, right = gaps
    slope = np.maximum(lengths(left[:, 2:]), lengths(right[:, 2:]))
    near = np.minimum(abs(left[:, 1]), abs(right[:, 1])) <= 2 * slope * (right[:, 0] - left[:, 0])
    near |= ((left[:, 1] > 0) != (right[:, 1] > 0)) | _ends_within(left, right)
    return lines[near], left[near], right[near]


def _bent(left: Array, right: Array, column: int) -> Array:
    """Where the slopes at the ends of a gap, in `column`, do not account for its rise."""
    width, slope = right[:, 0] - left[:, 0], lengths(left[:, 2:]) + lengths(right[:, 2:])
    with np.errstate(invalid="ignore"):
        excess = abs(right[:, 1] - left[:, 1] - width * (left[:, column] + right[:, column]) / 2)
    return (width > 1e-7) & np.isfinite(excess) & (excess > 0.02 * slope * width)


def _resolved(view: _Lines, gaps: Gaps) -> Gaps:
    """Gaps halved until the function is nearly quadratic across each, as it is not at a cusp."""
    done = []
    for _ in range(24):
        lines, left, right = gaps = _near_surface(gaps)
        turning = np.einsum("ij,ij->i", unit(left[:, 2:]), unit(right[:, 2:])) < 0.7
        turning |= _bent(left, right, 2 + view.axis) | _ends_within(left, right)
        done.append((lines[~turning], left[~turning], right[~turning]))
        gaps = view.split(gaps, turning, (left[turning, 0] + right[turning, 0]) / 2)
        if not turning.any():
            break
    return _joined([*done, gaps])


def crossings(
    surface: ImplicitSurface, prefixes: Array, cell: Space, axis: int
) -> tuple[Array, Array]:
    """The crossings of the lines along `axis`, whose other coordinates are rows of `prefixes`.

    Returns the row of each crossing, and its position along the axis.
    """
    if surface.path is not None:
        rows, roots = surface.path.crossings(prefixes[:, 0], axis)
        within = abs(roots - cell.center[axis]) <= cell.widths[axis] / 2 + 2 * cell.step
        return rows[within], roots[within]
    if sphere := surface.sphere:
        rows, radii = sphere.chords(prefixes, [k for k in range(cell.dim) if k != axis])
        roots = sphere.center[axis] + np.concatenate([-radii, radii])
        within = abs(roots - cell.center[axis]) <= cell.widths[axis] / 2 + 2 * cell.step
        return np.tile(rows, 2)[within], roots[within]
    view, rows = _Lines(surface, prefixes, axis), np.arange(len(prefixes))
    low, high = surface.extent[:, axis].clip(cell.lower[axis], cell.upper[axis])
    inner = np.linspace(low, high, 0 if surface.curvature == 0 else surface.detail - 2)
    stations = np.concatenate([[low - 2 * cell.step], inner, [high + 2 * cell.step]])
    samples = view.sample(np.tile(rows, len(stations)), stations.repeat(len(rows)))
    lines = np.tile(rows, len(stations) - 1)
    gaps = (lines, samples[: len(lines)], samples[len(rows) :])
    if surface.curvature != 0:
        gaps = _resolved(view, gaps)
        # Two crossings that are close together lie on either side of a turning point.
        turning, turns = view.zeros(gaps, 2 + axis, 100 * cell.tolerance)
        lines, left, right = (np.delete(column, turning, axis=0) for column in gaps)
        gaps = _joined([(lines, left, right), view.split(gaps, turning, turns)])
    crossed, roots = view.zeros(gaps, 1, 1e-4 * cell.tolerance)
    lines = gaps[0][crossed]
    # A change of sign may also be a jump or a pole.
    true = abs(surface.distance(view.points(lines, roots))[0]) <= cell.step
    return lines[true], roots[true]
