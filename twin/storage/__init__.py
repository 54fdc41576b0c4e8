"""History: a local journal that everything goes to first, and a database that it may be forwarded to."""

from twin.storage.records import Record, StorageError, Topic

__all__ = ["Record", "StorageError", "Topic"]
