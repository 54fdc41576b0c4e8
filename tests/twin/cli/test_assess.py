import gzip
import json

import pytest

from tests.twin.engine.test_field_cases import LINES
from twin.cli.main import run

CASE = LINES / "rupture-names-wrong-section"
OPTIONS = ["--stale-after", "15min", "--timezone", "UTC"]


@pytest.fixture
def clean(tmp_path):
    """The 25 minutes before the burst."""
    header, *rows = gzip.decompress((CASE / "recording.csv.gz").read_bytes()).decode().splitlines()
    (path := tmp_path / "clean.csv").write_text(
        "\n".join([header, *(r for r in rows if float(r.split(",")[0]) < 1767227100)])
    )
    return [str(CASE / "site.toml"), str(path), *OPTIONS]


def test_a_large_added_leak_is_found_and_placed_and_a_tiny_one_is_missed(clean, tmp_path, capsys):
    report = tmp_path / "assess.html"
    plan = ["--sizes", "0.1%,5%", "--places", "1", "--times", "1", "--within", "4min", "--jobs", "1"]
    assert run(["assess", *clean, *plan, "--json", "--report", str(report)]) == 0
    found = json.loads(capsys.readouterr().out)
    tiny, large = found["trials"]
    assert (tiny["kind"], large["kind"], large["at"], found["false_alarms"]) == (None, "leak", 75e3, [])
    assert large["alarm_after"] < 180
    assert abs(large["place_error"]) < min(3 * large["place_uncertainty"], 6e3)
    as_it_is, best, *_ = found["improvements"]
    assert (as_it_is["kind"], best["place_uncertainty"] < as_it_is["place_uncertainty"]) == ("as_it_is", True)
    assert "Time to alarm" in report.read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--within", "1h"], "Give a longer one"), (["--sizes", "0%"], "over 0"), (["--places", "9000"], "is the most")],
)
def test_a_plan_that_cannot_be_carried_out_is_refused(clean, capsys, options, cause):
    assert run(["assess", *clean, *options]) == 2
    assert cause in capsys.readouterr().err
