"""MAOP and the minimum pressure, at every gauge and everywhere between."""

import numpy as np

from models.constants import Array
from models.limits import ROUNDING, Section
from models.signals import Dimension, Signal
from twin.engine.follower import Follower
from twin.engine.ledger import Ledger
from twin.findings import Finding, Kind, Status, in_deadband, is_past
from twin.site import Site


class PressureCheck:
    """A gauge's own reading always counts, even a doubted one: no suspicion of an instrument hides a limit."""

    def __init__(self, site: Site, follower: Follower, ledger: Ledger) -> None:
        self._site, self._follower, self._ledger = site, follower, ledger
        self._route = route = follower.route
        self._deadbands = {kind: site.alarms.rule(kind).deadband for kind in (Kind.OVERPRESSURE, Kind.LOW_PRESSURE)}
        self._points = np.array([_point(route.distance, tap) for tap in follower.layout.taps], dtype=np.intp)
        self._starts = np.array([section.points.start for section in route.sections])
        self._taps = [
            np.flatnonzero((self._points >= section.points.start) & (self._points < section.points.stop)).tolist()
            for section in route.sections
        ]

    def minimum(self) -> Array:
        """The route's, raised or lowered with the vapour pressure of the liquid now at each place."""
        return np.asarray(self._route.minimum + (self._follower.boiling - self._site.line.boiling_pressure))

    def gauge_limits(self) -> list[tuple[float, float]]:
        return list(zip(self.minimum()[self._points].tolist(), self._route.maop[self._points].tolist(), strict=True))

    def run(self, lows: Array, highs: Array) -> None:
        """`lows` and `highs` are each gauge's extremes since the last run; NaN for one without a value."""
        pressure = self._follower.pressure()
        highest, lowest = pressure.copy(), pressure.copy()
        np.fmax.at(highest, self._points, highs)
        np.fmin.at(lowest, self._points, lows)
        minimum = self.minimum()
        usable = (highs == highs).tolist()
        self._judge(Kind.OVERPRESSURE, highest, self._route.maop, highest - self._route.maop, usable)
        self._judge(Kind.LOW_PRESSURE, lowest, minimum, minimum - lowest, usable)

    def _judge(self, kind: Kind, values: Array, limits: Array, excess: Array, usable: list[bool]) -> None:
        ledger, standing = self._ledger, self._ledger.standing(kind)
        worst = np.maximum.reduceat(excess, self._starts).tolist()
        for section, taps, most in zip(self._route.sections, self._taps, worst, strict=True):
            if (self._follower.blind and not any(usable)) or (taps and not any(usable[tap] for tap in taps)):
                ledger.say(kind, section.name, Status.UNKNOWN)
            elif is_past(most - ROUNDING, self._deadbands[kind], section.name in standing):
                point = section.points.start + int(excess[section.points].argmax())
                ledger.post(self._finding(kind, section, taps, point, float(values[point]), float(limits[point])))
            elif section.name in standing and not self._watched(taps, usable, ledger.place(kind, section.name)):
                ledger.say(kind, section.name, Status.UNKNOWN)
            else:
                ledger.say(kind, section.name, Status.OK)

    def _nearest(self, taps: list[int], at: float) -> list[int]:
        return sorted(taps, key=lambda tap: abs(self._follower.layout.tap_at[tap] - at))

    def _watched(self, taps: list[int], usable: list[bool], at: float | None) -> bool:
        """Whether the gauge nearest to where a limit was passed can still be read."""
        if at is None:
            return all(usable[tap] for tap in taps)
        return not taps or usable[self._nearest(taps, at)[0]]

    def _finding(
        self, kind: Kind, section: Section, taps: list[int], point: int, value: float, limit: float
    ) -> Finding:
        show, layout = self._site.display.format, self._follower.layout
        at = float(self._route.distance[point])
        gauge = next((layout.taps[tap] for tap in taps if self._points[tap] == point), None)
        where = show(at, Dimension.DISTANCE) + (f" ({gauge.element})" if gauge else "")
        source = "It is" if gauge else "The twin puts it at"
        if kind is Kind.OVERPRESSURE:
            headline, bound = f"{section.name} is over its MAOP at {where}.", "MAOP is"
        else:
            headline, bound = f"{section.name} is under its minimum pressure at {where}.", "the minimum is"
        detail = f"{source} {show(value, Dimension.PRESSURE)}, and {bound} {show(limit, Dimension.PRESSURE)}."
        detail += in_deadband(value - limit if kind is Kind.OVERPRESSURE else limit - value)
        signals = tuple(layout.taps[tap].name for tap in self._nearest(taps, at)[:2])
        return Finding(kind, section.name, Status.VIOLATED, headline, detail, "", "", at, value, limit, signals)


def _point(distance: Array, tap: Signal) -> int:
    """Where a tap is in the resolved route, in which a station comes after any valve at the same distance."""
    first, last = int(np.searchsorted(distance, tap.at)), int(np.searchsorted(distance, tap.at, "right")) - 1
    if tap.element == "outlet" or tap.quantity == "discharge_pressure":
        return last
    return last - 1 if tap.quantity == "suction_pressure" else first + (tap.quantity == "downstream_pressure")
