"""Each case runs one seed, and says whether it met its target and what it measured."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.diagnosis.trial import LEARNING, Trial, dn700
from models.equipment import End
from models.estimation.instrumentation import Instrumentation
from models.line import Line
from models.transient import Action, Event
from simulators.instruments import Drift, Freeze, Spike
from simulators.process import EndPressure, Leak, Restriction, Wax, Wear

BAR = 1e5
SAFE_STARTS = ("OPS2.P1", "OPS1.P2")  # the others boil a suction


class Outcome(NamedTuple):
    passed: bool
    figures: dict[str, float]
    note: str = ""


def _layout(trial: Trial) -> Instrumentation:
    return Instrumentation(trial.line, trial.plant.signals, trial.flow)


def _others(trial: Trial) -> str:
    return ", ".join(f"{alarm.id} at {time:.0f}" for time, alarm in trial.raised if alarm.kind != "operating_region")


def leak(
    seed: int, share: float, within: float, error: float | None, start: bool = False, meters: bool = True
) -> Outcome:
    """The place is the twin's estimate when `within` has run out. Without `error`, the section must be right."""
    trial = Trial(seed, meters=meters)
    at, onset = trial.random.uniform(0.0, trial.line.length), LEARNING + trial.random.uniform(0.0, 60.0)
    if start:
        trial.at(LEARNING, Event(Action.START, str(trial.random.choice(SAFE_STARTS))))
    trial.at(onset, Leak(at, share * trial.flow))
    trial.run(onset + within, lambda: trial.alarms("leak"))
    alarms = trial.alarms("leak")
    note = f"at {at / 1e3:.1f} km"
    if not alarms or alarms[0][0] < onset:
        return Outcome(False, {}, f"{note}: {_others(trial)}")
    trial.run(math.floor(onset + within))
    found = trial.diagnosis("leak")
    if found is None:
        return Outcome(False, {}, f"{note}: the alarm did not last")
    figures = {
        "alarm after [s]": alarms[0][0] - onset,
        "place error [km]": abs(found.at - at) / 1e3,
        "place error at the alarm [km]": abs(alarms[0][1].at - at) / 1e3,
        "place error / stated": abs(found.at - at) / found.at_uncertainty,
    }
    placed = (
        abs(found.at - at) <= error if error else _layout(trial).section_at(at) == _layout(trial).section_at(found.at)
    )
    return Outcome(placed, figures, f"{note}: {_others(trial)}")


def shut_in_leak(seed: int) -> Outcome:
    """No pump runs, the outlet is shut and the inlet holds 30 barg. The leak is 2 % of the usual flow."""
    site = dn700()
    line = replace(site.line.with_pumps(dict.fromkeys(site.line.pumps, 0.0)), inlet=End(30 * BAR), outlet=End(flow=0.0))
    trial = Trial(seed, replace(site, line=line))
    at = trial.random.uniform(0.0, line.length)
    trial.at(LEARNING, Leak(at, 0.02 * 1140 / 3600))
    trial.run(LEARNING + 900, lambda: trial.alarms("leak"))
    alarms = [time - LEARNING for time, _ in trial.alarms("leak")]
    figures = (
        {"alarm after [s]": alarms[0], "place error [km]": abs(trial.alarms("leak")[0][1].at - at) / 1e3}
        if alarms
        else {}
    )
    return Outcome(bool(alarms) and alarms[0] > 0, figures, f"at {at / 1e3:.1f} km: {_others(trial)}")


def _named(trial: Trial, cause: str, within: float, right: Callable[[object], bool], what: str) -> Outcome:
    """The cause must be named in the right place, still stand five minutes later, and never be taken for a leak."""
    trial.run(LEARNING + within, lambda: trial.time > LEARNING and trial.diagnosis(cause))
    after = trial.time - LEARNING
    trial.run(trial.time + 300)
    found = trial.diagnosis(cause)
    passed = found is not None and right(found) and not trial.alarms("leak") and not trial.alarms("rupture")
    named = ", ".join(f"{each.cause} {each.subject}" for each in trial.engine.diagnoses())
    return Outcome(passed, {"named after [s]": after} if found else {}, f"{what}: {named}; {_others(trial)}")


def restriction(seed: int) -> Outcome:
    trial = Trial(seed)
    at, drop = trial.random.uniform(0.0, trial.line.length), trial.random.uniform(0.5, 5.0) * BAR
    trial.at(LEARNING, Restriction(at, drop, over=trial.random.uniform(5.0, 120.0)))
    section = _layout(trial).section_at(at)[0]
    return _named(
        trial, "restriction", 900, lambda found: found.subject == section, f"{drop / BAR:.1f} bar in {section}"
    )


def shut_valve(seed: int) -> Outcome:
    trial = Trial(seed)
    at = trial.random.uniform(0.0, trial.line.length)
    trial.at(LEARNING, Restriction(at, 1e5 * BAR, over=3000.0))
    section = _layout(trial).section_at(at)[0]
    return _named(trial, "restriction", 900, lambda found: found.subject == section, section)


def wax(seed: int) -> Outcome:
    """Friction between two stations grows by 15 % in two hours."""
    trial = Trial(seed)
    sections = _layout(trial).station_sections
    name, start, end = sections[trial.random.integers(len(sections))]
    trial.at(LEARNING, Wax(start, end, 0.15, over=7200.0))
    return _named(trial, "growing_friction", 7200, lambda found: found.subject == name, name)


