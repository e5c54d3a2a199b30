"""The designs of a sweep that share one mesh and one reduced basis.

That takes a linear case in which only conductivities, h, temperatures, power or contact resistance
vary. The basis is built on the last two levels of the mesh, so each design has its own estimate of
the mesh's error as well as its own bound on the basis's.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fem3d.air.problem import Problem
from fem3d.aliases import Floats, Ints, Mask, Progress
from fem3d.analysis.built_in import PreparedShape
from fem3d.analysis.discrete import assemble
from fem3d.analysis.prepare import prepare
from fem3d.analysis.refine import next_levels, refine
from fem3d.analysis.solve import judged
from fem3d.case import keys
from fem3d.case.case import Case
from fem3d.case.shape import BuiltIn
from fem3d.cells.mesh import TangledError, VolumeMesh
from fem3d.errors import TooLargeError
from fem3d.fem.fast.tiled import MANY
from fem3d.fem.reduced import Reduced, Weights, reduce_system
from fem3d.fem.slices import Slicer, mean_of
from fem3d.results.answer import Answer
from fem3d.results.figures import exposed_area, mass_of
from fem3d.results.result import answer_of
from fem3d.studies.designs import SCALARS, Designs
from fem3d.studies.workers import Outcome
from fem3d.threads import in_parallel

_KEYS = re.compile(
    r"(material|region\.[^.]+)\.conductivity|ambient\.(h|temperature)|base\.(temperature|power|heat_flux|contact_resistance)"
    r"|boundary\.[^.]+\.(h|ambient_temperature|power|heat_flux)"
)
_TEMPERATURES = ("base_temperature", "tip_temperature", "source_temperature", "min_temperature", "max_temperature")
# Multiples of the tolerance to solve the hardest design to, each in turn for the designs that remain.
# The first stops a level short, which the basis then takes without a full solve.
AIMS = (3.0, 0.7, 0.5, 0.3)


def _suits(case: Case) -> bool:
    """Whether a case is a weighted sum of its terms, with only its base held."""
    shape, tables = case.geometry, list[Any]([case.ambient, *case.boundary.values()])
    if isinstance(shape, BuiltIn) and (shape.outside_areas() or shape.one_d_view().fin.outline.cusped):
        return False
    curved = any(material and material.curve for material in (case.material, *case.region.values()))
    held = any(table.temperature is not None for table in case.boundary.values())
    return not (curved or held or any(table.emissivity or isinstance(table.h, str | tuple) for table in tables))


@dataclass(frozen=True)
class _Family:
    """Some designs as one case, and the columns that differ among them."""

    case: Case
    columns: dict[str, Floats]
    count: int

    def value(self, key: str, default: float | None = None) -> Floats:
        own = self.columns.get(key.lower())
        return np.full(self.count, float(keys.lookup(self.case.to_dict(), key) or default or 0)) if own is None else own

    def _either(self, name: str, own: str, shared: str) -> Floats:
        return self.value(
            f"boundary.{name}.{own}" if getattr(self.case.boundary.get(name), own, None) is not None else shared
        )

    def weights(self, problem: Problem, areas: dict[str, float], regions: Sequence[str]) -> Weights:
        case, datum, zero = self.case, self.value("ambient.temperature"), np.zeros(self.count)
        ratios, slopes, inflows = {}, {}, {}
        for region in regions:
            key = f"region.{region}.conductivity" if region in case.region else "material.conductivity"
            ratios[region] = (
                self.columns[key.lower()] / problem.case.material_of(region).axes[0]
                if key.lower() in self.columns
                else zero + 1
            )

        def inflow(table: str, name: str) -> Floats:
            return self.value(f"{table}.heat_flux") + self.value(f"{table}.power") / (areas[name] or 1.0)

        for name, condition in problem.conditions.items():
            slopes[name] = self._either(name, "h", "ambient.h") if condition.exchanges else zero
            fluid = self._either(name, "ambient_temperature", "ambient.temperature") - datum
            inflows[name] = slopes[name] * fluid if condition.exchanges else inflow(f"boundary.{name}", name)
        source, contact = self.value("base.temperature") - datum, self.value("base.contact_resistance")
        held = case.base.temperature is not None and not contact.any()
        slopes["base"] = zero if held or case.base.temperature is None else 1 / contact
        inflows["base"] = inflow("base", "base") if case.base.temperature is None else slopes["base"] * source
        return Weights(ratios, slopes, inflows, source if held else None)


def _extremes(mesh: VolumeMesh, reduced: Reduced) -> tuple[Floats, Floats]:
    """Each design's lowest and highest nodal excess. A sample of designs shows which nodes can be either."""
    nodes = np.unique(np.concatenate([block.nodes.ravel() for block in mesh.faces]))
    shapes = reduced.amounts / (np.linalg.norm(reduced.amounts, axis=1, keepdims=True) + 1e-300)
    chosen = {*np.linspace(0, len(shapes) - 1, 150).astype(int), *shapes.argmin(axis=0), *shapes.argmax(axis=0)}
    basis = reduced.basis[:, nodes]
    ends = [
        np.argpartition(shape @ basis, (min(8, len(nodes) - 1), -min(8, len(nodes))))[np.r_[:8, -8:0] % len(nodes)]
        for shape in shapes[list(chosen)]
    ]
    values = reduced.amounts @ basis[:, np.unique(ends)]
    return reduced.shift + values.min(axis=1), reduced.shift + values.max(axis=1)


