"""Ready-made faults, sized and placed for whichever line a site describes."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from models.constants import GRAVITY
from models.signals import Dimension, line_signals
from models.steady import SteadyState, settle
from twin.rehearsal.event_settings import EventSettings
from twin.site import Site

_PLACE = 0.4  # of the way along the line: faults strike the section, and the gauge, nearest to there


class StockFault(NamedTuple):
    name: str
    label: str
    group: Literal["process", "instrument", "link"]
    settings: EventSettings


def stock_faults(site: Site) -> dict[str, StockFault]:
    """Those that this site can have, by name."""
    known = line_signals(site.line)
    read = (known.get(tag.signal) for tag in site.tags if tag.source)
    gauges = {each.name: each.at for each in read if each and each.is_pressure}
    place = _PLACE * site.line.length
    edges = sorted({0.0, site.line.length, *gauges.values(), *(each.at for each in site.line.stations)})
    section = next(each for each in pairwise(edges) if each[1] > place)
    state = settle(site.line)
    faults = [*_pipe_faults(site, state, *section), *_pump_faults(site, state)]
    if gauge := min(gauges, key=lambda name: abs(gauges[name] - place), default=None):
        faults += _instrument_faults(gauge)
        faults += _link_faults(next(tag.source for tag in site.tags if tag.source and tag.signal == gauge))
    return {fault.name: fault for fault in faults}


def _event(do: str, **values: Any) -> EventSettings:
    """With values in SI."""
    return EventSettings.model_construct(do=do, **values)


def _pipe_faults(site: Site, state: SteadyState, start: float, end: float) -> Iterator[StockFault]:
    at, flow, drop = (start + end) / 2, abs(state.flow), 0.12 * float(state.pressure.max())
    flow = flow or site.line.pipe_at(at).area  # a line at rest: as if it ran at 1 m/s
    where = site.display.format(at, Dimension.DISTANCE)
    hot = min(site.line.fluid.temperature + 30, 673.15)
    for name, label, event in (
        ("leak", f"Leak of 5 % at {where}", _event("leak", at=at, flow=0.05 * flow)),
        ("rupture", f"Rupture at {where}", _event("leak", at=at, flow=2 * flow)),
        ("restriction", f"Partly shut valve at {where}", _event("restriction", at=at, drop=drop, over=20.0)),
        ("wax", f"Wax around {where}", _event("wax", start=start, to=end, gain=0.5, over=1800.0)),
        ("hot-batch", "Hot batch", _event("batch", temperature=hot)),
    ):
        yield StockFault(name, label, "process", event)


def _pump_faults(site: Site, state: SteadyState) -> Iterator[StockFault]:
    line = site.line
    running = [name for name, pump in line.pumps.items() if pump.running]
    if line.inlet.tank:
        yield StockFault("low-suction", "Falling inlet tank", "process", _event("level", level=0.15, over=120.0))
    elif line.inlet.pressure is not None:
        fall = line.inlet.pressure / 2
        if running and (margin := state.signals.get(f"{running[0]}.npsh_margin")) is not None:
            fall = max(margin + 2.0, 0.0) * line.fluid.density * GRAVITY
        pressure = max(line.inlet.pressure - fall, line.fluid.vapor_pressure - line.atmosphere + 1e4)
        yield StockFault("low-suction", "Failing boosters", "process", _event("pressure", pressure=pressure, over=60.0))
    if running:
        wear = _event("wear", pump=running[-1], loss=0.1, over=120.0)
        yield StockFault("worn-pump", f"Worn rotor in {running[-1]}", "process", wear)
        station = running[-1].partition(".")[0]
        yield StockFault("power-loss", f"Power loss at {station}", "process", _event(f"trip {station}"))


def _instrument_faults(gauge: str) -> Iterator[StockFault]:
    for name, label, event in (
        ("frozen-gauge", "Frozen", _event("freeze", signal=gauge)),
        ("drifting-gauge", "Drifting", _event("drift", signal=gauge, size="1 bar", per=600.0)),
        ("spiking-gauge", "Spiking", _event("spike", signal=gauge, size="3 bar", every=20.0)),
        ("failed-gauge", "Failed", _event("fail", signal=gauge)),
    ):
        yield StockFault(name, f"{label} {gauge}", "instrument", event)


def _link_faults(source: str) -> Iterator[StockFault]:
    yield StockFault("dead-plc", f"Dead PLC {source}", "link", _event("power-off", source=source))
    yield StockFault("silent-link", f"Silent link to {source}", "link", _event("silence", source=source))
