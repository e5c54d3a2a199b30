"""A fan's curve, and the point at which it meets a sink's."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from fem3d.aliases import Floats
from fem3d.case.conditions import ATMOSPHERE, Ambient
from fem3d.errors import InputError, blaming
from fem3d.files import require_file
from fem3d.tables.sheets import MAX_BYTES

MAX_FLOW = 2.0  # m³/s, or 4,200 CFM. A curve past it is far more likely to have lost its units.
STALL_RISE = 0.01  # the share of the top pressure by which a curve must rise to stall. Less is a digitiser's jitter.


@dataclass(frozen=True)
class Fan:
    """Pressures at rising flows, in SI, joined by straight lines."""

    flows: Floats
    pressures: Floats
    notes: tuple[str, ...] = ()

    @classmethod
    @blaming("ambient.fan")
    def of(cls, ambient: Ambient) -> "Fan":
        """The ambient's fan. Its curve is for one atmosphere, and in thinner air it lifts less in proportion."""
        assert ambient.fan is not None
        if isinstance(ambient.fan, str):
            require_file(Path(ambient.fan), MAX_BYTES)
            fan = _read(ambient.fan, ambient.fan_sheet, Path(ambient.fan).stat().st_mtime_ns)
        else:
            fan = cls(*np.array(ambient.fan).T)
        if not fan.pressures.max() > 0:
            raise InputError(
                "ambient.fan gives no pressure at any flow. Its rows are [flow, pressure].", key="ambient.fan"
            )
        if fan.flows[-1] > MAX_FLOW:
            raise InputError(
                f"ambient.fan reaches {fan.flows[-1]:g} m³/s, past the limit of {MAX_FLOW:g}. A bare number is in "
                'm³/s: give units, as in "20 CFM", or in a file a header like "flow [CFM], pressure [inH2O]".',
                key="ambient.fan",
            )
        thinning = ambient.absolute_pressure / ATMOSPHERE if ambient.fluid == "air" else 1.0
        return cls(fan.flows, thinning * fan.pressures, fan.notes)

    def pressure(self, flow: float) -> float:
        return float(np.interp(flow, self.flows, self.pressures))

    def working_flow(self, drop: Callable[[float], float]) -> float:
        """The least flow at which the fan's pressure is a sink's `drop`. Past its curve's ends it is that end's."""
        from scipy.optimize import brentq

        flows = np.maximum(self.flows, 1e-9 * self.flows[-1])  # friction has no coefficient at rest
        short = next((n for n, flow in enumerate(flows) if drop(flow) >= self.pressures[n]), None)
        if not short:
            return float(flows[-1 if short is None else 0])
        return float(brentq(lambda flow: self.pressure(flow) - drop(flow), *flows[short - 1 : short + 1], xtol=1e-18))

    def require_met(self, flow: float, drop: float) -> None:
        """Refuse a working point that is only the end of the curve."""
        lift = self.pressure(flow)
        if self.flows[0] < flow < self.flows[-1] or abs(drop - lift) <= 1e-6 * self.pressures.max():
            return
        end, mend = ("least", "a lower flow, or use a stronger fan") if drop > lift else ("greatest", "a higher flow")
        raise InputError(
            f"ambient.fan never meets the sink's curve. At its {end} flow, {3600 * flow:.3g} m³/h, it gives "
            f"{lift:.3g} Pa, and the sink takes {drop:.3g} Pa. Check the units, and extend the curve to {mend}.",
            key="ambient.fan",
        )

    def warnings(self, flow: float) -> list[str]:
        """What was assumed of its file, and a warning if its pressure rises again at a greater flow: it stalls."""
        beyond = np.append(self.pressure(flow), self.pressures[self.flows > flow])
        rise = np.max(beyond - np.minimum.accumulate(beyond))
        stall = (
            f"The fan works at {3600 * flow:.3g} m³/h, in its stall: its pressure rises again at a greater flow. "
            "The flow may hunt, and be noisy. Use a stronger fan or a more open sink."
        )
        return [*self.notes, *[stall] * bool(rise > STALL_RISE * self.pressures.max())]


@lru_cache(maxsize=16)
def _read(path: str, sheet: str | None, changed: int) -> Fan:
    """The curve in a file, which is read again once it has `changed`."""
    from fem3d.air.fan_table import read_curve

    return Fan(*read_curve(path, sheet))
