"""What a person may have to say about a recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field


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
