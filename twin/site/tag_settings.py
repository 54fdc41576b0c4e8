"""`[[tags]]`: one signal's address, and the way from its raw number to SI."""

import math
from collections.abc import Iterable
from typing import Annotated, Self

from pydantic import BeforeValidator

from connectors.errors import InputError
from connectors.modbus.codec import width
from connectors.tags import Scaling, Tag
from models.line import Line
from models.signals import DIMENSIONS, Dimension, line_signals
from twin.site.fields import Number
from twin.site.section import Fault
from twin.site.source_settings import MqttSettings, SourceSettings, Timeout
from twin.site.suggestions import signal_fault
from twin.site.tag_addresses import UNSTATED_ORDER, AddressSettings
from twin.site.tag_fields import Amount, Codes, InvalidCodes, States, Text, faults_in, two_ends
from twin.site.tag_precision import Tolerance, is_percentage, read_tolerance
from twin.site.units import signal_conversion, split_quantity

__all__ = ["UNSTATED_ORDER", "TagSettings", "respelt"]

_MAY_BE_BOOLEAN = (Dimension.STATE, Dimension.NUMBER, Dimension.FRACTION, Dimension.SPEED)


def respelt(name: str, known: Iterable[str]) -> str:
    fitting = [each for each in known if each.casefold() == name.casefold()]
    return fitting[0] if len(fitting) == 1 else name


def _spelt(signal: str, line: Line) -> str:
    return f"aux.{signal[4:]}" if signal[:4].lower() == "aux." else respelt(signal, line_signals(line))


