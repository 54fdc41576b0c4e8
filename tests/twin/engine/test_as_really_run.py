"""The twin beside a plant with control loops, heat, products, drag reducer and instrumented pumps."""

import json
from dataclasses import replace

import pytest

from benchmarks.diagnosis.trial import dn700
from models.equipment import DragReducer, End, GasVessel, Injector, PressureControl, Valve, ValveControl
from models.fluid import Fluid
from models.steady import solve
from models.transient import Action, Event, predict
from simulators.process import Batch, Wear
from simulators.sensors import usual_signals
from tests.twin.engine.driving import BAR, Live, varied

LINE = dn700().line
LOOP = PressureControl(4 * BAR, 27 * BAR, by="speed", proportional_band=333 * BAR, reset_time=7.5)


def with_station(name, **changes):
    return varied(stations=tuple(replace(each, **changes) if each.name == name else each for each in LINE.stations))


def heated(transfer, **changes):
    pipes = (replace(LINE.pipes[0], ground_temperature=280.0, heat_transfer=transfer),)
    return varied(pipes=pipes, inlet=End(LINE.inlet.pressure, temperature=323.0), **changes)


@pytest.mark.parametrize("speeds", [True, False], ids=["speed measured", "speed inferred"])
def test_a_live_set_point_moves_the_design_profile_and_the_look_ahead(speeds):
    site = with_station("OPS3", control=LOOP)
    signals = [name for name in usual_signals(site.line) if speeds or not name.endswith("speed")]
    desk = Live(
        site, [(60, Event(Action.SET, "OPS3.max_discharge", value=25 * BAR))], signals=[*signals, "OPS3.max_discharge"]
    )
    desk.run(120, 2)
    assert desk.engine.reading("OPS3.discharge_pressure").design == pytest.approx(25 * BAR, abs=0.05 * BAR)
    assert desk.engine.reading("OPS3.P1.speed").value == pytest.approx(desk.plant.truth("OPS3.P1.speed"), abs=0.005)
    assert [(each.kind, each.subject) for each in desk.events] == [("set_point_change", "OPS3.max_discharge")]
    trip = [Event(Action.TRIP, "OPS1.P1")]
    twin, plant = (predict(each, trip, 600, every=5) for each in (desk.engine.snapshot(), desk.plant.simulation))
    for name in ("OPS3.suction_pressure", "OPS3.discharge_pressure"):
        assert twin.signals[name] == pytest.approx(plant.signals[name], abs=0.3 * BAR)
    assert not desk.raised


def test_a_back_pressure_valve_and_a_vessel_are_followed():
    valve = Valve("PCV", 390e3, 0.3, stroke_time=30, control=ValveControl(min_upstream=7 * BAR))
    site = varied(valves=(valve,), surge_devices=(GasVessel("GV", 102_910.0, 40.0, 20.0),))
    desk = Live(site, [(30, Event(Action.START, "OPS2.P1"))])
    desk.run(500, 2)
    assert desk.engine.reading("GV.gas_volume").value == pytest.approx(desk.plant.truth("GV.gas_volume"), rel=0.02)
    ahead = predict(desk.engine.snapshot(), [], 600)
    assert ahead.ranges["PCV.upstream_pressure"] == pytest.approx((7 * BAR, 7 * BAR), abs=0.2 * BAR)
    assert not desk.raised


def test_thermometers_teach_the_heat_transfer_and_it_is_kept():
    site, really = heated(2.0), heated(3.0).line
    thermometers = [f"{name}.temperature" for name in ("inlet", "OPS2", "OPS3", "outlet")]
    desk = Live(site, line=really, signals=[*usual_signals(really), *thermometers])
    desk.run(1800, 30)
    learnt = desk.estimate("heat_transfer", "inlet-outlet")
    assert learnt.value == pytest.approx(1.5, rel=0.05)
    assert abs(learnt.value - 1.5) < 2 * learnt.uncertainty
    assert desk.engine.reading("CP1.temperature").value == pytest.approx(desk.plant.truth("CP1.temperature"), abs=0.3)
    assert not desk.raised
    again = Live(site, line=really, learnt=json.loads(json.dumps(desk.engine.learnt())))
    again.run(20, 10)
    assert again.engine.reading("CP1.temperature").value == pytest.approx(desk.plant.truth("CP1.temperature"), abs=0.5)


