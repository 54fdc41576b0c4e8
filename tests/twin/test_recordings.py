import datetime
import math
import tracemalloc
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from connectors.errors import InputError
from connectors.recording import reader, spool
from tests.support import DN700, DN700_RECORDING
from twin.recordings import RecordingOptions, read_recordings
from twin.site import load_site

SITE = load_site(DN700)
NOON = datetime.datetime(2024, 3, 13, 12, 0, 30, tzinfo=datetime.UTC).timestamp()
P = "CP4.pressure"


def load(paths, site=SITE, **options):
    with read_recordings(site, paths, RecordingOptions(**options)) as recording:
        recording.rows = [
            (each.signal, each.time, None if math.isnan(each.value) else round(each.value, 6), each.quality)
            for each in recording.samples()
        ]
    return recording


@pytest.fixture
def read(tmp_path):
    def read(text, name="export.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return load([tmp_path / name], **options)

    return read


def test_the_dn700_recording():
    recording = load([DN700_RECORDING])
    assert (recording.count, len(recording.signals), recording.end - recording.start) == (6265, 7, 1788)
    assert recording.rows[0] == ("OPS2.suction_pressure", 1451661003, 18.42e5, "good")
    assert recording.unmapped == recording.notes == []


@pytest.mark.parametrize(
    ("heading", "stamp"),
    [
        ("time", "2024-03-13T12:00:30Z"),
        ("time", "2024-03-13 07:00:30.000 -0500"),
        ("Timestamp (UTC)", "2024/03/13 12:00:30"),
        ("time [America/Chicago]", "3/13/2024 7:00:30 AM"),
        ("", "13.03.2024 13:00:30,0"),
        ("Zeit", "13/03/24 13:00:30"),
        ("time", "13-Mar-24 13:00:30"),
        ("time", "Wed, March 13, 2024 1:00:30 PM CET"),
        ("time", "20240313T120030Z"),
        ("Date;Time", "2024-03-13;13:00:30"),
        ("date;time", "20240313;13:00:30"),
        ("date;epoch", "2024-03-13;1710331230"),
        ("time;operator;calibrated", "2024-03-13T12:00:30Z;a;2020-01-01 00:00"),
        ("time;time_utc", "2024-03-13 05:00:30;2024-03-13 12:00:30"),
        ("time", "1710331230"),
        ("time", "1710331230000"),
        ("time [min]", "28505520.5"),
        ("time", "45364.54201389"),
    ],
)
def test_times_as_historians_write_them(read, heading, stamp):
    recording = read(f"{heading};{P} [bar]\n{stamp};2\n", timezone="Europe/Berlin")
    assert recording.rows == [(P, NOON, 2e5, "good")]


@pytest.mark.parametrize(
    "text",
    [
        f"time,{P} [bar],quality,OPS2.P1.running,quality\n{{0}},2,Good,ON,Good\n{{1}},3,Bad,,Good\n",
        f"time,ops2.p1.RUNNING,{P} (kPag),{P}.status\n{{1}},,300,8\n{{0}},true,200,192\n",
        f"time,{P} [bar],time,OPS2_P1_running\n{{0}},2,{{0}},1\n{{1}},I/O Timeout,,\n",
        f"TagName,DateTime,Value,Units,StatusCode\n{P},{{0}},2,bar,0\n{P},{{1}},3,bar,0x80000000\nOPS2.P1.running,{{0}},1,,0\n",
        f"Report\nFrom,{{0}}\n\ntime,signal,value\n"
        f"{{0}},{P} [bar],2\n{{0}},OPS2.P1.running,1\n{{1}},{P} [bar],NaN\nTotal,,\n",
        f"{P} [bar],{{0}},2,valid\nOPS2.P1.running,{{0}},1,valid\n{P} [bar],{{1}},3,invalid\n",
    ],
)
def test_layouts_give_the_same_samples(read, text):
    rows = read(text.format("2024-03-13T12:00:30Z", "2024-03-13T12:00:31Z")).rows
    assert sorted(rows[:2]) == [(P, NOON, 2e5, "good"), ("OPS2.P1.running", NOON, 1, "good")]
    assert rows[2:] == [(P, NOON + 1, None, "bad")]


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [("IsGood", "True", "False"), ("Data Quality", "192", "0"), ("q", "192", "24"), ("Zustand", "Good", "Bad")],
)
def test_a_long_tables_quality_is_found_under_other_headings(read, heading, good, bad):
    recording = read(f"time,tag,value [bar],{heading},Annotated\n{NOON},{P},2,{good},no\n{NOON + 1},{P},0,{bad},no\n")
    assert recording.rows == [(P, NOON, 2e5, "good"), (P, NOON + 1, None, "bad")]
    assert "not read: Annotated." in recording.notes[0]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        (f"CP5.pressure [bar],Quality,{P} [bar],Quality.1", "1,192,0,0"),
        (f"{P} [bar],Quality,CP5.pressure [bar]", "0,Bad,1"),
        (f"{P} [bar],CP5.pressure [bar],Quality of {P}", "0,1,Bad"),
        (f"{P} [bar],CP5.pressure [bar],{P} [quality]", "0,1,Bad"),
        (f"{P} [bar],CP5.pressure [bar],{P} [bar] quality", "0,1,Bad"),
        (f"{P} [bar],CP5.pressure [bar],dead", "Bad,1,Bad"),
    ],
)
def test_a_wide_tables_quality_goes_with_its_own_column(read, headings, cells):
    rows = read(f"time,{headings}\n{NOON},{cells}\n", good_quality="192").rows
    assert sorted(rows) == [(P, NOON, None, "bad"), ("CP5.pressure", NOON, 1e5, "good")]


