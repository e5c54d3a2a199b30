"""A whole case, and the checks that span its tables."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from fem3d.case import units
from fem3d.case.conditions import COMPUTED, FASTEST, Ambient, Base, Boundary, NoAmbient, NoBase
from fem3d.case.keys import GROUP_TABLES, GroupName, assign, built_in_name, is_built_in
from fem3d.case.limits import check_lengths
from fem3d.case.load_checks import check_contacts, check_sources
from fem3d.case.loads import Contact, Source, Transient, source_boundary
from fem3d.case.materials import HEATING, Material, Region
from fem3d.case.model import Fault, Model, Text, UnknownKey, entry, is_list, plain_name
from fem3d.case.settings import Mesh, Output, Solver
from fem3d.case.shapes import annular, cone, cylinder, file, finned_tube, pin_array, plate_fin, spine, square, straight  # noqa: F401  (importing a shape registers it)
from fem3d.case.shapes.shape import SLACK, BuiltIn, FinnedShape, Shape, shape_field
from fem3d.case.units import millimetres
from fem3d.errors import listing, suggestion

# The default tolerance beside a computed flow. Its h is 15% uncertain, and is in steps that finer cells only trace.
WITH_FLOW = 1e-2


class Case(Model):
    """One problem: a geometry, its material, and what heats and cools it."""

    noun: ClassVar[str] = "a case"
    synonyms: ClassVar[dict[str, str]] = {"boundaries": "boundary", "title": "name"}
    synonyms |= {"sources": "source", "contacts": "contact", "regions": "region"}

    name: Text | None = None
    geometry: Annotated[Shape, shape_field(Shape)]
    material: Material | None = None
    region: dict[GroupName, Region] = Field(default_factory=dict)
    contact: dict[str, Contact] = Field(default_factory=dict)
    base: Base = Field(default_factory=NoBase)
    source: dict[str, Source] = Field(default_factory=dict)
    ambient: Ambient = Field(default_factory=lambda: NoAmbient(temperature=0.0))
    boundary: dict[GroupName, Boundary] = Field(default_factory=dict)
    transient: Transient | None = None
    solver: Solver = Field(default_factory=Solver)
    mesh: Mesh | None = None
    output: Output = Field(default_factory=Output)

    @classmethod
    def _complete(cls, keys: dict[str, Any]) -> dict[str, Any]:
        for table in GROUP_TABLES if is_built_in(keys) else ():
            if isinstance(keys.get(table), Mapping):
                names = [built_in_name(name) for name in keys[table]]
                if twice := [name for name, count in Counter(names).items() if count > 1]:
                    raise Fault(f"{table}.{twice[0]}", "is given twice. Remove one.")
                keys[table] = dict(zip(names, keys[table].values()))
        if is_built_in(keys) and isinstance(keys.get("contact"), Mapping):
            keys["contact"] = {name: _with_built_in_names(joint) for name, joint in keys["contact"].items()}
        output = keys.get("output", {})
        output = output.to_dict() if isinstance(output, Output) else output
        if isinstance(output, Mapping) and not entry(output, "temperature_unit"):
            boundaries = keys["boundary"].values() if isinstance(keys.get("boundary"), Mapping) else ()
            tables = [keys.get("base"), *([keys["ambient"]] if "ambient" in keys else boundaries)]
            scale = next(filter(None, map(_scale_used, tables)), "K")
            keys["output"] = {**output, "temperature_unit": scale}
        return keys

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.has_base or self.source or self.heating_keys()):
            raise Fault("base", "is missing. Add it, or a [source.NAME].")
        if not self.has_ambient:
            self._set_datum()
        try:
            self.geometry.check_alone()
        except Fault as fault:
            raise Fault(f"geometry.{fault.key}", fault.rest) from None
        check_sources(self.geometry, self.source, self.base if self.has_base else None, self.condition("underside"))
        check_contacts(self.geometry, self.contact)
        if isinstance(self.geometry, BuiltIn):
            self._check_names(self.geometry)
            self._check_areas(self.geometry)
            if isinstance(self.geometry, FinnedShape):
                self._check_output(self.geometry)
            self.check_conditions(self.geometry.boundaries)
        elif self.material is None and not (
            self.region and all(region.conductivity for region in self.region.values())
        ):
            raise Fault("material", "is missing. Add a [material] table with a name or a conductivity.")
        return self

    def _set_datum(self) -> None:
        """With no ambient, excesses are measured from the coldest boundary, or else from the base."""
        if not self.boundary:
            raise Fault("ambient", "is missing. Add it, with a temperature and an h.")
        datum = min(self._sink_temperatures(), default=self.base.temperature or 0.0)
        vars(self)["ambient"] = NoAmbient(temperature=datum)  # the case is frozen, but still being built

    def _sink_temperatures(self) -> set[float]:
        """The temperatures that boundaries give of their own: held ones, and their fluids'."""
        given = (value for face in self.boundary.values() for value in (face.temperature, face.ambient_temperature))
        return {float(value) for value in given if value is not None}

    @property
    def has_ambient(self) -> bool:
        """Whether the case has an [ambient]. Without one, `ambient.temperature` is only a datum."""
        return not isinstance(self.ambient, NoAmbient)

    @property
    def has_base(self) -> bool:
        """Whether the case has a [base]. Without one, `base` is given no power."""
        return not isinstance(self.base, NoBase)

    def heating_keys(self) -> dict[str, float]:
        """Each key that makes heat inside the solid, with its value."""
        tables = {"material": self.material} | {f"region.{name}": region for name, region in self.region.items()}
        given = {
            f"{table}.{key}": getattr(material, key, None) for table, material in tables.items() for key in HEATING
        }
        return {key: value for key, value in given.items() if value is not None}

    def load_keys(self) -> list[str]:
        """The keys of the sources, the contacts and the heat made inside."""
        return [*map(source_boundary, self.source), *(f"contact.{n}" for n in self.contact), *self.heating_keys()]

    @property
    def generates(self) -> bool:
        """Whether heat is made inside the solid."""
        return any(self.heating_keys().values())

    @property
    def heater(self) -> str | None:
        """The boundary through which all the heat is put in, if there is one: the base, or a lone source."""
        powered = [name for name, source in self.source.items() if source.power]
        if self.generates or len(powered) + self.has_base > 1:
            return None
        lone = powered or list(self.source)
        return "base" if self.has_base else source_boundary(lone[0]) if len(lone) == 1 else None

    @property
    def has_one_sink(self) -> bool:
        """Whether the datum is the temperature that the heat flows to, so that a resistance to it has a meaning."""
        return self.has_ambient or len(self._sink_temperatures()) == 1

    def _check_names(self, shape: BuiltIn) -> None:
        for name in self.boundary:
            if name not in shape.boundaries:
                mend = "Set it under [base]." if name == "base" else suggestion(name, shape.boundaries)
                known = listing(shape.boundaries)
                raise UnknownKey(f"boundary.{name}", f"is not among the boundaries of {shape.noun} ({known}). {mend}")
        for name in self.region:
            if name not in shape.regions:
                mend = suggestion(name, shape.regions) if len(shape.regions) > 1 else "Use [material], or region.solid."
                raise UnknownKey(f"region.{name}", f"is not a region of {shape.noun}. {mend}")
        described = {name for name, region in self.region.items() if region.conductivity}
        if self.material is None and described != set(shape.regions):
            raise Fault("material", "is missing. Add a [material] table with a name or a conductivity.")
        tables = {"base": self.base} | {f"boundary.{name}": table for name, table in self.boundary.items()}
        for key, table in tables.items():
            if table.select is not None:
                raise Fault(f"{key}.select", 'applies only to shape = "file". Leave it out.')

    def _check_areas(self, shape: BuiltIn) -> None:
        absent = {name: "it has no area" for name in shape.boundaries if not self._has_area(name)}
        absent |= {"tip": "a sharp tip has no area"} if "tip" in absent else {}
        absent |= dict.fromkeys(shape.outside_areas(), "it is at the temperature of the base")
        for name, reason in absent.items():
            for key in ("temperature", "power", "heat_flux"):
                if getattr(self.boundary.get(name), key, None) is not None:
                    raise Fault(f"boundary.{name}.{key}", f"cannot be set: {reason}. Leave it out.")

    def _check_output(self, shape: FinnedShape) -> None:
        for x in self.output.sections or ():
            if not shape.has_section(x):
                low, high = map(millimetres, shape.span)
                raise Fault(
                    "output.sections",
                    f"holds {millimetres(x)}, which is outside the solid. Choose a position in the part, "
                    f"which runs from {low} to {high}.",
                )
        points = np.array(self.output.points).reshape(-1, 3)
        for point in points[~shape.contains(points, SLACK * shape.size)] if len(points) else ():
            raise Fault("output.points", f"holds {outside_message(point, shape.bounds)}")

    def check_conditions(self, names: Iterable[str]) -> None:
        """Raise Fault unless the named boundaries make a problem with one answer."""
        names = list(names)
        for name in names:
            boundary = self.condition(name)
            if not self.has_ambient and boundary.exchanges and boundary.ambient_temperature is None:
                if not self._has_area(name):
                    continue
                raise Fault(
                    "ambient",
                    f"is missing, and {name} is exposed to it. Add it, with a temperature and an h; or, if no heat "
                    f"crosses there, set boundary.{name}.insulated = true.",
                )
            if boundary.exchanges and boundary.h is None and not boundary.emissivity:
                raise Fault("ambient.h", f'is missing, and {name} needs it. Give a number, or h = "natural".')
            if boundary.h in ("forced", COMPUTED):
                self._check_flow(str(boundary.h))
            if boundary.h == COMPUTED:
                self._check_computed(name, boundary)
            elif isinstance(boundary.h, str) and not isinstance(self.geometry, FinnedShape):
                raise Fault(
                    "ambient.h",
                    f'= "{boundary.h}" needs a built-in shape with fins to choose its correlation. '
                    'Use "computed", or a number.',
                )
            if isinstance(boundary.h, tuple) and "tube" in self.geometry.boundaries:
                raise Fault("ambient.h", "cannot be a table for a finned tube, whose fins are alike. Give a number.")
        if self.transient is None:
            self.check_steady(names)

    def loses_heat(self, names: Iterable[str]) -> bool:
        """Whether heat can leave by the base or by any of some boundaries."""
        for name in names:
            boundary = self.condition(name)
            convects = any(row[1] for row in boundary.h) if isinstance(boundary.h, tuple) else boundary.h
            if (boundary.temperature is not None or convects or boundary.emissivity) and self._has_area(name):
                return True
        return self.base.temperature is not None

    def check_steady(self, names: Iterable[str]) -> None:
        """Raise Fault unless a part with these boundaries has a steady state."""
        if not self.loses_heat(names):
            raise Fault(
                "base" if self.has_base else self.load_keys()[0],
                "is given a power or heat flux, but heat has no way to leave: every boundary is insulated or "
                "has h = 0, so there is no steady state. Give one an h, an emissivity or a temperature. Only "
                "`fem3d transient`, or a case with a [transient] table, can do without.",
            )

    def _check_computed(self, name: str, boundary: Boundary) -> None:
        if not self.has_ambient or boundary.ambient_temperature != self.ambient.temperature:
            raise Fault(
                f"boundary.{name}.ambient_temperature",
                'cannot go with h = "computed", whose one fluid is that of [ambient]. Give its h as a number.',
            )

    def _check_flow(self, mode: str) -> None:
        shape, key, duct = self.geometry, self.ambient.flow_key, self.ambient.duct
        if key is None and (mode == "forced" or isinstance(duct, tuple)):
            needer = 'h = "forced"' if mode == "forced" else "ambient.duct"
            raise Fault("ambient.velocity", f'is missing. {needer} needs it, as in "2 m/s", or a flow_rate or a fan.')
        if (self.ambient.velocity or 0.0) > FASTEST:
            raise Fault(
                "ambient.velocity",
                f"= {self.ambient.velocity:g} m/s is past the limit of {FASTEST:g}, where air becomes compressible. "
                f'A bare number is in m/s: give its unit, as in "{self.ambient.velocity:g} LFM".',
            )
        is_lone = isinstance(shape, FinnedShape) and not shape.flow().frontal_area
        if key in ("flow_rate", "fan") and (duct == "open" or (is_lone and not duct)):
            raise Fault(
                f"ambient.{key}",
                "has no area to pass through in a free stream. Give duct = [height, width], or a velocity.",
            )
        if isinstance(shape, FinnedShape) and isinstance(duct, tuple):
            check_duct(duct, np.ptp(shape.bounds[:, :2], axis=0))

    @property
    def computes_air(self) -> bool:
        """Whether any boundary has h = "computed"."""
        names = self.boundary if self.geometry.from_file else self.geometry.boundaries
        shared = [self.ambient.h] * self.geometry.from_file  # a file's other faces are not yet known
        return any(isinstance(h, str) and h == COMPUTED for h in (*shared, *(self.condition(name).h for name in names)))

    def _has_area(self, name: str) -> bool:
        return (name == self.geometry.mounting_face and not self.has_base) or self.geometry.has_area(name)

    def condition(self, name: str) -> Boundary:
        """The condition on a boundary, with the ambient filled in."""
        boundary = self.boundary.get(name)
        if boundary is None:
            boundary = Boundary.model_construct(insulated=name == self.geometry.mounting_face)
        if not boundary.exchanges or not self.has_ambient:
            return boundary
        ambient = self.ambient
        shared = {"h": ambient.h, "ambient_temperature": ambient.temperature, "emissivity": ambient.emissivity}
        return boundary.model_copy(update={k: value for k, value in shared.items() if getattr(boundary, k) is None})

    def material_of(self, region: str) -> Material:
        """The material of a region."""
        given = self.region.get(region)
        if given and given.conductivity:
            return given
        assert self.material is not None  # every region was checked to have one
        return given.on(self.material) if given else self.material

    def nonlinear_keys(self) -> list[str]:
        """The keys that make the heat flow other than linear in the temperatures."""
        materials = {"material": self.material} | {f"region.{name}": region for name, region in self.region.items()}
        keys = [f"{table}.conductivity" for table, material in materials.items() if material and material.curve]
        tables: dict[str, Ambient | Boundary] = {
            f"boundary.{name}": boundary for name, boundary in self.boundary.items()
        }
        for table, exchange in {"ambient": self.ambient, **tables}.items():
            keys += [f"{table}.h"] * isinstance(exchange.h, str) + [f"{table}.emissivity"] * bool(exchange.emissivity)
        return keys

    @property
    def tolerance(self) -> float:
        """The tolerance asked for, or the shape's default."""
        return self.solver.tolerance or (WITH_FLOW if self.computes_air else self.geometry.default_tolerance)

    @property
    def title(self) -> str:
        """The name, or else that of the geometry file or the shape."""
        if isinstance(self.geometry, file.File):
            return self.name or Path(self.geometry.path).name
        return self.name or self.geometry.shape.replace("_", " ")

    def replace(self, changes: Mapping[str, Any]) -> "Case":
        """A copy with some keys changed, as in `case.replace({"geometry.length": "50 mm"})`."""
        check_lengths(changes)
        return Case.from_dict(assign(self.to_dict(), changes))


