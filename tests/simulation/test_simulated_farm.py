import csv

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from windvigil.signals import describe_signal
from windvigil_trainer.simulation import BearingFault, SimulatedFarm
from windvigil_trainer.simulation.processes import lag


@pytest.fixture(scope="module")
def year():
    return SimulatedFarm(turbines=1, days=365).frame()


def test_the_seed_decides_every_number():
    assert_frame_equal(SimulatedFarm(2, 5, seed=7).frame(), SimulatedFarm(2, 5, seed=7).frame())
    assert not SimulatedFarm(2, 5, seed=7).frame().equals(SimulatedFarm(2, 5, seed=8).frame())


def test_more_days_more_turbines_and_a_neighbours_fault_leave_a_turbine_as_it_was():
    larger = SimulatedFarm(120, 90, faults=[BearingFault("SIM01", "gearbox_bearing", 35)])
    assert_frame_equal(SimulatedFarm(2, 40).frame("SIM02"), larger.frame("SIM02").head(40 * 144))


def test_rows_are_ten_minutes_apart_and_every_reading_is_possible(year):
    assert year.height == 52_560
    assert year["time"].diff().drop_nulls().unique().to_list() == [600]
    for name in year.drop("turbine", "time").columns:
        signal = describe_signal(name)
        assert year[name].is_between(signal.lowest, signal.highest).all(), name


@pytest.mark.parametrize(
    "part", ["main_bearing_temp", "transformer_temp_2", "hydraulic_oil_temp", "converter_temp"]
)
def test_every_part_is_warmer_under_load_and_warmer_in_summer(year, part):
    rise = year[part] - year["ambient_temp"]
    assert rise.filter(year["power"] > 1800).mean() > rise.filter(year["power"] < 100).mean() + 3
    month = pl.from_epoch(year["time"]).dt.month()
    assert year[part].filter(month == 7).mean() > year[part].filter(month == 1).mean()


def test_the_transformers_phases_move_together(year):
    assert np.corrcoef(year["transformer_temp_1"], year["transformer_temp_3"])[0, 1] > 0.99


def test_winter_is_colder_and_the_yield_is_that_of_an_onshore_site(year):
    month = pl.from_epoch(year["time"]).dt.month()
    january, july = (year.filter(month == m)["ambient_temp"].mean() for m in (1, 7))
    assert 10 < july - january < 25
    assert 0.25 < year["power"].mean() / 2000 < 0.48
    assert 0.95 < year["status"].is_in([0.0, 2.0]).mean() < 0.995


def test_power_stays_under_the_betz_limit_and_reaches_rated(year):
    producing = year.filter(pl.col("status") == 0, pl.col("wind_speed") > 5)
    in_the_wind_kw = 0.5 * 1.225 * np.pi * 45**2 * producing["wind_speed"] ** 3 / 1000
    assert (producing["power"] / in_the_wind_kw).quantile(0.999) < 16 / 27
    assert producing.filter(pl.col("wind_speed") > 15)["power"].median() == pytest.approx(
        2000, 0.01
    )


def test_a_lag_covers_63_percent_of_a_step_in_one_time_constant():
    step = np.r_[0.0, np.ones(20)]
    assert lag(step, hours=2)[12] == pytest.approx(0.632, abs=0.001)


def test_bearing_temperature_follows_earlier_power_more_closely_than_present_power(year):
    rise = year["generator_bearing_temp"] - year["nacelle_temp"]
    now, earlier = (np.corrcoef(rise[6:], year["power"].shift(n)[6:])[0, 1] for n in (0, 6))
    assert earlier > now


def test_what_the_inputs_do_not_explain_wanders_as_on_real_turbines(year):
    running = year.filter(pl.col("power") > 20)
    inputs = running.select("nacelle_temp", "power", "generator_speed", "stator_temp_1", pl.lit(1))
    target = running["generator_bearing_temp"].to_numpy()
    residual = target - inputs.to_numpy() @ np.linalg.lstsq(inputs.to_numpy(), target)[0]
    assert residual.std() > 1.5
    assert np.corrcoef(residual[1:], residual[:-1])[0, 1] > 0.85


def test_a_fault_heats_its_bearing_then_stops_the_turbine_and_is_gone_after_the_repair():
    fault = BearingFault("SIM01", "generator_bearing_2", failure_day=50, days=30, rise_c=20)
    healthy, worn = SimulatedFarm(1, 70).frame(), SimulatedFarm(1, 70, faults=[fault]).frame()
    extra = worn["generator_bearing_2_temp"] - healthy["generator_bearing_2_temp"]
    assert_frame_equal(worn[: 20 * 144], healthy[: 20 * 144])
    assert 0 < extra[20 * 144 : 30 * 144].mean() < 2
    assert 12 < extra[45 * 144 : 50 * 144].max() < 30
    assert worn["generator_bearing_temp"][: 50 * 144].equals(
        healthy["generator_bearing_temp"][: 50 * 144]
    )
    assert worn["power"][50 * 144 + 1 : 54 * 144].max() < 0
    assert extra[56 * 144 :].abs().max() < 0.11


def test_the_files_say_that_they_are_simulated_and_log_only_past_failures(tmp_path):
    faults = [
        BearingFault("SIM02", "gearbox_bearing", failure_day=1.5),
        BearingFault("SIM01", "gearbox_bearing", failure_day=9),
    ]
    farm = SimulatedFarm(2, 2, faults=faults)
    with farm.write_failures(tmp_path / "failures.csv").open() as file:
        assert list(csv.DictReader(file)) == [
            {
                "turbine": "SIM02",
                "component": "gearbox",
                "time": "2023-01-02T12:00:00Z",
                "remark": "Simulated failure: gearbox bearing replaced",
            }
        ]
    lines = farm.write(tmp_path / "farm.csv").read_text().splitlines()
    assert len(lines) == 1 + 2 * 288
    assert lines[1].startswith("SIM01,2023-01-01T00:00:00Z,")


def test_a_fault_on_an_unknown_turbine_or_bearing_is_refused():
    with pytest.raises(ValueError, match="SIM01 to SIM02"):
        SimulatedFarm(2, 5, faults=[BearingFault("T01", "gearbox_bearing", 3)])
    with pytest.raises(ValueError, match="main_bearing"):
        BearingFault("SIM01", "main_bearing", 3)
