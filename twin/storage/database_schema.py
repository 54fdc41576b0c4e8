"""The tables and views in PostgreSQL, their migrations, and what each edition of TimescaleDB adds."""

from enum import StrEnum
from importlib.resources import files
from typing import Any

import psycopg
import structlog

from twin.storage.records import StorageError

Connection = psycopg.Connection[tuple[Any, ...]]

# Released migrations never change: add the next number.
MIGRATIONS = tuple(
    file.read_text(encoding="utf-8")
    for file in sorted(files("twin.storage").joinpath("migrations").iterdir(), key=lambda file: file.name)
    if file.name.endswith(".sql")
)
SCHEMA_LOCK = 0x5054574E
HYPERTABLES = {"pipetwin_samples": "1 day", "pipetwin_extremes": "14 days"}

_HOURS = """SELECT signal, {hour} AS hour, min(value) FILTER (WHERE quality < 2) AS low,
    max(value) FILTER (WHERE quality < 2) AS high FROM pipetwin_extremes GROUP BY 1, 2"""
_HOURS_VIEW = """CREATE VIEW sample_hours AS SELECT l.name AS line, s.name AS signal, h.hour AS time, h.low, h.high
    FROM pipetwin_hours h JOIN pipetwin_signals s ON s.id = h.signal JOIN pipetwin_lines l ON l.id = s.line"""
_LICENSED = (
    "ALTER TABLE pipetwin_samples SET "
    "(timescaledb.compress, timescaledb.compress_segmentby = 'signal', timescaledb.compress_orderby = 'time')",
    "SELECT add_compression_policy('pipetwin_samples', INTERVAL '7 days', if_not_exists => true)",
    "DROP VIEW IF EXISTS sample_hours, pipetwin_hours",
    "CREATE MATERIALIZED VIEW pipetwin_hours WITH (timescaledb.continuous, timescaledb.materialized_only = false) AS "
    + _HOURS.format(hour="time_bucket(INTERVAL '1 hour', minute)")
    + " WITH NO DATA",
    "SELECT add_continuous_aggregate_policy('pipetwin_hours', start_offset => NULL, "
    "end_offset => INTERVAL '1 hour', schedule_interval => INTERVAL '1 hour')",
    _HOURS_VIEW,
)

log = structlog.get_logger()


class Edition(StrEnum):
    PLAIN = "PostgreSQL, with ordinary tables"
    APACHE = "TimescaleDB, with hypertables"
    LICENSED = "TimescaleDB, with hypertables, compression and continuous aggregates"


class NewerSchema(StorageError):
    """Waiting will not mend this."""


def ask(database: Connection, query: str, *values: Any) -> Any:
    """The first column of the first row, if there is one."""
    row = database.execute(query, values or None).fetchone()
    return row[0] if row else None


def schema_version(database: Connection) -> int:
    """How many migrations the database has had. It is refused if they are more than this release knows."""
    if ask(database, "SELECT to_regclass('pipetwin_migrations')") is None:
        return 0
    version = int(ask(database, "SELECT coalesce(max(version), 0) FROM pipetwin_migrations"))
    if version > len(MIGRATIONS):
        raise NewerSchema(
            f"the database was set up by a newer pipetwin (schema {version}; this one knows up to {len(MIGRATIONS)}), "
            "and is left as it is"
        )
    return version


def migrate(database: Connection) -> Edition:
    """Bring the schema up to date. Daemons that start together take turns."""
    database.execute("SELECT pg_advisory_lock(%s)", (SCHEMA_LOCK,))
    try:
        version = schema_version(database)
        if version == 0:
            _add_extension(database)
        with database.transaction():
            for number, migration in enumerate(MIGRATIONS[version:], version + 1):
                database.execute(migration)
                database.execute("INSERT INTO pipetwin_migrations (version) VALUES (%s)", (number,))
            if version == 0:
                _lay_out(database)
        return _edition(database)
    finally:
        if not database.broken:
            database.execute("SELECT pg_advisory_unlock(%s)", (SCHEMA_LOCK,))


def _add_extension(database: Connection) -> None:
    # Without its library preloaded, the attempt would end the session.
    if ask(database, "SELECT current_setting('timescaledb.disable_load', true)") != "off":
        return
    try:
        database.execute("CREATE EXTENSION IF NOT EXISTS timescaledb")
    except psycopg.errors.InsufficientPrivilege:
        log.warning("the server has TimescaleDB, but this role may not create the extension")


def _has_extension(database: Connection) -> bool:
    return bool(ask(database, "SELECT count(*) FROM pg_extension WHERE extname = 'timescaledb'"))


def _lay_out(database: Connection) -> None:
    if _has_extension(database):
        for (table, interval), column in zip(HYPERTABLES.items(), ("time", "minute"), strict=True):
            database.execute(
                "SELECT create_hypertable(%s::regclass, %s::name, chunk_time_interval => %s::interval, "
                "create_default_indexes => false)",
                (table, column, interval),
            )
    database.execute("CREATE VIEW pipetwin_hours AS " + _HOURS.format(hour="date_trunc('hour', minute, 'UTC')"))
    database.execute(_HOURS_VIEW)


def _edition(database: Connection) -> Edition:
    if not _has_extension(database):
        return Edition.PLAIN
    compressed = ask(
        database,
        "SELECT compression_enabled FROM timescaledb_information.hypertables "
        "JOIN pg_namespace n ON n.nspname = hypertable_schema "
        "JOIN pg_class c ON (c.relnamespace, c.relname) = (n.oid, hypertable_name) "
        "WHERE c.oid = 'pipetwin_samples'::regclass",
    )
    if compressed is None:
        return Edition.PLAIN
    licensed = ask(database, "SELECT current_setting('timescaledb.license', true)") == "timescale"
    return Edition.LICENSED if compressed or (licensed and use_licence(database)) else Edition.APACHE


def use_licence(database: Connection) -> bool:
    """Turn on compression, the continuous aggregate and their policies: all of them, or none."""
    try:
        with database.transaction():
            for statement in _LICENSED:
                database.execute(statement)
    except psycopg.Error as error:
        if database.broken:
            raise
        log.warning("compression and continuous aggregates stay off", error=str(error))
        return False
    return True
