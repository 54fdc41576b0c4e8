"""For the property tests of decoders: damaged input, and a bound on what decoding it may cost."""

import contextlib
import sys
import tracemalloc

from hypothesis import strategies as st

_NOISE = st.binary(max_size=6) | st.sampled_from([b"\xff\xff\xff\x7f", b"\xff" * 4, b"\0\0\0\x80", b"\x80", b"\0" * 4])


@st.composite
def damaged(draw, whole):
    """Bytes overwritten, put in, taken out or cut off. Lengths are made huge or negative more often than by chance."""
    for _ in range(draw(st.integers(1, 3))):
        at, noise = draw(st.integers(0, len(whole))), draw(_NOISE)
        whole = whole[:at] + noise + whole[at + draw(st.sampled_from([len(noise), len(noise), 0, 3, len(whole)])) :]
    return whole


@contextlib.contextmanager
def bounded(megabytes=20, calls=2_000_000):
    """Time is counted in calls, which is the same on any machine."""
    budget = iter(range(calls))

    def count(*event):
        assert next(budget, None) is not None, "decoding takes too long"

    tracemalloc.start()
    sys.setprofile(count)
    try:
        yield
    finally:
        sys.setprofile(None)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < megabytes * 2**20
