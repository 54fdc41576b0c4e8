"""The rules that every connector shares: judging a raw number, stamping it, and queueing it."""

import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors import connector
from connectors.channel import Channel
from connectors.queue import SampleQueue
from connectors.sample import Sample
from connectors.skew import PublisherClock, RemoteClock
from connectors.tags import Scaling, Tag

LOOP = Scaling(scale=2.5, offset=-10, si_factor=1e5, raw_range=(4, 20))


@pytest.mark.parametrize(
    ("milliamperes", "quality"),
    [(0, "bad"), (3.6, "bad"), (3.7, "uncertain"), (3.9, "good"), (20.4, "good"), (20.5, "uncertain"), (21, "bad")],
)
def test_a_loop_is_judged_by_namur_ne_43(milliamperes, quality):
    value, judged, reason = LOOP.judge(milliamperes)
    assert (judged, reason is None, math.isnan(value)) == (quality, quality == "good", quality == "bad")


def test_codes_are_judged_before_scaling_and_before_a_bit_is_picked():
    scaling = Scaling(scale=0.1, invalid=(-999.9, 65535))
    [as_float32] = struct.unpack("f", struct.pack("f", -999.9))
    assert [scaling.judge(raw)[1] for raw in (as_float32, 65535, math.nan, math.inf)] == ["bad"] * 4
    assert scaling.judge(655350) == (65535, "good", None)
    assert scaling.judge(65535, bit=0)[1] == "bad"


def test_a_status_word_is_not_taken_for_a_state():
    state = Scaling(state=True)
    assert "give the bit" in state.judge(2)[2]
    assert [state.judge(2, bit=1)[0], Scaling(state=True, scale=-1, offset=1).judge(0)[0]] == [1, 1]


@given(st.floats(3.9, 20.4))
def test_scaling_goes_both_ways(raw):
    assert LOOP.to_raw(LOOP.judge(raw)[0]) == pytest.approx(raw)


@given(st.lists(st.tuples(st.sampled_from(["read", "stale", "bad", "late"]), st.floats(0, 100)), min_size=1))
def test_the_newest_sample_is_the_connectors_last_word_whatever_the_clocks_do(steps):
    channel, samples = Channel(Tag(signal="p")), []
    for kind, time in steps:
        if kind == "late":
            samples += channel.late(-1, time, now=50)
        else:
            samples.append(channel.stale(time) if kind == "stale" else getattr(channel, kind)(1, time))
        newest = max(samples, key=lambda sample: sample.time)
        assert newest is channel.last
        assert newest.value != -1


def test_a_full_queue_counts_what_it_drops_and_keeps_each_signals_newest():
    queue = SampleQueue(limit=10)
    queue.put([Sample("rare", 5, 1), Sample("rare", 1, -1)])
    for time in range(100):
        queue.put([Sample("busy", time, time)])
        assert len(queue) <= 10
    kept = queue.take()
    assert len(kept) + queue.dropped == 102
    assert {sample.signal: sample.value for sample in kept} == {"rare": 1, "busy": 99}


def test_retries_are_capped_and_jittered():
    delays = {connector.retry_delay(10**6) for _ in range(20)}
    assert len(delays) > 1
    assert all(connector.LONGEST_RETRY / 2 < delay <= connector.LONGEST_RETRY for delay in delays)


def test_a_delayed_message_does_not_pass_for_skew_but_a_clock_step_does():
    clock = RemoteClock()
    clock.observe(sent=130, now=100)
    clock.observe(sent=131, now=102.5)
    assert clock.skew == 30
    clock.observe(sent=3, now=103)
    assert clock.skew == -100


def test_a_publisher_an_hour_slow_is_told_from_a_backlog():
    slow, backlog = PublisherClock(longest_lag=30), PublisherClock(longest_lag=30)
    for second in range(10):
        now = 1.7e9 + second
        corrected, backfilled = slow.place(now - 3600, now), backlog.place(now - 3600 + 60 * second, now)
    assert (corrected, slow.skew) == (now, -3600)
    assert (backfilled, backlog.skew) == (now - 3600 + 540, 0)
