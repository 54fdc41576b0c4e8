"""Each pump's duty from the live readings, and its NPSH margin, operating region and trip signal."""

from typing import NamedTuple

from connectors.sample import Quality
from models.constants import GRAVITY
from models.equipment import Station
from models.pump import Pump
from models.signals import Dimension
from models.station import PumpDuty, duty_signals, station_duty, station_head
from twin.engine.follower import Follower
from twin.engine.ledger import Ledger
from twin.findings import Finding, Kind, Status, in_deadband, is_past
from twin.site import Site

_BEYOND_THE_CURVE = 1.2


class StationDuty(NamedTuple):
    duties: list[PumpDuty]
    flow: float
    density: float
    quality: Quality  # `uncertain` where the suction is the twin's, and `stale` where an input is lost


class PumpCheck:
    def __init__(self, site: Site, follower: Follower, ledger: Ledger) -> None:
        self._site, self._follower, self._ledger = site, follower, ledger
        self._npsh_deadband = site.alarms.rule(Kind.NPSH_MARGIN).deadband
        self._region_deadband = site.alarms.rule(Kind.OPERATING_REGION).deadband
        self.stations: dict[str, StationDuty] = {}

    def run(self, time: float) -> None:
        for station in self._site.line.stations:
            self.stations[station.name] = found = self._duty(station)
            settled = time >= self._follower.line_up.settles_at[station.name]
            for pump, duty in zip(station.pumps, found.duties, strict=True):
                name = f"{station.name}.{pump.name}"
                self._check_trip(name, station)
                lost = self._follower.line_up.lost(name)
                if lost or not duty.speed or found.quality is Quality.STALE:
                    status = Status.UNKNOWN if lost or duty.speed else Status.SUPPRESSED
                    self._ledger.say(Kind.NPSH_MARGIN, name, status)
                    self._ledger.say(Kind.OPERATING_REGION, name, status)
                    continue
                self._check_npsh(name, station, duty, found.quality)
                if settled:
                    self._check_region(name, station, pump, duty)

    def signals(self, station: Station) -> dict[str, float | None]:
        duties, flow, density, _ = self.stations[station.name]
        return duty_signals(self._site.line, station, duties, flow * density)

    def _duty(self, station: Station) -> StationDuty:
        follower, name = self._follower, station.name
        measured, speeds = follower.instruments.measured, follower.line_up.speeds[name]
        gauge = measured.get(f"{name}.suction_pressure")
        if gauge is not None and gauge.trusted:
            suction, quality = gauge.value, gauge.quality
        else:
            suction, quality = follower.estimate(f"{name}.suction_pressure"), Quality.UNCERTAIN
            if gauge is not None and gauge.usable:
                suction = min(suction, gauge.value)  # a doubt about the gauge must not hide what it says
            elif gauge is not None or follower.blind:
                quality = Quality.STALE
        flow, outlet = follower.best(f"{name}.flow"), measured.get(f"{name}.discharge_pressure")
        discharge = outlet.value if outlet is not None and outlet.trusted and quality is Quality.GOOD else None
        fluid = follower.liquids.at_station(name, station.at)
        if discharge is not None and f"{name}.flow" not in measured and flow > follower.design_flow:
            # A rise that these pumps cannot give is a gauge's error, and so is the flow that the tracker makes of it.
            curve = station_head(station, flow, speeds) * fluid.density * GRAVITY
            flow = follower.design_flow if discharge - suction > _BEYOND_THE_CURVE * curve else flow
        duties = station_duty(self._site.line, station, suction, flow, speeds, fluid, discharge)
        return StationDuty(duties, flow, fluid.density, quality)

    def _check_trip(self, name: str, station: Station) -> None:
        signal = self._follower.instruments.measured.get(f"{name}.tripped")
        if signal is None:
            return
        if signal.usable and signal.value > 0.5:
            headline = f"{name.replace('.', ' ')} has tripped."
            finding = Finding(Kind.PUMP_TRIP, name, Status.VIOLATED, headline, at=station.at)
            self._ledger.post(finding._replace(signals=(signal.signal.name, *_pressures(station))))
        else:
            self._ledger.say(Kind.PUMP_TRIP, name, Status.OK if signal.usable else Status.UNKNOWN)

    def _check_npsh(self, name: str, station: Station, duty: PumpDuty, quality: Quality) -> None:
        kind, available, needed = Kind.NPSH_MARGIN, duty.npsh_available or 0.0, duty.npsh_needed or 0.0
        if not is_past(needed - available, self._npsh_deadband, name in self._ledger.standing(kind)):
            self._ledger.say(kind, name, Status.OK)
            return
        show, pump = self._site.display.format, name.replace(".", " ")
        state = "cavitating" if available < (duty.npsh_required or 0.0) else "close to cavitating"
        detail = f"NPSH available {show(available, Dimension.HEAD)}, needs {show(needed, Dimension.HEAD)}."
        detail += in_deadband(needed - available)
        if quality is not Quality.GOOD:
            detail += " Its suction pressure is not certain."
        action = f"Slow or stop {pump}, or raise its suction by starting a pump upstream."
        signals = (f"{name}.npsh_available", f"{name}.npsh_required", _pressures(station)[0])
        words = (f"{pump} is {state}.", detail, "", action)
        self._ledger.post(Finding(kind, name, Status.VIOLATED, *words, station.at, available, needed, signals))

    def _check_region(self, name: str, station: Station, pump: Pump, duty: PumpDuty) -> None:
        kind, (low, high) = Kind.OPERATING_REGION, pump.type.flow_range(duty.speed)
        deadband = self._region_deadband * duty.speed * (pump.type.best_flow or high)
        excess = max(low - duty.flow, duty.flow - high)
        if duty.flow > 0 and not is_past(excess, deadband, name in self._ledger.standing(kind)):
            self._ledger.say(kind, name, Status.OK)
            return
        show, too_low = self._site.display.format, duty.flow < (low + high) / 2
        meter = self._follower.instruments.measured.get(f"{station.name}.flow")
        source = "It passes" if meter is not None and meter.trusted else "By the twin it passes"
        headline = f"{name.replace('.', ' ')} runs {'below' if too_low else 'above'} its operating region."
        detail = (
            f"{source} {show(duty.flow, Dimension.FLOW)}, and should pass "
            f"{show(low, Dimension.FLOW)} to {show(high, Dimension.FLOW)}.{in_deadband(excess) if duty.flow else ''}"
        )
        figures = (station.at, duty.flow, low if too_low else high, (f"{name}.flow",))
        self._ledger.post(Finding(kind, name, Status.VIOLATED, headline, detail, "", "", *figures))


def _pressures(station: Station) -> tuple[str, str]:
    return f"{station.name}.suction_pressure", f"{station.name}.discharge_pressure"
