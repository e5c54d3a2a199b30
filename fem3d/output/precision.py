"""How many digits of a result are worth showing."""

import math
from dataclasses import dataclass

from fem3d.output.document import Degrees, figure
from fem3d.results.result import Result


@dataclass(frozen=True)
class Precision:
    """Shows temperatures by `degrees`, and other figures to at most `digits`."""

    degrees: Degrees
    digits: int = 6

    @classmethod
    def of(cls, result: Result) -> "Precision":
        """Every digit when h is given. With a band, the last one shown is the first or second that is in doubt."""
        scale, band = result.case.output.temperature_unit, result.uncertainty
        if not band:
            return cls(Degrees(scale))
        ranges = [band["source_temperature"], *band.get("junction_temperatures", {}).values()]
        low, high = next(filter(None, ranges), (0.0, 0.0))
        # With the base held, h moves only the fall in temperature through the part.
        doubt = (high - low) / 2 or band["h"] * (result.max_temperature - result.min_temperature)
        decimals = min(max(-math.floor(math.log10(doubt / 2)), 0), 4) if doubt > 0 else 4
        return cls(Degrees(scale, decimals), 2)

    def figure(self, value: float | None, digits: int = 6, scale: float = 1.0) -> str:
        """A number that starts with a 1 keeps one digit more, or its rounding could be 5%."""
        starts_with_one = value is not None and f"{abs(value * scale):e}"[0] == "1"
        return figure(value, min(digits, self.digits + starts_with_one), scale)
