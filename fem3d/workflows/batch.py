"""Running code that was written for one case on many designs at once.

A `DesignColumn` stands where a number would, and holds that number for every design. Arithmetic acts on
all of them together. Where the code takes a branch or prints a value, and the designs do not agree,
`by_branch` runs it again on each group that does. So each design gets what it would get alone.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from fem3d.aliases import Floats, Ints
from fem3d.case.case import Case
from fem3d.case.model import Model

Place = tuple[str, ...]  # the names that lead from a case to one of its fields
T = TypeVar("T")


class Disagreement(Exception):
    """One value was needed, and the designs have these `values`."""

    def __init__(self, values: Any) -> None:
        self.values = values


def _agreed(values: Any) -> Any:
    if (values != values[0]).any():
        raise Disagreement(values)
    return values[0]


class DesignColumn(NDArrayOperatorsMixin):
    """A number for each design. It is no array, so that code cannot take it for a list or sum over it."""

    __hash__ = object.__hash__

    def __init__(self, values: Floats) -> None:
        self.values = values

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, out: Any = None) -> Any:
        # `out` is ignored: as with a float, += makes a new value.
        return DesignColumn(ufunc(*map(values_of, inputs))) if method == "__call__" else NotImplemented

    def __bool__(self) -> bool:
        return bool(_agreed(self.values != 0))

    def __format__(self, spec: str) -> str:
        return str(_agreed(np.array([format(value, spec) for value in self.values.tolist()])))


def values_of(value: Any) -> Any:
    """A column's array. Anything else is the same for all designs, and stays as it is."""
    return value.values if isinstance(value, DesignColumn) else value


def groups(labels: Any) -> list[Ints]:
    """The positions of each distinct label."""
    distinct, which = np.unique(labels, return_inverse=True)
    return [np.flatnonzero(which == n) for n in range(len(distinct))]


def by_branch(function: Callable[[Ints], T], picks: Ints) -> Iterator[tuple[Ints, T]]:
    """Groups of the picked designs that take one path through a function, each with its value."""
    try:
        yield picks, function(picks)
    except Disagreement as split:
        for group in groups(split.values):
            yield from by_branch(function, picks[group])


@dataclass(frozen=True)
class Batch:
    """Designs that differ from a valid `case` only in the numbers at some places."""

    case: Case
    numbers: Ints
    columns: Mapping[Place, Floats]

    def __len__(self) -> int:
        return len(self.numbers)

    def only(self, picks: Any) -> "Batch":
        return Batch(self.case, self.numbers[picks], {place: values[picks] for place, values in self.columns.items()})

    def as_one(self) -> Case:
        """A case with a column at each place."""
        case = self.case
        for place, values in self.columns.items():
            case = _with(case, place, DesignColumn(values))
        return case


def _with(table: Any, place: Place, value: Any) -> Any:
    """A copy of nested tables with one value put in, unchecked."""
    if not place:
        return value
    changed = {place[0]: _with(dict(table)[place[0]], place[1:], value)}
    return table.model_copy(update=changed) if isinstance(table, Model) else table | changed


def differences(old: Any, new: Any, place: Place = ()) -> dict[Place, Any]:
    """The fields in which one case differs from another, with their new values."""
    if not (isinstance(old, Model | dict) and isinstance(new, Model | dict) and dict(old).keys() == dict(new).keys()):
        return {} if old == new else {place: new}
    changed: dict[Place, Any] = {}
    for name, value in dict(new).items():
        changed |= differences(dict(old)[name], value, (*place, name))
    return changed
