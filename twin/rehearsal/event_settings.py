"""One entry of a scenario's `[[events]]`: its keys, and the events and sentences that it stands for."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from connectors.errors import InputError
from models.line import Line
from models.signals import Dimension, line_signals
from models.transient import Action
from simulators import instruments, plc, process
from simulators.conditions import Condition, condition_fault
from simulators.field import Cue, FieldEvent
from twin.events import parse_event
from twin.site import Site
from twin.site.fields import (
    Density,
    Duration,
    Flow,
    Fraction,
    Head,
    Length,
    NotNegative,
    Positive,
    Pressure,
    PressureDifference,
    Ratio,
)
from twin.site.fluid_settings import LiquidTemperature, Viscosity
from twin.site.section import Fault, Section
from twin.site.suggestions import suggestion
from twin.site.units import Measure, parse_quantity

_RESTART_TAKES = 10.0  # s
_DIFFERENCES: dict[Dimension, Dimension | Measure] = {
    Dimension.PRESSURE: Dimension.PRESSURE_DIFFERENCE,
    Dimension.TEMPERATURE: Measure.TEMPERATURE_DIFFERENCE,
}


class Happening(NamedTuple):
    """An event and, if it lasts, the one that ends it; each with its sentence."""

    event: FieldEvent
    text: str
    ending: FieldEvent | None = None
    ending_text: str = ""

    def cue(self, time: float) -> Cue:
        ending = None if self.ending is None or self.ending == self.event else Cue(0.0, self.ending, self.ending_text)
        return Cue(time, self.event, self.text, ending)


class EventSettings(Section):
    do: str
    after: Duration = 0.0
    lasting: Duration | None = Field(default=None, alias="for")
    over: Duration = 0.0
    at: Length = 0.0
    start: Length = Field(default=0.0, alias="from")
    to: Length = 0.0
    flow: Annotated[Flow, NotNegative] = 0.0
    drop: Annotated[PressureDifference, NotNegative] = 0.0
    end: Literal["inlet", "outlet"] = "inlet"
    pressure: Pressure = 0.0
    level: Annotated[Head, NotNegative] = 0.0
    pump: str = ""
    loss: Fraction = 0.0
    gain: Annotated[Ratio, NotNegative] = 0.0
    product: str | None = None
    temperature: LiquidTemperature | None = None
    density: Density | None = None
    viscosity: Viscosity | None = None
    signal: str = ""
    size: str | float = ""
    per: Annotated[Duration, Positive] = 3600.0
    every: Annotated[Duration, Positive] | None = None
    source: str = ""
    delay: Duration = 0.0

    def self_check(self) -> Iterator[Fault]:
        words = self.do.lower().split()
        if self.do not in _KINDS and (len(words) < 2 or words[0] not in set(Action)):
            mend = suggestion(self.do, _KINDS)
            yield Fault(("do",), f'"{self.do}" is no event, nor a command such as "trip OPS2.P1". {mend}')
            return
        kind = _KINDS.get(self.do, _COMMAND)
        given = {type(self).model_fields[name].alias or name for name in self.model_fields_set} - {"do", "after"}
        needed, allowed = kind.needs.split(), f"{kind.needs} {kind.allows}".split()
        yield from (Fault((key,), f"this is missing. {self.do} needs it.") for key in needed if key not in given)
        for key in sorted(given - set(allowed)):
            yield Fault((key,), f'"{self.do}" does not take this. It takes {", ".join(["after", *allowed])}.')

    def happening(self, site: Site) -> Happening:
        happening = _KINDS.get(self.do, _COMMAND).build(self, site)
        if isinstance(happening.event, Condition) and (fault := condition_fault(site.line, happening.event)):
            raise InputError(fault)
        return happening

    def cues(self, site: Site) -> list[Cue]:
        cue = self.happening(site).cue(self.after)
        lasting = _RESTART_TAKES if self.do == "restart" and self.lasting is None else self.lasting
        return [cue, cue.ending._replace(time=self.after + lasting)] if cue.ending and lasting is not None else [cue]


def _command(entry: EventSettings, site: Site) -> Happening:
    event = parse_event(entry.do, site.line)
    plain = event.value is None and not event.after
    verb = "loses power" if event.action is Action.TRIP and event.name not in site.line.pumps else f"{event.action}s"
    return Happening(event, f"{event.name} {verb}" if plain else entry.do)


def _leak(entry: EventSettings, site: Site) -> Happening:
    flow, at = site.display.format(entry.flow, Dimension.FLOW), site.display.format(entry.at, Dimension.DISTANCE)
    leak = process.Leak(entry.at, entry.flow, entry.over)
    return Happening(leak, f"A leak of {flow} opens at {at}", replace(leak, flow=0.0), f"The leak at {at} is stopped")


def _restriction(entry: EventSettings, site: Site) -> Happening:
    drop = site.display.format(entry.drop, Dimension.PRESSURE_DIFFERENCE)
    at = site.display.format(entry.at, Dimension.DISTANCE)
    event = process.Restriction(entry.at, entry.drop, entry.over)
    text = f"A valve partly shuts at {at}, taking {drop}"
    return Happening(event, text, replace(event, drop=0.0), f"The valve at {at} opens again")


def _pressure(entry: EventSettings, site: Site) -> Happening:
    event = process.EndPressure(entry.end, entry.pressure, entry.over)
    text = f"The {entry.end} pressure goes to {site.display.format(entry.pressure, Dimension.PRESSURE)}"
    usual = replace(event, pressure=getattr(site.line, entry.end).pressure)
    return Happening(event, text, usual, f"The {entry.end} pressure recovers")


def _level(entry: EventSettings, site: Site) -> Happening:
    event, tank = process.TankLevel(entry.end, entry.level, entry.over), getattr(site.line, entry.end).tank
    text = f"The {entry.end} tank's level goes to {site.display.format(entry.level, Dimension.HEAD)}"
    return Happening(event, text, tank and replace(event, level=tank.level), f"The {entry.end} tank's level recovers")


def _wear(entry: EventSettings, site: Site) -> Happening:
    event = process.Wear(entry.pump, entry.loss, entry.over)
    text = f"{entry.pump} wears, and loses {entry.loss * 100:.3g} % of its head"
    return Happening(event, text, replace(event, loss=0.0), f"{entry.pump} is overhauled")


def _wax(entry: EventSettings, site: Site) -> Happening:
    event = process.Wax(entry.start, entry.to, entry.gain, entry.over)
    stretch = " to ".join(site.display.format(at, Dimension.DISTANCE) for at in (entry.start, entry.to))
    text = f"Wax adds {entry.gain * 100:.3g} % to the friction from {stretch}"
    return Happening(event, text, replace(event, gain=0.0), f"The line is cleaned from {stretch}")


def _batch(entry: EventSettings, site: Site) -> Happening:
    products = site.line.products
    if entry.product is not None and entry.product not in products:
        raise InputError(f"the site has no [products.{entry.product}]. {suggestion(entry.product, products)}")
    fluid = site.line.fluid if entry.product is None else products[entry.product]
    warmth = (site.line.inlet.temperature or site.line.fluid.temperature) if site.line.carries_heat else None
    fluid = fluid.at_temperature(temperature) if (temperature := entry.temperature or warmth) else fluid
    fluid = replace(fluid, density=entry.density or fluid.density)
    if entry.viscosity:
        fluid = replace(fluid, viscosity=entry.viscosity.kinematic(fluid.density))
    number = 0 if entry.product is None else list(products).index(entry.product) + 1
    density = site.display.format(fluid.density, Dimension.DENSITY)
    text = f"A batch of {density} at {site.display.format(fluid.temperature, Dimension.TEMPERATURE)} enters the line"
    usual = process.Batch(site.line.fluid, 0, warmth)
    return Happening(process.Batch(fluid, number, warmth and temperature), text, usual, "The usual liquid follows")


def _instrument(entry: EventSettings, site: Site) -> Happening:
    name, known = entry.signal, line_signals(site.line)
    read = [tag.signal for tag in site.tags if tag.source and tag.signal in known]
    if name not in read:
        raise InputError(f'no tag reads "{name}". {suggestion(name, read)}')
    size = _size(entry.size, name, site.line) if "size" in _KINDS[entry.do].needs else 0.0
    event, verb = {
        "noise": (instruments.Noise(name, abs(size)), "turns noisy"),
        "bias": (instruments.Bias(name, size), f"reads off by {entry.size}"),
        "drift": (instruments.Drift(name, size / entry.per), "starts to drift"),
        "spike": (instruments.Spike(name, size, entry.every), "spikes"),
        "freeze": (instruments.Freeze(name), "freezes"),
        "fail": (instruments.Fail(name), "fails"),
        "repair": (instruments.Repair(name), "is repaired"),
    }[entry.do]
    return Happening(event, f"{name} {verb}", instruments.Repair(name), f"{name} is repaired")  # type: ignore[arg-type]


def _size(size: str | float, signal: str, line: Line) -> float:
    dimension = line_signals(line)[signal].dimension
    return parse_quantity(str(size), _DIFFERENCES.get(dimension, dimension))


def _link(entry: EventSettings, site: Site) -> Happening:
    name = entry.source
    if name not in site.sources:
        raise InputError(f"the site has no [sources.{name}]. {suggestion(name, site.sources)}")
    restored = f"The PLC {name} answers again"
    events: dict[str, tuple[FieldEvent, str]] = {
        "drop": (plc.Drop(name), f"The connections to {name} are cut"),
        "delay": (plc.Delay(name, entry.delay), f"The replies of {name} come {entry.delay:g} s late"),
        "silence": (plc.Silence(name), f"The link to {name} falls silent"),
        "power-off": (plc.PowerOff(name), f"The PLC {name} goes off"),
        "restart": (plc.PowerOff(name), f"The PLC {name} restarts"),
        "restore": (plc.Restore(name), restored),
    }
    return Happening(*events[entry.do], plc.Restore(name), restored)


class _Kind(NamedTuple):
    build: Callable[[EventSettings, Site], Happening]
    needs: str
    allows: str = ""


_COMMAND = _Kind(_command, "")
_KINDS = {
    "leak": _Kind(_leak, "at flow", "over for"),
    "restriction": _Kind(_restriction, "at drop", "over for"),
    "pressure": _Kind(_pressure, "pressure", "end over for"),
    "level": _Kind(_level, "level", "end over for"),
    "wear": _Kind(_wear, "pump loss", "over for"),
    "wax": _Kind(_wax, "from to gain", "over for"),
    "batch": _Kind(_batch, "", "product temperature density viscosity for"),
    "noise": _Kind(_instrument, "signal size", "for"),
    "bias": _Kind(_instrument, "signal size", "for"),
    "drift": _Kind(_instrument, "signal size per", "for"),
    "spike": _Kind(_instrument, "signal size", "every for"),
    "freeze": _Kind(_instrument, "signal", "for"),
    "fail": _Kind(_instrument, "signal", "for"),
    "repair": _Kind(_instrument, "signal"),
    "drop": _Kind(_link, "source"),
    "delay": _Kind(_link, "source delay", "for"),
    "silence": _Kind(_link, "source", "for"),
    "restart": _Kind(_link, "source", "for"),
    "power-off": _Kind(_link, "source", "for"),
    "restore": _Kind(_link, "source"),
}
