"""Where to look whether a solution has answered the narrow features of an equation's data."""

import numpy as np
import sympy as sp

from ...geometry import Domain
from ...geometry.materials.arrangement import Arrangement
from .features import NARROW, SCALES, features_of
from .ridges import Sections, ridges_of

_ALONG_A_RIDGE = 16


def interior_sections(expression: sp.Expr, domain: Domain) -> Sections:
    space, found = domain.space, [ridges_of(expression, domain)]
    for feature in features_of(expression, domain):
        is_free = np.isinf(feature.widths)
        count = _ALONG_A_RIDGE if is_free.any() else 1
        peaks = np.where(is_free, space.scatter(count, np.random.default_rng(0)), feature.center)
        step = np.where(is_free, 0, 2 * feature.widths)
        shares = np.full(
            count, np.sort(np.where(is_free, 1, step / space.widths))[: space.dim].prod()
        )
        found += [
            Sections(space.place(peaks), space.place(peaks + k * step), shares) for k in (1, -1)
        ]
    return Sections.join(found, domain.dim)


def thin_parts(arrangement: Arrangement) -> Sections:
    """Across the materials that are narrow, each of which is taken to be long."""
    at, space = arrangement.crossings.both_ways(), arrangement.space
    if not len(at):
        return Sections.join([], len(space.widths))
    depths = space.size * SCALES[space.size * SCALES > space.step][::-1]
    probes = at.points[:, None] - depths[:, None] * at.normals[:, None]
    materials = arrangement.materials(space.place(probes.reshape(-1, probes.shape[-1])))
    has_ended = materials.reshape(len(at), -1) != arrangement.materials(at.near)[:, None]
    widths = depths[has_ended.argmax(axis=1)]
    steps, shares = widths[:, None] / 2 * at.normals, widths / space.size
    found = Sections(space.place(at.points - steps), space.place(at.points + steps), shares)
    return found[has_ended.any(axis=1) & (shares < NARROW)]
