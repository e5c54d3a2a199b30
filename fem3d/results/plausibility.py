"""Warnings of inputs and answers that no real part has, each naming the likely slip."""

from collections.abc import Iterator, Mapping

from fem3d.case.case import Case
from fem3d.case.conditions import Base, Boundary
from fem3d.case.materials import MELTING
from fem3d.case.model import COLDEST_USUAL
from fem3d.errors import listing

LARGEST = 5.0  # m: a fin or sink past this was probably meant in millimetres
HOTTEST_USUAL = 2000.0  # K: every usual metal has melted by then
HOTTEST_CHIP = 900.0  # K: not even silicon carbide works so hot, nor does any package hold together


def size_warnings(case: Case, size: float) -> list[str]:
    """A warning for a part whose size suggests a slip of units."""
    if size < LARGEST:
        return []
    mend = "Check geometry.unit." if case.geometry.from_file else f'A bare number is in metres: write "{size:g} mm".'
    return [f"The part measures {size:g} m, which was probably meant in mm. {mend}"]


def _given_temperatures(case: Case) -> dict[str, float]:
    """By key, but for the surroundings: those of space are at 3 K."""
    given: dict[str, object] = {"base.temperature": case.base.temperature}
    given |= {"ambient.temperature": case.ambient.temperature} if case.has_ambient else {}
    given |= {"transient.initial": case.transient.initial} if case.transient else {}
    given |= {f"source.{name}.limit": source.limit for name, source in case.source.items()}
    for name, boundary in case.boundary.items():
        given |= {f"boundary.{name}.{key}": getattr(boundary, key) for key in ("temperature", "ambient_temperature")}
    return {key: kelvin for key, kelvin in given.items() if kelvin is not None and not isinstance(kelvin, str)}  # type: ignore[misc]


def cold_warnings(case: Case) -> Iterator[str]:
    """Of a bare number that was taken as kelvin, and is far more likely to be in °C."""
    for key, kelvin in _given_temperatures(case).items():
        if 0 < kelvin < COLDEST_USUAL and not getattr(kelvin, "scale", None):
            yield (
                f"{key} is {kelvin:g} K, which is {kelvin - 273.15:.0f} °C. A bare number is in kelvin: if {kelvin:g} "
                f'°C was meant, write "{kelvin:g} degC". To keep it without this warning, write "{kelvin:g} K".'
            )


def _heat_keys(case: Case) -> list[str]:
    """The keys that put heat in, with their values."""
    tables: dict[str, Base | Boundary] = {"base": case.base}
    tables |= {f"boundary.{name}": boundary for name, boundary in case.boundary.items()}
    given = {f"{name}.{key}": getattr(table, key) for name, table in tables.items() for key in ("power", "heat_flux")}
    given |= {f"source.{name}.power": source.power for name, source in case.source.items()} | case.heating_keys()
    units = {"power": "W", "heat_flux": "W/m²", "heat_generation": "W/m³"}
    return [f"{key} = {value:g} {units[key.rpartition('.')[2]]}" for key, value in given.items() if value]


def _likely_slip(case: Case) -> str:
    keys = _heat_keys(case)
    if not keys:
        return "Check the loads and the temperatures that are given."
    return f"Check {listing(keys, 3)}, the part's size and its cooling: a bare number is in SI."


def heat_warnings(case: Case, hottest: Mapping[str, float], junctions: Mapping[str, float]) -> Iterator[str]:
    """Of a part that would melt, or a chip that would burn. `hottest` is each region's highest temperature."""
    for region, kelvin in hottest.items():
        name = case.material_of(region).name
        if name in MELTING and kelvin > MELTING[name]:
            fate = f"but {name} melts at about {MELTING[name]:,.0f} K"
        elif kelvin > HOTTEST_USUAL and all(kelvin > 1.01 * given for given in _given_temperatures(case).values()):
            fate = "at which any usual material has melted"
        else:
            continue
        yield f"The part reaches {kelvin:,.0f} K, {fate}. {_likely_slip(case)}"
        return
    for name, kelvin in junctions.items():
        if kelvin > HOTTEST_CHIP and case.source[name].junction_resistance:
            yield (
                f"The junction of source.{name} reaches {kelvin:,.0f} K, which no chip survives. Check its power, "
                "and the units of its resistances."
            )
