"""From a farm's files to the windows that a model is fitted and validated on."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windvigil.bundle.risk_spec import PreparationSpec
from windvigil.core.state import Window
from windvigil.detectors.risk.features import WindowBuilder
from windvigil.errors import InputError
from windvigil.terminal import notice
from windvigil.times import DAY, MINUTE, format_time
from windvigil_trainer.reading import History
from windvigil_trainer.reading.notices import FleetNotices
from windvigil_trainer.risk.labels import Labeller, TurbineSteps, describe_labels, labelled_steps
from windvigil_trainer.risk.preparation import Preparation, fit_preparation
from windvigil_trainer.risk.settings import RiskSettings, format_minutes

VALIDATION_SHARE = 0.2


class Windows(NamedTuple):
    """`now` labels a window's last step, and `abnormal` the step `targets` that it forecasts."""

    features: NDArray[np.int32]
    targets: NDArray[np.int64]
    now: NDArray[np.bool_]
    abnormal: NDArray[np.bool_]


def split_step(turbines: Sequence[TurbineSteps]) -> int:
    """One moment for the whole farm, since its turbines share their weather and their grid."""
    steps = np.sort([step for turbine in turbines for step in turbine.abnormal])
    return int(steps[int(len(steps) * (1 - VALIDATION_SHARE))])


def cut_windows(
    turbines: Sequence[TurbineSteps],
    preparation: PreparationSpec,
    settings: RiskSettings,
    steps: range,
    every: int = 1,
) -> Windows:
    """The windows that lie inside `steps` together with their target, as an agent builds them."""
    builder = WindowBuilder(preparation, settings.window)
    features, targets, now, abnormal = [], [], [], []
    for number, turbine in enumerate(turbines):
        state, labels = Window(), turbine.abnormal
        for step in turbine.step_means(list(preparation.sensors)):
            target = step.step + settings.horizon
            if step.step not in steps or target not in steps:
                continue
            window = builder.slide(state, step)
            labelled = step.step in labels and target in labels
            if window is not None and labelled and (step.step + number) % every == 0:
                features.append(np.array(window, dtype=np.int32))
                targets.append(target)
                now.append(labels[step.step])
                abnormal.append(labels[target])
    return Windows(
        np.array(features, dtype=np.int32),
        np.array(targets, dtype=np.int64),
        np.array(now, dtype=np.bool_),
        np.array(abnormal, dtype=np.bool_),
    )


# Neighbouring windows are nearly the same, so a large fleet loses little by skipping some.
MOST_WINDOWS = 100_000
_FEWEST_WINDOWS = 10
_SUSPICIOUSLY_CALM = 180 * DAY


@dataclass(frozen=True, slots=True)
class Dataset:
    """`validation` starts at step `split`; both are None when the history is too short for it."""

    turbines: list[TurbineSteps]
    preparation: Preparation
    training: Windows
    validation: Windows | None
    split: int | None


def read_steps(
    history: History,
    period: tuple[int | None, int | None],
    labeller: Labeller,
    settings: RiskSettings,
) -> list[TurbineSteps]:
    turbines, unmatched = [], set(settings.ignored)
    with FleetNotices() as notices:
        for number, turbine in enumerate(history.turbines, 1):
            notice(f"Reading {turbine} ({number} of {len(history.turbines)})")
            data = history.source(turbine).load(None, *period, unmapped=True)
            notices.tell(turbine, data.notices)
            unmatched -= {*data.signals, *data.aliases}
            ignored = {data.aliases[n].signal if n in data.aliases else n for n in settings.ignored}
            sensors = [name for name in data.signals if name not in {"status", *ignored}]
            steps = labelled_steps(data, sensors, labeller, settings.step_minutes * MINUTE)
            if steps.abnormal:
                turbines.append(steps)
            else:
                notice(f"{turbine} is left out: it has no labelled step in that period.")
    if not turbines:
        raise InputError(
            "No turbine has a labelled step in that period. Check --from and --until against the "
            "dates that `windvigil inspect` shows, and the turbine names in a status log."
        )
    if unmatched:
        raise InputError(
            f"--ignore {min(unmatched)}: the files have no such column. Check its spelling."
        )
    return turbines


def build_dataset(
    turbines: Sequence[TurbineSteps], labeller: Labeller, settings: RiskSettings
) -> Dataset:
    _note_calm_start(turbines, settings)
    every = math.ceil(sum(len(turbine.abnormal) for turbine in turbines) / MOST_WINDOWS)
    if every > 1:
        notice(f"The history is long, so one window in {every} is used.")
    end = sys.maxsize
    for split in (split_step(turbines), None):
        preparation = fit_preparation(turbines, split or end, settings)
        spec = preparation.spec
        training = cut_windows(turbines, spec, settings, range(-end, split or end), every)
        validation = None
        if split is not None:
            validation = cut_windows(turbines, spec, settings, range(split, end), every)
            if len(validation.targets) < _FEWEST_WINDOWS:
                continue
        if len(training.targets) >= _FEWEST_WINDOWS and len(set(training.abnormal)) == 2:
            served = [turbine for turbine in turbines if _has_sensors(turbine, spec)]
            return Dataset(served, preparation, training, validation, split)
    raise _nothing_to_learn(training, labeller, settings)


def _has_sensors(turbine: TurbineSteps, spec: PreparationSpec) -> bool:
    if any(map(WindowBuilder(spec, 1).is_usable, turbine.step_means(list(spec.sensors)))):
        return True
    notice(
        f"{turbine.turbine} is left out: it lacks most of the other turbines' sensors. "
        "Train it apart, with --turbine and --add-to."
    )
    return False


def _note_calm_start(turbines: Sequence[TurbineSteps], settings: RiskSettings) -> None:
    """Archives are often stripped of stops, and would teach that stops never happen."""
    seconds = settings.step_minutes * MINUTE
    steps = [step for turbine in turbines for step in turbine.abnormal]
    abnormal = [step for turbine in turbines for step, label in turbine.abnormal.items() if label]
    if abnormal and (min(abnormal) - min(steps)) * seconds >= _SUSPICIOUSLY_CALM:
        day = format_time(min(abnormal) * seconds)[:10]
        notice(
            f"No step is abnormal before {day}. If stops were filtered out of that history, "
            f"leave it out with --from {day}."
        )


def _nothing_to_learn(training: Windows, labeller: Labeller, settings: RiskSettings) -> InputError:
    count = len(training.targets)
    if count < _FEWEST_WINDOWS:
        return InputError(
            f"The history gives {count} windows of {settings.window} steps of "
            f"{format_minutes(settings.step_minutes)}, and training needs {_FEWEST_WINDOWS}. "
            "Give more history without gaps, or a shorter --step, --window or --horizon."
        )
    fix = "Give a period with both kinds, or other labels (--labels, --normal-status, "
    return InputError(
        f"All {count:,} steps to forecast are {'ab' if np.all(training.abnormal) else ''}normal, "
        f"so there is nothing to learn. {describe_labels(labeller.labels)} {fix}--abnormal-share)."
    )
