"""What the pictures hold, read from their artists and their pixels."""

from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy as sp
from matplotlib.quiver import Quiver

import msnpde as msn

x, y, z = sp.symbols("x y z")
u, v = (sp.Function(name)(x, y) for name in "uv")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def arrows(ax):
    (found,) = (artist for artist in ax.collections if isinstance(artist, Quiver))
    return found.X + 1j * found.Y, found.U + 1j * found.V


def test_a_curve_on_the_users_axes(solved):
    own = plt.figure().add_subplot()
    assert solved("line").plot(own, color="red") is own
    assert (own.get_xlabel(), own.get_ylabel(), own.lines[0].get_color()) == ("$x$", "$u$", "red")
    xs, heights = own.lines[0].get_data()
    np.testing.assert_allclose(heights, np.exp(xs), atol=1e-8)


def test_parts_of_a_complex_curve(solved):
    real, imaginary = solved("complex").plot().lines
    values = real.get_ydata() + 1j * imaginary.get_ydata()
    np.testing.assert_allclose(values, np.exp(3j * real.get_xdata()), atol=1e-8)
    np.testing.assert_allclose(solved("complex").plot(part="abs").lines[0].get_ydata(), 1)


def test_a_curve_across_a_hole_is_broken(solved):
    xs, heights = solved("holed").plot(at={y: 0}).lines[0].get_data()
    np.testing.assert_array_equal(np.isnan(heights), (xs > 1e-8) & (xs < 0.6 - 1e-8))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["holed", "local", "polygon", "region"])
def test_colour_shows_the_values_inside_and_nothing_outside(solved, kind):
    sol = solved(kind)
    ax = sol.plot(resolution=60, cmap="gray", vmin=0, vmax=6)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, 0] / 255
    points = sol.domain.host.interior.sample(400)
    shifts = 0.03 * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (0, 0)])
    held = np.array([sol.domain.contains(points + shift) for shift in shifts])
    columns, rows = ax.transData.transform(points).astype(int).T
    inside, outside = held.all(axis=0), ~held.any(axis=0)
    assert outside.any()
    assert (pixels[rows, columns][outside] == 1).all()
    np.testing.assert_allclose(6 * pixels[rows, columns][inside], sol(points[inside]), atol=0.08)


def test_arrows_follow_the_vector(solved):
    sol = solved("holed")
    ax = sol[[-y, x]].plot(resolution=20)
    starts, vectors = arrows(ax)
    np.testing.assert_allclose(np.angle(vectors / starts), np.pi / 2)
    assert sol.domain.contains(np.column_stack([starts.real, starts.imag])).all()


def test_a_map_shows_east_and_north(solved):
    sol = solved("sphere")
    ax = sol[[-y, x - 1, 0]].plot(resolution=20)
    assert ax.get_xlabel().startswith("longitude")
    np.testing.assert_allclose(np.angle(arrows(ax)[1]), 0, atol=1e-12)
    ax = sol[sol.domain.grad(sol.unknowns[0])].plot(resolution=20)
    assert ax.collections[0].colorbar.ax.get_ylabel() == "|$∇u$|"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "options", "projection", "limits"),
    [
        ("ball", {}, "3d", (1, 3)),
        ("ball", {"at": {z: 0.6}}, "rectilinear", (2.28, 2.92)),
        ("cap", {}, "3d", None),
        ("cap", {"globe": False, "contours": 5}, "rectilinear", None),
        ("sphere", {"globe": True}, "3d", None),
        ("periodic", {}, "rectilinear", (-1, 1)),
        ("fit in 4-D", {}, "rectilinear", None),
    ],
)
def test_the_picture_suits_the_domain(solved, kind, options, projection, limits):
    ax = solved(kind).plot(resolution=25, label="heat", **options)
    ax.figure.canvas.draw()
    assert ax.name == projection
    assert ax.collections[0].colorbar.ax.get_ylabel() == "heat"
    assert limits is None or ax.collections[0].get_clim() == pytest.approx(limits, abs=0.05)


