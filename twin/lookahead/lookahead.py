"""Keeps the standing verdicts fresh, and follows the waves of what really happens."""

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable
from typing import NoReturn

from models.transient import Action, Budget, Event, Prediction, Simulation, assess, predict
from models.transient.prediction import affordable
from models.transient.remedy import Remedy, find_remedy
from twin.engine.views import Step
from twin.findings import Finding, LineEvent, Status
from twin.lookahead.host import NO_STATE, Host, horizon
from twin.lookahead.record import PredictionRecord
from twin.lookahead.standing import PumpVerdict, Standing
from twin.lookahead.warnings import Warnings
from twin.lookahead.what_if import WhatIf
from twin.messages.predictions import loops_sentence

WAVE_WORK = 5e7  # node-steps for the prediction that an alarm waits for
STORED = Budget(usual_rows=500)
RETRY = 0.5  # s, while there is no state
_ACTIONS = {"pump_start": Action.START, "pump_stop": Action.STOP, "pump_trip": Action.TRIP}


class LookAhead:
    """Tell it of each engine step, and pass its `findings` to the next. All of it is called on the event loop."""

    def __init__(self, host: Host) -> None:
        self.standing = Standing(host)
        self.record = PredictionRecord(host)
        self.what_if = WhatIf(host)
        self._host = host
        self._warnings = Warnings()
        self._line_up_changed, self._happened = asyncio.Event(), asyncio.Event()
        self._unseen: list[LineEvent] = []
        self._remedy: Remedy | None = None
        self._watch_until = -math.inf

    def verdicts(self) -> list[PumpVerdict]:
        """Once the loops have been seen to act otherwise than described, each says so, and none is safe."""
        if not (doubt := loops_sentence(self.record.loop_errors, self._host.site.display)):
            return self.standing.verdicts()
        return [each.doubted(doubt) for each in self.standing.verdicts()]

    def findings(self) -> list[Finding]:
        """What has changed since the last call."""
        return self._warnings.take()

    def observe(self, step: Step, now: float) -> None:
        # A check that goes unknown may mean that the state is lost, and no verdict should wait a period to say so.
        doubt = any(each.status is Status.UNKNOWN for each in step.findings)
        if doubt and self.standing.time is not None and self._host.snapshot() is None:
            self.standing.withdraw(NO_STATE)
            self._line_up_changed.set()
        self._warnings.hand_over(step.findings)
        if step.events:
            self.record.cut_short(now)
        if pumps := [each for each in step.events if each.kind in _ACTIONS]:
            self.standing.withdraw("The pumps running have just changed, and it is being worked out again.")
            self._unseen += pumps
            self._watch_until = now + horizon(self._host.site)
            self._line_up_changed.set()
            self._happened.set()

    async def run(self) -> NoReturn:
        await self.record.resume()
        self._warnings.resume((each.kind, each.subject) for each in self._host.monitor.alarms.alarms() if each.active)
        if self._warnings.raised:
            self._watch_until = self._host.clock.now() + horizon(self._host.site)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._repeat(self._follow_waves, self._happened), name="waves under way")
            await self._repeat(self._refresh_verdicts, self._line_up_changed)
        raise AssertionError

    async def _repeat(self, job: Callable[[], Awaitable[bool]], wake: asyncio.Event) -> NoReturn:
        """Run `job` each period and when woken; sooner if it says that it had no state to work from."""
        loop = asyncio.get_running_loop()
        while True:
            wake.clear()
            began = loop.time()
            period = self._host.site.lookahead.every if await job() else RETRY
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout_at(max(began + period, loop.time() + RETRY)):
                    await wake.wait()

    async def _refresh_verdicts(self) -> bool:
        await self.record.complete_due()
        if not self._host.site.line.pumps:
            return True
        state = self._host.snapshot()
        await self.standing.refresh(state)
        return state is not None

    async def _follow_waves(self) -> bool:
        site, now = self._host.site, self._host.clock.now()
        if now > self._watch_until:
            self._unseen, self._remedy = [], None
            self._warnings.clear()
            return True
        if (state := self._host.snapshot()) is None:
            self._warnings.unknown()
            return False
        # A trip may be told as a stop first, so the last word on each pump counts.
        duration, fresh = horizon(site), list({each.subject: each for each in self._unseen}.values())
        self._unseen = []
        state = await asyncio.to_thread(_under_way, state, fresh, duration)
        if fresh:
            prediction = await asyncio.to_thread(_predict, state, duration)
            found, self._remedy = prediction.assessment, None
            self.record.add(now, fresh, prediction)
            self._warnings.begin(fresh, found)
        else:
            found = await asyncio.to_thread(assess, state, (), duration)
        self._warnings.update(site, found, self._remedy)
        if self._warnings.raised and (fresh or self._remedy) and not self._unseen:
            lost = [each.subject for each in self._warnings.causes if each.kind != "pump_start"]
            self._remedy = await asyncio.to_thread(find_remedy, state, None, duration, self._remedy, lost)
            self._warnings.update(site, found, self._remedy)
        return True


def _under_way(state: Simulation, happened: list[LineEvent], duration: float) -> Simulation:
    """The state with these events begun, in case the tracker has not caught up with them."""
    state = affordable(state, duration, WAVE_WORK)
    for event in happened:
        state.apply(Event(_ACTIONS[event.kind], event.subject))
    return state


def _predict(state: Simulation, duration: float) -> Prediction:
    return predict(state, (), duration, budget=STORED)
