"""Showing the value of any key of a case or a result in a unit that people read."""

from dataclasses import dataclass
from typing import Any

from fem3d.case import units
from fem3d.case.case import Case
from fem3d.output.document import DASH, Degrees, figure
from fem3d.results.result import kind_of

_HANDY = {units.LENGTH: (1e3, "mm"), units.AREA: (1e4, "cm²"), units.VOLUME: (1e6, "cm³"), units.MASS: (1e3, "g")}


@dataclass(frozen=True)
class Shown:
    """One key, with its values as `factor` × SI + `offset` in `unit`."""

    key: str
    unit: str = ""
    factor: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, key: str, case: Case) -> "Shown":
        kind, degrees = kind_of(key, case), Degrees(case.output.temperature_unit)
        if kind == units.TEMPERATURE:
            return cls(key, degrees.symbol, degrees.value(1.0) - degrees.value(0.0), degrees.value(0.0))
        factor, unit = _HANDY.get(kind, (1.0, kind.unit)) if kind else (1.0, "")
        return cls(key, unit, factor)

    @property
    def label(self) -> str:
        return f"{self.key}, {self.unit}" if self.unit else self.key

    def value(self, si: Any) -> Any:
        return self.factor * si + self.offset

    def __call__(self, si: Any, digits: int = 6) -> str:
        if isinstance(si, list):
            return f"[{', '.join(map(self, si))}]"
        if si is None:
            return DASH
        return str(si) if isinstance(si, str | bool) else figure(self.value(si), digits)
