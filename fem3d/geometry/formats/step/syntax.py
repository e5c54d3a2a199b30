"""The syntax of ISO 10303-21, in which STEP files are written: strings, comments and sections."""

import re
from dataclasses import dataclass
from urllib.parse import quote

from fem3d.errors import InputError

STRING = r"'(?:[^']++|'')*+'"
# A string as programs write it. An apostrophe is single after \S\, and some forget to double the others.
_CLOSES = r"\s*(?:[,);]|/\*)"
_WRITTEN = rf"'((?:\\S\\'(?='{_CLOSES})|[^'\\]++|\\|''|'(?!{_CLOSES}))*+)'"
_ESCAPE = re.compile(
    r"\\(?:(?P<backslash>\\)|S\\(?P<upper>[ -~])|P(?P<page>[A-I])\\|X\\(?P<byte>[0-9A-Fa-f]{2})|[NF]\\"
    r"|X2\\(?P<utf16>(?:[0-9A-Fa-f]{4})*)\\X0\\|X4\\(?P<utf32>(?:[0-9A-Fa-f]{8})*)\\X0\\)"
)
END = "END-ISO-10303-21"


def decoded(string: str) -> str:
    """The text that a string stands for. It is given with its quotes."""
    page = 1  # the part of ISO 8859 whose upper half \S\ reaches

    def character(escape: re.Match[str]) -> str:
        nonlocal page
        match escape.lastgroup:
            case "backslash":
                return "\\"
            case "upper":
                return bytes([ord(escape["upper"]) + 128]).decode(f"iso8859-{page}", "replace")
            case "byte":
                return chr(int(escape["byte"], 16))
            case "utf16":
                return bytes.fromhex(escape["utf16"]).decode("utf-16-be", "replace")
            case "utf32":
                return bytes.fromhex(escape["utf32"]).decode("utf-32-be", "replace")
            case "page":
                page = ord(escape["page"]) - ord("A") + 1
        return ""

    text = _ESCAPE.sub(character, string[1:-1].replace("''", "'"))
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", text).strip()


def strict(text: str) -> str:
    """A file's text without line ends and comments, and with every apostrophe in a string doubled."""

    def kept(match: re.Match[str]) -> str:
        return "" if match[1] is None else "'" + re.sub("''?", "''", match[1]) + "'"

    return re.sub(rf"{_WRITTEN}|/\*.*?\*/", kept, text.replace("\n", "").replace("\r", ""))


def percent_encoded(text: str) -> str:
    """Strict text whose strings are encoded as in a URL, so that gmsh hands them back whole.

    It joins an assembly's names with slashes, and does not know every escape.
    """
    return re.sub(STRING, lambda match: f"'{quote(decoded(match[0]), safe=' {}:=>;,')}'", text)


@dataclass(frozen=True)
class Sections:
    """The statements of a file's header and of all its data sections. Anchors and signatures do not shape a part.

    `references` are the addresses of entities that are kept in other files. `has_more` tells that a second file
    follows this one's end.
    """

    header: list[str]
    data: list[str]
    references: list[str]
    has_more: bool = False

    @classmethod
    def of(cls, text: str) -> "Sections":
        statements: dict[str, list[str]] = {"HEADER": [], "DATA": [], "REFERENCE": [], "": []}
        text, section, start = strict(text), "", 0
        statement = re.compile(r"((?:[^;']++|'[^']*+')*+)(?:;|$)")
        while start < len(text) and (match := statement.match(text, start)):
            words, start = match[1].strip(), match.end()
            if words.startswith(END):
                addresses = re.findall(r"<([^>]*)>", "".join(statements["REFERENCE"]))
                return cls(statements["HEADER"], statements["DATA"], addresses, "HEADER;" in text[start:])
            if opening := re.fullmatch(r"(HEADER|DATA|REFERENCE)\s*(?:\(.*)?|ENDSEC", words, re.IGNORECASE):
                section = (opening[1] or "").upper()
            else:
                statements[section].append(words)
        raise InputError("is truncated: it stops before its end. Export or copy it again")

    def text(self) -> str:
        """The file in the first edition's form, which is all that OpenCASCADE reads."""
        return ";\n".join(["ISO-10303-21", "HEADER", *self.header, "ENDSEC", "DATA", *self.data, "ENDSEC", END, ""])
