from tests.twin.storage.fixtures import clock, database, open_journal, server

__all__ = ["clock", "database", "open_journal", "server"]
