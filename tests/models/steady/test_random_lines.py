"""Whatever stands on a line, a state that is returned obeys every law, and any other case is refused by name."""

from dataclasses import replace

import numpy as np
import pytest

from models.equipment import End, Leak, Offtake, PressureControl, Relief, Tank, Valve
from models.errors import NoOperatingPoint
from models.steady import settle
from tests.models.lines import BAR, LENGTH, PIPE, WEIGHT, line, parabola, station


def random_line(seed):
    random = np.random.default_rng(seed)

    def places(most):
        return enumerate(sorted(random.integers(0, 11, random.integers(most + 1)) * LENGTH / 10))

    def end():
        return [End(pressure=random.uniform(0, 20) * BAR), End(tank=Tank(random.uniform(1, 15)))][random.integers(2)]

    def pumping(number, at):
        control = [None, None, PressureControl(2 * BAR, 30 * BAR)][random.integers(3)]
        options = {"arrangement": random.choice(["series", "parallel"]), "control": control}
        built = station(f"S{number}", at, 2, **options)
        pumps = (
            replace(pump, type=parabola(random.uniform(200, 300)), running=random.random() < 0.7)
            for pump in built.pumps
        )
        return replace(built, pumps=tuple(pumps))

    return line(
        np.column_stack([np.linspace(0, LENGTH, 12), random.normal(0, random.choice([5, 100]), 12)]),
        end(),
        end(),
        (replace(PIPE, to=20e3, inner_diameter=0.4, friction_factor=None), PIPE),
        stations=tuple(pumping(n, at) for n, at in enumerate(sorted({at for _, at in places(3)}))),
        valves=tuple(Valve(f"V{n}", at, opening=random.choice([0, 0.1, 1, 1, 1])) for n, at in places(2)),
        offtakes=tuple(Offtake(f"D{n}", at, random.uniform(-0.03, 0.03)) for n, at in places(1)),
        leaks=tuple(Leak(f"L{n}", at, 1e-4) for n, at in places(1)),
        reliefs=tuple(Relief(f"R{n}", at, 25 * BAR, 0.1) for n, at in places(1)),
    )


def check(case, state):
    signals = state.signals
    drawn = sum(signals[f"{each.name}.flow"] for each in (*case.offtakes, *case.leaks, *case.reliefs))
    assert signals["inlet.flow"] - signals["outlet.flow"] == pytest.approx(drawn, abs=1e-8)
    for name, end in (("inlet", case.inlet), ("outlet", case.outlet)):
        assert end.pressure is None or signals[f"{name}.pressure"] == pytest.approx(end.pressure, abs=1)
    assert state.pressure.min() > case.boiling_pressure - 1
    assert all(signals[f"{each.name}.flow"] >= 0 for each in case.stations)
    run = np.diff(state.distance)
    slopes = [
        case.pipe_at(at).friction_slope(flow, 5e-6, 1) for at, flow in zip(state.distance, state.flows, strict=True)
    ]
    unexplained = (-np.diff(state.head) - np.array(slopes[1:]) * run) * WEIGHT
    full = np.minimum(state.pressure[:-1], state.pressure[1:]) > case.boiling_pressure + 1
    assert unexplained[full & (run > 0)] == pytest.approx(0, abs=1)


def test_random_lines():
    solved = 0
    for seed in range(150):
        case = random_line(seed)
        try:
            state = settle(case)
        except NoOperatingPoint:
            continue
        check(case, state)
        solved += 1
    assert solved > 100
