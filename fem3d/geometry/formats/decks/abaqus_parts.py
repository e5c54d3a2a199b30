"""What the cards of an Abaqus deck define: parts and instances, with their nodes, elements, sets and surfaces."""

import re
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.errors import InputError
from fem3d.geometry.formats.decks.abaqus_cards import AbaqusCard, cards, padded, spelled_out, squeezed
from fem3d.geometry.formats.decks.frames import Frame, unit_vector


def _words(text: str) -> list[str]:
    return text.split()


_SOLIDS = {4: "tet", 10: "tet", 8: "hex", 20: "hex", 6: "wedge", 15: "wedge", 5: "pyramid"}
_SHELLS = {3: "tri", 6: "tri", 4: "quad", 8: "quad", 9: "quad"}
_READ = _words("NODE ELEMENT NSET ELSET SURFACE SYSTEM PART ENDPART INSTANCE ENDINSTANCE STEP ENDSTEP")
_SECTIONS = _words("SOLIDSECTION BEAMSECTION BEAMGENERALSECTION")
# These make or move nodes and elements.
_REFUSED = _words("NGEN NFILL NCOPY NMAP ELGEN ELCOPY IMPORT IMPERFECTION SYMMETRICMODELGENERATION")
_LINKS = _words(
    "TIE EQUATION MPC CONTACT CONTACTPAIR GAP GAPCONDUCTANCE GAPRADIATION COUPLING KINEMATICCOUPLING "
    "DISTRIBUTINGCOUPLING EMBEDDEDELEMENT RIGIDBODY SHELLTOSOLIDCOUPLING CYCLICSYMMETRYMODEL FASTENER MODELCHANGE"
)
# How the keywords start that give materials, loads and output, which a case sets for itself, or that detail a link
_HARMLESS = _words(
    "HEADING PREPRINT ASSEMBLY ENDASSEMBLY PARAMETER MATERIAL CONDUCTIVITY DENSITY SPECIFIC LATENT ELASTIC PLASTIC "
    "HYPER VISCO CREEP DAMPING DAMAGE EXPANSION ELECTRICAL JOULE INELASTIC DEPVAR USER HEATGENERATION FLUID "
    "ORIENTATION DISTRIBUTION TRANSFORM NORMAL NODALTHICKNESS SHELLSECTION SHELLGENERAL MEMBRANESECTION "
    "SURFACESECTION SECTION HOURGLASS TRANSVERSE MASS ROTARY NONSTRUCTURAL SPRING DASHPOT HEATCAP CONNECTOR "
    "AMPLITUDE TIMEPOINTS PHYSICALCONSTANTS INITIAL BOUNDARY FILM SFILM CFILM RADIAT SRADIATE CFLUX DFLUX DSFLUX "
    "CLOAD DLOAD DSLOAD TEMPERATURE EMISSIVITY CAVITY SURFACEPROPERTY SURFACEINTERACTION SURFACEBEHAVIOR "
    "SURFACESMOOTHING FRICTION CONTACT GAPHEAT KINEMATIC DISTRIBUTING RESTART OUTPUT FILEFORMAT NODEPRINT NODEFILE "
    "NODEOUTPUT ELPRINT ELFILE ELEMENTOUTPUT CONSTRAINTCONTROLS"
)
_KEYWORDS = {*_READ, *_SECTIONS, *_REFUSED, *_LINKS, "PARAMETER"}


@dataclass(frozen=True)
class ElementBlock:
    """One card's elements, as rows of a number and then nodes.

    The kind is a cell's, or "line", or "link" for springs, gaps and the like, of which only the numbers are kept.
    """

    kind: str
    type: str
    rows: Ints


@dataclass(frozen=True)
class SetName:
    """A set or a number, with its instance before it if it has one.

    A set of the same part counts as it stood when it was named, with `entries` entries; None means all of them.
    """

    word: str
    entries: int | None = None


@dataclass(frozen=True)
class NodesOf:
    elements: SetName


@dataclass(frozen=True)
class Numbers:
    values: Ints | range
    instance: str = ""


Entry = SetName | NodesOf | Numbers | int  # a whole number stands for that card among the part's `elements`


@dataclass
class Set:
    name: str
    entries: list[Entry] = field(default_factory=list)


@dataclass
class SurfaceSet:
    """`method` is its TYPE, or how it is made from other surfaces."""

    name: str
    method: str
    rows: list[list[str]] = field(default_factory=list)


