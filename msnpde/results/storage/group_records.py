"""The singular modes of a basis, as the arguments that they are made from."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...bases.enriched import Group
from ...bases.multipoles import Multipoles
from ...bases.powers import Powers
from .archive import checked_array, require

_HIGHEST_POWER = 1000


def describe_groups(groups: Sequence[Group]) -> tuple[list[dict[str, Any]], dict[str, Array]]:
    records: list[dict[str, Any]] = []
    arrays: dict[str, Array] = {}
    for index, group in enumerate(groups):
        family = group.family
        own = {name: getattr(group, name) for name in ("members", "parities", "roughness")}
        if isinstance(family, Powers):
            records.append({"kind": "powers", "bounded": family.is_bounded})
            own |= {"center": family.center, "unit": family.unit, "terms": family.terms}
        else:
            records.append({"kind": "multipoles", "radius": family.radius, "degree": family.degree})
            own |= {"center": family.center, "sizes": family.sizes}
        arrays |= {f"group{index}_{name}": array for name, array in own.items()}
    return records, arrays


def build_groups(records: Any, arrays: dict[str, Array], dim: int) -> list[Group]:
    require(isinstance(records, list) and records, "groups")
    return [_build_group(record, arrays, f"group{k}_", dim) for k, record in enumerate(records)]


def _build_group(record: Any, arrays: dict[str, Array], prefix: str, dim: int) -> Group:
    def array(name: str, kinds: str, *shape: int | None) -> Array:
        return checked_array(arrays, prefix + name, kinds, shape)

    family: Powers | Multipoles
    match record:
        case {"kind": "powers"} if dim == 2:
            terms = array("terms", "f", None, 5).astype(float)
            require(((terms[:, 1] >= 0) & (terms[:, 1] < _HIGHEST_POWER)).all(), "terms")
            family = Powers(
                array("center", "f", 2), array("unit", "f", 2), terms, bool(record.get("bounded"))
            )
        case {"kind": "multipoles", "radius": radius, "degree": int(degree)} if dim == 3:
            require(radius > 0 and 0 <= degree < _HIGHEST_POWER, "multipoles")
            family = Multipoles(array("center", "f", 3), radius, degree, array("sizes", "f", None))
        case _:
            raise ValueError(f"{record!r:.60} is no group of modes")
    members = array("members", "iu", None)
    require(members.min() >= 0 and members.max() < len(family), "members")
    parities = array("parities", "i", len(members), dim)
    return Group(family, members, np.sign(parities), array("roughness", "f", len(members)))
