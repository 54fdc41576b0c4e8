from hypothesis import given
from hypothesis import strategies as st

from connectors.recording.spool import Spool


@given(st.lists(st.lists(st.integers(0, 20), max_size=40), max_size=8))
def test_records_come_back_in_time_order_and_ties_as_they_went_in(chunks):
    spool, added = Spool(), []
    for chunk in chunks:
        for time in chunk:
            added.append((float(time), len(added), 0.5, 0))
            spool.pending.append(added[-1])
        spool.spill()
    assert list(spool) == list(spool) == sorted(added)
    spool.close()
