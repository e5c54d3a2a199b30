"""What the fields of a case or a result declare: their types, and the kind of quantity that each holds.

A field has the kind that stands in its annotation, as in `Annotated[float, units.POWER]`, or else that of its reader,
as a `Size` has. The kind covers every number below the field. A dictionary in its place gives a kind for each name.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin, get_type_hints

from pydantic.fields import FieldInfo

from fem3d.case import units
from fem3d.case.model import Model, entry, named
from fem3d.case.shapes.shape import SHAPES, Shape, shapes_of

OTHERS = "*"  # in a dictionary of kinds, every name that it does not list


def _members(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) in (Union, UnionType, Annotated):
        for member in get_args(annotation):
            yield from _members(member)
    elif annotation is not NoneType:
        yield annotation


def _plain_types(annotation: Any) -> set[type]:
    """The types that are left when every list and union is taken apart."""
    return {annotation} if isinstance(annotation, type) else set().union(*map(_plain_types, get_args(annotation)))


@dataclass(frozen=True)
class Declared:
    """One field. Its `members` are the types that it allows, other than None, and the marks beside them."""

    members: tuple[Any, ...]

    @classmethod
    def of(cls, field: Any) -> "Declared":
        """From a model's field, or from an annotation."""
        if not isinstance(field, FieldInfo):
            return cls(tuple(_members(field)))
        members = (*field.metadata, *_members(field.annotation))
        return cls((float, units.NUMBER) if members == (float,) else members)  # with no reader, it takes no unit

    @property
    def types(self) -> list[Any]:
        return [member for member in self.members if isinstance(member, type) or get_origin(member)]

    def reader_mark(self, name: str) -> Any:
        """An attribute of the function that reads the field, or None."""
        marks = (getattr(member.func, name, None) for member in self.members if hasattr(member, "func"))
        return next(filter(None, marks), None)

    @property
    def is_count(self) -> bool:
        return set().union(*map(_plain_types, self.types)) == {int}

    @property
    def kind(self) -> units.Kind | None:
        """None for names and choices."""
        stated = next((member for member in self.members if isinstance(member, units.Kind)), None)
        return stated or self.reader_mark("kind") or (units.NUMBER if self.is_count else None)

    @property
    def items(self) -> tuple[Any, ...]:
        """The type of each item, if the field can only be a list of a fixed length."""
        items = get_args(self.types[0]) if [get_origin(only) for only in self.types] == [tuple] else ()
        return () if ... in items else items

    def below(self, step: str, table: Any) -> list["Declared"]:
        """What a step leads to. That may be a field of each of several shapes, unless `table` names its shape."""
        if kind := self.kind:
            return [Declared((kind, int) if self.is_count else (kind,))]
        if kinds := next((member for member in self.members if isinstance(member, dict)), None):
            return [Declared((kinds.get(step, kinds.get(OTHERS)),))]
        fields = []
        for member in self.types:
            if get_origin(member) in (dict, list, tuple):
                item = get_args(member)[1 if get_origin(member) is dict else 0]
                fields.append(Declared.of(item))
            elif isinstance(member, type):
                fields += [_fields(cls)[step] for cls in _classes(member, step, table) if step in _fields(cls)]
        return fields


@cache
def _fields(cls: type) -> dict[str, Declared]:
    if issubclass(cls, Model):
        return {name: Declared.of(field) for name, field in cls.model_fields.items()}
    hints = get_type_hints(cls, include_extras=True) if is_dataclass(cls) else {}
    return {name: Declared.of(hint) for name, hint in hints.items()}


def _classes(family: type, step: str, table: Any) -> list[type]:
    """The classes in which to seek a key: the shape that a table names, if that has the key, or else all its family."""
    if not issubclass(family, Shape):
        return [family]
    names = shapes_of(family)
    chosen = named(names, str(entry(table, "shape")))
    return [SHAPES[chosen]] if chosen and step in SHAPES[chosen].model_fields else [SHAPES[name] for name in names]


def field_at(root: Any, steps: Sequence[str], table: Any = None) -> Declared:
    """The field at some steps below a type, of which `table` may be a value.

    It declares nothing if there is no such field, or if the shapes that could be meant disagree about it.
    """
    fields = [Declared.of(root)]
    for step in steps:
        fields = [inner for field in fields for inner in field.below(step, table)]
        table = entry(table, step)
    if len({(field.kind, field.is_count) for field in fields}) != 1:
        return Declared(())
    return min(fields, key=lambda field: len(field.items))  # a list only if it is one in every shape


def quantity_names(*families: type) -> set[str]:
    """The last names of the keys that hold quantities, in some tables or in any shape."""
    classes: list[type] = [*families, *SHAPES.values()]
    return {name for cls in classes for name, field in _fields(cls).items() if field.kind}


def user_shapes_in(table: Any) -> dict[str, type[Shape]]:
    """The shapes from outside fem3d that a case's dictionaries name. Another process must be given them."""
    if not isinstance(table, dict):
        return {}
    name = named(SHAPES, str(entry(table, "shape")))
    shapes = {name: SHAPES[name]} if name and not SHAPES[name].__module__.startswith("fem3d.") else {}
    for inner in table.values():
        shapes |= user_shapes_in(inner)
    return shapes
