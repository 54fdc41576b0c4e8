import pytest

from tests.twin.alarms.desk import START, Desk
from twin.alarms.performance import performance
from twin.findings import Kind

HOUR = 3600


@pytest.fixture
def desk():
    return Desk()


def report(desk, start=START):
    return performance(desk.events, start, desk.now, desk.now - start)


def test_a_quiet_period(desk):
    desk.wait(HOUR)
    quiet = report(desk)
    assert quiet["per_10_minutes"] == {"mean": 0, "peak": 0, "target": 1, "intervals": []}
    assert [row["share"] for row in quiet["priorities"]] == [None] * 4
    assert performance([], START, desk.now, 0)["per_10_minutes"]["mean"] is None


@pytest.mark.parametrize(("count", "floods"), [(10, []), (11, [11]), (40, [40])])
def test_a_flood_is_more_than_ten_in_any_ten_minutes(desk, count, floods):
    desk.wait(450)
    for number in range(count):
        desk.raised(Kind.LEAK, str(number))
        desk.wait(30)
    desk.wait(START + HOUR - desk.now)
    found = report(desk)
    assert [flood["count"] for flood in found["floods"]] == floods
    assert found["flood_share"] == sum((each - 1) * 30 for each in floods) / HOUR
    assert (found["per_10_minutes"]["mean"], found["per_10_minutes"]["peak"]) == (count / 6, min(count, 20))
    assert found["per_10_minutes"]["intervals"][0] == {"time": "2023-11-14T22:20:00.000Z", "count": 5}
    assert len(found["most_frequent"]) == 10


def test_frequent_and_chattering_alarms_and_the_priority_split(desk):
    for kind, times, pause in ((Kind.LEAK, 3, 0), (Kind.STORAGE, 5, 60)):
        for _ in range(times):
            desk.raised(kind, "x")
            desk.recover(kind, "x")
            desk.wait(pause)
    desk.raised(Kind.LOW_PRESSURE, "grouped", caused_by=(desk.alarm(desk.raised(Kind.LEAK, "y")).kind, "y"))
    found = report(desk)
    assert [(row["id"], row["count"]) for row in found["chattering"]] == [("leak-x", 3)]
    assert [(row["id"], row["count"]) for row in found["most_frequent"]] == [
        ("storage-x", 5),
        ("leak-x", 3),
        ("leak-y", 1),
    ]
    assert [row["share"] for row in found["priorities"]] == [5 / 9, 0, 0, 4 / 9]


def test_what_began_before_the_period_still_counts_as_stale_shelved_or_out_of_service(desk):
    stale, removed, shelved, _ = (desk.raised(Kind.LEAK, name) for name in ("stale", "removed", "shelved", "brief"))
    desk.do("acknowledge", stale)
    desk.do("remove_from_service", removed, "overhaul")
    desk.recover(Kind.LEAK, "brief")
    desk.wait(START + 23 * HOUR - desk.now)
    desk.do("shelve", shelved, 8 * HOUR, "test")
    desk.wait(2 * HOUR)
    desk.do("shelve", shelved, 8 * HOUR, "still testing", who="day-desk")
    desk.wait(3 * HOUR)
    found = report(desk, START + 24 * HOUR)
    assert found["annunciated"] == 0
    assert [(row["id"], row["duration"]) for row in found["stale"]] == [(stale, 28 * HOUR)]
    assert [(row["start"], row["end"], row["duration"]) for row in found["out_of_service"]] == [
        ("2023-11-14T22:20:00.000Z", None, 4 * HOUR)
    ]
    assert [(row["who"], row["reason"], row["duration"], row["end"]) for row in found["shelved"]] == [
        ("night-desk", "test", HOUR, "2023-11-15T23:20:00.000Z"),
        ("day-desk", "still testing", 3 * HOUR, None),
    ]