def test_figures_that_only_look_like_epoch_times(read):
    assert read(f"time,{P} [bar]\n202403131200,2\n", timezone="UTC").start == NOON - 30
    with pytest.raises(InputError, match="has no unit"):
        read(f"time,{P} [bar]\n133590384000000000,2\n")
    with pytest.raises(InputError, match="no time of day"):
        read(f"date,time,{P} [bar]\n2024-03-13,43230,2\n", timezone="UTC")


def test_joined_exports_must_keep_their_columns(read):
    first = f"time,{P} [bar],CP5.pressure [bar]\n{NOON},1,2\n"
    assert read(f"{first}TIME,{P} (BAR),CP5.pressure\n{NOON + 1},1,2\n").count == 4
    for header in (f"CP5.pressure [bar],{P} [bar]", f"{P} [psi],CP5.pressure [bar]", "CP5.pressure [bar]"):
        with pytest.raises(InputError, match="row 3: the columns change here"):
            read(f"{first}time,{header}\n{NOON + 1},1,2\n")


def test_a_year_of_two_digits_is_noted(read):
    assert "year was taken to come last" in read(f"time,{P} [bar]\n24-03-13 12:00,2\n", timezone="UTC").notes[0]


def test_milliseconds_in_a_column_of_their_own(read):
    text = "Date,Time,Millitm,Tagname,Value\n3/13/2024,12:00:30 PM,50.0,aux.a,1\n"
    assert read(text, timezone="UTC").start == NOON + 0.05


def test_times_that_a_spreadsheet_cut_to_the_minute_are_noted(read):
    assert "the same time as the row before: 2" in read("time,aux.a\n" + "2024-03-13 12:00Z,1\n" * 3).notes[0]


def test_one_file_for_each_tag_is_merged_by_time(tmp_path):
    (tmp_path / f"{P} [bar].csv").write_text("13.03.2024 12:00:30;2,5\n13.03.2024 12:00:32;Bad\n")
    book = openpyxl.Workbook()
    book.active.append(["Time", "Value"])
    book.active.append([datetime.datetime(2024, 3, 13, 12, 0, 31), 10])  # noqa: DTZ001
    book.save(tmp_path / "DT1.xlsx")
    recording = load(sorted(tmp_path.iterdir()), timezone="UTC", signals={"DT1": "inlet.density [API]"})
    assert recording.rows == [
        (P, NOON, 2.5e5, "good"),
        ("inlet.density", NOON + 1, 999.016, "good"),
        (P, NOON + 2, None, "bad"),
    ]


