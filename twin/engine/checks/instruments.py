"""Instruments that give themselves away: bad, impossible, frozen or spiking."""

from collections import defaultdict
from collections.abc import Iterator

from connectors.sample import Quality
from twin.engine import tuning
from twin.engine.instruments import Measurement, Measurements
from twin.findings import Diagnosis, Kind, Status, Symptom


class InstrumentCheck:
    """It runs before the tracker has started too, and outlasts it."""

    def __init__(self) -> None:
        self._spikes: defaultdict[str, list[float]] = defaultdict(list)  # the times of each one's latest
        self._spiked: dict[str, float] = {}  # the time of its last, forgiven or not
        self._spiking: set[str] = set()
        self._since: dict[tuple[str, str], float] = {}

    def count(self, measurements: Measurements, forgiven_after: float) -> None:
        """Call at every step. Jumps after `forgiven_after` may have been the line's own, as when cavities collapse."""
        for name, time, *_ in measurements.spikes:
            self._spikes[name], self._spiked[name] = [*self._spikes[name][1 - tuning.SPIKES :], time], time
        for name, times in self._spikes.items():
            self._spikes[name] = [time for time in times if time <= forgiven_after]

    def __call__(self, measurements: Measurements, now: float) -> Iterator[Symptom]:
        # Once it is spiking, it stays so until it has been clean for a whole period.
        spiking = {name for name in self._spiking if now - self._spiked[name] < tuning.SPIKE_PERIOD}
        recent = {name: [t for t in times if now - t < tuning.SPIKE_PERIOD] for name, times in self._spikes.items()}
        self._spiking = spiking | {name for name, times in recent.items() if len(times) == tuning.SPIKES}
        earlier, self._since = self._since, {}
        for name, each in measurements.by_name.items():
            if topic := _fault(each, now, name in self._spiking):
                cause, at = f"{topic.replace('impossible', 'failed')}_instrument", each.signal.at
                since = self._since[name, cause] = earlier.get((name, cause), now)
                facts = {"reading": each.impossible or each.value, "dimension": each.signal.dimension}
                facts |= {"count": tuning.SPIKES, "minutes": round(tuning.SPIKE_PERIOD / 60)}
                evidence = ((name,), facts, Diagnosis(cause, name, since, (), at))
                yield Symptom(Kind.INSTRUMENT_FAULT, name, Status.VIOLATED, (topic,), at, None, None, *evidence)


def _fault(each: Measurement, now: float, spiking: bool) -> str | None:
    if each.quality is Quality.BAD:
        return "failed" if each.impossible is None else "impossible"
    return "frozen" if each.is_frozen(now) else "spiking" if spiking and each.usable else None
