"""A transient's table of loads."""

from dataclasses import dataclass, field

import numpy as np

from fem3d.aliases import Floats
from fem3d.case import keys, units
from fem3d.case.case import Case
from fem3d.case.keys import Key
from fem3d.case.model import plain_name, quoted
from fem3d.errors import InputError, listing, suggestion
from fem3d.studies.designs import key_recogniser, require_labels
from fem3d.tables.columns import Column, TableLike
from fem3d.tables.read import naming, read_table

MAX_ROWS = 100_000
TIME_NAMES = ("time", "t", "elapsed", "elapsed_time", "seconds")
# The keys that may change with time, by table
CHANGING = {
    "base": ("temperature", "power", "heat_flux"),
    "source": ("power",),
    "material": ("heat_generation",),
    "region": ("power", "heat_generation"),
    "ambient": ("temperature", "surroundings", "h", "emissivity", "velocity", "flow_rate"),
    "boundary": ("temperature", "power", "heat_flux", "ambient_temperature", "h", "emissivity"),
}


@dataclass(frozen=True)
class Loads:
    """Each changing key's value at some times. With no table, nothing changes."""

    times: Floats = field(default_factory=lambda: np.zeros(1))
    columns: dict[Key, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def _check_key(key: Key, column: Column, case: Case) -> None:
    said = f"column {quoted(column.header)}"
    if len(key.path) != 1 or key.leaf not in CHANGING.get(key.table, ()):
        own = CHANGING.get(key.table)
        mend = f"Of {key.table}, only {listing(own)} can." if own else "Only loads and conditions can."
        raise InputError(f"{said} is {key}, which cannot change with time. {mend}")
    if key.table == "source" and key.group not in case.source:
        mend = suggestion(key.group or "", case.source) if case.source else "The case has none."
        raise InputError(f"{said} is of no source of the case. {mend}")
    if key.table == "base" and not case.has_base:
        raise InputError(f"{said} is of [base], which the case does not have. Add that table, or name a source.")


def _check_times(times: Floats, rows: list[int]) -> None:
    for n in np.flatnonzero(np.diff(times, prepend=0) < 0)[:1]:
        before = f"the {times[n - 1]:g} s of the row above" if n else "the start, at 0"
        raise InputError(f"row {rows[n]}: the time, {times[n]:g} s, is before {before}. Put the rows in order from 0.")
    for n in np.flatnonzero(times[2:] == times[:-2])[:1]:
        raise InputError(
            f"row {rows[n + 2]} is the third at {times[n]:g} s. Two rows at one time make a jump: keep two."
        )


def read_loads(source: TableLike, case: Case, sheet: str | None) -> Loads:
    """Read a table with the column `time`, and one for each key that changes."""
    of_case = key_recogniser(case)
    sheet = sheet or (case.transient.sheet if case.transient else None)

    def recognise(name: str) -> str | None:
        return "time" if plain_name(name) in TIME_NAMES else of_case(name)

    with naming(source):
        wanted, kinds = '"time [s], source.cpu.power [W]"', {"time": units.TIME}
        table = read_table(source, recognise, ["time"], wanted, sheet, kinds=kinds, most=MAX_ROWS)
        others = [column for column in table.columns if column.key is None]
        require_labels(others, case)
        loads = [column for column in table.columns if column.key not in (None, "time")]
        if not loads:
            raise InputError("has no column but time that is a key of the case. Add one, such as base.power [W].")
        found, columns = keys.distinct((Key(str(own.key)) for own in loads), case.to_dict(), "The header"), {}
        for key, column in zip(found, loads):
            _check_key(key, column, case)
            columns[key] = column.numbers(key.kind or units.NUMBER)
        times = table["time"].numbers(units.TIME)
        _check_times(times, table.rows)
        for row in {n for values in columns.values() for n in (values.argmin(), values.argmax())}:
            try:
                case.replace({key: float(values[row]) for key, values in columns.items()})
            except InputError as error:
                raise InputError(f"row {table.rows[row]}: {error}") from None
    notes = [f"The column {quoted(column.header)} is no key of a case, so it is not used." for column in others]
    notes += [f"The load starts at {times[0]:g} s. Before that, its first row's values hold."] * bool(times[0])
    return Loads(times, columns, (*table.notes, *notes))
