"""The checks of sources and contacts that need no file to be read."""

from collections.abc import Mapping
from itertools import combinations

from fem3d.case.conditions import Base, Boundary
from fem3d.case.loads import TOUCHING, Contact, Outline, Source
from fem3d.case.model import Fault, plain_name, quoted
from fem3d.case.shapes.shape import BuiltIn, Shape
from fem3d.case.shapes.sinks import Sink
from fem3d.case.units import millimetres
from fem3d.errors import suggestion


def check_apart(outlines: Mapping[str, Outline]) -> None:
    """Raise Fault if any two sources in one plane overlap."""
    for (first, one), (second, other) in combinations(outlines.items(), 2):
        if one.overlaps(other):
            raise Fault(f"source.{second}", f"overlaps source.{first}. Move one of them with at, or make it smaller.")


def check_sources(shape: Shape, sources: Mapping[str, Source], base: Base | None, underside: Boundary) -> None:
    """Raise Fault unless each source has a place of its own."""
    for name, source in sources.items():
        key = f"source.{name}"
        if shape.from_file:
            if source.select is None:
                raise Fault(f"{key}.select", "is missing. Name the face that it heats, as `fem3d inspect` lists it.")
            if source.at and not source.outline():
                raise Fault(f"{key}.at", "needs a size or a diameter. Without one the source is the whole face.")
        elif not shape.mounting_face:
            raise Fault(key, f"needs a sink's underside or a face of a file, and {shape.noun} has none. Use [base].")
        elif source.select is not None:
            raise Fault(f"{key}.select", 'applies only to shape = "file". Leave it out.')
        elif not source.outline():
            raise Fault(f"{key}.size", 'is missing. Give it, as in ["12 mm", "12 mm"], or a diameter.')
    if isinstance(shape, Sink):
        _check_on_sink(shape, sources, base, underside)
    if shape.mounting_face:
        check_apart({name: outline for name, source in sources.items() if (outline := source.outline())})


def _check_on_sink(sink: Sink, sources: Mapping[str, Source], base: Base | None, underside: Boundary) -> None:
    if sink.source and not base:
        raise Fault("geometry.source", "is the patch of [base], which is missing. Add that table, or leave this out.")
    outlines = {name: outline for name, source in sources.items() if (outline := source.outline())}
    heated = Outline((0.0, 0.0), (sink.patch[0] / 2, sink.patch[1] / 2))
    for name, outline in outlines.items():
        key = f"source.{name}"
        for axis, centre, half, plate in zip("yz", outline.centre, outline.half, sink.plate[1:]):
            if abs(centre) + half > plate / 2 * (1 + TOUCHING):
                raise Fault(
                    key,
                    f"overhangs the plate: along {axis} it reaches {millimetres(abs(centre) + half)} from the middle, "
                    f"and the plate {millimetres(plate / 2)}. Move it with at, or make it smaller.",
                )
        if base and sources[name].power and outline.overlaps(heated):
            if sink.source:
                raise Fault(key, "overlaps the base's patch, geometry.source. Move it with at, or make one smaller.")
            if base.temperature is not None:
                raise Fault(
                    key,
                    "overlaps the base, which is held at a temperature all over the underside. Leave out [base], or "
                    "give it a patch of its own with geometry.source.",
                )
        if underside.temperature is not None:
            raise Fault(key, "lies on the underside, which is held. Give boundary.underside an h instead.")


def check_contacts(shape: Shape, contacts: Mapping[str, Contact]) -> None:
    """Raise Fault unless each contact joins two regions of its own."""
    seen: dict[frozenset[str], str] = {}
    for name, contact in contacts.items():
        key = f"contact.{name}.between"
        if isinstance(shape, BuiltIn):
            if len(shape.regions) == 1:
                raise Fault(key, f"needs two regions, and {shape.noun} is one. Use base.contact_resistance.")
            for region in (region for region in contact.between if region not in shape.regions):
                mend = suggestion(region, shape.regions)
                raise Fault(key, f"holds {quoted(region)}, which is not a region of {shape.noun}. {mend}")
        pair = frozenset(contact.between if shape.from_file else map(plain_name, contact.between))
        if len(pair) == 1:
            raise Fault(key, f"names {contact.between[0]} twice. Name two different regions.")
        if seen.setdefault(pair, name) != name:
            raise Fault(key, f"joins the same regions as contact.{seen[pair]}. Keep one, with the sum of the two.")
