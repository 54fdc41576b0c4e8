"""Days of ordinary trouble and no leak: python -m benchmarks.diagnosis.month [--days N] [--seed S]"""

import argparse
from collections import Counter
from dataclasses import replace

from benchmarks.diagnosis.cases import BAR, instrument_fault
from benchmarks.diagnosis.trial import LEARNING, Trial, dn700
from models.fluid import Fluid
from models.signals import Dimension, line_signals
from models.transient import Action, Event
from simulators.instruments import Bias, Fail, Repair
from simulators.process import Batch

HOUR = 3600.0
DAY = 24 * HOUR
PRODUCTS = {"light": Fluid(840.0, 9e-6, 55e3), "heavy": Fluid(890.0, 45e-6, 35e3)}
FIRST_SEED = 6000  # lower seeds have been used in development


def ordinary_days(seed: int, days: float) -> Trial:
    """A trial whose script is written and that has yet to be run."""
    site = dn700()
    site = replace(site, line=replace(site.line, products=PRODUCTS))
    trial = Trial(seed, site, also=["inlet.density"])
    _pumps(trial, days * DAY)
    _batches(trial, days * DAY)
    _instruments(trial, days * DAY)
    return trial


def _pumps(trial: Trial, end: float) -> None:
    """Every three hours or so: a second pump runs for a while, or the one at OPS3 trips and is restarted."""
    random, time = trial.random, LEARNING
    while (time := time + random.uniform(0.3, 3.0) * HOUR) < end:
        pump = str(random.choice(("OPS2.P1", "OPS2.P2", "OPS1.P2", "OPS3.P1")))
        off = Event(Action.TRIP if pump == "OPS3.P1" or random.random() < 0.5 else Action.STOP, pump)
        first, second = (off, Event(Action.START, pump))[:: 1 if pump == "OPS3.P1" else -1]
        trial.at(time, first)
        trial.at(time := time + random.uniform(0.1, 2.5) * HOUR, second)


def _batches(trial: Trial, end: float) -> None:
    """About one a day. Each product's viscosity is off by up to 20 %, and the twin sees only the inlet density."""
    random, time = trial.random, LEARNING
    others = [replace(each, viscosity=each.viscosity * random.uniform(0.8, 1.2)) for each in PRODUCTS.values()]
    fluids, number = [trial.line.fluid, *others], 0
    while (time := time + random.uniform(0.2, 1.5) * DAY) < end:
        number = (number + int(random.integers(1, len(fluids)))) % len(fluids)
        trial.at(time, Batch(fluids[number], number))


def _instruments(trial: Trial, end: float) -> None:
    """Every four hours or so one freezes, drifts, spikes, fails or jumps, and is mended one to three hours later.

    The meters at the two ends do not jump: that cannot be told from a leak beside them, and is alarmed as one.
    """
    random, time, signals = trial.random, LEARNING, line_signals(trial.line)
    analog = [name for name in trial.plant.signals if signals[name].dimension in (Dimension.PRESSURE, Dimension.FLOW)]
    while (time := time + random.uniform(0.5, 7.5) * HOUR) < end:
        name, fault = str(random.choice(analog)), str(random.choice(("frozen", "drifting", "spiking", "fail", "jump")))
        is_meter = signals[name].dimension is Dimension.FLOW
        if fault == "jump" and not (is_meter and signals[name].at in (0.0, trial.line.length)):
            trial.at(time, Bias(name, random.uniform(-1.0, 1.0) * (0.1 * trial.flow if is_meter else 3 * BAR)))
        else:
            trial.at(time, Fail(name) if fault in ("fail", "jump") else instrument_fault(fault, name, trial))
        trial.at(time + random.uniform(1.0, 3.0) * HOUR, Repair(name))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=30.0)
    parser.add_argument("--seed", type=int, default=FIRST_SEED)
    arguments = parser.parse_args()
    trial = ordinary_days(arguments.seed, arguments.days)
    trial.run(arguments.days * DAY)
    print(f"{arguments.days:g} days, seed {arguments.seed}")
    print("  in the plant:", dict(Counter(_name(event) for _, event in trial.script)))
    print("  alarms:", dict(Counter(alarm.kind.value for _, alarm in trial.raised)))
    for time, alarm in trial.alarms("leak") + trial.alarms("rupture"):
        print(f"  FALSE at {time:.0f} s: {alarm.message}")
    print(f"  false leak alarms: {len(trial.alarms('leak'))}")


def _name(event: object) -> str:
    return event.action.value if isinstance(event, Event) else type(event).__name__.lower()


if __name__ == "__main__":
    main()