def _readings(family: _Family, answer: Answer, mesh: VolumeMesh, goal: float) -> dict[str, Floats]:
    """Every design's scalars on one mesh, with temperatures as excesses."""
    problem = answer.problem
    mesh, system = assemble(problem, mesh, answer.engine or "")
    areas = {name: system.area(name) for name in ("base", *problem.conditions)}
    weights, free = family.weights(problem, areas, mesh.regions), np.ones(system.size, bool)
    free[system.nodes("base")] = weights.held is None
    reduced = reduce_system(system, weights, free, goal)
    means = {
        name: reduced.shift + reduced.amounts @ (reduced.basis @ sum(s.load(1.0) for s in system.surfaces[name])) / area
        for name, area in areas.items()
        if area
    }
    if answer.tip is not None and "tip" not in means:
        slicer = Slicer(mesh)
        means["tip"] = reduced.shift + reduced.amounts @ np.array(
            [mean_of(slicer.facets(v, slicer.high)) for v in reduced.basis]
        )
    exposed = [name for name in problem.conditions if areas[name]]

    def lost(name: str, theta: Floats) -> Floats:
        return areas[name] * (weights.slopes[name] * theta - weights.inflows[name])

    losses = sum((lost(name, means[name]) for name in exposed), np.zeros(family.count))
    powered, contact = family.case.base.temperature is None, family.value("base.contact_resistance")
    heat = weights.inflows["base"] * areas["base"] if powered else losses
    source = (
        means["base"] + heat * contact / areas["base"]
        if powered
        else family.value("base.temperature") - family.value("ambient.temperature")
    )
    cooled = [name for name in exposed if weights.slopes[name].any()]
    flank = "side" if "side" in cooled else max(cooled, key=areas.__getitem__, default=None)
    driven = any(weights.inflows[name].any() for name in exposed if name not in cooled)
    low, high = _extremes(mesh, reduced)
    with np.errstate(all="ignore"):  # what is not finite becomes None in the row
        return {
            "heat_rate": heat,
            "base_temperature": means["base"],
            "tip_temperature": means.get("tip", np.nan * heat),
            "source_temperature": source,
            "min_temperature": low,
            "max_temperature": high,
            "resistance": source / heat,
            "efficiency": heat / sum(lost(name, source) for name in cooled) * (np.nan if driven else 1),
            "effectiveness": heat / (lost(flank, source) / areas[flank] * areas["base"]) if flank else np.nan * heat,
            "convected": sum((lost(name, means[name]) for name in cooled), 0 * heat),
            "radiated": 0 * heat,
            "energy_imbalance": np.abs(losses / heat - 1) if powered else np.nan * heat,
            "bound": reduced.bound,
            "unknowns": np.array(system.size),
            "gross": np.abs(heat) + sum(np.abs(lost(name, means[name])) for name in exposed),
        }


def _hardest(family: _Family) -> int:
    """The design with the largest ratio of h to conductivity, which needs the finest mesh."""
    score = np.zeros(family.count)
    for key, column in family.columns.items():
        score += {"h": 1, "conductivity": -1, "contact_resistance": -0.2}.get(key.rpartition(".")[2], 0) * np.log(
            np.abs(column) + 1e-300
        )
    return int(score.argmax())


