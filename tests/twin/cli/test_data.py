import json
import math
import time

import pytest

from tests.support import DN700, ManualClock
from tests.twin.storage.filling import forward_all, noisy, store, store_sealed
from tests.twin.storage.fixtures import database, open_journal, server
from tests.twin.storage.servers import query
from twin.access.accounts import Accounts
from twin.access.roles import Role
from twin.cli.main import run
from twin.storage import Topic
from twin.storage.history import read_trend

__all__ = ["database", "open_journal", "server"]

DAY = 86400


@pytest.fixture
def clock():
    return ManualClock(time.time() - 10 * DAY)


@pytest.fixture
def data(tmp_path, capsys):
    def command(*arguments):
        capsys.readouterr()
        where = [] if arguments[0] == "retire" else ["--data-dir", tmp_path / "data"]
        return run(["data", *map(str, [*arguments, *where])]), "".join(capsys.readouterr())

    return command


async def values(journal, signal):
    return (await read_trend(journal, None, signal, 0, math.inf, 10_000)).value.tolist()


async def test_a_backup_of_a_running_daemon_is_private_and_serves_as_its_data(open_journal, clock, tmp_path, data):
    await store(open_journal(), samples := noisy("a", clock.now(), 50))
    token = Accounts(tmp_path / "data").create_token("prometheus", Role.VIEWER)
    assert data("backup", copy := tmp_path / "copy")[0] == 0
    assert [path.stat().st_mode & 0o077 for path in (copy, *copy.iterdir())] == [0, 0, 0]
    assert data("backup", copy) == (2, f"{copy} holds a journal.sqlite already. Give a new folder for each backup.\n")
    assert await values(open_journal("copy"), "a") == [each.value for each in samples]
    assert Accounts(copy).with_token(token).name == "prometheus"


async def test_check_finds_damage_and_repair_mends_it(open_journal, clock, data):
    journal = open_journal()
    for _ in range(30):
        await store(journal, noisy("a", clock.now(), 50))
        clock.advance(50 / 10 + 1e-3)
    assert data("check") == (0, "journal.sqlite is sound.\n")
    assert "already in use" in data("repair", DN700)[1]
    journal.close()
    journal.path.write_bytes(journal.path.read_bytes()[:-4096] + bytes(4096))
    status, said = data("check", "--json")
    assert (status, json.loads(said)["sound"]) == (1, False)
    status, said = data("repair", DN700)
    lost = 1500 - len(await values(open_journal(), "a"))
    assert 0 < lost <= 150
    assert (status, f"{lost} samples and 0 records are lost" in said, data("check")[0]) == (0, True, 0)


async def test_a_station_is_renamed_with_its_history_in_both_stores(open_journal, clock, database, data):
    journal, old, flow = open_journal(), noisy("OPS9.flow", clock.now(), 20), noisy("OPS2.flow", clock.now() + 20, 10)
    await store_sealed(journal, clock, [*old[:10], *flow[:5], *noisy("OPS9.P1.head", clock.now(), 3)])
    await store(journal, [*old[10:], *flow[5:], *noisy("OPS90.flow", clock.now(), 1)])
    forward_all(journal, database)
    journal.close()
    assert "would be misread" in data("rename", DN700, "OPS9.flow", "OPS2.pressure")[1]
    assert data("rename", DN700, "OPS9", "OPS2", "--database", database)[0] == 0
    assert data("rename", DN700, "OPS9", "OPS2") == (2, 'OLD: there is no history of "OPS9".\n')
    assert data("check")[0] == 0
    assert await values(open_journal(), "OPS2.flow") == [each.value for each in old + flow]
    counts = query(database, "SELECT signal, count(*) FROM samples GROUP BY 1 ORDER BY 1")
    assert counts == [("OPS2.P1.head", 3), ("OPS2.flow", 30), ("OPS90.flow", 1)]


async def test_a_retired_line_holds_back_no_expiry_and_keeps_its_records(open_journal, clock, database, data):
    gone = open_journal("gone", "gone", database_keep="1000 d")
    gone.append(Topic.ACTION, clock.now(), "x", {"who": "night-desk"})
    await store(gone, noisy("a", clock.now(), 5))
    forward_all(gone, database)
    clock.advance(9 * DAY)
    forward_all(kept := open_journal(database_keep="2 d"), database)
    counts = "SELECT (SELECT count(*) FROM samples), (SELECT count(*) FROM operator_actions)"
    assert query(database, counts) == [(5, 1)]
    assert 'Did you mean "gone"?' in data("retire", "gome", "--database", database)[1]
    assert data("retire", "gone", "--database", database)[0] == 0
    forward_all(kept, database)
    assert query(database, counts) == [(0, 1)]
