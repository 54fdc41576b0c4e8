"""Random restarts, cuts, silences and delays on every protocol at once, with each good sample checked.

Sensor noise makes each reading unique, so a sample can be traced to the moment at which the plant gave it.
"""

import asyncio
import os
import random
import time
from collections import Counter, deque
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import cycle, islice

from connectors.sample import Quality
from simulators.plc import Delay, Drop, PowerOff, Restore, Silence
from tests.end_to_end.listening import EVERY_PROTOCOL, listening
from tests.support import eventually
from twin.rehearsal.simulator import simulate
from twin.site import load_site

OLDEST = 5.0  # s: the site's time-outs are 1 s, after a heartbeat of 1 s; the rest is for a busy machine


@dataclass
class Outcome:
    faults: Counter = field(default_factory=Counter)
    good: int = 0
    wrong: list = field(default_factory=list)  # good samples that the plant never gave, or gave too long before
    oldest: float = 0.0  # the most that a good sample's time was later than its reading
    unnoticed: float = 0.0  # the longest that a tag stood as good behind a dead link
    recoveries: dict = field(default_factory=dict)  # by source
    growth: tuple = (0, 0)  # in tasks, and in sockets and files


class Witness:
    """Keeps what the plant's instruments read, and traces samples back to it."""

    def __init__(self, simulator, outcome):
        self.origin = {}
        self._outcome = outcome
        self._tags = {tag.signal: tag for tag in simulator.site.tags}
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
        whole = tag.source in ("tcp", "serial") and "int" in tag.type
        resolution = 0.501 * count if whole else 1e-7 * abs(sample.value)
        given = (at for at, values in reversed(self.history) if abs(values[tag.signal] - sample.value) <= resolution)
        self._outcome.good += 1
        if (origin := next(given, None)) is None or sample.time - origin > OLDEST:
            self._outcome.wrong.append((sample, origin))
        else:
            self.origin[tag.signal] = origin
            self._outcome.oldest = max(self._outcome.oldest, sample.time - origin)


async def run_campaign(folder, faults, longest, seed):
    """`faults` in all, shared between the sources, each lasting up to `longest` seconds."""
    outcome, site = Outcome(), load_site(EVERY_PROTOCOL)
    async with simulate(site, folder / "site.toml") as simulator:
        witness = Witness(simulator, outcome)
        await eventually(lambda: len(witness.history) > 2)  # so that no server still holds an earlier reading
        async with listening(simulator, witness.check) as listener:
            await eventually(listener.all_are)
            before = _resources()
            shares = Counter(islice(cycle(site.sources), faults))
            await asyncio.gather(
                *(
                    _torment(simulator, listener, witness, outcome, name, _draw(name, count, longest, seed))
                    for name, count in shares.items()
                )
            )
            with suppress(AssertionError):  # a connection that is closing is no growth
                await eventually(lambda: all(now <= then for now, then in zip(_resources(), before, strict=True)), 10)
            outcome.growth = tuple(now - then for now, then in zip(_resources(), before, strict=True))
    return outcome


def _draw(source, count, longest, seed):
    draws = random.Random(f"{seed} {source}")
    kinds = [PowerOff(source), Drop(source), Silence(source), Delay(source, 1.3)] * (count // 4 + 1)
    return [(kind, draws.uniform(0.05, longest)) for kind in draws.sample(kinds, count)]


async def _torment(simulator, listener, witness, outcome, source, faults):
    plc = simulator.field.plcs[source]
    signals = [tag.signal for tag in simulator.site.tags if tag.source == source]
    gauge = next(signal for signal in signals if signal.endswith("pressure"))
    for fault, lasting in faults:
        await plc.apply(fault)
        began = time.monotonic()
        while not isinstance(fault, Drop) and (passed := time.monotonic() - began) < lasting:
            if not isinstance(fault, Delay) and any(listener.quality(signal) is Quality.GOOD for signal in signals):
                outcome.unnoticed = max(outcome.unnoticed, passed)
            await asyncio.sleep(0.02)
        await plc.apply(Restore(source))
        back = simulator.clock.now()
        while not (listener.all_are(source=source) and witness.origin[gauge] > back):
            assert simulator.clock.now() < back + 30, (
                f"no recovery from {lasting:.1f} s of {fault}: {listener.connectors[source].health}, "
                f"{[listener.latest[signal] for signal in signals]}, {outcome.wrong[-3:]}"
            )
            await asyncio.sleep(0.02)
        outcome.faults[type(fault).__name__] += 1
        outcome.recoveries.setdefault(source, []).append(simulator.clock.now() - back)


def _resources():
    """Less the tasks of asyncua's server, which stands in for a PLC and keeps a lost client's session for a while."""
    tasks = [task for task in asyncio.all_tasks() if "asyncua/server" not in task.get_coro().cr_code.co_filename]
    return len(tasks), len(os.listdir("/dev/fd"))
