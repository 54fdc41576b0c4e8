"""The whole daemon under random faults of its links and of single replies, with each good sample checked.

Sensor noise makes each reading unique, so a sample can be traced to the moment at which the plant gave it.
"""

import asyncio
import gc
import os
import random
import time
from collections import Counter, deque
from contextlib import suppress
from dataclasses import dataclass, field
from operator import length_hint
from unittest.mock import patch

from connectors.sample import Quality
from simulators.plc import Delay, Drop, PowerOff, Restore, Silence
from tests.end_to_end import meddler, wire
from tests.end_to_end.listening import EVERY_PROTOCOL
from tests.support import eventually
from twin.rehearsal.simulator import simulate
from twin.service import Service
from twin.service.field import Field
from twin.site import load_site

OLDEST = 5.0  # s: the site's time-outs are 1 s, after a heartbeat of 1 s or two retries; the rest is for a busy machine
LINK_FAULTS = {"restart": PowerOff, "cut": Drop, "silence": Silence, "delay": lambda source: Delay(source, 1.3)}
KINDS = (*LINK_FAULTS, *meddler.KINDS)
REBIRTH_REST = 10.5  # s: faults any closer together make the pauses between rebirth requests grow, as they should


@dataclass
class Outcome:
    faults: Counter = field(default_factory=Counter)
    struck: int = 0  # replies that were spoilt
    good: int = 0
    wrong: list = field(default_factory=list)  # good samples that the plant never gave, or gave too long before
    oldest: float = 0.0  # the most that a good sample's time was later than its reading
    unnoticed: float = 0.0  # the longest that a tag stood as good behind a dead link
    recoveries: dict = field(default_factory=dict)  # by source
    withdrawals: list = field(default_factory=list)  # the recoveries that waited for another master to stay quiet
    requests: Counter = field(default_factory=Counter)  # everything that was sent toward the plant, by kind
    growth: tuple = (0, 0)  # in tasks, and in sockets and files
    objects: list = field(default_factory=list)  # Python's, after each tenth of the faults
    crashes: dict = field(default_factory=dict)

    @property
    def writes(self):
        reads = {*wire.MODBUS_READS, *wire.OPCUA_READS, ("spBv1.0/line/NCMD/terminal", True)}
        return {kind: count for kind, count in self.requests.items() if kind not in reads}


class Witness:
    """Keeps what the plant's instruments read, and traces samples back to it."""

    def __init__(self, simulator, outcome):
        self.origin = {}
        self._outcome = outcome
        self._tags = {tag.signal: tag for tag in simulator.site.tags}
        self._sources = simulator.site.sources
        self.history = deque(maxlen=600)
        plant, read = simulator.field.plant, simulator.field.plant.read

        def recorded():
            self.history.append((plant.time, read()))
            return self.history[-1][1]

        plant.read = recorded

    def check(self, sample):
        if sample.quality is not Quality.GOOD or sample.signal.startswith("aux."):
            return
        tag = self._tags[sample.signal]
        count = abs(tag.scaling.scale * tag.scaling.si_factor)
        whole = self._sources[tag.source].protocol.startswith("modbus") and not tag.type.startswith(("float", "bool"))
        resolution = 0.501 * count if whole else 1e-7 * abs(sample.value)
        given = (at for at, values in reversed(self.history) if abs(values[tag.signal] - sample.value) <= resolution)
        self._outcome.good += 1
        if (origin := next(given, None)) is None or sample.time - origin > OLDEST:
            self._outcome.wrong.append((sample, origin))
        else:
            self.origin[tag.signal] = origin
            self._outcome.oldest = max(self._outcome.oldest, sample.time - origin)


