import math
from dataclasses import replace

import numpy as np
import pytest

from models.batches import interface_length
from models.equipment import DragReducer, End, Injector, Offtake
from models.fluid import Fluid
from models.line_fill import LineFill
from models.metering import cpl, meter_factor
from models.steady import solve
from tests.models.lines import LENGTH, OIL, PIPE, line, station

BURIED = replace(PIPE, friction_factor=None, ground_temperature=278.0, heat_transfer=4.0)
HOT = line(pipes=(BURIED,), inlet=End(pressure=5e5, temperature=330.0), stations=(station(),))
PLACES = np.linspace(0, LENGTH, 6)


def test_a_cooling_line_conserves_mass_and_has_the_vapour_pressure_of_each_place():
    state = solve(HOT)
    mass = [state.signals[f"{end}.flow"] * state.signals[f"{end}.density"] for end in ("inlet", "outlet")]
    assert mass[0] == pytest.approx(mass[1])
    assert state.signals["outlet.flow"] < 0.99 * state.flow
    hot = OIL.at_temperature(330.0)
    available = (5e5 + 101_325 - hot.vapor_pressure) / hot.density + (state.flow / PIPE.area) ** 2 / 2
    assert state.signals["A.P1.npsh_available"] == pytest.approx(available / 9.80665, rel=1e-4)
    assert state.route.minimum[5] > state.route.minimum[-1] + 0.3e5


def test_stepping_reaches_the_steady_profile_with_steps_of_any_length():
    stepped, steady = LineFill(HOT), LineFill(HOT)
    stepped.advance(1e5, 0.3)
    steady.settle(0.3)
    assert stepped.temperature_at(PLACES) == pytest.approx(steady.temperature_at(PLACES), abs=0.03)


def test_the_profile_follows_a_change_of_heat_transfer_as_if_it_had_always_been_so():
    scaled, other = LineFill(HOT), LineFill(replace(HOT, pipes=(replace(BURIED, heat_transfer=6.0),)))
    for fill in (scaled, other):
        fill.settle(0.3)
    scaled.scale_heat_transfer(1.5)
    assert scaled.temperature_at(PLACES) == pytest.approx(other.temperature_at(PLACES), abs=0.15)


@pytest.mark.parametrize(("flow", "drawn"), [(-0.3, 0.0), (0.3, 0.3), (0.0, -0.3), (0.0, 0.0)])
def test_reverse_or_diverted_flow_keeps_the_temperatures_within_bounds(flow, drawn):
    fill = LineFill(replace(HOT, offtakes=(Offtake("D", 20e3, 0.0),)))
    fill.settle(0.3)
    fill.advance(6e4, flow, {"D": drawn})
    assert ((fill.temperature_at(PLACES) >= 278) & (fill.temperature_at(PLACES) <= 330.1)).all()


def test_an_interface_grows_as_it_travels_and_runs_from_one_liquid_to_the_other():
    fill = LineFill(line())
    fill.entering = Fluid(750.0, 5e-6, 30e3)
    fill.advance(30e3 * PIPE.area / 0.3, 0.3)
    ((at, length, *_),) = fill.interfaces()
    assert (at, length) == pytest.approx((30e3, interface_length(0.5, 30e3, 0.3 / PIPE.area * 0.5 / 5e-6)))
    densities = [fill.fluid_at(at + share * length).density for share in (-0.51, -0.499, 0, 0.499, 0.51)]
    assert densities == pytest.approx([750, 751, 800, 849, 850], abs=0.1)
    assert sum((end - start) * fluid.density for start, end, fluid in fill.stretches()) == pytest.approx(
        30e3 * 750 + 20e3 * 850
    )


def test_drag_reducer_decays_and_only_a_running_station_destroys_it():
    reducer = DragReducer(10e-6, 2.0, (Injector("I", 0.0, 20e-6),), decay_length=30e3, pump_loss=0.9)
    fill = LineFill(line(stations=(station(), station("B", 25e3)), drag_reducer=reducer))
    fill.settle(0.3)
    left = [20e-6 * math.exp(-at / 30e3) for at in (10e3, 40e3)]
    found = [fill.fluid_at(at).drag_reduction for at in (10e3, 40e3)]
    assert found == pytest.approx([reducer.reduction(left[0]), reducer.reduction(0.1 * left[1])], rel=1e-3)
    fill.pumping = {"A"}
    fill.advance(20e3 * PIPE.area / 0.3, 0.3)
    assert fill.fluid_at(40e3).drag_reduction == pytest.approx(reducer.reduction(left[1]), rel=1e-3)
    assert fill.fluid_at(48e3).drag_reduction < 0.1


def test_less_drag_gives_more_flow_but_not_in_laminar_flow():
    def gain(fluid):
        plain = line(inlet=20e5, fluid=fluid)
        reducer = DragReducer(1e-12, 1 / 0.35, (Injector("I", 0.0, 20e-6),))
        return solve(replace(plain, drag_reducer=reducer)).flow / solve(plain).flow

    assert (gain(OIL), gain(replace(OIL, viscosity=2e-3))) == pytest.approx((1 / math.sqrt(0.65), 1.0))


def test_a_meters_factor():
    metered, warm = line(meters={"a": "actual", "s": "standard", "m": "mass"}), OIL.at_temperature(308.15)
    factors = [meter_factor(metered, name, warm, 60e5) for name in "asmx"]
    assert factors == pytest.approx([0.996, warm.density / 850, warm.density / 850, 1.0])
    assert cpl(850.0, 313.15, 60e5) == pytest.approx(1 / (1 - 60 / 11_900), rel=1e-4)
