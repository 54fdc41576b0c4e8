"""Kills the daemon and stops its database at random, then compares the database with what was seen from outside."""

import contextlib
import random
import threading
import time
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field

import httpx

from tests.support import wait_for
from tests.twin.service.daemon import Daemon
from tests.twin.service.plc import COUNTERS, LEVEL_ALARM, Plc
from tests.twin.storage.servers import query
from twin.storage import Topic
from twin.storage.reader import reading

GRACE = 1.0  # s before a kill, in which a sample may be lost


@dataclass
class Outcome:
    """`due` counts what must be in the database exactly once, and `wrong` lists what is not."""

    outages: int = 0
    oldest_lost: float = 0.0  # s before its kill
    due: Counter = field(default_factory=Counter)
    wrong: list = field(default_factory=list)

    def expect_once(self, kind, wanted, found):
        found = Counter(found)
        self.due[kind] += len(wanted)
        self.wrong += [(kind, each, found[each]) for each in wanted if found[each] != 1]
        self.wrong += [(kind, each, count) for each, count in found.items() if count > 1]


class Desk:
    """Makes the level's alarm come and go, acts on it, and notes what the daemon showed and confirmed."""

    def __init__(self, daemon, plc, chance):
        self.shown, self.confirmed = set(), []
        self._daemon, self._plc, self._chance = daemon, plc, chance
        self._asked = 0

    def work(self):
        time.sleep(0.02)
        if self._chance.random() < 0.2:
            self._plc.level = 100 - self._plc.level
        with contextlib.suppress(httpx.TransportError):
            if alarm := self._daemon.alarms().get(LEVEL_ALARM):
                self.shown |= {
                    (change, alarm[f"{change}_at"]) for change in ("raised", "cleared") if alarm[f"{change}_at"]
                }
                self._act(alarm["state"])

    def _act(self, state):
        action = "unshelve" if state == "shelved" else "shelve" if state == "acknowledged" else "acknowledge"
        self._asked += 1
        words = f"action {self._asked}"
        body = {"reason": words, "duration": 3600} if action == "shelve" else {"comment": words}
        if self._daemon.http.post(f"/api/v1/alarms/{LEVEL_ALARM}/{action}", json=body).is_success:
            self.confirmed.append(words)


@contextlib.contextmanager
def meanwhile(job):
    done = threading.Event()

    def repeat():
        while not done.is_set():
            job(done)

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def campaign(folder, server, database, kills, seed):
    chance, outcome, killed = random.Random(seed), Outcome(), []

    def outage(done):
        if not done.wait(chance.uniform(1, 4)):
            server.stop(abruptly=chance.random() < 0.5)
            done.wait(chance.uniform(0.2, 3))
            server.start()
            outcome.outages += 1

    # So small a journal is sealed every few seconds, and kills fall there too.
    with (
        Plc() as plc,
        Daemon(plc.write_site(folder, '[storage]\njournal_limit = "2 MB"', "10 ms"), "--database", database) as daemon,
    ):
        desk = Desk(daemon, plc, random.Random(seed))
        with meanwhile(outage):
            for _ in range(kills):
                daemon.start()
                with meanwhile(lambda done: desk.work()):
                    time.sleep(chance.uniform(0.5, 3.5))
                    killed.append(time.monotonic())
                    daemon.kill()
        served, began = list(plc.served), time.time()
        daemon.start()
        wait_for(lambda: daemon.metric("pipetwin_database_forwarded_samples_total") and _caught_up(database, began))
        assert daemon.metric("pipetwin_journal_dropped_total") == 0
        assert daemon.terminate() == 0
    _compare_samples(outcome, database, served, killed)
    _compare_events(outcome, database, desk, daemon.data_dir)
    return outcome


def _caught_up(database, began):
    """Ids start from the clock, and the position passes one of the last run only when nothing older is left."""
    return query(database, "SELECT least(batch, record) > %s FROM pipetwin_journals", began * 1e6) == [(True,)]


def _compare_samples(outcome, database, served, killed):
    found = query(
        database, "SELECT signal, value::int FROM samples WHERE signal = ANY(%s) AND quality = 'good'", COUNTERS
    )
    ages = [killed[min(bisect_left(killed, at), len(killed) - 1)] - at for at in served]
    # A read answered in the instant of a kill would otherwise count as long before the next one.
    ages = [0.0 if any(0 <= at - kill < 0.2 for kill in killed) else age for at, age in zip(served, ages, strict=True)]
    wanted = [(signal, read) for read, age in enumerate(ages) if age > GRACE for signal in COUNTERS]
    outcome.expect_once("samples", wanted, found)
    stored = {read for _, read in found}
    outcome.oldest_lost = max((age for read, age in enumerate(ages) if read not in stored), default=0.0)


def _compare_events(outcome, database, desk, data_dir):
    outcome.expect_once(
        "actions", desk.confirmed, [words for (words,) in query(database, "SELECT comment FROM operator_actions")]
    )
    changes = "SELECT change, detail ->> (change || '_at') FROM alarm_events WHERE alarm_id = %s AND change = ANY(%s)"
    outcome.expect_once("alarms shown", desk.shown, query(database, changes, LEVEL_ALARM, ["raised", "cleared"]))
    with reading(data_dir / "journal.sqlite") as journal:
        recorded = [(record.id,) for record in journal.records_after(Topic.ALARM, 0, 10**9)]
    outcome.expect_once("alarm events", recorded, query(database, "SELECT sequence FROM alarm_events"))
