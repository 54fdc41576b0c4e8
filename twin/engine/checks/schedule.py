"""The list of checks, and when they run."""

import math
from functools import partial

import numpy as np

from models.constants import Array
from models.limits import ResolvedRoute
from twin.engine import tuning
from twin.engine.checks.deviation import DeviationCheck
from twin.engine.checks.faults import check_faults
from twin.engine.checks.head import HeadCheck
from twin.engine.checks.imbalance import ImbalanceCheck
from twin.engine.checks.leaks import LeakCheck
from twin.engine.checks.pressure import PressureCheck
from twin.engine.checks.pumps import check_pumps
from twin.engine.checks.rupture import RuptureCheck
from twin.engine.checks.situation import Check, Situation
from twin.engine.checks.slack import SlackCheck
from twin.engine.state import LineState
from twin.findings import Kind, Symptom
from twin.site import Site

KINDS = (
    Kind.OVERPRESSURE, Kind.LOW_PRESSURE, Kind.NPSH_MARGIN, Kind.OPERATING_REGION, Kind.PUMP_TRIP, Kind.RUPTURE,
    Kind.PROFILE_DEVIATION, Kind.PUMP_DEGRADED, Kind.LEAK, Kind.IMBALANCE, Kind.INSTRUMENT_FAULT,
)  # fmt: skip


class Checks:
    """The `fast` ones run whenever a gauge moves, and the `slow` ones once a block."""

    def __init__(self, site: Site, route: ResolvedRoute, first: LineState) -> None:
        tolerance, self.pressure = site.tracking.tolerance, PressureCheck(site, route, first.layout)
        self._deviation = DeviationCheck(site, first.tick.time)
        self._fast: list[Check] = [
            self.pressure,
            partial(check_pumps, site.alarms),
            RuptureCheck(tolerance, first),
            self._deviation,
        ]
        head = HeadCheck(site.alarms.rule(Kind.PUMP_DEGRADED).deadband)
        self._slow: list[Check] = [LeakCheck(), ImbalanceCheck(), head, check_faults, SlackCheck(route, tolerance)]
        self._names, self._stir = [tap.name for tap in first.layout.taps], tuning.ON_THE_MOVE * tolerance
        self._bands: dict[str, tuple[float, float]] = {}  # within which each gauge may stay without a run
        self._seen: dict[str, list[float]] = {name: [] for name in self._names}  # its values since the last run
        self._found: list[Symptom] = []
        self._ran = -math.inf

    def due(self, state: LineState, forced: bool) -> Array | None:
        """Call at every step. If the checks must run, it gives each tap's extremes since they last did."""
        for name, run in state.measurements.samples.items():
            if (seen := self._seen.get(name)) is not None:
                seen += (values := [each[2] for each in run])
                low, high = self._bands.get(name, (math.inf, -math.inf))
                forced = forced or min(values) < low or max(values) > high
        waited = state.tick.time - self._ran
        if not forced and waited >= tuning.QUIET_PERIOD:
            forced = (
                waited >= 3 * tuning.QUIET_PERIOD or np.abs(state.residuals.residual).max(initial=0.0) > 3 * self._stir
            )
        if not forced and state.tick.time < self._deviation.due:
            return None
        spans, limits = [], self.pressure.gauge_limits(state.estimation.fill)
        for name, (low, high) in zip(self._names, limits, strict=True):
            gauge, seen, self._seen[name] = state.measurements.by_name[name], self._seen[name], []
            value = gauge.value
            spans.append((min([value, *seen]), max([value, *seen])) if gauge.usable else (math.nan, math.nan))
            low, high = low if value >= low else -math.inf, high if value <= high else math.inf
            self._bands[name] = max(value - self._stir, low), min(value + self._stir, high)
        return np.array(spans).reshape(-1, 2)

    def run(self, now: Situation, reviewed: bool) -> list[Symptom]:
        """`reviewed` says that a block has just been. The first run counts so, to tell again the faults that stand."""
        if reviewed or self._ran == -math.inf:
            self._found = [symptom for check in self._slow for symptom in check(now)]
        self._ran = now.state.tick.time
        return [symptom for check in self._fast for symptom in check(now)] + self._found
