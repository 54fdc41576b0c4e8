"""`[[tags]]`: one signal's address, and the way from its raw number to SI."""

import math
from collections.abc import Callable, Iterable
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, ValidatorFunctionWrapHandler, WrapValidator

from connectors.errors import InputError
from connectors.modbus.codec import TABLE_SIZE, parse_address, width
from connectors.mqtt.sparkplug_payload import parse_device
from connectors.mqtt.text_payload import parse_path
from connectors.opcua.address import parse_node
from connectors.tags import Scaling, Tag
from models.line import Line
from models.signals import DIMENSIONS, Dimension, line_signals
from twin.site.fields import Number
from twin.site.section import Fault, Section
from twin.site.source_settings import DeviceId, ModbusSettings, MqttSettings, Order, SourceSettings, Timeout
from twin.site.suggestions import signal_fault
from twin.site.tag_precision import Tolerance, is_percentage, read_tolerance
from twin.site.units import signal_conversion, split_quantity

# An import's mark on a tag whose byte order cannot be left to our default.
UNSTATED_ORDER = object()

_MODBUS = ("modbus-tcp", "modbus-rtu", "modbus-rtu-over-tcp")
_ONLY_FOR = {"device_id": _MODBUS, "path": ("mqtt",), "time_path": ("mqtt",), "metric": ("sparkplug",)}


def respelt(name: str, known: Iterable[str]) -> str:
    fitting = [each for each in known if each.casefold() == name.casefold()]
    return fitting[0] if len(fitting) == 1 else name


def _text(value: object) -> object:
    return str(value).strip() if isinstance(value, str | int) and not isinstance(value, bool) else value


def _codes(value: object) -> object:
    """NaN and the infinities are always bad, and need no code."""
    codes = value if isinstance(value, list | tuple) else [value]
    return [code for code in codes if not isinstance(code, float) or math.isfinite(code)]


def _order(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    return value if value is UNSTATED_ORDER else validate(value)


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise InputError("this should be two numbers, as in [4000, 20000].")
    return value


Text = Annotated[str, BeforeValidator(_text)]
Amount = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, float) else _text(value))]
WireType = Literal["bool", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]


