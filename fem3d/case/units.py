"""Quantities as people type them, converted to SI.

Everything after a slash is the denominator, so `W/m²K`, `W/m/K` and `Btu/h ft °F` mean what
engineers mean by them. Common units come from a table; Pint, which is slow to load, knows the rest.
"""

import math
import numbers
import re
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

Dimension = tuple[int, int, int, int]  # powers of metre, kilogram, second and kelvin


class AmbiguousNumber(ValueError):
    """A comma could be a decimal mark, or could group thousands."""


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

_ENERGY, _TIME = (2, 1, -2, 0), (0, 0, 1, 0)
_UNITS: dict[str, tuple[float, Dimension]] = {
    word: (factor, dimension)
    for dimension, factors in (
        (LENGTH.dimension, {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "mil": 2.54e-5}),
        (LENGTH.dimension, {"in": 0.0254, "inch": 0.0254, "ft": 0.3048}),
        (MASS.dimension, {"kg": 1.0, "g": 1e-3}),
        (_TIME, {"s": 1.0, "min": 60.0, "h": 3600.0, "hr": 3600.0}),
        (POWER.dimension, {"w": 1.0, "kw": 1e3, "mw": 1e-3, "MW": 1e6}),
        (_ENERGY, {"j": 1.0, "btu": 1055.05585262}),
        (VELOCITY.dimension, {"lfm": 0.3048 / 60, "fpm": 0.3048 / 60}),
        (TEMPERATURE.dimension, {"k": 1.0, "c": 1.0, "f": 5 / 9, "r": 5 / 9}),
        (NUMBER.dimension, {"%": 0.01}),
    )
    for word, factor in factors.items()
}
# Kelvin = (reading + offset) * factor
SCALES = {"K": (0.0, 1.0), "degC": (273.15, 1.0), "degF": (459.67, 5 / 9), "degR": (0.0, 5 / 9)}
_SCALE_WORDS = {"k": "K", "c": "degC", "f": "degF", "r": "degR"}
_SCALE_WORDS |= {"kelvin": "K", "celsius": "degC", "fahrenheit": "degF", "rankine": "degR"}
_DEGREE = re.compile(r"(?:°|deg(?:rees?)?)[ _]*", re.IGNORECASE)
_NUMBER = re.compile(r"([+-]?)\s*((?:\d+(?:[ ']\d{3}(?!\d))*|(?=[.,]\d))(?:[.,]\d+)*[.]?)([eE][+-]?\d+)?")
_FACTOR = re.compile(r"\s*(?:(/)|[()*·⋅.×-]|([^\W\d]+|%)(?:\s*(?:\^|\*\*)\s*)?([+-]?\d)?)")


def tidy(text: str) -> str:
    """Text with look-alike characters (superscripts, minus signs, degree signs, spaces) made plain."""
    text = re.sub("[º˚]", "°", text)
    return re.sub("[−–]", "-", unicodedata.normalize("NFKC", text)).replace("’", "'").strip()


def _decimal(digits: str, mark: str | None) -> str:
    """Digits with a decimal point and no grouping. `mark` is the decimal mark, where it is known."""
    digits = re.sub("[ ']", "", digits)
    marks = re.findall("[.,]", digits)
    if not marks:
        return digits
    if len(set(marks)) == 2:
        mark = marks[-1]
    elif len(marks) > 1:
        mark = "," if marks[0] == "." else "."
    elif not re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits):
        mark = marks[0]
    elif mark is None and marks == [","]:
        whole, point = digits.replace(",", ""), digits.replace(",", ".")
        raise AmbiguousNumber(f"is ambiguous: the comma could mean {point} or {whole}. Write one of those")
    mark = mark or "."
    group = "," if mark == "." else "."
    if group in digits and not re.fullmatch(rf"\d{{1,3}}([{group}]\d{{3}})+([{mark}]\d*)?", digits):
        raise ValueError("is not a number. Write it with one decimal point")
    return digits.replace(group, "").replace(mark, ".")


def split(text: str, mark: str | None = None) -> tuple[float, str]:
    """The number and the unit in a text such as `11,28 mm` or `1/4 in`."""
    text = tidy(text)
    if fraction := re.match(r"(?:(\d+) +)?(\d+)\s*[/⁄]\s*([1-9]\d*)(?![\d.,])", text):
        whole, top, bottom = (int(part or 0) for part in fraction.groups())
        return whole + top / bottom, text[fraction.end() :].strip()
    match = _NUMBER.match(text)
    if not match:
        raise ValueError("does not start with a finite number")
    sign, digits, exponent = match.groups()
    return float(sign + _decimal(digits, mark) + (exponent or "")), text[match.end() :].strip()


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _from_pint(word: str) -> tuple[float, Dimension]:
    for spelling in (word, word.lower()):
        if "_" not in word and spelling in _registry():
            base = _registry().Quantity(1.0, spelling).to_base_units()
            powers = dict(base.dimensionality)
            m, kg, s, k = (powers.pop(f"[{name}]", 0) for name in ("length", "mass", "time", "temperature"))
            if not powers and not k:
                return float(base.magnitude), (m, kg, s, 0)
    raise ValueError(f"has the unit {word!r}, which fem3d does not know")


