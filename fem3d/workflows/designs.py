"""The designs of a sweep: from ranges, lists and tables to the keys that each one sets."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import product
from typing import Any

import numpy as np

from fem3d.case import keys, units
from fem3d.case.case import Case
from fem3d.case.fields import quantity_names
from fem3d.case.keys import Key
from fem3d.case.model import is_list, plain_name, quoted
from fem3d.case.typed import typed_value
from fem3d.errors import InputError, UnknownKeyError, blaming
from fem3d.results.record import plain
from fem3d.tables.cells import Formatted
from fem3d.tables.columns import Column, FormatFault, TableLike
from fem3d.tables.headers import Recognise
from fem3d.tables.read import naming, read_table

MAX_DESIGNS = 100_000
SCALARS = (
    "heat_rate",
    "base_temperature",
    "tip_temperature",
    "source_temperature",
    "min_temperature",
    "max_temperature",
    "resistance",
    "efficiency",
    "effectiveness",
    "area",
    "volume",
    "mass",
    "convected",
    "radiated",
)


@dataclass(frozen=True)
class Designs:
    """A row of values for each design, in SI where they are numbers. A column is a Key, or else a label."""

    columns: list[str]
    rows: list[tuple[Any, ...]]
    labels: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()

    def changes(self, index: int) -> dict[str, Any]:
        return {key: value for key, value in zip(self.columns, self.rows[index]) if key not in self.labels}


def quantity(key: str, kind: units.Kind | None, value: Any) -> float:
    """A number for a key, in SI."""
    try:
        return units.to_si(value, kind or units.NUMBER)
    except ValueError as error:
        raise InputError(f"{key} = {quoted(value)} {error}.", key=key) from None


def _as_count(number: float, whole: bool) -> float:
    return int(number) if whole and number == int(number) else number


def _value(key: Key, value: Any) -> Any:
    """A value in SI. What is no number at all stays as it is, for its own design to be refused or accepted."""
    if is_list(value):
        return [item if is_list(item) else _value(key, item) for item in plain(value)]
    if key.kind is None or not re.match(r"\s*[-+−]?[.,]?\d", str(value)):
        return str(value) if isinstance(value, float) and not math.isfinite(value) else plain(value)
    return _as_count(quantity(key, key.kind, value), key.whole)


def _too_many(count: float) -> InputError:
    return InputError(
        f"The sweep has {count:,.0f} designs, past the limit of {MAX_DESIGNS:,}. Vary fewer keys or "
        "values, or split it."
    )


def _range(key: Key, text: str) -> list[Any]:
    match = re.fullmatch(r"([^:]+):([^:]+):\s*(\d+)\s*(:\s*log\s*)?", text, re.IGNORECASE)
    if not match or int(match[3]) < 1:
        raise InputError(
            f"vary {key}={text} needs the form A,B,C or FROM:TO:N, where N is the number of values. Add :log "
            "for equal ratios.",
            key=key,
        )
    if int(match[3]) > MAX_DESIGNS:
        raise _too_many(int(match[3]))
    keys.require_alike(match.groups()[:2], key)
    first, last = (quantity(key, key.kind, end) for end in match.groups()[:2])
    if match[4] and first * last <= 0:
        raise InputError(f"vary {key}={text} cannot be logarithmic, since it reaches zero. Leave out :log.", key=key)
    values = (np.geomspace if match[4] else np.linspace)(first, last, int(match[3])).tolist()
    return list(dict.fromkeys(map(round, values))) if key.whole else [float(f"{value:.14g}") for value in values]


def first_of(given: Any) -> Any:
    """The first of a key's values or bounds, as it was typed."""
    return (
        re.split("[,:]", given)[0] if isinstance(given, str) else given[0] if is_list(given) and len(given) else given
    )


def axis(key: Key, given: Any) -> list[Any]:
    """The values of one key, from a list or from "A,B,C" or "FROM:TO:N"."""
    if isinstance(given, str):
        if ":" in given and key.kind:
            return _range(key, given)
        given = [
            typed_value(text)
            for text in re.findall(r"(?:\[(?:[^\[\]]|\[[^\]]*\])*\]|\([^)]*\)|[^,])+", given)
            if text.strip()
        ]
    values = list(given) if is_list(given) or isinstance(given, range) else [given]
    if not values:
        raise InputError(f"vary {key} has no values. Give some, as in {key}=A,B,C.", key=key)
    keys.require_alike(values, key)
    return [_value(key, value) for value in values]


def _leaves(document: Any, path: str = "") -> list[Key]:
    if not isinstance(document, dict):
        return [Key(path)]
    return [leaf for name, value in document.items() for leaf in _leaves(value, f"{path}.{name}" if path else name)]


def as_meant(column: Column) -> Column:
    """A column under the key that its unit shows it to be."""
    sample = f"1 {column.unit}" if column.unit else column.cells[0]
    return replace(column, key=Key(column.key).given(sample)) if column.key else column


def _cells(column: Column, case: Case | None) -> list[Any]:
    key, values = Key(column.key).for_shape_of(case) if column.key else None, list[Any]()
    kind, whole = (key.kind, key.whole) if key else (None, False)
    if kind:
        column.check_unit(kind)
    for row, cell in zip(column.rows, column.cells):
        if isinstance(cell, Formatted) and not kind:
            cell = cell.stored
        if cell is None and key:
            raise InputError(
                f"row {row}, column {quoted(column.header)} is empty. Fill it in, or remove the row.", key=key
            )
        try:
            values.append(
                _as_count(column.value(cell, kind), whole)
                if kind
                else cell
                if isinstance(cell, int | float | None)
                else str(cell)
            )
        except (units.AmbiguousNumber, FormatFault) as error:
            raise InputError(f"row {row}, column {quoted(column.header)}: {quoted(cell)} {error}.", key=key) from None
        except ValueError:
            listed = typed_value(str(cell))
            unit = f" {column.unit}" * bool(column.unit)
            values.append(
                [f"{item}{unit}" for item in listed]
                if isinstance(listed, list)
                else f"{listed}{unit * bool(re.fullmatch(r'[-+0-9.e]+', listed))}"
            )
    return values


