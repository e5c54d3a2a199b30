"""Running OpenFOAM's Boussinesq solver on a grid, some iterations at a time.

Its temperature is the excess over the ambient. Between runs the wall's excess and the fluid's
properties may change.
"""

import os
import re
import shutil
import signal
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from fem3d.air.flow.domain import Domain
from fem3d.air.flow.foam_files import nonuniform, read_field, write, write_mesh
from fem3d.air.flow.grid import INLET, MIRROR, OPEN, OUTLET, SLIP, WALL, Grid
from fem3d.aliases import Floats, Mask
from fem3d.child import run_program
from fem3d.errors import SolveError
from fem3d.system import openfoam_hint
from fem3d.theory.fluids import Fluid

SOLVER = "buoyantBoussinesqSimpleFoam"
DEBIAN_HOME = "/usr/share/openfoam"
OLDEST = 1912  # the openfoam.com release that these dictionaries are written for

_SCHEMES = """
ddtSchemes {default steadyState;}
gradSchemes {default Gauss linear;}
divSchemes {
    default Gauss linear;
    div(phi,U) bounded Gauss linearUpwind grad(U);
    div(phi,T) bounded Gauss limitedLinear 1;
}
laplacianSchemes {default Gauss linear orthogonal;}
interpolationSchemes {default linear;}
snGradSchemes {default orthogonal;}
"""
# Each iteration's systems are solved only roughly, since the next changes them. But the pressure must keep up
# with the buoyancy, most of which it cancels, or a tall part's flow rings.
_SOLUTION = """
solvers {
    p_rgh {solver GAMG; smoother DICGaussSeidel; tolerance 1e-12; relTol 0.01; maxIter 30;}
    "(U|T)" {solver PBiCGStab; preconditioner DILU; tolerance 1e-12; relTol 0.1; maxIter 20;}
}
SIMPLE {nNonOrthogonalCorrectors 0; pRefCell 0; pRefValue 0;}
"""
# The relaxation of the pressure, the velocity and the temperature, and that for a second try
BRISK, CAUTIOUS = (0.7, 0.5, 0.97), (0.5, 0.3, 0.85)

_DIMENSIONS = {"T": "0 0 0 1", "U": "0 1 -1 0", "p_rgh": "0 2 -2 0", "alphat": "0 2 -1 0"}
_NO_FLOW = {"T": "zeroGradient", "U": "noSlip", "p_rgh": "fixedFluxPressure; rho rhok"}
_FRESH = "inletOutlet; inletValue uniform 0"  # fluid that enters is at the ambient's temperature
# Where the fluid leaves, it meets the still fluid's own pressure. With p_rgh = 0 there, a warm plume would meet a
# false back pressure, and never settle.
_CONDITIONS = {
    "part": _NO_FLOW,
    "blocked": _NO_FLOW,
    WALL: _NO_FLOW,
    OPEN: {"T": _FRESH, "U": "pressureInletOutletVelocity", "p_rgh": "prghTotalPressure; rho rhok; p0 "},
    INLET: _NO_FLOW | {"T": "fixedValue", "U": "fixedValue"},
    OUTLET: {"T": _FRESH, "U": "inletOutlet; inletValue uniform (0 0 0)", "p_rgh": "prghPressure; rho rhok; p "},
}


class DivergedError(SolveError):
    """The flow's iteration blew up."""


@dataclass(frozen=True)
class Fields:
    """In each fluid cell: the excess, the velocity, and the solver's p_rgh, which is a pressure over the density."""

    theta: Floats
    velocity: Floats
    pressure: Floats


def _environment(program: str) -> dict[str, str]:
    """OpenFOAM must be told which folder holds its etc/controlDict: the user's, or else one near the program."""
    named, above = os.environ.get("WM_PROJECT_DIR"), Path(program).resolve().parents
    homes = [named, *(folder / rest for folder in above for rest in ("", "share/openfoam"))]
    installed = (str(home) for home in homes if home and os.path.isfile(Path(home, "etc", "controlDict")))
    return os.environ | {"WM_PROJECT_DIR": next(installed, named or DEBIAN_HOME)}


def _complaint(status: int, output: bytes, errors: bytes) -> str:
    """What a program that failed said of it."""
    said = " ".join((output[-2000:] + errors).decode(errors="replace").split())
    last_words = " ".join(errors.decode(errors="replace").split())
    return (said.partition("FATAL")[2].strip() or last_words)[:300] or f"exit status {status}"


@cache
def _check_version(program: str) -> None:
    status, output, errors = run_program([program, "-help"], env=_environment(program))
    version = re.search(rb"Using: OpenFOAM\D*(\d+)", output)
    if status and not version:
        raise SolveError(
            f'h = "computed" needs OpenFOAM, and {program} does not start: {_complaint(status, output, errors)}. '
            "Activate its environment, or source its etc/bashrc."
        )
    if not version or int(version[1]) < OLDEST:
        described = f"version {int(version[1])}" if version else "a version that it cannot tell"
        raise SolveError(
            f'h = "computed" needs OpenFOAM {OLDEST} or later from openfoam.com, and found {described} at {program}. '
            + openfoam_hint()
        )


