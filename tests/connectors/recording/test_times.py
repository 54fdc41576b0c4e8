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
