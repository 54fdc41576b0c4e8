"""Kills, pauses and cuts on a pair, and outages of its database, judged by what was seen from outside."""

import contextlib
import random
import time
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import httpx

from tests.support import wait_for
from tests.twin.service.crashes import meanwhile
from tests.twin.service.pairs import Node, Webhook
from tests.twin.service.plc import LEVEL_ALARM, Plc
from tests.twin.storage.servers import query
from twin.json_text import epoch_seconds

FAULTS = ("kill", "pause", "outage", "cut")
SCAN = 0.1  # s


@dataclass
class Outcome:
    """Times are seconds. `wrong` lists what is lost or doubled, and whatever else must never be."""

    faults: Counter = field(default_factory=Counter)
    takeovers: list = field(default_factory=list)
    announcements: list = field(default_factory=list)  # from the level's rise to the webhook
    announced_twice: int = 0
    actions: int = 0
    samples: int = 0
    longest_gap: float = 0.0
    wrong: list = field(default_factory=list)


class Campaign:
    """One node is always left running. Half of the faults strike as the one before is mended, and a fifth overlap."""

    def __init__(self, nodes, plc, webhook, server, seed):
        self.outcome, self.rises, self.confirmed = Outcome(), [], []
        self._nodes, self._plc, self._webhook, self._server = nodes, plc, webhook, server
        self._chance, self._desk_chance = random.Random(seed), random.Random(seed + 1)
        self._down = None

    def strike(self, fault):
        chance = self._chance
        active = self._active() or chance.choice(self._nodes)
        victim = active if chance.random() < 0.75 else self._other(active)
        faults = [(fault, victim)]
        if fault in ("kill", "pause") and chance.random() < 0.4:
            faults.append((chance.choice(("outage", "cut")), self._other(victim)))
        lasts = chance.uniform(0.5, 9.0)
        with contextlib.ExitStack() as stack:
            began = time.monotonic()
            for name, node in faults:
                stack.enter_context(getattr(self, f"_{name}")(node))
                self.outcome.faults[name] += 1
            heir = self._other(victim)
            if victim is active and lasts > 5:  # these last until the other has taken over
                wanted = ("active", "alone") if len(faults) > 1 or fault == "outage" else ("active",)
                wait_for(lambda: time.sleep(0.2) or heir.role() in wanted, 120)
                self.outcome.takeovers.append(time.monotonic() - began)
            time.sleep(max(began + lasts - time.monotonic(), 0))
        self._down = None
        if chance.random() < 0.5:
            wait_for(self.settled, 120)

    def settled(self):
        time.sleep(0.2)
        return sorted(str(node.role()) for node in self._nodes) == ["active", "standby"]

    def move_level(self, done):
        """Long enough each way for a living node to read it, on however slow a machine."""
        for level in 80, 0:
            self._plc.level, reads = level, len(self._plc.served)
            if level:
                self.rises.append(time.time())
            done.wait(self._desk_chance.uniform(3.5, 6))
            wait_for(lambda reads=reads: len(self._plc.served) > reads + 20)

    def work_the_desk(self, done):
        done.wait(self._desk_chance.uniform(0.5, 2))
        node = self._desk_chance.choice([each for each in self._nodes if each is not self._down])
        words = f"action {time.time()}"
        # On an alarm of its own, since shelving the level's would rightly silence it.
        with contextlib.suppress(httpx.TransportError):
            body = {"reason": words, "duration": 3600}
            if node.http.post("/api/v1/alarms/storage-journal/shelve", json=body, timeout=60).is_success:
                self.confirmed.append(words)
            node.http.post(f"/api/v1/alarms/{LEVEL_ALARM}/acknowledge", timeout=60)

    def _active(self):
        roles = [node.role() for node in self._nodes]
        if roles == ["active", "active"] and self._nodes[0].role() == "active":
            self.outcome.wrong.append(("two active", time.time()))
        return self._nodes[roles.index("active")] if "active" in roles else None

    def _other(self, node):
        return self._nodes[1 - self._nodes.index(node)]

    @contextlib.contextmanager
    def _kill(self, node):
        self._down = node
        node.kill()
        yield
        node.start()
        self._until_watching(node)

    @contextlib.contextmanager
    def _pause(self, node):
        self._down = node
        node.pause()
        yield
        node.resume()
        self._until_watching(node)

    @contextlib.contextmanager
    def _outage(self, _):
        self._server.stop(abruptly=self._chance.random() < 0.5)
        yield
        self._server.start()

    @contextlib.contextmanager
    def _cut(self, node):
        """A silent cut swallows what is sent, and its connections never come back."""
        node.link.silence() if self._chance.random() < 0.5 else node.link.stop()
        yield
        node.link.start()

    def _until_watching(self, node):
        wait_for(lambda: time.sleep(0.1) or node.ask("health")["sources"][0]["connected"])
        time.sleep(1.5)


