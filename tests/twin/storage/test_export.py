import math

import pytest

from connectors.sample import Quality, Sample
from tests.support import DN700
from tests.twin.storage.filling import forward_all, noisy, store, store_sealed
from twin.cli.main import run
from twin.recordings import read_recordings
from twin.site import load_site
from twin.storage import export

START = 1_700_000_000.0  # 2023-11-14T22:13:20Z
TAGS = """
[[tags]]
signal = "CP4.pressure"
name = "PT4"
unit = "psig"

[[tags]]
signal = "OPS2.P1.running"
name = "XS21"

[[tags]]
signal = "inlet.temperature"
name = "TT1"
unit = "degF"

[[tags]]
signal = 'aux.tank "7", level'
name = "LT7"
"""


@pytest.fixture
def site(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text(DN700.read_text() + TAGS)
    return path


def exported(capsys, site, *options):
    status = run(["export", str(site), "--data-dir", str(site.parent / "data"), *map(str, options)])
    printed = capsys.readouterr()
    return status, printed.out.splitlines(), printed.err


@pytest.mark.parametrize("units", ["metric", "us"])
async def test_replay_reads_back_what_was_measured(open_journal, clock, site, capsys, monkeypatch, units):
    monkeypatch.setattr(export, "ROWS_AT_ONCE", 100)
    site.write_text(site.read_text() + f'[display]\nunits = "{units}"\n')
    journal, measured = open_journal(), noisy("CP4.pressure", START, 500, step=0.2)
    measured += [
        Sample("OPS2.P1.running", START + 0.05, 1.0),
        Sample("inlet.temperature", START + 7.123456, 288.5, Quality.UNCERTAIN),
        Sample('aux.tank "7", level', START + 9.01, -3.25),
        Sample("CP4.pressure", START + 400 * 86400, math.nan, Quality.STALE),
    ]
    await store_sealed(journal, clock, [*measured[:300], Sample("inlet.flow", START, 0.3)])
    await store(journal, measured[300:])
    file = site.with_name("history.csv")
    assert exported(capsys, site, "--output", file)[::2] == (0, "Exported 504 samples of 4 signals.\n")
    with read_recordings(load_site(site), [file]) as recording:
        read = list(recording.samples())
    measured.sort(key=lambda each: each.time)
    assert [(each.signal, each.quality) for each in read] == [(each.signal, each.quality) for each in measured]
    assert [each.time for each in read] == pytest.approx([each.time for each in measured], abs=1e-6, rel=0)
    assert [each.value for each in read] == pytest.approx([each.value for each in measured], rel=1e-12, nan_ok=True)


async def test_a_period_opens_with_the_values_in_force(open_journal, site, capsys):
    samples = [Sample("CP4.pressure", START + second, second * 1e5) for second in range(9)]
    await store(
        open_journal(), [*samples, Sample("OPS2.P1.running", START - 60, 1.0), Sample("OPS2.P1.head", START, 9)]
    )
    capsys.readouterr()
    assert exported(capsys, site, "--start", "2023-11-14 22:13:23", "--end", "2023-11-14T23:13:24+01:00")[1] == [
        "time,signal,value,unit,quality",
        "2023-11-14T22:12:20.000000Z,OPS2.P1.running,1,,good",
        "2023-11-14T22:13:22.000000Z,CP4.pressure,2,barg,good",
        "2023-11-14T22:13:23.000000Z,CP4.pressure,3,barg,good",
        "2023-11-14T22:13:24.000000Z,CP4.pressure,4,barg,good",
    ]
    assert [row.split(",")[1] for row in exported(capsys, site, "--signal", "OPS2.*")[1][1:]] == [
        "OPS2.P1.running",
        "OPS2.P1.head",
    ]


async def test_the_two_stores_are_joined_without_doubles(open_journal, clock, site, database, capsys):
    samples = noisy("CP4.pressure", START, 30)
    lost = open_journal("lost", database_keep="100000 d")
    await store(lost, samples[:20])
    forward_all(lost, database)
    await store(open_journal(), samples[10:])
    capsys.readouterr()
    rows = exported(capsys, site, "--database", database)[1][1:]
    assert [float(row.split(",")[2]) * 1e5 for row in rows] == pytest.approx([each.value for each in samples])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--signal", "CP4.presure"], 'Did you mean "CP4.pressure"?'),
        (["--start", "01/02/2024"], "not an ISO 8601 time"),
        (["--start", "2024-02-01", "--end", "2024-01-01"], "is after --end"),
        (["--data-dir", "nowhere"], "there is no journal in nowhere"),
        (["--output", "nowhere/history.csv"], "there is no folder nowhere"),
    ],
)
async def test_bad_input_names_the_cause(open_journal, site, capsys, options, message):
    await store(open_journal(), noisy("CP4.pressure", START, 3))
    status, _, error = exported(capsys, site, *options)
    assert status == 2
    assert message in error
