"""What a host knows of one Sparkplug node: its devices' births, and its clock."""

from dataclasses import dataclass, field

from connectors.channel import Channel
from connectors.mqtt.rebirths import Pace
from connectors.mqtt.sequence import Sequence
from connectors.mqtt.sparkplug_payload import Device, Metric
from connectors.skew import TOLERANCE, PublisherClock, RemoteClock

_LONGEST_DELAY = 10.0  # a message that took longer has been queued
_MOST_STRANGERS = 10_000


@dataclass
class DeviceState:
    """A node's own metrics, or one of its devices'. `names` and `types` are from its birth, while it is `born`."""

    address: Device
    metrics: dict[str, list[Channel]] = field(default_factory=dict)
    members: dict[str, list[Channel]] = field(default_factory=dict)  # by each template that they may lie in
    born: bool = False
    names: dict[int, str] = field(default_factory=dict)
    types: dict[str, int | None] = field(default_factory=dict)
    awaited_since: float | None = None
    _strangers: dict[int | None, bool] = field(default_factory=dict)  # by alias: whether a birth has come since

    @property
    def channels(self) -> list[Channel]:
        return [channel for channels in self.metrics.values() for channel in channels]

    def add(self, channel: Channel) -> None:
        name = channel.tag.metric or ""
        self.metrics.setdefault(name, []).append(channel)
        while name := name.rpartition("/")[0]:
            self.members.setdefault(name, []).append(channel)

    def forget(self, moment: float) -> None:
        self.born, self.names, self.types = False, {}, {}
        self.awaited_since = self.awaited_since or moment

    def learn(self, metrics: list[tuple[str, Metric]]) -> None:
        self.born, self.awaited_since = True, None
        self.names = {metric.alias: name for name, metric in metrics if metric.alias is not None}
        self.types = {name: metric.datatype for name, metric in metrics}
        if len(set(self.names.values())) != len({name for name, metric in metrics if metric.alias is not None}):
            self.names = {}  # some nodes give every metric the alias 0, and mean none
        has_all = self.metrics.keys() <= set(self.names.values()) | (self.metrics.keys() - self.types.keys())
        self._strangers = dict.fromkeys(self._strangers.keys() - {None} if has_all else (), True)

    def may_be_ours(self, alias: int | None) -> bool:
        """Of a metric that has no known name. It is not, once a fresh birth has given our metrics other aliases."""
        if len(self._strangers) < _MOST_STRANGERS:
            self._strangers.setdefault(alias, False)
        return not self._strangers.get(alias)


class NodeClock:
    """A birth is sent in the present, so it shows the skew. A later payload with an old stamp has been queued.

    That holds until the stamps keep a steady distance from our clock, which a queue being emptied does not.
    """

    def __init__(self) -> None:
        self._remote = RemoteClock()
        self._publisher = PublisherClock(longest_lag=TOLERANCE)

    @property
    def skew(self) -> float:
        return self._remote.skew

    def is_current(self, sent: float, now: float, birth: bool) -> bool:
        if birth:
            self._publisher.skew = sent - now
        elif now - self._publisher.place(sent, now) > _LONGEST_DELAY:
            return False
        self._remote.observe(sent, now)
        return True


@dataclass
class NodeState:
    """`doubted_since` is when a death came that may have been an earlier connection's.

    It is `queued` if since its birth it has sent changes with old stamps, so that none can be taken for the present.
    """

    address: Device
    devices: dict[str, DeviceState]
    pace: Pace
    clock: NodeClock = field(default_factory=NodeClock)
    sequence: Sequence = field(default_factory=Sequence)
    birth_sequence: float | None = None
    needs_birth: bool = True
    queued: bool = False
    doubted_since: float | None = None

    @property
    def channels(self) -> list[Channel]:
        return [channel for device in self.devices.values() for channel in device.channels]