class TagSettings(AddressSettings):
    signal: Text
    source: Text | None = None
    name: Text | None = None
    unit: str = ""
    scale: Number | None = None
    offset: Number | None = None
    raw_range: Annotated[tuple[Number, Number], BeforeValidator(two_ends)] | None = None
    range: Annotated[tuple[float | str, float | str], BeforeValidator(two_ends)] | None = None
    invalid: InvalidCodes = ()
    states: States = ()
    stale_after: Timeout | None = None
    accuracy: Amount | None = None
    deadband: Amount | None = None
    quality_tag: Text | None = None
    good: Codes = ()

    def self_check(self) -> Iterable[Fault]:
        yield from super().self_check()
        if self.source is not None and not self.address:
            yield Fault(("address",), "this is missing. Add it.")
        if self.scale == 0:
            yield Fault(("scale",), "this must not be zero.")
        if self.range and not (self.raw_range or is_percentage(self.accuracy) or is_percentage(self.deadband)):
            yield Fault(("range",), "this needs raw_range, the raw numbers at its two ends. Add it.")
        if self.range and self.raw_range and (self.scale is not None or self.offset is not None):
            yield Fault(("range",), "scale or offset is given too, and they say the same thing. Keep one or the other.")
        for key, ends in (("raw_range", self.raw_range), ("range", self.range)):
            if ends and ends[0] == ends[1]:
                yield Fault((key,), "its two ends must differ.")
        if self.raw_range and (self.bit is not None or self.bits):
            yield Fault(("raw_range",), "a bit has no range. Remove one or the other.")
        if self.states and (self.raw_range or self.scale is not None or self.offset is not None):
            yield Fault(("states",), "these give the values themselves. Remove scale, offset and raw_range.")
        if self.good and not (self.quality_path or self.quality_tag):
            yield Fault(("good",), "this lists a flag's values, so it needs quality_path or quality_tag. Add one.")

    def spelt_for(self, line: Line) -> Self:
        """With the signal in the line's own letter case, where only one fits."""
        spelt = {key: _spelt(name, line) for key in ("signal", "quality_tag") if (name := getattr(self, key))}
        return self if all(getattr(self, key) == name for key, name in spelt.items()) else self.model_copy(update=spelt)

    def line_faults(self, line: Line) -> Iterable[Fault]:
        if fault := signal_fault(line, self.signal, measured=True):
            yield Fault(("signal",), fault)
        elif self._dimension in (Dimension.SPEED, Dimension.FRACTION) and not self.unit:
            yield Fault(("unit",), 'this is missing. Say whether the value is in "%" or a "fraction".')
        elif self._dimension is Dimension.STATE and any(value not in (0, 1) for _, value in self.states):
            yield Fault(("states",), f"{self.signal} is 0 or 1, so each code must map to one of those.")
        elif faults := list(faults_in(unit=lambda: signal_conversion(line, self.signal, self.unit))):
            yield from faults
        else:
            yield from list(faults_in(range=lambda: self._span(line))) or faults_in(
                accuracy=lambda: self._tolerance(self.accuracy, line), deadband=lambda: self._deadband(line)
            )

    def protocol_faults(self, source: SourceSettings) -> Iterable[Fault]:
        if not isinstance(source, MqttSettings) and (self.stale_after or source.stale_after or math.inf) <= source.scan:
            yield Fault(("stale_after",), "the value would go stale between scans. Make this longer than the scan.")
        yield from self.address_faults(source)

    def build(self, line: Line, source_name: str | None, source: SourceSettings | None) -> Tag:
        accuracy = self._tolerance(self.accuracy, line)
        return Tag(
            signal=self.signal,
            source=source_name,
            name=self.name,
            unit=self.unit,
            scaling=self._scaling(line),
            stale_after=self.stale_after or (source.stale_after if source else None),
            accuracy=accuracy.absolute,
            relative_accuracy=accuracy.relative,
            deadband=self._deadband(line),
            quality_tag=self.quality_tag,
            good=self.good,
            **self.place(source),
        )

    @property
    def _dimension(self) -> Dimension:
        return Dimension.NUMBER if self.signal.startswith("aux.") else DIMENSIONS[self.signal.rpartition(".")[2]]

    def _scaling(self, line: Line) -> Scaling:
        to_si = signal_conversion(line, self.signal, self.unit)
        scale, offset = self.scale or 1.0, self.offset or 0.0
        if self.range and self.raw_range and self.raw_range[0] != self.raw_range[1]:
            low, high = (self._in_unit(end, line) for end in self.range)
            scale = (high - low) / (self.raw_range[1] - self.raw_range[0])
            offset = low - scale * self.raw_range[0]
        return Scaling(
            scale=scale,
            offset=offset,
            si_factor=to_si.scale,
            si_offset=to_si.offset,
            raw_range=self.raw_range,
            invalid=tuple(self._as_read(code) for code in self.invalid),
            state=self._dimension is Dimension.STATE,
            measurement=self._dimension not in _MAY_BE_BOOLEAN,
            bits=self.bits,
            states=self.states,
        )

    def _span(self, line: Line) -> float | None:
        """Of the instrument, in SI."""
        scaling = self._scaling(line)
        if self.range:
            return abs((self._in_unit(self.range[1], line) - self._in_unit(self.range[0], line)) * scaling.si_factor)
        if self.raw_range:
            return abs((self.raw_range[1] - self.raw_range[0]) * scaling.scale * scaling.si_factor)
        return None

    def _tolerance(self, text: str | None, line: Line) -> Tolerance:
        return read_tolerance(text, line, self.signal, self._dimension, self._span(line)) if text else Tolerance()

    def _deadband(self, line: Line) -> float | None:
        deadband = self._tolerance(self.deadband, line)
        if deadband.relative is not None:
            raise InputError("a percentage is of the span. Add range, or give the deadband in the signal's unit.")
        return deadband.absolute

    def _in_unit(self, end: float | str, line: Line) -> float:
        """An end of the range is in the tag's unit, unless it has its own."""
        number, unit = split_quantity(end, self._dimension) if isinstance(end, str) else (end, "")
        if not unit:
            return number
        ours = signal_conversion(line, self.signal, self.unit)
        return (signal_conversion(line, self.signal, unit)(number) - ours.offset) / ours.scale

    def _as_read(self, code: float) -> float:
        """Manuals give a code as its bit pattern, so 0x8000 in an int16 is -32768, and -1 in a uint16 is 65535."""
        if not isinstance(code, int) or self.type is None or "int" not in self.type:
            return code
        size = 2 ** (16 * width(self.type))
        if not -size // 2 <= code < size:
            return code
        return int(code % size if self.type.startswith("u") else (code + size // 2) % size - size // 2)
