"""A result's sources and contacts, in words and tables."""

from fem3d.output.document import DASH, Table, figure
from fem3d.output.precision import Precision
from fem3d.results.result import Result

WIDEST_MATRIX = 10  # sources whose coupling matrix still fits a terminal


def _band(result: Result, name: str, shown: Precision) -> str:
    return (
        " to ".join(map(shown.degrees, result.uncertainty["junction_temperatures"][name])) if result.uncertainty else ""
    )


def _kelvin(difference: float | None, shown: Precision) -> str:
    return DASH if difference is None else f"{difference:.{min(shown.degrees.decimals, 2)}f}"


def worst_source(result: Result, shown: Precision) -> str:
    """The source with the least margin, or else the hottest."""
    sources = result.sources
    limited = [name for name, own in sources.items() if own.margin == result.margin is not None]
    name = limited[0] if limited else max(sources, key=lambda name: sources[name].junction_temperature)
    text = f"the junction of {name} is at {shown.degrees(sources[name].junction_temperature, 2)} {shown.degrees.symbol}"
    if result.margin is not None:
        text += f", {_kelvin(abs(result.margin), shown)} K {'over' if result.margin < 0 else 'under'} its limit"
    return text + (f" (its band is {_band(result, name, shown)})" if result.uncertainty else "")


def source_tables(result: Result, shown: Precision) -> list[Table]:
    """Each source's temperatures, and the coupling matrix."""
    unit, has_band = shown.degrees.symbol, bool(result.uncertainty)
    header = [
        "",
        "power, W",
        f"mean, {unit}",
        f"hottest, {unit}",
        f"junction, {unit}",
        *["band"] * has_band,
        "margin, K",
    ]
    rows = [
        [
            name,
            figure(own.power),
            *(shown.degrees(own[f"{key}_temperature"], 2) for key in ("mean", "max", "junction")),
            *[_band(result, name, shown)] * has_band,
            _kelvin(own.margin, shown),
        ]
        for name, own in result.sources.items()
    ]
    matrix = [
        [name, *(shown.figure(value, 4) for value in row.values())] for name, row in (result.coupling or {}).items()
    ]
    note = "How far each row's mean rises for a watt more in each column's source."
    return [
        Table("Sources", header, rows, "The mean and the hottest point are the part's, under the source."),
        Table("Coupling, K/W", ["", *result.sources], matrix, note, brief=len(matrix) <= WIDEST_MATRIX),
    ]


def contact_table(result: Result, shown: Precision) -> Table:
    rows = [
        [
            name,
            " to ".join(result.case.contact[name].between),
            figure(own.area, 5, 1e4),
            shown.figure(own.heat_rate, 5),
            shown.figure(own.temperature_drop, 4),
        ]
        for name, own in result.contacts.items()
    ]
    return Table("Contacts", ["", "from", "area, cm²", "heat, W", "mean drop, K"], rows, labels=2)
