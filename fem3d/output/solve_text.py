"""A result in tables."""

from collections.abc import Callable
from typing import Any

from fem3d.case.load import case_text
from fem3d.case.units import millimetres
from fem3d.output.document import DASH, Degrees, Document, Table, beside, figure, percent
from fem3d.output.load_text import contact_table, source_tables, worst_source
from fem3d.output.plots import small_unit
from fem3d.output.precision import Precision
from fem3d.output.summary import band_text, doubt_of, key_figures
from fem3d.results.result import Result


def _difference(kelvin: float | None, digits: int = 2) -> str:
    factor, unit = small_unit(kelvin or 0.0)
    return DASH if kelvin is None else f"{figure(kelvin, digits, factor)} {unit}"


def _heat_size(result: Result) -> float:
    return max(abs(boundary.heat_rate) for boundary in result.boundaries.values())


def answer_table(result: Result, shown: Precision) -> Table:
    both, degrees, band = result.model == "3d", shown.degrees, result.uncertainty
    heat, kelvin = result.error.heat_rate, _difference(result.error.temperature)
    powered = result.case.base.temperature is None
    sources = result.case.source.values()
    has_contact = result.case.base.contact_resistance or any(source.contact(1.0) for source in sources)
    held = not powered and not result.case.base.contact_resistance
    rows: list[tuple[str, str, Callable[[Any], str], str]] = [
        (
            "heat rate, W",
            "heat_rate",
            lambda value: (figure if powered else shown.figure)(beside(value, _heat_size(result))),
            "" if powered else DASH if heat is None else f"{figure(heat, 2, 100)}%",
        ),
        (f"source temperature, {degrees.symbol}", "source_temperature", degrees, kelvin if powered else ""),
        (f"base temperature, {degrees.symbol}", "base_temperature", degrees, "" if held else kelvin),
        (f"tip temperature, {degrees.symbol}", "tip_temperature", degrees, kelvin),
        (f"hottest point, {degrees.symbol}", "max_temperature", degrees, kelvin),
        (f"coldest point, {degrees.symbol}", "min_temperature", degrees, kelvin),
        ("resistance, K/W", "resistance", lambda value: shown.figure(value, 5), ""),
        ("efficiency", "efficiency", lambda value: percent(value, 0 if band else 2), ""),
        ("effectiveness", "effectiveness", lambda value: shown.figure(value, 4), ""),
    ]

    lines = []
    for label, key, form, error in rows:
        is_absent = result[key] is None and (key == "tip_temperature" or result.case.load_keys())
        if is_absent or (key == "source_temperature" and not has_contact):
            continue
        ranged = [band_text(band.get(key), form)] if band else []
        compared = [form(getattr(result.one_d, key, None)), error] if both else []
        lines.append([label, form(result[key]), *ranged, *compared])
    facts = [f"Exposed area {figure(result.area, 5, 1e4)} cm²", f"volume {figure(result.volume, 5, 1e6)} cm³"]
    if result.mass is not None:
        facts.append(f"mass {figure(result.mass, 4, 1e3)} g")
    if result.case.generates:
        facts.append(f"{figure(result.generated, 5)} W made inside")
    if result.one_d and result.one_d.biot is not None:
        facts.append(f"hD/k {figure(result.one_d.biot, 3)}")
    header = ["", result.model.upper(), *(["band"] if band else [])]
    if both:
        header += ["1D", "mesh error" if band else "3D error"]
    return Table("", header, lines, ", ".join(facts) + ".")


def _sections(result: Result, degrees: Degrees) -> Table:
    factor, unit = small_unit(max((section.spread or 0.0 for section in result.sections), default=0.0))
    place = "r, mm" if result.case.geometry.radial else "x, mm"
    size = result.volume ** (1 / 3)
    if result.model == "1d":
        rows = [[figure(beside(section.x, size), 6, 1e3), degrees(section.mean)] for section in result.sections]
        return Table("Sections", [place, f"1D, {degrees.symbol}"], rows, labels=0)
    header = [place, *(f"{name}, {degrees.symbol}" for name in ("min", "max", "mean", "1D")), f"spread, {unit}"]
    rows = [
        [
            figure(beside(s.x, size), 6, 1e3),
            *map(degrees, (s.min, s.max, s.mean, s.one_d)),
            figure(beside(s.spread, result.max_temperature), 4, factor),
        ]
        for s in result.sections
    ]
    return Table("Sections", header, rows, labels=0)


