import asyncio
import math
from dataclasses import replace

import pytest

from connectors.sample import Quality, Sample
from models.equipment import PressureControl
from models.transient import Simulation
from tests.support import eventually
from tests.twin.lookahead.desk import GAUGES, STATES, open_desk
from tests.twin.web.served import Served

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
STARVED = ("predicted_npsh_margin", "OPS3.P1")


@pytest.fixture
def served(tmp_path):
    served = Served(tmp_path)
    served.wall.monotonic = iter(range(10**9)).__next__  # polling must not run into the limit on requests
    return served


def all_unknown(pumps):
    return {each["verdict"] for each in pumps.values()} == {"unknown"}


async def test_every_pump_has_a_verdict_and_an_unsafe_one_a_remedy_that_works(served):
    async with open_desk(served) as desk:
        assert all_unknown((await desk.get("lookahead"))["pumps"])
        await desk.run(10)
        pumps = await desk.verdicts(lambda pumps: pumps["OPS1.P1"]["remedy"])
        assert [name for name, each in pumps.items() if each["action"] == "trip"] == ["OPS1.P1", "OPS3.P1"]
        assert (pumps["OPS2.P1"]["event"], pumps["OPS2.P1"]["verdict"]) == ("start OPS2.P1", "safe")
        lost = pumps["OPS1.P1"]
        assert (lost["verdict"], lost["deciding"]["subject"]) == ("unsafe", "OPS3.P1")
        assert lost["remedy"]["summary"].startswith("Start OPS1.P2")
        reply = await desk.client.post("/api/v1/predict", json={"events": lost["remedy"]["events"]})
        assert reply.json()["verdict"] == lost["remedy"]["verdict"]


async def test_verdicts_are_unknown_while_the_state_is_lost_or_they_are_old(served):
    async with open_desk(served) as desk:
        await desk.run(10)
        await desk.verdicts()
        desk.clock.advance(12)
        assert {each.summary for each in desk.service.lookahead.verdicts()} == {
            "Unknown. The last look-ahead is too old."
        }
        await desk.run(4)
        await desk.verdicts()

        desk.clock.advance(1)
        desk.feed([Sample(name, desk.clock.now(), math.nan, Quality.STALE) for name in GAUGES + STATES])
        assert all("does not know" in each.summary for each in desk.service.lookahead.verdicts())
        assert (await desk.client.post("/api/v1/predict", json={"events": ["start OPS2.P1"]})).status_code == 503
        await desk.run(10)
        await desk.verdicts()


async def test_a_real_trip_is_warned_of_before_its_wave_arrives(served):
    async with open_desk(served) as desk:
        await desk.run(10)
        await desk.verdicts()
        await desk.run(2, "trip OPS1.P1")
        assert {each.verdict for each in desk.service.lookahead.verdicts()} == {"unknown"}
        await eventually(lambda: STARVED in desk.active() and "helps to" in desk.active()[STARVED].message)
        assert ("npsh_margin", "OPS3.P1") not in desk.active()
        message = desk.active()[STARVED].message
        assert "OPS3 P1 is about to run short of NPSH" in message
        assert "OPS1 P1 tripped, and the wave is on its way" in message
        assert (await desk.verdicts())["OPS1.P1"]["action"] == "start"

        await desk.run(370)  # the limit is passed after 350 s, and an alarm takes 10 s to clear
        assert ("npsh_margin", "OPS3.P1") in desk.active()
        assert STARVED not in desk.active()


async def test_a_warning_that_a_restart_brings_back_is_checked_again(served):
    async with open_desk(served) as desk:
        await desk.run(10)
        await desk.run(2, "trip OPS1.P1")
        await eventually(lambda: STARVED in desk.active())

    async with open_desk(served) as desk:  # its plant has OPS1.P1 running again
        assert STARVED in desk.active()

        async def withdrawn():
            await desk.run(1, every=1.0)
            return STARVED not in desk.active()

        await eventually(withdrawn)


async def test_acting_in_time_withdraws_the_warning(served):
    async with open_desk(served) as desk:
        await desk.run(10)
        await desk.run(2, "trip OPS1.P1")
        await eventually(lambda: STARVED in desk.active())
        await desk.run(10, "start OPS1.P2")

        async def withdrawn():
            await desk.run(0.2, every=0.2)
            return not [kind for kind, _ in desk.active() if kind.startswith("predicted")]

        await eventually(withdrawn)


