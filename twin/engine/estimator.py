"""Feeds the balance and its investigation, and hands what they learn back to the tracker."""

import numpy as np

from models.constants import Array
from models.estimation.balance import Balance
from models.estimation.blocks import Block
from models.estimation.investigation import Investigation
from models.estimation.layout import Layout
from models.estimation.learning import Learning
from models.estimation.links import Links, Tracked
from models.estimation.parameters import FRICTION_RANGE
from models.estimation.patterns import Cause, Patterns
from models.estimation.wave_speed import WaveSpeeds
from models.transient import Simulation
from twin.engine.blocks import Blocks
from twin.engine.comparison import Comparison
from twin.engine.instruments import Instruments
from twin.engine.tracker import Tracker
from twin.site.tracking import TrackingSettings

_RETUNE = 0.002  # the least change of friction or head that is passed to the tracker
_MOST_CHOKING = 20.0  # times a link's friction


class Estimator:
    def __init__(
        self, layout: Layout, learning: Learning, waves: WaveSpeeds, settings: TrackingSettings, design_flow: float
    ) -> None:
        self.layout, self.learning, self._waves = layout, learning, waves
        parameters = learning.parameters
        self.links = Links(layout, design_flow)
        self.balance = Balance(layout, parameters, waves.design, design_flow)
        patterns = Patterns(layout, parameters, design_flow, settings.smallest_leak * design_flow)
        self.investigation = Investigation(self.balance, patterns, learning, settings.learn)
        self._flow_errors = np.zeros(len(layout.links))
        self.friction_weights = parameters.friction.copy()  # what each link's friction is made of, as it is now
        self.losses = np.diff(layout.tap_at)
        self._friction = np.ones(len(layout.links))
        self._heads = np.zeros(len(layout.line.pumps))

    @property
    def offsets(self) -> Array:
        return self.learning.recent.mean[self.learning.parameters.offsets]

    def flow_error(self, at: float) -> float:
        """How far the line's flow at a place exceeds the tracker's."""
        return float(np.interp(at, self.links.middles, self._flow_errors)) if self.layout.links else 0.0

    def head_change(self, pumps: list[str]) -> tuple[float, float]:
        """The mean share of head that these pumps are learnt to give beyond their curves, and its deviation."""
        parameters = self.learning.parameters
        weights = np.isin(parameters.names, [f"head {pump}" for pump in pumps]) / len(pumps)
        return self.learning.recent.along(weights)

    def review(self, blocks: Blocks, tracker: Tracker, openings: dict[str, float], slack: list[float]) -> None:
        """Take the block that has just closed. `slack` holds places where the line runs part full."""
        layout = self.layout
        slack_links = np.zeros(len(layout.links), dtype=bool)
        if slack and layout.links:
            slack_links[np.clip(np.searchsorted(layout.tap_at, slack) - 1, 0, len(layout.links) - 1)] = True
        stations = {station.name: blocks.station(station) for station in layout.line.stations}
        flows = tracker.simulation.flow_along(self.links.middles) if layout.links else np.zeros(0)
        terms = self.links.terms(Tracked(flows, self._friction, stations, openings, slack_links), self._flow_errors)
        offtakes = np.array([blocks.mean(f"{name}.flow") for name in layout.metered_offtakes])
        capacity, doubt = float(np.mean(self._waves.slowness**2)), max(2 * float(self._waves.doubts.max()), 0.02)
        self.balance.push(Block(blocks.time, blocks.taps, blocks.witnesses, terms, offtakes, capacity, doubt))
        self._flow_errors = self.balance.flow_errors(self.learning.recent.mean)
        self.friction_weights[:, self.learning.parameters.features] = terms.features
        self.losses = np.abs(terms.loss)
        self.investigation.review()

    def judge_instruments(self, instruments: Instruments) -> None:
        faults = self.investigation.faults
        faulty = {each.pattern.subject for each in faults if each.pattern.cause in (Cause.GAUGE, Cause.METER)}
        for name, instrument in instruments.measured.items():
            instrument.distrusted = name in faulty

    def friction(self) -> Array:
        """Each link's, as a share of the design's, with what has been put down to growing friction."""
        friction = 1.0 + self.friction_weights @ self.learning.recent.mean
        for fault in self.investigation.faults:
            if fault.pattern.cause is Cause.FRICTION:
                middles = self.links.middles
                friction += fault.size * ((middles > fault.pattern.start) & (middles < fault.pattern.end))
        return np.asarray(np.clip(friction, *FRICTION_RANGE))

    def impose_faults(self, simulation: Simulation) -> None:
        """Give a copy of the tracker the friction and the restrictions that have been found."""
        friction, places = self.friction(), self.layout.tap_at.tolist()
        for fault in self.investigation.faults:
            if fault.pattern.cause is Cause.RESTRICTION and fault.size > 0:
                row = fault.pattern.place
                friction[row] += min(fault.size / max(self.losses[row], 1.0), _MOST_CHOKING)
        for row in np.flatnonzero(np.abs(friction - self._friction) > 10 * _RETUNE).tolist():
            if places[row + 1] > places[row]:
                simulation.set_friction(float(friction[row]), places[row], places[row + 1])

    def tune(self, tracker: Tracker, comparison: Comparison | None = None) -> None:
        layout, simulation = self.layout, tracker.simulation
        tracker.set_offsets(dict(zip((tap.name for tap in layout.taps), self.offsets.tolist(), strict=True)))
        if comparison is not None:
            comparison.offsets = self.offsets
        friction = self.friction()
        changed = np.flatnonzero((np.abs(friction - self._friction) > _RETUNE) & (np.diff(layout.tap_at) > 0))
        for row in changed.tolist():
            # The outermost links speak for the pipe beyond them too.
            start, end = layout.tap_at[row : row + 2].tolist()
            start, end = 0.0 if start == layout.tap_at[0] else start, np.inf if end == layout.tap_at[-1] else end
            simulation.set_friction(float(friction[row]), start, end)
            self._friction[row] = friction[row]
        heads = self.learning.recent.mean[self.learning.parameters.heads]
        for column, (name, pump) in enumerate(layout.line.pumps.items()):
            if abs(heads[column] - self._heads[column]) > _RETUNE / 4:
                simulation.set_head_factor(name, pump.head_factor * (1.0 + float(heads[column])))
                self._heads[column] = heads[column]
