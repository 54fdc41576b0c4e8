"""Control loops and surge devices, against closed forms."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.constants import GRAVITY, STANDARD_ATMOSPHERE, Array
from models.equipment import End, GasVessel, PressureControl, Standpipe, Station
from models.pump import Pump, PumpCurve, PumpType
from models.roots import root
from models.route import Pipe
from models.topology import SurgeDevice
from models.transient import Action, Event, predict
from twin.validation.check import Check, Reference, exact
from twin.validation.liquids import level_line
from twin.validation.published import WATER, WEIGHT

MAIN = Pipe(1000.0, 0.4, wave_speed=1200.0, friction_factor=1e-6)
HELD = 5e5  # Pa at its far end


def checks() -> Iterator[Check]:
    yield _pi_step()
    yield from _vessel()
    yield from _standpipe()


def _pi_step() -> Check:
    """A speed loop feeds a pipe so long that nothing comes back, so the plant is a plain gain G from speed to pressure.

    With K = G / band, the error after a step is exp(-t K / (reset time (1 + K))) / (1 + K) of it.
    """
    pipe, flow, band, reset, step = Pipe(200e3, 0.5, wave_speed=1000.0, friction_factor=1e-6), 0.3, 333e5, 7.5, 0.2e5
    flows = (0.0, 0.2, 0.4, 0.6)
    pump = Pump("P", PumpType("", PumpCurve(flows, tuple(300 - 500 * each**2 for each in flows))), running=True)
    held = 5e5 + WEIGHT * (300 * 0.9**2 - 500 * flow**2)
    control = PressureControl(max_discharge=held, by="speed", proportional_band=band, reset_time=reset)
    line = level_line(WATER, pipe, End(pressure=5e5), End(flow=flow))
    line = replace(line, stations=(Station("A", 0.0, (pump,), control=control),))
    run = predict(line, [Event(Action.SET, "A.max_discharge", value=held - step)], 300.0, 0.2, 1.0)
    gain = WEIGHT * 600 * 0.9 / (1 + WEIGHT * 1000 * flow / (WATER.density * 1000.0 / pipe.area)) / band
    lag = reset * (1 + gain) / gain
    wanted = held - step * (1 - np.exp(-run.time / lag) / (1 + gain))
    error = float(np.abs(run.signals["A.discharge_pressure"] - wanted)[1:].max()) / step * 100
    return Check(
        "PI loop: step response",
        Reference.CLOSED_FORM,
        error,
        1,
        "% of the step",
        f"at worst in 300 s; time constant {lag:.1f} s",
    )


def _vessel() -> Iterator[Check]:
    """A rigid column swings on the gas. Its kinetic energy is the work done on the gas, which gives both extremes."""
    vessel, absolute = GasVessel("D", 0.0, 40.0, 10.0), HELD + STANDARD_ATMOSPHERE
    inertia, n = WATER.density * MAIN.to / MAIN.area, vessel.exponent
    period = 2 * math.pi * math.sqrt(inertia * 10.0 / (n * absolute))
    yield exact(
        "Gas vessel: period of a small swing", _period(*_swing(vessel, 0.01, "pressure", 4 * period)), period, 1, "s"
    )

    def unspent(ratio: float) -> float:
        return inertia * 0.2**2 / 2 - absolute * 10.0 * (ratio - 1 - (math.pow(ratio, 1 - n) - 1) / (1 - n))

    _, pressure = _swing(vessel, 0.2, "pressure", period)
    for name, found, bracket in (("lowest", pressure.min(), (1.0, 4.0)), ("highest", pressure.max(), (0.1, 1.0))):
        wanted = absolute * (root(unspent, *bracket) ** -n - 1)
        yield exact(f"Gas vessel: {name} pressure", (found - HELD) / 1e5, wanted / 1e5, 2, "bar from steady")


def _standpipe() -> Iterator[Check]:
    """The period is 2 pi sqrt(L As / (g A)), and the swing the flow over As and the angular frequency."""
    period = 2 * math.pi * math.sqrt(MAIN.to * 1.0 / (GRAVITY * MAIN.area))
    time, level = _swing(Standpipe("D", 0.0, 1.0), 0.2, "level", 3 * period)
    yield exact("Standpipe: period", _period(time, level), period, 1, "s")
    yield exact("Standpipe: downsurge", level[0] - level.min(), 0.2 * period / (2 * math.pi), 1, "m")


def _swing(device: SurgeDevice, flow: float, quantity: str, duration: float) -> tuple[Array, Array]:
    """After the flow into the main stops at once."""
    line = replace(level_line(WATER, MAIN, End(flow=flow), End(pressure=HELD)), surge_devices=(device,))
    run = predict(line, [Event(Action.CLOSE, "inlet", over=0.0)], duration, MAIN.to / 1200.0 / 20)
    return run.time, run.signals[f"D.{quantity}"]


def _period(time: Array, values: Array) -> float:
    rising = np.flatnonzero((values[:-1] < values[0]) & (values[1:] >= values[0]))
    return float(np.mean(np.diff(time[rising])))
