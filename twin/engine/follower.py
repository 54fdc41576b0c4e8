"""The tracker and all that runs beside it, for one set of instruments."""

import math
from dataclasses import replace

import numpy as np

from models.constants import GRAVITY, Array
from models.equipment import End
from models.estimation.layout import Layout
from models.estimation.parameters import DAY
from models.limits import ResolvedRoute
from models.line import Line
from models.station import station_head
from twin.engine.blocks import Blocks
from twin.engine.comparison import Comparison
from twin.engine.estimator import Estimator
from twin.engine.instruments import Instruments
from twin.engine.knowledge import Knowledge
from twin.engine.line_up import LineUp
from twin.engine.liquids import Liquids
from twin.engine.tracker import Tracker
from twin.engine.upsets import Upsets
from twin.engine.views import Compared
from twin.findings import LineEvent
from twin.site import Site

_TUNE_EVERY = 60.0  # s
_BOILING = 2e4  # Pa over vapour pressure, under which the pipe is taken to run slack
_VIOLENT = 5e4  # Pa of movement, beside which a jump says nothing of its instrument
_ON_THE_MOVE = 0.1  # of the tolerance
_AT_REST = 0.02  # of the design flow


class Follower:
    def __init__(
        self,
        site: Site,
        route: ResolvedRoute,
        design_flow: float,
        instruments: Instruments,
        line_up: LineUp,
        liquids: Liquids,
        knowledge: Knowledge,
        time: float,
    ) -> None:
        self.time = time
        self.route, self.design_flow, self.instruments = route, design_flow, instruments
        self.line_up, self.liquids, self.knowledge = line_up, liquids, knowledge
        self.line, self._learn = site.line, site.tracking.learn
        self.layout = layout = Layout(site.line, instruments.measured)
        self.estimator = Estimator(layout, knowledge.fit(layout), knowledge.wave_speeds, site.tracking, design_flow)
        self.estimator.judge_instruments(instruments)
        self.tracker = Tracker(self.tuned_line(), layout, instruments)
        self.estimator.tune(self.tracker)
        liquids.advance(0.0, 0.0, {})
        self._fill()
        self._follow_tanks()
        self.tracker.run_in(knowledge.wave_speeds.transit(0.0, site.line.length))
        self.comparison = Comparison(layout, instruments, self.tracker)
        self.comparison.offsets = self.estimator.offsets
        self.comparison.update(0.0)
        if np.abs(self.comparison.residual).max(initial=0.0) > site.tracking.tolerance / 2:
            self._start_off_balance(site)
        self._blocks = Blocks(self.comparison, instruments, line_up, self.tracker, self.flow_share)
        self.upsets = Upsets(self.comparison, self.tracker, line_up, knowledge)
        self._compared = tuple(signal.name for signal in (*layout.taps, *layout.meters))
        self._compared_columns = np.array([self.tracker.index[name] for name in self._compared], dtype=np.intp)
        self._branches = {
            each.name for kind in (site.line.offtakes, site.line.reliefs, site.line.leaks) for each in kind
        }
        self._meters = {meter.at: instruments.measured[meter.name] for meter in layout.meters}
        for offtake in site.line.offtakes:
            self._meters.pop(offtake.at, None)
        self.slack: list[float] = []
        self._pressure: Array | None = None
        self._untuned = 0.0
        self._pumped = np.zeros(1 + len(site.line.offtakes))

    def tuned_line(self) -> Line:
        return self.knowledge.line(self.line_up.applied_to(self.line))

    def advance(self, time: float, now: float, seconds: float, events: list[LineEvent]) -> bool:
        """Follow the line over the `seconds` up to `time`. Returns whether a block of the balance was reviewed."""
        self.time = time
        followed = self.tracker.advance(seconds, self.line_up.commands)
        self.line_up.commands.clear()
        self._expect_unmeasured_waves(time)
        self.comparison.excuse(self.tracker.surprise)
        self.comparison.update(followed)
        self.upsets.record(time, events)
        self._pressure = None
        if followed:
            self._blocks.add(followed)
        if not self._blocks.full:
            return False
        self._review(time, now)
        return True

    def pressure(self) -> Array:
        """Along the resolved route: the tracker's, drawn through the gauges."""
        if self._pressure is None:
            distance = self.route.distance
            pressure = self.tracker.simulation.pressure_along(distance) + self.comparison.correction(distance)
            self._pressure = np.maximum(pressure, self.boiling)
        return self._pressure

    def estimate(self, name: str) -> float:
        """The best value of a pressure or a flow that is not measured."""
        signal, value = self.instruments.signals[name], self.tracker.value(name)
        if signal.quantity != "flow":
            return value + float(self.comparison.correction(np.array(signal.at)))
        if signal.element in self._branches:
            return value
        if (meter := self._meters.get(signal.at)) is not None and meter.trusted:
            return meter.steady
        return value and value + self.estimator.flow_error(signal.at)

    def flow_share(self, element: str) -> float:
        """The flow through an element, as a share of the design flow."""
        return self.best(f"{element}.flow") / self.design_flow

    def best(self, name: str) -> float:
        """The instrument's value while it is trusted, and else the estimate."""
        instrument = self.instruments.measured.get(name)
        return instrument.steady if instrument is not None and instrument.trusted else self.estimate(name)

    @property
    def blind(self) -> bool:
        """Whether the tracker runs on without a single gauge to hold it to the line."""
        if self.layout.taps:
            return not self.comparison.trusted.any()
        return not any(each.usable for each in self.instruments.measured.values())

    def compared(self) -> Compared:
        instruments = map(self.instruments.measured.__getitem__, self._compared)
        measured = np.array([each.value if each.usable else math.nan for each in instruments])
        return Compared(self._compared, measured, self.tracker.values[self._compared_columns])

    def finish(self, time: float) -> None:
        """Learn what can be from the last minutes of a recording."""
        if self._learn:
            self.upsets.study(time, self.line.fluid.density, at_end=True)
            self.estimator.investigation.finish()

    def _start_off_balance(self, site: Site) -> None:
        self.estimator.balance.start_doubt = 2 * site.tracking.pressure_accuracy
        simulation = self.tracker.simulation
        if np.abs(simulation.flow_along(self.route.distance)).min() < _AT_REST * self.design_flow:
            # Nothing but the gauges can say what pressure a line at rest has trapped.
            simulation.shift_pressure(*self.comparison.corrections())
            self.tracker.values = simulation.read()
            self.comparison.update(math.inf)
        else:
            self.comparison.watch_for_a_wave(_ON_THE_MOVE * site.tracking.tolerance)

    def _expect_unmeasured_waves(self, time: float) -> None:
        for station in self.line.stations:
            if time < self.line_up.settles_at[station.name] and not self.tracker.rise_is_measured(station.name):
                one_pump = station_head(station, 0.0, [1.0] + [0.0] * (len(station.pumps) - 1))
                self.comparison.expect_upset(0.5 * one_pump * self.line.fluid.density * GRAVITY)

    def _review(self, time: float, now: float) -> None:
        blocks, estimator = self._blocks, self.estimator
        blocks.close(time, now)
        trunk = self.route.minimum > self.line.boiling_pressure  # the first station's suction piping is NPSH's concern
        self.slack = self.route.distance[trunk & (self.pressure() < self.boiling + _BOILING)].tolist()
        if self.slack or self.comparison.allowance.max(initial=0.0) > _VIOLENT or self.estimator.investigation.rough:
            for screen in filter(None, (each.screen for each in self.instruments.measured.values())):
                screen.forgive(now - 2 * blocks.seconds)
        estimator.review(blocks, self.tracker, self.line_up.openings, self.slack)
        estimator.judge_instruments(self.instruments)
        flows = [blocks.mean(f"{name}.flow") for name in ("inlet", *(each.name for each in self.line.offtakes))]
        flows[0] += estimator.flow_error(0.0)
        self._pumped += np.array(flows) * blocks.seconds
        self._untuned += blocks.seconds
        self._follow_tanks()
        if self._learn and self.upsets.study(time, self.line.fluid.density):
            self.tracker.rebuild(self.tuned_line())
        if self._untuned >= _TUNE_EVERY:
            self._retune()

    def _retune(self) -> None:
        inlet, *drawn = (self._pumped / self._untuned).tolist()
        names = (offtake.name for offtake in self.line.offtakes)
        if self.liquids.advance(self._untuned, inlet, dict(zip(names, drawn, strict=True))):
            self._fill()
        self.estimator.tune(self.tracker, self.comparison)
        self.knowledge.wave_speeds.age(self._untuned / DAY)
        self._untuned, self._pumped = 0.0, np.zeros_like(self._pumped)

    def _fill(self) -> None:
        stretches = self.liquids.stretches
        self.tracker.simulation.set_liquids(stretches)
        self.estimator.links.set_liquids(stretches)
        boiling = np.array([each.fluid.vapor_pressure for each in stretches]) - self.line.atmosphere
        self.boiling: Array = boiling[np.searchsorted([each.end for each in stretches[:-1]], self.route.distance)]

    def _follow_tanks(self) -> None:
        for name, end in (("inlet", self.line.inlet), ("outlet", self.line.outlet)):
            if end.tank is not None and (level := self.instruments.usable(f"{name}.level")) is not None:
                tank = replace(end.tank, level=level)
                self.tracker.simulation.set_end(name, End(tank=tank))
