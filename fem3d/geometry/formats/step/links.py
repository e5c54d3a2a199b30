"""A STEP assembly whose parts lie in other files, put together as one file.

Such an assembly holds an empty product for each part, and names the part's file in a document beside it. gmsh does
not follow these links. So the linked file's entities are added under new numbers, and its products are placed in the
empty one.

As from a reader, the errors here continue a sentence after the file's name.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from fem3d.errors import FileError, InputError, listing
from fem3d.files import read_text
from fem3d.geometry.formats.includes import any_case
from fem3d.geometry.formats.step.products import Product, products
from fem3d.geometry.formats.step.syntax import STRING, Sections
from fem3d.geometry.formats.step.text import StepText

_LINKING = re.compile("DOCUMENT_FILE|EXTERNAL_IDENTIFICATION_ASSIGNMENT|WITH_ASSOCIATED_DOCUMENTS", re.IGNORECASE)
_STEP = (".step", ".stp", ".p21", ".stpz", ".stpx")
_PAPERS = (".pdf", ".txt", ".doc", ".docx", ".xls", ".xlsx", ".htm", ".html", ".png", ".jpg", ".tif", ".dxf", ".dwg")
_MAX_DEPTH = 20  # levels of files; real assemblies have under ten
_AS_ONE = "export the assembly as one file"


def _path(name: str) -> PurePosixPath:
    return PurePosixPath(name.replace("\\", "/"))


@dataclass(frozen=True)
class Link:
    """A document by the `names` that its file may have, the likeliest first, and the products that it describes."""

    names: list[str]
    owners: list[Product]

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def suffix(self) -> str:
        return _path(self.name).suffix.lower()


def _file_names(step: StepText) -> dict[int, list[str]]:
    """What each linked document's file may be called. Programs put that in one field or another."""
    names: dict[int, list[str]] = {}
    for number in step.all("APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT"):
        _, source, *documents = step[number].links
        name, place = step[number].name, "".join(step.strings(source)[:1])
        for document in (document for document in documents if "DOCUMENT" in step[document].kind):
            names.setdefault(document, []).extend([f"{place}/{name}" if place and name else "", name, place])
    attached = (step[number].links[2:] for number in step.all("PRODUCT_DEFINITION_WITH_ASSOCIATED_DOCUMENTS"))
    for document in sorted({*names, *step.all("DOCUMENT_FILE")}.union(*attached)):
        given = dict.fromkeys(filter(None, [*names.get(document, ()), *step.strings(document)[:2]]))
        names[document] = sorted(given, key=lambda name: (_path(name).suffix.lower() not in _STEP, "." not in name))
    return {document: aliases for document, aliases in names.items() if aliases}


def _links(step: StepText, parts: list[Product]) -> list[Link]:
    """The documents that may hold geometry."""
    about: dict[int, set[int]] = {}  # the records and shapes that each document is attached to
    for number in step.all("APPLIED_DOCUMENT_REFERENCE|CC_DESIGN_SPECIFICATION_REFERENCE"):
        document, *records = step[number].links
        about.setdefault(document, set()).update(records)
    for number in step.all("PRODUCT_DEFINITION_WITH_ASSOCIATED_DOCUMENTS"):
        for document in step[number].links[2:]:
            about.setdefault(document, set()).add(number)
    for number in step.all("PROPERTY_DEFINITION_REPRESENTATION"):
        definition, shape = step[number].links
        for document in step[definition].links:
            about.setdefault(document, set()).add(shape)
    real = [part for part in parts if part.shapes or part.is_used]  # a document can be a product too
    links = [
        Link(names, [part for part in real if about.get(document, set()).intersection([*part.records, *part.shapes])])
        for document, names in _file_names(step).items()
    ]
    return [link for link in links if link.suffix not in _PAPERS]


def _located(link: Link, folders: list[Path]) -> Path | None:
    """A linked file. Its path may be one of another machine, so ever shorter ends of it are tried in the folders."""
    for name in [*link.names, *map(unquote, link.names)]:
        steps = [step for step in _path(name).parts if "/" not in step and ":" not in step]
        places = [folder.joinpath(*steps[start:]) for start in range(len(steps)) for folder in folders]
        if Path(name).is_absolute() and _path(name).root != "//":  # a file must not send its reader to a server
            places.append(Path(name))
        for place in places:
            try:
                if (path := any_case(place)).is_file():
                    return path
            except OSError:  # no file can have such a name
                continue
    return None


