"""Temperatures measured along a fin, and what a model predicts for them."""

from dataclasses import dataclass

import numpy as np

from fem3d.aliases import Floats
from fem3d.case import units
from fem3d.case.case import Case
from fem3d.case.shapes.shape import FinnedShape
from fem3d.errors import InputError
from fem3d.fem.field import MeshField
from fem3d.fem.slices import mean_of
from fem3d.results.answer import Answer
from fem3d.tables.columns import Column, DataTable, TableLike
from fem3d.tables.headers import by_names
from fem3d.tables.read import naming, read_table

_COLUMNS = by_names(
    {
        "x": "position distance pos x_position radius r location dist",
        "temperature": "t temp measured",
        "y": "",
        "z": "",
        "uncertainty": "sigma",
    },
    {
        "x": "x distance position from base root wall along fin pin rod axial radial sensor thermocouple probe tc",
        "temperature": "t temperature fin pin rod surface local sensor thermocouple probe tc ir",
        "y": "position coordinate",
        "z": "position coordinate",
        "uncertainty": "standard temperature temp t in",
    },
)
_KINDS = dict.fromkeys("xyz", units.LENGTH) | {"temperature": units.TEMPERATURE, "uncertainty": units.DIFFERENCE}
MAX_READINGS = 100_000


@dataclass(frozen=True)
class Readings:
    """Temperatures at section coordinates, or at `points`, with each one's standard deviation if known."""

    x: Floats
    points: Floats | None
    temperature: Floats
    sigma: Floats | None
    rows: list[int]
    notes: list[str]


def _uncertainties(table: DataTable) -> Floats | None:
    """A bare uncertainty is in kelvin, which is beyond doubt only beside kelvin or °C."""
    if not (column := table.get("uncertainty")):
        return None
    scales = set(map(units.temperature_scale, table["temperature"].units_given(units.TEMPERATURE)))
    if scales - {"K", "degC"} and "" in column.units_given(units.DIFFERENCE):
        raise InputError(
            f'column "{column.header}" has no unit, and the temperatures are not in kelvin or °C. Put one in the '
            f'header, as in "{column.header} [°F]" or "{column.header} [K]".'
        )
    return column.numbers(units.DIFFERENCE)


def _require_inside(shape: FinnedShape, column: Column, x: Floats, points: Floats | None) -> None:
    for n, row in enumerate(column.rows):
        if not (shape.has_section(x[n]) if points is None else shape.contains(points[[n]], 1e-6 * shape.size)[0]):
            low, high = map(units.millimetres, shape.span)
            if_bare = 'A bare number is in metres: put the unit in the header, as in "x [mm]".'
            raise InputError(
                f'row {row}, column "{column.header}": x = {units.millimetres(x[n])} is outside the solid, which '
                f"runs from {low} to {high}. {'Check that row.' if column.unit else if_bare}"
            )


def read_measurements(source: TableLike, sheet: str | None, case: Case) -> Readings:
    with naming(source):
        required, wanted = ("x", "temperature"), '"x [mm], temperature [°C]"'
        table = read_table(source, _COLUMNS, required, wanted, sheet, kinds=_KINDS, most=MAX_READINGS, what="readings")
        x, temperature = table["x"].numbers(units.LENGTH), table["temperature"].numbers(units.TEMPERATURE)
        across = [column.numbers(units.LENGTH) if (column := table.get(key)) else 0 * x for key in "yz"]
        points = np.column_stack([x, *across]) if table.get("y") or table.get("z") else None
        sigma = _uncertainties(table)
        if sigma is not None and (sigma <= 0).any():
            raise InputError(f"row {table.rows[np.argmin(sigma)]}: the uncertainty must be greater than zero.")
        if isinstance(case.geometry, FinnedShape):
            _require_inside(case.geometry, table["x"], x, points)
    return Readings(x, points, temperature, sigma, table.rows, table.notes)


def predicted(answer: Answer, data: Readings, where: str) -> Floats:
    field = answer.field
    if data.points is not None:
        return answer.problem.datum + field.at(data.points)
    places, which = np.unique(data.x, return_inverse=True)
    values, margin = np.empty(len(places)), 1e-6 * np.ptp(field.span)
    for index, x in enumerate(places):
        pieces = []
        if isinstance(field, MeshField) and where == "mean" and not field.cusp_at(x):
            pieces = field.slicer.facets(field.theta, x)
        section = (0, 0, mean_of(pieces)) if pieces else field.section(x)
        if section is None or not field.span[0] - margin <= x <= field.span[1] + margin:
            row = data.rows[int(np.argmax(data.x == x))]
            raise InputError(f"row {row}: x = {units.millimetres(x)} is outside the solid.")
        # The surface is the part of a section nearest to the ambient, and the core the farthest.
        values[index] = section[2] if where == "mean" else (min if where == "surface" else max)(section[:2], key=abs)
    return np.asarray(answer.problem.datum + values[which])
