"""The form of a case, read from the case's own models."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, get_args, get_origin

from pydantic.fields import FieldInfo

from fem3d.case.case import Case
from fem3d.case.fields import Declared
from fem3d.case.keys import exclusive_keys, is_built_in
from fem3d.case.model import Model, entry, is_list, named
from fem3d.case.shapes.shape import SHAPES, Shape, shapes_of
from fem3d.web.entries import Keys, Steps, dotted, is_verbatim, key_of, text_of

FIRST_FIELDS = 3  # of each table are always in view, since a model lists its usual keys first


@dataclass
class Field:
    """One key. It has several `texts` if it is a list of a fixed length, with one box for each of its `parts`.

    `offers` are the names that it knows, and may be all that it takes, `alone`.
    A value in it clears its `exclusive_keys`.
    """

    steps: Steps
    key: str
    texts: list[str]
    parts: list[str] = field(default_factory=list)
    hint: str = ""
    offers: tuple[str, ...] = ()
    alone: bool = False
    exclusive_keys: tuple[str, ...] = ()
    in_view: bool = True
    has_kind: bool = False  # whether it holds a quantity, and so can be varied


@dataclass
class Group:
    """A table. One that `takes_names` holds a table for each name that the user adds, such as those in `offers`."""

    steps: Steps
    key: str
    about: str = ""
    fields: list[Field] = field(default_factory=list)
    groups: list["Group"] = field(default_factory=list)
    takes_names: bool = False
    offers: tuple[str, ...] = ()


def model_in(info: FieldInfo) -> type[Model] | None:
    """The model of a key that is a table."""
    only, *others = Declared.of(info).types
    return only if not others and inspect.isclass(only) and issubclass(only, Model) else None


def _parts(items: tuple[Any, ...], is_file: bool) -> list[str]:
    """What to call the items of a list of a fixed length. A built-in shape's pairs are along y and z."""
    if not items:
        return []
    return ["first", "second"] if len(items) == 2 and (is_file or str in items) else list("xyz"[-len(items) :])


def _field(steps: Steps, info: FieldInfo, value: Any, is_file: bool) -> Field:
    key, declared = key_of(steps), Declared.of(info)
    kind, parts = declared.kind, _parts(declared.items, is_file)
    offers, alone = declared.reader_mark("offers") or (), bool(declared.reader_mark("alone"))
    if declared.types == [bool]:
        offers, alone = ("true", "false"), True
    values = list(value) if parts and is_list(value) else [value] * max(len(parts), 1)
    texts = ["" if item is None else str(item) if is_verbatim(steps) else text_of(item) for item in values]
    example = kind.example.split(" or ")[0].strip('"') if kind and kind.unit else ""
    default = info.default if isinstance(info.default, str | int | float) else None
    hint = f"e.g. {example}" * bool(example) if default is None else f"{default}, by default"
    others = tuple(name for name in exclusive_keys(key, True) if name != key.leaf)
    return Field(steps, dotted(steps), texts, parts, hint, offers, alone, others, has_kind=bool(kind))


def shape_in(family: type[Shape], table: Any) -> type[Shape]:
    """The shape that a table names, or else the first of its family."""
    options = shapes_of(family)
    return SHAPES[named(options, str(entry(table, "shape"))) or options[0]]


def _named_tables(steps: Steps, model: type[Model], tables: Any, case: Keys) -> Group:
    shape = shape_in(Shape, entry(case, "geometry"))
    offers = {"boundary": shape.boundaries, "region": shape.regions}.get(str(steps[0]), ())
    groups = [_group((*steps, name), model, table, case) for name, table in (tables or {}).items()]
    return Group(steps, dotted(steps), _about(model), [], groups, True, offers)


def _about(model: type[Model]) -> str:
    return " ".join((inspect.getdoc(model) or "").replace("`", "").split())


def _group(steps: Steps, model: type[Model], table: Any, case: Keys) -> Group:
    group, is_file = Group(steps, dotted(steps)), not is_built_in(case)
    if is_shape := issubclass(model, Shape):
        options, model = tuple(shapes_of(model)), shape_in(model, table)
        if len(options) > 1:
            key_steps = (*steps, "shape")
            group.fields.append(Field(key_steps, dotted(key_steps), [model.shape], offers=options, alone=True))
    group.about = _about(model)
    for number, (name, info) in enumerate(model.model_fields.items()):
        key_steps, value = (*steps, name), entry(table, name) if isinstance(table, Mapping) else None
        if inner := model_in(info):
            group.groups.append(_group(key_steps, inner, value, case))
        elif get_origin(info.annotation) is dict:
            group.groups.append(_named_tables(key_steps, get_args(info.annotation)[1], value, case))
        elif name != "select" or is_file:
            box = _field(key_steps, info, value, is_file)
            is_usual = is_shape or number < FIRST_FIELDS or name == "select" or info.is_required()
            box.in_view = is_usual or value is not None
            group.fields.append(box)
    return group


def form_of(keys: Keys) -> Group:
    """Every key that a case with these shapes and named tables can have, with the values that it has."""
    return _group((), Case, keys, keys)
