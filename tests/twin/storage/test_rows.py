import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from connectors.sample import Quality, Sample
from twin.storage.rows import UNUSABLE, compress, expand, in_order, to_rows
from twin.storage.thinning import outlines, thin

samples = st.lists(
    st.builds(Sample, st.just("a"), st.floats(0, 4e9), st.floats(), st.sampled_from(Quality)), min_size=1, max_size=300
)


@given(samples)
def test_a_block_gives_back_every_bit(samples):
    rows = in_order(to_rows(samples, {"a": 7}))
    assert expand(compress(rows), 7).tobytes() == rows.tobytes()


def test_a_value_that_is_no_number_is_never_stored_as_good():
    rows = to_rows([Sample("a", 1, math.nan), Sample("a", 2, math.inf), Sample("a", 3, 5.0, Quality.STALE)], {"a": 1})
    assert rows["quality"].tolist() == [2, 2, 3]
    assert np.isnan(rows["value"]).all()


@given(samples, st.integers(8, 40))
def test_thinning_keeps_the_ends_the_extremes_and_the_last_gap(samples, points):
    rows = in_order(to_rows(samples, {"a": 1}))
    assert len(thin(rows, points)) <= points
    for kept in thin(rows, points), outlines(rows):
        assert set(kept["time"]) <= set(rows["time"])
        assert kept["time"][[0, -1]].tolist() == rows["time"][[0, -1]].tolist()
        if (unusable := rows["quality"] >= UNUSABLE).any():
            assert rows["time"][unusable][-1] in kept["time"]
        if not unusable.all():
            assert np.nanmax(kept["value"]) == np.nanmax(rows["value"])
            assert np.nanmin(kept["value"]) == np.nanmin(rows["value"])
