"""`view`: a result in an interactive window."""

import os
import sys
from pathlib import Path

from fem3d.aliases import Progress, silent
from fem3d.analysis.solve import solve
from fem3d.case.case import Case
from fem3d.case.load import CaseLike, load_case
from fem3d.errors import SolveError
from fem3d.output.document import Degrees
from fem3d.results.result import Result


def view(source: CaseLike | Result, *, progress: Progress = silent) -> None:
    """Show a result, a case, or the field saved in an output folder. Returns when the window closes."""
    case = source.case if isinstance(source, Result) else load_case(source)
    has_screen = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "PYVISTA_OFF_SCREEN"))
    if sys.platform == "linux" and not has_screen:
        raise SolveError(
            "There is no display to open a window on. `fem3d solve CASE --out DIR` draws pictures without one."
        )
    import pyvista

    from fem3d.output.render import COLOUR_MAP

    if not isinstance(source, Case | Result) and (Path(source) / "field.vtu").is_file():
        grid = pyvista.read(Path(source) / "field.vtu")
    else:
        grid = (source if isinstance(source, Result) else solve(case, progress=progress)).to_pyvista()
    degrees = Degrees(case.output.temperature_unit)
    label = f"temperature, {degrees.symbol}"
    grid.point_data[label] = degrees.value(grid.point_data["temperature"])
    plotter = pyvista.Plotter(title="fem3d")
    skin = grid.extract_surface(nonlinear_subdivision=2 if grid.n_cells < 100_000 else 1, algorithm="dataset_surface")
    plotter.add_mesh(skin, scalars=label, cmap=COLOUR_MAP, ambient=0.35, scalar_bar_args={"fmt": "%.5g"})
    plotter.add_axes()
    progress("the window is open; close it to finish")
    plotter.show()
