"""MAOP and the minimum pressure, at every gauge and everywhere between."""

from collections.abc import Iterator

import numpy as np

from models.constants import Array
from models.estimation.instrumentation import Instrumentation
from models.limits import ROUNDING, ResolvedRoute, route_point
from twin.engine.checks.situation import Situation
from twin.engine.line_fill import Fill
from twin.findings import Kind, Status, Symptom, is_past, topics
from twin.site import Site


class PressureCheck:
    """A gauge's own reading always counts, even a suspect one: no suspicion of an instrument hides a limit."""

    def __init__(self, site: Site, route: ResolvedRoute, layout: Instrumentation) -> None:
        self._site, self._route, self._layout = site, route, layout
        points = [route_point(site.line, route.distance, tap.element, tap.quantity, tap.at) for tap in layout.taps]
        self._points = np.array(points, dtype=np.intp)
        self._starts = np.array([section.points.start for section in route.sections])
        inside = (range(section.points.start, section.points.stop) for section in route.sections)
        self._taps = [[tap for tap, point in enumerate(points) if point in each] for each in inside]

    def minimum(self, fill: Fill) -> Array:
        """The route's, raised or lowered with the vapour pressure of the liquid now at each place."""
        return np.asarray(self._route.minimum + (fill.boiling - self._site.line.boiling_pressure))

    def gauge_limits(self, fill: Fill) -> list[tuple[float, float]]:
        return list(
            zip(self.minimum(fill)[self._points].tolist(), self._route.maop[self._points].tolist(), strict=True)
        )

    def __call__(self, now: Situation) -> Iterator[Symptom]:
        lowest, highest = now.pressure.copy(), now.pressure.copy()
        np.fmin.at(lowest, self._points, now.extremes[:, 0])
        np.fmax.at(highest, self._points, now.extremes[:, 1])
        minimum = self.minimum(now.state.estimation.fill)
        yield from self._judge(now, Kind.OVERPRESSURE, highest, self._route.maop, highest - self._route.maop)
        yield from self._judge(now, Kind.LOW_PRESSURE, lowest, minimum, minimum - lowest)

    def _judge(self, now: Situation, kind: Kind, values: Array, limits: Array, excess: Array) -> Iterator[Symptom]:
        usable, deadband = np.isfinite(now.extremes[:, 0]).tolist(), self._site.alarms.rule(kind).deadband
        worst, blind = np.maximum.reduceat(excess, self._starts).tolist(), not any(usable) and now.state.blind
        for (name, _, _, points), taps, most in zip(self._route.sections, self._taps, worst, strict=True):
            stood = (kind, name) in now.standing
            if blind or (taps and not any(usable[tap] for tap in taps)):
                yield Symptom(kind, name, Status.UNKNOWN)
            elif is_past(most - ROUNDING, deadband, stood):
                point = points.start + int(excess[points].argmax())
                at, value, limit = (float(each[point]) for each in (self._route.distance, values, limits))
                gauges = [self._layout.taps[tap].element for tap in taps if self._points[tap] == point]
                told = topics(f"{kind}_at_gauge" if gauges else kind, in_deadband=most <= 0)
                signals = tuple(self._layout.taps[tap].name for tap in self._nearest(taps, at)[:2])
                yield Symptom(kind, name, Status.VIOLATED, told, at, value, limit, signals, {"gauges": gauges})
            else:  # it is known to be over only if the gauge nearest to where it was can still be read
                was = now.standing.get((kind, name))
                watching = () if not stood else taps if was is None else self._nearest(taps, was)[:1]
                yield Symptom(kind, name, Status.OK if all(usable[tap] for tap in watching) else Status.UNKNOWN)

    def _nearest(self, taps: list[int], at: float) -> list[int]:
        return sorted(taps, key=lambda tap: abs(self._layout.tap_at[tap] - at))
