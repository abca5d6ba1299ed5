"""`windvigil simulate`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from windvigil.cli.flags import AsJson
from windvigil.errors import InputError
from windvigil.terminal import notice, print_json, print_table, printable
from windvigil.times import format_time
from windvigil_trainer.simulation import BearingFault, SimulatedFarm

_TRAINING_DAYS, _WATCHED_DAYS = 365, 45
_FAULT = BearingFault("SIM02", "generator_bearing", _TRAINING_DAYS + 40, days=30, rise_c=20)


def command(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    turbines: Annotated[int, typer.Option(metavar="N", min=2, max=999, help="How many.")] = 3,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="For other weather.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Write simulated SCADA exports and a failure log, to try the other commands on."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"--out {out} is not an empty folder. Give a new one.")
    farm = SimulatedFarm(turbines, _TRAINING_DAYS + _WATCHED_DAYS, seed, [_FAULT])
    # The log stays out of this folder, so that the whole of it can be given to `train`.
    exports = out / "exports"
    exports.mkdir(parents=True)
    files = []
    for name in farm.names:
        notice(f"Simulating {name}")
        files.append(farm.write(exports / f"simulated-{name}.csv", name))
    log = farm.write_failures(out / "simulated-failures.csv")
    first, split, failure, end = (
        format_time(farm.time_at(day))[:10]
        for day in (0, _TRAINING_DAYS, _FAULT.failure_day, farm.days)
    )
    if as_json:
        written = {"exports": list(map(str, files)), "failure_log": str(log)}
        print_json({"simulated": True, **written, "train_until": split})
        return
    held = [[file, f"10-minute means from {first} until {end}"] for file in files]
    print_table(["wrote", "simulated, not measured"], [*held, [log, "the failure log"]])
    print(
        f"\n{_FAULT.turbine}'s {_FAULT.bearing.replace('_', ' ')} wears for {_FAULT.days:.0f} days "
        f"and fails on {failure}. The other turbines stay healthy.\n"
        f"Train until {split}, and test on the rest:\n"
    )
    folder, events = (printable(shlex.quote(str(path))) for path in (exports, log))
    print(f"  windvigil train {folder} --until {split} --out farm.wvb")
    print(f"  windvigil backtest farm.wvb {folder} --from {split} --events {events}")