@pytest.mark.parametrize("step", [60, 1200, 3600])
@pytest.mark.parametrize("order", ["by time", "by tag", "newest first"])
@pytest.mark.parametrize("start", [1729980000, 1711836000], ids=["autumn", "spring"])
def test_local_time_runs_through_daylight_saving(read, start, order, step):
    truth = [(tag, start + at) for at in range(0, 6 * 3600, step) for tag in ("aux.a", "aux.b")]
    rows = {"by time": truth, "by tag": sorted(truth), "newest first": truth[::-1]}[order]
    lines = (f"{datetime.datetime.fromtimestamp(t, ZoneInfo('Europe/Berlin')):%F %T},{tag},{t}\n" for tag, t in rows)
    recording = read("time,tag,value\n" + "".join(lines), timezone="europe/berlin")
    assert [row[1] for row in recording.rows] == [row[2] for row in recording.rows] == [time for _, time in truth]
    assert recording.notes == []


def test_a_repeated_hour_that_cannot_be_told_apart_is_noted(read):
    assert "an hour out" in read("time,aux.a\n2024-10-27 02:30,1\n", timezone="Europe/Berlin").notes[0]


def test_day_or_month_first_is_settled_by_any_row_or_by_the_option(read):
    text = "time,aux.a\n" + "03/04/2024 12:00:30,1\n" * 11_000
    assert read(text + "03/13/2024 12:00:30,1\n", timezone="UTC").start == NOON - 9 * 86400
    assert read(text[:33], timezone="UTC", day_first=True).start == NOON + 21 * 86400


@pytest.mark.parametrize(
    ("text", "options", "says"),
    [
        ("time,aux.a\n03/04/2024 12:00Z,1\n", {}, "row 2.*--day-first or --month-first"),
        ("time,aux.a\n2024-03-04 12:00,1\n", {}, "row 2.*--timezone"),
        ("time,aux.a\n2024-03-31 02:30,1\n", {"timezone": "Europe/Berlin"}, "skip this time"),
        ("time,aux.a\n2024-03-04 12:00 EST,1\n", {"timezone": "Europe/Berlin"}, 'does not call its time "EST"'),
        ("time,aux.a\n0,1\n", {"timezone": "Chicago"}, 'Did you mean "America/Chicago"'),
        ("time,aux.a\n0,1\n", {}, '--unit "time=s"'),
        ("time,aux.a\n2024-02-30T00:00Z,1\n", {}, "no day 30 in month 2"),
        ("time,aux.a\n2024-02-03T00:00Z,1\n2024-02-0,1\n2024-02-0x,1\n", {}, "row 3"),
        (f"time [s],{P},inlet.flow\n0,1,2\n", {}, f'(?s)--unit "{P}=barg".*--unit "inlet.flow=m3/h"'),
        (f"time [s],{P} [ft]\n0,1\n", {}, "not a unit of pressure"),
        ("time [s],OPS1.P1.speed\n0,95\n", {}, "has no unit"),
        (f"time [s],{P} [bar],{P} [psi]\n0,1,2\n", {}, "feed the same signal"),
        (f"time [s],{P} [bar]\n0,1,5\n", {}, "3 cells in 2 columns"),
        ("time [s],aux.a,quality\n0,1,0\n", {}, "--good-quality"),
        ("time [s],PT1\n0,1\n", {}, 'Not mapped: PT1.*--map "PT1=SIGNAL'),
        ("time [s],aux.a\n0,1\n", {"signals": {"PT1": P}}, 'no column, tag or file called "PT1"'),
        ("time [s],PT1\n0,1\n", {"signals": {"PT1": "OPS1.P1.head"}}, "worked out by the twin"),
        ("a,b\n1,2\n", {}, "no column holds times"),
    ],
)
def test_what_is_in_doubt_is_refused_with_the_option_that_settles_it(read, text, options, says):
    with pytest.raises(InputError, match=says):
        read(text, **options)


def test_what_is_left_out_is_listed(read):
    recording = read(
        f"time [s],{P} [bar],CP5.presure [bar],Operator,OPS1.P1.running\n0,Bad,1,x,2\n,3,1,x,1\n1,2,1,x,1\n2,1"
    )
    assert recording.unmapped == ["CP5.presure", "Operator"]
    assert (recording.count, dict(recording.bad)) == (4, {P: 1, "OPS1.P1.running": 1})
    for says in ("last row is cut short", "first row 3", '"Bad" (1), "2" (1)', 'Did you mean "CP5.pressure"'):
        assert says in " ".join(recording.notes)


