"""An air set-up is one class, and nothing outside it knows which way its flow runs.

The set-ups here exist only in this file, and a case chooses one by its name. Every reference is mathematics: the
ε-NTU formula, an ordinary differential equation, or the same problem turned or mirrored.
"""

import numpy as np
import pytest
from helpers import AMBIENT, INSULATED, PIN, PLATES, ROD, case
from scipy.integrate import solve_bvp

import fem3d
from fem3d.air.convection import Convection
from fem3d.air.setups.setup import AXES, AirSetup, Cooling
from fem3d.air.setups.stream import ForcedStream
from fem3d.air.wall import Direction
from fem3d.air.warming import NOT_WARMED, Warming, WarmingStream
from fem3d.analysis.prepare import flow_plan
from fem3d.results.result import answer_of

H, CAPACITY = 60.0, 0.05  # W/(m² K) and W/K
POST = {"shape": "square", "side": 0.003, "length": 0.008}
WIDE = {"shape": "pin_array", "plate": [0.002, 0.018, 0.01], "count": [3, 2], "pin": POST}
LONG = WIDE | {"plate": [0.002, 0.01, 0.018], "count": [2, 3]}  # the same, turned about x so that −y becomes +z
IN_WIDE = np.array([[0.009, 0.006, 0.0025], [0.009, -0.006, 0.0025], [0.001, 0.008, -0.004]])
IN_LONG = IN_WIDE[:, [0, 2, 1]] * [1, 1, -1]


class Draught(AirSetup):
    """A stream with one h, which warms across the whole part and misses any tips. Its case is called "draught -y"."""

    @classmethod
    def describes(cls, case, h):
        return (case.name or "").startswith("draught")

    @property
    def direction(self):
        return Direction.named(self.case.name[-2:])

    @property
    def mirrors(self):
        return AXES - {self.direction.axis}

    def exposure(self, boundary):
        return float(boundary != "tip")

    def first_state(self, excess):
        return NOT_WARMED.to_array()

    def cooling(self, wall, state):
        span, h = tuple(self.case.geometry.bounds[:, self.direction.axis]), self.factor * H
        stream = WarmingStream(wall, self.direction, span, CAPACITY, h, self.exposure)
        report = Convection("a draught", h, 0.0, 0.7, 1.0, AMBIENT, AMBIENT, AMBIENT, uncertainty=0.1)
        return Cooling(stream.laws(Warming.from_array(state)), report, stream)

    def state_of(self, wall, excess, cooling):
        return cooling.stream.warming(excess).to_array()

    def domain(self, part, fluid, excess):
        raise NotImplementedError


class Backward(ForcedStream):
    direction = Direction.named("-z")

    @classmethod
    def describes(cls, case, h):
        return case.name == "backward"


class Sideways(ForcedStream):
    """The shipped stream along −y, where it sees a pin array with its rows and columns exchanged."""

    direction = Direction.named("-y")

    @classmethod
    def describes(cls, case, h):
        return case.name == "sideways"

    @property
    def flow(self):
        shape = self.case.geometry
        x, y, z = shape.plate
        return shape.model_copy(update={"plate": (x, z, y), "count": shape.count[::-1]}).flow()


def blown(name, geometry, k=20.0, base=None, h="forced", ambient=None, **tables):
    return case(geometry, k, h, base or {"power": 1}, {"velocity": 0.3} | (ambient or {}), name=name, **tables)


def assert_alike(one, other, points, images):
    """Two results agree, within their stated errors, in the whole and at points that match."""
    allowed = one.error.temperature + other.error.temperature
    assert one.source_temperature == pytest.approx(other.source_temperature, abs=allowed)
    assert one.uncertainty["resistance"] == pytest.approx(other.uncertainty["resistance"], rel=2e-3)
    assert one.temperature(points) == pytest.approx(other.temperature(images), abs=allowed)
    upstream, downstream = one.temperature(points[:2])
    assert downstream - upstream > 10 * allowed


@pytest.mark.parametrize(
    ("way", "planes"),
    [("-x", [(1, 0), (0, 1)]), ("-y", [(0, 1)]), ("+y", [(0, 1)]), ("-z", [(1, 0)])],
)
def test_an_isothermal_sink_gives_a_new_stream_the_heat_of_the_effectiveness_formula(way, planes):
    hot = blown(f"draught {way}", WIDE, 1e7, {"temperature": AMBIENT + 50})
    result = fem3d.solve(hot)
    wetted = result.area - result.boundaries["tip"].area

    def heat(h):
        return -50 * CAPACITY * np.expm1(-h * wetted / CAPACITY)

    assert (result.heat_rate, fem3d.solve(hot, "1d").heat_rate) == pytest.approx((heat(H), heat(H)), rel=1e-4)
    assert result.uncertainty["heat_rate"] == pytest.approx([heat(0.9 * H), heat(1.1 * H)], rel=1e-3)
    assert result.boundaries["tip"].heat_rate == 0
    assert list(answer_of(result).mesh.symmetry.planes) == planes


