"""Exports in the forms of many historians. PT1 is 3.5 barg and then fails; PT2 is 10.4 barg."""

import pytest

from connectors.errors import InputError

GOOD, FAILED = ("PT1", 0, 3.5, "good"), ("PT1", 10, None, "bad")
SECOND = ("PT2", 10, 10.4, "good")


@pytest.mark.parametrize(
    "text",
    [
        "_NAME,_NUMERICID,_VALUE,_TIMESTAMP,_QUALITY\nPT1,0,3.5,{0},192\nPT1,0,0,{1},0\n",
        "TagName,Timestamp,Value,Confidence,HostName\nPT1,{0},3.5,100,phd\nPT1,{1},0,-1,phd\n",
        "NAME,IP_TREND_TIME,IP_TREND_VALUE,IP_TREND_QLEVEL\nPT1,{0},3.5,Good\nPT1,{1},0,Bad\n",
        "DateTime,TagName,Value,vValue,Quality,QualityDetail\n{0},PT1,3.5,3.5,0,192\n{1},PT1,0,0,1,24\n",
        "tagpath,intvalue,floatvalue,dataintegrity,t_stamp\nPT1,NULL,3.5,192,{0}\nPT1,0,NULL,0,{1}\n",
        "Data Source,When,Reading,Kennung\nPT1,{0},3.5,192\nPT1,{1},0,8\n",
        "Name,Time,Value,IsBad\nPT1,{0},3.5,False\nPT1,{1},0,True\n",
        "Nom;Horodatage;Valeur;État\nPT1;{0};3,5;Bon\nPT1;{1};0;Mauvais\n",
        "time,tag,value,quality,status\n{0},PT1,3.5,Good,HiAlarm\n{1},PT1,0,Good,Comm Failure\n",
        ";Date,Time,Millitm,Marker,PT1,Sts_00,PT9,Sts_01\n03/14/2025,08:00:00,0,B,3.5,,1,E\n03/14/2025,08:00:10,0,,0,E,1,\n",
        "Time,PT9,PT1,Sts_00,Sts_01\n{0},1,3.5,U,\n{1},1,0,,U\n",
        "Time,Quality,PT9,Quality,PT1\n{0},Bad,1,Good,3.5\n{1},Good,1,Bad,0\n",
        "Time,PT1 Value,PT1_QC,PT9 Value\n{0},3.5,192,1\n{1},0,0,1\n",
        "Time,PT1,PT1 Invalid\n{0},3.5,0\n{1},0,1\n",
        "Time,PT1,\n{0},3.5,\n{1},0,Bad\n",
        "PT1,{0},50.76,psig,Good\nPT1,{1},0,psig,Bad\n",
        "VarName;TimeString;VarValue;Validity\n" + ";;;\n" * 30_000 + "PT1;{0};3,5;1\nPT1;{1};0;0\n",
        "\n" * 500 + "Time;PT1\n" + "\n" * 500 + "{0};3,5\n{1};Bad\n",
    ],
    ids=lambda text: text.strip()[:40],
)
def test_a_failed_sample_is_bad(export, text):
    assert export(text).brief == [GOOD, FAILED]


@pytest.mark.parametrize(
    "text",
    [
        "Suction,PT1 Value,PT2 Time,PT2 Value\n{0},3.5,{1},10.4\n",
        "PT1,,PT2,\n{0},3.5,{1},10.4\n",
        ",PT1,,PT2\n{0},3.5,{1},10.4\n",
        "PT1,PT1,PT2,PT2\n{0},3.5,{1},10.4\n",
        "PT1,,,PT2,\nTime,Value,,Time,Value\n{0},3.5,,{1},10.4\n",
        "PT1,Idő,PT2,Idő\n3.5,{0},10.4,{1}\n",
        "PT2 Zeit,PT1 Zeit,PT1 Wert,PT2 Wert\n{1},{0},3.5,10.4\n",
        "time,PT1,time,PT2\n1741939200,3.5,1741939210,10.4\n",
        "Date,Time,PT1,Date,Time,PT2\n2025-03-14,08:00:00,3.5,2025-03-14,08:00:10,10.4\n",
        "PT1,psig,PT2,kPa\n{0},50.76,{1},1040\n",
    ],
)
def test_each_tag_has_its_own_times(export, text):
    assert export(text).brief == [GOOD, SECOND]


