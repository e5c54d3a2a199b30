"""Air and liquid water, from the reference equations in `chemicals`."""

import math
from dataclasses import dataclass
from functools import lru_cache

from fem3d.case.conditions import ATMOSPHERE, Ambient

GRAVITY = 9.80665


@dataclass(frozen=True)
class Fluid:
    """Properties in SI. `viscosity` is kinematic, and `expansion` is β."""

    density: float
    heat_capacity: float
    conductivity: float
    viscosity: float
    expansion: float

    @property
    def prandtl(self) -> float:
        return self.viscosity * self.density * self.heat_capacity / self.conductivity

    def grashof(self, difference: float, length: float) -> float:
        """g |β ΔT| ℓ³ / ν²."""
        return GRAVITY * abs(self.expansion * difference) * length**3 / self.viscosity**2


def _air(t: float, pressure: float) -> Fluid:
    from chemicals import air, thermal_conductivity, viscosity

    moles = air.lemmon2000_rho(t, pressure)
    tau, delta = air.lemmon2000_air_T_reducing / t, moles / air.lemmon2000_air_rho_reducing
    # The heat capacity from the derivatives of the Helmholtz energy.
    by_delta = delta * air.lemmon2000_air_dAr_ddelta(tau, delta)
    cv = -(tau**2) * (air.lemmon2000_air_d2A0_dtau2(tau, delta) + air.lemmon2000_air_d2Ar_dtau2(tau, delta))
    heating = 1 + by_delta - delta * tau * air.lemmon2000_air_d2Ar_ddeltadtau(tau, delta)
    squeezing = 1 + 2 * by_delta + delta**2 * air.lemmon2000_air_d2Ar_ddelta2(tau, delta)
    molar_mass = air.lemmon2000_air_MW / 1000
    density, cp = moles * molar_mass, air.lemmon2000_air_R * (cv + heating**2 / squeezing) / molar_mass
    k, mu = thermal_conductivity.k_air_lemmon(t, moles), viscosity.mu_air_lemmon(t, moles)
    return Fluid(density, cp, k, mu / density, heating / (squeezing * t))


def _water(t: float, pressure: float) -> Fluid:
    from chemicals import iapws, thermal_conductivity, viscosity

    properties = iapws.iapws95_properties(t, pressure)
    density, cp = properties[0], properties[5]
    expansion = (iapws.iapws95_rho(t - 0.02, pressure) - density) / (0.02 * density)
    k, mu = thermal_conductivity.k_IAPWS(t, density), viscosity.mu_IAPWS(t, density)
    return Fluid(density, cp, k, mu / density, expansion)


def temperature_range(name: str, pressure: float = ATMOSPHERE) -> tuple[float, float]:
    """Where a fluid's properties hold, in kelvin. Water's range ends where it freezes and where it boils."""
    if name == "air":
        return 100.0 if pressure < 5 * ATMOSPHERE else 150.0, 2000.0  # pressed air liquefies sooner
    from chemicals import iapws

    return 273.15, math.floor(100 * iapws.Tsat_IAPWS(pressure)) / 100


@lru_cache(maxsize=64)  # a round asks for the inlet's, the bulk's and the wall's several times
def fluid_at(name: str, temperature: float, pressure: float = ATMOSPHERE) -> Fluid:
    """The properties at a temperature, or at the nearer end of the fluid's range."""
    low, high = temperature_range(name, pressure)
    return {"air": _air, "water": _water}[name](min(max(float(temperature), low), high), pressure)


def fluid_of(ambient: Ambient, temperature: float) -> Fluid:
    """The properties of an ambient's fluid at its pressure, and at some temperature."""
    return fluid_at(ambient.fluid, temperature, ambient.absolute_pressure)