class Tormentor:
    """Of one source. It also reads all that the daemon sends there."""

    def __init__(self, simulator, witness, outcome, name, seed):
        self._clock, self._witness, self._outcome, self._name = simulator.clock, witness, outcome, name
        self._plc, self._protocol = simulator.field.plcs[name], simulator.site.sources[name].protocol
        self._signals = [tag.signal for tag in simulator.site.tags if tag.source == name]
        self._chance = random.Random(f"{seed} {name}")
        self._meddler = meddler.Meddler(self._plc.links[0], self._protocol, random.Random(f"{seed} {name} replies"))
        self._plc.links[0].tap = self._tap

    def _tap(self, number, from_client, data):
        if from_client:
            self._outcome.requests.update(wire.parser_of(self._protocol)(data))
            self._meddler.hear_request(data)

    def qualities(self, service):
        return {service.monitor.engine.reading(signal).quality for signal in self._signals}

    async def run(self, service, kinds, longest, progress):
        """Takes one fault after another from `kinds`, which all sources share."""
        for kind in kinds:
            struck = self._meddler.struck
            await self._inflict(service, kind, self._chance.uniform(0.05, longest))
            await self._recover(service, kind)
            self._outcome.faults[kind] += 1
            self._outcome.struck += self._meddler.struck - struck
            progress()
            if length_hint(kinds):
                await asyncio.sleep(REBIRTH_REST if self._protocol == "sparkplug" else self._chance.uniform(0, 0.5))

    async def _inflict(self, service, kind, lasting):
        """A fault of the replies lasts until it has spoilt one, for which the daemon has to be asking."""
        began, struck = time.monotonic(), self._meddler.struck
        if kind in LINK_FAULTS:
            await self._plc.apply(LINK_FAULTS[kind](self._name))
        else:
            self._meddler.kind = kind
            await eventually(lambda: self._meddler.struck > struck)
        while kind != "cut" and (passed := time.monotonic() - began) < lasting:
            if kind in ("restart", "silence") and "good" in self.qualities(service):
                self._outcome.unnoticed = max(self._outcome.unnoticed, passed)
            await asyncio.sleep(0.05)
        self._meddler.stop()
        await self._plc.apply(Restore(self._name))

    async def _recover(self, service, kind):
        gauge = next(signal for signal in self._signals if signal.endswith("pressure"))
        back, withdrawn = self._clock.now(), False
        while not (self.qualities(service) == {"good"} and self._witness.origin[gauge] > back):
            await asyncio.sleep(0.05)
            if self._clock.now() > back + 3:
                [health] = [each for each in service.health().sources if each.source == self._name]
                withdrawn |= "another master shares" in str(health.faults)
                assert self._clock.now() < back + 90, f"no recovery from {kind}: {health}, {self._outcome.wrong[-3:]}"
        kept = self._outcome.withdrawals if withdrawn else self._outcome.recoveries.setdefault(self._name, [])
        kept.append(self._clock.now() - back)


async def run_campaign(folder, faults, longest, seed):
    """`faults` in all, each lasting up to `longest` seconds. A source takes the next as soon as it has recovered."""
    outcome, path = Outcome(), folder / "mine.toml"
    # Signed and not encrypted, so that what is sent in the secure session can be read too.
    path.write_text(EVERY_PROTOCOL.read_text().replace('192.0.2.2:4840"', '192.0.2.2:4840", security = "sign"'))
    kinds = iter(random.Random(seed).sample(KINDS * -(-faults // len(KINDS)), faults))

    def progress():
        if faults >= 100 and outcome.faults.total() % (faults // 10) == 0:
            gc.collect()
            outcome.objects.append(len(gc.get_objects()))

    async with simulate(load_site(path), folder / "site.toml") as simulator:
        witness = Witness(simulator, outcome)
        tormentors = [Tormentor(simulator, witness, outcome, name, seed) for name in simulator.site.sources]
        for plc in simulator.field.plcs.values():  # a serial line's relay has begun without its meddler
            await plc.links[0].drop()
        await eventually(lambda: len(witness.history) > 2)  # so that no server still holds an earlier reading
        with _watching(witness.check):
            async with Service(simulator.site, folder / "data", simulator.clock) as service:
                await eventually(lambda: all(each.qualities(service) == {"good"} for each in tormentors))
                before = max([await _resources() for _ in range(20)])
                await asyncio.gather(*(each.run(service, kinds, longest, progress) for each in tormentors))

                async def has_settled():
                    outcome.growth = tuple(now - then for now, then in zip(await _resources(), before, strict=True))
                    return max(outcome.growth) <= 0

                with suppress(AssertionError):  # a connection that is closing is no growth
                    await eventually(has_settled, 20)
                outcome.crashes = service.health().crashes
    return outcome


def _watching(check):
    """Every sample passes `check` on its way to the engine and the journal."""
    part = Field.part

    def watched(field, source, sink):
        def take(samples):
            for sample in samples:
                check(sample)
            sink(samples)

        return part(field, source, take)

    return patch.object(Field, "part", watched)


async def _resources():
    """Less the tasks of asyncua's server, which stands in for a PLC and keeps a lost client's session for a while."""
    await asyncio.sleep(0.01)
    tasks = [task for task in asyncio.all_tasks() if "asyncua/server" not in task.get_coro().cr_code.co_filename]
    return len(tasks), len(os.listdir("/dev/fd"))
