"""The keys that say where a number is on a source, and what each protocol makes of them."""

from collections.abc import Iterable
from functools import partial
from typing import Annotated, Any

from pydantic import ValidatorFunctionWrapHandler, WrapValidator

from connectors.modbus.codec import TABLE_SIZE, Address, enron_address, parse_address, width
from connectors.mqtt.selectors import Selector
from connectors.mqtt.sparkplug_payload import parse_device
from connectors.opcua.address import parse_node
from connectors.paths import parse_path
from twin.site.section import Fault, Section
from twin.site.source_settings import ModbusSettings, SourceSettings
from twin.site.tag_fields import Bit, Bits, DeviceId, Index, Order, Text, WireType, faults_in

# An import's mark on a tag whose byte order cannot be left to our default.
UNSTATED_ORDER = object()

_ONLY_FOR = {
    "device_id": ("modbus",),
    "path": ("mqtt", "opcua"),
    "time_path": ("mqtt",),
    "quality_path": ("mqtt", "opcua"),
    "index": ("opcua",),
    "metric": ("sparkplug",),
}
_PATHS = ("path", "time_path", "quality_path")
# In the Enron dialect these registers hold 32 bits. Makers add ranges of either width above them.
_ENRON_WIDE = (range(5001, 6000), range(7001, 10000))
_ENRON_NARROW = range(5000)


def _order(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    return value if value is UNSTATED_ORDER else validate(value)


class AddressSettings(Section):
    address: Text | None = None
    type: WireType | None = None
    order: Annotated[Order | None, WrapValidator(_order)] = None
    device_id: DeviceId | None = None
    bit: Bit | None = None
    bits: Bits = ()
    index: Index = ()
    path: Text | None = None
    time_path: Text | None = None
    quality_path: Text | None = None
    metric: Text | None = None

    def self_check(self) -> Iterable[Fault]:
        if self.bits and self.bit is not None:
            yield Fault(("bits",), "bit is given too. Keep one or the other.")
        if len(set(self.bits)) < len(self.bits):
            yield Fault(("bits",), "a bit is given twice.")
        for key in _PATHS:
            if (text := getattr(self, key)) and not self.path:
                yield Fault((key,), "this needs path, which leads to the value. Add it.")
            elif text:
                yield from faults_in(**{key: partial(Selector, text)})

    def address_faults(self, source: SourceSettings) -> Iterable[Fault]:
        for key, protocols in _ONLY_FOR.items():
            if getattr(self, key) not in (None, ()) and not source.protocol.startswith(protocols):
                those = " and ".join(protocols)
                yield Fault((key,), f"this is for {those} sources, and not for {source.protocol}. Remove it.")
        if not (address := self.address):
            return
        if isinstance(source, ModbusSettings):
            yield from list(faults_in(address=lambda: self._register(source))) or self._modbus_faults(source)
            return
        if self.order not in (None, "ABCD"):
            yield Fault(("order",), f"{source.protocol} values have no byte order. Remove it.")
        if self.type in ("bcd16", "bcd32"):
            yield Fault(("type",), f"BCD is read from Modbus registers, and not from {source.protocol}. Remove it.")
        if source.protocol == "opcua":
            yield from faults_in(
                address=lambda: parse_node(address),
                path=lambda: self.path and parse_path(self.path),
                quality_path=lambda: self.quality_path and parse_path(self.quality_path),
            )
        elif source.protocol == "sparkplug":
            yield from faults_in(address=lambda: parse_device(address))
            if not self.metric:
                yield Fault(("metric",), "this is missing. Add the metric's name, as its birth certificate has it.")
        elif set(address) & set("+#\0") or len(address.encode()) >= 2**16:
            yield Fault(("address",), f'"{address[:80]}" is not one topic. Write it in full, without + or #.')

    def _modbus_faults(self, source: ModbusSettings) -> Iterable[Fault]:
        table, offset = self._register(source)
        type, key = self._wire_type(source), "bits" if self.bits else "bit"
        highest = max(self.bits, default=self.bit)
        if self._device_id(source) == 0 and source.protocol != "modbus-tcp":
            yield Fault(("device_id",), "on RTU, unit 0 is the broadcast, which nothing answers. Give the unit's id.")
        if self.order is UNSTATED_ORDER and "order" not in source.model_fields_set:
            yield Fault(
                ("order",),
                'a Kepware export leaves out the byte order. Give the source order = "CDAB" if the device has '
                'Kepware\'s usual "First Word Low", and otherwise "ABCD".',
            )
        if table.holds_bits:
            if self.type not in (None, "bool") or highest:
                message = f'"{self.address}" is a single bit. For a register, start the address with 3 or 4.'
                yield Fault((key if highest else "type",), message)
        elif self.type is None and highest is None:
            yield Fault(("type",), 'this is missing. Say what the registers hold, such as "float32" or "uint16".')
        elif highest is not None and type.startswith(("float", "bcd")):
            yield Fault((key,), f'a {type} has no bits to pick. Use a type such as "uint16".')
        elif highest is not None and highest >= 16 * width(type):
            yield Fault((key,), f"the bits of a {type} count from 0 to {16 * width(type) - 1}.")
        elif width(type) != 2 and self._is_wide(source):
            yield Fault(("type",), f'in the Enron dialect, register {offset} holds 32 bits. Use "float32" or "int32".')
        elif offset + width(type) > TABLE_SIZE:
            yield Fault(("address",), f"a {type} here would run past the end of the table.")
        elif width(type) > source.max_registers:
            yield Fault(("type",), f"a {type} must be read at once, but the source's max_registers is too few.")

    def place(self, source: SourceSettings | None) -> dict[str, Any]:
        """These keys as a `Tag` has them."""
        modbus = source if isinstance(source, ModbusSettings) else None
        single_bit = modbus and self._register(modbus).table.holds_bits
        numbered = modbus and modbus.dialect == "enron" and len(self.address or "") == 4
        return {
            "address": str(self._register(modbus)) if modbus and numbered else self.address or "",
            "bit": None if single_bit else self.bit,
            "device_id": self._device_id(modbus) if modbus else 1,
            "type": "bool" if single_bit else self._wire_type(modbus),
            "order": self.order if isinstance(self.order, str) else modbus.order if modbus else "ABCD",
            "wide": bool(modbus and not single_bit and self._is_wide(modbus)),
            **{key: getattr(self, key) for key in (*_PATHS, "index", "metric")},
        }

    def _register(self, source: ModbusSettings) -> Address:
        return (enron_address if source.dialect == "enron" else parse_address)(self.address or "")

    def _is_wide(self, source: ModbusSettings) -> bool:
        offset = self._register(source).offset
        if source.dialect != "enron" or offset in _ENRON_NARROW:
            return False
        return any(offset in each for each in _ENRON_WIDE) or width(self.type or "uint16") == 2

    def _device_id(self, source: ModbusSettings) -> int:
        return source.device_id if self.device_id is None else self.device_id

    def _wire_type(self, source: ModbusSettings | None) -> str:
        if self.bit is None and not self.bits:
            return self.type or "float64"
        if self.type is None or self.type == "bool":
            return "uint32" if source and self._is_wide(source) else "uint16"
        return self.type
