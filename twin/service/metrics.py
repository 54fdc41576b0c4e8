"""Prometheus metrics. Labels come from the site file and from fixed lists, so their number is bounded."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import Any

from prometheus_client import PROCESS_COLLECTOR, CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from connectors.sample import Quality
from models.signals import SET_POINTS, Dimension, line_signals
from twin.alarms import Priority, State
from twin.engine.views import Reading
from twin.findings import Kind
from twin.lookahead.standing import PumpVerdict
from twin.monitor import Monitor
from twin.service.health import ServiceHealth
from twin.service.pair import Role
from twin.site import Site

Series = Iterable[tuple[Any, ...]]  # the values of the labels, then the number or None

_SET_POINTS = {
    Dimension.PRESSURE: ("set_point_pascals", "Set point of a pressure, gauge"),
    Dimension.FLOW: ("set_point_cubic_meters_per_second", "Set point of a flow"),
}
# By quantity, or else by dimension: the name, and what it is.
_VALUES = {
    "npsh_available": ("npsh_available_meters", "NPSH available"),
    "npsh_required": ("npsh_required_meters", "NPSH required"),
    "npsh_margin": ("npsh_margin_meters", "NPSH available, less what the margin rule asks for"),
    "level": ("level_meters", "Tank level"),
    "head": ("head_meters", "Pump head"),
    "running": ("pump_running", "1 while the pump runs"),
    "tripped": ("pump_tripped", "1 while the pump is tripped"),
    "speed": ("pump_speed_ratio", "Share of rated speed"),
    "efficiency": ("pump_efficiency_ratio", "Pump efficiency"),
    "position": ("valve_position_ratio", "Valve opening"),
    "differential_pressure": ("pump_differential_pressure_pascals", "Pressure across the pump"),
    **{name: _SET_POINTS[each] for name, each in SET_POINTS.items() if each in _SET_POINTS},
    Dimension.VOLUME: ("gas_volume_cubic_meters", "Gas in the vessel"),
    Dimension.CONCENTRATION: ("drag_reducer_dose_ratio", "Dose of drag reducer"),
    Dimension.PRESSURE: ("pressure_pascals", "Gauge pressure"),
    Dimension.FLOW: ("flow_cubic_meters_per_second", "Flow"),
    Dimension.POWER: ("power_watts", "Power"),
    Dimension.ENERGY_INTENSITY: ("energy_intensity_joules_per_tonne_meter", "Pumping energy"),
    Dimension.TEMPERATURE: ("temperature_celsius", "Temperature of the liquid"),
    Dimension.DENSITY: ("density_grams_per_cubic_meter", "Density of the liquid"),
}
# From SI to Prometheus's base units, as scale and offset.
_REBASED = {
    Dimension.ENERGY_INTENSITY: (1000.0, 0.0),
    Dimension.TEMPERATURE: (1.0, -273.15),
    Dimension.DENSITY: (1000.0, 0.0),
}
_VERDICTS = ("safe", "marginal", "unsafe", "unknown")
_USABLE = (Quality.GOOD, Quality.UNCERTAIN)
_VERSION = version("pipetwin")


def exposition(site: Site, monitor: Monitor, verdicts: Sequence[PumpVerdict], health: ServiceHealth) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Scrape(site, monitor, verdicts, health))
    registry.register(PROCESS_COLLECTOR)
    return generate_latest(registry)


class _Scrape(Collector):
    def __init__(self, site: Site, monitor: Monitor, verdicts: Sequence[PumpVerdict], health: ServiceHealth) -> None:
        self._verdicts = verdicts
        self._site = site
        self._monitor = monitor
        self._health = health

    def collect(self) -> Iterator[Metric]:
        readings = self._monitor.engine.readings()
        parts = (self._process(readings), self._margins(), self._alarms(), self._sources(readings))
        for part in (*parts, self._daemon(), self._storage()):
            yield from (family for family in part if family.samples)

    def _family(self, name: str, meaning: str, labels: str, series: Series) -> Metric:
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(f"pipetwin_{name}", f"{meaning}.", labels=["line", *labels.split()])
        for *values, number in series:
            if number is not None:
                family.add_metric([self._site.name, *map(str, values)], float(number))
        return family

    def _one(self, name: str, meaning: str, number: float | None) -> Metric:
        return self._family(name, meaning, "", [(number,)])

    def _process(self, readings: Mapping[str, Reading]) -> Iterator[Metric]:
        """A value that is stale or bad is left out, so that its series ends."""
        values: dict[tuple[str, str], list[tuple[str, str, float]]] = {}
        residuals: dict[Dimension, list[tuple[str, float]]] = {Dimension.PRESSURE: [], Dimension.FLOW: []}
        for name, signal in line_signals(self._site.line).items():
            reading, metric = readings.get(name), _VALUES.get(signal.quantity) or _VALUES.get(signal.dimension)
            if metric is None or reading is None or reading.value is None or reading.quality not in _USABLE:
                continue
            scale, offset = _REBASED.get(signal.dimension, (1.0, 0.0))
            origin = "inferred" if reading.inferred else "measured"
            values.setdefault(metric, []).append((name, origin, reading.value * scale + offset))
            if signal.dimension in residuals and not reading.inferred and reading.expected is not None:
                residuals[signal.dimension].append((name, reading.value - reading.expected))
        for (name, meaning), series in values.items():
            yield self._family(name, meaning, "signal origin", series)
        for dimension, differences in residuals.items():
            name = _VALUES[dimension][0].replace("_", "_residual_", 1)
            yield self._family(name, f"Measured {dimension}, less what the twin expects", "signal", differences)

    def _margins(self) -> Iterator[Metric]:
        profile = self._monitor.engine.profile()
        if profile.twin is not None and profile.quality in _USABLE:
            least = [("maop", (profile.maop - profile.twin).min()), ("minimum", (profile.twin - profile.minimum).min())]
            yield self._family("pressure_margin_pascals", "Least room to a limit along the route", "limit", least)
        verdicts = [(each.pump, name, each.verdict == name) for each in self._verdicts for name in _VERDICTS]
        yield self._family("pump_verdict", "1 for the verdict on starting or losing the pump", "pump verdict", verdicts)
        sections = [(each.subject, each.flow) for each in self._monitor.engine.insight().sensitivity]
        yield self._family(
            "detectable_leak_cubic_meters_per_second", "Smallest leak detectable now", "section", sections
        )

    def _alarms(self) -> Iterator[Metric]:
        alarms = self._monitor.alarms.alarms()
        by_state = Counter((alarm.state, alarm.priority) for alarm in alarms)
        states = [(state, each, by_state[state, each]) for state in State if state != State.NORMAL for each in Priority]
        yield self._family("alarms", "Alarms that are not normal", "state priority", states)
        by_kind = Counter(alarm.kind for alarm in alarms if alarm.standing)
        kinds = [(kind, by_kind[kind]) for kind in Kind]
        yield self._family("standing_alarms", "Active alarms that the operator is shown", "kind", kinds)
        yield self._one(
            "alarms_annunciated_total", "Calls for the operator's attention", self._health.engine.annunciated
        )

    def _sources(self, readings: Mapping[str, Reading]) -> Iterator[Metric]:
        for name, meaning, field in (
            ("source_connected", "1 while the source answers", "connected"),
            ("source_on_backup", "1 while the backup endpoint is in use", "on_backup"),
            ("source_scan_age_seconds", "Time since the source last answered", "scan_age"),
            ("source_clock_skew_seconds", "The source's clock, less ours", "skew"),
            ("source_reconnects_total", "Connections after the first", "reconnects"),
            ("source_samples_total", "Samples read", "samples"),
            ("source_dropped_samples_total", "Values lost on the way from the source", "dropped"),
        ):
            series = [(source.source, getattr(source, field)) for source in self._health.sources]
            yield self._family(name, meaning, "source", series)
        tags = Counter(
            (tag.source, readings[tag.signal].quality if tag.signal in readings else Quality.STALE)
            for tag in self._site.tags
        )
        counts = [(source, quality, tags[source, quality]) for source in self._site.sources for quality in Quality]
        yield self._family("tags", "Tags by quality", "source quality", counts)

    def _daemon(self) -> Iterator[Metric]:
        health, engine = self._health, self._health.engine
        yield self._family("build_info", "Always 1", "version", [(_VERSION, 1)])
        yield self._one("engine_steps_total", "Steps of the engine", engine.steps)
        yield self._one("engine_busy_seconds_total", "Time spent in steps", engine.busy)
        yield self._one("engine_step_age_seconds", "Time since the last step", engine.step_age)
        yield self._one("engine_dropped_samples_total", "Samples that the engine never saw", engine.dropped)
        yield self._one("loop_lag_seconds", "The event loop's worst delay in the last minute", engine.loop_lag)
        yield self._one("crashes_total", "Failures of a part of the daemon", sum(health.crashes.values()))
        yield self._one("clock_steps_total", "Steps of the wall clock", health.clock_steps)
        pair = health.pair
        roles = [(pair.node or "", role, role is pair.role) for role in Role]
        yield self._family("pair_role", "1 for the daemon's role", "node role", roles)
        heard = [(pair.node or "", pair.peer is not None)]
        yield self._family("pair_peer_heard", "1 while the other node is heard", "node", heard)
        yield self._one("other_daemons", "Daemons with the line's name that are not of its pair", len(pair.strangers))
        yield self._one("last_reload_successful", "0 while a refused reload stands", health.reload_error is None)
        for name, meaning, field in (
            ("output_connected", "1 while the alarm output works", "connected"),
            ("output_delivered_events_total", "Alarm events delivered", "delivered"),
            ("output_refused_events_total", "Alarm events that the receiver would not take", "refused"),
        ):
            yield self._family(name, meaning, "output", [(each.name, getattr(each, field)) for each in health.outputs])

    def _storage(self) -> Iterator[Metric]:
        journal, database = self._health.journal, self._health.database
        yield self._one("journal_writable", "1 while the journal takes samples", journal.error is None)
        yield self._one("journal_size_bytes", "What the journal holds", journal.size)
        yield self._one("journal_limit_bytes", "The journal's size limit", journal.limit)
        yield self._one("journal_disk_free_bytes", "Free space on the journal's disk", journal.disk_free)
        yield self._one("journal_stored_samples_total", "Samples written to the journal", journal.stored)
        yield self._one("journal_dropped_total", "Samples and records lost", journal.dropped)
        yield self._one("journal_damaged_total", "Samples and records lost to damage", journal.damaged)
        if database is not None:
            yield self._one("database_connected", "1 while the database takes history", database.connected)
            yield self._one("database_failing_jobs", "TimescaleDB's jobs that fail", len(database.failing_jobs))
            yield self._one("database_backlog_samples", "Samples that wait for the database", journal.backlog)
            yield self._one("database_forwarded_samples_total", "Samples sent to the database", database.forwarded)
