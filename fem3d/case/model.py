"""The base of every input table: immutable, forgiving about letter case, exact in its messages."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic.fields import FieldInfo

from fem3d.case import units
from fem3d.case.limits import too_long
from fem3d.case.unit_words import is_common
from fem3d.case.units import Kind
from fem3d.errors import InputError, UnknownKeyError, suggestion

Reader = Callable[[Any, ValidationInfo], Any]
Function = TypeVar("Function", bound=Callable[..., Any])
Table = tuple[tuple[float, float], ...]
COLDEST_USUAL = 200.0  # K: a bare number below this was more likely meant in °C


class Fault(InputError):
    """A refusal that starts with its key. In a table's own checks, that is the key below the table."""

    key: str

    def __init__(self, key: str, rest: str) -> None:
        super().__init__(key, rest)
        self.key, self.rest = key, rest

    def __str__(self) -> str:
        return f"{self.key} {self.rest}".strip()


class UnknownKey(Fault, UnknownKeyError):
    """A fault in the name of a key."""


def plain_name(name: Any) -> str:
    """A key or a choice without its letter case, padding or choice of separator."""
    return re.sub(r"[\s_-]+", "_", str(name).strip().lower())


def named(names: Iterable[str], typed: str) -> str | None:
    """The name that was typed: the exact one, or else the only one that differs in letter case or separators."""
    similar = [name for name in names if plain_name(name) == plain_name(typed)]
    return typed if typed in similar else similar[0] if len(similar) == 1 else None


def entry(table: Any, key: str) -> Any:
    """The value of a key in a table, which may be checked already or still as it was typed."""
    if not isinstance(table, Mapping):
        return getattr(table, key, None)
    return next((value for name, value in table.items() if plain_name(name) == key), None)


def quoted(value: Any) -> str:
    """A value as it would stand in a case file, cut short if long."""
    try:
        text = json.dumps(value[:80] if isinstance(value, list | tuple) else value, ensure_ascii=False, default=str)
    except (ValueError, TypeError):  # Python refuses to print an integer of thousands of digits
        return "..."
    return text if len(text) < 80 else text[:77] + "..."


def _refusal(error: ValidationError, prefix: str) -> InputError:
    first = error.errors()[0]
    cause = first.get("ctx", {}).get("error")
    parts = [prefix, *map(str, first["loc"]), cause.key if isinstance(cause, Fault) else ""]
    key = ".".join(filter(None, parts))
    if isinstance(cause, Fault):
        return cause.reworded(f"{key} {cause.rest}".strip(), key)
    if first["type"] == "missing":
        return InputError(f"{key} is missing. Add it.", key=key)
    fault = cause or f"is not valid: {first['msg'].lower()}"
    text = f"{key} = {quoted(first['input'])} {fault}"
    return InputError(text if text[-1] in ".?" else text + ".", key=key)


if TYPE_CHECKING:
    # From pydantic's own class a type checker would infer constructors that take only SI floats and finished tables.
    # They also take "80 mm" and dictionaries, so it is shown just the methods that fem3d uses.
    class _Validated:
        model_fields: ClassVar[dict[str, FieldInfo]]

        @classmethod
        def model_validate(cls, given: Any, *, context: Any = None) -> Self: ...
        @classmethod
        def model_construct(cls, **values: Any) -> Self: ...
        @classmethod
        def model_rebuild(cls) -> None: ...
        def model_copy(self, *, update: Mapping[str, Any] | None = None) -> Self: ...
        def __iter__(self) -> Iterator[tuple[str, Any]]: ...
else:
    _Validated = BaseModel


class Model(_Validated):
    """A table of a case. Bad input raises InputError."""

    model_config = ConfigDict(frozen=True, defer_build=True)
    noun: ClassVar[str] = "this table"
    table: ClassVar[str] = ""
    synonyms: ClassVar[dict[str, str]] = {}  # other names for the very same value
    hints: ClassVar[dict[str, str]] = {}  # advice for names whose value cannot just move to another key

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _refusal(error, self.table) from None

    # Tells pydantic to skip this wrapper for nested tables, so that their errors keep the full key.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any], *, typed: bool = False) -> Self:
        """Build from nested dictionaries. In `typed` input, a temperature needs its unit."""
        try:
            return cls.model_validate(keys, context={"typed": typed})
        except ValidationError as error:
            raise _refusal(error, cls.table) from None

    @classmethod
    def _complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """A hook for filling keys in from others, before each is checked."""
        return keys

    @classmethod
    def _hint(cls, name: str) -> str:
        """What to write in place of an unknown key."""
        fields = cls.model_fields
        if name in cls.hints:
            return cls.hints[name]
        if name in cls.synonyms:
            return f"Did you mean {cls.synonyms[name]}?"
        if (diameter := name.replace("radius", "diameter")) in fields:
            return f"Give {diameter}, which is twice the radius: double the value."
        if (full := name.removeprefix("half_")) in fields:
            return f"Give the whole {full}: double the value."
        stem, _, last = name.rpartition("_")
        if stem in fields and (units.temperature_scale(last) or is_common(last)):
            return f"Write {stem}, and put the unit in its value."
        return suggestion(name, fields)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, cls):
            return given
        if not isinstance(given, Mapping):
            raise ValueError(f"must be a table with the keys of {cls.noun}")
        keys: dict[str, Any] = {}
        fields = cls.model_fields
        for key, value in given.items():
            name = plain_name(key)
            if name not in fields:
                raise UnknownKey(str(key), f"is not a key of {cls.noun}. {cls._hint(name)}")
            if fault := too_long(name, value):
                raise Fault(name, fault)
            if name in keys:
                raise Fault(name, "is given twice. Remove one.")
            if value is not None:
                keys[name] = value
        return cls._complete(keys)

    def to_dict(self) -> dict[str, Any]:
        """The keys that have a value, in SI, as plain dictionaries and lists."""
        keys = {key: _plain(getattr(self, key)) for key in type(self).model_fields}
        return {key: value for key, value in keys.items() if value is not None and value != {}}


