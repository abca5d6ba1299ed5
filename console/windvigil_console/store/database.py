"""A SQLite file or a PostgreSQL database, brought up to this release's schema."""

import fcntl
import functools
import os
import secrets
import ssl
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from pydantic_core import to_json
from sqlalchemy.exc import ArgumentError, DataError, DBAPIError, IntegrityError

from windvigil.errors import InputError, WindvigilError
from windvigil_console.store import schema

_statement = functools.lru_cache(maxsize=256)(sa.text)
_PATIENCE_SECONDS = 60
# PostgreSQL's classes of error for a bad value, a broken constraint and a value too large.
_FAULTS_OF_THE_DATA = ("22", "23", "54")


class StorageError(WindvigilError):
    """The database cannot be used just now. The same work may succeed later."""


class Transaction:
    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def run(self, sql: str, /, **values: object) -> int:
        """Returns how many rows it changed."""
        return self._connection.execute(_statement(sql), values).rowcount

    def all(self, sql: str, /, **values: object) -> Sequence[Any]:
        """A list stands for the right side of an `IN`."""
        statement = _statement(sql)
        for name in (name for name, value in values.items() if isinstance(value, list)):
            statement = statement.bindparams(sa.bindparam(name, expanding=True))
        return self._connection.execute(statement, values).all()

    def first(self, sql: str, /, **values: object) -> Any:
        return self._connection.execute(_statement(sql), values).first()

    def insert_new(
        self, table: str, rows: Sequence[Sequence[object]], on_conflict: str = "DO NOTHING"
    ) -> None:
        """Whole rows. By default, one whose key exists is passed over."""
        if not rows:
            return
        send, ending = self._connection.exec_driver_sql, f"ON CONFLICT {on_conflict}"
        if self._connection.dialect.name == "sqlite":
            marks = ",".join("?" * len(rows[0]))
            send(f"INSERT INTO {table} VALUES ({marks}) {ending}", list(map(tuple, rows)))
        else:  # As one value, since the driver spends longer on each than the server does.
            columns = list(send(f"SELECT * FROM {table} LIMIT 0").keys())
            records = to_json([dict(zip(columns, row, strict=True)) for row in rows]).decode()
            source = f"json_populate_recordset(NULL::{table}, %s)"
            send(f"INSERT INTO {table} SELECT * FROM {source} {ending}", (records,))


class Database:
    def __init__(self, target: str) -> None:
        self._writer = threading.Lock()
        self._claim: int | None = None
        if "://" in target and not target.startswith("sqlite:///"):
            self._engine = _postgresql(target)
            self.name = self._engine.url.set(drivername="postgresql", query={}).render_as_string()
        else:
            self.name = target.removeprefix("sqlite:///")
            self._claim = _claim(Path(self.name))
            self._engine = _sqlite(self.name)
        try:
            self.identity = self._migrate()
        except BaseException:
            self.close()
            raise

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        with self._transaction("BEGIN") as transaction:
            yield transaction

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """On disk when the block ends, or not at all."""
        with self._writer, self._transaction("BEGIN IMMEDIATE") as transaction:
            yield transaction

    def close(self) -> None:
        self._engine.dispose()
        if self._claim is not None:
            os.close(self._claim)
            self._claim = None

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Transaction]:
        try:
            with self._engine.begin() as connection:
                if connection.dialect.name == "sqlite":
                    connection.exec_driver_sql(begin)
                yield Transaction(connection)
        except (DataError, IntegrityError):
            raise
        except DBAPIError as error:
            cause = error.orig.args[0] if error.orig and error.orig.args else error.orig
            if isinstance(cause, dict):  # The fields of a PostgreSQL error.
                if cause.get("C", "").startswith(_FAULTS_OF_THE_DATA):
                    raise
                cause = cause.get("M")
            raise StorageError(f"The database {self.name} cannot be used: {cause}.") from error
        except (OSError, sa.exc.TimeoutError) as error:
            raise StorageError(f"The database {self.name} cannot be used: {error}.") from error

    def _migrate(self) -> str:
        """Returns the name that tells this database from every other."""
        with self.writing() as tx:
            tables = sa.inspect(tx._connection).get_table_names()
            if tables and "console" not in tables:
                raise InputError(
                    f"{self.name} holds another program's tables. Give --db a database of its own."
                )
            facts = dict(tx.all("SELECT name, value FROM console")) if tables else {}
            version = int(facts.get("version", 0))
            if version > len(schema.STEPS):
                raise InputError(
                    f"{self.name} has schema version {version}, and this release knows up to "
                    f"{len(schema.STEPS)}. Upgrade windvigil."
                )
            words = schema.DIALECT_WORDS[self._engine.dialect.name]
            for step in schema.STEPS[version:]:
                for statement in step:
                    tx.run(statement.format(**words))
            tx.insert_new("console", [("identity", secrets.token_hex(4)), ("version", "")])
            tx.run("UPDATE console SET value = :v WHERE name = 'version'", v=str(len(schema.STEPS)))
            return str(tx.first("SELECT value FROM console WHERE name = 'identity'").value)


def _claim(path: Path) -> int:
    """Two consoles on one file would take turns at its MQTT session, and notify twice."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        claim = os.open(f"{path}.lock", os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise InputError(f"--db {path} cannot be written: {error.strerror}.") from None
    try:
        fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(claim)
        raise InputError(f"Another console uses {path}. Stop it, or give another --db.") from None
    return claim


def _sqlite(path: str) -> sa.Engine:
    engine = sa.create_engine(
        sa.URL.create("sqlite", database=str(Path(path).absolute())),
        connect_args={"timeout": _PATIENCE_SECONDS, "isolation_level": None},
        max_overflow=-1,
    )

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")  # A commit is followed by an MQTT ack.

    return engine


def _postgresql(target: str) -> sa.Engine:
    """Takes the URL as `psql` does, and so translates its options for the driver."""
    try:
        url = sa.make_url(target)
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres"):
        raise InputError("--db is a file, or a URL such as postgresql://USER@HOST:5432/DATABASE.")
    options = {name: values[-1] for name, values in url.normalized_query.items()}
    host, port = options.pop("host", url.host or "localhost"), options.pop("port", url.port or 5432)
    mode, authority = options.pop("sslmode", "prefer"), options.pop("sslrootcert", None)
    user = options.pop("user", url.username or os.environ.get("PGUSER"))
    modes = {"disable": False, "prefer": None, "require": True}
    if options or mode not in (*modes, "verify-full") or not user or not str(port).isdecimal():
        raise InputError(
            "--db: the URL needs a user, and its options are host, port, user, sslrootcert and "
            "sslmode (disable, prefer, require or verify-full)."
        )
    tls = modes[mode] if mode in modes else ssl.create_default_context(cafile=authority)
    arguments: dict[str, object] = {"timeout": _PATIENCE_SECONDS, "ssl_context": tls}
    if host.startswith("/"):
        arguments["unix_sock"] = f"{host}/.s.PGSQL.{port}"
    password = url.password or os.environ.get("PGPASSWORD")
    url = sa.URL.create("postgresql+pg8000", user, password, host, int(port), url.database)
    return sa.create_engine(url, connect_args=arguments, pool_pre_ping=True)
