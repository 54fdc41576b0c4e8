"""Recordings from a separately written plant, through field SCADA. Times are seconds from midnight."""

from pathlib import Path

import pytest

import twin

LINES = Path(__file__).parent / "lines"
DAY, KM = 86400, 1e3
NEXT_SECTION = pytest.mark.xfail(strict=True, reason="the leak is alarmed under the name of the section beside it")


def replayed(case):
    site = twin.load_site(LINES / case / "site.toml")
    with twin.read_recordings(
        site, [*(LINES / case).glob("recording.*")], twin.RecordingOptions(timezone="UTC")
    ) as read:
        result = twin.replay(site, read.samples(), stale_after=900.0)
    return result, [each for each in result.alarms if each.kind != "operating_region"]


@pytest.mark.parametrize(
    ("case", "onset", "within", "section", "at"),
    [
        ("leak-learnt-as-delivery-meter-error", 6030, 600, "PS2-outlet", 125 * KM),
        ("slow-leak-near-outlet-called-meter-fault", 1500, 600, "PS2-outlet", 146 * KM),
        pytest.param("deadband-hides-one-percent-leak", 1500, 600, "CP5-CP6", 160 * KM, marks=NEXT_SECTION),
    ],
)
def test_an_awkward_leak_is_one_alarm_in_its_section(case, onset, within, section, at):
    result, (alarm,) = replayed(case)
    assert alarm.id == f"leak-{section}"
    assert 0 < alarm.raised_at % DAY - onset < within
    (leak,) = (each for each in result.diagnoses if each.cause == "leak")
    assert leak.at == pytest.approx(at, abs=2 * leak.at_uncertainty)


def test_a_burst_is_a_rupture_in_its_own_section_within_two_minutes():
    (rupture,) = (each for each in replayed("rupture-names-wrong-section")[1] if each.kind == "rupture")
    assert rupture.subject == "PS2-outlet"
    assert 0 < rupture.raised_at % DAY - 1500 < 120


def test_a_delivery_without_a_meter_is_named_and_its_section_claims_no_sensitivity():
    result, (alarm,) = replayed("unmetered-delivery-called-rupture")
    assert (alarm.id, alarm.value) == ("imbalance-DEPOT", pytest.approx(80 / 3600, rel=0.15))
    assert "a leak there would look the same" in alarm.message
    assert [each.subject for each in result.insight.sensitivity if each.flow is None] == ["PS2-outlet"]


def test_gasoline_that_is_already_in_the_line_is_found():
    result, alarms = replayed("cold-start-with-two-products")
    assert alarms == []
    densities = [each.density for each in result.insight.batches]
    assert (densities[0], min(densities)) == pytest.approx((840, 740), abs=2)


def test_a_batch_is_recognised_from_the_pumps_rise():
    result, alarms = replayed("batch-without-density-called-worn-pump")
    assert alarms == []
    assert (result.insight.batches[0].density, result.insight.batches[-1].density) == (740, 840)
    held = {each.signal: each for each in result.insight.instruments}["inlet.flow"]
    assert (held.held, held.scan, held.deadband * 3600) == (
        True,
        pytest.approx(5, abs=0.4),
        pytest.approx(0.8, abs=0.2),
    )


def test_slow_rows_are_steady_states_and_the_twin_says_so():
    result, alarms = replayed("slow-rows-false-cavitation")
    assert alarms == []
    assert "15 min apart, so the twin works from steady states" in result.insight.learning
