"""A peak is that of the whole history, whatever times are asked for."""

import numpy as np
import pytest
from helpers import INSULATED

import fem3d

METAL = {"conductivity": 100, "density": 2700, "specific_heat": 900}
SMALL = {
    "geometry": {
        "shape": "plate_fin",
        "plate": [0.003, 0.02, 0.024],
        "count": 4,
        "fin": {"thickness": 0.001, "length": 0.012},
    },
    "material": {"name": "6063"},
    "ambient": {"temperature": "25 degC", "h": 40},
    "solver": {"tolerance": 0.01},
}
CHIP = {"size": 0.008, "power": 3, "junction_resistance": 2, "contact_resistance": 2e-5, "limit": "100 degC"}


def junction(result, name="a"):
    assert result.converged, result.warnings
    return result.peak["sources"][name]


@pytest.mark.parametrize("keys", [{"times": [2, 60]}, {"until": 60}], ids=str)
def test_a_chip_that_is_ramped_down_peaks_at_once(keys):
    load = {"time": [0, 2], "source.a.power": [34, 0]}
    result = fem3d.transient(fem3d.Case(**SMALL, source={"a": CHIP}), load=load, **keys)
    # A half-space gives 25 + 2.3125 P + 2 q √(t / π k ρ c) (1 − t/3), whose top is 106.19 °C at 0.040 s.
    assert junction(result)["junction_temperature"] - 273.15 == pytest.approx(106.19, abs=0.1)
    assert junction(result)["time"] == pytest.approx(0.04, rel=0.2)
    assert any("over its limit" in warning for warning in result.warnings)


def test_a_hot_sink_that_cools_first_warms_under_its_chip():
    case = fem3d.Case(**SMALL, source={"a": CHIP}, transient={"initial": "95 degC"})
    late, early = (fem3d.transient(case, times=times) for times in ([60, 600], [0.28]))
    assert junction(late)["junction_temperature"] > 273.15 + 95 + 3 * 2.3125
    assert junction(late)["junction_temperature"] == pytest.approx(
        early.sources["a"]["junction_temperature"][0], abs=late.error["temperature"] + early.error["temperature"]
    )


def bar(**tables):
    """A slab, 20 mm thick, whose far face is held."""
    boundary = {"side": INSULATED, "tip": {"temperature": 300.0}}
    geometry = {"shape": "square", "side": 0.01, "length": 0.02}
    return fem3d.Case(geometry=geometry, material=METAL, boundary=boundary, **tables)


def slab_face(rows, times, initial=0.0):
    """The exact rise of the slab's heated face, by its cosine series, under rows of (time, watts)."""
    roots = (np.arange(600)[:, None] + 0.5) * np.pi
    rates, weights = roots**2 * 100 / 2700 / 900 / 0.02**2, 2 * 0.02 / 100 / 1e-4 / roots**2
    rise = initial * (2 * np.sin(roots) / roots * np.exp(-rates * times)).sum(axis=0)
    for (start, first), (stop, last) in zip([(0, 0), *rows], rows):
        old, young = np.maximum(times - start, 0), np.maximum(times - stop, 0)
        if stop == start:
            rise += (last - first) * (2 * (old > 0) - (weights * np.exp(-rates * old)).sum(axis=0) * (old > 0))
        else:
            lag = (weights / rates * (np.exp(-rates * young) - np.exp(-rates * old))).sum(axis=0)
            rise += (last - first) / (stop - start) * (2 * (old - young) - lag)
    return rise


def seeded_rows(random):
    """Jumps and ramps, from a hundredth of a second long to ten."""
    rows, time = [(0.0, random.uniform(0, 30))], 0.0
    for _ in range(random.integers(2, 6)):
        time += 10 ** random.uniform(-2, 1)
        rows += [(time, random.uniform(0, 30) * random.integers(2)) for _ in range(random.integers(1, 3))]
    return rows


@pytest.mark.parametrize("seed", range(12))
def test_no_choice_of_times_moves_a_peak_past_its_error(seed):
    random = np.random.default_rng(seed)
    rows, initial = seeded_rows(random), 40.0 * (seed % 2)
    load, until = dict(zip(["time", "base.power"], zip(*rows))), rows[-1][0] + 20
    ages = np.append(0, np.geomspace(1e-4, 20, 250))
    times = np.unique([time + ages for time, _ in rows])
    exact = 300 + max(initial, slab_face(rows, times[(times > 0) & (times <= until)], initial).max())
    case = bar(base={"power": 0}, transient={"initial": 300 + initial}, solver={"tolerance": 1e-3})
    for asked in (None, [until], np.sort(random.uniform(0, until, 3)).tolist()):
        result = fem3d.transient(case, until, times=asked, load=load)
        assert result.converged, result.warnings
        assert abs(result.peak["temperature"] - exact) <= result.error["temperature"] < 1e-3 * (exact - 300) * 1.01


@pytest.mark.parametrize("seed", range(3))
def test_two_chips_peak_alike_for_any_times(seed):
    random = np.random.default_rng(seed)
    times, powers = np.transpose(seeded_rows(random))
    load = {"time": times, "source.a.power": powers, "source.b.power": powers[::-1]}
    chips = {name: CHIP | {"size": [0.02, 0.008], "at": [0, z]} for name, z in (("a", -0.006), ("b", 0.005))}
    case = fem3d.Case(**SMALL, source=chips).replace({"ambient.emissivity": 0.8 * (seed == 0)})
    sparse = fem3d.transient(case, times=[times[-1] + 30], load=load)
    close = [peak["time"] for peak in sparse.peak["sources"].values()]
    dense = fem3d.transient(case, times[-1] + 30, times=[*close, *(times + 0.005)], load=load)
    allowed = sparse.error["temperature"] + dense.error["temperature"]
    for name in chips:
        peak = junction(sparse, name)["junction_temperature"]
        assert peak == pytest.approx(junction(dense, name)["junction_temperature"], abs=allowed)
        assert peak > max(dense.sources[name]["junction_temperature"]) - allowed


def test_a_held_face_that_is_ramped_down_peaks_at_its_jump():
    load = {"time": [0, 5, 5, 10], "base.temperature [K]": [300, 300, 400, 300]}
    result = fem3d.transient(bar(base={"temperature": 300.0}), times=[60], load=load)
    assert (result.peak["time"], result.peak["temperature"]) == pytest.approx((5, 400))


def test_a_face_behind_a_thin_contact_peaks_soon_after_its_jump():
    load = {"time": [0, 10], "base.temperature [K]": [400, 300]}
    case = bar(base={"temperature": 300.0, "contact_resistance": 1e-5}, solver={"tolerance": 1e-3})
    late, close = (fem3d.transient(case, times=times, load=load) for times in ([60], np.linspace(0.2, 1.5, 66)))
    allowed = late.error["temperature"] + close.error["temperature"]
    assert late.peak["temperature"] == pytest.approx(max(close.max_temperature), abs=allowed)


def test_a_pulse_of_microseconds_is_judged_by_its_junction():
    load = {"time [us]": [0, 10], "source.a.power": [1, 5]}
    result = fem3d.transient(fem3d.Case(**SMALL, source={"a": CHIP}), load=load)
    # The half-space under it rises by 2 √(t / π k ρ c) (q₀ + ⅔ Δq), which is 9.3 mK.
    assert junction(result)["junction_temperature"] - 298.15 == pytest.approx(
        5 * 2.3125 + 0.0093, abs=result.error["temperature"] + 1e-4
    )
    assert result.error["temperature"] < 0.002 * 5 * 2.3125
