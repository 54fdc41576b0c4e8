"""A person's question about the live line."""

import asyncio
from collections.abc import Sequence

from models.errors import ModelError
from models.transient import Budget, Event, Prediction, Simulation, predict
from models.transient.grid import crossing_time
from models.transient.prediction import affordable, default_duration
from twin.lookahead.host import NO_STATE, Host

BUDGET = Budget(work=1.5e9, values=1e6, usual_rows=1200)
MOST_WAITING = 4
MOST_REACHES = 100_000  # memory goes by these, however short the run


class NoState(Exception):
    """There is no live state to predict from."""


class Busy(Exception):
    """Too many questions are waiting."""


class WhatIf:
    """One runs at a time, so that questions cannot crowd out the standing verdicts or the engine."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._turn = asyncio.Lock()
        self._waiting = 0

    async def ask(
        self, events: Sequence[Event], duration: float | None, step: float | None, every: float | None
    ) -> tuple[float, Prediction]:
        """The time of the state that it starts from, and the prediction."""

        def run(state: Simulation) -> Prediction:
            if step and step < (least := crossing_time(state.line) / MOST_REACHES):
                raise ModelError(
                    f"a step of {step:g} s cuts the line into more than {MOST_REACHES:,} reaches. "
                    f"Lengthen the step to {1.05 * least:.2g} s or more."
                )
            length = duration or default_duration(state.line, events)
            return predict(
                state if step else affordable(state, length, BUDGET.work), events, length, step, every, BUDGET
            )

        if self._waiting >= MOST_WAITING:
            raise Busy(f"{MOST_WAITING} what-ifs are already waiting. Ask again in a few seconds.")
        self._waiting += 1
        try:
            async with self._turn:
                if (state := self._host.snapshot()) is None:
                    raise NoState(NO_STATE)
                return self._host.clock.now(), await asyncio.to_thread(run, state)
        finally:
            self._waiting -= 1
