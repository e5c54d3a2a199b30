"""fem3d: 3D heat conduction in fins and heat sinks, with the error and the 1D answer beside it.

The names in `__all__`, and those of `fem3d.theory`, are the public interface. Each is imported on
first use, so `import fem3d` is instant.
"""

from importlib import import_module
from typing import Any

from fem3d.loading import no_collection as _no_collection

__version__ = "0.1.0"

_HOMES = {
    "errors": "Fem3dError InputError SolveError",
    "case.case": "Case",
    "case.conditions": "Ambient Base Boundary",
    "case.shapes.annular": "Annular",
    "case.shapes.cone": "Cone",
    "case.shapes.cylinder": "Cylinder",
    "case.shapes.spine": "Spine",
    "case.shapes.square": "Square",
    "case.shapes.straight": "Straight",
    "case.shapes.file": "File",
    "case.load": "example load_case",
    "case.loads": "Contact Source Transient",
    "case.materials": "Material Region",
    "case.settings": "Mesh Output Solver",
    "case.shapes.finned_tube": "FinnedTube",
    "case.shapes.pin_array": "PinArray",
    "case.shapes.plate_fin": "PlateFin",
    "results.result": "Result",
    "analysis.solve": "solve",
    "analysis.export": "mesh",
    "analysis.handover": "to_skfem",
    "workflows.reproduction": "reproduce",
    "workflows.convergence": "converge",
    "workflows.fitting": "fit",
    "workflows.inspection": "inspect",
    "workflows.optimization": "optimize",
    "workflows.reduction": "reduce",
    "workflows.sweeping": "sweep",
    "workflows.transients": "transient",
    "output.window": "view",
    "web.server": "serve",
    "theory.gci": "grid_convergence",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = sorted([*_MODULES, "theory"])


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module("fem3d.theory")
    if name not in _MODULES:
        raise AttributeError(f"module 'fem3d' has no attribute {name!r}")
    with _no_collection():
        return getattr(import_module(f"fem3d.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
