import json
import random

import pytest

from windvigil.ingest.intake import Intake
from windvigil.ingest.mapping import TurbineInputs
from windvigil.ingest.subscription import Subscription

T0 = 1502582400


def test_means_are_weighted_by_time(write, load):
    samples = [(0, 100), (60, 200), (120, 400), (600, 50), (660, 50)]
    data = load(write("time,power\n" + "".join(f"{T0 + t},{p}\n" for t, p in samples)))
    assert data.frame.rows() == [(T0, (100 * 60 + 200 * 60 + 400 * 480) / 600), (T0 + 600, 50)]
    assert "averaged to 10 minutes" in data.notices[0]


def test_window_that_spans_two_files_is_one_mean(write, load):
    files = [
        write("time,power\n" + "".join(f"{T0 + t},{power}\n" for t in times), f"T01_{power}.csv")
        for power, times in [(100, range(0, 300, 60)), (300, range(300, 600, 60))]
    ]
    assert load(*files).frame.rows() == [(T0, 200)]


def test_hourly_rows_are_kept_with_a_warning(write, load):
    data = load(write(f"time,power\n{T0},100\n{T0 + 3600},200\n"))
    assert data.frame.height == 2
    assert "60 minutes apart" in data.notices[0]


@pytest.mark.parametrize("share_sent", [1.0, 0.03])
def test_rows_equal_the_agents(write, load, share_sent):
    chance, time, samples = random.Random(5), T0, []
    while time < T0 + 4 * 3600:
        sample = {"time": time, "power": round(chance.uniform(0, 2000), 1)}
        if chance.random() < share_sent:
            sample["nacelle_temp"] = round(chance.uniform(20, 30), 1)
        samples.append(sample)
        time += chance.choices([7, 30, 1500], [50, 50, 1])[0]
    lines = [f"{s['time']},{s['power']},{s.get('nacelle_temp', '')}\n" for s in samples]
    from_file = load(write("time,power,nacelle_temp\n" + "".join(lines))).rows()

    inputs = {"T01": TurbineInputs(signals=["power", "nacelle_temp"], aliases={})}
    intake = Intake([Subscription(data="samples")], inputs, {})
    later = [{"time": time + 1200 + seconds, "power": 0} for seconds in range(0, 3600, 60)]
    for sample in samples + later:
        intake.feed("scada/T01", json.dumps(sample).encode(), False, sample["time"])
    from_agent = [row for row in intake.harvest().rows["T01"] if row.time <= samples[-1]["time"]]

    assert len(from_file) > 10
    assert from_file == from_agent
