"""The demo's panel. These routes act on the simulated plant, and exist only in `pipetwin demo`."""

from datetime import UTC, datetime
from itertools import islice
from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from simulators.field import Cue
from twin.rehearsal.panel import Panel
from twin.web.guard import Operator

_STEPS_SHOWN = 5


class ScenarioStep(BaseModel):
    time: datetime
    text: str


class ScenarioState(BaseModel):
    name: str
    playing: bool
    recent: list[ScenarioStep] = Field(description="Oldest first")
    coming: list[ScenarioStep]


class SimulatedPump(BaseModel):
    name: str
    running: bool


class SimulatedFault(BaseModel):
    name: str
    label: str
    group: Literal["process", "instrument", "link"]
    active: bool


class DemoState(BaseModel):
    speed: float
    scenario: ScenarioState
    pumps: list[SimulatedPump]
    faults: list[SimulatedFault]


class DemoAction(BaseModel):
    model_config = ConfigDict(extra="forbid")

    action: Literal["start", "stop", "trip", "inject", "clear", "pause", "resume"]
    subject: str = Field(default="", max_length=200, description="A pump, or the name of a fault")


def demo_router(panel: Panel) -> APIRouter:
    router = APIRouter(prefix="/api/v1/demo", tags=["demo"])

    @router.get("")
    async def demo() -> DemoState:
        """The simulated plant's scenario, pumps and faults."""
        return _state(panel)

    @router.post("")
    async def act(request: DemoAction, caller: Operator) -> DemoState:
        """Act on the simulated plant. All but `resume` pause the scenario."""
        match request.action:
            case "inject":
                panel.inject(request.subject)
            case "clear":
                panel.clear(request.subject)
            case "pause":
                panel.simulator.field.pause()
            case "resume":
                panel.resume()
            case action:
                panel.command(action, request.subject)
        await panel.simulator.field.stepped()
        return _state(panel)

    return router


def _state(panel: Panel) -> DemoState:
    field, scenario = panel.simulator.field, panel.simulator.scenario
    recent, coming = list(field.recent)[-_STEPS_SHOWN:], list(islice(field.coming, _STEPS_SHOWN))
    return DemoState(
        speed=panel.simulator.clock.speed,
        scenario=ScenarioState(name=scenario.name, playing=field.playing, recent=_steps(recent), coming=_steps(coming)),
        pumps=[SimulatedPump(name=name, running=panel.is_running(name)) for name in panel.simulator.site.line.pumps],
        faults=[
            SimulatedFault(name=name, label=fault.label, group=fault.group, active=panel.is_active(name))
            for name, fault in panel.faults.items()
        ],
    )


def _steps(cues: list[Cue]) -> list[ScenarioStep]:
    return [ScenarioStep(time=datetime.fromtimestamp(round(cue.time, 3), UTC), text=cue.text) for cue in cues]
