"""The names of properties and components, which mesh editors put in a Nastran file's comments."""

import re

import numpy as np

from fem3d.aliases import Ints, Mask
from fem3d.geometry.formats.decks import deck_notes

_PROPERTY_NAMES = (
    r'(?im)^\$HMNAME\s+PROP\w*\s+(\d+)\s*"([^"\n]+)"',
    r"(?im)^\$ANSA_NAME(?:_COMMENT)?;(\d+);P(?:L?SOLID|SHELL|COMP\w*|BARL?|BEAML?|ROD|TUBE);([^;\n]+)",
    r"(?im)^\$ Femap.*(?<!Connection)(?<!Connect) Property (\d+) : (.+)$",
)
# A HyperMesh component has a number of its own, which may be followed by the number and name of its property.
_COMPONENT = r'(?im)^\$HMNAME\s+COMP\w*\s+(\d+)\s*"([^"\n]+)"(?:[ \t]*(\d+)[ \t]*")?'
_MOVED = r"(?im)^\$HMMOVE\s+(\d+).*\n((?:\$[ \t]+\d(?:[\d \t]|THRU)*\n)*)"
_BLOCK = r"(?im)^\$HMCOMP\s+ID\s+(\d+).*\n"


def _listed(lines: str) -> list[tuple[int, int]]:
    """The first and last of each run of numbers after $HMMOVE. Numbers of eight digits fill their fields."""
    runs, through = list[tuple[int, int]](), False
    for word in re.findall(r"THRU|\d{1,8}?(?=(?:\d{8})*(?!\d))", lines.upper()):
        if word != "THRU":
            runs.append((runs.pop()[0] if through else int(word), int(word)))
        through = word == "THRU" and bool(runs)
    return runs


def _components(text: str, numbers: Ints) -> Ints:
    """The component that HyperMesh's comments put each element in, or 0."""
    runs = []
    blocks = re.split(_BLOCK, text)[1:]
    for component, block in zip(blocks[::2], blocks[1::2]):
        elements = re.findall(r"(?im)^C(?:TETRA|HEXA|PENTA|PYRA|TRIA|QUAD)\w?\*?[ \t,]*(\d{1,8})", block)
        runs += [(int(component), int(number), int(number)) for number in elements]
    runs += [(int(component), *run) for component, lines in re.findall(_MOVED, text) for run in _listed(lines)]
    order, components = np.argsort(numbers), np.zeros(len(numbers), np.int64)
    ranked = numbers[order]
    for component, first, last in runs:
        components[order[np.searchsorted(ranked, first) : np.searchsorted(ranked, last, "right")]] = component
    return components


def groups(text: str, numbers: Ints, properties: Ints) -> tuple[dict[str, Mask], list[str]]:
    """The groups of the elements with these numbers and properties, and warnings about names that are dropped."""
    names = {int(number): name.strip() for pattern in _PROPERTY_NAMES for number, name in re.findall(pattern, text)}
    # A PID is Nastran's number for a property.
    listed = [(int(number), name.strip(), int(pid or 0)) for number, name, pid in re.findall(_COMPONENT, text)]
    listed = list(dict.fromkeys(listed))
    placed, owned = _components(text, numbers), [pid for _, _, pid in listed if pid]
    # With nothing else to go by, a writer of component names alone numbers them as it does its properties.
    alike = not (names or owned or placed.any())
    components, reasons, nothing = dict[str, Mask](), {}, np.zeros(len(numbers), bool)
    for number, name, pid in listed:
        by_property = (properties == (number if alike else pid)) & (placed == 0) if alike or pid else nothing
        members = (placed == number) | by_property
        if (owned.count(pid) > 1 and by_property.any()) or not (alike or pid or placed.any()):
            if name not in names.values():
                reasons[name] = "is a component, and the file does not say which elements are in it"
        elif members.any():
            components[name] = components.get(name, nothing) | members
    property_groups = dict[str, Mask]()
    for number in np.unique(properties).tolist():
        members = properties == number
        if number in names or not any(np.array_equal(members, component) for component in components.values()):
            name = names.get(number, str(number))
            property_groups[name] = property_groups.get(name, nothing) | members
    for name in components.keys() & property_groups.keys():
        if not np.array_equal(components.pop(name), property_groups[name]):
            reasons[f"of the component {name}"] = "is also that of a property with other elements, which keeps it"
    return components | property_groups, deck_notes.dropped(reasons)
