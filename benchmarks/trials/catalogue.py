"""All families, and the problem that a seed stands for."""

from collections.abc import Callable

import numpy as np

from . import (
    corners,
    fits,
    ill_posed,
    lines,
    nonlinear,
    parts,
    round_shapes,
    runs,
    sources,
    spectra,
)
from .draw import Draw
from .trial import SKIPPED, Result, Trial, judge

Family = Callable[[Draw], Trial]
GROUPS = lines, corners, parts, sources, round_shapes, nonlinear, spectra, runs, fits, ill_posed
WEIGHTS: dict[Family, int] = {
    family: weight for group in GROUPS for family, weight in group.FAMILIES.items()
}
"""How often each is drawn. The costly ones are rare."""


def name_of(family: Family) -> str:
    return f"{family.__module__.rpartition('.')[2]}.{family.__name__}"


def family_of(seed: int) -> Family:
    weights = np.array([*WEIGHTS.values()])
    return [*WEIGHTS][
        np.random.default_rng([0, seed]).choice(len(weights), p=weights / sum(weights))
    ]


def trial_of(seed: int, family: Family | None = None) -> Trial:
    return (family or family_of(seed))(Draw(np.random.default_rng([1, seed])))


def result_of(seed: int, limit: float | None = None) -> Result:
    try:
        trial = trial_of(seed)
    except ModuleNotFoundError as error:
        return Result(SKIPPED, 0.0, 0.0, message=f"The reference needs {error.name}.")
    return judge(trial, limit)
