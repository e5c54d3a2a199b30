"""A quantity is read right or refused."""

import itertools
import random
import unicodedata
from fractions import Fraction

import pytest

import fem3d
from fem3d.case import units as u
from fem3d.errors import suggestion

IN, FT, BTU, LB = 0.0254, 0.3048, 1055.05585262, 0.45359237
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
RIGHT = {
    u.LENGTH: {
        **dict.fromkeys(["1½ in", "1-1/2 in", "1 ½″", "1-½''", "1¹⁄₂ inches", "1 1⁄2”", "١٫٥ in", "１．５ in"], 0.0381),
        **dict.fromkeys(["5' 3\"", "5′3″", "5'-3\"", "5 ft 3 in", "5¼'"], 63 * IN),
        "-1 1/2 in": -0.0381,
        "−5' 3½\"": -63.5 * IN,
        "2″": 2 * IN,
        "10 mils": 0.01 * IN,
        "10 MIL": 0.01 * IN,
        "1'200 mm": 1.2,
        "1\u202f200,5 mm": 1.2005,
        "2 Km": 2000,
        "5 [mm]": 0.005,
    },
    u.COEFFICIENT: {"10³ W/m2K": 1e3, "25 Wm-2K-1": 25, "25 W per square metre per kelvin": 25, "3 W/㎡℃": 3},
    u.CONDUCTIVITY: {
        **dict.fromkeys(["2 W/m•K", "2 W/(m kelvin)", "2 W (m K)^-1", "2 W/m oC", "2 W/MK", "2000 mW/mK"], 2),
        **dict.fromkeys(["1 Btu in/(h ft² °F)", "1 BTU-in/hr-ft2-F", "1 Btu/(h sq ft °F/in)"], BTU * IN / 2000 / FT**2),
    },
    u.CONTACT: {
        "1 °Cin2/W": IN**2,
        "1 K/(W/cm2)": 1e-4,
        "2×10⁻⁴": 2e-4,
        "1 Km2/W": 1,
        "1 m2KW-1": 1,
        "1 m² mK/W": 1e-3,
    },
    u.RESISTANCE: {"5 mK/W": 0.005, "5 K/kW": 0.005, "9 °F/W": 5},
    u.DIFFERENCE: {"5 mK": 0.005, "9 °F": 5, "5 degC": 5, "9 delta_degF": 5},
    u.TEMPERATURE: dict.fromkeys(["176 oF", "80 oC", "80 deg. C", "80⁰C", "80ᵒC", "80 C°", "176 degrees F"], 353.15),
    u.DENSITY: {"2.7 g/cc": 2700, "1 lbm/ft3": LB / FT**3, "1 lb/cu. ft.": LB / FT**3, "2.7 Mg/m³": 2700},
    u.HEAT_FLUX: {"1 W/sq in": 1 / IN**2, "1 MW/m2": 1e6, "1 mW/m2": 1e-3, "1 mWcm-2": 10},
    u.VELOCITY: {"5 ms⁻¹": 5},
    u.NUMBER: {"0.9 -": 0.9, "90 percent": 0.9},
    u.POWER: {"2 KW": 2000, "3600 Btu/h": BTU},
    u.VOLUME_FLOW: {"60 CFM": FT**3, "3600 m³/h": 1, "60 L/min": 1e-3, "60 gpm": 231 * IN**3, "60 mL/min": 1e-6},
    u.PRESSURE: {
        **dict.fromkeys(["1 inH2O", "1 inH₂O", "1 in. w.g.", '1" WC', "1 inches of water", "25.4 mm H₂O"], 249.08891),
        **dict.fromkeys(["1e5 Pa", "100 kPa", "1 bar", "1000 mbar", "0.1 MPa"], 1e5),
        "1 atm": 101325,
        "1 psi": 6894.757293,
    },
    u.TIME: {"5 ms": 0.005, "5 s": 5, "10min": 600, "1½ h": 5400},
    u.SPECIFIC_HEAT: {"900 J/kgK": 900, "0.9 J/(g·°C)": 900, "0.9 kJ/kg K": 900, "1 Btu/lb°F": 4186.8},
    u.GENERATION: {"5 W/m³": 5, "2 W/cc": 2e6, "1 MW/m3": 1e6, "1 mW/mm³": 1e6},
}
REFUSED = {
    u.LENGTH: [
        *["5-10 mm", "5–10 mm", "5 to 10 mm", "5 ± 1 mm", "5 mm +/- 1", "5 mm+1", "1/2-3/4 in", "5…10 mm", "~5 mm"],
        *["2³ mm", "5₂ mm", "①2 mm", "1① mm", "1٠5 mm", "1.5½ in", "½5 in", "1-3/2 in", "10²3 mm", "10^1.5 mm"],
        *["1234 567 mm", "0,125,000 mm", "1/1,000 in", "1 000/3 mm", "1'200\"", "5'3", "1/0 in", "1e-400 m"],
        *[
            "5 mm %",
            "5 mm turn",
            "5° mm",
            "5 mm/",
            "5 mm)",
            "2x103 mm",
            "9" * 5000,
            "1" * 400 + "/3",
            "1 " + "m" * 10**5,
        ],
    ],
    u.POWER: ["5 Mw", "30 dBm", "5 MBtu/h", "5 W 10%"],
    u.PRESSURE: ["5 MPA", "5 mpa", "5 MBAR", "5 psig"],
    u.VOLUME_FLOW: ["5 ML/min", "5 SCFM"],
    u.CONTACT: ["1 cm2/W", "1 Cm2/W", "1 mK/W"],
    u.RESISTANCE: ["5 m K/W"],
    u.NUMBER: ["90°", "5 deg", "2 rad"],
    u.TEMPERATURE: ["80 delta_degC", "80 Δ°C", "300 mK", "80°", "20-30 °C", "80 °C ± 2", "80 °Ré"],
}


