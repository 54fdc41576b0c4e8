"""When `storage` is raised."""

import math
from collections.abc import Iterator

from connectors.clock import Clock
from twin.findings import Finding, Kind, Status
from twin.site.storage import StorageSettings
from twin.storage.forwarder import DatabaseHealth
from twin.storage.housekeeping import FULL, NEAR
from twin.storage.journal import JournalHealth
from twin.storage.salvage import DAMAGED_NAME

LOW_DISK = 200e6  # bytes, or the journal's limit if that is less
LOSS_STANDS_FOR = 60.0  # s
_DEADBAND = 0.03  # of the limit


class StorageAlarms:
    def __init__(self, settings: StorageSettings, clock: Clock) -> None:
        self._settings = settings
        self._clock = clock
        self._near_limit = False
        self._low_disk = False
        self._dropped = self._mended = 0
        self._dropped_at = self._mended_at = -math.inf

    def findings(self, journal: JournalHealth, database: DatabaseHealth | None) -> Iterator[Finding]:
        """A loss has an alarm of its own, so that it is heard even if its warning has been acknowledged."""
        yield self._disk(journal)
        yield self._size(journal, forwarding=database is not None)
        yield self._database(journal, database)
        yield self._loss(journal)
        yield self._damage(journal)
        yield _jobs(database)

    def _damage(self, journal: JournalHealth) -> Finding:
        if journal.mended > self._mended:
            self._mended, self._mended_at = journal.mended, self._clock.monotonic()
        if self._clock.monotonic() - self._mended_at >= LOSS_STANDS_FOR:
            return Finding(Kind.STORAGE, "journal damage", Status.OK)
        return _violated(
            "journal damage",
            "The journal was damaged, and has been mended.",
            f"{journal.damaged:,} samples and records are lost from it.",
            "The disk gave back something other than what was written.",
            f"Have the disk checked, and {DAMAGED_NAME} removed from the data directory.",
        )

    def _disk(self, journal: JournalHealth) -> Finding:
        if journal.disk_free is None:
            return Finding(Kind.STORAGE, "disk", Status.UNKNOWN)
        self._low_disk = journal.disk_free < min(LOW_DISK, journal.limit) * (1.2 if self._low_disk else 1.0)
        if not self._low_disk:
            return Finding(Kind.STORAGE, "disk", Status.OK)
        return _violated(
            "disk",
            "The data directory's disk is nearly full.",
            f"{_megabytes(journal.disk_free)} are free.",
            "The journal's limit is too high for it, or other files fill it.",
            "Have room made on the disk.",
        )

    def _size(self, journal: JournalHealth, *, forwarding: bool) -> Finding:
        if not journal.size:
            return Finding(Kind.STORAGE, "journal", Status.UNKNOWN)
        self._near_limit = journal.size > journal.limit * (NEAR - _DEADBAND * self._near_limit)
        if not self._near_limit:
            return Finding(Kind.STORAGE, "journal", Status.OK)
        return _violated(
            "journal",
            "The journal is nearing its size limit.",
            f"It holds {_megabytes(journal.size)}, and drops the oldest samples at {_megabytes(journal.limit * FULL)}.",
            "The database is not taking it." if forwarding else "The limit is too small for the time it should keep.",
            "Have journal_limit raised, or " + ("the database mended." if forwarding else "journal_keep shortened."),
        )

    def _loss(self, journal: JournalHealth) -> Finding:
        if (given_up := journal.dropped - journal.damaged) > self._dropped:
            self._dropped, self._dropped_at = given_up, self._clock.monotonic()
        lost = f"{journal.dropped:,} samples and records are lost."
        action = "Tell whoever runs this service. Monitoring and alarms go on."
        if journal.error:
            detail = f"{journal.waiting:,} samples wait in memory" + (f", and {lost}" if journal.dropped else ".")
            cause = f"The journal cannot be written: {journal.error}."
            return _violated("history", "History is not being stored.", detail, cause, action)
        # At the limit, whole segments go at long intervals: that is one loss, not many.
        if self._clock.monotonic() - self._dropped_at < LOSS_STANDS_FOR or (self._near_limit and given_up):
            return _violated("history", "History is being lost.", lost, "The journal had no room for it.", action)
        return Finding(Kind.STORAGE, "history", Status.OK)

    def _database(self, journal: JournalHealth, database: DatabaseHealth | None) -> Finding:
        if database is None or database.connected:
            return Finding(Kind.STORAGE, "database", Status.OK)
        if not database.refused and (database.error is None or database.outage < self._settings.outage_alarm_after):
            return Finding(Kind.STORAGE, "database", Status.UNKNOWN)
        return _violated(
            "database",
            "History is not reaching the database.",
            f"{journal.backlog:,} samples wait in the journal.",
            f"{database.endpoint}: {str(database.error).rstrip('.')}.",
            "Have pipetwin upgraded, or its login mended, as the cause says. Monitoring and alarms go on."
            if database.refused
            else "Have the database checked. Monitoring and alarms go on.",
        )


def _jobs(database: DatabaseHealth | None) -> Finding:
    if database is None or not database.failing_jobs:
        return Finding(Kind.STORAGE, "database jobs", Status.OK)
    return _violated(
        "database jobs",
        "The database's background jobs are failing.",
        f"These have failed or are overdue: {', '.join(database.failing_jobs)}.",
        "TimescaleDB has no workers for them, or they end in an error.",
        "Have the database's log checked before its disk fills.",
    )


def _violated(subject: str, headline: str, detail: str, cause: str, action: str) -> Finding:
    return Finding(Kind.STORAGE, subject, Status.VIOLATED, headline, detail, cause, action)


def _megabytes(size: float) -> str:
    return f"{size / 1e6:,.1f} MB"
