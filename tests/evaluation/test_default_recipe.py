"""What the default recipe achieves on EDP Open Data and ENGIE's La Haute Borne."""

import pytest
from benchmarks.alarm_quality import real_faults, simulated_faults
from benchmarks.alarm_quality.rig import Rig

from windvigil_trainer.scheduling.workers import ThisProcess


@pytest.fixture(scope="module")
def rig(real_data, tmp_path_factory):
    return Rig(real_data, tmp_path_factory.mktemp("bundles"), "default", 1, ThisProcess())


def tables(study, rig):
    return {table.name: table.lines for table in study(rig)}


def test_real_faults_are_found_with_few_false_alarms(rig):
    found = tables(real_faults.two_way, rig)
    total = found["false_alarms"][-1]
    assert (total["faults"], total["found_a_week_ahead"] >= 3) == (4, True)
    assert all(fault["highest_level"] != "ok" for fault in found["faults"])
    assert total["false_per_turbine_year"] <= 1.5
    assert total["healthy_time_in_alarm"] <= 0.04
    assert max(total["sensor_events_a_year"], total["model_events_a_year"]) <= 3

    # With the same bundles, which take most of the time.
    hours = tables(simulated_faults.oil_and_bearing, rig)["running_hours"][-1]
    assert hours["hours_9_in_10"] <= 24


def test_another_make_gets_two_alarms_a_turbine_at_most(rig):
    turbines = tables(real_faults.la_haute_borne, rig)["turbines"]
    assert [(one["monitors"], one["alarms"] <= 2) for one in turbines] == [(7, True)] * 3