def test_a_small_part_of_a_sphere_fills_the_picture():
    spot = msn.Region(msn.Sphere((x, y, z)), x > 0.99)
    points = spot.interior.sample(20)
    sol = msn.fit(points, points[:, 1], domain=spot)
    assert 0.28 < np.ptp(sol.plot(resolution=40).get_ylim()) < 0.4
    ax = sol[[-y, x, 0]].plot(globe=False, resolution=40)
    assert 16.2 < np.ptp(ax.get_xlim()) < 24
    assert len(arrows(ax)[0]) > 100


def test_each_unknown_gets_a_panel(solved):
    axes = solved("system").plot(resolution=10)
    assert [ax.collections[0].colorbar.ax.get_ylabel() for ax in axes] == ["$u$", "$v$"]
    assert len(solved("system").plot(resolution=10, colorbar=False)[0].figure.axes) == 2


def test_a_domain_shows_its_points_and_outward_normals(solved):
    domain = solved("holed").domain
    ax = domain.plot(points=100)
    assert [text.get_text() for text in ax.get_legend().texts] == ["interior", "boundary"]
    starts, normals = arrows(ax)
    outer = np.isclose(abs(starts), 1)
    np.testing.assert_allclose(normals, np.where(outer, starts, (0.3 - starts) / 0.3), atol=1e-9)


@pytest.mark.parametrize("kind", ["line", "periodic", "ball", "sphere", "cap", "fit in 4-D"])
def test_other_domains_show_their_points(solved, kind):
    ax = solved(kind).domain.plot(points=100)
    (dots,) = (artist for artist in ax.collections if artist.get_label() == "interior")
    assert 50 < len(dots.get_offsets()) < 200


def test_the_residual_is_what_a_condition_misses_by(solved):
    sol = solved("square")
    wrong = msn.Condition(sp.Eq(u, x**2 * y + x + 2.5), sol.domain.boundary)
    measured = msn.Condition(u, [(0, 0), (1, 0)], values=[2.25, 4])
    first, second = (ax.collections[-1].get_array() for ax in sol.plot_residual([wrong, measured]))
    np.testing.assert_allclose(first, 0.5, atol=1e-5)
    np.testing.assert_allclose(second, [0.25, 1], atol=1e-5)
    line = solved("line")
    xs, sizes = line.plot_residual(line.unknowns[0]).lines[0].get_data()
    np.testing.assert_allclose(sizes, np.exp(xs), atol=1e-8)


def test_coefficients_are_drawn_against_their_eigenvalues(solved):
    degrees, sizes = solved("line").plot_coefficients().lines[0].get_data()
    # exp(1 + t) = e (I₀(1) + 2 Σ Iₙ(1) Tₙ(t))
    assert sizes[degrees == 3] == pytest.approx(2 * np.e * float(sp.besseli(3, 1)))
    assert len(solved("system").plot_coefficients().lines) == 2
    assert solved("local").plot_coefficients().get_yscale() == "log"


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("square", {"part": "modulus"}, "real, imag, abs, phase"),
        ("square", {"globe": True}, "for a sphere"),
        ("square", {"at": {z: 0}}, "at= takes"),
        ("square", {"at": {x: 0, y: 0}}, "not all"),
        ("square", {"ax": "left"}, "matplotlib axes"),
        ("square", {"resolution": -1}, "whole number"),
        ("ball", {"at": {z: 5}}, "misses"),
        ("sphere", {"at": {z: 0}}, "no slices"),
    ],
)
def test_refusals(solved, kind, options, message):
    with pytest.raises(msn.ProblemError, match=message):
        solved(kind).plot(**options)


def test_notebooks_get_well_formed_html(solved):
    def parsed(thing):
        return ElementTree.fromstring(f"<div>{thing._repr_html_()}</div>")

    sol = solved("region")
    pairs = msn.Eigenpairs(np.array([1.5, 2 + 1j]), (sol, sol), sol.report)
    for thing, text in [
        (sol, repr(sol.domain)),
        (sol.domain, repr(sol.domain)),
        (solved("ball").domain, "Ball"),
        (sol.report, "error estimate"),
        (pairs, "2+1j"),
    ]:
        assert text in "".join(parsed(thing).itertext())
    assert parsed(solved("holed").domain).find(".//{*}path").get("d").count("M") == 2
    assert r"\partial" in msn.Condition(u.diff(x), sol.domain.boundary)._repr_latex_()
