"""Modbus frames on TCP, RTU and ASCII, found among whatever else is on the wire.

pymodbus's framers are passed over but for their check sums: they drop a good frame that follows stray bytes, and take
the echo of a request for its reply.
"""

import re
import struct
from collections.abc import Callable, Collection
from typing import NamedTuple

from pymodbus.framer import FramerAscii, FramerRTU

REFUSED = 0x80  # added to the function in an exception reply
_READS = (1, 2, 3, 4)
_HEADER = 6  # of a TCP frame: the transaction, the protocol and the length
_LONGEST_BODY = 254  # the unit and the PDU
_TCP_HEADER = re.compile(rb"(?=..\x00\x00\x00[\x01-\xfe])", re.DOTALL)
_ASCII_FRAME = re.compile(rb":((?:[0-9A-Fa-f]{2}){3,255})(?:\r\n?|\n)")
_WITHOUT_PARITY = bytes(byte & 0x7F for byte in range(256))


class Frame(NamedTuple):
    """Only a TCP frame has a transaction."""

    unit: int
    pdu: bytes
    transaction: int | None = None


class Framing(NamedTuple):
    """`scan` takes the bytes so far and the frames that were lately sent, which may come back as echoes.

    It gives the whole frames, echoes among them, and the bytes that may yet become one.
    """

    build: Callable[[Frame], bytes]
    scan: Callable[[bytes, Collection[Frame]], tuple[list[Frame], bytes]]


def reply_size(head: bytes) -> int | None:
    """The length of the PDU that starts with these two bytes, if it is the reply to a read."""
    if head[0] & ~REFUSED not in _READS:
        return None
    return 2 if head[0] & REFUSED else 2 + head[1]


def _build_tcp(frame: Frame) -> bytes:
    return struct.pack(">HHHB", frame.transaction, 0, len(frame.pdu) + 1, frame.unit) + frame.pdu


def _scan_tcp(data: bytes, sent: Collection[Frame]) -> tuple[list[Frame], bytes]:
    frames: list[Frame] = []
    at = 0
    while found := _TCP_HEADER.search(data, at):
        start, at = found.start(), found.start() + _HEADER + data[found.start() + 5]
        if at > len(data):
            return frames, data[start:]
        # With no check sum, only a frame that begins inside this one, and runs on past it, shows that it was cut short.
        if at < len(data) and not _TCP_HEADER.match(data, at):
            inner = (each.start() for each in _TCP_HEADER.finditer(data, start + _HEADER, at + _HEADER))
            if cut := next((each for each in inner if each < at and _is_tcp_reply(data[each:], at - each)), None):
                at = cut
                continue
        frames.append(Frame(data[start + _HEADER], data[start + _HEADER + 1 : at], int.from_bytes(data[start:][:2])))
    return frames, data[max(at, len(data) - _HEADER) :]


def _is_tcp_reply(data: bytes, longer_than: int) -> bool:
    return len(data) > 8 and _HEADER + data[5] > longer_than and reply_size(data[7:9]) == data[5] - 1


def _build_rtu(frame: Frame) -> bytes:
    body = bytes([frame.unit]) + frame.pdu
    return body + FramerRTU.compute_CRC(body).to_bytes(2)


def _scan_rtu(data: bytes, sent: Collection[Frame]) -> tuple[list[Frame], bytes]:
    """Nothing marks where an RTU frame starts, so each place is tried until a check sum fits."""
    echoes = {_build_rtu(frame): frame for frame in sent}
    frames: list[Frame] = []
    at, unfinished = 0, None
    while at + 3 <= len(data):
        head = data[at : at + 8]
        size = reply_size(head[1:3])
        end = at + 3 + (size or 0)
        if head in echoes:  # first, since with one more byte, or one fewer, some echoes have the check sum of a reply
            frames.append(echoes[head])
            at, unfinished = at + 8, None
        elif size and len(head) < 8 and any(echo.startswith(head) for echo in echoes):
            break
        elif size and end <= len(data) and data[at:end] == _build_rtu(frame := Frame(head[0], data[at + 1 : end - 2])):
            frames.append(frame)
            at, unfinished = end, None
        elif size and end > len(data) and any(_may_answer(head, each) for each in sent):
            break  # what lies inside it is data, whatever it looks like
        else:
            unfinished = at if size and end > len(data) and unfinished is None else unfinished
            at += 1
    return frames, data[at if unfinished is None else unfinished :]


def _may_answer(head: bytes, request: Frame) -> bool:
    count = int.from_bytes(request.pdu[3:5])
    sizes = ((count + 7) // 8,) if request.pdu[0] <= 2 else (2 * count, 4 * count)
    return (head[0], head[1]) == (request.unit, request.pdu[0]) and head[2] in sizes


def _build_ascii(frame: Frame) -> bytes:
    body = bytes([frame.unit]) + frame.pdu
    return f":{body.hex()}{FramerAscii.compute_LRC(body):02x}\r\n".upper().encode()


def _scan_ascii(data: bytes, sent: Collection[Frame]) -> tuple[list[Frame], bytes]:
    """A port set to eight bits passes on the parity of a line of seven, as each character's highest bit."""
    data, frames, end = data.translate(_WITHOUT_PARITY), [], 0
    for found in _ASCII_FRAME.finditer(data):
        body, end = bytes.fromhex(found[1].decode()), found.end()
        if FramerAscii.compute_LRC(body[:-1]) == body[-1]:
            frames.append(Frame(body[0], body[1:-1]))
    start = data.rfind(b":", max(end, len(data) - 2 * _LONGEST_BODY - 4))
    return frames, data[start:] if start >= 0 else b""


def framing_of(protocol: str) -> Framing:
    if protocol == "modbus-tcp":
        return Framing(_build_tcp, _scan_tcp)
    return Framing(_build_ascii, _scan_ascii) if "ascii" in protocol else Framing(_build_rtu, _scan_rtu)
