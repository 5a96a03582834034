"""Domains and places that are made by thousands of operations, against closed forms."""

import copy
import json
import operator
import pickle
import zipfile
from functools import cache, reduce

import numpy as np
import pytest
import sympy as sp
from matplotlib import pyplot
from scipy.spatial import cKDTree

import msnpde as msn
from msnpde.geometry import Resolution

x, y, z = sp.symbols("x y z")
u = sp.Function("u")(x, y)
SQUARE = msn.Box({x: (0, 1), y: (0, 1)})
COUNT, RADIUS = 2000, 0.005
CELLS = np.column_stack(np.divmod(np.arange(COUNT), 45))
CENTERS = (CELLS + np.random.default_rng(0).uniform(0.35, 0.65, CELLS.shape)) / 45
HOLES = [msn.Ball((x, y), center, RADIUS) for center in CENTERS]
POINTS = np.random.default_rng(1).random((4000, 2))


def gaps(points, count=COUNT, norm=2):
    return cKDTree(CENTERS[:count]).query(points, p=norm)[0]


def alternating():
    """Each hole is cut, and then half filled again."""
    domain = SQUARE
    for hole in HOLES[: COUNT // 2]:
        domain = (domain - hole) | msn.Ball((x, y), hole.center, RADIUS / 2)
    return domain


def rings():
    """Each disc less all that came before: a difference nested to the right."""
    return reduce(lambda inner, r: msn.Ball((x, y), radius=r) - inner, RINGS[1:], DISC)


RINGS = np.arange(1, COUNT + 1) / COUNT
DISC = msn.Ball((x, y), radius=RINGS[0])
CHAINS = {
    "left difference": (lambda: reduce(operator.sub, HOLES, SQUARE), lambda p: gaps(p) > RADIUS),
    "left union": (lambda: reduce(operator.or_, HOLES), lambda p: gaps(p) < RADIUS),
    "right union": (lambda: SQUARE - reduce(lambda a, b: b | a, HOLES), lambda p: gaps(p) > RADIUS),
    "right intersection": (
        lambda: reduce(lambda a, r: msn.Ball((x, y), radius=1.5 - r) & a, RINGS, SQUARE),
        lambda p: np.hypot(*p.T) < 0.5,
    ),
    "right difference": (
        rings,
        lambda p: (np.hypot(*p.T) < 1) & (np.floor(COUNT * np.hypot(*p.T)) % 2 == 1),
    ),
    "alternating": (
        alternating,
        lambda p: abs(gaps(p, COUNT // 2) - 0.75 * RADIUS) > 0.25 * RADIUS,
    ),
    "regions": (
        lambda: reduce(msn.Region, (x > r / 2 for r in RINGS), SQUARE),
        lambda p: p[:, 0] > 0.5,
    ),
}


@cache
def chain(kind):
    return CHAINS[kind][0]()


@pytest.mark.slow
@pytest.mark.parametrize("kind", CHAINS)
def test_a_long_chain_is_a_value(kind):
    domain = chain(kind)
    restored = pickle.loads(pickle.dumps(domain))
    assert restored is not domain and restored == domain and hash(restored) == hash(domain)
    assert copy.deepcopy(domain) == domain
    assert len(repr(domain)) < 300 and "operations" in repr(domain)
    assert (restored.contains(POINTS) == CHAINS[kind][1](POINTS)).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_random_chain_follows_the_rules_of_sets(seed):
    rng, domain, inside = np.random.default_rng(seed), SQUARE, np.ones(len(POINTS), dtype=bool)
    for _ in range(120):
        center, radius = rng.uniform(0.15, 0.85, 2), rng.uniform(0.01, 0.03 + 0.015 * seed)
        if round_part := rng.random() < 0.5:
            part = msn.Ball((x, y), center, radius)
        else:
            part = msn.Box(
                {k: (c - radius, c + radius) for k, c in zip((x, y), center, strict=True)}
            )
        held = np.linalg.norm(POINTS - center, 2 if round_part else np.inf, axis=1) < radius
        if (choice := rng.random()) < 0.5:
            domain, inside = domain - part, inside & ~held
        elif choice < 0.97:
            domain, inside = part | domain, inside | held
        else:
            domain, inside = (SQUARE | part) - (domain - part), ~inside | held
    assert ((domain.shape.signed_distance(POINTS) > 0) == inside).all()


def test_chains_that_differ_deep_down_are_unequal():
    other = reduce(operator.sub, [msn.Ball((x, y), CENTERS[0], 0.004), *HOLES[1:]], SQUARE)
    assert other != chain("left difference")


def test_a_short_chain_is_shown_whole():
    assert repr(SQUARE - HOLES[0] - HOLES[1]) == f"({SQUARE} - {HOLES[0]}) - {HOLES[1]}"


def test_the_step_that_empties_a_long_chain_is_refused():
    domain = reduce(operator.sub, HOLES[:40], SQUARE)
    with pytest.raises(msn.ProblemError, match="empty"):
        domain - msn.Ball((x, y), radius=2)
    with pytest.raises(msn.ProblemError, match="empty"):
        domain & msn.Ball((x, y), CENTERS[7], RADIUS / 2)
    assert (domain & msn.Ball((x, y), CENTERS[7], 1.01 * RADIUS)).contains(
        CENTERS[7] + [1.005 * RADIUS, 0]
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["ball", "box", "polygon", "inequality"])
def test_many_holes_have_their_exact_distance(kind):
    count, domain = 60, SQUARE
    for a, b in CENTERS[:count]:
        if kind == "inequality":
            domain = msn.Region(domain, (x - a) ** 2 + (y - b) ** 2 > RADIUS**2)
        elif kind == "box":
            domain -= msn.Box({x: (a - RADIUS, a + RADIUS), y: (b - RADIUS, b + RADIUS)})
        elif kind == "polygon":
            domain -= msn.Polygon((x, y), RADIUS * np.vstack([np.eye(2), -np.eye(2)]) + (a, b))
        else:
            domain -= msn.Ball((x, y), (a, b), RADIUS)
    points = POINTS * [0.05, 1]
    norm = {"box": np.inf, "polygon": 1}.get(kind, 2)
    exact = np.minimum(gaps(points, count, norm) - RADIUS, np.minimum(points, 1 - points).min(1))
    found = domain.body.signed_distance(points)
    if kind == "polygon":
        within = gaps(points, count, 1) < RADIUS
        assert (np.sign(found) == np.sign(exact)).all()
        found, exact = found[within], exact[within] / np.sqrt(2)
    assert abs(found - exact).max() < 1e-15
    area = {"box": 4, "polygon": 2}.get(kind, np.pi) * RADIUS**2
    assert abs(domain.quadrature(None, 24)[1].sum() - (1 - count * area)) < 1e-10


@pytest.mark.slow
def test_many_holes_in_space_and_in_a_periodic_box():
    rng = np.random.default_rng(2)
    centers, points = rng.random((COUNT, 3)), rng.random((4000, 3))
    balls = [msn.Ball((x, y, z), center, 0.03) for center in centers]
    cell = msn.Box(dict.fromkeys((x, y, z), (0, 1)), periodic=(x, y, z))
    outside = cKDTree(centers, boxsize=1).query(points)[0] > 0.03
    for domain in reduce(operator.sub, balls, cell), cell - reduce(operator.or_, balls):
        assert (domain.contains(points + 1) == outside).all()


@pytest.mark.slow
def test_a_long_union_of_places():
    domain, place = chain("left difference"), reduce(operator.or_, (h.boundary for h in HOLES[1:]))
    assert pickle.loads(pickle.dumps(place)) == place == copy.deepcopy(place)
    assert len(repr(place)) < 100
    nodes = domain.nodes(place, Resolution(4000), corners=False)
    apart, nearest = cKDTree(CENTERS).query(nodes.array)
    assert set(nearest) == set(range(1, COUNT)) and abs(apart - RADIUS).max() < 1e-14
    assert abs(nodes.array + RADIUS * nodes.normals - CENTERS[nearest]).max() < 1e-14


@pytest.mark.slow
def test_a_long_chain_of_pieces():
    place = SQUARE.interior
    for step in range(COUNT // 2):
        place = place.where(x > 0.25) if step % 2 else place | SQUARE.interior.where(y > 0.5)
        place = place.where(y < 0.75)
    assert pickle.loads(pickle.dumps(place)) == place and len(repr(place)) < 200
    points = place.sample(50)
    assert points[:, 0].min() > 0.25 and points[:, 1].max() < 0.75
    assert abs(SQUARE.quadrature(place, 8)[1].sum() - 0.75**2) < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("periodic", [(), (x,)])
def test_integrals_over_many_holes(periodic):
    count = 150
    domain = reduce(operator.sub, HOLES[:count], msn.Box(SQUARE.bounds, periodic))
    points, weights = domain.quadrature(None, 24)
    moment = 0.5 - np.pi * RADIUS**2 * CENTERS[:count, 1].sum()
    assert abs(weights @ points.array[:, 1] - moment) < 1e-10
    place = reduce(operator.or_, (hole.boundary for hole in HOLES[:count]))
    points, weights = domain.quadrature(place, 24)
    assert abs(weights.sum() - 2 * np.pi * RADIUS * count) < 1e-9
    flux = weights @ (points.array * points.normals).sum(axis=1)
    assert abs(flux + 2 * np.pi * RADIUS**2 * count) < 1e-9


def harmonic(domain):
    conditions = [
        msn.Condition(domain.laplacian(u), domain.interior),
        msn.Condition(u - x * y, domain.boundary),
    ]
    return msn.solve(domain, conditions, points=200)


def saved_domain(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("msnpde.json"))["domain"]


@pytest.mark.slow
def test_solve_save_load_and_plot_with_2000_holes(tmp_path):
    domain = chain("left difference")
    harmonic(domain).save(tmp_path / "holes")
    sol = msn.load(tmp_path / "holes")
    assert sol.domain == domain and len(repr(sol)) < 600
    values, inside = sol(POINTS), gaps(POINTS) > RADIUS
    assert np.isnan(values[~inside]).all()
    assert abs(values - POINTS.prod(axis=1))[inside].max() < 1e-8
    pyplot.close(sol.plot(resolution=30).figure)


def test_a_short_chain_is_saved_nested(tmp_path):
    harmonic(SQUARE - HOLES[500] - HOLES[900]).save(tmp_path / "holes")
    record = saved_domain(tmp_path / "holes")
    assert [part["kind"] for part in record["parts"]] == ["Combination", "Ball"]


@pytest.mark.parametrize(
    ("inequality", "area"),
    [
        (3 * (x - 0.5) ** 2 + 3 * (y - 0.5) ** 2 < 0.12, np.pi * 0.04),
        (x**2 + y**2 > x + y - 0.41, 1 - np.pi * 0.09),
        (x**2 + y**2 < sp.pi / 4, np.pi**2 / 16),
        ((x - 0.5) ** 2 + 4 * (y - 0.5) ** 2 < 0.16, np.pi * 0.08),
        (x**2 + y**2 > -1, 1),
        (1 - 4 * y > 0, 0.25),
        (3 * x >= 1, 2 / 3),
    ],
)
def test_inequalities_that_are_balls_or_half_spaces_and_some_that_are_not(inequality, area):
    assert abs(msn.Region(SQUARE, inequality).quadrature(None, 30)[1].sum() - area) < 1e-12
