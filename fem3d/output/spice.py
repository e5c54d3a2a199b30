"""Foster terms as SPICE subcircuits."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

HEADER = """\
* Foster networks from fem3d. Amperes are watts, and volts are kelvin.
* Drive "hot" with a source's power, and hold "ambient" at the ambient's temperature.
* "hot" is then the part's mean temperature under that source, while no other heats.
"""


def _name(text: str, taken: set[str]) -> str:
    """A name that SPICE reads as one word, and that differs from the others in more than its letter case."""
    stem = "zth_" + re.sub(r"[^a-z0-9]+", "_", unicodedata.normalize("NFKD", text).lower()).strip("_")[:40]
    name = next(own for own in (stem, *(f"{stem}_{n}" for n in range(2, len(taken) + 3))) if own not in taken)
    taken.add(name)
    return name


def subcircuits(foster: Mapping[str, Sequence[Mapping[str, float]]], in_series: Mapping[str, float]) -> str:
    """One subcircuit for each source. `in_series` is the resistance from the part to each one's junction."""
    lines, taken = [HEADER.rstrip()], set[str]()
    for source, terms in foster.items():
        name, nodes = _name(source, taken), ["hot", *(f"n{n}" for n in range(1, len(terms))), "ambient"]
        lines += ["", f".subckt {name} hot ambient"]
        if in_series.get(source):
            lines.append(f"* For the junction, put {in_series[source]:.6g} ohm before hot.")
        for n, term in enumerate(terms):
            resistance, ends = term["resistance"], f"{n + 1} {nodes[n]} {nodes[n + 1]}"
            lines += [f"R{ends} {resistance:.8e}", f"C{ends} {term['time_constant'] / resistance:.8e}"]
        lines.append(f".ends {name}")
    return "\n".join([*lines, ""])
