import asyncio
import math
import shutil
from contextlib import AsyncExitStack, closing

import pytest

from connectors.clock import Clock
from tests.support import eventually
from tests.twin.service.pair_campaign import campaign
from tests.twin.service.pairs import Webhook
from tests.twin.service.plc import LEVEL_ALARM, Plc
from tests.twin.storage.servers import RelayedServer, query
from twin.access.accounts import Accounts
from twin.access.roles import Role as Access
from twin.alarms import State
from twin.service import Service
from twin.service.learning import Learning
from twin.service.pair import Role
from twin.site import load_site
from twin.storage import lease
from twin.storage.journal import Journal


class Room:
    """Daemons in this process, each with its own folder and its own link to the database."""

    def __init__(self, folder, database, plc, webhook):
        self.folder, self.database, self.plc, self.webhook = folder, database, plc, webhook
        self.links, self._tasks = {}, {}

    async def start(self, folder, node, more="", plc=None, sender=None):
        (self.folder / folder).mkdir(exist_ok=True)
        more += self.webhook.output(sender or folder)
        site = load_site((plc or self.plc).write_site(self.folder / folder, more, "100 ms", small=True))
        link = self.links[folder] = self.links.get(folder) or RelayedServer(self.database)
        service, entered = Service(site, self.folder / folder / "data", None, link.url, node), asyncio.Event()

        async def run():
            async with service:
                entered.set()
                await asyncio.Event().wait()

        self._tasks[folder] = asyncio.create_task(run())
        await eventually(entered.is_set)
        return service

    async def pair(self, plc=None):
        a = await self.start("a", "a")
        await eventually(lambda: a.pair.role is Role.ACTIVE)
        b = await self.start("b", "b", plc=plc)
        await eventually(lambda: a.pair.peer and b.pair.peer)
        return a, b

    async def stop(self, *folders):
        for folder in folders or list(self._tasks):
            self._tasks[folder].cancel()
            await asyncio.wait([self._tasks.pop(folder)])

    def changes(self):
        found = query(self.database, "SELECT change FROM alarm_events WHERE alarm_id = %s ORDER BY time", LEVEL_ALARM)
        return [change for (change,) in found]


@pytest.fixture
async def room(tmp_path, database, monkeypatch):
    monkeypatch.setattr(lease, "BEAT_EVERY", 0.3)
    async with AsyncExitStack() as stack:
        room = Room(tmp_path, database, stack.enter_context(Plc()), stack.enter_context(Webhook()))
        stack.callback(lambda: [link.close() for link in room.links.values()])
        stack.push_async_callback(room.stop)
        yield room


def alarm(service, id=LEVEL_ALARM):
    return next((each for each in service.monitor.alarms.alarms() if each.id == id), None)


def state(service, id=LEVEL_ALARM):
    return alarm(service, id) and alarm(service, id).state


async def acknowledge(service):
    seen = alarm(service).raised_at
    await service.actions.take("acknowledge", LEVEL_ALARM, "night-desk", comment="", raised_at=seen)


async def test_one_speaks_either_takes_actions_and_an_upgrade_hands_over_with_one_record(room):
    a, b = await room.pair()
    assert [(each.node, each.peer, each.role) for each in (a.health().pair, b.health().pair)] == [
        ("a", "b", "active"),
        ("b", "a", "standby"),
    ]
    assert b'pipetwin_pair_role{line="short",node="b",role="standby"} 1.0' in b.metrics()
    assert (a._field.may_request(), b._field.may_request()) == (True, False)
    room.plc.level = 80
    await eventually(lambda: state(a) and state(b))
    await acknowledge(b)
    await eventually(lambda: alarm(a).acknowledged_by == "night-desk")
    await eventually(lambda: len(b.pair.turns.peer_progress["webhook"].sent) == 2)
    await room.stop("a")
    await eventually(lambda: b.pair.role is Role.ACTIVE and state(b, "service_fault-pair"))
    await b.actions.take("shelve", LEVEL_ALARM, "day-desk", duration=600, comment="known")
    a = await room.start("a", "a")
    await eventually(lambda: state(a) is State.SHELVED and not alarm(b, "service_fault-pair").active)
    assert (a.pair.role, alarm(a).shelved_until) == (Role.STANDBY, alarm(b).shelved_until)
    room.plc.level = 0
    await eventually(lambda: "cleared" in room.changes())
    await room.stop("b")
    await eventually(lambda: a.pair.role is Role.ACTIVE and a.stores.journal.forwarded.record == a.journal.last_id)
    assert room.changes() == ["raised", "acknowledged", "shelved", "cleared"]
    assert room.webhook.senders(LEVEL_ALARM, "raised") == ["a"]


async def test_without_the_database_both_alarm_and_afterwards_they_agree(room):
    a, b = await room.pair()
    for link in room.links.values():
        link.stop()
    await eventually(lambda: a.pair.role is b.pair.role is Role.ALONE)
    room.plc.level = 80
    await eventually(lambda: sorted(room.webhook.senders(LEVEL_ALARM, "raised")) == ["a", "b"])
    await a.actions.take("remove_from_service", LEVEL_ALARM, "first", comment="earlier")
    await b.actions.take("shelve", LEVEL_ALARM, "second", duration=600, comment="later")
    for link in room.links.values():
        link.start()
    await eventually(lambda: state(a) is state(b) is State.SHELVED)
    await eventually(lambda: {"removed_from_service", "shelved"} <= set(room.changes()))
    assert room.changes().count("raised") == room.changes().count("shelved") == 1