@pytest.mark.parametrize(
    "text",
    [
        "Time,PT1,PT2\n,Suction,Discharge\n,psig,psig\n{0},50.76,\n",
        "Time,PT1,PT2\nDescription,Suction,Discharge\nEU max,100,200\nEng units,psig,psig\n{0},50.76,\n",
        ",psig,psig\nTime,PT1,PT2\n{0},50.76,\n",
        "Time,PT1\n,Suction pressure (psig)\n{0},50.76\n",
        "Time,PT1 (suction)\n,psig\n{0},50.76\n",
        '"TOA5","Station","CR1000"\n"TIMESTAMP","RECORD","PT1"\n"TS","RN","psig"\n"","","Smp"\n"{0}",7,50.76\n',
        "Tag,Description,Unit\nPT2,Discharge,kPa\nPT1,Suction,psig\n\nTime,PT1\n{0},50.76\n",
        "All pressures in psig\nTime,PT1\n{0},50.76\n",
        "Time,PT1\n# PT1: psig\n{0},50.76\n",
        "Tag:,PT1\nUnits:,psig\nTime,Value\n{0},50.76\n",
        "Time,PT1\n{0},50.76 psig\n",
        "Time,PT1,PT2\n,-,bar\n{0},3.5,\n",
        "Time,PT1\n,Suction\n,\u043a\u041f\u0430\n{0},350\n",
        "Time,PT1,Mértékegység,PT2,Mértékegység\n{0},50.76,psig,,kPa\n",
        "Name,Timestamp,Value,UnitsAbbreviation,Good,Questionable\nPT1,{0},50.76,psi,True,False\n",
        "Time,Tag,Value,Birim\n{0},PT1,50.76,psig\n{0},IT1,12,A\n{0},VT1,1,mm/s\n",
    ],
)
def test_the_files_unit_is_found_wherever_it_stands(export, text):
    assert export(text).brief == [GOOD]


def test_a_unit_given_once_holds_for_the_tags_later_rows(export):
    assert export("Time,Tag,Value,Unit\n{0},PT1,50.76,psig\n{1},PT1,50.76,\n").brief == [GOOD, ("PT1", 10, 3.5, "good")]


@pytest.mark.parametrize("flags", ["True,True,False", "True,False,True"])
def test_a_questionable_or_substituted_sample_is_uncertain(export, flags):
    text = f"Name,Timestamp,Value,Good,Questionable,Substituted\nPT1,{{0}},3.5,{flags}\n"
    assert export(text).brief == [("PT1", 0, 3.5, "uncertain")]


def test_tags_are_found_past_the_first_rows(export):
    text = "path,value,timestamp\n" + "Plant/TT9,20.5,{0}\n" * 8000 + "PT1,3.5,{0}\n"
    assert (export(text).brief, export(text).unmapped) == ([GOOD], ["Plant/TT9"])


@pytest.mark.parametrize(
    "text",
    [
        "Time,PT1,Pump health\n{0},3.5,OK\n{1},,Fail\n",
        "Time,PT1,XV1,PT2,XV2\n{0},3.5,0,,1\n{1},,1,,0\n",
        "Time,PT1,PT1 Alarm,Comment\n{0},3.5,0,\n{1},,1,Bad weather\n",
        "Time,Last calibrated,Operator,PT1\n{0},2020-01-01 00:00,Kim,3.5\n{1},2020-01-01 00:00,Lee,\n",
        "id,Time,PT1,inserted_at\n1,{0},3.5,{1}\n",
        "Time,PT1,Product,Estimated,FT9\n{0},3.5,MS,3.45,192\n{1},,HSD,3.55,0\n",
        ",Time,PT1\n0,{0},3.5\n5,{1},\n",
        "Alarm limit (psig),50\nTime,PT1\n{0},3.5\n",
        "Time,Tag,Value,Count,State\n{0},PT1,3.5,12,Normal\n{1},PT1,,13,High\n",
        "Time,Run time,PT1\n{0},12:30:00,3.5\n",
        "Time,Tag,Value,Shift,Description\n{0},PT1,3.5,A,Suction\n{1},PT1,,B,Suction\n",
    ],
)
def test_other_columns_are_left_alone(export, text):
    assert export(text).brief == [GOOD]