def campaign(folder, server, database, faults, seed):
    with contextlib.ExitStack() as stack:
        plc, webhook = stack.enter_context(Plc()), stack.enter_context(Webhook())
        nodes = [stack.enter_context(Node(name, folder, plc, webhook, database, f"{SCAN} s")) for name in "ab"]
        stack.push(lambda failed, *_: failed and print(*(each.logs()[-25:] for each in nodes), sep="\n"))
        run = Campaign(nodes, plc, webhook, server, seed)
        for node in nodes:
            node.start()
        wait_for(run.settled, 120)
        began, order = time.time(), random.Random(seed)
        with meanwhile(run.move_level), meanwhile(run.work_the_desk):
            while run.outcome.faults.total() < faults:
                for fault in order.sample(FAULTS, len(FAULTS)):
                    if run.outcome.faults.total() < faults:
                        run.strike(fault)
        ended = time.time()
        wait_for(run.settled, 120)
        caught_up = "SELECT bool_and(wrote > to_timestamp(%s + 15)) FROM pipetwin_journals"
        wait_for(lambda: time.sleep(0.5) or query(database, caught_up, ended) == [(True,)], 200)
        _compare_actions(run, nodes, database)
    _compare_alarms(run, webhook, database, ended)
    _compare_samples(run.outcome, plc, database, began, ended)
    return run.outcome


def _compare_actions(run, nodes, database):
    found = Counter(words for (words,) in query(database, "SELECT comment FROM operator_actions"))
    run.outcome.actions = len(run.confirmed)
    run.outcome.wrong += [("action", words, found[words]) for words in run.confirmed if found[words] != 1]
    reasons = [node.alarms()["storage-journal"]["reason"] for node in nodes]
    if reasons[0] != reasons[1] or reasons[0] < run.confirmed[-1]:
        run.outcome.wrong.append(("the last action", run.confirmed[-1], reasons))


def _compare_alarms(run, webhook, database, ended):
    raised = [
        (heard, epoch_seconds(event["time"]))
        for heard, _, event in webhook.heard
        if (event["alarm"]["id"], event["change"]) == (LEVEL_ALARM, "raised")
    ]
    changes = "SELECT change, extract(epoch FROM time)::float8 FROM alarm_events WHERE alarm_id = %s ORDER BY time"
    recorded = [each for each in query(database, changes, LEVEL_ALARM) if each[0] in ("raised", "cleared")]
    for rise, following in pairwise([*run.rises, ended + 1]):
        heard = [heard for heard, when in raised if rise <= when < following]
        run.outcome.announcements.append(min(heard, default=float("inf")) - rise)
        run.outcome.announced_twice += len(heard) > 1
        found = [change for change, when in recorded if rise <= when < following]
        if found != ["raised", "cleared"] and (following <= ended or found != ["raised"]):
            run.outcome.wrong.append(("record", rise, found))


def _compare_samples(outcome, plc, database, began, ended):
    """A gap is a time without samples in which the PLC was read. A double is a time with samples from both nodes."""
    rows = query(
        database,
        "SELECT extract(epoch FROM time)::float8, value::int FROM samples WHERE signal = 'aux.count0' "
        "AND time BETWEEN to_timestamp(%s) AND to_timestamp(%s) ORDER BY time",
        *(began, ended),
    )
    outcome.wrong += [("not good", when) for when, read in rows if read is None]
    rows = [(when, read) for when, read in rows if read is not None]
    outcome.samples = len(rows)
    for (before, first), (after, last) in pairwise(rows):
        outcome.longest_gap = max(outcome.longest_gap, after - before)
        missed = plc.served[first + 1 : last]
        if missed and missed[-1] - missed[0] > 1.0 + 2 * SCAN:  # a node may stall for a second and still be watching
            outcome.wrong.append(("gap", before, after - before))
    # A change of hands interleaves no rows: it may only shorten one interval.
    readers = [plc.readers[read] if read < len(plc.readers) else None for _, read in rows]
    for place in range(len(rows) - 3):
        one, other, *again = readers[place : place + 4]
        if one != other and again == [one, other]:
            outcome.wrong.append(("double", rows[place][0]))