async def test_a_link_that_goes_silent_while_a_node_is_connecting_is_given_up(room, monkeypatch):
    migrate, silenced = lease.migrate, []

    def silence_once(database):
        if not silenced:
            silenced.append(room.links["a"].silence())
            room.links["a"].start()
        return migrate(database)

    monkeypatch.setattr(lease, "migrate", silence_once)
    a = await room.start("a", "a")
    await eventually(lambda: a.pair.role is Role.ACTIVE and a.stores.forwarder.health().forwarded)


async def test_an_alarm_that_only_the_standby_finds_is_shown_and_sent_and_a_blind_node_gives_way(room):
    with Plc() as other:
        a, b = await room.pair(other)
        other.level = 80
        await eventually(lambda: room.webhook.senders(LEVEL_ALARM, "raised"))
        assert "Only node b finds this." in (await eventually(lambda: alarm(a))).detail
        other.level = 0
        await eventually(lambda: not alarm(a).active)
        room.plc.stop()
        await eventually(lambda: (a.pair.role, b.pair.role) == (Role.STANDBY, Role.ACTIVE))


async def test_accounts_a_calibration_and_a_new_kind_of_action_reach_both(room, monkeypatch):
    a, b = await room.pair()
    first, second = (Accounts(each.data_dir) for each in (a, b))
    token = first.create_token("Wall-Screen", Access.VIEWER)
    second.create_user("night-desk", Access.OPERATOR, "a long pass phrase")
    await eventually(lambda: second.with_token(token) and first.all("user"))
    assert first.with_password("night-desk", "a long pass phrase").role is Access.OPERATOR
    second.revoke("token", "wall-screen")
    await eventually(lambda: first.with_token(token) is None)

    notes = {a: [], b: []}
    for service, taken in notes.items():
        service.actions.define(
            "note", lambda action, taken=taken: taken.append(action.details["comment"]), lasting=True
        )
    await b.actions.take("note", "pig run", "night-desk", comment="Launched")
    await eventually(lambda: notes[a] == notes[b] == ["Launched"])
    await eventually(lambda: query(room.database, "SELECT who FROM operator_actions WHERE comment = 'Launched'"))

    await room.stop("b")
    with closing(Journal(b.data_dir, "short", b.site.storage, Clock())) as journal:
        Learning(journal).store(learnt := a.monitor.engine.learnt() | {"marker": 7}, (), Clock().now())
    handed, restart = [], a.monitor.restart
    monkeypatch.setattr(a.monitor, "restart", lambda learnt: handed.append(learnt) or restart(learnt))
    b = await room.start("b", "b")
    assert [each["marker"] for each in await eventually(lambda: handed)] == [learnt["marker"]]
    b.actions.define("note", lambda action: notes[a].append("again"), lasting=True)
    b.actions.restore()
    assert notes[a] == ["Launched", "again"]


@pytest.mark.parametrize(("first", "second"), [(None, None), (None, "b"), ("a", "a")])
async def test_a_second_daemon_is_noticed_and_harms_nothing(room, first, second):
    rightful = await room.start("first", first, sender="shared")
    await eventually(lambda: rightful.stores.forwarder.health().forwarded)
    if first:  # even with a copy of the data directory
        with rightful.journal._writer.editing():
            shutil.copytree(rightful.data_dir, room.folder / "second" / "data")
    stranger = await room.start("second", second, '[storage]\ndatabase_keep = "1 s"\n', sender="shared")

    def noticed(service):
        return any(each.subject == "second daemon" for each in service.monitor.alarms.alarms())

    await eventually(lambda: noticed(rightful) and noticed(stranger))
    room.plc.level = 80
    await eventually(lambda: state(stranger) and room.changes() and room.webhook.senders(LEVEL_ALARM, "raised"))
    await room.stop("second", "first")
    assert (room.changes(), room.webhook.senders(LEVEL_ALARM, "raised")) == (["raised"], ["shared"])
    assert stranger.stores.forwarder.health().forwarded == 0
    assert query(room.database, "SELECT keep_samples::text FROM pipetwin_lines") == [("90 days",)]


async def test_a_restored_daemon_shows_the_later_alarms_from_the_database_or_says_that_it_cannot(room):
    service = await room.start("a", None)
    with service.journal._writer.editing():
        shutil.copytree(service.data_dir, room.folder / "restored" / "data")
    room.plc.level = 80
    await eventually(lambda: service.stores.forwarder.health().connected and room.changes())
    await room.stop("a")
    room.plc.level = 0
    service = await room.start("restored", None)
    await eventually(lambda: service.stores.forwarder.health().connected)

    def level(records):
        return [each.body["change"] for each in records if each.subject == LEVEL_ALARM]

    assert await service.stores.alarm_record(0, math.inf, level) == (["raised"], None)
    room.links["restored"].stop()
    found, note = await service.stores.alarm_record(0, math.inf, level)
    assert found == []
    assert "Only what the local journal holds" in note


@pytest.mark.timeout(900)
def test_kills_pauses_cuts_and_outages_lose_nothing_and_double_nothing(tmp_path, server, database):
    outcome = campaign(tmp_path, server, database, faults=4, seed=3)
    assert outcome.wrong == []
    assert outcome.actions > 0
    assert outcome.samples > 0
    assert all(map(math.isfinite, outcome.announcements))
