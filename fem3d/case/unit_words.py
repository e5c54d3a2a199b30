"""What one word of a unit can mean. Common words come from a table; Pint, which is slow to load, knows the rest."""

from functools import cache
from typing import Any, NamedTuple

Dimension = tuple[int, int, int, int]  # powers of metre, kilogram, second and kelvin


class Unit(NamedTuple):
    """The SI value of one unit, and its dimension."""

    size: float
    dimension: Dimension


_INCH, _FOOT, _POUND, _GALLON = 0.0254, 0.3048, 0.45359237, 3.785411784e-3  # the gallon is the US one
_GRAVITY = 9.80665
_WATER = 1000 * _GRAVITY  # Pa for each metre of a conventional water column
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6, "in": _INCH, "inch": _INCH, "ft": _FOOT}
_POWERS = {"w": 1.0, "kw": 1e3, "mw": 1e-3, "MW": 1e6}
_TIMES = {"microsecond": 1e-6, "millisecond": 1e-3, "second": 1.0, "minute": 60.0, "hour": 3600.0}
_DEGREES = {"k": 1.0, "c": 1.0, "f": 5 / 9, "r": 5 / 9}
_DEGREES |= {"kelvin": 1.0, "kelvins": 1.0, "celsius": 1.0, "centigrade": 1.0, "fahrenheit": 5 / 9, "rankine": 5 / 9}

# A word in small letters stands for every letter case. One with a capital must be typed just so.
_UNITS = {
    word: Unit(size, dimension)
    for dimension, sizes in (
        ((1, 0, 0, 0), _LENGTHS | {"inches": _INCH, "foot": _FOOT, "feet": _FOOT}),
        ((1, 0, 0, 0), {"mil": _INCH / 1000, "mils": _INCH / 1000, "thou": _INCH / 1000}),
        ((3, 0, 0, 0), {"cc": 1e-6, "ml": 1e-6, "l": 1e-3, "gal": _GALLON}),
        ((0, 1, 0, 0), {"kg": 1.0, "g": 1e-3, "gm": 1e-3, "Mg": 1e3, "lb": _POUND, "lbs": _POUND, "lbm": _POUND}),
        ((0, 0, 1, 0), {"ms": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "hr": 3600.0}),
        ((0, 0, 1, 0), {"ns": 1e-9, "us": 1e-6, "μs": 1e-6, "usec": 1e-6, "msec": 1e-3, "secs": 1.0}),
        ((0, 0, 1, 0), {word + plural: size for word, size in _TIMES.items() for plural in ("", "s")}),
        ((2, 1, -3, 0), _POWERS | {"btuh": 1055.05585262 / 3600, "watt": 1.0, "watts": 1.0}),
        ((2, 1, -2, 0), {"j": 1.0, "kj": 1e3, "MJ": 1e6, "btu": 1055.05585262}),
        ((1, 0, -1, 0), {"lfm": _FOOT / 60, "fpm": _FOOT / 60, "fps": _FOOT}),
        ((3, 0, -1, 0), {"cfm": _FOOT**3 / 60, "cmh": 1 / 3600, "lpm": 1e-3 / 60, "gpm": _GALLON / 60}),
        (
            (3, 0, -1, 0),
            {"cmm": 1 / 60, "acfm": _FOOT**3 / 60, "cfh": _FOOT**3 / 3600, "lps": 1e-3, "lph": 1e-3 / 3600},
        ),
        ((-1, 1, -2, 0), {"pa": 1.0, "hpa": 1e2, "kpa": 1e3, "MPa": 1e6, "mbar": 1e2, "bar": 1e5, "atm": 101325.0}),
        ((-1, 1, -2, 0), {"psi": _POUND * _GRAVITY / _INCH**2, "iwg": _INCH * _WATER, "iwc": _INCH * _WATER}),
        ((-1, 1, -2, 0), {f"{length}water": size * _WATER for length, size in _LENGTHS.items()}),
        ((0, 0, 0, 1), _DEGREES | {"millikelvin": 1e-3}),
    )
    for word, size in sizes.items()
}
# Nothing here is measured in megametres or megaseconds, and a minute is no prefixed inch.
_NEVER_MEGA = ("mm", "mmwater", "ms", "min")


def _common(word: str) -> Unit | None:
    """A word of the table. One whose capital M could be milli or mega is refused."""
    if word in _UNITS:
        return _UNITS[word]
    rest = word[1:].lower()
    if word[0] == "M" and rest in _UNITS and rest not in _DEGREES and word.lower() not in _NEVER_MEGA:
        raise ValueError(
            f"has the unit {word!r}, whose M could mean milli or mega. Write a small m for milli, "
            "or leave out the prefix and scale the number"
        )
    return _UNITS.get(word.lower())


def is_common(word: str) -> bool:
    """Whether a word is in the table, alone or with one more letter, as in `mK`."""
    return word.lower() in _UNITS or word[:-1].lower() in _UNITS


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _from_pint(word: str) -> Unit:
    """Pint's angles, constants without dimension, and scales such as dBm are not multiples of an SI unit."""
    import pint

    for spelling in (word, word.lower()) if word.isalpha() else ():
        try:
            zero, one = (_registry().Quantity(number, spelling).to_base_units() for number in (0.0, 1.0))
        except (pint.PintError, ValueError):
            continue
        powers = dict(one.dimensionality)
        m, kg, s = (powers.pop(f"[{name}]", 0) for name in ("length", "mass", "time"))
        if (m or kg or s) and not powers and zero.magnitude == 0:
            return Unit(float(one.magnitude), (m, kg, s, 0))
    raise ValueError(f"has the unit {word!r}, which fem3d does not know")


def _run_together(word: str) -> tuple[str, str] | None:
    """Two words that were typed without a space, as in `W/mK`, `Wm-2` and `Kcm2/W`."""
    if word[-1] in "KCFkcf" and word[:-1].lower() in _UNITS:
        return word[:-1], word[-1]
    for first in ("W", "kW", "mW", "K", "C", "F"):
        if word.startswith(first) and word.removeprefix(first).lower() in (*_LENGTHS, "w"):
            return first, word.removeprefix(first)
    return None


def meanings(word: str) -> list[list[Unit]]:
    """Each way to read a word, as one unit or a product of two. They differ in dimension, which settles it."""
    senses = [[unit]] if (unit := _common(word)) else []
    # Of the words in the table only KW is also two, in m2KW-1. The Cm of Cm2/W must not become °C m.
    if (not senses or word == "KW") and (pair := _run_together(word)):
        senses.append([_common(part) or _from_pint(part) for part in pair])
    if word == "mK":
        senses.append([_UNITS["millikelvin"]])
    if word == "ms":
        senses.append([_UNITS["m"], _UNITS["s"]])
    if word in ("Km", "KM"):
        senses.append([Unit(1e3, (1, 0, 0, 0))])
    return senses or [[_from_pint(word)]]
