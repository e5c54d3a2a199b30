import pytest

from fem3d.case import units


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("11.28 mm", units.LENGTH, 0.01128),
        ("11,28 mm", units.LENGTH, 0.01128),
        ("0,125mm", units.LENGTH, 0.000125),
        ("1,234.5 mm", units.LENGTH, 1.2345),
        ("1.234,5 mm", units.LENGTH, 1.2345),
        ("1 200 mm", units.LENGTH, 1.2),
        ("8 in", units.LENGTH, 0.2032),
        ('1 1/4"', units.LENGTH, 0.03175),
        ("200 MM", units.LENGTH, 0.2),
        ("5 µm", units.LENGTH, 5e-6),
        ("2e-1", units.LENGTH, 0.2),
        ("3 millimeters", units.LENGTH, 0.003),
        ("25 W/(m^2 K)", units.COEFFICIENT, 25),
        ("25 W/m²K", units.COEFFICIENT, 25),
        ("25 w/m2/k", units.COEFFICIENT, 25),
        ("25 W m⁻² K⁻¹", units.COEFFICIENT, 25),
        ("25 W/(m²·°C)", units.COEFFICIENT, 25),
        ("1 kW/m**2/K", units.COEFFICIENT, 1000),
        ("1 Btu/(h ft² °F)", units.COEFFICIENT, 5.678263341),
        ("200 W/mK", units.CONDUCTIVITY, 200),
        ("1 Btu/hr-ft-F", units.CONDUCTIVITY, 1.730734666),
        ("2 W/cmK", units.CONDUCTIVITY, 200),
        ("0.2 K·cm²/W", units.CONTACT, 2e-5),
        ("20 mm2K/W", units.CONTACT, 2e-5),
        ("500 mW", units.POWER, 0.5),
        ("50g", units.MASS, 0.05),
        ("2.7 g/cm³", units.DENSITY, 2700),
        ("36 km/h", units.VELOCITY, 10),
        ("90%", units.NUMBER, 0.9),
        ("5 degC", units.TEMPERATURE, 278.15),
        ("5 °C", units.TEMPERATURE, 278.15),
        ("5C", units.TEMPERATURE, 278.15),
        ("41 degF", units.TEMPERATURE, 278.15),
        ("278.15 K", units.TEMPERATURE, 278.15),
        ("−5 ℃", units.TEMPERATURE, 268.15),
    ],
)
def test_spellings(text, kind, value):
    assert units.to_si(text, kind) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize(
    ("value", "kind", "message"),
    [
        ("1,200 mm", units.LENGTH, "ambiguous"),
        ("1.2.3 mm", units.LENGTH, "not a number"),
        ("5 kg", units.LENGTH, "wrong dimension"),
        ("5 blorps", units.LENGTH, "does not know"),
        ("2 x 3 mm", units.LENGTH, "unit"),
        ("nan", units.LENGTH, "finite"),
        (float("inf"), units.LENGTH, "finite"),
        (10**400, units.LENGTH, "finite"),
        (True, units.LENGTH, "must be a length"),
        ("80", units.TEMPERATURE, "no unit"),
        ("-300 degC", units.TEMPERATURE, "absolute zero"),
        ("5 mm", units.TEMPERATURE, "dimension"),
    ],
)
def test_refusals(value, kind, message):
    with pytest.raises(ValueError, match=message):
        units.to_si(value, kind)
