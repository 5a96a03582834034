"""Domains, places, samplers, normals and quadrature."""

from .box import Box
from .calculus import normal_symbols
from .domain import Domain
from .places import Place
from .points import Points, Resolution
from .sphere import Sphere

__all__ = ["Box", "Domain", "Place", "Points", "Resolution", "Sphere", "normal_symbols"]
