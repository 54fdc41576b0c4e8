"""Every alarm event, posted to an address."""

from twin.alarms.alarm import AlarmEvent
from twin.alarms.outputs.courier import Courier
from twin.alarms.outputs.http import Poster
from twin.site.outputs import HttpOutput


class Webhook:
    def __init__(self, settings: HttpOutput, line: str) -> None:
        self._line = line
        self._poster = Poster(settings, settings.url)
        self.address = f"webhook {settings.url}"

    async def session(self, courier: Courier) -> None:
        async with self._poster.connected() as post:

            async def send(key: str, event: AlarmEvent) -> None:
                await post({"key": key, "line": self._line} | event.as_json())

            await courier.carry(send)