class TagSettings(Section):
    signal: Text
    source: Text | None = None
    address: Text | None = None
    name: Text | None = None
    unit: str = ""
    type: WireType | None = None
    order: Annotated[Order | None, WrapValidator(_order)] = None
    device_id: DeviceId | None = None
    bit: Annotated[int, Field(ge=0, le=63)] | None = None
    scale: Number | None = None
    offset: Number | None = None
    raw_range: Annotated[tuple[Number, Number], BeforeValidator(_pair)] | None = None
    range: Annotated[tuple[float | str, float | str], BeforeValidator(_pair)] | None = None
    invalid: Annotated[tuple[int | float, ...], BeforeValidator(_codes)] = ()
    stale_after: Timeout | None = None
    accuracy: Amount | None = None
    deadband: Amount | None = None
    path: Text | None = None
    time_path: Text | None = None
    metric: Text | None = None

    def self_check(self) -> Iterable[Fault]:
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
        if self.raw_range and self.bit is not None:
            yield Fault(("raw_range",), "a bit has no range. Remove one or the other.")
        if self.time_path and not self.path:
            yield Fault(("time_path",), "this needs path, which leads to the value. Add it.")
        yield from _faults(path=lambda: self.path and parse_path(self.path))
        yield from _faults(time_path=lambda: self.time_path and parse_path(self.time_path))

    def spelt_for(self, line: Line) -> Self:
        """With the signal in the line's own letter case, where only one fits."""
        if self.signal[:4].lower() == "aux.":
            return self if self.signal[:4] == "aux." else self.model_copy(update={"signal": f"aux.{self.signal[4:]}"})
        return self.model_copy(update={"signal": respelt(self.signal, line_signals(line))})

    def line_faults(self, line: Line) -> Iterable[Fault]:
        if fault := signal_fault(line, self.signal, measured=True):
            yield Fault(("signal",), fault)
        elif self._dimension in (Dimension.SPEED, Dimension.FRACTION) and not self.unit:
            yield Fault(("unit",), 'this is missing. Say whether the value is in "%" or a "fraction".')
        elif faults := list(_faults(unit=lambda: signal_conversion(line, self.signal, self.unit))):
            yield from faults
        else:
            yield from list(_faults(range=lambda: self._span(line))) or _faults(
                accuracy=lambda: self._tolerance(self.accuracy, line), deadband=lambda: self._deadband(line)
            )

    def protocol_faults(self, source: SourceSettings) -> Iterable[Fault]:
        for key, protocols in _ONLY_FOR.items():
            if getattr(self, key) is not None and source.protocol not in protocols:
                yield Fault((key,), f"this is for {protocols[0]} sources, and not for {source.protocol}. Remove it.")
        if not isinstance(source, MqttSettings) and (self.stale_after or source.stale_after or math.inf) <= source.scan:
            yield Fault(("stale_after",), "the value would go stale between scans. Make this longer than the scan.")
        if not (address := self.address):
            return
        if isinstance(source, ModbusSettings):
            yield from list(_faults(address=lambda: parse_address(address))) or self._modbus_faults(address, source)
            return
        if self.order not in (None, "ABCD"):
            yield Fault(("order",), f"{source.protocol} values have no byte order. Remove it.")
        if source.protocol == "opcua":
            yield from _faults(address=lambda: parse_node(address))
        elif source.protocol == "sparkplug":
            yield from _faults(address=lambda: parse_device(address))
            if not self.metric:
                yield Fault(("metric",), "this is missing. Add the metric's name, as its birth certificate has it.")
        elif set(address) & set("+#\0") or len(address.encode()) >= 2**16:
            yield Fault(("address",), f'"{address[:80]}" is not one topic. Write it in full, without + or #.')

    def _modbus_faults(self, address: str, source: ModbusSettings) -> Iterable[Fault]:
        table, offset = parse_address(address)
        if self._device_id(source) == 0 and source.protocol != "modbus-tcp":
            yield Fault(("device_id",), "on RTU, unit 0 is the broadcast, which nothing answers. Give the unit's id.")
        if self.order is UNSTATED_ORDER and "order" not in source.model_fields_set:
            yield Fault(
                ("order",),
                'a Kepware export leaves out the byte order. Give the source order = "CDAB" if the device has '
                'Kepware\'s usual "First Word Low", and otherwise "ABCD".',
            )
        if table.holds_bits:
            if self.type not in (None, "bool") or self.bit:
                key = "bit" if self.bit else "type"
                yield Fault((key,), f'"{address}" is a single bit. For a register, start the address with 3 or 4.')
        elif self.type is None and self.bit is None:
            yield Fault(("type",), 'this is missing. Say what the registers hold, such as "float32" or "uint16".')
        elif self.bit is not None and self._wire_type.startswith("float"):
            yield Fault(("bit",), f'a {self.type} has no bits to pick. Use a type such as "uint16".')
        elif self.bit is not None and self.bit >= 16 * width(self._wire_type):
            yield Fault(("bit",), f"the bits of a {self._wire_type} count from 0 to {16 * width(self._wire_type) - 1}.")
        elif offset + width(self._wire_type) > TABLE_SIZE:
            yield Fault(("address",), f"a {self.type} here would run past the end of the table.")
        elif width(self._wire_type) > source.max_registers:
            yield Fault(("type",), f"a {self.type} must be read at once, but the source's max_registers is too few.")

    def build(self, line: Line, source_name: str | None, source: SourceSettings | None) -> Tag:
        modbus = source if isinstance(source, ModbusSettings) else None
        address = self.address or ""
        single_bit = modbus and parse_address(address).table.holds_bits
        accuracy = self._tolerance(self.accuracy, line)
        return Tag(
            signal=self.signal,
            source=source_name,
            address=address,
            name=self.name,
            unit=self.unit,
            scaling=self._scaling(line),
            bit=None if single_bit else self.bit,
            stale_after=self.stale_after or (source.stale_after if source else None),
            accuracy=accuracy.absolute,
            relative_accuracy=accuracy.relative,
            deadband=self._deadband(line),
            device_id=self._device_id(modbus) if modbus else 1,
            type="bool" if single_bit else self._wire_type,
            order=self.order if isinstance(self.order, str) else modbus.order if modbus else "ABCD",
            path=self.path,
            time_path=self.time_path,
            metric=self.metric,
        )

    def _device_id(self, source: ModbusSettings) -> int:
        return source.device_id if self.device_id is None else self.device_id

    @property
    def _wire_type(self) -> str:
        if self.bit is None:
            return self.type or "float64"
        return "uint16" if self.type is None or self.type == "bool" else self.type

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


def _faults(**checks: Callable[[], object]) -> Iterable[Fault]:
    """What each check raises, at the key that names it."""
    for key, check in checks.items():
        try:
            check()
        except InputError as error:
            yield Fault((key,), str(error))
