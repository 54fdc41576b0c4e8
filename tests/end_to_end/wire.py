"""What goes over the wire toward the PLCs, parsed without any of the product's code."""

import struct

from asyncua import ua

MODBUS_READS = {1, 2, 3, 4}
OPCUA_READS = {
    *("GetEndpoints", "CreateSession", "ActivateSession", "CloseSession", "Read", "Browse", "BrowseNext"),
    *("CreateSubscription", "CreateMonitoredItems", "Publish", "Republish", "DeleteSubscriptions"),
    "DeleteMonitoredItems",
}
MQTT_CONNECT, MQTT_PUBLISH, MQTT_HAS_WILL = 1, 3, 4


def modbus_tcp_functions(stream):
    while stream:
        yield stream[7]
        stream = stream[6 + int.from_bytes(stream[4:6]) :]


def modbus_rtu_functions(stream):
    """A read is eight bytes long, so the first request that is none is still found in its place."""
    return stream[1::8]


def modbus_ascii_functions(stream):
    return [int(line[3:5], 16) for line in stream.splitlines()]


def opcua_services(stream):
    while stream:
        kind, size = struct.unpack_from("<3sxI", stream)
        if kind == b"MSG":
            encoding, _, service = struct.unpack_from("<BBH", stream, 24)
            assert encoding == 1
            yield ua.ObjectIdNames[service].removesuffix("Request_Encoding_DefaultBinary")
        stream = stream[size:]


def mqtt_publications(stream):
    while stream:
        assert stream[1] < 128
        kind, body, stream = stream[0] >> 4, stream[2 : 2 + stream[1]], stream[2 + stream[1] :]
        if kind == MQTT_PUBLISH:
            end = 2 + int.from_bytes(body[:2])
            yield body[2:end].decode(), b"Node Control/Rebirth" in body[end:]
        elif kind == MQTT_CONNECT and body[7] & MQTT_HAS_WILL:
            yield "a will", False


def parser_of(protocol):
    if protocol.startswith("modbus"):
        serial = modbus_ascii_functions if "ascii" in protocol else modbus_rtu_functions
        return modbus_tcp_functions if protocol == "modbus-tcp" else serial
    return opcua_services if protocol == "opcua" else mqtt_publications
