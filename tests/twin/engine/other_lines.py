"""Random lines, instruments and days, none of them dn700."""

from dataclasses import replace

import numpy as np

from benchmarks.diagnosis.trial import as_built
from models.equipment import End, Point, PressureControl, Station, Tank, Valve
from models.fluid import Fluid
from models.line import Line
from models.pump import Pump, PumpCurve, PumpType
from models.route import Pipe, Route
from models.steady import solve
from models.transient import Action, Event
from simulators.sensors import Accuracy, usual_signals
from tests.twin.engine.driving import BAR, Live, dn700

FLUIDS = (
    Fluid(998.0, 1e-6, 2.3e3, 2.2e9),
    Fluid(740.0, 0.6e-6, 60e3, 1e9),
    Fluid(850.0, 8e-6, 40e3),
    Fluid(920.0, 150e-6, 20e3),
)
ROUGH = Accuracy(pressure_offset=5e3, meter_bias=0.005, status_delay=2.0)


def random_line(random):
    fluid, length = FLUIDS[random.integers(len(FLUIDS))], 10 ** random.uniform(3.5, 5.5)
    bore = random.uniform(0.2, 0.9)
    flow = random.uniform(0.8, 2.0) * np.pi * bore**2 / 4
    pipes = (Pipe(length * random.uniform(0.2, 0.8), bore, 0.01), Pipe(length, bore * random.choice([1.0, 1.15]), 0.01))
    route = Route(np.linspace(0, length, 12), np.cumsum(random.normal(0, 4, 12)))
    loss = pipes[0].friction_slope(flow, fluid.viscosity, length) * length
    count = int(np.clip(loss // 400 + 1, 1, 4))
    head, arrangement = (loss + 60) / count, str(random.choice(["series", "parallel"]))
    each_flow, each_head = (flow, head / 2) if arrangement == "series" else (flow / 2, head)
    shares = np.linspace(0, 1.6, 6)
    kind = PumpType("unit", PumpCurve(tuple(each_flow * shares), tuple(each_head * (1.25 - 0.25 * shares**2))))
    pumps = tuple(Pump(f"P{number}", kind, running=number < 3) for number in (1, 2, 3))
    control = PressureControl(min_suction=3 * BAR) if random.random() < 0.3 else None
    stations = tuple(
        Station(f"S{n}", length * n / count, pumps, arrangement, control=control if n else None) for n in range(count)
    )
    points = tuple(Point(f"M{n}", at) for n, at in enumerate(np.sort(random.uniform(0, length, random.integers(0, 7)))))
    valves = (Valve("V1", length * random.uniform(0.1, 0.9)),) * int(random.integers(2))
    inlet = End(tank=Tank(10.0, 50.0)) if random.random() < 0.4 else End(10 * BAR)
    return Line(fluid, route, pipes, inlet, End(12 * BAR), stations, points, valves)


def random_desk(seed):
    """A sound line that differs from its design, on which a pump starts, and then trips or stops."""
    random = np.random.default_rng(seed)
    line = random_line(random)
    kept = random.choice([1.0, 1.0, 0.8, 0.5])
    signals = usual_signals(line, meters=random.random() < 0.7)
    signals = [name for name in signals if name.endswith("running") or random.random() < kept]
    pump = f"S{random.integers(len(line.stations))}.P3"
    script = [(700, Event(Action.START, pump)), (1100, Event((Action.TRIP, Action.STOP)[random.integers(2)], pump))]
    built = as_built(line, random)
    desk = Live(replace(dn700(), line=line), script, built, signals, ROUGH)
    desk.flow, desk.random = solve(built).flow, random
    return desk
