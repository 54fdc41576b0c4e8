from tests.twin.service.crashes import campaign


def test_kills_and_outages_lose_nothing_and_double_nothing(tmp_path, server, database):
    outcome = campaign(tmp_path, server, database, kills=2, seed=5)
    assert outcome.wrong == []
    assert outcome.outages > 0
    assert all(outcome.due[kind] > 0 for kind in ("samples", "actions", "alarms shown", "alarm events"))
