"""Steps of the wall clock: each is recorded and alarmed, and no shelving is the shorter or longer for one."""

import math
from collections.abc import Callable, Sequence

import structlog

from connectors.clock import RIDDEN_OUT, SMALLEST_STEP, SteadyClock
from twin.alarms import AlarmEvent, Annunciator
from twin.findings import Finding, Kind, Status
from twin.service.faults import STANDS_FOR
from twin.storage import Topic
from twin.storage.journal import Journal

MOST_SKEW = 5.0  # s from the database's clock
_KEY = "alarms' lead"  # of the wall over the journal's lifetime, in the times that the alarms hold

log = structlog.get_logger()


class ClockWatch:
    def __init__(
        self, clock: SteadyClock, journal: Journal, alarms: Annunciator, record: Callable[[Sequence[AlarmEvent]], None]
    ) -> None:
        self.steps = 0
        self._clock = clock
        self._journal = journal
        self._alarms = alarms
        self._record = record
        self._lead: float = journal.recall(_KEY, 0.0)
        self._words, self._stands_until = ("", ""), -math.inf
        if abs(step := journal.lifetime.stepped) > SMALLEST_STEP:
            self._note("clock_stepped_while_stopped", step, "That was while the twin was stopped.")
        self._keep_shelves()

    def review(self) -> float:
        """Gives the size of the step that the clock has taken just now, or zero."""
        doubted = self._clock.doubted
        if step := self._clock.review():
            self._note("clock_step_followed", step, "It has stayed so, and the twin now goes by it.")
        elif self._clock.doubted and self._clock.doubted != doubted:
            outcome = f"The twin keeps its own time, unless this lasts for {RIDDEN_OUT:g} s."
            self._note("clock_stepped", self._clock.doubted, outcome)
        elif doubted and not self._clock.doubted:
            self._note("clock_step_undone", doubted, "It is right again, and the twin never went by it.")
        self._keep_shelves()
        return step

    def finding(self, skew: float | None) -> Finding:
        """`skew` is this machine's clock less the database's."""
        if self._clock.monotonic() < self._stands_until:
            headline, detail = self._words
        elif skew is not None and abs(skew) > MOST_SKEW:
            headline = "This machine's clock and the database's disagree."
            detail = f"This one is {_amount(skew)} {'ahead' if skew > 0 else 'behind'}."
        else:
            return Finding(Kind.SERVICE_FAULT, "clock", Status.OK)
        cause = "The clock was set by hand or by a time server, or the machine was suspended."
        action = "Have the clock checked. Until then, do not rely on the times of alarms and trends."
        return Finding(Kind.SERVICE_FAULT, "clock", Status.VIOLATED, headline, detail, cause, action)

    def _note(self, what: str, step: float, outcome: str) -> None:
        self.steps += what.startswith("clock_stepped")
        headline = f"This machine's clock jumped {_amount(step)} {'ahead' if step > 0 else 'back'}."
        self._words, self._stands_until = (headline, outcome), self._clock.monotonic() + STANDS_FOR
        log.warning(what.replace("_", " "), step=round(step, 3))
        body = {"who": "clock", "action": what, "step": step, "comment": f"{headline} {outcome}"}
        self._journal.append(Topic.ACTION, self._clock.now(), self._journal.node or "clock", body)

    def _keep_shelves(self) -> None:
        if (lead := self._journal.lifetime.lead()) != self._lead:
            self._record(self._alarms.shift(lead - self._lead, self._clock.now()))
            self._lead = lead
            self._journal.remember(_KEY, lead)


def _amount(seconds: float) -> str:
    size, unit = next(
        each for each in ((86400, "d"), (3600, "h"), (60, "min"), (1, "s")) if abs(seconds) >= 0.99 * each[0]
    )
    return f"{abs(seconds) / size:,.1f}".removesuffix(".0") + f" {unit}"
