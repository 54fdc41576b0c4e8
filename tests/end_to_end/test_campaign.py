from tests.end_to_end.campaign import KINDS, OLDEST, run_campaign


async def test_random_faults_never_give_a_wrong_good_value_or_a_write_and_always_heal(tmp_path):
    outcome = await run_campaign(tmp_path, faults=3 * len(KINDS), longest=2.5, seed=1)
    assert outcome.faults == dict.fromkeys(KINDS, 3)
    assert outcome.good > 500
    assert (outcome.wrong, outcome.writes, outcome.crashes) == ([], {}, {})
    assert outcome.requests.total() > 100
    assert outcome.unnoticed < OLDEST
    assert max(map(max, outcome.recoveries.values())) < 10
    assert max(outcome.growth) <= 0
