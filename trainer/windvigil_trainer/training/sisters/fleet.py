"""Trains a fleet in two passes: each turbine alone, and then with what its sisters know."""

import pickle
import tempfile
from collections.abc import Iterator, Mapping
from typing import IO

from windvigil.errors import WindvigilError
from windvigil.terminal import notice
from windvigil_trainer.reading.notices import listed
from windvigil_trainer.recipes.schema import Recipe
from windvigil_trainer.scheduling.checkpoints import Checkpoints
from windvigil_trainer.scheduling.runner import for_each_turbine
from windvigil_trainer.scheduling.workers import Workers
from windvigil_trainer.training.results import TrainedTurbine
from windvigil_trainer.training.sisters.borrowing import BorrowingTask, Teacher, train_with_sisters
from windvigil_trainer.training.sisters.kinship import Kinship
from windvigil_trainer.training.turbine import TrainingTask, train_turbine


def train_fleet(
    tasks: Mapping[str, TrainingTask],
    recipe: Recipe,
    failed: dict[str, WindvigilError],
    workers: Workers | None = None,
    checkpoints: Checkpoints[TrainedTurbine] | None = None,
) -> Iterator[TrainedTurbine]:
    """Yields in the order of `tasks`. Results wait on disk, so memory follows one turbine."""
    if unknown := sorted({name for group in recipe.sisters or () for name in group} - set(tasks)):
        notice(f"The recipe's sisters name {listed(unknown)}, which the data does not have.")
    alone = for_each_turbine(train_turbine, tasks, "Training", failed, workers, checkpoints)
    if recipe.chart.limits != "spread":
        yield from alone
        return
    with tempfile.TemporaryFile() as file:
        spool, kinship = _Spool(file), Kinship(recipe)
        for trained in alone:
            kinship.add(trained)
            spool.put(trained)
        if young := _Borrowers(tasks, spool, kinship):
            unhelped: dict[str, WindvigilError] = {}
            doing = "Lending their sisters' models to"
            for trained in for_each_turbine(train_with_sisters, young, doing, unhelped, workers):
                spool.put(trained)
            for turbine, error in unhelped.items():
                notice(f"{turbine} keeps its own models, since its sisters' failed: {error}")
        yield from (kinship.settle(spool.get(turbine)) for turbine in spool.places)


class _Spool:
    """The file has no name, so nothing but this process can have written what it unpickles."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.places, self._first = file, dict[str, int](), dict[str, int]()

    def put(self, trained: TrainedTurbine) -> None:
        self.places[trained.spec.turbine] = place = self._file.seek(0, 2)
        self._first.setdefault(trained.spec.turbine, place)
        pickle.dump(trained, self._file)

    def get(self, turbine: str, as_trained_alone: bool = False) -> TrainedTurbine:
        self._file.seek((self._first if as_trained_alone else self.places)[turbine])
        trained: TrainedTurbine = pickle.load(self._file)
        return trained


class _Borrowers(Mapping[str, BorrowingTask]):
    """Makes each task only when it is asked for, since it holds the lessons of several sisters."""

    def __init__(self, tasks: Mapping[str, TrainingTask], spool: _Spool, kinship: Kinship) -> None:
        self._tasks, self._spool = tasks, spool
        every = ((turbine, kinship.teachers(spool.get(turbine))) for turbine in spool.places)
        self._teachers = {turbine: teachers for turbine, teachers in every if teachers}

    def __len__(self) -> int:
        return len(self._teachers)

    def __iter__(self) -> Iterator[str]:
        return iter(self._teachers)

    def __getitem__(self, turbine: str) -> BorrowingTask:
        wanted = self._teachers[turbine]
        teachers: dict[str, list[Teacher]] = {name: [] for name in wanted}
        for name in sorted({name for names in wanted.values() for name in names}):
            # Not as it may since have been retrained: that would depend on the workers' pace.
            sister = self._spool.get(name, as_trained_alone=True)
            for monitor in sister.monitors:
                if name in wanted.get(monitor.spec.name, ()) and monitor.lesson:
                    teachers[monitor.spec.name].append(
                        Teacher(sister.spec, monitor.spec, monitor.lesson)
                    )
        return BorrowingTask(self._tasks[turbine], teachers)
