"""A transient's table of loads."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from fem3d.aliases import Floats
from fem3d.case import keys, units
from fem3d.case.case import Case
from fem3d.case.keys import Key
from fem3d.case.model import quoted
from fem3d.errors import ContentError, InputError, listing, suggestion
from fem3d.tables import spice
from fem3d.tables.cells import fits
from fem3d.tables.columns import Column, DataTable, TableLike
from fem3d.tables.headers import by_names
from fem3d.tables.read import naming, read_table
from fem3d.tables.times import read_times, recognise_time
from fem3d.workflows.designs import key_recogniser, require_labels

MAX_ROWS = 100_000
_POWER_NAMES = (
    "p pwr pd pdiss ploss loss losses dissipation heat load "
    "leistung verlustleistung puissance potencia potenza 功率 電力"
)
_POWER_WORDS = "heat load loss losses dissipation dissipated thermal total input active chip device"
_SPICE_POWER = re.compile(r"(?i)[-(]*(?:V\([^()]*\)[-+)]*)+\*[-(]*I\w?\(.*|-?I\w?\([^()]*\)\*\(?V\(.*")  # V(d)*Id(M1)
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
        allowed = CHANGING.get(key.table)
        mend = f"Of {key.table}, only {listing(allowed)} can." if allowed else "Only loads and conditions can."
        raise InputError(f"{said} is {key}, which cannot change with time. {mend}", key=key)
    if key.table == "source" and key.group not in case.source:
        mend = suggestion(key.group or "", case.source) if case.source else "The case has none."
        raise InputError(f"{said} is of no source of the case. {mend}", key=key)
    if key.table == "base" and not case.has_base:
        raise InputError(
            f"{said} is of [base], which the case does not have. Add that table, or name a source.", key=key
        )


def _powered(case: Case) -> dict[Key, str]:
    """The key of each power that a case gives, with the name of what takes it."""
    powered = {Key("base.power"): "base"} if case.has_base and case.base.temperature is None else {}
    for table, entries in (("source", case.source), ("region", case.region), ("boundary", case.boundary)):
        for name, entry in entries.items():
            if any(getattr(entry, leaf, None) is not None for leaf in ("power", "heat_flux", "heat_generation")):
                powered[Key(f'{table}."{name}".power' if "." in name else f"{table}.{name}.power")] = name
    return powered


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", text.lower()))


def _says_key(column: Column) -> bool:
    """Whether a column's header has all the words of its key."""
    return _words(str(column.key)) <= _words(column.header)


def _require_no_reading(loads: list[Column]) -> None:
    """Refuse a plain temperature beside a plain power: in a log it is more often a response than a load."""
    plain = {Key(str(load.key)).leaf: load for load in loads if not _says_key(load)}
    if "power" in plain and (column := plain.get("temperature")):
        raise InputError(
            f"column {quoted(column.header)} could be {column.key}, or a reading from the part. Head it with that "
            'key to use it, or call it "reading" to leave it out.'
        )


def _with_powers(columns: list[Column], case: Case) -> list[Column]:
    """The columns, with each that is only known as a power given to what it names, or to the one powered thing."""
    powered, columns = _powered(case), list(columns)
    taken = {Key(other.key).within(case.to_dict()).steps for other in columns if other.key not in (None, "power")}
    free = {key: name for key, name in powered.items() if key.steps not in taken}
    is_keyed = any(_says_key(other) for other in columns if other.key not in (None, "power"))
    loose = []
    for place, column in enumerate(columns):
        if column.key == "power":
            said = _words(column.header) - _words(column.unit) - _words(_POWER_NAMES) - {"power"}
            named = [key for key, name in free.items() if said == _words(name)]
            columns[place] = replace(column, key=named[0] if len(named) == 1 else None)
            # Beside a column that is headed by its key, one that is merely in watts may be anything, such as a fan's.
            is_meant = column.certainty or not is_keyed
            if len(named) != 1 and is_meant and (not column.unit or fits(column.unit, units.POWER)):
                loose.append(place)
    free = {key: name for key, name in free.items() if all(key != other.key for other in columns)}
    if not loose or (powered and not free):
        return columns
    best = [place for place in loose if columns[place].certainty == max(columns[n].certainty for n in loose)]
    names = listing(quoted(columns[place].header) for place in best)
    if len(powered) == len(best) == 1:
        columns[best[0]] = replace(columns[best[0]], key=next(iter(powered)))
    elif not powered:
        raise ContentError(f'has the power {names}, but the case gives nothing a power. Head it "base.power [W]".')
    elif columns[best[0]].certainty or all(other.key is None for other in columns):
        raise ContentError(
            f"does not say which power is whose: it has {names}, and the case has {listing(powered)}. Head each "
            f'column that is a load with its key, as in "{next(iter(free))} [W]".'
        )
    return columns