def test_columns_map_through_the_sites_tags(read, tmp_path):
    tags = """tags = [
  ["signal", "name", "source", "address", "type", "bit", "scale", "unit", "invalid"],
  ["CP1.pressure", "PT1", "plc", "40001", "int16", "", 0.01, "barg", "-999"],
  ["CP2.pressure", "PT2", "plc", "40002", "int16", "", 0.01, "barg", ""],
  ["OPS1.P1.running", "WORD", "plc", "40003", "uint16", 0, "", "", ""],
  ["OPS1.P2.running", "WORD", "plc", "40003", "uint16", 2, "", "", ""],
  ["CP4.pressure", "PT4", "", "", "", "", 0.1, "kPag", ""],
]
"""
    source = '[sources.plc]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"'
    (tmp_path / "site.toml").write_text(tags + DN700.read_text() + source)
    rows = read("time [s],pt1,40002,WORD,PT4\n0,2,300,4,50\n1,-999,,,\n", site=load_site(tmp_path / "site.toml")).rows
    assert [(row[0], row[2]) for row in rows] == [
        *[("CP1.pressure", 2e5), ("CP2.pressure", 3e5), ("OPS1.P1.running", 0), ("OPS1.P2.running", 1)],
        *[(P, 5e3), ("CP1.pressure", None)],
    ]


def test_memory_does_not_grow_with_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "CHUNK", 1000)
    monkeypatch.setattr(spool, "CHUNK", 1000)
    monkeypatch.setattr("connectors.tables.table.SAMPLE_CELLS", 100)
    peaks, shares = [], []
    for rows in (10_000, 40_000):
        (tmp_path / "a.csv").write_text("time [s],aux.a\n" + "".join(f"{at % 10_000}.25,{at}\n" for at in range(rows)))
        tracemalloc.start()
        with read_recordings(SITE, [tmp_path / "a.csv"], progress=shares.append) as recording:
            assert sum(1 for _ in recording.samples()) == rows
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
    assert (shares[-1], len(shares) > 40) == (1, True)


def test_real_files_for_each_tag(shared_data):
    paths = [shared_data / "oil-line-2021" / name for name in ("rho_in.csv", "t_in_nps.csv")]
    signals = {"rho_in": "inlet.density [kg/m3]", "t_in_nps": "inlet.temperature [K]"}
    recording = load(paths, timezone="+03:00", signals=signals)
    assert dict(recording.signals) == {"inlet.density": 3710, "inlet.temperature": 3507}
    assert recording.rows[0] == ("inlet.density", 1627765862, 860.491455, "good")
    assert recording.rows[-1] == ("inlet.temperature", 1630443873, 295.933962, "good")


def test_real_state_words(shared_data):
    path = shared_data / "historian" / "state-words.csv"
    recording = load([path], timezone="UTC", signals={f"tag{at}": f"aux.{at}" for at in range(108)})
    words = sum(path.read_text().count(word) for word in ("Bad", "Scan Timeout", "Inp OutRange"))
    assert (recording.count, recording.bad.total()) == (43 * 108, words)


def test_wincc_layout(shared_data):
    signals = {"OPS2_PT101": f"{P} [barg]", "OPS2_P1_RUN": "OPS2.P1.running"}
    recording = load([shared_data / "historian" / "wincc-layout.csv"], timezone="UTC", signals=signals)
    start = datetime.datetime(2025, 11, 10, 9, 0, 57, tzinfo=datetime.UTC).timestamp()
    assert [(time - start, value, quality) for signal, time, value, quality in recording.rows if signal == P] == [
        *[(0, 18.42e5, "good"), (60, None, "bad"), (73, None, "stale"), (3 * 86400 + 243, 18.39e5, "good")]
    ]


@pytest.mark.parametrize(("name", "rows", "first"), [("2bengzc.csv", 6140, 372_376.859), ("4bengzc.csv", 7763, 749e3)])
def test_a_real_rig(shared_data, name, rows, first):
    signals = {"pre1": "inlet.pressure [MPa]", "flow2": "outlet.flow [m3/h]"}
    recording = load([shared_data / "rig-no-leak" / name], timezone="Asia/Shanghai", signals=signals)
    assert (recording.count, recording.rows[0][2], recording.bad) == (2 * rows, first, {})
    assert recording.rows[2][1] - recording.rows[0][1] == pytest.approx(0.1, abs=1e-5)
    assert recording.unmapped == ["pre2", "vib1", "vib2", "vib3", "vib4", "flow1"]
