"""Domains, places, samplers, normals and quadrature."""

from .box import Box
from .calculus import normal_symbols
from .domain import Domain
from .places import Place
from .points import Points, Resolution
from .regions import Combination, Region
from .solids import Ball, Polygon
from .sphere import Sphere

__all__ = [
    "Ball",
    "Box",
    "Combination",
    "Domain",
    "Place",
    "Points",
    "Polygon",
    "Region",
    "Resolution",
    "Sphere",
    "normal_symbols",
]