@pytest.mark.parametrize("engine", ["fast", "scikit-fem"])
def test_a_stream_from_the_tip_of_a_pin_to_its_root_is_a_counterflow_exchanger(engine):
    """k A θ'' = h P (θ − θ_air) and −C θ_air' = h P (θ − θ_air), by SciPy's boundary-value solver."""
    result = fem3d.solve(blown("draught -x", PIN | {"length": 0.08}, 400, solver={"engine": engine, "tolerance": 1e-3}))
    conductance, loss, x = 400 * np.pi / 4 * 0.003**2, H * np.pi * 0.003, np.linspace(0, 0.08, 50)

    def slopes(x, y):
        return [-y[1] / conductance, -loss * (y[0] - y[2]), -loss * (y[0] - y[2]) / CAPACITY]

    exact = solve_bvp(slopes, lambda root, tip: [root[1] - 1, tip[1], tip[2]], x, np.ones((3, 50)), tol=1e-8)
    excesses = np.array([result.base_temperature, result.tip_temperature]) - AMBIENT
    assert excesses == pytest.approx(exact.y[0, [0, -1]], rel=2e-3)


def test_a_round_pin_is_no_longer_axisymmetric_in_a_stream_that_warms_across_it():
    across_y, across_z = (
        fem3d.solve(blown(f"draught {way}", ROD | {"length": 0.02}, 1, solver={"tolerance": 2e-3}))
        for way in ("-y", "+z")
    )
    points = np.array([[0.004, 0.0045, 0], [0.004, -0.0045, 0]])
    assert_alike(across_y, across_z, points, points[:, [0, 2, 1]] * [1, 1, -1])


@pytest.mark.parametrize(("name", "turned"), [("draught -y", "draught +z"), ("sideways", "the shipped stream")])
def test_a_stream_along_y_gives_the_answer_of_the_turned_part(name, turned):
    one, other = fem3d.solve(blown(name, WIDE)), fem3d.solve(blown(turned, LONG))
    assert_alike(one, other, IN_WIDE, IN_LONG)
    assert one.convected == pytest.approx(1)
    for key in ("h", "pressure_drop", "outlet_temperature"):
        assert (one.convection[key] or 0) == pytest.approx(other.convection[key] or 0, rel=1e-3)


def test_a_transient_follows_the_turned_part_to_its_steady_state():
    stored = {"material.density": 2700, "material.specific_heat": 900, "solver.tolerance": 1e-2}
    wide = blown("draught -y", WIDE, output={"points": IN_WIDE.tolist()}).replace(stored)
    long = blown("draught +z", LONG, output={"points": IN_LONG.tolist()}).replace(stored)
    one, other = (fem3d.transient(sink, times=[30, 3000]) for sink in (wide, long))
    histories = [np.array([point["temperature"] for point in result.to_dict()["points"]]) for result in (one, other)]
    assert histories[0] == pytest.approx(histories[1], abs=one.error["temperature"] + other.error["temperature"])
    steady = fem3d.solve(wide)
    allowed = one.error["temperature"] + steady.error.temperature
    assert histories[0][:, 1] == pytest.approx(steady.temperature(IN_WIDE), abs=allowed)
    assert histories[0][1, 1] - histories[0][0, 1] > 5 * allowed


def test_a_reversed_stream_has_the_mirrored_mesh_and_field():
    """h is steepest at a channel's mouth, so the mesh is graded toward the other end."""
    forward, backward = (
        fem3d.solve(blown(name, PLATES | {"count": 2}, boundary={"rim": INSULATED})) for name in ("forward", "backward")
    )
    points = np.array([[0.02, 0.0075, -0.018], [0.02, 0.0075, 0.018]])
    assert_alike(forward, backward, points, points * [1, 1, -1])
    z, mirrored = (np.sort(answer_of(result).mesh.points[:, 2]) for result in (forward, backward))
    assert z == pytest.approx(-mirrored[::-1], abs=1e-5)
    assert z.mean() < -1e-4


def test_a_computed_flow_along_y_is_that_round_the_turned_part():
    sideways, turned = (
        blown(name, sink, 200, h="computed", ambient={"gravity": "-x"}, solver={"tolerance": 1e-2})
        for name, sink in (("sideways", WIDE), ("the shipped stream", LONG))
    )
    assert (list(flow_plan(sideways).domain.mirrors), list(flow_plan(turned).domain.mirrors)) == ([2], [1])
    one, other = fem3d.solve(sideways), fem3d.solve(turned)
    assert one.resistance == pytest.approx(other.resistance, rel=0.01)
    for key in ("flow_rate", "pressure_drop", "reynolds", "outlet_temperature"):
        assert one.convection[key] == pytest.approx(other.convection[key], rel=0.01)
    assert one.convection["flow"]["carried_off"] == pytest.approx(1, rel=0.03)
