"""`blade simulate`."""

from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from windvigil.errors import InputError
from windvigil.terminal import print_table
from windvigil_trainer.blade.progress import counted
from windvigil_trainer.blade.simulation.cantilever import CRACKS_CM, simulate_blade


def simulate(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    healthy: Annotated[int, Option(metavar="N", min=1, help="Healthy records.")] = 60,
    damaged: Annotated[int, Option(metavar="N", min=0, help="Records of each crack.")] = 10,
    rate: Annotated[int, Option(metavar="HZ", min=64, max=16_384)] = 1024,
    seconds: Annotated[int, Option(metavar="S", min=1, max=120)] = 30,
    seed: Annotated[int, Option(metavar="N", min=0, help="Of the first record.")] = 0,
) -> None:
    """Write simulated records of a healthy and a cracked blade."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder. Give a new one.")
    sets = [(folder / "healthy", 0, healthy)]
    sets += [(folder / f"crack-{size}cm", size, damaged) for size in CRACKS_CM if damaged]
    for place, crack_cm, count in sets:
        place.mkdir(parents=True)
        for number in counted(f"Simulating {place.name}", range(seed, seed + count)):
            record = simulate_blade(number, crack_cm, rate, seconds).astype(np.float32)
            np.save(place / f"simulated-{crack_cm}cm-{number:04}.npy", record)
    print_table(["folder", "simulated records", "Hz"], [[p, count, rate] for p, _, count in sets])