def _require_label(header: str, leaves: Sequence[Key]) -> None:
    """Refuse a column that was surely meant as a key: as a label it would leave every design the same."""
    name = plain_name(re.sub(r"\s*[\[(].*", "", header, flags=re.DOTALL))[:100]
    if name in SCALARS or not name:
        return
    table, dot, rest = name.partition(".")
    known = {spelling for leaf in leaves for spelling in (str(leaf), leaf.leaf, "_".join(leaf.steps))}
    # At this likeness, two letters swapped in a word of six still match. Shorter words match by chance.
    is_near = len(name) > 4 and get_close_matches(name, known, n=1, cutoff=0.82)
    is_dotted = dot and rest[:1].isalpha() and get_close_matches(table, keys.TABLES, n=1, cutoff=0.75)
    is_input = name in ("contact_resistance", "heat_flux", "gap") or (
        name.isalpha() and name in quantity_names(*keys.TABLES.values())
    )
    if name in known or is_input or is_near or is_dotted:
        raise InputError(
            f"column {quoted(header)} is not one key of this case. Name it in full, as in geometry.length, "
            "or give a label a name that is unlike a key's."
        )


def key_recogniser(case: Case) -> Recognise:
    """Finds the key of a case that a column's name stands for."""
    leaves = _leaves(case.to_dict())

    def recognise(name: str) -> str | None:
        """A dotted key, or a last part that only one of the case's keys has."""
        try:
            key = Key(name)
        except UnknownKeyError:
            return None
        if not all(re.fullmatch(r"\w+", step) for step in key.path):
            return None
        if key.of_case and (len(key.steps) > 1 or key == "name"):
            return key
        same = [leaf for leaf in leaves if key in (leaf.leaf, "_".join(leaf.steps))]
        return same[0] if len(same) == 1 else Key("material.name") if key == "material" else None

    return recognise


def require_labels(columns: Sequence[Column], case: Case) -> None:
    """Refuse any of some columns that has no key, but was surely meant to."""
    leaves = _leaves(case.to_dict())
    for column in columns:
        _require_label(column.header, leaves)


def require_known(case: Case, changes: Mapping[str, Any]) -> None:
    """Refuse changes with a misspelt key, whatever their values."""
    try:
        case.replace(changes)
    except InputError as error:
        if isinstance(error, UnknownKeyError):
            raise


def varies_shape(columns: Iterable[Any]) -> bool:
    return any(isinstance(key, Key) and key.leaf == "shape" for key in columns)


def _from_table(source: TableLike, case: Case, sheet: str | None, varied: Iterable[Key]) -> Designs:
    with naming(source):
        recognise = key_recogniser(case)
        wanted = '"geometry.length [mm], ambient.h"'
        table = read_table(source, recognise, (), wanted, sheet, most=MAX_DESIGNS, what="designs", words=True)
        table = replace(table, columns=[as_meant(column) for column in table.columns])
        others = [column for column in table.columns if column.key is None]
        require_labels(others, case)
        reshaped = varies_shape([*varied, *(column.key for column in table.columns)])
        rows = list(zip(*(_cells(column, None if reshaped else case) for column in table.columns)))
    reserved = {
        *SCALARS,
        "status",
        "reason",
        "warnings",
        "converged",
        "unknowns",
        "method",
        "engine",
        "energy_imbalance",
        "",
    }
    names: list[str] = []
    taken = reserved | {column.key for column in table.columns if column.key}
    for number, column in enumerate(table.columns, 1):
        names.append(column.key or (f"label {number}" if column.header in taken else column.header))
        taken.add(names[-1])
    labels = frozenset(name for name, column in zip(names, table.columns) if column.key is None)
    notes = [
        f"The column {quoted(column.header)} is no key of a case, so it is only carried along as a label."
        for column in others
    ]
    return Designs(names, rows, labels, (*table.notes, *notes))


def designs_of(case: Case, vary: Mapping[Key, Any], table: TableLike | None, sheet: str | None) -> Designs:
    """Every row of the table with every combination of the values in `vary`; the last key varies fastest."""
    if not vary and table is None:
        raise InputError("A sweep needs something to vary: give --vary KEY=A,B,C, or --table FILE.")
    listed = Designs([], [()]) if table is None else _from_table(table, case, sheet, vary)
    reshaped = varies_shape([*vary, *listed.columns])  # then a key's meaning is not that of this case's shape
    axes = {}
    for key, values in vary.items():
        with blaming(key):
            axes[key] = axis(key if reshaped else key.for_shape_of(case), values)
    document = case.to_dict()
    in_table = keys.distinct((key for key in listed.columns if isinstance(key, Key)), document, "The table")
    varied = keys.distinct(axes, document, "vary")
    if twice := [key for key in varied if key.within(document, in_table).steps in {other.steps for other in in_table}]:
        raise InputError(f"{twice[0]} is both varied and a column of the table. Keep one of them.", key=twice[0])
    resolved: dict[str, str] = {key: key for key in in_table}
    columns = [*(resolved.get(name, name) for name in listed.columns), *varied]
    if (count := len(listed.rows) * math.prod(map(len, axes.values()))) > MAX_DESIGNS:
        raise _too_many(count)
    rows = [row + values for row in listed.rows for values in product(*axes.values())]
    return Designs(columns, rows, listed.labels, listed.notes)