@pytest.mark.parametrize(("kind", "text"), [(kind, text) for kind in RIGHT for text in RIGHT[kind]])
def test_spellings(kind, text):
    assert u.to_si(text, kind) == pytest.approx(RIGHT[kind][text], rel=1e-9)


@pytest.mark.parametrize("kind", REFUSED, ids=lambda kind: kind.name)
def test_what_has_no_one_meaning_is_refused(kind):
    for text in REFUSED[kind]:
        with pytest.raises(ValueError, match=r"^(has|is|does) "):
            pytest.fail(f"{text} was read as {u.to_si(text, kind)}")


def _numeral(pick):
    """A spelling of a positive number, and its exact value."""
    whole, bottom, power = pick.randint(1, 99), pick.choice([2, 4, 8]), pick.randint(-12, 12)
    top, digits, vulgar = pick.randrange(1, bottom), pick.randint(10, 99), pick.choice("¼½¾⅛⅜⅝⅞")
    decimal, mantissa = f"{whole}{pick.choice('.,')}{digits}", whole + Fraction(digits, 100)
    small = f"{str(top).translate(RAISED)}⁄{str(bottom).translate(LOWERED)}"
    ten = pick.choice([f"10^{power}", f"10^({power})", f"10**{power}", "10" + str(power).translate(RAISED)])
    zero = pick.choice([0x660, 0x6F0, 0x966, 0xFF10])
    return pick.choice(
        [
            (decimal.translate({48 + n: zero + n for n in range(10)}), mantissa),
            (f"{whole}{pick.choice(' -')}{top}/{bottom}", whole + Fraction(top, bottom)),
            (f"{whole}{pick.choice(['', ' ', '-'])}{small}", whole + Fraction(top, bottom)),
            (f"{whole}{pick.choice(['', ' ', '-'])}{vulgar}", whole + Fraction(unicodedata.numeric(vulgar))),
            (decimal + pick.choice(["×", " x ", "*", " · "]) + ten, mantissa * Fraction(10) ** power),
            (ten, Fraction(10) ** power),
            (str(whole) + pick.choice(" ,\u2009") + f"250.{digits}", whole * 1000 + 250 + Fraction(digits, 100)),
        ]
    )


