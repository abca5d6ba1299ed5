"""Which of a recipe's monitors the data allows, and with which inputs."""

import numpy as np

from windvigil.core.screening import MonitorInputs
from windvigil.signals import describe_signal
from windvigil_trainer.arrays import Columns, Mask
from windvigil_trainer.recipes.schema import MonitorSettings

# A row without one input is not scored, so a patchy input costs more than it adds.
OPTIONAL_INPUT_COVERAGE = 0.8


class UntrainableError(Exception):
    """The data does not allow this monitor. The message is the reason."""


def select_inputs(
    name: str, settings: MonitorSettings, columns: Columns, running: Mask, window: int
) -> tuple[MonitorInputs, list[str]]:
    """Also returns the optional inputs that it had to do without."""
    if settings.target not in columns:
        raise UntrainableError(f"the data has no {settings.target}")
    if not _coverage(settings.target, columns, running):
        raise UntrainableError(f"{settings.target} is empty, constant or impossible")
    running = running & np.isfinite(columns[settings.target])
    inputs, done_without = [], []
    for choice in settings.inputs + settings.optional_inputs:
        coverage = {signal: _coverage(signal, columns, running) for signal in choice.split("|")}
        chosen = next((s for s, share in coverage.items() if share >= OPTIONAL_INPUT_COVERAGE), "")
        if not chosen and choice in settings.inputs:
            chosen = max(coverage, key=coverage.__getitem__)
            if not coverage[chosen]:
                raise UntrainableError(f"the data has no usable {' or '.join(coverage)}")
        if chosen:
            inputs.append(chosen)
        else:
            done_without.append(next(iter(coverage)))
    unique = list(dict.fromkeys(inputs))
    return MonitorInputs(name, settings.component, settings.target, unique, window), done_without


def _coverage(name: str, columns: Columns, running: Mask) -> float:
    """The share of running rows with a possible reading; none, for a sensor that never moves."""
    if name not in columns:
        return 0.0
    signal, values = describe_signal(name), columns[name][running]
    possible = values[(values >= signal.lowest) & (values <= signal.highest)]
    return len(possible) / len(values) if len(possible) and np.ptp(possible) else 0.0
