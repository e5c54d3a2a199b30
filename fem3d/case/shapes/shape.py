"""What every shape can say about itself.

A new shape is a `BuiltIn`: its keys, a solid, and the names of its faces. It is then solved as CAD is. A
`FinnedShape` adds a 1D view and a view for the correlations. Graded hexahedra are a further extra, which
`meshing.build` registers.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from fem3d.aliases import Floats, Mask
from fem3d.case.flow import Flow
from fem3d.case.model import Fault, Model, UnknownKey, choose, plain_name, quoted
from fem3d.errors import listing

SHAPES: dict[str, type["Shape"]] = {}
SLACK = 1e-7  # share of the part's size by which a point may miss the solid through rounding
MM = 1e3  # solids are built in millimetres, which suit OpenCASCADE's tolerances and are every STEP file's label
Solids = list[tuple[int, int]]  # gmsh's dimension and tag of each: the `dim_tag` of a pygmsh solid
Mirrors = tuple[bool, bool]  # whether the planes y = 0 and z = 0 are planes of symmetry


@dataclass(frozen=True)
class Face:
    """One smooth face of a solid, by `points` all along its edges, in metres. They are exact to `slack`."""

    points: Floats
    slack: float

    def along(self, axis: str) -> Floats:
        return self.points[:, "xyz".index(axis)]

    def lies_at(self, axis: str, level: float) -> bool:
        """Whether it lies in a plane such as x = 0."""
        return bool(np.abs(self.along(axis) - level).max() < self.slack)

    def is_across(self, axis: str) -> bool:
        """Whether it lies in any plane at right angles to an axis."""
        return self.lies_at(axis, self.along(axis)[0])


@dataclass(frozen=True)
class OneDView:
    """A shape as 1D theory sees it: `count` equal fins on an isothermal wall.

    The fin's root lies at section coordinate `start`. `wall` gives the bare areas by boundary.
    """

    fin: Any
    base_area: float
    count: int = 1
    start: float = 0.0
    wall: Mapping[str, float] = field(default_factory=dict)
    region: str = "solid"
    tip_area: float | None = None  # of all the fins, where it is not their last section


class Shape(Model):
    """A solid with named boundaries."""

    table: ClassVar[str] = "geometry"
    shape: ClassVar[str] = ""
    boundaries: ClassVar[tuple[str, ...]] = ()
    regions: ClassVar[tuple[str, ...]] = ("solid",)
    default_tolerance: ClassVar[float] = 1e-3
    is_array: ClassVar[bool] = False
    from_file: ClassVar[bool] = False
    has_one_d: ClassVar[bool] = False
    # A shape whose base lies in the plane x = 0 can take sources there. This boundary is then what [base] leaves of it.
    mounting_face: ClassVar[str | None] = None
    radial: ClassVar[bool] = False  # sections are radii about the x axis
    tip_name: ClassVar[str] = "tip"

    def __init_subclass__(cls, **keys: Any) -> None:
        super().__init_subclass__(**keys)
        if cls.__dict__.get("shape"):
            SHAPES[cls.shape] = cls

    def to_dict(self) -> dict[str, Any]:
        return {"shape": self.shape} | super().to_dict()

    @property
    def mirrors(self) -> Mirrors:
        """The solid's planes of symmetry. Only one side of each is solved, if the loads and the air allow it."""
        return False, False

    def check_alone(self) -> None:
        """Raise Fault if the shape lacks a key that only an enclosing array could supply."""

    def has_area(self, boundary: str) -> bool:
        """Whether a boundary has any area, when the case has a [base]."""
        return boundary != self.mounting_face

    def outside_areas(self) -> dict[str, float]:
        """Boundaries that are no face of the solid and stay at the source's temperature."""
        return {}


