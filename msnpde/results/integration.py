"""Integrals of fields, by Gauss rules of growing order."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import AccuracyWarning, warn
from ..geometry import Place
from .cell_quadrature import rule_on
from .evaluation import Evaluation, cells_of, stretched_in

_MOST_QUADRATURE_POINTS = 400_000


def integrated(
    rule: Callable[[int], tuple[Array, Array]], accuracy: float, is_a_fit: bool, name: Any
) -> Any:
    """`rule` gives weights and values for an order, which grows until two rules agree."""
    wanted = min(max(accuracy / 10, 1e-13), 1e-8)
    if is_a_fit:
        wanted = max(wanted, min(accuracy / 1e3, 1e-4))  # rough fits converge slowly
    previous, order = np.array(np.inf), 16
    while True:
        weights, values = rule(order)
        integral = np.tensordot(weights, values, 1)
        size = np.tensordot(np.abs(weights), np.abs(values), 1).max()
        change = np.abs(integral - previous).max()
        # However large the first rule is, it takes a second to tell how good it is.
        too_large = order > 1000 or (order > 16 and len(weights) > _MOST_QUADRATURE_POINTS)
        if not change > wanted * size or too_large:
            break
        previous, order = integral, order * 3 // 2
    if change > max(10 * accuracy, 1e-6) * size:
        warn(
            f"The integral of {name} is uncertain by about {change:.1e}: the "
            "integrand is not smooth. Integrate its smooth pieces apart, with .where(...).",
            AccuracyWarning,
        )
    return integral[()]


def sampled(
    evaluation: Evaluation, shape: tuple[int, ...], place: Place | None, order: int
) -> tuple[Array, Array]:
    """The weights of a rule, and the values at its points."""
    series, domain = cells_of(evaluation.expansion), evaluation.domain
    if series is None:
        nodes, weights = domain.quadrature(place, order)
        return weights, evaluation.at(nodes.array, nodes.normals).reshape(-1, *shape)
    if (far := stretched_in(evaluation.expansion)) is None:
        rule = rule_on(domain, series.basis, place, order)
    else:
        twin, stretch = far.twin, far.twin.stretch
        rule = rule_on(twin.domain, series.basis, place and twin.place(place), order)
        weights = rule.weights * stretch.measures(rule.points, rule.normals)
        rule = replace(rule, weights=weights, points=stretch.physical(rule.points))
    values = evaluation.at(rule.points, rule.normals, rule.sites).reshape(-1, *shape)
    if series.lives is not None:
        # The integral is over the part in which the unknowns live.
        is_absent = np.count_nonzero(~series.lives[:, rule.sites.pieces], axis=0) > 0
        values = np.where(np.isnan(values) & is_absent.reshape(-1, *[1] * len(shape)), 0, values)
    sizes, is_deep = (
        np.abs(rule.weights) * np.abs(values).reshape(len(values), -1).max(axis=1),
        rule.is_deep,
    )
    is_noise = is_deep & (not sizes[is_deep].sum() <= 0.1 * sizes[~is_deep].sum())
    return rule.weights[~is_noise], values[~is_noise]
