"""Solving on a stack: a plate, and members that are tied or glued to it.

Each distinct member is statically condensed on to its root once, which leaves its Schur complement S. With the
mortar tie T from the plate's top to the roots, the plate's equations are

    (K + Σ Tᵀ S T) θ = f.

They are solved approximately by the plate's modes through its thickness, with each S as a few springs. That is a
Dirichlet-Neumann preconditioner, and conjugate gradients do the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg, sparse

from fem3d.aliases import Floats, Function, Ints, Mask
from fem3d.cells.mesh import Block, Stack, Tile, VolumeMesh
from fem3d.fem.fast.assembly import surfaces
from fem3d.fem.fast.plate import Plate, ThicknessModes, plan_matrices
from fem3d.fem.fast.tiled import TiledConduction, TiledContent, are_large
from fem3d.fem.solvers import cell_graph
from fem3d.fem.system import Conductivities, Joint, System, Weights
from fem3d.linalg.cholesky import Cholesky
from fem3d.linalg.krylov import conjugate_gradients
from fem3d.linalg.sparse import Inverse
from fem3d.threads import in_parallel

ACCURACY = 1e-9  # of a full solve, which stands in for a direct one
# A shape of a root becomes a spring if the member is this much stiffer in it than the plate. More cost more than the
# iterations that they save.
STIFFER, MAX_SPRINGS = 0.7, 16
AS_HELD = 2.0  # the Biot number, on the plate's thickness, from which a patch is preconditioned as if it were held


@dataclass(frozen=True)
class _PlateTerm:
    """One of the plate's terms, on a whole field."""

    plate: Plate
    plain: Function
    careful: Function

    def _times(self, product: Function, field: Floats) -> Floats:
        total, count = np.zeros(len(field)), int(np.prod(self.plate.shape))
        total[:count] = product(field[:count].reshape(self.plate.shape)).ravel()
        return total

    def __matmul__(self, field: Floats) -> Floats:
        return self._times(self.plain, field)

    def flow(self, field: Floats) -> Floats:
        return self._times(self.careful, field)


@dataclass(frozen=True)
class _Member:
    """A distinct member, condensed. Its root takes `follow` times the plate's values and `give` times its own load."""

    tile: Tile
    factor: Cholesky
    stiffness: Floats
    follow: Floats | None = None
    give: Floats | None = None

    @classmethod
    def of(cls, tile: Tile, matrix: sparse.csr_array, free: Mask, glue: float, share: float) -> "_Member":
        """`glue` is the joint's conductance per area, or zero for a bond."""
        factor = Cholesky(matrix, free[tile.nodes[0]], cell_graph(tile.mesh), keep=tile.border, share=share)
        if not glue:
            return cls(tile, factor, factor.schur)
        joint = glue * _root_matrices(tile, (1.0, 1.0))[1]
        give = np.linalg.inv(factor.schur + joint)
        return cls(tile, factor, factor.schur @ give @ joint, give @ joint, give)

    def springs(self, k: tuple[float, float], width: float) -> Floats:
        """Columns whose outer products sum to the stiffness, in the shapes where that outweighs a plate's of k t."""
        conduction, mass = _root_matrices(self.tile, k)
        plate = (
            conduction + 1e-6 * max(k) / width**2 * mass
        )  # next to nothing, so that the even shape is always a spring
        count = len(plate)
        ratios, shapes = linalg.eigh(self.stiffness, plate, subset_by_index=[max(count - MAX_SPRINGS, 0), count - 1])
        kept = np.append(ratios[:-1] > STIFFER, True)
        return np.asarray(plate @ shapes[:, kept] * np.sqrt(np.maximum(ratios[kept], 0)))

    def down(self, load: Floats) -> tuple[Floats, Floats]:
        """The state for `up`, and the loads that reach the plate, (copies, root)."""
        state, left = self.factor.forward(load[self.tile.nodes.T])
        return state, left.T if self.follow is None else left.T @ self.follow

    def up(self, state: Floats, tops: Floats) -> Floats:
        """Each copy's field, given the plate's under its root."""
        roots = tops.T
        if self.follow is not None:
            roots = self.follow @ roots + self.give @ state[len(state) - len(roots) :]
        return self.factor.backward(state, roots).T


