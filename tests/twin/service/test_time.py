"""A wall clock that jumps, while the daemon runs or between two runs."""

import math

import pytest

from connectors import lifetime
from connectors.clock import RIDDEN_OUT, Clock, SteadyClock
from tests.support import ManualClock, eventually
from tests.twin.service.plc import LEVEL_ALARM, Plc
from tests.twin.storage.filling import forward_all, noisy, store_sealed
from tests.twin.storage.servers import query
from twin.access.accounts import Accounts
from twin.access.roles import Role
from twin.access.sessions import Sessions
from twin.alarms import State
from twin.service import Service
from twin.service import service as service_module
from twin.site import load_site
from twin.storage import Topic
from twin.storage.history import read_trend

HOUR, DAY = 3600, 86400


class Machine(ManualClock):
    """Its wall clock can be set, and it can be rebooted."""

    def __init__(self, monkeypatch, now=1_700_000_000.0):
        super().__init__(now)
        self.error, self._booted = 0.0, now - 100
        monkeypatch.setattr(lifetime, "_boot", lambda: str(self._booted))

    def now(self):
        return self.time + self.error

    def monotonic(self):
        return self.time - self._booted

    def reboot(self):
        self._booted = self.time
        self.advance(30)


class Wall(Clock):
    error = 0.0

    def now(self):
        return super().now() + self.error


@pytest.fixture
def clock(monkeypatch):
    return Machine(monkeypatch)


@pytest.mark.parametrize("step", [HOUR, -HOUR])
def test_a_step_is_ridden_out_and_followed_only_if_it_lasts(clock, step):
    steady = SteadyClock(clock)
    for clock.error, seconds in (step, RIDDEN_OUT - 1), (0, 5), (step, RIDDEN_OUT):
        for _ in range(int(seconds)):
            assert (steady.review(), steady.now(), steady.doubted) == (0, clock.time, clock.error)
            clock.advance(1)
    assert (steady.review(), steady.now(), steady.doubted) == (step, clock.time + step, 0)


@pytest.mark.parametrize("how", ["while running", "between runs", "at a boot"])
@pytest.mark.parametrize("error", [40 * DAY, -40 * DAY])
async def test_the_journal_keeps_what_is_not_really_old(open_journal, clock, how, error):
    journal = open_journal(journal_keep="2 d")
    await store_sealed(journal, clock, noisy("a", clock.now(), 5))
    for wrong_by in error, 0:
        if how != "while running":
            journal.close()
        if how == "at a boot":
            clock.reboot()
        clock.error = wrong_by
        journal = journal if how == "while running" else open_journal(journal_keep="2 d")
        await store_sealed(journal, clock, noisy("a", clock.now(), 5))

    async def held_after(seconds):
        clock.advance(seconds)
        for _ in range(3):
            journal.tidy()
        return len((await read_trend(journal, None, "a", 0, math.inf, 100)).time)

    assert await held_after(1.9 * DAY) == 15
    assert await held_after(0.2 * DAY) == (5 if error > 0 else 0)  # what is stamped in the future waits for it


async def test_the_database_keeps_what_is_not_really_old_though_both_clocks_say_so(open_journal, clock, database):
    journal = open_journal(database_keep="30 d")
    await store_sealed(journal, clock, noisy("a", clock.now(), 5))
    clock.error = Clock().now() - clock.now()
    forward_all(journal, database)
    assert query(database, "SELECT count(*) FROM samples") == [(5,)]
    clock.advance(32 * DAY)
    forward_all(journal, database)
    assert query(database, "SELECT count(*) FROM samples") == [(0,)]


@pytest.mark.parametrize("error", [40 * DAY, -40 * DAY])
def test_a_sign_in_lasts_as_long_as_it_should(tmp_path, clock, error):
    accounts = Accounts(tmp_path)
    account = accounts.with_token(accounts.create_token("wall-screen", Role.VIEWER))
    sessions = Sessions(accounts, HOUR, clock)
    used, idle = sessions.open(account), sessions.open(account)
    clock.error = error
    clock.advance(0.6 * HOUR)
    assert sessions.account(used) == account
    clock.reboot()
    clock.error = 2 * error
    sessions = Sessions(accounts, HOUR, clock)
    clock.advance(0.6 * HOUR)
    assert (sessions.account(used), sessions.account(idle)) == (account, None)


@pytest.mark.parametrize("step", [40 * DAY, -HOUR])
async def test_a_step_is_alarmed_and_recorded_and_changes_no_shelving(tmp_path, monkeypatch, step):
    monkeypatch.setattr(service_module, "WATCH_EVERY", 0.05)
    wall = Wall()
    with Plc() as plc:
        plc.level, site = 80, load_site(plc.write_site(tmp_path, small=True))

        async def read_on():
            """The time of the last sample stored, once there are new ones."""
            reads = len(plc.served)
            await eventually(lambda: len(plc.served) > reads + 3)
            await service.journal.flush()
            trend = await service.history("aux.count0", 0, math.inf, 10_000)
            return trend.time[trend.value == max(trend.value[trend.value >= 0])][0]

        def shelf_left():
            alarm = service.monitor.alarms.alarm(LEVEL_ALARM)
            return alarm.state is State.SHELVED and alarm.shelved_until - service.clock.now()

        async with Service(site, tmp_path / "data", wall) as service:
            await eventually(service.monitor.alarms.alarms)
            await service.actions.take("shelve", LEVEL_ALARM, "night-desk", duration=1800, comment="test")
            wall.error = step
            alarm = await eventually(lambda: [each for each in service.monitor.alarms.alarms() if each.standing])
            assert [each.id for each in alarm] == ["service_fault-clock"]
            assert await read_on() == pytest.approx(Clock().now(), abs=60)
            monkeypatch.setattr("connectors.clock.RIDDEN_OUT", 0.0)
            await eventually(lambda: abs(service.clock.now() - wall.now()) < 1)
            assert await read_on() == pytest.approx(wall.now(), abs=60)
            assert shelf_left() == pytest.approx(1800, abs=120)
            assert not service.health().crashes
        wall.error = 0.0
        async with Service(site, tmp_path / "data", wall) as service:
            await read_on()
            assert shelf_left() == pytest.approx(1800, abs=120)
            recorded = sorted(await service.journal.between(Topic.ACTION, 0, math.inf))
    assert [(each.body["action"], round(each.body["step"])) for each in recorded] == [
        ("clock_stepped", step),
        ("clock_step_followed", step),
        ("clock_stepped_while_stopped", -step),
    ]
