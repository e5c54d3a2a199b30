"""The few numbers that matter in a result, each with how sure it is."""

from collections.abc import Callable, Sequence
from typing import Any

from fem3d.output.document import KeyFigure, figure, percent
from fem3d.output.load_text import kelvin_text
from fem3d.output.plots import small_unit
from fem3d.output.precision import Precision
from fem3d.results.result import Result

MOST_SOURCES = 4  # the worst so many are key figures


def band_text(ends: Sequence[float] | None, form: Callable[[Any], str]) -> str:
    """Empty for a figure that has no band, or that h does not move."""
    return " to ".join(map(form, ends)) if ends and ends[1] - ends[0] > 1e-9 * abs(ends[1]) else ""


def _kelvin_error(result: Result) -> str:
    """The mesh's error. Beside a band it would mislead, being so much smaller."""
    if result.uncertainty or (kelvin := result.error.temperature) is None:
        return ""
    factor, unit = small_unit(kelvin)
    return f"± {figure(kelvin, 2, factor)} {unit}"


def _temperature(result: Result, label: str, kelvin: float, ends: Any = None, one_d: float | None = None) -> KeyFigure:
    degrees = Precision.of(result).degrees

    def form(value: float) -> str:
        return degrees(value, 2)

    doubt, beside = band_text(ends, form) or _kelvin_error(result), "" if one_d is None else form(one_d)
    return KeyFigure(label, degrees.value(kelvin), form(kelvin), degrees.symbol, doubt, beside)


def _junctions(result: Result) -> list[KeyFigure]:
    """The sources with the least margin, and then the hottest."""
    bands, shown = (result.uncertainty or {}).get("junction_temperatures", {}), Precision.of(result)

    def rank(name: str) -> tuple[bool, float]:
        source = result.sources[name]
        return source.margin is None, -source.junction_temperature if source.margin is None else source.margin

    worst = sorted(result.sources, key=rank)[:MOST_SOURCES]
    figures = [
        _temperature(result, f"junction of {name}", source.junction_temperature, bands.get(name))
        for name, source in result.sources.items()
        if name in worst
    ]
    if result.margin is not None:
        text = kelvin_text(result.margin, shown.degrees)
        figures.append(KeyFigure("least margin", result.margin, text, "K", _kelvin_error(result)))
    return figures


def key_figures(result: Result) -> list[KeyFigure]:
    """What the case asks for comes first: the sources' temperatures, or else the heat rate of a held base."""
    case, shown, band, figures = result.case, Precision.of(result), result.uncertainty or {}, _junctions(result)
    one_d = result.one_d.to_dict() if result.one_d and result.model == "3d" else {}

    def add(key: str, label: str, unit: str, form: Callable[[Any], str], error: str = "", scale: float = 1) -> None:
        if result[key] is not None:
            doubt, beside = band_text(band.get(key), form) or error, "" if one_d.get(key) is None else form(one_d[key])
            figures.append(KeyFigure(label, scale * result[key], form(result[key]), unit, doubt, beside))

    def add_temperature(key: str, label: str) -> None:
        if result[key] is not None:
            figures.append(_temperature(result, label, result[key], band.get(key), one_d.get(key)))

    if case.base.temperature is not None:
        share = "" if result.error.heat_rate is None else f"± {figure(result.error.heat_rate, 2, 100)}%"
        add("heat_rate", "heat rate", "W", lambda value: shown.figure(value, 5), share)
    elif case.has_base:
        add_temperature("source_temperature", "source temperature")
    if case.generates:
        add_temperature("max_temperature", "hottest point")
    add("resistance", "resistance", "K/W", lambda value: shown.figure(value, 4))
    if not result.sources:
        add_temperature("tip_temperature", "tip temperature")
        add("efficiency", "efficiency", "%", lambda value: percent(value, 0 if band else 1).rstrip("%"), scale=100)
    if (drop := (result.convection or {}).get("pressure_drop")) is not None:
        figures.append(KeyFigure("pressure drop", drop, figure(drop, 2), "Pa"))
    add("mass", "mass", "g", lambda value: figure(value, 4, 1e3), scale=1e3)
    return figures


def doubt_of(result: Result) -> str:
    """What stands under the key figures."""
    if result.uncertainty:
        return f"The ranges are for an h that is uncertain by {percent(result.uncertainty['h'], 0)}."
    return "± is the estimated error of the mesh. It takes h and the material as given." if result.model == "3d" else ""