def _root_matrices(tile: Tile, k: tuple[float, float]) -> tuple[Floats, Floats]:
    stiffness, mass = plan_matrices(tile.mesh.points[tile.border, 1:], tile.mesh.joints[0].nodes, k)
    return stiffness.toarray(), mass.toarray()


@dataclass(kw_only=True)
class StackedSystem(System):
    """`members` holds the system of each distinct one, and `k` the plate's conductivities."""

    stack: Stack
    plate: Plate
    members: list[System]
    k: tuple[float, ...]
    copies: int

    @property
    def is_exact(self) -> bool:
        return False

    @cached_property
    def _roots(self) -> Ints:
        return np.concatenate([tile.nodes[:, tile.border].ravel() for tile in self.stack.members])

    @cached_property
    def _tie(self) -> sparse.csr_array:
        """From the plan's nodes on the plate's top to the roots'."""
        count, levels = self.plate.shape
        return self.stack.tie[self._roots][:, levels - 1 : count * levels : levels]

    def _top(self, field: Floats) -> Floats:
        count, levels = self.plate.shape
        return field[levels - 1 : count * levels : levels]

    def tied(self, theta: Floats) -> Floats:
        if not self.joints:
            theta[self._roots] = self._tie @ self._top(theta)
        return theta

    def gathered(self, heat: Floats) -> Floats:
        if not self.joints:
            self._top(heat)[:] += self._tie.T @ heat[self._roots]
            heat[self._roots] = 0
        return heat

    @cached_property
    def _areas(self) -> dict[str, Floats]:
        """The area that each of the plate's nodes has on each of its boundaries."""
        names = {"base", "underside", "floor", "rim"} & set(self.surfaces)
        count, loads = int(np.prod(self.plate.shape)), {}
        for name in names:
            loads[name] = sum((s.load(1.0)[:count] for s in self.surfaces[name]), np.zeros(count))
        return {name: np.maximum(load, 0).reshape(self.plate.shape) for name, load in loads.items()}

    def _plate_solver(
        self, ratio: float, slopes: Weights, storage: float, free: Mask, members: list[_Member]
    ) -> Function:
        x, area = self.stack.x, float(self.plate.mass.sum())
        losses = sum((slopes.get(name, 0.0) * areas for name, areas in self._areas.items()), np.zeros(self.plate.shape))
        top = (losses[:, -1].sum() + sum(len(member.tile.nodes) * member.stiffness.sum() for member in members)) / area
        sheet = self.copies * ratio * x[-1] * np.array(self.k[1:])
        blocks = [member.springs(tuple(sheet), area**0.5) for member in members]
        springs = sparse.block_diag(
            [sparse.kron(sparse.eye_array(len(m.tile.nodes)), b) for m, b in zip(members, blocks)]
        )
        springs, bottom = sparse.csr_array(self._tie.T @ springs), losses[:, 0].sum() / area

        def modes(conductance: float) -> ThicknessModes:
            return ThicknessModes.of(self.plate, ratio, storage, (conductance, max(top, 0)))

        inside, patch = free[:, 1], ~free[:, 0] & free[:, 1]
        firmest = np.inf
        if not patch.any() and slopes.get("base", 0) * x[-1] > AS_HELD * ratio * self.k[0]:
            patch, firmest = np.isin(np.arange(len(free)), self.nodes("base") // len(x)), self.copies * slopes["base"]
        if not patch.any():
            return modes(bottom).solver(inside, losses, springs)
        held, beside = modes(firmest).solver(inside, losses, springs), inside & ~patch
        if not beside.any():
            return held
        # Additive Schwarz, M⁻¹ = A₁⁻¹ + A₂⁻¹, on two overlapping subspaces that each have modes: the fields that are
        # zero on all the bottom, and those that are zero all through the patch. Any field is a sum of the two.
        loose = modes(losses[beside, 0].sum() / area).of_bottom().solver(beside, losses, springs)
        return lambda load: held(load) + loose(load)

    def inverse(self, ratios: Weights, slopes: Weights, free: Mask, storage: Weights | None = None) -> Inverse:
        tiles, count = self.stack.members, int(np.prod(self.plate.shape))
        glue = self.copies * sum(slopes[name] for name in self.joints)

        def condensed(index: int) -> _Member:
            matrix = self.members[index].matrix(ratios, slopes, storage)
            return _Member.of(tiles[index], matrix, free, glue, 1 / len(tiles) ** 0.8)

        members = in_parallel(condensed, range(len(tiles)), are_large(tiles))
        in_plate = free[:count].reshape(self.plate.shape)
        plate = self._plate_solver(ratios["plate"], slopes, (storage or {}).get("plate", 0.0), in_plate, members)
        ends = np.cumsum([len(tile.nodes) * len(tile.border) for tile in tiles])[:-1]

        def precondition(load: Floats) -> Floats:
            states, passed = zip(*(member.down(load) for member in members))
            result = load.copy()
            self._top(result)[:] += self._tie.T @ np.concatenate([heat.ravel() for heat in passed])
            result[:count] = plate(result[:count].reshape(self.plate.shape)).ravel()
            for member, state, tops in zip(members, states, np.split(self._tie @ self._top(result), ends)):
                result[member.tile.nodes] = member.up(state, tops.reshape(len(member.tile.nodes), -1))
            return result

        product = partial(self._product, ratios, slopes, storage or {}, free)
        return Inverse(
            precondition, lambda load: conjugate_gradients(product, precondition, self.gathered(load * free), ACCURACY)
        )

    def _product(self, ratios: Weights, slopes: Weights, storage: Weights, free: Mask, field: Floats) -> Floats:
        total: Any = sum(ratios[name] * (term @ field) for name, term in self.conduction.items())
        for name, parts in self.surfaces.items():
            total += sum(s.load(slopes[name] * s.at_points(field)) for s in parts) if slopes.get(name) else 0.0
        total += sum(slopes[name] * (joint @ field) for name, joint in self.joints.items())
        total += sum(rate * (self.content[name] @ field) for name, rate in storage.items())
        return np.asarray(self.gathered(total) * free)


def stacked_system(
    mesh: VolumeMesh, k: Conductivities, joint: str | None, plain: Callable[[VolumeMesh], System]
) -> StackedSystem:
    """The system of a stack, whose members are glued on if it has a `joint`. `plain` assembles any mesh."""
    stack, size, copies = mesh.stack, len(mesh.points), mesh.symmetry.copies
    assert stack is not None
    tiles, plate = stack.members, Plate.of(stack.plan, stack.quads, stack.x, k["plate"], copies)
    members = in_parallel(lambda tile: plain(replace(tile.mesh, joints=())), tiles, are_large(tiles))
    terms = {
        "plate": _PlateTerm(plate, plate.product, plate.flow),
        "pins": TiledConduction(size, [(tile, system.conduction["pins"]) for tile, system in zip(tiles, members)]),
    }

    def content_of(region: str) -> Any:
        if region == "plate":
            return _PlateTerm(plate, plate.content, plate.content)
        return TiledContent(size, [(tile, system.content["pins"]) for tile, system in zip(tiles, members)])

    joints = {}
    if joint:
        roots = np.vstack([tile.nodes.take(tile.mesh.joints[0].nodes, axis=1).reshape(-1, 9) for tile in tiles])
        jump = sparse.diags_array(np.diff(stack.tie.indptr).clip(max=1).astype(float)) - stack.tie
        joints[joint] = Joint(surfaces(mesh, copies, [Block(joint, "quad", roots)])[joint], sparse.csr_array(jump))
    return StackedSystem(
        size,
        terms,
        surfaces(mesh, copies),
        content_of=content_of,
        joints=joints,
        stack=stack,
        plate=plate,
        members=members,
        k=tuple(k["plate"]),
        copies=copies,
    )
