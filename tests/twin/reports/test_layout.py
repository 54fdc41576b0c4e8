import json
import math

import numpy as np
from playwright.sync_api import sync_playwright

from models.limits import Violation
from models.signals import Dimension
from tests.support import program
from twin.documents.document import Column, Document, Facts, Notes, Plot, Table, Trace
from twin.documents.plots import MOST_POINTS, figure
from twin.documents.publish import publish
from twin.json_text import json_text
from twin.site.display import METRIC, US

MARKUP = "[red]</script><img src=x onerror=alert(1)>"
PRESSURE = Column("Pressure", Dimension.PRESSURE)
DOCUMENT = Document(
    MARKUP,
    "Summary\x1b[2J",
    [
        Table("Places", [Column("Place"), PRESSURE], [[MARKUP, 689_476.0], ["unknown", None]]),
        Plot("Trend", Column("Time"), PRESSURE, [Trace(MARKUP, [0, 1, 2], [1e5, math.nan, 2e5])]),
        Notes("Empty", []),
    ],
    appendix=[Facts("Formulas", [("Slope", "h / L")])],
)


def test_the_terminal_shows_text_as_text_in_display_units(capsys):
    publish(DOCUMENT, None, US, False, None)
    out = capsys.readouterr().out
    assert f"{MARKUP} 100 unknown -" in " ".join(out.split())
    assert not any(absent in out for absent in ("\x1b", "Empty", "Formulas"))


def test_the_page_draws_in_a_browser_and_fetches_nothing(tmp_path):
    path = tmp_path / "report.html"
    publish(DOCUMENT, None, METRIC, True, path)
    requests, errors = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program("chromium")).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", errors.append)
        page.goto(path.as_uri())
        shown = [page.text_content(selector) for selector in ("h1", "td", ".legendtext")]
        assert shown == [MARKUP] * 3
        assert page.text_content("dd") == "h / L"
    assert (requests, errors) == ([path.as_uri()], [])


def test_a_long_trace_is_thinned_without_losing_its_peaks():
    values = np.zeros(1_000_003)
    values[[123_457, 999_999]] = 50e5, -1e5
    (trace,) = figure(Plot("", Column("n"), PRESSURE, [Trace("", np.arange(len(values)), values)]), METRIC)["data"]
    assert len(trace["y"]) <= MOST_POINTS + 2
    assert (trace["y"].max(), trace["y"].min(), trace["x"][trace["y"].argmax()]) == (50, -1, 123_457)


def test_json_has_null_for_what_is_not_finite():
    value = {"a": np.array([1, np.nan]), "b": [Violation("k", "s", np.float64(1), None, 2, math.inf)], "c": np.True_}
    assert json.loads(json_text(value)) == {
        "a": [1, None],
        "b": [{"kind": "k", "subject": "s", "at": 1, "time": None, "value": 2, "limit": None}],
        "c": True,
    }
