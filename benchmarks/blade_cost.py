"""The cost of one fit and of a 100-record baseline, at the thesis's size. Records are simulated.

OPENBLAS_NUM_THREADS=1 python benchmarks/blade_cost.py
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from windvigil.detectors.blade.arx import Floats, Regression
from windvigil.detectors.blade.bursts import fit_levelled
from windvigil.detectors.blade.detector import standardise
from windvigil.detectors.blade.preparation import condition
from windvigil.terminal import print_table
from windvigil_trainer.blade.progress import counted
from windvigil_trainer.blade.recipe import load_recipe
from windvigil_trainer.blade.simulation.cantilever import simulate_blade

Result = TypeVar("Result")

RATE_HZ, ORDER, RECORDS, SECONDS = 16_384, 195, 100, 16
# The process reads its own peak: getrusage would count its parent's memory from before exec.
WITH_PEAK = """
import atexit, pathlib, re
from windvigil.cli import main
status = pathlib.Path("/proc/self/status")
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]))
main()
"""


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def full_regressor(signals: Floats) -> Floats:
    end = signals.shape[1]
    delays = [(channel, lag + (channel == 0)) for lag in range(ORDER) for channel in range(5)]
    return np.array([signals[channel, ORDER - delay : end - delay] for channel, delay in delays]).T


def measure_fit() -> None:
    record = simulate_blade(0, 0, RATE_HZ, SECONDS)
    signals = standardise(condition(record.T, RATE_HZ, load_recipe("thesis").preparation))
    regressor, target = full_regressor(signals), signals[0, ORDER:]
    (reference, _, _, singular), slow = timed(
        lambda: np.linalg.lstsq(regressor, target, rcond=None)
    )
    model, plain = timed(lambda: Regression(signals, ORDER).fit())
    _, levelled = timed(lambda: fit_levelled(signals, ORDER))
    difference = np.abs(regressor @ (model.parameters - reference)).max()
    print(f"{signals.shape[1]:,} samples, {len(reference)} parameters")
    print(f"Condition number of the normal equations: {(singular[0] / singular[-1]) ** 2:.1e}")
    print(f"Largest difference in predictions: {difference:.1e} standard deviations of the output")
    times = {"numpy.linalg.lstsq": slow, "least squares": plain, "levelled": levelled}
    print_table(
        ["fit", "CPU s", "times as fast"], [[name, t, slow / t] for name, t in times.items()]
    )


def peak_megabytes(*arguments: object) -> float:
    command = [sys.executable, "-c", WITH_PEAK, "blade", *map(str, arguments)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return int(printed.split()[-1]) * 1024 / 1e6


def measure_baseline(folder: Path) -> None:
    for seed in counted("Simulating", range(RECORDS)):
        record = simulate_blade(seed, 0, RATE_HZ, SECONDS)
        np.save(folder / f"{seed}.npy", record.astype(np.float32))
    rows = []
    for statistic in ("compact", "kl"):
        bundle = folder / f"{statistic}.wvb"
        flags = ["--rate", RATE_HZ, "--output", 0, "--inputs", "1,2,3,4", "--recipe", "thesis"]
        training = peak_megabytes(
            "train", folder, *flags, "--statistic", statistic, "--out", bundle
        )
        with tempfile.NamedTemporaryFile(suffix=".npy") as whole:
            np.save(whole.name, simulate_blade(RECORDS, 0, RATE_HZ, 30))
            scoring = peak_megabytes("check", bundle, whole.name)
        rows.append([statistic, bundle.stat().st_size / 1e6, scoring, training])
    print_table(["statistic", "bundle MB", "peak MB, scoring", "peak MB, training"], rows)


if __name__ == "__main__":
    measure_fit()
    with tempfile.TemporaryDirectory() as scratch:
        measure_baseline(Path(scratch))