Case.model_rebuild()  # nearly every use needs it; the shapes wait until they are used


def _with_built_in_names(contact: Any) -> Any:
    """A contact's table, with the regions that it joins named as a built-in shape names them."""
    contact = contact.to_dict() if isinstance(contact, Contact) else contact
    if not isinstance(contact, Mapping):
        return contact
    return {
        key: [built_in_name(name) for name in value] if plain_name(key) == "between" and is_list(value) else value
        for key, value in contact.items()
    }


def _scale_used(table: Any) -> str | None:
    """The scale on which a table's temperature was typed."""
    typed = entry(table, "temperature")
    return units.scale_of(typed) or getattr(typed, "scale", None)


def check_duct(duct: tuple[float, float], part: Any) -> None:
    """Raise Fault unless a duct holds a part of some height and width."""
    if (np.array(duct) < part * (1 - 1e-6)).any():
        given, needed = (" × ".join(map(millimetres, pair)) for pair in (duct, part))
        raise Fault("ambient.duct", f"= {given} is smaller than the part, {needed}. Give [height, width].")


def outside_message(point: Any, bounds: Any) -> str:
    """The end of a sentence about a point that is not in the part."""
    where = ", ".join(map(millimetres, point))
    box = ", ".join(f"{axis} {millimetres(a)} to {millimetres(b)}" for axis, a, b in zip("xyz", *bounds))
    return f"the point ({where}), which is outside the solid. Move it into the part, which spans {box}."