def test_a_states_neighbours_are_not_its_quality(export):
    rows = export("Time,P1,P1 Fault,P1 Hz\n{0},1,0,48.5\n{1},0,1,0\n").rows
    assert [row[2:] for row in rows] == [(1, "good"), (0, "good")]


LATE = "Time,Tag,Value,Extra\n" + "{0},PT9,1,\n" * 6000 + "{0},PT1,3.5,\n"


@pytest.mark.parametrize(
    ("text", "says", "options", "samples"),
    [
        (
            "Time,Tag,Value,Kennung\n{0},PT1,3.5,0\n{1},PT1,0,7\n",
            'changes from "0" to "7" for PT1.*--quality-column "Kennung"',
            {"quality_column": ["Kennung"], "good_quality": "0"},
            [GOOD, FAILED],
        ),
        (LATE + "{1},PT1,0,Bad\n", 'row 6003.*--quality-column "Extra"', {"quality_column": ["4"]}, [GOOD, FAILED]),
        (
            "Time,Tag,Last,Avg\n{0},PT1,3400,3.5\n",
            '--value-column "Last" or --value-column "Avg"',
            {"value_column": ["Avg"]},
            [GOOD],
        ),
        (
            "Time,Tag,Value,Multiplier\n{0},PT1,3.5,10\n",
            'factor of 10.*--ignore "Multiplier"',
            {"ignore": ["Multiplier"]},
            [GOOD],
        ),
        (
            "Time,PT1,Zustand\n{0},3.5,\n{1},0,Bad\n",
            '--quality-column "Zustand"',
            {"quality_column": ["3"]},
            [GOOD, FAILED],
        ),
        ("Time,PT9,ETA,PT1\n{0},1,2025-03-16 10:00,3.5\n", '"ETA" holds times.*--ignore', {"ignore": ["ETA"]}, [GOOD]),
        ("Time,PT1\nScale,0.1\n{0},3.5\n", 'factor of 0.1.*--ignore "Scale"', {"ignore": ["Scale"]}, [GOOD]),
        ("Time,PT1\n{0},50.76\nUnit,psig\n", '--unit "PT1=psig"', {"units": {"PT1": "psig"}}, [GOOD]),
        ("Time,PT1 [bar]\n,psig\n{0},3.5\n", "both psig and bar.*--unit", {"units": {"PT1": "bar"}}, [GOOD]),
        (
            "PT1,Zeit,PT9,Zeit,PT2\n3.5,{0},1,{1},10.4\n",
            'which value the time.*--time-column "2=PT1"',
            {"time_column": ["2=PT1", "4=PT2"]},
            [GOOD, SECOND],
        ),
        ("{0},7.5,3.5\n", '--value-column "2"', {"value_column": ["3"], "signals": {"export": "CP1.pressure"}}, [GOOD]),
        (
            "Time,Device,Tag,Value\n{0},North,PT1,3.5\n{1},North,PT1,\n{1},South,PT1,10.4\n",
            '"North" and "South".*--tag-column "Device" --tag-column "Tag"',
            {"tag_column": ["Device", "Tag"], "signals": {"North.PT1": "CP1.pressure", "South.PT1": "CP2.pressure"}},
            [GOOD, SECOND],
        ),
        (
            "Time,Station,PT1,PT9\n{1},South,10.4,1\n{0},North,3.5,1\n{1},North,,1\n{1},East,,1\n",
            '--tag-column "Station"',
            {"tag_column": ["Station"], "signals": {"North.PT1": "CP1.pressure", "South.PT1": "CP2.pressure"}},
            [GOOD, SECOND],
        ),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_may_change_a_values_meaning_stops_the_reading_until_an_option_settles_it(
    export, text, says, options, samples
):
    with pytest.raises(InputError, match=says):
        export(text)
    assert export(text, **options).brief == samples


def test_an_option_that_names_no_column_is_refused(export):
    with pytest.raises(InputError, match=r'--quality-column: .* has no column "Qality". It has Time, PT1'):
        export("Time,PT1\n{0},3.5\n", quality_column=["Qality"])


def test_utf8_with_an_earlier_programs_replacement_marks_is_still_utf8(export):
    assert export("Time,p \ufffd in\n{0},3.5\n", signals={"p \ufffd in": "CP1.pressure"}).brief == [GOOD]
