"""Where the gauges have left the tracker by more than the tolerance, whatever the cause."""

import math
from typing import NamedTuple

import numpy as np

from models.constants import Array
from models.estimation.layout import link_name
from models.signals import Dimension
from twin.engine.follower import Follower
from twin.engine.ledger import Ledger
from twin.findings import Finding, Kind, Status
from twin.site import Site

_MOST = 3
_TELLING = 0.5  # the share of the misfit that one pattern must explain
_ALONG = 0.35  # of a gauge's residual, which a neighbour must show to have gone with it
_LONGEST_WAIT = 30.0  # s for a wave to reach a lone gauge's neighbours
_AFTER_A_JUMP = 5.0  # s instead, since a valve seldom makes a whole deviation in one sample
_FADING_LAG = 60.0  # s
_UNREPORTED_AFTER = 20.0  # s


class _Places(NamedTuple):
    """The trusted gauges in order; an end without one counts as a gauge that agrees with the tracker."""

    taps: list[int | None]
    names: list[str]
    at: Array
    residual: Array
    tolerance: Array


class DeviationCheck:
    """An extra loss in one section shows as a step in the residuals there, and a gauge's own error as a spike."""

    def __init__(self, site: Site, follower: Follower, ledger: Ledger) -> None:
        self._site, self._follower, self._ledger = site, follower, ledger
        self._deadband = min(site.alarms.rule(Kind.PROFILE_DEVIATION).deadband, site.tracking.tolerance / 2)
        self._since: dict[str, float] = {}
        self._lately = (follower.time, 0.0)  # when, and the running mean of the residuals' size
        self.findings: list[Finding] = []

    def run(self, time: float) -> None:
        comparison = self._follower.comparison
        standing = self._ledger.standing(Kind.PROFILE_DEVIATION)
        waiting, self._since = self._since, {}
        found = self._unreported_pumps()
        if np.abs(comparison.residual).max(initial=0.0) > (self._site.tracking.tolerance - self._deadband) / 2:
            # The waves that follow a mended fault wander from section to section, and are no news.
            fading = self._is_fading(time) or comparison.unsure
            found += [
                each for each in self._explain(self._places(), standing) if not fading or each[0].subject in standing
            ]
        else:
            self._lately = (time, 0.0)
        least_wait = _LONGEST_WAIT if standing else 0.0  # beside one that stands, another may be only its passing wave
        for finding, _ in found:
            self._since[finding.subject] = waiting.get(finding.subject, time)
        self.findings = [
            finding
            for finding, wait in found
            if finding.subject in standing or time - self._since[finding.subject] >= max(wait, least_wait)
        ]

    def is_unknown(self, subject: str) -> bool:
        comparison = self._follower.comparison
        names = f"-{subject}-"
        concerned = (each for each in comparison.gauges if f"-{each.signal.element}-" in names)
        return self._follower.blind or any(not each.live for each in concerned)

    def _is_fading(self, time: float) -> bool:
        size, (then, lately) = float(np.linalg.norm(self._follower.comparison.residual)), self._lately
        self._lately = time, size + (lately - size) * math.exp((then - time) / _FADING_LAG)
        return size < 0.97 * self._lately[1]

    def _places(self) -> _Places:
        comparison, line = self._follower.comparison, self._site.line
        chosen = np.flatnonzero(comparison.trusted)
        taps: list[int | None] = list(chosen.tolist())
        names = [comparison.layout.taps[tap].element for tap in chosen]
        table = np.array((comparison.layout.tap_at, comparison.residual, comparison.allowance))[:, chosen]
        if not len(chosen) or table[0, 0] > 0:
            taps, names, table = [None, *taps], ["inlet", *names], np.insert(table, 0, 0.0, axis=1)
        if table[0, -1] < line.length:
            taps, names, table = [*taps, None], [*names, "outlet"], np.column_stack((table, (line.length, 0.0, 0.0)))
        return _Places(taps, names, table[0], table[1], table[2] + self._site.tracking.tolerance)

    def _explain(self, places: _Places, standing: set[str]) -> list[tuple[Finding, float]]:
        """Each finding, with the seconds for which it must last."""
        links = len(places.at) - 1
        # With the ends held, a loss in one section lowers the flow, and so the loss in every other.
        steps = np.eye(links) - np.diff(self._follower.layout.resistance_to(places.at))[:, None]
        together = places.at[:, None] == places.at
        patterns = np.hstack((steps, -np.diff(together.astype(float), axis=0)))
        subjects = [link_name(*places.names[link : link + 2]) for link in range(links)] + places.names
        stood = np.array([subject in standing for subject in subjects])
        tolerances = np.concatenate((np.maximum(places.tolerance[1:], places.tolerance[:-1]), places.tolerance))
        drops = -np.diff(places.residual)
        beyond = np.abs(np.concatenate((drops, places.residual))) > tolerances - self._deadband * stood
        beyond[links:] &= np.array([tap is not None for tap in places.taps])
        # A gauge is off by itself only if its neighbours have not gone the same way.
        pulled = (places.residual / np.where(places.residual == 0, np.inf, places.residual)[:, None]) > _ALONG
        order = np.unique(places.at, return_inverse=True)[1]
        alone = np.concatenate(
            (np.ones(links, dtype=bool), ~(pulled & (np.abs(order - order[:, None]) == 1)).any(axis=1))
        )
        weights = np.maximum((patterns**2).sum(axis=0), 1e-9)
        picks: list[int] = []
        left = drops
        while len(picks) < _MOST:
            sizes = left @ patterns / weights
            # A loss leaves the sections around it with less to lose, so a gain counts only where there is no loss.
            gained = np.concatenate((sizes[:links] < 0, np.zeros(links + 1, dtype=bool)))
            favour = np.where(stood, 1.5, 1.0) * np.where(gained, 0.0 if picks else 0.6, 1.0)
            gains = np.where(beyond & alone & (np.abs(sizes) > tolerances / 2), sizes**2 * weights * favour, 0.0)
            best = int(gains.argmax())
            if gains[best] <= _TELLING * (left @ left):
                break
            picks.append(best)
            left = drops - patterns[:, picks] @ np.linalg.lstsq(patterns[:, picks], drops)[0]
        if not picks and beyond[links:].any():  # spread wide: name the gauge that is furthest off
            furthest = np.abs(places.residual) * beyond[links:] * np.where(stood[links:], 3.0, 1.0)
            picks = [links + int(furthest.argmax())]
        return [
            (self._in_section(places, pick, subjects[pick]), 0.0)
            if pick < links
            else self._at_gauge(places, pick - links)
            for pick in picks
        ]

    def _in_section(self, places: _Places, link: int, subject: str) -> Finding:
        show, (start, end) = self._site.display.format, places.at[link : link + 2].tolist()
        extra = float(places.residual[link] - places.residual[link + 1])
        upstream, downstream = places.names[link : link + 2]
        where = f"across {upstream}" if upstream == downstream else f"between {upstream} and {downstream}"
        detail = (
            f"{show(abs(extra), Dimension.PRESSURE_DIFFERENCE)} {'more' if extra > 0 else 'less'} is lost from "
            f"{show(start, Dimension.DISTANCE)} to {show(end, Dimension.DISTANCE)} than the twin expects."
        )
        cause = (
            "Likely a partly shut valve, a stuck pig or a pump that is not running as reported."
            if extra > 0
            else "Likely a pump that is running unreported, or a gauge that reads wrongly."
        )
        action = f"Check the valves, pumps and gauges {where}."
        words = (f"The pressure drop {where} is too {'large' if extra > 0 else 'small'}.", detail, cause, action)
        figures = ((start + end) / 2, extra, float(places.tolerance[link : link + 2].max()))
        signals = self._signals(places.taps[link : link + 2])
        return Finding(Kind.PROFILE_DEVIATION, subject, Status.VIOLATED, *words, *figures, signals)

    def _at_gauge(self, places: _Places, place: int) -> tuple[Finding, float]:
        show, comparison = self._site.display.format, self._follower.comparison
        name, at, residual = places.names[place], float(places.at[place]), float(places.residual[place])
        tap = places.taps[place] or 0
        read, expected = float(comparison.measured[tap]), float(comparison.expected[tap])
        side = "low" if residual < 0 else "high"
        words = (
            f"Pressure at {name} is {show(abs(residual), Dimension.PRESSURE_DIFFERENCE)} too {side}.",
            f"It reads {show(read, Dimension.PRESSURE)}, and the twin expects {show(expected, Dimension.PRESSURE)}.",
            "No known event explains it. Likely a change on the line that is not reported, or the gauge itself.",
            f"Compare {name} with its neighbours, and ask what has changed near it.",
        )
        figures = (at, read, expected + float(np.copysign(places.tolerance[place], residual)))
        # A fault in a section reaches one of its gauges first; it is the gauge's alone if the others stay put.
        nearby = np.unique(places.at)
        here = int(np.searchsorted(nearby, at))
        reach = (
            np.abs(nearby[max(here - 1, 0) : here + 2] - at).max() / self._follower.knowledge.wave_speeds.speeds.min()
        )
        finding = Finding(Kind.PROFILE_DEVIATION, name, Status.VIOLATED, *words, *figures, self._signals([tap]))
        screen = comparison.gauges[tap].screen
        calm = comparison.allowance.max() < self._site.tracking.tolerance / 4
        jumped = calm and screen is not None and 0.8 < screen.last_jump / residual < 1.25
        return finding, min(float(reach), _AFTER_A_JUMP if jumped else _LONGEST_WAIT)

    def _unreported_pumps(self) -> list[tuple[Finding, float]]:
        """A measured rise is imposed on the tracker, so the residuals cannot show a pump that should not be running."""
        follower, show, found = self._follower, self._site.display.format, []
        for station in self._site.line.stations:
            name = station.name
            rise = follower.tracker.imposed.get(f"{name}.pressure_rise", 0.0)
            if any(follower.line_up.speeds[name]) or not rise > 2 * self._site.tracking.tolerance:
                continue
            if follower.time < follower.line_up.settles_at[name] or follower.estimator.investigation.rough:
                continue
            if follower.flow_share(name) > 0.25:
                words = (
                    f"{name} is pumping with no pump known to run.",
                    f"It adds {show(rise, Dimension.PRESSURE_DIFFERENCE)} to a flowing line. Its NPSH is not watched.",
                    "A pump's running signal is missing or wrong, or a gauge is.",
                    f"Check the pump states and gauges at {name}.",
                )
                signals = (f"{name}.suction_pressure", f"{name}.discharge_pressure")
                finding = Finding(Kind.PROFILE_DEVIATION, name, Status.VIOLATED, *words, station.at, rise, 0.0, signals)
                found.append((finding, _UNREPORTED_AFTER))
        return found

    def _signals(self, taps: list[int | None]) -> tuple[str, ...]:
        return tuple(self._follower.layout.taps[tap].name for tap in taps if tap is not None)