def test_meters_in_standard_volume_and_mass_agree_with_the_line():
    site = heated(2.0, meters={"OPS1": "standard", "OPS3": "mass", "outlet": "actual"})
    desk = Live(site)
    desk.run(400, 10)
    reading = desk.engine.reading("OPS1.flow")
    assert reading.expected == pytest.approx(0.972 * desk.plant.truth("OPS1.flow"), rel=0.005)
    assert reading.value == pytest.approx(desk.plant.read()["OPS1.flow"], rel=0.01)
    assert abs(desk.estimate("meter_offset", "OPS1.flow").value or 0.0) < 0.003
    assert not desk.raised


def test_a_gauge_at_the_nozzle_gives_the_same_npsh_as_one_on_the_line():
    pumps = tuple(replace(each, type=replace(each.type, suction_diameter=0.2)) for each in LINE.stations[2].pumps)
    desk = Live(with_station("OPS3", pumps=pumps, suction_gauge="nozzle"))
    desk.run(30, 2)
    steady = solve(LINE).signals
    assert desk.engine.reading("OPS3.suction_pressure").value == pytest.approx(
        steady["OPS3.suction_pressure"] - 0.44 * BAR, abs=0.05 * BAR
    )
    assert desk.engine.reading("OPS3.P1.npsh_available").value == pytest.approx(
        steady["OPS3.P1.npsh_available"], abs=0.5
    )


def test_a_live_dose_and_a_batchs_wave_speed_reach_the_tracker():
    gasoline = Fluid(740.0, 20e-6, 45e3, 0.9e9)
    site = varied(drag_reducer=DragReducer(10e-6, 2.0, (Injector("DRA", 0.0),)), products={"light": gasoline})
    script = [(20, Event(Action.SET, "DRA.dose", value=20e-6)), (20, Batch(gasoline, 1))]
    desk = Live(site, script, signals=[*usual_signals(site.line), "DRA.dose", "inlet.batch"])
    desk.run(1800, 15)
    twin, plant = desk.engine.snapshot(), desk.plant.simulation
    assert twin.fill.fluid_at(1000.0).drag_reduction == pytest.approx(0.4, abs=0.01)
    assert twin.layout.grid.times[-1] == pytest.approx(plant.layout.grid.times[-1], abs=0.2)
    assert twin.layout.grid.times[-1] > LINE.length / 1112 + 0.05
    assert not desk.raised


@pytest.mark.parametrize(("arrangement", "speed"), [("series", 0.75), ("parallel", 1.0)])
def test_a_pumps_own_instruments_name_the_worn_one_of_two(arrangement, speed):
    curve = LINE.stations[0].pumps[0].type.curve
    steep = replace(curve, flow=tuple(each / 4 for each in curve.flow)) if arrangement == "parallel" else curve
    pumps = (
        replace(each, running=True, speed=speed, type=replace(each.type, curve=steep))
        for each in LINE.stations[0].pumps
    )
    site = with_station("OPS1", pumps=tuple(pumps), arrangement=arrangement)
    own = [f"OPS1.{pump}.{each}" for pump in ("P1", "P2") for each in ("flow", "power", "differential_pressure")]
    desk = Live(site, [(200, Wear("OPS1.P2", 0.12, over=30))], signals=[*usual_signals(site.line), *own])
    desk.run(600, 2)
    (alarm,) = (each for each in desk.active().values() if each.kind == "pump_degraded")
    assert alarm.subject == "OPS1.P2"
    for pump, share in (("P1", 1.0), ("P2", 0.88)):
        sound = site.line.pumps[f"OPS1.{pump}"].type.efficiency(desk.plant.truth(f"OPS1.{pump}.flow"), speed)
        assert desk.engine.reading(f"OPS1.{pump}.efficiency").value == pytest.approx(share * sound, rel=0.01)
