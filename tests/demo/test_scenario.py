import numpy as np
import pytest

from windvigil.cli.flags.reading import DateOrderFlag, ReadingFlags
from windvigil.errors import InputError
from windvigil.times import DAY, parse_time
from windvigil_trainer.demo.scenario import choose_split, from_files
from windvigil_trainer.reading import ReadOptions
from windvigil_trainer.simulation import SimulatedFarm


def days(first, last):
    return np.arange(first * DAY, last * DAY, 600)


@pytest.mark.parametrize(
    ("times", "split_day"),
    [
        (days(0, 90), 60),
        (np.r_[days(0, 80), days(1000, 1010)], 60),  # A hole does not count as history.
        (days(0, 1000), 826),  # 25,000 rows are 173.6 days.
    ],
)
def test_the_latest_third_of_the_rows_is_watched_up_to_a_bound(times, split_day):
    assert choose_split(times) == split_day * DAY


def test_of_a_large_farm_three_turbines_are_taken_and_the_flags_are_passed_on(tmp_path):
    file = SimulatedFarm(5, 3).write(tmp_path / "farm.csv")
    scenario = from_files(
        [file],
        ReadingFlags(date_order=DateOrderFlag.DAY_FIRST),
        ReadOptions(date_order="day-first"),
        None,
        None,
    )
    assert scenario.reading == [
        "--date-order=day-first",
        "--turbine=SIM01",
        "--turbine=SIM02",
        "--turbine=SIM03",
    ]
    assert "5 turbines" in scenario.story[0]
    assert "864 rows before 2023-01-03T00:00:00Z" in scenario.story[-1]


def test_a_split_outside_the_data_is_refused_with_the_dates_that_would_do(tmp_path):
    file = SimulatedFarm(1, 3).write(tmp_path / "farm.csv")
    with pytest.raises(InputError, match="from 2023-01-01 to 2023-01-03"):
        from_files([file], ReadingFlags(), ReadOptions(), parse_time("2024-01-01"), None)
