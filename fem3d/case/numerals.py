"""The number at the start of a typed quantity. A spelling that could mean two numbers is refused."""

import re
import unicodedata

from fem3d.case.limits import MAX_QUANTITY_LENGTH

_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹", "₀₁₂₃₄₅₆₇₈₉"
_LOOK_ALIKES = str.maketrans(
    {
        sign: plain
        for plain, signs in {
            "°": "º˚",
            "-": "−–‐‑‒﹣",
            "'": "’‘′´ʹ٬",
            '"': "″“”ʺ",
            "·": "⋅•∙",
            "*": "∗",
            "×": "✕⨯",
            "/": "⁄∕",
            ".": "٫",
        }.items()
        for sign in signs
    }
)
_SMALL_FRACTION = re.compile(f"[{_RAISED}]+[/⁄∕][{_LOWERED}]+|[¼-¾⅐-⅞]")
_SIGN = re.compile(r"([+-]?)\s*")
_FRACTION = re.compile(r"(?:(\d+)(?: +|-))?([1-9]\d*|0)\s*/\s*([1-9]\d*)(?![\d.,])", re.ASCII)
_DECIMAL = re.compile(r"(?:[1-9]\d{0,2}(?:[ ']\d{3})+(?!\d)|\d+|(?=[.,]\d))(?:[.,]\d+)*[.]?", re.ASCII)
_TEN_TO_THE = r"10\s*(?:\^|\*\*)\s*(?:([+-]?\d+)|[({]([+-]?\d+)[)}])(?![\d.,/])"
_POWER_OF_TEN = re.compile(_TEN_TO_THE, re.ASCII)
_EXPONENT = re.compile(rf"[eE]([+-]?\d+)|\s*[×xX*·]\s*{_TEN_TO_THE}", re.ASCII)
_FEET = re.compile(r"(\d+)\s*(?:'|ft\.?|feet|foot)\s*-?\s*(?=\d)", re.ASCII | re.IGNORECASE)
_INCHES = re.compile(r'"|in\.?|inch(?:es)?', re.IGNORECASE)


class AmbiguousNumber(ValueError):
    """A comma could be a decimal mark, or could group thousands."""


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES)


def _spelled_fraction(match: re.Match[str]) -> str:
    """A fraction in plain digits, set apart from any digits beside it."""
    before, after = match.string[: match.start()][-1:], match.string[match.end() :][:1]
    return " " * (before.isdecimal() or before in (".", ",")) + _plain(match[0]) + " " * after.isdecimal()


def _plain_character(character: str) -> str:
    """Circled, lowered and other marked digits stay as they are, so that they join no number."""
    plain = _plain(character)
    return character if plain[0].isdecimal() and not character.isdecimal() else plain


def _ascii_digits(match: re.Match[str]) -> str:
    """The digits of one script. A mixture stays, since the Arabic zero looks like a decimal point."""
    zeros = {ord(digit) - int(digit) for digit in match[0]}
    return "".join(str(int(digit)) for digit in match[0]) if len(zeros) == 1 else match[0]


def tidy(text: str) -> str:
    """Text with look-alike characters made plain. No number changes: `1½` is `1 1/2`, and `10³` is `10^3`."""
    if not text.isascii():
        text = _SMALL_FRACTION.sub(_spelled_fraction, text)
        text = re.sub(f"(?<![{_RAISED}⁻])⁰(?= ?[CFK]\\b)", "°", text)
        text = re.sub(f"[⁺⁻]?[{_RAISED}]+(\\d?)", lambda m: "^" + _plain(m[0].rstrip(m[1])) + _apart(m[1]), text)
        text = re.sub("(?<=[Hh])₂", "2", text)
        text = "".join(map(_plain_character, text.translate(_LOOK_ALIKES)))
        text = re.sub(r"\d+", _ascii_digits, unicodedata.normalize("NFC", text))
    return text.strip()


def _apart(digit: str) -> str:
    """The plain digit that follows a raised one, which is no part of the exponent."""
    return " " + digit if digit else ""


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
    if group in digits and not re.fullmatch(rf"[1-9]\d{{0,2}}([{group}]\d{{3}})+([{mark}]\d*)?", digits):
        raise ValueError("is not a number. Write it with one decimal point")
    return digits.replace(group, "").replace(mark, ".")


def _exponent(match: re.Match[str]) -> str:
    return next(group for group in match.groups() if group)


def _magnitude(text: str, mark: str | None) -> tuple[float, str]:
    """The unsigned number that a text starts with, and the rest."""
    if fraction := _FRACTION.match(text):
        whole, top, bottom = (int(part or 0) for part in fraction.groups())
        if fraction[1] and top >= bottom:
            raise ValueError("has a fraction of 1 or more after a whole number. Write it as one decimal number")
        return whole + top / bottom, text[fraction.end() :].strip()
    if power := _POWER_OF_TEN.match(text):
        digits = "1"
    elif decimal := _DECIMAL.match(text):
        digits, text = _decimal(decimal[0], mark), text[decimal.end() :]
        power = _EXPONENT.match(text)
    else:
        raise ValueError("does not start with a finite number")
    number = float(f"{digits}e{_exponent(power) if power else 0}")
    if number == 0 and float(digits) != 0:
        raise ValueError("is too small to tell from zero. Check its exponent")
    return number, text[power.end() if power else 0 :].strip()


def _feet_and_inches(text: str, mark: str | None) -> tuple[float, str] | None:
    """A length such as `5' 3 1/2"`, in inches."""
    if not (feet := _FEET.match(text)):
        return None
    inches, unit = _magnitude(text[feet.end() :], mark)
    if not _INCHES.fullmatch(unit):
        return None
    if inches >= 12:
        raise ValueError("has 12 or more inches after its feet. Write it in one unit")
    return 12 * int(feet[1]) + inches, "in"


def split(text: str, mark: str | None = None) -> tuple[float, str]:
    """The number and the unit in a text such as `11,28 mm`, `1-1/4 in` or `2×10⁻⁴ m²K/W`."""
    if len(text.strip()) > MAX_QUANTITY_LENGTH:
        raise ValueError(f"is longer than the limit of {MAX_QUANTITY_LENGTH} characters. Give one number and its unit")
    text = tidy(text).replace("''", '"')
    sign = _SIGN.match(text)
    assert sign  # it matches an empty text too
    text = text[sign.end() :]
    number, unit = _feet_and_inches(text, mark) or _magnitude(text, mark)
    return -number if sign[1] == "-" else number, unit
