"""The groups that a VTK file's arrays stand for, since the format has none of its own.

An array of zeros and ones is one group under the array's name. In any other array of whole numbers
or of text, each value is a group named `array=value`. Arrays of fractions or vectors are results.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fem3d.aliases import Ints, Mask

Arrays = dict[str, NDArray[Any]]
MAX_GROUPS = 200
# Meshers' own arrays, whose groups go by their number, and the numbers that stand for no group
_TAGS = dict.fromkeys(("gmsh:physical", "cellentityids", "medit:ref", "cell_tags"), (0, -1)) | {"materialids": (-1,)}


def _is_bookkeeping(array: str) -> bool:
    return array == "gmsh:geometrical" or array.startswith("vtk")


def _is_whole(values: NDArray[Any]) -> bool:
    return bool(np.isfinite(values).all() and (values == np.rint(values)).all())


def cell_groups(arrays: Arrays, fields: Arrays, dimensions: Ints, notes: list[str]) -> dict[str, Mask]:
    """Each group's cells. The field data `fields` may name a mesher's numbers, as `name = [number, dimension]`."""
    named = {tuple(pair.ravel().tolist()): name for name, pair in fields.items() if pair.size == 2}
    groups: dict[str, Mask] = {}
    has_tags = False
    for array, values in arrays.items():
        if values.ndim > 1 or _is_bookkeeping(array):
            continue
        is_text = values.dtype.kind == "U"
        distinct = np.unique(values[values != ""] if is_text else values[~np.isnan(values)])
        if not is_text and not _is_whole(distinct):
            if "conductivity" in array.lower():
                notes.append(f"The cell array {array} is not used. Give conductivities in [material] or [region].")
        elif len(distinct) > MAX_GROUPS:
            if len(distinct) < len(values):  # otherwise it only numbers the cells
                notes.append(
                    f"The cell array {array} gives no groups: it has {len(distinct):,} values, and the limit is "
                    f"{MAX_GROUPS}. To select some of its cells, add an array of zeros and ones."
                )
        elif is_text:
            groups |= {f"{array}={text}": values == text for text in distinct}
        elif array.lower() in _TAGS:
            prefix = f"{array}=" if has_tags else ""  # two meshers' numbers must not merge
            has_tags = True
            for number in (int(n) for n in distinct if n not in _TAGS[array.lower()]):
                for dimension in (2, 3):
                    name = prefix + named.get((number, dimension), str(number))
                    groups[name] = groups.get(name, False) | ((values == number) & (dimensions == dimension))
        elif set(distinct) <= {0, 1}:
            groups[array] = values == 1
        else:
            groups |= {f"{array}={int(n)}": values == n for n in distinct}
    return groups


def node_sets(arrays: Arrays) -> dict[str, list[Ints]]:
    """The nodes that each point array of zeros and ones marks."""
    return {
        array: [np.flatnonzero(values)]
        for array, values in arrays.items()
        if values.ndim == 1 and values.dtype.kind != "U" and not _is_bookkeeping(array)
        if values.any() and ((values == 0) | (values == 1)).all()
    }
