"""All of a site's outputs, and the alarm for one that stays down."""

import asyncio
from collections.abc import Callable, Iterator, Sequence

from connectors.clock import Clock
from connectors.errors import InputError
from twin.alarms.alarm import Alarm
from twin.alarms.outputs.alertmanager import Alertmanager
from twin.alarms.outputs.courier import Courier, OutputHealth, Receiver
from twin.alarms.outputs.mqtt import Mqtt
from twin.alarms.outputs.turns import Turns
from twin.alarms.outputs.webhook import Webhook
from twin.findings import Finding, Kind, Status
from twin.site import Site
from twin.site.outputs import Output
from twin.storage.journal import Journal

ALARM_AFTER = 60.0  # s of trouble

_RECEIVERS: dict[str, Callable[..., Receiver]] = {"mqtt": Mqtt, "alertmanager": Alertmanager, "webhook": Webhook}


class Outputs:
    """Raises InputError for a secret or certificate that cannot be read."""

    def __init__(
        self,
        site: Site,
        journal: Journal,
        alarms: Callable[[], Sequence[Alarm]],
        clock: Clock,
        turns: Turns | None = None,
    ) -> None:
        self._clock = clock
        self._couriers = [
            Courier(name, receiver, settings.min_priority, journal, alarms, clock, turns or Turns())
            for name, settings, receiver in _receivers(site)
        ]

    async def run(self) -> None:
        """For ever."""
        async with asyncio.TaskGroup() as tasks:
            for courier in self._couriers:
                tasks.create_task(courier.run(), name=f"output {courier.health.name}")
            await asyncio.Event().wait()

    def health(self) -> list[OutputHealth]:
        return [courier.health for courier in self._couriers]

    def report(self) -> dict[str, object]:
        """For the line's other daemons."""
        progress = {courier.health.name: courier.progress() for courier in self._couriers}
        return {"outputs": progress, "output keys": [courier.key for courier in self._couriers]}

    def findings(self) -> list[Finding]:
        return [_finding(courier.health, self._clock.now()) for courier in self._couriers]


def _receivers(site: Site) -> Iterator[tuple[str, Output, Receiver]]:
    for kind, make in _RECEIVERS.items():
        for number, settings in enumerate(getattr(site.outputs, kind), start=1):
            try:
                receiver = make(settings, site.name)
            except InputError as error:
                raise InputError(f"{site.path}, outputs.{kind}[{number - 1}]: {error}") from None
            yield (kind if number == 1 else f"{kind}-{number}"), settings, receiver


def _finding(health: OutputHealth, now: float) -> Finding:
    subject = f"outputs.{health.name}"
    if health.since is None:
        return Finding(Kind.COMMUNICATION_LOST, subject, Status.OK if health.reached else Status.UNKNOWN)
    if now - health.since < ALARM_AFTER:
        return Finding(Kind.COMMUNICATION_LOST, subject, Status.UNKNOWN)
    return Finding(
        Kind.COMMUNICATION_LOST,
        subject,
        Status.VIOLATED,
        headline=f"Alarms are not reaching the {health.name} output.",
        detail=f"The last attempt failed: {str(health.error).rstrip('.')}.",
        cause="The receiver or the link to it is down, or its settings are wrong.",
        action="Pass urgent alarms on by hand, and have the receiver checked.",
    )
