"""Steady flow through control valves, beside EPANET: a pump, 20 km, the valve, and 30 km to a reservoir."""

from dataclasses import replace

import pytest
import wntr

from models.constants import GRAVITY
from models.equipment import PressureControl, Valve, ValveControl
from models.fluid import Fluid
from models.route import Pipe
from models.steady import solve
from tests.models.lines import LENGTH, line, station

WATER = Fluid(1000.0, 1.022e-6, 2e3)  # EPANET's viscosity
HEAD = WATER.density * GRAVITY
LAWS = {"H-W": (130.0, {"hazen_williams": 130.0}), "D-W": (1e-4, {"roughness": 1e-4})}


def epanet(law, kind, setting, at, folder):
    network = wntr.network.WaterNetworkModel()
    network.options.hydraulic.headloss, network.options.hydraulic.accuracy = law, 1e-6
    network.add_reservoir("inlet", 20.0)
    network.add_reservoir("outlet", 70.0)
    network.add_junction("discharge", elevation=0.0)
    for name in ("up", "down"):
        network.add_junction(name, elevation=40.0 * at / LENGTH)
    network.add_curve("curve", "HEAD", [(flow, 300 - 500 * flow**2) for flow in (0.0, 0.3, 0.45)])
    network.add_pump("pump", "inlet", "discharge", "HEAD", "curve")
    network.add_pipe("first", "discharge", "up", max(at, 0.01), 0.5, LAWS[law][0])
    network.add_valve("valve", "up", "down", 0.5, kind, 0.1, setting)
    network.add_pipe("second", "down", "outlet", LENGTH - at, 0.5, LAWS[law][0])
    found = wntr.sim.EpanetSimulator(network).run_sim(str(folder / "case"))
    return found.link["flowrate"]["valve"].iloc[0], *(found.node["pressure"][name].iloc[0] for name in ("up", "down"))


def ours(law, **equipment):
    pipes = (Pipe(LENGTH, 0.5, **LAWS[law][1]),)
    return solve(line(((0, 0), (LENGTH, 40)), 20 * HEAD, 30 * HEAD, pipes, fluid=WATER, **equipment)).signals


@pytest.mark.filterwarnings("ignore:Changing the headloss formula")
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(
    ("kind", "setting", "control"),
    [
        ("PRV", 110.0, ValveControl(max_downstream=110 * HEAD)),
        ("PRV", 280.0, ValveControl(max_downstream=280 * HEAD)),  # wide open
        ("PSV", 240.0, ValveControl(min_upstream=240 * HEAD)),
        ("PSV", 50.0, ValveControl(min_upstream=50 * HEAD)),  # wide open
        ("FCV", 0.2, ValveControl(max_flow=0.2)),
    ],
)
def test_a_control_valve(law, kind, setting, control, tmp_path):
    found = ours(law, stations=(station(),), valves=(Valve("V", 20e3, control=control),))
    figures = found["V.flow"], found["V.upstream_pressure"] / HEAD, found["V.downstream_pressure"] / HEAD
    assert figures == pytest.approx(epanet(law, kind, setting, 20e3, tmp_path), rel=0.005)


@pytest.mark.parametrize("by", ["valve", "speed"])
def test_a_stations_discharge_control(by, tmp_path):
    found = ours("H-W", stations=(replace(station(), control=PressureControl(max_discharge=180 * HEAD, by=by)),))
    flow, _, discharge = epanet("H-W", "PRV", 180.0, 0.0, tmp_path)
    assert (found["A.flow"], found["A.discharge_pressure"] / HEAD) == pytest.approx((flow, discharge), rel=0.005)
