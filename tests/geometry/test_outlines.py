"""Polygons from GeoJSON, and outlines with many edges."""

from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from msnpde.geometry import Resolution
from msnpde.geometry.csg.boundary_curves import find_arcs

x, y = sp.symbols("x y")


def square(left, bottom, side=1):
    return (np.array([(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]) * side + (left, bottom)).tolist()


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def several(*parts):
    return {"type": "MultiPolygon", "coordinates": list(parts)}


def feature(geometry):
    return {"type": "Feature", "properties": {}, "geometry": geometry}


def measures(domain):
    return tuple(domain.quadrature(p, 12)[1].sum() for p in (domain.interior, domain.boundary))


def arc_length(domain):
    return sum(np.hypot(*np.diff(a.points, axis=0).T).sum() for a in find_arcs(domain.body, ()))


def coast(count):
    rng, k = np.random.default_rng(0), np.arange(count // 2 + 1)
    heights = np.fft.irfft(np.exp(2j * np.pi * rng.random(len(k))) * (k > 1) / (k + 1), count)
    z = np.exp(heights / heights.std() / 4 + 2j * np.pi * np.arange(count) / count)
    return np.column_stack([z.real, z.imag])


def shoelace(vertices):
    z = vertices @ [1, 1j]
    return (z.conj() * np.roll(z, -1)).imag.sum() / 2, abs(z - np.roll(z, 1)).sum()


POINT = {"type": "Point", "coordinates": (9, 9)}
KEYHOLE = [(0, 0), (2, 1), (1, 1), (1, 2), (0, 0), (0, 3), (3, 3), (3, 0), (4, 0), (3, 0), (0, 0)]


@pytest.mark.parametrize(
    ("shape", "area", "length"),
    [
        (polygon(square(0, 0, 3), square(1, 1)), 8, 16),
        (SimpleNamespace(__geo_interface__=polygon([(*p, 7) for p in square(0, 0)])), 1, 4),
        (several([square(0, 0)], [square(1, 0)], [square(2, 1)]), 3, 10),
        (several([square(0, 0, 5), square(1, 1, 3)], [square(2, 2)]), 17, 36),
        (several([square(0, 0, 3), square(1, 1)], [square(1, 1)]), 9, 12),
        ({"type": "GeometryCollection", "geometries": [POINT, polygon(square(0, 0))]}, 1, 4),
        (
            {"type": "FeatureCollection", "features": [feature(None), feature(polygon(KEYHOLE))]},
            8,
            14 + 2 * 5**0.5,
        ),
        (several(*([square(i, j)] for i in range(6) for j in range(6 - i))), 21, 24),
    ],
)
def test_geojson(shape, area, length):
    domain = msn.Polygon.from_geo((x, y), shape)
    assert measures(domain) == pytest.approx((area, length), rel=1e-12)
    assert arc_length(domain) == pytest.approx(length, rel=1e-12)


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (POINT, "no polygon"),
        (polygon(), "no polygon"),
        ("lake.json", "json.load"),
        ({"type": "Polygon"}, "keys"),
        ({"type": "Polygon", "coordinates": square(0, 0)}, "nesting"),
        (polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "self-crossing"),
        (polygon([(0, 0), (1, np.nan), (1, 0)]), "vertices"),
    ],
)
def test_geojson_refusals(shape, message):
    with pytest.raises(msn.ProblemError, match=message):
        msn.Polygon.from_geo((x, y), shape)


def test_a_rough_coast():
    path = pytest.importorskip("matplotlib.path")
    island = msn.Polygon((x, y), vertices := coast(2000))
    assert measures(island) == pytest.approx(shoelace(vertices), rel=1e-12)
    assert len(island.body.vertices) == len(find_arcs(island.body, ())) == 2000
    points = np.random.default_rng(0).uniform(-2, 2, (3000, 2))
    assert (island.contains(points) == path.Path(vertices).contains_points(points)).all()
    assert island.contains(vertices).all()
    nodes = island.nodes(island.boundary, Resolution(500), corners=False)
    assert abs(island.body.signed_distance(nodes.array)).max() < 1e-14
    assert not island.contains(nodes.array + 1e-8 * nodes.normals).any()


@pytest.mark.slow
def test_many_edges_among_other_shapes():
    island = msn.Polygon((x, y), vertices := coast(120))
    area, length = shoelace(vertices)
    sea = msn.Box({x: (0, 6), y: (-3, 3)}, periodic=x) - island
    assert measures(sea) == pytest.approx((36 - area, 12 + length), rel=1e-12)
    assert arc_length(sea) == pytest.approx(12 + length, rel=1e-12)
    disc = msn.Ball((x, y), (1, 0), 0.5)
    whole = measures(island - disc)[0] + measures(island & disc)[0]
    assert whole == pytest.approx(area, rel=1e-7)
    halves = (island.quadrature(island.interior.where(c), 8)[1].sum() for c in (x > y, x < y))
    assert sum(halves) == pytest.approx(area, rel=1e-12)
    a, b = (vertices[7] + vertices[8]) / 2
    speck = island.boundary.where((x - a) ** 2 + (y - b) ** 2 < 1e-10)
    assert abs(island.nodes(speck, Resolution(100), corners=False).array - (a, b)).max() <= 1e-5


def test_the_divergence_theorem_on_many_edges():
    island = msn.Polygon((x, y), coast(300)) & msn.Box({x: (-3, 0.5), y: (-3, 3)})
    (inner, weights), (outer, spans) = (island.quadrature(p, 24) for p in (None, island.boundary))
    flux = spans @ (np.sin(outer.array @ [1, 2]) * outer.normals[:, 0])
    assert weights @ np.cos(inner.array @ [1, 2]) == pytest.approx(flux, abs=1e-12)


def test_a_solve_on_many_edges():
    turns = 2 * np.pi * (np.arange(52) + 0.5) / 52
    plate = msn.Polygon((x, y), np.column_stack([np.cos(turns), np.sin(turns)]))
    u, exact = sp.Function("u")(x, y), x**3 - 3 * x * y**2 + y
    conditions = [
        msn.Condition(plate.laplacian(u), plate.interior),
        msn.Condition(plate.dn(u - exact) + u - exact, plate.boundary),
    ]
    assert plate.body.mirrors == (0, 1)
    assert msn.solve(plate, conditions, method="dense")(0.5, 0.5) == pytest.approx(0.25, abs=1e-6)
