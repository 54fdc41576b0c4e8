"""`[recordings]`: how the site's historian writes its exports, so that the options need not be repeated."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from connectors.recording.options import START_DATE, RecordingOptions
from connectors.recording.zones import find_zone
from models.line import Line
from twin.site.section import Fault, Section
from twin.site.suggestions import signal_fault


def _zone(name: str) -> str:
    find_zone(name)
    return name


def _text(value: object) -> object:
    """TOML has its own types for a position, a code and a date."""
    return value if isinstance(value, bool | list | dict) else str(value)


Text = Annotated[str, BeforeValidator(_text)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(lambda value: value if isinstance(value, list) else [value])]


class RecordingSettings(Section):
    """Each key is the command's option of that name."""

    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    day_first: bool | None = None
    start_date: Text | None = None
    map: dict[str, str] = {}  # noqa: RUF012 (pydantic copies it)
    units: dict[str, str] = {}  # noqa: RUF012
    good_quality: Text | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    time_column: Texts = ()
    tag_column: Texts = ()
    value_column: Texts = ()
    unit_column: Texts = ()
    quality_column: Texts = ()
    ignore: Texts = ()

    def self_check(self) -> Iterator[Fault]:
        if self.start_date is not None and not START_DATE.match(self.start_date):
            yield Fault(("start_date",), 'write it like "2025-03-14" or "2025-03-14 08:00".')

    def cross_check(self, line: Line) -> Iterator[Fault]:
        for name, target in self.map.items():
            if fault := signal_fault(line, target.partition("[")[0].strip(), measured=True):
                yield Fault(("map", name), fault)

    def under(self, given: RecordingOptions) -> RecordingOptions:
        """These settings, wherever the `given` options say nothing."""
        kept = RecordingOptions(signals=self.map, **self.values_except("map"))
        stated: dict[str, Any] = {
            each.name: value for each in fields(given) if (value := getattr(given, each.name)) not in (None, ())
        }
        stated |= {"signals": {**self.map, **given.signals}, "units": {**self.units, **given.units}}
        return replace(kept, **stated)
