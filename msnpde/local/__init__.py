"""Minimum-norm stencils and patches on bare arrays. No sympy."""

from .charts import Chart
from .coupled import Coupled, CoupledSystem
from .cover import BALL_VOLUMES, distinct, evenly
from .patches import Rows, patch_basis
from .patchwork import Patchwork
from .plan import Plan
from .scattered import Scattered, fit_memory, fit_scattered, fit_shape

__all__ = [
    "BALL_VOLUMES",
    "Chart",
    "Coupled",
    "CoupledSystem",
    "Patchwork",
    "Plan",
    "Rows",
    "Scattered",
    "distinct",
    "evenly",
    "fit_memory",
    "fit_scattered",
    "fit_shape",
    "patch_basis",
]
