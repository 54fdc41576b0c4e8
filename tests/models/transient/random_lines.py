"""Seeded lines with every kind of equipment, and events on them."""

from dataclasses import replace

import numpy as np

from models.equipment import (
    AirValve,
    DragReducer,
    End,
    GasVessel,
    Injector,
    Leak,
    Offtake,
    Point,
    PressureControl,
    Relief,
    Standpipe,
    Station,
    Tank,
    Valve,
    ValveControl,
)
from models.pump import Loading, Pump
from models.route import Pipe
from models.transient import Action, Event
from tests.models.lines import BAR, line, parabola

LENGTH = 30e3


def random_line(random):
    def place():
        return float(random.choice([0.0, LENGTH, 12e3, 12.03e3, *random.uniform(0, LENGTH, 3)]))

    def some(most, make):
        return tuple(make(number) for number in range(random.integers(most + 1)))

    def pump(number):
        loading = Loading((0, 5, 30), (0, 0.6, 1)) if random.random() < 0.5 else None
        kind = parabola(random.uniform(150, 260), random.uniform(400, 700), loading=loading, valve_time=20)
        return Pump(f"P{number}", kind, random.random() < 0.6, random.choice([1.0, 0.9]))

    def station(name, at):
        control = PressureControl(3 * BAR, random.uniform(20, 45) * BAR) if random.random() < 0.3 else None
        arrangement = random.choice(["series", "parallel"])
        return Station(name, at, (pump(9), *some(2, pump)), arrangement, random.random() < 0.8, control=control)

    def valve(number):
        opening, kv = random.choice([1.0, 0.3]), random.choice([None, 0.05])
        return Valve(f"V{number}", place(), kv, opening, stroke_time=20, check=random.random() < 0.2)

    joints = sorted({LENGTH, *random.uniform(0, LENGTH, random.integers(3))})
    tank = End(tank=Tank(random.uniform(40, 80), loss=1.5))
    return line(
        ground=list(zip(np.linspace(0, LENGTH, 9), random.uniform(0, 40, 9), strict=True)),
        pipes=tuple(Pipe(to, random.uniform(0.3, 0.45), 0.008, fittings=random.uniform(0, 5)) for to in joints),
        inlet=random.choice([End(pressure=14 * BAR), tank]),
        outlet=random.choice([End(pressure=3 * BAR), End(tank=Tank(25.0, loss=1.0))]),
        stations=tuple(station(f"S{n}", at) for n, at in enumerate(sorted({0.0, *some(1, lambda _: place())}))),
        valves=some(2, valve),
        points=some(2, lambda n: Point(f"C{n}", place())),
        offtakes=some(1, lambda n: Offtake(f"D{n}", place(), random.uniform(-0.02, 0.02))),
        leaks=some(1, lambda n: Leak(f"L{n}", place(), 1e-4)),
        reliefs=some(1, lambda n: Relief(f"R{n}", place(), random.uniform(20, 40) * BAR, 0.05)),
    )


def random_event(random, line):
    """An event, and the line as it stands afterwards."""
    name = str(random.choice([*line.pumps, *(valve.name for valve in line.valves)]))
    if name not in line.pumps:
        opening = float(random.choice([0.1, 0.5, 1.0]))
        return Event(Action.OPEN, name, over=random.choice([None, 0.0, 3.0]), value=opening), line.with_valves(
            {name: opening}
        )
    pump = line.pumps[name]
    if not pump.running:
        return Event(Action.START, name), line.with_pumps({name: pump.speed})
    controlled = next(each for each in line.stations if name.startswith(each.name)).speed_control
    action = Action(random.choice(["stop", "trip", "stop" if controlled else "speed"]))
    speed = 0.8 if action is Action.SPEED else None
    return Event(action, name, value=speed), line.with_pumps({name: speed or 0.0})


def with_more(random, line, carrying=False):
    """With loops, piping, a curve on water and surge devices; if `carrying`, with heat and drag reducer too."""

    def tuning():
        return {"proportional_band": 100 * BAR, "reset_time": 5.0} if random.random() < 0.5 else {}

    def pump(each):
        kind = replace(each.type, curve_liquid="water", rated_speed=300.0) if random.random() < 0.3 else each.type
        return replace(
            each, type=kind, suction_piping=random.choice([0, 30.0]), discharge_piping=random.choice([0, 80.0])
        )

    def station(each):
        set_points = {"max_discharge": random.uniform(20, 40) * BAR, "max_flow": random.choice([None, 0.15])}
        control = PressureControl(2 * BAR, by=str(random.choice(["speed", "valve"])), **set_points, **tuning())
        pumps = tuple(pump(unit) for unit in each.pumps)
        return replace(
            each, pumps=pumps, suction_piping=random.choice([0, 40.0]), control=control if each.at == 0 else None
        )

    held = [{"min_upstream": 9 * BAR}, {"max_downstream": 5 * BAR}][random.integers(2)]
    devices = (
        GasVessel("GV", float(random.choice([0.0, 12e3])), 10.0, 4.0, inflow_loss=2000.0, outflow_loss=200.0),
        Standpipe("SP", 27e3, 0.02, inflow_loss=100.0, outflow_loss=100.0),
        Standpipe("OW", 5e3, 3.0, level=2.0),
        AirValve("AV", 20e3, 0.005, 1e-4),
    )
    line = replace(
        line,
        stations=tuple(map(station, line.stations)),
        valves=(*line.valves, Valve("PCV", 25e3, 0.05, stroke_time=20, control=ValveControl(**held, **tuning()))),
        surge_devices=tuple(each for each in devices if random.random() < 0.5),
    )
    if not carrying:
        return line
    pipes = tuple(replace(each, ground_temperature=280.0, heat_transfer=random.uniform(0, 10)) for each in line.pipes)
    reducer = DragReducer(10e-6, 2.0, (Injector("DRA", float(random.choice([0.0, 8e3])), 10e-6),), 40e3, 0.8)
    return replace(line, pipes=pipes, inlet=replace(line.inlet, temperature=320.0), drag_reducer=reducer)


def slack_line(random):
    """Over a hill and down a rough slope, which may break into pools. The valve may stand on the slope."""
    distance = np.linspace(0, LENGTH, random.choice([9, 40, 200]))
    hill = np.interp(distance, [0, random.uniform(8e3, 15e3), 24e3, LENGTH], [0, 200, -random.uniform(50, 300), -100])
    return line(
        ground=list(zip(distance, hill + random.uniform(0, random.choice([5, 30]), len(distance)), strict=True)),
        pipes=(Pipe(LENGTH, 0.4, 0.008),),
        stations=(Station("S0", 0.0, (Pump("P1", parabola(), True),)),),
        valves=(Valve("V", float(random.choice([LENGTH, random.uniform(14e3, 20e3)])), 0.1, stroke_time=20),),
        outlet=3 * BAR,
    )
