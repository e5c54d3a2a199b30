"""The kinds of quantity, and their values as people type them, converted to SI."""

import math
import numbers
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from fem3d.case.limits import MAX_QUANTITY_LENGTH
from fem3d.case.numerals import AmbiguousNumber as AmbiguousNumber
from fem3d.case.numerals import split as split
from fem3d.case.numerals import tidy as tidy
from fem3d.case.unit_grammar import Unreadable, factors_of, plain_degrees, readings
from fem3d.case.unit_words import Dimension, is_common


class UnitFault(ValueError):
    """A unit is wrong. `fault` says how, without the advice on writing one value."""

    def __init__(self, fault: str, advice: str) -> None:
        super().__init__(f"{fault}. {advice}")
        self.fault = fault


@dataclass(frozen=True)
class Kind:
    """A physical quantity: its name in messages, its dimension, its SI unit and a sample value."""

    name: str
    dimension: Dimension
    unit: str
    example: str


NUMBER = Kind("a plain number", (0, 0, 0, 0), "", "0.9")
LENGTH = Kind("a length", (1, 0, 0, 0), "m", '"20 mm"')
AREA = Kind("an area", (2, 0, 0, 0), "m²", '"20 cm^2"')
VOLUME = Kind("a volume", (3, 0, 0, 0), "m³", '"20 cm^3"')
MASS = Kind("a mass", (0, 1, 0, 0), "kg", '"50 g"')
DENSITY = Kind("a density", (-3, 1, 0, 0), "kg/m³", '"2700 kg/m^3"')
VELOCITY = Kind("a velocity", (1, 0, -1, 0), "m/s", '"2 m/s"')
POWER = Kind("a power", (2, 1, -3, 0), "W", '"10 W"')
HEAT_FLUX = Kind("a heat flux", (0, 1, -3, 0), "W/m²", '"5 W/cm^2"')
CONDUCTIVITY = Kind("a conductivity", (1, 1, -3, -1), "W/(m K)", '"200 W/(m K)"')
COEFFICIENT = Kind("a heat transfer coefficient", (0, 1, -3, -1), "W/(m² K)", '"25 W/(m^2 K)"')
CONTACT = Kind("a resistance of unit area", (0, -1, 3, 1), "m² K/W", '"1e-4 m^2 K/W"')
RESISTANCE = Kind("a thermal resistance", (-2, -1, 3, 1), "K/W", '"0.5 K/W"')
TEMPERATURE = Kind("a temperature", (0, 0, 0, 1), "K", '"80 degC" or "353.15 K"')
DIFFERENCE = Kind("a temperature difference", (0, 0, 0, 1), "K", '"0.2 K"')
VOLUME_FLOW = Kind("a volume flow", (3, 0, -1, 0), "m³/s", '"20 CFM" or "2 L/min"')
PRESSURE = Kind("a pressure", (-1, 1, -2, 0), "Pa", '"50 Pa" or "0.2 inH2O"')
TIME = Kind("a time", (0, 0, 1, 0), "s", '"10 s" or "5 min"')
SPECIFIC_HEAT = Kind("a specific heat", (2, 0, -2, -1), "J/(kg K)", '"900 J/(kg K)"')
GENERATION = Kind("a power per volume", (-1, 1, -3, 0), "W/m³", '"2 W/cm^3"')

_SHARES = {"-": 1.0, "%": 0.01, "percent": 0.01, "‰": 1e-3, "permille": 1e-3, "ppm": 1e-6}
# Kelvin = (reading + offset) * factor
SCALES = {"K": (0.0, 1.0), "degC": (273.15, 1.0), "degF": (459.67, 5 / 9), "degR": (0.0, 5 / 9)}
_SCALE_WORDS = {"k": "K", "c": "degC", "f": "degF", "r": "degR"}
_SCALE_WORDS |= {"kelvin": "K", "celsius": "degC", "fahrenheit": "degF", "rankine": "degR"}
_SCALE_WORDS |= {"kelvins": "K", "centigrade": "degC"}
_SECOND_VALUE = re.compile(r"±|\+ ?/? ?-|^(?:-|—|~|\.+|to)\s*[+-]?\d|\bto\b")


