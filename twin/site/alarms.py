"""The `[alarms]` section: each kind's priority, delays and deadband, and limits on signals."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, Field

from connectors.errors import InputError
from models.line import Line
from models.signals import Dimension, line_signals
from twin.findings import Kind
from twin.site.fields import Duration, Fraction, Head, Name, NotNegative, Positive, PressureDifference
from twin.site.section import Fault, Section
from twin.site.suggestions import signal_fault
from twin.site.units import Measure, parse_quantity, signal_conversion, split_quantity

DEFAULT_LIMIT_DEADBAND = 0.02  # of the limit as it is written


class Priority(StrEnum):
    LOW = "low"
    MEDIUM = "medium"
    HIGH = "high"
    CRITICAL = "critical"

    @property
    def rank(self) -> int:
        return list(Priority).index(self)


class Rule(NamedTuple):
    """Delays are in seconds. The deadband is in SI, in the dimension of what the check compares; checks apply it."""

    priority: Priority
    on_delay: float
    off_delay: float = 10.0
    deadband: float = 0.0


DEFAULT_RULES = {
    Kind.OVERPRESSURE: Rule(Priority.CRITICAL, 0.0, deadband=2e4),
    Kind.LOW_PRESSURE: Rule(Priority.MEDIUM, 2.0, deadband=1e4),
    Kind.NPSH_MARGIN: Rule(Priority.HIGH, 2.0, deadband=0.5),
    Kind.OPERATING_REGION: Rule(Priority.LOW, 60.0, deadband=0.02),
    Kind.PROFILE_DEVIATION: Rule(Priority.MEDIUM, 5.0, deadband=1e4),
    Kind.PREDICTED_OVERPRESSURE: Rule(Priority.HIGH, 0.0),
    Kind.PREDICTED_LOW_PRESSURE: Rule(Priority.MEDIUM, 0.0),
    Kind.PREDICTED_NPSH_MARGIN: Rule(Priority.HIGH, 0.0),
    Kind.PUMP_DEGRADED: Rule(Priority.LOW, 0.0),
    Kind.PUMP_TRIP: Rule(Priority.HIGH, 0.0, 3.0),
    Kind.LEAK: Rule(Priority.CRITICAL, 0.0),
    Kind.IMBALANCE: Rule(Priority.HIGH, 0.0),
    Kind.RUPTURE: Rule(Priority.CRITICAL, 0.0),
    Kind.INSTRUMENT_FAULT: Rule(Priority.LOW, 0.0),
    Kind.COMMUNICATION_LOST: Rule(Priority.MEDIUM, 2.0, 3.0),
    Kind.STORAGE: Rule(Priority.LOW, 0.0),
    Kind.SERVICE_FAULT: Rule(Priority.HIGH, 0.0),
    Kind.HIGH_LIMIT: Rule(Priority.MEDIUM, 0.0),
    Kind.LOW_LIMIT: Rule(Priority.MEDIUM, 0.0),
}


class RuleSettings(Section):
    """What is left out keeps its default."""

    priority: Priority | None = None
    on_delay: Duration | None = None
    off_delay: Duration | None = None


class PressureRule(RuleSettings):
    deadband: Annotated[PressureDifference, NotNegative] | None = None


class HeadRule(RuleSettings):
    deadband: Annotated[Head, NotNegative] | None = None


class FractionRule(RuleSettings):
    deadband: Fraction | None = None


class Bound(NamedTuple):
    """One side of a limit, in SI."""

    kind: Kind
    subject: str
    signal: str
    limit: float
    deadband: float
    action: str


Written = Annotated[str, BeforeValidator(str)]


class LimitSettings(RuleSettings):
    """The quantities stay as written until the line is known, since their dimension is the signal's."""

    signal: str
    name: Name | None = None
    high: Written | None = None
    low: Written | None = None
    deadband: Written | None = None
    action: str = ""

    @property
    def subject(self) -> str:
        return self.name or self.signal

    @property
    def sides(self) -> dict[Kind, str]:
        """The keys that are given, by the kind of alarm that each raises."""
        keys = {Kind.HIGH_LIMIT: "high", Kind.LOW_LIMIT: "low"}
        return {kind: key for kind, key in keys.items() if getattr(self, key) is not None}

    def bounds(self, line: Line) -> list[Bound]:
        found = []
        for kind, key in self.sides.items():
            limit, size = self._in_si(key, line)
            deadband = DEFAULT_LIMIT_DEADBAND * abs(size) if self.deadband is None else self._in_si("deadband", line)[1]
            found.append(Bound(kind, self.subject, self.signal, limit, deadband, self.action))
        return found

    def cross_check(self, line: Line) -> Iterable[Fault]:
        if fault := signal_fault(line, self.signal):
            yield Fault(("signal",), fault)
            return
        if not self.sides:
            yield Fault((), "give high, low or both.")
        values = {}
        for key in ("high", "low", "deadband"):
            try:
                if getattr(self, key) is not None:
                    values[key] = self._in_si(key, line)
            except InputError as error:
                yield Fault((key,), str(error))
        if "deadband" in values and values["deadband"][1] < 0:
            yield Fault(("deadband",), "this must not be negative.")
        if "high" in values and "low" in values and values["low"][0] >= values["high"][0]:
            yield Fault(("low",), f'"{self.low}" is not below high ("{self.high}"), so an alarm would always stand.')

    def _in_si(self, key: str, line: Line) -> tuple[float, float]:
        """A key's value in SI, and its size as a difference, which ignores the unit's zero."""
        text = str(getattr(self, key))
        known = line_signals(line).get(self.signal)
        dimension = known.dimension if known else Dimension.NUMBER
        number, unit = split_quantity(text, dimension)
        if known is None and unit:
            raise InputError(f"an aux signal is kept as it comes. Write {number:g}, without a unit.")
        if not unit:
            value = parse_quantity(text, dimension)
            if dimension in (Dimension.FRACTION, Dimension.SPEED) and value > 2:
                raise InputError(f'{number:g} without a unit means {value * 100:g} %. Write "{number:g} %".')
            return value, value
        if key == "deadband" and dimension is Dimension.TEMPERATURE:
            return (difference := parse_quantity(text, Measure.TEMPERATURE_DIFFERENCE)), difference
        convert = signal_conversion(line, self.signal, unit)
        return convert(number), convert.scale * number


