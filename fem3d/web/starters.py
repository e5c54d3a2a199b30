"""What a case becomes when the user picks another shape, or drops a part on the page."""

from functools import cache

from fem3d.case.case import Case
from fem3d.case.keys import Key
from fem3d.case.load import example, examples, parsed
from fem3d.case.model import entry
from fem3d.case.shapes.shape import SHAPES, Shape
from fem3d.case.units import LENGTH
from fem3d.errors import InputError
from fem3d.web.entries import Keys
from fem3d.web.form import form_of, shape_in

KEPT = ("material", "ambient", "solver")  # the tables that do not depend on the shape


def example_keys(name: str) -> Keys:
    return parsed(example(name))[0]


@cache
def _example_of(shape: str) -> str | None:
    """The example of a shape with the fewest keys, among those that are quick."""
    cases = {name: Case.from_dict(example_keys(name), typed=True) for name in examples()}
    fitting = [name for name, case in cases.items() if case.geometry.shape == shape and not case.computes_air]
    return min(fitting, key=lambda name: len(str(example_keys(name))), default=None)


def _is_whole(keys: Keys) -> bool:
    try:
        case = Case.from_dict(keys, typed=True)
        case.check_conditions(case.geometry.boundaries or ["any face"])  # a file's faces are not yet known
    except ValueError:
        return False
    return True


def with_kept(new: Keys, old: Keys) -> Keys:
    """A new case with the old one's material and air, where those suit it."""
    for table in (table for table in KEPT if table in old):
        mixed = new | {table: old[table]}
        new = mixed if _is_whole(mixed) else new
    return new


def _other_member(keys: Keys, name: str, shape: str) -> Keys:
    """An array with another kind of pin, of about the same size."""
    old, fields = keys["geometry"].get(name, {}), SHAPES[shape].model_fields
    new = {"shape": shape} | {key: value for key, value in old.items() if key in fields}
    kinds = {key: Key(f"geometry.{name}.{key}").for_shape_of(keys).kind for key in old}
    spare = [value for key, value in old.items() if key not in new and kinds[key] is LENGTH]
    changed = keys | {"geometry": keys["geometry"] | {name: new}}
    geometry = next(group for group in form_of(changed).groups if group.key == "geometry")
    for field in next(group for group in geometry.groups if group.steps[-1] == name).fields:
        key = str(field.steps[-1])
        if key not in new and field.has_kind and spare:
            new[key] = spare.pop(0)
        elif key not in new and field.offers and fields[key].is_required():
            new[key] = field.offers[0]
    return changed


def reshaped(keys: Keys, steps: tuple[str, ...], shape: str) -> Keys:
    """With another shape at `geometry.shape`, or at that of an array's pin."""
    if shape not in SHAPES or not isinstance(entry(keys, "geometry"), dict):
        raise InputError(f"{'.'.join(steps)} = {shape!r} is not known. Reload the page.", key=".".join(steps))
    if len(steps) == 3 and steps[1] in shape_in(Shape, keys["geometry"]).model_fields:
        return _other_member(keys, steps[1], shape)
    if name := _example_of(shape):
        return with_kept({key: value for key, value in example_keys(name).items() if key != "name"}, keys)
    return {"geometry": {"shape": shape}} | {table: keys[table] for table in (*KEPT, "base") if table in keys}
