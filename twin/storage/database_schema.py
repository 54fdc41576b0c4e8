"""The tables and views in PostgreSQL, their migrations, and what each edition of TimescaleDB adds."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum, StrEnum
from importlib.resources import files
from typing import Any, NamedTuple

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

log = structlog.get_logger()


class Lock(IntEnum):
    """Keys of advisory locks."""

    SCHEMA = 0x5054574E
    EXPIRY = SCHEMA + 1
    LINE = SCHEMA + 2


class Layout(NamedTuple):
    time: str
    keep: str
    chunk: str
    order: str
    compress_after: str


HYPERTABLES = {
    "pipetwin_samples": Layout("time", "keep_samples", "1 day", "time", "7 days"),
    "pipetwin_extremes": Layout("minute", "keep_extremes", "14 days", "minute, role", "60 days"),
}


class Edition(StrEnum):
    PLAIN = "PostgreSQL, with ordinary tables"
    APACHE = "TimescaleDB, with hypertables"
    LICENSED = "TimescaleDB, with hypertables and compression"


class NewerSchema(StorageError):
    """Waiting will not mend this."""


def ask(database: Connection, query: str, *values: Any) -> Any:
    """The first column of the first row, if there is one."""
    row = database.execute(query, values or None).fetchone()
    return row[0] if row else None


@contextmanager
def bounded(database: Connection, statement: str = "10min") -> Iterator[None]:
    """A transaction that holds nobody up for long, should the daemon be cut off in the middle of it."""
    with database.transaction():
        database.execute(
            "SELECT set_config('idle_in_transaction_session_timeout', '10s', true), "
            "set_config('statement_timeout', %s, true), set_config('jit', 'off', true)",
            (statement,),
        )
        yield


def schema_version(database: Connection) -> int:
    """How many migrations the database has had. It is refused if one that this release lacks has shut it out."""
    if ask(database, "SELECT to_regclass('pipetwin_migrations')") is None:
        return 0
    ((version, needed),) = database.execute(
        "SELECT coalesce(max(version), 0), max(coalesce((to_jsonb(m) ->> 'works_with')::integer, version)) "
        "FROM pipetwin_migrations m"
    )
    if version > len(MIGRATIONS) and needed > len(MIGRATIONS):
        raise NewerSchema(
            f"the database was set up by a newer pipetwin (schema {version}; this one knows up to {len(MIGRATIONS)}), "
            "and is left as it is"
        )
    return int(version)


def migrate(database: Connection) -> Edition:
    """Bring the schema up to date. Daemons that start together take turns."""
    if schema_version(database) < len(MIGRATIONS):
        with _schema_turn(database):
            if schema_version(database) == 0:
                _add_extension(database)
        with _schema_turn(database):
            version = schema_version(database)
            for number, migration in enumerate(MIGRATIONS[version:], version + 1):
                database.execute(migration)
                database.execute(
                    "INSERT INTO pipetwin_migrations (version) VALUES (%s) ON CONFLICT DO NOTHING", (number,)
                )
            if version == 0 and _has_extension(database):
                _make_hypertables(database)
            if version == 1:  # which had a continuous aggregate under the full licence
                with suppress(psycopg.ProgrammingError, psycopg.InternalError), database.transaction():
                    database.execute("DROP MATERIALIZED VIEW IF EXISTS pipetwin_hours")
    return _edition(database)


@contextmanager
def _schema_turn(database: Connection) -> Iterator[None]:
    """The lock ends with the transaction. One held by the session would stay behind in a pooler's connection."""
    with bounded(database):
        database.execute("SELECT pg_advisory_xact_lock(%s)", (Lock.SCHEMA.value,))
        # Taking an advisory lock does not renew what this transaction has cached of the catalogue; this does.
        database.execute("SELECT FROM pg_namespace LIMIT 0")
        yield


def _add_extension(database: Connection) -> None:
    # Without its library preloaded, the attempt would end the session.
    if ask(database, "SELECT current_setting('timescaledb.disable_load', true)") != "off":
        return
    try:
        with database.transaction():
            database.execute("CREATE EXTENSION IF NOT EXISTS timescaledb")
    except psycopg.errors.InsufficientPrivilege:
        log.warning("the server has TimescaleDB, but this role may not create the extension")


def _has_extension(database: Connection) -> bool:
    return bool(ask(database, "SELECT count(*) FROM pg_extension WHERE extname = 'timescaledb'"))


def _make_hypertables(database: Connection) -> None:
    for table, layout in HYPERTABLES.items():
        database.execute(
            "SELECT create_hypertable(%s::regclass, %s::name, chunk_time_interval => %s::interval, "
            "create_default_indexes => false)",
            (table, layout.time, layout.chunk),
        )


def _edition(database: Connection) -> Edition:
    if not _has_extension(database):
        return Edition.PLAIN
    compressed = _compressed(database)
    if len(compressed) < len(HYPERTABLES):
        return Edition.PLAIN
    licensed = ask(database, "SELECT current_setting('timescaledb.license', true)") == "timescale"
    return Edition.LICENSED if all(compressed.values()) or (licensed and use_licence(database)) else Edition.APACHE


def _compressed(database: Connection) -> dict[str, bool]:
    """For each of our tables that is a hypertable."""
    found = database.execute(
        "SELECT hypertable_name, compression_enabled FROM timescaledb_information.hypertables "
        "JOIN pg_namespace n ON n.nspname = hypertable_schema "
        "JOIN pg_class c ON (c.relnamespace, c.relname) = (n.oid, hypertable_name) "
        "WHERE c.oid = ANY(%s::text[]::regclass[])",
        (list(HYPERTABLES),),
    )
    return dict(found.fetchall())


def use_licence(database: Connection) -> bool:
    """Turn on compression and its policies: for both tables, or neither."""
    try:
        with _schema_turn(database):
            database.execute("SET LOCAL lock_timeout = '2s'")
            compressed = _compressed(database)
            for table, layout in HYPERTABLES.items():
                if not compressed.get(table):
                    database.execute(
                        f"ALTER TABLE {table} SET (timescaledb.compress, timescaledb.compress_segmentby = 'signal', "
                        f"timescaledb.compress_orderby = '{layout.order}')"
                    )
                    database.execute(
                        f"SELECT add_compression_policy('{table}', INTERVAL '{layout.compress_after}', "
                        "if_not_exists => true)"
                    )
    except psycopg.Error as error:
        if database.broken:
            raise
        log.warning("compression stays off", error=str(error))
        return False
    return True


def failing_jobs(database: Connection, edition: Edition) -> list[str]:
    """TimescaleDB's background jobs on our tables whose last run failed, or that are an hour overdue."""
    if edition is Edition.PLAIN:
        return []
    found = database.execute(
        "SELECT j.proc_name || ' of ' || j.hypertable_name FROM timescaledb_information.jobs j "
        "LEFT JOIN timescaledb_information.job_stats s USING (job_id) WHERE j.hypertable_name = ANY(%s) "
        "AND j.scheduled AND s.job_status IS DISTINCT FROM 'Running' AND (s.last_run_status = 'Failed' "
        "OR coalesce(nullif(j.next_start, '-infinity'), (SELECT max(applied) FROM pipetwin_migrations)) "
        "< now() - interval '1 hour') ORDER BY 1",
        (list(HYPERTABLES),),
    )
    return [name for (name,) in found]