def test_generated_numbers_are_read_and_generated_ranges_refused():
    pick = random.Random(1)
    for _ in range(3000):
        (text, value), (sign, factor) = _numeral(pick), pick.choice([("", 1), ("+", 1), ("-", -1), ("−", -1)])
        unit, size = pick.choice([(" mm", 1e-3), ("mm", 1e-3), ("″", IN), (" in.", IN), ("\xa0ft", FT)])
        assert u.to_si(sign + text + unit, u.LENGTH) == pytest.approx(factor * value * size, rel=1e-12, abs=0), text
        with pytest.raises(ValueError):
            u.to_si(text + pick.choice(["-", " – ", " to ", "±", " +/- "]) + _numeral(pick)[0] + unit, u.LENGTH)


def test_generated_units_are_read():
    powers = {"W": 1, "mW": 1e-3, "kW": 1e3, "MW": 1e6, "(Btu/h)": BTU / 3600}
    lengths = {"m": 1, "cm": 1e-2, "mm": 1e-3, "in": IN, "ft": FT}
    degrees = {"K": 1, "°C": 1, "deg F": 5 / 9, "oF": 5 / 9, "kelvin": 1}
    squares = ["{}2", "{}²", "{}^2", "{}**2", "sq {}", "({})^2"]
    for power, length, degree, square in itertools.product(powers, lengths, degrees, squares):
        area, h = square.format(length), powers[power] / lengths[length] ** 2 / degrees[degree]
        for form in ("{}/({} {})", "{}/{}/{}", "{}/{}·{}", "{} per {} per {}", "({}/{})/{}", "{}/{}-{}"):
            assert u.unit_factor(form.format(power, area, degree), u.COEFFICIENT) == pytest.approx(h), form
        assert u.unit_factor(f"{degree}/({power}/{area})", u.CONTACT) == pytest.approx(1 / h)


def test_no_mark_that_stands_for_a_number_joins_the_digits_beside_it():
    marks = [chr(code) for code in range(0x80, 0x1FC00) if unicodedata.category(chr(code)) == "No"]
    for mark in marks:
        try:
            number, unit = u.split(f"7{mark}")
        except ValueError:
            continue
        assert number == pytest.approx(7 if unit else 7 + unicodedata.numeric(mark)), mark


@pytest.mark.parametrize(
    ("key", "value", "advice"),
    [
        ("base.ambient_temperature", "80 degC", "contact_resistance = 1/h"),
        ("base.contact_conductance", 5000, "inverse"),
        ("base.heat_flow", 5, "Use one of"),
        ("base.excess_temperature", "5 K", "Use one of"),
        ("geometry.radius", "5 mm", "diameter, which is twice the radius: double"),
        ("geometry.tip_radius", "1 mm", "tip_diameter, which is twice the radius: double"),
        ("geometry.half_length", "1 mm", "double"),
        ("geometry.length_mm", 50, "put the unit in its value"),
        ("ambient.reflectivity", 0.1, "Use one of"),
        ("material.name", "6082", "Use one of"),
        ("base.temperature", "353.15678", '"353.15678 K"'),
    ],
)
def test_advice_keeps_the_value_and_the_physics(key, value, advice):
    with pytest.raises(fem3d.InputError, match=advice):
        fem3d.load_case("cone", {key: value})


def test_an_unknown_scale_is_not_swapped_for_another():
    with pytest.raises(ValueError) as refusal:
        u.to_si("176 Fahr", u.TEMPERATURE)
    assert "176" not in str(refusal.value)


def test_slips_are_still_recognised():
    known = ["temperature", "heat_flux", "tip_diameter", "Top Face"]
    for typed, meant in zip(["tempreture", "heatflux", "tip_diam", "top_fase"], known):
        assert suggestion(typed, known) == f"Did you mean {meant}?"
