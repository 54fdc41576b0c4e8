"""Deviations from the tracker that have lasted long enough not to be a passing wave."""

import math
from collections.abc import Iterator

import numpy as np

from models.detection import tuning
from models.detection.deviation import GaugePlace, find_deviations, trusted_places
from models.detection.signatures import Cause
from models.estimation.instrumentation import link_name
from models.estimation.tuning import CATCH_UP_LAG
from twin.engine.checks.situation import Situation
from twin.engine.state import LineState
from twin.engine.tuning import NOTABLE, TRICKLE, UNREPORTED_AFTER
from twin.findings import Kind, Status, Symptom, station_gauges
from twin.site import Site

_KIND = Kind.PROFILE_DEVIATION
_Waiting = tuple[Symptom, float]  # with the seconds for which it must last


class DeviationCheck:
    def __init__(self, site: Site, time: float) -> None:
        self._tolerance = site.tracking.tolerance
        self._deadband = min(site.alarms.rule(_KIND).deadband, self._tolerance / 2)
        self._since: dict[str, float] = {}
        self.due = math.inf  # when the next one will have lasted long enough
        self._drawing = -math.inf  # until when the tracker is catching up with an offtake that has no meter
        self._time, self._lately = time, 0.0  # the running mean of the residuals' size

    def __call__(self, now: Situation) -> list[Symptom]:
        state, time = now.state, now.state.tick.time
        standing = {subject for kind, subject in now.standing if kind is _KIND}
        if _is_drawing_unseen(state):
            self._drawing = time + state.measurements.pace.by_line(CATCH_UP_LAG)
        found = [*self._unreported_pumps(state), *self._deviations(state, standing)]
        self._time, self._since = time, {each.subject: self._since.get(each.subject, time) for each, _ in found}
        # Beside one that stands, another may be only its wave.
        least = state.measurements.pace.by_scan(tuning.DEVIATION_WAIT * bool(standing), 1.5)
        ripe = [(each, self._since[each.subject] + max(wait, least)) for each, wait in found]
        self.due = min((at for _, at in ripe if at > time), default=math.inf)
        return [each for each, at in ripe if each.subject in standing or time >= at]

    def _deviations(self, state: LineState, standing: set[str]) -> Iterator[_Waiting]:
        residuals = state.judged_residuals(self._tolerance)
        if np.abs(residuals.residual).max(initial=0.0) <= (self._tolerance - self._deadband) / 2:
            self._lately = 0.0
            return
        size = float(np.linalg.norm(residuals.residual))
        self._lately = size + (self._lately - size) * math.exp((self._time - state.tick.time) / tuning.FADING_LAG)
        # The waves that follow a mended fault wander from section to section, and are no news.
        no_news = size < tuning.FADING * self._lately or residuals.unsure or state.tick.time < self._drawing
        places = trusted_places(state.layout, residuals, self._tolerance)
        for ends in find_deviations(state.layout, places, self._deadband, standing):
            if not no_news or link_name(ends[0].name, ends[-1].name) in standing:
                yield (_in_section(state, *ends), 0.0) if len(ends) == 2 else self._at_gauge(state, places, *ends)

    def _at_gauge(self, state: LineState, places: list[GaugePlace], place: GaugePlace) -> _Waiting:
        residuals, tap, (_, name, at, residual, tolerance) = state.residuals, place.tap or 0, place
        gauge, expected = state.measurements.by_name[state.layout.taps[tap].name], float(residuals.expected[tap])
        figures = (at, float(residuals.measured[tap]), expected + math.copysign(tolerance, residual))
        facts = {"size": abs(residual), "side": "low" if residual < 0 else "high", "expected": expected}
        symptom = Symptom(_KIND, name, Status.VIOLATED, ("gauge_deviates",), *figures, (gauge.signal.name,), facts)
        # A fault in a section reaches one of its gauges first; it is the gauge's alone if the others stay put.
        nearby = np.unique([each.at for each in places])
        here = int(np.searchsorted(nearby, at))
        reach = np.abs(nearby[max(here - 1, 0) : here + 2] - at).max()
        jumped = residuals.allowance.max() < self._tolerance / 4 and 0.8 < gauge.last_jump / residual < 1.25
        travel = float(reach / state.estimation.calibration.wave_speeds.speeds.min())
        return symptom, min(travel, tuning.JUMP_WAIT if jumped else tuning.DEVIATION_WAIT)

    def _unreported_pumps(self, state: LineState) -> Iterator[_Waiting]:
        """A measured rise is imposed on the tracker, so the residuals cannot show a pump that should not be running."""
        for station in () if state.estimation.detection.rough else state.layout.line.stations:
            name, rise = station.name, state.tracked.rise(station.name) or 0.0
            idle = rise > 2 * self._tolerance and not any(state.operation.speeds_at(station)) and state.is_settled(name)
            if idle and state.flow_share(name) > TRICKLE:
                figures = (station.at, rise, 0.0, station_gauges(name))
                yield (
                    Symptom(_KIND, name, Status.VIOLATED, ("unreported_pump",), *figures),
                    state.measurements.pace.by_scan(UNREPORTED_AFTER),
                )


def _is_drawing_unseen(state: LineState) -> bool:
    found, told = state.estimation.detection, state.tracked.tuning.drawn
    seeming = {each.signature.subject: each.size for each in found.of(Cause.DELIVERY)}
    behind = (o.flow + seeming.get(o.name, 0.0) - told.get(o.name, o.flow) for o in state.layout.unmetered_offtakes)
    moved = any(abs(each) > NOTABLE * state.layout.design_flow for each in behind)
    return moved or any(each.cause is Cause.DELIVERY for each in found.suspected_leaks)


def _in_section(state: LineState, *ends: GaugePlace) -> Symptom:
    (_, first, start, upstream, _), (_, last, end, downstream, _) = ends
    extra, where = upstream - downstream, f"across {first}" if first == last else f"between {first} and {last}"
    figures = ((start + end) / 2, extra, max(each.tolerance for each in ends))
    signals = tuple(state.layout.taps[each.tap].name for each in ends if each.tap is not None)
    facts = {"size": abs(extra), "start": start, "end": end, "where": where}
    topics = ("drop_too_large" if extra > 0 else "drop_too_small", "check_section")
    return Symptom(_KIND, link_name(first, last), Status.VIOLATED, topics, *figures, signals, facts)