@dataclass
class DeckPart:
    """A part, an instance of one, or what stands outside any. Sets and surfaces are keyed by names in capitals."""

    name: str = ""
    source: str = ""  # the part that an instance is made from
    nodes: list[Floats] = field(default_factory=list)  # the number, then the coordinates
    elements: list[ElementBlock] = field(default_factory=list)
    sets: dict[tuple[str, str], Set] = field(default_factory=dict)  # by "NSET" or "ELSET" too
    surfaces: dict[str, SurfaceSet] = field(default_factory=dict)
    sections: list[str] = field(default_factory=list)  # the element sets that have a material
    system: Frame = field(default_factory=Frame)
    placement: list[list[float]] = field(default_factory=list)

    def entries(self, kind: str, name: str) -> list[Entry]:
        return self.sets.setdefault((kind, name.upper()), Set(name)).entries

    def reference(self, kind: str, word: str) -> SetName:
        known = self.sets.get((kind, word.upper()))
        return SetName(word, len(known.entries) if known else None)

    def points(self) -> Floats:
        """The nodes where the instance puts them: moved, and then turned about an axis."""
        from scipy.spatial.transform import Rotation

        points = np.vstack([np.zeros((0, 4)), *self.nodes])[:, 1:]
        for row in self.placement:
            if len(row) <= 3:
                points = points + padded([row], 3)
            else:
                (turn,) = padded([row], 7)
                start, end, angle = turn[:3], turn[3:6], np.radians(turn[6])
                if angle:
                    points = start + Rotation.from_rotvec(angle * unit_vector(end - start)).apply(points - start)
        return points


def _system(card: AbaqusCard) -> Frame:
    """From an origin, a point on the x axis, and a point in the xy plane. Without the last, z stays as it is."""
    rows = card.reals()
    if not rows:
        return Frame()
    origin, on_x = padded(rows[:1], 6).reshape(2, 3)
    if len(rows[0]) <= 3:
        return Frame(origin)
    z = np.cross(on_x - origin, padded(rows[1:], 3)[0] - origin) if rows[1:] else np.array([0.0, 0.0, 1.0])
    return Frame.along(origin, z, on_x - origin)


def _elements(card: AbaqusCard, name: str) -> ElementBlock:
    if solid := re.fullmatch(r"(?:D?C|DCC|AC|F|Q)3D(\d+)\w*", name):
        if int(solid[1]) not in _SOLIDS:
            raise InputError(f"has elements of the type {name}. Export it with 4 or 10, 8 or 20, or 6 or 15 nodes")
        return ElementBlock(_SOLIDS[int(solid[1])], name, card.table(int(solid[1]) + 1))
    if shell := re.fullmatch(r"(?:D?S|CP[SE]|M3D|SFM3D|R3D|DC2D|D?CAX|STRI)([34689])\w*", name):
        return ElementBlock(_SHELLS[int(shell[1])], name, card.table(int(shell[1]) + 1))
    if line := re.match(r"(?:T[23]D|DCC?1D)([23])|(?:B|PIPE)[23]([123])", name):
        count = int(line[1]) if line[1] else 3 if line[2] == "2" else 2
        rows = card.reals()  # a beam may have one more node, which only turns its section
        width = min([count + 1, *(max(len(row), 3) for row in rows)])
        return ElementBlock("line", name, padded(rows, width).astype(int))
    if re.match(r"SPRING|MASS|ROTARYI|HEATCAP|DASHPOT|D?GAP|CONN[23]D|DCOUP|D$", name):
        return ElementBlock("link", name, np.array([[int(row[0])] for row in card.rows()], np.int64).reshape(-1, 1))
    raise InputError(f"has elements of the type {name}, which fem3d does not know. Use DC3D or C3D elements")


def _range(card: AbaqusCard, row: list[str]) -> range:
    first, last, step = (*row, "", "")[:3]
    if not (first.isdecimal() and (last or first).isdecimal() and (step or "1").isdecimal()):
        card.refuse(", ".join(row))
    numbers = range(int(first), int(last or first) + 1, int(step or 1) or 1)
    if not numbers or any(row[3:]):
        card.refuse(", ".join(row))
    return numbers


def _read_set(part: DeckPart, kind: str, card: AbaqusCard) -> None:
    options = card.options("NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED")
    if not options.get(kind):
        raise InputError(f"has a *{kind} with no name. Give it {kind}=")
    instance = options.get("INSTANCE", "")
    prefix = f"{instance}." if instance else ""
    entries = list[Entry]()
    if kind == "NSET" and "ELSET" in options:
        entries.append(NodesOf(part.reference("ELSET", prefix + options["ELSET"])))
    if "GENERATE" in options:
        entries += [Numbers(_range(card, row), instance) for row in card.rows()]
    else:
        words = [word for row in card.rows() for word in row if word]
        entries.append(Numbers(np.array([word for word in words if word.isdecimal()], np.int64), instance))
        entries += [part.reference(kind, prefix + word) for word in words if not word.isdecimal()]
    part.entries(kind, options[kind]).extend(entries)


def _read_surface(part: DeckPart, card: AbaqusCard) -> None:
    known = ("NAME", "TYPE", "COMBINE", "CROP")
    options = {spelled_out(key, known): value for key, value in card.parameters.items()}  # others tune contact
    if not options.get("NAME"):
        raise InputError("has a *SURFACE with no name. Give it NAME=")
    if "CROP" in options:
        method = "CROP"
    elif "COMBINE" in options:
        method = spelled_out(squeezed(options["COMBINE"]), ("UNION", "INTERSECTION", "DIFFERENCE"))
    else:
        method = spelled_out(squeezed(options.get("TYPE") or "ELEMENT"), ("ELEMENT", "NODE"))
    surface = part.surfaces.setdefault(options["NAME"].upper(), SurfaceSet(options["NAME"], method))
    surface.rows += card.rows()
    if surface.method != method:
        surface.method = "two definitions of different kinds"


