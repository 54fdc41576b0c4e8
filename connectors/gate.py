"""Holds values back on the word of other tags: a source's watchdog counter, and a value's quality tag."""

from collections.abc import Iterable, Sequence

from connectors.channel import Channel, Late, Provisional, Veto
from connectors.flags import flag_doubt
from connectors.sample import Quality, Sample


class Counter:
    """A number that a PLC's program changes for as long as it runs. It proves nothing until it is seen to change."""

    def __init__(self, channel: Channel, timeout: float) -> None:
        self.channel, self.timeout = channel, timeout
        self.restart(0.0)

    def restart(self, moment: float) -> None:
        """On a new connection, whose peer may count from elsewhere."""
        self.running = False
        self._count: float | None = None
        self._since = moment

    def observe(self, samples: Iterable[Sample], moment: float) -> None:
        for sample in samples:
            present = sample.signal == self.channel.tag.signal and not isinstance(sample, Late)
            if present and sample.quality in (Quality.GOOD, Quality.UNCERTAIN):
                if self._count not in (None, sample.value):
                    self.running, self._since = True, moment
                self._count = sample.value
        self.running = self.running and moment - self._since <= self.timeout

    def fault(self, moment: float) -> str | None:
        if self.running or moment - self._since <= self.timeout:
            return None
        if not self.channel.has_value:
            return f"its watchdog cannot be read: {self.channel.fault or 'nothing comes'}"
        return f"its watchdog has stood for over {self.timeout:g} s, so the PLC may have stopped"


class Gate:
    """`shown` has a channel for each tag as consumers see it: for one that nothing guards, the connector's own."""

    def __init__(self, channels: Sequence[Channel], counter: Counter | None) -> None:
        self._counter = counter
        self._guarded = {c.tag.signal: (c, Channel(c.tag)) for c in channels if counter or c.tag.quality_tag}
        self.shown = [self._guarded.get(each.tag.signal, (each, each))[1] for each in channels]
        self._dependants: dict[str, list[str]] = {}
        for channel in channels:
            if channel.tag.quality_tag:
                self._dependants.setdefault(channel.tag.quality_tag, []).append(channel.tag.signal)
        self._flags = {name: Sample(name, 0.0, 0.0, Quality.STALE) for name in self._dependants}
        self._applied: dict[str, Veto | None] = {}
        self._open = counter is None

    def sift(self, samples: list[Sample], now: float, moment: float) -> list[Sample]:
        """A batch is judged as one, so that a value never slips out ahead of the flag that came with it."""
        if not self._guarded:
            return samples
        flags = {name: [self._flags[name]] for name in {each.signal for each in samples} & self._flags.keys()}
        for sample in samples if flags else ():
            if sample.signal in flags and not isinstance(sample, Late):
                flags[sample.signal].append(sample)
                self._flags[sample.signal] = sample
        touched = [signal for name in flags for signal in self._dependants[name]]
        if self._counter:
            self._counter.observe(samples, moment)
            if self._open != self._counter.running:
                self._open, touched = self._counter.running, list(self._guarded)
        passed = [each for sample in samples for each in self._pass(sample, flags, now)]
        for signal in touched:
            channel, shown = self._guarded[signal]
            if channel.has_value and (veto := self._veto(channel, {})) != self._applied.get(signal):
                self._applied[signal] = veto
                passed.append(shown.follow(channel, channel.last._replace(time=now), veto))
        return passed

    def _pass(self, sample: Sample, flags: dict[str, list[Sample]], now: float) -> list[Sample]:
        if sample.signal not in self._guarded:
            return [] if self._counter else [sample]  # with a counter, all but its own are guarded
        channel, shown = self._guarded[sample.signal]
        if isinstance(sample, Late):
            unflagged = channel.tag.quality_tag and sample.quality is Quality.GOOD  # what its flag said then is unknown
            return shown.backfill(sample._replace(quality=Quality.UNCERTAIN) if unflagged else sample, now)
        veto = self._applied[sample.signal] = self._veto(channel, flags)
        return [shown.follow(channel, sample, veto)]

    def _veto(self, channel: Channel, flags: dict[str, list[Sample]]) -> Veto | None:
        if not self._open:
            return Quality.STALE, None
        if not (name := channel.tag.quality_tag):
            return None
        doubt = None
        for _, _, value, quality in flags.get(name) or [self._flags[name]]:
            if quality is Quality.STALE:
                return quality, Provisional(f"its quality tag, {name}, is stale")
            if quality is Quality.BAD:
                return quality, f"its quality tag, {name}, is bad"
            try:
                doubt = flag_doubt(value, channel.tag.good, f"its quality tag, {name},") or doubt
            except ValueError as error:
                return Quality.BAD, str(error)
            if quality is Quality.UNCERTAIN:
                doubt = f"its quality tag, {name}, is uncertain"
        return (Quality.UNCERTAIN, doubt) if doubt else None