def _refuse_second_value(unit: str) -> None:
    if _SECOND_VALUE.search(tidy(unit)):
        raise UnitFault("has a range or a ± in its unit", "Give one value")


@lru_cache(maxsize=512)
def unit_factor(unit: str, kind: Kind) -> float:
    """The SI value of one `unit`, which must have the dimension of `kind`."""
    if len(unit) > MAX_QUANTITY_LENGTH:
        raise UnitFault(f"has a unit longer than the limit of {MAX_QUANTITY_LENGTH} characters", "Shorten it")
    _refuse_second_value(unit)
    share = _SHARES.get(tidy(unit).lower()) if unit.strip() else 1.0
    try:
        meanings = [(share, NUMBER.dimension)] if share else readings(unit)
    except (Unreadable, OverflowError):
        raise UnitFault(f"has the unit {unit!r}, which fem3d cannot read", f"Write it like {kind.example}") from None
    sizes = {size for size, dimension in meanings if dimension == kind.dimension}
    if not sizes:
        raise ValueError(f"has the wrong dimension: it must be {kind.name}, such as {kind.example}")
    if len(sizes) > 1 or not 0 < min(sizes) < math.inf:
        raise UnitFault(f"has the unit {unit!r}, which has no one meaning", f"Write it like {kind.example}")
    return sizes.pop()


def is_common_unit(unit: str, kind: Kind) -> bool:
    """Whether a text is a unit of some kind, written in the commonest words."""
    if len(unit) > MAX_QUANTITY_LENGTH:
        return False
    try:
        return all(is_common(factor.word) for factor in factors_of(unit)) and bool(unit_factor(unit, kind))
    except ValueError:
        return False


def temperature_scale(unit: str) -> str | None:
    """The key in SCALES that a typed temperature unit stands for. One marked as a difference stands for none."""
    if len(unit) > MAX_QUANTITY_LENGTH or re.search("(?i)delta|[Δ∆]", unit):
        return None
    return _SCALE_WORDS.get(plain_degrees(unit).rstrip(".").lower())


def scale_of(value: Any) -> str | None:
    """The scale on which a temperature was typed, if it was typed with one."""
    try:
        return temperature_scale(split(value)[1]) if isinstance(value, str) else None
    except ValueError:
        return None


def convert(number: float, unit: str, kind: Kind) -> float:
    """A number in some unit, in SI."""
    if kind != TEMPERATURE:
        # Fifteen digits make "11.28 mm" and 0.01128 the same float.
        return float(f"{number * unit_factor(unit, kind):.15g}") if unit else number
    scale = temperature_scale(unit)
    if not unit:
        choices = f'"{number:.15g} degC", "{number:.15g} degF" or "{number:.15g} K"'
        raise UnitFault("is a temperature with no unit", f"Write whichever is meant: {choices}")
    if scale is None:
        _refuse_second_value(unit)
        raise UnitFault(
            "has the wrong dimension for a temperature, or a scale that fem3d does not know",
            "Give the temperature itself, not a difference, in degC, degF or K",
        )
    offset, factor = SCALES[scale]
    return float(f"{(number + offset) * factor:.15g}")


def _as_float(value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf


def to_si(value: Any, kind: Kind, bare_kelvin: bool = True) -> float:
    """A finite SI float from a number or a text. Raises ValueError with the end of a sentence."""
    if isinstance(value, str):
        number = convert(*split(value), kind)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = _as_float(value)
        if not bare_kelvin and math.isfinite(number):
            convert(number, "", kind)
    else:
        raise ValueError(f"must be {kind.name}, such as {kind.example}")
    if not math.isfinite(number):
        raise ValueError(f"is not finite. Give {kind.name}, such as {kind.example}")
    if kind == TEMPERATURE and number < 0:
        raise ValueError("is below absolute zero (0 K). Check its sign and its unit")
    return number


def from_kelvin(kelvin: Any, scale: str) -> Any:
    """A temperature, or an array of them, on one of SCALES."""
    offset, factor = SCALES[scale]
    return kelvin / factor - offset


def millimetres(length: float) -> str:
    """A length for a message."""
    return f"{round(length * 1e3, 9) + 0.0:.6g} mm"
