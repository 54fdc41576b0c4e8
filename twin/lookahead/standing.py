"""For every pump, the verdict on starting it if it is stopped, or on losing it if it runs."""

import asyncio
import math
from dataclasses import dataclass, replace

from models.errors import ModelError
from models.transient import Assessment, Event, Simulation, Verdict, assess
from models.transient.prediction import affordable
from models.transient.remedy import Remedy, find_remedy, pump_events
from twin.lookahead.host import NO_STATE, Host, horizon
from twin.messages.predictions import verdict_sentence

ROUND_WORK = 4e8  # node-steps for all the verdicts: under half a second of one core
GRACE = 10.0  # s for which a verdict outlives its period
SEARCH_EVERY = 60.0  # s between searches that find no remedy
UNKNOWN = "unknown"


@dataclass(frozen=True)
class PumpVerdict:
    """`verdict` is safe, marginal, unsafe or unknown. `searched` says that a search for a `remedy` has ended."""

    pump: str
    verdict: str
    summary: str
    event: Event | None = None
    assessment: Assessment | None = None
    remedy: Remedy | None = None
    searched: bool = False

    def doubted(self, reason: str) -> "PumpVerdict":
        if self.verdict != Verdict.SAFE:
            return self if self.verdict == UNKNOWN else replace(self, summary=f"{self.summary} {reason}")
        summary = f"Marginal. {reason} As described: {self.summary.removeprefix('Safe. ')}"
        return replace(self, verdict=Verdict.MARGINAL, summary=summary)


class Standing:
    """No verdict outlives the state that it was worked out from."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._verdicts: dict[str, PumpVerdict] = {}
        self._reason = "The first look-ahead is being worked out."
        self._time: float | None = None
        self._taken = -math.inf  # by the monotonic clock
        self._line_ups = 0
        self._searched: dict[str, float] = {}

    @property
    def time(self) -> float | None:
        """Of the state that the verdicts come from."""
        return self._time if self._verdicts and self._fresh else None

    def verdicts(self) -> list[PumpVerdict]:
        reason = "The last look-ahead is too old." if self._verdicts else self._reason
        known = self._verdicts if self._fresh else {}
        return [known.get(pump) or _unknown(pump, reason) for pump in self._host.site.line.pumps]

    def withdraw(self, reason: str) -> None:
        self._verdicts, self._reason, self._searched = {}, reason, {}
        self._line_ups += 1

    async def refresh(self, state: Simulation | None) -> None:
        if state is None:
            self.withdraw(NO_STATE)
            return
        site, clock, line_ups = self._host.site, self._host.clock, self._line_ups
        time, taken = clock.now(), clock.monotonic()
        events = pump_events(state)
        total = sum(horizon(site, event) for event in events.values())
        state = await asyncio.to_thread(affordable, state, total, ROUND_WORK)
        verdicts = {pump: await asyncio.to_thread(self._judge, state, event) for pump, event in events.items()}
        if line_ups != self._line_ups:
            return
        self._verdicts = {pump: _with_last_remedy(each, self._verdicts.get(pump)) for pump, each in verdicts.items()}
        self._time, self._taken = time, taken
        await self._find_remedies(state, until=taken + site.lookahead.every)

    @property
    def _fresh(self) -> bool:
        return self._host.clock.monotonic() - self._taken <= self._host.site.lookahead.every + GRACE

    def _judge(self, state: Simulation, event: Event) -> PumpVerdict:
        site = self._host.site
        try:
            found = assess(state, [event], horizon(site, event))
        except ModelError as error:
            return _unknown(event.name, f"It cannot be worked out: {error}")
        return PumpVerdict(event.name, found.verdict, verdict_sentence(found, site.display), event, found)

    async def _find_remedies(self, state: Simulation, until: float) -> None:
        """Those that have waited longest come first, and the next round of verdicts never waits for the rest."""
        clock, line_ups = self._host.clock, self._line_ups
        unsafe = [each for each in self._verdicts.values() if each.verdict == Verdict.UNSAFE]
        for each in sorted(unsafe, key=lambda each: self._searched.get(each.pump, -math.inf)):
            rested = clock.monotonic() - self._searched.get(each.pump, -math.inf) >= SEARCH_EVERY
            if each.event and (each.remedy or rested or not each.searched):
                duration = horizon(self._host.site, each.event)
                remedy = await asyncio.to_thread(find_remedy, state, each.event, duration, each.remedy)
                if line_ups != self._line_ups:
                    return
                self._verdicts[each.pump] = replace(each, remedy=remedy, searched=True)
                self._searched[each.pump] = clock.monotonic()
                if clock.monotonic() > until:
                    return


def _unknown(pump: str, reason: str) -> PumpVerdict:
    return PumpVerdict(pump, UNKNOWN, f"Unknown. {reason}")


def _with_last_remedy(new: PumpVerdict, last: PumpVerdict | None) -> PumpVerdict:
    if last and last.event == new.event and last.verdict == new.verdict:
        return replace(new, remedy=last.remedy, searched=last.searched)
    return new
