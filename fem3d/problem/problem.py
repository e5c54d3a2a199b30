"""A case's conditions as laws on excess temperature.

A sweep runs these with a column of designs in place of a number, so they never ask for a `float`.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from fem3d.air.radiation import cavity_emissivities
from fem3d.air.setups.setup import AirSetup, setup_of
from fem3d.air.views import Views
from fem3d.case.case import Case
from fem3d.case.conditions import COMPUTED, Boundary
from fem3d.case.loads import source_boundary
from fem3d.case.shapes.shape import FinnedShape, Mirrors
from fem3d.case.shapes.sinks import Array, Sink
from fem3d.cells.mesh import VolumeMesh
from fem3d.errors import SolveError
from fem3d.fem.laws import Curve, FaceValues, Interior, Law, Spot
from fem3d.fem.system import Conductivities, System

if TYPE_CHECKING:
    from fem3d.air.flow.computed import ComputedAir
    from fem3d.air.flow.transfer import Laws

BONDED = 1e12  # W/(m² K): stands for no resistance in a mesh that was parted for one
# From the boundaries' areas and conditions to the effective emissivity of each that sees part of the part
Shading = Callable[[Mapping[str, float], Mapping[str, Boundary]], Mapping[str, float | FaceValues]]


@dataclass(frozen=True)
class Problem:
    """What stays the same from mesh to mesh."""

    case: Case
    conditions: Mapping[str, Boundary]
    shading: Shading | None = None
    air: "ComputedAir | None" = None
    local: "Laws | None" = None  # what the computed air gives each face of one mesh
    h_factor: float = 1.0  # on every computed or modelled h, to see what its uncertainty does
    fixed_datum: float | None = None  # for a transient, whose ambient may change

    @classmethod
    def of(cls, case: Case) -> "Problem":
        """The problem of a built-in shape."""
        shape = case.geometry
        conditions = {name: case.condition(name) for name in shape.boundaries}
        return cls(case, conditions, partial(cavity_emissivities, shape) if isinstance(shape, Array) else None)

    @classmethod
    def on_mesh(cls, case: Case, mesh: VolumeMesh) -> "Problem":
        """The problem of any solid, whose faces see what its mesh shows. A file's are known only once it is read."""
        if isinstance(case.geometry, FinnedShape):
            return cls.of(case)
        heated = ("base", *map(source_boundary, case.source))
        names = case.geometry.boundaries or [name for name in mesh.boundaries if name not in heated]
        case.check_conditions(names)
        conditions = {name: case.condition(name) for name in names}
        views = cache(lambda: Views.of(mesh))
        return cls(case, conditions, lambda areas, current: views().emissivities(current))

    def on(self, mesh: VolumeMesh) -> "Problem":
        """With the computed air's laws for the faces of a mesh. One that has them is solved on that mesh again."""
        return replace(self, local=self.air.laws_on(mesh)) if self.air and self.local is None else self

    def require_steady(self) -> None:
        """Refuse a case that only a transient can take."""
        self.case.check_steady(self.conditions)

    def with_case(self, case: Case) -> "Problem":
        """The same geometry under other materials and conditions."""
        return replace(self, case=case, conditions={name: case.condition(name) for name in self.conditions})

    @property
    def datum(self) -> float:
        """The temperature from which every excess is measured."""
        if self.fixed_datum is not None:
            return self.fixed_datum
        return self.case.ambient.temperature + 0.0  # a plain number, without the scale that it was typed on

    @property
    def sources(self) -> list[str]:
        """The sources' boundaries."""
        return [source_boundary(name) for name in self.case.source]

    @property
    def joints(self) -> dict[str, tuple[str, str]]:
        """The regions of each contact that has a resistance. A sink's pins come first."""
        order = sorted if isinstance(self.case.geometry, Sink) else tuple
        pairs = {name: order(contact.between) for name, contact in self.case.contact.items() if contact.resistance}
        return {f"contact.{name}": (first, second) for name, (first, second) in pairs.items()}

    @property
    def modelled(self) -> dict[str, str]:
        """The boundaries whose h comes from a quick model, each with its word for h."""
        return {name: c.h for name, c in self.conditions.items() if isinstance(c.h, str) and c.h != COMPUTED}

    @property
    def computed(self) -> list[str]:
        """The boundaries whose h is "computed"."""
        return [name for name, c in self.conditions.items() if isinstance(c.h, str) and c.h == COMPUTED]

    @cached_property
    def setups(self) -> dict[str, AirSetup]:
        """The air set-up behind each word that stands for an h."""
        words = sorted({condition.h for condition in self.conditions.values() if isinstance(condition.h, str)})
        return {h: setup_of(self.case, h, self.h_factor) for h in words}

    @property
    def mirrors(self) -> Mirrors:
        """The planes of symmetry of the whole problem: those that the solid, the sources and the air all have."""
        places = [source.at or (0.0, 0.0) for source in self.case.source.values()]
        # A pair of sources may mirror each other, but the coupling matrix needs each one alone.
        of_sources = [not any(at[axis] for at in places) for axis in (0, 1)]
        of_air = [all(axis in setup.mirrors for setup in self.setups.values()) for axis in (1, 2)]
        y, z = (all(has) for has in zip(self.case.geometry.mirrors, of_sources, of_air))
        return y, z

    @property
    def radiates(self) -> bool:
        return any(condition.emissivity for condition in self.conditions.values())

    def conductivities(self, regions: Iterable[str]) -> Conductivities:
        return {name: self.case.material_of(name).axes for name in regions}

    def curves(self, regions: Iterable[str]) -> dict[str, Curve]:
        """The conductivity of each region in which it varies."""
        curves = {}
        for name in regions:
            material = self.case.material_of(name)
            if material.curve:
                temperatures, conductivities = np.array(material.curve).T
                curves[name] = Curve(temperatures - self.datum, conductivities / material.axes[0])
        return curves

    def interior(self, system: System) -> Interior:
        """What happens inside the solid. A power is spread over the meshed volume, so that all of it is made."""
        generation = {}
        for name in system.conduction:
            material = self.case.material_of(name)
            power = getattr(material, "power", None)
            if rate := power / system.volumes[name].sum() if power else material.heat_generation:
                generation[name] = rate
        resistances = {f"contact.{name}": contact.resistance for name, contact in self.case.contact.items()}
        joints = {name: 1 / resistances[name] if resistances[name] else BONDED for name in system.joints}
        return Interior(self.curves(system.conduction), generation, joints)

    def laws(self, areas: Mapping[str, float]) -> dict[str, Law]:
        """The law of each boundary but the base. An h that a correlation will give is left at zero."""
        shaded = self.shading(areas, self.conditions) if self.shading and self.radiates else {}
        laws = {name: self._law(name, areas[name], shaded.get(name)) for name in self.conditions}
        return laws | {
            name: Law(flux=source.power / areas[name]) for name, source in zip(self.sources, self.case.source.values())
        }

    def _law(self, name: str, area: float, shaded: float | FaceValues | None) -> Law:
        condition = self.conditions[name]
        if condition.temperature is not None:
            return Law(held=condition.temperature - self.datum)
        if not condition.exchanges:
            return Law(flux=condition.power / area if condition.power and area else condition.heat_flux or 0.0)
        fluid = (self.datum if condition.ambient_temperature is None else condition.ambient_temperature) - self.datum
        surroundings = self.case.ambient.surroundings
        emissivity = condition.emissivity or 0.0 if shaded is None else shaded
        law = Law(
            h=0.0 if isinstance(condition.h, str | tuple | None) else condition.h,
            fluid=fluid,
            emissivity=emissivity.mean if isinstance(emissivity, FaceValues) else emissivity,
            by_face=emissivity if isinstance(emissivity, FaceValues) else None,
            surroundings=fluid if surroundings is None else surroundings - self.datum,
            datum=self.datum,
        )
        if name in self.computed:
            if self.local is None or name not in self.local:
                guess = self.setups[COMPUTED].guessed_h
                return replace(law, h=self.air.boundary_h[name] if self.air and self.local is None else guess)
            h, fluids = self.local[name]
            return replace(law, h=replace(h, values=self.h_factor * h.values), fluid=fluids)
        if isinstance(condition.h, tuple) and any(row[1] for row in condition.h):
            x, rows = np.array(condition.h).T
            return replace(law, h=lambda at: np.asarray(np.interp(at, x, rows)))
        return law

    def held_base(self, source: float) -> Law:
        """The base's law when its source is at the excess `source`."""
        contact = self.case.base.contact_resistance
        return Law(h=1 / contact, fluid=source) if contact else Law(held=source)

    def power(self, base_area: float) -> float | None:
        """The heat put in at the base, unless its temperature is given."""
        base = self.case.base
        return base.power if base.heat_flux is None else base.heat_flux * base_area

    def source_excess(self, base_mean: float, heat: float, base_area: float) -> float:
        """The excess behind the contact resistance, when `heat` enters a base whose mean excess is `base_mean`."""
        base = self.case.base
        if base.temperature is not None:
            return base.temperature - self.datum
        return base_mean + heat * (base.contact_resistance or 0.0) / base_area

    def h_stations(self) -> list[float]:
        """Where an h table has a row."""
        return [row[0] for c in self.conditions.values() if isinstance(c.h, tuple) for row in c.h]