def _plain(value: Any) -> Any:
    if isinstance(value, Model):
        return value.to_dict()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Kelvin) and value.scale and value < COLDEST_USUAL:
        return value  # whose scale shows that it is no slip
    return float(value) if isinstance(value, float) else value


def is_list(value: Any) -> bool:
    """Whether a value is a list, a tuple or an array."""
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def is_table(value: Any) -> bool:
    """Whether a value is a list of rows."""
    return is_list(value) and len(value) > 0 and is_list(value[0])


def quantity(kind: Kind, sign: str = "any") -> Reader:
    """A reader of one quantity, whose `sign` is "any", "positive" or "not negative"."""

    def read(value: Any, info: ValidationInfo) -> float:
        number = units.to_si(value, kind, bare_kelvin=not (info.context or {}).get("typed"))
        if (sign == "positive" and number <= 0) or (sign == "not negative" and number < 0):
            bound = "must be greater than zero" if sign == "positive" else "must not be negative"
            raise ValueError(f"{bound}. Give {kind.name}, such as {kind.example}")
        if abs(number) > 1e15 or (sign == "positive" and number < 1e-15):
            raise ValueError("is outside the range that fem3d solves, 1e-15 to 1e15 in SI. Check its unit")
        return number

    vars(read)["kind"] = kind
    return read


def several(read: Reader, count: int | None, example: str) -> Reader:
    """A reader of a list of `count` values, or of any number."""

    def read_all(value: Any, info: ValidationInfo) -> tuple[Any, ...]:
        if not is_list(value) or count not in (None, len(value)):
            raise ValueError(f"must be a list{f' of {count} values' if count else ''}, such as {example}")
        return tuple(_item(read, item, info) for item in value)

    vars(read_all)["kind"] = getattr(read, "kind", None)
    return read_all


def _item(read: Reader, item: Any, info: ValidationInfo) -> Any:
    try:
        return read(item, info)
    except ValueError as error:
        raise ValueError(f"holds {quoted(item)}, which {error}") from None


def table(first: Reader, second: Reader, example: str) -> Reader:
    """A reader of rows of two values, the first of which must rise."""

    def read(value: Any, info: ValidationInfo) -> Table:
        if not is_list(value) or len(value) < 2 or any(not is_list(row) or len(row) != 2 for row in value):
            raise ValueError(f"must have two or more rows of two values, such as {example}")
        rows = tuple((_item(first, a, info), _item(second, b, info)) for a, b in value)
        if any(later[0] <= row[0] for row, later in pairwise(rows)):
            raise ValueError("must have a first column that rises from row to row. Sort it, without repeats")
        return rows

    return read


def choose(value: Any, options: Iterable[str]) -> str:
    """The option that a text names."""
    names = {plain_name(option): option for option in options}
    if plain_name(value) not in names:
        raise ValueError(f"is not known. {suggestion(str(value), names.values())}")
    return names[plain_name(value)]


def offering(*names: str, alone: bool = False) -> Callable[[Function], Function]:
    """Marks a reader with the names that it knows, for a form to offer. They may be all that it takes, `alone`."""

    def marked(read: Function) -> Function:
        vars(read).update(offers=names, alone=alone)
        return read

    return marked


def one_of(*options: str) -> BeforeValidator:
    """A field that takes one of some names, in any letter case."""
    return BeforeValidator(offering(*options, alone=True)(lambda value: choose(value, options)))


def whole(value: Any, info: ValidationInfo) -> int:
    """Read a count."""
    try:
        number = units.to_si(value, units.NUMBER)
    except ValueError:
        number = 0
    if number < 1 or number != int(number):
        raise ValueError("must be a whole number, 1 or more")
    return int(number)


def _fraction(value: Any) -> float:
    number = units.to_si(value, units.NUMBER)
    if not 0 <= number <= 1:
        raise ValueError("must lie between 0 and 1")
    return number


class Kelvin(float):
    """A temperature that remembers the scale it was typed on, so that tables can show the same."""

    scale: str | None = None


def temperature(value: Any, info: ValidationInfo) -> float:
    """Read a temperature."""
    if isinstance(value, Kelvin):
        units.to_si(value, units.TEMPERATURE)  # which checks it
        return value
    kelvin = Kelvin(quantity(units.TEMPERATURE)(value, info))
    kelvin.scale = units.scale_of(value)
    return kelvin


def measured(kind: Kind, sign: str = "any") -> PlainValidator:
    """A field that takes one quantity."""
    return PlainValidator(quantity(kind, sign))


size = quantity(units.LENGTH, "positive")
position = quantity(units.LENGTH)
Size = Annotated[float, PlainValidator(size)]
TipSize = Annotated[float, measured(units.LENGTH, "not negative")]
Temperature = Annotated[float, PlainValidator(temperature), units.TEMPERATURE]
Count = Annotated[int, PlainValidator(whole)]
Fraction = Annotated[float, PlainValidator(_fraction), units.NUMBER]
Text = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int | float) else value)]
