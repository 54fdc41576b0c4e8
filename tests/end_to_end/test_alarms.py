"""From a simulated PLC's socket to an alarm, through the whole daemon on a fast clock."""

import tomllib

import pytest
import tomli_w

from connectors.errors import InputError
from tests.end_to_end.listening import EVERY_PROTOCOL
from twin.alarms import AlarmEvent
from twin.cli.demo_run import demo_site
from twin.rehearsal.rehearsal import Rehearsal, rehearse
from twin.rehearsal.simulator import simulate
from twin.service import Service
from twin.site import load_site
from twin.storage import Topic

SPEED = 30
PATIENCE = "30 min"  # of the plant's: a minute of the wall's
GAUGES = ["A.suction_pressure", "A.discharge_pressure", *(f"K{km}.pressure" for km in (5, 10, 15, 20, 25))]
UNITS = {"A.flow": "m3/h", "A.P1.running": "", "outlet.pressure": "barg"} | dict.fromkeys(GAUGES, "barg")
SOURCES = {
    "opcua": {"url": "opc.tcp://192.0.2.1", "scan": "50 ms"},
    "modbus-tcp": {"host": "192.0.2.1", "scan": "50 ms"},
    "modbus-rtu": {"port": "/dev/no-such-port", "scan": "50 ms"},
    "mqtt": {"host": "192.0.2.1"},
    "sparkplug": {"host": "192.0.2.1"},
}


def site_on(protocol, folder):
    def address(number, signal):
        return {
            "opcua": {"address": f"nsu=urn:a;s={signal}"},
            "mqtt": {"address": f"line/{signal}"},
            "sparkplug": {"address": "line/a", "metric": signal},
        }.get(protocol, {"address": f"holding:{2 * number}", "type": "float32"})

    site = tomllib.loads(EVERY_PROTOCOL.read_text())
    site["sources"] = {"plc": {"protocol": protocol, **SOURCES[protocol]}}
    site["tags"] = [{"signal": name, "unit": UNITS[name], **address(number, name)} for number, name in enumerate(UNITS)]
    (folder / "site.toml").write_text(tomli_w.dumps(site))
    return folder / "site.toml"


def active(twin):
    return {(alarm.kind, alarm.subject) for alarm in twin.alarms() if alarm.active}


@pytest.mark.parametrize("protocol", SOURCES)
async def test_falling_suction_a_partly_shut_valve_and_a_stopped_plc_each_raise_their_alarm(protocol, tmp_path):
    async with rehearse(site_on(protocol, tmp_path), tmp_path, speed=SPEED) as twin:
        assert active(twin) == set()

        twin.do("pressure", pressure="0.9 barg", over="20 s")
        await twin.alarm("npsh_margin", "A.P1", PATIENCE)
        twin.do("pressure", pressure="4 barg", over="20 s")
        await twin.until(lambda: ("npsh_margin", "A.P1") not in active(twin), PATIENCE)

        twin.do("restriction", at="17 km", drop="3 bar", over="10 s")
        alarm = await twin.alarm("profile_deviation", within=PATIENCE)
        assert alarm.subject == "K15-K20"
        assert 15e3 <= alarm.at <= 20e3

        twin.do("power-off", source="plc")
        await twin.alarm("communication_lost", "plc", PATIENCE)
        assert {twin.reading(name).quality for name in UNITS} == {"stale"}
        twin.do("restore", source="plc")
        await twin.until(lambda: all(twin.reading(name).quality == "good" for name in UNITS), PATIENCE)
        await twin.until(lambda: ("communication_lost", "plc") not in active(twin), PATIENCE)


async def test_a_dead_plc_gives_exactly_one_alarm(tmp_path):
    async with rehearse(demo_site(tmp_path), tmp_path, speed=100) as twin:
        twin.do("power-off", source="ops3")
        await twin.alarm("communication_lost", "ops3", "100 min")
        await twin.wait("10 min")
        assert [alarm.id for alarm in twin.alarms()] == ["communication_lost-ops3"]


async def test_the_worst_power_loss_gives_at_most_five_alarms_in_ten_minutes_with_its_predictions(tmp_path):
    """With a pump on at every station, losing the first starves the other three."""
    site = tomllib.loads(demo_site(tmp_path).path.read_text())  # which has no alarm standing beforehand
    for station in site["stations"]:
        station["pumps"][0]["running"] = True
    (tmp_path / "site.toml").write_text(tomli_w.dumps(site))
    async with (
        simulate(load_site(tmp_path / "site.toml"), tmp_path / "copy.toml", speed=SPEED) as simulator,
        Service(simulator.site, tmp_path / "data", simulator.clock) as service,
    ):
        twin = Rehearsal(simulator, service)
        await twin.until(lambda: all(each.verdict != "unknown" for each in service.lookahead.verdicts()), PATIENCE)
        began = simulator.clock.now()
        twin.do("trip OPS1")
        await twin.wait("10 min")
        await service.journal.flush()
        records = await service.journal.between(Topic.ALARM, began, began + 600)
    events = [AlarmEvent.from_json(record.body) for record in records]
    annunciated = [event.alarm.id for event in events if event.annunciated]
    assert {"pump_trip-OPS1.P1", "npsh_margin-OPS2.P1"} <= set(annunciated)
    assert len(annunciated) <= 5, annunciated


async def test_a_rehearsal_says_what_is_wrong_with_an_event_and_what_stood_instead_of_an_alarm(tmp_path):
    async with rehearse(site_on("modbus-tcp", tmp_path), tmp_path, speed=SPEED) as twin:
        with pytest.raises(InputError, match="flow: this is missing"):
            twin.do("leak", at="3 km")
        with pytest.raises(InputError, match=r"at: .* is not a unit of distance"):
            twin.do("leak", at="3 kg", flow="1 m3/h")
        with pytest.raises(InputError, match=r'Did you mean "K5\.pressure"'):
            twin.reading("K5.presure")
        with pytest.raises(AssertionError, match=r"within 2 s. Alarms: none"):
            await twin.alarm("leak", within="2 s")
