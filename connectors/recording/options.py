"""What a person may have to say about a recording."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

START_DATE = re.compile(r"\d{4}-\d\d-\d\d")  # how one begins


@dataclass(frozen=True)
class RecordingOptions:
    """Each is needed only where the files leave it in doubt."""

    timezone: str | None = None  # of the times that state none
    day_first: bool | None = None
    signals: Mapping[str, str] = field(default_factory=dict)  # by column, tag or file name
    units: Mapping[str, str] = field(default_factory=dict)  # by column, tag, file or signal name
    good_quality: str | None = None  # the code that means good
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    # A column is named by its heading, or by its position from 1. Where a row has several values, a time, unit or
    # quality may say whose it is, as in "Flag=PT1".
    time_column: Sequence[str] = ()
    tag_column: Sequence[str] = ()
    value_column: Sequence[str] = ()
    unit_column: Sequence[str] = ()
    quality_column: Sequence[str] = ()
    ignore: Sequence[str] = ()  # columns, and rows around the header by their label
    start_date: str | None = None  # of times that have none: "2025-03-14" or "2025-03-14 08:00"
