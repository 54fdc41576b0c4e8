"""Telling systemd how the daemon is doing, as sd_notify(3) describes. Without systemd, nothing is sent."""

import contextlib
import os
import socket


def notify(*states: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        # A notice that cannot be sent is one that systemd misses, and acts on.
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto("\n".join(states).encode(), "\0" + address[1:] if address[0] == "@" else address)
