"""What differs on Windows and macOS, as far as it can be shown anywhere."""

import sqlite3
import sys
from contextlib import closing
from pathlib import PureWindowsPath

import platformdirs

from vlafp_jax.catalog.storage.database import connect, uri_of
from vlafp_jax.paths import cache_dir


def test_sqlite_takes_the_address_of_a_file_on_a_share(tmp_path):
    assert uri_of(PureWindowsPath(r"C:\my spots\a")) == "file:///C:/my%20spots/a"
    # On POSIX, //tmp/a is /tmp/a, so the first folder can stand for the host.
    shared = PureWindowsPath(f"/{tmp_path}/50% #1.sqlite")
    with closing(sqlite3.connect(uri_of(shared), uri=True)) as connection:
        connection.execute("CREATE TABLE a (b)")
    assert (tmp_path / "50% #1.sqlite").exists()


def test_commits_ask_for_a_full_sync(tmp_path):
    with closing(connect(tmp_path / "a", "rwc", 1)) as connection:
        assert connection.execute("PRAGMA fullfsync").fetchone() == (1,)


def test_the_cache_is_in_the_systems_place_unless_there_is_an_older_one(tmp_path, monkeypatch):
    monkeypatch.delenv("VLAFP_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda name, **_: tmp_path / "new" / name)
    monkeypatch.setattr(sys, "platform", "darwin")
    assert cache_dir() == tmp_path / "new" / "vlafp"
    (tmp_path / "vlafp").mkdir()
    assert cache_dir() == tmp_path / "vlafp"