class BuiltIn(Shape):
    """A shape given by its dimensions."""

    @abstractmethod
    def solid(self, geometry: Any, mirrors: Mirrors) -> dict[str, Solids]:
        """Add the solids of each region to a `pygmsh.occ.Geometry`, in millimetres.

        Solids may touch or overlap, and what two regions share goes to the later one. Anything that lies wholly on
        the negative side of one of the `mirrors` will be cut off, and may be left out.
        """

    @abstractmethod
    def face_name(self, face: Face) -> str:
        """The boundary to which a face belongs: "base", or one of `boundaries`."""

    @property
    def repeats(self) -> tuple[int, float]:
        """How many equal copies of the solid follow one another along x, and at what pitch."""
        return 1, 0.0


class FinnedShape(BuiltIn):
    """A shape that 1D fin theory and the correlations describe, and whose measures have closed forms."""

    has_one_d: ClassVar[bool] = True

    @property
    @abstractmethod
    def bounds(self) -> Floats:
        """The lowest and highest corner, (2, 3)."""

    @abstractmethod
    def contains(self, points: Floats, slack: float = 0.0) -> Mask:
        """Which of the points, (n, 3), lie in the solid or within `slack` of it."""

    @abstractmethod
    def one_d_view(self) -> OneDView:
        """The 1D view."""

    @abstractmethod
    def flow(self) -> Flow:
        """The correlations' view."""

    @abstractmethod
    def volumes(self) -> dict[str, float]:
        """The exact volume of each region."""

    @property
    def size(self) -> float:
        """The largest overall dimension."""
        return float(np.ptp(self.bounds, axis=0).max())

    @property
    def span(self) -> tuple[float, float]:
        """The range of the section coordinate."""
        return float(self.bounds[0, 0]), float(self.bounds[1, 0])

    def default_sections(self) -> tuple[float, ...]:
        """A quarter, half, three quarters and all of the length."""
        return quarters(*self.span)

    def has_section(self, x: float) -> bool:
        """Whether a section at `x` cuts the solid."""
        low, high = self.span
        return low - SLACK * self.size <= x <= high + SLACK * self.size

    def fin_coordinate(self, points: Floats) -> Floats:
        """The coordinate of each point along the fin of the 1D view."""
        return np.hypot(*points[:, 1:].T) if self.radial else points[:, 0]

    def obstructs(self, points: Floats) -> Mask:
        """Which points within the bounds lie in something that stops radiation and flow."""
        return self.contains(points)

    def has_area(self, boundary: str) -> bool:
        view = self.one_d_view()
        return view.wall.get(boundary) != 0 and not (boundary == "tip" and view.fin.outline.sharp)


def copies(geometry: Any, solids: Solids, moves: Any) -> Solids:
    """The solids at each of some offsets in metres. The originals are removed."""
    made = []
    for move in moves:
        made += (copy := geometry.env.copy(solids))
        geometry.env.translate(copy, *(MM * np.asarray(move)))
    geometry.env.remove(solids, recursive=True)
    return made


def quarters(low: float, high: float) -> tuple[float, ...]:
    """The ends of the four quarters of a range."""
    return tuple(float(f"{low + (high - low) * n / 4:.15g}") for n in (1, 2, 3, 4))


def shapes_of(family: type[Shape]) -> list[str]:
    return [name for name, cls in SHAPES.items() if issubclass(cls, family)]


def shape_field(family: type[Shape], default: str | None = None) -> PlainValidator:
    """A field that takes any shape of a family, chosen by its `shape` key."""

    def read(value: Any, info: ValidationInfo) -> Shape:
        options = shapes_of(family)
        if isinstance(value, family):
            return value
        if not isinstance(value, Mapping):
            raise ValueError(f"must be a table with a shape: {listing(options)}")
        keys = {key: item for key, item in value.items() if plain_name(key) != "shape"}
        name = next((item for key, item in value.items() if key not in keys), default)
        if name is None:
            near = [key for key in keys if sorted(plain_name(key)) == sorted("shape") or "shap" in key]
            if near:
                raise UnknownKey(near[0], "is not a key of a geometry. Did you mean shape?")
            raise Fault("shape", f"is missing. Use one of: {listing(options)}.")
        try:
            cls = SHAPES[choose(name, options)]
        except ValueError as error:
            raise Fault("shape", f"= {quoted(name)} {error}") from None
        return cls.model_validate(keys, context=info.context)

    return PlainValidator(read)
