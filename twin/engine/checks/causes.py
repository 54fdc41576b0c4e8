"""The investigation's faults, in the controller's words: as diagnoses, and as findings for the alarms."""

from typing import NamedTuple

import numpy as np

from models.estimation.investigation import WINDOWS, Fault
from models.estimation.leaks import Place, better, combined, locate_by_gradient, locate_by_timing
from models.estimation.patterns import Cause, Pattern
from models.signals import Dimension
from twin.engine.checks.pumps import PumpCheck
from twin.engine.checks.slack import SlackCheck
from twin.engine.follower import Follower
from twin.engine.views import Diagnosis
from twin.findings import Finding, Kind, Status, is_past
from twin.site import Site

_DIMENSIONS = {
    Cause.LEAK: Dimension.FLOW,
    Cause.RESTRICTION: Dimension.PRESSURE_DIFFERENCE,
    Cause.FRICTION: Dimension.FRACTION,
    Cause.PUMP: Dimension.FRACTION,
    Cause.GAUGE: Dimension.PRESSURE_DIFFERENCE,
    Cause.METER: Dimension.FLOW,
    Cause.CLOSURE: Dimension.FLOW,
}
_GUESSES = {
    Cause.LEAK: "a leak in {}",
    Cause.RESTRICTION: "a change in the resistance of {}",
    Cause.FRICTION: "a change in friction along {}",
    Cause.PUMP: "a change in the pumps' head at {}",
    Cause.GAUGE: "an error in {}",
    Cause.METER: "an error in {}",
    Cause.CLOSURE: "flow past {}",
}
_DEPOSITS = "Likely wax or other deposits, a colder liquid, or a loss of drag reducer."
_WEAK = 0.07  # of the curve's head
_NO_HEAD = 0.9
_PIG = "Plan a pig run, and check the temperature."


class _Told(NamedTuple):
    kind: Kind
    cause: str
    subject: str
    headline: str
    detail: str
    likely: str = ""
    action: str = ""


class _Leak(NamedTuple):
    subject: str
    gradient: Place
    timing: Place | None


def _extent(pattern: Pattern) -> Place:
    """Its middle, and how far it reaches each way."""
    return Place((pattern.start + pattern.end) / 2, (pattern.end - pattern.start) / 2)


