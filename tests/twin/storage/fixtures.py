"""Fixtures for the tests of storage, the service and the deployment files."""

import atexit
import contextlib
import functools

import pytest

from tests.support import ManualClock
from tests.twin.storage.servers import open_server, scratch_database
from twin.site.storage import StorageSettings
from twin.storage.journal import Journal


@functools.cache
def _server():
    """One for each test process, whichever folder asks first."""
    server = open_server()
    atexit.register(server.close)
    return server


@pytest.fixture
def server():
    return _server()


@pytest.fixture
def database(server):
    """The URL of an empty database."""
    with scratch_database(server.url) as url:
        yield url


@pytest.fixture
def clock():
    return ManualClock()


@pytest.fixture
def open_journal(tmp_path, clock):
    """Opens a journal in `tmp_path / folder`, first closing the one that it last opened there."""
    opened = {}

    def reopen(folder="data", line="dn700", **settings):
        if folder in opened:
            opened.pop(folder).close()
        opened[folder] = Journal(tmp_path / folder, line, StorageSettings(**settings), clock)
        return opened[folder]

    with contextlib.ExitStack() as stack:
        yield reopen
        for journal in opened.values():
            stack.callback(journal.close)