async def test_a_safe_start_raises_nothing_and_is_stored_against_what_was_measured(served):
    async def listed(complete):
        predictions = (await desk.get("predictions"))["predictions"]
        return predictions and predictions[0]["complete"] == complete and predictions

    async with open_desk(served) as desk:
        await desk.run(10)
        await desk.run(2, "start OPS2.P1")
        (stored,) = await eventually(lambda: listed(False))
        assert (stored["events"], stored["verdict"]) == ([{"kind": "pump_start", "subject": "OPS2.P1"}], "safe")
        await desk.run(400)
        await desk.service.journal.flush()
        so_far = (await desk.get(f"predictions/{stored['id']}"))["traces"]["measured"]["OPS2.suction_pressure"]
        assert (so_far[0], so_far[-1]) == (pytest.approx(17e5, abs=1.5e5), None)
        assert not [kind for kind, _ in desk.active() if kind.startswith("predicted")]

    served.clock.advance(600)
    async with open_desk(served) as desk:  # the restart completes it from the journal
        (stored,) = await eventually(lambda: listed(True))
        assert stored["errors"].keys() == set(GAUGES)
        assert set(desk.service.lookahead.record.loop_errors.values()) == {0}
        assert max(each["rms"] for each in stored["errors"].values()) < 0.3e5  # the start is seen 2 s late
        assert (await desk.client.get("/api/v1/predictions/12")).status_code == 404


async def test_the_verdicts_say_when_the_loops_act_otherwise_than_described(served):
    async with open_desk(served) as desk:
        line, loop = desk.plant.line, PressureControl(min_suction=15e5, by="speed", min_speed=0.3)
        stations = tuple(replace(each, control=loop) if each.name == "OPS2" else each for each in line.stations)
        desk.plant = Simulation(replace(line, stations=stations))
        await desk.run(10)
        assert (await desk.verdicts())["OPS2.P1"]["verdict"] == "safe"
        await desk.run(2, "start OPS2.P1")
        await eventually(lambda: desk.service.lookahead.record._open)
        await desk.run(150)
        await desk.service.journal.flush()
        desk.service.lookahead.record._looked = -math.inf
        pumps = await desk.verdicts(lambda pumps: "otherwise than described" in pumps["OPS2.P1"]["summary"])
        assert "pressure at OPS2" in pumps["OPS2.P1"]["summary"]
        assert "safe" not in {each["verdict"] for each in pumps.values()}


async def test_a_what_if_starts_from_the_live_state(served):
    async with open_desk(served) as desk:
        await desk.run(300, "start OPS2.P1")
        question = {"events": ["trip OPS2.P1 after 10s"], "duration": "2 min", "every": 2}
        result = (await desk.client.post("/api/v1/predict", json=question)).json()
        await desk.run(120, "trip OPS2.P1 after 10s")
        truth = desk.plant.read()[desk.plant.index["CP4.pressure"]]
        assert result["time"] == list(range(0, 121, 2))
        assert result["signals"]["CP4.pressure"][-1] == pytest.approx(truth, abs=0.1e5)
        assert result["arrivals"]["CP4.pressure"] == pytest.approx(10 + 16.6, abs=0.5)


async def test_what_ifs_have_limits(served):
    refused = {
        "already running": {"events": ["start OPS1.P1"]},
        "no OPS9.P1": {"event": "start OPS9.P1"},
        "at most 20": {"events": ["start OPS2.P1"] * 21},
        "21600": {"events": [], "duration": "7 h"},
        "no unit": {"events": [], "duration": "60"},
        "valid number": {"events": [], "duration": True},
        "node-steps": {"events": [], "duration": "6 h", "step": 0.01},
        "Space the output": {"events": [], "duration": "1 h", "every": 0.2},
        "Extra inputs": {"events": [], "horizon": 60},
    }
    async with open_desk(served) as desk:
        await desk.run(10)
        for cause, question in refused.items():
            reply = await desk.client.post("/api/v1/predict", json=question)
            assert (reply.status_code, cause in reply.json()["detail"]) == (422, True), reply.text
        asked = (desk.client.post("/api/v1/predict", json={"events": [], "every": 60}) for _ in range(8))
        assert {reply.status_code for reply in await asyncio.gather(*asked)} == {200, 429}
