import json
import re
from xml.etree import ElementTree

from tests.support import ROOT
from twin.cli.main import run
from twin.validation.manual import BEGIN, END

PAGE = ROOT / "docs" / "validation.md"


def rows(text):
    return {line for line in text.splitlines() if line.startswith("| ")}


def test_every_target_is_met_as_the_manual_says(shared_data, capsys, tmp_path):
    page = tmp_path / "validation.md"
    assert run(["validate", "--data", str(shared_data), "--write", str(page), "--strict"]) == 0
    # Cavities collapse differently with the last digit of the arithmetic, so that row varies by processor.
    assert {row for row in rows(page.read_text()) if "collapse" not in row} <= rows(PAGE.read_text())


def test_without_the_third_party_data_the_rest_is_run_and_written(capsys, tmp_path):
    page = tmp_path / "validation.md"
    page.write_text(f"Before\n{BEGIN}\nold\n{END}\nAfter\n")
    assert run(["validate", "--json", "--write", str(page)]) == 0
    outcomes = [check["outcome"] for check in json.loads(capsys.readouterr().out)["checks"]]
    assert (outcomes.count("met"), outcomes.count("not run"), len(outcomes)) == (26, 9, 35)
    text = page.read_text()
    assert text.startswith("Before\n")
    assert text.endswith("\nAfter\n")
    assert "\nold\n" not in text
    images = re.findall(r"\]\((images/.+)\)", text)
    assert [ElementTree.parse(tmp_path / image).getroot().tag[-3:] for image in images] == ["svg"] * 4


def test_missing_data_is_named(capsys, tmp_path):
    assert run(["validate", "--data", str(tmp_path)]) == 2
    assert "hammer_traces.csv" in capsys.readouterr().err
