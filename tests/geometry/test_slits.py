"""Slits leave a domain's points as they are, and add two faces to its boundary."""

import json
import pickle

import numpy as np
import pytest
import sympy as sp

import msnpde as msn
from msnpde.geometry import slits_of
from msnpde.plotting.axes import slit_lines
from msnpde.results.storage.domain_records import build_domain, describe_domain, format_of_domain

x, y, z = sp.symbols("x y z")
BOX = msn.Box({x: (-1, 1), y: (-1, 1)})
HOLE = msn.Ball((x, y), (0.5, 0.5), 0.2)
CRACK = msn.Slit((x, y), [(-2, 0), (0, 0), (0.3, -0.4)])
OTHER = msn.Slit((x, y), [(-0.5, -0.5), (-0.5, 0.5)])


def test_a_slit_takes_nothing_away():
    plate = BOX - CRACK
    assert plate.host == BOX
    assert plate.contains([(-0.5, 0), (-1.5, 0)]).tolist() == [True, False]
    assert np.array_equal(plate.interior.sample(50), BOX.interior.sample(50))
    holed = plate - HOLE - OTHER
    assert holed.quadrature(None, 20)[1].sum() == pytest.approx(4 - 0.04 * np.pi, abs=1e-10)


def test_slits_last_through_other_operations():
    plate, tab = BOX - CRACK, msn.Box({x: (1, 2), y: (0, 1)})
    for domain in plate - HOLE, tab | plate, msn.Ball((x, y)) & plate, msn.Region(plate, x < 0.5):
        assert slits_of(domain) == (CRACK,)
    assert slits_of(plate - OTHER - CRACK) == (CRACK, OTHER)
    assert slits_of(BOX) == slits_of(msn.Ball((x, y), radius=3) - plate) == ()


def test_places_tell_the_faces_apart():
    plate = BOX - CRACK
    domain = plate - HOLE - OTHER
    points = np.array([(-0.5, 0), (-0.5, 0), (-0.5, 0), (-1, 0), (0.7, 0.5)], dtype=float)
    normals = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (-1, 0)], dtype=float)
    expected = {
        CRACK.boundary: [0, 1],
        CRACK.boundary.where(domain.normal[1] < 0): [1],
        CRACK.boundary | OTHER.boundary: [0, 1, 2],
        domain.boundary: [0, 1, 2, 3, 4],
        plate.boundary: [0, 1, 3],
        BOX.boundary: [3],
        BOX.face(x, -1): [3],
        HOLE.boundary: [4],
    }
    for place, rows in expected.items():
        assert np.flatnonzero(place.selects(domain, points, normals)).tolist() == rows
    sample = CRACK.boundary.where(x > 0).sample(7)
    assert sample.shape == (7, 2) and np.allclose(sample @ [4, 3], 0)


def test_a_slit_repeats_with_a_periodic_box():
    slit = msn.Slit((x, y), [(0.5, 0), (1.5, 0)])
    strip = msn.Box({x: (-1, 1), y: (-1, 1)}, periodic=x) - slit
    points = np.array([(-0.75, 0), (0, 0), (0.75, 0)])
    assert slit.boundary.selects(strip, points, None).tolist() == [True, False, True]


def test_slits_are_saved_printed_and_drawn():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    domain = BOX - OTHER - HOLE - CRACK
    assert build_domain(json.loads(json.dumps(describe_domain(domain)))) == domain
    assert pickle.loads(pickle.dumps(domain)) == domain
    assert (format_of_domain(domain), format_of_domain(BOX - HOLE)) == (2, 1)
    assert repr(BOX - OTHER) == f"{BOX} - Slit((x, y), [(-0.5, -0.5), (-0.5, 0.5)])"
    assert np.allclose(slit_lines(BOX - CRACK), [[(-1, 0), (0, 0)], [(0, 0), (0.3, -0.4)]])
    assert "<svg" in domain._repr_html_()
    pyplot.close(domain.plot(places=[CRACK.boundary, domain.boundary]).figure)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: msn.Slit((x, y, z), [(0, 0, 0), (1, 0, 0)]), "two coordinates"),
        (lambda: msn.Sphere((x, y, z)) - CRACK, "flat domain"),
        (lambda: msn.Slit((x, y), [(0, 0), (0, 0)]), "2 distinct"),
        (lambda: msn.Slit((x, y), [(0, 0), (1, 1), (1, 0), (0, 1)]), "crosses itself"),
        (lambda: msn.Slit((x, y), [(0, 0), (1, 0), (0.5, 0)]), "crosses itself"),
        (lambda: BOX - msn.Slit((x, y), [(2, 0), (3, 0)]), "misses"),
        (lambda: BOX - msn.Slit((x, y), [(1, 0), (1, 0.5)]), "misses"),
        (lambda: BOX | CRACK, "only be subtracted"),
        (lambda: CRACK & BOX, "only be subtracted"),
        (lambda: CRACK - BOX, "only be subtracted"),
        (lambda: msn.Region(CRACK, x < 0), "no inside"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(msn.ProblemError, match=message):
        make()
