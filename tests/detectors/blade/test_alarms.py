from types import SimpleNamespace

import pytest

from windvigil.core.alarms import Alarms, Origin
from windvigil.detectors.blade.alarms import BladeDetector, Finding, ScoredRecord, Tally
from windvigil.gateway.blade.spool import Blade, Spool, SpoolFile
from windvigil.times import format_time

BLADE = Blade("T01", "A")
FINDINGS = {".": Finding(1.0), "X": Finding(3.0), "?": Finding(rule="dead", text="It is dead")}


def events_of(records, standing=()):
    """One character a record; `|` is a new baseline."""
    tally, last, events, baseline = Tally(), {e.alarm: e for e in standing}, [], "old"
    for time, record in enumerate(records):
        if record == "|":
            baseline = "new"
            continue
        spec = SimpleNamespace(name="A", threshold=2.0, consecutive=3, parts=[baseline].copy)
        alarms = Alarms.after(Origin("site", "T01", "bundle"), last.values())
        BladeDetector(spec).adopt(tally, alarms)
        BladeDetector(spec).step(tally, ScoredRecord(time, str(time), FINDINGS[record]), alarms)
        last |= {event.alarm: event for event in alarms.events()}
        events += alarms.events()
    return events


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        ("XX.XX.", []),
        (".XXXXX", [("raised", "A", 3)]),
        ("XXX..X...", [("raised", "A", 2), ("cleared", "A", 8)]),
        ("????", [("raised", "A.sensor", 0)]),
        ("XX?X", [("raised", "A.sensor", 2), ("cleared", "A.sensor", 3), ("raised", "A", 3)]),
        ("XX|XX", []),
        ("XXX|...", [("raised", "A", 2), ("cleared", "A", 6)]),
    ],
)
def test_three_in_a_row_raise_and_three_clear(records, expected):
    found = [(event.type, event.alarm, event.time) for event in events_of(records)]
    assert found == [(change, alarm, format_time(time)) for change, alarm, time in expected]


def test_records_scored_again_after_a_lost_state_do_not_clear_the_alarm_they_preceded():
    standing = events_of("....XXX")
    assert events_of("....XXXX", standing) == []
    [cleared] = events_of("....XXXX...", standing)
    assert (cleared.type, cleared.time) == ("cleared", format_time(10))


@pytest.mark.parametrize(
    ("name", "owner"),
    [
        ("T01/A/r.npy", BLADE),
        ("T01/r.npy", None),
        ("T01/C/r.npy", None),
        ("r.npy", None),
        ("north%2F2/r.npy", Blade("north/2", "A")),
    ],
)
def test_folders_must_leave_one_blade(name, owner):
    blades = [BLADE, Blade("T01", "B"), Blade("north/2", "A")]
    assert SpoolFile(name, 1, 0).owner(blades) == owner


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("v27_20240501T102030Z.wav", "2024-05-01T10:20:30Z"),
        ("2024-05-01_10-20-30.csv", "2024-05-01T10:20:30Z"),
        ("20241399T102030.csv", "1970-01-01T00:01:00Z"),
        ("17.csv", "1970-01-01T00:01:00Z"),
    ],
)
def test_a_record_is_dated_by_its_name_or_else_its_file(name, time):
    assert format_time(SpoolFile(name, 1, 60 * 10**9).time) == time


def test_a_record_is_finished_once_it_has_stopped_growing(tmp_path):
    for name in ("r.csv", "s.csv.part", ".t.csv"):
        (tmp_path / name).write_text("1")
    spool = Spool(tmp_path, settle_seconds=5)
    spool.scan(now=0)
    (tmp_path / "r.csv").write_text("12")
    finished = [[spool.is_finished(file, now) for file in spool.scan(now)] for now in (6, 10, 11)]
    assert finished == [[False], [False], [True]]