def _word(word: str) -> list[tuple[float, Dimension]]:
    """One unit, or two that were typed without a space, as in the `mK` of `W/mK`."""
    if known := _UNITS.get(word) or _UNITS.get(word.lower()):
        return [known]
    lower = word.lower()
    if lower[-1] in "kcf" and lower[:-1] in _UNITS:
        return [_UNITS[lower[:-1]], _UNITS[lower[-1]]]
    if lower[0] in "wk" and lower[1:] in ("m", "mm", "cm") and word[0].isupper():
        return [_UNITS[lower[0]], _UNITS[lower[1:]]]
    return [_from_pint(word)]


@lru_cache(maxsize=512)
def unit_factor(unit: str, kind: Kind) -> float:
    """The SI value of one `unit`, which must have the dimension of `kind`."""
    text = _DEGREE.sub(" ", tidy(unit)).replace('"', "in").strip()
    factor, dimension, sign, at = 1.0, [0, 0, 0, 0], 1, 0
    while at < len(text):
        token = _FACTOR.match(text, at)
        if not token:
            raise UnitFault(f"has the unit {unit!r}, which fem3d cannot read", f"Write it like {kind.example}")
        at = token.end()
        sign = -1 if token[1] else sign
        parts = _word(token[2]) if token[2] else []
        for index, (size, powers) in enumerate(parts, 1):
            power = sign * (int(token[3] or 1) if index == len(parts) else 1)
            factor *= size**power
            dimension = [d + power * p for d, p in zip(dimension, powers)]
    if tuple(dimension) != kind.dimension:
        raise ValueError(f"has the wrong dimension: it must be {kind.name}, such as {kind.example}")
    return factor


def is_common_unit(unit: str, kind: Kind) -> bool:
    """Whether a text is a unit of some kind, written in the commonest words."""
    words = re.findall(r"[^\W\d]+", _DEGREE.sub(" ", tidy(unit)).lower())
    try:
        return bool(words and all(w in _UNITS or w[:-1] in _UNITS for w in words) and unit_factor(unit, kind))
    except ValueError:
        return False


def temperature_scale(unit: str) -> str | None:
    """The key in SCALES that a typed temperature unit stands for."""
    return _SCALE_WORDS.get(_DEGREE.sub("", tidy(unit)).strip().lower())


def scale_of(value: Any) -> str | None:
    """The scale on which a temperature was typed, if it was typed with one."""
    try:
        return temperature_scale(split(value)[1]) if isinstance(value, str) else None
    except ValueError:
        return None


def convert(number: float, unit: str, kind: Kind) -> float:
    """A number in some unit, in SI."""
    if kind is not TEMPERATURE:
        # Fifteen digits make "11.28 mm" and 0.01128 the same float.
        return float(f"{number * unit_factor(unit, kind):.15g}") if unit else number
    scale = temperature_scale(unit)
    if scale is None:
        fault = "has the wrong dimension for a temperature" if unit else "is a temperature with no unit"
        raise UnitFault(fault, f'Write "{number:g} degC" or "{number:g} K"')
    offset, factor = SCALES[scale]
    return float(f"{(number + offset) * factor:.15g}")


def to_si(value: Any, kind: Kind, bare_kelvin: bool = True) -> float:
    """A finite SI float from a number or a text. Raises ValueError with the end of a sentence."""
    if isinstance(value, str):
        number = convert(*split(value), kind)
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value) if len(str(value)) < 300 else math.inf
        if not bare_kelvin:
            convert(number, "", kind)
    else:
        raise ValueError(f"must be {kind.name}, such as {kind.example}")
    if not math.isfinite(number):
        raise ValueError(f"is not finite. Give {kind.name}, such as {kind.example}")
    if kind is TEMPERATURE and number < 0:
        raise ValueError("is below absolute zero (0 K). Check its sign and its unit")
    return number


def from_kelvin(kelvin: Any, scale: str) -> Any:
    """A temperature, or an array of them, on one of SCALES."""
    offset, factor = SCALES[scale]
    return kelvin / factor - offset


def millimetres(length: float) -> str:
    """A length for a message."""
    return f"{length * 1e3:.6g} mm"
