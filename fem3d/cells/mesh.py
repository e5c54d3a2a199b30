"""The mesh: points, cells by region, faces by boundary, and the symmetry that completes the part."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fem3d.aliases import Floats, Ints
from fem3d.case.loads import Outline
from fem3d.cells.reference import Reference, quadratic_pieces, reference
from fem3d.errors import SolveError

if TYPE_CHECKING:
    from scipy import sparse


class TangledError(SolveError):
    """A mesh has a cell that is folded or flat."""


@dataclass(frozen=True)
class Block:
    """Cells of one kind in one region, or faces of one kind on one boundary. `nodes` is (count, n)."""

    name: str
    kind: str
    nodes: Ints


@dataclass(frozen=True)
class Symmetry:
    """How the meshed piece makes the whole part.

    It is mirrored in each of `planes` in turn, and then repeated along x. A plane holds the x axis
    and is given by the (y, z) of its normal, which points toward the piece.
    """

    planes: tuple[tuple[float, float], ...] = ()
    repeats: int = 1
    pitch: float = 0.0

    @classmethod
    def mirrors(cls, y: bool, z: bool) -> "Symmetry":
        return cls(((1.0, 0.0),) * y + ((0.0, 1.0),) * z)

    @classmethod
    def wedge(cls, sectors: int) -> "Symmetry":
        """For the sector that starts on the y axis. `sectors` is a power of two, at least four."""
        angles = 2 * np.pi / sectors * 2 ** np.arange(int(np.log2(sectors)) - 2)
        return cls((*((np.sin(a), -np.cos(a)) for a in angles), (1.0, 0.0), (0.0, 1.0)))

    @property
    def is_wedge(self) -> bool:
        """Whether the piece is a thin wedge of a round fin, which is refined along it and across it, but not around."""
        return len(self.planes) > 2

    @property
    def copies(self) -> int:
        return int(2 ** len(self.planes) * self.repeats)

    def fold_x(self, x: Floats) -> Floats:
        return x - self.pitch * np.clip(np.floor(x / self.pitch), 0, self.repeats - 1) if self.pitch else x

    def placings(self) -> Floats:
        """For each copy of the piece, the matrix (3, 4) that takes [x, y, z, 1] there."""
        turns = np.eye(3, 4)[None]
        for normal in (np.append(0, plane) for plane in self.planes):
            turns = np.vstack([turns, (np.eye(3) - 2 * np.outer(normal, normal)) @ turns])
        step = np.zeros((3, 4))
        step[0, 3] = self.pitch
        return np.vstack([turns + n * step for n in range(self.repeats)])

    def images(self, triangles: Floats) -> Floats:
        """Triangles of the piece, (n, 3, 3), and then all their images, each turning as they do."""
        for normal in (np.append(0, plane) for plane in self.planes):
            mirrored = triangles - 2 * (triangles @ normal)[..., None] * normal
            triangles = np.vstack([triangles, mirrored[:, ::-1]])
        return np.vstack([triangles + np.array([n * self.pitch, 0, 0]) for n in range(self.repeats)])

    def fold(self, points: Floats) -> Floats:
        """The points of the piece that match points of the whole part."""
        folded = np.column_stack([self.fold_x(points[:, 0]), points[:, 1:]])
        for normal in map(np.array, reversed(self.planes)):
            folded[:, 1:] -= 2 * np.minimum(folded[:, 1:] @ normal, 0)[:, None] * normal
        return folded


@dataclass(frozen=True)
class Tile:
    """A piece of mesh that recurs. `nodes` is (copies, the piece's nodes).

    Only its `border` nodes touch other tiles, or boundaries that are not among the piece's own faces.
    """

    mesh: "VolumeMesh"
    nodes: Ints
    border: Ints


@dataclass(frozen=True)
class Lattice:
    """The nodes of a one-block mesh as a 3D array, with the sweep's own coordinate along each axis.

    In a box, those axes are x, y and z, and the nodes are numbered in the array's order.
    """

    nodes: Ints
    axes: tuple[Floats, Floats, Floats]
    is_box: bool = False
    is_round: bool = False  # the last axis is an angle


@dataclass(frozen=True)
class Patch:
    """A boundary that is drawn on the faces in one plane, without regard to their edges.

    The plane lies at `level` along an `axis`. The outline's coordinates are the other two, in rising order.
    """

    name: str
    axis: int
    level: float
    outline: Outline

    def flat(self, points: Floats) -> Floats:
        return np.delete(points, self.axis, axis=-1)


@dataclass(frozen=True)
class Stack:
    """A sink as a plate, and members that stand on it with nodes of their own.

    The plate's nodes come first, as an array (nodes of the `plan`, levels at `x`). Each of `members` has its
    root as its border. `tie` gives the plate's values at those roots: (all nodes, all nodes).
    """

    plan: Floats
    quads: Ints
    x: Floats
    members: tuple[Tile, ...]
    tie: "sparse.csr_array"


@dataclass(frozen=True)
class VolumeMesh:
    """A mesh in metres.

    Sections lie at constant x, or at constant radius if `radial`. In a `layered` mesh, the first
    axis of each hexahedron crosses them and the other two lie in them. A `graded` mesh has cells too
    long and thin for multigrid, and a `cusped` one has some that are flatter still.
    Hexahedra may repeat nodes, to close on an axis or a sharp tip. Where two regions have nodes of their own,
    `joints` holds the faces of one, and `twins` the same faces of the other.
    """

    points: Floats
    order: int
    cells: tuple[Block, ...]
    faces: tuple[Block, ...]
    symmetry: Symmetry = Symmetry()
    radial: bool = False
    layered: bool = False
    graded: bool = False
    cusped: bool = False
    tiles: tuple[Tile, ...] = ()
    lattice: Lattice | None = None
    stack: Stack | None = None
    patches: tuple[Patch, ...] = ()
    joints: tuple[Block, ...] = ()
    twins: tuple[Block, ...] = ()

    def reference(self, block: Block) -> Reference:
        return reference(block.kind, self.order)

    @property
    def cell_count(self) -> int:
        return sum(len(block.nodes) for block in self.cells)

    @property
    def regions(self) -> list[str]:
        return list(dict.fromkeys(block.name for block in self.cells))

    @property
    def boundaries(self) -> list[str]:
        return list(dict.fromkeys(block.name for block in self.faces))

    @cached_property
    def along(self) -> Floats:
        """The section coordinate of each node."""
        return np.hypot(*self.points[:, 1:].T) if self.radial else np.ascontiguousarray(self.points[:, 0])

    @property
    def blocks(self) -> tuple[Block, ...]:
        return *self.cells, *self.faces, *self.joints, *self.twins

    def with_nodes(self, nodes: Callable[[Block], Ints]) -> "VolumeMesh":
        """With other nodes in each of `blocks`, which are visited in order. Any structure is lost."""

        def changed(blocks: tuple[Block, ...]) -> tuple[Block, ...]:
            return tuple(replace(block, nodes=nodes(block)) for block in blocks)

        cells, faces, joints, twins = map(changed, (self.cells, self.faces, self.joints, self.twins))
        return replace(self, cells=cells, faces=faces, joints=joints, twins=twins, tiles=(), lattice=None, stack=None)

    def renamed(self, old: str, new: str) -> "VolumeMesh":
        """With one boundary's faces added to another."""
        if old not in self.boundaries:
            return self
        faces = merged(replace(block, name=new) if block.name == old else block for block in self.faces)
        tiles = tuple(replace(tile, mesh=tile.mesh.renamed(old, new)) for tile in self.tiles)
        return replace(self, faces=faces, tiles=tiles)

    def renumbered(self, number: Ints, points: Floats) -> "VolumeMesh":
        """The same cells and faces with node n called number[n]."""
        return replace(self.with_nodes(lambda block: number[block.nodes]), points=points)

    def compacted(self) -> "VolumeMesh":
        """Without the nodes that no cell uses."""
        used = np.zeros(len(self.points), bool)
        for block in self.cells:
            used[block.nodes] = True
        return self.renumbered((np.cumsum(used) - 1).astype(np.int32), self.points[used])

    def welded(self) -> "VolumeMesh":
        """With one node for all those at one place, as there are at a sharp tip."""
        points, number = np.unique(self.points + 0.0, axis=0, return_inverse=True)
        return self if len(points) == len(self.points) else self.renumbered(number.ravel(), points)

    def linear(self) -> "VolumeMesh":
        """The mesh of the cells' corners."""
        return replace(self.with_nodes(lambda b: b.nodes[:, self.reference(b).corners]), order=1).compacted()

    def whole(self, with_cells: bool = True) -> tuple["VolumeMesh", Ints]:
        """The whole part, and for each of its nodes the matching node of this mesh.

        No file or picture takes quartic cells, so each becomes eight quadratic ones on the same nodes.
        """
        if self.order == 4:
            return replace(self.with_nodes(_quadratic_pieces), order=2).whole(with_cells)
        mesh = replace(self, cells=self.cells * with_cells, symmetry=Symmetry(), tiles=(), lattice=None)
        origin = np.arange(len(self.points))
        for normal in map(np.array, self.symmetry.planes):
            points = mesh.points
            height = points[:, 1:] @ normal
            off = np.abs(height) > 1e-13 * np.abs(points[:, 1:]) @ np.abs(normal)
            number = np.where(off, len(points) + np.cumsum(off) - 1, np.arange(len(points))).astype(np.int32)
            images = points[off] - 2 * height[off, None] * np.append(0, normal)
            if normal.all():  # a slanting mirror leaves rounding in the images that lie on the axes' planes
                images[:, 1:][np.abs(images[:, 1:]) < 1e-13 * np.hypot(*images[:, 1:].T)[:, None]] = 0
            mesh = mesh._with_copies([number], np.vstack([points, images]), flip=True)
            origin = np.append(origin, origin[off])
        if (repeats := self.symmetry.repeats) > 1:
            numbers = np.arange(repeats * len(origin), dtype=np.int32).reshape(repeats, -1)
            moves = np.arange(repeats)[:, None, None] * np.array([self.symmetry.pitch, 0, 0])
            mesh = mesh._with_copies(numbers[1:], (mesh.points + moves).reshape(-1, 3), flip=False)
            origin = np.tile(origin, repeats)
        return mesh, origin

    def unfolded(self, planes: Iterable[tuple[float, float]]) -> "VolumeMesh":
        """With its mirror images in those of some planes that it has, which are then no mirrors any more."""
        broken = tuple(plane for plane in self.symmetry.planes if plane in planes)
        if not broken:
            return self
        kept = tuple(plane for plane in self.symmetry.planes if plane not in broken)
        mesh = replace(self, symmetry=Symmetry(broken)).whole()[0]
        return replace(mesh, symmetry=replace(self.symmetry, planes=kept))

    def _with_copies(self, numbers: Iterable[Ints], points: Floats, flip: bool) -> "VolumeMesh":
        def extended(block: Block) -> Ints:
            nodes = block.nodes[:, self.reference(block).flipped] if flip else block.nodes
            return np.vstack([block.nodes, *(number[nodes] for number in numbers)])

        return replace(self.with_nodes(extended), points=points)


def _quadratic_pieces(block: Block) -> Ints:
    pieces = quadratic_pieces(block.kind)
    return np.asarray(block.nodes[:, pieces].reshape(-1, pieces.shape[1]))


def merged(blocks: Iterable[Block]) -> tuple[Block, ...]:
    """One block for each name and kind, without the empty ones."""
    groups: dict[tuple[str, str], list[Ints]] = {}
    for block in blocks:
        if len(block.nodes):
            groups.setdefault((block.name, block.kind), []).append(block.nodes)
    return tuple(Block(*key, np.vstack(parts, dtype=np.int32, casting="unsafe")) for key, parts in groups.items())


def coincident(points: Floats, tolerance: float) -> tuple[Ints, Ints]:
    """Number the points so that those within `tolerance` share a number; and one point for each number."""
    from scipy.spatial import KDTree

    first = np.arange(len(points))
    pairs = KDTree(points, balanced_tree=False).query_pairs(tolerance, output_type="ndarray")
    np.minimum.at(first, pairs[:, 1], pairs[:, 0])
    kept, number = np.unique(first[first], return_inverse=True)
    return number, kept
