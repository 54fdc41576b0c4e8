from tests.end_to_end.campaign import OLDEST, run_campaign


async def test_random_link_faults_never_give_a_wrong_good_value_and_always_heal(tmp_path):
    outcome = await run_campaign(tmp_path, faults=21, longest=2.5, seed=1)
    assert outcome.faults.total() == 21
    assert outcome.good > 500
    assert outcome.wrong == []
    assert outcome.unnoticed < OLDEST
    assert max(map(max, outcome.recoveries.values())) < 10
    assert max(outcome.growth) <= 0