def _solved(family: _Family, aim: float, progress: Progress) -> tuple[dict[str, Floats], Floats, Floats, Answer, bool]:
    """The readings, and their errors in heat rate and in kelvin.

    Also the hardest design's answer, and whether its mesh is a fixed one that is accepted as it is.
    """
    case, goal = family.case, max(family.case.tolerance / 20, 3e-7)
    progress(f"building a reduced basis for {family.count:,} designs")
    prepared = prepare(case)
    if not (isinstance(prepared, PreparedShape) and prepared.has_levels and not case.mesh):
        result = judged(prepared.solve(), prepared.is_fixed)
        answer = answer_of(result)
        found = _readings(family, answer, answer.mesh, goal)
        # One mesh only: the hardest design's relative errors stand for all.
        share = (result.error.temperature or 0.0) / (answer.temperature_scale or 1.0)
        return found, np.full(family.count, result.error.heat_rate), share * _scale(found), answer, result.converged
    levels = prepared.family()
    best = refine(levels, aim * case.tolerance, whole_field=False)
    read = partial(_readings, family, best, goal=goal)
    if len(best.levels) < 2:
        found = read(best.mesh)
        return found, np.inf + found["bound"], np.inf + found["bound"], best, False
    shortfall, level = best.shortfall(case.tolerance), best.levels[1]
    other = next_levels(level, shortfall)[0] if 1 < shortfall <= aim else best.levels[0]
    meshes = sorted([best.mesh, levels.mesh(other)], key=lambda own: len(own.points))
    coarse, found = in_parallel(read, meshes, len(meshes[1].points) < MANY)  # a larger one uses the cores itself
    heat_share, share = levels.shares(*sorted((other, level)))
    heat = np.abs(found["heat_rate"] - coarse["heat_rate"]) / (
        np.maximum(np.abs(found["heat_rate"]), 1e-3 * found["gross"]) + 1e-300
    )
    change = np.nanmax([np.abs(found[key] - coarse[key]) for key in _TEMPERATURES], axis=0)
    return found, heat_share * heat, share * change, best, False


def _scale(found: dict[str, Floats]) -> Floats:
    base, largest = np.abs(found["base_temperature"]), np.maximum(-found["min_temperature"], found["max_temperature"])
    return np.where(base > 0.01 * largest, base, largest)


def _rows(family: _Family, aim: float, progress: Progress) -> tuple[Mask, list[Outcome]]:
    """Which designs are settled on the mesh of the family's case, and their outcomes."""
    found, heat, kelvin, answer, accepted = _solved(family, aim, progress)
    scale, tolerance = _scale(found), family.case.tolerance
    heat, kelvin = heat + found["bound"] ** 2 + 1e-9, kelvin + (found["bound"] + 1e-9) * scale
    good = (found["bound"] <= tolerance / 2) & (accepted | ((heat <= tolerance) & (kelvin <= tolerance * scale)))
    found |= {key: found[key] + family.value("ambient.temperature") for key in _TEMPERATURES}
    found |= {"error.heat_rate": heat, "error.temperature": kelvin}
    names = [key for key in (*SCALARS, "energy_imbalance", "error.heat_rate", "error.temperature") if key in found]
    table = np.column_stack([found[key] for key in names])[good]
    cells = table.astype(object)
    cells[~np.isfinite(table)] = None
    shared: dict[str, Any] = {
        "area": exposed_area(answer),
        "volume": sum(answer.volumes.values()),
        "mass": mass_of(answer),
        "converged": True,
    }
    shared |= {
        "unknowns": int(found["unknowns"]),
        "method": "reduced basis",
        "status": "ok",
        "warnings": " ".join(answer.notes) or None,
    }
    return good, [dict(zip(names, row)) | shared for row in cells.tolist()]


def _numeric(designs: Designs, todo: Sequence[int]) -> tuple[Ints, dict[str, Floats]]:
    """The designs whose values are all ordinary numbers, and their columns. The rest are left to full solves."""
    columns, good = {}, np.ones(len(todo), bool)
    for n, key in enumerate(designs.columns):
        if key not in designs.labels:
            column = np.array(
                [value if isinstance(value := designs.rows[index][n], int | float) else np.nan for index in todo], float
            )
            leaf = key.rpartition(".")[2]
            least = -1e15 if leaf in ("power", "heat_flux") else 1e-12 if leaf in ("h", "conductivity") else 0.0
            good &= (column >= least) & (column <= 1e15)
            columns[key.lower()] = column
    return np.array(todo)[good], {key: column[good] for key, column in columns.items()}


def by_reduced_basis(
    case: Case, designs: Designs, todo: Sequence[int], least: int, progress: Progress
) -> Iterator[list[tuple[int, Outcome]]]:
    """The outcomes of those designs that a reduced basis can give, if there are at least `least`."""
    if not all(_KEYS.fullmatch(key) for key in designs.columns if key not in designs.labels):
        return
    numbers, columns = _numeric(designs, todo)
    touching = columns.get("base.contact_resistance", np.ones(len(numbers))) > 0
    for left in map(np.flatnonzero, (touching, ~touching)):
        for aim in AIMS:
            if len(left) < least:
                break
            own = {key: column[left] for key, column in columns.items()}
            hardest = case.replace(designs.changes(numbers[left[_hardest(_Family(case, own, len(left)))]]))
            if not _suits(hardest):
                return
            try:
                good, outcomes = _rows(_Family(hardest, own, len(left)), aim, progress)
            except (TooLargeError, TangledError):
                continue  # only the level that no full solve has tried can fail so
            # Below absolute zero there is no steady state, and the full solve says so.
            yield [(n, row) for n, row in zip(numbers[left[good]].tolist(), outcomes) if row["min_temperature"] > 0]
            left = left[~good]
