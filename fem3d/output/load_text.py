"""A result's sources and contacts, in words and tables."""

from fem3d.output.document import DASH, Degrees, Table, figure
from fem3d.output.precision import Precision
from fem3d.results.result import Result

WIDEST_MATRIX = 10  # sources whose coupling matrix still fits a terminal


def _band(result: Result, name: str, shown: Precision) -> str:
    band = result.uncertainty
    return " to ".join(map(shown.degrees, band["junction_temperatures"][name])) if band else ""


def kelvin_text(difference: float | None, degrees: Degrees) -> str:
    """A difference of temperature, with no more decimals than the temperatures have."""
    return DASH if difference is None else f"{difference:.{min(degrees.decimals, 2)}f}"


def margin_text(margin: float, degrees: Degrees) -> str:
    return f"{kelvin_text(abs(margin), degrees)} K {'over' if margin < 0 else 'under'} its limit"


def worst_source(result: Result, shown: Precision) -> str:
    """The source with the least margin, or else the hottest."""
    sources = result.sources
    limited = [name for name, source in sources.items() if source.margin == result.margin is not None]
    name = limited[0] if limited else max(sources, key=lambda name: sources[name].junction_temperature)
    text = f"the junction of {name} is at {shown.degrees(sources[name].junction_temperature, 2)} {shown.degrees.symbol}"
    if result.margin is not None:
        text += f", {margin_text(result.margin, shown.degrees)}"
    return text + (f" (its band is {_band(result, name, shown)})" if result.uncertainty else "")


def source_tables(result: Result, shown: Precision) -> list[Table]:
    """Each source's temperatures, and the coupling matrix."""
    temperatures = [f"{name}, {shown.degrees.symbol}" for name in ("mean", "hottest", "junction")]
    header = ["", "power, W", *temperatures, *(["band"] if result.uncertainty else []), "margin, K"]
    rows = []
    for name, source in result.sources.items():
        cells = [shown.degrees(source[f"{key}_temperature"], 2) for key in ("mean", "max", "junction")]
        if result.uncertainty:
            cells.append(_band(result, name, shown))
        rows.append([name, figure(source.power), *cells, kelvin_text(source.margin, shown.degrees)])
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
            figure(contact.area, 5, 1e4),
            shown.figure(contact.heat_rate, 5),
            shown.figure(contact.temperature_drop, 4),
        ]
        for name, contact in result.contacts.items()
    ]
    return Table("Contacts", ["", "from", "area, cm²", "heat, W", "mean drop, K"], rows, labels=2)
