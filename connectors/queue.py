"""The bounded queue between the connectors and whatever uses their samples."""

import asyncio

from connectors.sample import Sample


class SampleQueue:
    """`put` never blocks. Past `limit` samples, all but the newest of each signal are dropped and counted.

    The newest always stays: a source that reports only changes would not send it again.
    """

    def __init__(self, limit: int = 200_000) -> None:
        self.dropped = 0
        self._limit = limit
        self._samples: list[Sample] = []
        self._filled = asyncio.Event()

    def __len__(self) -> int:
        return len(self._samples)

    def put(self, samples: list[Sample]) -> None:
        self._samples += samples
        if len(self._samples) > self._limit:
            newest = {sample.signal: sample for sample in sorted(self._samples, key=lambda sample: sample.time)}
            self.dropped += len(self._samples) - len(newest)
            self._samples = list(newest.values())
        self._filled.set()

    async def wait(self) -> None:
        """Until something has been put since the last `take`."""
        await self._filled.wait()

    def take(self) -> list[Sample]:
        """Everything that is waiting, which may be nothing."""
        samples, self._samples = self._samples, []
        self._filled.clear()
        return samples
