"""Minimum-norm stencils and patches on bare arrays. No sympy."""

from .charts import Chart
from .coupled import Coupled, CoupledSystem
from .cover import BALL_VOLUMES, distinct, evenly
from .patches import Rows, patch_basis
from .patchwork import Patchwork
from .plan import Plan
from .scattered import Scattered, Shape, fit_memory, fit_scattered, fit_shapes

__all__ = [
    "BALL_VOLUMES",
    "Chart",
    "Coupled",
    "CoupledSystem",
    "Patchwork",
    "Plan",
    "Rows",
    "Scattered",
    "Shape",
    "distinct",
    "evenly",
    "fit_memory",
    "fit_scattered",
    "fit_shapes",
    "patch_basis",
]
