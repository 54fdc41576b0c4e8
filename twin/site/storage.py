"""The `[storage]` section: how much history is kept, and where."""

from typing import Annotated

from pydantic import field_validator

from connectors.errors import InputError
from twin.site.fields import DataSize, Duration, Positive, Secret
from twin.site.section import Section
from twin.site.unit_names import DAY

_SMALLEST_JOURNAL = 1e6


class StorageSettings(Section):
    journal_limit: DataSize = 10e9
    journal_keep: Annotated[Duration, Positive] = 35 * DAY
    database: Secret | None = None
    database_keep: Annotated[Duration, Positive] = 90 * DAY
    extremes_keep: Annotated[Duration, Positive] = 1830 * DAY
    outage_alarm_after: Duration = 60.0

    @field_validator("journal_limit")
    @classmethod
    def _has_room(cls, limit: float) -> float:
        if limit < _SMALLEST_JOURNAL:
            raise InputError('the journal needs at least "1 MB".')
        return limit