class AlarmSettings(Section):
    max_shelve: Annotated[Duration, Positive] = 24 * 3600.0
    grouping_window: Duration = 900.0
    limits: tuple[LimitSettings, ...] = ()

    overpressure: PressureRule = Field(default_factory=PressureRule)
    low_pressure: PressureRule = Field(default_factory=PressureRule)
    npsh_margin: HeadRule = Field(default_factory=HeadRule)
    operating_region: FractionRule = Field(default_factory=FractionRule)
    profile_deviation: PressureRule = Field(default_factory=PressureRule)
    predicted_overpressure: RuleSettings = Field(default_factory=RuleSettings)
    predicted_low_pressure: RuleSettings = Field(default_factory=RuleSettings)
    predicted_npsh_margin: RuleSettings = Field(default_factory=RuleSettings)
    pump_degraded: RuleSettings = Field(default_factory=RuleSettings)
    pump_trip: RuleSettings = Field(default_factory=RuleSettings)
    leak: RuleSettings = Field(default_factory=RuleSettings)
    imbalance: RuleSettings = Field(default_factory=RuleSettings)
    rupture: RuleSettings = Field(default_factory=RuleSettings)
    instrument_fault: RuleSettings = Field(default_factory=RuleSettings)
    communication_lost: RuleSettings = Field(default_factory=RuleSettings)
    storage: RuleSettings = Field(default_factory=RuleSettings)
    service_fault: RuleSettings = Field(default_factory=RuleSettings)

    def rule(self, kind: Kind, subject: str = "") -> Rule:
        """Only a limit's rule depends on its subject. Ask once and keep the answer."""
        if kind in (Kind.HIGH_LIMIT, Kind.LOW_LIMIT):
            limits = (limit for limit in self.limits if limit.subject == subject and kind in limit.sides)
            given, keys = next(limits, RuleSettings()), tuple(RuleSettings.model_fields)
        else:
            given, keys = getattr(self, kind), Rule._fields
        changes = {key: value for key in keys if (value := getattr(given, key, None)) is not None}
        return DEFAULT_RULES[kind]._replace(**changes)

    def cross_check(self, line: Line) -> Iterable[Fault]:
        seen = set()
        for index, limit in enumerate(self.limits):
            for kind, key in limit.sides.items():
                if (kind, limit.subject) in seen:
                    mend = f"{limit.subject} already has a {key} limit. Give this one a name of its own."
                    yield Fault(("limits", index, key), mend)
                seen.add((kind, limit.subject))
