"""Which one added instrument, or faster scan, would help most: each is tried on a simulated copy of the line."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from models.equipment import Point
from models.line import Line
from models.signals import line_signals
from simulators.instruments import Sensor
from simulators.plant import Plant
from simulators.scada import Scada
from twin.engine.engine import Engine
from twin.engine.tuning import USUAL_DEADBAND
from twin.engine.views import Insight, InstrumentSampling
from twin.playback import steps_of
from twin.site import Site

_LEARNING = 1500.0  # s
_ADDED = "added"  # a point's name
_UNSEEN = 0.5  # of the flow: how a section in which no leak can be seen counts


class Option(NamedTuple):
    kind: str  # as_it_is, gauge, meter, scan or deadband
    subject: str = ""  # a signal
    at: float | None = None
    scan: float | None = None


@dataclass(frozen=True)
class Improvement:
    """Means along the line. The place is that of a leak of 1 % of the design flow, as one standard deviation."""

    kind: str
    subject: str
    at: float | None
    scan: float | None
    smallest_leak: float
    place_uncertainty: float
    watched: float  # the share of the line in which any leak can be seen

    @property
    def cost(self) -> float:
        return self.smallest_leak * self.place_uncertainty


def options(line: Line, insight: Insight) -> Iterator[Option]:
    read = {each.signal for each in insight.instruments}
    metered = {signal.at for name, signal in line_signals(line).items() if name in read and signal.is_flow}
    yield Option("as_it_is")
    for section in sorted(insight.sensitivity, key=lambda each: each.start - each.end)[:2]:
        yield Option("gauge", f"{_ADDED}.pressure", (section.start + section.end) / 2)
    stations = sorted((each for each in line.stations if each.at), key=lambda each: abs(each.at - line.length / 2))
    for name, at in (
        ("inlet", 0.0),
        ("outlet", line.length),
        *((each.name, each.at) for each in line.offtakes),
        *((each.name, each.at) for each in stations[:1]),
    ):
        if at not in metered:
            yield Option("meter", f"{name}.flow", at)
    if (scan := _scan(insight.instruments)) > 1.5:
        yield Option("scan", scan=max(round(scan / 5), 1))
    if any(each.held for each in insight.instruments):
        yield Option("deadband")


def try_option(site: Site, line: Line, instruments: Sequence[InstrumentSampling], option: Option) -> Improvement:
    """`line` is the twin's, as it was last lined up. An added instrument is as good as the others of its kind."""
    if option.kind == "gauge":
        line = replace(line, points=(*line.points, Point(_ADDED, option.at or 0.0)))
    if option.subject:
        alike = [each for each in instruments if each.signal.endswith(".flow") == (option.kind == "meter")]
        usual = InstrumentSampling(
            "", "", None, False, 0.0, 1e3 if option.kind == "gauge" else 2e-3 * line.pipes[0].area
        )
        instruments = [*instruments, replace(alike[len(alike) // 2] if alike else usual, signal=option.subject)]
    sensors = [Sensor(each.signal, noise=max(each.noise, each.deadband / 5)) for each in instruments]
    spans = {each.signal: each.deadband / USUAL_DEADBAND for each in instruments if each.held}
    scada = Scada(option.scan or _scan(instruments), 0.0, USUAL_DEADBAND * (bool(spans) and option.kind != "deadband"))
    site = replace(site, line=line, tags=() if option.kind == "deadband" else site.tags)
    engine, polls = (
        Engine(site, stale_after=None, derive=False),
        scada.poll(Plant(line, sensors, step=0.5), spans, max(_LEARNING, 25 * scada.scan)),
    )
    for batch in steps_of(site, (sample for _, samples in polls for sample in samples)):
        engine.step(batch, batch[-1].time)
    sections, flow = engine.insight().sensitivity, abs(engine.design_flow)
    table = [
        (each.flow or _UNSEEN * flow, each.place_uncertainty or line.length, each.flow is not None) for each in sections
    ]
    means = np.average(table, axis=0, weights=[each.end - each.start for each in sections])
    return Improvement(*option, *means.tolist())


def _scan(instruments: Sequence[InstrumentSampling]) -> float:
    return float(np.median([each.scan for each in instruments if each.scan] or [1.0]))
