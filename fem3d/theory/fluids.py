"""Air and liquid water at one atmosphere, from the reference equations in `chemicals`."""

from dataclasses import dataclass

PRESSURE = 101325.0
GRAVITY = 9.80665
RANGES = {"air": (100.0, 2000.0), "water": (273.15, 373.12)}  # K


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


def _air(t: float) -> Fluid:
    from chemicals import air, thermal_conductivity, viscosity

    moles = air.lemmon2000_rho(t, PRESSURE)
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


def _water(t: float) -> Fluid:
    from chemicals import iapws, thermal_conductivity, viscosity

    properties = iapws.iapws95_properties(t, PRESSURE)
    density, cp = properties[0], properties[5]
    expansion = (iapws.iapws95_rho(t - 0.02, PRESSURE) - density) / (0.02 * density)
    k, mu = thermal_conductivity.k_IAPWS(t, density), viscosity.mu_IAPWS(t, density)
    return Fluid(density, cp, k, mu / density, expansion)


def fluid_at(name: str, temperature: float) -> Fluid:
    """The properties at a temperature, or at the nearer end of the fluid's range."""
    low, high = RANGES[name]
    return {"air": _air, "water": _water}[name](min(max(float(temperature), low), high))