def isothermal_excess(laws: Mapping[str, Law], areas: Mapping[str, float], power: float, x: float) -> float:
    """The uniform excess at which boundaries lose `power`. It is their held value if any is held."""
    held = [law.held for law in laws.values() if law.held is not None]
    if held:
        return held[0]
    theta, spot = 0.0, Spot(x)
    for _ in range(200):
        slope = sum(areas[name] * law.slope(spot, theta) for name, law in laws.items())
        surplus = power - sum(areas[name] * law.loss(spot, theta) for name, law in laws.items())
        if not slope and not any(law.emissivity for law in laws.values()):
            break
        # Radiation to cold space has no slope at the start, so the first steps are kept short.
        most = 300 + abs(theta) if any(law.emissivity for law in laws.values()) else np.inf
        step = float(np.clip(surplus / max(slope, 1e-200), -most, most))
        theta += step
        if abs(step) <= 1e-13 * abs(theta):
            break
    return theta


def require_above_absolute_zero(excesses: Mapping[str, float], datum: float, scale: float) -> None:
    """Refuse an answer in which any of some things, named as in a sentence, is colder than 0 K."""
    for what, excess in excesses.items():
        # A mesh may undershoot a little beside a boundary near 0 K, and that is no fault of the case.
        if datum + excess < -1e-3 * scale:
            raise SolveError(
                f"{what} would have to be at {datum + excess:.4g} K, below absolute zero. More heat is drawn out "
                "than can reach it: check the sign of the power."
            )


def fin_conductivity(problem: Problem, shape: FinnedShape) -> tuple[float, float]:
    """The fin's conductivity along its length and across it."""
    view = shape.one_d_view()
    kx, ky, kz = problem.case.material_of(view.region).axes
    return ((ky + kz) / 2, kx) if view.fin.radial else (kx, min(ky, kz) if view.fin.is_round else ky)


def steepest(law: Law, shape: FinnedShape, theta: float) -> float:
    """The largest effective h that a law has on a shape, up to an excess of `theta`."""
    if law.held is not None:
        return np.inf
    return float(np.max(law.slope(Spot(np.linspace(*shape.span, 200)), theta)))