def _boundaries(result: Result, shown: Precision) -> Table:
    parts, degrees = ["convected", "radiated"] if result.radiation else [], shown.degrees
    header = ["", "area, cm²", "heat out, W", *(f"{part}, W" for part in parts), f"mean, {degrees.symbol}"]
    rows = [
        [
            name,
            figure(b.area, 5, 1e4),
            *(shown.figure(beside(b[key], _heat_size(result)), 5) for key in ("heat_rate", *parts)),
            degrees(b.mean_temperature),
        ]
        for name, b in result.boundaries.items()
        if b.area
    ]
    return Table("Boundaries", header, rows)


def _convection(convection: dict[str, Any], degrees: Degrees) -> str:
    symbol, key = ("Ra", "rayleigh") if convection["reynolds"] is None else ("Re", "reynolds")
    name = convection["correlation"]
    origin = f"on average, from a {name}" if convection["flow"] else f"from the {name} correlation"
    text = (
        f"h = {figure(convection['h'], 3)} W/(m² K) {origin}: {symbol} = {figure(convection[key], 4)} and "
        f"Nu = {figure(convection['nusselt'], 4)} on {convection['length'] * 1e3:.4g} mm, at a film temperature of "
        f"{degrees(convection['film_temperature'], 1)} {degrees.symbol}."
    )
    if convection["best_gap"]:
        text += f" The best gap at this temperature is {convection['best_gap'] * 1e3:.3g} mm."
    if convection["outlet_temperature"]:
        text += f" The fluid leaves at {degrees(convection['outlet_temperature'], 1)} {degrees.symbol}."
    if convection["pressure_drop"] is not None:
        text += f" {figure(convection['flow_rate'], 3, 3600)} m³/h lose {figure(convection['pressure_drop'], 3)} Pa"
        bypass = convection["bypass"]
        text += f", and {percent(bypass, 0)} of that flow misses the fins." if bypass else "."
    return text


def _lead(result: Result, shown: Precision) -> str:
    """The answer, if it has a band or there are sources."""
    band = result.uncertainty
    if result.sources:
        answer = worst_source(result, shown)
        return f"Answer: {answer}" + (f", since h is uncertain by {percent(band['h'], 0)}." if band else ".")
    if not band or not (band["source_temperature"] or result.case.base.temperature):
        return ""
    if result.case.base.temperature is None:
        ends = " to ".join(map(shown.degrees, band["source_temperature"]))
        answer = f"source {shown.degrees(result.source_temperature)} {shown.degrees.symbol} ({ends})"
    else:
        answer = f"heat rate {shown.figure(result.heat_rate)} W ({' to '.join(map(shown.figure, band['heat_rate']))})"
    return f"Answer: {answer}, since h is uncertain by {percent(band['h'], 0)}."


def result_document(result: Result) -> Document:
    shown, findings = Precision.of(result), []
    degrees = shown.degrees
    points = [[", ".join(map(millimetres, point.at)), degrees(point.temperature)] for point in result.points]
    tables = [
        *source_tables(result, shown),
        answer_table(result, shown),
        contact_table(result, shown),
        _sections(result, degrees),
        Table("Points", ["at", degrees.symbol], points),
        _boundaries(result, shown),
    ]
    if result.convection:
        findings += [_convection(entry, degrees) for entry in (result.convection, result.convection["other"]) if entry]
    findings += result.notes
    subtitle = "The 1D model alone."
    if result.model == "3d":
        subtitle = (
            f"{result.unknowns:,} unknowns on the {result.engine} engine, tolerance {result.case.tolerance:g}, "
            f"energy imbalance {result.energy_imbalance:.0e}."
        )
    first: dict[str, Any] = {"lead": _lead(result, shown), "figures": key_figures(result), "doubt": doubt_of(result)}
    return Document(
        result.case.title, subtitle, findings, tables, list(result.warnings), case_text(result.case), **first
    )
