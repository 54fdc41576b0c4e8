"""A large, quick loss of pressure that no known event explains."""

import math

import numpy as np

from models.constants import Array
from models.estimation.patterns import Cause
from models.signals import Dimension
from twin.engine.follower import Follower
from twin.engine.ledger import Ledger
from twin.findings import Finding, Kind, Status
from twin.site import Site

_LOSS = 0.1  # of the pressure, within `_QUICK`: the sign of a rupture in 49 CFR 195.417
_QUICK = 900.0  # s
_RINGING = 300.0  # s for which a rise may come back as a fall
_LONGEST_WAIT = 120.0  # s


class RuptureCheck:
    """A valve that shuts lowers the pressure beyond it too, but raises it before. A rupture lowers both sides."""

    def __init__(self, site: Site, follower: Follower, ledger: Ledger) -> None:
        self._site, self._follower, self._ledger = site, follower, ledger
        self._usual, self._trusted = follower.comparison.residual, follower.comparison.trusted
        self._time = follower.time
        self._usual_readings = follower.comparison.measured
        self._risen = 0.0  # the largest unexplained rise of late
        self._since: float | None = None
        self._places = np.unique(follower.layout.tap_at)
        self._subject: str | None = None

    def run(self, time: float) -> None:
        comparison, ledger = self._follower.comparison, self._ledger
        # A gauge that has just come back has no past to have fallen from.
        self._usual = np.where(self._trusted, self._usual, comparison.residual)
        fall, self._trusted = self._usual - comparison.residual, comparison.trusted
        if self._subject is None:
            self._usual = comparison.residual + fall * math.exp(-(time - self._time) / _QUICK)
        lost = np.where(
            fall > 0, np.clip(-comparison.residual, 0.0, np.abs(fall)), fall
        )  # coming back to the twin is no loss
        rise = float((np.maximum(-fall, comparison.residual) - comparison.allowance).max(initial=0.0))
        self._risen = max(rise, self._risen * math.exp((self._time - time) / _RINGING))
        kept = math.exp((self._time - time) / _RINGING)
        self._usual_readings = comparison.measured + (self._usual_readings - comparison.measured) * kept
        self._time = time
        least = 2 * self._site.tracking.tolerance
        if self._subject is not None and lost.max() > least / 2:
            return
        self._subject = None
        findings = self._find(time, lost, least) if lost.max(initial=0.0) > least else []
        if not findings:
            self._since = self._since if lost.max(initial=0.0) > least else None
        # One that stood before this tracker began is known to be over only when the gauges agree with the twin.
        doubtful = self._follower.blind or comparison.residual.min(initial=0.0) < -least / 2
        ledger.settle(Kind.RUPTURE, findings, lambda subject: doubtful)

    def _find(self, time: float, lost: Array, least: float) -> list[Finding]:
        comparison, layout = self._follower.comparison, self._follower.layout
        excess = np.where(comparison.trusted, lost - comparison.allowance, 0.0)
        worst = int(excess.argmax())
        before = float(comparison.expected[worst] + self._usual[worst])
        fallen = np.unique(layout.tap_at[excess > least / 4])
        risen = self._risen > max(least, float(excess[worst])) / 4
        faults = self._follower.estimator.investigation.faults
        choked = any(each.cause is Cause.RESTRICTION and each.size > excess[worst] / 2 for each in faults)
        if excess[worst] < max(least, _LOSS * before) or risen or choked or self._backed_up(worst, least):
            self._since = None
            return []
        self._since = time if self._since is None else self._since
        at = float(layout.tap_at[worst])
        here = int(np.searchsorted(self._places, at))
        upstream, downstream = self._places[max(here - 1, 0)], self._places[min(here + 1, len(self._places) - 1)]
        wait = 1.2 * self._follower.knowledge.wave_speeds.transit(upstream, at) + 2.0
        if len(fallen) < 2 or (upstream not in fallen and time - self._since < min(wait, _LONGEST_WAIT)):
            return []
        sides = [
            float(lost[layout.tap_at == place].max()) if place != at else -math.inf for place in (upstream, downstream)
        ]
        self._subject, start, end = layout.section_at(((upstream if sides[0] > sides[1] else downstream) + at) / 2)
        show, gauge = self._site.display.format, layout.taps[worst]
        headline = f"Possible rupture near {gauge.element}, in {self._subject}."
        detail = (
            f"{gauge.element} has lost {show(float(lost[worst]), Dimension.PRESSURE_DIFFERENCE)} of "
            f"{show(before, Dimension.PRESSURE)}, and the gauges around it are falling too."
        )
        signals = tuple(tap.name for tap in layout.taps if start <= tap.at <= end)
        figures = ((start + end) / 2, float(lost[worst]), max(least, _LOSS * before), signals)
        return [Finding(Kind.RUPTURE, self._subject, Status.VIOLATED, headline, detail, self._cause(), "", *figures)]

    def _backed_up(self, tap: int, least: float) -> bool:
        """Just beyond the first station a shut valve can raise no residual, since that station's pressures are imposed.

        But its pumps then climb their curves and its meter falls, and a rupture would do the opposite.
        """
        follower, at = self._follower, self._follower.layout.tap_at[tap]
        upstream = follower.comparison.trusted & (follower.layout.tap_at < at)
        is_next = upstream.any() and follower.layout.tap_at[upstream][-1] == self._places[0]
        if is_next and (follower.comparison.measured - self._usual_readings)[upstream][-1] > least / 10:
            return True
        meters = [each.name for each in follower.layout.meters if each.at < at]
        return any(
            follower.best(name) < follower.tracker.value(name) - 0.2 * follower.design_flow for name in meters[:1]
        )

    def _cause(self) -> str:
        line_up, pumps = self._follower.line_up, self._site.line.pumps
        unseen = [name for name in pumps if line_up.speed(name) and line_up.lost(name)]
        return f"No known event explains it, but a trip of {' or '.join(unseen)} would not be seen." if unseen else ""
