import contextlib
import json

from windvigil.mqtt.connecting import Message
from windvigil.store.journal import Arrival
from windvigil.store.store import Store


def test_history_keeps_the_latest_and_the_file_stops_growing(tmp_path):
    sizes = []
    for first in range(0, 24_000, 6000):
        with contextlib.closing(Store(tmp_path)) as store:
            for number in range(first, first + 6000):
                store.events.add("T01", json.dumps([f"{number:06}", "x" * 300]).encode())
            store.commit()
            kept = [int(number) for number, _ in store.events.recent(10**6)]
        sizes.append((tmp_path / "state.sqlite").stat().st_size)

    assert 4900 <= len(kept) <= 5000
    assert kept == list(range(24_000 - len(kept), 24_000))
    assert sizes[3] <= sizes[1] * 1.01


def test_the_journal_outlives_the_process_until_the_state_is_committed(tmp_path):
    arrivals = [Arrival(Message("é/1", b"\0\xff", True), 1.5), Arrival(Message("t", b""), 2.0)]
    with contextlib.closing(Store(tmp_path)) as store:
        store.journal.append(arrivals)
        store.put("space", "never committed", b"1")
        store.commit_housekeeping()
    with contextlib.closing(Store(tmp_path)) as store:
        assert (list(store.journal.read()), store.keys("space")) == (arrivals, [])
        store.commit()
        assert list(store.journal.read()) == []