class LinkedStep:
    """Reads a STEP file with all that it links to. `files` lists what this took, and `notes` has any warnings."""

    def __init__(self, path: Path, limit: int) -> None:
        self.files, self.notes = [path], list[str]()
        self._limit, self._size = limit, 0
        self._data: list[str] = []
        self._last = 0  # the highest number that an entity has
        self._tops: dict[Path, list[Product]] = {}
        self._missing: list[str] = []

    def text(self) -> str:
        """The whole assembly as one file."""
        sections = self._sections(self.files[0])
        if not any(map(_LINKING.search, sections.data)):
            return sections.text()
        self._add(sections, self.files[:1])
        if self._missing:
            raise InputError(
                f"links to files that hold its parts, and these are missing: {listing(dict.fromkeys(self._missing))}. "
                f"Put them in its folder, or {_AS_ONE}"
            )
        return replace(sections, data=self._data).text()

    def linked_names(self) -> list[str]:
        """The files that may hold its parts, by the names that it gives them. None is sought or opened."""
        statements = self._sections(self.files[0]).data
        if not any(map(_LINKING.search, statements)):
            return []
        return list(dict.fromkeys(link.name for link in self._parts_and_links(statements)[1]))

    def _parts_and_links(self, statements: list[str]) -> tuple[list[Product], list[Link]]:
        step = StepText(self._renumbered(statements), 1.0)
        try:
            parts = products(step)
            return parts, _links(step, parts)
        except (ValueError, IndexError):
            raise InputError(f"has a damaged list of parts and linked files. Please {_AS_ONE}") from None

    def _sections(self, path: Path) -> Sections:
        text = read_text(path, self._limit)
        self._size += len(text)
        if self._size > self._limit:
            raise InputError(f"is past the limit of {self._limit / 1e6:,.0f} MB. Export only the parts that conduct")
        if "ISO-10303-21" not in text:
            raise InputError(f"is not a STEP file in plain text. Save it as one, or {_AS_ONE}")
        sections = Sections.of(text)
        if files := dict.fromkeys(filter(None, (address.partition("#")[0] for address in sections.references))):
            raise InputError(
                f"takes entities from {listing(files)} in a REFERENCE section, which fem3d cannot follow. "
                f"Please {_AS_ONE}"
            )
        if sections.has_more:
            self.notes.append(f"{path.name} holds a second STEP file after its end, which was left out.")
        return sections

    def _add(self, sections: Sections, chain: list[Path]) -> list[Product]:
        """Add the last file of a chain of links, and all below it. Returns its products that are in no assembly."""
        parts, links = self._parts_and_links(sections.data)
        filled = set[int]()
        for link in sorted(links, key=lambda link: link.suffix not in _STEP):  # a part may link its native file too
            owners = [part for part in link.owners if part.definition not in filled]
            empty = [part for part in owners if not (part.has_body or part.has_parts)]
            if empty:
                self._fill(empty, link, chain)
                filled.update(part.definition for part in empty)
            elif link.suffix in _STEP and _path(link.name).name.lower() != chain[-1].name.lower():
                reason = "the part that it describes has a shape already" if link.owners else "no part refers to it"
                self.notes.append(f"{chain[-1].name} links to {link.name}, which was left out: {reason}.")
        return [part for part in parts if part.shapes and not part.is_used]

    def _renumbered(self, statements: list[str]) -> str:
        """Add statements under numbers that are not yet taken, and return them as text."""
        shift = self._last

        def shifted(match: re.Match[str]) -> str:
            if not match[1]:
                return match[0]
            self._last = max(self._last, number := int(match[1]) + shift)
            return f"#{number}"

        added = [re.sub(rf"{STRING}|#(\d+)", shifted, statement) for statement in statements]
        self._data += added
        return ";".join([*added, ""])

    def _fill(self, empty: list[Product], link: Link, chain: list[Path]) -> None:
        path = _located(link, [chain[-1].parent, chain[0].parent])
        if path is None:
            self._missing.append(link.name if len(chain) == 1 else f"{link.name} (from {chain[-1].name})")
            return
        if len(chain) > _MAX_DEPTH or any(path.samefile(above) for above in chain):
            raise InputError(f"links back to {path.name}, in a circle. Please {_AS_ONE}")
        if path.resolve() not in self._tops:
            self.files.append(path)
            try:
                self._tops[path.resolve()] = self._add(self._sections(path), [*chain, path])
            except FileError as error:
                raise InputError(f"links to {link.name}, which cannot be read: {str(error).rstrip('.')}") from None
            except InputError as error:
                raise InputError(f"links to {link.name}, which {error}") from None
        if not self._tops[path.resolve()]:
            raise InputError(f"links to {link.name}, which holds no part. Export that again, or {_AS_ONE}")
        for part in empty:
            if not part.shapes:
                raise InputError(f"links to {link.name}, but gives that part no place. Please {_AS_ONE}")
            for top in self._tops[path.resolve()]:
                self._place(top, part)

    def _place(self, part: Product, assembly: Product) -> None:
        """Make one product a part of another, with the same axes."""
        origin, z, x, axes, motion, relation, use, shape, placed = (f"#{self._last + n}" for n in range(1, 10))
        self._last += 9
        self._data += [
            f"{origin}=CARTESIAN_POINT('',(0.,0.,0.))",
            f"{z}=DIRECTION('',(0.,0.,1.))",
            f"{x}=DIRECTION('',(1.,0.,0.))",
            f"{axes}=AXIS2_PLACEMENT_3D('',{origin},{z},{x})",
            f"{motion}=ITEM_DEFINED_TRANSFORMATION('','',{axes},{axes})",
            f"{relation}=(REPRESENTATION_RELATIONSHIP('','',#{part.shapes[0]},#{assembly.shapes[0]})"
            f"REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION({motion})SHAPE_REPRESENTATION_RELATIONSHIP())",
            f"{use}=NEXT_ASSEMBLY_USAGE_OCCURRENCE('1','','',#{assembly.definition},#{part.definition},$)",
            f"{shape}=PRODUCT_DEFINITION_SHAPE('','',{use})",
            f"{placed}=CONTEXT_DEPENDENT_SHAPE_REPRESENTATION({relation},{shape})",
        ]
