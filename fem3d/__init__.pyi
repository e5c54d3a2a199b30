# The public names. Editors and type checkers read this file, and so does __init__.py, to import each on first use.

from . import theory as theory
from .analysis.export import mesh as mesh
from .analysis.handover import to_skfem as to_skfem
from .analysis.solve import solve as solve
from .case.case import Case as Case
from .case.conditions import Ambient as Ambient
from .case.conditions import Base as Base
from .case.conditions import Boundary as Boundary
from .case.load import example as example
from .case.load import load_case as load_case
from .case.loads import Contact as Contact
from .case.loads import Source as Source
from .case.loads import Transient as Transient
from .case.materials import Material as Material
from .case.materials import Region as Region
from .case.settings import Mesh as Mesh
from .case.settings import Output as Output
from .case.settings import Solver as Solver
from .case.shapes.annular import Annular as Annular
from .case.shapes.cone import Cone as Cone
from .case.shapes.cylinder import Cylinder as Cylinder
from .case.shapes.file import File as File
from .case.shapes.finned_tube import FinnedTube as FinnedTube
from .case.shapes.pin_array import PinArray as PinArray
from .case.shapes.plate_fin import PlateFin as PlateFin
from .case.shapes.spine import Spine as Spine
from .case.shapes.square import Square as Square
from .case.shapes.straight import Straight as Straight
from .errors import Fem3dError as Fem3dError
from .errors import InputError as InputError
from .errors import SolveError as SolveError
from .output.window import view as view
from .results.result import Result as Result
from .theory.gci import grid_convergence as grid_convergence
from .web.server import serve as serve
from .workflows.convergence import converge as converge
from .workflows.fitting import fit as fit
from .workflows.inspection import inspect as inspect
from .workflows.optimization import optimize as optimize
from .workflows.reduction import reduce as reduce
from .workflows.reproduction import reproduce as reproduce
from .workflows.sweeping import sweep as sweep
from .workflows.transients import transient as transient

__version__: str
