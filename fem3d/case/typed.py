"""Values as they are typed after a flag."""

import re
import tomllib
from typing import Any

from fem3d.errors import InputError

# An item of a list: one in quotes, or else a bare one, which is the group
_ITEM = re.compile(r"""["](?:[^"\\]|\\.)*"|'[^']*'|([^\[\],"'\s][^\[\],"']*)""")


def _as_text(value: Any) -> Any:
    return [_as_text(item) for item in value] if isinstance(value, list) else str(value)


def typed_value(text: str) -> Any:
    """A value typed after a flag: a list in brackets, or text. Numbers stay text, so units are checked."""
    text = text.strip()
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        return text[1:-1]
    if not text.startswith("["):
        return text
    if text.endswith("]") and re.search(r"""\{\s*["']?near""", text, re.IGNORECASE):  # `select` reads these as text
        return [typed_value(item) for item in re.findall(r"""\{[^{}]*\}|"[^"]*"|'[^']*'|[^,\s][^,]*""", text[1:-1])]
    quoted_items = _ITEM.sub(lambda item: f"'{item[1].strip()}'" if item[1] else item[0], text)
    for attempt in (text, quoted_items):
        try:
            return _as_text(tomllib.loads(f"value = {attempt}")["value"])
        except (ValueError, RecursionError):
            continue
    raise InputError(f"{text[:80]} is not a list. Write it like [5mm, 60mm, 60mm].")