def solver_program() -> str:
    """The path of OpenFOAM's solver, or an error that says how to get it.

    A conda environment that is not activated has it beside Python, and not on the PATH.
    """
    program = shutil.which(SOLVER) or shutil.which(SOLVER, path=Path(sys.executable).parent)
    if program is None:
        raise SolveError(f'h = "computed" needs OpenFOAM, which is not installed or not on the PATH. {openfoam_hint()}')
    program = os.path.abspath(program)  # it is run from another folder
    _check_version(program)
    return program


class FoamCase:
    """One grid's files, in a folder that the caller removes.

    `heated` says which faces of the part have a temperature; no heat crosses the others.
    """

    def __init__(
        self,
        folder: Path,
        grid: Grid,
        heated: Mask,
        domain: Domain,
        start: Fields,
        relaxation: tuple[float, float, float] = BRISK,
    ) -> None:
        self.grid, self.heated, self.fields, self.iterations = grid, heated, start, 0
        self._folder, self._domain = folder, domain
        write_mesh(grid, folder / "constant" / "polyMesh", domain.centre)
        write(folder / "system" / "fvSchemes", _SCHEMES)
        factors = "relaxationFactors {{fields {{p_rgh {};}} equations {{U {}; T {};}}}}".format(*relaxation)
        write(folder / "system" / "fvSolution", _SOLUTION + factors)
        vector = "dimensions [0 1 -2 0 0 0 0]; value ({} {} {});".format(*domain.gravity)
        write(folder / "constant" / "g", vector, "uniformDimensionedVectorField")
        write(folder / "constant" / "turbulenceProperties", "simulationType laminar;")
        self._write_field("U", start.velocity)
        self._write_field("p_rgh", start.pressure)
        self._write_field("alphat", np.zeros(grid.count))

    @property
    def _latest(self) -> Path:
        return self._folder / str(self.iterations)

    def _write_field(self, name: str, values: Floats, on_part: bytes = b"") -> None:
        body = f"dimensions [{_DIMENSIONS[name]} 0 0 0]; internalField ".encode() + nonuniform(values)
        body += b"; boundaryField {"
        for patch, faces in self.grid.patches.items():
            value = "({} {} {})".format(*self._domain.velocity * (patch == INLET)) if name == "U" else "0"
            kind = "symmetry" if patch in (MIRROR, SLIP) else _CONDITIONS[patch].get(name, "calculated")
            entry = on_part if on_part and patch == "part" else kind.encode()
            if name == "p_rgh" and patch in (OPEN, OUTLET):
                entry += nonuniform(self._domain.head(self.grid.centres(faces)))
            body += f"{patch} {{type ".encode() + entry + f"; value uniform {value};}}".encode()
        write(self._latest / name, body + b"}", "volVectorField" if name == "U" else "volScalarField")

    def advance(self, iterations: int, wall: Floats, fluid: Fluid) -> Fields:
        """Iterate with the part's faces at the excess `wall`."""
        held = b"mixed; refGradient uniform 0; refValue " + nonuniform(wall)
        self._write_field("T", self.fields.theta, held + b"; valueFraction " + nonuniform(self.heated * 1.0))
        write(
            self._folder / "constant" / "transportProperties",
            f"transportModel Newtonian; nu {fluid.viscosity}; beta {fluid.expansion}; "
            f"TRef 0; Pr {fluid.prandtl}; Prt 1;",
        )
        before, self.iterations = self._latest, self.iterations + iterations
        write(
            self._folder / "system" / "controlDict",
            f"startFrom latestTime; stopAt endTime; endTime {self.iterations}; deltaT 1; writeControl timeStep; "
            f"writeInterval {self.iterations}; writeFormat binary; writePrecision 12;",
        )
        self._run()
        shutil.rmtree(before)
        theta, pressure = (read_field(self._latest / name, self.grid.count) for name in ("T", "p_rgh"))
        self.fields = Fields(theta, read_field(self._latest / "U", self.grid.count, 3), pressure)
        if not all(np.isfinite(values).all() for values in vars(self.fields).values()):
            raise DivergedError("its fields are not finite")
        return self.fields

    def _run(self) -> None:
        program = solver_program()
        environment = _environment(program) | {"PWD": str(self._folder)}
        status, output, errors = run_program([program], cwd=self._folder, env=environment)
        if status == -signal.SIGFPE or b"sigFpe::sigHandler" in output[-2000:] + errors:
            raise DivergedError("its numbers overflowed")
        if status or not self._latest.is_dir():
            raise SolveError(f"OpenFOAM failed, so there is no result: {_complaint(status, output, errors)}")

    def wall_flux(self, wall: Floats, fluid: Fluid) -> Floats:
        """The heat that the fluid takes from each face of the part, in W/m², as the solver itself counts it."""
        beside = self.fields.theta[self.grid.owners(self.grid.wall)]
        return np.asarray(self.heated * fluid.conductivity * (wall - beside) / self.grid.depths(self.grid.wall))