def worn_pump(seed: int) -> Outcome:
    """A running pump loses 8 % of its head in an hour."""
    trial = Trial(seed)
    pump = str(trial.random.choice(("OPS1.P1", "OPS3.P1")))
    trial.at(LEARNING, Wear(pump, 0.08, over=3600.0))
    return _named(trial, "worn_pump", 4200, lambda found: found.subject == pump, pump)


def cavitating_pump(seed: int) -> Outcome:
    """The boosters fade until the first pump lacks NPSH, and it loses a tenth of its head."""
    trial = Trial(seed)
    trial.at(LEARNING, EndPressure("inlet", trial.random.uniform(0.9, 1.3) * BAR, over=120.0))
    trial.at(LEARNING + 100, Wear("OPS1.P1", 0.1, over=20.0))
    return _named(trial, "cavitating_pump", 900, lambda found: found.subject == "OPS1.P1", "OPS1.P1")


def slack_flow(seed: int) -> Outcome:
    """dn700 is given a hill that the liquid clears only while the outlet holds it back."""
    site, random = dn700(), np.random.default_rng(seed)
    summit = random.uniform(366e3, 378e3)
    distance = np.union1d(site.line.route.distance, [summit - 2e3, summit, summit + 2e3])
    elevation = site.line.route.elevation_at(distance) + np.where(distance == summit, 65.0, 0.0)
    route = replace(site.line.route, distance=distance, elevation=elevation)
    trial = Trial(seed, replace(site, line=replace(site.line, route=route, outlet=End(4.5 * BAR))))
    trial.at(LEARNING, EndPressure("outlet", 0.3 * BAR, over=300.0))
    return _named(trial, "slack_flow", 1800, lambda found: abs(found.at - summit) < 2e3, f"{summit / 1e3:.0f} km")


def instrument(seed: int, fault: str) -> Outcome:
    """Any gauge or meter. A gauge drifts by 0.3 to 2 bar an hour, and a meter by 1 to 5 %."""
    trial = Trial(seed)
    layout = _layout(trial)
    name = str(trial.random.choice([each.name for each in (*layout.taps, *layout.meters)]))
    trial.at(LEARNING, instrument_fault(fault, name, trial))
    return _named(trial, f"{fault}_instrument", 7200, lambda found: found.subject == name, name)


def instrument_fault(fault: str, name: str, trial: Trial) -> Drift | Freeze | Spike:
    sign, uniform, is_meter = float(trial.random.choice((-1, 1))), trial.random.uniform, name.endswith(".flow")
    if fault == "drifting":
        return Drift(name, sign * (uniform(0.01, 0.05) * trial.flow if is_meter else uniform(0.3, 2.0) * BAR) / 3600)
    if fault == "spiking":
        return Spike(
            name, sign * (uniform(0.1, 1.0) * trial.flow if is_meter else uniform(1.0, 10.0) * BAR), every=60.0
        )
    return Freeze(name)


def calibration(seed: int) -> Outcome:
    """Friction is judged after the learning time, and the wave speed five minutes after one start."""
    trial = Trial(seed)
    trial.at(LEARNING, Event(Action.START, str(trial.random.choice(SAFE_STARTS))))
    trial.run(LEARNING)
    true = _loss(trial.line, trial.flow) / _loss(trial.site.line, trial.flow)
    friction = [each for each in trial.engine.insight().estimates if each.parameter == "friction"]
    trial.run(LEARNING + 300)
    (speed,) = (each for each in trial.engine.insight().estimates if each.parameter == "wave_speed")
    if speed.value is None or any(each.value is None for each in friction):
        return Outcome(False, {}, "not determined")
    true_speed = trial.line.pipes[0].wave_speed
    figures = {
        "worst section's friction error [%]": 100 * max(abs(each.value / true - 1) for each in friction),
        "wave speed error [%]": 100 * abs(speed.value / true_speed - 1),
        "wave speed error / stated": abs(speed.value - true_speed) / speed.uncertainty,
    }
    friction_error, speed_error, _ = figures.values()
    return Outcome(friction_error <= 2 and speed_error <= 1, figures, _others(trial))


def _loss(line: Line, flow: float) -> float:
    return line.pipes[0].friction_slope(flow, line.fluid.viscosity, line.length)


CASES: dict[str, Callable[[int], Outcome]] = {
    "leak-5": partial(leak, share=0.05, within=120, error=1e3),
    "leak-5-in-start": partial(leak, share=0.05, within=300, error=1e3, start=True),
    "leak-2": partial(leak, share=0.02, within=300, error=2e3),
    "leak-1": partial(leak, share=0.01, within=900, error=None),
    "leak-5-no-meters": partial(leak, share=0.05, within=300, error=2e3, meters=False),
    "leak-2-shut-in": shut_in_leak,
    "restriction": restriction,
    "shut-valve": shut_valve,
    "wax": wax,
    "worn-pump": worn_pump,
    "cavitating-pump": cavitating_pump,
    "slack-flow": slack_flow,
    "frozen": partial(instrument, fault="frozen"),
    "drifting": partial(instrument, fault="drifting"),
    "spiking": partial(instrument, fault="spiking"),
    "calibration": calibration,
}
