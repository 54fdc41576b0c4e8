from dataclasses import replace

import numpy as np
import pytest

from models.design.layout import lay_out
from models.design.stations import pumping
from models.equipment import End, Offtake, Tank, Valve
from models.errors import ModelError
from tests.models.lines import BAR, LOSS, OIL, PIPE, WEIGHT, line

LENGTH, FLOW = 400e3, 0.4
GRADIENT = WEIGHT * LOSS * FLOW**2  # 0.705 bar/km


def trunk(ground=((0, 0), (LENGTH, 0)), **options):
    return line(ground, pipes=(replace(PIPE, to=ground[-1][0]),), **options)


def design(case, *limits):
    layout = lay_out(case, FLOW, *limits)
    assert layout.state.violations == []
    assert layout.state.flow == pytest.approx(FLOW)
    return list(layout.places.values())


def test_flat_ground_spacing_is_the_closed_form():
    spacing = (70 - 5) * BAR / GRADIENT
    layout = lay_out(trunk(), FLOW, 70 * BAR, 5 * BAR)
    assert [place.at for place in layout.places.values()] == pytest.approx(np.arange(5) * spacing, rel=1e-4)
    assert (layout.flat_spacing, layout.flat_count) == (pytest.approx(spacing), 5)


def test_by_default_discharge_keeps_the_operating_margin_and_the_last_station_gives_only_what_is_needed():
    first, *_, last = design(trunk())
    assert first.downstream == pytest.approx(76 * BAR, abs=200)
    assert (last.downstream, last.set_by) == (pytest.approx(5 * BAR + GRADIENT * (LENGTH - last.at)), "outlet")


def test_a_discharge_at_maop_is_taken_as_asked():
    assert design(trunk(), 80 * BAR)[0].downstream == pytest.approx(80 * BAR, abs=200)


def test_a_hilltop_forces_a_station_that_flat_ground_would_not_need():
    assert len(design(trunk([(0, 0), (100e3, 0)]))) == 1
    _, second, *_ = design(trunk([(0, 0), (40e3, 0), (60e3, 500), (80e3, 0), (100e3, 0)]))
    assert (second.reason, second.set_by, second.set_at) == ("hilltop", "hilltop", 60e3)
    assert 40e3 < second.at < 60e3


def test_a_valley_caps_the_discharge():
    first, *_ = design(trunk([(0, 0), (10e3, -300), (20e3, 0), (LENGTH, 0)]))
    assert (first.set_by, first.set_at) == ("valley", 10e3)
    assert first.downstream == pytest.approx(76 * BAR - 300 * WEIGHT + 10e3 * GRADIENT, abs=200)


@pytest.mark.parametrize(("drop", "reasons"), [(500, ["back_pressure"]), (1500, ["descent", "back_pressure"])])
def test_a_descent_gets_the_valves_that_keep_it_full_and_under_maop(drop, reasons):
    places = design(trunk([(0, 2000), (30e3, 2000), (50e3, 2000 - drop)]))
    assert [place.reason for place in places[1:]] == reasons


def test_a_line_that_flows_by_gravity_gets_no_pump():
    assert lay_out(trunk([(0, 600), (50e3, 0)]), FLOW).line.stations == ()


def test_a_section_that_ends_at_a_reducing_valve_is_not_pumped_up_to_the_least_suction():
    places = design(trunk([(0, 2000), (50e3, 0)], inlet=3 * BAR), None, 4 * BAR)
    assert places[1].reason == "descent"
    assert pumping(places) == []


@pytest.mark.parametrize(("inlet", "discharge", "limit"), [(60, 40 * BAR, 40), (80, None, 76)])
def test_an_inlet_above_the_discharge_limit_is_reduced_to_it(inlet, discharge, limit):
    valve, origin, second, *_ = design(trunk(inlet=inlet * BAR), discharge, 5 * BAR)
    assert (valve.reason, valve.at, origin.reason, origin.at, origin.shaft_power) == ("inlet", 0, "origin", 0, 0)
    assert second.at == pytest.approx((limit - 5) * BAR / GRADIENT, rel=1e-4)


def test_an_inlet_that_sets_a_flow_makes_up_for_its_valve_which_is_not_friction():
    case = trunk(inlet=End(flow=FLOW), valves=(Valve("V", 0, kv=0.015),))
    assert design(case, None, 4 * BAR)[0].upstream == pytest.approx(4 * BAR, abs=200)
    assert lay_out(case, FLOW).gradient == pytest.approx(GRADIENT)


def test_a_high_delivery_pressure_gets_its_own_station():
    assert [place.reason for place in design(trunk([(0, 0), (100e3, 0)], outlet=40 * BAR))] == ["origin", "outlet"]


def test_a_delivery_lowers_the_flow_of_the_stations_beyond_it():
    places = design(trunk(offtakes=(Offtake("PS2", 150e3, 0.1),)))
    assert [place.flow for place in places] == pytest.approx([0.4, 0.4, 0.3])


def test_a_volatile_liquid_from_a_low_tank_gets_a_booster():
    case = trunk(fluid=replace(OIL, vapor_pressure=95e3), inlet=End(tank=Tank(2.5)))
    layout = lay_out(case, FLOW)
    assert [pump.name for pump in layout.line.stations[0].pumps] == ["B1", "P1"]
    assert layout.state.violations == []


def test_the_weight_of_a_shut_in_descent_is_checked():
    (found,) = lay_out(trunk([(0, 1100), (100e3, 0)]), FLOW).violations
    assert (found.kind, found.at, found.value) == (
        "shut_in_overpressure",
        100e3,
        pytest.approx(1100 * WEIGHT + 30e3 - 101_325),
    )


@pytest.mark.parametrize(
    ("case", "arguments", "cause"),
    [
        (trunk(), (0,), "more than zero"),
        (trunk(), (40,), "more than 300 stations"),
        (trunk(), (FLOW, 90 * BAR), "above the MAOP"),
        (trunk(), (FLOW, 5 * BAR, 6 * BAR), "not above the least suction"),
        (trunk(inlet=81 * BAR), (FLOW,), "inlet's pressure"),
        (trunk(valves=(Valve("V", 0, kv=0.015),)), (FLOW,), "more pressure than the inlet has"),
        (trunk(outlet=79 * BAR), (FLOW,), "outlet's pressure"),
        (trunk(outlet=60 * BAR), (FLOW, 50 * BAR), "above the discharge limit"),
        (trunk(valves=(Valve("V", 9e3, opening=0),)), (FLOW,), "V is shut"),
        (trunk(valves=(Valve("V", 9e3, kv=1e-3),)), (FLOW,), "in one step"),
        (trunk(offtakes=(Offtake("D", 9e3, 1),)), (FLOW,), "deliveries take"),
        (line(pipes=(replace(PIPE, maop=np.inf),)), (FLOW,), "no MAOP"),
    ],
)
def test_a_design_that_cannot_be_made_names_the_cause(case, arguments, cause):
    with pytest.raises(ModelError, match=cause):
        lay_out(case, *arguments)
