import pytest

from connectors.errors import InputError
from tests.twin.test_recordings import NOON


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("time;AM/PM", "3/13/2024 1:00:30;PM"),
        ("date;time;", "3/13/2024;1:00:30;p.m."),
        ("time;period;tz", "3/13/2024 12:00:30;AM;-12:00"),
        ("time;shift;tz", "3/13/2024 01:00:30;PM;-11:00"),
        ("time;AM/PM", "3/13/2024 13:00:30;PM"),
        ("time;Time Zone", "2024-03-13 07:00:30;America/Chicago"),
        ("time;zone", "2024-03-13 13:00:30;CET"),
        ("offset;date;time", "-05:00;2024-03-13;07:00:30"),
        ("time;offset", "2024-03-13 07:00:30;-0500"),
        ("time;UTC offset", "2024-03-13 17:30:30;5,5"),
        ("time;utc_offset [min]", "2024-03-13 07:00:30;-300"),
        ("time (UTC);timezone", "2024-03-13 12:00:30;America/Chicago"),
        ("time;timezone", "2024-03-13T12:00:30Z;America/Chicago"),
        ("time;timezone", "1710331230;America/Chicago"),
        ("time;zone;offset", "2024-03-13 13:00:30;North;-2"),
        ("time", "2024-03-13 07:00:30 America/Chicago"),
        ("time", "13.03.2024 13.00.30"),
        ("time", "2024-03-13-13.00.30.000000"),
        ("time", "13-MAR-24 07.00.30,000 AM -05:00"),
        ("date;time", "13.03.24;13.00.30"),
        ("time;date;ms", "13.00.30;2024-03-13;0"),
        ("Pvm;Aika;AM/PM", "13.3.2024;1.00.30;PM"),
    ],
)
def test_a_time_in_several_columns_or_with_dots(read, headings, cells):
    assert read(f"{headings};aux.a\n{cells};2\n", timezone="Europe/Berlin").rows == [("aux.a", NOON, 2, "good")]


def test_each_row_follows_its_own_half_and_offset(read):
    rows = "2024-10-27 2:30,AM,+02:00,aux.a,1\n2024-10-27 2:30,AM,+01:00,aux.a,2\n2024-10-27 2:30,PM,+01:00,aux.a,3\n"
    for header in ("time,AM/PM,offset,tag,value\n", ""):
        recording = read(header + rows)
        assert [row[1] - 1729989000 for row in recording.rows] == [0, 3600, 13 * 3600]
        assert len(recording.notes) == 1
        assert "read as local to the zone under" in recording.notes[0]


@pytest.mark.parametrize("title", ["Time zone:,America/Chicago", "# All times are in America/Chicago."])
def test_a_title_that_declares_the_zone_is_followed_unless_the_option_overrules_it(read, title):
    text = f"{title}\ntime,aux.a\n2024-03-13 07:00:30,1\n"
    assert (read(text).start, read(text).notes) == (NOON, [])
    overruled = read(text, timezone="UTC")
    assert overruled.start == NOON - 5 * 3600
    assert "read in UTC. Check that against its title" in overruled.notes[0]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("time (UTC),AM/PM,aux.a\n2024-03-13 1:00,PM,1\n2024-03-13 2:00,,1\n", "row 3.*lacks the AM or PM"),
        ("time,UTC offset,aux.a\n2024-03-13 1:00,-300,1\n", '"-300" under "UTC offset".*--timezone'),
        ("time,tz,aux.a\n2024-03-13 1:00,CST,1\n", '"CST" may mean several zones.*--timezone'),
        ("Time zone: (UTC+01:00) Berlin\ntime,aux.a\n2024-03-13 1:00,1\n", "title says .Time zone: .UTC.*--timezone"),
        ("Exported at noon UTC\ntime,aux.a\n2024-03-13 1:00,1\n", "title says .Exported at noon UTC.*--timezone"),
    ],
)
def test_a_half_or_zone_in_doubt_is_refused(read, text, says):
    with pytest.raises(InputError, match=says):
        read(text)


def test_the_option_settles_an_offset_in_doubt(read):
    recording = read("time,UTC offset,aux.a\n2024-03-13 07:00:30,300,1\n", timezone="America/Chicago")
    assert recording.start == NOON
    assert "America/Chicago was taken" in recording.notes[0]


@pytest.mark.parametrize(
    "stamp",
    [
        "Wed Mar 13 13:00:30 CET 2024",
        "Wed Mar 13 08:00:30 EDT 2024",
        "Wed Mar 13 15:00:30 GMT+03:00 2024",
        "Wed Mar 13 13:00:30 2024",
        "Wed Mar 13 2024 07:00:30 GMT-0500 (Central Daylight Time)",
        "2024-03-13T14:00:30+02:00[Europe/Kyiv]",
        "2024-03-13 12:00:30 +0000 UTC",
        "Mar 13, 2024, 1:00:30\u202fPM",
        "March 13, 2024 at 1:00:30 PM",
        "13:00:30 13/03/2024",
        "1:00:30 PM 3/13/2024",
        "13MAR2024:13:00:30",
        "13/Mar/2024:12:00:30 +0000",
        "Mittwoch, 13. März 2024 13:00:30",
        "13 de marzo de 2024 1:00:30 p. m.",
        "2024年3月13日 下午1:00:30",
        "DT#2024-03-13-13:00:30",
        "/Date(1710331230000)/",
    ],
)
def test_dates_as_programs_print_them_under_any_heading(read, stamp):
    assert read(f"Kdy;aux.a\n{stamp};2\n", timezone="Europe/Berlin").rows == [("aux.a", NOON, 2, "good")]


def test_each_part_of_a_time_in_its_own_column(read):
    assert read("Year,Month,Day,Hour,Minute,Second,aux.a\n2024,3,13,12,0,30,2\n", timezone="UTC").start == NOON


@pytest.mark.parametrize(
    ("heading", "times", "start", "seconds"),
    [
        ("time", "00:30.0 00:30.1 30:30.0 59:59.9 00:00.0", "2024-03-13 13:00", [0, 0.1, 1800, 3569.9, 3570]),
        ("time", "13:00:30 23:59:30 00:00:30", "2024-03-13", [0, 39540, 39600]),
        ("time", "00:00:30 23:59:30 23:58:30 23:57:30", "2024-03-14", [39420, 39480, 39540, 39600]),
        ("time", "1:00:30PM 11:59:30PM 12:00:30AM", "2024-03-13", [0, 39540, 39600]),
        ("time [s]", "0 1.5", "2024-03-13 13:00:30", [0, 1.5]),
    ],
)
def test_times_without_a_date_count_on_from_the_start_date(read, heading, times, start, seconds):
    text = f"{heading},aux.a\n" + "".join(f"{each},1\n" for each in times.split())
    rows = read(text, timezone="Europe/Berlin", start_date=start).rows
    assert [row[1] - NOON for row in rows] == pytest.approx(seconds, abs=1e-5)


def test_times_without_a_date_ask_for_one_and_leave_out_a_closing_mean(read):
    text = "time,aux.a,,\n41:07.1,3.5,,\n41:07.2,3.6,,\n0,3.55,,\n,,,\n"
    with pytest.raises(InputError, match=r"has no date.*--start-date"):
        read(text, timezone="UTC")
    recording = read(text, timezone="UTC", start_date="2024-03-13")
    assert (recording.count, 'row 4 ("0, 3.55")' in recording.notes[0]) == (2, True)
