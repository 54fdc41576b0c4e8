import pytest

from tests.support import DN700
from tests.twin.test_recordings import load, read
from twin.site import load_site

__all__ = ["read"]

TAGS = """tags = [
  ["signal", "name", "unit"],
  ["CP1.pressure", "PT1", "barg"],
  ["CP2.pressure", "PT2", "barg"],
  ["OPS1.P1.running", "P1", ""],
]
"""


@pytest.fixture(scope="session")
def tagged_site(tmp_path_factory):
    path = tmp_path_factory.mktemp("tagged") / "site.toml"
    path.write_text(TAGS + DN700.read_text())
    return load_site(path)


@pytest.fixture
def export(tmp_path, tagged_site):
    """Reads a text whose `{0}` and `{1}` are two times, 10 s apart. Samples are (tag, seconds, bar, quality)."""

    def export(text, name="export.csv", **options):
        path = tmp_path / name
        path.write_text(text.format("2025-03-14 08:00:00", "2025-03-14 08:00:10"), encoding="utf-8")
        recording = load([path], tagged_site, **{"timezone": "UTC"} | options)
        tags = {tag.signal: tag.name for tag in tagged_site.tags}
        recording.brief = sorted(
            (tags[signal], round(time - 1741939200, 3), value and round(value / 1e5, 2), quality)
            for signal, time, value, quality in recording.rows
        )
        return recording

    return export
