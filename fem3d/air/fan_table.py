"""One fan's curve, from a table as its maker prints it."""

import re
from collections import Counter
from dataclasses import replace
from itertools import accumulate
from pathlib import Path

import numpy as np

from fem3d.aliases import Floats
from fem3d.case import units
from fem3d.case.model import quoted
from fem3d.errors import ContentError, InputError, listing
from fem3d.tables.cells import fits
from fem3d.tables.columns import Column, DataTable
from fem3d.tables.headers import by_names
from fem3d.tables.read import naming, read_table

MAX_POINTS = 10_000
SCATTER = 0.05  # of a column's top value: more than rounding or a digitiser gives, and less than a step in speed
SPEED_DRIFT = 0.15  # the share by which one fan's speed may change along its curve, as its load does
_SETTING = re.compile(
    r"(?i)pwm|duty|speed|rpm|volt|model|curve|setting|^fan$|drehzahl|stufe|vitesse|velocidad|转速|回転"
)
_NAMES = {
    "flow": "q qv v flow_rate flowrate airflow air_flow volume_flow volumetric_flow volume air_volume cfm "
    "volumenstrom luftmenge débit debit caudal portata vazão 风量 風量",
    "pressure": "p dp ps pfs psf sp δp static_pressure pressure_rise head "
    "druck statischer_druck pression pression_statique presión presión_estática pressione pressão 静压 静圧 靜壓 风压",
}
_DESCRIBING = {"flow": "air fan pump volume volumetric rate", "pressure": "air fan pump static drop rise"}
_KINDS = {"flow": units.VOLUME_FLOW, "pressure": units.PRESSURE}
_HEADER = '"flow [CFM], pressure [inH2O]"'
_KEEP_ONE = "Keep only the curve that you mean, or give each its own worksheet and name one as ambient.fan_sheet."


def _are_alike(first: Column, second: Column, kind: units.Kind) -> bool:
    """Whether two columns are one quantity, printed in two units."""
    if first.unit == second.unit:
        return first.cells == second.cells
    mine, its = first.readable(kind), second.readable(kind)
    return bool(np.allclose(mine, its, rtol=0, atol=SCATTER * np.nan_to_num(mine).max(), equal_nan=True))


def _column(table: DataTable, key: str) -> Column:
    """The column of the flow or of the pressure. Where several have an equal claim, they must agree."""
    kind = _KINDS[key]

    def claim(column: Column) -> tuple[bool, int, bool]:
        return bool(np.isfinite(column.readable(kind)).any()), column.certainty, fits(column.unit, kind)

    claims = [(claim(column), column) for column in table.all(key)]
    top = max(strength for strength, _ in claims)
    best = [column for strength, column in claims if strength == top]
    if not all(_are_alike(best[0], other, kind) for other in best[1:]):
        names = listing(quoted(column.header) for column in best)
        raise ContentError(
            f"has more than one column for {key}, and they differ: {names}. It seems to hold several curves side by "
            f"side. {_KEEP_ONE}"
        )
    return best[0]


def _require_one_setting(table: DataTable) -> None:
    """Refuse a table with a column, such as PWM or Model, that sorts its rows into curves."""
    for column in table.columns:
        if column.key or not _SETTING.search(column.header):
            continue
        # A label may stand only in its curve's first row.
        labels: list[object] = list(accumulate(column.cells, lambda above, cell: above if cell is None else cell))
        counts = Counter(str(label) for label in labels if label is not None)
        numbers = replace(column, unit="").readable(units.NUMBER)
        numbers = numbers[np.isfinite(numbers)]
        is_drift = len(numbers) and numbers.min() > (1 - SPEED_DRIFT) * numbers.max()
        if len(counts) > 1 and min(counts.values()) > 1 and not is_drift:
            raise ContentError(
                f"holds more than one curve: its column {quoted(column.header)} has {listing(counts, 6)}. {_KEEP_ONE}"
            )


