"""Domains, places, samplers, normals and quadrature."""

from .calculus import normal_symbols
from .domains.ball import Ball
from .domains.base import Domain
from .domains.boolean import Combination, Region
from .domains.box import Box
from .domains.curve import Curve
from .domains.polygon import Polygon
from .domains.slit import Slit
from .domains.sphere import Sphere
from .domains.unbounded import Unbounded
from .places import Place
from .points import Points
from .protocol import slits_of
from .sampling.spec import NodeSet, Resolution

__all__ = [
    "Ball",
    "Box",
    "Combination",
    "Curve",
    "Domain",
    "NodeSet",
    "Place",
    "Points",
    "Polygon",
    "Region",
    "Resolution",
    "Slit",
    "Sphere",
    "Unbounded",
    "normal_symbols",
    "slits_of",
]
