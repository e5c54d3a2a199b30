"""How to solve, and what to report."""

from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, PlainValidator, ValidationInfo

from fem3d.case import units
from fem3d.case.model import Count, Model, Size, is_list, offering, one_of, position, several, whole

MAX_UNKNOWNS = 5_000_000
SCIKIT_FEM, FAST = ENGINES = "scikit-fem", "fast"


def _tolerance(value: Any) -> float:
    number = units.to_si(value, units.NUMBER)
    if not 0 < number < 1:
        raise ValueError("must be greater than 0 and less than 1. It is relative: 1e-4 is 0.01%")
    return number


def _order(value: Any, info: ValidationInfo) -> int:
    order = whole(value, info)
    if order > 2:
        raise ValueError("must be 1 or 2")
    return order


def _sections(value: Any, info: ValidationInfo) -> Any:
    return several(position, None, '["50 mm", "100 mm"]')(value if is_list(value) else [value], info)


@offering("K", "degC", "degF", alone=True)
def _scale(value: Any) -> str:
    if scale := units.temperature_scale(str(value)):
        return scale
    raise ValueError('must be "K", "degC" or "degF"')


_points = several(several(position, 3, '["200 mm", 0, 0]'), None, '[["200 mm", 0, 0]]')


class Solver(Model):
    """The accuracy asked for, the size of mesh at which to give up, and the engine: "scikit-fem" or "fast"."""

    noun: ClassVar[str] = "the solver"
    table: ClassVar[str] = "solver"
    synonyms: ClassVar[dict[str, str]] = {"tol": "tolerance"}

    tolerance: Annotated[float, PlainValidator(_tolerance), units.NUMBER] | None = None
    max_unknowns: Count = MAX_UNKNOWNS
    engine: Annotated[str, one_of(*ENGINES)] | None = None


class Mesh(Model):
    """A fixed uniform mesh of the whole part, in place of the one that fem3d would choose."""

    noun: ClassVar[str] = "the mesh"
    table: ClassVar[str] = "mesh"

    size: Size | None = None
    order: Annotated[int, PlainValidator(_order)] = 2
    cells: Annotated[str, one_of("hex", "tet")] | None = None

    @property
    def lacks_size(self) -> bool:
        """Whether it asks for cells that only a fixed mesh has, and gives no size for them."""
        return self.size is None and (self.order == 1 or self.cells == "tet")


class Output(Model):
    """Where to report temperatures, and on which scale tables show them."""

    noun: ClassVar[str] = "the output"
    table: ClassVar[str] = "output"

    sections: Annotated[tuple[float, ...], PlainValidator(_sections), units.LENGTH] | None = None
    points: Annotated[tuple[tuple[float, float, float], ...], PlainValidator(_points)] = ()
    temperature_unit: Annotated[str, BeforeValidator(_scale)] | None = None
