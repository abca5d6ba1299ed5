"""The tables. A released step is never edited: a change is a further step in `STEPS`.

Times are whole seconds since 1970. `time` and `since` are sample time, and the others are the
console's clock. The statements suit both SQLite and PostgreSQL, but for the words in braces.
"""

DIALECT_WORDS = {
    "sqlite": {"serial": "INTEGER PRIMARY KEY AUTOINCREMENT", "clustered": "WITHOUT ROWID"},
    "postgresql": {"serial": "BIGSERIAL PRIMARY KEY", "clustered": ""},
}

_TREND = """(
    turbine_id BIGINT NOT NULL, time BIGINT NOT NULL, monitor TEXT NOT NULL,
    measured FLOAT, expected FLOAT, residual FLOAT, residual_limit FLOAT,
    drift FLOAT, drift_limit FLOAT, level TEXT NOT NULL, rows_scored BIGINT NOT NULL,
    PRIMARY KEY (turbine_id, time, monitor)) {clustered}"""

_VERSION_1 = (
    "CREATE TABLE console (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    # `topics` has a bit for each of the two topics on which the event has come.
    """CREATE TABLE events (
        number {serial}, site TEXT NOT NULL, turbine TEXT NOT NULL, id TEXT NOT NULL,
        alarm TEXT NOT NULL, since BIGINT NOT NULL, time BIGINT NOT NULL, kind TEXT NOT NULL,
        severity TEXT NOT NULL, received BIGINT NOT NULL, topics INTEGER NOT NULL,
        payload TEXT NOT NULL, UNIQUE (site, turbine, id))""",
    "CREATE INDEX events_of_alarm ON events (site, turbine, alarm, since)",
    # The last event of each alarm, so that the fleet page never reads the history.
    # `standing` is 1 or 0, or 2 for one that stood when its turbine was removed from the pages.
    """CREATE TABLE alarms (
        site TEXT NOT NULL, turbine TEXT NOT NULL, alarm TEXT NOT NULL, standing INTEGER NOT NULL,
        received BIGINT NOT NULL, payload TEXT NOT NULL, PRIMARY KEY (site, turbine, alarm))""",
    "CREATE INDEX alarms_standing ON alarms (standing)",
    """CREATE TABLE turbines (
        id {serial}, site TEXT NOT NULL, turbine TEXT NOT NULL, time BIGINT NOT NULL,
        bundle TEXT NOT NULL, payload TEXT NOT NULL, removed_by TEXT, UNIQUE (site, turbine))""",
    f"CREATE TABLE points {_TREND}",
    f"CREATE TABLE days {_TREND}",
    # Mutes and changes of bundle. `subject` is the component ('' for all), or the bundle's id.
    """CREATE TABLE marks (
        number {serial}, site TEXT NOT NULL, turbine TEXT NOT NULL, kind TEXT NOT NULL,
        subject TEXT NOT NULL, time BIGINT NOT NULL, until BIGINT)""",
    "CREATE INDEX marks_of_turbine ON marks (site, turbine)",
    """CREATE TABLE gateways (
        site TEXT NOT NULL, gateway TEXT NOT NULL, status TEXT NOT NULL, heard BIGINT NOT NULL,
        changed BIGINT NOT NULL, notified INTEGER NOT NULL, payload TEXT NOT NULL, removed_by TEXT,
        PRIMARY KEY (site, gateway))""",
    # `envelope` and `who` are null for an order that was only seen on the broker.
    """CREATE TABLE orders (
        site TEXT NOT NULL, gateway TEXT NOT NULL, id TEXT NOT NULL, turbine TEXT,
        sequence BIGINT NOT NULL, payload TEXT NOT NULL, envelope TEXT, who TEXT,
        created BIGINT NOT NULL, status TEXT NOT NULL, answer TEXT,
        PRIMARY KEY (site, gateway, id))""",
    "CREATE INDEX orders_by_status ON orders (status)",
    "CREATE INDEX orders_of_turbine ON orders (site, turbine)",
    """CREATE TABLE notifications (
        number {serial}, route TEXT NOT NULL, created FLOAT NOT NULL, severity TEXT NOT NULL,
        title TEXT NOT NULL, body TEXT NOT NULL, link TEXT NOT NULL)""",
    """CREATE TABLE sessions (
        token_hash TEXT PRIMARY KEY, who TEXT NOT NULL, password_mark TEXT NOT NULL,
        expires BIGINT NOT NULL)""",
)

STEPS: tuple[tuple[str, ...], ...] = (_VERSION_1,)
