"""A transient's field as a series of files for ParaView."""

import re
import tempfile
from pathlib import Path

import numpy as np

from fem3d.aliases import Floats, Progress
from fem3d.cells.quality import cells_right_way_out
from fem3d.geometry.formats.vtk_io import write_field
from fem3d.output.report import Report
from fem3d.unsteady.run import Run

COLLECTION = "series.pvd"
MAX_FRAMES, LEAST_FRAMES = 60, 6
MAX_NODES = 3_000_000  # in all the frames together, which then take about 100 MB
FRAMES = tuple(f"series-{n:02}.vtu" for n in range(MAX_FRAMES + 1))
_TEMPERATURE = re.compile(r'<DataArray[^>]*Name="temperature".*?</DataArray>', re.DOTALL)


def write_series(report: Report, run: Run, shown: Floats, peak: float, progress: Progress) -> None:
    """The whole part at some of the times `shown`, and at the time of the `peak`."""
    mesh, origin = cells_right_way_out(run.model.mesh).whole()
    count, order = int(np.clip(MAX_NODES // len(origin), LEAST_FRAMES, MAX_FRAMES)), np.argsort(shown)
    picked = order[np.unique(np.linspace(0, len(shown) - 1, count).round().astype(int))]
    frames = {peak: peak} | dict(zip(shown[picked].tolist(), run.request.times[picked].tolist()))
    # Packing the mesh is the slow part, so it is done once.
    with tempfile.TemporaryDirectory(prefix="fem3d-", ignore_cleanup_errors=True) as folder:
        write_field(mesh, np.zeros(len(origin)), Path(folder) / "frame.vtu")
        before, after = _TEMPERATURE.split((Path(folder) / "frame.vtu").read_text("utf-8"), 1)
    entries: list[str] = []
    for name, (time, within) in zip(FRAMES, sorted(frames.items())):
        progress(f"{len(entries)} of {len(frames)} frames")
        kelvin = run.model.problem.datum + run.history.theta(np.array([within]))[0]
        values = " ".join(np.array(list(map(str, kelvin.round(5).tolist())), object)[origin])
        array = f'<DataArray type="Float64" Name="temperature" format="ascii">{values}</DataArray>'
        report.text(name, before + array + after)
        entries.append(f'<DataSet timestep="{time!r}" file="{name}"/>\n')
    head = '<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n<Collection>\n'
    report.text(COLLECTION, f"{head}{''.join(entries)}</Collection>\n</VTKFile>\n")
