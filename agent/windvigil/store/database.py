"""The state file: its format, its version, and what its failures mean."""

import contextlib
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from windvigil.errors import InputError, WindvigilError

FILE_NAME = "state.sqlite"
FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"wvgl")
_MAGIC = b"SQLite format 3\0"

_SCHEMA = f"""
BEGIN;
CREATE TABLE state (space TEXT, key TEXT, value BLOB NOT NULL, PRIMARY KEY (space, key));
CREATE TABLE journal (id INTEGER PRIMARY KEY, messages BLOB NOT NULL);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY, priority INTEGER NOT NULL, size INTEGER NOT NULL,
    retained INTEGER NOT NULL, topic TEXT NOT NULL, payload BLOB NOT NULL
);
CREATE INDEX outbox_by_priority ON outbox (priority, id, size);
CREATE TABLE events (id INTEGER PRIMARY KEY, turbine TEXT NOT NULL, entry BLOB NOT NULL);
CREATE TABLE residuals (id INTEGER PRIMARY KEY, turbine TEXT NOT NULL, entry BLOB NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_SETTINGS = """
PRAGMA page_size = 1024;  -- A commit writes whole pages, and most change a few hundred bytes.
PRAGMA journal_mode = WAL;
PRAGMA synchronous = FULL;
PRAGMA journal_size_limit = 4194304;
PRAGMA cache_size = -512;
PRAGMA temp_store = MEMORY;
PRAGMA secure_delete = OFF;
"""
_CAUSES = {
    sqlite3.SQLITE_FULL: "the disk is full",
    sqlite3.SQLITE_READONLY: "the disk or the file is read-only",
    sqlite3.SQLITE_CANTOPEN: "the disk is read-only or full, or access is denied",
    sqlite3.SQLITE_IOERR: "the disk is full, read-only or failing",
    sqlite3.SQLITE_BUSY: "another program has locked it",
}
# With our fixed statements, a plain SQLITE_ERROR means that a table is gone.
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)

Statement = tuple[str, Sequence[Any]]


class StorageFailure(WindvigilError):
    """The disk does not do its job just now. Nothing stored is harmed."""


class CorruptState(WindvigilError):
    """What is stored is not what was written."""


def seal(value: bytes) -> bytes:
    """SQLite checks its own structure, but would not notice a flipped bit within a value."""
    return zlib.crc32(value).to_bytes(4) + value


def unseal(sealed: object) -> bytes:
    if not isinstance(sealed, bytes) or zlib.crc32(sealed[4:]).to_bytes(4) != sealed[:4]:
        raise CorruptState("a stored value fails its checksum")
    return sealed[4:]


class Database:
    """Opens itself when needed, and anew after a failure: a remount spoils the old handle."""

    def __init__(self, state_dir: Path, *, read_only: bool = False) -> None:
        self.path = state_dir / FILE_NAME
        self._read_only = read_only
        self._connection: sqlite3.Connection | None = None

    def check(self) -> None:
        """Call it first. It leaves a file of a newer format exactly as it is."""
        with self._failures():
            self._refuse_newer_format()
        if self.query("PRAGMA application_id") != [(_APPLICATION_ID,)]:
            raise CorruptState("it is not a windvigil state file")
        if not self._read_only and self.query("PRAGMA quick_check(1)") != [("ok",)]:
            raise CorruptState("it fails SQLite's integrity check")
        # Records of format 1 are migrated as they are read. An older release must not read on.
        if not self._read_only and self.query("PRAGMA user_version") != [(FORMAT_VERSION,)]:
            self.query(f"PRAGMA user_version = {FORMAT_VERSION}")

    def query(self, sql: str, *parameters: Any) -> list[Any]:
        with self._failures():
            return self._open().execute(sql, parameters).fetchall()

    def commit(self, statements: Iterable[Statement]) -> None:
        """All of them or none, and on the disk itself when it returns."""
        with self._failures():
            connection = self._open()
            connection.execute("BEGIN IMMEDIATE")
            with connection:
                for sql, parameters in statements:
                    connection.execute(sql, parameters)

    def close(self) -> None:
        if self._connection:
            with contextlib.suppress(sqlite3.Error):
                self._connection.close()
            self._connection = None

    def _open(self) -> sqlite3.Connection:
        if self._connection is None and self._read_only:
            self._connection = self._open_to_read()
        if self._connection is None:
            self._connection = sqlite3.connect(self.path, isolation_level=None, timeout=1.0)
            self._connection.executescript(_SETTINGS)
            if not self._connection.execute("SELECT 1 FROM sqlite_master").fetchall():
                self._connection.executescript(_SCHEMA)
        return self._connection

    def _open_to_read(self) -> sqlite3.Connection:
        # Without a log beside it the file is complete, and can be read without making one.
        has_log = self.path.with_name(f"{FILE_NAME}-wal").exists()
        mode = "mode=ro" if has_log else "immutable=1"
        return sqlite3.connect(f"{self.path.absolute().as_uri()}?{mode}", uri=True)

    def _refuse_newer_format(self) -> None:
        if not self.path.exists():
            return
        with self.path.open("rb") as file:
            header = file.read(100)
        if not header:
            return
        if not header.startswith(_MAGIC):
            raise CorruptState("it is not an SQLite file")  # Opening it would delete its log.
        with contextlib.closing(self._open_to_read()) as connection:
            (version,) = connection.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path} was written by a newer windvigil (state format {version}; this one "
                f"reads up to {FORMAT_VERSION}) and was left untouched. Upgrade windvigil, or use "
                "another state directory."
            )

    @contextlib.contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.ProgrammingError, sqlite3.IntegrityError):
            raise
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            self.close()
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
            if code in _DAMAGE:
                raise CorruptState(str(error)) from None
            raise StorageFailure(f"{self.path}: {_CAUSES.get(code, error)}") from None
        except OSError as error:
            raise StorageFailure(f"{self.path}: {error.strerror}") from None
