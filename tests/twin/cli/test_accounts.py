import io
import json
import sqlite3
from contextlib import closing

import pytest

from twin.access.accounts import Accounts
from twin.cli.main import run


@pytest.fixture
def data(tmp_path):
    return tmp_path / "data #1?"


@pytest.fixture
def pipetwin(data, capsys, monkeypatch):
    def pipetwin(*arguments, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        return run([*arguments, "--data-dir", str(data)]), *capsys.readouterr()

    return pipetwin


def test_a_token_is_printed_alone_stored_hashed_listed_and_revoked(pipetwin, data):
    status, out, _ = pipetwin("token", "create", "[bold]ci", "--role", "operator")
    (token,) = out.split()
    assert (status, Accounts(data).with_token(token).caller) == (0, ("[bold]ci", "operator"))
    assert token[4:].encode() not in (data / "access.sqlite").read_bytes()
    assert (data / "access.sqlite").stat().st_mode & 0o077 == 0
    assert pipetwin("token", "list")[1].startswith("[bold]ci  operator")
    assert pipetwin("token", "revoke", "[bold]ci")[0] == 0
    assert Accounts(data).with_token(token) is None
    assert json.loads(pipetwin("token", "list", "--json")[1]) == {"tokens": []}


def test_a_user_is_created_changed_and_revoked(pipetwin, data):
    assert pipetwin("user", "create", "night-desk", typed="first password\n")[0] == 0
    assert pipetwin("user", "password", "night-desk", typed="\ufeffcafe\u0301 au lait\r\n")[0] == 0
    assert pipetwin("user", "role", "night-desk", "engineer")[0] == 0
    assert Accounts(data).with_password("Night-Desk", "café au lait").caller == ("night-desk", "engineer")
    assert Accounts(data).with_password("night-desk", "first password") is None
    stored = (data / "access.sqlite").read_bytes()
    assert (b"$argon2id$" in stored, b"au lait" in stored) == (True, False)
    assert pipetwin("user", "revoke", "night-desk")[0] == 0
    assert json.loads(pipetwin("user", "list", "--json")[1]) == {"users": []}


@pytest.mark.parametrize(
    ("arguments", "typed", "message"),
    [
        (("token", "create", "CI"), "", "already a user or token"),
        (("token", "create", ""), "", "cannot be a name"),
        (("token", "create", "two\nlines"), "", "cannot be a name"),
        (("token", "create", "x", "--role", "admin"), "", "engineer"),
        (("token", "revoke", "other"), "", "no token named 'other'"),
        (("user", "revoke", "ci"), "", "no user named 'ci'"),
        (("user", "create", "x"), "short\n", "8 to 1024 characters"),
        (("user", "create", "x"), "", "holds no password"),
    ],
)
def test_bad_input_is_named(pipetwin, arguments, typed, message):
    pipetwin("token", "create", "ci")
    status, out, error = pipetwin(*arguments, typed=typed)
    assert (status, out, message in error) == (2, "", True), error


def test_a_mistyped_folder_is_not_made_by_listing_it(pipetwin, data):
    assert pipetwin("token", "list")[0] == 2
    assert not data.exists()


def test_a_file_from_a_newer_version_is_refused_untouched(pipetwin, data):
    Accounts(data)
    with closing(sqlite3.connect(data / "access.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    before = (data / "access.sqlite").read_bytes()
    status, _, error = pipetwin("token", "create", "ci")
    assert (status, "newer pipetwin" in error, (data / "access.sqlite").read_bytes()) == (2, True, before)
