"""Scenarios: the built-in ones, which fit any line, and those in files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

from pydantic import Field

from connectors.errors import InputError
from models.signals import Dimension
from simulators.field import Cue, Scenario
from simulators.sensors import Accuracy
from twin.rehearsal.event_settings import EventSettings
from twin.rehearsal.faults import stock_faults
from twin.site import Site
from twin.site.fields import Duration, Fraction, NotNegative, PressureDifference, between
from twin.site.loader import load_toml
from twin.site.section import Section
from twin.site.suggestions import suggestion

_QUIET_START = 60.0  # s before a built-in scenario's one event
_TOUR_LASTS = 800.0  # s; at the demo's speed, whoever joins sees a start and then its alarm within two minutes


class SensorSettings(Section):
    pressure_noise: Annotated[PressureDifference, NotNegative] = Accuracy.pressure_noise
    pressure_offset: Annotated[PressureDifference, NotNegative] = Accuracy.pressure_offset
    meter_noise: Fraction = Accuracy.meter_noise
    meter_bias: Fraction = Accuracy.meter_bias
    status_delay: Duration = Accuracy.status_delay


class ScenarioFile(Section):
    seed: Annotated[int, Field(ge=0)] = 0
    repeat: Annotated[Duration, between("1 s", "1000 d", Dimension.DURATION)] | None = None
    sensors: SensorSettings = Field(default_factory=SensorSettings)
    events: tuple[EventSettings, ...] = ()


def find_scenario(name_or_file: str | Path, site: Site) -> Scenario:
    """`site` has its sources, be they generated."""
    built_in = built_in_scenarios(site)
    if name_or_file in built_in:
        return built_in[str(name_or_file)]
    path = Path(name_or_file)
    if not path.suffix and not path.exists():
        mend = suggestion(path.name, built_in)
        raise InputError(f'"{path}" is no scenario file, nor a built-in scenario for this line. {mend}')
    return read_scenario(path, site)


def read_scenario(path: Path, site: Site) -> Scenario:
    file = load_toml(path, ScenarioFile, site.line)
    cues, faults = [], []
    for index, event in enumerate(file.events):
        try:
            cues += event.cues(site)
            if file.repeat and cues[-1].time > file.repeat:
                raise InputError("this ends after the scenario has started again. Lengthen repeat.")
        except InputError as error:
            faults.append(f"{path}, events[{index}]: {error}")
    if faults:
        raise InputError("\n".join(faults))
    return Scenario(path.stem, cues, file.repeat, file.seed, Accuracy(**dict(file.sensors)))


def built_in_scenarios(site: Site) -> dict[str, Scenario]:
    events = {name: fault.settings for name, fault in stock_faults(site).items()}
    running = [name for name, pump in site.line.pumps.items() if pump.running]
    scenarios = [Scenario("steady")]
    if running:
        events["pump-trip"] = EventSettings(do=f"trip {running[-1]}")
    if spare := _spare_pump(site):
        events["pump-start"] = EventSettings(do=f"start {spare}")
        scenarios.append(Scenario("tour", list(_tour(site, spare, events["restriction"])), _TOUR_LASTS))
    scenarios += (Scenario(name, _timed(event, site, _QUIET_START)) for name, event in events.items())
    return {scenario.name: scenario for scenario in scenarios}


def _spare_pump(site: Site) -> str | None:
    """A stopped pump, if possible in an idle station, whose start sends waves both ways."""
    stations = sorted(site.line.stations, key=lambda each: (any(pump.running for pump in each.pumps), each.at == 0))
    return next((f"{each.name}.{pump.name}" for each in stations for pump in each.pumps if not pump.running), None)


def _tour(site: Site, pump: str, restriction: EventSettings) -> Iterable[Cue]:
    yield from _timed(EventSettings(do=f"start {pump}"), site, 60.0)
    yield from _timed(restriction, site, 240.0, lasting=280.0)
    yield from _timed(EventSettings(do=f"stop {pump}"), site, 580.0)


def _timed(event: EventSettings, site: Site, after: float, lasting: float | None = None) -> list[Cue]:
    return event.model_copy(update={"after": after, "lasting": lasting}).cues(site)
