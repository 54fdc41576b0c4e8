"""How a source is doing, for alarms, metrics and the health page. Moments are seconds since the epoch."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Outage:
    """Something that cannot be heard: a whole source, one unit behind a gateway, or one Sparkplug node.

    `subject` is the source's name, followed for a part of it by that part: `gateway unit 3`.
    """

    subject: str
    since: float
    reason: str
    signals: tuple[str, ...]


@dataclass(frozen=True)
class Revision:
    """Something that a server granted in place of what was asked. If it `slows`, values come slower than the scan."""

    text: str
    slows: bool


@dataclass(frozen=True)
class Health:
    """`outages` has one entry for each cause, and is empty until the first attempt to connect has failed.

    `since` is when `connected` last changed, and `error` the latest failure, which may be over.
    `scan_age` counts the seconds since the source last answered. `skew` is its clock less ours.
    `dropped` counts values known to be lost on the way. `units` says which units or nodes answer,
    and `faults` why each signal that is bad or uncertain is so.
    """

    source: str
    protocol: str
    endpoint: str
    on_backup: bool
    connected: bool
    since: float
    error: str | None
    scan_age: float | None
    skew: float | None
    reconnects: int
    samples: int
    dropped: int
    units: Mapping[str, bool]
    outages: tuple[Outage, ...]
    faults: Mapping[str, str]
    revisions: tuple[Revision, ...] = ()
