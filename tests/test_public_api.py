import re

import pytest

import models
import twin
from tests.support import ROOT


@pytest.mark.parametrize("package", [models, twin])
def test_every_supported_name_is_what_it_says(package):
    assert [getattr(package, name).__name__ for name in package.__all__] == package.__all__
    assert not hasattr(package, "no_such_name")


def test_the_example_in_the_manual_runs(monkeypatch, capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "architecture.md").read_text(), re.DOTALL)
    monkeypatch.chdir(ROOT)
    exec(example, {})
    flow, verdict, alarms, npsh = capsys.readouterr().out.splitlines()
    assert float(flow) == pytest.approx(1140 / 3600, rel=0.01)
    assert (verdict, "Pressure at CP2" in alarms, npsh.startswith("Reading(value=72.")) == ("safe", True, True)
