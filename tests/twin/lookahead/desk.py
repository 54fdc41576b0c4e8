"""The real service and its routes, fed by a simulated plant whose time the test moves."""

import asyncio
from contextlib import asynccontextmanager

from connectors.sample import Sample
from models.transient import Simulation
from tests.support import eventually
from tests.twin.web.served import Served
from twin.access.roles import Role
from twin.events import parse_event
from twin.site import load_site

GAUGES = [f"OPS{n}.{side}_pressure" for n in range(1, 5) for side in ("suction", "discharge")] + ["outlet.pressure"]
STATES = [f"OPS{n}.P{unit}.{state}" for n in range(1, 5) for unit in (1, 2) for state in ("running", "tripped")]
SETTINGS = '[lookahead]\nevery = "1 s"\nhorizon = "15 min"\n' + "".join(
    f'[[tags]]\nsignal = "{name}"\naddress = "{name}"\nunit = "{"Pa" if name in GAUGES else ""}"\n'
    for name in GAUGES + STATES
)


class Desk:
    def __init__(self, served, client):
        self.service, self.clock, self.client = served.service, served.clock, client
        self.plant = Simulation(load_site(served.service.site.path).line)

    async def run(self, seconds, *events, every=2.0):
        """Let the plant do `events` and run on, with the engine keeping up."""
        for event in events:
            self.plant.apply(parse_event(event, self.plant.line))
        for _ in range(round(seconds / every)):
            self.plant.advance(every)
            self.clock.advance(every)
            values = dict(zip(self.plant.signals, self.plant.read().tolist(), strict=True))
            self.feed([Sample(name, self.clock.now(), values[name]) for name in GAUGES + STATES])
            await asyncio.sleep(0)

    def feed(self, samples):
        self.service._loop.take(samples)
        self.service._loop._step()

    async def get(self, path):
        reply = await self.client.get(f"/api/v1/{path}")
        assert reply.status_code == 200, reply.text
        return reply.json()

    async def verdicts(self, wanted=lambda pumps: all(each["verdict"] != "unknown" for each in pumps.values())):
        async def found():
            pumps = (await self.get("lookahead"))["pumps"]
            return wanted(pumps) and pumps

        return await eventually(found)

    def active(self):
        return {(each.kind, each.subject): each for each in self.service.monitor.alarms.alarms() if not each.cleared_at}


@asynccontextmanager
async def open_desk(served: Served):
    async with served.running(SETTINGS), served.client(Role.VIEWER) as client:
        yield Desk(served, client)
