"""How the words of a unit combine.

Everything after a slash is the denominator, as far as the end of its bracket. So `W/m²K`, `W/m/K`,
`Btu/h ft °F` and `K/(W/cm²)` mean what engineers mean by them.
"""

import re
from typing import NamedTuple

from fem3d.case.numerals import tidy
from fem3d.case.unit_words import Unit, meanings

_SCALE = r"kelvins?|celsius|centigrade|fahrenheit|rankine|[cfkr]"
_DEGREE = re.compile(
    rf"(?:(?:Δ|∆|delta)[ _]*)?(?:°|deg(?:rees?|s)?\.?)[ _]*({_SCALE})"  # °C, deg. F, delta_degC
    r"|(?<![a-z])o ?([cfk])(?![a-z])"  # oC
    r"|\b([cfk])°(?![a-z])"  # C°
    r"|[Δ∆] ?(k)\b",
    re.IGNORECASE,
)
_WATER_COLUMN = re.compile(
    r"\b(mm|cm|m|in|ft)(?:ch(?:es)?)?[-. _]*(?:of )?"
    r"(?:h2[o0]|w\.?[cgs]\b\.?|water|aq|c\.?[ae]\b\.?)",  # WS, CE and c.a. are German, French and Spanish
    re.IGNORECASE,
)
_POWER_BEFORE = re.compile(r"\b(square |sq[. ]*|cubic |cu[. ]+|cu(?=in|ft))([^\W\d]+)", re.IGNORECASE)
_POWER_AFTER = re.compile(r"\s+(squared|cubed)\b", re.IGNORECASE)
_EXPONENT = r"(?:\s*(?:\^|\*\*)\s*(?:([+-]?[1-9])|[({]([+-]?[1-9])[)}])|(-[1-9]|[2-9]))?"
_TOKEN = re.compile(rf"\s*(?:([/(\[*·.×-])|([^\W\d]+|[)\]]){_EXPONENT})")
_MOST_READINGS = 64  # each mK doubles them, and a real unit has one or two


class Factor(NamedTuple):
    """A word of a unit, with the exponent typed on it, and the one from the slashes and brackets around it."""

    word: str
    exponent: int
    outer: int


class Unreadable(ValueError):
    """A text does not have the form of a unit."""


def plain_degrees(unit: str) -> str:
    """A unit with each way to write a degree reduced to the name of its scale."""
    return _DEGREE.sub(lambda match: " " + match[match.lastindex or 0] + _gap_after(match), tidy(unit)).strip()


def _gap_after(match: re.Match[str]) -> str:
    """A space parts `°C` from the `in` of `°Cin2/W`, but not from its own exponent."""
    return " " * match.string[match.end() :][:1].isalpha()


def _in_symbols(unit: str) -> str:
    text = tidy(unit)
    text = "ft" if text == "'" else text.replace('"', " in")
    text = _WATER_COLUMN.sub(r"\1water", text)  # first, or its "of" would be degrees Fahrenheit
    text = plain_degrees(text)
    text = _POWER_BEFORE.sub(lambda m: f"{m[2]}^{2 if m[1][0] in 'sS' else 3}", text)
    text = _POWER_AFTER.sub(lambda m: f"^{2 if m[1][0] in 'sS' else 3}", text)
    return re.sub(r"(?i)\bper\b", "/", text).strip()


def _group(text: str, at: int, nested: bool) -> tuple[list[Factor], int]:
    """The factors from a place to the end of its bracket, and the place after that."""
    factors: list[Factor] = []
    sign, awaited = 1, False
    while at < len(text):
        if not (token := _TOKEN.match(text, at)):
            raise Unreadable
        at, (symbol, word, *exponents) = token.end(), token.groups()
        power = int(next(filter(None, exponents), 1))
        if word in (")", "]"):
            if awaited or not nested:
                raise Unreadable
            return [factor._replace(outer=factor.outer * power) for factor in factors], at
        if word:
            factors.append(Factor(word, power, sign))
            awaited = False
        elif symbol in "([":
            inner, at = _group(text, at, nested=True)
            factors += [factor._replace(outer=factor.outer * sign) for factor in inner]
            awaited = False
        elif symbol == "/":
            sign, awaited = -1, True
    if awaited or not factors:
        raise Unreadable
    return factors, at


def factors_of(unit: str) -> list[Factor]:
    """The words of a unit with their exponents. Raises Unreadable."""
    return _group(_in_symbols(unit), 0, nested=False)[0]


def readings(unit: str) -> list[Unit]:
    """The SI value and the dimension of each way to read a unit. Most have one."""
    products: list[Unit] = [Unit(1.0, (0, 0, 0, 0))]
    for factor in factors_of(unit):
        products = [_times(so_far, meaning, factor) for so_far in products for meaning in meanings(factor.word)]
        if len(products) > _MOST_READINGS:
            raise Unreadable
    return products


def _times(so_far: Unit, meaning: list[Unit], factor: Factor) -> Unit:
    """An exponent on two words that were run together belongs to the last, as in `Wm-2`."""
    size, dimension = so_far
    for place, unit in enumerate(meaning, 1):
        power = factor.outer * (factor.exponent if place == len(meaning) else 1)
        size *= unit.size**power
        m, kg, s, k = (mine + power * its for mine, its in zip(dimension, unit.dimension))
        dimension = m, kg, s, k
    return Unit(size, dimension)
