"""Making a figure's text readable, in whatever script the user has named things."""

from functools import cache
from itertools import groupby
from typing import Any


@cache
def _characters(path: str) -> frozenset[str]:
    from matplotlib.ft2font import FT2Font

    try:
        return frozenset(map(chr, FT2Font(path).get_charmap())) | {"\n"}
    except (OSError, RuntimeError):  # a font file that is broken or gone
        return frozenset()


@cache
def _family_with(characters: str) -> str | None:
    """An installed font that has all of some characters."""
    from matplotlib.font_manager import FontProperties, findfont, fontManager

    for name in sorted({font.name for font in fontManager.ttflist if "last" not in font.name.lower()}):
        if _characters(findfont(FontProperties(family=[name]))) >= set(characters):
            return name  # not a "last resort" font, which draws a box for anything
    return None


def make_readable(figure: Any) -> str:
    """Give each text a font that can draw it. What no font can is numbered, and the key to the numbers is returned."""
    from matplotlib.font_manager import findfont
    from matplotlib.text import Text

    numbers: dict[str, str] = {}
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        known, pieces = _characters(findfont(text.get_fontproperties())), []
        for is_known, group in groupby(text.get_text(), known.__contains__):
            piece = "".join(group)
            if not is_known and (family := _family_with(piece)):
                text.set_fontfamily([*text.get_fontfamily(), family])
            elif not is_known:
                piece = numbers.setdefault(piece, f"[{len(numbers) + 1}]")
            pieces.append(piece)
        text.set_text("".join(pieces))
    if not numbers:
        return ""
    figure.text(0, 0, "No font here can draw some names. The report has the key to their numbers.", va="top", size=8)
    return "In the picture, " + ", ".join(f"{number} is {name}" for name, number in numbers.items()) + "."
