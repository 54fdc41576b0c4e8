"""Ways to put samples before an engine."""

from dataclasses import replace

from benchmarks.diagnosis.trial import dn700
from connectors.sample import Quality, Sample
from models.steady import solve
from simulators.plant import Plant
from simulators.sensors import fit_sensors, usual_signals
from twin.alarms import Change
from twin.monitor import Monitor

BAR = 1e5
START = 1_700_000_000.0


class Desk:
    """A monitor, and the alarms that it has raised. Operating-region alarms, which dn700 always has, are set aside."""

    def __init__(self, site=None, **options):
        self.site = site or dn700()
        self.monitor = Monitor(self.site, **{"stale_after": 60.0} | options)
        self.engine = self.monitor.engine
        self.now = START
        self.events, self.alarm_events, self.derived = [], [], []

    def step(self, samples, now):
        self.now = now
        step, happened = self.monitor.step(samples, now)
        self.events += step.events
        self.derived += step.derived
        self.alarm_events += happened

    @property
    def raised(self):
        raisings = (each.alarm for each in self.alarm_events if each.change is Change.RAISED)
        return [alarm for alarm in raisings if alarm.kind != "operating_region"]

    def raised_ids(self):
        return [alarm.id for alarm in self.raised]

    def active(self):
        alarms = self.monitor.alarms.alarms()
        return {each.id: each for each in alarms if each.active and each.kind != "operating_region"}

    def estimate(self, parameter, subject):
        found = self.engine.insight().estimates
        return next(each for each in found if (each.parameter, each.subject) == (parameter, subject))


class Registers(Desk):
    """Noiseless values that stay as they are set, as in a PLC on a test bench. None stands for stale."""

    def __init__(self, site=None, signals=None, **options):
        super().__init__(site, **options)
        steady = solve(self.site.line).signals
        names = signals or usual_signals(self.site.line, meters=False)
        self.values = {name: steady[name] for name in names if name in steady and not name.endswith(".speed")}
        self.run(5)

    def run(self, seconds, every=1.0):
        for _ in range(round(seconds / every)):
            now = self.now + every
            self.step([_sample(name, now, value) for name, value in self.values.items()], now)


def _sample(name, now, value):
    return Sample(name, now, float("nan"), Quality.STALE) if value is None else Sample(name, now, value)


class Live(Desk):
    """A plant with noisy instruments."""

    def __init__(self, site=None, script=(), line=None, signals=None, accuracy=None, **options):
        super().__init__(site, **options)
        line = line or self.site.line
        self.plant = Plant(line, fit_sensors(line, signals, accuracy), script, step=0.25, start=START)

    def run(self, seconds, every=1.0):
        for now, samples in self.plant.run(seconds, every):
            self.step(samples, now)


def varied(site=None, **changes):
    site = site or dn700()
    return replace(site, line=replace(site.line, **changes))
