"""The work that the page asks for. It runs in a worker, so that it can be stopped and a crash is only an error."""

import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import fem3d
from fem3d.aliases import Progress, silent
from fem3d.case.case import Case
from fem3d.case.load import parsed
from fem3d.case.shapes.file import File
from fem3d.case.shapes.shape import SHAPES, Shape
from fem3d.errors import Fem3dError, InputError, SolveError
from fem3d.output.commands.keys import Shown
from fem3d.output.commands.solve import profile
from fem3d.output.commands.sweep import document as sweep_document
from fem3d.output.commands.sweep import headline
from fem3d.output.document import Degrees, figure
from fem3d.output.report import REPORT
from fem3d.output.solve_text import result_document
from fem3d.results.record import plain
from fem3d.results.result import Result
from fem3d.web import scene
from fem3d.web.entries import Keys

Reply = dict[str, Any]
SECTIONS = 25  # along the fin, which is smooth in a small plot
CURVES = ("max_temperature", "resistance", "tip_temperature", "efficiency", "mass")  # besides the headline


def _along(result: Result) -> Reply:
    """3D against 1D along the fin."""
    degrees, sections = Degrees(result.case.output.temperature_unit), profile(result, SECTIONS)
    columns = {
        key: [None if section[key] is None else degrees.value(section[key]) for section in sections]
        for key in ("min", "max", "mean", "one_d")
    }
    across = "radius, mm" if result.case.geometry.radial else "x, mm"
    return columns | {"x": [1e3 * section.x for section in sections], "across": across, "unit": degrees.symbol}


@dataclass
class Jobs:
    """Each takes a case's keys with real paths. The last result is kept for its report."""

    progress: Progress
    last: Result | None = None

    def _result(self, keys: Keys) -> Result:
        case = Case.from_dict(keys, typed=True)
        if self.last is None or self.last.case != case:
            self.last = None  # its memory is freed first
            self.last = fem3d.solve(case, progress=self.progress)
        return self.last

    def solve(self, keys: Keys) -> Reply:
        result = self._result(keys)
        document, (solid, drawn) = result_document(result), scene.temperatures(result)
        words = {key: getattr(document, key) for key in ("title", "subtitle", "findings", "warnings")}
        figures = [asdict(shown) for shown in document.figures]
        answer = {"figures": figures, "converged": result.converged, "along": _along(result), "scene": drawn}
        return dict(plain(words | answer), doubt=document.doubt, solid=solid)

    def report(self, keys: Keys) -> Reply:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            self._result(keys).save(folder, progress=self.progress)
            return {"page": (Path(folder) / REPORT).read_text("utf-8")}

    def curve(self, keys: Keys, key: str, values: str) -> Reply:
        study = fem3d.sweep(Case.from_dict(keys, typed=True), {key: values}, progress=self.progress)
        good, across = [row for row in study.rows if row["status"] == "ok"], Shown.of(study.varied[0], study.case)
        if not good:
            raise InputError(study.rows[0]["reason"])
        curves = []
        for name in dict.fromkeys((headline(study), *CURVES)):
            up = Shown.of(name, study.case)
            if all(row.get(name) is not None for row in good):
                curves.append({"label": up.label.replace("_", " "), "y": [up.value(row[name]) for row in good]})
        warnings = sweep_document(study).warnings
        x = [across.value(row[across.key]) for row in good]
        return dict(plain({"across": across.label, "x": x, "curves": curves, "warnings": warnings}))

    def faces(self, keys: Keys) -> Reply:
        """A file's faces to pick from, the largest first; and a case to start from."""
        shape = File.from_dict({key: value for key, value in keys["geometry"].items() if key != "shape"})
        self.progress("reading the part")
        inspection = fem3d.inspect(shape.path, shape.unit, shape.leave_out or ())
        shown = inspection._part.surfaces
        names = [name for name, surface in inspection.surfaces.items() if name in shown and surface["centre"]]
        names.sort(key=lambda name: (-inspection.surfaces[name]["area"], not inspection.surfaces[name]["numbered"]))

        def described(surface: dict[str, Any]) -> str:
            centre = ", ".join(figure(value, 3, 1e3) for value in surface["centre"])
            return f"{figure(surface['area'], 4, 1e6)} mm² at ({centre}) mm"

        listed = [{"name": name, "about": described(inspection.surfaces[name])} for name in names]
        drawn, starter = scene.faces(inspection._part, names), parsed(inspection.case_file)[0]
        return dict(plain({"faces": listed, "scene": drawn, "starter": starter, "warnings": inspection.warnings}))


_JOBS = Jobs(silent)


def run(name: str, keys: Keys, arguments: list[Any], shapes: dict[str, type[Shape]], progress: Progress) -> Reply:
    """One job, on a case that may name some of the user's own `shapes`."""
    SHAPES.update(shapes)
    _JOBS.progress = progress
    progress("starting")
    try:
        return dict(getattr(_JOBS, name)(keys, *arguments))
    except Fem3dError:
        raise
    except Exception as error:
        raise SolveError(f"an unexpected fault: {type(error).__name__}: {error}.") from None