def _require_one_curve(flows: Floats, pressures: Floats, rows: list[int]) -> list[str]:
    """Refuse the rows of several curves, and note rows that had to be sorted or averaged.

    In order of flow, one curve falls but for its stall. Several have two pressures at one flow, or a saw's teeth.
    """
    known = np.flatnonzero(np.isfinite(flows + pressures))
    if len(set(flows[known])) < 2:
        return []
    steps = np.diff(flows[known])
    onward = np.sign(np.sign(steps).sum() or steps[steps != 0][0])  # the way that most rows go
    turns = [rows[n] for n in known[1:][steps * onward < 0]]
    order = known[np.lexsort((pressures[known], flows[known]))]
    rises = np.diff(pressures[order]) > SCATTER * pressures[known].max()
    is_repeat = np.diff(flows[order]) == 0
    teeth = np.count_nonzero(np.diff(rises.astype(int), prepend=0) > 0)
    is_stacked = 0 < len(turns) <= max(1, len(known) // 3 - 1)  # as opposed to shuffled
    if (rises & is_repeat).any() or teeth > 1 or (teeth and is_stacked):
        at = np.argmax(rises & is_repeat if (rises & is_repeat).any() else rises)
        one, other = sorted(order[at : at + 2])
        again = f" The flow starts again at row {turns[0]}." if is_stacked else ""
        raise ContentError(
            f"seems to hold more than one curve, as for several speeds: row {rows[one]} has {pressures[one]:.3g} Pa "
            f"at {3600 * flows[one]:.3g} m³/h, and row {rows[other]} has {pressures[other]:.3g} Pa at "
            f"{3600 * flows[other]:.3g} m³/h.{again} {_KEEP_ONE}"
        )
    if pressures[order[-1]] == pressures[known].max() > (1 + SCATTER) * pressures[order[0]]:
        raise ContentError(
            "has a pressure that rises with the flow, as a duct's resistance or a list of fans has. Give one fan's "
            "curve, whose pressure falls."
        )
    notes = [f"The flow turns back at row {row}. The rows were sorted, and read as one curve." for row in turns[:1]]
    repeated = sorted({rows[n] for n in (*order[:-1][is_repeat], *order[1:][is_repeat])})
    if repeated:
        notes.append(f"Rows {listing(map(str, repeated), 10)} repeat a flow, so their pressures were averaged.")
    return notes


def _assumed(table: DataTable, used: dict[str, Column]) -> list[str]:
    """Notes of which columns were taken, where that is not plain, and of the units that they lack."""
    flow, pressure = used.values()
    unused = [column for column in table.columns if column is not flow and column is not pressure]
    notes = []
    if unused or not (flow.certainty and pressure.certainty):
        names = listing(quoted(column.header) if column.header else "a column with no name" for column in unused)
        taken = f"The fan's curve is the pressure {quoted(pressure.header)} against the flow {quoted(flow.header)}."
        notes.append(taken + f" Not used: {names}." * bool(unused))
    if re.search(r"(?i)total|gesamt|全[压圧壓]", pressure.header):
        notes.append("The fan's total pressure was taken for its static pressure, which is less. The flow is too high.")
    if bare := [f"{key} in {kind.unit}" for key, kind in _KINDS.items() if "" in used[key].units_given(kind)]:
        notes.append(
            f"With no unit given, the fan's table was read as {' and '.join(bare)}. "
            f"If not, add a header like {_HEADER}."
        )
    return notes


def read_curve(path: str, sheet: str | None) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Rising flows and their pressures in SI, and notes of all that was assumed."""
    with naming(path):
        names, keys = by_names(_NAMES, _DESCRIBING), list(_KINDS)
        table = read_table(
            path,
            names,
            keys,
            _HEADER,
            sheet,
            most=MAX_POINTS,
            unnamed=keys,
            by_unit=_KINDS,
            sheet_option="ambient.fan_sheet",
        )
        used = {key: _column(table, key) for key in keys}
        _require_one_setting(table)
        # This goes before the cells are checked, since the title of a second curve is a faulty cell.
        flows, pressures = (used[key].readable(kind) for key, kind in _KINDS.items())
        mended = _require_one_curve(np.maximum(flows, 0), pressures, table.rows)
        flows, pressures = (used[key].numbers(kind) for key, kind in _KINDS.items())
        # A digitised curve may start a hair left of its axis.
        if flows.min() < -0.02 * flows.max():
            raise InputError(f"row {table.rows[np.argmin(flows)]}: the flow must not be negative.")
        flows, which = np.unique(np.maximum(flows, 0), return_inverse=True)
        if len(flows) < 2:
            raise InputError("a fan's curve needs two or more different flows.")
    notes = [f"{Path(path).name}: {note}" for note in (*table.notes, *mended)]
    return flows, np.bincount(which, pressures) / np.bincount(which), (*notes, *_assumed(table, used))
