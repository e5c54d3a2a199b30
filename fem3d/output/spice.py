"""Foster terms as SPICE subcircuits."""

import json
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence

from fem3d.case.case import Case
from fem3d.case.loads import Source, source_boundary

HEADER = """\
* Foster networks from fem3d. Amperes are watts, and volts are kelvin.
* Each is the part as one source sees it while no other heats: "hot" is the part's mean temperature under that source.
*
* Join "ambient" only to a constant voltage, the ambient's temperature. A change there would reach "hot" at once,
* where the real part takes minutes to follow. So put no other network behind it, and use none of the inner nodes:
* they are no places in the part.
*
* Join "hot" to the source's power, through the contact's resistance if the comment gives one. A vendor's model from
* junction to case goes before that contact, and takes the place of the junction's resistance: do not use both.
"""


def _name(text: str, taken: set[str]) -> str:
    """A name that SPICE reads as one word, and that differs from the others in more than its letter case."""
    stem = "zth_" + re.sub(r"[^a-z0-9]+", "_", unicodedata.normalize("NFKD", text).lower()).strip("_")[:40]
    name = next(choice for choice in (stem, *(f"{stem}_{n}" for n in range(2, len(taken) + 3))) if choice not in taken)
    taken.add(name)
    return name


def _comments(name: str, source: Source | None, area: float) -> list[str]:
    """What a subcircuit stands for, and the resistances that it leaves out."""
    if source is None:
        return ["* The base"]
    comments = [f"* The source {json.dumps(name, ensure_ascii=False) if name.isprintable() else json.dumps(name)}"]
    if contact := source.contact(area):
        comments.append(f"* The contact, from the chip's case to hot, is {contact:.6g} ohm.")
    if junction := source.junction_resistance:
        comments.append(f"* Without a vendor's model, put {junction:.6g} ohm from the junction to the case.")
    return comments


def subcircuits(foster: Mapping[str, Sequence[Mapping[str, float]]], case: Case, area: Callable[[str], float]) -> str:
    """One subcircuit for each source. `area` gives that of a boundary."""
    lines, taken = [HEADER.rstrip()], set[str]()
    for source, terms in foster.items():
        name, nodes = _name(source, taken), ["hot", *(f"n{n}" for n in range(1, len(terms))), "ambient"]
        lines += ["", *_comments(source, case.source.get(source), area(source_boundary(source)))]
        if source not in case.source and (contact := case.base.contact_resistance):
            lines.append(f"* The contact, from the heater to hot, is {contact / area('base'):.6g} ohm.")
        lines.append(f".subckt {name} hot ambient")
        for n, term in enumerate(terms):
            resistance, ends = term["resistance"], f"{n + 1} {nodes[n]} {nodes[n + 1]}"
            lines += [f"R{ends} {resistance:.8e}", f"C{ends} {term['time_constant'] / resistance:.8e}"]
        lines.append(f".ends {name}")
    return "\n".join([*lines, ""])
