"""What the demo trains on and what it watches."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from enum import Enum
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from windvigil.cli.flags.reading import ReadingFlags
from windvigil.errors import InputError
from windvigil.times import DAY, format_time
from windvigil_trainer.reading import ReadOptions, open_history, read_event_log
from windvigil_trainer.simulation import BearingFault, SimulatedFarm

_TRAINING_DAYS, _WATCHED_DAYS = 365, 30
_FAULT = BearingFault("SIM02", "generator_bearing", _TRAINING_DAYS + 28, days=25, rise_c=25)
_MOST_TURBINES = 3
# The embedded broker passes on about a thousand messages a second.
_MOST_WATCHED_ROWS = 25_000


@dataclass(frozen=True, slots=True)
class Scenario:
    """Rows before `split` train the models; the agent watches the rest."""

    files: Sequence[Path]
    split: int
    story: Sequence[str]
    failure_log: Path | None = None
    reading: Sequence[str] = ()
    alarm_expected_on: str | None = None


def simulated(folder: Path) -> Scenario:
    farm = SimulatedFarm(_MOST_TURBINES, _TRAINING_DAYS + _WATCHED_DAYS, faults=[_FAULT])
    failure = _date(farm.time_at(_FAULT.failure_day))
    return Scenario(
        files=[farm.write(folder / "simulated-farm.parquet")],
        split=farm.time_at(_TRAINING_DAYS),
        story=[
            f"The data is simulated, not measured: {farm.turbines} turbines, a year to train on "
            f"and {_WATCHED_DAYS} days to watch.",
            f"{_FAULT.turbine}'s {_FAULT.bearing.replace('_', ' ')} wears for {_FAULT.days:.0f} "
            f"days and fails on {failure}. Neither the trainer nor the agent is told.",
        ],
        failure_log=farm.write_failures(folder / "simulated-failures.csv"),
        alarm_expected_on=_FAULT.turbine,
    )


def from_files(
    files: Sequence[Path],
    reading: ReadingFlags,
    options: ReadOptions,
    split: int | None,
    failure_log: Path | None,
) -> Scenario:
    history = open_history(list(files), options)
    if failure_log is not None:
        read_event_log(failure_log, options)  # A bad log should not be found out last.
    turbines, story = history.turbines, []
    if len(turbines) > _MOST_TURBINES and not reading.turbine:
        story.append(
            f"The files hold {len(turbines)} turbines. To stay short, the demo takes the first "
            f"{_MOST_TURBINES}; choose others with --turbine."
        )
        turbines = turbines[:_MOST_TURBINES]
        reading = replace(reading, turbine=turbines)
    each = [history.source(name).load().frame["time"].to_numpy() for name in turbines]
    times = np.sort(np.concatenate(each))
    if len(times) < 2:
        raise InputError("--data: the files hold too few rows. Give some months of history.")
    span = f"from {_date(times[0])} to {_date(times[-1])}"
    if split is None:
        split = choose_split(times)
        why = (
            f"It watches the latest third of the rows, or about {_MOST_WATCHED_ROWS:,} if that "
            "is less; --split TIME sets another start."
        )
    elif times[0] < split <= times[-1]:
        why = "That is the --split you gave."
    else:
        raise InputError(
            f"--split {format_time(split)} leaves nothing to train on or nothing to watch. "
            f"Choose a time within the data, which runs {span}."
        )
    before = int(np.searchsorted(times, split))
    story += [
        f"{len(times):,} rows of {', '.join(turbines)}, {span}.",
        f"The demo trains on the {before:,} rows before {format_time(split)} and watches the "
        f"other {len(times) - before:,}. {why}",
    ]
    # A file whose name starts with a dash must not be taken for a flag.
    paths = [path.absolute() if str(path).startswith("-") else path for path in files]
    return Scenario(paths, split, story, failure_log, _as_arguments(reading))


def choose_split(times: NDArray[np.int64]) -> int:
    """By rows rather than by dates, since histories have holes. At midnight, if that is near."""
    watched = max(min(len(times) // 3, _MOST_WATCHED_ROWS), 1)
    split = int(times[-watched])
    midnight = split - split % DAY
    return midnight if times[-1] - times[0] > 30 * DAY and midnight > times[0] else split


def _as_arguments(reading: ReadingFlags) -> list[str]:
    arguments = []
    for flag in fields(reading):
        given = getattr(reading, flag.name)
        for value in given if isinstance(given, list) else [given]:
            if value is not None:
                text = value.value if isinstance(value, Enum) else value
                arguments.append(f"--{flag.name.replace('_', '-')}={text}")
    return arguments


def _date(time: int) -> str:
    return format_time(time)[:10]