class CauseCheck:
    def __init__(self, site: Site, follower: Follower, pumps: PumpCheck) -> None:
        self._show, self._follower, self._pumps = site.display.format, follower, pumps
        self._investigation = follower.estimator.investigation
        self._leaks: dict[float, _Leak] = {}  # by the time of onset
        self._weak: dict[str, float] = {}  # since when, by station
        self._deadband = site.alarms.rule(Kind.PUMP_DEGRADED).deadband
        self._slack = SlackCheck(site, follower)
        self.diagnoses: list[Diagnosis] = []
        self.findings: list[Finding] = []

    @property
    def warming_up(self) -> bool:
        """Whether a fault that stood before the tracker began may not have been found again yet."""
        return self._investigation.blocks < 2 * WINDOWS[-1] or self._follower.blind

    def run(self, time: float, now: float) -> None:
        self.diagnoses, self.findings = [], []
        onsets = {fault.since for fault in self._investigation.faults}
        self._leaks = {since: leak for since, leak in self._leaks.items() if since in onsets}
        for fault in self._investigation.faults:
            if fault.pattern.cause is Cause.LEAK:
                told, place = self._leak(fault)
            else:
                told, place = self._other(fault), _extent(fault.pattern)
            self._report(told, fault, place, now - time)
        for fault in self._investigation.unexplained:
            self._unexplained(fault, now - time)
        self._weak_stations(now)
        self.diagnoses += self._slack.run(now)

    def _report(self, told: _Told, fault: Fault, place: Place, clock: float, alarm: bool = True) -> None:
        evidence = tuple(filter(None, (told.detail, told.likely)))
        figures = (place.at, place.deviation, fault.size, fault.deviation, _DIMENSIONS[fault.pattern.cause].value)
        self.diagnoses.append(Diagnosis(told.cause, told.subject, fault.since + clock, evidence, *figures))
        if alarm:
            status = Status.VIOLATED if fault.testable else Status.UNKNOWN
            facts = (place.at, fault.size, fault.pattern.smallest, self._signals(fault.pattern))
            self.findings.append(Finding(told.kind, told.subject, status, *told[3:], *facts))

    def _signals(self, pattern: Pattern) -> tuple[str, ...]:
        layout = self._follower.layout
        if pattern.cause in (Cause.GAUGE, Cause.METER):
            return (pattern.subject,)
        start, end = layout.section_at(pattern.start)[1:] if pattern.cause is Cause.LEAK else pattern[2:4]
        taps = [tap.name for tap in layout.taps if start <= tap.at <= end]
        before = [meter.name for meter in layout.meters if meter.at <= start][-1:]
        after = [meter.name for meter in layout.meters if meter.at >= end][:1]
        return (*dict.fromkeys(taps[:1] + taps[-1:]), *(before + after if pattern.cause is Cause.LEAK else ()))

    def _leak(self, fault: Fault) -> tuple[_Told, Place]:
        show, layout = self._show, self._follower.layout
        known = self._leaks.get(fault.since)
        unclear = known is not None and (fault.missed or not fault.testable)  # then it stays where it was last seen
        gradient = known.gradient if known and unclear else locate_by_gradient(self._investigation, fault)
        if known is not None:
            gradient = better(known.gradient, gradient)
        timing = known.timing if known else self._timed(gradient.at)
        place = combined(gradient, timing)
        subject = layout.section_at(place.at)[0]
        # The alarm keeps its name while the place is within doubt of the section first named.
        doubt = 3 * max(place.deviation, 300.0)
        near = [name for name, start, end in layout.sections() if start - doubt <= place.at <= end + doubt]
        name = known.subject if known and known.subject in near else subject
        self._leaks[fault.since] = _Leak(name, gradient, timing)
        where = f"{show(place.at, Dimension.DISTANCE)} ± {show(2 * place.deviation, Dimension.DISTANCE)}"
        share = show(fault.size / self._follower.design_flow, Dimension.FRACTION)
        detail = (
            f"{show(fault.size, Dimension.FLOW)} ± {show(2 * fault.deviation, Dimension.FLOW)} is missing, {share} of "
            f"the design flow, at {where}."
        )
        likely = "The flow balance, corrected for line pack, steps down there."
        if place is not gradient:
            likely += " The timing of the pressure wave agrees."
        at_ends = (meter for meter in layout.meters if meter.at in (0.0, layout.line.length))
        if meters := [meter.name for meter in at_ends if abs(meter.at - place.at) < 3 * place.deviation]:
            likely += f" A sudden error in {' or '.join(meters)} would look the same."
        headline = f"Possible leak in {subject}."
        return _Told(Kind.LEAK, Cause.LEAK.value, name, headline, detail, likely), place

    def _timed(self, at: float) -> Place | None:
        places, waves = self._follower.layout.tap_at, self._follower.knowledge.wave_speeds
        after = int(np.searchsorted(places, at))
        if not 0 < after < len(places):
            return None
        traces, pair = self._follower.upsets.traces(), slice(after - 1, after + 1)
        residual = traces.residual[:, pair]
        if not np.ptp(traces.pressure[:, pair] - residual, axis=0).max() < np.ptp(residual, axis=0).min():
            return None  # a gauge was lacking, or a pump's wave would drown the leak's
        speed = float(np.ptp(places[pair])) / waves.transit(*places[pair])
        return locate_by_timing(traces.time, residual, places[pair], speed, float(waves.doubts.max()))

    def _other(self, fault: Fault) -> _Told:
        cause, name = fault.pattern.cause, fault.pattern.subject
        size = self._show(abs(fault.size), _DIMENSIONS[cause])
        match cause:
            case Cause.RESTRICTION if fault.cause is Cause.FRICTION:
                detail = f"{size} more is lost there than the flow accounts for, and it has built up slowly."
                words = (f"Friction is growing in {name}.", detail, _DEPOSITS, _PIG)
                return _Told(Kind.PROFILE_DEVIATION, fault.cause.value, name, *words)
            case Cause.RESTRICTION:
                detail = f"{size} more is lost there than the flow accounts for. No flow is missing."
                likely = "Likely a partly shut valve, a stuck pig or a blockage."
                words = (f"Restriction in {name}.", detail, likely, f"Check the valves in {name}.")
                return _Told(Kind.PROFILE_DEVIATION, cause.value, name, *words)
            case Cause.FRICTION:
                detail = f"Friction there has grown by {size}, evenly, and the rest of the line has not followed."
                words = (f"Friction is growing in {name}.", detail, _DEPOSITS, _PIG)
                return _Told(Kind.PROFILE_DEVIATION, cause.value, name, *words)
            case Cause.PUMP:
                return self._pump(name, fault.size, "what its running pumps should give")
            case Cause.CLOSURE:
                detail = f"About {size} is passing it, by the rest of the line."
                words = (
                    f"{name} is not holding.",
                    detail,
                    "It is not shut as reported, or it passes.",
                    f"Check {name}.",
                )
                return _Told(Kind.PROFILE_DEVIATION, cause.value, name, *words)
        detail = f"It reads {size} too {'high' if fault.size > 0 else 'low'} beside the instruments around it."
        likely = "Likely the transmitter has drifted or jumped. The twin carries on without it."
        at_end = fault.pattern.start in (0.0, self._follower.line.length)
        if cause is Cause.METER and at_end and (fault.size > 0) == (fault.pattern.start == 0.0):
            likely += " A leak that grew slowly right beside it would look the same."
        return _Told(Kind.INSTRUMENT_FAULT, "drifting_instrument", name, f"{name} reads wrongly.", detail, likely)

    def _pump(self, name: str, lost: float, standard: str) -> _Told:
        running = [
            (f"{station.name}.{pump.name}", duty)
            for station in self._follower.line.stations
            if station.name in name.split() and station.name in self._pumps.stations
            for pump, duty in zip(station.pumps, self._pumps.stations[station.name].duties, strict=True)
            if duty.speed
        ]
        subject = running[0][0] if len(running) == 1 else name
        pumps = subject.replace(".", " ") if len(running) == 1 else f"A pump at {name}"
        detail = f"The station's head is {self._show(lost, Dimension.FRACTION)} under {standard}."
        if lost > _NO_HEAD:
            words = (
                "Likely its running signal is wrong, or its discharge valve is shut.",
                f"Check the pumps at {name}.",
            )
            headline = f"{pumps} is reported running, but adds no head."
            return _Told(Kind.PUMP_DEGRADED, Cause.PUMP.value, subject, headline, detail, *words)
        if any(duty.npsh_margin is not None and duty.npsh_margin < 0 for _, duty in running):
            words = ("Its NPSH is short, so it is likely cavitating.", "Raise its suction, or slow or stop it.")
            return _Told(Kind.PUMP_DEGRADED, "cavitating_pump", subject, f"{pumps} has lost head.", detail, *words)
        likely = "Its NPSH is ample, so it is likely worn, throttled or bypassed."
        return _Told(Kind.PUMP_DEGRADED, Cause.PUMP.value, subject, f"{pumps} has lost head.", detail, likely)

    def _weak_stations(self, now: float) -> None:
        """Wear that was there from the first, or came too slowly to stand out, shows in the learnt head."""
        follower, earlier, self._weak = self._follower, self._weak, {}
        named = {each.pattern.subject for each in self._investigation.faults if each.cause is Cause.PUMP}
        for station in follower.line.stations:
            name, speeds = station.name, follower.line_up.speeds[station.name]
            running = [f"{name}.{pump.name}" for pump, speed in zip(station.pumps, speeds, strict=True) if speed]
            if not running or name in named:
                continue
            gained, deviation = follower.estimator.head_change(running)
            if is_past(-gained - 2 * deviation - _WEAK, self._deadband, name in earlier):
                self._weak[name] = earlier.get(name, now)
                told = self._pump(name, -gained, "its pumps' curves")
                size = (-gained, deviation, Dimension.FRACTION.value)
                evidence = (told.detail, told.likely)
                self.diagnoses.append(
                    Diagnosis(told.cause, told.subject, self._weak[name], evidence, station.at, 0.0, *size)
                )
                facts = (station.at, -gained, _WEAK, (f"{name}.suction_pressure", f"{name}.discharge_pressure"))
                self.findings.append(Finding(told.kind, told.subject, Status.VIOLATED, *told[3:], *facts))

    def _unexplained(self, fault: Fault, clock: float) -> None:
        """It is alarmed only if it may be a leak; the deviation check alarms the rest once they are large."""
        patterns = [fault.pattern, *(self._investigation.patterns.all[index] for index in list(fault.rivals)[::-1][:3])]
        guesses = ", or ".join(_GUESSES[each.cause].format(each.subject) for each in patterns)
        leak = next((each for each in patterns if each.cause is Cause.LEAK), None)
        subject = (leak or fault.pattern).subject
        detail = (
            "The instruments disagree, and are too few to say why." if fault.rivals else "The instruments disagree."
        )
        words = (f"The line does not balance in {subject}.", detail, f"It could be {guesses}.")
        told = _Told(
            Kind.PROFILE_DEVIATION, "unexplained", subject, *words, "Treat it as a possible leak until it is explained."
        )
        self._report(told, fault, _extent(fault.pattern), clock, alarm=leak is not None)