def _read(source: TableLike, case: Case, sheet: str | None) -> DataTable:
    of_case, recognise_power = key_recogniser(case), by_names({"power": _POWER_NAMES}, {"power": _POWER_WORDS})

    def recognise(name: str) -> str | None:
        return recognise_time(name) or (recognise_power(name) if "." not in name else None) or of_case(name)

    # The case's worksheet is not sought in a text file that stands in for its workbook.
    if case.transient and (source is case.transient.load or re.search(r"(?i)\.xls.$", str(source)[-5:])):
        sheet = sheet or case.transient.sheet
    return read_table(
        source,
        recognise,
        ["time"],
        '"time [s], source.cpu.power [W]"',
        sheet,
        most=MAX_ROWS,
        unnamed=("time [s]", "power [W]"),
        by_unit={"time": units.TIME, "power": units.POWER},
        sheet_option="--sheet or transient.sheet",
    )


def _as_power_if_spice(column: Column) -> Column:
    """A trace such as V(d)*Id(M1) is a power in watts."""
    return replace(column, key="power", unit="W", certainty=0) if _SPICE_POWER.fullmatch(column.header) else column


def read_loads(source: TableLike, case: Case, sheet: str | None) -> Loads:
    """Read a table with a column of times, and one for each key that changes."""
    with naming(source):
        table = _read(source, case, sheet)
        times, notes = read_times(table)
        given = [_as_power_if_spice(column) for column in table.columns if column.key != "time"]
        resolved = _with_powers(given, case)
        require_labels([new for old, new in zip(given, resolved) if not (new.key or (old.key and old.certainty))], case)
        loads = [column for column in resolved if column.key]
        others = listing(quoted(column.header) for column in resolved if not column.key)
        if not loads:
            seen = f", only {others}" if others else ""
            example = next(iter(_powered(case)), "base.power")
            raise ContentError(
                f'has no column that is a power or a key of the case{seen}. Head one like "{example} [W]".'
            )
        _require_no_reading(loads)
        load_keys, columns = keys.distinct((Key(str(load.key)) for load in loads), case.to_dict(), "The header"), {}
        for key, column in zip(load_keys, loads):
            _check_key(key, column, case)
            kind = key.kind or units.NUMBER
            columns[key] = spice.scaled(column, kind).numbers(kind)
            if not _says_key(column):
                is_bare = not column.unit and "" in column.units_given(kind)
                unit = f", in {kind.unit}" if kind.unit and is_bare else ""
                notes.append(f"The column {quoted(column.header)} was taken for {key}{unit}.")
        for row in {n for values in columns.values() for n in (values.argmin(), values.argmax())}:
            try:
                case.replace({key: float(values[row]) for key, values in columns.items()})
            except InputError as error:
                raise error.reworded(f"row {table.rows[row]}: {error}") from None
    if any(map(spice.has_suffixes, (*table.all("time"), *(load for load in loads if "temp" not in str(load.key))))):
        notes.append("A letter after a number was read as in SPICE, where m is milli and u is micro.")
    if others:
        notes.append(f"Not used, since only a load's column is read: {others}.")
    return Loads(times, columns, (*table.notes, *notes))