class Deck:
    """A deck's `instances`, of which the first is what stands outside any part, and the cards that were not used."""

    def __init__(self, text: str) -> None:
        self.instances, self.notes = [DeckPart()], list[str]()
        self.links, self.unknown = dict[str, None](), dict[str, None]()
        self._parts, self._current, self._in_step = dict[str, DeckPart](), self.instances[0], False
        for card in cards(text):
            try:
                self._read(card)
            except InputError:
                raise
            except (ValueError, OverflowError):
                raise InputError(f"has a number under *{card.typed} that cannot be read. Export it again") from None
        if self._current is not self.instances[0]:
            raise InputError("ends inside a part or an instance. It is truncated: export it again")
        if len(self.instances) == 1:
            self.instances += self._parts.values()
        used = {instance.source for instance in self.instances}
        for part in self._parts.values():
            if part.source not in used and part.elements:
                self.notes.append(f"The part {part.name} has no instance in the assembly, so it is left out.")

    def _read(self, card: AbaqusCard) -> None:
        word = squeezed(card.typed)
        keyword = spelled_out(word, _KEYWORDS) if len(word) > 2 else word
        part = self._current
        if keyword == "NODE":
            self._read_nodes(card)
        elif keyword == "ELEMENT":
            options = card.options("TYPE", "ELSET", "OFFSET", "SOLIDELEMENTNUMBERING")
            if options.get("ELSET"):
                part.entries("ELSET", options["ELSET"]).append(len(part.elements))
            part.elements.append(_elements(card, squeezed(options.get("TYPE", ""))))
        elif keyword in ("NSET", "ELSET"):
            _read_set(part, keyword, card)
        elif keyword == "SURFACE":
            _read_surface(part, card)
        elif keyword == "SYSTEM":
            part.system = _system(card)
        elif keyword in ("PART", "INSTANCE"):
            self._current = self._new_part(card) if keyword == "PART" else self._new_instance(card)
        elif keyword in ("ENDPART", "ENDINSTANCE"):
            self._current = self.instances[0]
        elif keyword in ("STEP", "ENDSTEP"):
            self._in_step = keyword == "STEP"
        elif keyword in _SECTIONS:
            part.sections += [name for key, name in card.parameters.items() if key and "ELSET".startswith(key)]
        elif keyword in _REFUSED:
            raise InputError(f"uses *{card.typed}, which fem3d does not read. Export it with every node written out")
        elif keyword in _LINKS:
            self.links[f"*{card.typed}"] = None
        elif not keyword:
            self.unknown["lines with no keyword"] = None
        elif not (self._in_step or any(keyword.startswith(start) or start.startswith(keyword) for start in _HARMLESS)):
            self.unknown[f"*{card.typed[:40]}"] = None

    def _read_nodes(self, card: AbaqusCard) -> None:
        options, rows = card.options("NSET", "SYSTEM"), card.reals()
        system = spelled_out(squeezed(options.get("SYSTEM", "R")), ("RECTANGULAR", "CYLINDRICAL"))
        if system not in ("RECTANGULAR", "CYLINDRICAL"):
            raise InputError(f"gives nodes in the system {system}. Export them in Cartesian coordinates")
        if len(rows) > 1 and len(rows[-1]) < min(4, *map(len, rows[:-1])):
            self.notes.append("The last line of a *NODE lacks a coordinate, taken as 0. The file may be truncated.")
        table = padded(rows, 4)
        if (bad := ~(np.abs(table[:, 0]) < 2**53) | (table[:, 0] != np.floor(table[:, 0]))).any():
            card.refuse(card.lines()[np.argmax(bad)])
        table[:, 1:] = self._current.system.place(table[:, 1:], system[0])
        self._current.nodes.append(table)
        if options.get("NSET"):
            self._current.entries("NSET", options["NSET"]).append(Numbers(table[:, 0].astype(np.int64)))

    def _new_part(self, card: AbaqusCard) -> DeckPart:
        name = card.options("NAME").get("NAME", "")
        if name.upper() in self._parts:
            raise InputError(f"defines the part {name} twice. Rename or remove one")
        self._parts[name.upper()] = DeckPart(name, name.upper())
        return self._parts[name.upper()]

    def _new_instance(self, card: AbaqusCard) -> DeckPart:
        options = card.options("NAME", "PART")
        name, source = options.get("NAME", ""), options.get("PART", "")
        if source.upper() not in self._parts:
            raise InputError(f"has an instance of the part {source}, which it does not define")
        if name.upper() in (instance.name.upper() for instance in self.instances):
            raise InputError(f'has two instances called "{name}". Give each a name of its own')
        instance = deepcopy(self._parts[source.upper()])
        instance.name, instance.placement, instance.system = name, card.reals(), Frame()
        self.instances.append(instance)
        return instance
