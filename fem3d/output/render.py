"""Rendering with PyVista. It runs in a child process, because VTK crashes where it finds no graphics driver."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fem3d.aliases import Floats
from fem3d.cells.mesh import Block
from fem3d.cells.reference import reference
from fem3d.cells.skin import flat_pieces
from fem3d.child import ChildError, in_child
from fem3d.errors import SolveError
from fem3d.system import graphics_hint

COLOUR_MAP = "turbo"
Direction = tuple[float, float, float]


@dataclass(frozen=True)
class Skin:
    """Faces of one kind, with `points` (faces, n, 3) and either `values` (faces, n) or one colour."""

    kind: str
    order: int
    points: Floats
    values: Floats | None = None
    colour: str = "#c9d3df"


@dataclass(frozen=True)
class Cut:
    """The plane z = `at`, with the cells that it passes through. What lies beyond it in z is cut away."""

    at: float
    points: Floats
    order: int
    cells: tuple[Block, ...]
    values: Floats


@dataclass(frozen=True)
class Scene:
    """Skins seen from the direction `eye`. `limits` are the ends of the colour scale."""

    skins: list[Skin]
    eye: Direction
    up: Direction
    limits: tuple[float, float] = (0.0, 1.0)
    edges: bool = False
    lit: bool = True
    cut: Cut | None = None
    size: tuple[int, int] = (1700, 1200)

    @property
    def axes(self) -> Floats:
        """The unit vectors to the picture's right, to its top and toward the eye."""
        right = np.cross(self.up, self.eye)
        return np.array([v / np.linalg.norm(v) for v in (right, np.cross(self.eye, right), np.array(self.eye, float))])


def _surface(skin: Skin, total: int) -> Any:
    """A skin as flat pieces, small enough to show its curvature and its field."""
    import pyvista

    parts = 1 if skin.order == 1 else int(np.clip(np.sqrt(40_000 / total), 2, 8))
    basis = reference(skin.kind, skin.order).values(reference(skin.kind, parts).nodes)
    faces = (flat_pieces(skin.kind, parts) + len(basis) * np.arange(len(skin.points))[:, None, None]).reshape(-1, 3)
    surface = pyvista.PolyData.from_regular_faces((basis @ skin.points).reshape(-1, 3), faces)
    if skin.values is not None:
        surface.point_data["temperature"] = (skin.values @ basis.T).ravel()
    return surface


def _edges(skin: Skin) -> Any:
    import pyvista

    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 1)] if skin.kind == "quad" else [(0, 0), (1, 0), (0, 1)])
    steps = np.linspace(0, 1, 4 if skin.order > 1 and len(skin.points) < 60_000 else 1, endpoint=False)[:, None]
    ring = np.vstack([a + steps * (b - a) for a, b in zip(corners, np.roll(corners, -1, axis=0))])
    points = reference(skin.kind, skin.order).values(ring) @ skin.points
    loops = np.arange(points[..., 0].size).reshape(points.shape[:2])
    lines = np.column_stack([np.full(len(loops), len(ring) + 1), loops, loops[:, 0]])
    return pyvista.PolyData(points.reshape(-1, 3), lines=lines.ravel())


def _draw(plotter: Any, scene: Scene) -> None:
    from fem3d.output.grids import volume_grid

    style = {
        "show_scalar_bar": False,
        "cmap": COLOUR_MAP,
        "clim": scene.limits,
        "ambient": 0.45,
        "diffuse": 0.6,
        "render": False,
    }
    total = sum(len(skin.points) for skin in scene.skins)
    for skin in scene.skins:
        surface = _surface(skin, total)
        surface = surface.clip("z", origin=(0, 0, scene.cut.at)) if scene.cut else surface
        if surface.n_cells:
            plotter.add_mesh(surface, color=skin.colour if skin.values is None else None, lighting=scene.lit, **style)
        if scene.edges:
            plotter.add_mesh(_edges(skin), color="#22303f", line_width=2, lighting=False, render=False)
    if cut := scene.cut:
        face = volume_grid(cut.points, cut.order, cut.cells, cut.values).slice("z", origin=(0, 0, cut.at))
        plotter.add_mesh(face, lighting=False, **style)


def _frame(plotter: Any, scene: Scene) -> None:
    """Aim the camera so that the scene fills the window."""
    points = np.vstack([skin.points.reshape(-1, 3) for skin in scene.skins])
    axes = scene.axes
    low, high = (points @ axes.T).min(axis=0), (points @ axes.T).max(axis=0)
    centre, extent = (low + high) / 2 @ axes, high - low
    plotter.camera_position = [centre + 3 * extent.max() * axes[2], centre, axes[1]]
    plotter.camera.parallel_scale = 0.52 * max(extent[1], extent[0] * scene.size[1] / scene.size[0])
    plotter.reset_camera_clipping_range()


def draw_scenes(scenes: list[Scene]) -> list[Floats]:
    """The child's side: an image of each scene, trimmed to what it shows."""
    import pyvista

    plotter, images = pyvista.Plotter(off_screen=True), []
    plotter.disable_anti_aliasing()  # slow in software, and the images are scaled down anyway
    plotter.enable_parallel_projection()
    for scene in scenes:
        plotter.clear_actors()
        plotter.window_size = list(scene.size)
        plotter.set_background("white")
        _draw(plotter, scene)
        _frame(plotter, scene)
        plotter.render()
        image = np.array(plotter.screenshot(return_img=True))[..., :3]
        rows, columns = np.nonzero((image < 250).any(axis=2))
        images.append(image[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1] if len(rows) else image)
    plotter.close()  # the process stays up
    return images


def render(scenes: list[Scene]) -> list[Floats]:
    """An RGB image of each scene."""
    try:
        return list(in_child(f"{__name__}:draw_scenes", scenes))
    except ChildError as error:
        raise SolveError(
            f"The 3D pictures could not be rendered, since VTK failed: {error}. The numbers are saved. "
            + graphics_hint()
        ) from None
