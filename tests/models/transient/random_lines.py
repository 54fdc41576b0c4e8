"""Seeded lines with every kind of equipment, and events on them."""

import numpy as np

from models.equipment import End, Leak, Offtake, Point, PressureControl, Relief, Station, Tank, Valve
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
    action = Action(random.choice(["stop", "trip", "speed"]))
    speed = 0.8 if action is Action.SPEED else None
    return Event(action, name, value=speed), line.with_pumps({name: speed or 0.0})
