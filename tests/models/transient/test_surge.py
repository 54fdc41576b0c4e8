import numpy as np
import pytest

from models.equipment import AirValve, End, GasVessel, Point, Standpipe
from models.errors import NoOperatingPoint
from models.steady import solve
from models.transient import Action, Event, predict
from tests.models.lines import BAR, LENGTH, WEIGHT, station
from tests.models.transient.waves import line
from twin.messages.predictions import prediction_notes
from twin.site.display import METRIC

HILL = ((0, 0), (10e3, 120), (LENGTH, 100))


def tripped(*devices):
    main = line(
        ground=HILL,
        inlet=BAR,
        outlet=3 * BAR,
        stations=(station(),),
        points=(Point("top", 10e3),),
        surge_devices=devices,
    )
    run = predict(main, [Event(Action.TRIP, "A")], 120, every=0.2)
    return run, " ".join(prediction_notes(main, run, METRIC))


def test_a_vessel_at_a_station_guards_its_discharge():
    assert tripped()[0].ranges["top.pressure"][0] < -0.7 * BAR
    run, notes = tripped(GasVessel("GV", 0.0, 80.0, 40.0))
    assert run.ranges["top.pressure"][0] > 3 * BAR
    assert run.signals["GV.pressure"] == pytest.approx(run.signals["A.discharge_pressure"])
    gas = (run.signals["GV.pressure"] + 101_325) * run.signals["GV.gas_volume"] ** 1.2
    assert gas == pytest.approx(gas[0], rel=1e-4)
    assert "empty" not in notes
    assert "GV runs empty" in tripped(GasVessel("GV", 0.0, 1.0, precharge=15 * BAR))[1]


def test_a_one_way_tank_feeds_the_line_only_below_its_level():
    run, _ = tripped(Standpipe("T", 10e3, 20.0, level=5.0))
    assert run.ranges["T.flow"][1] == 0 > run.ranges["T.flow"][0]
    assert run.ranges["top.pressure"][0] == pytest.approx(WEIGHT * run.signals["T.level"][-1], rel=0.01)


def test_an_air_valve_holds_the_crest_near_the_atmosphere():
    run, notes = tripped(AirValve("AV", 10e3, 0.01, 1e-4))
    assert -0.02 * BAR < run.ranges["top.pressure"][0] < 0
    assert run.signals["AV.gas_volume"][-1] == pytest.approx(-np.sum(run.signals["AV.flow"]) * 0.2)
    assert "AV lets in up to" in notes


@pytest.mark.parametrize(
    ("device", "would"),
    [(Standpipe("D", 1e3, 1.0, height=10.0), "spill"), (Standpipe("D", 1e3, 1.0, level=90.0), "drain")],
)
def test_a_device_that_could_not_rest_in_steady_flow_is_named(device, would):
    with pytest.raises(NoOperatingPoint, match=f"D would {would}"):
        solve(line(outlet=End(flow=0.1), surge_devices=(device,)))
