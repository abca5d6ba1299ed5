"""The data's splits, and how a study trains on one period and watches another."""

import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from windvigil.bundle.archive import Bundle
from windvigil.detectors.turbine import TurbineScorer
from windvigil.errors import WindvigilError
from windvigil.terminal import notice
from windvigil.times import parse_period, parse_time
from windvigil_trainer.evaluation.backtest import BacktestTask, TurbineBacktest, backtest_on
from windvigil_trainer.evaluation.injection import Fault
from windvigil_trainer.evaluation.scoring import Undecided, score_alarms
from windvigil_trainer.evaluation.totals import Figures
from windvigil_trainer.reading import TurbineData, open_history, read_event_log
from windvigil_trainer.scheduling.runner import for_each_turbine, raise_failures
from windvigil_trainer.scheduling.workers import Workers

Period = tuple[str | None, str | None]

EDP, EDP_LOG = "edp/T*.parquet", "edp/failures.csv"
# Plain in the data, but in no log. These selections are model-labelled.
UNLOGGED = {
    "T06": [Undecided("stator", parse_time("2017-05-01"), parse_time("2018-01-01"))],
    "T07": [Undecided("transformer", parse_time("2017-06-01"), parse_time("2017-11-01"))],
}


class Table(NamedTuple):
    name: str
    title: str
    lines: list[Figures]


class Run(NamedTuple):
    """`files` are patterns in the data's folder; `flags` are for `train`."""

    files: tuple[str, ...]
    trained: Period
    watched: Period
    flags: tuple[str, ...] = ()
    watched_files: tuple[str, ...] = ()


FORWARD = Run((EDP,), (None, "2017-01-01"), ("2017-01-01", None))
BACKWARD = Run((EDP,), ("2016-11-01", "2017-11-01"), (None, "2016-11-01"))
TWO_WAY = (FORWARD, BACKWARD)
HAUTE_BORNE = Run(("la_haute_borne/*.parquet",), (None, "2017-10-01"), ("2017-10-01", None))
# It is one of those turbines again, so it cannot share their run.
HAUTE_BORNE_REBUILT = HAUTE_BORNE._replace(files=("la_haute_borne/*.csv.gz",))


@dataclass
class Rig:
    """Keeps each bundle that it trains, since several studies watch with the same one."""

    data: Path
    folder: Path
    recipe: str
    jobs: int
    workers: Workers
    _bundles: dict[tuple[str, ...], Path] = field(default_factory=dict)

    def files(self, patterns: Sequence[str]) -> list[Path]:
        places = [self.data / pattern for pattern in patterns]
        return [file for place in places for file in sorted(place.parent.glob(place.name))]

    def train(self, run: Run) -> Path:
        """Through the command, with all of the run's turbines together."""
        flags = [*map(str, self.files(run.files)), "--recipe", self.recipe, *run.flags]
        for flag, time in zip(("--from", "--until"), run.trained, strict=True):
            flags += [flag, time] if time else []
        if (key := tuple(flags)) not in self._bundles:
            notice(f"windvigil train {' '.join(flags)}".replace(f"{self.data}/", ""))
            out = self.folder / f"{len(self._bundles)}.wvb"
            flags += ["--out", str(out), "--jobs", str(self.jobs)]
            command = [sys.executable, "-m", "windvigil", "train", *flags]
            finished = subprocess.run(command, capture_output=True, text=True, check=False)
            if finished.returncode:
                raise WindvigilError(finished.stderr)
            self._bundles[key] = out
        return self._bundles[key]

    def tasks(self, run: Run, faults: Sequence[Fault] = ()) -> Iterator[BacktestTask]:
        bundle, log = self.train(run), read_event_log(self.data / EDP_LOG)
        history = open_history(self.files(run.watched_files or run.files))
        start, end = parse_period(*run.watched)
        for name in history.turbines:
            own = tuple(entry for entry in log if entry.turbine == name)
            source = history.source(name)
            yield BacktestTask(bundle, source, start, end, own, tuple(faults), detail=True)

    def watch(self, *runs: Run, faults: Sequence[Fault] = ()) -> list[TurbineBacktest]:
        results: list[TurbineBacktest] = []
        for run in runs:
            failed: dict[str, WindvigilError] = {}
            tasks = {task.source.turbine: task for task in self.tasks(run, faults)}
            results += for_each_turbine(_backtest, tasks, "Backtesting", failed, self.workers)
            raise_failures(failed)
        return results


def load(task: BacktestTask) -> tuple[TurbineScorer, TurbineData]:
    with Bundle.open(task.bundle) as bundle:
        scorer = TurbineScorer.load(bundle, task.source.turbine)
    return scorer, task.source.load(scorer.signals, task.start, task.end)


def _backtest(task: BacktestTask) -> TurbineBacktest:
    scorer, data = load(task)
    result = backtest_on(scorer, data, task)
    components = {monitor.component for monitor in scorer.spec.monitors}
    time, unlogged = data.frame["time"].to_numpy(), UNLOGGED.get(data.turbine, ())
    return replace(result, score=score_alarms(result.events, time, task.log, components, unlogged))


def by_turbine(results: Sequence[TurbineBacktest]) -> dict[str, list[TurbineBacktest]]:
    """Each turbine's runs, and then all of them."""
    names = dict.fromkeys(result.spec.turbine for result in results)
    own = {name: [r for r in results if r.spec.turbine == name] for name in names}
    return own | {"all": list(results)}
