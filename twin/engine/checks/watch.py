"""Runs the checks when they are due, and posts what they find."""

import math

import numpy as np

from connectors.sample import Quality
from twin.engine.checks.causes import CauseCheck
from twin.engine.checks.deviation import DeviationCheck
from twin.engine.checks.instruments import InstrumentCheck
from twin.engine.checks.pressure import PressureCheck
from twin.engine.checks.pumps import PumpCheck
from twin.engine.checks.rupture import RuptureCheck
from twin.engine.follower import Follower
from twin.engine.ledger import Ledger
from twin.findings import Finding, Kind
from twin.site import Site

KINDS = (
    Kind.OVERPRESSURE, Kind.LOW_PRESSURE, Kind.NPSH_MARGIN, Kind.OPERATING_REGION, Kind.PUMP_TRIP, Kind.RUPTURE,
    Kind.PROFILE_DEVIATION, Kind.PUMP_DEGRADED, Kind.LEAK, Kind.INSTRUMENT_FAULT,
)  # fmt: skip
_QUIET_PERIOD = 5.0  # s between runs while nothing moves
_STIR = 0.1  # of the tolerance: a gauge that moves this far has the checks run at once


class Watch:
    def __init__(self, site: Site, follower: Follower, ledger: Ledger, instruments: InstrumentCheck) -> None:
        self._follower, self._ledger, self._instruments = follower, ledger, instruments
        self.pressure = PressureCheck(site, follower, ledger)
        self.pumps = PumpCheck(site, follower, ledger)
        self.causes = CauseCheck(site, follower, self.pumps)
        self.deviation = DeviationCheck(site, follower, ledger)
        self._rupture = RuptureCheck(site, follower, ledger)
        self._stir = _STIR * site.tracking.tolerance
        self._bands = [(math.inf, -math.inf)] * len(follower.layout.taps)
        self._ran = -math.inf

    def run(self, time: float, now: float, changed: bool, reviewed: bool) -> None:
        """`changed` says that a state or a quality has, and `reviewed` that the balance has taken a block."""
        gauges = self._follower.comparison.gauges
        # After a reload the faults that stand must be told again, or they would be taken to be over.
        reviewed |= self._ran == -math.inf
        if not (changed or reviewed or time - self._ran >= _QUIET_PERIOD):
            bands = zip(gauges, self._bands, strict=True)
            if not any(gauge.usable and (gauge.low < low or gauge.high > high) for gauge, (low, high) in bands):
                return
        self._ran = time
        spans = [gauge.take_span() if gauge.usable else (math.nan, math.nan) for gauge in gauges]
        self.pressure.run(*np.array(spans).reshape(-1, 2).T)
        self._bands = [
            (max(gauge.value - self._stir, low if gauge.value >= low else -math.inf),
             min(gauge.value + self._stir, high if gauge.value <= high else math.inf))
            for gauge, (low, high) in zip(gauges, self.pressure.gauge_limits(), strict=True)
        ]  # fmt: skip
        self.pumps.run(time)
        self._rupture.run(time)
        self.deviation.run(time)
        if reviewed:
            self.causes.run(time, now)
        if reviewed or changed:
            self._instruments.run(now)
        self._post()

    def _post(self) -> None:
        ledger, named = self._ledger, self.causes.findings
        findings = [*self.deviation.findings, *named, *self._instruments.findings]
        findings = [self._blamed(each, is_named=each in named) for each in findings]
        warming = self.causes.warming_up
        ledger.settle(Kind.PROFILE_DEVIATION, findings, self.deviation.is_unknown)
        ledger.settle(Kind.INSTRUMENT_FAULT, findings, self._is_stale)
        ledger.settle(Kind.PUMP_DEGRADED, findings, lambda subject: warming)
        ledger.settle(Kind.LEAK, findings, lambda subject: warming)

    def _is_stale(self, name: str) -> bool:
        instrument = self._follower.instruments.measured.get(name)
        return instrument is not None and instrument.quality is Quality.STALE

    def _blamed(self, finding: Finding, is_named: bool) -> Finding:
        """A rupture, a leak or a restriction moves every gauge, so the deviations that follow are grouped under it."""
        if finding.kind is not Kind.PROFILE_DEVIATION:
            return finding
        upsets = [(Kind.RUPTURE, subject) for subject in sorted(self._ledger.standing(Kind.RUPTURE))]
        if not is_named:
            stood = self._ledger.standing(Kind.PROFILE_DEVIATION)
            upsets += [(Kind.LEAK, subject) for subject in sorted(self._ledger.standing(Kind.LEAK))]
            upsets += [(each.kind, each.subject) for each in self.deviation.findings if each.subject in stood]
        return finding._replace(caused_by=upsets[0]) if upsets and upsets[0] != finding[:2] else finding
