"""Alarms as Alertmanager alerts. One fires while the operator is shown it and its condition stands."""

import time
from collections.abc import Sequence
from typing import Any

from twin.alarms.alarm import Alarm, AlarmEvent, Change
from twin.alarms.outputs.courier import Courier
from twin.alarms.outputs.http import Poster
from twin.json_text import iso_time
from twin.site.outputs import HttpOutput

API = "/api/v2/alerts"
RESTATE_EVERY = 10.0  # s; Alertmanager forgets its alerts when it restarts
VALID_FOR = 900.0  # s; long enough that our own restart resolves nothing

_ENDING = (Change.CLEARED, Change.SHELVED, Change.SUPPRESSED, Change.REMOVED_FROM_SERVICE)


class Alertmanager:
    def __init__(self, settings: HttpOutput, line: str) -> None:
        url = settings.url.rstrip("/").removesuffix(API) + API
        self._line = line
        self._poster = Poster(settings, url)
        self.address = f"alertmanager {url}"

    async def session(self, courier: Courier) -> None:
        async with self._poster.connected() as post:

            async def send(key: str, event: AlarmEvent) -> None:
                if event.alarm.standing or (event.change in _ENDING and event.alarm.raised_at is not None):
                    await post([self._alert(event.alarm, event.time)])

            async def restate(alarms: Sequence[Alarm]) -> None:
                await post([self._alert(alarm, time.time()) for alarm in alarms if alarm.standing])

            await courier.carry(send, restate, RESTATE_EVERY)

    def _alert(self, alarm: Alarm, when: float) -> dict[str, Any]:
        # Alertmanager judges by the wall, which a simulated plant's clock may be ahead of.
        wall = time.time()
        began = min(alarm.raised_at or when, when, wall)
        return {
            "labels": {
                "alertname": alarm.kind.value,
                "line": self._line,
                "subject": alarm.subject,
                "priority": alarm.priority.value,
            },
            "annotations": {
                "summary": alarm.headline,
                "description": alarm.message,
                "id": alarm.id,
                "state": alarm.state.value,
            },
            "startsAt": iso_time(began),
            "endsAt": iso_time(wall + VALID_FOR if alarm.standing else min(when, wall)),
        }
